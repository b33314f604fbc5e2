"""The signal-to-noise ratio of responses to a repeated stimulus."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.jackknife import with_sd
from lgnjax.data.time import to_steps
from lgnjax.data.trains import SpikeTrain
from lgnjax.data.trials import Trials, wholly_observed

BIN_MS = 16.0
_GROUPS = 12


def repeated_counts(train: SpikeTrain, trials: Trials) -> list[NDArray[np.int64]]:
    """``[repeat, bin]`` for each condition with two trials or more, as long as its shortest."""
    observed = (trials.stop_s > train.start_s) & (trials.start_s < train.stop_s)
    observed &= wholly_observed(trials, train)
    tables = []
    for condition in np.unique(trials.condition):
        chosen = observed & (trials.condition == condition)
        if chosen.sum() < 2:
            continue
        n_bins = int(to_steps(trials.duration_s[chosen].min(), BIN_MS))
        rows = []
        for start_s, stop_s in zip(trials.start_s[chosen], trials.stop_s[chosen], strict=True):
            times_s = train.times_s[slice(*train.times_s.searchsorted((start_s, stop_s)))]
            rows.append(np.bincount(to_steps(times_s, BIN_MS, start_s), minlength=n_bins)[:n_bins])
        if n_bins > 1:
            tables.append(np.array(rows))
    return tables


def response_snr(tables: Sequence[NDArray] | NDArray) -> Estimate:
    """The variance over time of the mean response, over the variance between repeats.

    Each table is ``[repeat, bin]`` for one stimulus, and both variances are pooled over them. The
    noise that is left in a mean of few repeats is taken out of the first (Sahani & Linden 2003),
    so that the ratio does not depend on their number. The standard error is a jackknife over
    repeats.
    """
    most = max(map(len, tables), default=0)
    if most < 2:
        return Estimate(np.nan, np.nan)
    n_groups = min(_GROUPS, most)
    powers = np.zeros((2, 1 + n_groups))  # of all the repeats, and then without each group
    for table in tables:
        centred = table - table.mean(axis=1, keepdims=True)
        groups = [centred[:0], *(centred[group::n_groups] for group in range(n_groups))]
        n = len(table) - np.array([len(group) for group in groups])
        total = centred.sum(axis=0) - [group.sum(axis=0) for group in groups]
        own = (centred**2).sum() - np.array([(group**2).sum() for group in groups])
        shared = ((total**2).sum(axis=1) - own) / np.maximum(n - 1, 1)
        powers += np.where(n > 1, [shared, own - shared], 0)
    signal, noise = powers
    return with_sd(signal / np.where(noise > 1e-9 * np.abs(signal), noise, np.nan))
