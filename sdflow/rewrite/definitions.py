"""Replace built-in functions by their definitions in simpler ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from sdflow.errors import ModelError
from sdflow.expr.builtins import BUILTINS
from sdflow.expr.builtins.declare import Builtin
from sdflow.expr.nodes import Call, Node, Number, Operand, Ref, as_node, call
from sdflow.expr.walk import map_children, walk
from sdflow.rewrite.helpers import Site, rewrite_equations
from sdflow.spec import Parameter, Spec
from sdflow.support import limits

StageCounter = Callable[[Site, Node], int]

_DEFINED = {name for name, builtin in BUILTINS.items() if builtin.definition}
_LARGEST_REPEATED = 12  # nodes; a definition may use an argument many times, and calls nest


def expand_builtins(
    spec: Spec,
    keep: Callable[[Call], bool],
    stages: StageCounter | None = None,
    cautions: dict[str, str] | None = None,
) -> Spec:
    """Expand each call that has a definition, until only those that `keep` accepts, or have none, are left.

    `stages` counts the stages of a delay whose order is no plain number. By default it must be a constant.
    `cautions` is given a message for each hidden variable that calls for a warning if it starts positive.
    """
    noted = {} if cautions is None else cautions
    count = stages or _stages_of_constant

    def expand(site: Site, node: Node) -> Node:
        if (
            not isinstance(node, Call)
            or (definition := BUILTINS[node.function].definition) is None
            or keep(node)
        ):
            inner = site.inside(node)
            return map_children(node, lambda child: expand(inner, child))
        scope = _Scope(site.additions, site.owner, site.equation, site.over, node.over, count, noted)
        args = [_affordable(site.inside(node), node, arg) for arg in node.args]
        return expand(site, as_node(definition(scope, *args)))

    return rewrite_equations(spec, expand, containing=_DEFINED)


def _affordable(site: Site, node: Call, arg: Node) -> Node:
    """Move an argument into a variable if repeating it would be costly, or would repeat a random draw."""
    if BUILTINS[node.function].kind == "vector":
        return arg
    for size, part in enumerate(walk(arg)):
        if size >= _LARGEST_REPEATED or (
            isinstance(part, Call) and _is_unrepeatable(BUILTINS[part.function])
        ):
            return site.lift("argument", arg)
    return arg


def _is_unrepeatable(builtin: Builtin) -> bool:
    return builtin.kind in ("memory", "noise") or "stream" in builtin.parameter_names


@dataclass(frozen=True)
class _Scope(Site):
    reducing: tuple[str, ...] = ()
    count_stages: StageCounter | None = None
    cautions: dict[str, str] = field(default_factory=dict)

    def reduce(self, function: str, value: Operand) -> Node:
        return Call(function, (as_node(value),), self.reducing)

    def caution(self, value: Operand, message: str) -> Node:
        ref = self.lift("caution", call("initial", value))
        self.cautions[ref.name] = message
        return ref

    def stages(self, order: Node) -> int:
        assert self.count_stages
        return whole_order(order.value) if isinstance(order, Number) else self.count_stages(self, order)


def whole_order(order: float) -> int:
    if not order <= limits.DELAY_ORDER:
        raise ModelError(f"a delay or smooth of order {order:g} is past the limit of {limits.DELAY_ORDER}")
    return math.floor(max(order, 1))


def largest_value(spec: Spec, node: Node) -> float | None:
    """The largest value of a parameter, if `node` is a reference to one."""
    variable = spec.find(node.name) if isinstance(node, Ref) else None
    return max(variable.numbers()) if isinstance(variable, Parameter) else None


def _stages_of_constant(site: Site, order: Node) -> int:
    largest = largest_value(site.additions.spec, order)
    if largest is None:
        raise ModelError("the order of its delay or smooth must be a number or a constant to be written out")
    return whole_order(largest)
