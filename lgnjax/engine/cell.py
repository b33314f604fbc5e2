"""One cell of a model, traced once: what it works out ahead, and its step."""

import math
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lgnjax.data.once import made_once
from lgnjax.data.registry import is_bundled
from lgnjax.engine.arithmetic import rewritten
from lgnjax.errors import unknown
from lgnjax.models.base import Model
from lgnjax.models.fingerprint import fingerprint
from lgnjax.models.mistakes import blamed_on, mistake

_POINTS_AT_ONCE = 1024  # whole vectors: XLA's exp rounds differently outside of them


class Outputs(NamedTuple):
    """What a step gives."""

    state: list[Any]
    fired: Any
    fired_before: Any
    """The step before's `fired`, which most steps work out anyway."""
    traces: Any
    """The numbers of all the recorded variables in one vector, or None if there are none."""


class Start(NamedTuple):
    """Arrays whose first axis is the points."""

    constants: list[NDArray[Any]]
    """The parameters, and all else that `Model.dynamics` works out ahead of the step."""
    state: list[NDArray[np.float32]]

    def of(self, points: slice, n_points: int) -> "Start":
        """These points, with the last repeated until there are `n_points`."""
        rows = np.minimum(np.arange(n_points) + points.start, points.stop - 1)
        return Start(*([x[rows] for x in arrays] for arrays in self))


class Cell:
    """`step` is a jaxpr from the constants, the state and each of `channels` to `Outputs`."""

    def __init__(
        self, model: Model, dt_ms: float, channels: tuple[str, ...], recorded: tuple[str, ...]
    ) -> None:
        self.name, self.channels, self._recorded = type(model).__name__, channels, recorded
        self.columns: dict[str, NDArray[np.int_]] = {}
        """For each recorded variable, in its shape: its places in `Outputs.traces`."""
        self._model, self._dt_ms = model, dt_ms
        points = jax.ShapeDtypeStruct((_POINTS_AT_ONCE,), np.float32)
        start = jax.jit(jax.vmap(self._trace, axis_size=_POINTS_AT_ONCE))
        with jax.default_device(host_device()):
            self._start = start.lower(dict.fromkeys(model.traced_values(), points)).compile()

    @property
    def n_traces(self) -> int:
        return sum(x.size for x in self.columns.values())

    def start(self, parameters: Mapping[str, NDArray[np.float32]], n_points: int) -> Start:
        """The constants of these points, and their state at rest."""
        n_more = -n_points % _POINTS_AT_ONCE
        padded = {name: np.append(x, x[-1:].repeat(n_more)) for name, x in parameters.items()}
        pieces = [
            self._start({name: x[first : first + _POINTS_AT_ONCE] for name, x in padded.items()})
            for first in range(0, n_points, _POINTS_AT_ONCE)
        ]
        return jax.tree.map(lambda *x: np.concatenate(x)[:n_points], *pieces)  # type: ignore[no-any-return]

    def outputs(self, flat: list[Any]) -> Outputs:
        """The flat results of `step`, by name."""
        n = len(flat) - 2 - bool(self._recorded)
        return Outputs(flat[:n], flat[n], flat[n + 1], flat[-1] if self._recorded else None)

    def _trace(self, values: dict[str, Array]) -> Start:
        """Sets `step`. Whatever that takes from outside itself is a constant of the point."""
        model = self._model.with_arrays(**values)
        kind = type(model)
        for name in ("initial_state", "dynamics", "spike"):
            if getattr(kind, name) is getattr(Model, name):
                raise mistake(kind, kind, f"It has no method {name}. Define it.")
        with blamed_on(kind, kind.initial_state):
            at_rest = as_float32(model.initial_state())
        with blamed_on(kind, kind.dynamics):
            step = model.dynamics(self._dt_ms)
        if not callable(step):
            raise mistake(kind, kind.dynamics, f"dynamics returns {step!r}. Return the step.")
        silence: dict[str, Any] = dict.fromkeys(model.inputs, np.float32(0))

        def observed(state: Any, *drive: Array) -> Outputs:
            with blamed_on(kind, step):
                after = as_float32(
                    step(state, silence | dict(zip(self.channels, drive, strict=True)))
                )
            if (found := _layout(after)) != (wanted := _layout(state)):
                problem = f"The step returns {found}, but initial_state gives {wanted}."
                raise mistake(kind, step, f"{problem} Make them alike.")
            fired, fired_before = (_number(model, "spike", x) > 0 for x in (after, state))
            return Outputs(jax.tree.leaves(after), fired, fired_before, self._traces(model, after))

        traced = jax.make_jaxpr(observed)(at_rest, *[np.float32(0)] * len(self.channels))
        self.step, constants = rewritten(traced)
        return Start(constants, jax.tree.leaves(at_rest))

    def _traces(self, model: Model, state: Any) -> Array | None:
        """Sets `columns`."""
        variables, numbers = state_variables(state), []
        for name in self._recorded:
            if name == "voltage" and (has_voltage(model, state) or name not in variables):
                variables[name] = _number(model, name, state)
            if name not in variables:
                raise unknown("recording", name, ["spikes", "psth", "voltage", *variables])
            value = variables[name]
            self.columns[name] = self.n_traces + np.arange(value.size).reshape(value.shape)
            numbers.append(value.ravel())
        return jnp.concatenate(numbers) if numbers else None


def state_variables(state: Any) -> dict[str, Array]:
    """Each array of a state by its name, such as ``h``, or ``ahp.rise`` in a nested state."""
    return {
        jax.tree_util.keystr(path, simple=True, separator=".") or "state": leaf
        for path, leaf in jax.tree.leaves_with_path(state)
    }


def has_voltage(model: Model, state: Any) -> bool:
    return type(model).voltage is not Model.voltage or hasattr(state, "v")


def _number(model: Model, name: str, state: Any) -> Array:
    kind = type(model)
    method = getattr(kind, name)
    if name == "voltage" and not has_voltage(model, state):
        raise mistake(kind, kind, "Its state has no v to record. Define voltage(state).")
    with blamed_on(kind, method):
        value = jnp.asarray(getattr(model, name)(state), jnp.float32)
    if math.prod(value.shape) != 1:
        raise mistake(kind, method, f"{name} returns the shape {value.shape}. Return one number.")
    return value.reshape(())


def _layout(state: Any) -> str:
    """Such as ``State(v=float, gates=float[3])``."""
    named = jax.tree.map(lambda x: f"float{list(x.shape) or ''}", state)
    return repr(named).replace("'", "") if jax.tree.leaves(state) else "no numbers"


def as_float32(state: Any) -> Any:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.float32), state)


def host_device() -> Any:
    """The CPU, unless JAX has been told to leave it out."""
    with suppress(RuntimeError):
        return jax.local_devices(backend="cpu")[0]
    return jax.local_devices()[0]


@dataclass(frozen=True)
class _Structure:
    key: Hashable
    model: Model = field(compare=False)


def trace_cell(
    model: Model, dt_ms: float, channels: tuple[str, ...], recorded: tuple[str, ...]
) -> Cell:
    """The same cell for all models of one structure, whichever thread asks.

    A user's step may read a global that has changed since, so its fingerprint counts too.
    """
    step = None if is_bundled(type(model)) else fingerprint(model, dt_ms)
    return _cell(_Structure((model.structure(), step), model), dt_ms, channels, recorded)


@made_once(64)
def _cell(
    structure: _Structure, dt_ms: float, channels: tuple[str, ...], recorded: tuple[str, ...]
) -> Cell:
    return Cell(structure.model, dt_ms, channels, recorded)
