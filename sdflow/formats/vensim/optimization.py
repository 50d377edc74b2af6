"""Vensim's optimisation control files (.voc) and payoff definitions (.vpd), and results as changes (.cin)."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from sdflow.errors import Fault, ModelError, SdflowError, warn
from sdflow.expr.names import element_label, fold
from sdflow.formats.tables.labels import split_label
from sdflow.formats.text import read_text
from sdflow.formats.vensim.changes import element_labels
from sdflow.formats.vensim.comments import content_lines
from sdflow.spec import Lookup, Spec
from sdflow.support.files import PathLike, as_path, write_atomically
from sdflow.support.wording import listed

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_LABEL = r'(?:"(?:[^"\\]|\\.)*"|[^"=\[<|/]+?)\s*(?:\[[^\]]*\])?'
_SEARCHED = re.compile(
    rf"(?:(?P<low>{_NUMBER}|{_LABEL})\s*<=\s*)??(?P<label>(?![-+.\d\s]){_LABEL})\s*(?:=\s*(?P<start>{_NUMBER}))?"
    rf"\s*(?:<=\s*(?P<high>{_LABEL}))?\s*(?:(?:\||\s(?=(?:FRAC|ABS)\w*\s*=))(?P<more>.*))?",
    re.IGNORECASE,
)
_ELEMENT = re.compile(rf"({_LABEL})\s*(?:\|\s*({_LABEL})?\s*)?/\s*({_LABEL})")
_MODIFIERS = {"C": "LGK", "P": "LIF"}
_OPTION, _LONGEST_LINE = "@", 500


@dataclass
class SearchControl:
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    starts: dict[str, float] = field(default_factory=dict)
    seed: int = 0
    is_global: bool = False


@dataclass(frozen=True)
class Term:
    """One array element's part in a payoff."""

    kind: str
    """C for calibration or P for policy, and then its modifiers."""
    label: str
    data: str | None
    weight: float | str
    line: int


def read_search_control(path: PathLike, spec: Spec, value_of: Callable[[str], float]) -> SearchControl:
    """A bound may be one of the model's constants, and one that is left out is the model's own."""
    control, options, tolerances = SearchControl(), dict[str, tuple[str, str]](), list[str]()

    def bound(text: str | None, own: float | None) -> float | None:
        if text is None or re.fullmatch(_NUMBER, text):
            return own if text is None else float(text)
        try:
            return value_of(element_label(*split_label(text)))
        except SdflowError:
            hint = "; write decimals with a point" if re.fullmatch(r"[-+\d]*,\d+", text) else ""
            raise ModelError(f"the bound '{text[:60]}' is neither a number nor one constant{hint}") from None

    def take(line: int, text: str) -> None:
        if text.startswith(_OPTION):
            name, _, value = text[1:].partition("=")
            key = name.strip().upper()
            options[key if key.startswith("MC") else key[:4]] = key, value.strip()  # four letters will do
            return
        if not (entry := _SEARCHED.fullmatch(text)):
            raise ModelError(f"expected 'min <= constant = start <= max', not '{text[:60]}'")
        name, subscripts = split_label(entry["label"])
        variable, more = spec.variable(name), (entry["more"] or "").strip()
        if more and not more.upper().startswith(("FRAC", "ABS")):
            raise ModelError(f"'{more[:60]}' is not supported after the bounds of '{name}'")
        if isinstance(variable, Lookup):
            raise ModelError(f"'{name}' is a lookup, and only constants can be searched")
        low, high = map(bound, (entry["low"], entry["high"]), variable.bounds)
        if low is None or high is None or not -math.inf < low < high < math.inf:
            raise ModelError(f"'{name}' needs a min and a larger max")
        labels = element_labels(spec, variable, subscripts)
        control.bounds |= dict.fromkeys(labels, (low, high))
        control.starts |= dict.fromkeys(labels, _finite(entry["start"])) if entry["start"] else {}
        tolerances.extend([f"the tolerance of '{name}'"] * bool(more))

    _each_line(path, spec, take)
    if not control.bounds:
        raise ModelError(Fault("it names no constant to search", file=str(path)))
    if options.get("SEED", ("", ""))[1].isdecimal():
        control.seed = int(options.pop("SEED")[1])
    control.is_global = options.pop("MULT", ("", "off"))[1].lower() != "off"
    others = [
        f"{name}={value}" if key == "OPTI" else name
        for key, (name, value) in options.items()
        if key == "OPTI" or value.lower() not in ("off", "default")
    ]
    if others or tolerances:
        names = ", ".join([*others, *[listed(tolerances)] * bool(tolerances)])
        warn(f"{path}: sdflow has its own search, and does not follow {names}")
    return control


def read_payoff(path: PathLike, spec: Spec) -> list[Term]:
    """A subscript range stands for each of its elements, in step across the variable, data and weight."""
    terms, kind = list[Term](), ""

    def take(line: int, text: str) -> None:
        nonlocal kind
        if text.startswith("*"):
            word = text[1:].strip().upper()
            kind = word[0] if word in ("CALIBRATION", "POLICY") else word
            modifiers = set(kind[1:])
            if (
                kind[:1] not in _MODIFIERS
                or modifiers - set(_MODIFIERS[kind[0]])
                or len(modifiers - {"L"}) > 1
            ):
                raise ModelError(
                    f"the payoff type {text[:20]} is not supported; the types are *C, *CG, *CK, *P, *PI"
                    " and *PF, each also with L"
                )
            return
        if not (kind and (entry := _ELEMENT.fullmatch(text))):
            wanted = "'variable/weight' or 'variable|data/weight'" if kind else "a type, such as *C or *P"
            raise ModelError(f"expected {wanted}, not '{text[:60]}'")
        number = _finite(entry[3]) if re.fullmatch(_NUMBER, entry[3]) else None
        if number is not None and (("G" in kind and number == 0) or ("K" in kind and number <= 0)):
            raise ModelError(f"under *{kind} the weight is the spread of the errors, so it must be positive")
        for label, data, weight in _in_step(spec, [entry[1], entry[2], entry[3] if number is None else None]):
            terms.append(Term(kind, label, data or None, weight if number is None else number, line))

    _each_line(path, spec, take)
    if not terms:
        raise ModelError(Fault("it has no payoff element", file=str(path)))
    return terms


def _finite(number: str) -> float:
    if math.isinf(value := float(number)):
        raise ModelError(f"'{number[:60]}' is too large a number")
    return value


def _in_step(spec: Spec, texts: list[str | None]) -> Iterable[list[str]]:
    parts = [split_label(text) if text else ("", []) for text in texts]
    ranges = {fold(s): found.elements for _, own in parts for s in own if (found := spec.find_dimension(s))}
    for elements in itertools.product(*ranges.values()):
        chosen = dict(zip(ranges, elements, strict=True))
        yield [
            name and element_labels(spec, spec.variable(name), [chosen.get(fold(s), s) for s in own])[0]
            for name, own in parts
        ]


def _each_line(path: PathLike, spec: Spec, take: Callable[[int, str], None]) -> None:
    faults = []
    # Where such a file serves as changes, its options count as comments.
    for line, text in content_lines(re.sub(r"(?im)^[ \t]*:(?!COM)", _OPTION, read_text(path, spec.encoding))):
        try:
            if len(text) > _LONGEST_LINE:
                raise ModelError(f"the line is longer than {_LONGEST_LINE:,} characters")
            take(line, " ".join(text.split()))
        except ModelError as error:
            faults.append(Fault(error.faults[0].cause, file=str(path), line=line))
    if faults:
        raise ModelError(faults)


def write_changes(path: PathLike, spec: Spec, values: Mapping[str, float]) -> None:
    from sdflow.formats.vensim.writer.spelling import written

    if Path(as_path(path)).suffix.lower() != ".cin":
        raise SdflowError(f"{path}: values are saved as a Vensim changes file, so its name must end in .cin")
    lines, others = [], []
    for label, value in values.items():
        name, subscripts = (label, []) if spec.find(label) else split_label(label)
        variable = spec.variable(name)
        every = element_labels(spec, variable, subscripts or list(variable.dims))
        for elements in (split_label(f"x{each.removeprefix(variable.name)}")[1] for each in every):
            lines.append(f"{element_label(written(variable.name), map(written, elements))} = {value!r}\n")
        others += [f"'{variable.name}'"] * (variable.kind != "parameter")
    write_atomically(path, "".join(lines))
    if others:
        warn(f"{path}: sdflow reads all of it, but Vensim changes only constants, and not {listed(others)}")
