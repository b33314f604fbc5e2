"""From the tallies of `circuit` to estimates, for ganglion cells and relay cells alike."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.information import BIN_STEPS, information
from lgnjax.analysis.jackknife import all_then_without_each, with_sd
from lgnjax.analysis.ratio import ratio
from lgnjax.engine.tallies import PHASOR_SCALE, TALLIES, Rules, Timeline
from lgnjax.fitting.efficacy import beyond_chance

DESCRIPTIONS = {
    "rate_hz": ("Hz", "firing rate"),
    "burst_percentage": ("%", "spikes in bursts"),
    "burst_rate_hz": ("Hz", "rate of bursts"),
    "total_information_bits_per_s": ("bit/s", "total information"),
    "information_bits_per_spike": ("bit", "information per spike"),
    "first_harmonic_hz": ("Hz", "first harmonic"),
    "efficacy": ("1", "efficacy"),
    "transfer_ratio": ("1", "transfer ratio"),
    "first_harmonic_ratio": ("1", "first harmonic, relay cell over retina"),
}

Statistics = dict[str, NDArray[np.float64]]
"""Each as ``[all the groups and then without each, cell]``; see `analysis.jackknife`."""


def counted(counts: NDArray[np.int64], timeline: Timeline, rules: Rules) -> Statistics:
    """The statistics of ``counts[cell, group, tally]``, and the counts that ratios need."""
    total = dict(
        zip(TALLIES, np.moveaxis(all_then_without_each(counts.swapaxes(0, 1)), 2, 0), strict=True)
    )
    seconds, in_cycles_s = (
        all_then_without_each(timeline.steps_from(first))[:, None] * (rules.dt_ms / 1000)
        for first in (rules.first_step, rules.first_harmonic_step)
    )
    found = {
        "rate_hz": ratio(total["spikes"], seconds),
        "burst_percentage": ratio(100 * total["burst_spikes"], total["spikes"]),
        "burst_rate_hz": ratio(total["bursts"], seconds),
        "relayed_hz": ratio(total["relayed"], seconds),
    }
    if rules.cycles_per_step:
        length = np.hypot(total["cosine"], total["sine"]) / PHASOR_SCALE
        found["first_harmonic_hz"] = ratio(2 * length, in_cycles_s)
    return found


def of_relay(post: Statistics, pre: Statistics, chance: NDArray[np.float64]) -> dict[str, Estimate]:
    """One value for each point. Groups are left out of both sides together.

    `chance` is the share of input spikes that spontaneous spikes would hit.
    """
    input_hz = pre["rate_hz"].sum(axis=1, keepdims=True)
    found = post | {
        "efficacy": beyond_chance(ratio(post["relayed_hz"], input_hz), chance),
        "transfer_ratio": ratio(post["rate_hz"], input_hz),
    }
    if "first_harmonic_hz" in post:
        retinal_hz = pre["first_harmonic_hz"].mean(axis=1, keepdims=True)
        found["first_harmonic_ratio"] = ratio(post["first_harmonic_hz"], retinal_hz)
    return {name: with_sd(x) for name, x in found.items() if name in DESCRIPTIONS}


def of_retina(pre: Statistics) -> dict[str, Estimate]:
    """The mean over the ganglion cells."""
    return {name: with_sd(x.mean(axis=1)) for name, x in pre.items() if name in DESCRIPTIONS}


def informed(
    psths: Sequence[Sequence[NDArray[np.integer]]], timeline: Timeline, rules: Rules
) -> dict[str, Estimate]:
    """The information of each cell, from ``psths[cell][group][step]``. NaN without repeats."""
    n_steps = int(timeline.lengths[0])
    bin_steps = [width for width in BIN_STEPS if 2 * width <= n_steps - rules.first_step]
    n_trials = (np.diff(timeline.edges) // n_steps).tolist()
    found = np.full((2, 2, len(psths)), np.nan)
    for cell, groups in enumerate(psths if rules.keeps_psth else ()):
        settled = [psth[rules.first_step :] for psth in groups]
        each = information(settled, n_trials, rules.dt_ms, bin_steps)
        found[..., cell] = tuple(each.total_bits_per_s), tuple(each.bits_per_spike)
    names = "total_information_bits_per_s", "information_bits_per_spike"
    return {name: Estimate(*x) for name, x in zip(names, found, strict=True)}


def mean_over_cells(estimate: Estimate) -> Estimate:
    """The cells' errors are taken as independent."""
    return Estimate(estimate.value.mean(), np.linalg.norm(estimate.sd) / len(estimate.sd))
