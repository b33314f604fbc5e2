import numpy as np
import pytest
from scipy import signal

import lgnjax
from lgnjax.analysis.currents.analyze import compare_currents
from lgnjax.fitting.linear_nonlinear import fit_linear_nonlinear
from lgnjax.report.analyses.currents_figures import currents_figure, population_figure


@pytest.fixture(scope="module")
def trace():
    """200 EPSCs of many sizes, at 10 kHz."""
    rng = np.random.default_rng(0)
    at = 200 + np.cumsum(rng.integers(120, 500, 200))
    epscs = np.zeros(at[-1] + 500)
    epscs[at] = -rng.uniform(40, 80, at.size)
    values = signal.lfilter([1], [1, -0.97], epscs) + rng.normal(0, 3, epscs.size)
    return lgnjax.Trace(values, 10_000, "pA")


@pytest.fixture(scope="module")
def result(trace):
    return lgnjax.analyze_currents(trace)


def test_the_trace_its_events_and_their_statistics(result, panels):
    panel, facts = panels(currents_figure(result)), result.summary()
    epscs, cleaned = result.events.of_kind("epsc"), result.cleaned_trace().values[0]
    for shown in (panel(f"Class: {result.cell_class}"), panel("densest")):
        start_s, stop_s = shown.axes.get_xlim()
        drawn, part = (
            shown.curves[1].line.get_ydata(),
            cleaned[int(start_s * 1e4) : int(stop_s * 1e4)],
        )
        assert (drawn.min(), drawn.max()) == (part.min(), part.max())
        (marks,) = (x.line.get_xdata() for x in shown.curves if x.label.startswith("EPSC"))
        assert list(marks) == [t for t in epscs.time_s if start_s <= t < stop_s] != []
    index = (facts[x] for x in ("scale_ms", "deflection_curve", "deflection_curve_sd"))
    panel("Deflection index").has_curve(*index)
    slope, sd = (facts["strength"][x] for x in ("relative_slope", "relative_slope_sd"))
    panel("Strength of EPSC").has_curve(range(len(slope)), slope, sd)
    edges = np.histogram_bin_edges(result.events.amplitude[result.events.kind != "spike"], 40)
    outline = panel("Amplitudes").axes.patches[0].get_xy()
    np.testing.assert_array_equal(outline[1:80:2, 1], np.histogram(epscs.amplitude, edges)[0])


def test_stimuli_give_rates_in_place_of_amplitudes(trace, panels):
    result = lgnjax.analyze_currents(trace, stimulus_s=[1, 2, 3])
    (rates,) = result.summary()["rates"]
    rate_hz, edges_ms, _ = (
        panels(currents_figure(result))("Rate of EPSC").axes.patches[0].get_data()
    )
    np.testing.assert_array_equal(rate_hz, rates["epsc_hz"])
    np.testing.assert_array_equal(edges_ms[:-1], rates["bin_start_ms"])


def test_several_conditions_are_the_rows_of_a_picture(trace, panels):
    trials = lgnjax.Trials([1, 2, 3, 4], [1.5, 2.5, 3.5, 4.5], [10, 20, 10, 20])
    result = lgnjax.analyze_currents(trace, trials=trials)
    axes = panels(currents_figure(result))("Rate of EPSC").axes
    rates_hz = [each["epsc_hz"] for each in result.summary()["rates"]]
    np.testing.assert_array_equal(axes.collections[0].get_array(), rates_hz)
    assert [label.get_text() for label in axes.get_yticklabels()] == ["10", "20"]


def test_a_linear_nonlinear_model_adds_a_row(result, panels):
    rng = np.random.default_rng(0)
    frames = rng.normal(size=(1500, 3, 3))
    current = -100 * np.tanh(np.roll(frames[:, 2, 1], 2).repeat(20)) + rng.normal(0, 20, 30_000)
    stimulus = lgnjax.Stimulus(frames, np.arange(1500) / 50)
    model = fit_linear_nonlinear(lgnjax.Trace(current, 1000, "pA"), stimulus)
    panel = panels(currents_figure(result, model))
    panel("row 2, column 1").has_curve(model.lag_ms, model.field[:, 2, 1], model.field_sd[:, 2, 1])
    panel("Nonlinearity").has_curve(model.x, model.response)
    panel("Nonlinearity").has_curve(np.sort(model.x), model.predicted[np.argsort(model.x)])
    shown = np.flatnonzero(model.held_out)[:150]
    panel("Held out").has_curve(shown, model.response[shown], label="recorded")
    panel("Held out").has_curve(shown, model.predicted[shown])


def test_a_population_is_coloured_by_class(trace, result, panels):
    inverse = lgnjax.analyze_currents(lgnjax.Trace(-trace.values, 10_000, "pA"))
    population, classes = compare_currents([result, inverse]), ["relay", "interneuron"]
    curves, scores = panels(population_figure(classes, population))
    bars = {each[0].get_label(): each for each in scores.axes.containers}
    for index, name in enumerate(classes):
        (bar,) = (x for x in bars[name] if x.get_height())
        middle = bar.get_x() + bar.get_width() / 2
        assert middle == pytest.approx(population["scores"][index], abs=bar.get_width())
        curve = population["scale_ms"], population["normalised_curves"][index]
        curves.has_curve(*curve, colour=bar.get_facecolor())
