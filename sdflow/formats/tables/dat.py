"""Vensim's .dat format: a line with a name, then lines with a time and a value."""

from __future__ import annotations

import re
from functools import cache

from sdflow.errors import SdflowError, warn
from sdflow.expr.names import fold
from sdflow.formats.tables import numbers
from sdflow.formats.tables.labels import tidy_label
from sdflow.formats.tables.points import Series, in_order
from sdflow.support.wording import counted

_NAME = re.compile(r'((?:"(?:[^"\\]|\\.)*"|[^"</])*)(?:<([^>]*)>)?\s*(?:/.*)?')
_STARTS_AS_NUMBER = re.compile(r"[+−-]?[.,]?[0-9]")


def read_dat(text: str, source: str) -> dict[str, Series]:
    found: dict[str, tuple[str, list[tuple[float, float]]]] = {}
    points: list[tuple[float, float]] | None = None
    crowded: list[int] = []
    marks = cache(lambda: numbers.marks_shown(text.split()))

    def number(word: str, line: int) -> float:
        if numbers.UNMISTAKABLE.fullmatch(word):
            return float(word)
        readings = numbers.readings(word)
        if len(set(readings.values())) > 1 and ("," in word or "," in marks()):
            readings = {mark: readings[mark] for mark in marks()}
        elif "." in readings:
            return readings["."]
        if len(readings) != 1:
            raise SdflowError(f"{source}, line {line}: '{word}' is not a number, or not clearly one")
        return next(iter(readings.values()))

    for line, content in enumerate(text.removeprefix("{UTF-8}").split("\n"), 1):
        content = content.strip(" \t\u00a0,;")
        if not content or content.startswith(("/", "# ")):
            continue
        if not _STARTS_AS_NUMBER.match(content):
            label = _label(content, f"{source}, line {line}")
            points = found.setdefault(fold(label), (label, []))[1]
            continue
        if points is None:
            raise SdflowError(f"{source}, line {line}: numbers come before the first variable's name")
        words = re.split(r",?[\s;]+", content)
        if len(words) == 1 and content.count(",") == 1:
            words = content.split(",")
        time = number(words[0], line)
        if len(words) > 1 and not numbers.GAP.fullmatch(words[1]):
            points.append((time, number(words[1], line)))
        if len(words) > 2 and numbers.is_number(words[2]):
            crowded.append(line)
    if crowded:
        warn(
            f"{source}, line {crowded[0]}: as in Vensim, what follows a time and one value is a comment,"
            f" but there are further numbers on {counted(len(crowded), 'line')}"
        )
    return {label: in_order(points, label, source) for label, points in found.values()}


def _label(content: str, place: str) -> str:
    if not (name := _NAME.fullmatch(content)):
        raise SdflowError(f"{place}: expected a variable's name, or a time and a value")
    if name[2] and fold(name[2]) != "time":
        raise SdflowError(f"{place}: the time base '{name[2]}' is not supported; give the model's own times")
    return tidy_label(name[1])
