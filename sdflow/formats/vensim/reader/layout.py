"""Cut a .mdl file into its parts: the entries `equation ~ units ~ comment |`, the sketch and the settings."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from sdflow.formats.vensim.reader.lexis import BRACE_COMMENT, LITERAL, QUOTED

_SKETCH_START = re.compile(r"\\---///")
_SKETCH_END = "///---\\"
_SETTINGS_START = re.compile(r":L\x7f?<%\^E!@")

_TEXT_LITERAL = rf"(?<![\w']){LITERAL}"  # an apostrophe after a letter is part of a name
_ENTRY = re.compile(
    rf"""
    (?>(?:[\s\x1a]++|{BRACE_COMMENT})*)
    (?P<start>)
    (?: (?P<macro_end>(?i::END[ _]OF[ _]MACRO:))
      | (?i::MACRO:)(?P<macro>[^()~|]*+\([^()~|]*+\))
      | (?: (?P<group>\*\*\*[^~|]*+)
          | (?P<equation>(?>(?:[^~|"'{{]++|{QUOTED}?|{_TEXT_LITERAL}|{BRACE_COMMENT}|['{{])*)) )
        (?:~(?P<units>[^~|]*+))? (?:~(?P<doc>[^|]*+))? (?P<end>\|)? )
    """,
    re.VERBOSE,
)
_COMMENTS = re.compile(rf"({QUOTED}?|{_TEXT_LITERAL})|{BRACE_COMMENT}")
_CONTINUATION = re.compile(r"\\[ \t]*+\n(?:\t++| *+)")
_TABBED_ARRAY = re.compile(r"TABBED[\s_]++ARRAY", re.IGNORECASE)
_FLAGS = re.compile(r"~\s*+(?>(?::[A-Z ]++:?\s*+)*)$")


class Entry(NamedTuple):
    equation: str
    units: str
    doc: str
    group: str
    line: int
    closed: bool
    """False if the file ends before the entry's `|`."""
    span: tuple[int, int, int] = (0, 0, 0)
    """Where in the text it starts, its equation ends, and it ends."""


@dataclass
class MacroText:
    header: str
    line: int
    entries: list[Entry] = field(default_factory=list)
    closed: bool = False


@dataclass
class Layout:
    entries: list[Entry]
    macros: list[MacroText]
    sketch_start: int
    sketch: str
    sketch_closed: bool
    settings: str
    lines: int
    notes: str
    """The comment of a group that opens the file, which describes the whole model."""


def split_file(text: str) -> Layout:
    settings = _SETTINGS_START.search(text)
    end = settings.start() if settings else len(text)
    sketch_end = text.find(_SKETCH_END, 0, end)
    end = end if sketch_end < 0 else sketch_end
    sketch = _SKETCH_START.search(text, 0, end)
    equations = text[: sketch.start() if sketch else end].rstrip("\\")
    entries, macros = _split_equations(equations)
    return Layout(
        entries,
        macros,
        sketch_start=len(equations),
        sketch=text[len(equations) : end],
        sketch_closed=sketch_end >= 0 or settings is not None,
        settings=text[settings.end() :] if settings else "",
        lines=text.count("\n") + 1,
        notes=_notes(equations),
    )


def _notes(text: str) -> str:
    first = _ENTRY.match(text)
    if not first or not first["group"] or _group_name(first["group"]) == "Control":
        return ""
    return _tidy(first["units"] or "")  # a group has no units, so its comment comes first


def _group_name(heading: str) -> str:
    return " ".join(join_lines(heading).replace("*", " ").split()).lstrip(".")


def _split_equations(text: str) -> tuple[list[Entry], list[MacroText]]:
    model: list[Entry] = []
    macros: list[MacroText] = []
    entries, group, line, counted = model, "", 1, 0
    for match in _ENTRY.finditer(text):
        start = match.start("start")
        line += text.count("\n", counted, start)
        counted = start
        _, macro_end, macro, heading, equation, units, doc, end = match.groups("")
        if equation:
            if "\\" in equation and _TABBED_ARRAY.search(equation):
                equation = equation.replace("\\\n\t\t\t", "\t")  # a continuation, and then a separator
            equation = join_lines(equation)
            if "{" in equation:
                equation = _COMMENTS.sub(lambda found: found[1] or " ", equation)
            units = " ".join(join_lines(units).split())
            span = start, match.end("equation"), match.end()
            entries.append(Entry(equation.strip(), units, _tidy(doc), group, line, bool(end), span))
        elif heading:
            group = _group_name(heading)
        elif macro:
            macros.append(MacroText(join_lines(macro), line))
            entries = macros[-1].entries
        elif macro_end and macros:
            macros[-1].closed = True
            entries = model
    return model, macros


def join_lines(text: str) -> str:
    return _CONTINUATION.sub("", text) if "\\" in text else text


def _tidy(doc: str) -> str:
    if "~" in doc:
        doc = _FLAGS.sub("", doc)
    doc = join_lines(doc).strip()
    return "\n".join(line.strip() for line in doc.split("\n")) if "\n" in doc else doc
