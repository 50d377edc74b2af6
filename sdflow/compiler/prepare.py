"""Rewriting a spec until it only uses what the engine has machine code for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from sdflow.expr.builtins import BUILTINS
from sdflow.expr.nodes import DT, Call, Node, Number, Ref, call
from sdflow.expr.walk import map_children, transform
from sdflow.rewrite.continuous_time import in_continuous_time
from sdflow.rewrite.definitions import expand_builtins, whole_order
from sdflow.rewrite.flows import make_flows_plain
from sdflow.rewrite.helpers import Additions, Site, rewrite_equations
from sdflow.rewrite.macros import expand_macros
from sdflow.spec import Aux, Equation, Flow, Spec

# These have a definition for formats that lack them, but the engine does them itself.
_NATIVE = frozenset({"floor", "truncate", "log10", "half_step", "held"})
# These need slots of their own, so each becomes the whole equation of a variable.
STANDALONE = frozenset(
    {"integral", "initial", "active_initial", "previous", "draw", "held"}
    | {"lagged", "past", "pipeline", "latest_due"}
)
CALLBACKS = frozenset(name for name, builtin in BUILTINS.items() if builtin.numpy or builtin.ranks)
_ISOLATED = STANDALONE | CALLBACKS


@dataclass
class Prepared:
    spec: Spec
    clock: dict[str, str]
    """The hidden variable for each time setting that is an equation."""
    orders: dict[str, int]
    cautions: dict[str, str]


def prepare(spec: Spec, known_orders: Mapping[str, int], controls_error: bool = False) -> Prepared:
    orders: dict[str, int] = {}
    cautions: dict[str, str] = {}

    def stages(site: Site, order: Node) -> int:
        from sdflow.rewrite.slats import likely_order

        name = site.lift("order asked", call("initial", order)).name
        orders[name] = known_orders.get(name) or whole_order(likely_order(site, order))
        return orders[name]

    spec, clock = _clock_variables(spec)
    spec, native = expand_macros(spec), _NATIVE | {"past"} if controls_error else _NATIVE
    spec = make_flows_plain(in_continuous_time(spec) if controls_error else spec, stages)
    spec = expand_builtins(spec, lambda node: node.function in native, stages, cautions)
    if clock:
        spec = _read_clock_variables(spec, clock)
    return Prepared(rewrite_equations(spec, _isolate, containing=_ISOLATED), clock, orders, cautions)


def clock_equations(spec: Spec) -> dict[str, Node]:
    settings = spec.time.expressions()
    if settings.get("save_every") == DT:
        del settings["save_every"]
    return {name: node for name, node in settings.items() if not isinstance(node, Number)}


def _clock_variables(spec: Spec) -> tuple[Spec, dict[str, str]]:
    if not (settings := clock_equations(spec)):
        return spec, {}
    additions, names = Additions(spec), {}
    for setting, node in settings.items():
        names[setting] = additions.names.fresh(f"{setting} setting")
        equation = Equation(expr=call("initial", node) if setting == "start" else node)
        additions.add(Aux(name=names[setting], equations=(equation,), hidden=True))
    return additions.finish(list(spec.variables)), names


def _read_clock_variables(spec: Spec, names: dict[str, str]) -> Spec:
    meaning: dict[str, Node] = {setting: Ref(name) for setting, name in names.items()}
    if "dt" in names:
        meaning["half_step"] = meaning["dt"] / 2
        if spec.time.save_every in (None, DT):
            meaning["save_every"] = meaning["dt"]

    def substitute(node: Node) -> Node:
        return meaning.get(node.function, node) if isinstance(node, Call) else node

    return rewrite_equations(spec, lambda site, node: transform(node, substitute))


def _isolate(site: Site, node: Node) -> Node:
    if not isinstance(node, Call | Ref):
        return node
    if isinstance(node, Call) and node.function in _ISOLATED:
        is_whole = node is site.equation.expr and len(site.owner.equations) == 1
        if not (is_whole and isinstance(site.owner, Aux | Flow)):
            return site.lift(node.function, node)
    inner = site.inside(node)
    return map_children(node, lambda child: _isolate(inner, child))
