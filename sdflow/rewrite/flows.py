"""Rewrite non-negative stocks and flows, conveyors and queues as plain stocks and flows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from sdflow.errors import ModelError
from sdflow.expr.nodes import Call, Node, Ref, call, is_call
from sdflow.expr.walk import map_children, transform
from sdflow.rewrite.definitions import StageCounter, whole_order
from sdflow.rewrite.helpers import rewrite_equations
from sdflow.rewrite.non_negative import limit_flows
from sdflow.rewrite.plumbing import Plumbing
from sdflow.rewrite.wide_outflows import limit_through_totals
from sdflow.spec import Spec, Stock

if TYPE_CHECKING:
    from sdflow.rewrite.slats import Slats


def make_flows_plain(spec: Spec, stages: StageCounter | None = None) -> Spec:
    """An equivalent of a resolved spec without macros, in which every variable keeps its name and values.

    `stages` sizes the belts that need slats. By default they suit the spec's own step and transit times.
    """
    if discrete := {stock.name for stock in spec.of_kind(Stock) if stock.conveyor or stock.queue}:
        from sdflow.rewrite.conveyors import run_conveyors
        from sdflow.rewrite.queues import run_queues
        from sdflow.rewrite.slats import likely_order

        plumbing = Plumbing(_with_held(spec, discrete))
        gates, belts = run_conveyors(plumbing, stages or (lambda *asked: whole_order(likely_order(*asked))))
        run_queues(plumbing, gates)
        for name in discrete:
            stock = plumbing.variables[name]
            plumbing.variables[name] = stock.replace(conveyor=None, queue=False, non_negative=False)
        spec = _count_ages(plumbing.finish(), belts) if belts else plumbing.finish()
    return limit_flows(limit_through_totals(spec))


def _with_held(spec: Spec, stocks: set[str]) -> Spec:
    """As in Stella, the stages of a Runge-Kutta step all see these stocks as they were at its start."""

    def hold(node: Node) -> Node:
        if isinstance(node, Ref) and node.name in stocks:
            return call("held", node)
        return node if is_call(node, "age_count") else map_children(node, hold)

    return rewrite_equations(spec, lambda site, node: hold(node))


def _count_ages(spec: Spec, belts: Mapping[str, Slats]) -> Spec:
    def count(node: Node) -> Node:
        if not isinstance(node, Call) or node.function != "age_count":
            return node
        stock, *ages = node.args
        if not isinstance(stock, Ref) or stock.name not in belts:
            raise ModelError("AGECOUNT takes a conveyor")
        return belts[stock.name].age_count(stock, *ages)

    return rewrite_equations(spec, lambda site, node: transform(node, count))
