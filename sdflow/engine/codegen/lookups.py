"""Machine code for reading tables."""

from __future__ import annotations

import sys

from sdflow.engine.codegen.elementary import clamp
from sdflow.engine.codegen.ir import Value, subroutine

# A table is a count and then rows of these; the last row whose threshold is not above x applies.
# The first threshold is minus infinity, and one more, infinity, follows the rows.
THRESHOLD, X, Y, SLOPE, ROW = range(5)
_LINE = (X, Y, SLOPE)
_LONGEST_SCAN = 16  # rows; past this, a binary search in each lane beats comparing all lanes with every row
_LONGEST_WALK = 8  # rows; the processor foresees where a walk ends, but must wait for each halving
# A segment is a row as one lane keeps it, followed by these.
_HIGH, _ROW_NUMBER, SEGMENT = range(ROW, ROW + 3)
_STEPS_UNKEPT = 8
_FAR = 2.0**960  # within this, x less any double is finite


def _cell(table: Value, row: Value, column: int) -> Value:
    return table.code.load(table.code.offset(table, row * ROW + (1 + column)))


def _rows(table: Value) -> Value:
    return table.code.load(table).cast("fptosi", "i64")


def _search(table: Value, x: Value) -> Value:
    code = x.code
    with code.loop(64, [code.constant(0, "i64"), _rows(table)]) as search:
        first, count = search.values
        search.until(count <= _LONGEST_WALK)
        half = count >> 1
        search.values = [
            code.select(x >= _cell(table, first + half, THRESHOLD), first + half, first),
            count - half,
        ]
    first, count = search.values
    with code.loop(count - 1, [first]) as walk:
        following = walk.values[0] + 1
        walk.until(~(x >= _cell(table, following, THRESHOLD)))
        walk.values = [following]
    return walk.values[0]


def _on_segment(x: Value, x0: Value, y0: Value, slope: Value) -> Value:
    return y0 + clamp(x - x0, -sys.float_info.max, sys.float_info.max) * slope  # infinity times 0 is NaN


@subroutine
def _interpolate_one(entry: Value, x: Value) -> Value:
    code = x.code
    table, last = code.load(entry, "ptr"), code.offset(entry, 1)
    row = code.load(last, "i64")
    with code.when((x >= _cell(table, row, THRESHOLD)) & (x < _cell(table, row + 1, THRESHOLD))):
        code.leave(_on_segment(x, *(_cell(table, row, column) for column in _LINE)))
    code.store(last, row := _search(table, x))
    return _on_segment(x, *(_cell(table, row, column) for column in _LINE))


@subroutine
def _interpolate_each(entry: Value, x: Value) -> Value:
    return x.code.by_lane(_interpolate_one, entry, x)


@subroutine
def _interpolate_lanes(entry: Value, x: Value) -> Value:
    """Runs are often alike, so it starts from the last row that all lanes had reached the time before."""
    code, zero = x.code, x.code.constant(0, "i64")
    table, last = code.load(entry, "ptr"), code.offset(entry, 1)
    rows = _rows(table)
    with code.when(rows > _LONGEST_SCAN):
        code.leave(_interpolate_each(entry, x))
    with code.when((~(x >= _cell(table, code.load(last, "i64"), THRESHOLD))).in_any_lane()):
        code.store(last, zero)
    first = code.load(last, "i64")
    with code.loop(rows - 1 - first, [_cell(table, first, column).widened() for column in _LINE]) as scan:
        row = code.offset(table, (number := scan.count + first + 1) * ROW)
        reached = x >= _cell(row, zero, THRESHOLD)
        scan.until(reached.in_no_lane())
        scan.values = [
            code.select(reached, _cell(row, zero, column), old)
            for column, old in zip(_LINE, scan.values, strict=True)
        ]
        with code.when((~reached).in_no_lane()):
            code.store(last, number)
    return _on_segment(x, *scan.values)


def interpolate(entry: Value, x: Value) -> Value:
    """The entry holds a table's address, and then the row last used, which is tried first."""
    return _interpolate_lanes(entry, x) if x.wide else _interpolate_one(entry, x)


def _segment(kept: Value, *places: int) -> list[Value]:
    return [kept.code.load(kept.code.offset(kept, place, wide=True), wide=True) for place in places]


def _has_left(kept: Value, x: Value) -> Value:
    low, high = _segment(kept, THRESHOLD, _HIGH)
    return ~((x >= low) & (x < high))


@subroutine
def interpolate_near(entry: Value, kept: Value, x: Value, step: Value) -> Value:
    """Each lane keeps its segment, and only looks for another once x has left it. `kept` starts as NaN."""
    with x.code.when(_has_left(kept, x).in_any_lane()):
        x.code.leave(_interpolate_anew(entry, kept, x, step))
    x0, y0, slope = _segment(kept, *_LINE)
    return y0 + (x - x0) * slope


@subroutine
def _interpolate_anew(entry: Value, kept: Value, x: Value, step: Value) -> Value:
    code, has_left = x.code, _has_left(kept, x)
    # Noise throws most lanes out at each step, and then finding their segments one by one is wasted.
    is_scattered = has_left.lane_count() > code.module.lanes // 2
    with code.when(is_scattered & (step & (_STEPS_UNKEPT - 1)).differs(0)):
        code.leave(_interpolate_lanes(entry, x))
    table = code.load(entry, "ptr")
    with code.lanes_where(has_left) as lane:
        own, one = code.offset(kept, lane), x.lane(lane)
        row = code.load(code.offset(own, _ROW_NUMBER, wide=True), "i64")
        row = code.select(one >= code.load(code.offset(own, _HIGH, wide=True)), row + 1, row - 1)
        with code.when(~_keep(own, table, code.select((row >= 0) & (row < _rows(table)), row, 0), one)):
            _keep(own, table, _search(table, one), one)
    return _on_segment(x, *_segment(kept, *_LINE))


def _keep(own: Value, table: Value, row: Value, x: Value) -> Value:
    """Make the row one lane's segment. Returns whether x is in it."""
    low, high = (clamp(_cell(table, each, THRESHOLD), -_FAR, _FAR) for each in (row, row + 1))
    line = [_cell(table, row, column) for column in _LINE]
    for place, value in enumerate((low, *line, high, row)):
        x.code.store(x.code.offset(own, place, wide=True), value)
    return (x >= low) & (x < high)


@subroutine
def table_slope(table: Value, x: Value) -> Value:
    return x.code.by_lane(lambda one: _cell(table, _search(table, one), SLOPE), x)


@subroutine
def table_above(table: Value, x: Value) -> Value:
    return x.code.by_lane(lambda one: _cell(table, _search(table, one) + 1, THRESHOLD), x)


@subroutine
def table_below(table: Value, x: Value) -> Value:
    def nearest(one: Value) -> Value:
        return _cell(table, _search(table, one - abs(one) * 2.0**-52 - sys.float_info.min), THRESHOLD)

    return x.code.by_lane(nearest, x)


TABLE_FUNCTIONS = {
    "table_slope": table_slope,
    "table_above": table_above,
    "table_below": table_below,
}
