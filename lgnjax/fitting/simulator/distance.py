"""How far a simulated cell's spikes are from a target, segment by segment.

Both losses are the mean squared difference of two filtered trains. ``rate`` filters with a
Gaussian, and is in Hz² (Carandini et al. 2007). ``van_rossum`` filters with a causal exponential,
and is the squared distance per second, to which a lone missed spike adds ½ (van Rossum 2001).
"""

from collections.abc import Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from lgnjax.data.time import to_steps
from lgnjax.data.trains import SpikeTrain
from lgnjax.engine.binned import BinnedCounts
from lgnjax.engine.integrate import integrate
from lgnjax.engine.sources import Feed, Source, Spikes
from lgnjax.engine.streams import Stream
from lgnjax.engine.xla import CPU_OPTIONS
from lgnjax.fitting.names import CONDUCTION
from lgnjax.fitting.simulator.scan import SharedDrive, spike_counts
from lgnjax.fitting.simulator.segments import Segments
from lgnjax.models.base import Model
from lgnjax.models.columns import ModelColumns

LOSSES = ("rate", "van_rossum")
_TILE = 512  # cells that are filtered at once: one shape, so one compilation
_NOISE_COLUMNS = 257  # a prime, so that the draws of different segments seldom coincide

Values = Mapping[str, NDArray[Any]]


class Filter:
    """A loss's kernel, which turns spikes per bin into a rate in Hz."""

    def __init__(self, loss: str, smoothing_ms: float, segments: Segments) -> None:
        width = smoothing_ms / segments.bin_ms
        size = 2 * next_fast_len((len(segments.target) + int(12 * width)) // 2 + 1, real=True)
        lags = np.arange(size)
        if loss == "rate":
            kernel, self.unit = np.exp(-((np.minimum(lags, size - lags) / width) ** 2) / 2), 1.0
        else:
            kernel, self.unit = np.exp(-lags / width), smoothing_ms / 1000
        kernel *= 1000 / segments.bin_ms / kernel.sum()
        self.spectrum = np.fft.rfft(kernel).astype(np.complex64)
        self.target = np.asarray(filtered(segments.target, self.spectrum))


@jax.jit
def filtered(counts: Any, spectrum: Any) -> Any:
    size = 2 * (spectrum.shape[-1] - 1)
    return jnp.fft.irfft(jnp.fft.rfft(counts.T, size) * spectrum, size)[:, : len(counts)].T


def squared_error(errors: Any) -> Any:
    """The square of the mean error, from its draws on the last axis.

    Only products of different draws enter. The plain square would add the cell's own variance,
    and so favour a cell with too little noise.
    """
    if (n := errors.shape[-1]) == 1:
        return errors[..., 0] ** 2
    if n == 2:
        return errors[..., 0] * errors[..., 1]
    return (errors.sum(axis=-1) ** 2 - (errors**2).sum(axis=-1)) / (n * (n - 1))


class Distance:
    """A cell on its segments. Each method takes parameters by row, and each row's segment."""

    def __init__(
        self,
        cell: Model,
        segments: Segments,
        loss: str,
        smoothing_ms: float,
        noise_seed: int | None,
    ) -> None:
        self.cell, self.segments, self.loss, self.smoothing_ms = cell, segments, loss, smoothing_ms
        self.filter, self.draws = Filter(loss, smoothing_ms, segments), 1
        self._drive = dict(segments.drive)
        if noise_seed is not None:
            self._drive["noise"], self.draws = _noise(cell, segments, noise_seed), 2
        self._on_device = {name: jnp.asarray(values) for name, values in self._drive.items()}
        options = CPU_OPTIONS if jax.default_backend() == "cpu" else None
        self._backward = jax.jit(jax.grad(self._summed, has_aux=True), compiler_options=options)
        self._filtered = jax.jit(self._delayed_rates, compiler_options=options)

    def rates(
        self, values: Values, rows: NDArray[np.int64], draws: range, kernel: Filter
    ) -> NDArray[np.float32]:
        """The filtered output as ``[bin, row, draw]``."""
        return self.smoothed(self.spike_counts(values, rows, draws), values, kernel)

    def smoothed(self, counts: NDArray[Any], values: Values, kernel: Filter) -> NDArray[np.float32]:
        """`spike_counts`, delayed by the conduction and filtered."""
        shape, counts = counts.shape, counts.reshape(len(counts), -1)
        delays = {k: np.repeat(x, shape[2]) for k, x in values.items() if k == CONDUCTION}
        n_cells, tiles = counts.shape[1], []
        for first in range(0, n_cells, _TILE):
            cells = np.minimum(np.arange(first, first + _TILE), n_cells - 1)
            own = {name: each[cells].astype(np.float32) for name, each in delays.items()}
            tiles.append(self._filtered(counts.take(cells, axis=1), own, kernel.spectrum))
        return np.concatenate(tiles, axis=1)[:, :n_cells].reshape(shape)

    def errors(self, values: Values, rows: NDArray[np.int64]) -> NDArray[np.float64]:
        """Each row's squared error, summed over its scored bins."""
        rates = self.rates(values, rows, range(self.draws), self.filter)
        return _errors(rates, self.filter.target[:, rows], self.segments.scored[:, rows])

    def gradients(self, values: Values, rows: NDArray[np.int64]) -> tuple[NDArray[Any], Values]:
        """`errors`, and each row's own surrogate gradient."""
        columns = self._columns(rows, range(self.draws))
        slopes, errors = self._backward(
            {name: np.repeat(x, self.draws).astype(np.float32) for name, x in values.items()},
            {name: SharedDrive(x, columns[name]) for name, x in self._on_device.items()},
            self.filter.spectrum,
            self.filter.target[:, rows],
            self.segments.scored[:, rows],
        )
        by_row = {k: np.asarray(x, float).reshape(len(rows), -1).sum(1) for k, x in slopes.items()}
        return np.asarray(errors, float), by_row

    def _columns(self, rows: NDArray[np.int64], draws: range) -> dict[str, NDArray[np.int32]]:
        """Of each channel's drive, for each draw of each row."""
        own = np.repeat(rows, len(draws)).astype(np.int32)
        noise = ((2 * rows[:, None] + draws).ravel() % _NOISE_COLUMNS).astype(np.int32)
        return {name: noise if name == "noise" else own for name in self._drive}

    def spike_counts(self, values: Values, rows: NDArray[np.int64], draws: range) -> NDArray[Any]:
        """``[bin, row, draw]``. The engine takes every distinct cell through every segment."""
        names = [name for name in values if name != CONDUCTION]
        table = np.array([*(values[name] for name in names), np.zeros(len(rows))], np.float32)
        distinct, point = np.unique(table, axis=1, return_inverse=True)
        models = ModelColumns(self.cell, dict(zip(names, distinct, strict=False)), len(distinct.T))
        used, segment = np.unique(rows, return_inverse=True)
        sources: dict[str, Source] = {
            name: _Columns(self._drive[name], columns)
            for name, columns in self._columns(used, draws).items()
        }
        dt_ms, per_bin = self.segments.dt_ms, self.segments.steps_per_bin
        if "noise" in self.cell.inputs:
            sources.setdefault("noise", Spikes([SpikeTrain([])], dt_ms))
        n_steps, trials = len(self.segments.target) * per_bin, range(len(used) * len(draws))
        binned = BinnedCounts(np.arange(0, n_steps, per_bin), np.min_scalar_type(per_bin))
        integrate(
            models,
            sources,
            [binned],
            trials=trials,
            n_steps=n_steps,
            dt_ms=dt_ms,
            seed=0,
            check=False,
        )
        first = point.ravel() * len(trials) + segment * len(draws)
        cells = first[:, None] + np.arange(len(draws))
        return binned.by_bin.reshape(len(binned.by_bin), -1).take(cells, axis=1)

    def _delayed_rates(self, counts: Any, values: Any, spectrum: Any) -> Any:
        if CONDUCTION in values:  # as a phase, which is smooth in fractions of a bin
            phases = jnp.linspace(0, jnp.pi / self.segments.bin_ms, len(spectrum))
            spectrum *= jnp.exp(-1j * values[CONDUCTION][:, None] * phases)
        return filtered(counts.astype(jnp.float32), spectrum)

    def _summed(self, values: Any, drive: Any, spectrum: Any, target: Any, scored: Any) -> Any:
        own = {name: each for name, each in values.items() if name != CONDUCTION}
        counts = spike_counts(
            self.cell, own, drive, self.segments.dt_ms, self.segments.steps_per_bin
        )
        rates = self._delayed_rates(counts, values, spectrum).reshape(*target.shape, -1)
        errors = _errors(rates, target, scored)
        return errors.sum(), errors


class _Columns(Source):
    """Trial ``i`` gets ``values[:, columns[i]]``."""

    def __init__(self, values: NDArray[Any], columns: NDArray[np.int32]) -> None:
        self._values, self._columns = values, columns

    def feed(self, feed: Feed) -> Iterator[NDArray[Any]]:
        columns = self._columns.take(feed.trials, mode="clip")
        for chunk in feed.chunks():
            values = self._values[chunk.start : chunk.stop].take(columns, axis=1)
            yield feed.windows(np.pad(values, ((0, len(chunk) - len(values)), (0, 0))))


def _errors(rates: Any, target: Any, scored: Any) -> Any:
    return (squared_error(rates - target[..., None]) * scored).sum(axis=0)


def _noise(cell: Model, segments: Segments, seed: int) -> NDArray[np.float32]:
    """Unit Gaussians that are held as in the engine, and stay the same throughout a fit."""
    times_s = np.arange(len(segments.target) * segments.steps_per_bin) * (segments.dt_ms / 1000)
    draw = to_steps(times_s, max(getattr(cell, "noise_hold_ms", 0.0), segments.dt_ms))
    random = Stream(seed, "fit").generator()
    return random.standard_normal((draw[-1] + 1, _NOISE_COLUMNS), np.float32)[draw]
