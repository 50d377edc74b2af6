"""Picking the statements that a set of outputs needs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from sdflow.compiler.schedule import upstream
from sdflow.compiler.system import Block, Load, Loop, Statement, System

_BY_ADDRESS = ("callback", "gather")


@dataclass
class Plan:
    early: list[Statement]
    initial: list[Statement]
    late: list[Statement]
    rates: list[Statement]
    """Gives the states' rates; runs at each stage."""
    remember: list[Statement]
    """Gives what `commit` stores; runs once a step."""
    observe: list[Statement]
    """Gives the remaining outputs; runs when they are saved."""
    commit: list[Statement]
    live: set[Block]
    outputs: tuple[Block, ...]

    def statements(self) -> Iterator[Statement]:
        return chain(self.early, self.initial, self.late, self.rates, *self._after_rates)

    @property
    def _after_rates(self) -> tuple[list[Statement], ...]:
        return self.remember, self.observe, self.commit

    def passing(self) -> set[Block]:
        """The single values that only serve to compute the rates, afresh at each stage."""
        written = (statement.target.block for statement in self.rates)
        found = {block for block in written if block.role == "computed" and block.size == 1}
        for statement in self.rates:
            if statement.held or not statement.functions.isdisjoint(_BY_ADDRESS):
                found -= {statement.target.block, *statement.reads}
        return found.difference(self.outputs, *(statement.reads for statement in chain(*self._after_rates)))

    @cached_property
    def work(self) -> int:
        """Roughly how many operations it takes to evaluate the model once."""
        total = 1
        for statement in chain(self.rates, *self._after_rates):
            extents = {part.number: part.extent for part in statement.parts if isinstance(part, Loop)}
            total += len(statement.parts) * math.prod([*statement.loops, *extents.values()])
        return total


def make_plan(system: System, outputs: Iterable[Block], watched: Sequence[Block] = ()) -> Plan:
    """The `watched` blocks are computed along with the rates."""
    outputs = tuple(outputs)
    live = upstream([*system.statements(), *_links(system)], [*outputs, *watched])

    def needed(statements: list[Statement], blocks: set[Block]) -> list[Statement]:
        return [statement for statement in statements if statement.target.block in blocks]

    commit = needed(system.commit, live)
    for_rates = upstream(
        system.dynamic,
        [*(rate for rates in system.rates.values() for rate in rates if rate in live), *watched],
    )
    for_commit = upstream(system.dynamic, (block for statement in commit for block in statement.reads))
    kept = (block for block in live if block.role in ("state", "memory", "frozen"))
    return Plan(
        early=needed(system.early, live),
        initial=needed(system.initial, upstream(system.initial, kept)),
        late=needed(system.late, live),
        rates=needed(system.dynamic, for_rates),
        remember=needed(system.dynamic, for_commit - for_rates),
        observe=needed(system.dynamic, live - for_rates - for_commit),
        commit=commit,
        live=live,
        outputs=outputs,
    )


def _links(system: System) -> Iterable[Statement]:
    """Dependencies that no statement shows: of a state on its rate, and of a ring on its reach."""
    pairs = [(state, rate) for state, rates in system.rates.items() for rate in rates]
    for block, source in (*pairs, *system.reach.items()):
        yield Statement(Load(block), Load(source))
