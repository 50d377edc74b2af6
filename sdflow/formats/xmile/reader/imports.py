"""Values that come from outside a model's equations: linked files, and Stella's controls."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from sdflow.errors import ModelError
from sdflow.expr.names import fold
from sdflow.expr.nodes import TIME, Call, Node, Ref, Table, Unfinished
from sdflow.formats.xmile.equation import EquationContext
from sdflow.formats.xmile.equation.syntax import unquote
from sdflow.formats.xmile.reader.changes import Changes
from sdflow.formats.xmile.reader.document import Tag, is_true, number, text_of
from sdflow.formats.xmile.reader.library import Library, linked_path
from sdflow.spec import Lookup, Variable
from sdflow.support.wording import listed

if TYPE_CHECKING:
    from sdflow.formats.tables import Shape, Sheet, Workbooks

Line = list[float | None]
"""The values along a row or a column. None stands for a blank or text."""

_FILLINGS = "cbfeir"  # continuous, backward, forward, extrapolated, inside its times, raw
_ON_DEMAND = "Stella only imports it on demand, but here it replaces the saved values of"


def with_outside_values(
    variables: list[Variable], library: Library, given: Sequence[Path], context: EquationContext
) -> list[Variable]:
    """`given` are the caller's files of series, which stand in for those that the model links to."""
    imports = _Imports(Changes(variables, context), library)
    for tag in library.root.iterfind("data/import"):
        if is_true(tag.get("enabled"), default=True) and not (given and is_true(tag.get("timevarying"))):
            imports.follow(tag)
    imports.controls()
    # In our own exports, as in the models that they were made from, only series take data.
    is_ours = given and text_of(library.root, "header/vendor") == "sdflow"
    only = _interpolated_series(variables) if is_ours else None
    for path in reversed(given):  # as for Vensim models, the first given file with a series counts
        with library.faults.at(None):
            imports.series(path, "", only)
    return imports.changes.variables()


class _Imports:
    def __init__(self, changes: Changes, library: Library) -> None:
        self.changes, self.library, self.faults = changes, library, library.faults

    @cached_property
    def workbooks(self) -> Workbooks:
        from sdflow.formats.tables import Workbooks

        return Workbooks(self.library.encoding)

    def follow(self, tag: Tag) -> None:
        from sdflow.formats.tables import MissingFile, locate

        resource, folder = linked_path(tag.get("resource", "")), self.library.paths[self.library.root].parent
        with self.faults.at(tag):
            try:
                path = locate(resource, folder, kind="import file")
            except MissingFile as error:
                self.faults.warn(f"{error}, so the values saved in the model are used", tag)
                return
            if is_true(tag.get("timevarying")):
                changed = self.series(path, tag.get("worksheet", ""))
            else:
                changed = self.parameters(path, tag)
            if changed and tag.get("frequency") == "on_demand":
                self.faults.warn(f"{path.name}: {_ON_DEMAND} {listed(changed)}", tag)

    def series(self, path: Path, worksheet: str, only: set[str] | None = None) -> list[str]:
        """Let each series replace the equation of what it is named for. Returns those labels."""
        from sdflow.formats.tables import Wanted, read_series

        used: list[str] = []
        unused: list[str] = []
        source = self.workbooks.sheet(path, worksheet) if worksheet else path
        for label, series in read_series(source, self.library.encoding, Wanted(self._shape)).items():
            name, mode = _split_option(label, _FILLINGS)
            is_allowed = only is None or fold(unquote(name.partition("[")[0])) in only
            try:
                (used if is_allowed and self.changes.drive(name, *series, mode) else unused).append(label)
            except ModelError as error:
                raise ModelError(f"in {path.name}, under '{label}': {error}") from None
        if unused:
            kind = "auxiliary or flow" if only is None else "interpolated series of this export"
            self.faults.warn(f"these series in {path.name} match no {kind}: {listed(unused)}")
        return used

    def _shape(self, heading: str) -> Shape | None:
        """Of what a series' heading names. In `name[a]:b` that is one element."""
        name, mode = _split_option(heading, _FILLINGS)
        if mode and name.endswith("]") and (array := self.changes.shape(name.partition("[")[0])):
            return array._replace(dims=())
        return self.changes.shape(name)

    def parameters(self, path: Path, tag: Tag) -> list[str]:
        """Set constants, initial values, arrays and graphical functions. Returns the labels that changed."""
        sheet = self.workbooks.sheet(path, tag.get("worksheet", ""))
        across = tag.get("orientation", "").lower() == "horizontal"
        blocks = [(*_split_option(label, "xy"), lines) for label, lines in _blocks(sheet, across)]
        places = {fold(name): lines[0] for name, axis, lines in blocks if axis == "x"}
        if not blocks:
            self.faults.warn(f"nothing is imported from {path.name}, which has no name with values", tag)
        changed = []
        for name, axis, lines in blocks:
            try:
                values, doubt = _in_order(lines, self.changes.sizes(name), across)
                if axis != "x" and self.changes.set(name, values, places.get(fold(name))):
                    changed.append(name)
                if doubt:
                    self.faults.warn(f"in {path.name}, {doubt}", tag, name)
            except ModelError as error:
                self.faults.warn(f"it is not imported from {path.name}: {error}", tag, name)
        return changed

    def controls(self) -> None:
        """Stella runs with the values that its sliders were left at, whatever the equations say."""
        changed = []
        for tag in self.library.root.iterfind("controls/control"):
            label, value = unquote(tag.get("name", "")), number(tag.get("value"))
            try:
                if self.changes.set(label, [value]):
                    changed.append(f"{label} = {value:g}")
            except ModelError as error:
                self.faults.warn(f"its control is not applied: {error}", tag, label)
        if changed:
            self.faults.warn(f"as in Stella, saved controls replace these equations: {listed(changed)}")


def _split_option(label: str, letters: str) -> tuple[str, str]:
    """A heading may end in a colon and a letter, which says how to read what is below it."""
    found = re.fullmatch(rf"(.*):([{letters}])\s*", label, re.IGNORECASE | re.DOTALL)
    return (found[1], found[2].lower()) if found else (label, "")


def _blocks(sheet: Sheet, across: bool) -> Iterator[tuple[str, list[Line]]]:
    """Each name on the first row (or column), with its line of values and the nameless ones that follow."""
    count, length = (sheet.height, sheet.width) if across else (sheet.width, sheet.height)
    cells = [[(line, n) if across else (n, line) for n in range(length)] for line in range(count)]
    top = next((n for n in range(length) if any(sheet.text(*line[n]) for line in cells)), 0)
    blocks: list[tuple[str, list[Line]]] = [("", [])]
    for line in cells:
        name, last = (
            sheet.text(*line[top]),
            max((n for n in range(length) if sheet.text(*line[n])), default=0),
        )
        if name.strip(".…") or last <= top:
            blocks.append((name, []))
        if last > top and blocks[-1][0]:
            values = [sheet.number(*cell) for cell in line[top + 1 : last + 1]]
            if name or any(value is not None for value in values):  # not a note
                blocks[-1][1].append(values)
    return (block for block in blocks if block[1])


def _in_order(lines: list[Line], sizes: list[int], across: bool) -> tuple[Line, str]:
    """The values with the last dimension fastest, and what is assumed. A grid's shape shows its way."""
    if len(lines) == 1:
        return lines[0], ""
    if len(sizes) < 2 or len(lines[0]) == math.prod(sizes):
        return lines[0], "the numbers without a name that follow its own are left out"
    if len(sizes) == 2 and len(set(map(len, lines))) == 1:
        turned = [list(line) for line in zip(*lines, strict=True)]
        for grid in (lines, turned) if across else (turned, lines):
            if [len(grid), len(grid[0])] == sizes:
                doubt = "the rows of its square grid are taken for its first dimension"
                return [value for row in grid for value in row], doubt * (sizes[0] == sizes[1])
    raise ModelError(f"its grid is not {' by '.join(map(str, sizes))}; name each row, as in name[a, *]")


def _interpolated_series(variables: list[Variable]) -> set[str]:
    """The folded names of the variables that only look up the time, or that wait for an equation."""
    tables = {v.name: v.equations[0].expr for v in variables if isinstance(v, Lookup) and v.equations}

    def is_series(node: Node) -> bool:
        if not (isinstance(node, Call) and node.function == "lookup" and node.args[1] == TIME):
            return isinstance(node, Unfinished)
        table = tables.get(node.args[0].name) if isinstance(node.args[0], Ref) else node.args[0]
        return isinstance(table, Table) and table.mode == "linear"

    return {fold(v.name) for v in variables if v.equations and all(map(is_series, v.expressions()))}
