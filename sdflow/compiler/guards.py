"""Which stocks must stay finite for a run to count."""

from __future__ import annotations

from functools import lru_cache

from sdflow.compiler.system import Block, Load, System
from sdflow.expr.nodes import Call, Node

_TESTS = {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "and", "or", "not"}


@lru_cache(maxsize=4)
def guarded_states(system: System) -> set[Block]:
    """The hidden states that only a branch reads, as in `IF time > 0 THEN SMOOTH(x, time) ELSE x`.

    They may be NaN while the branch is not taken. If it is, whatever reads them shows that. A test would
    not show it, so a state that one reads is not among them.
    """
    reads: dict[Block, list[Block]] = {state: list(rates) for state, rates in system.rates.items()}
    pending = [block for block in system.named.values() if not block.variable.hidden]
    pending += system.watched

    def visit(node: Node, found: list[Block]) -> None:
        if isinstance(node, Load):
            found.append(node.block)
        elif isinstance(node, Call) and node.function == "where":
            for arg, into in zip(node.args, (pending, [], []), strict=True):
                visit(arg, into)
        elif isinstance(node, Call):
            for arg in node.args:
                visit(arg, pending if node.function in _TESTS else found)

    for statement in system.statements():
        visit(statement.value, reads.setdefault(statement.target.block, []))
    while pending:
        pending += reads.pop(pending.pop(), ())
    return system.rates.keys() & reads.keys()


def vital_slots(system: System) -> list[range]:
    """The slots of all other states."""
    gaps = sorted((block.offset, block.size) for block in guarded_states(system))
    starts = [0, *(offset + size for offset, size in gaps)]
    stops = [*(offset for offset, _ in gaps), system.state_count]
    return [range(start, stop) for start, stop in zip(starts, stops, strict=True) if start < stop]
