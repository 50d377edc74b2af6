"""The sketch of a .mdl file, with only those records removed and added that must be."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

from sdflow.formats.vensim.reader.sketch import (
    ARROW,
    CONTROL,
    OBJECT,
    TEXT_FOLLOWS,
    THICKEST_LINK,
    Page,
    read_pages,
)
from sdflow.formats.vensim.writer.patch.names import Renamer
from sdflow.formats.vensim.writer.sketch import Records, sketch_lines
from sdflow.spec import Link, Pipe, Shape, Spec, View
from sdflow.spec.sketch import Point

_VIEW_START = re.compile(r"(?=^\\*\\---///)", re.MULTILINE)
_NUMBER = re.compile(r"^\d+,(\d{1,9}),", re.MULTILINE)


def patched_sketch(
    text: str, before: Sequence[View], after: Sequence[View], spec: Spec, renamer: Renamer
) -> str:
    """`after` has the views that were read, in order, and then any new ones."""
    pairs, parts = zip(before, after, strict=False), []
    for part in _VIEW_START.split(text):
        page = next((page for page in read_pages(part) if page.objects), None)
        pair = page and next(pairs, None)
        parts.append(_view(part, page, *pair, spec, renamer) if page and pair else part)
    if added := after[len(before) :]:
        parts += [f"{line}\n" for line in sketch_lines(spec, added, renamer.spelling)]
    return "".join(parts)


def _view(text: str, page: Page, before: View, after: View, spec: Spec, renamer: Renamer) -> str:
    places = {_place(shape) for shape in after.shapes}
    kept = {shape.id for shape in before.shapes if _place(shape) in places}
    valves = {label: valve for valve, label in page.labels.items()}
    gone = {shape.id for shape in before.shapes} - kept
    gone |= {valves[label] for label in gone & valves.keys()}
    same: set[Pipe | Link] = {
        *(p for p in set(before.pipes) & set(after.pipes) if gone.isdisjoint((p.flow, p.source, p.target))),
        *(
            link
            for link in set(before.links) & set(after.links)
            if gone.isdisjoint((link.source, link.target))
        ),
    }
    unpiped = {valves[pipe.flow] for pipe in before.pipes if pipe not in same}
    unlinked = {(link.source, link.target) for link in before.links if link not in same}

    records = list(_records(text))
    controls = {
        int(head[2])
        for head, rest in records
        if head and _is_control(head, rest) and renamer.leading(rest) is None
    }
    gone |= controls
    lines = []
    for head, rest in records:
        if head is None:
            if arrow := ARROW.match(rest):
                source, target, is_pipe = int(arrow[1]), int(arrow[2]), int(arrow[6]) > THICKEST_LINK
                is_unlinked = not unlinked.isdisjoint(page.ends(source, target))
                is_stale = source in unpiped if is_pipe and source in page.labels else is_unlinked
                if is_stale or source in gone or target in gone:
                    continue
            lines.append(rest)
        elif int(head[2]) not in gone:
            name = renamer.name(head[3]) if head[1] == "10" else head[3]
            lines.append(head.string[: head.start(3)] + name + head.string[head.end(3) :])
            lines.append(renamer.leading(rest) or "" if _is_control(head, rest) else rest)
    first = max(map(int, _NUMBER.findall(text)), default=0) + 1
    valves = {label: valve for label, valve in valves.items() if label in kept}
    scaled = _scaled(after, 1 / page.scale)
    drawn: set[Any] = {
        new
        for old, new in zip((*after.pipes, *after.links), (*scaled.pipes, *scaled.links), strict=True)
        if old in same
    }
    added = Records(spec, scaled, renamer.spelling, dict(zip(kept, kept, strict=True)), valves, first).all(
        but=drawn
    )
    return "".join(lines) + "".join(f"{line}\n" for line in added)


def _place(shape: Shape) -> tuple[int, str, float, float]:
    return shape.id, shape.kind, shape.x, shape.y


def _records(text: str) -> Iterator[tuple[re.Match[str] | None, str]]:
    """Each object with the line of text that follows it, if any; and each other line."""
    lines = iter(re.findall(r".*\n|.+", text))
    for line in lines:
        head = OBJECT.match(line)
        yield (
            head,
            line
            if head is None
            else next(lines, "")
            if head[1] == "12" and int(head[9]) & TEXT_FOLLOWS
            else "",
        )


def _is_control(head: re.Match[str], text: str) -> bool:
    """A slider, or a graph of one variable. One with a name alone shows a custom graph."""
    return head[1] == "12" and bool(int(head[9]) & CONTROL) and "," in text


def _scaled(view: View, factor: float) -> View:
    """In the pixels of a sketch that was drawn at another resolution."""

    def point(place: Point | None) -> Point | None:
        return place and (place[0] * factor, place[1] * factor)

    def shape(old: Shape) -> Shape:
        lengths = {
            name: value * factor for name in ("x", "y", "width", "height") if (value := getattr(old, name))
        }
        return old.replace(label=point(old.label), **lengths)

    return view.replace(
        shapes=tuple(map(shape, view.shapes)),
        pipes=tuple(pipe.replace(points=tuple(map(point, pipe.points))) for pipe in view.pipes),
        links=tuple(link.replace(through=point(link.through)) for link in view.links),
    )
