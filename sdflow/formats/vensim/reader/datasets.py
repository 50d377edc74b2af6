"""Give the data variables that have no equation their series from data files."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from sdflow.errors import ModelError, SdflowError, warn
from sdflow.expr.names import fold
from sdflow.expr.nodes import Axis, Element, Node, Ref, Table, TableMode, Tables, Unfinished
from sdflow.expr.walk import references
from sdflow.formats.tables import MissingFile, Series, Shape, Wanted, locate
from sdflow.formats.tables.labels import split_label
from sdflow.formats.tables.paths import TABLE_SUFFIXES
from sdflow.formats.vensim.reader.dimensions import Dimensions
from sdflow.spec import Data, Dimension, Equation, Variable
from sdflow.support.wording import listed

_NO_EQUATION = Unfinished()
_BINARY = (".vdfx", ".vdf")


class Datasets:
    """The series of several files. Of two files that have the same one, the first counts."""

    def __init__(
        self,
        dimensions: Dimensions,
        encoding: str | None,
        variables: Mapping[str, Variable],
        undefined: Mapping[str, list[Ref]],
    ) -> None:
        self._dimensions, self._encoding = dimensions, encoding
        self._wanted = _wanted(dimensions, variables, undefined)
        self._series: dict[str, dict[tuple[str, ...], Series]] = {}
        self._unread: list[str] = []

    def add(self, path: Path) -> set[str]:
        """Returns the folded names that the file has series for."""
        from sdflow.formats.tables import read_series

        names: set[str] = set()
        for label, series in read_series(path, self._encoding, self._wanted).items():
            name, elements = split_label(label)
            self._series.setdefault(fold(name), {}).setdefault(tuple(map(fold, elements)), series)
            self._series.setdefault(fold(label), {}).setdefault((), series)  # a name may hold brackets
            names.update((fold(name), fold(label)))
        return names

    def add_named(self, names: Sequence[str], folder: Path) -> None:
        """Add the files in a model's settings, of which the last counts, as in Vensim."""
        for name in reversed(names):
            try:
                self.add(_locate_named(name, folder))
            except SdflowError as error:
                self._unread.append(str(error))

    def declare(self, undefined: Mapping[str, list[Ref]]) -> dict[str, Variable]:
        """A name that is used but never defined is data, if a file has it."""
        found: dict[str, Variable] = {}
        for key, refs in undefined.items():
            rank = len(refs[0].subscripts)
            rows = [row for row in self._series.get(key, ()) if len(row) == rank]
            with suppress(ModelError):
                if rows and all(self._dimensions.family_of_element(e) for row in rows for e in row):
                    dims = self._dimensions.covering([[Element(e) for e in row] for row in rows])
                    equation = Equation(expr=_NO_EQUATION, subscripts=tuple(map(Axis, dims)))
                    found[key] = Data(name=refs[0].name, dims=dims, equations=(equation,))
        return found

    def fill(self, variables: dict[str, Variable], modes: Mapping[str, Sequence[TableMode | None]]) -> None:
        """A variable with no series at all stops a run if the model needs it, and is :NA: if not."""
        waiting = {key: variable for key, variable in variables.items() if lacks_series(variable)}
        needed = _needed_data(variables) if waiting.keys() - self._series.keys() else set()
        gaps: list[str] = []
        for key, variable in waiting.items():
            equations = []
            for equation, mode in zip(variable.equations, modes.get(key, ["linear"]), strict=True):
                if mode and equation.expr == _NO_EQUATION:
                    equation = equation.replace(expr=self._tables(key, equation, mode))
                equations.append(equation)
            tables = [
                t for e in equations for t in getattr(e.expr, "tables", [e.expr]) if isinstance(t, Table)
            ]
            if not any(table.x for table in tables) and (key in needed or key in self._series):
                equations = [e.replace(expr=Unfinished(self._why_missing(key))) for e in variable.equations]
            elif not all(table.x for table in tables):
                gaps.append(f"'{variable.name}'")
            variables[key] = variable.replace(equations=tuple(equations))
        if gaps:
            warn(f"no data file has {listed(gaps)} in full; the gaps are :NA:")

    def _tables(self, key: str, equation: Equation, mode: TableMode) -> Node:
        if not (series := self._series.get(key)):
            return Table((), (), mode)
        columns = [[fold(e) for e in self._dimensions.elements(target)] for target in equation.subscripts]
        empty = Table((), (), mode)
        tables = tuple(
            Table(*series[row], mode) if row in series else empty for row in itertools.product(*columns)
        )
        return Tables(tables) if math.prod(map(len, columns)) > 1 else tables[0]

    def _why_missing(self, key: str) -> str:
        if key in self._series:
            return "the data files have no series for it with values and with its subscripts"
        unread = f" (of the model's own, {self._unread[0]})" if self._unread else ""
        return f"it is a data variable, and no data file has a series for it{unread}; pass one as data"


def _wanted(
    dimensions: Dimensions, variables: Mapping[str, Variable], undefined: Mapping[str, list[Ref]]
) -> Wanted:
    """A name that is never defined may take the elements of any dimension."""
    elements = dict.fromkeys(element for known in dimensions.by_name.values() for element in known.elements)
    anything = Dimension(name="subscript", elements=tuple(elements))
    shapes = {key: Shape([anything] * len(refs[0].subscripts)) for key, refs in undefined.items()}
    for key, variable in variables.items():
        if lacks_series(variable) and key != "time":
            shapes[key] = Shape([dimensions.find(dim) or anything for dim in variable.dims], variable.units)
    units = (variables[key].units for key in ("time step", "final time") if key in variables)
    return Wanted(lambda name: shapes.get(fold(name)), next(filter(None, units), ""))


def locate_dataset(name: str, folder: Path, suffixes: tuple[str, ...] = _BINARY) -> Path:
    """Vensim adds the suffix to a dataset's name, and newer versions convert a .vdf to a .vdfx."""
    stem = re.sub(r"\.vdfx?$", "", name.strip(), flags=re.IGNORECASE)
    names = [name] * (stem != name.strip()) + [stem + suffix for suffix in suffixes]
    problems = []
    for each in names:
        try:
            return locate(each, folder, suffixes, "dataset")
        except MissingFile as error:
            problems.append(error)
    raise problems[0]


def _locate_named(name: str, folder: Path) -> Path:
    """A binary dataset that is missing may have been made from the .dat file of its name."""
    if name.strip().lower().endswith(TABLE_SUFFIXES):
        return locate(name, folder)
    return locate_dataset(name, folder, (*_BINARY, ".dat"))


def lacks_series(variable: Variable) -> bool:
    return isinstance(variable, Data) and any(
        equation.expr == _NO_EQUATION for equation in variable.equations
    )


def _needed_data(variables: Mapping[str, Variable]) -> set[str]:
    """The data that other kinds of variable are computed from. The rest only serves for comparison."""
    pending: list[Variable] = [variable for variable in variables.values() if not isinstance(variable, Data)]
    needed: set[str] = set()
    while pending:
        for key in {fold(ref.name) for node in pending.pop().expressions() for ref in references(node)}:
            if key not in needed and isinstance(data := variables.get(key), Data):
                needed.add(key)
                pending.append(data)
    return needed
