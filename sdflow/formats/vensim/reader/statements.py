"""The left side of each entry: what it defines, and in which way."""

from __future__ import annotations

import re
from enum import Enum, auto
from typing import NamedTuple

from sdflow.errors import ModelError
from sdflow.expr.names import fold
from sdflow.expr.nodes import TableMode
from sdflow.formats.vensim.reader.layout import Entry
from sdflow.formats.vensim.reader.lexis import BRACKETS, NAME, read_name, shown


class Form(Enum):
    EQUATION = auto()  # x = ...
    DATA_EQUATION = auto()  # x := ...
    DATA = auto()  # x, with nothing after it
    LOOKUP = auto()  # x(...)
    DIMENSION = auto()  # x: ...
    ALIAS = auto()  # x <-> y
    TEXT = auto()  # x :IS: '...'
    REALITY_CHECK = auto()


_FORMS = {
    "=": Form.EQUATION,
    "==": Form.EQUATION,
    ":=": Form.DATA_EQUATION,
    "": Form.DATA,
    "(": Form.LOOKUP,
    ":": Form.DIMENSION,
    "<->": Form.ALIAS,
    ":is:": Form.TEXT,
    ":the condition:": Form.REALITY_CHECK,
    ":test input:": Form.REALITY_CHECK,
}
_MODES: dict[str, TableMode] = {
    "": "linear",
    "interpolate": "linear",
    "hold backward": "backward",
    "look forward": "forward",
    "raw": "raw",
}
_KEYWORD = r"(?i::(INTERPOLATE|HOLD[ _]BACKWARD|LOOK[ _]FORWARD|RAW):)"
_LEFT_SIDE = re.compile(
    rf"({NAME})\s*+({BRACKETS})?\s*+(?:{_KEYWORD}\s*+)?"
    rf"(?:(?i::EXCEPT:)\s*+((?>(?:{BRACKETS}\s*+,?\s*+)+)))?(?:{_KEYWORD}\s*+)?"
    r"(==|=|:=|\(|<->|(?i::IS:|:THE[ _]CONDITION:|:TEST[ _]INPUT:)|:|$)?"
)
_BRACKETS = re.compile(BRACKETS)


class Statement(NamedTuple):
    name: str
    form: Form
    subscripts: str
    exceptions: list[str]
    mode: TableMode
    body: str
    """What follows the sign. A lookup's keeps its brackets."""
    entry: Entry


def read_statement(entry: Entry) -> Statement:
    match = _LEFT_SIDE.match(entry.equation)
    if not match or not (name := read_name(match[1])):
        raise ModelError(f"an equation should start with a name, not with {shown(entry.equation)}")
    _, subscripts, keyword, exceptions, late_keyword, sign = match.groups()
    body = entry.equation[match.end() :].lstrip()
    if sign is None:
        raise ModelError(f"its name should be followed by '=', not by {shown(body)}")
    form = _FORMS[fold(sign)]
    keyword = keyword or late_keyword or ""
    if keyword and form is Form.EQUATION:
        form = Form.DATA_EQUATION
    return Statement(
        name,
        form,
        subscripts or "",
        _BRACKETS.findall(exceptions) if exceptions else [],
        _MODES[fold(keyword)],
        "(" + body if form is Form.LOOKUP else body,
        entry,
    )


def leading_name(entry: Entry) -> str | None:
    """The name that an unreadable entry was probably meant to define."""
    match = re.match(NAME, entry.equation)
    return (match and read_name(match[0])[:200]) or None
