"""Telling the encoding of a file that does not say which it has."""

from __future__ import annotations

import codecs
import re

from sdflow.errors import SdflowError, warn

_UNDECODED = re.compile("[\udc80-\udcff]")
_DECODED = re.compile("[^\x00-\x7f\udc80-\udcff]")
# What other code pages look like when read as Windows-1252, and Western languages do not.
_NOT_WESTERN = re.compile(
    r"[\ufffdƒˆ]|[À-ÖØ-öø-ÿ]{4}|[a-z][¹³£¥¿¾¼±¶ŠŽŸ‡][a-z]|([^\x00-\xa0])(?!\1)[^\x00-\xa0]{3}"
)
# A word of a Western language has the letters of one alphabet, and has them in their usual places.
_ALPHABETS = ("äöüßé", "àâçéèêëîïôùûüœ", "áéíóúñü", "àáâãçéêíóôõú", "àèéìòù", "åæøé", "åäöé", "éèëïóö")
_WORD = re.compile(r"[^\W\d_ªºµ¹²³¼½¾]+")
_OUT_OF_PLACE = re.compile(
    r"œ(?![uil])|[ìòù][^\W\d_]|ñ(?![aeiouáéíóú])|õ(?!e)|ã(?![oes]|\b)|[aeiou]è|(?<![a-z])[èù][a-z]"
    r"|[¤¦¨¬¯¸¶†‡]|[a-ln-z][¹³](?!\w)|[¹³º¿¡£¥¼½¾±«»§©®](?<=[a-z].)[a-z]|\bº[a-z]{2}"
    r"|[^\x00-\xa0](?<![°€£¿¡«“‘’”…–—•·])[°±µ¹²³¼½¾¿¡¢£¥§©®×÷]|[±µ¹²³¼½¾¢§©®×÷][À-ÿ]",
    re.IGNORECASE,
)
_RARE_IN_UTF8 = re.compile("[\x80-\x9f\u0260-\u02b8\u02de-\u02ff\u0700-\u07ff]")
_NAME_IT = "save it as UTF-8, or name its encoding (such as cp1250, cp1251, shift_jis or gbk)"


def decode_unnamed(raw: bytes, name: str) -> str:
    """As UTF-8 or Windows-1252, whichever it is, with a warning if it may be neither."""
    text = raw.decode("utf-8", "surrogateescape")
    stray = _UNDECODED.search(text)
    if stray is None:
        if odd := _RARE_IN_UTF8.search(text):
            _doubt(text, odd, name, "UTF-8")
        return text
    if len(_DECODED.findall(text)) >= len(_UNDECODED.findall(text)):
        warn(f"{name}, line {_line(text, stray)}: bytes that are not UTF-8 were read as Windows-1252")
        return _UNDECODED.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text)
    text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    if odd := _NOT_WESTERN.search(text):
        raise SdflowError(
            f"{name}, line {_line(text, odd)}: the text is neither UTF-8 nor Windows-1252, and the file does"
            f" not say which code page it uses; {_NAME_IT}"
        )
    if odd := _OUT_OF_PLACE.search(text) or next(filter(_is_foreign, _WORD.finditer(text)), None):
        _doubt(text, odd, name, "Windows-1252")
    return text


def _is_foreign(word: re.Match[str]) -> bool:
    if word[0].isascii():
        return False
    letters = [letter for letter in word[0].lower() if not letter.isascii()]
    return 1 < len(letters) == len(word[0]) or not any(set(letters) <= set(known) for known in _ALPHABETS)


def _doubt(text: str, odd: re.Match[str], name: str, encoding: str) -> None:
    before = re.split(r"\s", text[max(odd.start() - 20, 0) : odd.start()])[-1]
    word = before + re.split(r"[ \t\r\n,;]", text[odd.start() : odd.end() + 20])[0]
    warn(
        f"{name}, line {_line(text, odd)}: the file does not say which code page it uses, and is read as"
        f" {encoding}; if {word!r} is garbled, {_NAME_IT}"
    )


def _line(text: str, found: re.Match[str]) -> int:
    return len(re.findall(r"\r\n?|\n", text[: found.start()])) + 1
