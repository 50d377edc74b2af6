"""Replace each macro call by a hidden copy of the macro's variables."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from sdflow.errors import ModelError
from sdflow.expr.builtins.tracking import previous_in_sample
from sdflow.expr.names import fold
from sdflow.expr.nodes import MacroCall, Node, Ref
from sdflow.expr.walk import map_children, transform, walk
from sdflow.rewrite.helpers import Site, rewrite_equations
from sdflow.spec import Data, Lookup, Macro, Spec, Stock, Variable
from sdflow.support import limits


def expand_macros(spec: Spec) -> Spec:
    if not spec.macros:
        return spec
    sizes: dict[str, int] = {}

    def expand(site: Site, node: Node) -> Node:
        inner = site.inside(node)
        node = map_children(node, lambda child: expand(inner, child))
        if not isinstance(node, MacroCall):
            return node
        macro = spec.find_macro(node.macro)
        assert macro
        if _expanded_size(spec, macro, sizes, 0) > limits.VARIABLES:
            raise ModelError(
                f"the macro '{macro.name}' expands past the limit of {limits.VARIABLES:,} variables"
            )
        return _instantiate(site, macro, node)

    return rewrite_equations(spec, expand, containing={MacroCall}).replace(macros=())


def _expanded_size(spec: Spec, macro: Macro, sizes: dict[str, int], level: int) -> int:
    if level > limits.MACRO_DEPTH:
        raise ModelError(
            f"the macro '{macro.name}' calls itself, or macros nest more than {limits.MACRO_DEPTH} deep"
        )
    if macro.name not in sizes:
        parts = (
            part for variable in macro.variables for node in variable.expressions() for part in walk(node)
        )
        called = [spec.find_macro(part.macro) for part in parts if isinstance(part, MacroCall)]
        inner = sum(_expanded_size(spec, other, sizes, level + 1) for other in called if other)
        sizes[macro.name] = len(macro.variables) + inner
    return sizes[macro.name]


def _instantiate(site: Site, macro: Macro, node: MacroCall) -> Node:
    local: dict[str, Node] = {
        fold(name): site.share(name, arg) for name, arg in zip(macro.parameters, node.args, strict=True)
    }
    tables = [v for v in macro.variables if isinstance(v, Lookup)]
    local.update({fold(table.name): table.equations[0].expr for table in tables})
    copies = {v.name: site.reserve(v.name) for v in macro.variables if not isinstance(v, Lookup)}
    local.update({fold(name): ref for name, ref in copies.items()})

    # A data equation is computed at the times of the series in it, so it must see those themselves.
    unshared = local | {fold(name): arg for name, arg in zip(macro.parameters, node.args, strict=True)}

    def localise(meaning: dict[str, Node], whole: Node) -> Node:
        return transform(whole, lambda n: meaning.get(fold(n.name), n) if isinstance(n, Ref) else n)

    body = Spec(name=macro.name, variables=macro.variables)
    for variable in macro.variables:
        if variable.name in copies:
            meaning = unshared if isinstance(variable, Data) else local
            site.additions.add(_copy(site, body, variable.name, copies, partial(localise, meaning)))
    return local[fold(node.output or macro.name)]


def _copy(
    site: Site, body: Spec, name: str, copies: dict[str, Ref], localise: Callable[[Node], Node]
) -> Variable:
    variable = body.variable(name)
    equation = variable.equations[0]
    if isinstance(variable, Stock):
        like = variable.map_expressions(localise).replace(  # for a conveyor's settings
            inflows=tuple(copies[body.variable(flow).name].name for flow in variable.inflows),
            outflows=tuple(copies[body.variable(flow).name].name for flow in variable.outflows),
        )
        rate = None if equation.rate is None else localise(equation.rate)
        return site.variable(copies[name], localise(equation.expr), rate, like)
    expr = previous_in_sample(localise(equation.expr), copies[name])
    return site.variable(copies[name], expr, like=variable)
