"""The memory that a program runs in."""

from __future__ import annotations

import ctypes
import time
import weakref
from collections.abc import Generator

import numpy as np

from sdflow.compiler.system import Block, Load, Routine
from sdflow.engine.codegen.context import CALLBACK, LISTEN, Context
from sdflow.engine.codegen.history import GROW, doubled, record_size
from sdflow.engine.codegen.lookups import SEGMENT
from sdflow.engine.inputs.timeline import Timeline
from sdflow.engine.native.program import Program
from sdflow.engine.native.tables import TableSet
from sdflow.errors import ModelError, SdflowError
from sdflow.expr.nodes import Call
from sdflow.spec.model import ADAPTIVE_METHODS
from sdflow.support import limits

_FIRST_RECORDS = 16
_OWN_ARRAYS = ("heap", "rings", "check", "history", "segments")
_NEVER = np.array([-1], dtype=np.int64)
SLICE_SECONDS = 0.05  # machine code cannot be interrupted, so it returns this often


def aligned(rows: int, columns: int) -> np.ndarray:
    """An empty array that starts on a cache line."""
    raw = np.empty(rows * columns + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + rows * columns].reshape(rows, columns)


class Machine:
    def __init__(
        self, program: Program, image: np.ndarray, tables: TableSet, timeline: Timeline, phi: float = 0
    ) -> None:
        self.program, self.system, self.timeline = program, program.system, timeline
        size = self.system.size
        self.slots = aligned(program.size, program.lanes)
        self.slots[:size], self.slots[size:] = image[:, None], 0
        origin, tick, divisor = timeline.clock
        self.context = Context(
            **{name: getattr(timeline, name) for name in ("start", "stop", "dt", "save_every")},
            half_step=timeline.dt / 2,
            origin=origin,
            tick=tick,
            divisor=divisor,
            phi=phi,
            last_step=timeline.last_step,
            step_limit=timeline.steps + 1,
        )
        self.arrays: dict[str, np.ndarray] = {}
        self.point(
            integers=program.integers,
            rings=np.zeros(2 * len(program.resources.rings), dtype=np.int64),
            save_steps=_NEVER,
            check=np.zeros(program.lanes),
        )
        if self.system.events and program.lanes == 1:
            self.point(log=np.empty((limits.FIRINGS + 2, 2)))  # only the pages in use take memory
        if self.system.delays:
            self.context.history_stride = record_size(self.system.delays)
            self._hold_history(np.zeros((_FIRST_RECORDS, self.context.history_stride, program.lanes)))
        self.use_tables(tables)
        self._error: BaseException | None = None
        if program.resources.callbacks or self.system.network:
            answers = Machine._answers(weakref.proxy(self))  # or a cycle would keep the results alive
            next(answers)
            self._callback = CALLBACK(answers.send)
            self.context.callback = ctypes.cast(self._callback, ctypes.c_void_p)
        self.addresses = (self.slots.ctypes.data, ctypes.addressof(self.context))

    def point(self, **arrays: np.ndarray) -> None:
        """Make pointers of the context point at arrays, and keep those alive."""
        self.arrays.update(arrays)
        for name, array in arrays.items():
            setattr(self.context, name, array.ctypes.data)

    def use_tables(self, tables: TableSet) -> None:
        self.tables = tables
        segments = aligned(SEGMENT * self.program.resources.segments, self.program.lanes)
        segments[:] = np.nan
        self.point(segments=segments)
        self.point(tables=np.column_stack([tables.addresses, np.zeros_like(tables.addresses)]))

    def record(self, columns: np.ndarray, out: np.ndarray) -> None:
        """Save these slots into `out`, whose axes are column, time and, adjacent in memory, lane."""
        timeline = self.timeline
        self.point(columns=columns, out=out, save_steps=timeline.save_steps)
        if timeline.at or self.program.method in ADAPTIVE_METHODS:
            self.point(save_parts=timeline.save_parts, save_times=np.append(timeline.times, np.inf))
        self.context.column_count = len(columns)
        self.context.column_stride, self.context.save_stride = (stride // 8 for stride in out.strides[:2])

    def values(self, block: Block) -> np.ndarray:
        return self.slots[block.offset : block.offset + block.size]

    def kept(self, name: str, size: int = 1) -> np.ndarray:
        """Of the first lane, as a view: what the method keeps under this name."""
        place = self.program.places[name]
        return self.slots[place : place + size, 0]

    @property
    def log(self) -> np.ndarray:
        """A row of time and number for each event that has fired, in a machine of one lane."""
        assert self.system.events
        return self.arrays["log"][: int(np.nan_to_num(self.values(self.system.events.count).item()))]

    @property
    def state(self) -> np.ndarray:
        """The first lane's states, as a view."""
        return self.slots[: self.system.state_count, 0]

    def call(self, entry: str, argument: int = 1) -> int:
        result = self.program.entries[entry](*self.addresses, argument)
        if error := self._error:
            self._error, self.context.halt = None, 0
            raise error
        return result

    def start(self, entry: str = "initialize") -> int:
        """Call an entry point, and again with more memory for delays for as long as it asks for that."""
        while (needed := self.call(entry)) > 0 or needed == GROW:
            size = 2 * self.arrays["history"].size if needed == GROW else needed * self.program.lanes
            if size > limits.HISTORY_VALUES:
                raise ModelError(
                    f"the model's delays would have to remember more than the limit of"
                    f" {limits.HISTORY_VALUES:,} values; use a longer time step or a looser tolerance"
                )
            if needed == GROW and self.system.recorded:
                self._hold_history(doubled(self.arrays["history"], self.values(self.system.recorded)[0]))
            else:
                self.point(heap=aligned(needed, self.program.lanes))
                self.context.heap_size = needed
        return needed

    def _hold_history(self, records: np.ndarray) -> None:
        self.point(history=records)
        self.context.history_size = len(records)

    def advance(self, step: int) -> None:
        """Step on to `step` and evaluate there, in slices so that Ctrl-C is heard."""
        stride = max(10**7 // (self.system.size + self.program.plan.work), 1)
        while True:
            began = time.perf_counter()
            self.call("advance", min(self.context.step + stride, step))
            if self.context.step >= step:
                return
            stride = stride * 2 if time.perf_counter() - began < SLICE_SECONDS else max(stride // 2, 1)

    def copy(self) -> Machine:
        """A machine in the same state, which records into the same array until told otherwise."""
        twin = Machine(self.program, self.slots[: self.system.size, 0], self.tables, self.timeline)
        callback = twin.context.callback
        ctypes.pointer(twin.context)[0] = self.context
        twin.context.callback, twin.slots[:] = callback, self.slots
        twin.point(**self.arrays)
        twin.point(**{name: self.arrays[name].copy() for name in _OWN_ARRAYS if name in self.arrays})
        if "log" in self.arrays:
            twin.point(log=np.empty_like(self.arrays["log"]))
            twin.log[:] = self.log
        return twin

    def _answers(self) -> Generator[None, int, None]:
        """No exception can pass through machine code, so keep it for `call` to raise.

        A function could be interrupted before it reaches its `try`. A generator waits inside it.
        """
        while True:
            try:
                number = yield
                while True:
                    if number != LISTEN:
                        self._answer(number)
                    number = yield
            except GeneratorExit:
                return
            except BaseException as error:
                self._error, self.context.halt = self._error or error, 1

    def _answer(self, number: int) -> None:
        statement = self.program.resources.callbacks[number]
        assert isinstance(statement.value, Call)
        routine, *loads = statement.value.args
        assert isinstance(routine, Routine) and routine.function
        result, rank, points = statement.target.block, routine.batch_rank, statement.points
        rows = (slice(None), *(() if points is None else points.T))

        def by_lane(block: Block) -> np.ndarray:
            return self.values(block).T.reshape(-1, *block.shape)  # a view

        try:
            arguments: list[object] = [
                by_lane(load.block)[rows].reshape(-1, *load.block.shape[rank:]).copy()
                for load in loads
                if isinstance(load, Load)
            ]
            if routine.takes_tables:
                arguments[0] = list(map(self.tables.points, np.asarray(arguments[0]).astype(int).tolist()))
            with np.errstate(all="ignore"):
                out = by_lane(result)
                out[rows] = np.reshape(routine.function(*arguments), out[rows].shape)
        except SdflowError as error:
            cause = f"{error}, at time {self.context.time:g}"
            raise ModelError(self.system.spec.fault(result.variable, cause)) from None
