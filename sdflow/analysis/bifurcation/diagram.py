"""How a model's equilibria move, appear and lose their stability as a parameter changes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from sdflow.analysis.bifurcation.branches import Survey, Surveyor, held_branches
from sdflow.analysis.bifurcation.cycle_branches import CYCLE_KINDS, UNBOUNDED, Follower, follow_cycles
from sdflow.analysis.bifurcation.folds import FoldCurves
from sdflow.analysis.bifurcation.parts import Branch, SpecialPoint, special_point, tidy
from sdflow.analysis.roots.box import Bounds, Box, describe_bounds, make_box, read_span, visible_bounds
from sdflow.analysis.roots.dynamics import Dynamics, Span
from sdflow.analysis.roots.steps import step_warning
from sdflow.analysis.roots.thresholds import find_thresholds
from sdflow.analysis.subject import AnalysisOptions, Subject, analysed_spec, check_count, numerical
from sdflow.analysis.wording import listed_eigenvalues, numbers
from sdflow.compiler.labels import slot_label
from sdflow.engine import label_of, numeric_input
from sdflow.errors import ModelError, SdflowError, warn
from sdflow.plots import style
from sdflow.plots.bifurcation import Line, Mark, plot_branches
from sdflow.spec import Model, Name, Params
from sdflow.support.summary import Summary
from sdflow.support.wording import counted

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@numerical
def bifurcation(
    model: Model,
    parameter: Name,
    span: Span | None = None,
    bounds: Bounds | None = None,
    params: Params | None = None,
    *,
    starts: int | None = None,
    cycles: bool = False,
    discrete: bool = False,
    **options: Unpack[AnalysisOptions],
) -> Bifurcation:
    """Follow every equilibrium as `parameter` runs over `span`, and locate the fold, Hopf and branch points.

    Parameters
    ----------
    model : Model
    parameter : name
        A constant, an array's element, any other variable (then held at a number), or a stock for its start.
    span : (float, float), optional
        By default the parameter's own bounds, or from a tenth of its value to twice it.
    cycles : bool
        Also follow the cycles from each Hopf point, and locate their folds and period doublings. If the span
        has none, follow a cycle that runs from the initial values reach.
    bounds, params, starts, discrete, **options
        As in `equilibria`.

    Returns
    -------
    Bifurcation
        With `points`, `branches`, `cycles` and `plot()`.

    Examples
    --------
    >>> diagram = sd.bifurcation(sd.example("rosenzweig_macarthur"), "K", (2, 4), starts=50)
    >>> [(p.kind, round(p.value, 6), p.criticality) for p in diagram.points]
    [('hopf', 3.0, 'supercritical')]
    """
    check_count("starts", starts)
    if cycles and discrete:
        raise SdflowError(
            "cycles are followed for differential equations only, so not together with discrete"
        )
    subject = Subject(analysed_spec(model), params, options)
    name, value, span = read_parameter(subject, parameter, span)
    inside = value if span[0] <= value <= span[1] else sum(span) / 2
    dynamics = Dynamics(subject.changed(varied={name: inside}), [span], discrete=discrete)
    return Bifurcation(dynamics, make_box(dynamics, bounds), starts, cycles)


def read_parameter(subject: Subject, key: Any, span: Any) -> tuple[str, float, Span]:
    """The parameter's label, its value in the model, and the span over which to vary it."""
    target = numeric_input(subject.spec, key)
    variable, places = target.variable, target.places.ravel()
    block = subject.system.named[variable.name]
    part = slot_label(subject.spec, block, places[0]) if len(places) == 1 else label_of(key)
    name = variable.name if target.is_whole else part
    values = subject.simulation.at_start([block])[0][np.isin(block.places(), places)]
    if not len(values) or not np.isfinite(value := float(values.mean())):
        raise ModelError(f"'{name}' has no value to start from")
    if span is None:
        low, high = variable.bounds
        usual = sorted((value / 10, 2 * value)) if value else (0, 1)
        span = (usual[0] if low is None else low, usual[1] if high is None else high)
    return name, value, read_span(span, f"the range of '{name}'")


class Bifurcation(Summary):
    """The `branches` of equilibria and of `cycles`, and their special `points` in the parameter's order.

    A branch of equilibria has `values`, `states` and `stable`. One of cycles has `values`, `periods`, the
    stocks' `least` and `greatest`, `stable`, and the reason for its `end`.

    Examples
    --------
    >>> m = sd.Model(dt=0.01)
    >>> _ = m.parameter("a", 0), m.parameter("b", 3), m.stock("x", 2, rate="a + b * x - x^3")
    >>> diagram = sd.bifurcation(m, "a", (-3, 3), {"x": (-3, 3)}, starts=20)
    >>> [(point.kind, round(point.value, 6)) for point in diagram.points]
    [('fold', -2.0), ('fold', 2.0)]
    >>> table, ax = diagram.to_frame(), diagram.plot("x")
    >>> len(diagram.follow_folds("b", (-1, 4)).cusps)
    1
    """

    def __init__(self, dynamics: Dynamics, box: Box, starts: int | None = None, cycles: bool = False) -> None:
        self._dynamics, self._box, self._survey = dynamics, box, Survey()
        self.parameter = next(iter(dynamics.subject.varied))
        self.span: Span = tuple(dynamics.spans[0].tolist())
        self.bounds = visible_bounds(dynamics, box)
        for each in filter(None, (dynamics, dynamics.limited)):
            Surveyor(each, dynamics, box, starts).add_to(self._survey)
        thresholds, doubts = find_thresholds(dynamics)
        held = held_branches(thresholds, box, starts) if thresholds else []
        self._survey.branches += held
        self._survey.crossings.sort(key=lambda crossing: crossing.station.point[-1])
        self.points = [special_point(dynamics, crossing) for crossing in self._survey.crossings]
        hopfs = [crossing.hopf for crossing in self._survey.crossings if crossing.hopf]
        followers = follow_cycles(dynamics, hopfs) if cycles else []
        self.cycles = [follower.branch() for follower in followers]
        self._cycle_kinds = [[step.kind for step in follower.steps] for follower in followers]
        self.points += [
            SpecialPoint(s.kind, s.value, dynamics.state(s.state), s.floquet.multipliers, s.period)
            for follower in followers
            for s in follower.steps
            if s.kind and s.floquet
        ]
        self.points.sort(key=lambda point: point.value)
        visible = np.flatnonzero(dynamics.visible)
        self.branches = [
            Branch(b.points[:, -1], {dynamics.labels[i]: b.points[:, i] for i in visible}, b.stable)
            for b in self._survey.branches
        ]
        if len(overshot := self._survey.overshot) and np.ptp(overshot) > 0.01 * np.ptp(self.span):
            where = f"equilibria with {self.parameter} from about {min(overshot):.3g} to {max(overshot):.3g}"
            doubts.append(step_warning(dynamics, where))
        for doubt in (*doubts, *dynamics.doubts):
            warn(doubt)
        self.notes = [*self._remarks(followers), *doubts, *dynamics.notes(), describe_bounds(self.bounds)]
        if cycles and not followers:
            self.notes.insert(0, "No cycles were found: there is no Hopf point, and runs lead to none.")
        if held:
            self.notes.append("Where a switch holds a branch at a threshold, no points are located on it.")

    def _remarks(self, followers: list[Follower]) -> list[str]:
        survey = self._survey
        notes = [
            f"The cycles from {self.parameter} = {c.values[0]:.7g}{f.beginning and f' ({f.beginning})'}"
            f" end at {c.values[-1]:.6g}, with period {c.periods[-1]:.4g}: {c.end}."
            for c, f in zip(self.cycles, followers, strict=True)
        ]
        if any(point.kind in ("period doubling", "torus", "cycle branch") for point in self.points):
            notes.append("What branches off from a cycle, such as one of twice the period, is not followed.")
        if survey.has_continua:
            notes.append(
                "Equilibria that are not isolated, or are singular at every value, are not followed."
            )
        if survey.has_corners:
            notes.append(
                "Some branches have no Jacobian (0/0, or a corner), so no points are located on them."
            )
        for crossing in survey.crossings:
            if tidy(crossing.eigenvalues).real.all():
                value = crossing.station.point[-1]
                notes.append(f"The point at {value:.7g} is a corner, at which the eigenvalues jump.")
        if survey.broken:
            values = ", ".join(dict.fromkeys(numbers(sorted(point[-1] for point in survey.broken))))
            notes.append(
                f"A branch ends where the rates jump or are undefined, at {self.parameter} = {values}."
            )
        return notes

    def to_frame(self) -> pd.DataFrame:
        """A row for each step of each branch. The column `point` has the kind of each special point.

        Branches of cycles follow, with their `period` and each stock's `least` and `greatest` values.
        """
        import pandas as pd

        rows = [
            [number, *row]
            for number, (branch, traced) in enumerate(zip(self.branches, self._survey.branches, strict=True))
            for row in zip(branch.values, *branch.states.values(), branch.stable, traced.kinds, strict=True)
        ]
        varied = f"initial {self.parameter}" if self.parameter in self.bounds else self.parameter
        frames = [pd.DataFrame(rows, columns=["branch", varied, *self.bounds, "stable", "point"])]
        for number, (cycles, kinds) in enumerate(
            zip(self.cycles, self._cycle_kinds, strict=True), len(self.branches)
        ):
            columns = {"branch": number, varied: cycles.values, "stable": cycles.stable, "point": kinds}
            ranges = {
                f"{end} {name}": getattr(cycles, end)[name]
                for name in self.bounds
                for end in ("least", "greatest")
            }
            frames.append(pd.DataFrame(columns | {"period": cycles.periods} | ranges))
        return pd.concat(frames, ignore_index=True)

    def plot(self, stock: Name | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw a `stock`, by default the one that changes most, against the parameter, on `ax` if given.

        Where many points crowd, the last one's label and marker stand for those that they would hide.
        """
        dynamics = self._dynamics
        name = self._most_changing() if stock is None else dynamics.labels[dynamics.index(stock)]
        x, y = (style.label(dynamics.spec, label) for label in (self.parameter, name))
        lines = [Line(branch.values, branch.states[name], branch.stable) for branch in self.branches]
        points: list[Mark] = [
            (c.kind, c.value, c.state[name]) for c in self.points if c.kind not in CYCLE_KINDS.values()
        ]
        cycles = [
            Line(c.values, np.array([c.greatest[name], c.least[name]]).T, c.stable) for c in self.cycles
        ]
        for line, kinds, branch in zip(cycles, self._cycle_kinds, self.cycles, strict=True):
            marks = [*kinds[:-1], "unbounded period" if branch.end == UNBOUNDED else ""]
            points += [(kind, line.x[i], line.y[i]) for i, kind in enumerate(marks) if kind]
        labels = (
            f"initial {x}" if self.parameter in self.bounds else x,
            y if cycles else f"{y} at equilibrium",
        )
        return plot_branches(lines, cycles, points, self.span, labels, ax)

    def _most_changing(self) -> str:
        """The first stock that changes by nearly as large a share of itself as any does."""
        if not self.branches:
            raise SdflowError("there are no branches of equilibria to draw")

        def change(name: str) -> float:
            columns = [branch.states[name] for branch in self.branches]
            return max(map(np.ptp, columns)) / (max(np.abs(column).max() for column in columns) or 1)

        changes = {name: change(name) for name in self.bounds}
        return next(name for name, value in changes.items() if value >= 0.8 * max(changes.values()))

    @numerical
    def follow_folds(self, parameter: Name, span: Span | None = None) -> FoldCurves:
        """Follow the folds over the `span` of a second `parameter`, and locate the cusps where they meet."""
        second = read_parameter(self._dynamics.subject, parameter, span)
        folds = [crossing.station.point for crossing in self._survey.crossings if crossing.kind == "fold"]
        return FoldCurves(self._dynamics, self._box, folds, *second)

    def _heading(self) -> str:
        branches, (low, high) = counted(len(self.branches), "branch", "branches"), self.span
        found = f"{branches}, {counted(len(self.points), 'special point')}"
        return f"{self._dynamics.spec.name}, {self.parameter} from {low:g} to {high:g}: {found}"

    def _table(self) -> list[list[str]]:
        rows = [
            [
                f"{p.kind} ({p.criticality})" if p.criticality else p.kind,
                f"{p.value:.8g}",
                *numbers(p.state.values()),
                listed_eigenvalues(p.eigenvalues),
            ]
            for p in self.points
        ]
        return [["point", self.parameter, *self.bounds, "eigenvalues"], *rows]
