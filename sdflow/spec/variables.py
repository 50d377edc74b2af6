"""The kinds of variable, and their equations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field

from sdflow.expr.nodes import Call, Node, Number, Table, Values
from sdflow.expr.walk import walk
from sdflow.spec.base import Expr, Frozen, Target


class FileLink(Frozen):
    """Where an equation's numbers were read from, so that an export can keep the reference."""

    function: str
    path: str
    """Absolute."""
    arguments: tuple[str, ...]
    """Those after the file's name."""


class Equation(Frozen):
    """The value (for a stock, the initial value) of a variable, or of some elements of an array."""

    expr: Expr
    subscripts: tuple[Target, ...] = ()
    """One for each dimension; an axis may be a subrange. Resolving fills in an empty tuple."""
    exceptions: tuple[tuple[Target, ...], ...] = ()
    rate: Expr | None = None
    """A stock's net rate, where it is not simply its inflows less its outflows."""
    link: FileLink | None = None
    line: int | None = None

    @cached_property
    def contents(self) -> set[str | type[Node]]:
        """The functions that it calls, and the types of its other nodes."""
        trees = (self.expr,) if self.rate is None else (self.expr, self.rate)
        return {part.function if type(part) is Call else type(part) for tree in trees for part in walk(tree)}


class _Variable(Frozen):
    name: str
    equations: tuple[Equation, ...]
    """No two define the same element. An element that none defines is not in the results."""
    dims: tuple[str, ...] = ()
    """Distinct names: the second use of a dimension goes by an alias."""
    units: str = ""
    doc: str = ""
    bounds: tuple[float | None, float | None] = (None, None)
    increment: float | None = None
    """The step of a slider."""
    group: str = ""
    """The Vensim group, or the path of the XMILE module."""
    hidden: bool = False
    """Made by sdflow to implement something else, and so left out of results."""
    owner: str | None = None
    """The variable that a hidden one helps to implement."""
    file: str | None = None
    """The name of the file that defines it, if that is not the model's own."""
    line: int | None = None

    def expressions(self) -> Iterator[Node]:
        for equation in self.equations:
            yield equation.expr
            if equation.rate is not None:
                yield equation.rate

    def numbers(self) -> list[float]:
        """The values of those equations that are plain numbers."""
        whole = [equation.expr for equation in self.equations]
        listed = [value for e in whole if isinstance(e, Values) for value in e.values]
        return [e.value for e in whole if isinstance(e, Number)] + listed

    def outside_bounds(self, values: Iterable[float]) -> str | None:
        """A complaint about the first value that the variable's bounds exclude."""
        low, high = self.bounds
        for value in values if self.bounds != (None, None) else ():
            if (low is not None and value < low) or (high is not None and value > high):
                ends = ", ".join("none" if end is None else f"{end:g}" for end in self.bounds)
                return f"the value {value:g} is outside its bounds ({ends})"
        return None

    def map_expressions(self, change: Callable[[Node], Node]) -> Self:
        equations = tuple(
            e.replace(expr=change(e.expr), rate=None if e.rate is None else change(e.rate))
            for e in self.equations
        )
        return self.replace(equations=equations)


class Parameter(_Variable):
    """A constant: each equation is a Number or Values."""

    kind: Literal["parameter"] = "parameter"


class Aux(_Variable):
    kind: Literal["aux"] = "aux"


class Lookup(_Variable):
    """A table to call: each equation is a Table or Tables, all of one mode."""

    kind: Literal["lookup"] = "lookup"


class Data(_Variable):
    """A series over time, read at the start of each step.

    An equation is a Table or Tables, or an expression, which is held for the step like a table.
    """

    kind: Literal["data"] = "data"


class Leak(Frozen):
    """Marks a conveyor's outflow as leakage. The flow's equation is the fraction that leaks."""

    start: float = 0.0
    end: float = 1.0
    integers: bool = False


class Spread(Frozen):
    """Puts a conveyor's inflow along the whole belt, rather than at its entry."""

    like: Literal["profile", "contents", "source"] = "profile"
    """In proportion to `profile`, to what is on the belt, or to where it leaked from another conveyor."""
    profile: Expr = Table((0.0,), (1.0,))
    """A Table of weights, from the entry at 0 to the exit at 1."""


class Flow(_Variable):
    """A rate that stocks name as an inflow or outflow. The exit of a conveyor or queue has no equation."""

    kind: Literal["flow"] = "flow"
    non_negative: bool = False
    leak: Leak | None = None
    overflow: bool = False
    spread: Spread | None = None


class Conveyor(Frozen):
    transit_time: Expr
    capacity: Expr | None = None
    inflow_limit: Expr | None = None
    sample: Expr | None = None
    arrest: Expr | None = None
    discrete: bool = False
    batch_integrity: bool = False
    one_at_a_time: bool = True
    exponential_leak: bool = False
    initial_shares: tuple[float, ...] = ()
    """In what proportions the initial contents leave, one for each time unit. Empty: as a steady flow."""

    def expressions(self) -> dict[str, Node]:
        return {name: value for name, value in self if isinstance(value, Node)}


class Stock(_Variable):
    kind: Literal["stock"] = "stock"
    inflows: tuple[str, ...] = ()
    outflows: tuple[str, ...] = ()
    """In the order in which a non-negative stock serves them."""
    non_negative: bool = False
    conveyor: Conveyor | None = None
    queue: bool = False

    def expressions(self) -> Iterator[Node]:
        yield from super().expressions()
        if self.conveyor:
            yield from self.conveyor.expressions().values()

    def map_expressions(self, change: Callable[[Node], Node]) -> Self:
        changed = super().map_expressions(change)
        if not self.conveyor:
            return changed
        parts = {name: change(value) for name, value in self.conveyor.expressions().items()}
        return changed.replace(conveyor=self.conveyor.replace(**parts))


Variable = Stock | Flow | Aux | Parameter | Lookup | Data
AnyVariable = Annotated[Variable, Field(discriminator="kind")]
