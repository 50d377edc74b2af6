"""Put the parts of a .mdl file together as a spec."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from sdflow.errors import Fault, ModelError, SdflowError, warn
from sdflow.expr.names import NameSupply, element_label, fold
from sdflow.expr.nodes import DT, Table, Unfinished
from sdflow.expr.walk import transform
from sdflow.formats.vensim.reader.assumptions import warn_of_assumptions
from sdflow.formats.vensim.reader.clock import read_clock
from sdflow.formats.vensim.reader.controls import read_controls
from sdflow.formats.vensim.reader.conveyors import settle_conveyors
from sdflow.formats.vensim.reader.data_equations import work_out_data
from sdflow.formats.vensim.reader.datasets import Datasets, lacks_series
from sdflow.formats.vensim.reader.definitions import Definer
from sdflow.formats.vensim.reader.dimensions import Dimensions
from sdflow.formats.vensim.reader.drafts import announces, set_aside_faulty_drafts
from sdflow.formats.vensim.reader.file_calls import FileCalls
from sdflow.formats.vensim.reader.flows import find_flows
from sdflow.formats.vensim.reader.layout import Entry, Layout, MacroText, split_file
from sdflow.formats.vensim.reader.lexis import LITERAL, split_items
from sdflow.formats.vensim.reader.macros import (
    Modes,
    declare_macro,
    expand_with_modes,
    macro_namespace,
    needs_expanding,
)
from sdflow.formats.vensim.reader.namespace import CLOCK, Namespace
from sdflow.formats.vensim.reader.overlaps import overlaps
from sdflow.formats.vensim.reader.settings import read_settings
from sdflow.formats.vensim.reader.shifts import SHIFT, work_out_shifts
from sdflow.formats.vensim.reader.sketch import build_view, read_pages
from sdflow.formats.vensim.reader.source import read_source
from sdflow.formats.vensim.reader.statements import Form, Statement, leading_name, read_statement
from sdflow.formats.vensim.reader.storage import widen_arrays
from sdflow.rewrite.helpers import rewrite_equations
from sdflow.spec import Aux, Equation, Macro, Spec, Stock, TimeSettings, Variable
from sdflow.spec.model import SETTING_FIELDS
from sdflow.support import limits
from sdflow.support.wording import listed

_DIMENSION_FORMS = (Form.DIMENSION, Form.ALIAS)
_VARIABLE_FORMS = (Form.EQUATION, Form.DATA_EQUATION, Form.DATA, Form.LOOKUP)

Parser = Callable[[Entry], Statement]


def read_vensim(
    path: Path,
    data: Sequence[Path] = (),
    encoding: str | None = None,
    parse: Parser = read_statement,
    changes: Sequence[Path] = (),
) -> tuple[Spec, list[Fault]]:
    """A model, and all that is wrong with its file. An equation that cannot be read is left `Unfinished`.

    `data` holds the series of data variables that have no equation, and the files of `?alias` names.
    The files in `changes` may give string variables other texts.
    """
    layout = split_file(text := read_source(path, encoding))
    if not layout.macros and not any(entry.closed for entry in layout.entries):
        cause = "it holds no Vensim equations, which each end with '|'; it is empty, cut short, or no model"
        raise ModelError(Fault(cause, file=str(path)))
    if len(layout.entries) > limits.VARIABLES:
        raise ModelError(Fault(f"it is past the limit of {limits.VARIABLES:,} equations", file=str(path)))
    reader = _Reader(path, layout, data, encoding, parse, changes)
    spec = reader.spec().replace(controls=tuple(dict.fromkeys(read_controls(text[layout.sketch_start :]))))
    return spec, sorted(reader.faults, key=lambda fault: fault.line or 0)


class _Reader:
    def __init__(
        self,
        path: Path,
        layout: Layout,
        data: Sequence[Path],
        encoding: str | None,
        parse: Parser,
        changes: Sequence[Path],
    ) -> None:
        self.faults: list[Fault] = []
        self._parse, self._changes = parse, changes
        self._texts: dict[tuple[str, ...], str] = {}
        for file in changes:
            from sdflow.formats.vensim.changes import read_texts

            self._texts |= read_texts(file, encoding)
        self._macro_modes: dict[str, Modes] = {}
        self._expands_macros = False
        self._path, self._layout, self._data, self._encoding = path, layout, data, encoding
        self._settings = read_settings(layout.settings)
        self._files = FileCalls(path.parent, self._settings.file_aliases, data, encoding)

    def _fault(self, cause: str, name: str | None = None, line: int | None = None) -> None:
        self.faults.append(Fault(cause, name, str(self._path), line))

    def _report(self, statement: Statement, cause: str) -> None:
        self._fault(cause, statement.name, statement.entry.line)

    def spec(self) -> Spec:
        statements = self._statements(self._layout.entries)
        namespace = self._namespace(statements)
        macros = self._macros(namespace)
        definer = Definer(namespace, self._files, self._report)
        variables = definer.variables([s for s in statements if s.form in _VARIABLE_FORMS])
        self._add_data(variables, namespace, definer)
        for array in variables.values():
            for line, cause in overlaps(array, namespace.dimensions) if len(array.equations) > 1 else ():
                self._fault(cause, array.name, line)
        widen_arrays(variables, namespace)
        spec = Spec.model_construct(
            name=self._path.stem,
            dimensions=tuple(namespace.dimensions.by_name.values()),
            variables=tuple(variables.values()),
            macros=macros,
            unit_synonyms=tuple(self._settings.unit_synonyms),
            doc=self._layout.notes,
            file=str(self._path),
        )
        spec = self._in_own_terms(spec, definer.data_modes, namespace.called)
        variables = {fold(variable.name): variable for variable in spec.variables}
        for name, line, cause in work_out_data(variables, definer.data_modes, spec, namespace.called):
            self._fault(cause, name, line)
        time = self._time(variables)
        if "delay conveyor" in namespace.called:
            settle_conveyors(variables, spec, self._fault)
        pages = read_pages(self._layout.sketch)
        find_flows(variables, spec, (flow for page in pages for flow in page.drawn_flows()))
        self._check_ending(has_views=bool(pages))
        views = tuple(build_view(page, variables) for page in pages if page.objects)
        spec = spec.replace(time=time, variables=tuple(variables.values()), views=views)
        in_drafts = [fault for fault in self.faults if fault.line in definer.drafts]
        self.faults = [fault for fault in self.faults if fault.line not in definer.drafts]
        return set_aside_faulty_drafts(spec, definer.drafts, in_drafts)

    def _in_own_terms(self, spec: Spec, modes: Modes, called: set[str]) -> Spec:
        """Rewrite the calls that no built-in stands for."""
        if self._expands_macros:
            spec = expand_with_modes(spec, self._macro_modes, modes)
        warn_of_assumptions(spec, called)
        if "get time value" in called:
            spec = rewrite_equations(spec, lambda _, node: transform(node, read_clock))
        return work_out_shifts(spec, self._fault) if SHIFT in called else spec

    def _statements(self, entries: Iterable[Entry]) -> list[Statement]:
        statements: list[Statement] = []
        for entry in entries:
            try:
                if not entry.closed:
                    raise ModelError(
                        "the equations end here without a closing '|'; the file may be cut short"
                    )
                statements.append(self._parse(entry))
            except ModelError as error:
                if entry.closed and statements and announces(statements[-1], entry):
                    statements.append(statements[-1]._replace(body=entry.equation, entry=entry))
                    continue
                self._fault(str(error), name := leading_name(entry), entry.line)
                if name:  # keep the name, so that its uses are not reported too
                    statements.append(Statement(name, Form.EQUATION, "", [], "linear", "", entry))
        return statements

    def _namespace(self, statements: list[Statement]) -> Namespace:
        texts = [statement for statement in statements if statement.form is Form.TEXT]
        self._add_texts(texts, None)
        dimensions = Dimensions(
            (statement for statement in statements if statement.form in _DIMENSION_FORMS),
            self._files.elements,
            NameSupply(statement.name for statement in statements),
            self._report,
        )
        self._add_texts(texts, dimensions)
        for name, *elements in self._texts.keys() - self._files.texts.keys():
            label = element_label(name, elements)
            hint = dimensions.hint(name, (statement.name for statement in texts))
            self._fault(f"the changes set the text '{label}', which is no string variable of the model{hint}")
        own = [statement for statement in statements if statement.form in _VARIABLE_FORMS]
        spellings = {key: s.name for s in reversed(own) if (key := fold(s.name)) not in CLOCK}
        tables = {fold(s.name) for s in own if s.form is Form.LOOKUP or "LOOKUPS" in s.body[:30].upper()}
        return Namespace(dimensions, {}, spellings, tables)

    def _add_texts(self, statements: list[Statement], dimensions: Dimensions | None) -> None:
        """String variables. Subscript ranges may be read from files that they name, so we come here twice."""
        for statement in statements:
            columns = [[item] for item in split_items(statement.subscripts[1:-1])]
            if dimensions:
                columns = [list(found.elements) if (found := dimensions.find(c[0])) else c for c in columns]
            literals = re.findall(LITERAL, statement.body)
            for row, literal in zip(itertools.product(*columns), literals, strict=False):
                key = tuple(map(fold, (statement.name, *row)))
                self._files.texts[key] = self._texts.get(key, literal[1:-1])

    def _macros(self, namespace: Namespace) -> tuple[Macro, ...]:
        texts: dict[str, MacroText] = {}
        for text in self._layout.macros:
            try:
                macro = declare_macro(text)
            except ModelError as error:
                self._fault(str(error), line=text.line)
                continue
            if (first := namespace.macros.setdefault(fold(macro.name), macro)) is not macro:
                self._fault(f"this macro is already defined on line {first.line}", macro.name, text.line)
            if not text.closed:
                self._fault("this macro has no :END OF MACRO:", macro.name, text.line)
            texts.setdefault(fold(macro.name), text)
        return tuple(self._macro(namespace.macros[key], text, namespace) for key, text in texts.items())

    def _macro(self, macro: Macro, text: MacroText, model: Namespace) -> Macro:
        statements = self._statements(text.entries)
        for statement in statements:
            if statement.form not in (Form.EQUATION, Form.DATA_EQUATION, Form.LOOKUP) and text.closed:
                self._report(statement, "a macro can hold only equations and lookups")
        statements = [statement for statement in statements if statement.form in _VARIABLE_FORMS]
        namespace = macro_namespace(macro, statements, model)
        definer = Definer(namespace, self._files, self._report)
        variables = definer.variables(statements)
        self._macro_modes[macro.name] = {
            fold(variables[key].name): modes for key, modes in definer.data_modes.items()
        }
        self._expands_macros |= needs_expanding(variables.values(), namespace.called)
        model.called |= namespace.called
        for name in (macro.name, *macro.outputs):
            if fold(name) not in variables:
                self._fault(f"this macro has no equation for '{name}'", macro.name, macro.line)
                variables[fold(name)] = Aux(name=name, equations=(Equation(expr=Unfinished()),))
        by_spelling = {fold(variable.name): variable for variable in variables.values()}
        find_flows(by_spelling, Spec.model_construct(name=""))
        return macro.replace(
            parameters=tuple(map(namespace.spelling, macro.parameters)),
            variables=tuple(by_spelling.values()),
            doc=result.doc if (result := variables.get(fold(macro.name))) else "",
        )

    def _add_data(self, variables: dict[str, Variable], namespace: Namespace, definer: Definer) -> None:
        undefined = {key: refs for key, refs in namespace.undefined.items() if key not in variables}
        datasets = Datasets(namespace.dimensions, self._encoding, variables, undefined)
        wanted = {*undefined, *(key for key, variable in variables.items() if lacks_series(variable))}
        for path in self._data:
            called = self._files.names_of(path)
            if any(name.startswith("?") or not wanted for name in called):
                continue
            try:
                if (names := datasets.add(path)).isdisjoint(wanted) and not called:
                    warn(
                        f"{path} is not used: it has no series for a data variable that lacks an equation,"
                        f" only {listed(sorted(names))}"
                    )
            except SdflowError as error:
                self._fault(str(error))
        if wanted:
            datasets.add_named(self._settings.datasets, self._path.parent)
            variables.update(datasets.declare(undefined))
            clock = variables.get("time")
            if clock and lacks_series(clock):
                del variables["time"]
            datasets.fill(variables, definer.data_modes)

    def _time(self, variables: dict[str, Variable]) -> TimeSettings:
        clock = variables.pop("time", None)
        if clock and not isinstance(clock.equations[0].expr, Unfinished):
            self._fault("Time is the clock, and cannot be given an equation", clock.name, clock.line)
        controls = {key: variables.pop(key) for key in SETTING_FIELDS if key in variables}
        if missing := [key.upper() for key in SETTING_FIELDS if key not in controls and key != "saveper"]:
            short = "" if self._layout.sketch else "; the file may be cut short"
            self._fault(f"the model does not define {', '.join(missing)}{short}", line=self._layout.lines)
        fields: dict[str, Any] = {}
        for key, control in controls.items():
            if control.dims or isinstance(control, Stock) or isinstance(control.equations[0].expr, Table):
                self._fault("a time setting must be one constant or auxiliary", control.name, control.line)
            elif key != "saveper" or control.equations[0].expr != DT:
                fields[SETTING_FIELDS[key]] = control.equations[0].expr
        units = (controls[key].units for key in ("time step", *controls) if key in controls)
        return TimeSettings(method=self._settings.method, unit=next(filter(None, units), "")).replace(
            **fields
        )

    def _check_ending(self, has_views: bool) -> None:
        if has_views and not self._layout.sketch_closed:
            cause = (
                "the file is cut short in its sketch, before the settings that hold the integration method"
            )
            if self._layout.sketch.endswith("\n"):
                warn(f"{self._path}: {cause}; Euler's is used")
            else:
                self._fault(cause, line=self._layout.lines)
        if self._settings.changes_files and not self._changes:
            names = ", ".join(self._settings.changes_files)
            warn(f"{self._path}: its last run in Vensim used {names}; pass it as changes to apply it")
