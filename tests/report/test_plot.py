import numpy as np
import pytest
from matplotlib.text import Text

import lgnjax
from lgnjax.report.plot import _FIGURES

RETINA = lgnjax.SpikeTrain(np.random.default_rng(0).uniform(1, 31, 900), 1, 31)


def test_a_simulation_shows_all_that_was_recorded(panels):
    cells = [lgnjax.Relay(v_rest_mv=x) for x in (-70, -55)]
    record = ["spikes", "psth", "voltage", "h"]
    result = lgnjax.simulate(cells, RETINA, duration_s=1, record=record)
    raster, psth, voltage, h = panels(lgnjax.plot(result))
    for n, label in enumerate(["resting potential = −70 mV", "resting potential = −55 mV"]):
        assert raster.ticks_at(n) == result.spikes[n][0].times_s.tolist() != []
        assert psth.axes.patches[n].get_data().values.mean() == pytest.approx(result.counts[n, 0])
        voltage.has_curve(result.time_s, result.voltage[n, 0], label=label)
        h.has_curve(result.time_s, result.state["h"][n, 0], label=label)


def test_a_simulation_of_counts_alone_shows_them(panels):
    result = lgnjax.simulate("summation", RETINA, trials=3, duration_s=1, record=[])
    (panel,) = panels(figure := lgnjax.plot(result))
    assert figure._repr_png_().startswith(b"\x89PNG")  # what a notebook shows
    panel.has_curve([0], result.counts.mean(axis=1), result.counts.std(axis=1))


def test_a_fit_and_an_analysis_get_their_own_figures(panels):
    lgn = lgnjax.SpikeTrain(RETINA.times_s[::3] + 0.003, 1, 31.1)
    assert len(panels(lgnjax.plot(lgnjax.analyze_relay(RETINA, lgn)))) == 3
    fit = lgnjax.fit_pair(RETINA, lgn, "null", folds=2)
    for given in fit, [fit], {"null": fit}:
        assert "null" in " ".join(x.get_text() for x in lgnjax.plot(given).findobj(Text))


def test_every_public_class_with_a_summary_has_a_figure():
    public = [getattr(lgnjax, name) for name in lgnjax.__all__]
    summarised = {x for x in public if isinstance(x, type) and hasattr(x, "summary")}
    assert len(summarised) > 7
    assert summarised <= _FIGURES.keys()


@pytest.mark.parametrize("thing", [None, "result.h5", [], {"a": 1}, np.ones(3), RETINA])
def test_anything_else_is_refused(thing):
    with pytest.raises(lgnjax.InputError, match=f"cannot draw this {type(thing).__name__}"):
        lgnjax.plot(thing)
