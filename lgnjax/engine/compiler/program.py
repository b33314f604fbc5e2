"""A traced function as a list of operations on single numbers.

An array is written out element by element, so whatever only moves elements about leaves no trace.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from lgnjax.engine.arithmetic import is_multiply_add, literal_value

Ids = NDArray[np.int32]
"""An array of a traced function, as the places of its elements' nodes in the program."""

ELEMENTWISE = frozenset({
    *("add", "sub", "mul", "div", "rem", "neg", "abs", "sqrt", "floor", "ceil", "round"),
    *("and", "or", "xor", "not", "shift_left", "shift_right_logical", "shift_right_arithmetic"),
    *("lt", "le", "gt", "ge", "eq", "ne", "select_n"),
    *("convert_element_type", "bitcast_convert_type"),
})  # fmt: skip
_UNCHANGED = ("stop_gradient", "copy", "optimization_barrier")
_MOVES = (
    *("broadcast_in_dim", "reshape", "squeeze", "transpose", "rev", "slice", "pad", "tile"),
    *("concatenate", "split", "stack", "unstack"),
)
_INDEXED = {  # which of the operands are indices
    "dynamic_slice": slice(1, None),
    "dynamic_update_slice": slice(2, None),
    "gather": slice(1, 2),
    "scatter": slice(1, 2),
    "scatter-add": slice(1, 2),
}
_MOST_NODES = 4000
_LONGEST_TABLE = 128
_NONE = -1


class NotLowerableError(Exception):
    """Its text says what the function uses, such as "the operation sort"."""


class Node(NamedTuple):
    operation: str
    """One of `ELEMENTWISE`, ``"multiply_add"``, ``"argument"`` or ``"literal"``."""
    dtype: np.dtype[Any]
    operands: tuple[int, ...] = ()
    key: int | bytes = 0
    """An argument's number, or a literal's bytes."""

    @property
    def value(self) -> Any:
        assert isinstance(self.key, bytes)
        return np.frombuffer(self.key, self.dtype)[0]


class Program:
    """`nodes` holds each operation once, and after its operands."""

    def __init__(self, flat: Any) -> None:
        """From a jaxpr that `arithmetic.rewritten` gave. It may raise `NotLowerableError`."""
        self.nodes: list[Node] = []
        self._places: dict[Node, int] = {}
        self.arguments = [self._argument(x.shape, x.dtype) for x in flat.in_avals]
        given = [*map(self._literals, flat.consts), *self.arguments]
        arrays = dict(zip([*flat.jaxpr.constvars, *flat.jaxpr.invars], given, strict=True))

        def read(x: Any) -> Ids:
            return arrays[x] if (value := literal_value(x)) is None else self._literals(value)

        for equation in flat.jaxpr.eqns:
            results = self._apply(equation, [read(x) for x in equation.invars])
            arrays.update(zip(equation.outvars, results, strict=True))
        self.results = [read(x) for x in flat.jaxpr.outvars]

    def needed_for(self, results: Iterable[int], given: Iterable[int] = ()) -> list[int]:
        """The nodes to work out, in order, if those `given` are known."""
        known, needed = set(given), set(results)
        for place in reversed(range(len(self.nodes))):
            if place in needed and place not in known:
                needed.update(self.nodes[place].operands)
        return sorted(needed - known)

    def reached_from(self, sources: Iterable[int]) -> set[int]:
        """The nodes that depend on any of `sources`, with those."""
        reached = set(sources)
        for place, node in enumerate(self.nodes):
            if not reached.isdisjoint(node.operands):
                reached.add(place)
        return reached

    def _apply(self, equation: Any, operands: list[Ids]) -> list[Ids]:
        name, result = equation.primitive.name, equation.outvars and equation.outvars[0].aval
        if is_multiply_add(equation):
            return [self._each("multiply_add", result.dtype, *operands)]
        if name in ELEMENTWISE:
            if name == "bitcast_convert_type" and operands[0].shape != result.shape:
                raise NotLowerableError("a bitcast between types of different sizes")
            return [self._each(name, result.dtype, *operands)]
        if name in _UNCHANGED:
            return operands
        if name == "iota":
            return [self._literals(_run(equation, [])[0])]
        if name in _MOVES:
            return _run(equation, operands)
        if name in _INDEXED:
            return [self._indexed(equation, operands)]
        is_wide = getattr(result, "dtype", np.dtype(bool)) == np.float64
        raise NotLowerableError(f"the operation {name}{' in float64' * is_wide}")

    def _indexed(self, equation: Any, operands: list[Ids]) -> Ids:
        """If an index is known only in the run, choose among the results of all its values."""
        which = _INDEXED[equation.primitive.name]
        indices = operands[which]
        unknown = {x for x in flattened(indices) if self.nodes[x].operation != "literal"}
        if len(unknown) > 1:
            raise NotLowerableError(f"the operation {equation.primitive.name} at several indices")
        if unknown and max(operands[0].shape) > _LONGEST_TABLE:
            raise NotLowerableError(f"an index into more than {_LONGEST_TABLE} numbers")

        def at(value: int) -> Ids:
            def number(place: int) -> Any:
                return value if place in unknown else self.nodes[place].value

            known = list(operands)
            known[which] = [np.vectorize(number, [np.int32])(x) for x in indices]
            return self._moved(equation, known)

        chosen = at(-1)  # any index further out of bounds does the same as these two
        for index in unknown:
            dtype = self.nodes[index].dtype
            for value in range(max(operands[0].shape) + 1):
                limit = self._literals(np.asarray(min(value, np.iinfo(dtype).max), dtype))
                reached = self._each("ge", np.dtype(bool), np.int32(index), limit)
                chosen = self._each("select_n", self._dtype(chosen), reached, chosen, at(value))
        return chosen

    def _moved(self, equation: Any, operands: list[Ids]) -> Ids:
        name, dtype = equation.primitive.name, equation.outvars[0].aval.dtype
        if name == "gather":
            (taken,) = _run(equation, operands, fill_value=_NONE)
            fill = np.asarray(equation.params["fill_value"] or 0, dtype)
            return np.where(taken == _NONE, self._literals(fill), taken)
        if name != "scatter-add":
            return _run(equation, operands)[0]
        target, indices, updates = operands
        add = functools.partial(jax.lax.scatter_add, np.zeros_like(target), indices)
        layout = {key: equation.params[key] for key in ("dimension_numbers", "mode")}
        n_added, added = (np.asarray(add(x, **layout)) for x in (np.ones_like(updates), updates))
        if n_added.max() > 1:
            raise NotLowerableError("the operation scatter-add with a repeated index")
        return np.where(n_added, self._each("add", dtype, target, added), target)

    def _each(self, operation: str, dtype: np.dtype[Any], *operands: Any) -> Ids:
        elements = np.broadcast(*operands)
        places = [self._simplified(operation, dtype, *map(int, x)) for x in elements]
        return np.array(places, np.int32).reshape(elements.shape)

    def _simplified(self, operation: str, dtype: np.dtype[Any], *operands: int) -> int:
        """Indices are worked out now. So is what `fires` makes of a comparison, which is 0 or 1."""
        nodes = [self.nodes[x] for x in operands]
        if operation == "select_n" and nodes[0].operation == "literal":
            return operands[1 + int(nodes[0].value)]
        if operation == "select_n" and operands[1] == operands[2]:
            return operands[1]
        if operation == "convert_element_type" and nodes[0].dtype == dtype:
            return operands[0]
        if operation in _FOLDED and all(_is_whole_literal(x) for x in nodes):
            values = [np.array([x.value]) for x in nodes]
            return int(self._literals(_FOLDED[operation](*values).astype(dtype))[0])
        if len(nodes) == 2 and nodes[0].dtype.kind == "f":
            truths = [self._truth(x) for x in nodes]
            numbers = [x.value if x.operation == "literal" else None for x in nodes]
            if operation == "gt" and truths[0] is not None and numbers[1] == 0:
                return truths[0]
            if operation == "sub" and numbers[0] == 1 and truths[1] is not None:
                return self._flag("not", dtype, truths[1])
            if operation == "mul" and None not in truths:
                return self._flag("and", dtype, *truths)
        return self._place(Node(operation, dtype, operands))

    def _truth(self, node: Node) -> int | None:
        """The condition, if the node is one as a number."""
        if node.operation == "convert_element_type" and self._dtype(node.operands) == np.bool_:
            return node.operands[0]
        return None

    def _flag(self, operation: str, dtype: np.dtype[Any], *truths: Any) -> int:
        truth = self._place(Node(operation, np.dtype(bool), truths))
        return self._place(Node("convert_element_type", dtype, (truth,)))

    def _dtype(self, places: Any) -> np.dtype[Any]:
        return self.nodes[np.ravel(places)[0]].dtype

    def _argument(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Ids:
        n = int(np.prod(shape))
        places = [self._place(Node("argument", dtype, key=len(self.nodes))) for _ in range(n)]
        return np.array(places, np.int32).reshape(shape)

    def _literals(self, array: Any) -> Ids:
        if jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key):
            raise NotLowerableError("a random key")
        array = np.asarray(array)
        places = [self._place(Node("literal", array.dtype, key=x.tobytes())) for x in array.flat]
        return np.array(places, np.int32).reshape(array.shape)

    def _place(self, node: Node) -> int:
        if node not in self._places:
            kind = getattr(node.dtype, "kind", "?")
            if kind not in "biu" and node.dtype not in (np.float32, np.float64):
                raise NotLowerableError(f"the type {node.dtype}")
            if len(self.nodes) == _MOST_NODES:
                raise NotLowerableError(f"more than {_MOST_NODES} numbers and operations")
            self._places[node] = len(self.nodes)
            self.nodes.append(node)
        return self._places[node]


def flattened(arrays: Sequence[Ids]) -> list[int]:
    return [place for array in arrays for place in np.ravel(array).tolist()]


def _is_whole_literal(node: Node) -> bool:
    return node.operation == "literal" and node.dtype.kind in "biu"


def _run(equation: Any, operands: list[Ids], **changes: Any) -> list[Any]:
    """Let JAX itself move the places about."""
    if equation.primitive.name in ("broadcast_in_dim", "reshape") and operands[0].size == 1:
        return [np.full(equation.outvars[0].aval.shape, operands[0].item(), np.int32)]
    settings = equation.primitive.get_bind_params(equation.params | changes)
    results = equation.primitive.bind(*operands, **settings)
    return [np.asarray(x) for x in (results if equation.primitive.multiple_results else [results])]


_FOLDED: dict[str, Callable[..., NDArray[Any]]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "convert_element_type": np.asarray,
}
