"""Where a command's results go."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from sdflow.cli.parameters import Option

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MODEL_SUFFIXES = (".mdl", ".xmile", ".stmx", ".itmx", ".xml", ".json", ".py")
_MOST_COLUMNS = 10
OUT = ("-o", "--out")
TableFile = Annotated[
    Path | None,
    Option("Write the table to this .csv or .tsv file.", flags=OUT, writes=(".csv", ".tsv", ".tab", ".txt")),
]
PlotFile = Annotated[
    Path | None, Option("Draw the result in this .png, .svg or .pdf file.", writes=(".png", ".svg", ".pdf"))
]


def write_table(frame: pd.DataFrame, path: Path | None) -> None:
    from sdflow.formats.tables import write_csv

    write_csv(frame, path or sys.stdout)
    if path:
        report_written(path)


def print_short_table(frame: pd.DataFrame, **options: Any) -> None:
    """With as many of the columns as fit the terminal."""
    width = shutil.get_terminal_size().columns
    for columns in range(_MOST_COLUMNS, 1, -1):
        text = frame.to_string(max_cols=columns, **options)
        if max(map(len, text.splitlines())) <= width:
            break
    print(text)


def write_plot(ax: Axes, path: Path) -> None:
    from sdflow.plots.style import save_figure

    save_figure(ax, path)
    report_written(path)


def report_written(path: Path) -> None:
    print(f"wrote {path}", file=sys.stderr)
