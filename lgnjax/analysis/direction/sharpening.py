"""How much more selective for direction a relay cell is than its input (Martiniuc & Knoll 2010)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.bootstrap import bootstrapped, bootstrapped_angles
from lgnjax.analysis.bursts import burst_positions
from lgnjax.analysis.direction.conditions import Repeats, count_in
from lgnjax.analysis.direction.selectivity import selectivity, vector_sum
from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.ratio import ratio
from lgnjax.data.intervals import Intervals, interval_of

PLAUSIBLE = (0.07, 0.7)
"""The transfer ratios that Casti et al. 2008 found in the cat."""

_VALUES_AT_ONCE = 1 << 17


class Comparison:
    """Input cells, against which any number of outputs can be measured.

    Of several cells the most selective is the reference, and the transfer ratio counts the spikes
    of all. Input and output are resampled together, trial by trial.
    """

    def __init__(
        self,
        inputs_s: list[NDArray[np.float64]],
        repeats: Repeats,
        silence_ms: float,
        interval_ms: float,
        observed_s: Intervals,
    ) -> None:
        self._repeats, directions = repeats, repeats.conditions
        counts = np.array([count_in(times_s, repeats.trials) for times_s in inputs_s])
        self._n_inputs = repeats.totals(counts.sum(axis=0))
        self._time_s = repeats.totals(repeats.trials.duration_s)[:, None]
        rates_hz = repeats.rates_hz(counts)
        dsi, preferred_deg = selectivity(rates_hz, directions)
        cell = np.nan_to_num(dsi[:, 0], nan=-1).argmax()
        self._dsi, self._best = dsi[cell], rates_hz[:, cell, 0].argmax()

        piece = interval_of(observed_s, inputs_s[cell])
        places = burst_positions(inputs_s[cell], silence_ms, interval_ms, piece)
        self.in_bursts_s = inputs_s[cell][places > 0]
        bursts_hz = repeats.rates_hz(count_in(inputs_s[cell][places == 1], repeats.trials))
        self.presynaptic = {
            "dsi_pre": bootstrapped(self._dsi),
            "preferred_pre_deg": bootstrapped_angles(preferred_deg[cell]),
            "rate_pre_hz": bootstrapped(rates_hz[:, cell]),
            "burst_rate_hz": bootstrapped(bursts_hz[self._best]),
            "burst_tuning_hz": bootstrapped(bursts_hz),
            "dsi_burst": bootstrapped(selectivity(bursts_hz, directions)[0]),
        }

    def measure(self, spikes: NDArray[Any], from_bursts: NDArray[Any]) -> dict[str, Estimate]:
        """From counts by ``[output, trial]``: of all spikes, and of those that bursts caused."""
        size = max(1, _VALUES_AT_ONCE // self._n_inputs.size)
        parts = [
            self._measure(spikes[first : first + size], from_bursts[first : first + size])
            for first in range(0, len(spikes), size)
        ]
        return {
            name: Estimate(*map(_joined, zip(*(part[name] for part in parts), strict=True)))
            for name in parts[0]
        }

    def _measure(self, spikes: NDArray[Any], from_bursts: NDArray[Any]) -> dict[str, Estimate]:
        repeats = self._repeats
        time_s = self._time_s
        n_spikes, n_from_bursts = repeats.totals(spikes), repeats.totals(from_bursts)
        rates_hz = n_spikes / time_s
        dsi, preferred_deg = selectivity(rates_hz, repeats.conditions)
        transfer = np.fmax.reduce(ratio(n_spikes, self._n_inputs[:, None]), axis=0)
        dsi_burst = vector_sum(n_from_bursts / time_s, repeats.conditions)[0]
        burst_efficacy = ratio(n_from_bursts[self._best], n_spikes[self._best])
        return {
            "dsi_post": bootstrapped(dsi),
            "sharpening_index": bootstrapped(ratio(dsi, self._dsi)),
            "transfer_ratio": bootstrapped(transfer),
            "preferred_post_deg": bootstrapped_angles(preferred_deg, interval=False),
            "rate_post_hz": bootstrapped(rates_hz.swapaxes(0, 1), interval=False),
            "burst_efficacy": bootstrapped(burst_efficacy, interval=False),
            "dsi_burst_post": bootstrapped(dsi_burst, interval=False),
        }


def _joined(parts: tuple[NDArray[Any], ...]) -> Any:
    return np.concatenate(parts)
