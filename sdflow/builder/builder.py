"""The part of `Model` that holds its settings, dimensions and macros, and assembles its spec."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, Self, TypedDict, Unpack

from sdflow import spec
from sdflow.builder.assemble import UNREADABLE, assemble
from sdflow.builder.declarer import Declarer, Names, checked, name_of, names_of
from sdflow.builder.equations import Equation, Equations
from sdflow.builder.events import read_event
from sdflow.builder.handles import Dimension, Macro, Variable
from sdflow.builder.macros import defined_macro
from sdflow.builder.ownership import strangers
from sdflow.errors import Fault, ModelError, warn
from sdflow.expr.expression import Expression, Value, node_of
from sdflow.expr.names import did_you_mean, fold
from sdflow.expr.nodes import Node, Number
from sdflow.spec import Params, Spec
from sdflow.spec import Variable as Declared
from sdflow.spec.validation import run_faults
from sdflow.spec.validation.timing import time_faults
from sdflow.support import limits

Mappings = Names | Mapping[Any, Names]


class ScenarioSettings(TypedDict, total=False):
    start: float | None
    stop: float | None
    dt: float | None
    save_every: float | None
    method: str | None
    doc: str


def _time_setting(name: str, doc: str) -> Any:
    def read(self: Builder) -> float | str | Expression | None:
        value = getattr(self._base.time, name)
        return (
            value.value
            if isinstance(value, Number)
            else Expression(value)
            if isinstance(value, Node)
            else value
        )

    def write(self: Builder, value: Value | str | None) -> None:
        if value is None and name != "save_every":
            raise ModelError(f"{name} cannot be None")
        before = self._base
        if name == "method":
            self._set_time(str(value))
        elif name == "stepwise":
            self._change(time=before.time.replace(stepwise=bool(value)))
        elif value is None:
            self._change(time=before.time.replace(save_every=None))
        else:
            self._set_time(None, **{name: value})
        if faults := {*time_faults(self._base)} - {*time_faults(before)}:
            self._base = before
            raise ModelError(faults)

    return property(read, write, doc=doc)


def _text(name: str, doc: str) -> Any:
    def write(self: Builder, text: str) -> None:
        if not isinstance(text, str):
            raise ModelError(f"{name} must be text, not {text!r}")
        self._change(**{"time": self._base.time.replace(unit=text)} if name == "time_unit" else {name: text})

    return property(attrgetter("_base.time.unit" if name == "time_unit" else f"_base.{name}"), write, doc=doc)


class Builder(Declarer):
    start = _time_setting("start", "When a run starts.")
    stop = _time_setting("stop", "When a run stops: a number, or an expression of the model's variables.")
    dt = _time_setting("dt", "The time step.")
    save_every = _time_setting("save_every", "The time between saved results. None: every step.")
    method = _time_setting("method", "How runs are integrated, unless they say otherwise.")
    stepwise = _time_setting("stepwise", "Whether steps, pulses and fixed delays keep to dt in any method.")
    name = _text("name", "The model's name.")
    doc = _text("doc", "What the model is about.")
    time_unit = _text("time_unit", "The unit of time, for labels and for the check of units.")

    def __init__(
        self,
        name: str = "model",
        start: float = 0,
        stop: float = 100,
        dt: float = 1,
        method: str = "euler",
        time_unit: str = "",
        *,
        save_every: float | None = None,
        doc: str = "",
    ) -> None:
        super().__init__()
        self._family = os.urandom(8).hex()
        with checked(name):
            self._base = Spec(name=name, time=spec.TimeSettings(unit=time_unit), doc=doc)
        self._set_time(method, start=start, stop=stop, dt=dt, save_every=save_every)
        self._spec: Spec | None = None

    @classmethod
    def _of(cls, valid: Spec) -> Self:
        model = cls(valid.name)
        model._base = model._spec = valid
        return model

    @property
    def spec(self) -> Spec:
        """The frozen, validated description of the model. Its classes are not part of the stable API."""
        if self._spec is None:
            assembled, faults = assemble(self._base, self._declarations)
            if faults:
                raise ModelError(
                    faults + [f for f in run_faults(assembled) if UNREADABLE.text not in f.cause]
                )
            self._spec = self._redrawn(assembled)
        return self._spec

    def _redrawn(self, edited: Spec) -> Spec:
        return edited

    def dimension(
        self, name: str, elements: Iterable[str | int] | int, *, maps_to: Mappings = (), doc: str = ""
    ) -> Dimension:
        """Add a dimension for arrays.

        Parameters
        ----------
        name, doc
            Its name, and a comment.
        elements
            Names, or a count to number them from 1. Another dimension makes this one its alias: a second name
            to run over the same elements.
        maps_to
            Dimensions in whose equations this one may be used, paired with them element by element. A dict
            lists, for each of them, the element or subrange that each of ours stands for.

        Examples
        --------
        >>> sd.Model().dimension("age", ["young", "old"])
        <dimension 'age': young, old>
        """
        if isinstance(elements, numbers.Integral):
            elements = range(1, min(int(elements), limits.DIMENSION_ELEMENTS + 1) + 1)
        of = elements if isinstance(elements, Dimension) else None
        return self._add_dimension(name, elements, of, maps_to, doc)

    def subrange(
        self,
        name: str,
        of: Dimension | str,
        elements: Iterable[str | int],
        *,
        maps_to: Mappings = (),
        doc: str = "",
    ) -> Dimension:
        """Add a name for a part of a dimension.

        Parameters
        ----------
        name, maps_to, doc
            As in `dimension`.
        of, elements
            The dimension, and those of its elements that belong to the part.

        Examples
        --------
        >>> m = sd.Model()
        >>> age = m.dimension("age", ["young", "adult", "old"])
        >>> grown = m.subrange("grown", age, ["adult", "old"])
        >>> _ = m.parameter("votes", {"young": 0, grown: 1}, dims=age)
        >>> m.parameters["votes[old]"]
        1.0
        """
        return self._add_dimension(name, elements, of, maps_to, doc)

    def macro(
        self,
        name: str,
        parameters: Sequence[str] | None = None,
        *,
        outputs: Sequence[str] = (),
        doc: str = "",
    ) -> Callable[[Callable[..., Equation]], Macro]:
        """Decorate a function to make it a macro, which has variables of its own at each call.

        The function is run once. It gets an object to add those variables to, with the methods of a model,
        and a handle for each parameter. What it returns is the macro's value.

        Parameters
        ----------
        name, doc
            Its name, and a comment.
        parameters
            Their names, by default those in the function's signature.
        outputs
            Variables of the macro that a call may ask for in place of its value, with `output=`.

        Examples
        --------
        >>> m = sd.Model(stop=2)
        >>> @m.macro("lag")
        ... def lag(inside, x, time):
        ...     level = inside.stock("level", 0)
        ...     inside.flow("change", (x - level) / time, target=level)
        ...     return level
        >>> _ = m.aux("seen", lag(8, 2))
        >>> m.run()["seen"].tolist()
        [0.0, 4.0, 6.0]
        """

        def define(body: Callable[..., Equation]) -> Macro:
            if self._base.find_macro(name):
                raise ModelError(Fault("duplicate name: the macro is defined twice", name))
            with checked(name):
                head = spec.Macro(
                    name=name,
                    parameters=tuple(parameters or ()),
                    variables=(),
                    outputs=tuple(outputs),
                    doc=doc,
                )
            self._change(macros=(*self._base.macros, defined_macro(self._base, head, body)))
            return Macro(name)

        return define

    def unit(self, name: str, *aliases: str, equals: str | None = None) -> None:
        """Tell the check of units about a unit.

        Parameters
        ----------
        name, *aliases
            The unit, and other names for it.
        equals
            What it is in other units.

        Examples
        --------
        >>> m = sd.Model()
        >>> m.unit("tree", "arbol")
        >>> m.unit("joule", equals="newton*metre")
        """
        if not all(isinstance(text, str) for text in (name, *aliases, equals or "")):
            raise ModelError(Fault("units are given as text", str(name)))
        if aliases:
            self._change(unit_synonyms=(*self._base.unit_synonyms, (name, *aliases)))
        if equals:
            self._change(unit_definitions=(*self._base.unit_definitions, (name, equals)))

    def event(
        self,
        name: str,
        changes: Equations,
        *,
        at: Value | str | Iterable[Value | str] | None = None,
        every: Value | str | None = None,
        when: Expression | str | None = None,
        doc: str = "",
    ) -> None:
        """Change stocks at once, at given times or as a condition turns true. `run.events` lists when.

        A fixed-step method acts at the nearest step, or at the first at which the condition holds. Results
        at an event's time are those after it. Events at one time fire in the order that they were added.

        Parameters
        ----------
        name, doc
            Its name, and a comment.
        changes
            New values by stock or element, all computed from the values just before the event.
        at
            A time, or several. Equations are read at the start, so a time can be a parameter.
        every
            The period with which each time of `at` repeats. Alone, it counts from the start, which fires.
        when
            A condition that must turn from false to true, so it does not fire at the start. With `at` or
            `every`, the event fires at those of its times at which the condition holds.

        Examples
        --------
        >>> m = sd.Model(stop=3)
        >>> drug = m.stock("drug", 0, rate="-drug / 2")
        >>> m.event("dose", {drug: drug + 100}, every=2)
        >>> m.run()["drug"].tolist()
        [100.0, 50.0, 125.0, 62.5]
        """
        known = self._base.replace(variables=tuple(self._variables()))
        with checked(f"event {name}"):
            event, parts = read_event(known, name, changes, at, every, when, doc)
            if any(fold(other.name) == fold(name) for other in known.events):
                raise ModelError("duplicate name: it is defined twice")
        for part, value, dims in parts:
            self._declare(spec.Aux, part, value, {"dims": dims, "part_of": event.owner})
        self._change(events=(*known.events, event))

    def scenario(self, name: str, params: Params | None = None, **settings: Unpack[ScenarioSettings]) -> None:
        """Name a set of changes, for `run(scenario=name)` and `compare`.

        Parameters
        ----------
        name
            An earlier scenario of this name is replaced.
        params
            Numbers by name, or lists of them for arrays.
        **settings
            `start`, `stop`, `dt`, `save_every` and `method` in place of the model's, and a comment, `doc`.

        Examples
        --------
        >>> m = sd.Model()
        >>> rain = m.parameter("rain", 5)
        >>> m.scenario("drought", {rain: 1}, stop=2)
        >>> m.run(scenario="drought")[rain].tolist()
        [1.0, 1.0, 1.0]
        """
        if params is not None and not hasattr(params, "items"):
            raise ModelError(Fault("a scenario's params are a dict of values by name", name))
        values: dict[str, Any] = (
            {} if params is None else {name_of(key): value for key, value in params.items()}
        )
        with checked(name):
            scenario = spec.Scenario(name=name, params=values, **settings)
        others = [other for other in self._base.scenarios if fold(other.name) != fold(name)]
        self._change(scenarios=(*others, scenario))

    def copy(
        self,
        *,
        start: float | None = None,
        stop: float | None = None,
        dt: float | None = None,
        save_every: float | None = None,
        method: str | None = None,
    ) -> Self:
        """A model to change without changing this one.

        Parameters
        ----------
        start, stop, dt, save_every, method
            In place of this model's.

        Examples
        --------
        >>> m = sd.Model(stop=10)
        >>> m.copy(stop=50).stop, m.stop
        (50.0, 10.0)
        """
        twin = self.__copy__()
        twin._set_time(method, start=start, stop=stop, dt=dt, save_every=save_every)
        return twin

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _declarations=list(self._declarations))
        return twin

    def __getitem__(self, name: str) -> Any:
        """The handle of a variable or dimension, for use in further equations."""
        if found := self._find(name := str(name_of(name))):
            return self._handle(found.name, found.kind)
        if dimension := self._base.find_dimension(name):
            return Dimension(dimension.name, dimension.elements)
        raise self._unknown(name)

    def __contains__(self, name: object) -> bool:
        return self._find(str(name_of(name))) is not None

    def __iter__(self) -> Iterator[str]:
        return (variable.name for variable in self._variables() if not variable.hidden)

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)

    def _variables(self) -> list[Declared]:
        return [*self._base.variables, *(declaration.variable for declaration in self._declarations)]

    def _find(self, name: str) -> Declared | None:
        key, declared = fold(name), (declaration.variable for declaration in self._declarations)
        return self._base.find(name) or next((v for v in declared if fold(v.name) == key), None)

    def _unknown(self, name: str) -> ModelError:
        return ModelError(f"there is no variable named '{name}'{did_you_mean(name, self)}")

    def _change(self, **changes: object) -> None:
        self._base, self._spec = self._base.replace(**changes), None

    def _set_time(self, method: str | None, **times: Value | str | None) -> None:
        changes: dict[str, object] = {} if method is None else {"method": str(method).lower()}
        for setting, value in times.items():
            if isinstance(value, numbers.Real):
                changes[setting] = Number(float(value))
            elif isinstance(value, Expression):
                changes[setting] = node_of(value)
            elif value is not None:
                raise ModelError(f"{setting} must be a number, not {value!r}")
        self._change(time=self._base.time.replace(**changes))

    def _add_dimension(
        self, name: str, elements: object, of: Dimension | str | None, maps_to: Mappings, doc: str
    ) -> Dimension:
        if isinstance(elements, str) or not isinstance(elements, Iterable):
            raise ModelError(Fault("a dimension's elements are a list of names, or a count", name))
        family = None if of is None else self._base.family(str(name_of(of))).name
        with checked(name):
            dimension = spec.Dimension(
                name=name,
                elements=tuple(map(str, elements)),
                family=family,
                maps_to=_mappings(maps_to),
                doc=doc,
            )
        self._change(dimensions=(*self._base.dimensions, dimension))
        return Dimension(name, dimension.elements)

    def _declare(self, kind: Any, name: str, value: Any, details: Mapping[str, Any], **more: Any) -> Variable:
        self._warn_of_strangers(name, [value, more.get("rate"), more.get("conveyor")])
        self._spec = None
        return super()._declare(kind, name, value, details, **more)

    def _warn_of_strangers(self, user: str, value: object) -> None:
        for name in dict.fromkeys(strangers(value, self._family)):
            warn(f"'{user}' uses '{name}' of another model; here it means this model's own '{name}'")


def _mappings(maps_to: Mappings) -> tuple[spec.DimensionMap, ...]:
    if not isinstance(maps_to, Mapping):
        maps_to = dict.fromkeys(names_of(maps_to), ())
    return tuple(
        spec.DimensionMap(target=name_of(target), order=names_of(order)) for target, order in maps_to.items()
    )
