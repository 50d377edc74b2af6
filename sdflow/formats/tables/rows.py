"""A table of runs: names on top, and a row of values for each run."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from sdflow.errors import SdflowError, warn
from sdflow.expr.names import fold
from sdflow.formats.tables import headings
from sdflow.formats.tables.frames import FrameSheet
from sdflow.formats.tables.labels import tidy_label
from sdflow.formats.tables.records import MOST_TITLE_ROWS, Records
from sdflow.formats.tables.wanted import Wanted
from sdflow.formats.tables.workbooks import Workbooks
from sdflow.support.files import PathLike

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd


def read_rows(
    source: PathLike | pd.DataFrame, encoding: str | None = None, wanted: Wanted | None = None
) -> dict[str, list[float]] | dict[str, np.ndarray]:
    """Columns by their labels. As in Vensim, a blank cell in a file repeats the one above it."""
    if isinstance(source, str | os.PathLike):
        records = Records(Workbooks(encoding).sheet(source))
        return _columns(records, _header(records, wanted), wanted, repeats=True)
    if all(kind.kind in "biuf" for kind in source.dtypes) and not source.isna().any(axis=None):
        # A million runs are not read cell by cell.
        records = Records(FrameSheet(source.iloc[:1], index=False))
        return {
            label: source.iloc[:, c].to_numpy(float) for c, label in _labels(records, 0, [1], wanted).items()
        }
    return _columns(Records(FrameSheet(source, index=False)), 0, wanted, repeats=False)


def _header(records: Records, wanted: Wanted | None) -> int:
    def has_numbers(row: int) -> bool:
        return any(records.is_number(row, column) for column in records.columns)

    top = [row for row in records.rows[:MOST_TITLE_ROWS] if records.filled(row) and not has_numbers(row)]
    if not top or top[0] == records.rows[-1]:
        raise SdflowError(
            f"{records.sheet.name}: expected a row of names, and below it a row of numbers for each run"
        )
    first = next((row for row in records.rows[top[0] :] if has_numbers(row)), top[0] + 1)
    above = [row for row in top if row < first]
    named = [r for r in above if wanted and any(wanted.match(records.text(r, c)) for c in records.columns)]
    return records.names_row(named or [row for row in above if not _is_like_values(records, row)] or above)


def _is_like_values(records: Records, row: int) -> bool:
    """Unlike units, such as 1/year, or a note below the table."""
    texts = {column: records.text(row, column) for column in records.filled(row)}
    return any(text[0].isdigit() and not text.startswith("1/") for text in texts.values())


def _labels(records: Records, header: int, runs: list[int], wanted: Wanted | None) -> dict[int, str]:
    """Without the columns that only name or number the runs."""
    labels: dict[int, str] = {}
    for column in records.columns:
        heading = records.text(header, column)
        match = wanted and wanted.match(heading)
        words = [row for row in runs if not records.is_gap(row, column)]
        has_numbers = records.has_numbers(words, column)
        if match:
            match.check_unit(records.place(header, column))
            label = match.label() or tidy_label(heading)
        elif not heading or headings.is_counter(heading):
            if not heading and labels and has_numbers:
                records.report_unnamed(header, column)
            continue
        elif words and not has_numbers and not all(records.is_like_number(row, column) for row in words):
            continue
        else:
            label = tidy_label(heading)
        if fold(label) in map(fold, labels.values()):
            raise records.error(header, column, f"'{label}' appears twice")
        labels[column] = label
    if not labels:
        raise records.error(header, 0, "this row of headings names nothing to vary")
    return labels


def _columns(
    records: Records, header: int, wanted: Wanted | None, *, repeats: bool
) -> dict[str, list[float]]:
    below = records.rows[header + 1 :]
    numbered = [row for row in below if any(records.is_number(row, column) for column in records.columns)]
    labels = _labels(records, header, numbered or list(below), wanted)
    columns: dict[str, list[float]] = {label: [] for label in labels.values()}
    notes = [column for column in records.columns if column not in labels]
    for row in below:
        words = (records.text(row, column) for column in (*notes, 0))
        if total := next(filter(headings.is_total, words), None) if row > header + 1 else None:
            warn(f"{records.place(row, 0)}: the row '{total}' is no run, so it is left out")
            continue
        among_runs = not numbered or numbered[0] <= row <= numbered[-1] or _is_like_values(records, row)
        if repeats and not (among_runs and any(records.text(row, column) for column in labels)):
            continue  # units, a note or a blank line
        for column, label in labels.items():
            value = records.value(row, column)
            if value is None and (records.text(row, column) or not (repeats and columns[label])):
                raise records.error(row, column, f"'{label}' needs a number here")
            columns[label].append(columns[label][-1] if value is None else value)
    return columns
