"""Ways to damage a file. Each takes the content and a seeded `random.Random`."""

import copy
import io
import json
import re
import zipfile

from sdflow.expr.builtins import BUILTINS
from tests.fuzz.originals import packed

ODD_WORDS = ["", "0", "-1", "0.5", "1e-300", "1e300", "1e999", "99999999999", "nan", "SELF", "1:9", "²"]
ODD_WORDS += [*"*.,[(\"'\\@{"]
ODD_VALUES = [None, True, 0, -1, 0.5, 3, 1e-300, 1e300, 10**12, "", "inf", "nan", "\0", "\ud800", [], {}]


def characters(text, chance):
    for _ in range(chance.randint(1, 3)):
        at, source = chance.randrange(len(text)), chance.randrange(len(text))
        piece = chance.choice(["", chance.choice("~|\"'{}[]():!,;=$\\\n²"), text[source : source + 9]])
        text = text[:at] + piece + text[at + chance.choice([0, 1, 1, 5]) :] or " "
    return text


def words(text, chance, patterns=(r"\b\d[\d.]*", r"\b[A-Za-z]\w*", r"\[[^][]*\]", r"[A-Z][A-Z\d_ ]*(?=\()")):
    """Put one match of a pattern in the place of another, which often leaves a file that still parses."""
    for _ in range(chance.randint(1, 3)):
        if found := list(re.finditer(chance.choice(patterns), text)):
            old, other = chance.choice(found), chance.choice(found)[0]
            new = chance.choice([other, other, old[0] + other, chance.choice(ODD_WORDS)])
            text = text[: old.start()] + new + text[old.end() :]
    return text


def lines(text, chance):
    """Drop, repeat, join or swap lines, or cut the file short."""
    rows = text.split("\n")
    at, other = chance.randrange(len(rows)), chance.choice(rows)
    rows[at : at + chance.choice([0, 1, 2, len(rows)])] = chance.choice([[], [other], [rows[at] + other]])
    return "\n".join(rows)


def stretched(text, chance):
    """A long run of one piece shows patterns that backtrack, and numbers that are too long."""
    at = chance.randrange(len(text))
    piece = chance.choice([text[at : at + chance.randint(1, 3)], chance.choice(' 9"([{~<,\n')])
    return text[:at] + piece * chance.choice([400, 40_000]) + text[at:]


def cells(raw, chance):
    """Damage one of the XML files in a workbook, mostly its sheet, and pack it again."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    name = chance.choice([*members, *[max(members, key=lambda name: len(members[name]))] * 6])
    return packed(members | {name: chance.choice([characters, tags, tags, tags])(members[name], chance)})


def binary(raw, chance):
    """Change, copy or cut out a few bytes, mostly whole words, which are places and counts."""
    for _ in range(chance.randint(1, 3)):
        at, source = (chance.randrange(len(raw)) & chance.choice([~3, ~3, ~0]) for _ in range(2))
        old = int.from_bytes(raw[at : at + 4], "little")
        numbers = [0, 1, old + 1, old - 1, old + 16, old ^ 1 << chance.randrange(32), 2**16, 2**31, -1]
        word = chance.choice(
            [raw[source : source + 4], (chance.choice(numbers) % 2**32).to_bytes(4, "little")]
        )
        raw = raw[:at] + word + raw[at + chance.choice([*[4] * 18, 8, len(raw)]) :]
    return raw


def tags(text, chance):
    attribute, whole_tag = r'(?<==")[^"]*', r"<(\w+)[^<>]*(/>|>[^<]*</\1>)"
    return words(text, chance, [attribute, whole_tag, r"(?<=>)[^<\n]+", r"[\w.]+(?=[^<>]*</)"])


def json_values(text, chance):
    """Drop, repeat or replace a value anywhere in the tree, mostly with another of its kind."""
    tree = json.loads(text)
    for _ in range(chance.randint(1, 2)):
        places = list(_places(tree))
        holder, key = chance.choice(places)
        alike = [h[k] for h, k in places if _kind(h[k]) == _kind(holder[key])]
        how = chance.choice(["drop", "add", "odd", "alike", "alike", "alike"])
        if how == "drop":
            del holder[key]
        elif how != "add":
            holder[key] = copy.deepcopy(chance.choice(ODD_VALUES if how == "odd" else alike))
        elif isinstance(holder, list):
            holder.insert(key, copy.deepcopy(holder[key]))
        else:
            donor, name = chance.choice([(h, k) for h, k in places if isinstance(h, dict)])
            holder[name] = copy.deepcopy(donor[name])
    return json.dumps(tree)


def json_calls(text, chance):
    """Call any built-in, even one that is meant for rewrites, with any of the model's expressions."""
    tree = json.loads(text)
    values = [holder[key] for holder, key in _places(tree)]
    nodes = [value for value in values if isinstance(value, list) and value[:1] in (["ref"], ["call"])]
    builtin = chance.choice(list(BUILTINS.values()))
    args = [
        chance.choice(chance.choice([nodes, [0, 1, 2, 0.5], [-1, 1e-300, 1e12, 1e300, "inf", "nan"]]))
        for _ in range(chance.choice([count for count in range(12) if builtin.accepts(count)]))
    ]
    chance.choice(nodes)[:] = ["call", builtin.name, copy.deepcopy(args)]
    return json.dumps(tree)


def _places(tree):
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        yield tree, key
        if isinstance(value, dict | list):
            yield from _places(value)


def _kind(value):
    return type(value), isinstance(value, list) and bool(value) and type(value[0])
