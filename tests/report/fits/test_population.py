from pathlib import Path

import numpy as np

from lgnjax.report.fits.population import population_figure
from lgnjax.sweep.fit_folder import Outcome


def summary(bits, gain, status):
    return {
        "bits_per_spike": bits,
        "bits_per_spike_se": 0.01,
        "variance_explained_percent": 40.0,
        "variance_explained_percent_se": 2.0,
        "parameters": {"gain": gain, "held": 1.0},
        "intervals": {"gain": [gain / 2, gain * 2]},
        "status": {"gain": status, "held": "fixed"},
    }


def test_each_pair_keeps_its_place_in_every_panel(panels):
    outcomes = [
        Outcome(Path("a.csv"), "one", summary(0.1, 1.0, "determined")),
        Outcome(Path("b.csv"), "one"),
        Outcome(Path("c.csv"), "one", summary(0.3, 7.0, "undetermined")),
        Outcome(Path("d.csv"), "one", summary(0.2, 2.0, "determined")),
        Outcome(Path("d.csv"), "other", summary(None, 5.0, "determined")),
    ]
    bits, variance, gain, other_gain = panels(population_figure(outcomes))
    bits.has_curve([0.1, 0.3, 0.2], [1, 3, 4], label="one")
    assert bits.axes.get_yticklabels()[2].get_text().split() == ["c.csv", "3"]
    variance.has_curve([40], [4], label="other")
    gain.has_curve([1, 4], [1, 2], label="determined")
    gain.has_curve([3], [7], label="undetermined")
    gain.has_rule(y=2)
    np.testing.assert_equal(gain.axes.collections[0].get_segments()[1], [[3, 3.5], [3, 14]])
    other_gain.has_curve([4], [5])
