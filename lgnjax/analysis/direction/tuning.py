"""Tuning curves and direction selectivity, of spikes and of bursts (Martiniuc & Knoll 2010)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.bootstrap import bootstrapped, bootstrapped_angles
from lgnjax.analysis.bursts import Criterion, burst_positions
from lgnjax.analysis.direction.conditions import (
    Repeats,
    check_trials,
    count_in,
    observed_trials,
    without_blanks,
)
from lgnjax.analysis.direction.selectivity import (
    are_directions,
    check_directions,
    on_circle,
    selectivity,
)
from lgnjax.analysis.estimate import Estimate
from lgnjax.data.intervals import interval_of
from lgnjax.data.parameters import Seed
from lgnjax.data.trains import SpikeTrain, as_train, is_train
from lgnjax.data.trials import Trials
from lgnjax.data.units import converting_units
from lgnjax.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class TuningAnalysis:
    """What `analyze_tuning` found.

    Each measure is an `Estimate`, with the standard error `sd` and the 95% interval from `low` to
    `high`. Where the conditions are not directions, `dsi`, `preferred_deg` and `dsi_burst` are
    None.

    Attributes:
        conditions: The distinct conditions, sorted. Directions are in degrees from 0 to 360.
        n_trials: The number of trials of each condition.
        n_blank_trials: The number of trials that were left out for showing no stimulus.
        n_spikes: The number of spikes in the trials that were used.
        n_bursts: The number of bursts that begin in those trials.
        best: The index of the condition with the highest firing rate.
        rate_hz: The firing rate in each condition.
        burst_rate_hz: The rate of bursts in each condition.
        dsi: The direction selectivity index of the firing rate, from 0 to 1.
        preferred_deg: The preferred direction. Its interval may reach below 0 or above 360.
        dsi_burst: The direction selectivity index of the rate of bursts.
        n_unobserved_trials: The number of trials that were left out as not wholly observed.
    """

    conditions: NDArray[Any]
    n_trials: NDArray[np.int64]
    n_blank_trials: int
    n_spikes: int
    n_bursts: int
    best: int
    rate_hz: Estimate
    burst_rate_hz: Estimate
    dsi: Estimate | None = None
    preferred_deg: Estimate | None = None
    dsi_burst: Estimate | None = None
    n_unobserved_trials: int = 0

    def __repr__(self) -> str:
        if self.dsi is None:
            return f"TuningAnalysis({len(self.conditions)} conditions)"
        return f"TuningAnalysis({len(self.conditions)} directions, DSi {self.dsi.value:.3f})"

    def summary(self) -> dict[str, Any]:
        """The object that ``lgnjax analyze tuning --json`` prints.

        It has ``dsi``, ``preferred_deg``, ``dsi_burst`` and the best condition's ``burst_rate_hz``,
        each with its standard error (``_sd``) and 95% interval (``_interval``). ``curve`` holds the
        rates by condition.
        """
        best_bursts = Estimate(*(x[self.best] for x in self.burst_rate_hz))
        curve = {"condition": self.conditions, "n_trials": self.n_trials}
        return {
            "directions": self.dsi is not None,
            "n_trials": int(self.n_trials.sum()),
            "n_blank_trials": self.n_blank_trials,
            "n_unobserved_trials": self.n_unobserved_trials,
            "n_spikes": self.n_spikes,
            "n_bursts": self.n_bursts,
            "best_condition": self.conditions[self.best].item(),
            **_entries(dsi=self.dsi, preferred_deg=self.preferred_deg, dsi_burst=self.dsi_burst),
            **_entries(burst_rate_hz=best_bursts),
            "curve": curve | _entries(rate_hz=self.rate_hz, burst_rate_hz=self.burst_rate_hz),
        }


class _Settings(Criterion):
    seed: Seed = 0


@converting_units
def analyze_tuning(
    train: SpikeTrain,
    trials: Trials,
    *,
    directions: bool | None = None,
    silence_ms: float = 50.0,
    interval_ms: float = 5.0,
    seed: int = 0,
) -> TuningAnalysis:
    """Measure a cell's tuning curve and direction selectivity (Martiniuc & Knoll 2010).

    A condition's rate is its number of spikes, or of bursts, over the total time of its trials. For
    directions φ with rates r, the direction selectivity index (Taylor & Vaney 2002) is::

        DSi = |Σ r exp(iφ)| / Σ r

    The preferred direction is the angle of that sum. Standard errors and 95% intervals come from
    1000 bootstrap resamples of each condition's trials. Trials that were not wholly observed are
    left out. So are blank trials, whose condition is empty, NaN or a word such as ``blank``.

    Args:
        train: The cell's spikes.
        trials: The trials, on the same clock, each with its condition.
        directions: Whether the conditions are directions in degrees. By default they are, if they
            leave no gap of more than half the circle and do not grow by a constant factor. Other
            conditions, such as contrasts, give the curves and no index.
        silence_ms: A burst follows a longer silence than this.
        interval_ms: The intervals within a burst are shorter than this.
        seed: The seed of the bootstrap.

    Returns:
        The rates by condition and, for directions, the selectivity.

    Example:
        >>> import lgnjax
        >>> import numpy as np
        >>> start_s, counts = np.arange(8.0), [2, 12, 2, 4] * 2
        >>> trials = lgnjax.Trials(start_s, start_s + 1, [0, 90, 180, 270] * 2)
        >>> times_s = np.concatenate([t + np.arange(n) / n for t, n in zip(start_s, counts)])
        >>> tuning = lgnjax.analyze_tuning(lgnjax.SpikeTrain(times_s, 0, 8), trials)
        >>> tuning.rate_hz.value.tolist()
        [2.0, 12.0, 2.0, 4.0]
        >>> print(f"{tuning.dsi.value:.2f} at {tuning.preferred_deg.value:.0f} degrees")
        0.40 at 90 degrees
    """
    if not (is_train(train) and isinstance(trials, Trials)):
        raise InputError(
            "analyze_tuning needs a lgnjax.SpikeTrain(times_s), and then "
            "lgnjax.Trials(start_s, stop_s, condition)."
        )
    settings = _Settings(silence_ms=silence_ms, interval_ms=interval_ms, seed=seed)
    train, with_stimulus = as_train(train), without_blanks(trials)
    shown = observed_trials(with_stimulus, train)
    if directions is None:
        directions = are_directions(shown.condition)
    if directions:
        shown = by_direction(shown)
    check_trials(train, shown)
    repeats = Repeats.of(shown, settings.seed)
    piece = interval_of(train.observed_s, train.times_s)
    starts = burst_positions(train.times_s, silence_ms, interval_ms, piece) == 1
    spikes, bursts = count_in(train.times_s, shown), count_in(train.times_s[starts], shown)
    rates_hz, burst_rates_hz = repeats.rates_hz(spikes), repeats.rates_hz(bursts)
    measures = {}
    if directions:
        dsi, preferred_deg = selectivity(rates_hz, repeats.conditions)
        measures = {
            "dsi": bootstrapped(dsi),
            "preferred_deg": bootstrapped_angles(preferred_deg),
            "dsi_burst": bootstrapped(selectivity(burst_rates_hz, repeats.conditions)[0]),
        }
    return TuningAnalysis(
        conditions=repeats.conditions,
        n_trials=np.bincount(repeats.index),
        n_blank_trials=len(trials) - len(with_stimulus),
        n_unobserved_trials=len(with_stimulus) - len(shown),
        n_spikes=int(spikes.sum()),
        n_bursts=int(bursts.sum()),
        best=int(rates_hz[:, 0].argmax()),
        rate_hz=bootstrapped(rates_hz),
        burst_rate_hz=bootstrapped(burst_rates_hz),
        **measures,
    )


def by_direction(trials: Trials) -> Trials:
    """The same trials, with their conditions checked to be degrees and put on one circle."""
    check_directions(trials.condition)
    return Trials(trials.start_s, trials.stop_s, on_circle(trials.condition))


def _entries(**estimates: Estimate | None) -> dict[str, Any]:
    entries = {}
    for name, x in estimates.items():
        entries[name] = x and x.value.tolist()
        entries[f"{name}_sd"] = x and x.sd.tolist()
        entries[f"{name}_interval"] = x and np.stack([x.low, x.high], axis=-1).tolist()
    return entries
