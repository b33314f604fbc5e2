import numpy as np

from lgnjax.report.fits.population import is_population, population_figure


def summary(bits, gain, status):
    counts = {"edges_ms": [2, 8, 32], "n_spikes": [10, 20]}
    return {
        "by_interval": bits and counts | {"n_recorded": [gain, 4], "n_predicted": [5, gain]},
        "bits_per_spike": bits,
        "bits_per_spike_se": 0.01,
        "variance_explained_percent": 40.0,
        "variance_explained_percent_se": 2.0,
        "parameters": {"gain": gain, "held": 1.0},
        "intervals": {"gain": [gain / 2, gain * 2]},
        "status": {"gain": status, "held": "fixed"},
    }


def test_each_pair_keeps_its_place_in_every_panel(panels):
    files = {
        "a.csv": {"one": summary(0.1, 1.0, "determined")},
        "b.csv": {"other": summary(None, 5.0, "determined")},
        "far/c.csv": {"one": summary(0.3, 7.0, "undetermined")},
        "d.csv": {"one": summary(0.2, 2.0, "determined")},
    }
    found = {"files": {name: {"models": x} for name, x in files.items()}, "errors": []}
    assert is_population(found)
    _, third, _, bits, variance, gain, other_gain = panels(population_figure(found))
    assert third.title == "pair 3"
    third.has_curve([4, 16], [0.7, 0.2], style="None")
    third.has_curve([4, 16], [0.5, 0.35], style="-")
    bits.has_curve([0.1, 0.3, 0.2], [1, 3, 4], label="one")
    assert bits.axes.get_yticklabels()[2].get_text().split() == ["c.csv", "3"]
    variance.has_curve([40], [2], label="other")
    gain.has_curve([1, 4], [1, 2], label="determined")
    gain.has_curve([3], [7], label="undetermined")
    gain.has_rule(y=2)
    np.testing.assert_equal(gain.axes.collections[0].get_segments()[1], [[3, 3.5], [3, 14]])
    other_gain.has_curve([2], [5])


def test_values_that_are_all_undetermined_do_not_look_precise(panels):
    files = {f"{x}.csv": {"models": {"one": summary(0.1, x, "undetermined")}} for x in (2, 2.0001)}
    low, high = panels(population_figure({"files": files, "errors": []}))[-1].axes.get_ylim()
    assert low < 1 < 4 < high


def test_a_filter_is_one_curve(panels):
    def filtered(gain):
        values = {"pre_20ms": gain, "pre_4ms": 2 * gain}
        own = {"parameters": values, "intervals": dict.fromkeys(values, (0, 30))}
        return {"models": {"glm": summary(0.1, 1.0, "determined") | own}}

    found = {"files": {f"{x}.csv": filtered(x) for x in (1, 2, 9)}, "errors": []}
    panels(population_figure(found))[-1].has_curve([4, 20], [4, 2], label="median")
