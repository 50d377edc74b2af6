"""Which slots a run saves, and what they are called."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from sdflow.compiler.labels import block_labels, place_label
from sdflow.compiler.system import Block, System
from sdflow.engine.inputs.selection import label_of, select
from sdflow.engine.native.cache import ByIdentity
from sdflow.errors import ModelError
from sdflow.spec import Spec, Variable


@dataclass(frozen=True)
class Output:
    variable: Variable
    places: np.ndarray
    """The saved elements, in order."""
    first: int
    """The column of the first."""


class Columns:
    """The saved variables and elements. It holds no machine code, so results can be pickled."""

    def __init__(self, spec: Spec, chosen: Iterable[tuple[Variable, np.ndarray]]) -> None:
        self.spec, self.count = spec, 0
        self.outputs: dict[str, Output] = {}
        for variable, places in chosen:
            self.outputs[variable.name] = Output(variable, places, self.count)
            self.count += len(places)

    @cached_property
    def labels(self) -> list[str]:
        return [label for name in self.outputs for label in self._labels_of(name)]

    def _labels_of(self, name: str) -> list[str]:
        output = self.outputs[name]
        every = block_labels(self.spec, output.variable)
        return [every[place] for place in output.places.tolist()]

    def label(self, variable: Variable, column: int) -> str:
        """Of one of this variable's columns. A large model has millions, which `labels` would all spell."""
        output = self.outputs[variable.name]
        return place_label(self.spec, variable, int(output.places[column - output.first]))

    def blocks(self, system: System) -> tuple[Block, ...]:
        return tuple(system.named[name] for name in self.outputs)

    @lru_cache(maxsize=32)  # noqa: B019 - columns are cached for as long as their system anyway
    def slots(self, system: System) -> np.ndarray:
        parts = [system.named[name].offset + output.places for name, output in self.outputs.items()]
        return np.concatenate([np.empty(0, dtype=np.int64), *parts])

    def __contains__(self, key: object) -> bool:
        try:
            self.find(key)
        except ModelError:
            return False
        return True

    def find(self, key: Any) -> tuple[Variable, np.ndarray, dict[str, list[str]]]:
        """A saved variable, the column of each chosen element (-1 if not saved), and the elements' names.

        A dimension for which the key names a single element is dropped.
        """
        chosen = select(self.spec, key)
        output = self.outputs.get(chosen.variable.name)
        lookup = np.full(self.spec.size(chosen.variable), -1)
        if output:
            lookup[output.places] = output.first + np.arange(len(output.places))
        columns = np.asarray(lookup[chosen.places])
        if (columns < 0).all():
            raise ModelError(f"'{label_of(key)}' was not saved; name it in outputs")
        counts = np.unravel_index(chosen.places, self.spec.shape(chosen.variable)) if columns.ndim else ()
        coordinates = {}
        for axis, name in enumerate(chosen.variable.dims):
            along = np.moveaxis(counts[axis], axis, 0).reshape(columns.shape[axis], -1)[:, 0]
            if chosen.is_whole or len(along) > 1:
                coordinates[name] = [self.spec.dimension(name).elements[place] for place in along]
        return chosen.variable, columns.reshape([len(names) for names in coordinates.values()]), coordinates

    def listed(self, keys: Iterable[Any]) -> tuple[list[int], list[str]]:
        """The saved columns that the keys name, and their labels."""
        found, labels, labels_of = [], [], cache(self._labels_of)
        for variable, columns, _ in map(self.find, keys):
            saved, first = columns[columns >= 0].tolist(), self.outputs[variable.name].first
            found += saved
            labels += [labels_of(variable.name)[column - first] for column in saved]
        return found, labels

    def labelled(self, key: Any, values: np.ndarray, coordinates: dict[str, Any]) -> Any:
        """An xarray DataArray of one variable, from `values` whose last axis is the column."""
        import xarray

        variable, columns, own = self.find(key)
        data = values[..., columns if columns.ndim else int(columns)]
        if (columns < 0).any():
            data[..., columns < 0] = np.nan
        taken = {*coordinates, *self.outputs}
        axes = coordinates | {
            f"{name} element" if name in taken else name: names for name, names in own.items()
        }
        attributes = {"units": variable.units} if variable.units else {}
        name = variable.name if columns.ndim else self.label(variable, int(columns))
        return xarray.DataArray(data, coords=axes, dims=list(axes), name=name, attrs=attributes)


@lru_cache(maxsize=64)
def choose_columns(key: ByIdentity, system: System, outputs: tuple[str, ...] | None) -> Columns:
    spec = key.spec
    if outputs is None:
        shown = [v for v in spec.variables if not v.hidden and v.name in system.named]
        return Columns(spec, ((variable, system.named[variable.name].places()) for variable in shown))
    wanted: dict[str, list[np.ndarray]] = {}
    for label in outputs:
        chosen = select(spec, label)
        if chosen.variable.name not in system.named:
            raise ModelError(f"'{label}' is a lookup, so it has no value to save")
        places = np.intersect1d(chosen.places, system.named[chosen.variable.name].places())
        if not len(places):
            raise ModelError(f"no equation defines '{label}'")
        wanted.setdefault(chosen.variable.name, []).append(places)
    return Columns(
        spec, ((spec.variable(name), np.unique(np.concatenate(parts))) for name, parts in wanted.items())
    )
