from __future__ import annotations

import sys
from typing import Annotated

from sdflow.cli.options import Changes, Source, Timing, variables_named
from sdflow.cli.output import PlotFile, TableFile, print_short_table, write_plot, write_table
from sdflow.cli.parameters import Option


def command(
    *,
    output: Annotated[
        list[str] | None, Option("A variable to show. Default: all, and the stocks in the plot.", "VARIABLE")
    ] = None,
    out: TableFile = None,
    plot: PlotFile = None,
    changes: Changes,
    timing: Timing,
    source: Source,
) -> None:
    """Simulate a model, and write its results as CSV.

    Example:
      sdflow run budworm --set K2=3 -o run.csv --plot run.png
    """
    model = source.load()
    output = variables_named(model, output)
    run = model.run(changes.params(model), output, scenario=changes.scenario, **timing.options())
    if plot:  # before the table, whose reader may close the pipe
        write_plot(run.plot(output), plot)
    if out or not sys.stdout.isatty():
        write_table(run.to_frame(), out)
    else:
        shown = run[stocks] if not output and (stocks := model.spec.stock_names()) else run.to_frame()
        print_short_table(shown, max_rows=16, float_format="{:.6g}".format, show_dimensions=True)
        print("Add -o FILE, or pipe the output, for the whole run as CSV.", file=sys.stderr)
