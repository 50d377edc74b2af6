"""Data series and ways of reading a table that a format lacks, as plain lookups."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

from sdflow.errors import ModelError
from sdflow.expr.builtins import BUILTINS
from sdflow.expr.builtins.data import STATISTICS
from sdflow.expr.nodes import (
    NA,
    TIME,
    Call,
    Node,
    Number,
    Ref,
    Table,
    TableMode,
    Tables,
    Unfinished,
    call,
    where,
)
from sdflow.expr.walk import transform, walk
from sdflow.rewrite.elements import Elements
from sdflow.rewrite.helpers import Additions, Site
from sdflow.spec import Aux, Data, Equation, Lookup, Spec, Variable

Kind = TypeVar("Kind", bound=Variable)

READINGS: dict[str, TableMode] = {
    "lookup_linear": "linear",
    "lookup_extrapolate": "extrapolate",
    "lookup_backward": "backward",
    "lookup_forward": "forward",
}


def recast(variable: Variable, kind: type[Kind], **changes: Any) -> Kind:
    shared = {name: value for name, value in variable if name in Aux.model_fields and name != "kind"}
    return kind.model_construct(**shared | changes)  # type: ignore[return-value]


def tables_in(variable: Variable) -> Iterator[Table]:
    for equation in variable.equations:
        listed = equation.expr.tables if isinstance(equation.expr, Tables) else (equation.expr,)
        yield from (table for table in listed if isinstance(table, Table))


def table_argument(node: Node) -> Node | None:
    return node.args[0] if isinstance(node, Call) and BUILTINS[node.function].kind == "table" else None


def _each_table(node: Node, change: Callable[[Table], Table]) -> Node:
    """A table without points is given one, which is missing."""
    if isinstance(node, Tables):
        return Tables(tuple(change(_filled(table)) for table in node.tables))
    return change(_filled(node)) if isinstance(node, Table) else node


def _filled(table: Table) -> Table:
    return table if table.x else Table((0.0,), (NA,), table.mode)


def _copy(additions: Additions, original: Variable, label: str, change: Callable[[Table], Table]) -> Lookup:
    def copied(equation: Equation) -> Equation:
        expr, link = _each_table(equation.expr, change), equation.link
        if link and expr == equation.expr:
            return equation.replace(link=link.replace(function=link.function.replace("DATA", "LOOKUPS")))
        return equation.replace(expr=expr, link=None)

    equations = tuple(map(copied, original.equations))
    name, owner = additions.names.fresh(f"{original.name} {label}"), original.owner or original.name
    copy = recast(original, Lookup, name=name, equations=equations, doc="", hidden=True, owner=owner)
    additions.add(copy)
    return copy


def data_as_lookups(spec: Spec, keep: Callable[[Data], bool]) -> Spec:
    """Make each data variable that is not kept an auxiliary, which looks up the time."""
    series = {v.name: v for v in spec.of_kind(Data) if not keep(v)}
    if not series:
        return spec
    parts = (part for variable in spec.variables for node in variable.expressions() for part in walk(node))
    read = {table.name for table in map(table_argument, parts) if isinstance(table, Ref)}
    additions, copies = Additions(spec), {}
    for name, data in series.items():
        listed = all(isinstance(e.expr, Table | Tables) for e in data.equations)
        if name in read or (data.dims and listed and len({t.mode for t in tables_in(data)}) == 1):
            copies[name] = _copy(additions, data, "table", lambda table: table)

    def redirect(node: Node) -> Node:
        if isinstance(node, Call) and isinstance(table := table_argument(node), Ref) and table.name in copies:
            return replace(node, args=(Ref(copies[table.name].name, table.subscripts), *node.args[1:]))
        return node

    def equations(data: Variable) -> Iterator[Equation]:
        shared = data.name in copies and len({table.mode for table in tables_in(data)}) == 1
        for whole in data.equations:
            split = isinstance(whole.expr, Tables) and not shared
            for equation in Elements(spec).each(whole) if split else (whole,):
                expr = equation.expr
                if shared and isinstance(expr, Table | Tables):
                    expr = call("lookup", Ref(copies[data.name].name, equation.subscripts), TIME)
                elif isinstance(expr, Table):
                    expr = call("lookup", expr, TIME) if expr.x else Number(NA)
                held = Unfinished() if isinstance(expr, Unfinished) else call("held", expr)
                yield equation.replace(expr=held, link=None)

    variables = [
        recast(v, Aux, equations=tuple(equations(v))) if v.name in series else v for v in spec.variables
    ]
    return additions.finish([v.map_expressions(lambda node: transform(node, redirect)) for v in variables])


def _slopes(table: Table) -> Table:
    points = pairwise(zip(table.x, table.y, strict=True))
    slopes = [(d - b) / (c - a) if c > a else 0.0 for (a, b), (c, d) in points]
    return Table((table.x[0] - max(abs(table.x[0]), 1), *table.x), (0.0, *slopes, 0.0))


def mirrored(table: Table) -> Table:
    return Table(tuple(-x for x in reversed(table.x)), table.y[::-1], "backward")


class TableCopies:
    """Makes changed copies of tables, each only once."""

    spec: Spec

    def __init__(self) -> None:
        self._copies: dict[tuple[str, str], Lookup] = {}
        self._added: dict[str, Lookup] = {}
        self.cut_off: list[str] = []
        """The tables that are read from a file, but have a copy that is not."""

    def variable(self, table: Ref) -> Variable:
        return self._added.get(table.name) or self.spec.variable(table.name)

    def _tables(self, table: Node) -> Iterator[Table]:
        if isinstance(table, Ref):
            yield from tables_in(self.variable(table))
        elif isinstance(table, Table):
            yield table

    def mode(self, table: Node) -> TableMode:
        modes = {each.mode for each in self._tables(table)} or {"linear"}
        return modes.pop() if len(modes) == 1 else "raw"

    def end(self, table: Node, place: int) -> Number | None:
        """The x of the first or last point, if it is the same in all elements."""
        ends = {each.x[place] for each in self._tables(table) if each.x}
        return Number(ends.pop()) if len(ends) == 1 else None

    def number(self, site: Site, table: Node, label: str, pick: Callable[[Table], float]) -> Node:
        """A number that `pick` takes from a table. If it differs between elements, a level table holds it."""
        if len(found := {pick(_filled(each)) for each in self._tables(table)}) == 1:
            return Number(found.pop())
        return call("lookup", self.changed(site, table, label, lambda old: Table((0.0,), (pick(old),))), 0)

    def changed(self, site: Site, table: Node, label: str, change: Callable[[Table], Table]) -> Node:
        if not isinstance(table, Ref):
            return _each_table(table, change)
        if (table.name, label) not in self._copies:
            copy = _copy(site.additions, self.variable(table), label, change)
            self._copies[table.name, label] = self._added[copy.name] = copy
            pairs = zip(self.variable(table).equations, copy.equations, strict=True)
            if any(old.link and not new.link for old, new in pairs):
                self.cut_off.append(copy.owner or table.name)
        return Ref(self._copies[table.name, label].name, table.subscripts)

    def named(self, site: Site, table: Table) -> Ref:
        """A lookup variable with these points."""
        name = site.additions.names.fresh(f"{site.owner.name} table")
        owner, equation = site.owner.owner or site.owner.name, Equation(expr=_filled(table))
        self._added[name] = Lookup(
            name=name, equations=(equation,), group=site.owner.group, hidden=True, owner=owner
        )
        site.additions.add(self._added[name])
        return Ref(name)

    def equivalent(self, site: Site, node: Call) -> Node | None:
        """The same in terms of the four `READINGS`."""
        if (table := table_argument(node)) is None:
            return None
        match node.function, node.args[1:]:
            case "lookup", [x] if self.mode(table) == "raw":
                if isinstance(table, Ref) and len({each.mode for each in self._tables(table)}) > 1:
                    raise ModelError(f"the elements of '{table.name}' must interpolate alike to be exported")
                x = site.share("input", x)
                on_point = call("equal", call("point_before", table, x), x)
                return where(on_point, call("lookup_linear", table, x), NA)
            case "lookup", [x]:
                return call(f"lookup_{self.mode(table)}", table, x)
            case "point_before" | "point_after", [x]:
                times = self.changed(site, table, "points", lambda t: Table(t.x, t.x, "backward"))
                return call(
                    "lookup_backward" if node.function == "point_before" else "lookup_forward", times, x
                )
            case "segment_slope", [x]:
                return call("lookup_backward", self.changed(site, table, "slopes", _slopes), x)
            case "table_first" | "table_last", []:
                return self.end(table, 0 if node.function == "table_first" else -1)
            case "data_points", []:
                return self.number(site, table, "count", lambda t: 0 if t.y == (NA,) else len(t.x))
            case function, [Number(start), Number(end)] if function in STATISTICS:
                label = f"{function.removeprefix('data_')} {start!r} to {end!r}"
                return self.number(site, table, label, partial(_statistic, function, start, end))
        return None


def _statistic(function: str, start: float, end: float, table: Table) -> float:
    import numpy as np

    compute = BUILTINS[function].numpy
    assert compute
    return float(compute([(np.array(table.x), np.array(table.y))], [start], [end])[0])
