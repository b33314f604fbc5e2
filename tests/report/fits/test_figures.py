"""The figures of made-up fits."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from lgnjax import SpikeTrain
from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.relay import IntervalCurve
from lgnjax.fitting.agreement import relay_agreement
from lgnjax.fitting.diagnostics import Profile, Stability
from lgnjax.fitting.loop import Convergence
from lgnjax.fitting.result import Fit, HeldOut, RateScore
from lgnjax.report.analyses.relay import centres_ms
from lgnjax.report.fits.agreement import draw_efficacy
from lgnjax.report.fits.figures import fits_figure
from lgnjax.report.fits.page import _intervals_figure

ESTIMATES = {
    "tau_ms": Estimate(8.0, None, 7.0, 10.0, "determined"),
    "v_noise": Estimate(0.3, None, 0.1, 0.9, "undetermined"),
}


def made_up(model="summation", **parts):
    return Fit(model, "rate", ESTIMATES, Convergence(True, 1, 0, 0.0, ()), **parts)


def likelihood_fits(seed):
    rng = np.random.default_rng(seed)
    times_s = np.cumsum(0.002 + rng.exponential(0.03, 1200))
    chance = rng.uniform(0.1, 0.9, 1200)
    relayed, folds = rng.random(1200) < chance, np.arange(1200) % 2
    pre, post = SpikeTrain(times_s), SpikeTrain(times_s[relayed] + 0.002)
    return [
        made_up(
            name,
            held_out=HeldOut(relayed, p, folds),
            pre=pre,
            agreement=relay_agreement(pre, post, relayed, p),
        )
        for name, p in (("good", chance), ("poor", chance**2))
    ]


def test_held_out_predictions_are_drawn_against_the_recording(panels):
    fits = likelihood_fits(0)
    intervals_ms, relayed = 1000 * np.diff(fits[0].pre.times_s), fits[0].held_out.relayed
    by_interval, calibration, scores, *_ = panels(fits_figure(fits))
    recorded = IntervalCurve.of(intervals_ms, relayed[1:])
    by_interval.has_curve(centres_ms(recorded), recorded.efficacy, style="None")
    bars = [x for x in scores.axes.containers if hasattr(x, "patches")]
    assert [x.get_text() for x in scores.axes.get_yticklabels()] == ["good", "poor"]
    for fit, bar in zip(fits, bars, strict=True):
        p = fit.held_out.probability
        predicted = IntervalCurve.of(intervals_ms, p[1:])
        filled = predicted.n_spikes > 0
        line = by_interval.has_curve(centres_ms(predicted)[filled], predicted.efficacy[filled])
        means = (x[np.argsort(p)].reshape(12, 100).mean(axis=1) for x in (p, relayed))
        calibration.has_curve(*(x.round(5) for x in means), colour=line.get_color())
        assert bar[0].get_width() == fit.bits_per_spike
        (ends,) = bar.errorbar[2][0].get_segments()
        reach = 1.96 * fit.bits_per_spike_se * np.array([-1, 1])
        assert ends[:, 0] - fit.bits_per_spike == pytest.approx(reach, rel=1e-3)


def test_a_stretch_shows_each_spike_with_its_prediction(panels):
    fit, _ = likelihood_fits(0)
    *_, raster, predicted = panels(fits_figure([fit]))
    start_s = fit.agreement["stretch"]["start_s"]
    assert f"{start_s:.3f} s" in predicted.axes.get_xlabel()
    times_ms, relayed = 1000 * (fit.pre.times_s - start_s), fit.held_out.relayed
    shown = (times_ms >= 0) & (times_ms < 1000)
    post_ms = times_ms[relayed] + 2
    assert raster.ticks_at(0) == pytest.approx(times_ms[shown], abs=0.01)
    assert raster.ticks_at(1) == pytest.approx(post_ms[(post_ms >= 0) & (post_ms < 1000)], abs=0.01)
    for line, chosen in zip(predicted.curves, (~relayed, relayed), strict=True):
        wanted = fit.held_out.probability[shown & chosen]
        assert line.line.get_ydata() == pytest.approx(wanted, abs=1e-5)
    assert predicted.curves[0].line.get_markerfacecolor() == "white"


def test_a_fit_is_never_drawn_against_another_pairs_data(panels):
    fits = [likelihood_fits(seed)[0] for seed in (0, 1)]
    shown = panels(fits_figure(fits)).titled("Efficacy")
    for fit, panel in zip(fits, shown, strict=True):
        curve = IntervalCurve.of(1000 * np.diff(fit.pre.times_s), fit.held_out.relayed[1:])
        panel.has_curve(centres_ms(curve), curve.efficacy, style="None")


def test_a_simulated_rate_is_drawn_over_the_recorded_one(panels):
    stretch = {"start_s": 7.0, "duration_ms": 12.0, "simulated_ms": [4.5], "step_ms": 4.0}
    stretch |= {"recorded_hz": [10, 30, 20], "simulated_hz": [12, 25, 22]}
    groups = {"predicted": [5, 20], "recorded": [6, 18], "low": [4, 15], "high": [8, 21]}
    agreement = {"by_interval": None, "calibration": groups, "stretch": stretch}
    fit = made_up(rate_score=RateScore(1, 0.1, 61, 2, 20, 19, None), agreement=agreement)
    calibration, raster, rates = panels(fits_figure([fit]))
    calibration.has_curve([5, 20], [6, 18], bounds=([4, 15], [8, 21]))
    assert raster.ticks_at(0) == [4.5]
    rates.has_curve([1, 5, 9], [10, 30, 20], colour="0.15")
    rates.has_curve([1, 5, 9], [12, 25, 22], colour="#009E73")


def test_stages_show_each_trial_and_then_the_efficacy_curve(panels):
    stage = {"fixes": "tau_ms", "median": 8.0, "by_trial": {"tau_ms": [9, 8, 6], "x": [1, 2, 3]}}
    curve = {"edges_ms": [2, 8, 32], "n_spikes": [10, 20]}
    curve |= {"recorded_effective": [9, 4], "simulated_effective": [7, 6]}
    details = {"staged": {"stages": [stage], "efficacy_curve": curve}}
    panel = panels(fits_figure([made_up(details=details)]))
    panel("1. Median 8").has_curve([1, 2, 3], [9, 8, 6])
    panel("1. Median 8").has_rule(y=8)
    panel("2. Noise 0.3").has_curve([4, 16], [0.9, 0.2], style="None")
    panel("2. Noise 0.3").has_curve([4, 16], [0.7, 0.3], style="-")


def test_parts_and_profiles_are_drawn_against_the_whole_fit(panels):
    parts = {"tau_ms": [6.0, 11.0]}, {"tau_ms": [[5.0, 6.5], [9.0, 14.0]]}
    stability = Stability([[0, 10], [10, 30]], *parts, ["tau_ms"])
    profiles = {"v_noise": Profile([0.2, 0.3, 0.5], [4.0, 1.0, 2.0])}
    in_time, profile = panels(fits_figure([made_up(stability=stability, profiles=profiles)]))
    assert (in_time.axes.get_ylabel(), in_time.title) == ("tau (ms)", "varies")
    in_time.has_curve([5, 20], [6, 11], bounds=([5, 9], [6.5, 14]))
    in_time.has_rule(y=8)
    in_time.has_span(y=[7, 10])
    assert profile.axes.get_xlabel() == "noise amplitude\n(× threshold)"
    profile.has_curve([0.2, 0.3, 0.5], [4, 1, 2])
    profile.has_rule(x=0.3)


def test_the_page_draws_each_interval_and_leaves_an_undetermined_value_open(panels):
    shown = panels(_intervals_figure(made_up().summary()))
    assert [panel.axes.get_xlabel() for panel in shown] == [
        "tau (ms)",
        "noise amplitude (× threshold)",
    ]
    for panel, x in zip(shown, ESTIMATES.values(), strict=True):
        panel.has_curve([x.low, x.high], [0, 0])
        is_open = panel.has_curve([x.value], [0]).get_markerfacecolor() == "white"
        assert is_open == (x.status == "undetermined")


@pytest.mark.parametrize(("n_spikes", "is_left_out"), [([900, 900, 3], True), ([9, 9, 3], False)])
def test_a_bin_with_a_handful_of_the_spikes_does_not_set_the_axis(n_spikes, is_left_out):
    relayed = [n_spikes[0] // 9, 0, 3]
    counts = {"edges_ms": [2, 8, 32, 128], "n_spikes": n_spikes, "n_recorded": relayed}
    axis = Figure().subplots()
    draw_efficacy(axis, [(counts | {"n_predicted": relayed}, "red", "model")])
    top = axis.get_ylim()[1]
    assert 0.133 < top < 0.15 if is_left_out else top > 1  # Wilson's bound for 100 of 900 is 0.133
    marks = [line.get_xydata().tolist() for line in axis.lines if line.get_marker() == "^"]
    assert marks == [[[64, top]]] * is_left_out
    assert [text.get_text() for text in axis.texts] == ["3/3"] * is_left_out


def test_a_sparse_bin_a_little_above_the_others_stays_in_view():
    counts = {"edges_ms": [2, 8, 32], "n_spikes": [10, 900], "n_recorded": [9, 630]}
    axis = Figure().subplots()
    draw_efficacy(axis, [(counts | {"n_predicted": [7, 630]}, "red", "model")])
    assert 0.9 < axis.get_ylim()[1] < 1
