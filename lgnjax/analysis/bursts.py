"""Bursts in a spike train (Lesica et al. 2006)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.jackknife import all_then_without_each, with_sd
from lgnjax.analysis.ratio import ratio
from lgnjax.analysis.repeats import repeated_counts, response_snr
from lgnjax.analysis.spot import centre_light
from lgnjax.analysis.triggered import LAGS_MS, STRETCHES, Light, Triggered, stretch_of
from lgnjax.data.intervals import Relaid, interval_of
from lgnjax.data.parameters import NonNegative, Parameters, Positive
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.trains import SpikeTrain, as_train
from lgnjax.data.trials import Trials, wholly_observed
from lgnjax.data.units import converting_units
from lgnjax.errors import InputError, warn

_TICKS_PER_MS = 1000
_FEW_BURSTS = 30
_FIRST_LOBE = 0.5  # of the largest; a rebound can be the larger of the two


class Criterion(Parameters):
    """What counts as a burst; see `burst_positions`."""

    silence_ms: NonNegative = 100.0
    interval_ms: Positive = 4.0

    def check(self) -> None:
        if self.silence_ms < self.interval_ms:
            raise InputError(
                f"The silence before a burst, {self.silence_ms:g} ms, is shorter than the "
                f"intervals within it, {self.interval_ms:g} ms. Check that they are not swapped."
            )


def burst_positions(
    times_s: ArrayLike,
    silence_ms: float = 100.0,
    interval_ms: float = 4.0,
    trial: ArrayLike | None = None,
    silent_since_s: float = np.nan,
) -> NDArray[np.int64]:
    """For each spike, its place in a burst: 1 for the first, 2 for the second, 0 if in none.

    A burst follows more than `silence_ms` without a spike, and has two or more spikes that are each
    less than `interval_ms` apart. Intervals are compared in whole microseconds, so that one of
    exactly 4.0 ms on a recording's clock is never taken for less. A train's first spike starts no
    burst, unless `silent_since_s` tells of the silence before it. `trial` labels the spikes of
    several trains laid end to end; each train is in order of time.
    """
    times = np.asarray(times_s, np.float64)
    labels = np.zeros(len(times)) if trial is None else np.asarray(trial)
    is_first = np.diff(labels, prepend=np.nan) != 0
    previous = np.where(is_first, silent_since_s, np.roll(times, 1))
    before = np.rint((times - previous) * (1000 * _TICKS_PER_MS))
    joined = ~is_first & (before < round(interval_ms * _TICKS_PER_MS))
    index = np.arange(len(times))
    leader = np.maximum.accumulate(np.where(joined, 0, index))
    starts = (before > round(silence_ms * _TICKS_PER_MS)) & np.roll(joined, -1)
    return np.where(starts[leader], index - leader + 1, 0)


def burst_statistics(
    times_s: NDArray, positions: NDArray, start_s: float, stop_s: float, n_trains: int = 1
) -> dict[str, Estimate]:
    """Rates for one train, the share of spikes that are in bursts, and the size of a burst."""
    leader = np.arange(len(times_s)) - np.maximum(positions - 1, 0)  # a burst is never cut in two
    stretch = stretch_of(times_s[leader], start_s, stop_s)
    spikes, in_bursts, bursts = (
        all_then_without_each(np.bincount(stretch[chosen], minlength=STRETCHES))
        for chosen in (slice(None), positions > 0, positions == 1)
    )
    seconds = all_then_without_each(np.full(STRETCHES, n_trains * (stop_s - start_s) / STRETCHES))
    return {
        "burst_percentage": with_sd(ratio(100 * in_bursts, spikes)),
        "rate_hz": with_sd(ratio(spikes, seconds)),
        "burst_rate_hz": with_sd(ratio(bursts, seconds)),
        "spikes_per_burst": with_sd(ratio(in_bursts, bursts)),
    }


@dataclass(frozen=True, eq=False, repr=False)
class Bursts:
    """What `analyze_bursts` found. `summary` gives all the numbers.

    Attributes:
        train: The train that was analysed.
        positions: For each spike, its place in a burst: 1 for the first spike, 2 for the second,
            and so on. A spike outside bursts has 0.
    """

    train: SpikeTrain
    positions: NDArray[np.int64]
    _facts: dict[str, Any]

    def __repr__(self) -> str:
        return f"Bursts({self.n_bursts} bursts, {self.burst_percentage:.3g}% of the spikes)"

    @property
    def n_bursts(self) -> int:
        """The number of bursts."""
        return int(np.count_nonzero(self.positions == 1))

    @property
    def burst_percentage(self) -> float:
        """The percentage of the spikes that are in bursts."""
        return float(self._facts["burst_percentage"])

    @property
    def onsets_s(self) -> NDArray[np.float64]:
        """The time of each burst's first spike."""
        return self.train.times_s[self.positions == 1]

    def summary(self) -> dict[str, Any]:
        """The object that ``lgnjax analyze bursts --json`` prints.

        It always has ``n_spikes``, ``n_bursts``, ``burst_percentage``, ``spikes_per_burst``,
        ``burst_rate_hz`` and ``rate_hz``. A stimulus adds the burst-triggered average ``bta`` (in
        the stimulus's unit, at ``lag_ms``), ``ei_ratio``, both again with ``normalized_`` in front,
        and the centre's ``pixels`` and ``polarity``. Trials add ``response_snr``.

        A key that ends in ``_sd`` is a standard error. It comes from a jackknife over 16 stretches
        of time, or for ``response_snr`` over the repeats.
        """
        return {"n_spikes": len(self.train), "n_bursts": self.n_bursts, **self._facts}


@converting_units
def analyze_bursts(
    train: SpikeTrain | ArrayLike,
    *,
    silence_ms: float = 100.0,
    interval_ms: float = 4.0,
    stimulus: Stimulus | None = None,
    pixel: tuple[int, int] | None = None,
    polarity: Literal["on", "off"] | None = None,
    trials: Trials | None = None,
) -> Bursts:
    """Find a train's bursts, and measure them as Lesica et al. 2006 did.

    A burst is two or more spikes that are each under `interval_ms` apart, and that follow over
    `silence_ms` without a spike. Intervals are compared in whole microseconds. The first spike of a
    recording starts no burst, since the silence before it is unknown.

    With a stimulus, the *burst-triggered average* is the mean light on the centre of the receptive
    field, from 384 ms before a burst's first spike to 64 ms after it. The light is taken about its
    mean, and is inverted for an OFF cell. The *normalised* average is divided by the light's
    autocorrelation matrix, with a ridge of 1% (Theunissen et al. 2001). For each::

        E/I ratio = the average's area above zero / its area below zero

    The ratio is NaN if no area is below zero, and noise draws the ratio of a few bursts towards 1.
    The centre and its polarity come from the average over all spikes, which is steadier than the
    paper's 3 × 3 pixels at the peak of the burst-triggered average.

    With trials, the response's signal-to-noise ratio is the variance of the mean response over the
    variance between repeats, in bins of 16 ms. It is corrected for the number of repeats (Sahani &
    Linden 2003), and pooled over conditions. Trials of a grating whose phase drifts from one trial
    to the next are not repeats, and give a ratio near 0.

    Args:
        train: A train, or its spike times in seconds.
        silence_ms: A burst follows a longer silence than this.
        interval_ms: The intervals within a burst are shorter than this.
        stimulus: The frames that the cell saw, on the same clock as the spikes.
        pixel: The row and column of one pixel, to use in place of the field's centre.
        polarity: ``"on"`` or ``"off"``, in place of the sign that the spikes show.
        trials: Trials of which those with one condition are repeats.

    Returns:
        The place of each spike in its burst, and the measures.

    Example:
        >>> import lgnjax
        >>> bursts = lgnjax.analyze_bursts([0.1, 0.3, 0.303, 0.306, 0.35, 0.6, 0.602, 0.9])
        >>> bursts.positions.tolist()
        [0, 1, 2, 3, 0, 1, 2, 0]
        >>> bursts.n_bursts, bursts.burst_percentage
        (2, 62.5)
    """
    criterion = Criterion(silence_ms=silence_ms, interval_ms=interval_ms)
    if polarity not in (None, "on", "off"):
        raise InputError(f"The polarity is {polarity!r}. Give 'on' or 'off'.")
    if stimulus is None and (pixel is not None or polarity):
        raise InputError("A pixel or a polarity needs a stimulus. Give one, or leave them out.")
    train = as_train(train)
    piece, closed = interval_of(train.observed_s, train.times_s), Relaid(train.observed_s)
    positions = burst_positions(train.times_s, **criterion.values(), trial=piece)
    statistics = burst_statistics(
        closed(train.times_s), positions, train.start_s, float(closed(train.stop_s))
    )
    facts = _flat(statistics) | criterion.values() | {"duration_s": train.duration_s}
    facts["observed_duration_s"] = train.observed_duration_s
    facts["n_observed_intervals"] = len(train.observed_s)
    if not positions.any():
        warn(
            f"There are no bursts among the train's {len(train)} spikes: no silence of over "
            f"{silence_ms:g} ms is followed by an interval of under {interval_ms:g} ms."
        )
    if stimulus is not None and len(train):
        facts |= _triggered_facts(train, train.times_s[positions == 1], stimulus, pixel, polarity)
    if trials is not None:
        tables = repeated_counts(train, trials)
        if not tables:
            warn("No condition has two trials within the recording, so there is no response_snr.")
        facts |= response_snr(tables).named("response_snr")
        facts["n_unobserved_trials"] = int(np.count_nonzero(~wholly_observed(trials, train)))
        facts["n_repeats"] = [len(table) for table in tables]
    return Bursts(train, positions, facts)


def _flat(estimates: dict[str, Estimate]) -> dict[str, Any]:
    return {key: x for name, each in estimates.items() for key, x in each.named(name).items()}


def _triggered_facts(
    train: SpikeTrain,
    onsets_s: NDArray,
    stimulus: Stimulus,
    pixel: tuple[int, int] | None,
    polarity: str | None,
) -> dict[str, Any]:
    pixels, levels, edges_s, start_s, stop_s = centre_light(stimulus, train, pixel)
    light = Light(levels[None], edges_s, start_s, stop_s, train.observed_s)
    polarity = polarity or _polarity(light.average(train.times_s))
    average = light.average(onsets_s, sign=1 if polarity == "on" else -1)
    if len(onsets_s) and average.n_events < _FEW_BURSTS:
        warn(
            f"Only {average.n_events} bursts have their whole window within the stimulus. Noise in "
            "so small an average draws its E/I ratio towards 1."
        )
    facts = {"pixels": pixels, "polarity": polarity, "n_bursts_averaged": average.n_events}
    facts["stimulus"] = stimulus.name or None
    return facts | _flat(average.estimates) | {"lag_ms": LAGS_MS}


def _polarity(spikes: Triggered) -> str:
    """The sign of the last large lobe before a spike, once the light's correlations are removed."""
    kernel, sd = (x[(LAGS_MS > -200) & (LAGS_MS < 0)] for x in spikes.estimates["normalized_bta"])
    lobe = np.argmax(np.abs(kernel[::-1]) >= _FIRST_LOBE * np.abs(kernel).max())
    if not (np.abs(kernel) > 5 * sd).any():
        warn(
            "The spikes do not clearly follow the stimulus, so the centre and its polarity are a "
            "guess. Check that both have one clock, or give the pixel and the polarity."
        )
    return "off" if kernel[::-1][lobe] < 0 else "on"
