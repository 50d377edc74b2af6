"""A compiled system's statements as SymPy expressions. No text is ever parsed or evaluated."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import sympy

from sdflow.compiler.elements import points_of
from sdflow.compiler.labels import slot_label
from sdflow.compiler.schedule import upstream
from sdflow.compiler.system import Address, Block, Load, Loop, Place, TableAt
from sdflow.engine.codegen.lookups import SLOPE, THRESHOLD, X, Y
from sdflow.engine.native.tables import segments
from sdflow.engine.simulation import Simulation
from sdflow.errors import ModelError, SdflowError
from sdflow.expr.builtins.reductions import PAIRWISE
from sdflow.expr.nodes import Call, Node, Number
from sdflow.rewrite.replacements import input_name

_MOST_ELEMENTS = 20_000
_MOST_NODES = 200_000  # of all the formulas written out, which can be exponential in the model's size
_SHORT_DIGITS = 9

Counts = dict[int, int]

_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sympy, name) for name in "sqrt exp floor sin cos tan sinh cosh tanh erfc".split()},  # noqa: SIM905
    **{f"arc{name}": getattr(sympy, f"a{name}") for name in ("sin", "cos", "tan")},
    "add": sympy.Add,
    "multiply": sympy.Mul,
    "negate": operator.neg,
    "divide": operator.truediv,
    "power": operator.pow,
    "ln": sympy.log,
    "log10": lambda x: sympy.log(x, 10),
    "gamma_ln": sympy.loggamma,
    "abs": lambda x: sympy.Piecewise((-x, x < 0), (x, True)),  # Abs would differentiate as if x were complex
    "truncate": lambda x: sympy.Piecewise((sympy.ceiling(x), x < 0), (sympy.floor(x), True)),
    "min": lambda *args: _extreme(sympy.Min, args),
    "max": lambda *args: _extreme(sympy.Max, args),
    "less": sympy.Lt,
    "less_equal": sympy.Le,
    "greater": sympy.Gt,
    "greater_equal": sympy.Ge,
    "equal": sympy.Eq,
    "not_equal": sympy.Ne,
}
_ON_TRUTHS = {"and": sympy.And, "or": sympy.Or, "not": sympy.Not}


def _extreme(kind: Any, args: Sequence[sympy.Expr]) -> sympy.Expr:
    """Comparing long formulas with each other is slow, and rarely decides anything."""
    return kind(*args, evaluate=all(arg.is_Atom for arg in args))


def exact(value: float) -> sympy.Expr:
    """A short decimal as the fraction that its author meant."""
    if not math.isfinite(value) or float(text := f"{value:.{_SHORT_DIGITS}g}") != value:
        return sympy.Float(value)
    return sympy.Rational(text) if 1e-6 < abs(value) < 1e9 or not value else sympy.Float(value)


class TableFunction(sympy.Function):
    """A lookup. It keeps its name in formulas, and gives a number for a number, also through `lambdify`."""

    rows: ClassVar[np.ndarray]

    @classmethod
    def named(cls, name: str, rows: np.ndarray) -> Any:
        def value(x: Any) -> Any:
            row = rows[np.maximum(np.searchsorted(rows[:, THRESHOLD], x, side="right") - 1, 0)].T
            return row[Y] + row[SLOPE] * (x - row[X])

        return type(name, (cls,), {"rows": rows, "_imp_": staticmethod(value)})

    @classmethod
    def eval(cls, x: sympy.Expr) -> sympy.Expr | None:
        return sympy.Float(cls._imp_(float(x))) if x.is_Number and x.is_finite else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        rows = self.rows.copy()
        rows[:, Y], rows[:, SLOPE] = self.rows[:, SLOPE], 0
        return TableFunction.named(f"{type(self).__name__}_slope", rows)(self.args[0])

    def segment(self, at: float) -> sympy.Expr:
        """The straight line that it follows where its argument is `at`."""
        row = self.rows[np.searchsorted(self.rows[:, THRESHOLD], at, side="right") - 1]
        return exact(row[Y]) + exact(float(f"{row[SLOPE]:.15g}")) * (self.args[0] - exact(row[X]))


class Formulas:
    """Each slot that the `states`' rates need, in terms of states, constants and time."""

    def __init__(self, simulation: Simulation, states: Sequence[Block], time: float | None = None) -> None:
        self._simulation, self._system, self._frozen_time = simulation, simulation.system, time
        self._machine = simulation.machine(states)
        self._machine.start()
        self.values: dict[sympy.Symbol, float] = {}
        """Of the constants that were met."""
        self._slots: dict[int, sympy.Expr] = {}
        self._tables: dict[int, Any] = {}
        system = self._system
        rates = [system.rates[state][0] for state in states]
        candidates = system.early + system.late + system.dynamic
        needed = upstream(candidates, rates)
        if sum(block.size for block in needed) > _MOST_ELEMENTS:
            raise SdflowError(f"formulas are limited to models with {_MOST_ELEMENTS:,} elements")
        self._sizes: dict[sympy.Basic, int] = {}
        for statement in (s for s in candidates if s.target.block in needed):
            block = statement.target.block
            for counts in (dict(enumerate(point)) for point in points_of(statement).tolist()):
                try:
                    value = self._number(statement.value, counts)
                    if self._size(value) > _MOST_NODES:
                        raise ModelError(f"written out, its formula has more than {_MOST_NODES:,} parts")
                except (ModelError, TypeError, ValueError) as error:
                    cause = (
                        str(error) if isinstance(error, ModelError) else "SymPy cannot express its equation"
                    )
                    raise ModelError(system.spec.fault(block.variable, cause)) from None
                self._slots[block.offset + _place(statement.target.at, counts)] = value
        self.states = [self._slot(block, place) for block in states for place in block.places()]
        self.rates = [
            self._slot(rate, place)
            for block, rate in zip(states, rates, strict=True)
            for place in block.places()
        ]

    @cached_property
    def time(self) -> sympy.Symbol:
        names = {variable.name for variable in self._system.spec.variables}
        return sympy.Symbol(next(name for name in ("t", "time", "TIME", "t'") if name not in names))

    def _size(self, expression: sympy.Basic) -> int:
        if expression not in self._sizes:
            self._sizes[expression] = 1 + sum(map(self._size, expression.args))
        return self._sizes[expression]

    def _constant(self, name: str, value: float) -> sympy.Symbol:
        self.values[symbol := sympy.Symbol(name)] = float(value)
        return symbol

    def _slot(self, block: Block, place: int) -> sympy.Expr:
        if (known := self._slots.get(block.offset + place)) is not None:
            return known
        variable, value = block.variable, self._machine.slots[block.offset + place, 0]
        label = slot_label(self._system.spec, block, place)
        if block.role == "state":
            return sympy.Symbol(label)
        if variable.name == input_name(variable.owner or "", "switch") or math.isnan(value):
            return exact(value)
        # An input that stands in for a variable goes by that variable's name.
        return self._constant(label.replace(variable.name, variable.name.partition("\0")[0]), value)

    def _number(self, node: Node, counts: Counts) -> sympy.Expr:
        value = self._value(node, counts)
        return value if isinstance(value, sympy.Expr) else sympy.Piecewise((1, value), (0, True))

    def _truth(self, node: Node, counts: Counts) -> Any:
        value = self._value(node, counts)
        return sympy.Ne(value, 0) if isinstance(value, sympy.Expr) else value

    def _value(self, node: Node, counts: Counts) -> Any:
        if isinstance(node, Load):
            return self._slot(node.block, _place(node.at, counts))
        if isinstance(node, Number):
            return exact(node.value)
        if isinstance(node, Place):
            return sympy.Integer(_place(node.at, counts))
        assert isinstance(node, Call)
        function, args = node.function, node.args
        if function in _ON_NUMBERS:
            return _ON_NUMBERS[function](*(self._number(arg, counts) for arg in args))
        if function in _ON_TRUTHS:
            return _ON_TRUTHS[function](*(self._truth(arg, counts) for arg in args))
        if function == "where":
            if (condition := self._truth(args[0], counts)) in (sympy.true, sympy.false):
                return self._number(args[1 if condition else 2], counts)
            return sympy.Piecewise(
                (self._number(args[1], counts), condition), (self._number(args[2], counts), True)
            )
        if function in PAIRWISE:
            terms = (self._number(args[0], inner) for inner in _each(args[1:], counts))
            return _ON_NUMBERS[PAIRWISE[function]](*terms)
        return self._access(node, counts) if args else self._clock(function)

    def _clock(self, name: str) -> sympy.Expr:
        if name == "time":
            return self.time if self._frozen_time is None else exact(self._frozen_time)
        if name == "half_step":
            return exact(0 if self._frozen_time is None else self._simulation.timeline.dt / 2)
        if not hasattr(self._simulation.timeline, name):
            raise ModelError("it counts time steps, so it has no formula")
        return self._constant(name.upper(), getattr(self._simulation.timeline, name))

    def _access(self, node: Call, counts: Counts) -> sympy.Expr:
        source = node.args[0]
        if isinstance(source, TableAt):
            return self._table(_place(source.at, counts))(self._number(node.args[1], counts))
        if node.function != "gather" or not isinstance(source, Load):
            raise ModelError("its equation uses a function that has no formula")
        shift = self._number(node.args[1], counts).subs(self.values)
        if not shift.is_number:
            raise ModelError("a subscript in its equation changes during the run, so it has no formula")
        place = float(shift) + _place(source.at, counts)
        return (
            self._slot(source.block, int(place))
            if 0 <= place < source.block.size
            else self._number(node.args[2], counts)
        )

    def _table(self, reading: int) -> Any:
        if reading not in self._tables:
            number, mode = self._system.readings[reading]
            groups = (group for groups in self._system.table_groups.values() for group in groups)
            owner = next((g.variable for g in groups if g.first <= number < g.first + g.size), None)
            name = (owner.owner or owner.name) if owner else "table"
            name = "".join(letter if f"a{letter}".isidentifier() else "_" for letter in name)
            name = name if name.isidentifier() and not hasattr(sympy, name) else f"table_{name}"
            if any(table.__name__ == name for table in self._tables.values()):
                name = f"{name}_{len(self._tables) + 1}"
            rows = segments(self._simulation.tables[number], mode)
            self._tables[reading] = TableFunction.named(name, rows)
        return self._tables[reading]


def _place(address: Address, counts: Counts) -> int:
    return address.base + sum(offsets[counts[loop]] for loop, offsets in address.terms)


def _each(nodes: Sequence[Node], counts: Counts) -> Iterable[Counts]:
    loops = [node for node in nodes if isinstance(node, Loop)]
    for inner in itertools.product(*(range(loop.extent) for loop in loops)):
        yield counts | {loop.number: count for loop, count in zip(loops, inner, strict=True)}


def near(expression: sympy.Expr, point: Mapping[sympy.Symbol, float]) -> sympy.Expr:
    """With each limit, condition and lookup replaced by the piece of it that applies at the point."""
    numbers = {symbol: sympy.Float(value) for symbol, value in point.items()}

    def visit(part: Any) -> Any:
        if isinstance(part, sympy.Piecewise):
            return visit(next((piece for piece, when in part.args if when.xreplace(numbers)), sympy.nan))
        if not part.args:
            return part
        args = [visit(arg) for arg in part.args]
        if isinstance(part, sympy.Min | sympy.Max):
            return (min if isinstance(part, sympy.Min) else max)(
                args, key=lambda arg: float(arg.xreplace(numbers))
            )
        whole = part.func(*args)
        return whole.segment(float(args[0].xreplace(numbers))) if isinstance(whole, TableFunction) else whole

    return visit(expression)
