"""Pauses: long silences of all cells, which a fit takes for gaps that the file does not state."""

import re

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.intervals import Intervals, Relaid

_PAUSE_S = 20.0  # without a spike in any train
_MARGIN_S = 0.5  # is kept on each side of one


def with_pauses_left_out(message: str) -> str:
    """Correct a reader's warning about empty time, for a command that leaves out pauses."""
    return re.sub(
        r"That time counts as silence, .* pass (.*); to keep it, .*",
        rf"A silence of more than {_PAUSE_S:g} s is left out. To choose the time, pass \1.",
        message,
    )


def pauses_in(*trains_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """The start and the end of each pause between two spikes, as ``[2, pause]``."""
    times_s = np.sort(np.concatenate(trains_s))
    (last,) = np.nonzero(np.diff(times_s) > _PAUSE_S)
    return np.array([times_s[last] + _MARGIN_S, times_s[last + 1] - _MARGIN_S])


def closed_up(
    observed_s: Intervals, *trains_s: NDArray[np.float64], rest_s: int = 0
) -> list[NDArray[np.float64]]:
    """The spike times with the pauses cut out, and the gaps too, but for `rest_s` in each."""
    moved_s = list(map(Relaid(observed_s, rest_s), trains_s))
    between = np.r_[-np.inf, pauses_in(*moved_s).T.ravel(), np.inf].reshape(-1, 2)
    return list(map(Relaid(between), moved_s))
