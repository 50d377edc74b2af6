"""The record that Python and the machine code share, besides the slots."""

from __future__ import annotations

import ctypes
from typing import Any

from sdflow.engine.codegen.ir import Value

MOST_LANES = 32
_FIELDS = {
    "i64": "step last_step step_limit halt heap_size next_save column_count column_stride save_stride"
    " varied_count run_stride batch_count tries history_size history_stride",
    "ptr": "tables segments integers heap rings callback save_steps save_parts save_times columns out check"
    " varied values history log",
    # The clock. Time is (origin + step * tick) / divisor, which makes 3 steps of 0.1 exactly 0.3.
    # It comes last, with room after it for lanes that have their own.
    "double": "rtol atol target end most_steps start stop dt save_every half_step"
    " origin tick divisor phi time",
}
_KINDS = {name: kind for kind, names in _FIELDS.items() for name in names.split()}
_PLACES = {name: place for place, name in enumerate(_KINDS)}
_C_TYPES: dict[str, Any] = {"double": ctypes.c_double, "i64": ctypes.c_int64, "ptr": ctypes.c_void_p}

ARGUMENTS = [("ptr", False), ("ptr", False), ("i64", False)]
"""Of every generated function: the slots, the context, and one number."""
SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64)
LISTEN = -1
"""The number of the callback that does nothing but let Python handle signals."""


class Context(ctypes.Structure):
    _fields_ = (
        *((name, _C_TYPES[kind]) for name, kind in _KINDS.items()),
        ("other_times", ctypes.c_double * (MOST_LANES - 1)),
    )


class ContextCode:
    """Emits reads and writes of the context's fields."""

    def __init__(self, pointer: Value) -> None:
        self.pointer, self.code = pointer, pointer.code

    def __getitem__(self, name: str) -> Value:
        pointer = self.code.offset(self.pointer, _PLACES[name])
        return self.code.load(pointer, _KINDS[name], self._is_wide(name), volatile=name == "halt")

    def __setitem__(self, name: str, value: Value) -> None:
        pointer = self.code.offset(self.pointer, _PLACES[name])
        self.code.store(pointer, value.widened() if self._is_wide(name) else value)

    def _is_wide(self, name: str) -> bool:
        return name == "time" and self.code.module.own_times and self.code.wide

    def steady(self, name: str) -> Value:
        """A field that does not change while this function runs."""
        if name not in self.code.known:
            self.code.known[name] = self[name]
        return self.code.known[name]

    def item(self, name: str, index: Value | int, kind: str = "i64") -> Value:
        """One entry of the array that a steady field points to."""
        return self.code.load(self.code.offset(self.steady(name), index), kind)
