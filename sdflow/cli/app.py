"""Finds the command that is asked for: each is the function `command` of a module in `commands`."""

from __future__ import annotations

import argparse
import functools
import importlib
import inspect
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from sdflow.cli.parameters import Parameters
from sdflow.support.files import sparing_inputs
from sdflow.version import __version__

COMMANDS = (
    "run",
    "sensitivity",
    "calibrate",
    "optimize",
    "equilibria",
    "bifurcation",
    "check",
    "diagram",
    "explore",
    "report",
    "convert",
    "diff",
    "verify",
    "example",
)
_OVERVIEW = """\
Usage: sdflow COMMAND MODEL [options]

System dynamics: run, study, draw and convert stock-and-flow models.

Commands:
{commands}

A MODEL is a .mdl, .xmile, .stmx, .itmx, .xml, .json or .py file, or the name of an example.
'sdflow COMMAND --help' lists a command's options, and 'sdflow --version' prints the version.

Try: sdflow run budworm --plot budworm.png"""


class UsageError(Exception):
    """The command line cannot be parsed."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, name: str, description: str) -> None:
        super().__init__(
            f"sdflow {name}",
            description=description,
            formatter_class=functools.partial(argparse.RawDescriptionHelpFormatter, max_help_position=27),
            add_help=False,
            allow_abbrev=False,  # a new flag would break the scripts that abbreviate an old one
        )
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse's own takes -1e3 for a flag
        self.add_argument("-h", "--help", action="help", help=argparse.SUPPRESS)

    def format_help(self) -> str:
        return "U" + super().format_help()[1:]

    def error(self, message: str) -> NoReturn:
        message = message.removeprefix("argument ").replace(
            "the following arguments are required:", "missing"
        )
        raise UsageError(f"{message}\nSee '{self.prog} --help'.")


def dispatch(arguments: Sequence[str]) -> int:
    """Carry out a command line, and return its exit status."""
    name, *rest = arguments or [""]
    if name == "help" and rest:
        return dispatch([rest[0], "--help"])
    if name in ("", "-h", "--help", "help"):
        lines = (f"  {known:<13}{_description(_command(known)).splitlines()[0]}" for known in COMMANDS)
        print(_OVERVIEW.format(commands="\n".join(lines)), file=sys.stdout if name else sys.stderr)
        return 0 if name else 2
    if name == "--version":
        print(f"sdflow {__version__}")
        return 0
    if name not in COMMANDS:
        hint = _hint(name, COMMANDS) or (f"; to simulate it, use 'sdflow run {name}'" if "." in name else "")
        raise UsageError(f"there is no command '{name}'{hint}\nSee 'sdflow --help'.")
    command = _command(name)
    parameters, parser = Parameters(command), _Parser(name, _description(command))
    parameters.add_to(parser)
    parser.usage = f"%(prog)s {parameters.usage} [options]"
    values = _parsed(parser, parameters.flags, rest)
    with sparing_inputs(parameters.outputs(values)):
        return command(**parameters.gathered(values)) or 0


def _parsed(parser: _Parser, flags: list[str], words: list[str]) -> dict[str, Any]:
    try:
        parsed, unknown = parser.parse_known_intermixed_args(words)
    except UsageError:
        # A misspelt flag may be the cause: argparse misses the right one, or misreads the value after it.
        known = {*flags, *("--no-" + flag[2:] for flag in flags), "--help"}
        typed = (word.partition("=")[0] for word in words)
        if not (unknown := [flag for flag in typed if re.fullmatch(r"--\S+", flag) and flag not in known]):
            raise
    for word in unknown[:1]:
        if word.startswith("-"):
            flag = word.partition("=")[0]
            parser.error(f"there is no option {flag}{_hint(flag, flags)}")
        parser.error(
            f"unexpected '{word}'; put quotes around a value with spaces, and a flag before each value"
        )
    return vars(parsed)


def _command(name: str) -> Callable[..., int | None]:
    return importlib.import_module(f"sdflow.cli.commands.{name}").command


def _description(command: Callable[..., object]) -> str:
    return inspect.getdoc(command) or " "


def _hint(word: str, known: Sequence[str]) -> str:
    from sdflow.expr.names import did_you_mean

    return did_you_mean(word, known)
