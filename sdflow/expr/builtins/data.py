"""Reading a data series at other times than the present."""

from __future__ import annotations

from sdflow.expr.builtins.declare import Builtin, Scope
from sdflow.expr.builtins.shorthand import ROUNDING, choose, routine
from sdflow.expr.nodes import DT, NA, Node, call, where

STATISTICS = ("data_min", "data_max", "data_mean", "data_median", "data_stdv")
_HALF_STEP = DT * (0.5 + ROUNDING)


def _between_times(scope: Scope, data: Node, time: Node, mode: Node) -> Node:
    # In Vensim's results the later point is the first that is not over half a step before `time`, and the
    # earlier point is the one before that, even when `time` falls exactly on a point.
    value = choose(
        mode,
        {
            (0,): call("lookup_linear", data, time),
            (1,): call("lookup_forward", data, time - _HALF_STEP),
            (-1,): call("lookup_backward", data, time - _HALF_STEP),
        },
    )
    outside = (time + _HALF_STEP < call("table_first", data)) | (time - _HALF_STEP > call("table_last", data))
    return where(outside, NA, value)


def _at_time(scope: Scope, data: Node, time: Node) -> Node:
    before, after = call("point_before", data, time), call("point_after", data, time)
    nearest = scope.share("nearest time", where(time - before <= after - time, before, after))
    return where(call("abs", nearest - time) < DT / 2, call("lookup_linear", data, nearest), NA)


FAMILY = (
    Builtin(
        "data_between_times",
        "data time mode",
        "table",
        _between_times,
        units="u _ -> u",
        vensim="GET DATA BETWEEN TIMES",
    ),
    Builtin("data_at_time", "data time", "table", _at_time, units="u _ -> u", vensim="GET DATA AT TIME"),
    Builtin("data_points", "data", "table", numpy=routine("tables", "count"), vensim="GET DATA TOTAL POINTS"),
    *(
        Builtin(
            name,
            "data start end",
            "table",
            numpy=routine("tables", name),
            units="u _ -> u",
            vensim=f"GET {name.replace('_', ' ').upper()}",
        )
        for name in STATISTICS
    ),
)
