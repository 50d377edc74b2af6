"""Rewriting a model until it only calls functions that a format has."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from sdflow.errors import Fault, ModelError
from sdflow.expr.builtins import BUILTINS
from sdflow.expr.builtins.data import STATISTICS
from sdflow.expr.nodes import DT, START, Call, Node, Number, Ref, Unfinished, call, is_call
from sdflow.expr.walk import map_children, references, walk
from sdflow.formats.export.losses import Losses
from sdflow.formats.export.tables import TableCopies, recast
from sdflow.rewrite.arithmetic import simplified
from sdflow.rewrite.definitions import expand_builtins, whole_order
from sdflow.rewrite.helpers import Site, rewrite_equations
from sdflow.rewrite.start_values import numbers_at_start
from sdflow.spec import Aux, Equation, Flow, Parameter, Spec, Stock, Variable

LONG_AGO = START - DT
_STEADY_IN_A_STEP = frozenset(
    {"dt", "start", "stop", "save_every", "half_step", "held", "step", "pulse", "pulse_train", "impulse"}
    | {"held_ramp", "initial", "previous", "delay_fixed", "delay_material", "delay_information", "pipeline"}
)
_DESCRIPTIONS = {
    "lagged": "the search through past steps that a queue needs to hand on single batches",
    "pipeline": "a conveyor that can be arrested",
    "erfc": "the normal distribution function (NORMALCDF, erfc)",
    "history": "HISTORY, unless its time is a constant or a constant span ago",
    **{
        name: f"{name.replace('_', ' ').upper()} with a delay time that changes"
        for name in ("delay_material", "delay_information")
    },
}


class Translator(ABC):
    """A call that the format lacks is replaced by an equivalent, or else by its definition."""

    whole: frozenset[str]
    """Functions whose definitions need what the format lacks, so that they are refused by their own name."""

    def __init__(self, spec: Spec, losses: Losses) -> None:
        self.spec, self.losses = spec, losses
        self.has_stages = spec.time.method not in ("euler", "diff")
        self.tables = TableCopies()

    @abstractmethod
    def has(self, node: Call) -> bool: ...

    @abstractmethod
    def equivalent(self, site: Site, node: Call) -> Node | None: ...

    def translate(self, spec: Spec) -> Spec:
        lacking = {variable.name for variable, _ in self._lacking(spec)}
        known = {variable.name for variable in spec.variables}
        while lacking and (further := self._round(spec)):
            spec = further
        if faults := [self._refusal(variable, node) for variable, node in self._lacking(spec)]:
            raise ModelError(faults)
        variables = [
            v.map_expressions(simplified) if v.name in lacking or v.name not in known else v
            for v in spec.variables
        ]
        return spec.replace(variables=tuple(variables))

    def _lacking(self, spec: Spec) -> Iterator[tuple[Variable, Call]]:
        self.spec = self.tables.spec = spec
        for variable in spec.variables:
            for part in (part for node in variable.expressions() for part in walk(node)):
                if isinstance(part, Call) and not self.has(part):
                    yield variable, part

    def _round(self, spec: Spec) -> Spec | None:
        """One step closer to the format, or None if nothing more can be done."""
        replaced: set[str] = set()
        defined: set[str] = set()

        def change(site: Site, node: Node) -> Node:
            if isinstance(node, Call) and not self.has(node):
                if (other := self._replacement(site, node)) is not None:
                    replaced.add(node.function)
                    return change(site, other)
                if BUILTINS[node.function].definition and node.function not in self.whole:
                    defined.add(node.function)
            inner = site.inside(node)
            return map_children(node, lambda child: change(inner, child))

        self.spec = self.tables.spec = spec
        spec = rewrite_equations(spec, change)
        if defined:
            spec = expand_builtins(spec, lambda n: n.function not in defined or self.has(n), count_stages)
        return spec if replaced or defined else None

    def _replacement(self, site: Site, node: Call) -> Node | None:
        if BUILTINS[node.function].kind == "noise":
            self.losses.note(
                "random numbers keep their distributions, but are not the same draws", _shown(site.owner)
            )
        if (other := self.equivalent(site, node)) is not None:
            return other
        if node.function == "step_from" and self.falls_on_a_step(node.args[1]):
            return call("step", *node.args)
        if node.function == "held":
            if not self.has_stages or self.is_steady(node.args[0]):
                return node.args[0]
            return call("step", node.args[0], LONG_AGO)  # STEP is computed once in each step
        return self.tables.equivalent(site, node)

    def falls_on_a_step(self, time: Node) -> bool:
        """Then Vensim's STEP, which takes the nearest step, agrees with Stella's, which waits."""
        if time in (START, LONG_AGO):
            return True
        start, dt = self.spec.time.start, self.spec.time.dt
        if not (isinstance(time, Number) and isinstance(start, Number) and isinstance(dt, Number)):
            return False
        steps = (time.value - start.value) / dt.value
        return math.isfinite(steps) and abs(steps - round(steps)) < 1e-9

    def is_steady(self, node: Node) -> bool:
        """Whether a value is the same in all Runge-Kutta stages of a step."""
        if isinstance(node, Ref):
            return isinstance(self.spec.find(node.name), Parameter)
        if isinstance(node, Call) and node.function not in _STEADY_IN_A_STEP:
            return BUILTINS[node.function].kind == "pure" and all(map(self.is_steady, node.args))
        return True

    def _refusal(self, variable: Variable, node: Call) -> Fault:
        builtin = BUILTINS[node.function]
        spellings = builtin.spellings("vensim") + builtin.spellings("xmile")
        what = _DESCRIPTIONS.get(node.function) or (spellings[0].name if spellings else node.function)
        if node.function in STATISTICS:
            what += " of a series that is written into the file, unless its two times are plain numbers"
        cause = f"{self.losses.target} cannot express {what}; save as .json, which holds any model"
        return self.spec.fault(variable, cause)


def _shown(variable: Variable) -> str:
    return f"'{variable.owner or variable.name}'"


def count_stages(site: Site, order: Node) -> int:
    equation = site.variable(Ref(""), order).equations[0]
    orders = numbers_at_start(site.additions.finish(list(site.additions.spec.variables)), equation)
    if not orders or not all(map(math.isfinite, orders)):
        raise ModelError("the order of its delay or smooth must be worked out from constants to be exported")
    return whole_order(max(orders))


def lift_calls(spec: Spec, label: Callable[[Site, Node, bool], str | None]) -> Spec:
    """Move each node that `label` names into a variable. It is told if the node is a whole equation."""

    def change(site: Site, node: Node) -> Node:
        is_whole = node is site.equation.expr and isinstance(site.owner, Aux | Flow)
        if name := label(site, node, is_whole):
            return site.lift(name, node)
        inner = site.inside(node)
        return map_children(node, lambda child: change(inner, child))

    return rewrite_equations(spec, change)


def integrals_as_stocks(spec: Spec) -> Spec:
    def is_stock(variable: Variable) -> bool:
        return isinstance(variable, Aux) and all(is_call(e.expr, "integral") for e in variable.equations)

    def label(site: Site, node: Node, is_whole: bool) -> str | None:
        return "stock" if is_call(node, "integral") and not (is_whole and is_stock(site.owner)) else None

    def split(equation: Equation) -> Equation:
        assert isinstance(equation.expr, Call)
        return equation.replace(rate=equation.expr.args[0], expr=equation.expr.args[1])

    spec = lift_calls(spec, label)
    variables = [
        recast(v, Stock, equations=tuple(map(split, v.equations))) if is_stock(v) else v
        for v in spec.variables
    ]
    return spec.replace(variables=tuple(variables))


def unfinished(*nodes: Node | None) -> Unfinished | None:
    """If any part of these is unfinished, one draft that stands for them all."""
    whole = [node for node in nodes if node is not None]
    drafts = [part for node in whole for part in walk(node) if isinstance(part, Unfinished)]
    names = dict.fromkeys(ref.name for node in whole for ref in references(node)) if drafts else ()
    return Unfinished(drafts[0].text, tuple(map(Ref, names))) if drafts else None


def drafts_as_comments(spec: Spec) -> Spec:
    """Keep the text of each unfinished equation in its variable's comment, where it cannot be misread."""
    variables = []
    for variable in spec.variables:
        drafts = (unfinished(node) for node in variable.expressions() if variable.kind != "data")
        texts = [
            d.text for d in drafts if d and d.text.strip("? \t\n") and "function of" not in d.text.lower()
        ]
        notes = [f"Unfinished equation: {text}" for text in dict.fromkeys(texts)]
        variables.append(
            variable.replace(doc="\n".join([variable.doc, *notes]).strip()) if notes else variable
        )
    return spec.replace(variables=tuple(variables))
