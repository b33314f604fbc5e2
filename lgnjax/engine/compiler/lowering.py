"""A program's operations as LLVM's instructions, for any target and any width of vector.

No instruction allows LLVM to round otherwise than is written. Where LLVM leaves a result open, as
for a shift that is too long, the result is XLA's.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike

from lgnjax.engine.compiler.program import Node, Program

Value = Any  # llvmlite has no types
INDEX = ir.IntType(64)

_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_INTRINSICS = {
    "abs": "fabs",
    "sqrt": "sqrt",
    "floor": "floor",
    "ceil": "ceil",
    "round": "roundeven",
    "multiply_add": "fmuladd",
}
_BITWISE = {"and": "and_", "or": "or_", "xor": "xor", "not": "not_"}


def type_of(dtype: DTypeLike, width: int = 1) -> Any:
    kind, size = np.dtype(dtype).kind, np.dtype(dtype).itemsize
    if kind == "f":
        element = ir.FloatType() if size == 4 else ir.DoubleType()
    else:
        element = ir.IntType(1 if kind == "b" else 8 * size)
    return element if width == 1 else ir.VectorType(element, width)


def width_of(value: Value) -> int:
    return int(getattr(value.type, "count", 1))


class Register:
    """A value that a loop changes. LLVM keeps it in a register."""

    def __init__(self, code: "Builder", value: Value) -> None:
        self._code = code
        with code.goto_entry_block():
            self._slot = code.alloca(value.type)
        self.set(value)

    def get(self) -> Value:
        return self._code.load(self._slot)

    def set(self, value: Value) -> None:
        self._code.store(value, self._slot)


class Builder(ir.IRBuilder):  # type: ignore[misc]
    """Writes the body of one function."""

    def __init__(self, function: ir.Function) -> None:
        super().__init__(function.append_basic_block())
        # Denormals count as zero. llvmlite does not know this attribute, and would refuse it.
        set.add(function.attributes, '"denormal-fp-math"="preserve-sign"')
        self.branch(body := function.append_basic_block())  # the first block holds the variables
        self.position_at_end(body)

    @contextmanager
    def loop(self, stop: Value | int, step: int = 1) -> Iterator[Value]:
        """Count from zero to `stop`, which must be positive: the body runs at least once."""
        before, body = self.block, self.append_basic_block()
        self.branch(body)
        self.position_at_end(body)
        counter = self.phi(INDEX)
        counter.add_incoming(INDEX(0), before)
        yield counter
        following = self.add(counter, INDEX(step), flags=["nsw"])
        counter.add_incoming(following, self.block)
        after = self.append_basic_block()
        self.cbranch(self.icmp_signed("<", following, self.index(stop)), body, after)
        self.position_at_end(after)

    @contextmanager
    def set_bits(self, bits: Value) -> Iterator[Value]:
        """Go through the places of the bits that are set, from the lowest."""
        left, (test, body, after) = (
            Register(self, bits),
            (self.append_basic_block() for _ in range(3)),
        )
        self.branch(test)
        self.position_at_end(test)
        now = left.get()
        self.cbranch(self.icmp_unsigned("!=", now, INDEX(0)), body, after)
        self.position_at_end(body)
        left.set(self.and_(now, self.sub(now, INDEX(1))))
        yield self.cttz(now, self.literal(True, bool))
        self.branch(test)
        self.position_at_end(after)

    def index(self, *terms: Value | int) -> Value:
        """The place of ``[i, j, k]`` in an array of rows of m by n, given as ``i, m, j, n, k``."""
        place, *rest = (INDEX(x) if isinstance(x, int) else x for x in terms)
        for size, term in zip(rest[::2], rest[1::2], strict=True):
            place = self.add(self.mul(place, size, flags=["nsw"]), term, flags=["nsw"])
        return place

    def divide(self, a: Value, b: Value) -> tuple[Value, Value]:
        """The quotient and the remainder, of indices below 2³²: wider ones divide slowly."""
        a, b = (self.trunc(x, ir.IntType(32)) for x in (a, b))
        return self.zext(self.udiv(a, b), INDEX), self.zext(self.urem(a, b), INDEX)

    def least(self, a: Value, b: Value) -> Value:
        return self.select(self.icmp_signed("<", a, b), a, b)

    def read(self, array: Value, dtype: DTypeLike, place: Value, width: int = 1) -> Value:
        address = self.gep(array, [place], inbounds=True, source_etype=type_of(dtype))
        return self.load(address, typ=type_of(dtype, width), align=np.dtype(dtype).itemsize)

    def read_index(self, array: Value, place: Value) -> Value:
        return self.zext(self.read(array, np.uint32, place), INDEX)

    def write(self, array: Value, dtype: DTypeLike, place: Value, value: Value) -> None:
        address = self.gep(array, [place], inbounds=True, source_etype=type_of(dtype))
        self.store(value, address, align=np.dtype(dtype).itemsize)

    def literal(self, value: Any, dtype: DTypeLike, width: int = 1) -> Value:
        number = float(value) if np.dtype(dtype).kind == "f" else int(value)
        return self.spread(ir.Constant(type_of(dtype), number), width)

    def spread(self, value: Value, width: int) -> Value:
        """A single number in every lane of a vector."""
        if width_of(value) == width:
            return value
        blank = ir.Constant(ir.VectorType(value.type, width), None)
        first = self.insert_element(blank, value, INDEX(0))
        return self.shuffle_vector(first, blank, ir.Constant(type_of(np.int32, width), None))

    def intrinsic(self, name: str, result: Any, *operands: Value) -> Value:
        """Call ``llvm.NAME``, for the types of its result and its first operand."""
        kind = ir.FunctionType(result, [x.type for x in operands])
        ending = "".join(f".{_short(x)}" for x in dict.fromkeys([result, operands[0].type]))
        return self.call(self.module.declare_intrinsic(f"llvm.{name}{ending}", (), kind), operands)

    def run(
        self, program: Program, wanted: Sequence[int], *cells: Mapping[int, Value]
    ) -> list[list[Value]]:
        """The `wanted` nodes for each of the `cells`, which give the nodes that are known.

        A value is a vector only if one of its operands is. The cells take turns, so that the
        processor always has instructions that do not wait for each other.
        """
        known = [dict(given) for given in cells]
        for place in program.needed_for(wanted, cells[0]):
            node = program.nodes[place]
            for values in known:
                values[place] = self._node(program, node, [values[x] for x in node.operands])
        return [[values[x] for x in wanted] for values in known]

    def array(self, dtype: DTypeLike, size: int) -> Value:
        """On the stack."""
        with self.goto_entry_block():
            array = self.alloca(type_of(dtype), size)
        array.type, array.align = ir.PointerType(), 64
        return array

    def convert(self, value: Value, source: DTypeLike, target: DTypeLike) -> Value:
        source, target = np.dtype(source), np.dtype(target)
        to = type_of(target, width_of(value))
        if source == target:
            return value
        if target.kind == "b":
            return self._compare("ne", source, value, ir.Constant(value.type, None))
        if source.kind == "f" and target.kind == "f":
            return (self.fpext if target > source else self.fptrunc)(value, to)
        if source.kind == "f":
            return self.intrinsic("fptosi.sat" if target.kind == "i" else "fptoui.sat", to, value)
        if target.kind == "f":
            return (self.sitofp if source.kind == "i" else self.uitofp)(value, to)
        if target.itemsize < source.itemsize:
            return self.trunc(value, to)
        return (self.sext if source.kind == "i" else self.zext)(value, to)

    def _node(self, program: Program, node: Node, operands: Sequence[Value]) -> Value:
        if node.operation == "literal":
            return self.literal(node.value, node.dtype)
        operands = [self.spread(x, max(map(width_of, operands))) for x in operands]
        name, first, dtype = node.operation, operands[0], program.nodes[node.operands[-1]].dtype
        if name == "select_n":
            return self.select(first, operands[-1], operands[1])
        if name == "convert_element_type":
            return self.convert(first, dtype, node.dtype)
        if name == "bitcast_convert_type":
            return self.bitcast(first, type_of(node.dtype, width_of(first)))
        if name in _COMPARISONS:
            return self._compare(name, dtype, *operands)
        if name in _BITWISE:
            return getattr(self, _BITWISE[name])(*operands)
        if dtype.kind != "f":
            return self._on_integers(name, dtype, *operands)
        if name in _INTRINSICS:
            return self.intrinsic(_INTRINSICS[name], first.type, *operands)
        return getattr(self, f"f{name}")(*operands)

    def _compare(self, name: str, dtype: np.dtype[Any], *operands: Value) -> Value:
        if dtype.kind == "f":
            compare = self.fcmp_unordered if name == "ne" else self.fcmp_ordered
        else:
            compare = self.icmp_signed if dtype.kind == "i" else self.icmp_unsigned
        return compare(_COMPARISONS[name], *operands)

    def _on_integers(self, name: str, dtype: np.dtype[Any], a: Value, b: Value = None) -> Value:
        zero, one, ones, last_bit = (
            self.literal(x, dtype, width_of(a)) for x in (0, 1, -1, 8 * dtype.itemsize - 1)
        )
        if name == "neg":
            return self.sub(zero, a)
        if name == "abs":
            return self.select(self._compare("lt", dtype, a, zero), self.sub(zero, a), a)
        if name.startswith("shift"):
            fits = self.icmp_unsigned("<=", b, last_bit)
            if name == "shift_right_arithmetic":
                return self.ashr(a, self.select(fits, b, last_bit))
            return self.select(fits, (self.shl if name == "shift_left" else self.lshr)(a, b), zero)
        if name not in ("div", "rem"):
            return getattr(self, name)(a, b)
        by_zero = unsafe = self.icmp_unsigned("==", b, zero)
        if dtype.kind == "i":  # the least integer over −1 overflows; over 1, it gives XLA's answer
            is_least = self.icmp_signed("==", a, self.shl(one, last_bit))
            unsafe = self.or_(by_zero, self.and_(is_least, self.icmp_signed("==", b, ones)))
        divide = getattr(self, ("s" if dtype.kind == "i" else "u") + name)
        result = divide(a, self.select(unsafe, one, b))
        return self.select(by_zero, ones if name == "div" else a, result)


def _short(kind: Any) -> str:
    if isinstance(kind, ir.VectorType):
        return f"v{kind.count}{_short(kind.element)}"
    return str(kind.intrinsic_name)
