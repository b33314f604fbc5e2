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
    """A cell's response by condition. Each measure has `value`, `sd`, `low` and `high`.

    Where the conditions are not directions, `dsi`, `preferred_deg` and `dsi_burst` are None.
    """

    conditions: NDArray[Any]
    n_trials: NDArray[np.int64]
    n_blank_trials: int
    n_spikes: int
    n_bursts: int
    best: int
    """The index of the condition with the highest rate."""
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
    """The rates of spikes and of bursts in each condition and, for directions, their DSi.

    DSi = |Σ r exp(iφ)| / Σ r, over the directions φ and their rates r. Intervals come from a
    bootstrap over each condition's trials. Blank trials are left out, and so are those that were
    not wholly observed.

    Args:
        directions: Whether the conditions are directions in degrees. By default they are taken as
            such if they go around the circle.
        silence_ms, interval_ms: A burst is two or more spikes less than `interval_ms` apart, after
            more than `silence_ms` without one.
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
