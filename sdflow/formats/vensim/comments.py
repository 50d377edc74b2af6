"""The comments that Vensim's changes, control and save list files share."""

from __future__ import annotations

import re
from collections.abc import Iterator

_KEPT_OR_COMMENT = re.compile(
    r"""("(?:[^"\\\n]|\\.)*"|:IS:(?:[\s,;]*+'[^'\n]*')+|\[[^\[\]{}\n]*\])"""
    r"|\{[^{}]*\}|!.*"
    # A model's `~ units ~ comment |` may span lines, but must not reach into the next entry's.
    r"|~\s*+[^~|=\n]*+\s*+~[^~|]*+(?:~\s*+:SUP[^~|]*+)?\||~.*"
    r"|^[ \t]*:(?!NA:|IS:)[A-Z].*",  # :COMMENT, and the optimiser's :COMSYS and options
    re.IGNORECASE | re.MULTILINE,
)


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold more than a comment, with their numbers."""
    text = _KEPT_OR_COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    for line, content in enumerate(text.split("\n"), 1):
        if (content := content.strip()).strip(",; \t"):
            yield line, content
