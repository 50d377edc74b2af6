"""The fixed-step methods. Each emits one step, and starts with the rates at the step's start known.

With n states, slot i is a state, n + i its rate, and from `scratch` on 2n slots are free. `part` is 1 for
a whole step.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from sdflow.engine.codegen.frame import Frame
from sdflow.engine.codegen.ir import Operand

Method = Callable[[Frame, int, int, Operand], None]


def euler(frame: Frame, n: int, scratch: int, part: Operand) -> None:
    dt = (frame.context["dt"] * part).widened()
    for i in frame.code.each(n):
        frame[i] = frame[i] + dt * frame[i + n]


@dataclass(frozen=True)
class RungeKutta:
    """An explicit method in which each stage only needs the one before it."""

    nodes: tuple[float, ...]
    """How far into the step each stage after the first lies."""
    weights: tuple[float, ...]

    def __call__(self, frame: Frame, n: int, scratch: int, part: Operand) -> None:
        dt = frame.context["dt"] * part
        for stage, weight in enumerate(self.weights):
            last = stage == len(self.nodes)
            stride = (dt / sum(self.weights) if last else dt * self.nodes[stage]).widened()
            for i in frame.code.each(n):
                origin, rate = frame[i + scratch if stage else i], frame[i + n]
                total = frame[i + scratch + n] + weight * rate if stage else weight * rate
                if not stage:
                    frame[i + scratch] = origin
                if not last:
                    frame[i + scratch + n] = total
                frame[i] = origin + stride * (total if last else rate)
            if not last:
                frame.set_time(self.nodes[stage] * part)
                frame.run("rates", with_held=0)


def nsfd(frame: Frame, n: int, scratch: int, part: Operand) -> None:
    """Mickens's non-standard scheme: each state in turn, from the newest values of those before it."""
    phi = (frame.context["phi"] * part).widened()
    with frame.code.loop(n) as state:
        i = state.count
        with frame.code.when(i > 0):
            frame.run("rates", with_held=0)
        frame[i] = (frame[i] + phi * frame[i + n]) / (1 + phi * frame[i + 2 * n])


METHODS: dict[str, Method] = {
    "euler": euler,
    "diff": euler,  # the compiler delays what it reports
    "rk2": RungeKutta(nodes=(0.5,), weights=(0, 1)),  # the midpoint rule, as in Vensim
    "heun": RungeKutta(nodes=(1,), weights=(1, 1)),  # what Stella calls RK2
    "rk4": RungeKutta(nodes=(0.5, 0.5, 1), weights=(1, 2, 2, 1)),
    "nsfd": nsfd,
}
