"""Compiling once: recent systems and programs are kept for the life of the process."""

from __future__ import annotations

import threading
from collections.abc import Hashable
from functools import lru_cache

import numpy as np

from sdflow.compiler import compile_spec
from sdflow.compiler.system import Block, System
from sdflow.engine.native.program import Program
from sdflow.engine.native.tables import TableSet
from sdflow.rewrite.replacements import Replacements, replace_variables
from sdflow.spec import Spec
from sdflow.spec.model import ADAPTIVE_METHODS, CHANCE_METHODS
from sdflow.support.garbage import collection_paused

Orders = tuple[tuple[str, int], ...]

_LOCK = threading.RLock()  # so that threads which start together share one compilation


class ByIdentity:
    """Hashing a large spec by value would cost more than running it."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    def __hash__(self) -> int:
        return id(self.spec)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ByIdentity) and other.spec is self.spec


def system_of(
    spec: Spec, replacements: Replacements | None = None, orders: Orders = (), method: str = "euler"
) -> System:
    if method not in ("nsfd", "diff", *CHANCE_METHODS):  # the others share a system with their family
        method = "rk45" if method in ADAPTIVE_METHODS else "euler"
    with _LOCK, collection_paused():
        return _system(ByIdentity(spec), replacements or Replacements(), orders, method)


def program_of(
    system: System,
    outputs: tuple[Block, ...],
    steps: int,
    method: str = "euler",
    batched: bool = False,
    solves: bool = False,
    between_steps: bool = False,
) -> Program:
    purpose = system, outputs, method, batched, solves, between_steps
    with _LOCK, collection_paused():
        kept = _programs(purpose)
        if not kept or steps > kept[0].suits_steps:
            kept[:] = [Program(*purpose, steps=steps)]
        return kept[0]


@lru_cache(maxsize=32)
def _system(key: ByIdentity, replacements: Replacements, orders: Orders, method: str) -> System:
    return compile_spec(replace_variables(key.spec, replacements), dict(orders), method)


@lru_cache(maxsize=64)
def _programs(purpose: Hashable) -> list[Program]:
    """Room for one, which a program for longer runs may replace."""
    return []


@lru_cache(maxsize=32)
def defaults_of(system: System) -> tuple[np.ndarray, TableSet]:
    """The slots before a run, and the tables. Reading a slot that nothing defines gives NaN."""
    image = np.full(system.size, np.nan)
    for block in system.blocks:
        if block.role in ("state", "rate", "decay"):
            image[block.offset : block.offset + block.size] = 0
    for block, values in system.inputs.items():
        image[block.offset : block.offset + block.size] = values
    image.flags.writeable = False
    return image, TableSet(system)
