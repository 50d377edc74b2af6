"""Ensembles: 10,000 runs on one core, Euler, one output, through sensitivity()"""

import itertools
import re
import shutil
import statistics
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import sdflow as sd
from benchmarks import sdeverywhere
from benchmarks.measure import figure, header, in_turns, large_model, ratios, row, spread

RUNS, ROUNDS = 10_000, 31
BUDWORM = {"K1": (0.1, 1), "K2": (0.8, 4.5)}
WORLD3 = {"initial nonrenewable resources": (5e11, 2e12), "life expectancy normal": (26, 30)}


def main() -> None:
    header(["Model", "Saved times", "sdflow", "SDEverywhere C", "Ratio", "pysimlin", "PySD"])
    with tempfile.TemporaryDirectory() as scratch:
        budworm = Path(scratch) / "budworm.mdl"
        with warnings.catch_warnings(action="ignore"):  # that its scenarios are left out
            sd.example("budworm").copy(method="euler").save(budworm)  # the C has no other method
        text = budworm.read_text("utf-8")
        compare("budworm", text, BUDWORM, "insects", with_pysd=True)
        compare("budworm", _saving_every(1, text), BUDWORM, "insects", with_pysd=True)
        compare("World3", large_model("world3").read_text("utf-8"), WORLD3, "population", with_pysd=False)


def _saving_every(interval: float, text: str) -> str:
    return re.sub(r"(?m)^SAVEPER\s*=[^~]*", f"SAVEPER = {interval}\n", text)


def compare(
    name: str, text: str, ranges: dict[str, tuple[float, float]], output: str, with_pysd: bool
) -> None:
    folder = Path(tempfile.mkdtemp())
    try:
        path = folder / "model.mdl"
        path.write_text(text, encoding="utf-8")
        model, varied = sd.load(path), {label: sd.Uniform(*ends) for label, ends in ranges.items()}

        def study(runs: int) -> sd.Ensemble:
            return sd.sensitivity(model, varied, runs=runs, seed=1, outputs=[output], workers=1)

        first = study(RUNS)
        assert "in memory" in repr(first)  # else the timed runs would save nothing
        ours, samples = first[output].values, first.samples[list(ranges)].to_numpy()
        compiled = sdeverywhere.build(text, folder, list(ranges), output, ours.shape[1])
        np.testing.assert_allclose(compiled(samples), ours, rtol=1e-7)
        # A few more runs each time, so that no call can reuse the memory of the one before.
        counts = itertools.count(RUNS + 16, 16)
        own, c = in_turns(lambda: study(next(counts))[output], lambda: compiled(samples), rounds=ROUNDS)
        params = dict(zip(ranges, samples[0].tolist(), strict=True))
        slow = [
            _checked_time(peer(path, params, output), ours[0]) for peer in [_simlin, _pysd][: 1 + with_pysd]
        ]
        each = (spread(times, " µs", 1e6 / RUNS) for times in (own, c))
        row(name, f"{ours.shape[1]:,}", *each, spread(ratios(c, own)), *slow, *["not run"] * (not with_pysd))
    finally:
        shutil.rmtree(folder)


def _checked_time(run: Callable[[], np.ndarray], expected: np.ndarray) -> str:
    np.testing.assert_allclose(run(), expected, rtol=1e-7)
    return f"{figure(1e3 * statistics.median(in_turns(run, rounds=3)[0]))} ms"


def _simlin(path: Path, params: dict[str, float], output: str) -> Callable[[], np.ndarray]:
    import simlin

    simulation = simlin.load(path).simulate()

    def run() -> np.ndarray:
        simulation.reset()
        for name, value in params.items():
            simulation.set_value(name.lower().replace(" ", "_"), value)
        simulation.run_to_end()
        return simulation.get_series(output)

    return run


def _pysd(path: Path, params: dict[str, float], output: str) -> Callable[[], np.ndarray]:
    import pysd

    with warnings.catch_warnings(action="ignore"):
        model = pysd.read_vensim(path)
    return lambda: model.run(params, return_columns=[output])[output].to_numpy()
