"""How much a relay cell tells about a signal, and on which time scales (Wang et al. 2011)."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.information import BIN_STEPS, information
from lgnjax.data.once import made_once
from lgnjax.data.parameters import Count, NonNegative, Positive
from lgnjax.deferred import pd, xr
from lgnjax.engine.poisson import Poisson
from lgnjax.engine.recorders import GroupPsths, Psth, Raster
from lgnjax.engine.streams import Stream
from lgnjax.errors import InputError, warn
from lgnjax.experiments.base import (
    FIRST_TRIAL,
    Arrays,
    Batch,
    Experiment,
    Size,
    split_evenly,
    variable,
)
from lgnjax.models.base import Model
from lgnjax.stimuli.pink import pink_noise
from lgnjax.stimuli.rates import exponential_rate

_GROUPS = 8  # of trials, for the standard errors
_TRIALS_AS_ONE = 2048  # up to here, a group is too narrow to fill a tile
_TRIALS_A_PART = 65536  # each part keeps a PSTH of its own, so parts are few and large
_RASTER_S = 1.0
_RASTER_BIN_STEPS = 10


class Information(Experiment):
    """How much a relay cell tells about a signal, and on which time scales (Wang et al. 2011).

    One pink-noise signal drives a ganglion cell and, inverted, a pool of interneurons. Their rates
    follow ``exp(±gain × signal)``. Every trial has the same signal and new Poisson spikes. The pool
    is simulated as one Poisson process with the summed rate, which is equivalent. The experiment
    takes no ``[input]``. Its model needs excitation and inhibition, and is `eif` by default.

    Let r(t) be the firing rate in bins of width τ, averaged over trials, and m its mean over the
    duration T. The information rate is::

        I(τ) = (τ / T) Σ_t r(t) log₂(r(t) / m)

    From N trials this formula is too high by about 1 / (2 ln 2 N τ). That is 0.2 bit/s at the
    paper's size, and as large as the effects. So the logarithm of each count is replaced by the
    estimator of Grassberger 2003, whose bias falls exponentially with the mean count.

    That correction needs a mean of 8 spikes per bin, summed over trials; at 10 Hz, bins of 0.1 ms
    take 8000 trials. Narrower bins are stored, but they overstate the information. The run then
    warns, and the total and the figure leave those bins out.

    The result has these variables. The first five have a standard error, from a jackknife over
    eight groups of trials, in a variable that ends in ``_sd``.

    - `rate_hz`: the mean firing rate.
    - `information_bits_per_s`: I(τ) along `bin_ms`, for bins of 1, 2, 5, ... 1000 steps.
    - `information_density`: −dI/dτ in bit/s per ms, by finite differences along `bin_ms`.
    - `total_information_bits_per_s`: a straight line through the three narrowest bins with enough
      spikes, read at τ = 0. It is NaN if there are fewer than three, and zero for a silent cell.
    - `information_bits_per_spike`: the total divided by the rate.
    - `finest_sampled_ms`: the narrowest bin with enough spikes.
    - `signal`, `psth_hz`: the signal and the firing rate at each step, along `time_s`.
    - `raster`: spikes in bins of 10 steps for the first second of 40 trials, along `raster_trial`
      and `raster_time_s`.

    Attributes:
        seed: The seed of all random draws.
        dt_ms: The time step, in ms.
        trials: The number of trials.
        duration_s: The length of a trial, in s.
        gain: The factor on the signal, which has unit variance.
        input_rate_hz: The mean rate of each input cell, in Hz.
        n_interneurons: The number of interneurons.
        pooled_inh_us_cm2: If set, the interneurons share this weight, in µS/cm², in place of
            `model.g_inh_us_cm2` each.
        corner_hz: The signal's power is flat below this frequency, and falls as 1/f above.
        cutoff_hz: The signal has no power above this frequency.
    """

    trials: Count = 32768
    duration_s: Positive = 20.0
    gain: NonNegative = 1.0
    input_rate_hz: NonNegative = 30.0
    n_interneurons: Count = 4
    pooled_inh_us_cm2: NonNegative | None = None
    corner_hz: NonNegative = 0.5
    cutoff_hz: Positive = 5000.0

    default_model = "eif"
    headline = ("rate_hz", "total_information_bits_per_s", "information_bits_per_spike")

    def check_model(self, model: Model) -> None:
        if not {"excitation", "inhibition"} <= set(model.inputs):
            raise InputError(
                f"information needs a model with excitation and inhibition, such as eif, but the "
                f"inputs of {type(model).__name__} are {', '.join(model.inputs)}. Set model.name."
            )
        if self.pooled_inh_us_cm2 is not None and "g_inh_us_cm2" not in model.names():
            raise InputError(
                f"pooled_inh_us_cm2 sets model.g_inh_us_cm2, which {type(model).__name__} lacks. "
                "Remove it."
            )

    def fed_channels(self, model: Model, recording: None) -> Sequence[str]:
        return ["excitation", "inhibition"]

    def replaced_parameters(self) -> dict[str, str]:
        return {} if self.pooled_inh_us_cm2 is None else {"g_inh_us_cm2": "pooled_inh_us_cm2"}

    def size(self, recording: None) -> Size:
        n_steps = self.steps_in(self.duration_s)
        if n_steps < 10:
            raise InputError(f"duration_s is {self.duration_s:g}, under 10 steps. Raise it.")
        raster_bytes = Raster.N_TRIALS * self._raster_steps() // _RASTER_BIN_STEPS
        return Size(self.trials, n_steps, 8 * n_steps + raster_bytes, 60 * n_steps)

    def parts(self, n_trials: int) -> list[range]:
        """All the groups as one part, or else each group as one part or more."""
        if n_trials <= _TRIALS_AS_ONE:
            return [range(n_trials)]
        return split_evenly(n_trials, _GROUPS * -(-n_trials // (_GROUPS * _TRIALS_A_PART)))

    def reusable(self, trials: range, arrays: Arrays) -> Iterator[tuple[range, Arrays]]:
        """Each stored PSTH whose trials all fall in one of this run's groups."""
        edges = arrays["edges"][0].tolist() if "edges" in arrays else []
        for row, (start, stop) in enumerate(itertools.pairwise(edges)):
            if len(self._groups_in(range(start, stop))) == 1:
                own = {
                    "psth": arrays["psth"][:, row : row + 1],
                    "raster": arrays["raster"][:, start - trials.start : stop - trials.start],
                    "edges": arrays["edges"][:, row : row + 2],
                }
                yield range(start, stop), arrays | own

    def simulate(self, batch: Batch) -> Arrays:
        signal, pooled_hz = self._signal_settings(), self.input_rate_hz * self.n_interneurons
        sources = {
            "excitation": _source(signal, self.gain, self.input_rate_hz, self.dt_ms),
            "inhibition": _source(signal, -self.gain, pooled_hz, self.dt_ms),
        }
        groups = self._groups_in(batch.trials)
        psth = GroupPsths(groups) if len(groups) > 1 else Psth()
        raster = Raster(self._raster_steps(), _RASTER_BIN_STEPS)
        batch.integrate(sources, [psth, raster], self._pooled(batch.models))
        counts = psth.counts.reshape(len(batch.models), -1, psth.counts.shape[-1])
        edges = batch.trials.start + np.array([0, *(group.stop for group in groups)])
        return {
            "psth": counts.astype(np.min_scalar_type(counts.max())),
            "raster": raster.counts,
            "edges": np.tile(edges, (len(counts), 1)),
        }

    def analyze(self, parts: Sequence[Arrays], recording: None) -> xr.Dataset:
        n_points, _, n_steps = parts[0]["psth"].shape
        bin_steps = [width for width in BIN_STEPS if 2 * width <= n_steps]
        n_trials = [len(group) for group in self._groups()]
        points = [
            information(self._by_group(parts, point), n_trials, self.dt_ms, bin_steps)
            for point in range(n_points)
        ]
        if any(p.rate_hz.value and p.finest_sampled_ms != self.dt_ms for p in points):
            warn(
                "Bins narrower than finest_sampled_ms hold too few spikes: their information is "
                "overstated, and the total leaves them out. Raise trials."
            )
        results = {}
        for name, field, units, description, *dimensions in _ESTIMATES:
            values, sds = zip(*(getattr(point, field) for point in points), strict=True)
            results[name] = variable(values, units, description, *dimensions)
            results[f"{name}_sd"] = variable(
                sds, units, f"standard error of {description}", *dimensions
            )

        psth_hz = np.zeros((n_points, n_steps), np.float32)
        for part in parts:
            for group in part["psth"].swapaxes(0, 1):
                psth_hz += group
        psth_hz *= 1000 / (self.dt_ms * self.trials)
        raster = np.concatenate([part["raster"] for part in parts], axis=1)[:, : Raster.N_TRIALS]
        signal = np.broadcast_to(_seeded_signal(*self._signal_settings()), psth_hz.shape)
        finest_ms = [point.finest_sampled_ms for point in points]
        results |= {
            "finest_sampled_ms": variable(finest_ms, "ms", "narrowest bin with enough spikes"),
            "signal": variable(signal, "SD", "pink-noise signal", "time_s"),
            "psth_hz": variable(psth_hz, "Hz", "firing rate", "time_s"),
            "raster": variable(raster, "spikes", "first trials", "raster_trial", "raster_time_s"),
        }
        coordinates = {
            "bin_ms": np.round(np.array(bin_steps) * self.dt_ms, 9),
            "time_s": _times_s(n_steps, self.dt_ms),
            "raster_trial": np.arange(raster.shape[1]),
            "raster_time_s": _times_s(raster.shape[2], _RASTER_BIN_STEPS * self.dt_ms),
        }
        return xr.Dataset(results, coordinates)

    def _groups(self) -> list[range]:
        return split_evenly(self.trials, min(_GROUPS, self.trials))

    def _groups_in(self, trials: range) -> list[range]:
        """The share of each group in these trials, counted from the first of them."""
        shares = ((max(x.start, trials.start), min(x.stop, trials.stop)) for x in self._groups())
        return [range(a - trials.start, b - trials.start) for a, b in shares if a < b]

    def _by_group(self, parts: Sequence[Arrays], point: int) -> list[NDArray[np.integer]]:
        """One point's PSTH for each group of trials."""
        starts = [group.start for group in self._groups()]
        psths: list[list[NDArray[np.integer]]] = [[] for _ in starts]
        for part in parts:
            first = bisect.bisect(starts, part[FIRST_TRIAL][0]) - 1
            for group, psth in enumerate(part["psth"][point], first):
                psths[group].append(psth)
        return [x[0] if len(x) == 1 else np.sum(x, axis=0, dtype=np.uint32) for x in psths]

    def _signal_settings(self) -> tuple[int, int, float, float, float]:
        return self.seed, self.steps_in(self.duration_s), self.dt_ms, self.corner_hz, self.cutoff_hz

    def _pooled(self, models: Sequence[Model]) -> Sequence[Model]:
        if self.pooled_inh_us_cm2 is None:
            return models
        weight = {"g_inh_us_cm2": self.pooled_inh_us_cm2 / self.n_interneurons}
        return [model.from_values(model.values() | weight, "model.") for model in models]

    def _raster_steps(self) -> int:
        return self.steps_in(min(_RASTER_S, self.duration_s))


_ESTIMATES: tuple[tuple[Any, ...], ...] = (
    ("rate_hz", "rate_hz", "Hz", "firing rate"),
    ("information_bits_per_s", "bits_per_s", "bit/s", "information rate", "bin_ms"),
    ("information_density", "density", "bit/s/ms", "information density", "bin_ms"),
    ("total_information_bits_per_s", "total_bits_per_s", "bit/s", "total information"),
    ("information_bits_per_spike", "bits_per_spike", "bit", "information per spike"),
)


@made_once(2)  # every block of points shares one copy
def _times_s(n: int, spacing_ms: float) -> pd.Index:
    times_s = np.arange(n, dtype=np.float64)
    times_s *= spacing_ms / 1000
    return pd.Index(times_s.round(12, out=times_s), copy=False)


@made_once(1)
def _seeded_signal(
    seed: int, n_steps: int, dt_ms: float, corner_hz: float, cutoff_hz: float
) -> NDArray[np.float32]:
    return pink_noise(n_steps, dt_ms, corner_hz, cutoff_hz, Stream(seed, "signal").generator())


@made_once(2)  # a push and a pull; the parts of a point follow each other
def _source(signal: tuple[Any, ...], gain: float, mean_hz: float, dt_ms: float) -> Poisson:
    return Poisson(exponential_rate(_seeded_signal(*signal), gain, mean_hz), dt_ms)
