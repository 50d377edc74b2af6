import importlib
import pkgutil
import re
from re import _parser

import sdflow.formats


def possessive_groups(part):
    if isinstance(part, tuple) and part and part[0] is _parser.POSSESSIVE_REPEAT:
        *_, repeated = part[1]
        if repeated.getwidth() != (1, 1) or repeated[0][0] in (_parser.SUBPATTERN, _parser.BRANCH):
            yield part
    elif isinstance(part, tuple | list | _parser.SubPattern):
        for inner in part:
            yield from possessive_groups(inner)


def is_unsafe(pattern):
    return any(possessive_groups(_parser.parse(pattern.pattern, pattern.flags)))


def test_no_pattern_repeats_a_group_possessively():
    assert is_unsafe(re.compile("x|(y(?:a|bc)*+)"))
    assert not is_unsafe(re.compile("[ab]*+(?>(?:a|bc)*)"))
    patterns = {
        f"{module.name}.{name}": value
        for module in pkgutil.walk_packages(sdflow.formats.__path__, "sdflow.formats.")
        for name, value in vars(importlib.import_module(module.name)).items()
        if isinstance(value, re.Pattern)
    }
    assert patterns
    assert [name for name, pattern in patterns.items() if is_unsafe(pattern)] == []
