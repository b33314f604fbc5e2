import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from lgnjax import SpikeTrain, analyze_relay
from lgnjax.analysis.relay import wilson_interval
from lgnjax.report.analyses.relay import centres_ms, relay_figure
from lgnjax.report.style import COLOURS


def test_a_connected_pair_shows_its_correlogram_and_efficacies(panels, watching_pair):
    relay = analyze_relay(*watching_pair[:2])
    lags, by_interval, paired = panels(relay_figure(relay))
    assert lags.title == f"Connected, lag {relay.lag_ms:g} ms"
    counts, edges_ms, _ = lags.axes.patches[0].get_data()
    np.testing.assert_array_equal(counts, relay.correlogram.counts)
    np.testing.assert_array_equal(edges_ms, relay.correlogram.edges_ms)
    lags.has_rule(y=relay.correlogram.threshold)
    lags.has_span(x=relay.window_ms)
    for panel, curve, label in (
        (by_interval, relay.by_interval, None),
        (paired, relay.paired.first, "first spike"),
        (paired, relay.paired.second, "second spike"),
    ):
        x, bounds = centres_ms(curve), wilson_interval(curve.n_relayed, curve.n_spikes)
        assert ((curve.edges_ms[:-1] < x) & (x < curve.edges_ms[1:])).all()
        panel.has_curve(x, curve.efficacy, bounds=bounds, label=label)


def test_colours_do_not_depend_on_the_settings_at_the_time_of_drawing(watching_pair):
    figure = relay_figure(analyze_relay(*watching_pair[:2]))
    colours = {line.get_color() for axes in figure.axes for line in axes.lines}
    assert colours <= {*COLOURS, "0.25", "0.8"}


def test_an_unconnected_pair_shows_only_its_correlogram(panels):
    relay = analyze_relay(*np.random.default_rng(0).exponential(0.03, (2, 3000)).cumsum(axis=1))
    (lags,) = panels(relay_figure(relay))
    assert lags.title == "Unconnected"
    np.testing.assert_array_equal(lags.axes.patches[0].get_data()[0], relay.correlogram.counts)


def test_a_peak_of_one_bin_shows_at_any_resolution():
    pre_s = np.cumsum(np.random.default_rng(0).exponential(0.05, 3000) + 0.002)
    figure = relay_figure(analyze_relay(SpikeTrain(pre_s), SpikeTrain(pre_s[::2] + 0.00195)))
    for dpi in range(60, 160, 20):
        figure.set_dpi(dpi)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        image = np.asarray(canvas.buffer_rgba())[::-1]
        x, y = figure.axes[0].transData.transform((1.95, 750)).astype(int)
        assert image[y, x - 2 : x + 3, 0].min() < 180  # the window's shade is far lighter


def test_a_bin_of_one_spike_does_not_set_the_axis():
    rng = np.random.default_rng(0)
    pre_s = np.cumsum(np.r_[rng.uniform(0.003, 0.03, 5000), 0.4])
    post_s = np.r_[pre_s[:-1][rng.random(5000) < 0.05], pre_s[-1]] + 0.00195
    axes = relay_figure(analyze_relay(SpikeTrain(pre_s), SpikeTrain(post_s))).axes[1]
    assert axes.get_ylim()[1] < 0.2
    assert [text.get_text() for text in axes.texts] == ["1/1"]
