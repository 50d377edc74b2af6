"""The compiled form of a model: statements over blocks of numbered slots.

Values are expression trees again, with the leaves below in place of names, and these calls
besides the engine's own built-ins:

- `gather(load, shift, missing)`: the slot `shift` places on, or `missing` outside the block
- `sum(body, loop...)`, and likewise `product`, `least` and `greatest`
- `interpolate(table, x)`, and its derivative `table_slope(table, x)`
- `scale(factor, x)`: the product, but 0 if x is. A `where` would hold x twice, and so double a derivative's
  size with each level of nesting
- `ring_read(load, place)`, and as a statement's whole value `ring_write(place, value)`
- `past(column, time, count)`: a delay's input at an earlier time; and its derivative `past_slope`
- `table_above(table, x)` and `table_below`: the nearest x at which the table's next piece begins
- `callback(routine, load...)`, as a statement's whole value: it fills the target's block
- `uniform(key...)`, `step_count()`, and `step_limit()`: one more than the run has steps
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from sdflow.expr.builtins.reductions import PAIRWISE
from sdflow.expr.nodes import Call, Node, Table
from sdflow.expr.walk import walk
from sdflow.spec import Event, Spec, Variable

Role = Literal[
    "input",  # set from outside
    "state",  # integrated
    "rate",  # a state's derivative; under nsfd, its gain
    "decay",  # under nsfd, a state's loss for each unit that it holds
    "frozen",  # set at the start
    "memory",  # set at the start and at the end of each step
    "ring",  # for each element, a buffer of past or future values outside the slots
    "computed",
]
REDUCTIONS = tuple(PAIRWISE)


@dataclass(eq=False)
class Block:
    """The slots of one variable, the last dimension fastest."""

    variable: Variable
    role: Role
    shape: tuple[int, ...]
    offset: int = 0
    defined: np.ndarray | None = None
    """Which slots some equation defines. None: all."""

    def __post_init__(self) -> None:
        self.size = math.prod(self.shape)
        self.strides = tuple([math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))])

    def places(self) -> np.ndarray:
        return np.arange(self.size) if self.defined is None else np.flatnonzero(self.defined)

    def __repr__(self) -> str:
        return f"<{self.role} {self.variable.name}>"


@dataclass(frozen=True, slots=True)
class Address:
    """`base`, plus for each term the offset that its loop's count selects."""

    base: int = 0
    terms: tuple[tuple[int, Sequence[int]], ...] = ()


@dataclass(frozen=True, slots=True)
class Load(Node):
    block: Block
    at: Address = Address()


@dataclass(frozen=True, slots=True)
class Place(Node):
    """An address as a number."""

    at: Address


@dataclass(frozen=True, slots=True)
class Loop(Node):
    number: int
    extent: int


@dataclass(frozen=True, slots=True)
class TableAt(Node):
    """An entry of `System.readings`."""

    at: Address


@dataclass(frozen=True, slots=True)
class Routine(Node):
    """A built-in over whole blocks, whose first `batch_rank` axes are independent problems."""

    name: str
    function: Callable[..., Any] | None
    """In NumPy."""
    batch_rank: int
    takes_tables: bool


@dataclass(eq=False)
class Statement:
    """`target = value` for each count of the loops 0, 1, ..., or for each row of `points` in turn."""

    target: Load
    value: Node
    loops: tuple[int, ...] = ()
    points: np.ndarray | None = None
    held: bool = False
    """Runs at the start of a step only, not at a Runge-Kutta method's later stages."""

    def __post_init__(self) -> None:
        self.parts = parts = list(walk(self.value))
        self.reads = list({part.block: None for part in parts if type(part) is Load})
        self.functions = {part.function for part in parts if type(part) is Call}


@dataclass(frozen=True)
class TableGroup:
    """The tables of one variable: `size` entries of `System.tables` from `first`."""

    variable: Variable
    first: int
    size: int


@dataclass
class Delay:
    """A fixed delay under error control. Its elements take the columns of the history from `first` on."""

    value: Block
    lag: Block
    first: int


@dataclass
class Trigger:
    """One event."""

    event: Event
    changes: list[Statement]
    inputs: list[Block]
    condition: Block | None
    schedule: Block
    """The period, and then the times."""
    computed: dict[int, Block]
    """The places of the schedule that equations give."""
    passed: Block
    """How often each of the times has come."""
    soonest: Block
    armed: Block
    """Whether the condition was false when last seen."""
    last: Block
    burst: Block
    """Grows while it fires again and again at almost one time."""


@dataclass
class Events:
    triggers: list[Trigger]
    firing: Block
    """The lanes in which a trigger's changes act."""
    instant: Block
    due_before: Block
    """The times that count as this instant. Minus infinity in lanes that have nothing to do."""
    count: Block
    endless: Block
    """One more than the number of the event that never stopped firing, or 0."""


@dataclass
class Breaks:
    """What a method that chooses its own steps must know of the rates."""

    statements: list[Statement]
    wait: Block
    """After the statements: the time until the rates next switch."""
    has_held: bool
    is_stepwise: bool
    """Something changes at each multiple of dt."""
    may_spike: bool
    """An input may be brief, at a time that is not known."""
    jumps: list[Block]
    """What jumps as the stocks cross a threshold."""


@dataclass
class Network:
    """The model as moves of whole individuals."""

    moves: list[tuple[Block, int]]
    """The element that holds each one's rate."""
    changes: list[tuple[int, int, int]]
    """Rows of a move's number, a state's slot, and what the move adds to it."""
    key: Block
    """A number drawn at the start, from which all the moves' draws follow."""
    breaks: Breaks | None
    """If the method follows rates or conditions that change with time within a step."""
    passed_on: set[str]
    """The variables that only pass on the moves of other flows."""


@dataclass(eq=False)
class System:
    spec: Spec
    """After all rewrites, with their hidden variables."""
    blocks: list[Block] = field(default_factory=list)
    named: dict[str, Block] = field(default_factory=dict)
    inputs: dict[Block, np.ndarray] = field(default_factory=dict)
    """The model's own values."""
    rates: dict[Block, list[Block]] = field(default_factory=dict)
    """For each state its rate, and under nsfd its decay."""
    reach: dict[Block, Block] = field(default_factory=dict)
    """For each ring, how many steps it must span."""
    tables: list[Table] = field(default_factory=list)
    table_groups: dict[str, list[TableGroup]] = field(default_factory=dict)
    readings: list[tuple[int, str]] = field(default_factory=list)
    """Which table, and how it is read: the name of a table built-in."""
    clock: dict[str, Block] = field(default_factory=dict)
    """The time settings that are equations."""
    orders: dict[str, int] = field(default_factory=dict)
    """The stages compiled for each variable that holds a delay's order."""
    cautions: dict[Block, str] = field(default_factory=dict)
    """What to warn of if one of these starts positive."""
    non_negative: list[Block] = field(default_factory=list)
    seed: Block | None = None
    """The input that keys the random numbers, if there are any."""
    events: Events | None = None
    delays: list[Delay] = field(default_factory=list)
    recorded: Block | None = None
    """How many steps the delays' history has had."""
    breaks: Breaks | None = None
    """Only under error control."""
    network: Network | None = None
    """Only under the methods of chance."""

    early: list[Statement] = field(default_factory=list)
    """Constants that only depend on inputs."""
    initial: list[Statement] = field(default_factory=list)
    late: list[Statement] = field(default_factory=list)
    """Constants that depend on initial values."""
    dynamic: list[Statement] = field(default_factory=list)
    as_written: list[Statement] = field(default_factory=list)
    """`early`, `late` and `dynamic` in one, with no part of an equation moved elsewhere for speed."""
    commit: list[Statement] = field(default_factory=list)
    """Run after each step, in this order."""

    size: int = 0
    state_count: int = 0
    """The states take the first slots, their rates as many next, and then their decays."""

    def add(self, variable: Variable, role: Role, shape: tuple[int, ...]) -> Block:
        self.blocks.append(Block(variable, role, shape))
        return self.blocks[-1]

    @property
    def watched(self) -> list[Block]:
        """What events and delays need to know at any moment."""
        triggers = self.events.triggers if self.events else []
        return [b for t in triggers for b in t.inputs] + [b for d in self.delays for b in (d.value, d.lag)]

    def statements(self) -> Iterator[Statement]:
        for phase in (self.early, self.initial, self.late, self.dynamic, self.commit):
            yield from phase

    def lay_out(self) -> None:
        states = list(self.rates)
        first = states + [block for column in zip(*self.rates.values(), strict=True) for block in column]
        self.size = 0
        for block in dict.fromkeys(first + self.blocks):
            if block.role != "ring":
                block.offset, self.size = self.size, self.size + block.size
        self.state_count = sum(state.size for state in states)


def progression(offsets: Sequence[int]) -> Sequence[int]:
    """The offsets in a hashable form: a range if they are evenly spaced, which needs no table in the code."""
    if isinstance(offsets, range):
        return offsets
    step = offsets[1] - offsets[0] if len(offsets) > 1 else 1
    even = range(offsets[0], offsets[0] + step * len(offsets), step or 1)
    return even if list(even) == list(offsets) else tuple(offsets)


def whole(block: Block) -> Load:
    """Every slot of a block, with one loop for each of its dimensions."""
    steps = zip(block.shape, block.strides, strict=True)
    return Load(block, Address(0, tuple((loop, range(0, n * s, s)) for loop, (n, s) in enumerate(steps))))
