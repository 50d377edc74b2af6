"""What GET DIRECT and GET XLS find on a sheet: constants, data, lookups and subscripts."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence

from sdflow.errors import ModelError, SdflowError, warn
from sdflow.expr.nodes import Node, Number, Table, TableMode, Tables, Values
from sdflow.formats.tables import Area, Sheet, column_index
from sdflow.formats.tables.numbers import GAP
from sdflow.formats.tables.points import in_order, na_if_missing
from sdflow.formats.vensim.reader.lexis import lookup_table, read_name, shown

_ROW, _COLUMN = re.compile("[1-9][0-9]{0,6}"), re.compile("[A-Za-z]{1,3}")
_MOST_TABLES_PAST_THE_SHEET = 1_000

Cell = tuple[int, int]


def read_constants(sheet: Sheet, arguments: Sequence[str], shape: Sequence[int], variable: str) -> Node:
    """The last axis runs across and the others down, or the other way round after a `*`."""
    reference = arguments[1].strip()
    sheet, top, left, _, _ = sheet.area(reference.removesuffix("*"))
    outer, inner = range(math.prod(shape[:-1])), range(shape[-1] if shape else 1)
    turned = reference.endswith("*")
    if len(outer) * len(inner) > 100 * (sheet.height + 1) * (sheet.width + 1):
        raise ModelError(f"{sheet.name} has far fewer than the {len(outer) * len(inner):,} numbers needed")
    cells = [(top + j, left + i) if turned else (top + i, left + j) for i in outer for j in inner]
    numbers = sheet.numbers_at(cells)
    if gaps := [cell for cell, number in zip(cells, numbers, strict=True) if number is None]:
        _report_gaps(sheet, gaps, len(cells), variable)
    values = tuple(na_if_missing(number) if number else 0.0 for number in numbers)
    return Values(values) if shape else Number(values[0])


def read_tables(
    named: Sheet,
    arguments: Sequence[str],
    shape: Sequence[int],
    mode: TableMode,
    variable: str,
    is_data: bool,
) -> Node:
    """A series for each element, each in the next row or column. Cells without a number are skipped."""
    first = named.area(arguments[2].strip().removesuffix("*"))
    across, times = _times(named, arguments[1].strip(), first)
    sheet, count = first.sheet, math.prod(shape)
    if count > max(sheet.height, sheet.width) + _MOST_TABLES_PAST_THE_SHEET:
        raise ModelError(f"{sheet.name} has far fewer than the {count:,} series needed")
    tables, empty, gapped, words = [], [], [], list[Cell]()
    for i in range(count):
        top, left = (first.top + i, first.left) if across else (first.top, first.left + i)
        cells = [(top, left + j) for j, _ in times] if across else [(top + j, left) for j, _ in times]
        values = sheet.numbers_at(cells)
        points = [(x, y) for (_, x), y in zip(times, values, strict=True) if y is not None]
        if not points:
            empty.append(sheet.place(top, left))
        if is_data:
            gaps = [cell for cell, y in zip(cells, values, strict=True) if y is None]
            words += (cell for cell in gaps if not GAP.fullmatch(sheet.text(*cell)))
            tables.append(Table(*in_order(points, variable, sheet.name), mode))
        else:
            if None in values[: len(points)]:
                gapped.append(sheet.place(top, left))
            tables.append(lookup_table(tuple([x for x, _ in points]), tuple([y for _, y in points])))
    if len(empty) == count:
        raise ModelError(f"{empty[0]}: there are no numbers from here on")
    for cell in words[:1]:
        warn(f"{sheet.place(*cell)}: {shown(sheet.text(*cell))} is not a number, so '{variable}' skips it")
    if gapped:
        warn(f"{gapped[0]}: '{variable}' skips the cells from here that hold no number; Vensim gives :NA:")
    if empty:
        warn(f"{empty[0]}: there are no numbers from here on, so {len(empty)} of '{variable}' read as :NA:")
    return Tables(tuple(tables)) if shape else tables[0]


def read_elements(sheet: Sheet, arguments: Sequence[str]) -> list[str]:
    """The names in a block of cells, across and then down."""
    _, first, last, prefix = arguments
    sheet, top, left, bottom, right = sheet.area(first)
    if _ROW.fullmatch(last := last.strip()):
        bottom, right = int(last) - 1, sheet.width
    elif _COLUMN.fullmatch(last) and not _named(sheet, last):
        bottom, right = sheet.height, column_index(last)
    elif last:
        _, _, _, bottom, right = sheet.area(last)
    elif sheet.cells(first):
        bottom, right = sheet.height, sheet.width
    rows, columns = range(top, min(bottom + 1, sheet.height)), range(left, min(right + 1, sheet.width))
    texts = (sheet.text(row, column) for row in rows for column in columns)
    return [read_name(prefix + text) for text in texts if text]


def _named(sheet: Sheet, name: str) -> Area | None:
    try:
        return sheet.area(name)
    except SdflowError:
        return None


def _times(sheet: Sheet, reference: str, first: Area) -> tuple[bool, list[tuple[int, float]]]:
    """Whether time runs across, and each time with its distance from the first cell of the values."""
    cells: list[Cell]
    if across := bool(_ROW.fullmatch(reference)):
        cells = [(int(reference) - 1, column) for column in range(first.left, sheet.width)]
    elif _COLUMN.fullmatch(reference) and not _named(sheet, reference):
        cells = [(row, column_index(reference)) for row in range(first.top, sheet.height)]
    else:
        sheet, top, left, bottom, right = sheet.area(reference)
        if bottom > top and right > left:
            raise ModelError(f"{sheet.name}: the times in '{reference}' should be one row or one column")
        across = right > left if (top, left) != (bottom, right) else left == first.left
        rows, columns = range(top, min(bottom + 1, sheet.height)), range(left, min(right + 1, sheet.width))
        cells = [(row, column) for row in rows for column in columns]
    if not (times := list(_until_restart(sheet, cells))):
        raise ModelError(f"{sheet.name}: there are no times in {'row' if across else 'column'} '{reference}'")
    return across, times


def _until_restart(sheet: Sheet, cells: list[Cell]) -> Iterator[tuple[int, float]]:
    """Times that start again after a gap belong to another table on the same sheet."""
    last: tuple[int, float] | None = None
    for distance, cell in enumerate(cells):
        if (time := sheet.number(*cell)) is not None:
            if last and time <= last[1] and distance > last[0] + 1:
                return
            yield (last := (distance, time))


def _report_gaps(sheet: Sheet, gaps: list[Cell], wanted: int, variable: str) -> None:
    text = sheet.text(*gaps[0])
    problem = f"{sheet.place(*gaps[0])}: {f'{shown(text)} is not a number' if text else 'the cell is empty'}"
    if len(gaps) == wanted:
        raise ModelError(problem)
    others = f" and {len(gaps) - 1} more" if len(gaps) > 1 else ""
    warn(f"{problem}, so '{variable}' takes 0 for it{others}")
