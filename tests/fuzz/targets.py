"""Each parser's originals, the ways to damage them, and the way from a damaged one to a model or a result."""

import functools
import random

import sdflow as sd
from tests.fuzz import originals
from tests.fuzz.mutations import (
    binary,
    cells,
    characters,
    json_calls,
    json_values,
    lines,
    stretched,
    tags,
    words,
)

_TABLE_USER = (
    "d: a, b ~~| k ~~| v[d] ~~| y = INTEG(k + SUM(v[d!]), 0) ~~|\n"
    "INITIAL TIME = 0 ~~| FINAL TIME = 4 ~~| TIME STEP = 1 ~~| SAVEPER = 1 ~~|\n"
)


def _file(path, text):
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return path


def _model_file(folder, name, text):
    _file(folder / "t.csv", originals.CELLS)
    return sd.load(_file(folder / name, text))


def _equation(folder, name, text):
    model = sd.Model(stop=4)
    model.parameter("k", 2)
    model.parameter("v", [1, 2], dims=model.dimension("d", ["a", "b"]))
    model.aux("y", _file(folder / name, text).read_text("utf-8"))
    model.validate()
    return model


def _table(folder, name, text):
    rest = _file(folder / "rest.dat", "v[a]\n0 1\nv[b]\n0 1\n")
    return sd.load(_file(folder / "model.mdl", _TABLE_USER), data=[_file(folder / name, text), rest])


def _dataset(folder, name, raw):
    model = _table(folder, name, raw)
    sd.read_results(folder / name)
    return model


def _workbook(folder, name, raw):
    user = _TABLE_USER + f"named = GET XLS CONSTANTS('{name}', 'S', 'N') ~~|"
    rest = _file(folder / "rest.dat", "v[a]\n0 1\nv[b]\n0 1\n")
    return sd.load(_file(folder / "model.mdl", user), data=[_file(folder / name, raw), rest])


def _import(folder, name, text):
    how = {"across.csv": 'orientation="horizontal"', "timed.csv": 'timevarying="true"'}.get(name, "")
    link = f'resource="{_file(folder / name, text).name}" {how}'
    return sd.load(_file(folder / "model.stmx", originals.IMPORTER.format(link)))


def _changes(folder, name, text):
    _studied(folder)
    return sd.load(folder / "studied.mdl", changes=_file(folder / name, text))


@functools.cache
def _studied(folder):
    return _model_file(folder, "studied.mdl", originals.STUDIED)


def _study(folder, name, text):
    model, path = _studied(folder), _file(folder / name, text)
    if name.endswith(".tab"):
        return sd.sweep(model, path)
    vary, outputs = (path, None) if name.endswith(".vsc") else ({"k": (0, 1)}, path)
    return sd.sensitivity(model, vary, runs=2, outputs=outputs)


def _search(folder, name, text):
    model, path = _studied(folder), _file(folder / name, text)
    choices, aim = (path, "y[a]") if name.endswith(".voc") else ({"k": (0, 2)}, path)
    return sd.optimize(model, choices, maximize=aim, runs=0)


class Target:
    def __init__(self, name, folder, *, thorough=False):
        self.folder = folder
        models = [*(("model.mdl", text) for text in originals.MDL), ("model.stmx", originals.XMILE)]
        typing = [*[characters, words] * 3, lines, *[stretched] * thorough]
        self._load, self.mutations, self.originals = {
            "mdl": (_model_file, [characters, words], models[:-1]),
            "xmile": (_model_file, [characters, tags, tags, tags], models[-1:]),
            "json": (_model_file, [characters, *[json_values, json_calls] * 3], models),
            "equation": (_equation, [characters, words], [("y.txt", text) for text in originals.EQUATIONS]),
            "table": (_table, typing, originals.TABLES),
            "workbook": (_workbook, [binary, cells, cells, cells], originals.WORKBOOKS),
            "import": (_import, typing, originals.IMPORTS),
            "changes": (_changes, typing, originals.CHANGES),
            "study": (_study, typing, originals.STUDIES),
            "search": (_search, typing, originals.SEARCHES),
            "dataset": (_dataset, [binary], originals.DATASETS),
        }[name]
        if name == "json":
            self.originals = [("model.json", self._as_json(*original)) for original in models]

    def _as_json(self, name, text):
        self.load(name, text).save(self.folder / "model.json")
        return (self.folder / "model.json").read_text("utf-8")

    def damaged(self, seed):
        chance = random.Random(seed)
        name, text = chance.choice(self.originals)
        return name, chance.choice(self.mutations)(text, chance)

    def load(self, name, text):
        return self._load(self.folder, name, text)


NAMES = ("mdl", "xmile", "json", "equation", "table", "dataset")
SIDE_FILES = ("workbook", "import", "changes", "study", "search")
