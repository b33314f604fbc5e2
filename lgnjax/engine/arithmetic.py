"""The arithmetic of a model's step, which is the same in every kernel, tile and grid.

`rewritten` gives a traced step in terms of the few operations that IEEE 754 defines to the bit.
Calls, branches and short loops are written out, sums go from first to last, and the elementary
functions are those of `elementary`. Any other operation is left to XLA.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from lgnjax.engine import elementary
from lgnjax.models import exponential

_MOST_TURNS = 64  # of a loop that is written out
_MOST_TERMS = 256  # of a sum that is
_CALLS = ("jit", "closed_call", "custom_jvp_call", "custom_vjp_call", "checkpoint", "remat2")
_ROUNDED = ("add", "sub", "mul", "div")


def rewritten(traced: Any) -> tuple[Any, list[Any]]:
    """The jaxpr in this arithmetic, and the traced values that it took from outside.

    Those become its first arguments.
    """
    outside = [_plain_numbers(x) for x in traced.consts if isinstance(x, jax.core.Tracer)]

    def function(given: list[Array], *arguments: Array) -> list[Array]:
        rest = iter(given)
        consts = [
            _like(x, next(rest)) if isinstance(x, jax.core.Tracer) else x for x in traced.consts
        ]
        return _evaluate(traced.jaxpr, [*consts, *arguments], None)

    flat = jax.make_jaxpr(function)(outside, *traced.in_avals)
    # `fires` asks whether a − b > 0. To ask whether a > b saves a step, and nothing can underflow.
    differences = {id(x.outvars[0]): x.invars for x in flat.eqns if _is_float_difference(x)}
    equations = [
        x.replace(invars=differences.get(id(x.invars[0]), x.invars)) if _asks_if_positive(x) else x
        for x in flat.eqns
    ]
    return flat.replace(jaxpr=flat.jaxpr.replace(eqns=equations)), outside


def evaluate(jaxpr: Any, arguments: Sequence[Any], zero: Array | None) -> list[Any]:
    """The outputs of a jaxpr.

    `zero` is a uint32 that is known only in the launch. With it, XLA rounds as is written.
    """
    consts = getattr(jaxpr, "consts", ())
    return _evaluate(getattr(jaxpr, "jaxpr", jaxpr), [*consts, *arguments], zero)


def _evaluate(jaxpr: Any, inputs: Sequence[Any], zero: Array | None) -> list[Any]:
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], inputs, strict=True))

    def read(variable: Any) -> Any:
        return values[variable] if (value := literal_value(variable)) is None else value

    for equation in jaxpr.eqns:
        results = _apply(equation, [read(x) for x in equation.invars], zero)
        values.update(zip(equation.outvars, results, strict=True))
    return [read(x) for x in jaxpr.outvars]


def _plain_numbers(x: Any) -> Any:
    """NumPy cannot hold a random key."""
    return jax.random.key_data(x) if jnp.issubdtype(x.dtype, jax.dtypes.prng_key) else x


def _like(original: Any, numbers: Array) -> Array:
    is_key = jnp.issubdtype(original.dtype, jax.dtypes.prng_key)
    return (
        jax.random.wrap_key_data(numbers, impl=jax.random.key_impl(original)) if is_key else numbers
    )


def literal_value(variable: Any) -> NDArray[Any] | None:
    return np.asarray(variable.val, variable.aval.dtype) if hasattr(variable, "val") else None


def _hidden(operands: list[Array], zero: Array, is_quotient: bool = False) -> list[Array]:
    """The same bits, but XLA cannot know so.

    It would otherwise fuse a product with a sum, regroup constants and multiply by the reciprocal
    of a shared divisor, and whether it does depends on the shapes at hand.
    """
    bits = [lax.bitcast_convert_type(x, jnp.uint32) ^ zero for x in operands]
    if is_quotient:
        bits[1] ^= bits[0] & zero
    return [lax.bitcast_convert_type(x, jnp.float32) for x in bits]


def is_multiply_add(equation: Any) -> bool:
    """Whether it is the one operation that may be rounded once, and not twice."""
    source = getattr(equation.params.get("jaxpr"), "jaxpr", None)
    return source is not None and source.debug_info.func_filename == exponential.__file__


def _apply(equation: Any, operands: list[Any], zero: Array | None) -> list[Any]:
    name, settings = equation.primitive.name, equation.params
    is_float32 = bool(operands) and operands[0].dtype == np.float32
    if is_multiply_add(equation):
        return [exponential.multiply_add(*(operands if zero is None else _hidden(operands, zero)))]
    if name in _CALLS:
        return evaluate(settings.get("jaxpr") or settings["call_jaxpr"], operands, zero)
    if name == "call_hi_primitive":  # an operation that JAX itself defines by simpler ones
        return _through(equation.primitive.to_lojax, operands, settings, zero)
    if name == "cond":
        index, *operands = operands
        branches = [evaluate(branch, operands, zero) for branch in settings["branches"]]
        return [
            _through(_choose, [index, *cases], {}, zero)[0] for cases in zip(*branches, strict=True)
        ]
    if name == "scan" and 0 < settings["length"] <= _MOST_TURNS:
        return _written_out(equation, operands, zero)
    if (rule := _rule(equation, is_float32)) is not None:
        return _through(rule, operands, settings, zero)
    if name == "add" and len(terms := [x for x in operands if not _is_zero(x)]) == 1:
        return terms  # Python's sum begins with a zero
    if name in _ROUNDED and is_float32 and zero is not None:
        operands = _hidden(operands, zero, name == "div")
    results = equation.primitive.bind(*operands, **equation.primitive.get_bind_params(settings))
    return list(results) if equation.primitive.multiple_results else [results]


def _is_float_difference(equation: Any) -> bool:
    return equation.primitive is lax.sub_p and equation.outvars[0].aval.dtype == np.float32


def _asks_if_positive(equation: Any) -> bool:
    return equation.primitive is lax.gt_p and _is_zero(literal_value(equation.invars[1]))


def _is_zero(x: Any) -> bool:
    return isinstance(x, np.ndarray) and not x.ndim and bool(x == 0)


def _written_out(equation: Any, operands: list[Any], zero: Array | None) -> list[Any]:
    """A scan, turn by turn. What it maps over has one axis more outside it than inside."""
    body, turns = equation.params["jaxpr"], range(equation.params["length"])
    inner = getattr(body, "jaxpr", body)
    n_whole, n_carried = (
        sum(a.aval.ndim == b.aval.ndim for a, b in zip(*sides, strict=True))
        for sides in ((equation.invars, inner.invars), (equation.outvars, inner.outvars))
    )
    fixed, carried = operands[: n_whole - n_carried], operands[n_whole - n_carried : n_whole]
    rows = {}
    for turn in reversed(turns) if equation.params["reverse"] else turns:
        mapped = [lax.index_in_dim(x, turn, keepdims=False) for x in operands[n_whole:]]
        results = evaluate(body, [*fixed, *carried, *mapped], zero)
        carried, rows[turn] = results[:n_carried], results[n_carried:]
    return carried + [_stack(x, 0) for x in zip(*(rows[turn] for turn in turns), strict=True)]


def _rule(equation: Any, is_float32: bool) -> Callable[..., Array] | None:
    name = equation.primitive.name
    if name in _SUMS:
        return _SUMS[name] if 0 < equation.invars[0].aval.size <= _MOST_TERMS else None
    if name == "round" and equation.params["rounding_method"] == lax.RoundingMethod.AWAY_FROM_ZERO:
        return _round_away
    if name == "select_n" and equation.invars[0].aval.dtype != bool:
        return _choose
    return _EXACT.get(name) or (_ELEMENTARY.get(name) if is_float32 else None)


def _through(
    rule: Callable[..., Array], operands: list[Any], settings: Any, zero: Array | None
) -> list[Any]:
    shapes = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in operands)
    return evaluate(_traced(rule, shapes, tuple(settings.items())), operands, zero)


@functools.lru_cache(maxsize=256)
def _traced(rule: Callable[..., Array], shapes: tuple[Any, ...], settings: tuple[Any, ...]) -> Any:
    return jax.make_jaxpr(functools.partial(rule, **dict(settings)))(*shapes)


def _maximum(a: Array, b: Array) -> Array:
    return jnp.where((a < b) | (b != b), b, a)  # either's NaN comes through


def _minimum(a: Array, b: Array) -> Array:
    return jnp.where((a > b) | (b != b), b, a)


def _sign(x: Array) -> Array:
    return jnp.where(x > 0, 1, jnp.where(x < 0, -jnp.ones_like(x), x))


def _round_away(x: Array, **_: Any) -> Array:
    whole = jnp.trunc(x)
    return jnp.where(jnp.abs(x - whole) >= 0.5, whole + _sign(x), whole)


def _rank(x: Array) -> Array:
    """An integer with the place of `x` in the order by which JAX sorts and searches."""
    bits = lax.bitcast_convert_type(x, jnp.int32)
    return bits ^ ((bits >> 31) & np.int32(2**31 - 1))


def _choose(index: Array, *cases: Array) -> Array:
    chosen = cases[0]
    for n, case in enumerate(cases[1:], start=1):
        chosen = jnp.where(index >= n, case, chosen)
    return chosen


def _integer_power(x: Array, y: int) -> Array:
    if y < 0:
        return 1 / _integer_power(x, -y)
    if y < 2:
        return x if y else jnp.ones_like(x)
    root = _integer_power(x, y // 2)
    return root * root * x if y % 2 else root * root


def _polynomial(x: Array, *coefficients: Array, **_: Any) -> Array:
    """By Horner's rule. The lowest power comes first."""
    return functools.reduce(lambda total, term: total * x + term, reversed(coefficients))


def _terms(x: Array, axes: Sequence[int]) -> list[Array]:
    x = jnp.moveaxis(x, axes, range(len(axes)))
    x = x.reshape(math.prod(x.shape[: len(axes)]), *x.shape[len(axes) :])
    return [lax.index_in_dim(x, n, keepdims=False) for n in range(len(x))]


def _stack(rows: Sequence[Array], axis: int) -> Array:
    return lax.concatenate([lax.expand_dims(row, [axis]) for row in rows], axis)


def _reduce(combine: Callable[[Array, Array], Array], x: Array, axes: Any, **_: Any) -> Array:
    return functools.reduce(combine, _terms(x, axes))


def _place_of(beats: Callable[..., Array], x: Array, axes: Any, index_dtype: Any) -> Array:
    """Of the first extreme, or the first NaN."""
    best, *others = _terms(x, axes)
    place = jnp.zeros(best.shape, index_dtype)
    for n, term in enumerate(others, start=1):
        is_better = (beats(term, best) | (term != term)) & (best == best)
        best, place = jnp.where(is_better, term, best), jnp.where(is_better, n, place)
    return place


def _running_sum(x: Array, axis: int, reverse: bool) -> Array:
    order = -1 if reverse else 1
    first, *others = _terms(x, [axis])[::order]
    sums = [first]
    for term in others:
        sums.append(sums[-1] + term)
    return _stack(sums[::order], axis)


def _dot(a: Array, b: Array, dimension_numbers: Any, preferred_element_type: Any, **_: Any) -> Any:
    (a_summed, b_summed), (a_batch, b_batch) = dimension_numbers
    dtype, n = preferred_element_type or jnp.result_type(a, b), len(a_batch)
    a, b = (
        jnp.moveaxis(x.astype(dtype), axes, range(len(axes)))
        for x, axes in ((a, (*a_summed, *a_batch)), (b, (*b_summed, *b_batch)))
    )
    products = [
        jnp.expand_dims(x, range(x.ndim, x.ndim + y.ndim - n))
        * jnp.expand_dims(y, range(n, x.ndim))
        for x, y in zip(*(_terms(x, range(len(a_summed))) for x in (a, b)), strict=True)
    ]
    return functools.reduce(jnp.add, products)


def _plain(function: Callable[..., Array]) -> Callable[..., Array]:
    """Without the primitive's settings, which only ask for an accuracy."""
    return lambda *operands, **_: function(*operands)


_EXACT: dict[str, Callable[..., Array]] = {
    "max": _maximum,
    "min": _minimum,
    "clamp": lambda low, x, high: _minimum(_maximum(x, low), high),
    "sign": _sign,
    "is_finite": lambda x: jnp.abs(x) < np.inf,
    "square": lambda x: x * x,
    "integer_pow": _integer_power,
    "one_minus_square": lambda x: (1 + x) * (1 - x),
    "add_any": lax.add,
    "polynomial": _polynomial,
    "fmuladd": lambda a, b, c: a * b + c,
}
_ELEMENTARY = {
    "rsqrt": _plain(lambda x: 1 / jnp.sqrt(x)),
    "lt_to": lambda a, b: _rank(a) < _rank(b),
    "le_to": lambda a, b: _rank(a) <= _rank(b),
    "pow": _plain(elementary.power),
    **{
        name: _plain(getattr(elementary, name))
        for name in (
            *("exp", "exp2", "expm1", "log", "log2", "log1p"),
            *("logistic", "tanh", "sinh", "cosh", "erf", "erfc"),
        )
    },
}
_SUMS: dict[str, Callable[..., Array]] = {
    "reduce_sum": functools.partial(_reduce, lax.add),
    "reduce_prod": functools.partial(_reduce, lax.mul),
    "reduce_max": functools.partial(_reduce, lax.max),
    "reduce_min": functools.partial(_reduce, lax.min),
    "reduce_and": functools.partial(_reduce, lax.bitwise_and),
    "reduce_or": functools.partial(_reduce, lax.bitwise_or),
    "argmax": functools.partial(_place_of, lax.gt),
    "argmin": functools.partial(_place_of, lax.lt),
    "cumsum": _running_sum,
    "dot_general": _dot,
}
