import numpy as np

from lgnjax import analyze_bursts
from lgnjax.report.analyses.bursts import bursts_figure
from lgnjax.report.style import BURST


def test_each_spike_is_drawn_at_the_intervals_before_and_after_it(panels):
    times_s = np.cumsum([0, 20, 150, 3, 2, 50, 30]) / 1000
    (panel,) = panels(bursts_figure(analyze_bursts(times_s)))
    panel.has_curve([150, 3, 2], [3, 2, 50], colour=BURST)
    panel.has_curve([20, 50], [150, 30], colour="0.3")
    panel.has_rule(x=100)
    panel.has_rule(y=4)


def test_a_stimulus_adds_both_averages_at_unit_area(panels, watching_pair):
    pre, _, stimulus = watching_pair
    result = analyze_bursts(pre, silence_ms=30, interval_ms=8, stimulus=stimulus)
    panel, facts = panels(bursts_figure(result)), result.summary()
    for title, name in (("Burst-triggered", "bta"), ("normalisation", "normalized_bta")):
        area = np.abs(facts[name]).sum() * np.diff(facts["lag_ms"])[0] / 1000
        panel(title).has_curve(facts["lag_ms"], facts[name] / area, facts[f"{name}_sd"] / area)
