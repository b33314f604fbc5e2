"""Simulating from Python, without a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.data.intervals import endless, intersection, interval_of
from lgnjax.data.parameters import Count, Parameters, Positive, Seed
from lgnjax.data.time import count_steps, to_steps
from lgnjax.data.traces import Trace
from lgnjax.data.trains import SpikeTrain, as_train, is_train, with_gaps_of
from lgnjax.data.units import converting_units, in_unit
from lgnjax.deferred import xr
from lgnjax.engine.devices import find_machine
from lgnjax.engine.integrate import Execution, integrate
from lgnjax.engine.recorders import Counts, Psth, Recorder, SpikeTimes, Variable
from lgnjax.engine.signal import Signal
from lgnjax.engine.sources import Source, Spikes
from lgnjax.errors import InputError, warn
from lgnjax.models.base import Model
from lgnjax.models.idle import check_varied
from lgnjax.models.registry import as_model

_RECORDERS: dict[str, type[Recorder]] = {"spikes": SpikeTimes, "psth": Psth}
_SPIKE_CHANNELS = ("excitation", "inhibition")


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What `simulate` recorded. The first index is the model, and what was not asked for is None.

    `plot` draws a simulation, and `to_xarray` labels its arrays.

    Attributes:
        counts: The number of spikes, as ``[model, trial]``.
        finite: For each model, whether its state stayed finite. Where this is false the model
            diverged, and its recordings mean nothing.
        spikes: A `SpikeTrain` for each ``[model][trial]``, on the clock of the input.
        psth_hz: The firing rate averaged over trials, in Hz, as ``[model, step]``.
        voltage: The voltage, in the model's own unit, as ``[model, trial, step]``.
        kernel: The time loop that ran, ``"fused"`` or ``"scan"``.
        state: Each recorded state variable by name, as ``[model, trial, step]``. A variable that
            is an array keeps its own axes after the step.
        models: The models that were simulated, in order.
        start_s: The time of the first step, in s.
        dt_ms: The time step, in ms.
        n_steps: The number of steps per trial.
    """

    counts: NDArray[np.int64]
    finite: NDArray[np.bool_]
    spikes: list[list[SpikeTrain]] | None
    psth_hz: NDArray[np.float64] | None
    voltage: NDArray[np.float32] | None
    kernel: str
    state: Mapping[str, NDArray[np.float32]] = field(default_factory=dict)
    models: Sequence[Model] = ()
    start_s: float = 0.0
    dt_ms: float = 0.1
    n_steps: int = 0

    def __repr__(self) -> str:
        kept = [x for x in ("spikes", "psth_hz", "voltage") if getattr(self, x) is not None]
        return (
            f"Simulation({len(self.counts)} models × {self.counts.shape[1]} trials × "
            f"{self.n_steps} steps: {', '.join(['counts', *kept, *self.state])})"
        )

    @property
    def time_s(self) -> NDArray[np.float64]:
        """The time of each step in s, on the clock of the input."""
        return self.start_s + np.arange(self.n_steps) / (1000 / self.dt_ms)

    def to_xarray(self) -> "xr.Dataset":
        """All that was recorded, with the dimensions ``model``, ``trial`` and ``time_s``.

        ``spikes`` is true in each step that fired. The parameters in which the models differ are
        coordinates along ``model``. A state variable whose name is taken gets ``state_`` in front.
        """
        axes = "model", "trial", "time_s"
        n_models, n_trials = self.counts.shape
        labels: dict[str, Any] = {
            "model": np.arange(n_models),
            "trial": np.arange(n_trials),
            "time_s": ("time_s", self.time_s, {"units": "s", "long_name": "time"}),
        }
        arrays: dict[str, Any] = {
            "counts": (axes[:2], self.counts),
            "finite": ("model", self.finite),
        }
        if self.spikes is not None:
            fired = np.zeros((n_models, n_trials, self.n_steps), bool)
            for model, trial in np.ndindex(n_models, n_trials):
                times_s = self.spikes[model][trial].times_s
                fired[model, trial, to_steps(times_s, self.dt_ms, self.start_s)] = True
            arrays["spikes"] = axes, fired
        if self.psth_hz is not None:
            arrays["psth_hz"] = axes[::2], self.psth_hz, {"units": "Hz"}
        if self.voltage is not None:
            arrays["voltage"] = axes, self.voltage
        for name, values in self.state.items():
            name = f"state_{name}" if name in arrays | labels else name
            arrays[name] = (*axes, *(f"{name}_axis_{n}" for n in range(values.ndim - 3))), values
        for name, column in differing_parameters(self.models).items():
            labels[f"model_{name}" if name in arrays | labels else name] = "model", column
        return xr.Dataset(arrays, labels, {"dt_ms": self.dt_ms, "kernel": self.kernel})


def differing_parameters(models: Sequence[Model]) -> dict[str, list[float]]:
    """The value in each model, of the parameters that are not the same in all."""
    names = models[0].traced_values() if models else {}
    columns = {name: [getattr(model, name) for model in models] for name in names}
    return {name: column for name, column in columns.items() if len(set(column)) > 1}


class _Settings(Parameters):
    trials: Count
    dt_ms: Positive
    seed: Seed
    duration_s: Positive | None


@converting_units
def simulate(
    models: Model | type[Model] | str | Sequence[Model | type[Model] | str],
    inputs: SpikeTrain | Mapping[str, SpikeTrain | Source | ArrayLike],
    *,
    trials: int = 1,
    duration_s: float | None = None,
    dt_ms: float = 0.1,
    seed: int = 0,
    record: Sequence[str] = ("spikes",),
    device: str | None = None,
    kernel: str = "auto",
) -> Simulation:
    """Run one model, or several of one class at once, for some trials.

    The cell runs through any gap in an input train, but its spikes there are not counted or
    returned, and its PSTH there is NaN. If the models differ in a parameter that cannot change a
    spike, and no state is recorded, a warning says why.

    Args:
        models: A model, or a list of models of one class. A name such as ``"relay"``, or a class,
            stands for that model with its defaults.
        inputs: The train that excites the cell, or an input for each of the model's channels, as in
            ``{"excitation": retina, "inhibition": interneuron}``. A continuous channel, such as
            ``"current"``, takes a number, or an array as ``[step]`` or ``[trial, step]``. A channel
            also takes a `Spikes`, a `Poisson` or a `Signal`.
        trials: The number of trials. Each has new noise, which all the models share.
        duration_s: The length of a trial, in s. By default a trial is as long as the arrays, or
            else lasts until the latest `stop_s` of the trains. Time starts at their earliest
            `start_s`, and the output spikes are on the same clock.
        dt_ms: The time step, in ms.
        seed: The seed of the noise and of any Poisson input.
        record: Any of ``"spikes"``, ``"psth"``, ``"voltage"`` and the names of the model's state
            variables, such as ``"h"``, or ``"ahp.rise"`` in a nested state. The error for an
            unknown name lists the known ones. Spike counts are always kept.
        device: ``"cpu"`` or ``"gpu"``. By default the GPUs are used, if there are any.
        kernel: ``"auto"``, ``"scan"`` or ``"fused"``, as for `run`.

    Returns:
        A `Simulation`.

    Example:
        A second EPSP that comes soon after the first takes the larger synapse over threshold.

        >>> import lgnjax
        >>> retina = lgnjax.SpikeTrain([0.010, 0.015, 0.200], 0, 0.3)
        >>> cells = [lgnjax.Summation(v_epsp=size, v_noise=0) for size in (0.3, 0.7)]
        >>> simulation = lgnjax.simulate(cells, retina, record=["spikes", "voltage"])
        >>> simulation.counts.tolist()
        [[0], [1]]
        >>> simulation.voltage.shape
        (2, 1, 3000)
    """
    settings = _Settings(trials=trials, dt_ms=dt_ms, seed=seed, duration_s=duration_s)
    is_list = isinstance(models, Sequence) and not isinstance(models, str)
    batch = [as_model(x) for x in (models if is_list else [models])]  # type: ignore[arg-type, union-attr]
    if not batch:
        raise InputError("simulate needs a model, such as lgnjax.Summation(), or a list of them.")
    channels = dict(inputs) if isinstance(inputs, Mapping) else {"excitation": inputs}
    channels = {name: _plain(name, x) for name, x in channels.items()}
    trains = [x for x in channels.values() if isinstance(x, SpikeTrain)]
    observed_s = reduce(intersection, (endless(x.observed_s) for x in trains), endless(np.empty(0)))
    has_gaps = len(observed_s) > 1
    sources, start_s, stop_s = _sources(channels, settings)
    n_steps = count_steps(start_s, stop_s, dt_ms)

    recorders: dict[str, Any] = {"counts": Counts()}
    names = [record] if isinstance(record, str) else list(map(str, record))
    recorders |= {name: _RECORDERS[name]() for name in names if name in _RECORDERS}
    variables = {name: Variable(name) for name in names if name not in _RECORDERS}
    keeps_spikes = "spikes" in recorders
    if has_gaps:
        recorders.setdefault("spikes", SpikeTimes())
    execution = Execution(find_machine(device), kernel=kernel)
    finite = integrate(
        batch,
        sources,
        [*recorders.values(), *variables.values()],
        trials=range(settings.trials),
        n_steps=n_steps,
        dt_ms=settings.dt_ms,
        seed=settings.seed,
        execution=execution,
    )
    if not finite.all():
        warn(f"{np.sum(~finite)} of {len(batch)} models diverged; `finite` says which.")
    if not variables and (varied := differing_parameters(batch)):  # only spikes are in question
        check_varied(batch[0], varied, settings.dt_ms, sources)

    counts, spikes = recorders["counts"].counts, None
    if "spikes" in recorders:
        times_s = start_s + recorders["spikes"].spikes()[2] / (1000 / dt_ms)
        pieces = iter(np.split(times_s, counts.cumsum()[:-1]))
        spikes = [
            [with_gaps_of(observed_s, SpikeTrain(next(pieces), start_s, stop_s)) for _ in row]
            for row in counts
        ]
    psth_hz = recorders["psth"].counts * (1000 / dt_ms / trials) if "psth" in recorders else None
    if has_gaps:
        counts = np.array([list(map(len, row)) for row in spikes or []])
        if psth_hz is not None:
            steps_s = start_s + np.arange(n_steps) / (1000 / dt_ms)
            psth_hz[:, interval_of(observed_s, steps_s) < 0] = np.nan
    return Simulation(
        counts=counts,
        finite=finite,
        spikes=spikes if keeps_spikes else None,
        psth_hz=psth_hz,
        voltage=variables.pop("voltage").values if "voltage" in variables else None,
        kernel=execution.kernels_used.pop(),
        state={name: variable.values for name, variable in variables.items()},
        models=tuple(batch),
        start_s=start_s,
        dt_ms=settings.dt_ms,
        n_steps=n_steps,
    )


def _plain(channel: str, value: Any) -> Any:
    """Times with a unit are a train. A signal takes no unit, as a model states none for it."""
    if isinstance(value, Source | Trace):
        return value
    return as_train(value) if is_train(value) else in_unit(value, "", f"the input {channel!r}")


def _sources(
    channels: Mapping[str, Any], settings: _Settings
) -> tuple[dict[str, Source], float, float]:
    """A source for each channel, and the times at which the run starts and stops."""
    dt_ms, duration_s = settings.dt_ms, settings.duration_s
    trains = {name: x for name, x in channels.items() if isinstance(x, SpikeTrain)}
    arrays = {name: x for name, x in channels.items() if not isinstance(x, SpikeTrain | Source)}
    if any(name in _SPIKE_CHANNELS for name in arrays):
        raise InputError(
            "An input is not a spike train. Wrap it: lgnjax.SpikeTrain(times_s). For a signal, "
            "name its channel: {'current': values}."
        )
    signals = {name: Signal(x, dt_ms) for name, x in arrays.items() if np.ndim(x)}
    if signals and duration_s is None:
        duration_s = max(signal.values.shape[1] for signal in signals.values()) * dt_ms / 1000
    if not trains and duration_s is None:
        raise InputError("With no input train to set the duration, simulate needs duration_s.")
    start_s = min((train.start_s for train in trains.values()), default=0.0)
    stop_s = start_s + duration_s if duration_s else max(x.stop_s for x in trains.values())
    n_steps = count_steps(start_s, stop_s, dt_ms)

    for name, signal in signals.items():
        n_rows, n_samples = signal.values.shape
        if n_rows not in (1, settings.trials) or n_samples < n_steps:
            raise InputError(
                f"The input {name!r} has shape {np.shape(arrays[name])}, but the run has "
                f"{settings.trials} trials of {n_steps} steps. Give it as [step] or [trial, step], "
                "or change trials or duration_s."
            )
    constants = {
        name: Signal([x], dt_ms, (n_steps + 1) * dt_ms)
        for name, x in arrays.items()
        if name not in signals
    }
    spikes = {name: Spikes([SpikeTrain(x.times_s, start_s)], dt_ms) for name, x in trains.items()}
    return {**channels, **signals, **constants, **spikes}, start_s, stop_s
