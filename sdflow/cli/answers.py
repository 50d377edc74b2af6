"""The table and the plot that `sdflow sensitivity` makes of an ensemble."""

from __future__ import annotations

import math
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from sdflow.cli.options import Outputs, parse_number
from sdflow.cli.output import PlotFile, TableFile, write_plot, write_table
from sdflow.cli.parameters import Option
from sdflow.errors import SdflowError, warn

if TYPE_CHECKING:
    import pandas as pd

    from sdflow.experiments.ensemble.ensemble import Ensemble

_TABLES = ("bands", "summary", "outcomes", "runs", "prcc", "tornado")
_KINDS = ("bands", "traces", "histogram", "scatter", "map", "prcc", "tornado")
_AGAINST = {"scatter": ["x"], "map": ["x", "y"], "traces": ["color_by"]}
_MOST_PANELS = 12
_LABEL_WIDTH = 34  # characters that fit along a panel


@dataclass
class Answers:
    """Results."""

    output: Outputs = None
    save_list: Annotated[Path | None, Option("A Vensim .lst file of variables to show.")] = None
    out: TableFile = None
    plot: PlotFile = None
    table: Annotated[
        str | None,
        Option(f"Which table: {', '.join(_TABLES)}. Default: bands, or on a terminal the summary."),
    ] = None
    kind: Annotated[str, Option(f"Which plot: {', '.join(_KINDS)}.", "KIND")] = "bands"
    bands: Annotated[str, Option("The percentages of the runs within the bands.", "LIST")] = "50,75,95,100"
    measure: Annotated[str, Option("A run's outcome: final, peak, minimum, mean, total or time-of-peak.")] = (
        "final"
    )
    time: Annotated[float | None, Option("Take the outcome at this time instead.", "TIME")] = None
    against: Annotated[
        list[str] | None, Option("The input along a scatter plot, or that colours traces; two for a map.")
    ] = None

    def check(self) -> None:
        """Before the runs, which may take long."""
        from sdflow.experiments.ensemble.outcomes import measure_named
        from sdflow.experiments.ensemble.quantiles import band_shares

        for flag, value, known in (
            ("--table", self.table or "bands", _TABLES),
            ("--kind", self.kind, _KINDS),
        ):
            if value not in known:
                raise SdflowError(f"{flag} takes one of {', '.join(known)}, not '{value}'")
        if not self.plot and (self.kind != "bands" or self.against):
            raise SdflowError("--kind and --against shape the plot, so they need --plot FILE")
        if len(self.against or ()) > (most := len(_AGAINST.get(self.kind, []))):
            raise SdflowError(f"--kind {self.kind} takes {('no', 'one', 'two')[most]} --against")
        band_shares(self._widths)
        measure_named(self.measure)

    def write(self, ensemble: Ensemble) -> None:
        is_whole = self.out or not sys.stdout.isatty()
        frame = self._table(ensemble, self.table or ("bands" if is_whole else "summary"))
        if self.plot:  # before the table, whose reader may close the pipe
            write_plot(self._draw(ensemble), self.plot)
        if is_whole:
            is_over_time = self.table in (None, "bands", "runs") and self.kind in ("bands", "traces")
            if is_over_time and (self.measure != "final" or self.time is not None):
                warn("--measure and --time do not change results over time; try --table summary")
            write_table(frame, self.out)
            return
        if not self.table:
            print(f"{self.measure.capitalize()} values" if self.time is None else f"At time {self.time:g}")
        print(frame.to_string(max_rows=30, max_cols=10, float_format="{:.5g}".format))
        print(f"Add -o FILE, or pipe the output, for the {self.table or 'bands'} as CSV.", file=sys.stderr)

    @property
    def _widths(self) -> list[float]:
        return [parse_number(word.strip(" %"), "--bands") for word in self.bands.split(",")]

    def _table(self, ensemble: Ensemble, table: str) -> pd.DataFrame:
        import pandas as pd

        labels, outcome = ensemble.labels, self._outcome
        if table == "bands":
            return ensemble.bands(self._widths)
        if table == "outcomes":
            outcomes = ensemble.outcomes(**outcome)
            outcomes = (
                outcomes.add_prefix(f"{self.measure} ")
                if self.time is None
                else outcomes.add_suffix(f" at time {self.time:g}")
            )
            seeds = [ensemble.seeds] * ensemble.has_noise
            return pd.concat([ensemble.samples, *seeds, ensemble.diverged, outcomes], axis=1)
        if table in ("prcc", "tornado"):
            return pd.concat(
                {label: getattr(ensemble, table)(label, **outcome) for label in labels}, names=["variable"]
            )
        return ensemble.to_frame() if table == "runs" else ensemble.summary(**outcome)

    @property
    def _outcome(self) -> dict[str, Any]:
        return {"measure": self.measure, "time": self.time}

    def _draw(self, ensemble: Ensemble) -> Any:
        """A panel for each output."""
        import matplotlib.pyplot as plt

        from sdflow.plots import style

        labels, draw = ensemble.labels, getattr(ensemble, f"plot_{self.kind}")
        options = {"bands": {"bands": self._widths}, "traces": {}}.get(self.kind, self._outcome)
        options = options | dict(zip(_AGAINST.get(self.kind, []), self.against or (), strict=False))
        if len(labels) == 1:
            return draw(labels[0], **options)
        if len(labels) > _MOST_PANELS:
            warn(
                f"only the first {_MOST_PANELS} of {len(labels)} outputs are drawn; choose some with --output"
            )
        labels = labels[:_MOST_PANELS]
        columns = math.ceil(len(labels) / 4) if len(labels) != 4 else 2
        rows = math.ceil(len(labels) / columns)
        figure = plt.figure(figsize=(6.8 * columns, 3.4 * rows), layout="constrained")
        for place, label in enumerate(labels, 1):
            style.tidy(ax := figure.add_subplot(rows, columns, place))
            draw(label, ax=ax, **options)
            ax.set_ylabel(textwrap.fill(ax.get_ylabel(), _LABEL_WIDTH))
        return figure
