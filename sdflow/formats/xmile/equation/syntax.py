"""The grammar of equations: text to a syntax tree in which names mean nothing yet."""

from __future__ import annotations

import re
from functools import cache, lru_cache
from typing import TYPE_CHECKING

from sdflow.errors import ModelError

if TYPE_CHECKING:
    from lark import Lark, Token, Tree

NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_FOREIGN = r"[^\x00-\xa0]"  # a class that lists these takes long to compile
_QUOTED = r'"(?:[^"\\]|\\[\s\S])*"'
_WORD = rf"(?:{_QUOTED}'*|(?:[A-Za-z_$]|{_FOREIGN})(?:[A-Za-z_$0-9%']|{_FOREIGN})*)"
KEYWORDS = frozenset({"IF", "THEN", "ELSE", "AND", "OR", "NOT", "MOD"})

# After ELSE the parser shifts, so the last branch reaches as far as it can.
_GRAMMAR = rf"""
?start: either
?either: both ((OR | OR_SIGN) both)*
?both: equality ((AND | AND_SIGN) equality)*
?equality: order (EQUALS order)*
?order: sum (COMPARES sum)*
?sum: product (SIGN product)*
?product: unary ((STAR | INNER | SLASH | MOD) unary)*
?unary: power | (SIGN | NOT | NOT_SIGN) unary
?power: atom (POWER unary)?
?atom: NUMBER -> number
     | MISSING -> missing
     | reference
     | reference "(" (either ("," either)*)? ")" -> call
     | CHOOSE "(" either "," either "," either ")" -> choice
     | IF either THEN either ELSE either -> choice
     | "(" either ")" -> group
reference: name ("[" subscript ("," subscript)* "]")?
name: NAME (NAME | NUMBER)*
?subscript: either
     | STAR -> wildcard
     | STAR ":" name -> marked
     | name ALL_OF -> marked
     | name MARK -> marked
     | end ":" end -> range
     | "@" NUMBER -> place
?end: name | NUMBER -> number

CHOOSE.3: /IF\s+THEN\s+ELSE(?=\s*\()/i
ALL_OF.2: /:\s*\*/
MISSING.2: /:NA:/i
OR_SIGN.2: /:OR:|\|\|?/i
AND_SIGN.2: /:AND:|&&?/i
NOT_SIGN.2: /:NOT:/i
EQUALS.2: /==?|<>|!=/
INNER.2: "*.*"
POWER.2: /\^|\*\*/
COMPARES: /[<>]=?/
SIGN: /[-+]/
MARK: "!"
STAR: "*"
SLASH: /\/\/?/
NUMBER.2: /{NUMBER}/
NAME: /\.?{_WORD}(?:\.(?:{_WORD}|[0-9]+))*/
%declare {" ".join(sorted(KEYWORDS))}
%ignore /\s+|\{{[^}}]*\}}/
"""


def _keyword(token: Token) -> Token:
    if token.upper() in KEYWORDS:
        token.type = token.upper()
    return token


@cache
def _parser() -> Lark:
    from lark import Lark, Transformer, Tree

    class Groups(Transformer):
        def group(self, inside: list[Tree]) -> Tree:
            """Brackets only matter around a product, which may hold a MOD that programs rank differently."""
            return Tree("group", [*inside]) if inside[0].data == "product" else inside[0]

    return Lark(
        _GRAMMAR, parser="lalr", lexer="basic", lexer_callbacks={"NAME": _keyword}, transformer=Groups()
    )


@lru_cache(maxsize=256)  # the elements of an array often have one text
def parse(text: str, open_comment: bool = False) -> Tree:
    """`open_comment` lets a comment that is not closed run to the end, as Stella does."""
    from lark import UnexpectedCharacters, UnexpectedToken

    try:
        return _parser().parse(text)
    except UnexpectedCharacters as error:
        if open_comment and error.char == "{":
            return parse(text[: error.pos_in_stream])
        unclosed = {'"': "a quoted name is not closed", "{": "a comment is not closed"}
        cause = unclosed.get(error.char, f"unexpected {error.char!r}")
        raise ModelError(f"{cause} {_place(text, error.pos_in_stream or 0)}") from None
    except UnexpectedToken as error:
        if error.token.type != "$END":
            where = _place(text, error.token.start_pos or 0)
            raise ModelError(f"unexpected '{error.token[:40]}' {where}") from None
        closers = {"RPAR": "')'", "RSQB": "']'", "THEN": "THEN", "ELSE": "ELSE"}
        missing = [shown for name, shown in closers.items() if name in (error.accepts or ())]
        hint = f"; {missing[0]} is missing" if len(missing) == 1 else ""
        raise ModelError(f"the equation ends too soon{hint}") from None


def _place(text: str, position: int) -> str:
    before = " ".join(text[max(position - 30, 0) : position].split())
    return f"in the equation, after '{before}'" if before else "at the start of the equation"


def name_in(tree: Tree) -> str:
    return unquote(" ".join(map(str, tree.children)))


def unquote(name: str) -> str:
    """A name as people read it: no quotes around its parts, no escapes, and blanks for line breaks."""
    if '"' in name:
        name = re.sub(r'(\\[\s\S])|"', r"\1", name)
    return unescape(name)


@lru_cache(maxsize=1 << 14)
def unescape(name: str) -> str:
    if "\\" in name:
        name = re.sub(r'\\([n"\\])', lambda escape: " " if escape[1] == "n" else escape[1], name)
    return re.sub(r"[ \t\r\n]+", " ", name).strip(" ")
