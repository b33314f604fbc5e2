import numpy as np
import pytest

from lgnjax import SpikeTrain, Trials, analyze_tuning
from lgnjax.report.analyses.tuning import tuning_figure

LONE, BURSTS = np.array([5, 2, 0, 1]), np.array([1, 2, 3, 1])


def tuning_to(conditions, directions):
    """Two trials of 2 s for each condition. The second has one more lone spike and burst."""
    times_s = []
    for trial in range(8):
        extra, k = divmod(trial, 4)
        times_s += [2 * trial + 0.1 * (1 + n) for n in range(LONE[k] + extra)]
        onsets_s = 2 * trial + 1 + 0.2 * np.arange(BURSTS[k] + extra)
        times_s += [*onsets_s, *onsets_s + 0.003]
    starts_s = 2.0 * np.arange(8)
    trials = Trials(starts_s, starts_s + 2, 2 * conditions)
    return analyze_tuning(SpikeTrain(np.sort(times_s), 0, 16), trials, directions=directions)


SPIKES_HZ, BURSTS_HZ = (LONE + 2 * BURSTS + 1.5) / 2, (BURSTS + 0.5) / 2


def test_directions_give_a_closed_curve_of_spikes_and_one_of_bursts(panels):
    tuning = tuning_to([0, 90, 180, 270], True)
    panel, closed = panels(tuning_figure(tuning)), [0, 1, 2, 3, 0]
    for title, rate_hz, sd, dsi in (
        ("Spikes", SPIKES_HZ, tuning.rate_hz.sd, tuning.dsi),
        ("Bursts", BURSTS_HZ, tuning.burst_rate_hz.sd, tuning.dsi_burst),
    ):
        shown = panel(f"{title} (Hz)")
        assert float(shown.title.split()[-3]) == pytest.approx(dsi.value, abs=0.005)
        shown.has_curve(np.pi / 2 * np.array(closed), rate_hz[closed], sd[closed])


@pytest.mark.parametrize("conditions", [[1, 2, 4, 8], ["a", "b", "c", "d"]])
def test_other_conditions_give_plain_curves(panels, conditions):
    tuning = tuning_to(conditions, False)
    panel = panels(tuning_figure(tuning))
    panel("Spikes").has_curve(conditions, SPIKES_HZ, tuning.rate_hz.sd)
    panel("Bursts").has_curve(conditions, BURSTS_HZ, tuning.burst_rate_hz.sd)
