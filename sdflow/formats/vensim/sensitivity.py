"""Vensim's sensitivity control files (.vsc) and save lists (.lst)."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sdflow.errors import Fault, ModelError, warn
from sdflow.expr.names import did_you_mean, element_label, fold
from sdflow.expr.nodes import Table
from sdflow.formats.tables.labels import split_label
from sdflow.formats.text import read_text
from sdflow.formats.vensim.changes import element_labels
from sdflow.formats.vensim.comments import content_lines
from sdflow.spec import Lookup, Spec
from sdflow.spec.model import SETTING_FIELDS
from sdflow.support.files import PathLike

ARGUMENTS = {
    "VECTOR": "min max increment",
    "RANDOM UNIFORM": "min max",
    "RANDOM NORMAL": "min max mean deviation",
    "RANDOM TRIANGULAR": "min max start peak stop",
    "RANDOM EXPONENTIAL": "min max shift stretch",
    "RANDOM BETA": "min max alpha beta shift stretch",
    "RANDOM BINOMIAL": "min max probability trials shift stretch",
    "RANDOM NEGATIVE BINOMIAL": "min max probability successes shift stretch",
    "RANDOM GAMMA": "min max order shift stretch",
    "RANDOM POISSON": "min max mean shift stretch",
    "RANDOM WEIBULL": "min max shape shift stretch",
    "RANDOM LOOKUP": "min max lookup shift stretch",
}
_METHODS = "UMLGF"
_NAME = r'"(?:[^"\\]|\\.)*"'
_ENTRY = re.compile(rf"((?:{_NAME}|[^\"=])+)=\s*([A-Za-z_ ]+)\((.*)\)")
_ARGUMENT = re.compile(rf"(?:{_NAME}|\[[^\]]*\]|[^,\"])+")
_ALWAYS_SAVED = {"time", *SETTING_FIELDS}


@dataclass(frozen=True)
class Varied:
    label: str
    distribution: str
    numbers: tuple[float, ...]
    table: Table | None
    line: int


@dataclass(frozen=True)
class Control:
    runs: int = 200
    method: str = "M"
    """U one at a time, M all together, L Latin hypercube, G Latin grid, F the rows of `file`."""
    seed: int = 1234
    file: str = ""
    varied: tuple[Varied, ...] = ()


def read_control(path: PathLike, spec: Spec) -> Control:
    """A subscript range stands for each of its elements, varied independently."""
    lines, faults = list(_lines(path, spec)), []
    header, varied = Control(), list[Varied]()
    for place, (line, text) in enumerate(lines):
        try:
            if place == 0 and not _ENTRY.fullmatch(text):
                header = _header(text)
            elif header.method != "F":
                varied += _varied(spec, text, line, Path(path))
        except ModelError as error:
            faults.append(Fault(error.faults[0].cause, file=str(path), line=line))
    first_lines: dict[str, int] = {}
    for entry in varied:
        if first_lines.setdefault(entry.label, entry.line) != entry.line:
            cause = f"it is varied on line {first_lines[entry.label]} too"
            faults.append(Fault(cause, entry.label, str(path), entry.line))
    if not (faults or varied or header.method == "F"):
        faults.append(Fault("it varies no constant", file=str(path)))
    if faults:
        raise ModelError(faults)
    return Control(header.runs, header.method, header.seed, header.file, tuple(varied))


def read_save_list(path: PathLike, spec: Spec) -> list[str]:
    labels, faults = [], []
    for line, text in _lines(path, spec):
        name, subscripts = split_label(text)
        try:
            if spec.find(name) or fold(name) not in _ALWAYS_SAVED:
                variable = spec.variable(name)
                labels += element_labels(spec, variable, subscripts) if subscripts else [variable.name]
        except ModelError as error:
            faults.append(Fault(error.faults[0].cause, file=str(path), line=line))
    if faults or not labels:
        raise ModelError(faults or Fault("it names no variable to save", file=str(path)))
    return list(dict.fromkeys(labels))


def _lines(path: PathLike, spec: Spec) -> Iterator[tuple[int, str]]:
    return ((line, " ".join(text.split())) for line, text in content_lines(read_text(path, spec.encoding)))


def _header(text: str) -> Control:
    fields = [field.strip() for field in next(csv.reader([text[:10_000]], skipinitialspace=True))]
    runs, method, seed, file, *_ = [*fields, "", "", ""]
    method = method.upper() or Control.method
    if not (re.fullmatch(r"0*[1-9]\d{0,11}|", runs) or method == "F") or not re.fullmatch(
        r"[+-]?\d{1,15}|", seed
    ):
        raise ModelError(
            f"expected 'runs,method,seed,file,warnings', as in '200,M,1234,,0', not '{text[:60]}'"
        )
    if len(method) > 1 or method not in _METHODS:
        raise ModelError(f"the method must be one of {', '.join(_METHODS)}, not '{method[:20]}'")
    if method == "F" and not file:
        raise ModelError("the method F needs a file of runs, as in '1,F,1234,runs.tab,0'")
    return Control(int(runs) if runs.isdecimal() else Control.runs, method, int(seed or Control.seed), file)


def _varied(spec: Spec, text: str, line: int, path: Path) -> list[Varied]:
    if not (entry := _ENTRY.fullmatch(text.rstrip(", "))):
        raise ModelError(f"expected 'constant=DISTRIBUTION(min,max,...)', not '{text[:60]}'")
    (name, subscripts), distribution = split_label(entry[1]), fold(entry[2]).upper()
    is_seed = fold(name) == "noise seed" and not spec.find(name)
    labels = [name] if is_seed else element_labels(spec, spec.variable(name), subscripts)
    if distribution not in ARGUMENTS:
        raise ModelError(f"there is no distribution {distribution}{did_you_mean(distribution, ARGUMENTS)}")
    wanted, given = ARGUMENTS[distribution].split(), [word.strip() for word in _ARGUMENT.findall(entry[3])]
    if len(given) != len(wanted):
        hint = "; write decimals with a point" if len(given) > len(wanted) else ""
        raise ModelError(
            f"{distribution} takes ({', '.join(wanted)}), but {len(given)} values are given{hint}"
        )
    table = _table(spec, given.pop(wanted.index("lookup"))) if "lookup" in wanted else None
    numbers = tuple(map(_number, given))
    if numbers[0] >= numbers[1]:
        label = element_label(name, subscripts)
        warn(
            f"{path}, line {line}: '{label}' is not varied, as in Vensim, since its min is not below its max"
        )
        return []
    return [Varied(label, distribution, numbers, table, line) for label in labels]


def _number(word: str) -> float:
    try:
        if "_" not in word and math.isfinite(number := float(word.replace("−", "-"))):
            return number
    except ValueError:
        pass
    raise ModelError(f"'{word[:60]}' is not a number")


def _table(spec: Spec, text: str) -> Table:
    variable = spec.variable(split_label(text)[0])
    if isinstance(variable, Lookup) and not variable.dims and isinstance(variable.equations[0].expr, Table):
        return variable.equations[0].expr
    raise ModelError(f"'{variable.name}' is not a lookup without subscripts")
