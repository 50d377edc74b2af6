"""The files that a .mdl file names, as they are found from its new place."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from sdflow.errors import SdflowError
from sdflow.formats.export.edits import Edits
from sdflow.formats.export.links import path_from
from sdflow.formats.export.tables import tables_in
from sdflow.formats.tables import locate
from sdflow.formats.vensim.reader.datasets import locate_dataset
from sdflow.formats.vensim.reader.layout import Entry, join_lines
from sdflow.formats.vensim.reader.lexis import BRACE_COMMENT, QUOTED
from sdflow.formats.vensim.writer.patch.names import entry_key
from sdflow.spec import Data

_READS_FILE = re.compile(r"GET[\s_]++(?:XLS|DIRECT|VDF)[\s_]", re.IGNORECASE)
_LITERAL = re.compile(rf"{QUOTED}|{BRACE_COMMENT}|(?<![\w'])'((?>(?:[^'\n\\]|\\[ \t]*\n|\\)*))'")
_DATASETS = re.compile(r"^13:(.*)(\n?)", re.MULTILINE)
_ALIAS = re.compile(r"^(30:[^=\n]*=)(.*)", re.MULTILINE)


class Files:
    """With `links` True all links stay, with False none, and with None those that equations hold."""

    def __init__(self, edits: Edits, entries: Sequence[Entry], folder: Path, links: bool | None) -> None:
        self.original, self.folder, self.links = edits.original, folder, links
        self._moved: dict[str, str] = {}
        reading = (edits.name(entry_key(entry)) for entry in entries if _READS_FILE.search(entry.equation))
        linked = {variable.name for variable in map(edits.spec.find, reading) if variable}
        series = [
            data.name for data in edits.spec.of_kind(Data) if data.name not in linked and any(tables_in(data))
        ]
        self.embedded = [] if links else series
        edits.rewritten.update(self.embedded, linked if links is False else ())

    def is_embedded(self, entry: Entry) -> bool:
        return self.links is False and bool(_READS_FILE.search(entry.equation))

    def in_equation(self, text: str) -> str:
        def change(found: re.Match[str]) -> str:
            name = join_lines(found[1] or "")
            return found[0] if (moved := self._name(name)) == name else f"'{moved}'"

        return _LITERAL.sub(change, text) if "'" in text else text

    def in_settings(self, text: str) -> str:
        def datasets(found: re.Match[str]) -> str:
            names = [self._name(name, is_dataset=True) for name in found[1].split(",")]
            return "" if self.embedded else f"13:{','.join(names)}{found[2]}"

        return _ALIAS.sub(lambda found: found[1] + self._name(found[2]), _DATASETS.sub(datasets, text))

    def added_settings(self) -> list[str]:
        """The datasets that were given on loading. Of several, the last counts in Vensim."""
        given = reversed(self.original.data) if self.links else ()
        return [f"13:{path_from(self.folder, path)}" for path in given]

    def _name(self, written: str, is_dataset: bool = False) -> str:
        if written not in self._moved:
            self._moved[written], home = written, self.original.path.parent
            is_binary = written.lower().endswith((".vdf", ".vdfx")) or (is_dataset and "." not in written)
            if (is_binary or "." in written) and home.resolve() != self.folder.resolve():
                try:
                    with warnings.catch_warnings(action="ignore"):  # loading has warned of stale paths
                        found = locate_dataset(written, home) if is_binary else locate(written, home)
                except SdflowError:
                    return written  # other text, or a file that the model can do without
                self._moved[written] = path_from(self.folder, found, written)
        return self._moved[written]
