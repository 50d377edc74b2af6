"""A small writer of LLVM IR text. It is several times faster than building llvmlite's object tree."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

_INSTRUCTIONS = {
    "double": {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
    | {
        "<": "fcmp olt",
        "<=": "fcmp ole",
        ">": "fcmp ogt",
        ">=": "fcmp oge",
        "==": "fcmp oeq",
        "!=": "fcmp une",
    },
    "i64": {"+": "add", "-": "sub", "*": "mul", "&": "and", "|": "or", "^": "xor", "<<": "shl", ">>": "lshr"}
    | {
        "<": "icmp slt",
        "<=": "icmp sle",
        ">": "icmp sgt",
        ">=": "icmp sge",
        "==": "icmp eq",
        "!=": "icmp ne",
    },
    "i1": {"&": "and", "|": "or", "^": "xor"},
}
_MOST_UNROLLED = 6


def _operator(symbol: str, reflected: bool = False) -> Callable[[Value, Operand], Value]:
    def method(self: Value, other: Operand) -> Value:
        a, b = self, self.code.constant(other, self.kind)
        if a.wide != b.wide:
            a, b = a.widened(), b.widened()
        if reflected:
            a, b = b, a
        instruction = _INSTRUCTIONS[a.kind][symbol]
        kind = "i1" if "cmp" in instruction else a.kind
        return self.code.pure(f"{instruction} {a.typed}, {b.name}", kind, a.wide)

    return method


class Value:
    """A number in a register: `wide` if it has a value for each lane, else one for all."""

    __slots__ = ("code", "kind", "name", "type", "typed", "wide")

    def __init__(self, code: Function, name: str, kind: str, wide: bool = False) -> None:
        self.code, self.name, self.kind, self.wide = code, name, kind, wide
        self.type = code.module.type(kind, wide) if wide else kind
        self.typed = f"{self.type} {name}"

    __add__, __radd__ = _operator("+"), _operator("+", reflected=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", reflected=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", reflected=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", reflected=True)
    __and__, __or__, __xor__ = _operator("&"), _operator("|"), _operator("^")
    __lshift__, __rshift__ = _operator("<<"), _operator(">>")
    __lt__, __le__, __gt__, __ge__ = _operator("<"), _operator("<="), _operator(">"), _operator(">=")
    equals, differs = _operator("=="), _operator("!=")

    def __neg__(self) -> Value:
        return self.code.pure(f"fneg {self.typed}", self.kind, self.wide)

    def __invert__(self) -> Value:
        return self ^ 1

    def __abs__(self) -> Value:
        return self.code.intrinsic("fabs", self)

    def cast(self, instruction: str, kind: str) -> Value:
        target = self.code.module.type(kind, self.wide)
        return self.code.pure(f"{instruction} {self.typed} to {target}", kind, self.wide)

    def bits(self) -> Value:
        """The same bits, as an integer if this is a double, and the other way round."""
        return self.cast("bitcast", "i64" if self.kind == "double" else "double")

    def widened(self) -> Value:
        code = self.code
        if self.wide or code.module.lanes == 1:
            return self
        if not self.name.startswith("%"):
            return Value(code, f"splat ({self.typed})", self.kind, True)
        vector = code.module.type(self.kind, True)
        first = code.pure(f"insertelement {vector} poison, {self.typed}, i32 0", self.kind, True)
        mask = f"<{code.module.lanes} x i32> zeroinitializer"
        return code.pure(f"shufflevector {first.typed}, {vector} poison, {mask}", self.kind, True)

    def mask(self) -> Value:
        """A wide condition as an integer with a bit for each lane."""
        integer = f"i{self.code.module.lanes}"
        return self.code.pure(f"bitcast {self.typed} to {integer}", integer).cast("zext", "i64")

    def in_no_lane(self) -> Value:
        """Whether a wide condition is false in all lanes."""
        return self.mask().equals(0)

    def in_any_lane(self) -> Value:
        return ~self.in_no_lane() if self.wide else self

    def lane_count(self) -> Value:
        """In how many lanes a wide condition holds."""
        self.code.module.functions["llvm.ctpop"] = "declare i64 @llvm.ctpop.i64(i64)"
        return self.code.call("llvm.ctpop.i64", self.mask(), kind="i64")

    def lane(self, number: Value | int) -> Value:
        place = self.code.constant(number, "i64")
        return self.code.pure(f"extractelement {self.typed}, {place.typed}", self.kind) if self.wide else self


Operand = Value | float


@dataclass
class Module:
    lanes: int
    own_times: bool = False
    """Each lane is at a time of its own."""
    keeps_time: bool = True
    """Something reads the context's time."""
    functions: dict[str, str] = field(default_factory=dict)

    def type(self, kind: str, wide: bool) -> str:
        return f"<{self.lanes} x {kind}>" if wide else kind

    @contextmanager
    def function(
        self, name: str, result: str, parameters: Sequence[tuple[str, bool]], public: bool = False
    ) -> Iterator[Function]:
        """Define a function. Each parameter is (kind, wide)."""
        code = Function(self)
        code.arguments = [Value(code, f"%a{i}", kind, wide) for i, (kind, wide) in enumerate(parameters)]
        self.functions[name] = ""
        yield code
        if result == "void":
            code.do("ret void")
        listed = ", ".join(argument.typed for argument in code.arguments)
        head = f"define {'' if public else 'internal '}{result} @{name}({listed}) nounwind {{\nb0:"
        self.functions[name] = "\n".join([head, *code.lines, "}"])

    def text(self) -> str:
        return "\n".join(self.functions.values())


@dataclass
class Iteration:
    """A loop's count and carried values. Assign the next pass's `values` inside; read the results after."""

    count: Value
    values: list[Value]
    exit_label: str

    def until(self, condition: Value) -> None:
        """Leave the loop here if the condition holds, with the values that this pass began with."""
        self.count.code.branch(condition, self.exit_label)


class Function:
    def __init__(self, module: Module) -> None:
        self.module = module
        self.wide = module.lanes > 1
        self.arguments: list[Value] = []
        self.lines: list[str] = []
        self.block = "b0"
        self.known: dict[object, Value] = {}
        """Values already computed on the way to this point."""
        self._names = 0

    def _fresh(self, prefix: str) -> str:
        self._names += 1
        return f"{prefix}{self._names}"

    def do(self, instruction: str) -> None:
        self.lines.append(instruction)

    def compute(self, instruction: str, kind: str, wide: bool = False) -> Value:
        name = f"%r{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return Value(self, name, kind, wide)

    def pure(self, instruction: str, kind: str, wide: bool = False) -> Value:
        if (value := self.known.get(instruction)) is None:
            value = self.known[instruction] = self.compute(instruction, kind, wide)
        return value

    def constant(self, number: Operand, kind: str = "double") -> Value:
        if isinstance(number, Value):
            return number
        return Value(
            self, "0x" + struct.pack(">d", number).hex() if kind == "double" else str(int(number)), kind
        )

    def unify(self, *operands: Operand) -> list[Value]:
        """The operands with one type: numbers take the others' kind, and all are wide if one is."""
        kind = next((operand.kind for operand in operands if isinstance(operand, Value)), "double")
        values = [self.constant(operand, kind) for operand in operands]
        return [value.widened() for value in values] if any(value.wide for value in values) else values

    def select(self, condition: Value, then: Operand, otherwise: Operand) -> Value:
        a, b = self.unify(then, otherwise)
        if condition.wide:
            a, b = a.widened(), b.widened()
        elif a.wide:
            condition = condition.widened()  # a mask, rather than a branch
        return self.pure(f"select {condition.typed}, {a.typed}, {b.typed}", a.kind, a.wide)

    def call(self, name: str, *arguments: Value, kind: str = "void", wide: bool = False) -> Value:
        callee = name if name.startswith("%") else f"@{name}"
        instruction = f"call {self.module.type(kind, wide)} {callee}({', '.join(a.typed for a in arguments)})"
        if kind != "void":
            return self.compute(instruction, kind, wide)
        self.do(instruction)
        return self.constant(0)

    def external(self, name: str, *arguments: Value) -> Value:
        """Call a pure function of LLVM or the C library, whose result has its arguments' type."""
        result = arguments[0].type
        self.module.functions[name] = f"declare {result} @{name}({', '.join(a.type for a in arguments)})"
        listed = ", ".join(argument.typed for argument in arguments)
        return self.pure(f"call {result} @{name}({listed})", "double", arguments[0].wide)

    def intrinsic(self, name: str, *operands: Operand) -> Value:
        values = self.unify(*operands)
        suffix = f"v{self.module.lanes}f64" if values[0].wide else "f64"
        return self.external(f"llvm.{name}.{suffix}", *values)

    def lane_numbers(self) -> Value:
        listed = ", ".join(f"i64 {lane}" for lane in range(self.module.lanes))
        return Value(self, f"<{listed}>" if self.wide else "0", "i64", self.wide)

    def by_lane(self, compute: Callable[..., Value], *values: Value) -> Value:
        """Apply scalar code to each lane in turn."""
        if not any(value.wide for value in values):
            return compute(*values)
        result = Value(self, "poison", "double", True)
        for lane in range(self.module.lanes):
            one = compute(*(value.lane(lane) for value in values))
            result = self.compute(f"insertelement {result.typed}, {one.typed}, i32 {lane}", "double", True)
        return result

    def offset(self, pointer: Value, index: Value | int, kind: str = "double", wide: bool = False) -> Value:
        place = index.name if isinstance(index, Value) else index
        if place == 0:
            return pointer
        return self.pure(f"getelementptr {self.module.type(kind, wide)}, {pointer.typed}, i64 {place}", "ptr")

    def load(self, pointer: Value, kind: str = "double", wide: bool = False, volatile: bool = False) -> Value:
        instruction = "load volatile" if volatile else "load"
        return self.compute(
            f"{instruction} {self.module.type(kind, wide)}, {pointer.typed}, align 8", kind, wide
        )

    def store(self, pointer: Value, value: Value) -> None:
        self.do(f"store {value.typed}, {pointer.typed}, align 8")

    def prefetch(self, pointer: Value) -> None:
        """Ask for the cache lines of a wide value that will be written soon. Any address is harmless."""
        self.module.functions["llvm.prefetch"] = "declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"
        for lane in range(0, self.module.lanes, 8):
            self.do(f"call void @llvm.prefetch.p0({self.offset(pointer, lane).typed}, i32 1, i32 3, i32 1)")

    def _enter(self, label: str) -> None:
        self.do(f"{label}:")
        self.block = label

    @contextmanager
    def _scope(self) -> Iterator[None]:
        """Forget, at the end, the values that only exist inside a branch."""
        before = len(self.known)
        yield
        while len(self.known) > before:
            self.known.popitem()

    def branch(self, condition: Value, label: str) -> None:
        """Jump to the label if the condition holds, else go on."""
        onward = self._fresh("b")
        self.do(f"br {condition.typed}, label %{label}, label %{onward}")
        self._enter(onward)

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        after = self._fresh("b")
        self.branch(~condition, after)
        with self._scope():
            yield
        self.do(f"br label %{after}")
        self._enter(after)

    def leave(self, result: Value | None = None) -> None:
        self.do("ret void" if result is None else f"ret {result.typed}")
        self._enter(self._fresh("b"))

    def finish(self, result: Value) -> None:
        self.do(f"ret {result.typed}")

    @contextmanager
    def loop(
        self, extent: Value | int, carried: Sequence[Value] = (), is_whole: bool = False
    ) -> Iterator[Iteration]:
        """Run the body for the counts 0 to extent - 1.

        A loop that `is_whole` has at least one pass and no `until`, and so needs less code.
        """
        entry, head, after = self.block, self._fresh("b"), self._fresh("b")
        starts = [self.constant(0, "i64"), *carried]
        current = [Value(self, self._fresh("%v"), start.kind, start.wide) for start in starts]
        self.do(f"br label %{head}")
        self._enter(head)
        first_phi = len(self.lines)
        self.lines += [""] * len(starts)
        iteration = Iteration(current[0], current[1:], after)
        with self._scope():
            if not is_whole:
                iteration.until(current[0] >= extent)
            yield iteration
            following = [
                current[0] + 1,
                *(v.widened() if c.wide else v for v, c in zip(iteration.values, carried, strict=True)),
            ]
            again = following[0] < extent if is_whole else None
        self.do(f"br {again.typed}, label %{head}, label %{after}" if again else f"br label %{head}")
        for i, (value, start, then) in enumerate(zip(current, starts, following, strict=True)):
            incoming = f"[{start.name}, %{entry}], [{then.name}, %{self.block}]"
            self.lines[first_phi + i] = f"{value.name} = phi {value.type} {incoming}"
        self._enter(after)
        iteration.values = (following if is_whole else current)[1:]

    def each(self, extent: int) -> Iterator[Value | int]:
        """The counts for a body that is written once, or a few times over to save the loop's own work."""
        if extent <= _MOST_UNROLLED:
            yield from range(extent)
        else:
            with self.loop(extent) as iteration:
                yield iteration.count

    @contextmanager
    def lanes_where(self, condition: Value) -> Iterator[Value]:
        """Run the body with the number of each lane in which a wide condition holds."""
        self.module.functions["llvm.cttz"] = "declare i64 @llvm.cttz.i64(i64, i1)"
        with self.loop(self.module.lanes, [condition.mask()]) as iteration:
            waiting = iteration.values[0]
            iteration.until(waiting.equals(0))
            yield self.call("llvm.cttz.i64", waiting, self.constant(1, "i1"), kind="i64")
            iteration.values = [waiting & (waiting - 1)]


def subroutine(body: Callable[..., Value]) -> Callable[..., Value]:
    """Emit `body` once for each mix of wide and scalar arguments, and call it from then on."""

    def call(*arguments: Value) -> Value:
        code = arguments[0].code
        wide = any(argument.wide for argument in arguments)
        name = f"sd.{body.__name__}." + "".join("w" if argument.wide else "s" for argument in arguments)
        result = code.module.type("double", wide)
        if name not in code.module.functions:
            with code.module.function(name, result, [(a.kind, a.wide) for a in arguments]) as inner:
                value = body(*inner.arguments)
                inner.finish(value.widened() if wide else value)
        return code.pure(f"call {result} @{name}({', '.join(a.typed for a in arguments)})", "double", wide)

    return call
