"""From a prepared spec's variables to blocks and unordered statements."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from sdflow.compiler import stateful
from sdflow.compiler.callbacks import lower_callback
from sdflow.compiler.elements import written_slots
from sdflow.compiler.expressions import Translator
from sdflow.compiler.labels import slot_label
from sdflow.compiler.prepare import CALLBACKS, STANDALONE
from sdflow.compiler.site import EquationSite, Phases
from sdflow.compiler.system import Address, Block, Load, Role, System, TableGroup
from sdflow.errors import Fault, ModelError
from sdflow.expr.nodes import TIME, Axis, Call, Number, Table, Tables, Values
from sdflow.spec import Data, Equation, Lookup, Parameter, Stock, Variable
from sdflow.spec.subscripts import equation_axes, net_rate, target_places

_ROLES: dict[str, Role] = {"integral": "state", "initial": "frozen", "previous": "memory"}
_UNDEFINED = Table((0.0,), (math.nan,))


@dataclass
class Lowering:
    system: System
    nsfd: bool
    phases: Phases = field(default_factory=Phases)
    first_reading: dict[tuple[int, str], int] = field(default_factory=dict)
    addresses: dict[Hashable, Address] = field(default_factory=dict)
    _sites: dict[str, list[EquationSite]] = field(default_factory=dict)

    def run(self) -> Phases:
        faults: list[Fault] = []
        spec = self.system.spec
        for stage in (self._declare, self._define):
            for variable in spec.variables:
                try:
                    stage(variable)
                except ModelError as error:
                    faults.append(spec.fault(variable, error.faults[0].cause))
            if faults:
                raise ModelError(faults)
        return self.phases

    def _declare(self, variable: Variable) -> None:
        system = self.system
        block = Block(variable, _role(variable), system.spec.shape(variable))
        if not isinstance(variable, Lookup):
            system.blocks.append(block)
            system.named[variable.name] = block
        if block.role == "state":
            roles: list[Role] = ["rate", "decay"] if self.nsfd else ["rate"]
            system.rates[block] = [system.add(variable, role, block.shape) for role in roles]
        self._sites[variable.name] = [self._site(block, equation) for equation in variable.equations]
        if len(variable.equations) != 1 or not _covers_all(variable, variable.equations[0]):
            self._find_defined(block)
        if isinstance(variable, Parameter):
            system.inputs[block] = self._listed(block, np.full(block.size, math.nan))
        elif isinstance(variable, Lookup | Data) and all(
            isinstance(e, Table | Tables) for e in variable.expressions()
        ):
            system.table_groups[variable.name] = [TableGroup(variable, len(system.tables), block.size)]
            system.tables += self._listed(block, np.full(block.size, _UNDEFINED, dtype=object)).tolist()

    def _site(self, block: Block, equation: Equation) -> EquationSite:
        spec, variable, axes = self.system.spec, block.variable, equation_axes(equation)
        translator = Translator(self.system, variable, axes, self.first_reading, self.addresses)
        target = Load(block, translator.address(variable, equation.subscripts))
        loops = tuple(len(spec.dimension(axis.dimension)) for axis in axes)
        points = None
        if equation.exceptions:
            kept = np.ones(block.shape, dtype=bool)
            for exception in equation.exceptions:
                kept[np.ix_(*target_places(spec, variable, exception))] = False
            points = np.argwhere(
                kept[np.ix_(*target_places(spec, variable, equation.subscripts))].reshape(loops)
            )
        return EquationSite(translator, self.phases, target, loops, points)

    def _find_defined(self, block: Block) -> None:
        counts = np.zeros(block.size, dtype=int)
        for site in self._sites[block.variable.name]:
            np.add.at(counts, _slots(site), 1)
        if len(twice := np.flatnonzero(counts > 1)):
            raise ModelError(f"{slot_label(self.system.spec, block, twice[0])} has more than one equation")
        block.defined = None if counts.all() else counts > 0

    def _listed(self, block: Block, filled: np.ndarray) -> np.ndarray:
        """Fill in the numbers or tables that a variable's equations list."""
        for equation, site in zip(block.variable.equations, self._sites[block.variable.name], strict=True):
            expr = equation.expr
            listed = (
                expr.values if isinstance(expr, Values) else expr.tables if isinstance(expr, Tables) else None
            )
            single = expr.value if isinstance(expr, Number) else expr
            if not site.loops and site.points is None:
                filled[site.target.at.base] = listed[0] if listed else single
                continue
            values = np.array(listed or [single], dtype=filled.dtype)
            if listed and site.points is not None:
                values = values.reshape(site.loops)[tuple(site.points.T)]
            filled[_slots(site)] = values
        return filled

    def _define(self, variable: Variable) -> None:
        if isinstance(variable, Parameter | Lookup):
            return
        for equation, site in zip(variable.equations, self._sites[variable.name], strict=True):
            if site.points is not None and not len(site.points):
                continue
            expr = equation.expr
            if isinstance(variable, Stock):
                rate = net_rate(self.system.spec, variable, equation)
                stateful.integral(site, rate, expr)
            elif isinstance(expr, Call) and expr.function in STANDALONE:
                stateful.LOWERINGS[expr.function](site, *expr.args)
            elif isinstance(expr, Call) and expr.function in CALLBACKS:
                lower_callback(site, expr)
            elif isinstance(expr, Table | Tables):
                self._series(site, expr)
            else:
                site.always(site.value(expr), held=isinstance(variable, Data))

    def _series(self, site: EquationSite, expr: Table | Tables) -> None:
        variable, system = site.target.block.variable, self.system
        groups = system.table_groups.get(variable.name)
        if groups and groups[0].variable is variable:
            group, at = groups[0], site.target.at
        else:  # other elements of the same variable are computed
            tables = expr.tables if isinstance(expr, Tables) else (expr,) * math.prod(site.loops)
            group, at = TableGroup(variable, len(system.tables), len(tables)), site.counting()
            system.tables += tables
        site.always(site.translator.interpolate("lookup", group, at, TIME), held=True)


def _slots(site: EquationSite) -> np.ndarray | int:
    """Those that an equation defines. Files may have an equation for each of thousands of elements."""
    is_single = not site.loops and site.points is None
    return site.target.at.base if is_single else written_slots(site.statement(Number(0)))


def _role(variable: Variable) -> Role:
    if isinstance(variable, Parameter | Stock):
        return "input" if isinstance(variable, Parameter) else "state"
    first = next(variable.expressions(), None)
    return _ROLES.get(first.function, "computed") if isinstance(first, Call) else "computed"


def _covers_all(variable: Variable, equation: Equation) -> bool:
    return not equation.exceptions and equation.subscripts == tuple(map(Axis, variable.dims))
