"""The series in one sheet. A series' name and subscripts may stand above its column, or in each row."""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sdflow.errors import warn
from sdflow.expr.names import element_label, fold
from sdflow.formats.tables import headings
from sdflow.formats.tables.labels import split_label, tidy_label
from sdflow.formats.tables.time_axis import TimeAxis, read_times
from sdflow.formats.tables.wanted import Match, Wanted
from sdflow.support.wording import listed

Words = Mapping[int, str]
"""The texts along a row or a column, by their place in it."""

_DASHES = ("-", "–", "—")


class Found(NamedTuple):
    label: str
    points: list[tuple[float, float]]
    """As they stand, without gaps. None are read for a series that is not wanted."""
    place: str
    aside: str = ""
    """What its heading has in brackets."""
    unused: str = ""
    """The heading of a column that tells its rows apart, but holds no subscripts of it."""


class _Word(NamedTuple):
    text: str
    tells: bool
    """Whether it is needed to tell one series from another."""
    heading: str = ""


class Columns:
    """A *title* is a row of words about each column, and a *key* is a column of words about each row."""

    def __init__(self, axis: TimeAxis, wanted: Wanted | None) -> None:
        self._axis, self._wanted = axis, wanted
        self._records = records = axis.records
        rows = [row for row in axis.below if records.is_number(row, axis.column)]
        self._rows = rows or [row for row in axis.below if records.text(row, axis.column)]
        self._clocks = [  # Vensim gives each series of data its own times
            column
            for column in records.columns
            if column == axis.column
            or (axis.heading and fold(records.text(axis.row, column)) == fold(axis.heading))
        ]
        self._others = [column for column in records.columns if column not in self._clocks]
        self._numbered = {column for column in self._others if records.has_numbers(axis.below, column)}
        top = 0 if records.turned else max(axis.row - 2, 0)
        self._titles = {row: self._across(row) for row in range(top, rows[0] if rows else axis.row + 1)}
        self._keys = {
            column: self._down(column)
            for column in self._others
            if column not in self._numbered and not all(records.is_gap(row, column) for row in self._rows)
        }
        self._name_row, self._name_column = self._find_names()
        self._take_subscripts()
        self._strays: dict[str, str] = {}

    def _across(self, row: int) -> Words:
        return {column: text for column in self._others if (text := self._records.text(row, column))}

    def _down(self, column: int) -> Words:
        return {row: text for row in self._rows if (text := self._records.text(row, column))}

    def _matches(self, words: Words) -> list[Match]:
        wanted = self._wanted
        return [match for word in set(words.values()) if (match := wanted.match(word))] if wanted else []

    def _find_names(self) -> tuple[int, int | None]:
        """The row of headings, and the key that holds the names instead, if there is a row for each value."""
        records, (_, row, clock) = self._records, self._axis
        below_heading = not headings.is_time(self._axis.heading) and bool(records.text(row - 1, clock))
        if records.turned:
            named = [r for r in self._titles if headings.is_over_names(records.text(r, clock))]
            row = next((r for r in (*named, row, *self._titles) if self._titles[r]), row)
        elif below_heading:
            row = records.names_row([row - 1, row]) if row - 1 in self._titles else row  # 'year' was a unit

        def known(title: int) -> int:
            matches = self._matches(self._titles[title])
            is_heading = title == row or records.turned or (title < row and below_heading)
            return sum(is_heading or bool(match.shape.dims) for match in matches)

        row = max([row, *self._titles], key=known)
        heads = self._titles[row]
        if known(row):
            return row, None
        if counts := {
            key: count for key, words in self._keys.items() if (count := len(self._matches(words)))
        }:
            return row, max(counts, key=counts.__getitem__)
        if any(map(headings.is_over_values, heads.values())):
            named = [key for key in self._keys if headings.is_over_names(heads.get(key, ""))]
            return row, next(iter([*named, *self._keys]), None)
        return row, None

    def _take_subscripts(self) -> None:
        """Keep as titles and keys only what can be subscripts. Numbers are, under their dimension's name."""
        records, heads = self._records, self._titles[self._name_row]
        names = heads if self._name_column is None else self._keys[self._name_column]
        dims = {fold(dim.name): dim for match in self._matches(names) for dim in match.shape.dims}
        self._keys |= {
            column: self._down(column) for column in self._numbered if fold(heads.get(column, "")) in dims
        }
        for column, heading in heads.items():
            if self._wanted and self._wanted.match(heading):
                self._keys.pop(column, None)  # its cells are to be reported
        self._plain_names = {fold(tidy_label(name)) for name in set(names.values())}
        self._elements = {element for dim in dims.values() for element in dim.positions}
        for row, words in list(self._titles.items()):
            heading = records.text(row, self._axis.column)
            has_values = row > self._axis.row and any(records.is_number(row, column) for column in words)
            are_elements = not heading and records.turned and self._elements.issuperset(words.values())
            if has_values and not (are_elements or fold(heading) in dims or headings.is_counter(heading)):
                if row == self._name_row:
                    raise records.error(row, self._axis.column, "this row has names and values, but no time")
                del self._titles[row]  # its time is to be reported

    def series(self) -> Iterator[Found]:
        heads = self._titles[self._name_row]
        columns = [column for column in self._others if self._holds_series(column)]
        if self._name_column is not None:
            columns = [c for c in columns if headings.is_over_values(heads.get(c, ""))] or columns
        if self._wanted is None and len(self._clocks) == 1:
            self._report_text()
        titles = _without_merged_cells({self._name_row: heads, **self._titles})
        heads = titles[self._name_row]
        telling = _telling(titles, {column: fold(heads.get(column, "")) for column in columns})
        blocks: dict[int, list[int]] = defaultdict(list)
        for column in columns:
            blocks[self._clocks[max(bisect.bisect(self._clocks, column) - 1, 0)]].append(column)
        for clock, own in blocks.items():
            times = read_times(self._axis._replace(column=clock), own, self._titles.keys())
            groups = self._groups(times)
            for column in own if times else ():
                if column not in heads:
                    self._records.report_unnamed(self._name_row, column)
                    continue
                above = [_Word(line.get(column, ""), row in telling) for row, line in titles.items()]
                for beside, rows in groups:
                    yield self._found(column, above, beside, {row: times[row] for row in rows})
        for place in list(self._strays.values())[:1]:
            warn(f"{place}: {listed(self._strays)} cannot be used, for want of an element's subscripts")

    def _holds_series(self, column: int) -> bool:
        heading, has_numbers = self._titles[self._name_row].get(column, ""), column in self._numbered
        if column in self._keys:
            return False
        if self._wanted and self._wanted.match(heading):
            return True
        if column < self._axis.column:  # a title, or the rows' numbers
            return has_numbers and bool(heading) and not headings.is_counter(heading)
        return has_numbers or bool(heading)

    def _groups(self, times: Mapping[int, float]) -> list[tuple[list[_Word], list[int]]]:
        """The rows by their keys, of which the name comes first."""
        clock, heads = self._axis.column, self._titles[self._name_row]
        keys = _without_merged_cells(dict(sorted({**self._keys, clock: dict.fromkeys(times, "")}.items())))
        names = {} if self._name_column is None else keys[self._name_column]
        sure = [
            key for key, words in keys.items() if not self._elements.isdisjoint(map(fold, words.values()))
        ]
        marks = {row: (time, names.get(row)) for row, time in times.items()}
        telling = _telling({key: keys[key] for key in (*sure, *keys)}, marks)
        useful = sorted({*sure, *telling} - {self._name_column})
        useful[:0] = [] if self._name_column is None else [self._name_column]
        groups: dict[tuple[str, ...], tuple[list[_Word], list[int]]] = {}
        for row in times:
            words = [_Word(keys[key].get(row, ""), key in telling, heads.get(key, "")) for key in useful]
            groups.setdefault(tuple(fold(word.text) for word in words), (words, []))[1].append(row)
        return list(groups.values())

    def _found(
        self, column: int, above: Sequence[_Word], beside: Sequence[_Word], times: Mapping[int, float]
    ) -> Found:
        if self._name_column is None:
            (name, *words), cell = [*above, *beside], (self._name_row, column)
        else:
            (name, *words), cell = [*beside, *above], (min(times), self._name_column)
        if not name.text:
            raise self._records.error(*cell, "there is a value here, but no name for it")
        place, telling = self._records.place(*cell), [word for word in words if word.tells and word.text]
        match = self._wanted.match(name.text) if self._wanted else None
        if match and match.aside and fold(match.label() or "") in self._plain_names:
            match = None  # such as 'sales (forecast)' beside 'sales'
        label = match and match.label([word.text for word in words])
        unused = next((word for word in telling if label and word.text not in split_label(label)[1]), None)
        base, subscripts = match[:2] if match else split_label(tidy_label(name.text))
        if not label:
            label = element_label(base, [*subscripts, *(word.text for word in telling)])
            self._strays |= {f"'{label}'": place} if match else {}
        if match is None:
            return Found(label, [] if self._wanted else self._points(column, times), place)
        match.check_unit(place)
        about = (unused.heading or unused.text) if unused else ""
        return Found(label, self._points(column, times), place, match.aside, about)

    def _points(self, column: int, times: Mapping[int, float]) -> list[tuple[float, float]]:
        records = self._records
        values = {row: records.value(row, column) for row in times}
        gaps = (row for row, value in values.items() if value is None)
        if (dash := next((row for row in gaps if records.text(row, column) in _DASHES), None)) is not None:
            warn(f"{records.place(dash, column)}: a dash is read as a gap; write 0 where it means zero")
        return [(times[row], value) for row, value in values.items() if value is not None]

    def _report_text(self) -> None:
        """Without a model, only its looks tell a column that is not understood from one of notes."""
        records = self._records
        for column, words in self._keys.items():
            if all(
                records.is_like_number(row, column) and not records.calendar(row, column) for row in words
            ):
                row, word = next(iter(words.items()))
                warn(f"{records.place(row, column)}: '{word[:60]}' is not a number, so this is no series")


def _without_merged_cells(lines: Mapping[int, Words]) -> dict[int, Words]:
    """A blank before a word in a later line repeats its neighbour, as in merged cells and pivot tables."""
    filled: dict[int, dict[int, str]] = {line: dict(words) for line, words in lines.items()}
    last: dict[int, str] = {}
    for place in sorted({place for words in lines.values() for place in words}) if len(lines) > 1 else ():
        started = False
        for line, words in filled.items():
            started |= place in words
            if started:
                last[line] = words.get(place, "")
            elif last.get(line):
                words[place] = last[line]
    return dict(filled)


def _telling(lines: Mapping[int, Words], marks: Mapping[int, object]) -> list[int]:
    """The lines that tell apart places with the same mark."""
    telling = []
    for line, words in lines.items():
        finer = {place: (mark, fold(words.get(place, ""))) for place, mark in marks.items()}
        if len(set(finer.values())) > len(set(marks.values())):
            telling.append(line)
            marks = finer
    return telling
