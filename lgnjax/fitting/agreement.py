"""A recording beside a fit's held-out predictions, as a few plain lists that a saved fit keeps."""

from typing import Any, NotRequired, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.analysis.relay import IntervalCurve, wilson_interval
from lgnjax.data.trains import SpikeTrain, intervals_ms

N_GROUPS = 12
_STRETCH_S = 1.0
_BUSY = 0.9  # the quantile of the recorded spike count at which the stretch is chosen


class ByInterval(TypedDict):
    """Retinal spikes in bins of the preceding interval, and how many of them were relayed."""

    edges_ms: list[float]
    n_spikes: list[int]
    n_recorded: list[float]
    n_predicted: list[float]


class Calibration(TypedDict):
    """For groups of similar predictions: their mean, and the recorded mean with its interval."""

    predicted: list[float]
    recorded: list[float]
    low: list[float]
    high: list[float]


class Stretch(TypedDict):
    """A short piece of the recording. Spike times count from its start.

    A likelihood gives each input spike a `probability`. A simulated cell gives spikes, and rates
    at even steps.
    """

    start_s: float
    duration_ms: float
    input_ms: NotRequired[list[float]]
    recorded_ms: NotRequired[list[float]]
    probability: NotRequired[list[float]]
    relayed: NotRequired[list[int]]
    simulated_ms: NotRequired[list[float]]
    step_ms: NotRequired[float]
    recorded_hz: NotRequired[list[float]]
    simulated_hz: NotRequired[list[float]]


class Agreement(TypedDict):
    """`by_interval` is None unless both the input and the target are spike trains."""

    by_interval: ByInterval | None
    calibration: Calibration
    stretch: Stretch


def relay_agreement(
    pre: SpikeTrain,
    post: SpikeTrain | None,
    relayed: NDArray[np.bool_],
    probability: NDArray[np.float64],
) -> Agreement:
    """For a likelihood. A shuffled relay status belongs to no thalamic train, and has no `post`."""
    groups = np.array_split(np.argsort(probability, kind="stable"), min(N_GROUPS, len(pre)))
    sizes = np.array([len(group) for group in groups])
    expected, hits = (np.array([x[g].sum() for g in groups]) for x in (probability, relayed))

    numbers, place = np.unique((pre.times_s - pre.times_s[0]) // _STRETCH_S, return_inverse=True)
    chosen = busy(np.bincount(place, relayed))
    start_s, shown = float(pre.times_s[0] + numbers[chosen] * _STRETCH_S), place == chosen
    stretch = Stretch(
        start_s=round(start_s, 6),
        duration_ms=1000 * _STRETCH_S,
        input_ms=listed(1000 * (pre.times_s[shown] - start_s), 2),
        probability=listed(probability[shown]),
        relayed=relayed[shown].astype(int).tolist(),
    )
    if post is not None:
        first, stop = post.times_s.searchsorted([start_s, start_s + _STRETCH_S])
        stretch["recorded_ms"] = listed(1000 * (post.times_s[first:stop] - start_s), 2)
    return Agreement(
        by_interval=by_interval(intervals_ms(pre), relayed[1:], probability[1:]),
        calibration=calibration(expected / sizes, hits / sizes, *wilson_interval(hits, sizes)),
        stretch=stretch,
    )


def by_interval(
    before_ms: NDArray[np.float64], recorded: NDArray[Any], predicted: NDArray[Any]
) -> ByInterval:
    curve, model = (IntervalCurve.of(before_ms, x) for x in (recorded, predicted))
    return ByInterval(
        edges_ms=listed(curve.edges_ms),
        n_spikes=curve.n_spikes.tolist(),
        n_recorded=listed(curve.n_relayed),
        n_predicted=listed(model.n_relayed),
    )


def calibration(
    predicted: ArrayLike, recorded: ArrayLike, low: ArrayLike, high: ArrayLike
) -> Calibration:
    return Calibration(
        predicted=listed(predicted), recorded=listed(recorded), low=listed(low), high=listed(high)
    )


def busy(n_recorded: NDArray[Any]) -> int:
    """Which stretch to show. The choice looks at the recording alone, and so flatters no model."""
    order = np.argsort(n_recorded, kind="stable")
    with_spikes = order[-max(1, np.count_nonzero(n_recorded > 0)) :]
    return int(with_spikes[int(_BUSY * len(with_spikes))])


def listed(values: ArrayLike, decimals: int = 5) -> list[float]:
    return list(map(float, np.asarray(values, float).round(decimals) + 0.0))
