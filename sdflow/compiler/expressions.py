"""From names and subscripts to slots and loops."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

from sdflow.compiler.system import (
    REDUCTIONS,
    Address,
    Block,
    Load,
    Loop,
    Place,
    System,
    TableAt,
    TableGroup,
    progression,
)
from sdflow.errors import ModelError
from sdflow.expr.builtins import BUILTINS
from sdflow.expr.nodes import (
    NA,
    Axis,
    Call,
    Element,
    Index,
    Node,
    Number,
    Position,
    Ref,
    Size,
    Subscript,
    Table,
    call,
    where,
)
from sdflow.spec import Variable
from sdflow.spec.subscripts import follow, places
from sdflow.support import limits


@dataclass
class Translator:
    """Translates the expressions of one equation. Loop i runs over `axes[i]`."""

    system: System
    owner: Variable
    axes: tuple[Axis, ...]
    first_reading: dict[tuple[int, str], int]
    addresses: dict[Hashable, Address]
    """Those worked out so far. A model's arrays have few shapes, and are used in few ways."""

    def value(self, node: Node) -> Node:
        if isinstance(node, Ref):
            return self._reference(node)
        if isinstance(node, Call):
            return self._call(node)
        if isinstance(node, Position):
            return self._position(node)
        if isinstance(node, Size):
            return Number(len(self.system.spec.dimension(node.dimension)))
        if isinstance(node, Number):
            return node
        raise ModelError("a table or a list of numbers is used where a value is needed")

    def address(self, variable: Variable, subscripts: tuple[Subscript, ...]) -> Address:
        """Where the subscripts point, with computed ones at their dimension's first element."""
        key = (variable.dims, subscripts, self.axes if subscripts else ())
        return self.addresses.get(key) or self.addresses.setdefault(key, self._address(variable, subscripts))

    def _address(self, variable: Variable, subscripts: Sequence[Subscript]) -> Address:
        if len(subscripts) != len(variable.dims):
            raise ModelError(
                f"'{variable.name}' has {len(variable.dims)} dimensions, but {len(subscripts)} subscripts"
            )
        spec, base, stride, terms = self.system.spec, 0, 1, []
        for subscript, name in zip(reversed(subscripts), reversed(variable.dims), strict=True):
            dimension = spec.dimension(name)
            if isinstance(subscript, Element):
                base += places(dimension, [subscript.name])[0] * stride
            elif isinstance(subscript, Axis):
                loop, elements = follow(spec, subscript, self.axes)
                terms.append((loop, scaled(places(dimension, elements), stride)))
            stride *= len(dimension)
        return Address(base, tuple(reversed(terms)))

    def table(self, node: Node) -> tuple[TableGroup, Address]:
        system = self.system
        if isinstance(node, Table):
            group = TableGroup(self.owner, len(system.tables), 1)
            system.tables.append(node)
            system.table_groups.setdefault(self.owner.owner or self.owner.name, []).append(group)
            return group, Address()
        variable = system.spec.variable(node.name) if isinstance(node, Ref) else None
        groups = (
            system.table_groups.get(variable.name, ())
            if variable and variable.kind in ("lookup", "data")
            else ()
        )
        if not (isinstance(node, Ref) and variable and groups and groups[0].variable is variable):
            raise ModelError("a table function needs a lookup, or a data variable that has points of its own")
        if any(isinstance(subscript, Index) for subscript in node.subscripts):
            raise ModelError(f"the table '{variable.name}' cannot be picked by a computed subscript")
        return groups[0], self.address(variable, node.subscripts)

    def interpolate(self, reading: str, group: TableGroup, at: Address, x: Node) -> Node:
        if (group.first, reading) not in self.first_reading:
            self.first_reading[group.first, reading] = len(self.system.readings)
            self.system.readings += [(group.first + place, reading) for place in range(group.size)]
        first = self.first_reading[group.first, reading]
        return Call("interpolate", (TableAt(Address(first + at.base, at.terms)), x))

    def _block(self, name: str) -> Block:
        if block := self.system.named.get(name):
            return block
        variable = self.system.spec.variable(name)
        if variable.name not in self.system.named:
            raise ModelError(f"'{variable.name}' is a lookup, and needs an input")
        return self.system.named[variable.name]

    def _reference(self, ref: Ref, offset: Node | None = None) -> Node:
        block = self._block(ref.name)
        load = Load(block, self.address(block.variable, ref.subscripts))
        shifts = [] if offset is None else [call("truncate", offset)]
        for subscript, extent, stride in zip(ref.subscripts, block.shape, block.strides, strict=True):
            if isinstance(subscript, Index):
                place = call("floor", self.value(subscript.position)) - 1
                shifts.append(where((place >= 0) & (place < extent), place * stride, math.nan))
        return call("gather", load, call("add", *shifts), 0 if offset is None else NA) if shifts else load

    def _position(self, node: Position) -> Node:
        spec = self.system.spec
        family = spec.family(node.axis.dimension)
        if node.element is not None:
            return Number(places(family, [node.element])[0] + 1)
        loop, elements = follow(spec, node.axis, self.axes)
        return Place(Address(1, ((loop, progression(places(family, elements))),)))

    def _call(self, node: Call) -> Node:
        if node.function in REDUCTIONS:
            dimensions = [self.system.spec.dimension(name) for name in node.over]
            inner = replace(self, axes=(*self.axes, *(Axis(d.name, reduced=True) for d in dimensions)))
            if (
                math.prod(len(self.system.spec.dimension(axis.dimension)) for axis in inner.axes)
                > limits.SUM_TERMS
            ):
                raise ModelError(f"its sums pass the limit of {limits.SUM_TERMS:,} terms")
            loops = [Loop(len(self.axes) + i, len(dimension)) for i, dimension in enumerate(dimensions)]
            body = inner.value(node.args[0])
            return Call(node.function, (body, *loops)) if loops else body
        if node.function == "element_at" and isinstance(node.args[0], Ref):
            return self._reference(node.args[0], self.value(node.args[1]))
        if BUILTINS[node.function].kind == "table":
            return self.interpolate(node.function, *self.table(node.args[0]), self.value(node.args[1]))
        return Call(node.function, tuple([self.value(arg) for arg in node.args]))


def scaled(offsets: Sequence[int], stride: int) -> Sequence[int]:
    offsets = progression(offsets)
    if isinstance(offsets, range):
        return range(offsets.start * stride, offsets.stop * stride, offsets.step * stride)
    return tuple(offset * stride for offset in offsets)
