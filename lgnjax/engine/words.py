"""Reading spikes on the host, from the words of bits in which they leave a kernel.

The words are ``[word, point, trial]``, and bit ``k`` of word ``w`` is a spike in step ``32 w + k``.
They are as many as the neuron-steps over 32, so the two loops over them are compiled.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.data.once import made_once
from lgnjax.engine.compiler.lowering import INDEX, Builder, Register, Value
from lgnjax.engine.compiler.native import Function, compile_function

WORD = 32
_LANES = 16
_SEARCHED = 64  # words at once

Words = NDArray[np.uint32]


def list_spikes(words: Words) -> tuple[NDArray[np.int64], ...]:
    """The point, trial and step of every spike, in no order."""
    memory, swapped = _in_memory(words, _SEARCHED)
    n_found, room = np.zeros(1, np.int64), memory.size // 8 + 1
    while True:
        found = np.empty((3, room + 1), np.int64)
        _lister()([memory, n_found, found], [*memory.shape, room])
        if n_found[0] <= room:
            outer, inner, step = found[:, : n_found[0]]
            return (inner, outer, step) if swapped else (outer, inner, step)
        room = int(n_found[0])


def count_between(words: Words, starts: ArrayLike, stops: ArrayLike) -> NDArray[np.uint32]:
    """``[span, point, trial]``: the spikes from each start up to its stop, both in steps."""
    starts, stops = (np.clip(x, 0, WORD * len(words)) for x in (starts, stops))
    n_words = np.where(stops > starts, (stops - 1) // WORD + 1 - starts // WORD, 0)
    span = np.repeat(np.arange(len(n_words)), n_words)
    word = np.arange(len(span)) + (starts // WORD + n_words - n_words.cumsum())[span]
    low, high = (np.clip(x[span] - word * WORD, 0, WORD) for x in (starts, stops))
    return _count(words, word, ((1 << high) - (1 << low))[:, None], span, len(n_words))


def count_masked(words: Words, masks: Words) -> NDArray[np.uint32]:
    """``[point, trial]``: the spikes in the steps that are set in ``masks[word, trial]``."""
    rows = np.arange(len(masks))
    return _count(words, rows, masks, np.zeros_like(rows), 1)[0]  # type: ignore[no-any-return]


def _count(
    words: Words, rows: NDArray[Any], masks: NDArray[Any], targets: NDArray[Any], n_targets: int
) -> NDArray[np.uint32]:
    """Add the spikes of each row, under its mask for each trial or for all, to its target."""
    memory, swapped = _in_memory(words, _LANES)
    counts = np.zeros((n_targets, *memory.shape[1:]), np.uint32)
    if len(rows):
        by_trial = masks.shape[1] > 1
        shape = (words.shape[2] if by_trial else 1, _LANES)
        if by_trial and not swapped:
            shape, masks = (1, memory.shape[2]), _padded(masks[:, None], memory.shape[2])
        else:
            masks = np.broadcast_to(masks[..., None], (len(rows), *shape))
        arrays = [np.ascontiguousarray(x, np.uint32) for x in (rows, masks, targets)]
        steps = shape[0] * shape[1], _LANES * (shape[0] > 1), int(by_trial and not swapped)
        _counter()([memory, *arrays, counts], [len(rows), *memory.shape[1:], *steps])
    return (counts.swapaxes(1, 2) if swapped else counts)[:, : words.shape[1], : words.shape[2]]


def _in_memory(words: Words, multiple: int) -> tuple[Words, bool]:
    """As ``[word, outer, inner]`` with whole vectors, and whether the points are the inner axis."""
    swapped = not words.flags.c_contiguous or words.shape[2] < min(words.shape[1], _LANES)
    memory = words.swapaxes(1, 2) if swapped else words
    memory = _padded(memory, memory.shape[2] + -memory.shape[2] % _LANES)
    if n_more := -len(memory) % (multiple // np.gcd(multiple, memory[0].size)):
        memory = np.pad(memory, ((0, n_more), (0, 0), (0, 0)))
    return np.ascontiguousarray(memory), swapped


def _padded(array: NDArray[Any], length: int) -> NDArray[Any]:
    n_more = length - array.shape[2]
    return np.pad(array, ((0, 0), (0, 0), (0, n_more))) if n_more else array


@made_once(1)
def _counter() -> Function:
    def write(code: Builder, arrays: list[Value], numbers: list[Value]) -> None:
        words, rows, masks, targets, counts = arrays
        n_rows, n_outer, n_inner, *mask_steps = numbers
        with code.loop(n_rows) as entry:
            row, target = (code.read_index(x, entry) for x in (rows, targets))
            with code.loop(n_outer) as outer, code.loop(n_inner, _LANES) as inner:
                source, place = (
                    code.index(x, n_outer, outer, n_inner, inner) for x in (row, target)
                )
                own = INDEX(0)
                for index, step in zip((entry, outer, inner), mask_steps, strict=True):
                    own = code.index(index, step, own)
                bits, mask, total = (
                    code.read(array, np.uint32, at, _LANES)
                    for array, at in ((words, source), (masks, own), (counts, place))
                )
                n_spikes = code.intrinsic("ctpop", bits.type, code.and_(bits, mask))
                code.write(counts, np.uint32, place, code.add(total, n_spikes))

    return compile_function(5, 6, write)


@made_once(1)
def _lister() -> Function:
    def write(code: Builder, arrays: list[Value], numbers: list[Value]) -> None:
        (words, n_found, found), (n_words, n_outer, n_inner, room) = arrays, numbers
        n = Register(code, INDEX(0))
        with code.loop(code.index(n_words, n_outer, 0, n_inner, 0), _SEARCHED) as first:
            some = code.read(words, np.uint32, first, _SEARCHED)
            fired = code.convert(some, np.uint32, bool)
            with code.set_bits(code.bitcast(fired, INDEX)) as lane:
                row, inner = code.divide(code.add(first, lane), n_inner)
                word, outer = code.divide(row, n_outer)
                with code.set_bits(code.read_index(words, code.add(first, lane))) as bit:
                    column = code.least(n.get(), room)  # the last takes what has no room
                    for axis, value in enumerate([outer, inner, code.index(word, WORD, bit)]):
                        at = code.index(axis, code.add(room, INDEX(1)), column)
                        code.write(found, np.int64, at, value)
                    n.set(code.add(n.get(), INDEX(1)))
        code.write(n_found, np.int64, INDEX(0), n.get())

    return compile_function(3, 4, write)
