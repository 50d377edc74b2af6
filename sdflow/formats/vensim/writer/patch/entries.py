"""The equations of a .mdl file, with only those entries replaced that must be."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from sdflow.expr.names import fold
from sdflow.formats.export.edits import Edits, dimensions_used
from sdflow.formats.export.losses import Losses
from sdflow.formats.vensim.reader.layout import Entry, Layout
from sdflow.formats.vensim.writer.entries import CONTROL_GROUP, CONTROLS, Entries, group_name, heading
from sdflow.formats.vensim.writer.patch.files import Files
from sdflow.formats.vensim.writer.patch.names import Renamer, entry_key, stale_checks
from sdflow.spec import Variable
from sdflow.spec.model import SETTING_FIELDS

_FLAGS = re.compile(r"~\s*+(?>(?::[A-Z ]++:?\s*+)+)\|$")  # such as :SUPPLEMENTARY
_BLANK_LINES = re.compile(r"[ \t]*\n\n?")


def patched_entries(
    text: str,
    layout: Layout,
    edits: Edits,
    written: Sequence[Variable],
    entries: Entries,
    renamer: Renamer,
    files: Files,
    losses: Losses,
) -> str:
    patch, waiting = _Patch(text, layout.entries), {variable.name: variable for variable in written}
    spec, declared = entries.spec, set()
    for key, name in stale_checks(layout.entries, edits).items():
        patch.delete(patch.by_name.pop(key))
        losses.note("Reality Checks are taken out, since a name in them is gone or taken", f"'{name}'")
    for key, own in patch.by_name.items():
        name = edits.name(key)
        if key in SETTING_FIELDS and spec.time.unit != edits.original.spec.time.unit:
            patch.describe(own, entries.setting_description(SETTING_FIELDS[key], own[-1].doc))
        if key in edits.removed or (
            edits.original.spec.find_dimension(key) and not edits.spec.find_dimension(key)
        ):
            patch.delete(own)
        elif SETTING_FIELDS.get(key) in edits.settings:
            patch.replace(own, entries.setting(SETTING_FIELDS[key]))
        elif (dimension := edits.spec.find_dimension(key)) and not edits.original.spec.find(key):
            declared.add(dimension.name)
            if edits.is_new(dimension) or files.is_embedded(own[0]):
                patch.replace(own, entries.dimension(spec.dimension(key)).rstrip(), "")
            else:
                patch.change(own, files.in_equation)
        elif (variable := spec.find(name)) and variable.name in waiting:
            is_described = len(own) > 1 or edits.is_redescribed(variable)
            description = entries.description(variable) if is_described else None
            patch.replace(own, entries.equations(waiting.pop(variable.name)), description)
        else:
            patch.change(own, lambda equation: files.in_equation(renamer.in_equation(equation)))
            if (
                (variable := edits.spec.find(name))
                and variable.name in edits.before
                and edits.is_redescribed(variable)
            ):
                patch.describe(own, entries.description(variable))
    for entry in (entry for macro in layout.macros for entry in macro.entries):
        patch.change([entry], files.in_equation)

    used = dimensions_used(written)
    for dimension in spec.dimensions:
        if dimension.name not in declared and (dimension.name in used or edits.is_new(dimension)):
            patch.add(entries.dimension(dimension))
    for setting in sorted(edits.settings):
        if fold(CONTROLS[setting][0]) not in patch.by_name:
            patch.add(entries.setting(setting) + " ~~|\n", CONTROL_GROUP)
    in_file = {new: old for old, new in edits.renames.items()}
    for variable in waiting.values():
        owner = variable.owner or ""
        patch.add(entries.variable(variable), group_name(variable.group), in_file.get(owner, fold(owner)))
    return patch.result()


class _Patch:
    def __init__(self, text: str, entries: Sequence[Entry]) -> None:
        self.text = text
        self.by_name: dict[str, list[Entry]] = {}
        for entry in entries:
            self.by_name.setdefault(entry_key(entry), []).append(entry)
        self._last = {entry.group: entry for entry in entries}
        own = [e for e in entries if e.group != CONTROL_GROUP and entry_key(e) not in SETTING_FIELDS]
        self._end = (own or entries)[-1]
        self._last[self._end.group] = self._end
        self._splices: list[tuple[int, int, str]] = []
        self._groups: dict[str, list[str]] = {}

    def delete(self, own: Sequence[Entry]) -> None:
        for start, _, end in (entry.span for entry in own):
            blank = _BLANK_LINES.match(self.text, end)
            self._splices.append((start, blank.end() if blank else end, ""))

    def replace(self, own: Sequence[Entry], equations: str, description: str | None = None) -> None:
        self.delete(own[:-1])
        start, middle, _ = own[-1].span
        self._splices.append((start, start + len(self.text[start:middle].rstrip()), equations))
        if description is not None:
            self.describe(own[-1:], description)

    def describe(self, own: Sequence[Entry], description: str) -> None:
        """An array's last entry describes it."""
        for entry in own:
            start, middle, end = entry.span
            flags = _FLAGS.search(self.text, middle, end)
            if entry is own[-1] or entry.units or entry.doc:
                new = description if entry is own[-1] else " ~~|"
                new = new[:-1] + flags[0] if flags and new else new
                self._splices.append((start + len(self.text[start:middle].rstrip()), end, new))

    def change(self, own: Sequence[Entry], change: Callable[[str], str]) -> None:
        for start, middle, _ in (entry.span for entry in own):
            if (new := change(old := self.text[start:middle].rstrip())) != old:
                self._splices.append((start, start + len(old), new))

    def add(self, entry: str, group: str = "", owner: str = "") -> None:
        """After its owner, or last in its group."""
        before = self.by_name[owner][-1] if owner and owner in self.by_name else self._last.get(group)
        if before or not group:
            self._insert(before or self._end, entry)
        else:
            self._groups.setdefault(group, []).append(entry)

    def _insert(self, before: Entry, text: str) -> None:
        self._splices.append((before.span[2], before.span[2], "\n\n" + text.rstrip("\n")))

    def result(self) -> str:
        for group, members in self._groups.items():
            self._insert(self._end, "\n".join([heading(group, ""), *members]))
        pieces, done = [], 0
        for start, end, new in sorted(self._splices, key=lambda splice: splice[:2]):
            pieces += [self.text[done:start], new]
            done = max(done, end)
        return "".join(pieces) + self.text[done:]
