"""Finding the variable that first stops being a finite number."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sdflow.compiler.elements import read_slots
from sdflow.compiler.guards import guarded_states
from sdflow.compiler.labels import slot_label
from sdflow.compiler.system import Block
from sdflow.engine.codegen.methods import METHODS, RungeKutta
from sdflow.engine.native.machine import Machine
from sdflow.errors import Fault
from sdflow.expr.nodes import Call, Node, Number
from sdflow.expr.walk import references
from sdflow.spec import Spec, Stock, Variable
from sdflow.spec.graph import inputs
from sdflow.spec.model import ADAPTIVE_METHODS

_MOST_LOOKS = 200  # a longer run is searched in strides, and then the last stride step by step


@dataclass(frozen=True)
class Divergence:
    """Where a run went wrong."""

    variable: str
    time: float
    value: float
    file: str | None = None
    line: int | None = None
    reason: str = ""

    def __str__(self) -> str:
        what = "NaN (not a number)" if np.isnan(self.value) else "infinite"
        cause = f"it is the first variable to become {what}, at time {self.time:.10g}{self.reason}"
        return str(Fault(cause, self.variable, self.file, self.line))


class Watch:
    """Looks through a machine's variables, causes before effects."""

    def __init__(self, machine: Machine) -> None:
        system, plan = machine.system, machine.program.plan
        given = [block for block in system.inputs if block in plan.live]
        start, running = plan.early + plan.initial + plan.late, plan.rates + plan.remember + plan.observe
        ordered = dict.fromkeys(given + [statement.target.block for statement in start + running])
        # A hidden helper may rightly be infinite, in a branch that is not taken. Only error control minds.
        guarded = () if machine.program.method in ADAPTIVE_METHODS else guarded_states(system)
        shown = [
            b
            for b in ordered
            if (b.role == "state" and b not in guarded)
            or (system.named.get(b.variable.name) is b and not b.variable.hidden)
        ]
        self.blocks: list[Block] = shown
        places = [block.places() for block in shown]
        self.owners = np.repeat(np.arange(len(shown)), [len(part) for part in places])
        self.slots = np.concatenate(
            [np.empty(0, dtype=int), *(b.offset + p for b, p in zip(shown, places, strict=True))]
        )

    def look(self, machine: Machine) -> Divergence | None:
        bad = np.flatnonzero(~np.isfinite(machine.slots[self.slots, 0]))
        if not len(bad):
            return None
        origins = self._written_origins(machine.system.spec, bad)
        is_state = self.slots[bad] < machine.system.state_count
        bad = bad[is_state | ~np.isin(self.owners[bad], [*origins])]
        if not len(bad):
            return None
        states = bad[self.slots[bad] < machine.system.state_count]
        first = states[0] if len(states) and machine.context.time > machine.context.start else bad[0]
        block, slot, spec = self.blocks[self.owners[first]], self.slots[first], machine.system.spec
        name = block.variable.owner or slot_label(spec, block, slot - block.offset)
        return Divergence(
            name,
            machine.context.time,
            float(machine.slots[slot, 0]),
            spec.file_of(block.variable),
            block.variable.line,
            f"; that follows from the NAN or INF written in '{origin}'"
            if (origin := origins.get(self.owners[first]))
            else _undefined_input(machine, block),
        )

    def _written_origins(self, spec: Spec, bad: np.ndarray) -> dict[int, str]:
        """For each block that is not finite because of a written NAN or INF, the variable that has it."""
        spoiled = {place: self.blocks[place].variable for place in np.unique(self.owners[bad])}
        names = {variable.name for variable in spoiled.values()}

        def origin(start: Variable) -> str | None:
            pending, seen = [start], {start.name}
            for variable in pending:  # the list grows meanwhile
                if not variable.hidden and any(_is_written(spec, e.expr) for e in variable.equations):
                    return variable.name
                flows = (*variable.inflows, *variable.outflows) if isinstance(variable, Stock) else ()
                for read in map(spec.variable, (*flows, *(ref.name for ref, _ in inputs(variable)))):
                    if read.name not in seen and (read.hidden or read.name in names):
                        seen.add(read.name)
                        pending.append(read)
            return None

        return {place: found for place, variable in spoiled.items() if (found := origin(variable))}


def _is_written(spec: Spec, node: Node) -> bool:
    """Whether an equation is NAN or INF, or may choose that. A built-in's own choice reads its helpers."""
    if isinstance(node, Call) and node.function == "where":
        is_own = not any(spec.variable(ref.name).hidden for ref in references(node.args[0]))
        return is_own and any(_is_written(spec, branch) for branch in node.args[1:])
    return isinstance(node, Number) and not np.isfinite(node.value)


def _undefined_input(machine: Machine, block: Block) -> str:
    system = machine.system
    for statement in system.statements():
        if statement.target.block.variable is block.variable:
            partial = {read for read in statement.reads if read.defined is not None}
            for read, _, slots in read_slots(statement, partial) if partial else ():
                for place in np.setdiff1d(slots, read.places()):
                    return f"; it reads {slot_label(system.spec, read, place)}, which no equation defines"
    return ""


def first_divergence(machine: Machine, last: int) -> Divergence | None:
    """Advance a started machine to the step `last`, watching it."""
    watch, first = Watch(machine), machine.context.step
    stride = (last - first) // _MOST_LOOKS + 1
    before, _ = _search(machine.copy(), watch, [*range(first, last, stride), last])
    if before and before.context.step < last:  # else it came and went between two looks
        machine = before
    before, found = _search(machine, watch, range(machine.context.step, last + 1))
    return (before and found and _within_step(before, watch)) or found


def first_failing(machine: Machine, steps: Iterable[int]) -> int | None:
    """The first of these steps at which a started machine has diverged."""
    return machine.context.step if _search(machine, Watch(machine), steps)[1] else None


def _search(machine: Machine, watch: Watch, steps: Iterable[int]) -> tuple[Machine | None, Divergence | None]:
    """The first divergence at these steps, and the machine as it was at the one before."""
    before = None
    for step in steps:
        machine.advance(step)
        machine.call("observe")
        if found := watch.look(machine):
            return before, found
        before = machine.copy()
    return before, None


def _within_step(machine: Machine, watch: Watch) -> Divergence | None:
    """A stock only shows at the next step what went wrong at a Runge-Kutta stage."""
    method, n = METHODS.get(machine.program.method), machine.system.state_count
    origin, time, dt = machine.state.copy(), machine.context.time, machine.context.dt
    for node in method.nodes if isinstance(method, RungeKutta) else ():
        with np.errstate(all="ignore"):
            machine.state[:] = origin + node * dt * machine.slots[n : 2 * n, 0]
        machine.context.time = time + node * dt
        machine.call("rates", 0)
        if found := watch.look(machine):
            return found
    return None
