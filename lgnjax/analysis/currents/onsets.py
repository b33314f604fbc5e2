"""Where synaptic events begin.

An event that rises with τ₁ and decays with τ₂ becomes one sharp peak in the sum of the filtered
trace and its two derivatives, ``x + (τ₁ + τ₂) x′ + τ₁ τ₂ x″``, even on the tail of another. Each
frequency of that sum is then weighted against the power that it has in this trace (Wiener), so
that the noise may have any colour.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage, optimize, signal, special

from lgnjax.analysis.currents.overlaps import split_overlaps
from lgnjax.analysis.currents.samples import noise_sd, samples_in, snippets

_SEGMENT_MS = 500.0
_SMOOTHING_OCTAVES = 0.7  # or a regular train of events would be taken for interference
_NOISE_BLOCK_MS = 10_000.0
_LEAST_NOISE = 0.01  # of a large event, for a trace that has none
_ECHO = 0.4  # the most that an event of unusual shape swings the other way
_CROWDED_HZ = 50.0
_LEAST_TO_FIT, _MOST_TO_FIT = 5, 4000


class Shape(NamedTuple):
    """A difference of two exponentials."""

    rise_ms: float = 0.5
    decay_ms: float = 4.0

    @property
    def peak_ms(self) -> float:
        rise, decay = self
        return float(rise * decay / (decay - rise) * np.log(decay / rise))

    def at(self, times_ms: ArrayLike) -> NDArray[np.float64]:
        """The time course, with a peak of one."""

        def course(ms: ArrayLike) -> NDArray:
            after = np.maximum(ms, 0)
            return np.exp(-after / self.decay_ms) - np.exp(-after / self.rise_ms)

        return course(times_ms) / course(self.peak_ms)  # type: ignore[no-any-return]


class Onsets(NamedTuple):
    at: NDArray[np.int64]  # flat indices
    score: NDArray[np.float64]  # in SDs of the noise; negative for an inward event
    shape: Shape


def find_onsets(
    values: NDArray,
    usable: NDArray,
    clear: NDArray,
    rate_hz: float,
    filter_ms: float,
    threshold_sd: float,
) -> Onsets:
    """Search with a common shape, fit the shape of what was found, and search again.

    The noise is measured on `usable` samples. Overlapping events are parted on `clear` ones.
    """
    length = min(samples_in(_SEGMENT_MS, rate_hz), values.shape[1]) // 2 * 2
    frequency_hz, power = signal.welch(values, rate_hz, nperseg=length, noverlap=0)
    power = power.mean(axis=0, dtype=np.float64)
    if not power.any():
        return Onsets(np.empty(0, np.int64), np.empty(0), Shape())

    def search(shape: Shape, weighted: bool) -> tuple[Onsets, NDArray]:
        kernel = _kernel(frequency_hz, power, shape, filter_ms, weighted)
        score = _score(values, usable, kernel, rate_hz, shape)
        return _peaks(score, rate_hz, shape, filter_ms, threshold_sd), score

    found, score = search(Shape(), True)
    if found.at.size >= _LEAST_TO_FIT:
        found, score = search(_fitted(values, rate_hz, found), True)
    # A fast, nearly regular train has a spectral peak, which the weights suppress.
    plain = search(Shape(), False)[0]
    if plain.at.size > max(_CROWDED_HZ * values.size / rate_hz, 1.3 * found.at.size):
        found, score = search(_fitted(values, rate_hz, plain), False)
    reach = samples_in(4 * filter_ms + found.shape.rise_ms, rate_hz)
    inward, outward = (
        split_overlaps(sign * score, found.at[sign * found.score > 0], clear, reach)
        for sign in (-1, 1)
    )
    at = np.union1d(inward, outward)
    found = found._replace(at=at, score=score.ravel()[at].astype(np.float64))
    if at.size < _LEAST_TO_FIT:
        return found
    return found._replace(shape=_fitted(values, rate_hz, found))  # pairs no longer slow its rise


def _kernel(
    frequency_hz: NDArray, power: NDArray, shape: Shape, filter_ms: float, weighted: bool
) -> NDArray:
    omega = 2 * np.pi * frequency_hz / 1000
    derivatives = (1 + 1j * omega * shape.rise_ms) * (1 + 1j * omega * shape.decay_ms)
    octaves = np.log2(np.maximum(frequency_hz, frequency_hz[1]))
    near = np.exp(-0.5 * ((octaves[:, None] - octaves) / _SMOOTHING_OCTAVES) ** 2)
    near /= np.maximum(frequency_hz, frequency_hz[1])
    level = near @ (power * np.abs(derivatives) ** 2) / near.sum(axis=1)
    # One passband: above the amplifier's filter there is little noise, but no event either.
    band = (omega * max(shape.decay_ms, filter_ms) >= 0.5) & (omega * filter_ms <= 1)
    quietest = np.where(band, level, np.inf).argmin()
    level[quietest::-1] = np.maximum.accumulate(level[quietest::-1])
    level[quietest:] = np.maximum.accumulate(level[quietest:])
    gain = derivatives * np.exp(-0.5 * (omega * filter_ms) ** 2)
    kernel = fft.fftshift(fft.irfft(gain * level.min() / level if weighted else gain))
    return (kernel * np.hanning(kernel.size + 1)[:-1])[1:].astype(np.float32)  # type: ignore[no-any-return]


def _score(
    values: NDArray, usable: NDArray, kernel: NDArray, rate_hz: float, shape: Shape
) -> NDArray:
    """The filtered trace, less its running median, in SDs of the noise of each stretch."""
    padded = np.pad(values, ((0, 0), (kernel.size // 2,) * 2), "symmetric")
    score = signal.oaconvolve(padded, kernel[None], "valid", axes=1)
    step, index = samples_in(max(1.0, shape.decay_ms / 5), rate_hz), np.arange(score.shape[1])
    for row in score:
        row -= np.interp(index, index[::step], ndimage.median_filter(row[::step], 101))
    n_blocks = max(1, score.size // samples_in(_NOISE_BLOCK_MS, rate_hz))
    score = np.ascontiguousarray(score)
    blocks, masks = (np.array_split(x.ravel(), n_blocks) for x in (score, usable))
    centres, sds = np.transpose(
        [_floor(block[mask], rate_hz) for block, mask in zip(blocks, masks, strict=True)]
    )
    least = max(_LEAST_NOISE * np.quantile(np.abs(score[:, ::2]), 0.999), 0.7 * np.median(sds))
    for block, centre, sd in zip(blocks, centres, sds, strict=True):
        block -= centre
        block /= max(sd, least) or np.inf
    return score  # type: ignore[no-any-return]


def _floor(score: NDArray, rate_hz: float) -> tuple[float, float]:
    """The level and SD of the noise. Where events crowd the core, only the far side shows them."""
    sd = noise_sd(score[::2])
    if not sd:
        return 0.0, 0.0
    far, near = np.quantile(score[::2], special.ndtr([[-2, 2], [-1, 1]]))
    side = np.abs(near - far).argmin()
    one_sd, doubt = near[side] - far[side], 5 * np.sqrt(rate_hz / 1000 / score.size)
    return (near[side] + one_sd, abs(one_sd)) if abs(one_sd) < (0.85 - doubt) * sd else (0.0, sd)


def _peaks(
    score: NDArray, rate_hz: float, shape: Shape, filter_ms: float, threshold_sd: float
) -> Onsets:
    reach = samples_in(2 * shape.decay_ms + 8 * filter_ms, rate_hz)
    found = []
    for sign in (-1, 1):
        flat = sign * score.ravel()
        at, peaks = signal.find_peaks(flat, threshold_sd, prominence=0, wlen=4 * reach + 1)
        around = sign * snippets(score, at, np.arange(-2 * reach, reach + 1))
        other = np.maximum(-around.min(axis=1) - 3, 0)
        clear = flat[at] > np.minimum(
            threshold_sd + _ECHO * other, np.maximum(other + 3, threshold_sd)
        )
        found.append(at[clear & (peaks["prominences"] > 0.7 * threshold_sd)])
    at = np.sort(np.concatenate(found))
    return Onsets(at, score.ravel()[at].astype(np.float64), shape)


def _fitted(values: NDArray, rate_hz: float, found: Onsets) -> Shape:
    """The shape that best explains the mean event of the dominant sign, neighbours and all."""
    signs = np.sign(found.score)
    sign = np.sign(found.score.sum()) or 1.0
    at = found.at[signs == sign]
    at = at[:: at.size // _MOST_TO_FIT + 1]
    before, after = samples_in(8.0, rate_hz), samples_in(40.0, rate_hz)
    offsets = np.arange(-before, after)
    typical = sign * snippets(values, at, offsets).mean(axis=0, dtype=np.float64)
    typical = (typical - typical[0]) / (np.ptp(typical) or 1)
    impulses = np.zeros(values.shape, np.int8)
    impulses.flat[found.at] = sign * signs
    impulses[:, [0, -1]] = 0  # or snippets would repeat them
    lags = np.arange(-before - 2 * after, after + before)
    neighbours = snippets(impulses, at, lags).mean(axis=0)
    times_ms = np.arange(-before, 2 * after + 1) * 1000 / rate_hz

    def shape_at(x: NDArray) -> Shape:
        return Shape(float(np.exp(x[0])), float(np.exp(x[0]) * (1 + np.exp(x[1]))))

    def misfit(x: NDArray) -> NDArray:
        mean = np.convolve(neighbours, shape_at(x).at(times_ms - x[2]), "valid")
        return x[3] * mean + x[4] - typical  # type: ignore[no-any-return]

    bounds = ([np.log(0.05), -1, -6, 0, -50], [np.log(10), 5.5, 6, 5, 50])
    return shape_at(optimize.least_squares(misfit, [-0.7, 2, 0, 1, 0], bounds=bounds).x)
