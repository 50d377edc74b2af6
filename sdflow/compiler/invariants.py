"""Taking out of an array's loops the costly parts that some of those loops do not change.

Without this, `x[i] / SUM(x[i!])` takes time in proportion to the square of the array's size.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdflow.compiler.system import (
    REDUCTIONS,
    Address,
    Block,
    Load,
    Loop,
    Place,
    Statement,
    System,
    TableAt,
    whole,
)
from sdflow.compiler.work import SLOW_FUNCTIONS, cost, cost_of_call, passes
from sdflow.expr.nodes import Call, Node

_LEAST_COST = 8  # operations; anything cheaper is as quick to repeat as to store and load
_LEAST_SAVING = 500  # operations, for a statement of its own
_MOST_SLOTS = 100_000  # for a part that is larger than its equation's own array
_WORTH_A_LOOK = frozenset({*REDUCTIONS, *SLOW_FUNCTIONS})


class _Part(NamedTuple):
    node: Node
    loops: frozenset[int]
    """Those that its value depends on."""
    cost: int
    movable: bool
    """It does not read what the statement writes."""


class Invariants:
    def __init__(self, system: System) -> None:
        self.system = system
        self._splits: dict[tuple[int, int, bool], _Split] = {}  # the pieces of a recurrence share one

    def moved_out(self, statements: Iterable[Statement]) -> Iterator[Statement]:
        """Ordered statements, each after those for the parts that were taken out of it."""
        for statement in statements:
            if _may_gain(statement):
                key = (id(statement.value), id(statement.target), statement.points is None)
                if key not in self._splits:
                    self._splits[key] = _Split(self.system, statement)
                yield from self._splits[key].statements(statement)
            else:
                yield statement


def _may_gain(statement: Statement) -> bool:
    return (
        not statement.functions.isdisjoint(_WORTH_A_LOOK if statement.loops else REDUCTIONS)
        and (statement.points is None or passes(statement) > 1)
        and math.prod(statement.loops) * cost(statement.value) >= _LEAST_SAVING
    )


class _Split:
    def __init__(self, system: System, statement: Statement) -> None:
        self.system, self.original = system, statement
        self.moved: dict[tuple[Node, tuple[int, ...]], Block] = {}
        every = frozenset(range(len(statement.loops)))
        self.rest = self._settled(self._visit(statement.value, statement.loops), every, statement.loops).node

    def statements(self, piece: Statement) -> Iterator[Statement]:
        for (node, loops), block in self.moved.items():
            points = None if piece.points is None or block.size == 1 else _projected(piece.points, loops)
            yield Statement(whole(block), node, loops, points, piece.held)
        yield replace(piece, value=self.rest) if self.moved else piece

    def _visit(self, node: Node, extents: tuple[int, ...]) -> _Part:
        if isinstance(node, Load | Place | TableAt):
            movable = not isinstance(node, Load) or node.block is not self.original.target.block
            return _Part(node, frozenset([loop for loop, _ in node.at.terms]), 1, movable)
        if not isinstance(node, Call):
            return _Part(node, frozenset(), 0, True)
        own = {arg.number: arg.extent for arg in node.args if isinstance(arg, Loop)}
        inside = (*extents, *own.values())
        parts = [self._visit(arg, inside) for arg in node.args]
        loops = frozenset(own).union(*[part.loops for part in parts])
        parts = [self._settled(part, loops, inside) for part in parts]
        return _Part(
            Call(node.function, tuple([part.node for part in parts])),
            loops.difference(own),
            cost_of_call(node, sum([part.cost for part in parts])),
            all(part.movable for part in parts),
        )

    def _settled(self, part: _Part, around: frozenset[int], extents: tuple[int, ...]) -> _Part:
        """The part, or a load of it if that pays where it is used for each count of the loops `around`."""
        if part.cost < _LEAST_COST or not part.movable or part.loops == around:
            return part
        statement = self.original
        if statement.points is not None and max(part.loops, default=-1) >= len(statement.loops):
            return part  # points do not list the loops of sums
        loops = tuple(extent if loop in part.loops else 1 for loop, extent in enumerate(extents))
        size, uses = math.prod(loops), math.prod(extents[loop] for loop in around)
        if (uses - size) * part.cost < _LEAST_SAVING or size > max(_MOST_SLOTS, statement.target.block.size):
            return part
        if (part.node, loops) not in self.moved:
            self.moved[part.node, loops] = self.system.add(statement.target.block.variable, "computed", loops)
        block = self.moved[part.node, loops]
        terms = tuple(term for term in whole(block).at.terms if term[0] in part.loops)
        return part._replace(node=Load(block, Address(0, terms)), cost=1)


def _projected(points: np.ndarray, loops: tuple[int, ...]) -> np.ndarray:
    """The distinct points, once the count of each loop that runs only once is 0."""
    taken = np.zeros(loops, dtype=bool)
    taken[tuple(points[:, loop] if extent > 1 else 0 for loop, extent in enumerate(loops))] = True
    return np.argwhere(taken)
