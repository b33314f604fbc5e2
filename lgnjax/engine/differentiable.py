"""One cell through one drive, as a pure function that JAX can compile, map and differentiate.

A spike has no derivative, and a slope at every step near threshold counts one near miss many
times. So the gradient comes from two copies of the cell that run beside it, the second with its
threshold raised by `_RAISED`. The spikes that the second loses, gains or delays show what a shift
of the threshold does, with the reset and all that follows. Each such difference is weighted by the
exact derivative of the first copy's distance from threshold, at its latest spike. The T-current
opens at a threshold too, which gets a third copy.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from lgnjax.data.parameters import Parameters, Positive, Seed
from lgnjax.data.time import count_steps, step_bins, to_steps
from lgnjax.data.trains import SpikeTrain, as_train, is_train
from lgnjax.data.units import converting_units, in_unit
from lgnjax.engine.cell import as_float32, has_voltage
from lgnjax.engine.integrate import with_noise
from lgnjax.engine.sources import Noise, Source
from lgnjax.engine.streams import Stream
from lgnjax.errors import InputError, unknown
from lgnjax.models.base import Drive, Model, Step, firing_rule
from lgnjax.models.ifb import IFB
from lgnjax.models.mistakes import blamed_on
from lgnjax.models.registry import as_model
from lgnjax.models.relay import Relay

_RAISED = 0.5
"""In the units of `fires`, where 1 is a near miss. Less is noisier, and more is more biased."""


class Response(NamedTuple):
    """What `respond` returns. The first axis of each array is the step.

    Attributes:
        spikes: 1.0 in each step that fired, and otherwise 0.0.
        voltage: The voltage in the model's own unit, or None if the model defines none.
        state: The model's state after each step, with the fields of its `initial_state`.
    """

    spikes: Array
    voltage: Array | None
    state: Any


class _Settings(Parameters):
    dt_ms: Positive
    seed: Seed
    duration_s: Positive | None


@converting_units
def respond(
    model: Model | type[Model] | str,
    inputs: SpikeTrain | Mapping[str, SpikeTrain | ArrayLike],
    parameters: Mapping[str, ArrayLike] | None = None,
    *,
    trial: ArrayLike = 0,
    duration_s: float | None = None,
    dt_ms: float = 0.1,
    seed: int = 0,
) -> Response:
    """Run one cell through one trial, as a pure function for `jax.jit`, `jax.vmap` and `jax.grad`.

    The spikes are those of `simulate`, except that XLA rounds in its own way, which can move a
    spike that only just reaches threshold. The cell runs through any gap in a train, so mask such
    steps in your loss. The backward pass keeps a few states per step and trial, so prefer many
    short trials to a long one.

    The gradients of the voltage and the state are exact while the spikes stay in their steps. The
    gradient of `spikes` is a surrogate: it estimates how the mean over many spikes changes, and is
    zero for a cell that never fires. To compute it, two copies of the cell run beside the cell.
    The second copy has its threshold raised by half a unit of `fires`, such as 0.5 mV in `Relay`.
    The spikes that this copy loses, gains or delays show what a shift of the threshold does, with
    the reset and all that follows. Each such difference is weighted by the exact derivative of the
    first copy's distance from threshold at its latest spike. In `IFB` and `Relay`, a third copy
    does the same for the voltage at which the T-current opens.

    Args:
        model: A model, its class or its name.
        inputs: The train that excites the cell, or an input for each of the model's channels. An
            input is a train, a number, or an array as ``[step]``, which for spikes holds counts.
            Numbers and arrays may be traced by JAX.
        parameters: Values that replace the model's own float parameters. They may be traced, and
            are not checked, so keep them in range with a transform such as `exp`.
        trial: The number of the trial, which with `seed` chooses the noise, as in `simulate`. Map
            over this number to give each trial its own noise.
        duration_s: The length of the trial, in s. By default the trial is as long as the arrays, or
            else lasts until the latest `stop_s` of the trains. Time starts at their earliest
            `start_s`.
        dt_ms: The time step, in ms.
        seed: The seed of the noise.

    Returns:
        A `Response`, with the spikes, the voltage and the state at every step.

    Example:
        Below threshold, the peak of one EPSP grows one for one with `v_epsp`.

        >>> import lgnjax
        >>> import jax
        >>> cell, retina = lgnjax.Summation(v_noise=0), lgnjax.SpikeTrain([0.01], 0, 0.05)
        >>> def peak(v_epsp):
        ...     return lgnjax.respond(cell, retina, {"v_epsp": v_epsp}).voltage.max()
        >>> round(float(jax.grad(peak)(0.5)), 2)
        1.0
    """
    settings = _Settings(dt_ms=dt_ms, seed=seed, duration_s=duration_s)
    model = as_model(model)
    model.check_step(settings.dt_ms)
    values = {name: _parameter(model, name, x) for name, x in (parameters or {}).items()}
    channels = inputs if isinstance(inputs, Mapping) else {"excitation": inputs}
    drive = _drive(with_noise(channels, model, settings.dt_ms), trial, settings)
    with blamed_on(type(model)):
        return _scan(model.with_arrays(**values), drive, settings.dt_ms)


def detached_step(cell: Model, dt_ms: float) -> Step:
    """The cell's step in float32. Where it asks whether it has just fired, that is a constant."""
    silence = dict.fromkeys(cell.inputs, jnp.float32(0))
    detached = cell.with_arrays(spike=lambda state: lax.stop_gradient(cell.spike(state)))
    step = detached.dynamics(dt_ms)
    return lambda state, drive: as_float32(step(state, silence | as_float32(drive)))


class _Raised(NamedTuple):
    """A copy of the cell with one threshold raised."""

    state: Any
    weight: Array
    """Zero, with the derivative of the distance from that threshold when it was last crossed."""


def _scan(cell: Model, drive: Drive, dt_ms: float) -> Response:
    step = detached_step(cell, dt_ms)
    raised_steps = [(_above_threshold, step)]
    if gate_mv := [cell.v_t_mv] if isinstance(cell, IFB | Relay) else []:
        later = cell.with_arrays(v_t_mv=gate_mv[0] + _RAISED)
        raised_steps.append((_at_threshold, detached_step(later, dt_ms)))

    def advance(rule: Any, step: Step, state: Any, now: Drive) -> tuple[Any, Array]:
        with firing_rule(rule):
            after = step(state, now)
            return after, jnp.asarray(cell.spike(after), jnp.float32).reshape(())

    def one_step(carry: tuple[Any, Any, list[_Raised]], now: Drive) -> tuple[Any, Response]:
        state, before, copies = carry
        state, fired = advance(_as_written, step, state, now)
        plain, fired_plain = advance(_at_threshold, step, before, now)
        crossings = [(fired_plain > 0, advance(_with_slope, step, before, now)[1])]
        crossings += [((before.v <= x) & (plain.v > x), plain.v - x) for x in gate_mv]
        spikes, raised = jnp.asarray(fired > 0, jnp.float32), []
        for copy, how, (crossed, distance) in zip(copies, raised_steps, crossings, strict=True):
            after, fired_raised = lax.stop_gradient(advance(*how, copy.state, now))
            weight = jnp.where(crossed, _derivative_of(distance), copy.weight)
            spikes += weight * (fired_plain - fired_raised) / _RAISED
            raised.append(_Raised(after, weight))
        voltage = cell.voltage(state) if has_voltage(cell, state) else None
        return (state, plain, raised), Response(spikes, voltage, state)

    rest = as_float32(cell.initial_state())
    start = rest, rest, [_Raised(lax.stop_gradient(rest), jnp.float32(0))] * len(raised_steps)
    return lax.scan(jax.checkpoint(one_step, prevent_cse=False), start, drive)[1]  # type: ignore[no-any-return]


def _derivative_of(x: Array) -> Array:
    """Zero, with the derivative of `x`."""
    return jnp.where(jnp.isfinite(x), x - lax.stop_gradient(x), 0)


def _as_written(excess: Array, nearness: Array) -> Array:
    return jnp.asarray(excess > 0, jnp.float32)


def _at_threshold(excess: Array, nearness: Array) -> Array:
    return jnp.asarray(nearness > 0, jnp.float32)


def _above_threshold(excess: Array, nearness: Array) -> Array:
    return jnp.asarray(nearness > _RAISED, jnp.float32)


def _with_slope(excess: Array, nearness: Array) -> Array:
    """As `_at_threshold`, with the derivative of `nearness` where it fires."""
    return jnp.where(nearness > 0, 1 + _derivative_of(nearness), 0)


def _parameter(model: Model, name: str, value: ArrayLike) -> Array:
    if name not in model.names():
        raise unknown(f"parameter of {type(model).__name__}", name, model.traced_values())
    if name not in model.traced_values():
        raise InputError(
            f"{name} is {getattr(model, name)!r}, which sets the structure of the model and cannot "
            f"be traced. Set it in the model: {type(model).__name__}({name}=...)."
        )
    return _one_number(name, value, jnp.float32)


def _one_number(name: str, value: Any, dtype: Any) -> Array:
    if (array := jnp.asarray(value).astype(dtype)).ndim:
        raise InputError(
            f"{name} has shape {array.shape}. Give one number; for more, use jax.vmap."
        )
    return array


def _drive(channels: Mapping[str, Any], trial: ArrayLike, settings: _Settings) -> dict[str, Array]:
    """Each channel as ``[step]``."""
    dt_ms, trial = settings.dt_ms, _one_number("trial", trial, jnp.uint32)
    noises = {name: x for name, x in channels.items() if isinstance(x, Noise)}
    trains = {name: as_train(x) for name, x in channels.items() if is_train(x)}
    arrays = {name: _array(name, x) for name, x in channels.items() if name not in noises | trains}
    lengths = {name: len(x) for name, x in arrays.items() if x.ndim}
    start_s = min((train.start_s for train in trains.values()), default=0.0)
    if settings.duration_s:
        n_steps = count_steps(start_s, start_s + settings.duration_s, dt_ms)
    elif lengths:
        n_steps = max(lengths.values())
    elif trains:
        n_steps = count_steps(start_s, max(x.stop_s for x in trains.values()), dt_ms)
    else:
        raise InputError("With no train or array to set the duration, respond needs duration_s.")
    if short := [name for name, length in lengths.items() if length < n_steps]:
        raise InputError(
            f"The input {short[0]!r} has {lengths[short[0]]} steps, but the run has {n_steps}. "
            "Give a value for each step, or change duration_s."
        )
    drive = {name: x[:n_steps] if x.ndim else jnp.full(n_steps, x) for name, x in arrays.items()}
    for name, train in trains.items():
        counts = np.bincount(to_steps(train.times_s, dt_ms, start_s), minlength=n_steps)
        drive[name] = jnp.asarray(counts[:n_steps], jnp.float32)
    for name, noise in noises.items():
        counters = step_bins(range(n_steps), dt_ms, noise.hold_ms).astype(np.uint32)
        chunk = Stream(settings.seed, name).key(), trial[None], counters, None
        drive[name] = noise.expand(chunk, 1).values[:, 0]
    return drive or {"": jnp.zeros(n_steps)}  # the scan takes its length from the drive


def _array(name: str, value: Any) -> Array:
    if isinstance(value, Source):
        raise InputError(
            f"The input {name!r} is a {type(value).__name__}, which only simulate takes. Give a "
            "train, or an array with a value for each step."
        )
    is_traced = isinstance(value, jax.Array)
    array = jnp.asarray(
        value if is_traced else in_unit(value, "", f"the input {name!r}"), "float32"
    )
    if array.ndim > 1:
        raise InputError(
            f"The input {name!r} has shape {array.shape}. Give it as [step], and use jax.vmap for "
            "several trials."
        )
    if name.startswith(("excitation", "inhibition")) and not is_traced and np.any(np.mod(value, 1)):
        raise InputError(
            f"The input {name!r} holds fractions, so it is no count of spikes in each step. For "
            "spike times, give lgnjax.SpikeTrain(times_s); for a smooth rate, a JAX array."
        )
    return array
