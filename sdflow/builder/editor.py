"""The part of `Model` that changes what is already in it."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NoReturn

from sdflow import spec
from sdflow.builder.assemble import assemble, declared
from sdflow.builder.builder import Builder
from sdflow.builder.declarer import checked, name_of, snapshot
from sdflow.builder.equations import Equations, is_constant
from sdflow.builder.handles import Variable
from sdflow.builder.overriding import as_kind, overridden
from sdflow.builder.redefining import redefined
from sdflow.builder.removal import dangling, without
from sdflow.builder.shown import handle_key, picked, shown_equations, shown_value
from sdflow.errors import Fault, ModelError, SdflowWarning, warn
from sdflow.expr.names import fold
from sdflow.formats.export.original import Original
from sdflow.rewrite.renaming import Renaming, with_dimension_renamed, without_idle_helpers
from sdflow.spec import Model, Name, Params, Spec, spec_of
from sdflow.spec.graph import causes
from sdflow.spec.resolve import resolve
from sdflow.spec.validation import run_faults
from sdflow.spec.validation.declarations import bounds_faults


class Editor(Builder):
    _renames: tuple[tuple[str, str], ...] = ()
    """In their order, so that handles and the file that the model came from can follow them."""
    _loaded: Original | None = None

    def set(self, params: Params) -> None:
        """Change values for good, as `run`'s params do for one call.

        Parameters
        ----------
        params
            By name: constants, array elements (`"rate[a]"`), stocks' initial values, tables, or a number or
            pandas Series to replace any variable. It may also be the path of a `.cin` file.

        Examples
        --------
        >>> m = sd.example("budworm")
        >>> m.set({"K2": 3, "insects": 0.5})
        >>> m["K2"].value
        3.0
        """
        from sdflow.engine import read_request

        with self._editing():
            self._settle()
            self._base = resolve(self._base)
            request = read_request(self._base, params)
            with warnings.catch_warnings(action="ignore", category=SdflowWarning):  # `_put` checks bounds
                overrides = request.overrides
            for override in overrides:
                self._put(overridden(self._base, override))
            self._set_time(None, **request.time_settings)

    def remove(self, *names: Name) -> None:
        """Take out the variables, events or scenarios with these `names`. A stock's flows end in clouds.

        A warning names the equations and scenarios that still use them. Until those are mended, or the
        variables are added again, the model does not run.

        Examples
        --------
        >>> m = sd.example("budworm")
        >>> m.remove("predation")
        >>> "predation" in m
        False
        """
        base = self._base
        others = {fold(str(name)) for name in names if name not in self}
        others &= {fold(e.name) for e in base.events} | {fold(s.name) for s in base.scenarios}
        owners = {event.owner for event in base.events if fold(event.name) in others}
        variables = [self._named(name) for name in map(_whole, names) if fold(name) not in others]
        variables += [variable for variable in self._variables() if variable.owner in owners]
        gone = {fold(variable.name): variable.name for variable in variables}
        known = self._faults()
        self._base, self._declarations = without(base, self._declarations, gone)
        self._change(
            events=tuple(event for event in base.events if fold(event.name) not in others),
            scenarios=tuple(scenario for scenario in base.scenarios if fold(scenario.name) not in others),
        )
        complaints = list(dangling(self._draft(), gone))
        for complaint in complaints or [f"the removal leaves a fault: {f}" for f in self._faults(known)]:
            warn(complaint)

    def rename(self, old: Name, new: str) -> None:
        """Give the variable or dimension `old` the name `new`, in every equation, scenario and diagram too.

        Examples
        --------
        >>> m = sd.example("budworm")
        >>> m.rename("insects", "larvae")
        >>> m["insect births"].equation
        'R1 * larvae'
        """
        old = _whole(old)
        dimension = None if old in self else self._base.find_dimension(old)
        old = (dimension or self._named(old)).name
        if not isinstance(new, str) or not fold(new):
            raise ModelError(Fault(f"its new name must be text, not {new!r}", old))
        with self._editing(renames=True):
            self._settle()
            if dimension:
                self._base = with_dimension_renamed(self._base, old, new)
            else:
                self._base = Renaming({old: new}).spec(self._base)
                self._renames = (*self._renames, (old, new))

    def include(self, part: Model, prefix: str, connect: Equations | None = None) -> None:
        """Copy another model into this one. Its variables become `prefix.name`, in a view of their own.

        Parameters
        ----------
        part
            It does not change, and may be included any number of times. This model's time settings hold.
        prefix
            The name of this copy.
        connect
            By the part's names. An input gets an equation in this model's terms. A stock or lookup is
            replaced by one of this model's, which then has the flows of both.

        Examples
        --------
        >>> patch = sd.Model("patch")
        >>> _ = patch.flow("growth", patch.parameter("rain", 0), target=patch.stock("trees", 5))
        >>> m = sd.Model(stop=2)
        >>> m.include(patch, prefix="north", connect={"rain": m.parameter("rain", 10)})
        >>> m.run()["north.trees"].tolist()
        [5.0, 15.0, 25.0]
        """
        from sdflow.builder.parts import joined

        copied = spec_of(part)
        if not isinstance(prefix, str) or not fold(prefix):
            raise ModelError(f"a part needs a name as its prefix, not {prefix!r}")
        if connect is not None and not isinstance(connect, Mapping):
            raise ModelError("connect is a dict of this model's variables or equations, by the part's names")
        named = {_whole(key): source for key, source in (connect or {}).items()}
        self._warn_of_strangers(prefix, named)
        with self._editing():
            self._settle()
            self._base, inputs = joined(resolve(self._base), copied, prefix, named)
            for name, source in inputs.items():
                is_name = isinstance(source, str) and source in self
                self._define(name, self[source] if is_name else source)

    def __setitem__(self, name: str, value: object) -> NoReturn:
        name = self._named(name).name
        raise ModelError(Fault(f"assign to its value or equation, as in model[{name!r}].value = ...", name))

    def _original(self) -> Original | None:
        return self._loaded and self._loaded.renamed(self._renames)

    def _redrawn(self, edited: Spec) -> Spec:
        """With an imported diagram that follows the edits."""
        from sdflow.formats.export.edits import Edits

        original = self._original()
        return (
            edited.replace(views=Edits(original, edited).views())
            if original and original.spec.views
            else edited
        )

    def _handle(self, name: str, kind: str) -> Variable:
        return Variable(name, kind, owner=self)

    def _read(self, handle: Variable, attribute: str) -> Any:
        if attribute in ("kind", "dims", "units", "bounds", "doc"):
            return getattr(self._named(handle), attribute)
        draft = self._draft()
        variable = draft.variable(self._named(handle).name)
        if attribute == "causes":
            return causes(draft, variable)
        if attribute == "uses":
            return [v.name for v in draft.variables if not v.hidden and variable.name in causes(draft, v)]
        if handle._subscripts:
            variable = picked(draft, handle)
        if attribute == "equation":
            return shown_equations(variable, as_text=True)
        return shown_value(draft, variable)

    def _write(self, handle: Variable, attribute: str, value: Any) -> None:
        variable = self._named(handle)
        is_pending = self._settle(strictly=False) and not handle._subscripts
        if attribute == "value" and not is_pending:
            self.set({handle: value})
            return
        if handle._subscripts and attribute != "equation":
            raise ModelError(Fault(f"its {attribute} can only be set for the whole array", variable.name))
        if handle._subscripts:
            value = {handle_key(variable, handle): value}
        self._warn_of_strangers(variable.name, value)
        with self._editing():
            if attribute in ("value", "equation"):
                self._define(variable.name, value)
            else:
                self._describe(variable.name, **{attribute: value})

    @contextmanager
    def _editing(self, renames: bool = False) -> Iterator[None]:
        """Undo the block if it fails, or if it leaves the model with a fault that it did not have."""
        known = self._faults()
        before = dict(vars(self), _declarations=list(self._declarations))
        try:
            self._spec = None
            yield
            self._spec = None
            # A rename changes the words of the known faults, so only their number tells.
            if (new := self._faults(known)) and not (renames and len(self._faults()) <= len(known)):
                raise ModelError(new)
        except BaseException:
            vars(self).update(before)
            raise

    def _faults(self, known: Sequence[Fault] = ()) -> list[Fault]:
        """What keeps the model from running, other than unfinished equations and the `known` faults."""
        try:
            found = list(run_faults(self.spec))
        except ModelError as error:
            found = list(error.faults)
        seen = {(fault.variable, fault.cause) for fault in known}
        return [f for f in found if "is unfinished" not in f.cause and (f.variable, f.cause) not in seen]

    def _draft(self) -> Spec:
        """The model as far as it can be read, faults and all."""
        return self._spec or assemble(self._base, self._declarations)[0]

    def _settle(self, strictly: bool = True) -> list[Fault]:
        """Read the declarations into the base, unless they have faults."""
        whole, faults = declared(self._base, self._declarations)
        if faults and strictly:
            raise ModelError(faults)
        if not faults and self._declarations:
            self._base, self._declarations = resolve(whole), []
        return faults

    def _named(self, name: Name) -> spec.Variable:
        if found := self._find(text := str(name_of(name))):
            return found
        raise self._unknown(text)

    def _define(self, name: str, value: Any, keeps_rest: bool = True) -> None:
        """Give a variable other equations. With `keeps_rest`, elements that a dict leaves out keep theirs."""
        old = self._named(name)
        for place, declaration in enumerate(self._declarations):
            if declaration.variable is old:
                is_computed = isinstance(old, spec.Parameter) and not is_constant(value)
                variable = as_kind(spec.Aux, old) if is_computed else old
                self._declarations[place] = replace(declaration, variable=variable, value=snapshot(value))
                return
        with checked(old.name):
            self._base, variable = redefined(self._base, self._declarations, old, value, keeps_rest)
        self._put(variable)

    def _describe(self, name: str, **details: Any) -> None:
        old = self._named(name)
        with checked(old.name):
            valid = spec.Aux(name=old.name, equations=(), **details)
        variable = old.replace(**{key: getattr(valid, key) for key in details})
        self._declarations = [
            replace(d, variable=variable) if d.variable is old else d for d in self._declarations
        ]
        self._put(variable)

    def _put(self, variable: spec.Variable) -> None:
        """In the place of the base's variable of that name, if there is one."""
        if old := self._base.find(variable.name):
            _check_bounds(old, variable)
            self._change(variables=tuple(variable if v is old else v for v in self._base.variables))
            self._base = without_idle_helpers(self._base, {fold(variable.name)})


def _check_bounds(old: spec.Variable, new: spec.Variable) -> None:
    """The bounds in a vendor's file are often only a slider's reach, so a value outside them may stand."""
    are_the_files = old.line is not None and old.bounds == new.bounds
    for fault in bounds_faults(Spec(name="", variables=(new,))):
        if not are_the_files:
            raise ModelError(fault)
        if old.numbers() != new.numbers():
            warn(str(fault))


def _whole(name: Name) -> str:
    if isinstance(name, Variable) and name._subscripts:
        raise ModelError(Fault("this takes a whole array, not some of its elements", name.name))
    return str(name_of(name))
