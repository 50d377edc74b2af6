"""Subscript ranges: their elements, families and mappings, and the dimensions that a variable has."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from sdflow.errors import ModelError, SdflowError
from sdflow.expr.names import NameSupply, did_you_mean, fold
from sdflow.expr.nodes import Axis, Element
from sdflow.formats.vensim.reader.lexis import LITERAL, NAME, QUOTED, read_name, shown, split_items
from sdflow.formats.vensim.reader.statements import Form, Statement
from sdflow.spec import Dimension, DimensionMap
from sdflow.support import limits

Target = Axis | Element
Report = Callable[[Statement, str], None]

_ARROW = re.compile(rf"{QUOTED}?|(?<![\w']){LITERAL}|(->)")
_NUMBERED = re.compile(rf"\(\s*+({NAME})\s*+-\s*+({NAME})\s*+\)")
_MAPPING = re.compile(rf'\s*+(?:({NAME})|\(\s*+({NAME})\s*+:((?>(?:{QUOTED}|[^()"])*))\))\s*+(?:,|$)')
_NAME = re.compile(rf"{NAME}|\d[\w ]*+")
_MOST_DIGITS = 15
_MOST_HINTS = 30
_LONGEST_DIAGONAL = 200


class Dimensions:
    """A model's dimensions, by folded name. One that cannot be read is reported and left out."""

    def __init__(
        self,
        statements: Iterable[Statement],
        from_file: Callable[[str], list[str] | None],
        names: NameSupply,
        report: Report,
    ) -> None:
        self._from_file, self._names = from_file, names
        self._statements: dict[str, Statement] = {}
        for statement in statements:
            if (first := self._statements.setdefault(fold(statement.name), statement)) is not statement:
                report(statement, f"this subscript range is already defined on line {first.entry.line}")
        self.by_name: dict[str, Dimension] = {}
        self.broken: set[str] = set()
        self._copies: set[str] = set()
        self._listed = self._hints = 0
        for key in self._statements:
            self._define(key, (), report)
        self.by_name = {key: self.by_name[key] for key in self._statements if key in self.by_name}
        self._holders: dict[str, list[str]] = {}
        self._find_families()
        self._subscripts: dict[str, tuple[Target, ...]] = {}
        self._covers: dict[tuple[Target, ...], str] = {}
        self._aliases: dict[str, list[str]] = {}

    def _define(self, key: str, within: tuple[str, ...], report: Report) -> Dimension | None:
        if key in self.by_name or key in self.broken:
            return self.by_name.get(key)
        statement = self._statements[key]
        try:
            if key in within or len(within) > limits.NESTING:
                raise ModelError("this subscript range is defined in terms of itself, or nested too deep")
            arrow = next((match for match in _ARROW.finditer(statement.body) if match[1]), None)
            listing = statement.body[: arrow.start()] if arrow else statement.body
            elements = self._from_file(listing)
            if elements is None:
                elements = self._elements(statement, listing, (*within, key), report)
            if key in self.broken:
                return None
            dimension = Dimension(
                name=statement.name,
                elements=tuple(elements),
                maps_to=_mappings(statement.body[arrow.end() :]) if arrow else (),
                doc=statement.entry.doc,
                line=statement.entry.line,
            )
            self._check(dimension)
        except SdflowError as error:
            report(statement, str(error))
            self.broken.add(key)
            return None
        self.by_name[key] = dimension
        return dimension

    def _elements(self, owner: Statement, listing: str, within: tuple[str, ...], report: Report) -> list[str]:
        elements: list[str] = []
        for item in split_items(listing):
            if numbered := _NUMBERED.fullmatch(item):
                elements += _numbered(read_name(numbered[1]), read_name(numbered[2]))
            elif not _NAME.fullmatch(item):
                raise ModelError(f"{shown(item)} is neither a name nor a sequence such as (a1-a9)")
            elif (key := fold(name := read_name(item))) in self._statements:
                if item == listing.strip():
                    self._copies.add(within[-1])
                if part := self._define(key, within, report):
                    elements += part.elements
                else:
                    self.broken.add(within[-1])
            elif owner.form is Form.ALIAS:
                hint = self.hint(name, (statement.name for statement in self._statements.values()))
                raise ModelError(f"there is no subscript range named '{name}'{hint}")
            else:
                elements.append(name)
            _check_count(len(elements))
        return elements

    def _check(self, dimension: Dimension) -> None:
        _check_count(len(dimension))
        self._listed += len(dimension)
        if self._listed > 5 * limits.DIMENSION_ELEMENTS:
            raise ModelError(
                f"the ranges together pass the limit of {5 * limits.DIMENSION_ELEMENTS:,} elements"
            )
        if not dimension.elements:
            raise ModelError("this subscript range has no elements")

    def _find_families(self) -> None:
        """A range belongs to the largest with all its elements; of equals, to the first that is no copy."""

        def rank(key: str) -> tuple[bool, int, bool]:
            return bool(self.by_name[key].repeated), -len(self.by_name[key]), key in self._copies

        for key in sorted(self.by_name, key=rank):
            dimension = self.by_name[key]
            if whole := next(self._holding(dimension.positions.keys()), None):
                spelt = tuple(whole.elements[whole.positions[fold(e)]] for e in dimension.elements)
                self.by_name[key] = dimension.replace(family=whole.name, elements=spelt)
            for element in () if whole and dimension.repeated else dimension.positions:
                self._holders.setdefault(element, []).append(key)

    def _holding(self, elements: Iterable[str]) -> Iterator[Dimension]:
        """The dimensions that have all these folded elements, largest first."""
        wanted = set(elements)
        fewest = min((self._holders.get(element, []) for element in wanted), key=len)
        return (self.by_name[key] for key in fewest if self.by_name[key].positions.keys() >= wanted)

    def hint(self, name: str, known: Iterable[str]) -> str:
        """Each suggestion costs a search through all names, so only the first faults get one."""
        self._hints += 1
        return did_you_mean(name, known) if self._hints <= _MOST_HINTS else ""

    def find(self, name: str) -> Dimension | None:
        return self.by_name.get(fold(name))

    def family_of_element(self, name: str) -> Dimension | None:
        holders = self._holders.get(fold(name))
        return self.by_name[holders[0]] if holders else None

    def elements(self, target: Target) -> tuple[str, ...]:
        return self.by_name[fold(target.dimension)].elements if isinstance(target, Axis) else (target.name,)

    def repeats(self, target: Target) -> bool:
        return isinstance(target, Axis) and bool(self.by_name[fold(target.dimension)].repeated)

    def subscripts(self, brackets: str) -> tuple[Target, ...]:
        """What a list such as `[region!, young]` means."""
        if (known := self._subscripts.get(brackets)) is None:
            known = self._subscripts[brackets] = tuple(map(self._subscript, split_items(brackets[1:-1])))
        return known

    def _subscript(self, item: str) -> Target:
        name = read_name(item.removesuffix("!"))
        if dimension := self.find(name):
            return Axis(dimension.name, reduced=item.endswith("!"))
        if fold(name) in self.broken or (self.broken and not self.family_of_element(name)):
            raise AlreadyReported
        if item.endswith("!"):
            hint = self.hint(name, (dimension.name for dimension in self.by_name.values()))
            raise ModelError(f"there is no subscript range named '{name}'{hint}")
        if family := self.family_of_element(name):
            return Element(family.elements[family.positions[fold(name)]])
        hint = self.hint(name, (n for d in self.by_name.values() for n in (d.name, *d.elements[:1000])))
        raise ModelError(f"{shown(name)} is neither a subscript range nor an element of one{hint}")

    def within(self, exception: Sequence[Target], targets: Sequence[Target]) -> Iterator[tuple[Target, ...]]:
        """An :EXCEPT: list cut down to the elements of its equation, which it may reach beyond."""
        if twice := repeated_axis(exception):
            diagonal = ([Element(e) if p == twice else p for p in exception] for e in self.elements(twice))
            return (row for part in diagonal for row in self.within(part, targets))
        columns: list[Sequence[Target]] = []
        for part, target in zip(exception, targets, strict=True):
            excepted, own = self.elements(part), set(self.elements(target))
            if own.issuperset(excepted) or own.issubset(excepted):
                columns.append([part if own.issuperset(excepted) else target])
            else:
                columns.append([Element(element) for element in excepted if element in own])
        if math.prod(map(len, columns)) > limits.VARIABLES:
            raise ModelError(
                "its :EXCEPT: lists are too intricate; give them subranges of the equation's own"
            )
        return itertools.product(*columns)

    def diagonal(self, targets: tuple[Target, ...]) -> tuple[tuple[Target, ...], list[tuple[Target, ...]]]:
        """A range that is listed twice is one loop: give it an alias, and except the off-diagonal."""
        if not (twice := repeated_axis(targets)):
            return targets, []
        first = targets.index(twice)
        second = targets.index(twice, first + 1)
        elements = [Element(element) for element in self.elements(twice)]
        if len(elements) > _LONGEST_DIAGONAL:
            raise ModelError(f"a range that is listed twice can have at most {_LONGEST_DIAGONAL} elements")
        alias = Axis(self._alias(twice.dimension, {t.dimension for t in targets if isinstance(t, Axis)}))
        targets, off = self.diagonal((*targets[:second], alias, *targets[second + 1 :]))
        for a, b in itertools.permutations(elements, 2):
            off.append((*targets[:first], a, *targets[first + 1 : second], b, *targets[second + 1 :]))
        return targets, off

    def covering(self, rows: Sequence[Sequence[Target]]) -> tuple[str, ...]:
        """Distinct dimensions that are just wide enough for each of these lists of subscripts."""
        columns = [tuple(dict.fromkeys(column)) for column in zip(*rows, strict=True)]
        dims = [self._cover(column) for column in columns]
        if len(set(dims)) < len(dims):
            taken: set[str] = set()
            for place in sorted(range(len(dims)), key=lambda place: Axis(dims[place]) not in columns[place]):
                if dims[place] in taken:
                    dims[place] = self._alias(dims[place], taken)
                taken.add(dims[place])
        return tuple(dims)

    def _cover(self, targets: tuple[Target, ...]) -> str:
        if len(targets) == 1 and isinstance(targets[0], Axis) and not self.repeats(targets[0]):
            return targets[0].dimension
        if targets not in self._covers:
            elements = {fold(element): element for target in targets for element in self.elements(target)}
            holders = list(self._holding(elements))
            if not holders:
                first, *_, last = elements.values()
                raise ModelError(
                    f"no subscript range has all the elements it is defined for, '{first}' to '{last}'"
                )
            self._covers[targets] = min(holders, key=lambda d: (len(d), Axis(d.name) not in targets)).name
        return self._covers[targets]

    def _alias(self, name: str, taken: set[str]) -> str:
        aliases = self._aliases.setdefault(name, [])
        if all(alias in taken for alias in aliases):
            original = self.by_name[fold(name)]
            aliases.append(alias := self._names.fresh(f"{name} again"))
            self.by_name[fold(alias)] = Dimension(
                name=alias, elements=original.elements, family=original.family or name
            )
        return next(alias for alias in aliases if alias not in taken)


class AlreadyReported(Exception):
    """An equation cannot be read because of a fault elsewhere, so there is nothing new to tell."""


def repeated_axis(targets: Sequence[Target]) -> Axis | None:
    return next((t for t in targets if isinstance(t, Axis) and targets.count(t) > 1), None)


def _check_count(count: int) -> None:
    if count > limits.DIMENSION_ELEMENTS:
        raise ModelError(f"this subscript range is past the limit of {limits.DIMENSION_ELEMENTS:,} elements")


def _numbered(first: str, last: str) -> list[str]:
    stem, last_stem = first.rstrip("0123456789"), last.rstrip("0123456789")
    low, high = first[len(stem) :], last[len(last_stem) :]
    if max(len(low), len(high)) > _MOST_DIGITS:
        _check_count(10**_MOST_DIGITS)
    if not low or not high or fold(stem) != fold(last_stem) or int(low) > int(high):
        raise ModelError(f"({first}-{last}) should be one name with a lower and then a higher number")
    _check_count(int(high) - int(low) + 1)
    return [f"{stem}{number:0{len(low)}}" for number in range(int(low), int(high) + 1)]


def _mappings(text: str) -> tuple[DimensionMap, ...]:
    mappings, place = [], 0
    while place < len(text):
        match = _MAPPING.match(text, place)
        if not match:
            raise ModelError(f"the mapping {shown(text[place:])} should be a name, or (name: a, b)")
        order = tuple(map(read_name, split_items(match[3] or "")))
        mappings.append(DimensionMap(target=read_name(match[1] or match[2]), order=order))
        place = match.end()
    return tuple(mappings)
