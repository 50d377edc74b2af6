"""From a file to an XML tree without namespaces, and the small things to read from its elements."""

from __future__ import annotations

import math
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from lxml import etree

from sdflow.errors import Fault, ModelError, SdflowError
from sdflow.formats.text import decode
from sdflow.formats.xmile.equation import Dialect
from sdflow.formats.xmile.equation.syntax import unescape, unquote
from sdflow.support.files import read_bytes

Tag = Any  # an element of lxml's

_FILE = "{sdflow}file"
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*>")
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml\s[^>]*encoding\s*=\s*[\"']([\w.-]+)")
# Vensim's export leaves "&" and "<" as they are in equations and comments.
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9A-Fa-f]+);)")
_TEXT_TAG = re.compile(r"(</?(?:eqn|doc|units|inflow|outflow)>)")
_COMMENT = re.compile(r"<!--(?:(?!<!--).)*?-->", re.DOTALL)
_CONTROL = re.compile(r"[\x01-\x08\x0b\x0c\x0e-\x1f]")


def read_document(path: Path, encoding: str | None, needs_model: bool = True) -> Tag:
    text = _DECLARATION.sub(
        lambda found: "\n" * found[0].count("\n"), document_text(read_bytes(path), path, encoding), count=1
    )
    if "<!ENTITY" in text:
        raise _refuse(path, "it declares XML entities, which are not read")
    if not text.lstrip().startswith("<"):
        raise _refuse(path, "this is not an XMILE file" if text.strip() else "the file is empty")
    root, error = _parse(text)
    if error is not None:
        root, error = _parse(_mended(text))
    if root is None or error is not None:
        cut = not re.search(r"</[\w:]*xmile\s*>", text, re.IGNORECASE)
        cause = "the file is cut short, or is not XMILE" if cut else "the XML is not well formed"
        raise _refuse(
            path, f"{cause}: {error.message.strip()}" if error else cause, error.line if error else None
        )
    for tag in root.iter(etree.Element):
        tag.tag = _local(tag.tag)
        for key in tag.keys():  # noqa: SIM118 - no dict
            if (":" in key or "}" in key) and _local(key) not in tag.attrib:
                tag.set(_local(key), tag.get(key) or "")
    if root.tag != "xmile" or (needs_model and root.find("model") is None):
        raise _refuse(path, "this is XML, but holds no XMILE model")
    if (locked := root.find("model[@encryption-scheme]")) is not None:
        raise _refuse(path, "the model is encrypted; save it without a password", locked.sourceline)
    root.set(_FILE, path.name)
    return root


def root_of(tag: Tag) -> Tag:
    return tag.getroottree().getroot()


def file_of(tag: Tag) -> str | None:
    return root_of(tag).get(_FILE)


def _refuse(path: Path, cause: str, line: int | None = None) -> ModelError:
    return ModelError(Fault(cause, file=path.name, line=line))


def document_text(raw: bytes, path: Path, encoding: str | None) -> str:
    declared = _DECLARED_ENCODING.match(raw)
    if not encoding and declared and not declared[1].lower().startswith(b"utf"):
        try:
            raw.decode("utf-8")  # an editor that saves as UTF-8 leaves the declaration as it was
        except UnicodeDecodeError:
            encoding = declared[1].decode()
    try:
        return decode(raw, path.name, encoding)
    except SdflowError as error:
        raise ModelError(str(error)) from None


def _parse(text: str) -> tuple[Tag, Any]:
    """The tree, and the first error. Many files use the prefix `isee:` without declaring it."""
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, recover=True, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError:
        root = None
    log: Any = parser.error_log
    errors = (e for e in log if e.domain_name != "NAMESPACE" and e.level_name != "WARNING")
    return root, next(errors, None)


def _mended(text: str) -> str:
    text = _COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)  # XML forbids "--" in them
    parts = _TEXT_TAG.split(_CONTROL.sub(" ", text))
    for place in range(2, len(parts) - 1, 2):
        if parts[place + 1] == "</" + parts[place - 1][1:] and "<![CDATA[" not in parts[place]:
            parts[place] = parts[place].replace("<", "&lt;")
    return _BARE_AMPERSAND.sub("&amp;", "".join(parts))


@lru_cache(maxsize=1_000)
def _local(name: str) -> str:
    local = name.rpartition("}")[2].rpartition(":")[2].lower()
    return local if re.fullmatch(r"[a-z_][a-z0-9_]*", local) else "other"


def dialect_of(root: Tag) -> Dialect:
    maker = f"{text_of(root, 'header/vendor')} {text_of(root, 'header/product')}".lower()
    if "xmutil" in maker:  # it translates Vensim's functions to the standard's
        return "xmile"
    if "vensim" in maker or "ventana" in maker:
        return "vensim"
    return "stella" if re.search("isee|stella|ithink", maker) else "xmile"


def _first(tag: Tag, path: str) -> Tag:
    """`find` takes several times as long for a plain name."""
    return next(tag.iterchildren(path), None) if path.isidentifier() else tag.find(path)


def text_of(tag: Tag, path: str = ".") -> str:
    if (found := tag if path == "." else _first(tag, path)) is None:
        return ""
    return ("".join(found.itertext()) if len(found) else found.text or "").strip()


def name_of(tag: Tag, attribute: str = "name") -> str:
    name = tag.get(attribute, "").strip()
    return unquote(name) if name.startswith('"') and name.endswith('"') else unescape(name)


def is_true(text: str | None, default: bool = False) -> bool:
    return default if text is None else text.strip().lower() not in ("false", "0")


def flag(tag: Tag, path: str) -> bool | None:
    """Whether a property such as <non_negative/> is on, or None if it is not mentioned."""
    found = _first(tag, path)
    return None if found is None else is_true(found.text or "")


def number(text: str | None) -> float | None:
    try:
        value = float(text or "")
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def required_number(text: str | None, what: str) -> float:
    if (value := number(text)) is None:
        raise ModelError(f"{what} must be a number, not '{(text or '').strip()[:40]}'")
    return value
