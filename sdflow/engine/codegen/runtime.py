"""The subroutines that equations call: gathers, random numbers and the C library."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from sdflow.engine.codegen.ir import Value, subroutine


def lane_pointers(first: Value, places: Value) -> list[Value]:
    """For each lane, its own number in the slot that is `places` on from `first`."""
    code = first.code
    lanes = code.module.lanes
    return [code.offset(first, places.lane(lane) * lanes + lane) for lane in range(lanes)]


def read_slots(first: Value, places: Value) -> Value:
    code = first.code
    if not places.wide:
        return code.load(code.offset(first, places, wide=code.wide), wide=code.wide)
    pointers = iter(lane_pointers(first, places))
    return code.by_lane(lambda _: code.load(next(pointers)), places)


def write_slots(first: Value, places: Value, value: Value) -> None:
    code = first.code
    if not places.wide:
        code.store(code.offset(first, places, wide=code.wide), value.widened())
        return
    for lane, pointer in enumerate(lane_pointers(first, places)):
        code.store(pointer, value.lane(lane))


def whole_number(x: Value) -> Value:
    """As an integer; 0 for what is negative, huge or NaN, which has no defined conversion."""
    return x.code.select((x >= 0) & (x < 2.0**62), x, 0.0).cast("fptosi", "i64")


def small_integer(x: Value) -> Value:
    """A whole number from 0 to 2**52 as an integer, by steps that any processor can do in lanes."""
    return (x + 2.0**52).bits() & (2**52 - 1)


GOLDEN_GAMMA = 0x9E3779B97F4A7C15 - 2**64


def mix(state: Value) -> Value:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014)."""
    state = (state ^ (state >> 30)) * (0xBF58476D1CE4E5B9 - 2**64)
    state = (state ^ (state >> 27)) * (0x94D049BB133111EB - 2**64)
    return state ^ (state >> 31)


def uniform(*keys: Value) -> Value:
    """A number strictly between 0 and 1 that only depends on the keys."""
    code = keys[0].code
    state = code.constant(0, "i64")
    for key in keys:
        state = mix(mix(state + GOLDEN_GAMMA) ^ (key + 0.0).bits())
    return fraction(state)


def fraction(bits: Value) -> Value:
    """Random bits as a number strictly between 0 and 1."""
    return ((bits >> 12) | bits.code.constant(1.0).bits()).bits() - (1 - 2.0**-53)


@cache
def from_libm(name: str) -> Callable[[Value], Value]:
    def each_lane(x: Value) -> Value:
        return x.code.by_lane(lambda one: x.code.external(name, one), x)

    each_lane.__name__ = name
    return subroutine(each_lane)
