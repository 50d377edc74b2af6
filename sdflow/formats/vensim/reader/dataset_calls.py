"""GET VDF: constants, data and lookups that a model takes from a binary dataset."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from pathlib import Path

from sdflow.errors import ModelError
from sdflow.expr.names import did_you_mean, element_label, fold
from sdflow.expr.nodes import Node, Number, Table, TableMode, Tables, Values
from sdflow.formats.tables import Series
from sdflow.formats.tables.labels import split_label
from sdflow.formats.vensim.reader.dimensions import Dimensions
from sdflow.formats.vensim.reader.file_calls import FileCall, FileCalls
from sdflow.formats.vensim.reader.lexis import lookup_table


class DatasetCalls:
    """A call names what it reads as `name[range]`, with the ranges of the model rather than of the file."""

    def __init__(self, files: FileCalls, dimensions: Dimensions) -> None:
        self._files, self._dimensions = files, dimensions
        self._opened: dict[Path, list[dict[str, Series]]] = {}

    def read(self, call: FileCall, shape: Sequence[int], mode: TableMode) -> Node:
        name, *texts = call.arguments
        numbers = [_number(call, text) for text in texts]
        if call.kind == "constants":
            if not call.file.strip():  # as Vensim does
                values = numbers * math.prod(shape)
            else:
                values = [_value_at(numbers[0], each) for each in self._find(call, name, shape)]
            return Values(tuple(values)) if shape else Number(values[0])
        start, slope = numbers if numbers[1] > 0 else (0.0, 1.0)
        tables = []
        for x, y in self._find(call, name, shape):
            x = tuple(start + slope * each for each in x)
            tables.append(Table(x, y, mode) if call.kind == "data" else lookup_table(x, y))
        return Tables(tuple(tables)) if shape else tables[0]

    def _find(self, call: FileCall, written: str, shape: Sequence[int]) -> list[Series]:
        name, subscripts = split_label(written)
        axes = [axis.elements if (axis := self._dimensions.find(s)) else (s,) for s in subscripts]
        if (count := math.prod(map(len, axes))) != math.prod(shape):
            raise ModelError(f"'{written}' names {count:,} values, but {math.prod(shape):,} are needed")
        path = self._files.dataset(call.file)
        series, lookups = self._contents(path)
        found = []
        for label in (element_label(name, row) for row in itertools.product(*axes)):
            points = (lookups.get(fold(label)) if call.kind == "lookups" else None) or series.get(fold(label))
            if points is None:
                raise ModelError(f"{path.name} has no '{label}'{did_you_mean(label, series)}")
            if not points[0] and call.kind != "data":
                raise ModelError(f"{path.name} has no value for '{label}'")
            found.append(points)
        return found

    def _contents(self, path: Path) -> list[dict[str, Series]]:
        """The series and the lookups, by their folded labels."""
        if path not in self._opened:
            from sdflow.formats.vensim.vdf import read_dataset

            dataset = read_dataset(path, self._files.encoding)
            parts = dataset.points(), dataset.lookups
            self._opened[path] = [{fold(label): each for label, each in part.items()} for part in parts]
        return self._opened[path]


def _number(call: FileCall, text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise ModelError(f"{call.function} takes numbers after the variable's name, not '{text}'")


def _value_at(time: float, series: Series) -> float:
    """Vensim takes the nearest point, and of two the earlier."""
    return min(zip(*series, strict=True), key=lambda point: abs(point[0] - time))[1]
