import numpy as np
import pytest

from lgnjax import SavedFit, analyze_relay, predict
from lgnjax.report.analyses.relay import centres_ms
from lgnjax.report.fits.prediction import prediction_figure

PRE = np.cumsum(0.002 + np.random.default_rng(0).exponential(0.02, 1000)).round(4)
POST = PRE[1:][np.diff(PRE) < 0.011] + 0.00255
EVERY_SPIKE = SavedFit("null", {"efficacy": 1.0})


def test_each_panel_holds_both_cells(panels):
    efficacy, rate, _, by_interval, own, raster = panels(
        prediction_figure(predict(EVERY_SPIKE, PRE, POST))
    )
    heights = [[bar.get_height() for bar in each.axes.patches] for each in (efficacy, rate)]
    counts = np.array([POST.size, PRE.size])
    np.testing.assert_allclose(heights, [counts / PRE.size, counts / PRE[-1]], rtol=0.01)
    curve = analyze_relay(PRE, POST).by_interval
    by_interval.has_curve(centres_ms(curve), curve.efficacy, label="recorded")
    by_interval.has_curve(centres_ms(curve), curve.efficacy * 0 + 1, label="simulated")
    recorded, edges_ms, _ = own.axes.patches[0].get_data()
    assert recorded.tolist() == np.histogram(np.diff(POST) * 1000, edges_ms)[0].tolist()
    start_s, stop_s = raster.axes.get_xlim()
    for row, times_s in enumerate([PRE, POST, PRE + 0.0001]):
        shown = times_s[(times_s >= start_s) & (times_s < stop_s)]
        assert raster.ticks_at(row) == pytest.approx(shown)


def test_without_a_recorded_cell_only_the_simulated_is_drawn(panels):
    efficacy, *_, raster = panels(prediction_figure(predict(EVERY_SPIKE, PRE)))
    assert [bar.get_height() for bar in efficacy.axes.patches] == [1]
    assert [x.get_text() for x in raster.axes.get_yticklabels()] == ["retina", "simulated"]
