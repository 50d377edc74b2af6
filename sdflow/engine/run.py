"""One run of a model, and its results."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sdflow.engine.columns import Columns
from sdflow.engine.divergence import Divergence
from sdflow.engine.events import Firings
from sdflow.engine.inputs.request import Request
from sdflow.engine.inputs.selection import labels_of
from sdflow.engine.simulation import Simulation
from sdflow.engine.solvers import fixed_step
from sdflow.engine.solvers.solution import Solution
from sdflow.errors import warn
from sdflow.spec import Name, Outputs

if TYPE_CHECKING:
    import pandas as pd
    import xarray
    from matplotlib.axes import Axes


_MOST_LINES = 21


def simulate(request: Request, outputs: Outputs | None = None) -> Run:
    simulation = Simulation(request)
    columns = simulation.columns(outputs)
    solution = integrate(simulation, columns)
    if solution.divergence:
        warn(str(solution.divergence))
    return Run(columns, *solution)


def integrate(simulation: Simulation, columns: Columns) -> Solution:
    if simulation.request.is_adaptive:
        from sdflow.engine.solvers import error_control

        return error_control.solve(simulation, columns)
    return fixed_step.solve(simulation, columns)


def saved_in(run: Run) -> tuple[Columns, np.ndarray]:
    """What a run saved, and the values over (time, column), without a copy."""
    return run._columns, run._values


class Run:
    """Each saved variable at each saved time.

    `run[name]` is a pandas Series over time, or for an array an xarray DataArray. Vensim's `:NA:` is NaN.

    Examples
    --------
    >>> m = sd.Model(stop=2)
    >>> _ = m.stock("water", 8, rate="-water / 2")
    >>> run = m.run()
    >>> run["water"].tolist(), run.to_frame().shape, run.to_xarray()["water"].dims
    ([8.0, 4.0, 2.0], (3, 1), ('time',))
    >>> ax = run.plot("water")
    """

    def __init__(
        self,
        columns: Columns,
        times: np.ndarray,
        values: np.ndarray,
        divergence: Divergence | None = None,
        events: Firings = (),
    ) -> None:
        self._columns, self._values, self._events = columns, values, events
        self.times = times.copy()
        self.divergence = divergence
        """The `variable` that first became NaN or infinite, and the `time`; None if all stayed finite."""

    def __getitem__(self, name: Name | list[str] | list[Name]) -> pd.Series | xarray.DataArray | pd.DataFrame:
        """A Series for a variable or element, a DataArray for an array, a DataFrame for a list of them."""
        import pandas as pd

        if isinstance(name, list):
            found, labels = self._columns.listed(name)
            return pd.DataFrame(self._values[:, found], pd.Index(self.times, name="time"), labels, copy=False)
        variable, column, _ = self._columns.find(name)
        if column.ndim:
            return self._columns.labelled(name, self._values, {"time": self.times})
        index = pd.Index(self.times, name="time")
        return pd.Series(
            self._values[:, int(column)], index, name=self._columns.label(variable, int(column)), copy=True
        )

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns.outputs)

    @property
    def events(self) -> pd.DataFrame:
        """A row for each firing of an event, in their order, with the columns `time` and `event`."""
        import pandas as pd

        return pd.DataFrame(list(self._events), columns=["time", "event"]).astype({"time": float})

    def to_frame(self) -> pd.DataFrame:
        """A row for each time, and a column for each variable or array element."""
        import pandas as pd

        return pd.DataFrame(self._values, pd.Index(self.times, name="time"), self._columns.labels, copy=True)

    def to_xarray(self) -> xarray.Dataset:
        """A data set over time and the model's own dimensions."""
        import xarray

        return xarray.Dataset(
            {name: self._columns.labelled(name, self._values, {"time": self.times}) for name in self}
        )

    def plot(self, variables: Outputs | None = None, *more: Name, ax: Axes | None = None) -> Axes:
        """Plot the `variables` and any `more` over time, by default the stocks, on `ax` or a new figure."""
        from sdflow.plots import style
        from sdflow.plots.runs import plot_lines

        saved = self._columns
        kinds = {name: output.variable.kind for name, output in saved.outputs.items()}
        stocks = [name for name in kinds if kinds[name] == "stock"]
        changing = [name for name in kinds if kinds[name] != "parameter"]
        keys = stocks or changing if variables is None else [*labels_of(variables), *more]
        lines = [
            (saved.label(variable, column), variable.units, self._values[:, column])
            for variable, columns, _ in map(saved.find, keys or kinds)
            for column in columns.ravel()
            if column >= 0
        ]
        if variables is None and len(lines) > _MOST_LINES:
            warn(f"only the first {_MOST_LINES} of {len(lines)} lines are drawn; name the variables to plot")
            lines = lines[:_MOST_LINES]
        return plot_lines(self.times, lines, style.time_label(saved.spec), ax)

    def __repr__(self) -> str:
        span = f"{len(self.times):,} times from {self.times[0]:g} to {self.times[-1]:g}"
        return f"<Run of '{self._columns.spec.name}': {self._columns.count:,} saved at {span}>"

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(
            max_rows=10, max_cols=12, show_dimensions=True, float_format="{:.6g}".format
        )
