"""The functions that Python calls: they start a run, advance it, and run whole batches."""

from __future__ import annotations

from collections.abc import Sequence

from sdflow.compiler.guards import vital_slots
from sdflow.compiler.system import Statement, System
from sdflow.engine.codegen import fixed_step
from sdflow.engine.codegen.events import define_events
from sdflow.engine.codegen.frame import Frame, Kernel, checked, entry_point
from sdflow.engine.codegen.ir import Module
from sdflow.engine.codegen.runtime import whole_number
from sdflow.engine.codegen.statements import Resources, define_phase
from sdflow.spec.model import ADAPTIVE_METHODS, CHANCE_METHODS

_PHASES = ("early", "initial", "late", "rates", "remember", "observe", "commit")
# For Python to drive a run itself. The argument says whether held statements run.
_SEQUENCES = {
    "constants": ("early", "late"),
    "rates": ("rates",),
    "observe": ("rates", "remember", "observe"),
    "commit": ("commit",),
}


def _define_run(kernel: Kernel) -> None:
    if kernel.method in ADAPTIVE_METHODS:
        from sdflow.engine.codegen.adaptive import driver

        driver.define_run(kernel)
    elif kernel.method in CHANCE_METHODS:
        from sdflow.engine.codegen.chance.stepping import STEPPINGS

        STEPPINGS[kernel.method](kernel).define_run()
    else:
        fixed_step.Stepping(kernel).define_run()


def emit_kernel(kernel: Kernel) -> str:
    for name in _PHASES:
        kernel.define(name, getattr(kernel.plan, name))
    _define_run(kernel)
    if kernel.events:
        define_events(kernel, kernel.events)
    with kernel.entry("initialize") as frame:
        _initialize(frame, kernel.system, kernel.resources)
        frame.call("begin")
    if kernel.module.lanes > 1:
        with kernel.entry("batches") as frame:
            _batches(frame, kernel.system)
    for name, sequence in _SEQUENCES.items():
        with kernel.entry(name) as frame:
            for phase in sequence:
                frame.run(phase, frame.argument)
    if kernel.patterns:
        kernel.patterns.emit()
    return kernel.module.text()


def emit_tangents(statements: Sequence[Statement], resources: Resources) -> str:
    """IR for `tangents`, on one lane. It adds to the resources of the kernel that it goes with."""
    module = Module(1)
    with entry_point(
        module, "tangents", {"all": define_phase(module, resources, "part", statements)}
    ) as frame:
        frame.run("all", frame.argument)
    return module.text()


def _initialize(frame: Frame, system: System, resources: Resources) -> None:
    """Returns 0, or the size that the heap must have for the rings."""
    code, context = frame.code, frame.context
    context["step"] = context["next_save"] = code.constant(0, "i64")
    frame.set_time()
    for phase in ("early", "initial", "late"):
        frame.run(phase)
    if not resources.rings:
        return
    used = code.constant(0, "i64")
    for ring, number in resources.rings.items():
        reach = context["step_limit"]
        if count := system.reach.get(ring):
            longest = frame.call("longest", count.offset << 32 | count.size)
            reach = code.select(longest < reach, longest, reach)
        length = frame.call("power_above", reach)
        for place, value in enumerate((used, length)):
            code.store(code.offset(context["rings"], 2 * number + place), value)
        used = used + length * ring.size
    frame.leave_if(used > context["heap_size"], used)
    with code.loop(used) as slot:
        code.store(code.offset(context["heap"], slot.count, wide=code.wide), code.constant(0).widened())
    _ring_sizing(code.module)


def _ring_sizing(module: Module) -> None:
    with entry_point(module, "longest", {}) as frame:  # of a block, given as offset << 32 | size
        code = frame.code
        first = code.offset(frame.slots, frame.argument >> 32, wide=code.wide)
        with code.loop((frame.argument & (2**32 - 1)) * module.lanes, [code.constant(1.0)]) as each:
            value = code.load(code.offset(first, each.count))
            each.values = [code.select(value > each.values[0], value, each.values[0])]
        code.leave(whole_number(code.select(each.values[0] < 2.0**40, each.values[0], 2.0**40)))
    with entry_point(module, "power_above", {}) as frame, frame.code.loop(62) as each:
        power = frame.code.constant(1, "i64") << each.count
        frame.leave_if(power > frame.argument, power)


def _batches(frame: Frame, system: System) -> None:
    """Run batch after batch, each with the next varied values. Returns 0, or the memory that it lacks."""
    code, context = frame.code, frame.context
    with code.loop(2**62):
        frame.leave_if((context["batch_count"] <= 0) | context["halt"].differs(0))
        with code.loop(context["varied_count"]) as varied:
            values = code.offset(context["values"], varied.count * context["run_stride"])
            frame[context.item("varied", varied.count)] = code.load(values, wide=code.wide)
        needed = frame.call("initialize")
        frame.leave_if(needed.differs(0), needed)
        needed = frame.call("advance", context["last_step"])
        frame.leave_if(needed.differs(0), needed)
        for slots in vital_slots(system):
            with code.loop(len(slots), [code.load(context["check"], wide=code.wide)]) as state:
                state.values = [checked(state.values[0], frame[state.count + slots.start])]
            code.store(context["check"], state.values[0])
        for pointer in ("values", "out", "check"):
            context[pointer] = code.offset(context[pointer], code.module.lanes)
        context["batch_count"] = context["batch_count"] - 1
