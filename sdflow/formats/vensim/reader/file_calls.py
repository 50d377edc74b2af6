"""The calls by which a model reads other files, such as GET XLS DATA, and the files that they mean."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from sdflow.errors import ModelError, SdflowError, warn
from sdflow.expr.names import fold
from sdflow.expr.nodes import Node, TableMode
from sdflow.formats import tables
from sdflow.formats.tables import MissingFile, locate
from sdflow.formats.vensim.reader.datasets import locate_dataset
from sdflow.formats.vensim.reader.dimensions import Dimensions
from sdflow.formats.vensim.reader.lexis import (
    BRACKETS,
    LITERAL,
    NAME,
    quoted,
    read_name,
    shown,
    split_items,
)
from sdflow.formats.vensim.reader.statements import Statement
from sdflow.spec import FileLink
from sdflow.support import limits

_CALL = re.compile(
    r"\(?\s*+(GET[\s_]++(?:XLS|DIRECT|123|VDF)[\s_]++(CONSTANTS|DATA|LOOKUPS|SUBSCRIPT))\s*+\(",
    re.IGNORECASE,
)
_ARGUMENT = re.compile(rf"\s*+(?:({LITERAL})|({NAME})\s*+({BRACKETS})?|([-+.\d][-+.\deE]*+))\s*+([,)])")
_SUBSCRIPTS = re.compile(rf"(?<![\w']){LITERAL}|({BRACKETS})")
_ARGUMENT_COUNTS = {"constants": 3, "data": 4, "lookups": 4, "subscript": 5}


class FileCall(NamedTuple):
    function: str
    kind: str
    """ "constants", "data", "lookups" or "subscript"."""
    file: str
    arguments: tuple[str, ...]


class FileCalls:
    def __init__(
        self, folder: Path, aliases: dict[str, str], data: Sequence[Path], encoding: str | None
    ) -> None:
        self.texts: dict[tuple[str, ...], str] = {}
        """The string variables, by their folded name and elements."""
        self._folder, self._aliases, self._data = folder, aliases, data
        self.encoding = encoding
        self._paths: dict[str, Path] = {}

    def call(self, body: str) -> FileCall | None:
        """The call, if a right side is one of these functions."""
        if not (match := _CALL.match(body)):
            return None
        function, kind = fold(match[1]).upper(), match[2].lower()
        arguments, place, closed = [], match.end(), False
        while not closed:
            if not (argument := _ARGUMENT.match(body, place)) or (argument[4] and "VDF" not in function):
                raise ModelError(f"{function} takes text in single quotes, not {shown(body[place:])}")
            literal, name, brackets, number, after = argument.groups("")
            arguments.append(self._text(name, brackets) if name else number or literal[1:-1])
            place, closed = argument.end(), after == ")"
        if body[place:].strip() != (")" if body.startswith("(") else ""):
            raise ModelError(f"{function} must be the whole right side of its equation")
        if len(arguments) != _ARGUMENT_COUNTS[kind]:
            raise ModelError(f"{function} takes {_ARGUMENT_COUNTS[kind]} arguments, not {len(arguments)}")
        return FileCall(function, kind, arguments[0], tuple(arguments[1:]))

    def _text(self, name: str, brackets: str) -> str:
        key = tuple(fold(read_name(part)) for part in (name, *split_items(brackets[1:-1])))
        if key not in self.texts:
            raise ModelError(
                f"{shown(name + brackets)} is neither text in single quotes nor one string variable"
            )
        return self.texts[key]

    def by_element(self, statements: list[Statement], dimensions: Dimensions) -> list[Statement]:
        """A call that takes an array of strings, such as `tab[region]`, is a call for each element."""
        if not self.texts:
            return statements
        return [part for s in statements for part in (_split(s, dimensions) if _CALL.match(s.body) else [s])]

    def link(self, call: FileCall) -> FileLink:
        return FileLink(function=call.function, path=str(self._path(call.file)), arguments=call.arguments)

    def dataset(self, name: str) -> Path:
        """The binary dataset that GET VDF calls `name`."""
        if name.startswith("?") and (given := self.given_for(name)):
            return self._paths.setdefault(name, given.absolute())
        return locate_dataset(self._aliases.get(name.strip().casefold(), name.lstrip("?")), self._folder)

    def _path(self, name: str) -> Path:
        if name not in self._paths:
            self._paths[name] = self._aliased(name) if name.startswith("?") else locate(name, self._folder)
        return self._paths[name]

    def _aliased(self, alias: str) -> Path:
        if given := self.given_for(alias):
            return given.absolute()
        problem: SdflowError = ModelError(
            f"the model's settings do not say which file '{alias}' stands for; write the file's name in its"
            f" place, or pass a data file named {alias[1:]}"
        )
        if name := self._aliases.get(alias.strip().casefold()):
            try:
                return locate(name, self._folder, alias=alias[1:])
            except MissingFile as error:
                problem = error
        for suffix in ("", ".xlsx", ".xls"):
            with suppress(SdflowError):
                found = locate(alias[1:] + suffix, self._folder)
                cause = f"the model's settings do not say which file '{alias}' stands for"
                warn(f"{problem if name else cause}, so {found} is read")
                return found
        raise problem

    def given_for(self, alias: str) -> Path | None:
        """The user's own data file for a `?alias`: the one with that name, with or without a suffix."""
        wanted = re.split(r"[/\\]", alias[1:])[-1].strip().casefold()
        return next(
            (path for path in self._data if wanted in (path.stem.casefold(), path.name.casefold())), None
        )

    def names_of(self, path: Path) -> list[str]:
        """What the calls that have read a file call it."""
        return [name for name, read in self._paths.items() if read == path.absolute()]

    @cached_property
    def _workbooks(self) -> tables.Workbooks:
        return tables.Workbooks(self.encoding)

    def _sheet(self, call: FileCall) -> tables.Sheet:
        return self._workbooks.sheet(self._path(call.file), call.arguments[0])

    def read(self, call: FileCall, shape: Sequence[int], mode: TableMode, variable: str) -> Node:
        from sdflow.formats.vensim.reader.spreadsheets import read_constants, read_tables

        if call.kind == "constants":
            return read_constants(self._sheet(call), call.arguments, shape, variable)
        return read_tables(self._sheet(call), call.arguments, shape, mode, variable, call.kind == "data")

    def elements(self, body: str) -> list[str] | None:
        """The names of a range, if this is GET DIRECT SUBSCRIPT."""
        if (call := self.call(body)) is None:
            return None
        if call.kind != "subscript":
            raise ModelError(f"a subscript range cannot be read by {call.function}")
        from sdflow.formats.vensim.reader.spreadsheets import read_elements

        return read_elements(self._sheet(call), call.arguments)


def _split(statement: Statement, dimensions: Dimensions) -> Iterator[Statement]:
    def items(brackets: str) -> list[str]:
        return [fold(read_name(item)) for item in split_items(brackets[1:-1])]

    used = {item for brackets in _SUBSCRIPTS.findall(statement.body) for item in items(brackets)}
    ranges = {
        key: found.elements
        for key in items(statement.subscripts)
        if key in used and (found := dimensions.find(key))
    }
    if not ranges or math.prod(map(len, ranges.values())) > limits.VARIABLES:
        yield statement
        return

    def filled(text: str, chosen: dict[str, str]) -> str:
        def fill(match: re.Match[str]) -> str:
            return (
                f"[{','.join(quoted(chosen.get(i, i)) for i in items(match[1]))}]" if match[1] else match[0]
            )

        return _SUBSCRIPTS.sub(fill, text)

    for elements in itertools.product(*ranges.values()):
        chosen = dict(zip(ranges, elements, strict=True))
        yield statement._replace(
            subscripts=filled(statement.subscripts, chosen), body=filled(statement.body, chosen)
        )
