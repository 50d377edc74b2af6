"""The right side of each statement, and the variable that the statements for one name make together."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from sdflow.errors import ModelError, SdflowError
from sdflow.expr.names import fold
from sdflow.expr.nodes import Axis, Call, Node, Number, Table, TableMode, Tables, Unfinished, Values
from sdflow.formats.vensim.reader.dataset_calls import DatasetCalls
from sdflow.formats.vensim.reader.dimensions import AlreadyReported, Report, Target, repeated_axis
from sdflow.formats.vensim.reader.drafts import PLACEHOLDER
from sdflow.formats.vensim.reader.expressions import (
    BlankArgument,
    SyntaxFault,
    mentioned_variables,
    parse_expression,
)
from sdflow.formats.vensim.reader.file_calls import FileCall, FileCalls
from sdflow.formats.vensim.reader.lexis import EMPTY_TABLE, read_numbers, read_table
from sdflow.formats.vensim.reader.namespace import Namespace
from sdflow.formats.vensim.reader.statements import Form, Statement
from sdflow.spec import Aux, Data, Equation, FileLink, Lookup, Parameter, Stock, Variable
from sdflow.support import limits

_NUMBER = r"[-+]?\s*+(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|(?i::NA:))\s*+"
_NUMBER_LIST = re.compile(rf"{_NUMBER}(?>(?:[,;]\s*+{_NUMBER})*)[,;]?")
_TABBED_ARRAY = re.compile(r"TABBED[\s_]++ARRAY\s*+\(([^()]*+)\)", re.IGNORECASE)
_EMPTY_TABLE = re.compile(EMPTY_TABLE)
_RANGE = re.compile(r"\[([^\[\]]*+)\]$")
_MOST_COMPARED = 1_000  # equations of one array, each against all others
_FILE_KINDS: dict[str, type[Variable]] = {"constants": Parameter, "data": Data, "lookups": Lookup}


class Definition(NamedTuple):
    """What one statement says of a variable."""

    statement: Statement
    kind: type[Variable] | None
    """None while the equation is unfinished."""
    expr: Node
    subscripts: tuple[Target, ...] = ()
    exceptions: tuple[tuple[Target, ...], ...] = ()
    link: FileLink | None = None


class Definer:
    """Makes the variables of a model or of one macro."""

    def __init__(self, namespace: Namespace, files: FileCalls, report: Report) -> None:
        self._namespace, self._files, self._report = namespace, files, report
        self._datasets = DatasetCalls(files, namespace.dimensions)
        self.data_modes: dict[str, list[TableMode | None]] = {}
        """The keyword on each equation of each data variable. None for an ordinary equation among them."""
        self.drafts: dict[int | None, Unfinished] = {}
        """By line, the text of each equation that Vensim has marked as unfinished."""

    def variables(self, statements: Sequence[Statement]) -> dict[str, Variable]:
        """By folded name. A stock's whole rate is in its equations, and there are no flows yet."""
        grouped: dict[str, list[Statement]] = {}
        for statement in statements:
            grouped.setdefault(fold(statement.name), []).append(statement)
        definitions: dict[str, list[Definition]] = {key: [] for key in grouped}
        for key, group in grouped.items():
            # Vensim puts A FUNCTION OF before an equation that is unfinished or differs from the sketch.
            written = [s for s in group if not PLACEHOLDER.match(s.body) or self._stands_alone(s, group)]
            draft = 0 < len(written) < len(group)
            for statement in self._files.by_element(written, self._namespace.dimensions) or group[:1]:
                definitions[key].append(self._definition(statement, draft))
                self._add_outputs(definitions[key][-1], definitions)
        return {key: self._variable(parts, grouped.get(key, ())) for key, parts in definitions.items()}

    def _stands_alone(self, placeholder: Statement, group: Sequence[Statement]) -> bool:
        """Whether no other equation could be meant for the elements that a placeholder is written for."""
        dimensions = self._namespace.dimensions

        def columns(statement: Statement) -> list[set[str]]:
            return [set(dimensions.elements(t)) for t in dimensions.subscripts(statement.subscripts)]

        if not placeholder.subscripts or len(group) > _MOST_COMPARED:
            return False
        try:
            own = columns(placeholder)
            return all(s is placeholder or any(map(set.isdisjoint, own, columns(s))) for s in group)
        except (AlreadyReported, SdflowError):
            return False

    def _add_outputs(self, caller: Definition, definitions: dict[str, list[Definition]]) -> None:
        while self._namespace.outputs:
            output, expr = self._namespace.outputs.pop(0)
            statement = caller.statement._replace(
                name=output.name, entry=caller.statement.entry._replace(units="", doc="")
            )
            targets = tuple(s for s in output.subscripts if isinstance(s, Target))
            definition = Definition(statement, _kind(expr), expr, targets, caller.exceptions)
            definitions.setdefault(fold(output.name), []).append(definition)

    def _definition(self, statement: Statement, draft: bool) -> Definition:
        subscripts: tuple[Target, ...] = ()
        exceptions: tuple[tuple[Target, ...], ...] = ()
        if draft:
            self.drafts[statement.entry.line] = mentioned_variables(statement.body, self._namespace)
        try:
            if statement.subscripts or statement.exceptions:
                subscripts, exceptions = self._left_subscripts(statement)
            kind, expr, link = self._right_side(statement, subscripts)
            if isinstance(expr, Values | Tables) and repeated_axis(
                self._namespace.dimensions.subscripts(statement.subscripts)
            ):
                raise ModelError("a list cannot fill a range that is named twice; give it an alias with <->")
            return Definition(statement, kind, expr, subscripts, exceptions, link)
        except (AlreadyReported, BlankArgument):
            pass
        except SdflowError as error:
            if not (draft and isinstance(error, SyntaxFault)):
                self._report(statement, str(error))
        self._namespace.outputs.clear()
        unfinished = mentioned_variables(statement.body, self._namespace)
        return Definition(statement, None, unfinished, subscripts, exceptions)

    def _left_subscripts(
        self, statement: Statement
    ) -> tuple[tuple[Target, ...], tuple[tuple[Target, ...], ...]]:
        if self._namespace.local is not None:
            raise ModelError("the variables of a macro cannot have subscripts")
        dimensions = self._namespace.dimensions
        subscripts = dimensions.subscripts(statement.subscripts)
        exceptions = tuple(map(dimensions.subscripts, statement.exceptions))
        if any(isinstance(s, Axis) and s.reduced for row in (subscripts, *exceptions) for s in row):
            raise ModelError("a subscript on the left of an equation cannot be marked with '!'")
        if any(len(exception) != len(subscripts) for exception in exceptions):
            raise ModelError("each :EXCEPT: list needs as many subscripts as the variable has")
        if math.prod(self._shape(subscripts)) > limits.ARRAY_ELEMENTS:
            raise ModelError(f"the array is past the limit of {limits.ARRAY_ELEMENTS:,} elements")
        subscripts, off_diagonal = dimensions.diagonal(subscripts)
        return subscripts, (
            *off_diagonal,
            *(row for e in exceptions for row in dimensions.within(e, subscripts)),
        )

    def _shape(self, subscripts: Sequence[Target]) -> list[int]:
        return [len(self._namespace.dimensions.elements(s)) for s in subscripts if isinstance(s, Axis)]

    def _right_side(
        self, statement: Statement, subscripts: Sequence[Target]
    ) -> tuple[type[Variable] | None, Node, FileLink | None]:
        body = statement.body
        if statement.form is Form.DATA or (statement.form is Form.DATA_EQUATION and not body):
            return Data, Unfinished(), None
        if not body or PLACEHOLDER.match(body) or _EMPTY_TABLE.fullmatch(body):
            return None, mentioned_variables(body, self._namespace), None
        if call := self._files.call(body):
            if "VDF" in call.function and call.kind != "subscript":
                expr = self._datasets.read(call, self._shape(subscripts), statement.mode)
                return _FILE_KINDS[call.kind], expr, None
            expr = self._from_file(call, statement, self._shape(subscripts))
            return _FILE_KINDS[call.kind], expr, self._files.link(call)
        if statement.form is Form.LOOKUP:
            if "'" in body:  # a function that reads a file, which the parser will name
                parse_expression(body, self._namespace)
            return Lookup, read_table(body), None
        if _NUMBER_LIST.fullmatch(body):
            expr = _constants(body, self._shape(subscripts))
        elif tabbed := _TABBED_ARRAY.fullmatch(body):
            expr = _constants(tabbed[1], self._shape(subscripts))
        else:
            expr = parse_expression(body, self._namespace)
        return Data if statement.form is Form.DATA_EQUATION else _kind(expr), expr, None

    def _from_file(self, call: FileCall, statement: Statement, shape: list[int]) -> Node:
        if call.kind == "subscript":
            raise ModelError(f"{call.function} defines a subscript range, so it should follow ':'")
        return self._files.read(call, shape, statement.mode, statement.name)

    def _variable(self, parts: list[Definition], statements: Sequence[Statement]) -> Variable:
        statements = statements or [parts[0].statement]
        first = statements[0]
        if len(parts) > 1:  # a name that is only declared, as a call's output is, may have its equation too
            parts = [p for p in parts if p.statement.form is not Form.DATA or p.subscripts] or parts[:1]
        try:
            dims = self._dims(parts)
            kind = _common_kind(parts)
        except ModelError as error:
            self._report(parts[-1].statement, str(error))
            parts, kind = parts[:1], parts[0].kind or Aux
            dims = self._dims(parts)
        if kind is Data:
            self.data_modes[fold(first.name)] = [p.statement.mode if p.kind is Data else None for p in parts]
        return kind(
            name=self._namespace.spelling(first.name),
            equations=tuple([_equation(part, kind) for part in parts]),
            dims=dims,
            doc=next((s.entry.doc for s in reversed(statements) if s.entry.doc), ""),
            group=first.entry.group,
            line=first.entry.line,
            **read_units(next((s.entry.units for s in reversed(statements) if s.entry.units), "")),
        )

    def _dims(self, parts: list[Definition]) -> tuple[str, ...]:
        for part in parts[1:]:
            line = parts[0].statement.entry.line
            if len(part.subscripts) != len(parts[0].subscripts) or not part.subscripts:
                if any(p.kind is None and p.statement.subscripts and not p.subscripts for p in parts):
                    del parts[1:]  # some subscripts were unreadable, which is reported
                    break
                what = (
                    "has another number of subscripts"
                    if part.subscripts != parts[0].subscripts
                    else "is already defined"
                )
                raise ModelError(f"it {what} on line {line}")
        return (
            self._namespace.dimensions.covering([part.subscripts for part in parts])
            if parts[0].subscripts
            else ()
        )


def _kind(expr: Node) -> type[Variable]:
    if isinstance(expr, Number | Values):
        return Parameter
    if isinstance(expr, Table):
        return Lookup
    return Stock if isinstance(expr, Call) and expr.function == "integral" else Aux


def _common_kind(parts: list[Definition]) -> type[Variable]:
    kinds = {part.kind for part in parts if part.kind}
    if any(part.statement.form is Form.LOOKUP for part in parts):
        kinds.add(Lookup)
    if Lookup in kinds and len(kinds) > 1:
        raise ModelError("some of its elements are lookups and some are not")
    if kinds == {Parameter} and not all(part.kind for part in parts):
        return Aux
    return kinds.pop() if len(kinds) == 1 else Data if Data in kinds else Aux


def _equation(part: Definition, kind: type[Variable]) -> Equation:
    expr, rate = part.expr, None
    if kind is Stock and isinstance(expr, Call):
        rate, expr = expr.args
    return Equation(
        expr=expr,
        rate=rate,
        subscripts=part.subscripts,
        exceptions=part.exceptions,
        link=part.link,
        line=part.statement.entry.line,
    )


def _constants(text: str, shape: list[int]) -> Node:
    numbers = read_numbers(text)
    if len(numbers) == 1:
        return Number(numbers[0])
    if not shape and len(numbers) == 2 and ";" not in text:
        raise ModelError("it lists 2 numbers but is not an array; a decimal number is written with a point")
    if len(numbers) != math.prod(shape):
        raise ModelError(f"it lists {len(numbers)} numbers, but its subscripts call for {math.prod(shape)}")
    rows = text.rstrip(",;").split(";")
    if len(shape) > 1 and len(rows) > 1 and any(row.count(",") + 1 != shape[-1] for row in rows):
        raise ModelError(f"each row of its numbers, up to a ';', should have {shape[-1]}")
    return Values(numbers)


def read_units(text: str) -> dict[str, Any]:
    """The fields of a variable in `units [least, most, increment]`, where `?` leaves a number open."""
    if not (found := text.endswith("]") and _RANGE.search(text)):
        return {"units": text}
    low, high, increment, *_ = *map(_limit, found[1].split(",")), None, None
    return {"units": text[: found.start()].strip(), "bounds": (low, high), "increment": increment}


def _limit(text: str) -> float | None:
    try:
        return number if math.isfinite(number := float(text)) else None
    except ValueError:
        return None
