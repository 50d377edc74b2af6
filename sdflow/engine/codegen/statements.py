"""Machine code for statements."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial

from sdflow.compiler.system import Address, Block, Load, Loop, Place, Routine, Statement, TableAt
from sdflow.compiler.work import passes
from sdflow.engine.codegen import history, lookups, runtime
from sdflow.engine.codegen.context import ARGUMENTS, ContextCode
from sdflow.engine.codegen.ir import Function, Module, Value
from sdflow.engine.codegen.operations import (
    ON_NUMBERS,
    ON_TRUTHS,
    SMALL_POWERS,
    greatest,
    least,
    number,
    truth,
)
from sdflow.engine.codegen.routines.calls import ROUTINES, call_routine
from sdflow.expr.nodes import Call, Node, Number, is_call

_NODES_PER_FUNCTION = 600  # LLVM's time grows faster than a function's length
_REDUCTIONS: dict[str, tuple[float, Callable[[Value, Value], Value]]] = {
    "sum": (0.0, operator.add),
    "product": (1.0, operator.mul),
    "least": (math.inf, least),
    "greatest": (-math.inf, greatest),
}
_PASTS = {"past": history.past, "past_slope": history.past_slope}
_COUNTERS = {"step_count": "step", "step_limit": "step_limit"}


@dataclass
class Resources:
    """What the code refers to by number, and a machine must supply."""

    integers: list[int] = field(default_factory=list)
    rings: dict[Block, int] = field(default_factory=dict)
    callbacks: list[Statement] = field(default_factory=list)
    segments: int = 0
    """How many calls of tables keep their lanes' segments."""
    places: dict[Sequence[int], int] = field(default_factory=dict)

    def place_of(self, integers: Sequence[int]) -> int:
        if integers not in self.places:
            self.places[integers] = len(self.integers)
            self.integers += integers
        return self.places[integers]


def define_phase(
    module: Module,
    resources: Resources,
    name: str,
    statements: Sequence[Statement],
    passing: Set[Block] = frozenset(),
) -> list[str]:
    """Define functions that run the statements, the held ones only if their number is not 0.

    If one function does, the `passing` blocks stay in its registers.
    """
    sizes = list(itertools.accumulate(len(statement.parts) for statement in statements))
    passing = passing if max(sizes, default=0) < _NODES_PER_FUNCTION else frozenset()
    names = []
    for part, pairs in itertools.groupby(
        zip(statements, sizes, strict=True), lambda p: p[1] // _NODES_PER_FUNCTION
    ):
        names.append(f"{name}.{part}")
        with module.function(names[-1], "void", ARGUMENTS) as code:
            emitter = Emitter(code, resources, passing)
            for held, group in itertools.groupby((statement for statement, _ in pairs), lambda s: s.held):
                with ExitStack() as stack:
                    if held:
                        stack.enter_context(code.when(code.arguments[2].differs(0)))
                    for statement in group:
                        emitter.statement(statement)
    return names


class Emitter:
    def __init__(self, code: Function, resources: Resources, passing: Set[Block] = frozenset()) -> None:
        self.code, self.resources, self.passing = code, resources, passing
        self.registers: dict[Block, Value] = {}
        self.slots, self.context = code.arguments[0], ContextCode(code.arguments[1])
        self.counts: dict[int, Value | int] = {}
        self.writes: dict[Block, int] = {}
        """How often each block has been written in a way that outdates the values known of it."""
        self.calls = 0
        """Of tables, in lanes. A call empties the registers, and loading again beats saving them."""
        self.runs_once = False
        """The statement being written computes one value, and so gives each of its tables one input."""

    def slot(self, place: Value | int) -> Value:
        return self.code.offset(self.slots, place, wide=self.code.wide)

    def statement(self, statement: Statement) -> None:
        code, target, value = self.code, statement.target, statement.value
        self.runs_once = passes(statement) == 1 and statement.functions.isdisjoint(_REDUCTIONS)
        if target.block in self.passing:
            self.counts.update(dict.fromkeys(range(len(statement.loops)), 0))
            self.registers[target.block] = self.number(value)
            return
        if is_call(value, "callback"):
            self._routine(statement)
            self._outdate(target.block)
            return
        self._outdate(target.block)
        with self._looping(statement):
            if isinstance(value, Call) and value.function == "ring_write":
                runtime.write_slots(*self._ring_place(target, value.args[0]), self.number(value.args[1]))
                return
            result = self.number(value)
            place = self._place(target.at, target.block.offset)
            code.store(self.slot(place), result.widened())
            self._outdate(target.block)
            if isinstance(place, int):
                code.known[place, self.writes[target.block], self.calls] = result

    def _routine(self, statement: Statement) -> None:
        routine = statement.parts[1]
        assert isinstance(routine, Routine)
        with ExitStack() as stack:
            if routine.name in ROUTINES:
                stack.enter_context(self._looping(statement))
                blocks = [statement.target.block, *statement.reads]
                counts = [self.counts[loop] for loop in range(routine.batch_rank)]
                stack.enter_context(self.code.when(call_routine(routine.name, self.slots, blocks, counts)))
            if routine.function:
                self.resources.callbacks.append(statement)
                number = self.code.constant(len(self.resources.callbacks) - 1, "i64")
                self.code.call(self.context.steady("callback").name, number)

    def _outdate(self, block: Block) -> None:
        self.writes[block] = self.writes.get(block, 0) + 1

    @contextmanager
    def _looping(self, statement: Statement) -> Iterator[None]:
        points = statement.points
        with ExitStack() as stack:
            if points is None:
                for loop, extent in enumerate(statement.loops):
                    counting = self.code.loop(extent, is_whole=True)
                    self.counts[loop] = stack.enter_context(counting).count if extent > 1 else 0
            elif len(points) == 1:
                self.counts.update(enumerate(points[0].tolist()))
            else:
                row = stack.enter_context(self.code.loop(len(points))).count
                for loop, column in enumerate(points.T):
                    self.counts[loop] = self._listed(tuple(column.tolist()), row)
            yield

    def _listed(self, integers: Sequence[int], count: Value) -> Value:
        key = (self.resources.place_of(integers), count.name)
        if key not in self.code.known:
            self.code.known[key] = self.context.item("integers", count + key[0])
        return self.code.known[key]

    def _place(self, address: Address, base: int = 0) -> Value | int:
        base += address.base
        parts = []
        for loop, offsets in address.terms:
            count = self.counts[loop]
            if isinstance(count, int):
                base += offsets[count]
            elif isinstance(offsets, range):
                base += offsets.start
                parts.append(count if offsets.step == 1 else count * offsets.step)
            else:
                parts.append(self._listed(offsets, count))
        if not parts:
            return base
        total = sum(parts[1:], parts[0])
        return total + base if base else total

    def _load(self, load: Load) -> Value:
        if load.block in self.registers:
            return self.registers[load.block]
        code, place = self.code, self._place(load.at, load.block.offset)
        key = (place if isinstance(place, int) else place.name, self.writes.get(load.block, 0), self.calls)
        if key not in code.known:
            code.known[key] = code.load(self.slot(place), wide=code.wide)
        return code.known[key]

    def number(self, node: Node) -> Value:
        return number(self.value(node))

    def value(self, node: Node) -> Value:
        code = self.code
        if isinstance(node, Load):
            return self._load(node)
        if isinstance(node, Number):
            return code.constant(node.value)
        if isinstance(node, Place):
            return code.constant(self._place(node.at), "i64").cast("sitofp", "double")
        assert isinstance(node, Call)
        function, args = node.function, node.args
        if function == "power" and isinstance(args[1], Number) and args[1].value in SMALL_POWERS:
            return SMALL_POWERS[args[1].value](self.number(args[0]))
        if function == "add":
            return self._sum(args)
        if function in ON_NUMBERS:
            return ON_NUMBERS[function](*[self.number(arg) for arg in args])
        if function in ON_TRUTHS:
            return ON_TRUTHS[function](*[truth(self.value(arg)) for arg in args])
        if function == "where":
            return code.select(truth(self.value(args[0])), self.number(args[1]), self.number(args[2]))
        if function in _REDUCTIONS:
            return self._reduce(function, args[0], args[1:])
        if function in _COUNTERS:
            return self.context.steady(_COUNTERS[function]).cast("sitofp", "double")
        if function in _PASTS:
            read = partial(_PASTS[function], self.context.pointer)
            return code.by_lane(read, code.lane_numbers(), *map(self.number, args))
        if not args:
            return self.context.steady(function)
        return self._access(function, *args)

    def _sum(self, terms: Sequence[Node]) -> Value:
        total = self.number(terms[0])
        for term in terms[1:]:
            subtracted = isinstance(term, Call) and term.function == "negate" and term.args[0]
            total = total - self.number(subtracted) if subtracted else total + self.number(term)
        return total

    def _reduce(self, function: str, body: Node, loops: Sequence[Node], total: Value | None = None) -> Value:
        start, combine = _REDUCTIONS[function]
        total = total or self.code.constant(start).widened()
        if not loops:
            return combine(total, self.number(body))
        loop, outer = loops[0], dict(self.counts)
        assert isinstance(loop, Loop)
        with self.code.loop(loop.extent, [total], is_whole=True) as iteration:
            self.counts[loop.number] = iteration.count
            iteration.values = [self._reduce(function, body, loops[1:], iteration.values[0])]
        self.counts = outer
        return iteration.values[0]

    def _access(self, function: str, source: Node, argument: Node, missing: Node | None = None) -> Value:
        code = self.code
        if isinstance(source, TableAt):
            return self._look_up(function, self._place(source.at), self.number(argument))
        assert isinstance(source, Load)
        if missing is None:
            return runtime.read_slots(*self._ring_place(source, argument))
        place = self.number(argument) + self.value(Place(source.at))
        inside = (place >= 0) & (place < source.block.size)
        safe = runtime.whole_number(code.select(inside, place, 0.0))
        return code.select(
            inside, runtime.read_slots(self.slot(source.block.offset), safe), self.number(missing)
        )

    def _look_up(self, function: str, reading: Value | int, x: Value) -> Value:
        code, resources = self.code, self.resources
        entry = code.offset(self.context.steady("tables"), 2 * reading)
        self.calls += code.wide
        if function != "interpolate":
            return lookups.TABLE_FUNCTIONS[function](code.load(entry, "ptr"), x)
        if not (x.wide and self.runs_once and isinstance(reading, int)):  # a pattern's is a Value
            return lookups.interpolate(entry, x)
        kept = code.offset(self.context.steady("segments"), lookups.SEGMENT * resources.segments, wide=True)
        resources.segments += 1
        return lookups.interpolate_near(entry, kept, x, self.context.steady("step"))

    def _ring_place(self, ring: Load, place: Node) -> tuple[Value, Value]:
        """The start of one element's buffer, and the place in it."""
        entry = 2 * self.resources.rings.setdefault(ring.block, len(self.resources.rings))
        first, length = self.context.item("rings", entry), self.context.item("rings", entry + 1)
        start = self.code.offset(
            self.context.steady("heap"), length * self._place(ring.at) + first, wide=self.code.wide
        )
        return start, runtime.whole_number(self.number(place)) & (length - 1)
