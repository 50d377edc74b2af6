"""The whole model."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TypeVar

from sdflow.errors import Fault, ModelError
from sdflow.expr.names import did_you_mean, fold
from sdflow.expr.nodes import Node, Number
from sdflow.spec.base import Expr, Frozen
from sdflow.spec.dimensions import Dimension
from sdflow.spec.events import Event
from sdflow.spec.sketch import Control, View
from sdflow.spec.variables import AnyVariable, Variable

FIXED_STEP_METHODS = ("euler", "rk2", "heun", "rk4", "nsfd", "diff")
CHANCE_METHODS = ("gillespie", "tau")
SCIPY_METHODS = ("lsoda", "radau", "bdf")
ADAPTIVE_METHODS = ("rk45", "dop853", "rodas", "auto", *SCIPY_METHODS)
SETTING_FIELDS = {"initial time": "start", "final time": "stop", "time step": "dt", "saveper": "save_every"}
"""The field of `TimeSettings` for each of Vensim's folded names, which a run's params may use too."""

Kind = TypeVar("Kind")


class TimeSettings(Frozen):
    """Usually numbers, but Vensim allows equations, even ones that change during a run."""

    start: Expr = Number(0.0)
    stop: Expr = Number(100.0)
    dt: Expr = Number(1.0)
    save_every: Expr | None = None
    """None: every step."""
    method: str = "euler"
    unit: str = ""
    stepwise: bool = False
    """Under error control too, steps, pulses and fixed delays keep to multiples of dt, as vendors have it."""

    def expressions(self) -> dict[str, Node]:
        return {name: value for name, value in self if isinstance(value, Node)}


class Macro(Frozen):
    """A function made of variables. Its value is that of the variable with the macro's own name.

    Inside it, a name that is neither a parameter nor one of its variables is the model's.
    """

    name: str
    parameters: tuple[str, ...]
    variables: tuple[AnyVariable, ...]
    outputs: tuple[str, ...] = ()
    """Further variables that a caller may read."""
    doc: str = ""
    line: int | None = None


class Scenario(Frozen):
    """A named set of changes to run the model with."""

    name: str
    params: dict[str, float | tuple[float, ...]] = {}  # noqa: RUF012 - pydantic copies defaults
    start: float | None = None
    stop: float | None = None
    dt: float | None = None
    save_every: float | None = None
    method: str | None = None
    doc: str = ""


class Spec(Frozen):
    name: str
    time: TimeSettings = TimeSettings.model_construct()
    dimensions: tuple[Dimension, ...] = ()
    variables: tuple[AnyVariable, ...] = ()
    events: tuple[Event, ...] = ()
    macros: tuple[Macro, ...] = ()
    views: tuple[View, ...] = ()
    controls: tuple[Control, ...] = ()
    scenarios: tuple[Scenario, ...] = ()
    unit_synonyms: tuple[tuple[str, ...], ...] = ()
    unit_definitions: tuple[tuple[str, str], ...] = ()
    """Units defined by others, such as ("joule", "newton*metre")."""
    doc: str = ""
    file: str | None = None
    """The file that the line numbers refer to."""
    encoding: str | None = None
    """The one that was named on loading. It also serves the files that are read for the model later."""

    @cached_property
    def _variables(self) -> dict[str, Variable]:
        return {fold(variable.name): variable for variable in reversed(self.variables)}

    @cached_property
    def _dimensions(self) -> dict[str, Dimension]:
        return {fold(dimension.name): dimension for dimension in reversed(self.dimensions)}

    def find(self, name: str) -> Variable | None:
        return self._variables.get(fold(name))

    def find_dimension(self, name: str) -> Dimension | None:
        return self._dimensions.get(fold(name))

    def find_macro(self, name: str) -> Macro | None:
        return next((macro for macro in self.macros if fold(macro.name) == fold(name)), None)

    def variable(self, name: str) -> Variable:
        if found := self.find(name):
            return found
        hint = did_you_mean(name, (v.name for v in self.variables if not v.hidden))
        raise ModelError(f"there is no variable named '{name}'{hint}")

    def dimension(self, name: str) -> Dimension:
        if (found := self._dimensions.get(fold(name))) is not None:
            return found
        hint = did_you_mean(name, (dimension.name for dimension in self.dimensions))
        raise ModelError(f"there is no dimension named '{name}'{hint}")

    def family(self, name: str) -> Dimension:
        """The whole dimension that the named one is, or is a part or an alias of."""
        dimension = self.dimension(name)
        return self.dimension(dimension.family) if dimension.family else dimension

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return tuple(len(self.dimension(name)) for name in variable.dims)

    def size(self, variable: Variable) -> int:
        return math.prod(self.shape(variable))

    def of_kind(self, kind: type[Kind]) -> list[Kind]:
        return [variable for variable in self.variables if isinstance(variable, kind)]

    def stock_names(self) -> list[str]:
        """Of the stocks that users see."""
        return [v.name for v in self.variables if v.kind == "stock" and not v.hidden]

    def fault(self, variable: Variable, cause: str, line: int | None = None) -> Fault:
        return Fault(cause, variable.owner or variable.name, self.file_of(variable), line or variable.line)

    def file_of(self, variable: Variable) -> str | None:
        return (self.find(variable.owner or "") or variable).file or self.file
