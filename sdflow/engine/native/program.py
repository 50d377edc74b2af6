"""A system's machine code for one set of outputs, one method and one lane count."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from sdflow.compiler.order import interleaved
from sdflow.compiler.plan import make_plan
from sdflow.compiler.system import Block, System
from sdflow.engine.codegen.frame import Kernel
from sdflow.engine.codegen.ir import Module
from sdflow.engine.codegen.kernel import emit_kernel
from sdflow.engine.codegen.lookups import SEGMENT
from sdflow.engine.codegen.methods import METHODS, RungeKutta
from sdflow.engine.codegen.patterns import Patterns
from sdflow.engine.native.jit import MachineCode, vector_width
from sdflow.spec.model import ADAPTIVE_METHODS

# Past these sizes, code for each statement takes longer to compile than it saves.
_MOST_PLAIN_NODES, _MOST_PLAIN_NODES_IN_LANES = 1_200, 8_000
_FEWEST_INTERLEAVED = 50  # statements; fewer do better to keep their values in registers
_LIKELY_RUNS, _LIKELY_BATCHES = 2, 200
_ADAPTIVE_STAGES = 6
_OUTGROWN = 10  # times the steps that a program was made for
_FEWEST_STEPS = 100  # shorter runs count as this long, so that a few short trials compile once


class Program:
    """Unless it `solves` a whole run, it only evaluates the model, and knows nothing of events.

    It can take any number of steps, but the `steps` expected decide how much of a large model is optimised.
    """

    def __init__(
        self,
        system: System,
        outputs: tuple[Block, ...],
        method: str,
        batched: bool,
        solves: bool = False,
        between_steps: bool = False,
        *,
        steps: int,
    ) -> None:
        self.system, self.method = system, method
        controls_error = method in ADAPTIVE_METHODS
        # Then all states take part, so that the steps, and so the results, do not depend on the outputs.
        watched = [*(system.watched if solves else ()), *(system.rates if controls_error else ())]
        if system.network and solves:
            watched += [*system.rates, system.network.key]
        self.plan = make_plan(system, outputs, watched)
        slots = sum(block.size for block in self.plan.live) + 10 * system.state_count * controls_error
        slots += SEGMENT * sum("interpolate" in statement.functions for statement in self.plan.rates)
        self.lanes = _lanes(slots) if batched else 1
        module = Module(self.lanes, own_times=controls_error or method == "gillespie")
        kernel = Kernel(system, self.plan, method, module, system.events if solves else None, between_steps)
        if batched and method in METHODS and not system.events:  # nothing looks in on these runs
            kernel.passing = self.plan.passing()
            module.keeps_time = any(s.functions & {"time", "callback"} for s in self.plan.statements())
        nodes = sum(len(statement.parts) for statement in self.plan.statements())
        if nodes > (_MOST_PLAIN_NODES_IN_LANES if batched else _MOST_PLAIN_NODES):
            runs = _LIKELY_BATCHES if batched else _LIKELY_RUNS
            kernel.patterns = Patterns(module, kernel.resources, runs, steps, _stages(system, method))
        elif batched and len(self.plan.rates) >= _FEWEST_INTERLEAVED:
            self.plan.rates = interleaved(self.plan.rates)
        ir = emit_kernel(kernel)
        self.code = MachineCode(
            ir, not kernel.patterns or controls_error or kernel.patterns.is_worth_optimising
        )
        if kernel.patterns:
            self._quick_code = MachineCode(kernel.patterns.quick.text(), optimize=False)
            kernel.patterns.link(self.code.address, self._quick_code.address)
        self.suits_steps = _OUTGROWN * max(steps, _FEWEST_STEPS) if kernel.patterns else math.inf
        """For a longer run it pays to compile again."""
        self.entries = {name: self.code[name] for name in kernel.entries}
        self.resources, self.places, self.size = (
            kernel.resources,
            kernel.places,
            system.size + kernel.reserved,
        )

    @cached_property
    def integers(self) -> np.ndarray:
        return np.array(self.resources.integers, dtype=np.int64)


def _stages(system: System, method: str) -> int:
    """About how often a step evaluates the rates."""
    if method == "nsfd":
        return system.state_count
    if method in ADAPTIVE_METHODS:
        return _ADAPTIVE_STAGES
    stepper = METHODS.get(method)
    return len(stepper.weights) if isinstance(stepper, RungeKutta) else 1


def _lanes(slots: int) -> int:
    """Several registers of runs hide the wait for each result, as long as the slots fit in the cache."""
    width = vector_width()
    most = 500 if width == 8 else 100  # narrower processors have too few registers for long equations
    return width * (4 if slots <= most else 2 if slots <= 4_000 else 1)
