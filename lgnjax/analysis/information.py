"""The information that single spikes carry about a repeated stimulus."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.jackknife import all_then_without_each, with_sd
from lgnjax.errors import InputError

BIN_STEPS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
ENOUGH_SPIKES = 8.0  # per bin, on average: a rate that varies leaves many bins with far fewer
_STEPS_AT_ONCE = 1 << 15


class InformationByBin(NamedTuple):
    rate_hz: Estimate
    bits_per_s: Estimate
    """For each bin width."""
    density: Estimate
    """−dI/dτ for each bin width, in bit/s per ms."""
    total_bits_per_s: Estimate
    bits_per_spike: Estimate
    finest_sampled_ms: float
    """The narrowest bin with enough spikes for the bias correction; NaN if there is none."""


def information(
    psths: Sequence[NDArray[np.integer]],
    n_trials: Sequence[int],
    dt_ms: float,
    bin_steps: Sequence[int],
) -> InformationByBin:
    """Information rates from the spike counts per step, summed in groups of `n_trials` trials.

        I(τ) = (τ / T) Σ_t r(t) log₂(r(t) / r̄)                (Wang et al. 2011)

    Without a correction, N trials overstate this by about 1 / (2 ln 2 N τ). So ``ln n`` of
    each count is replaced by the G(n) of Grassberger 2003, whose bias for Poisson counts falls
    exponentially with their mean. The total is a straight line through the three narrowest bins
    that hold enough spikes, read at τ = 0. Standard errors come from leaving out one group at
    a time (the jackknife), so they are for this stimulus, not for a new one.
    """
    n_steps = len(psths[0])
    # Row 0 has all the trials; each further row lacks one group.
    spikes = all_then_without_each(np.array([psth.sum(dtype=np.int64) for psth in psths]))
    seconds = all_then_without_each(np.asarray(n_trials)) * (n_steps * dt_ms / 1000)
    nats = np.stack([_sum_n_log_rate(psths, width) for width in bin_steps], axis=1)
    nats -= (n_log_n(spikes) - scipy.special.xlogy(spikes, n_steps))[:, None]
    is_sampled = spikes[0] * np.asarray(bin_steps) >= ENOUGH_SPIKES * n_steps
    return information_rates(nats, spikes, seconds, np.asarray(bin_steps) * dt_ms, is_sampled)


def information_rates(
    nats: NDArray[np.float64],
    spikes: NDArray[np.number],
    seconds: NDArray[np.float64],
    bin_ms: NDArray[np.float64],
    is_sampled: NDArray[np.bool_],
) -> InformationByBin:
    """From sums over trials, whose rows are a jackknife's. `nats` has a column for each bin."""
    if len(bin_ms) < 3:
        raise InputError("Extrapolating the information takes three bin widths or more.")
    rate_hz, bits_per_s = spikes / seconds, nats / np.log(2) / seconds[:, None]
    sampled = np.flatnonzero(is_sampled)[:3]
    if len(sampled) == 3:
        total = np.polyfit(bin_ms[sampled], bits_per_s[:, sampled].T, 1)[1]
    else:
        total = np.full(len(spikes), np.nan if spikes[0] else 0.0)
    per_spike = np.divide(total, rate_hz, out=np.full_like(total, np.nan), where=rate_hz > 0)
    return InformationByBin(
        rate_hz=with_sd(rate_hz),
        bits_per_s=with_sd(bits_per_s),
        density=with_sd(-np.gradient(bits_per_s, bin_ms, axis=1)),
        total_bits_per_s=with_sd(total),
        bits_per_spike=with_sd(per_spike),
        finest_sampled_ms=float(bin_ms[sampled[0]]) if len(sampled) else np.nan,
    )


def _sum_n_log_rate(psths: Sequence[NDArray[np.integer]], width: int) -> NDArray[np.float64]:
    """Σ n ln(n / steps) over bins of `width` steps, of which the last may be shorter."""
    total = np.zeros(len(psths) + 1 if len(psths) > 1 else 1)
    length = width * max(1, _STEPS_AT_ONCE // width)
    for start in range(0, len(psths[0]), length):
        steps = np.stack([psth[start : start + length] for psth in psths])
        edges = np.arange(0, steps.shape[1], width)
        counts = all_then_without_each(np.add.reduceat(steps, edges, axis=1, dtype=np.int64))
        log_widths = np.log(np.diff(edges, append=steps.shape[1]))
        total += n_log_n(counts).sum(axis=1) - (counts * log_widths).sum(axis=1)
    return total


def n_log_n(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    """n G(n), where G(2m) = G(2m + 1) = ψ(m + ½) + ln 2."""
    if counts.max(initial=0) < counts.size // 4:  # a table is cheaper
        return n_log_n(np.arange(counts.max() + 1))[counts]
    return counts * (scipy.special.digamma(counts // 2 + 0.5) + np.log(2))  # type: ignore[no-any-return]
