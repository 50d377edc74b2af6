"""Tables in the one form that the machine code reads, whatever their mode."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from sdflow.compiler.system import System
from sdflow.engine.codegen.lookups import ROW, SLOPE, THRESHOLD, X, Y
from sdflow.expr.nodes import NA, Table

# A time that rounding left a hair to the wrong side of a point still counts as that point.
_SLACK = 4e-15


def segments(table: Table, reading: str) -> np.ndarray:
    """Rows of (threshold, x, y, slope). The first row covers all below the table."""
    return _segments_of_each([table], reading)[0, 1:-1].reshape(-1, ROW)


def _segments_of_each(tables: Sequence[Table], reading: str) -> np.ndarray:
    """For tables of one length and mode, which a model may have by the thousand."""
    x = np.array([table.x or (0.0,) for table in tables], dtype=float).T
    y = np.array([table.y or (NA,) for table in tables], dtype=float).T
    mode = tables[0].mode if reading == "lookup" else reading.removeprefix("lookup_")
    if reading in ("point_before", "point_after"):
        y, mode = x, "backward" if reading == "point_before" else "forward"
    rows = np.zeros((len(x) + 1, ROW, len(tables)))
    rows[1:, THRESHOLD] = rows[1:, X] = x
    rows[1:, Y] = y
    rows[0] = rows[1]
    slack = _SLACK * np.abs(x)
    if mode == "invert":
        rows = _inverse(x, y)
    elif mode == "backward":
        rows[1:, THRESHOLD] -= slack
    elif mode == "forward":
        rows[1:, THRESHOLD] = np.nextafter(x + slack, np.inf)
        rows[1:-1, Y] = y[1:]
    elif mode == "raw":
        rows = np.repeat(rows, 2, axis=0)[1:]
        rows[1::2, THRESHOLD], rows[2::2, THRESHOLD] = x - slack, np.nextafter(x + slack, np.inf)
        rows[::2, Y] = NA
        rows[:, THRESHOLD] = np.minimum.accumulate(rows[::-1, THRESHOLD])[::-1]
    else:
        width = np.diff(x, axis=0)
        np.divide(np.diff(y, axis=0), width, out=rows[1:-1, SLOPE], where=width > 0)
        if mode != "segment_slope":  # as in Vensim, a repeated x has its first y
            rows[2:, THRESHOLD] = np.where(width > 0, x[1:], np.nextafter(x[1:], np.inf))
        if mode == "extrapolate":
            rows[0, SLOPE], rows[-1, SLOPE] = rows[1, SLOPE], rows[-2, SLOPE]
        elif mode == "segment_slope":
            rows[:, Y], rows[:, SLOPE] = rows[:, SLOPE].copy(), 0
    rows[0, THRESHOLD] = -np.inf
    count, end = np.full((2, len(tables)), [[len(rows)], [np.inf]])
    return np.vstack([count, rows.reshape(-1, len(tables)), end]).T.copy()


def _inverse(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The smallest x that gives each y, and NA outside.

    Each segment has a row for the new lows that it reaches, and one for the new highs. If it reaches none,
    the next row has the same threshold, and so hides it.
    """
    lows, above = np.minimum.accumulate(y), np.nextafter(np.maximum.accumulate(y), np.inf)
    rise, zero = np.diff(y, axis=0), np.zeros_like(y[:1])
    slopes = np.divide(np.diff(x, axis=0), rise, out=np.zeros_like(rise), where=rise != 0)
    parts = (
        (lows[-1:], zero, zero + NA, zero),
        [column[::-1] for column in (lows[1:], y[1:], x[1:], slopes)],
        (y[:1], y[:1], x[:1], slopes[:1] if len(slopes) else zero),
        (above[:-1], y[1:], x[1:], slopes),
        (above[-1:], zero, zero + NA, zero),
    )
    return np.concatenate([np.stack(part, axis=1) for part in parts])


class TableSet:
    """A system's tables, and for each of its readings the address of the rows."""

    def __init__(
        self, system: System, changes: Mapping[int, Table] | None = None, base: TableSet | None = None
    ) -> None:
        self.system = system
        self.changes: dict[int, Table] = {**(base.changes if base else {}), **(changes or {})}
        self._rows: dict[int, np.ndarray] = dict(base._rows) if base else {}
        self.addresses: np.ndarray = (
            base.addresses.copy() if base else np.zeros(len(system.readings), np.uint64)
        )
        alike: dict[tuple[str, str, int], dict[int, Table]] = {}
        for place, (number, reading) in enumerate(system.readings):
            if not base or number in (changes or ()):
                table = self[number]
                alike.setdefault((reading, table.mode, len(table.x)), {})[place] = table
        for (reading, _, _), tables in alike.items():
            made = _segments_of_each(list(tables.values()), reading)
            self._rows.update(dict.fromkeys(tables, made))  # to keep them alive
            self.addresses[list(tables)] = made.ctypes.data + made.strides[0] * np.arange(len(made))
        self._points: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def __getitem__(self, number: int) -> Table:
        return self.changes.get(number) or self.system.tables[number]

    def points(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        """A table's x and y, for the built-ins that NumPy computes."""
        if number not in self._points:
            self._points[number] = np.array(self[number].x), np.array(self[number].y)
        return self._points[number]

    def changed(self, changes: Mapping[int, Table]) -> TableSet:
        return TableSet(self.system, changes, self) if changes else self
