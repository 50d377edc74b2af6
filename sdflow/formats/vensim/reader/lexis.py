"""The spelling of names, numbers and tables in a .mdl file.

The patterns never backtrack, so that reading stays linear whatever the file holds. A group is repeated as
`(?>(?:…)*)`, since early releases of Python 3.11 and 3.12 can crash on a possessive one, or misread it.
"""

from __future__ import annotations

import math
import re
from functools import lru_cache

from sdflow.errors import ModelError
from sdflow.expr.nodes import NA, Table

QUOTED = r'"(?>(?:[^"\\\n]++|\\[\s\S])*)"'
_UNQUOTED = r"[^\x00-\x23\x25-\x40\[\\\]^`{|}~\x7f][^\x00-\x08!-#%&(-/:-@\[\\\]^`{|}~\x7f]*+"
NAME = f"{QUOTED}|{_UNQUOTED}"
# For scanning: a quotation mark that is never closed takes the rest of its line, and is not tried again.
ANY_NAME = f"{QUOTED}?|{_UNQUOTED}"
LITERAL = r"'[^'\n]*+'"
BRACKETS = rf'\[(?>(?:[^\[\]"]++|{QUOTED})*)\]'
BRACE_COMMENT = r"\{(?>(?:[^{}]++|\{[^{}]*+\})*)\}"
_SCALE = r"\s*+(?:\[[^\[\]]*+\]\s*+,?\s*+)?"
_COORDINATE = r'[^(),\["]*+'  # so that neither ((x[a,b])) nor (("x, y")) is taken for a point
TABLE = rf"\({_SCALE}(?>(?:\({_COORDINATE},{_COORDINATE}\)\s*+,?\s*+)+)\)"
EMPTY_TABLE = rf"\({_SCALE}\)"

_ITEM = re.compile(rf"(?>(?:{QUOTED}?|[^,])+)")
_TABLE_SCALE = re.compile(rf"\({_SCALE}")
_SEPARATORS = str.maketrans("(),;", "    ")
_SHOWN = 40


@lru_cache(maxsize=1 << 14)
def read_name(written: str) -> str:
    """A name without its quotes and escapes, or with its blanks tidied."""
    written = written.strip()
    if written[:1] == '"' == written[-1:]:
        return re.sub(r'\\(["\\])', r"\1", written[1:-1]).strip()
    return " ".join(written.split())


def quoted(name: str) -> str:
    return '"' + re.sub(r'["\\]', r"\\\g<0>", name) + '"'


def split_items(text: str) -> list[str]:
    """The parts of a list, between the commas that are not in quotes."""
    items = _ITEM.findall(text) if '"' in text else text.split(",")
    return [item.strip() for item in items if item.strip()]


def shown(text: str) -> str:
    """A piece of the file, short enough for a message."""
    text = " ".join(text.split())
    return f"'{text[:_SHOWN]}...'" if len(text) > _SHOWN else f"'{text}'"


def read_numbers(text: str) -> tuple[float, ...]:
    """The numbers of a list, whatever blanks, commas, semicolons and brackets stand between them."""
    words = text.translate(_SEPARATORS).split()
    try:
        numbers = tuple(map(float, words))
        if math.isfinite(sum(numbers)):
            return numbers
    except ValueError:
        pass
    return tuple(map(read_number, re.sub(r"([-+]) ", r"\1", " ".join(words)).split()))


def read_number(word: str) -> float:
    try:
        number = NA if word.upper() == ":NA:" else float(word)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ModelError(f"{shown(word)} is {'not a' if math.isnan(number) else 'too large a'} number")
    return number


def read_table(text: str) -> Table:
    """A lookup in brackets: (x,y) pairs, or all x and then all y. The editor's `[scale]` is skipped."""
    scale = _TABLE_SCALE.match(text)
    assert scale
    points = text[scale.end() :]
    numbers = read_numbers(points)
    paired = points.startswith("(")
    if not points.endswith(")") or points.count("(") + 1 != points.count(")"):
        raise ModelError("the brackets of its lookup table do not pair up")
    if not numbers or len(numbers) % 2 or (paired and len(numbers) != 2 * points.count("(")):
        raise ModelError("its lookup table needs an x and a y for each point")
    half = len(numbers) // 2
    return (
        lookup_table(numbers[::2], numbers[1::2]) if paired else lookup_table(numbers[:half], numbers[half:])
    )


def lookup_table(x: tuple[float, ...], y: tuple[float, ...]) -> Table:
    """Vensim takes a lookup's points in any order."""
    if list(x) != sorted(x):
        x, y = zip(*sorted(zip(x, y, strict=True), key=lambda point: point[0]), strict=True)
    return Table(x, y)
