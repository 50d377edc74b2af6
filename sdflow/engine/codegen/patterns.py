"""Code for large models, in which statements that differ only in the places of their slots share a function.

A model has far fewer such patterns than statements, so there is less to compile. A phase is then a list, in
the table of integers, of each statement's function, its pattern's number in that, and its places.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sdflow.compiler.system import Address, Block, Load, Place, Statement, TableAt
from sdflow.compiler.work import cost, passes
from sdflow.engine.codegen.context import ARGUMENTS, ContextCode
from sdflow.engine.codegen.ir import Function, Module, Value
from sdflow.engine.codegen.statements import Emitter, Resources
from sdflow.expr.nodes import Call, Node, Number, is_call
from sdflow.spec import Aux

# Optimising a node takes about as long as it saves in this many operations.
_BREAK_EVEN = 300_000
_KERNEL_NODES = 400  # what optimising the time loop and the saving of results counts for
_PASS_COST = 3  # of storing a value and going on to the next, and of each count that is read from a list
_CALLBACK_COST = 50  # for each slot of its result
_MOST_TOGETHER = 8  # patterns in one function: LLVM takes as long to start on one as to compile a pattern
_PARAMETERS = [("ptr", False)] * 3 + [("i64", False)]  # the slots, the context, the places, the pattern
_AT_THE_START = ("early", "initial", "late")
_ANYWHERE = Block(Aux.model_construct(name="", equations=()), "computed", ())
_ADDRESSED = (Load, Place, TableAt)

Tokens = tuple[Any, ...]


@dataclass
class _Pattern:
    name: str
    template: Statement
    """Place number n is the count of the loop -1 - n."""
    place_count: int
    rank: int | None
    """If it runs at listed points, the counts in each. After the places come their number, and the points."""
    cost: int
    work: float = 0
    uses: list[int] = field(default_factory=list)
    """Where its address and number belong in the table of integers."""

    @property
    def is_hot(self) -> bool:
        nodes = len(self.template.parts) + 2 * len(self.template.loops) + 5  # with its loops and its entry
        return self.work > _BREAK_EVEN * nodes


class Patterns:
    """Define the phases, then `emit` the patterns, compile both modules, and `link`.

    `runs`, `steps` and the `stages` of a step are guesses of how much work the code will be given.
    """

    def __init__(self, module: Module, resources: Resources, runs: int, steps: int, stages: int) -> None:
        self.module, self.resources = module, resources
        self._runs, self._steps, self._stages = runs, steps, stages
        self.quick = replace(module, functions={})
        """For the patterns that run too seldom to be worth optimising."""
        self._patterns: dict[Hashable, _Pattern] = {}
        self._records: dict[Statement, tuple[_Pattern, int]] = {}
        self._groups: list[list[_Pattern]] = []
        """Those of each function."""

    def define_phase(self, name: str, statements: Sequence[Statement]) -> list[str]:
        if not statements:
            return []
        repeats = self._runs * (1 if name in _AT_THE_START else self._steps)
        for statement in statements:
            if statement not in self._records:
                self._records[statement] = self._record(statement)
            pattern = self._records[statement][0]
            stages = self._stages if name == "rates" and not statement.held else 1
            pattern.work += pattern.cost * passes(statement) * repeats * stages
        unheld = [statement for statement in statements if not statement.held]
        every, some = self._list(statements), self._list(unheld)
        with self.module.function(f"{name}.all", "void", ARGUMENTS) as code:
            slots, context, with_held = code.arguments
            first, count = (
                code.select(with_held.differs(0), code.constant(a, "i64"), b)
                for a, b in ((every, some), (len(statements), len(unheld)))
            )
            integers = ContextCode(context).steady("integers")
            table = code.offset(integers, first)
            with code.loop(count) as each:
                entry = code.offset(table, each.count * 3)
                number, record = (code.load(code.offset(entry, place), "i64") for place in (1, 2))
                code.call(code.load(entry, "ptr").name, slots, context, code.offset(integers, record), number)
        return [f"{name}.all"]

    @property
    def is_worth_optimising(self) -> bool:
        """Of the kernel's own module, which holds the patterns that do much work."""
        work = sum(pattern.work for pattern in self._patterns.values() if pattern.is_hot)
        return work > _BREAK_EVEN * _KERNEL_NODES

    def emit(self) -> None:
        cold: dict[int, list[_Pattern]] = {}
        for pattern in self._patterns.values():
            if pattern.is_hot:
                self._groups.append([pattern])
            else:
                cold.setdefault(pattern.place_count, []).append(pattern)
        for alike in cold.values():
            self._groups += (alike[i : i + _MOST_TOGETHER] for i in range(0, len(alike), _MOST_TOGETHER))
        for group in self._groups:
            module = self.module if group[0].is_hot else self.quick
            with module.function(group[0].name, "void", _PARAMETERS, public=True) as code:
                record = code.arguments[2]
                places = [code.load(code.offset(record, n), "i64") for n in range(group[0].place_count)]
                self._emit_choice(code, group, 0, places)

    def link(self, optimised: Callable[[str], int], quick: Callable[[str], int]) -> None:
        """Fill in the patterns' addresses, which these functions give for each of the two modules."""
        for group in self._groups:
            address = (optimised if group[0].is_hot else quick)(group[0].name)
            for number, pattern in enumerate(group):
                for place in pattern.uses:
                    self.resources.integers[place : place + 2] = address, number

    def _list(self, statements: Sequence[Statement]) -> int:
        integers = self.resources.integers
        first = len(integers)
        for statement in statements:
            pattern, record = self._records[statement]
            pattern.uses.append(len(integers))
            integers += (0, 0, record)
        return first

    def _record(self, statement: Statement) -> tuple[_Pattern, int]:
        """A statement's pattern, and where its places are in the table of integers."""
        integers, name = self.resources.integers, f"pattern.{len(self._patterns)}"
        if is_call(statement.value, "callback"):
            each = _CALLBACK_COST * statement.target.block.size // max(passes(statement), 1)
            return self._patterns.setdefault(statement, _Pattern(name, statement, 0, None, each)), 0
        tokens, places = _describe(statement)
        loops, rank = (statement.loops, None) if statement.points is None else ((), len(statement.loops))
        key = (tokens, loops, rank)
        if (pattern := self._patterns.get(key)) is None:
            remaining = iter(tokens)
            target, value = _rebuild(remaining), _rebuild(remaining)
            assert isinstance(target, Load)
            template = _with_fewer_loops(Statement(target, value, loops))
            each = cost(value) + _PASS_COST * (1 + (rank or 0))
            pattern = self._patterns[key] = _Pattern(name, template, len(places), rank, each)
            for block in (target.block, *template.reads):
                if block.role == "ring":  # the kernel sizes these, before any pattern has its code
                    self.resources.rings.setdefault(block, len(self.resources.rings))
        record = len(integers)
        integers += places
        if statement.points is not None:
            integers += (len(statement.points), *statement.points.ravel().tolist())
        return pattern, record

    def _emit_choice(self, code: Function, group: list[_Pattern], first: int, places: list[Value]) -> None:
        """The one whose number, counted from `first`, the function is given."""
        if half := len(group) // 2:
            with code.when(code.arguments[3] < first + half):
                self._emit_choice(code, group[:half], first, places)
                code.leave()
            self._emit_choice(code, group[half:], first + half, places)
            return
        pattern, emitter, record = group[0], Emitter(code, self.resources), code.arguments[2]
        emitter.counts.update({-1 - number: place for number, place in enumerate(places)})
        if pattern.rank is None:
            emitter.statement(pattern.template)
            return
        with code.loop(code.load(code.offset(record, len(places)), "i64")) as row:
            point = code.offset(record, row.count * pattern.rank)
            for loop in range(pattern.rank):
                emitter.counts[loop] = code.load(code.offset(point, len(places) + 1 + loop), "i64")
            emitter.statement(pattern.template)


def _describe(statement: Statement) -> tuple[Tokens, list[int]]:
    """The target and the value in prefix notation, with numbers for their places; and those places."""
    tokens: list[Any] = []
    places: dict[int, int] = {}
    is_gathered = False
    for node in (statement.target, *statement.parts):
        if type(node) is Call:
            tokens.append((node.function, len(node.args)))
            is_gathered = node.function == "gather"
        elif type(node) is Load or type(node) is Place or type(node) is TableAt:
            place, block = node.at.base, None
            steps: list[tuple[int, int | Sequence[int]]] = []
            for loop, offsets in node.at.terms:
                if type(offsets) is range:
                    place += offsets.start
                    steps.append((loop, offsets.step))
                else:
                    steps.append((loop, offsets))
            if type(node) is Load:
                # The code for these two has the block's size or number in it.
                block = node.block if is_gathered or node.block.role == "ring" else _ANYWHERE
                place += node.block.offset - block.offset
            tokens.append((type(node), block, places.setdefault(place, len(places)), *steps))
            is_gathered = False
        else:
            tokens.append(float(node.value).hex() if type(node) is Number else node)  # 0.0 equals -0.0
    return tuple(tokens), list(places)


def _rebuild(tokens: Iterator[Any]) -> Node:
    token = next(tokens)
    if not isinstance(token, tuple):
        return Number(float.fromhex(token)) if isinstance(token, str) else token
    if isinstance(token[0], str):
        return Call(token[0], tuple([_rebuild(tokens) for _ in range(token[1])]))
    kind, block, number, *steps = token
    terms = [(loop, range(0, step, step) if isinstance(step, int) else step) for loop, step in steps]
    at = Address(0, (*terms, (-1 - number, range(1))))
    return Load(block, at) if block else kind(at)


def _with_fewer_loops(statement: Statement) -> Statement:
    """Join each loop to the next one in, if every address runs through the two of them evenly."""
    addresses = [dict(n.at.terms) for n in (statement.target, *statement.parts) if isinstance(n, _ADDRESSED)]
    loops = list(statement.loops)

    def step(terms: dict[int, Sequence[int]], loop: int) -> float:
        offsets = terms.get(loop)
        return 0 if offsets is None else offsets.step if isinstance(offsets, range) else math.nan

    for outer, extent in enumerate(statement.loops[1:]):
        if all(step(terms, outer) == step(terms, outer + 1) * extent for terms in addresses):
            loops[outer], loops[outer + 1] = 1, loops[outer] * extent
    return Statement(statement.target, statement.value, tuple(loops))
