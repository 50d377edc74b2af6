"""Link scores: how much of each step's change in an effect is owed to one cause.

The score of x -> z is the change that z would have made had only x changed, over z's whole change, in size;
its sign says whether that partial change went the same way as x. A stock's net rate is treated as a
variable between its flows and itself, which gives a flow the score |change in flow / change in net flow|.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdflow.analysis.loops.wiring import Wiring
from sdflow.analysis.trace import Trace
from sdflow.compiler.schedule import upstream
from sdflow.compiler.system import Block, Statement
from sdflow.engine import Simulation
from sdflow.engine.native.machine import Machine
from sdflow.engine.native.program import Program
from sdflow.errors import warn
from sdflow.expr.nodes import NA

_MOST_TIMES = 4_000
_FEWEST_TIMES = 20
_MOST_SCORES = 10_000_000
_MOST_EVALUATIONS = 1_000_000_000  # of single equations
_ROUNDING = 1e-13  # a smaller relative change is no change
_NUDGE = 1e-6
_REST = 1e-10  # if no stock on a group of loops changes by more, their scores would be mostly rounding


def score_links(
    wiring: Wiring, plain: Simulation, run: Simulation, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The time at the end of each interval, and the scores, a row for each link and a column for each time.

    One more column comes first: each link's slope at the start, which gives a sign even to one at rest.
    `run` gives the values. `plain` is the same, but compiled as the wiring's system.
    """
    system, batches = wiring.system, _batches(wiring)
    read = _needed(wiring)
    changing = {statement.target.block for statement in system.dynamic}
    recorded = [
        name
        for name, block in system.named.items()
        if block in read and (block in changing or block.role in ("state", "memory"))
    ]
    links = len(wiring.sources) + 1
    affordable = min(_MOST_TIMES, _MOST_SCORES // links, _MOST_EVALUATIONS // (links * (len(batches) + 1)))
    trace = Trace(run, recorded, max(affordable, _FEWEST_TIMES), run.request.time_settings.get("save_every"))
    times = trace.times
    if trace.stride > 1:
        notes.append(f"Changes were measured over {trace.stride:,} steps at a time.")
    if trace.divergence:
        warn(str(trace.divergence))
        times = times[times < trace.divergence.time]
        notes.append(
            f"The scores end before time {trace.divergence.time:g}, where the run stops being finite."
        )
    scores = np.zeros((len(wiring.sources), max(len(times), 1)))
    if len(scores):
        sweep = _Sweep(wiring, plain, trace, batches)
        with np.errstate(all="ignore"):
            scores[:, 0] = _slopes(wiring, sweep)
            for row, column in zip(range(1, len(times)), _scores(wiring, sweep), strict=False):
                scores[:, row] = column
    return times[1:], scores


def _needed(wiring: Wiring) -> set[Block]:
    """The blocks on loops and all that their equations read, looking through those that have no name."""
    named = set(wiring.system.named.values())
    unnamed = [statement for statement in wiring.system.dynamic if statement.target.block not in named]
    return upstream([*wiring.statements, *unnamed], wiring.blocks)


class _Sweep:
    """Machine code that computes every equation on a loop once, each from the inputs that it is handed.

    It is the engine's own statements in reverse, so that each reads its inputs before they are overwritten.
    """

    def __init__(
        self, wiring: Wiring, simulation: Simulation, trace: Trace, batches: list[np.ndarray]
    ) -> None:
        system, self.trace = wiring.system, trace
        self._batches = [(links, wiring.sources[links], wiring.targets[links]) for links in batches]
        self._link_count = len(wiring.sources)
        needed = _needed(wiring)
        starter = simulation.machine(block for block in system.blocks if block in needed)
        starter.start()
        self.constants = starter.slots[: system.size, 0]
        self.recorded = trace.columns.slots(system)
        # Net rates and the arguments of array functions have no names, so a run cannot record them.
        named = set(system.named.values())
        unnamed = [s for s in system.dynamic if s.target.block not in named and s.target.block in needed]
        self._complete = self._machine(simulation, unnamed)
        backwards = [
            replace(s, points=None if s.points is None else s.points[::-1]) for s in wiring.statements
        ]
        self._sweep = self._machine(simulation, backwards[::-1])

    def _machine(self, simulation: Simulation, statements: list[Statement]) -> Machine:
        system = replace(
            simulation.system, early=[], initial=[], late=[], dynamic=statements, commit=[], rates={}
        )
        outputs = tuple(statement.target.block for statement in statements)
        program = Program(system, outputs, "euler", False, steps=simulation.timeline.steps)
        return Machine(program, self.constants, simulation.tables, simulation.timeline)

    def values(self, row: int) -> np.ndarray:
        """All slots at one of the run's times."""
        slots, saved = self.constants.copy(), self.trace.values[row]
        slots[self.recorded] = np.where(np.isnan(saved), NA, saved)
        return self._run(self._complete, slots, row).copy()

    def partial_changes(self, before: np.ndarray, after: np.ndarray, row: int) -> np.ndarray:
        """For each link, how far the effect moves when the cause alone goes from `before` to `after`."""
        unmoved, partial = self._run(self._sweep, before, row).copy(), np.zeros(self._link_count)
        for links, sources, targets in self._batches:
            inputs = before.copy()
            inputs[sources] = after[sources]
            partial[links] = self._run(self._sweep, inputs, row)[targets] - unmoved[targets]
        return partial

    def _run(self, machine: Machine, inputs: np.ndarray, row: int) -> np.ndarray:
        slots = machine.slots[: len(inputs), 0]
        slots[:] = inputs
        machine.context.time = self.trace.times[row]
        machine.call("observe")
        return slots


def _batches(wiring: Wiring) -> list[np.ndarray]:
    """Groups of links in which no two share an effect, so that one sweep measures them all."""
    links_from: dict[int, list[int]] = defaultdict(list)
    for link in np.flatnonzero(~wiring.passes).tolist():
        links_from[wiring.sources[link]].append(link)
    taken: dict[int, int] = defaultdict(int)  # for each effect, a bit for each batch that moves a cause of it
    batches: dict[int, list[int]] = defaultdict(list)
    for links in links_from.values():
        effects, used = wiring.effects[wiring.sources[links[0]]], 0
        for effect in effects:
            used |= taken[effect]
        free = ~used & (used + 1)
        for effect in effects:
            taken[effect] |= free
        batches[free] += links
    return [np.array(links) for links in batches.values()]


def _slopes(wiring: Wiring, sweep: _Sweep) -> np.ndarray:
    start, computed = sweep.values(0), ~wiring.passes
    nudge = _NUDGE * np.where(start, np.abs(start), 1)
    slopes = np.ones(len(computed))
    slopes[computed] = (
        sweep.partial_changes(start, start + nudge, 0)[computed] / nudge[wiring.sources[computed]]
    )
    return np.nan_to_num(slopes, posinf=0, neginf=0)


def _scores(wiring: Wiring, sweep: _Sweep) -> Iterator[np.ndarray]:
    """The links' scores for one interval after another."""
    computed = ~wiring.passes
    causes, effects = wiring.sources[computed], wiring.targets[computed]
    remembered = wiring.targets[wiring.passes & (wiring.targets < wiring.system.size)]
    passing_groups, now = wiring.groups[wiring.targets[wiring.passes]], sweep.values(0)
    for row in range(len(sweep.trace.times) - 1):
        before, now = now, sweep.values(row + 1)
        size = np.maximum(np.abs(now), np.abs(before))
        change = np.where(np.abs(now - before) > _ROUNDING * size, now - before, 0)
        scores = sweep.partial_changes(before, now, row)
        scores[computed] *= np.sign(change[causes]) / np.abs(change[effects])
        moving = remembered[np.abs(change[remembered]) > _REST * size[remembered]]
        scores[wiring.passes] = np.isin(passing_groups, wiring.groups[moving])
        yield np.nan_to_num(scores, posinf=0, neginf=0)
