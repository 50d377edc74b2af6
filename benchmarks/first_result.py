"""One run of a large model, saving everything to a DataFrame: from the file, and repeated"""

import shutil
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.measure import fresh, header, in_turns, large_model, ratios, row, seconds, spread

PROCESSES = 21


def main() -> None:
    header(["Model", "Tool", "Import", "File to first result", "Against pysimlin", "Repeat run"])
    for name in ("world3", "c-learn"):
        path = str(large_model(name))
        rounds = [[fresh(tool, path) for tool in (sdflow, pysimlin)] for _ in range(PROCESSES)]
        ours, theirs = (list(zip(*results, strict=True)) for results in zip(*rounds, strict=True))
        for tool, times in (("sdflow", ours), ("pysimlin", theirs)):
            importing, first, repeat = (spread(column, " ms", 1e3) for column in times)
            row(name, tool, importing, first, spread(ratios(ours[1], theirs[1])) * (times is ours), repeat)
    times = fresh(pysd_load_only, str(large_model("world3")))
    row("world3", "PySD, only loading, once", *(f"{time * 1e3:,.0f} ms" for time in times), "", "")


def _importing(*modules: str) -> float:
    return seconds(lambda: [__import__(module) for module in modules])


def first_and_repeat(load: Callable[[], object], run: Callable[..., object], repeats: int = 3) -> list[float]:
    models = []
    first = seconds(lambda: (models.append(load()), run(models[0])))
    return [first, statistics.median(in_turns(lambda: run(models[0]), rounds=repeats)[0])]


def sdflow(path: str) -> list[float]:
    """Only what `import pysd` and `import simlin` also load counts as import; our lazy modules do not."""
    importing = _importing("pandas", "sdflow")
    import sdflow as sd

    return [importing, *first_and_repeat(lambda: sd.load(path), lambda model: model.run().to_frame())]


def pysimlin(path: str) -> list[float]:
    importing = _importing("pandas", "simlin")
    import simlin

    return [
        importing,
        *first_and_repeat(lambda: simlin.load(path), lambda m: m.run(analyze_loops=False).results),
    ]


def pysd_load_only(path: str) -> list[float]:
    importing = _importing("pandas", "pysd")
    import pysd

    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copyfile(path, Path(folder) / "model.mdl")
        return [importing, seconds(lambda: pysd.read_vensim(copy))]
