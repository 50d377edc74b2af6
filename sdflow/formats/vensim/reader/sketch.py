"""Read the views of a sketch. A record that makes no sense is skipped: the numbers never depend on one."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from sdflow.expr.names import fold
from sdflow.formats.vensim.reader.flows import DrawnFlow
from sdflow.formats.vensim.reader.lexis import QUOTED, read_name
from sdflow.formats.vensim.reader.namespace import CLOCK
from sdflow.spec import Link, Pipe, Shape, Stock, Variable, View
from sdflow.spec.sketch import Point

_INT = r"(-?\d{1,9})"
_SKIP = r"[^,]*+"
OBJECT = re.compile(rf"(1[012]),{_INT},({QUOTED}|{_SKIP}),{_INT},{_INT},{_INT},{_INT},{_INT},{_INT},{_INT}")
ARROW = re.compile(rf"1,{_SKIP},{_INT},{_INT},{_INT},{_INT},{_INT},{_INT},{_SKIP},{_INT}")
_POINT = re.compile(rf"\({_INT},{_INT}\)")
_RESOLUTION = re.compile(r"\|([1-9]\d{1,2}),[1-9]\d{1,2}(?:,[^|]*+)?$")
_VARIABLE, _VALVE, _COMMENT = "10", "11", "12"
_CLOUD = "48"
_ON_VALVE = 32  # in an object's shape
_ORIGINAL, TEXT_FOLLOWS, CONTROL = 1, 4, 8  # in an object's bits; a control is a graph, a slider or the like
_ARROWHEAD_OFF = 96  # both bits, in a pipe's shape
THICKEST_LINK = 20
# By character code. S is for "same" and O for "opposite".
_POLARITIES: dict[int, Literal["+", "-"]] = {43: "+", 45: "-", 83: "+", 115: "+", 79: "-", 111: "-"}


class _Object(NamedTuple):
    record: str
    text: str
    x: float
    y: float
    half_width: float
    half_height: float
    original: bool
    hidden: bool


class _Arrow(NamedTuple):
    source: int
    target: int
    shape: int
    hidden: bool
    polarity: int
    delayed: bool
    points: list[Point]


@dataclass
class Page:
    """One view, as the file has it."""

    name: str = "Main"
    scale: float = 1.0
    objects: dict[int, _Object] = field(default_factory=dict)
    labels: dict[int, int] = field(default_factory=dict)
    """The variable that names each valve."""
    links: list[_Arrow] = field(default_factory=list)
    pipes: dict[int, list[_Arrow]] = field(default_factory=dict)
    """The halves of pipes, by the valve that they start at."""
    unnamed: dict[int, list[int]] = field(default_factory=dict)
    """For each valve that has no name, the objects at the ends of its pipe."""

    def ends(self, source: int, target: int) -> list[tuple[int, int]]:
        """The shapes that an arrow joins. A valve without a name hands it on to the stocks of its pipe."""
        source, target = self.labels.get(source, source), self.labels.get(target, target)
        if target not in self.unnamed:
            return [(source, target)]
        return [(source, end) for end in self.unnamed[target] if self.objects[end].record == _VARIABLE]

    def drawn_flows(self) -> Iterator[DrawnFlow]:
        for valve, halves in self.pipes.items():
            for half in halves:
                end = self.objects.get(half.target)
                if valve in self.labels and end and end.record == _VARIABLE:
                    yield fold(self.objects[self.labels[valve]].text), fold(end.text), _drawn_sign(half)


def _drawn_sign(half: _Arrow) -> int:
    return -1 if half.shape & _ARROWHEAD_OFF == _ARROWHEAD_OFF else 1


def read_pages(text: str) -> list[Page]:
    pages: list[Page] = []
    page, valve = Page(), None
    lines = iter(text.split("\n"))
    for line in lines:
        if match := OBJECT.match(line):
            record, number, name = match[1], int(match[2]), match[3]
            x, y, half_width, half_height, shape, bits, hidden = map(int, match.groups()[3:])
            if record == _VARIABLE:
                name = read_name(name)
                if valve is not None and shape & _ON_VALVE:
                    page.labels[valve] = number
            elif record == _COMMENT and bits & TEXT_FOLLOWS:
                name = next(lines, "").strip().replace("\\n", "\n")
            elif record == _COMMENT:
                record, name = _CLOUD if name == _CLOUD else record, "" if name.isdigit() else read_name(name)
            valve = number if record == _VALVE else None
            if record != _COMMENT or (name and not bits & CONTROL):
                k = page.scale
                page.objects[number] = _Object(
                    record,
                    name,
                    x * k,
                    y * k,
                    half_width * k,
                    half_height * k,
                    bool(bits & _ORIGINAL),
                    hidden > 0,
                )
        elif match := ARROW.match(line):
            source, target, shape, hidden, polarity, thickness, marks = map(int, match.groups())
            points = [
                (int(x) * page.scale, int(y) * page.scale) for x, y in _POINT.findall(line, match.end())
            ]
            arrow = _Arrow(source, target, shape, hidden > 0, polarity, bool(marks & 1), points)
            (page.pipes.setdefault(source, []) if thickness > THICKEST_LINK else page.links).append(arrow)
        elif line.startswith("*"):
            pages.append(page := Page(line[1:].strip()))
        elif line.startswith("$") and (resolution := _RESOLUTION.search(line)):
            page.scale = 96 / int(resolution[1])
    for page in pages:
        for source in [source for source in page.pipes if source not in page.labels]:
            arrows = page.pipes.pop(source)
            if source in page.objects and page.objects[source].record == _VALVE:
                page.unnamed[source] = [arrow.target for arrow in arrows if arrow.target in page.objects]
            else:  # a thick arrow that starts at no valve is a link drawn in bold
                page.links += arrows
    return pages


def build_view(page: Page, variables: Mapping[str, Variable]) -> View:
    valves = {label: page.objects[valve] for valve, label in page.labels.items()}
    unpiped = {end for ends in page.unnamed.values() for end in ends if page.objects[end].record == _CLOUD}
    unpiped -= {half.target for halves in page.pipes.values() for half in halves}
    shapes = {
        number: _shape(number, item, valves.get(number), variables)
        for number, item in page.objects.items()
        if item.record != _VALVE and number not in unpiped
    }
    links = [
        Link(
            source=source,
            target=target,
            through=arrow.points[len(arrow.points) // 2]
            if arrow.shape and arrow.points and arrow.target not in page.unnamed
            else None,
            polarity=_POLARITIES.get(arrow.polarity),
            delayed=arrow.delayed,
            hidden=arrow.hidden,
        )
        for arrow in page.links
        for source, target in page.ends(arrow.source, arrow.target)
        if source in shapes and target in shapes and (source != target or arrow.target not in page.unnamed)
    ]
    pipes = (_pipe(page, valve, halves, variables) for valve, halves in page.pipes.items())
    return View(name=page.name, shapes=tuple(shapes.values()), pipes=tuple(pipes), links=tuple(links))


def _shape(number: int, item: _Object, valve: _Object | None, variables: Mapping[str, Variable]) -> Shape:
    kind: Literal["variable", "alias", "cloud", "comment"] = "cloud" if item.record == _CLOUD else "comment"
    text = item.text
    if item.record == _VARIABLE:
        if variable := variables.get(fold(text)):
            kind, text = "variable" if item.original else "alias", variable.name
        elif fold(text) in CLOCK:
            kind = "alias"
    return Shape(
        id=number,
        kind=kind,
        text=text,
        x=(valve or item).x,
        y=(valve or item).y,
        width=2 * item.half_width,
        height=2 * item.half_height,
        label=(item.x, item.y) if valve else None,
        hidden=item.hidden,
    )


def _pipe(page: Page, valve: int, halves: list[_Arrow], variables: Mapping[str, Variable]) -> Pipe:
    flow = variables.get(fold(page.objects[page.labels[valve]].text))

    def downstream(half: _Arrow) -> int:
        """The equations outrank the arrowheads, which a two-way flow has at both ends."""
        end = page.objects.get(half.target)
        stock = variables.get(fold(end.text)) if end and end.record == _VARIABLE else None
        known = (
            (flow.name in stock.inflows) - (flow.name in stock.outflows)
            if flow and isinstance(stock, Stock)
            else 0
        )
        return 2 * known + _drawn_sign(half)

    ordered: list[_Arrow | None] = [*sorted(halves, key=downstream)]
    if len(halves) == 1:
        ordered.insert(0 if downstream(halves[0]) > 0 else 1, None)
    start = page.objects[valve].x, page.objects[valve].y
    source, before = _half_pipe(page, start, ordered[0])
    target, after = _half_pipe(page, start, ordered[-1])
    return Pipe(flow=page.labels[valve], source=source, target=target, points=(*before[::-1], start, *after))


def _half_pipe(page: Page, start: Point, half: _Arrow | None) -> tuple[int | None, list[Point]]:
    """The shape that half a pipe ends at, and its points after the valve."""
    if half is None or (end := page.objects.get(half.target)) is None:
        return None, []
    number = None if end.record == _VALVE else half.target
    if len(half.points) > 2:  # a handle, the corners, and the end
        return number, half.points[1:]
    x, y = half.points[0] if half.points else (end.x, end.y)
    if abs(x - start[0]) >= abs(y - start[1]):
        return number, [(end.x + (end.half_width if end.x < start[0] else -end.half_width), start[1])]
    return number, [(start[0], end.y + (end.half_height if end.y < start[1] else -end.half_height))]
