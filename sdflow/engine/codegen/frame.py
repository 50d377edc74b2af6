"""What the hand-written parts of a kernel need inside one function."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field

from sdflow.compiler.plan import Plan
from sdflow.compiler.system import Block, Events, Statement, System
from sdflow.engine.codegen.context import ARGUMENTS, ContextCode
from sdflow.engine.codegen.ir import Function, Module, Operand, Value
from sdflow.engine.codegen.patterns import Patterns
from sdflow.engine.codegen.statements import Resources, define_phase


class Frame:
    def __init__(self, code: Function, phases: Mapping[str, Sequence[str]]) -> None:
        self.code, self.phases = code, phases
        self.slots, pointer, self.argument = code.arguments
        self.context = ContextCode(pointer)

    def __getitem__(self, place: Value | int) -> Value:
        return self.code.load(self.code.offset(self.slots, place, wide=self.code.wide), wide=self.code.wide)

    def __setitem__(self, place: Value | int, value: Operand) -> None:
        pointer = self.code.offset(self.slots, place, wide=self.code.wide)
        self.code.store(pointer, self.code.constant(value).widened())

    def put(self, place: Value | int, value: Operand, lanes: Value | None) -> None:
        """Assign in some lanes only. None means all."""
        self[place] = value if lanes is None else self.code.select(lanes, value, self[place])

    def run(self, phase: str, with_held: Value | int = 1) -> None:
        for name in self.phases[phase]:
            self.code.call(name, self.slots, self.context.pointer, self.code.constant(with_held, "i64"))

    def call(self, entry: str, argument: Value | int = 0) -> Value:
        return self.code.call(
            entry, self.slots, self.context.pointer, self.code.constant(argument, "i64"), kind="i64"
        )

    def leave_if(self, condition: Value, result: Value | int = 0) -> None:
        with self.code.when(condition):
            self.code.leave(self.code.constant(result, "i64"))

    def set_time(self, steps_ahead: Operand = 0) -> None:
        if not self.code.module.keeps_time:
            return
        context = self.context
        step = context["step"].cast("sitofp", "double")
        ticks = step + steps_ahead if steps_ahead else step
        context["time"] = (context["origin"] + ticks * context["tick"]) / context["divisor"]


@contextmanager
def entry_point(module: Module, name: str, phases: Mapping[str, Sequence[str]]) -> Iterator[Frame]:
    """A function that Python can call. It returns 0 unless it leaves early."""
    with module.function(name, "i64", ARGUMENTS, public=True) as code:
        yield Frame(code, phases)
        code.finish(code.constant(0, "i64"))


@dataclass
class Kernel:
    """A module being written. A family of methods adds the entry points `begin` and `advance` to it."""

    system: System
    plan: Plan
    method: str
    module: Module
    events: Events | None = None
    """None if it only evaluates the model."""
    between_steps: bool = False
    """Some saved times are no multiples of dt."""
    resources: Resources = field(default_factory=Resources)
    phases: dict[str, list[str]] = field(default_factory=dict)
    entries: list[str] = field(default_factory=list)
    places: dict[str, int] = field(default_factory=dict)
    """Of what the methods keep after the model's own slots."""
    reserved: int = 0
    patterns: Patterns | None = None
    """For a large model."""
    passing: set[Block] = field(default_factory=set)
    """What only the rates read, and so need never reach its slot."""

    def define(self, phase: str, statements: Sequence[Statement]) -> None:
        if self.patterns:
            self.phases[phase] = self.patterns.define_phase(phase, statements)
        else:
            passing = self.passing if phase == "rates" else set()
            self.phases[phase] = define_phase(self.module, self.resources, phase, statements, passing)

    def entry(self, name: str) -> AbstractContextManager[Frame]:
        self.entries.append(name)
        return entry_point(self.module, name, self.phases)

    def reserve(self, name: str, size: int = 1) -> int:
        """The first of the slots with this name. They start at 0."""
        if name not in self.places:
            self.places[name] = self.system.size + self.reserved
            self.reserved += size
        return self.places[name]


def checked(check: Value, value: Value) -> Value:
    """`check` stays 0 while the values are finite."""
    return check.code.select(abs(value) < math.inf, check, 1.0)
