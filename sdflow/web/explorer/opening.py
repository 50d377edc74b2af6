"""What the page opens on: the sliders and graphs that the file declares, or else what matters most."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sdflow.compiler.labels import block_labels
from sdflow.engine import Batches, Simulation, select
from sdflow.errors import SdflowError
from sdflow.expr.names import fold
from sdflow.spec import Control, Spec
from sdflow.web.explorer.sliders import Slider

_IN_SIGHT = 12  # so few sliders stay in the modeller's order
_NO_UNITS = ("", "1", "dmnl", "dimensionless", "unitless")
_NUDGE = 1.01
_MOST_WORK = 2e9  # slots times steps times runs: about a second
_MOST_STATEMENTS = 1_500  # or compiling for many runs would keep the page waiting


def declared(spec: Spec, kind: str) -> Iterator[tuple[str, Control]]:
    """The label of each element that the file's controls of this kind show."""
    for control in (control for control in spec.controls if control.kind == kind):
        try:
            chosen = select(spec, control.label, suggest=False)
        except SdflowError:  # a control outlives its variable
            continue
        labels = block_labels(spec, chosen.variable)
        yield from ((labels[place], control) for place in chosen.places.ravel())


def in_order(sliders: dict[str, Slider], simulation: Simulation, charts: Sequence[str]) -> dict[str, Slider]:
    own = {
        label: control for label, control in declared(simulation.request.spec, "slider") if label in sliders
    }
    first = {label: replace(sliders[label], control=control) for label, control in own.items()}
    rest = {label: slider for label, slider in sliders.items() if label not in first}
    if len(sliders) <= _IN_SIGHT:
        return first | rest
    constants = {label: s.value for label, s in rest.items() if s.variable.kind == "parameter"}
    sway = _sway(constants, simulation, charts) if len(first) < _IN_SIGHT else {}
    order = sorted(rest, key=lambda label: (_only_carries_units(rest[label]), -sway.get(label, 0)))
    return first | {label: rest[label] for label in order}


def _only_carries_units(slider: Slider) -> bool:
    """Modellers divide by a 1 with units to satisfy the units check. It moves much, but is no lever."""
    variable = slider.variable
    is_plain = variable.kind == "parameter" and variable.bounds == (None, None)
    return is_plain and slider.own == 1 and fold(variable.units) not in _NO_UNITS


def _sway(values: dict[str, float], simulation: Simulation, charts: Sequence[str]) -> dict[str, float]:
    """How far a small change in each constant moves the charts, in shares of their heights."""
    system, base = simulation.system, np.array(list(values.values()))
    work = system.size * simulation.timeline.steps * (len(base) + 1)
    if not charts or work > _MOST_WORK or len(system.dynamic) > _MOST_STATEMENTS:
        return {}
    rows = np.vstack([base, np.where(np.eye(len(base)), base * _NUDGE, base)])
    try:
        runs, _ = Batches(simulation.request, list(values), base.tolist(), charts).run(rows)
    except SdflowError:  # such as a constant that sets the stop time
        return {}
    with np.errstate(all="ignore"):
        moved = np.abs(runs[..., 1:] - runs[..., :1]).mean(axis=1) / np.abs(runs[..., :1]).max(axis=1)
    return dict(zip(values, np.nan_to_num(moved, posinf=0).sum(axis=0).tolist(), strict=True))
