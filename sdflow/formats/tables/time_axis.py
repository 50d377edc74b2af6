"""Where a table keeps its times, and what they are."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from sdflow.errors import warn
from sdflow.expr.names import fold
from sdflow.formats.tables import headings
from sdflow.formats.tables.records import MOST_TITLE_ROWS, Records
from sdflow.formats.tables.sheet import Sheet
from sdflow.formats.tables.wanted import Wanted

_YEAR, _MONTH = r"(?:19|20)\d\d", "(?:0[1-9]|1[0-2])"
_PACKED_DATE = re.compile(rf"{_YEAR}{_MONTH}(?:0[1-9]|[12]\d|3[01])|{_MONTH}\.{_YEAR}")
_PACKED_MONTH = re.compile(rf"{_YEAR}\.?{_MONTH}|{_YEAR}\.1|(?:[1-9]|{_MONTH})\.(?:19|20)\d\d?")
_NO_TIMES = "head the column of times 'Time'"


class TimeAxis(NamedTuple):
    """The heading of the times, in a sheet that is turned so that they run down."""

    records: Records
    row: int
    column: int

    @property
    def heading(self) -> str:
        return self.records.text(self.row, self.column)

    @property
    def below(self) -> range:
        return self.records.rows[self.row + 1 :]

    def numbers(self) -> dict[int, float]:
        records, column = self.records, self.column
        return {
            row: records.value(row, column) or 0.0 for row in self.below if records.is_number(row, column)
        }


def find_time_axis(sheet: Sheet, wanted: Wanted | None) -> TimeAxis | None:
    """By its heading, wherever that stands; or else the first column or row of numbers."""
    down = Records(sheet)
    filled = {row: down.filled(row) for row in down.rows[:MOST_TITLE_ROWS]}
    filled = {row: columns for row, columns in filled.items() if len(columns) > 1 or columns == [1]}
    if not (headed := list(_headed(down, filled, wanted))):
        return _unheaded(down, filled, wanted)
    unit = headings.unit_of_time(wanted.time_unit) if wanted else None

    def rank(axis: TimeAxis) -> tuple[int, ...]:
        records, row, column = axis
        count = len({records.text(r, column) for r in axis.below if records.is_number(r, column)})
        among_words = not any(records.is_number(row, other) for other in records.columns)
        is_variable = bool(wanted and wanted.shape(axis.heading))
        in_unit = bool(unit) and headings.unit_of_time(axis.heading) == unit
        first = -column if records.turned else -row
        return count > 0, headings.is_time(axis.heading), among_words, not is_variable, in_unit, first, count

    best = max(headed, key=rank)
    if not headings.is_time(best.heading):
        for other in headed:
            if other[:2] == best[:2] and other != best and not (wanted and wanted.shape(other.heading)):
                _refuse_split(best, other)
    if wanted and unit and headings.unit_of_time(best.heading) not in (None, unit):
        warn(
            f"{best.records.place(*best[1:])}: the times are headed '{best.heading}', and the model's are in"
            f" {wanted.time_unit}; they are taken as they are"
        )
    return best


def _headed(down: Records, filled: dict[int, list[int]], wanted: Wanted | None) -> Iterator[TimeAxis]:
    in_body = False  # where 'Year' is a unit or a variable
    for row, columns in filled.items():
        numbered = {column for column in columns if down.is_number(row, column)}
        for column in columns:
            text = "" if column in numbered else down.text(row, column)
            if not headings.is_time_heading(text):
                continue
            is_variable = column != columns[0] and wanted and wanted.shape(text)
            if not headings.is_time(text) and (in_body or is_variable):
                continue
            beside = any(c > column for c in numbered) or down.calendar(row, columns[-1])
            if beside and not down.has_numbers(down.rows[row + 1 :], column):
                yield TimeAxis(Records(down.sheet, turned=True), column, row)
            else:
                yield TimeAxis(down, row, column)
        in_body |= len(numbered) > 1


def _refuse_split(axis: TimeAxis, other: TimeAxis) -> None:
    """Neither a year nor its months are the times."""
    times, others = axis.numbers(), other.numbers()
    if len(set(others.values())) < 2 or _rising(list(times.values())):
        return
    pairs = sorted({(time, others[row]) for row, time in times.items() if row in others})
    if any(a[0] == b[0] or a[1] > b[1] for a, b in itertools.pairwise(pairs)):
        cause = f"the times are split between '{axis.heading}' and '{other.heading}'; add a column 'Time'"
        raise axis.records.error(axis.row, axis.column, f"{cause} in the model's unit")


def _rising(times: Sequence[float]) -> bool:
    return all(a < b for a, b in itertools.pairwise(times))


def _unheaded(down: Records, filled: dict[int, list[int]], wanted: Wanted | None) -> TimeAxis | None:
    for row, columns in filled.items():
        if len(columns) < 2 or not (numbered := [c for c in columns if down.is_number(row, c)]):
            continue
        first, above = numbered[0], [r for r in filled if r < row and len(filled[r]) >= len(columns) - 1]
        if above and (
            first == columns[0] or down.calendar(row, columns[0]) or down.is_like_number(row, columns[0])
        ):
            return _first_column(TimeAxis(down, down.names_row(above), columns[0]), wanted)
        if len(columns) == 2 and len(filled.get(row + 1, ())) != 2 and row < max(filled):
            continue  # a title, such as "Survey, 2020"
        if first > 0 and not down.has_numbers(down.rows[row + 1 :], first - 1):
            axis = TimeAxis(Records(down.sheet, turned=True), columns[0] if columns[0] < first else 0, row)
            times = list(axis.numbers().values())
            is_record = bool(above and down.text(above[-1], first) and columns[0] < first)
            is_record |= bool(wanted and wanted.match(axis.heading))
            if not is_record and (_rising(times) or _rising(times[::-1])):
                return axis
        if above:
            word = down.text(row, columns[0])[:60]
            raise down.error(
                row, columns[0], f"'{word}' is not a time, and no heading names one; {_NO_TIMES}"
            )
        raise down.error(row, first, "numbers come before the variables' names, or the times are missing")
    return None


def _first_column(axis: TimeAxis, wanted: Wanted | None) -> TimeAxis:
    """Times with a heading that is not known, unless they prove to be ids or row numbers."""
    (records, row, column), heading = axis, axis.heading
    times, place = list(axis.numbers().values()), records.place(row, column)
    if wanted and wanted.match(heading):
        raise records.error(row, column, f"'{heading}' is a variable, and there are no times; {_NO_TIMES}")
    what, is_id = f"'{heading}'" if heading else "the first column", headings.is_counter(heading)
    counts = bool(times) and times in (list(range(len(times))), list(range(1, len(times) + 1)))
    counts &= records.sheet.may_number_rows and not headings.mentions_time(heading)
    rivals = _rivals(axis, wanted) if wanted else []
    for rival in rivals if is_id or counts else ():
        if headings.mentions_time(rival.heading):
            warn(f"{place}: {what} numbers the rows, so '{rival.heading}' is taken for the times")
            return rival
        if not is_id and _even_step(list(rival.numbers().values())):
            cause = f"{what} numbers the rows, and '{rival.heading}' may hold the times"
            raise records.error(row, column, f"{cause}; {_NO_TIMES}")
    if is_id:
        raise records.error(row, column, f"{what} numbers the rows, and there are no times; {_NO_TIMES}")
    if counts or (wanted and heading and times) or (rivals and headings.mentions_time(rivals[0].heading)):
        for other in records.columns:
            if records.calendar(axis.below[0], other):
                records.value(axis.below[0], other)  # the dates are the times, and are refused
        warn(f"{place}: {what} is taken for the times, but may only label the rows; {_NO_TIMES}")
    return axis


def _rivals(axis: TimeAxis, wanted: Wanted) -> list[TimeAxis]:
    """Other columns that rise from row to row and are no variable, first those that mention time."""
    own, rivals = axis.numbers(), []
    for other in (axis._replace(column=column) for column in axis.records.columns):
        if other.heading and not wanted.match(other.heading):
            numbers = other.numbers()
            if (
                len(own) > 2
                and numbers != own
                and numbers.keys() == own.keys()
                and _rising([*numbers.values()])
            ):
                rivals.append(other)
    return sorted(rivals, key=lambda rival: not headings.mentions_time(rival.heading))


def read_times(axis: TimeAxis, columns: Sequence[int], titles: Collection[int]) -> dict[int, float]:
    """The time of each row. `columns` hold the values, and `titles` are rows of subscripts."""
    (records, _, column), times = axis, axis.numbers()
    for row in axis.below:
        if row in times or row in titles:
            continue
        word, has_values = records.text(row, column), any(records.is_number(row, c) for c in columns)
        if records.calendar(row, column) and (has_values or not times):
            records.value(row, column)
        if not has_values:
            continue  # units, or a note
        word = word or next(filter(headings.is_total, (records.text(row, c) for c in records.columns)), "")
        if not word:
            raise records.error(row, column, "there are values here, but no time")
        if fold(word) == "final" and (step := _even_step(list(times.values()))):  # as Stella ends a table
            times[row] = max(times.values()) + step
        elif re.search(r"\d", word) or not times:
            raise records.error(
                row, column, f"'{word[:60]}' is not a time; give a number in the model's unit"
            )
        else:
            warn(f"{records.place(row, column)}: '{word}' is not a time, so its values were left out")
    _refuse_packed_dates(axis, list(times))
    return times


def _even_step(times: Sequence[float]) -> float | None:
    steps = [b - a for a, b in itertools.pairwise(times)]
    return steps[0] if steps and max(steps) - min(steps) < 1e-9 * steps[0] else None


def _refuse_packed_dates(axis: TimeAxis, rows: Sequence[int]) -> None:
    """20200131 and 01.2020 would pass for numbers."""
    of_dates = re.match("date|datum|fecha|period", fold(axis.heading))
    patterns = [
        _PACKED_DATE,
        *[_PACKED_MONTH] * bool(of_dates or headings.unit_of_time(axis.heading) == "month"),
    ]
    for pattern in patterns if len(rows) > 1 else ():
        if all(pattern.fullmatch(axis.records.text(row, axis.column)) for row in rows):
            text = axis.records.text(rows[0], axis.column)
            raise axis.records.error(
                rows[0], axis.column, f"'{text}' is a date; give times in the model's unit"
            )
