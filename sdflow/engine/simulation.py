"""A request made ready to run: its compiled system, with its values in the slots."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from sdflow.compiler.prepare import clock_equations
from sdflow.compiler.system import Block
from sdflow.engine.columns import Columns, choose_columns
from sdflow.engine.inputs.coverage import warn_of_data_outside
from sdflow.engine.inputs.overrides import Override, apply_overrides, forms_of, input_slots
from sdflow.engine.inputs.request import Request
from sdflow.engine.inputs.selection import labels_of, numeric_input
from sdflow.engine.inputs.timeline import Timeline
from sdflow.engine.native.cache import ByIdentity, Orders, defaults_of, program_of, system_of
from sdflow.engine.native.machine import Machine
from sdflow.errors import ModelError, SdflowError, warn
from sdflow.expr.nodes import Number
from sdflow.rewrite.definitions import whole_order
from sdflow.rewrite.replacements import Replacements
from sdflow.spec import Name, Outputs
from sdflow.spec.validation.timing import step_complaints
from sdflow.support import limits

_MISSED_STOP = 0.05  # of a step
_FINEST = 2e-15  # relative tolerance; below it, rounding passes for error
_SLIDING_WORK = 10**8  # steps times slots, of which the solver is worth 50: about a second


class Simulation:
    """The `varied` variables get input slots, set to `values`; the `switched` ones can be overridden later.

    Delays have the stages that `orders` gives, and by default exactly those that these values ask for.
    """

    def __init__(
        self,
        request: Request,
        varied: Sequence[Name] = (),
        values: Sequence[float] = (),
        switched: Iterable[str] = (),
        orders: Orders | None = None,
    ) -> None:
        self.request = request
        self.varied = [numeric_input(request.spec, name) for name in varied]
        overrides = request.overrides + [
            Override(target, np.full(target.places.size, value))
            for target, value in zip(self.varied, values, strict=True)
        ]
        forms = forms_of(overrides)
        forms.update(dict.fromkeys(switched, "switched"))
        fixed = request.time_settings.keys() & clock_equations(request.spec).keys()
        replacements = Replacements(frozenset(forms.items()), frozenset(fixed))
        self._fill(replacements, overrides, orders or ())
        if orders is None and self.system.orders:
            asked = self.orders_for(self.at_start(self.order_blocks))
            if dict(asked) != self.system.orders:
                self._fill(replacements, overrides, asked)

    def _fill(self, replacements: Replacements, overrides: list[Override], orders: Orders) -> None:
        request = self.request
        self.system = system = system_of(request.spec, replacements, orders, request.method)
        defaults, tables = defaults_of(system)
        self.image = defaults.copy()
        self.tables = tables.changed(apply_overrides(system, overrides, self.image))
        if system.seed:
            self.image[system.seed.offset] = request.seed
        times = {
            name: e.value for name, e in request.spec.time.expressions().items() if isinstance(e, Number)
        }
        times |= request.time_settings
        for _ in range(2 if system.clock else 0):  # the second time with the start known
            known = {"start": 0.0, "dt": 1.0} | times
            self.timeline = _timeline({"stop": known["start"]} | known, limits.STEPS)
            found = self.at_start(list(system.clock.values()))
            times |= {name: float(value[0]) for name, value in zip(system.clock, found, strict=True)}
        is_free = system.breaks and not system.breaks.is_stepwise  # of dt
        self.timeline = replace(_timeline(times, 2**62 if is_free else limits.STEPS), at=request.times)

    def on(self, timeline: Timeline) -> Simulation:
        twin = copy.copy(self)
        twin.timeline = timeline
        return twin

    @property
    def saved(self) -> Timeline:
        """Error control can save at any times, whatever dt is, unless the model changes at each step."""
        timeline, breaks = self.timeline, self.system.breaks
        if not breaks or breaks.is_stepwise or timeline.save_every >= timeline.dt:
            return timeline
        return replace(timeline, dt=timeline.save_every)

    def columns(self, outputs: Outputs | None = None) -> Columns:
        """The columns to save, after checking that the run is one that can be done."""
        labels, timeline = None if outputs is None else labels_of(outputs), self.saved
        columns = choose_columns(ByIdentity(self.request.spec), self.system, labels)
        if timeline.save_count * max(columns.count, 4) > limits.RESULT_VALUES:
            raise SdflowError(
                f"saving {columns.count:,} values at {timeline.save_count - 1:,} times passes the limit of"
                f" {limits.RESULT_VALUES:,}; name fewer outputs, or raise save_every"
            )
        if (changing := self.changing_settings) and (
            self.request.is_adaptive or self.system.network or timeline.at
        ):
            needed = "a fixed-step method such as rk4, and no list of times"
            raise ModelError(f"{changing[0]} changes during the run, which needs {needed}")
        if not changing:
            for complaint in step_complaints(timeline.start, timeline.stop, timeline.dt):
                raise ModelError(complaint)
            end = float(timeline.time_at(timeline.steps))
            if not timeline.at and abs(end - timeline.stop) > _MISSED_STOP * timeline.dt:
                steps = f"steps of {timeline.dt:g}"
                warn(f"{steps} miss the stop time {timeline.stop:g}, so the run ends at {end:g}")
            warn_of_data_outside(self.request, timeline.start, timeline.stop)
        return columns

    def machine(self, outputs: Iterable[Block], batched: bool = False) -> Machine:
        """A machine to evaluate the model with. It knows no events, and takes fixed steps."""
        method = "euler" if self.request.is_adaptive or self.system.network else self.request.method
        program = program_of(self.system, tuple(outputs), self.timeline.steps, method, batched)
        return Machine(program, self.image, self.tables, self.timeline, self.request.phi(self.timeline.dt))

    def solver(self, outputs: Iterable[Block], batched: bool = False) -> Machine:
        """A machine for whole runs by the request's method."""
        request, timeline, breaks = self.request, self.timeline, self.system.breaks
        between_steps = not breaks and timeline.saves_between_steps
        if between_steps and request.method == "tau" and timeline.save_parts.any():
            time = timeline.times[timeline.save_parts > 0][0]
            raise ModelError(
                f"tau has no stocks at time {time:g}, between its steps of {timeline.dt:g};"
                " change dt, or use gillespie"
            )
        # Else the plain program is the same.
        solves = bool(self.system.events or self.system.network or breaks or between_steps)
        program = program_of(
            self.system, tuple(outputs), timeline.steps, request.method, batched, solves, between_steps
        )
        machine = Machine(program, self.image, self.tables, timeline, request.phi(timeline.dt))
        if breaks:
            machine.timeline, context = self.saved, machine.context
            context.rtol, context.atol, context.tries = max(request.rtol, _FINEST), request.atol, 2**62
            context.end, context.target = machine.timeline.end, machine.timeline.times[-1]
            context.most_steps = limits.STEPS
            if breaks.jumps:  # very many steps then mostly mean that a flow slides along its threshold
                context.most_steps = min(
                    limits.STEPS, _SLIDING_WORK // (self.system.size + 50) + 50 * timeline.steps
                )
        return machine

    def at_start(self, blocks: Sequence[Block]) -> list[np.ndarray]:
        machine = self.machine(blocks)
        machine.start()
        machine.call("observe")
        return [machine.values(block)[block.places(), 0] for block in blocks]

    @property
    def varied_slots(self) -> list[np.ndarray]:
        return [input_slots(self.system, target) for target in self.varied]

    @property
    def order_blocks(self) -> list[Block]:
        return [self.system.named[name] for name in self.system.orders]

    @property
    def changing_settings(self) -> list[str]:
        """The time settings whose equations change during a run."""
        changing = (
            {statement.target.block for statement in self.system.dynamic} if self.system.clock else set()
        )
        return [
            name for name, block in self.system.clock.items() if block in changing or block.role == "state"
        ]

    def orders_for(self, asked: Sequence[np.ndarray]) -> Orders:
        orders = []
        for block, values in zip(self.order_blocks, asked, strict=True):
            try:
                orders.append((block.variable.name, whole_order(float(values.max()))))
            except ModelError as error:
                raise ModelError(self.system.spec.fault(block.variable, str(error))) from None
        return tuple(orders)


def _timeline(times: dict[str, float], most_steps: int) -> Timeline:
    start, stop, dt = times["start"], times["stop"], times["dt"]
    return Timeline(start, stop, dt, times.get("save_every", dt), most_steps=most_steps)
