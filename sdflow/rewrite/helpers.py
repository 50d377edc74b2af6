"""Adding the hidden variables that a rewrite needs."""

from __future__ import annotations

import operator
from collections.abc import Callable, Set
from dataclasses import dataclass, replace

from sdflow.errors import ModelError
from sdflow.expr.names import NameSupply
from sdflow.expr.nodes import Axis, Call, Element, Node, Number, Operand, Ref, Table, as_node, call
from sdflow.expr.walk import map_axes, map_children, own_axes, walk
from sdflow.spec import Aux, Dimension, Equation, Spec, Variable
from sdflow.support import limits


class Additions:
    """The variables and dimensions that one pass adds to a spec."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.names = NameSupply(
            [
                *(v.name for v in spec.variables),
                *(d.name for d in spec.dimensions),
                *(m.name for m in spec.macros),
            ]
            + [element for dimension in spec.dimensions for element in dimension.elements]
        )
        self.variables: list[Variable] = []
        self.dimensions: dict[str, Dimension] = {}

    def add(self, variable: Variable) -> None:
        if len(self.variables) + len(self.spec.variables) >= limits.VARIABLES:
            raise ModelError(f"expanding it takes the model past the limit of {limits.VARIABLES:,} variables")
        self.variables.append(variable)

    def alias(self, name: str) -> str:
        """A new name for a dimension, so that one variable can run over it twice."""
        original = self.dimensions.get(name) or self.spec.dimension(name)
        alias = self.names.fresh(f"{original.name} again")
        family = original.family or original.name
        self.dimensions[alias] = original.replace(name=alias, family=family, maps_to=())
        return alias

    def finish(self, variables: list[Variable]) -> Spec:
        """The spec with `variables` in place of its own, followed by those added."""
        return self.spec.replace(
            variables=(*variables, *self.variables),
            dimensions=(*self.spec.dimensions, *self.dimensions.values()),
        )


@dataclass(frozen=True)
class Site:
    """A place inside an equation, where a subexpression can be moved into a hidden variable."""

    additions: Additions
    owner: Variable
    equation: Equation
    over: tuple[str, ...] = ()
    """The dimensions of the enclosing reductions."""

    def inside(self, node: Node) -> Site:
        if not isinstance(node, Call) or not node.over:
            return self
        return replace(self, over=tuple(dict.fromkeys(self.over + node.over)))

    def _own(self) -> list[tuple[str, Axis | Element]]:
        """A hidden variable's dimensions and targets: no more than the equation covers, to save memory."""
        if self.equation.exceptions:
            return list(zip(self.owner.dims, self.equation.subscripts, strict=True))
        return [(t.dimension, t) for t in self.equation.subscripts if isinstance(t, Axis)]

    def reserve(self, label: str) -> Ref:
        """A reference to a hidden variable that `define` must then be given."""
        name = self.additions.names.fresh(f"{self.owner.name} {label}")
        return Ref(name, (*(t for _, t in self._own()), *(Axis(name, reduced=True) for name in self.over)))

    def define(self, ref: Ref, value: Node, like: Variable | None = None) -> None:
        """Add the variable: an auxiliary, or a copy of `like` whose equation is `value`."""
        self.additions.add(self.variable(ref, value, like=like))

    def variable(
        self, ref: Ref, value: Node, rate: Node | None = None, like: Variable | None = None
    ) -> Variable:
        own = self._own()
        running = {t.dimension for _, t in own if isinstance(t, Axis)}
        taken = {name for name, _ in own} | running
        if self.over and any(_has_mapped_axis(node, running) for node in (value, rate) if node is not None):
            taken.update(self.over)  # or that axis might start to follow one of the sum's dimensions
        opened = {name: self.additions.alias(name) if name in taken else name for name in self.over}
        extra: tuple[Axis | Element, ...] = tuple(map(Axis, opened.values()))
        equation = Equation(
            expr=_open(value, opened),
            rate=None if rate is None else _open(rate, opened),
            subscripts=(*(target for _, target in own), *extra),
            exceptions=tuple(exception + extra for exception in self.equation.exceptions),
            line=self.equation.line,
        )
        return (like or _BLANK).replace(
            name=ref.name,
            dims=(*(name for name, _ in own), *opened.values()),
            equations=(equation,),
            group=self.owner.group,
            hidden=True,
            owner=self.owner.owner or self.owner.name,
            line=self.equation.line or self.owner.line,
        )

    def lift(self, label: str, value: Node) -> Ref:
        ref = self.reserve(label)
        self.define(ref, value)
        return ref

    def share(self, label: str, value: Operand) -> Node:
        node = as_node(value)
        return node if isinstance(node, Number | Ref | Table) else self.lift(label, node)

    def recursive(self, label: str, equation: Callable[[Node], Node]) -> Node:
        ref = self.reserve(label)
        self.define(ref, equation(ref))
        return ref

    def stock(self, label: str, initial: Operand, rate: Callable[[Node], Operand]) -> Node:
        return self.recursive(label, lambda level: call("integral", rate(level), initial))


_BLANK = Aux.model_construct(name="", equations=())


def _has_mapped_axis(node: Node, running: set[str]) -> bool:
    return any(not a.reduced and a.dimension not in running for part in walk(node) for a in own_axes(part))


def _open(node: Node, opened: dict[str, str]) -> Node:
    """Turn the reduced axes of enclosing reductions into the hidden variable's own axes."""
    if not opened:
        return node
    if isinstance(node, Call) and node.over:
        opened = {name: new for name, new in opened.items() if name not in node.over}
    node = map_axes(node, lambda a: Axis(opened[a.dimension]) if a.reduced and a.dimension in opened else a)
    return map_children(node, lambda child: _open(child, opened))


def rewrite_equations(
    spec: Spec,
    change: Callable[[Site, Node], Node],
    additions: Additions | None = None,
    containing: Set[str | type[Node]] | None = None,
) -> Spec:
    """Pass each equation through `change`, and then those of the hidden variables that it adds.

    If `change` only concerns some functions or types of node, `containing` them saves time on the rest.
    Conveyors' own expressions are not visited, so rewrite conveyors first.
    """
    additions = additions or Additions(spec)

    def rewrite(variable: Variable) -> Variable:
        if containing and all(containing.isdisjoint(e.contents) for e in variable.equations):
            return variable
        equations = []
        for equation in variable.equations:
            site = Site(additions, variable, equation)
            try:
                expr = change(site, equation.expr)
                rate = None if equation.rate is None else change(site, equation.rate)
            except ModelError as error:
                raise ModelError(spec.fault(variable, error.faults[0].cause, equation.line)) from None
            unchanged = expr is equation.expr and rate is equation.rate
            equations.append(equation if unchanged else equation.replace(expr=expr, rate=rate))
        if all(map(operator.is_, equations, variable.equations)):
            return variable
        return variable.replace(equations=tuple(equations))

    variables = [rewrite(variable) for variable in spec.variables]
    for place, added in enumerate(additions.variables):  # the list grows meanwhile
        additions.variables[place] = rewrite(added)
    return additions.finish(variables)
