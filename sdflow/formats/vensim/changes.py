"""Vensim's changes files (.cin), and its optimiser's results (.out): new constants, lookups and texts."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterator

from sdflow.errors import Fault, ModelError
from sdflow.expr.names import element_label, fold
from sdflow.expr.nodes import NA
from sdflow.formats.tables.labels import split_label
from sdflow.formats.tables.points import na_if_missing
from sdflow.formats.text import read_text
from sdflow.formats.vensim.comments import content_lines
from sdflow.spec import Data, Lookup, Spec, Variable
from sdflow.spec.model import SETTING_FIELDS
from sdflow.spec.subscripts import places
from sdflow.support.files import PathLike

Change = float | list[tuple[float, float]]

_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_LABEL = r'(?:"(?:[^"\\]|\\.)*"|[^"=(\[<:]+)\s*(?:\[[^\]]*\]\s*)?'
_ENTRY = re.compile(rf"(?:{_NUMBER}\s*<=\s*)?({_LABEL})(==?|:IS:|(?=\())(.*)", re.IGNORECASE | re.DOTALL)
_BOUNDS_ONLY = re.compile(rf"(?:{_NUMBER}\s*<=\s*)?{_LABEL}<=.*|{_NUMBER}\s*<=\s*{_LABEL}")
_UPPER_BOUND = re.compile(rf"(?:<=\s*{_NUMBER})?(?:\s+(?:FRAC|ABS)\b.*)?$", re.IGNORECASE)  # and a tolerance
_CONTINUES = re.compile(r"\s*(?:[(,;]|[-+.\d][-+.\deE,;\s]*$)")


def read_changes(path: PathLike, spec: Spec, *, loading: bool = False) -> dict[str, Change]:
    """Overrides by `name` or `name[a,b]`. The last entry for each wins.

    The time settings come as INITIAL TIME, FINAL TIME, TIME STEP and SAVEPER. Texts can only change while a
    model is `loading`, through `read_texts`.
    """
    changes: dict[str, Change] = {}

    def take(name: str, subscripts: list[str], sign: str, text: str) -> None:
        if sign != ":IS:":
            changes.update(_changes(spec, name, subscripts, sign, text))
        elif not loading:
            raise ModelError(
                "text cannot be changed after a model is loaded; pass the file to load, as changes"
            )

    _each_entry(path, spec.encoding, take)
    return changes


def read_texts(path: PathLike, encoding: str | None = None) -> dict[tuple[str, ...], str]:
    """What `name :IS: 'text'` sets, by the folded name and elements."""
    texts: dict[tuple[str, ...], str] = {}

    def take(name: str, subscripts: list[str], sign: str, text: str) -> None:
        if sign == ":IS:":
            if not (literal := re.fullmatch(r"\s*'([^']*)'[\s,;]*", text)):
                raise ModelError(":IS: takes one text, in single quotes")
            texts[fold(name), *map(fold, subscripts)] = literal[1]

    _each_entry(path, encoding, take)
    return texts


def _each_entry(
    path: PathLike, encoding: str | None, take: Callable[[str, list[str], str, str], None]
) -> None:
    """Hand on each name, its subscripts, the sign and what follows. All faults are raised together."""
    faults = []
    for line, text in _entries(read_text(path, encoding)):
        name = None
        try:
            if not (entry := _ENTRY.fullmatch(text)):
                if _BOUNDS_ONLY.fullmatch(text):
                    raise ModelError(
                        f"'{text[:60]}' gives bounds but no value; the optimiser's .out file has one"
                    )
                raise ModelError(f"expected 'name = value' or 'table((x,y),...)', not '{text[:60]}'")
            name, subscripts = split_label(entry[1])
            take(name, subscripts, entry[2].upper(), entry[3])
        except ModelError as error:
            faults.append(Fault(error.faults[0].cause, name, str(path), line))
    if faults:
        raise ModelError(faults)


def _entries(text: str) -> Iterator[tuple[int, str]]:
    """Each entry with its first line. Lists and tables may run over several."""
    parts: list[str] = []
    first, joined = 0, False
    for line, content in content_lines(text):
        if parts and not (
            joined or _CONTINUES.match(content) or content[0] in ")[=" or parts[-1][-1:] in "(="
        ):
            yield first, " ".join(parts)
            parts = []
        first = first if parts else line
        joined = content.endswith("\\")
        parts.append(content.removesuffix("\\"))
    if parts:
        yield first, " ".join(parts)


def _changes(spec: Spec, name: str, subscripts: list[str], sign: str, text: str) -> dict[str, Change]:
    if fold(name) in SETTING_FIELDS and not spec.find(name):
        (value,) = _values(sign, text, 1)
        if value <= 0 and fold(name) in ("time step", "saveper"):
            raise ModelError("it must be positive")
        return {fold(name).upper(): value}
    inline = name[:1] == name[-1:] == "#" and not spec.find(name)  # the table in a WITH LOOKUP
    variable = spec.variable(name[1:-1] if inline else name)
    labels = element_labels(spec, variable, subscripts)
    if inline or isinstance(variable, Lookup) or (isinstance(variable, Data) and not sign):
        return dict.fromkeys(labels, _points(text.strip()))
    return dict(zip(labels, itertools.cycle(_values(sign, text, len(labels)))))


def _values(sign: str, text: str, count: int) -> list[float]:
    """One for all of `count` elements, or one for each."""
    if not sign:
        raise ModelError("it is not a lookup, so it takes '= value'")
    values = _numbers(_UPPER_BOUND.sub("", " ".join(text.split())))
    if len(values) not in (1, count):
        hint = "; write decimals with a point" if count == 1 and len(values) == 2 else ""
        raise ModelError(f"{len(values)} values are given for {count}{hint}")
    return values


def element_labels(spec: Spec, variable: Variable, subscripts: list[str]) -> list[str]:
    """The labels of the elements that subscripts, which may be dimensions or subranges, pick."""
    if len(subscripts) != len(variable.dims):
        raise ModelError(f"it takes {len(variable.dims)} subscripts, not {len(subscripts)}")
    axes = []
    for name, subscript in zip(variable.dims, subscripts, strict=True):
        dimension, subrange = spec.dimension(name), spec.find_dimension(subscript)
        chosen = subrange.elements if subrange and fold(subscript) not in dimension.positions else [subscript]
        axes.append([dimension.elements[place] for place in places(dimension, chosen)])
    return [element_label(variable.name, elements) for elements in itertools.product(*axes)]


def _numbers(text: str) -> list[float]:
    words = re.findall(r"[^\s,;]+", text.replace("−", "-"))
    for word in words:
        if word.upper() != ":NA:" and not (re.fullmatch(_NUMBER, word) and math.isfinite(float(word))):
            raise ModelError(f"'{word[:60]}' is not a number")
    return [NA if word.upper() == ":NA:" else na_if_missing(float(word)) for word in words]


def _points(text: str) -> list[tuple[float, float]]:
    if not (text.startswith("(") and text.endswith(")")) or text.count("(") != text.count(")"):
        raise ModelError("a lookup takes points in matching brackets, as in 'table((0,0),(1,1))'")
    inside = re.sub(r"^\s*\[[^\]]*\]", "", text[1:-1])  # the editor's scale
    pair = r"\(([^()]*)\)"
    if "(" in inside:
        pairs = [_numbers(point) for point in re.findall(pair, inside)]
        complete = all(len(point) == 2 for point in pairs) and not _numbers(re.sub(pair, "", inside))
    else:
        flat = _numbers(inside)
        half = len(flat) // 2
        pairs, complete = [[flat[i], flat[half + i]] for i in range(half)], len(flat) % 2 == 0
    if not pairs or not complete:
        raise ModelError("each point of a lookup needs one x and one y")
    if any(later[0] < earlier[0] for earlier, later in itertools.pairwise(pairs)):
        raise ModelError("the lookup's x values must rise")
    return [(x, y) for x, y in pairs]
