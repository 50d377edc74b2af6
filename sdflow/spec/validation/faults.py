"""The two kinds of fault: those of structure, and those that only stop a run."""

from __future__ import annotations

from collections.abc import Iterator

from sdflow.errors import Fault
from sdflow.expr.nodes import Ref, Unfinished
from sdflow.expr.walk import references, walk
from sdflow.spec.cycles import components, describe_loop, is_cycle, shortest_cycle
from sdflow.spec.graph import inputs
from sdflow.spec.model import Spec
from sdflow.spec.validation.declarations import dimension_faults, name_faults, stock_faults
from sdflow.spec.validation.equations import equation_faults
from sdflow.spec.validation.events import event_faults
from sdflow.spec.validation.timing import time_faults
from sdflow.spec.variables import Data


def structure_faults(spec: Spec) -> list[Fault]:
    """Faults that leave the model without a meaning."""
    faults = [*name_faults(spec), *time_faults(spec), *stock_faults(spec), *event_faults(spec)]
    if broken_dimensions := list(dimension_faults(spec)):
        return faults + broken_dimensions  # every array would repeat them
    return faults + list(equation_faults(spec))


def run_faults(spec: Spec) -> list[Fault]:
    """Faults of a model that can be drawn but not run."""
    return [*_unfinished(spec), *_algebraic_loops(spec)]


def _unfinished(spec: Spec) -> Iterator[Fault]:
    for name, node in spec.time.expressions().items():
        if any(isinstance(part, Unfinished) for part in walk(node)):
            yield Fault(f"the time setting {name} is unfinished", file=spec.file)
    for variable in (*spec.variables, *(v for macro in spec.macros for v in macro.variables)):
        if not any(Unfinished in equation.contents for equation in variable.equations):
            continue
        for part in (part for node in variable.expressions() for part in walk(node)):
            if isinstance(part, Unfinished) and any(_lacks_series(spec, ref) for ref in references(part)):
                continue  # the cause is told where the series is missing
            if isinstance(part, Unfinished) and variable.kind == "data":
                yield spec.fault(variable, part.text)  # says which series is missing
            elif isinstance(part, Unfinished):
                shown = " ".join(part.text.split())[:80]
                yield spec.fault(variable, "its equation is unfinished" + (f" ({shown})" if shown else ""))


def _lacks_series(spec: Spec, ref: Ref) -> bool:
    data = spec.find(ref.name)
    return isinstance(data, Data) and any(
        isinstance(e, Unfinished) and not e.inputs for e in data.expressions()
    )


def _algebraic_loops(spec: Spec) -> Iterator[Fault]:
    """Loops among scalars. An array may depend on its own other elements, which the compiler sorts out."""
    scalars = {v.name: v for v in spec.variables if not v.dims}
    needs = {
        name: [ref.name for ref, role in inputs(variable) if role == "instant" and ref.name in scalars]
        for name, variable in scalars.items()
    }
    for group in components(needs, needs.__getitem__):
        if is_cycle(group, needs.__getitem__):
            yield spec.fault(scalars[group[0]], describe_loop(shortest_cycle(group, needs.__getitem__)))
