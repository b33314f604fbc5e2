"""Runs the PTX that the fused kernel is made of, for all threads at once, in NumPy.

It follows NVIDIA's description of the instruction set. An instruction that it does not know, a
register that was never set, and an access outside of its array are errors.
"""

import functools
import operator
import re

import numpy as np

TYPES = {
    f"{letter}{bits}": np.dtype(f"{kind}{bits // 8}")
    for letter, kind in {"b": "u", "u": "u", "s": "i", "f": "f"}.items()
    for bits in (8, 16, 32, 64)
    if (kind, bits) != ("f", 8)
} | {"pred": np.dtype("u1")}
ARRAY_BITS = 40  # an address is the number of a parameter, counted from one, and then an offset
ROUNDINGS = {"rni": np.rint, "rmi": np.floor, "rpi": np.ceil, "rzi": np.trunc}


def multiply_add(a, b, c):
    """The product is exact in float64. Rounding the sum to odd avoids rounding it twice."""
    product, c = a.astype("f8") * b, c.astype("f8")
    total = product + c
    part = total - product
    lost = (product - (total - part)) + (c - part)
    inexact = np.isfinite(total) & (lost != 0) & (total.view("u8") & 1 == 0)
    return np.where(inexact, np.nextafter(total, np.copysign(np.inf, lost)), total).astype("f4")


OPERATIONS = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs", "xor")},
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "min": np.fmin,
    "max": np.fmax,
    "mad": lambda a, b, c: a * b + c,
    "fma": multiply_add,
    "div": lambda a, b: a / b if a.dtype.kind == "f" else (a - np.fmod(a, b)) // b,
    "rem": np.fmod,
    "rcp": lambda a: 1 / a,
    "sqrt": np.sqrt,
    "copysign": lambda sign, size: np.copysign(size, sign),
    "mov": lambda a: a,
    "cvta": lambda a: a,
}
EXACT_IF_ROUNDED = ("add", "sub", "mul", "div", "fma", "rcp", "sqrt")


def n_parameters(ptx):
    return len(re.findall(r"^\s*\.param ", ptx, re.MULTILINE))


@functools.cache
def parse(ptx):
    code, labels = [], {}
    for line in re.sub(r"//.*", "", ptx[ptx.index("{") + 1 :]).splitlines():
        if (line := line.strip()).endswith(":"):
            labels[line[:-1]] = len(code)
        elif line and line[0] not in ".{}":
            guard, words, rest = re.fullmatch(r"(?:@(\S+))?\s*([\w.:]+)\s*(.*);", line).groups()
            code.append((guard, words.split("."), re.findall(r"\[[^]]*\]|[^,{}\s]+", rest)))
    return code, labels


class Threads:
    def __init__(self, arrays, n_blocks, block):
        self.memory = [array.reshape(-1).view(np.uint8) for array in arrays]
        numbers = np.arange(n_blocks * block, dtype=np.uint64)
        self.registers = {"%tid.x": numbers % block, "%ctaid.x": numbers // block}
        self.n, self.active = len(numbers), np.ones(len(numbers), bool)

    def run(self, ptx):
        """The threads that are furthest behind go first, so that those which part meet again."""
        (code, labels), places = parse(ptx), np.zeros(self.n, int)
        while (place := places.min()) < len(code):
            here, (guard, words, operands) = places == place, code[place]
            places[here] += 1
            if guard:
                here &= (self.registers[guard.lstrip("!")] != 0) ^ guard.startswith("!")
            self.active = here
            if words[0] in ("bra", "ret"):
                places[here] = labels[operands[0]] if operands else len(code)
            elif here.any():
                self.execute(words, operands)

    def execute(self, words, operands):
        (name, *options, kind), (target, *sources) = words, operands

        def flushed(x):
            if "ftz" not in options or x.dtype != np.float32:
                return x
            return np.where(np.abs(x) < 2.0**-126, x * 0, x)

        if name == "ld":
            for n, register in enumerate(operands[:-1]):
                if "param" in options:
                    number = int(operands[-1].strip("[]").rpartition("_")[2])
                    self.set(register, np.full(self.n, (number + 1) << ARRAY_BITS, np.uint64))
                else:
                    self.set(register, operator.getitem(*self.find(operands[-1], kind, n)), True)
        elif name == "st":
            for n, source in enumerate(sources):
                operator.setitem(*self.find(target, kind, n), self.get(source, kind)[self.active])
        elif name == "selp":
            self.set(
                target,
                np.where(self.get(sources[2], "pred"), *(self.get(x, kind) for x in sources[:2])),
            )
        elif name == "setp":
            a, b = (flushed(self.get(x, kind)) for x in sources)
            self.set(target, compare(options[0], a, b).astype("u1"))
        elif name == "cvt":
            self.set(target, flushed(convert(flushed(self.get(sources[0], kind)), options)))
        elif name in ("shl", "shr"):
            shift = np.left_shift if name == "shl" else np.right_shift
            bits = np.minimum(self.get(sources[1], "u32"), 64).astype(TYPES[kind])
            self.set(target, shift(self.get(sources[0], kind), bits))
        elif "wide" in options:
            wide = f"{kind[0]}{2 * int(kind[1:])}"
            a, b = (self.get(x, kind).astype(TYPES[wide]) for x in sources[:2])
            self.set(target, a * b + (self.get(sources[2], wide) if name == "mad" else 0))
        else:
            assert set(options) <= {"rn", "ftz", "lo", "to", "global"}, words
            # Without a rounding, ptxas would be free to fuse a product with a sum.
            assert kind != "f32" or name not in EXACT_IF_ROUNDED or "rn" in options, words
            result = flushed(OPERATIONS[name](*(flushed(self.get(x, kind)) for x in sources)))
            self.set(target, result & 1 if kind == "pred" else result)

    def get(self, operand, kind):
        if operand.startswith("%"):
            bits = self.registers[operand]
        else:
            is_float = operand[:2] in ("0f", "0d")
            bits = np.full(self.n, int(operand[2:], 16) if is_float else int(operand) % 2**64, "u8")
        return bits.astype(f"u{TYPES[kind].itemsize}").view(TYPES[kind])

    def set(self, register, values, only_active=False):
        bits = values.view(f"u{values.itemsize}") if values.dtype.kind == "f" else values
        own = self.registers.setdefault(register, np.full(self.n, 0xDEAD_DEAD_DEAD_DEAD, "u8"))
        own[self.active] = bits if only_active else bits[self.active]

    def find(self, address, kind, n):
        """The array, and each active thread's place in it."""
        base, _, offset = address.strip("[]").partition("+")
        size = TYPES[kind].itemsize
        at = self.registers[base][self.active].astype(np.int64) + int(offset or 0) + n * size
        number, at = np.divmod(at, 1 << ARRAY_BITS)
        assert (number == number[0]).all(), "the threads are in different arrays"
        assert 1 <= number[0] <= len(self.memory), "there is no such array"
        memory = self.memory[number[0] - 1]
        assert not (at % size).any(), "misaligned"
        assert at.max() + size <= len(memory), "out of bounds"
        return memory.view(TYPES[kind]), at // size


def compare(name, a, b):
    unordered = (a != a) | (b != b)
    if name in ("nan", "num"):
        return unordered ^ (name == "num")
    holds = getattr(operator, name.removesuffix("u"))(a, b)
    return holds | unordered if name.endswith("u") else holds & ~unordered


def convert(x, options):
    to = TYPES[options[-1]]
    x = next((round_(x) for name, round_ in ROUNDINGS.items() if name in options), x)
    if x.dtype.kind == "f" and to.kind != "f":
        x = np.clip(np.nan_to_num(x.astype("f8")), np.iinfo(to).min, np.iinfo(to).max)
    return x.astype(to)


def launch(ptx, arrays, n_blocks, block):
    assert n_parameters(ptx) == len(arrays)
    with np.errstate(all="ignore"):
        Threads(arrays, n_blocks, block).run(ptx)
