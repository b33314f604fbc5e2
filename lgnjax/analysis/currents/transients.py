"""What is abrupt and not synaptic: test pulses, stimulus artefacts and action currents.

Places are flat indices into ``[sweep, sample]``.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from lgnjax.analysis.currents.samples import noise_sd, samples_in, snippets

_JUMP_MS = 0.3
_LEAST_JUMP_SD = 7.0
_APART_MS = 1.5
_ARTEFACT_MS = 0.125  # at half height; even an extracellular spike is wider
_LONGEST_PULSE_S = 2.0
_MOST_BETWEEN = 100  # edges within one pulse
_SPIKE_MS = 2.5  # at half height
_SPIKE_RETURN = 0.3  # an exponential decay of 1 ms reaches 0.26


@dataclass(frozen=True, eq=False)
class Edges:
    """Every jump that stands far above the noise, and the shape of the deflection around it."""

    at: NDArray[np.int64]
    peak: NDArray[np.int64]
    height: NDArray[np.float64]  # signed, from the level before
    jump: NDArray[np.float64]  # the steepest change in 0.3 ms
    width_ms: NDArray[np.float64]  # at half height
    symmetry: NDArray[np.float64]  # the steepest return, as a share of the steepest departure

    def where(self, chosen: NDArray) -> "Edges":
        return Edges(*(values[chosen] for values in vars(self).values()))


def find_edges(values: NDArray, rate_hz: float) -> Edges:
    lag, apart = samples_in(_JUMP_MS, rate_hz), samples_in(_APART_MS, rate_hz)
    jumps = np.zeros_like(values)
    np.subtract(values[:, lag:], values[:, :-lag], out=jumps[:, lag:])
    sd = noise_sd(jumps)
    sizes = np.abs(jumps)
    least = max(_LEAST_JUMP_SD * sd, 1e-3 * sizes.max())
    at = np.flatnonzero((sizes > least) & (sizes == ndimage.maximum_filter1d(sizes, 2 * apart + 1)))
    at = at[np.diff(at, prepend=-apart - 1) > apart]
    beside = apart + lag * np.arange(1, 50)  # a burst of noise has no quiet side
    local = np.minimum(*(np.median(snippets(sizes, at, side * beside), axis=1) for side in (-1, 1)))
    at = at[sizes.ravel()[at] > _LEAST_JUMP_SD * 1.4826 * local]

    offsets = np.arange(-2 * apart, 3 * apart)
    shapes = snippets(values, at, offsets).astype(np.float64)
    shapes -= np.median(shapes[:, :apart], axis=1, keepdims=True)
    top = np.where(np.abs(offsets) <= apart, np.abs(shapes), -1).argmax(axis=1)[:, None]
    height = np.take_along_axis(shapes, top, 1)
    index = np.arange(offsets.size)
    low = shapes * np.sign(height) < np.abs(height) / 2
    first = np.where(low & (index < top), index, -1).max(axis=1)
    last = np.where(low & (index > top), index, offsets.size).min(axis=1)
    towards = snippets(jumps, at, offsets) * np.sign(height)
    departure = np.where(index <= top, towards, 0).max(axis=1)
    back = np.where(index > top, -towards, 0).max(axis=1) - 3 * sd
    # The lull between two events is no deflection: it comes slowly, and ends abruptly.
    back[departure < np.maximum(back / 2, least / 2)] = 0
    sample = at % values.shape[1]
    return Edges(
        at,
        at - sample + np.clip(sample + offsets[top[:, 0]], 0, values.shape[1] - 1),
        height[:, 0],
        sizes.ravel()[at].astype(np.float64),
        (last - first - 1) * 1000 / rate_hz,
        back / np.maximum(departure, least),
    )


def find_artefacts(edges: Edges, shape: tuple[int, ...], rate_hz: float) -> Edges:
    """Deflections that are too brief for a cell, or brief and at one time in most sweeps."""
    brief = edges.where((edges.width_ms <= _SPIKE_MS) & (edges.symmetry > _SPIKE_RETURN))
    locked = _count_near(brief.peak % shape[1], samples_in(0.1, rate_hz)) >= max(3, 0.7 * shape[0])
    return brief.where((brief.width_ms <= _ARTEFACT_MS) | (locked & (shape[0] >= 3)))


def _count_near(values: NDArray, slack: int) -> NDArray[np.int64]:
    ordered = np.sort(values)
    return ordered.searchsorted(values + slack, "right") - ordered.searchsorted(values - slack)


def find_pulses(values: NDArray, rate_hz: float, edges: Edges) -> NDArray[np.int64]:
    """``[pulse, (on, off)]``: two edges, of which the second mirrors the first.

    An EPSC and an IPSC may do so by chance. So the pair must also be rare for its size, or have a
    length that recurs. It must be abrupt and exact, or else displace the current until its end. A
    square step needs none of that.
    """
    pairs, exact = _mirrored(values, rate_hz, edges)
    on, off = edges.at[pairs.T]
    jumps, heights = edges.jump[pairs], edges.height[pairs]
    recurs = _count_near(off - on, samples_in(0.25, rate_hz)) >= max(3, 0.2 * len(pairs))
    alike = np.sort(edges.jump).searchsorted([jumps.min(axis=1) / 2, jumps.max(axis=1) * 2])
    rare = alike[1] - alike[0] <= 4
    abrupt = exact & (jumps > 0.6 * np.abs(heights)).all(axis=1)
    window = samples_in(_APART_MS, rate_hz) + np.arange(samples_in(3.0, rate_hz))
    before = snippets(values, on, -window)
    early, late = (
        np.median(snippets(values, *where), axis=1) - np.median(before, axis=1)
        for where in ((on, window), (off, -window))
    )
    displaced = late * np.sign(heights[:, 0]) > before.std(axis=1) + 0.01 * np.abs(heights[:, 0])
    square = (np.abs(late - early) < 0.25 * np.abs(early)) & (off - on > 5 * window.size)
    real = ((recurs | rare) & (abrupt | displaced)) | (abrupt & square)
    return _in_every_sweep(np.column_stack([on, off])[real], values.shape, samples_in(0.5, rate_hz))


def _in_every_sweep(pulses: NDArray, shape: tuple[int, ...], slack: int) -> NDArray[np.int64]:
    """A pulse that most sweeps have is in the others too, under an event that spoils the mirror."""
    within = pulses % shape[1]
    common = np.minimum(*(_count_near(edge, slack) for edge in within.T)) > max(1, shape[0] / 2)
    usual = within[common][np.argsort(within[common, 0])]
    usual = usual[np.diff(usual[:, 0], prepend=-slack - 1) > slack]
    repeated = usual + shape[1] * np.arange(shape[0])[:, None, None]
    pulses = np.concatenate([pulses, repeated.reshape(-1, 2)])
    pulses = pulses[np.argsort(pulses[:, 0])]
    return pulses[np.diff(pulses[:, 0], prepend=-2 * slack - 1) > 2 * slack]


def _mirrored(values: NDArray, rate_hz: float, edges: Edges) -> tuple[NDArray, NDArray]:
    """Pairs of edges, as indices, and whether their sizes match too. The nearest pair up first."""
    width = samples_in(0.5, rate_hz)
    shapes = snippets(values, edges.at, np.arange(-6 * width, 10 * width) - width // 2)
    shapes = shapes.reshape(len(shapes), 16, width).mean(axis=2)
    shapes = shapes[:, 4:] - shapes[:, :4].mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-20
    sweep, free = edges.at // values.shape[1], np.ones(len(shapes), bool)
    found = []
    for gap in range(1, min(_MOST_BETWEEN, len(shapes))):
        near = edges.at[gap:] - edges.at[:-gap] <= _LONGEST_PULSE_S * rate_hz
        near &= np.abs(np.log2(edges.jump[gap:] / edges.jump[:-gap])) < 1.2
        near &= (sweep[gap:] == sweep[:-gap]) & (edges.height[gap:] * edges.height[:-gap] < 0)
        on = np.flatnonzero(near)
        for k in on[np.vecdot(shapes[on], shapes[on + gap]) < -0.85]:
            if free[k] and free[k + gap]:
                free[[k, k + gap]] = False
                found.append((k, k + gap))
    pairs = np.array(sorted(found), np.int64).reshape(-1, 2)
    return pairs, np.ptp(np.log(edges.jump[pairs]), axis=1) < np.log(1.35)


def find_spikes(edges: Edges) -> Edges:
    """The edges are split in two by size, if they fall into two clusters.

    The larger ones are spikes if they are brief, and typically return nearly as fast as they
    depart. Otherwise only those are that leave no doubt of it, and outgrow the synaptic ones.
    """
    larger = _upper_cluster(np.log(edges.jump))
    brief = edges.width_ms <= _SPIKE_MS
    if larger.any() and np.median(edges.symmetry[larger]) >= _SPIKE_RETURN:
        return edges.where(larger & brief & (edges.symmetry >= _SPIKE_RETURN / 2))
    sharp, heights = brief & (edges.symmetry >= 1.5 * _SPIKE_RETURN), np.abs(edges.height)
    return edges.where(sharp & (heights > (0 if sharp.all() else 1.5 * np.median(heights[~sharp]))))


def _upper_cluster(logs: NDArray) -> NDArray[np.bool_]:
    """The best split into two means (Otsu), or everything if they are under a factor of 2.5."""
    if logs.size < 2:
        return np.ones(logs.size, bool)
    ordered, n_lower = np.sort(logs), np.arange(1, logs.size)
    sums = np.cumsum(ordered)
    distance = (sums[-1] - sums[:-1]) / n_lower[::-1] - sums[:-1] / n_lower
    best = np.argmax(n_lower * n_lower[::-1] * distance**2)
    return logs > (ordered[best] if distance[best] > np.log(2.5) else -np.inf)


def spike_extent(values: NDArray, rate_hz: float, spikes: Edges) -> tuple[int, int]:
    """The samples before and after its peak that the typical spike takes up."""
    if not spikes.peak.size:
        return 0, 0
    before, after = samples_in(2.0, rate_hz), samples_in(5.0, rate_hz)
    some = slice(None, None, spikes.peak.size // 1000 + 1)
    shapes = snippets(values, spikes.peak[some], np.arange(-before, after + 1))
    shape = np.median((shapes - shapes[:, :1]) / spikes.height[some, None], axis=0)
    rise = np.diff(shape[: before + 1])
    # It starts where it turns steep, so that the EPSC that set it off is spared.
    slow = np.flatnonzero(rise[: rise.argmax()] < 0.1 * rise.max())
    lag = samples_in(_JUMP_MS, rate_hz)
    moving = np.flatnonzero(np.abs(shape[before + lag :] - shape[before:-lag]) > 0.015)
    return before - int(slow.max(initial=0)), int(moving.max(initial=0)) + lag


def subtract_after_currents(values: NDArray, rate_hz: float, spikes: Edges, skip: int) -> None:
    """Subtract the typical swing back that outlasts a spike, from `skip` samples after its peak."""
    if spikes.peak.size < 5:
        return
    offsets, signs = np.arange(skip, samples_in(30.0, rate_hz)), np.sign(spikes.height)
    some = slice(None, None, spikes.peak.size // 1000 + 1)
    shapes = signs[some, None] * snippets(values, spikes.peak[some], offsets)
    shapes -= np.median(shapes[:, -offsets.size // 4 :], axis=1, keepdims=True)
    tail = ndimage.uniform_filter1d(np.median(shapes, axis=0), samples_in(_JUMP_MS, rate_hz))
    if -tail[: tail.size // 8].mean() < 3 * np.median(shapes.std(axis=0)) / len(shapes) ** 0.5:
        return
    for sweep, sample, sign in zip(*np.divmod(spikes.peak, values.shape[1]), signs, strict=True):
        after = values[sweep, sample + skip : sample + skip + tail.size]
        after -= sign * np.minimum(tail[: after.size], 0)
