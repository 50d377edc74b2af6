"""Putting numbers and series in the place of equations, by labels such as `module.rate[north]`."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from sdflow.errors import ModelError
from sdflow.expr.builtins.shorthand import ROUNDING
from sdflow.expr.names import fold
from sdflow.expr.nodes import (
    DT,
    TIME,
    Axis,
    Call,
    Element,
    Node,
    Number,
    Table,
    TableMode,
    Values,
    call,
    is_call,
    where,
)
from sdflow.formats.xmile.equation import EquationContext
from sdflow.formats.xmile.equation.arrays import Arrays
from sdflow.formats.xmile.equation.syntax import unquote
from sdflow.spec import Aux, Data, Equation, Flow, Lookup, Parameter, Variable
from sdflow.support.wording import counted

if TYPE_CHECKING:
    from sdflow.formats.tables import Shape

Place = tuple[Element, ...]

_LABEL = re.compile(r"\.?([^\[]*)(?:\[(.*)\])?\s*")
_MODES: dict[str, TableMode] = {"e": "extrapolate", "b": "backward", "f": "forward"}


class Changes:
    """Of two changes to an element, the later counts."""

    def __init__(self, variables: list[Variable], context: EquationContext) -> None:
        self._variables, self._context = variables, context
        self._known = {fold(variable.name): variable for variable in variables}
        self._new: dict[str, dict[Place, Node]] = defaultdict(dict)
        self._saved: dict[str, dict[tuple[Axis | Element, ...], Node]] = {}

    def variables(self) -> list[Variable]:
        return [self._changed(v) if self._new.get(v.name) else v for v in self._variables]

    def _changed(self, variable: Variable) -> Variable:
        values = self._new[variable.name]
        size = math.prod(len(self._context.dimensions[fold(name)]) for name in variable.dims)
        return _with(variable.replace(equations=()) if len(values) == size else variable, values)

    def set(
        self, label: str, values: Sequence[float | None], x: Sequence[float | None] | None = None
    ) -> bool:
        """Give each element a number, or a graphical function its points. Returns whether that is news."""
        variable, places = self._find(label)
        if variable is None or any(equation.rate is not None for equation in variable.equations):
            raise ModelError("the model has no such constant, stock or graphical function")
        numbers, along = ([value for value in each if value is not None] for each in (values, x or ()))
        if len(numbers) < len(values) or len(along) < len(x or ()):
            raise ModelError("not all of its values are numbers")
        if len(places) == 1 and (len(numbers) > 1 or isinstance(variable, Lookup)):
            return self._redraw(variable, places[0], along, numbers)
        if len(numbers) != len(places):
            raise ModelError(f"it has {counted(len(numbers), 'value')} for {len(places)} elements")
        return any([self._put(variable, p, Number(n)) for p, n in zip(places, numbers, strict=True)])  # noqa: C419

    def drive(self, label: str, times: tuple[float, ...], values: tuple[float, ...], mode: str) -> bool:
        """Let a series replace an equation: with mode `i` only between its times, with `r` only at them."""
        variable, places = self._find(label)
        if not isinstance(variable, Aux | Parameter | Flow) or not times:
            return False
        if len(places) != 1:
            raise ModelError(f"'{label}' needs {counted(len(variable.dims), 'subscript')}")
        series: Node = Table(times, values, _MODES.get(mode, "linear"))
        if mode in ("i", "r"):
            if any(isinstance(target, Axis) for e in variable.equations for target in e.subscripts):
                raise ModelError(
                    f"'{label}' falls back on its equation, so each element needs one of its own"
                )
            early, late = TIME - ROUNDING * DT, TIME + ROUNDING * DT
            first = times[0] if mode == "i" else call("point_after", series, early)
            last = times[-1] if mode == "i" else first
            inside = call("held", (late >= first) & (early <= last))
            old = self._old(variable, places[0]) or 0
            old = call("lookup", old, TIME) if isinstance(old, Table) else old  # an earlier series
            series = where(inside, call("lookup", series, TIME), old)
        self._put(variable, places[0], series)
        return True

    def shape(self, name: str) -> Shape | None:
        from sdflow.formats.tables import Shape

        variable = self._known.get(fold(unquote(name).removeprefix(".")))
        if variable is None:
            return None
        return Shape([self._context.dimensions[fold(dim)] for dim in variable.dims], variable.units)

    def sizes(self, label: str) -> list[int]:
        """Of the dimensions that a label leaves open."""
        counts = (len(set(elements)) for elements in zip(*self._find(label)[1], strict=True))
        return [count for count in counts if count > 1]

    def _find(self, label: str) -> tuple[Variable | None, list[Place]]:
        """A label's variable, and its elements with the last dimension fastest."""
        parts = _LABEL.fullmatch(label)
        variable = self._known.get(fold(unquote(parts[1]))) if parts else None
        if not parts or variable is None:
            return None, []
        arrays = Arrays(replace(self._context, owner=variable.name))
        dims = [arrays.dimension(name) for name in variable.dims]
        names = [unquote(name) for name in parts[2].split(",")] if parts[2] else ["*"] * len(dims)
        if len(names) != len(dims):
            raise ModelError(f"'{label}' needs {counted(len(dims), 'subscript')}")
        chosen = [
            dim.elements
            if name == "*" or fold(name) == fold(dim.name)
            else [dim.elements[arrays.place(dim, name)]]
            for dim, name in zip(dims, names, strict=True)
        ]
        return variable, [tuple(map(Element, place)) for place in itertools.product(*chosen)]

    def _old(self, variable: Variable, place: Place) -> Node | None:
        if variable.name not in self._saved:
            self._saved[variable.name] = {
                equation.subscripts: equation.expr for equation in variable.equations
            }
        saved = self._saved[variable.name]
        whole = saved.get(tuple(map(Axis, variable.dims)))
        return self._new[variable.name].get(place) or saved.get(place) or whole

    def _put(self, variable: Variable, place: Place, value: Node) -> bool:
        if is_news := value != self._old(variable, place):
            self._new[variable.name][place] = value
        return is_news

    def _redraw(self, variable: Variable, place: Place, x: Sequence[float], y: Sequence[float]) -> bool:
        """Without `x`, the points keep theirs or, if their number changes, are spread over the same range."""
        old = self._old(variable, place)
        table = old.args[0] if isinstance(old, Call) and is_call(old, "lookup") else old
        if not isinstance(table, Table) or fold(variable.name) not in self._context.points:
            raise ModelError(f"it has {len(y)} values, but is neither an array nor a graphical function")
        if not x:
            step = (table.x[-1] - table.x[0]) / max(len(y) - 1, 1)
            x = table.x if len(y) == len(table.x) else [table.x[0] + n * step for n in range(len(y))]
        if len(x) != len(y):
            raise ModelError(f"it has {len(x)} x values and {len(y)} y values")
        if any(later < earlier for earlier, later in itertools.pairwise(x)):
            raise ModelError("its x values must rise")
        table = Table(tuple(x), tuple(y), table.mode)
        if called := self._known.get(fold(self._context.graphs.get(fold(variable.name), ""))):
            self._put(called, place, table)
        if isinstance(old, Call):
            if any(isinstance(target, Axis) for e in variable.equations for target in e.subscripts):
                raise ModelError("its elements share one graphical function")
            return self._put(variable, place, call("lookup", table, old.args[1]))
        return self._put(variable, place, table)


def _with(variable: Variable, values: Mapping[Place, Node]) -> Variable:
    """The variable with new equations for some elements, and of the kind that suits what it then has."""
    equations = [Equation(expr=value, subscripts=place) for place, value in values.items()]
    for old in variable.equations:
        if any(isinstance(subscript, Axis) for subscript in old.subscripts):
            equations.append(old.replace(exceptions=(*old.exceptions, *values)))
        elif old.subscripts not in values:
            equations.append(old)
    changed = variable.replace(equations=tuple(equations))
    kinds = {type(equation.expr) for equation in equations}
    if isinstance(variable, Flow):
        return changed.map_expressions(lambda e: call("lookup", e, TIME) if isinstance(e, Table) else e)
    if not isinstance(variable, Aux | Parameter):
        return changed
    kind = Data if Table in kinds else Parameter if kinds <= {Number, Values} else Aux
    return kind(**{name: value for name, value in changed if name != "kind"})
