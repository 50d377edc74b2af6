"""From the names that users type, such as "rate" and "rate[a]", to variables and their elements."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdflow.errors import ModelError
from sdflow.expr.expression import Expression, node_of
from sdflow.expr.names import fold
from sdflow.expr.nodes import Axis, Element, Ref
from sdflow.spec import Outputs, Spec, Variable
from sdflow.spec.subscripts import places


@dataclass(frozen=True)
class Selection:
    variable: Variable
    places: np.ndarray
    """Of the chosen elements in the variable, with an axis for each of its dimensions."""
    is_whole: bool


def label_of(key: Any) -> str:
    """The text for a name, or for a builder's handle."""
    ref = node_of(key) if isinstance(key, Expression) else None
    if isinstance(ref, Ref) and all(isinstance(s, Axis | Element) for s in ref.subscripts):
        inside = [s.name if isinstance(s, Element) else s.dimension for s in ref.subscripts]  # type: ignore[union-attr]
        return f"{ref.name}[{','.join(inside)}]" if inside else ref.name
    if not isinstance(key, str):
        raise ModelError(f"{key!r} is not a variable or a variable's name")
    return key


def labels_of(outputs: Outputs) -> tuple[str, ...]:
    several = isinstance(outputs, Iterable) and not isinstance(outputs, str | Expression)
    return tuple(map(label_of, outputs if several else [outputs]))  # type: ignore[arg-type]


def select(spec: Spec, key: Any, suggest: bool = True) -> Selection:
    """In a large model, to `suggest` a name for an unknown one takes a twentieth of a second."""
    label = label_of(key).strip()
    name, parts = label, []
    if not spec.find(label) and label.endswith("]") and "[" in label:
        name, _, inside = label[:-1].rpartition("[")
        parts = [part.strip() for part in inside.split(",")]
    variable = spec.find(name) or (spec.variable if suggest else spec.find)(name.strip().strip('"'))
    if variable is None:
        raise ModelError(f"there is no variable named '{name}'")
    if (
        len(variable.dims) == 1
        and len(parts) > 1
        and fold(inside) in spec.dimension(variable.dims[0]).positions
    ):
        parts = [inside]
    grid = np.arange(spec.size(variable)).reshape(spec.shape(variable))
    if not parts:
        return Selection(variable, grid, is_whole=True)
    if len(parts) != len(variable.dims):
        raise ModelError(
            f"'{variable.name}' has {len(variable.dims)} dimensions, but '{label}' gives {len(parts)}"
        )
    chosen = []
    for part, dimension in zip(parts, map(spec.dimension, variable.dims), strict=True):
        subrange = None if fold(part) in dimension.positions else spec.find_dimension(part)
        element = part if fold(part) in dimension.positions else part.strip('"')
        chosen.append(places(dimension, subrange.elements if subrange else [element]))
    return Selection(variable, grid[np.ix_(*chosen)], is_whole=False)


def numeric_input(spec: Spec, label: Any) -> Selection:
    target = select(spec, label)
    if target.variable.kind == "lookup" or not target.variable.equations:
        raise ModelError(f"'{target.variable.name}' cannot be set to a number, so it cannot be varied")
    return target
