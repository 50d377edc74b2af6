"""Machine code for the built-ins that are functions of their arguments alone."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import reduce

from sdflow.engine.codegen import draws, elementary, runtime
from sdflow.engine.codegen.ir import Value

_LIBM = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "gamma_ln": "lgamma"} | {
    name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "erfc", "log10")
}


def number(value: Value) -> Value:
    return value.code.select(value, 1.0, 0.0) if value.kind == "i1" else value


def truth(value: Value) -> Value:
    return value if value.kind == "i1" else value.differs(0)


def least(a: Value, b: Value) -> Value:
    """NaN if either is, so that a failed calculation cannot hide behind a limit."""
    return a.code.select(a.differs(a), a, a.code.select(a < b, a, b))


def greatest(a: Value, b: Value) -> Value:
    return a.code.select(a.differs(a), a, a.code.select(a > b, a, b))


def _intrinsic(name: str) -> Callable[[Value], Value]:
    return lambda x: x.code.intrinsic(name, x)


ON_NUMBERS: dict[str, Callable[..., Value]] = {
    "add": lambda *terms: reduce(operator.add, terms),
    "multiply": lambda *factors: reduce(operator.mul, factors),
    "scale": lambda factor, x: x.code.select(truth(x), factor * x, 0.0),
    "negate": operator.neg,
    "divide": operator.truediv,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": Value.equals,
    "not_equal": Value.differs,
    "abs": abs,
    "min": least,
    "max": greatest,
    "sqrt": _intrinsic("sqrt"),
    "floor": _intrinsic("floor"),
    "truncate": _intrinsic("trunc"),
    "exp": elementary.exp,
    "ln": elementary.ln,
    "power": elementary.power,
    "uniform": runtime.uniform,
    "truncated_quantile": draws.truncated_quantile,
    **{name: runtime.from_libm(symbol) for name, symbol in _LIBM.items()},
}
ON_TRUTHS: dict[str, Callable[..., Value]] = {
    "and": lambda *conditions: reduce(operator.and_, conditions),
    "or": lambda *conditions: reduce(operator.or_, conditions),
    "not": operator.invert,
}
SMALL_POWERS: dict[float, Callable[[Value], Value]] = {
    -1: lambda x: 1 / x,
    0.5: _intrinsic("sqrt"),
    1: lambda x: x,
    2: lambda x: x * x,
    3: lambda x: x * x * x,
    4: lambda x: (x * x) * (x * x),
}
