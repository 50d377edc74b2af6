"""One run by a fixed-step method. The steps themselves are in `codegen.methods`."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sdflow.compiler.guards import vital_slots
from sdflow.compiler.system import Block
from sdflow.engine.columns import Columns
from sdflow.engine.divergence import Divergence, Watch, first_divergence, first_failing
from sdflow.engine.events import firings, refuse_endless
from sdflow.engine.native.machine import Machine
from sdflow.engine.simulation import Simulation
from sdflow.engine.solvers.chance import refuse_meaningless
from sdflow.engine.solvers.solution import Solution, warn_of_cautions
from sdflow.errors import ModelError
from sdflow.expr.nodes import DT, NA
from sdflow.support import limits

_MOST_STEPS = 1_000_000  # Python takes each of these steps, and nothing says beforehand that they end


def solve(simulation: Simulation, columns: Columns) -> Solution:
    if simulation.changing_settings:
        return _with_changing_clock(simulation, columns)
    blocks, timeline = columns.blocks(simulation.system), simulation.timeline
    machine = simulation.solver(blocks)
    values = np.empty((len(timeline.times), columns.count))
    machine.record(columns.slots(simulation.system), values.T)
    machine.start()
    warn_of_cautions(machine)
    if simulation.request.method == "nsfd":
        refuse_negative_stocks(machine)
    # Gillespie's events and faults before a time between steps are only on record once that step is taken.
    goes_past = bool(timeline.at) and simulation.request.method == "gillespie"
    machine.advance(min(timeline.last_step + goes_past, timeline.steps))
    refuse_endless(machine)
    refuse_meaningless(machine)
    fired = firings(machine, until=timeline.times[-1] if goes_past else math.inf)
    return Solution(timeline.times, values, _divergence(simulation, blocks, machine, values), fired)


def _divergence(
    simulation: Simulation, blocks: Sequence[Block], ended: Machine, values: np.ndarray
) -> Divergence | None:
    """Found by running again, if the run that has ended saved or kept something that is not finite."""
    timeline, has_finite_stocks = simulation.timeline, _has_finite_stocks(ended)
    if has_finite_stocks and not ended.arrays["check"].any():
        return None
    again, last = simulation.solver(blocks), min(timeline.last_step + 1, timeline.steps)
    again.start()
    if ended.arrays["check"].any():
        # A written NAN is no divergence, so look each time that other values are not finite.
        finite = np.isfinite(values)
        changes = np.flatnonzero(np.r_[not finite[0].all(), (finite[1:] != finite[:-1]).any(axis=1)])
        steps = timeline.save_steps[changes]
        steps = np.union1d(steps, np.minimum(steps + 1, last)) if timeline.saves_between_steps else steps
        if (step := first_failing(again.copy(), steps.tolist())) is not None:
            return first_divergence(again, step)
    return None if has_finite_stocks else first_divergence(again, last)


def _has_finite_stocks(machine: Machine) -> bool:
    finite = np.isfinite(machine.state)
    return bool(finite.all()) or all(finite[s.start : s.stop].all() for s in vital_slots(machine.system))


def refuse_negative_stocks(machine: Machine) -> None:
    for block in machine.system.rates:
        if not block.variable.hidden and (machine.values(block) < 0).any():
            cause = "it starts below zero, and the nsfd method is only for stocks that are never negative"
            raise ModelError(machine.system.spec.fault(block.variable, cause))


def _with_changing_clock(simulation: Simulation, columns: Columns) -> Solution:
    """Vensim allows a time step, saving or stop time that are equations, and change on the way."""
    system = simulation.system
    machine = simulation.solver((*columns.blocks(system), *system.clock.values()))
    context, watch, slots = machine.context, Watch(machine), columns.slots(system)
    context.step_limit = _MOST_STEPS + 1
    machine.start()
    machine.advance(0)  # for the events at the start
    saves_each_step = (
        system.spec.time.save_every in (None, DT) and "save_every" not in simulation.request.time_settings
    )
    times: list[float] = []
    rows: list[np.ndarray] = []
    divergence, next_save = None, -np.inf
    while context.step < _MOST_STEPS and len(rows) * columns.count < limits.RESULT_VALUES:
        machine.call("observe")
        refuse_endless(machine)
        divergence = divergence or watch.look(machine)
        now = simulation.timeline.settings | {
            name: machine.values(block).item() for name, block in system.clock.items()
        }
        dt, time = now["dt"], context.time
        if not dt > 0:
            raise ModelError(f"the time step must be positive, but is {dt:g} at time {time:g}")
        is_last = not time + dt / 2 < now["stop"]
        if is_last or saves_each_step or time + dt / 2 > next_save:
            next_save = time + now["save_every"]
            times.append(time)
            rows.append(machine.slots[slots, 0])
        if is_last:
            values = np.where(np.equal(rows, NA), np.nan, rows)
            return Solution(np.array(times), values, divergence, firings(machine))
        if dt != context.dt:
            context.origin, context.tick, context.divisor = time - context.step * dt, dt, 1.0
            context.dt, context.phi = dt, simulation.request.phi(dt)
        machine.call("advance", context.step + 1)
    raise ModelError(f"the stop time is an equation, and the run has not reached it by time {context.time:g}")
