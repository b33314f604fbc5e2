"""How well a spike count tells that a signal came: likelihood-ratio ROC curves, held out."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from lgnjax.analysis.jackknife import jackknife_sd

FALSE_ALARM_RATES = np.linspace(0, 1, 101).round(2)


class Roc(NamedTuple):
    """Each field has the points as its first axis."""

    area: NDArray[np.float64]
    sd: NDArray[np.float64]
    low: NDArray[np.float64]  # of the 95% interval
    high: NDArray[np.float64]
    hit_rate: NDArray[np.float64]  # at `FALSE_ALARM_RATES`
    window: NDArray[np.intp]  # the best on all trials
    signal: NDArray[np.float64]  # the distribution of counts that was scored
    noise: NDArray[np.float64]


def held_out_roc(signal: NDArray, noise: NDArray) -> Roc:
    """The ROC of an observer who picks a window, and ranks its counts by likelihood ratio.

    `signal` and `noise` are histograms, ``[point, group, window, count]``, over an even number of
    independent groups of trials. The even groups choose the window and the ranks for the odd
    ones, and the reverse; the two scores are averaged. The standard error is a jackknife over the
    groups.
    """
    n_points, n_groups = signal.shape[:2]
    points = np.arange(n_points)
    areas, changes, curves, shares = [], [], [], []
    for fold in (0, 1):
        window, order = _choose(signal[:, fold::2].sum(axis=1), noise[:, fold::2].sum(axis=1))
        held = np.array([x[points, 1 - fold :: 2, window] for x in (signal, noise)], np.float64)
        ranked = np.take_along_axis(held, order[None, :, None], axis=-1)
        whole = ranked.sum(axis=2)
        areas.append(_area(*whole))
        changes.append(jackknife_sd(_area(*(whole[:, :, None] - ranked)).T))
        curves.append(_curve(*whole))
        shares.append(_shares(held.sum(axis=2)))
    one_trial = 0.5 / signal[:, :, 0].sum(axis=(1, 2))  # what was never seen may yet happen
    area, sd = np.mean(areas, axis=0), np.hypot(np.hypot(*changes) / 2, one_trial)
    reach = scipy.special.stdtrit(n_groups - 2, 0.975) * sd
    low, high = np.clip([area - reach, area + reach], 0, 1)
    window, _ = _choose(signal.sum(axis=1), noise.sum(axis=1))
    return Roc(area, sd, low, high, np.mean(curves, axis=0), window, *np.mean(shares, axis=0))


def _choose(signal: NDArray, noise: NDArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each point's best window, and its counts from the least to the most telling of a signal.

    A count that never occurred ranks just above the next lower one that did.
    """
    hits, either = _shares(signal), _shares(signal) + _shares(noise)
    seen = np.maximum.accumulate(np.where(either > 0, np.arange(hits.shape[-1]), 0), axis=-1)
    belief = np.take_along_axis(hits / np.where(either > 0, either, 1), seen, axis=-1)
    order = belief.argsort(axis=-1, kind="stable")
    window = _area(*(np.take_along_axis(x, order, axis=-1) for x in (signal, noise))).argmax(axis=1)
    return window, order[np.arange(len(order)), window]


def _shares(histogram: NDArray) -> NDArray[np.float64]:
    return histogram / histogram.sum(axis=-1, keepdims=True)


def _area(signal: NDArray, noise: NDArray) -> NDArray[np.float64]:
    """The chance that a signal's response outranks one to noise, with ties counted as half."""
    alarms = _shares(noise)
    return (_shares(signal) * (alarms.cumsum(axis=-1) - alarms / 2)).sum(axis=-1)


def _curve(signal: NDArray, noise: NDArray) -> NDArray[np.float64]:
    hits, alarms = _shares(signal)[:, None, ::-1], _shares(noise)[:, None, ::-1]
    spare = FALSE_ALARM_RATES[:, None] - (alarms.cumsum(axis=-1) - alarms)
    return (hits * np.clip((spare + 1e-12) / np.maximum(alarms, 1e-13), 0, 1)).sum(axis=-1)
