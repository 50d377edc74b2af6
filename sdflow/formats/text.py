"""Text files in the encodings that people save them in."""

from __future__ import annotations

import codecs
import re

from sdflow.errors import SdflowError
from sdflow.support.files import PathLike, read_bytes

_MARKS = (  # UTF-32's little-endian mark starts like UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 4096
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BEYOND_CHANCE = 6  # bytes outside ASCII that another code page would hardly arrange as UTF-8


def read_text(path: PathLike, encoding: str | None = None) -> str:
    return decode(read_bytes(path), str(path), encoding)


def decode(raw: bytes, name: str, encoding: str | None = None) -> str:
    """The text of a file called `name`, with plain newlines.

    One `encoding` serves all of a model's files, so a byte-order mark or evident UTF-8 outranks it.
    """
    if raw.startswith(codecs.BOM_UTF8) or (encoding and _is_utf8(raw, encoding)):
        encoding = None
    encoding = next((marked for mark, marked in _MARKS if raw.startswith(mark)), encoding) or _wide(raw)
    text = _as(raw, name, encoding) if encoding else _narrow(raw, name)
    # Ctrl-Z ends old DOS files; a doubled CR comes from writing CRLF in text mode on Windows.
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    _refuse_binary(text, name)
    return text


def _is_utf8(raw: bytes, rival: str) -> bool:
    try:
        beyond_ascii = len(raw) - len(raw.decode().encode("ascii", "ignore"))
        if not beyond_ascii or b"\0" in raw:
            return False
        other = raw.decode(rival, "replace")
    except (UnicodeError, LookupError):
        return False
    return beyond_ascii >= _BEYOND_CHANCE or "\ufffd" in other or len(other) == len(raw)


def _refuse_binary(text: str, name: str) -> None:
    sample = text[:_SAMPLE]
    if "\x00" in text or len(_CONTROL.findall(sample)) > 2 + len(sample) // 20:
        raise SdflowError(f"{name}: this is a binary file, not text")


def _wide(raw: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero half of each ASCII character."""
    sample = raw[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) // 8 and min(even, odd) * 10 <= max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as(raw: bytes, name: str, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        raise SdflowError(f"{name}: there is no encoding named '{encoding}'") from None
    except UnicodeError as error:
        raise SdflowError(f"{name}: not valid {encoding} text; it may be cut short or binary") from error


def _narrow(raw: bytes, name: str) -> str:
    try:
        text = raw.decode()
        if text.isascii() or raw.startswith((codecs.BOM_UTF8, b"{UTF-8}", b"<?xml")):
            return text
    except UnicodeError:
        _refuse_binary(raw.decode("utf-8", "replace").rstrip("\x00"), name)
    from sdflow.formats.code_pages import decode_unnamed

    return decode_unnamed(raw, name)
