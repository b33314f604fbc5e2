"""The information in the spikes of any repeated trials, recorded or simulated."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.analysis.aligned import Aligned, aligned_to_starts, aligned_to_trials
from lgnjax.analysis.information import BIN_STEPS, ENOUGH_SPIKES, information_rates, n_log_n
from lgnjax.analysis.jackknife import all_then_without_each
from lgnjax.data.time import count_steps, to_steps
from lgnjax.data.trains import SpikeTrain, as_train
from lgnjax.data.trials import Trials
from lgnjax.errors import InputError, warn

_STEP_MS = 0.1
_GROUPS = 16  # of trials, for the standard errors
_FINE_MS = 1.0  # a total from bins wider than this gets a warning
_COARSEST_CLOCK_MS = 20.0
_TIMES_TO_TELL_A_CLOCK = 20


@dataclass(frozen=True, eq=False, repr=False)
class InformationAnalysis:
    """What `analyze_information` found. The names are those of the ``information`` sweep.

    An array has a value for each of `bin_ms`, which is NaN where the bins hold too few spikes.

    Attributes:
        rate_hz: The mean firing rate in the trials.
        rate_hz_sd: Its standard error.
        total_information_bits_per_s: The information rate, extrapolated to bins of zero width.
        total_information_bits_per_s_sd: Its standard error.
        information_bits_per_spike: The total divided by the firing rate.
        information_bits_per_spike_sd: Its standard error.
        finest_sampled_ms: The narrowest bin that holds enough spikes, or NaN if none does.
        bin_ms: The widths τ of the bins.
        information_bits_per_s: The information rate I(τ) for each width.
        information_bits_per_s_sd: Its standard error.
        information_density: −dI/dτ by finite differences, in bit/s per ms.
        information_density_sd: Its standard error.
        n_trials: The number of trials that were used.
        n_trials_left_out: The number that were not.
        n_spikes: The number of spikes in the trials that were used.
        duration_s: The length of one trial, or the mean length if conditions differ.
        conditions: The same analysis of each condition alone, if there are several.
        times_s: The spikes of each trial that was used, timed from its start, sorted by condition.
    """

    rate_hz: float
    rate_hz_sd: float
    total_information_bits_per_s: float
    total_information_bits_per_s_sd: float
    information_bits_per_spike: float
    information_bits_per_spike_sd: float
    finest_sampled_ms: float
    bin_ms: NDArray[np.float64]
    information_bits_per_s: NDArray[np.float64]
    information_bits_per_s_sd: NDArray[np.float64]
    information_density: NDArray[np.float64]
    information_density_sd: NDArray[np.float64]
    n_trials: int
    n_trials_left_out: int
    n_spikes: int
    duration_s: float
    conditions: Mapping[float | str, "InformationAnalysis"]
    times_s: Sequence[NDArray[np.float64]]

    def __repr__(self) -> str:
        total, sd = self.total_information_bits_per_s, self.total_information_bits_per_s_sd
        return f"InformationAnalysis({total:.3g} ± {sd:.2g} bit/s, {self.n_trials} trials)"

    def summary(self) -> dict[str, Any]:
        """The object that ``lgnjax analyze information --json`` prints."""
        facts = {x.name: getattr(self, x.name) for x in fields(self)[:-2]}
        each = [{"condition": name} | x.summary() for name, x in self.conditions.items()]
        return facts | ({"conditions": each} if each else {})


class _Sums(NamedTuple):
    """What adds up over conditions. The first three have the rows of a jackknife."""

    nats: NDArray[np.float64]
    spikes: NDArray[np.int64]
    seconds: NDArray[np.float64]
    n_steps: int
    scatter: NDArray[np.float64]
    """For each bin width, the variance of the counts between trials, times the trials."""


def analyze_information(
    train: SpikeTrain | ArrayLike | Sequence[SpikeTrain | ArrayLike], trials: Trials | None = None
) -> InformationAnalysis:
    """The information that single spikes carry about a repeated stimulus (Wang et al. 2011).

    With r(t) the firing rate in bins of width τ, averaged over trials, and r̄ its mean over the
    duration T::

        I(τ) = (τ / T) Σ_t r(t) log₂(r(t) / r̄)

    From N trials this formula comes out too high by about 1 / (2 ln 2 N τ). So the logarithm of
    each count is replaced by the estimator of Grassberger 2003, whose bias falls exponentially with
    the mean count. The bias also grows with the Fano factor of the counts (their variance between
    trials over their mean), which is measured and corrected for.

    These corrections need 8 spikes per bin on average, summed over trials and multiplied by any
    Fano factor above 1. A narrower bin gives NaN. The *total* is a straight line through the three
    narrowest bins with enough spikes, read at τ = 0. It is NaN with fewer than three such bins, and
    zero for a silent cell. A total from bins wider than 1 ms gets a warning, since the line can
    then miss by more than the standard error. At 20 Hz a total takes 20 trials, and bins of 1 ms
    take 400. If the spikes lie on a clock coarser than 0.1 ms, the narrowest bin is one tick.

    Standard errors come from a jackknife over up to 16 groups of trials, so they hold for this
    stimulus and not for a new one. Near zero information they are up to three times too large.

    A trial that was not wholly observed, or is under 90% of its condition's median length, is left
    out with a warning. The other trials are cut to the shortest. The stimulus must be the same from
    each trial's start: a grating whose phase differs between trials gives no information.

    Args:
        train: One train, with `trials`. Or a list with a train for each trial, such as
            ``simulate(...).spikes[0]``, each timed from its own ``start_s``.
        trials: Trials of which those with one condition are repeats. With several conditions, the
            result is their mean, weighted by time. What the rate tells about the condition is not
            counted.

    Returns:
        The information by bin width, and its total.

    Example:
        A cell that fires in one quarter of each trial gives log₂ 4 = 2 bits per spike.

        >>> import lgnjax
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> trials = [lgnjax.SpikeTrain(rng.uniform(0, 0.25, 40), 0, 1) for _ in range(400)]
        >>> round(lgnjax.analyze_information(trials).information_bits_per_spike, 1)
        2.0
    """
    conditions, n_given = _conditions(train, trials)
    step_ms, shift_s = _clock(conditions.values())
    shortest_s = min(x.duration_s for x in conditions.values())
    widest_ms = min(500 * shortest_s, max(BIN_STEPS[-1] * _STEP_MS, 5 * step_ms)) * (1 + 1e-6)
    bin_steps = [width for width in BIN_STEPS if width * step_ms <= widest_ms]
    if len(bin_steps) < 3:
        raise InputError(
            f"A trial lasts {shortest_s:g} s, which is under ten steps of {step_ms:g} ms. "
            "Check the unit of the times."
        )
    n_groups = min(_GROUPS, max(len(x.times_s) for x in conditions.values()))
    sums = {k: _sums(x, step_ms, shift_s, bin_steps, n_groups) for k, x in conditions.items()}

    def found(names: Sequence[Any], given: int, each: dict[Any, Any]) -> InformationAnalysis:
        pooled = _Sums(*map(sum, zip(*(sums[name] for name in names), strict=True)))  # type: ignore[arg-type]
        return _found(pooled, [conditions[x] for x in names], step_ms, bin_steps, given, each)

    each = {}
    if trials is not None and np.unique(trials.condition).size > 1:
        each = {x: found([x], int(np.sum(trials.condition == x)), {}) for x in conditions}
    result = found(list(conditions), n_given, each)
    _warn_of_limits(result, conditions.values())
    return result


def _conditions(train: Any, trials: Trials | None) -> tuple[dict[float | str, Aligned], int]:
    """The trials that can be used, and the number that were given."""
    is_list = isinstance(train, list | tuple) or (
        isinstance(train, np.ndarray) and (train.ndim > 1 or train.dtype == object)
    )
    is_list = is_list and len(train) and (isinstance(train[0], SpikeTrain) or np.ndim(train[0]))
    if is_list and any(isinstance(x, list) and x and isinstance(x[0], SpikeTrain) for x in train):
        raise InputError("These are the trials of each model. Choose one model: spikes[0].")
    if trials is None and is_list:
        repeats = aligned_to_starts(train)
        conditions, n_given = (
            dict[float | str, Aligned]({0.0: repeats} if repeats else {}),
            len(train),
        )
    elif isinstance(trials, Trials) and not is_list:
        conditions, n_given = aligned_to_trials(as_train(train), trials), len(trials)
    else:
        raise InputError(
            "Information needs repeats. Give either one train and its lgnjax.Trials, or a list "
            "with a train for each trial."
        )
    if not conditions:
        raise InputError(
            f"Information needs two wholly observed trials of one condition, and the {n_given} "
            "given hold no such two. Check that the trials and the spikes have one clock and one "
            "unit, and that repeats of a stimulus have the same condition."
        )
    return conditions, n_given


def _clock(conditions: Iterable[Aligned]) -> tuple[float, float]:
    """The step in ms, and the shift in seconds that puts each tick in the middle of a step.

    The step is the tick of the spikes' clock, if that is coarse. Bins that were narrower would be
    empty between the ticks in every trial, which would pass for information.
    """
    times_s = np.unique(np.concatenate([x for each in conditions for x in each.times_s]).round(7))
    gaps_s = np.diff(times_s)
    gaps_s = gaps_s[gaps_s > 2e-6]  # times may have been rounded to microseconds
    if len(gaps_s) >= _TIMES_TO_TELL_A_CLOCK:
        ticks = gaps_s / gaps_s[gaps_s < 1.5 * gaps_s.min()].mean()
        tick_ms = round(1000 * gaps_s.sum() / ticks.round().sum(), 7)
        is_regular = np.mean(np.abs(ticks - ticks.round()) < 0.05) > 0.95
        if is_regular and 1.01 * _STEP_MS < tick_ms <= _COARSEST_CLOCK_MS:
            tick_s = tick_ms / 1000
            return tick_ms, 0.51 * tick_s - (times_s[0] + 0.01 * tick_s) % tick_s
    return _STEP_MS, 0.0


def _sums(
    repeats: Aligned, step_ms: float, shift_s: float, bin_steps: Sequence[int], n_groups: int
) -> _Sums:
    """Only bins that hold a spike are visited, so a long trial costs no more than its spikes."""
    n_trials, n_steps = len(repeats.times_s), count_steps(0, repeats.duration_s, step_ms)
    steps = to_steps(np.concatenate(repeats.times_s) + shift_s, step_ms).clip(0, n_steps - 1)
    trial = np.repeat(np.arange(n_trials), [len(x) for x in repeats.times_s])
    used_steps, step_of_spike = np.unique(steps, return_inverse=True)
    trials = all_then_without_each(np.bincount(np.arange(n_trials) % n_groups, None, n_groups))

    def in_bins(width: int) -> tuple[NDArray[np.float64], float]:
        """Σ n ln(n / steps), less its bias; and the scatter of the counts between trials."""
        bins, bin_of_step = np.unique(used_steps // width, return_inverse=True)
        bin_of_spike = bin_of_step[step_of_spike]
        firsts = np.flatnonzero(np.diff(trial * len(bins) + bin_of_spike, prepend=-1))
        own = np.diff(firsts, append=len(trial))  # one trial's count in one bin
        places = trial[firsts] % n_groups * len(bins) + bin_of_spike[firsts]
        counts, squares = (
            all_then_without_each(
                np.bincount(places, x, n_groups * len(bins)).reshape(n_groups, len(bins))
            )
            for x in (own, own**2)
        )
        n = trials[:, None]
        scatter = np.where(n > 1, (n * squares - counts**2) / np.maximum(n - 1, 1), counts)
        # n_log_n removes the bias of Poisson counts, half a nat per bin. Other counts have that
        # bias times their Fano factor.
        beyond_poisson = (scatter - counts) / np.maximum(counts, 1) / 2
        log_widths = np.log(np.minimum(width, n_steps - bins * width))
        nats = n_log_n(counts.astype(np.int64)) - beyond_poisson - counts * log_widths
        return nats.sum(axis=1), scatter[0].sum()

    by_width, scatter = zip(*map(in_bins, bin_steps), strict=True)
    nats = np.stack(by_width, axis=1) - in_bins(n_steps)[0][:, None]
    spikes = all_then_without_each(np.bincount(trial % n_groups, minlength=n_groups))
    return _Sums(nats, spikes, trials * repeats.duration_s, n_steps, np.array(scatter))


def _found(
    sums: _Sums,
    conditions: Sequence[Aligned],
    step_ms: float,
    bin_steps: Sequence[int],
    n_given: int,
    each: Mapping[float | str, InformationAnalysis],
) -> InformationAnalysis:
    bin_ms, n_spikes = np.round(np.array(bin_steps) * step_ms, 9), int(sums.spikes[0])
    fano = np.maximum(sums.scatter / max(n_spikes, 1), 1)  # a burst counts as one spike
    is_sampled = n_spikes * np.array(bin_steps) >= ENOUGH_SPIKES * sums.n_steps * fano
    is_sampled = np.logical_or.accumulate(is_sampled)
    rates = information_rates(sums.nats, sums.spikes, sums.seconds, bin_ms, is_sampled)
    has_slope = is_sampled & np.r_[True, is_sampled[:-1]]  # a slope draws on the next narrower bin
    by_bin = rates.bits_per_s.named("information_bits_per_s")
    slopes = rates.density.named("information_density")
    totals = rates.rate_hz.named("rate_hz")
    totals |= rates.total_bits_per_s.named("total_information_bits_per_s")
    totals |= rates.bits_per_spike.named("information_bits_per_spike")
    facts: dict[str, Any] = {name: float(x) for name, x in totals.items()}
    facts |= {name: np.where(is_sampled, x, np.nan) for name, x in by_bin.items()}
    facts |= {name: np.where(has_slope, x, np.nan) for name, x in slopes.items()}
    times_s = [x for repeats in conditions for x in repeats.times_s]
    return InformationAnalysis(
        **facts,
        finest_sampled_ms=rates.finest_sampled_ms,
        bin_ms=bin_ms,
        n_trials=len(times_s),
        n_trials_left_out=n_given - len(times_s),
        n_spikes=n_spikes,
        duration_s=float(sums.seconds[0] / len(times_s)),
        conditions=each,
        times_s=times_s,
    )


def _warn_of_limits(result: InformationAnalysis, conditions: Iterable[Aligned]) -> None:
    if n := result.n_trials_left_out:
        warn(
            f"{n} of {n + result.n_trials} trials are left out: they were not wholly observed, "
            "are much shorter than the others, or have no repeat."
        )
    sampled_ms = result.bin_ms[np.isfinite(result.information_bits_per_s)]
    fine_ms = max(_FINE_MS, result.bin_ms[0])
    if not result.n_spikes:
        warn("The trials hold no spikes. Check that they have the same clock as the train.")
    elif all(_are_identical(x.times_s) for x in conditions):
        warn(
            "All trials have the same spikes, so the information grows without limit as the bins "
            "narrow, and the total means nothing. Give the cell noise, or new input in each trial."
        )
    elif len(sampled_ms) < 3:
        needed = math.ceil(1000 * ENOUGH_SPIKES / (result.rate_hz * result.bin_ms[-3]))
        warn(
            "The trials hold too few spikes for a total, which takes three bin widths with "
            f"{ENOUGH_SPIKES:g} spikes per bin. At this rate that needs {needed} trials of each "
            "condition, and more if the spikes come in bursts."
        )
    elif sampled_ms[0] > fine_ms:
        warn(
            f"Bins under {sampled_ms[0]:g} ms hold too few spikes, and are left out. The total is "
            f"extrapolated from bins of {sampled_ms[0]:g} to {sampled_ms[2]:g} ms, so it can be "
            "too high or too low by more than its standard error. More trials give narrower "
            "bins."
        )
    elif coarse := [k for k, x in result.conditions.items() if x.finest_sampled_ms > fine_ms]:
        warn(
            f"{len(coarse)} conditions, the first being {coarse[0]}, hold too few spikes for bins "
            f"of {fine_ms:g} ms. Their own totals can be off by more than their standard "
            "errors."
        )


def _are_identical(times_s: Sequence[NDArray[np.float64]]) -> bool:
    first = times_s[0]
    return all(len(x) == len(first) and np.allclose(x, first, 0, 1e-6) for x in times_s)
