"""Whether a parameter can reach a model's spike, read from the traced step.

Each number of the step is followed as the few values that it can take, or as unknown. A silent
channel is zero, a product with zero is zero, and so a state may stay zero for ever. A number with
one possible value depends on nothing. Whatever is not understood is taken to depend on all its
operands, so an effect is never overlooked.
"""

import itertools
import operator
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lgnjax.models.base import Model

_MOST_VALUES = 4
_CALLS = ("jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call")
_MOVES = ("broadcast_in_dim", "reshape", "squeeze", "slice", "copy", "stop_gradient")
_FOLDED: dict[str, Callable[..., float]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs")},
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne")},
    "max": max,
    "min": min,
}
_ZERO_AT_ZERO = ("div", "sqrt", "floor", "ceil", "round", "tanh", "expm1", "log1p", "reduce_sum")


class _Number(NamedTuple):
    values: frozenset[float] | None
    """All that it, or any element of it, can be. None if that is not known."""
    depends: bool = False
    """On the parameter in question."""


_ZERO, _UNKNOWN = _Number(frozenset({0.0})), _Number(None)


class TracedStep:
    """A model's initial state and step, as functions of its traced parameters."""

    def __init__(self, model: Model, dt_ms: float) -> None:
        self.parameters, self.channels = list(model.traced_values()), list(model.inputs)

        def cell_of(values: Sequence[Any]) -> Model:
            return model.with_arrays(**dict(zip(self.parameters, values, strict=True)))

        def start(values: Sequence[Any]) -> Any:
            state = cell_of(values).initial_state()
            return jax.tree.map(lambda x: jnp.asarray(x, jnp.float32), state)

        def step(values: Sequence[Any], drive: Sequence[Any], state: Any) -> Any:
            cell = cell_of(values)
            after = cell.dynamics(dt_ms)(state, dict(zip(self.channels, drive, strict=True)))
            return cell.spike(after), after

        scalar = jax.ShapeDtypeStruct((), np.float32)
        values = [scalar] * len(self.parameters)
        self._start, state = jax.make_jaxpr(start, return_shape=True)(values)
        self._step = jax.make_jaxpr(step)(values, [scalar] * len(self.channels), state)

    def reaches_spike(self, source: str, zero: Collection[str]) -> bool:
        """Whether a parameter or a channel can change a spike, while those in `zero` are zero."""

        def given(name: str) -> _Number:
            return _Number(None, True) if name == source else _ZERO if name in zero else _UNKNOWN

        values, drive = list(map(given, self.parameters)), list(map(given, self.channels))
        state = _followed(self._start, values)
        while True:  # each turn widens the state, which it can do only a few times
            spike, *after = _followed(self._step, [*values, *drive, *state])
            wider = [_either(pair) for pair in zip(state, after, strict=True)]
            if spike.depends or wider == state:
                return spike.depends
            state = wider

    def is_same_as(self, other: "TracedStep") -> bool:
        pairs = (self._start, other._start), (self._step, other._step)
        return all(_written(ours) == _written(theirs) for ours, theirs in pairs)


def _followed(closed: Any, arguments: Sequence[_Number]) -> list[_Number]:
    jaxpr = closed.jaxpr
    given = [*map(_constant, closed.consts), *arguments]
    numbers = dict(zip([*jaxpr.constvars, *jaxpr.invars], given, strict=True))

    def read(x: Any) -> _Number:
        return _constant(x.val) if hasattr(x, "val") else numbers[x]

    for equation in jaxpr.eqns:
        operands = [read(x) for x in equation.invars]
        if inner := _called(equation):
            results = _followed(inner, operands)
        else:
            results = [_result(equation, operands)] * len(equation.outvars)
        numbers.update(zip(equation.outvars, results, strict=True))
    return [read(x) for x in jaxpr.outvars]


def _called(equation: Any) -> Any:
    if equation.primitive.name not in _CALLS:
        return None
    return equation.params.get("jaxpr") or equation.params.get("call_jaxpr")


def _result(equation: Any, operands: list[_Number]) -> _Number:
    name, depends = equation.primitive.name, any(x.depends for x in operands)
    if name in ("mul", "and") and _ZERO in operands:
        return _ZERO
    if name in _ZERO_AT_ZERO and operands[0] == _ZERO:
        return _ZERO
    if name in _MOVES:
        return operands[0]
    if name == "select_n":
        which, *cases = operands
        chosen = _either(cases if which.values is None else [cases[int(n)] for n in which.values])
        return _number(chosen.values, chosen.depends or which.depends)
    known = [x.values for x in operands if x.values is not None]
    if len(known) == len(operands):
        if name == "convert_element_type" and (
            known[0] <= {0, 1} or equation.outvars[0].aval.dtype == np.float32
        ):
            return operands[0]
        if name in _FOLDED:
            return _number({float(_FOLDED[name](*x)) for x in itertools.product(*known)}, depends)
    return _Number(None, depends)


def _either(numbers: Sequence[_Number]) -> _Number:
    known = [x.values for x in numbers if x.values is not None]
    values = frozenset().union(*known) if len(known) == len(numbers) else None
    return _number(values, any(x.depends for x in numbers))


def _number(values: Collection[float] | None, depends: bool) -> _Number:
    if values is None or len(values) > _MOST_VALUES or any(x != x for x in values):
        return _Number(None, depends)
    return _Number(frozenset(values), depends and len(values) > 1)


def _constant(value: Any) -> _Number:
    array = np.asarray(value)
    is_plain = array.dtype.kind in "biuf" and array.size
    return _number(set(array.astype(float).ravel().tolist()), False) if is_plain else _UNKNOWN


def _written(closed: Any) -> tuple[str, list[Any]]:
    """The text of a jaxpr, and the constants that its text leaves out."""
    constants: list[Any] = [np.asarray(x).tobytes() for x in closed.consts]
    for equation in closed.jaxpr.eqns:
        constants += [np.asarray(x.val).tobytes() for x in equation.invars if hasattr(x, "val")]
        constants += [_written(inner)[1]] if (inner := _called(equation)) else []
    return str(closed), constants
