"""What a fit keeps of its data, and of its warnings."""

import html
import json

import numpy as np
import pytest

import lgnjax
from lgnjax.analysis.relay import INTERVAL_EDGES_MS
from lgnjax.fitting.free_parameters import model_space
from lgnjax.fitting.settings import Settings
from lgnjax.fitting.simulator.fit import Problem

PRE = np.cumsum(np.random.default_rng(0).integers(6, 70, 500)) / 1000 + 0.00025
SHORT = np.diff(PRE, prepend=-1) < 0.0195
EVERY_SPIKE = lgnjax.Summation(v_epsp=1.6, tau_epsp_ms=1, v_reset=3, tau_reset_ms=1, v_noise=0)


def scored(target, **values):
    cell, space = model_space(EVERY_SPIKE, {"v_noise": 0}, {}, [])
    pre = lgnjax.SpikeTrain(PRE)
    problem = Problem.of(cell, space, pre, target, Settings(folds=2), "rate", 5.0, 120.0, 0.1)
    rows = np.arange(len(problem.distance.segments))
    return problem.score({k: np.full(len(rows), x) for k, x in values.items()}, rows).agreement


def test_a_simulated_cell_is_set_against_the_recorded_one():
    """The recorded cell relays the spikes that follow short intervals, and the model relays all."""
    post = PRE[SHORT] + 0.002
    found = scored(lgnjax.SpikeTrain(post), conduction_ms=2.0)
    curve, stretch = found["by_interval"], found["stretch"]
    assert 0.85 * PRE.size < sum(curve["n_spikes"]) < PRE.size
    assert curve["n_predicted"] == curve["n_spikes"]
    assert curve["n_recorded"] == (curve["n_spikes"] * (INTERVAL_EDGES_MS[1:] <= 20)).tolist()
    for name, times_s, error_ms in [
        ("input_ms", PRE, 0.1),
        ("recorded_ms", post, 0.5),
        ("simulated_ms", PRE + 0.0023, 0.5),
    ]:
        times_ms = 1000 * (times_s - stretch["start_s"])
        shown = times_ms[(times_ms >= 0) & (times_ms < stretch["duration_ms"])]
        assert stretch[name] == pytest.approx(shown, abs=error_ms)
    groups = found["calibration"]
    assert groups["high"][3] < groups["predicted"][3]


def test_a_cell_is_calibrated_to_its_own_spikes_and_repeats_have_no_efficacy():
    (own,) = lgnjax.simulate(EVERY_SPIKE, {"excitation": lgnjax.SpikeTrain(PRE)}).spikes[0]
    found = scored([own, own])
    groups = found["calibration"]
    assert len(groups["recorded"]) > 6
    assert groups["recorded"] == pytest.approx(groups["predicted"], rel=0.01)
    assert (found["by_interval"], "recorded_ms" in found["stretch"]) == (None, False)


def test_the_warnings_of_reading_fitting_and_saving_reach_the_page(tmp_path, monkeypatch):
    def check(*_):
        lgnjax.errors.warn("Take sweeps as qualitative.")
        return {}

    monkeypatch.setattr("lgnjax.fitting.forward.engine_check", check)
    post = PRE[:250:2] + 0.002  # the cell is lost halfway, and one spike is listed twice
    with pytest.warns(lgnjax.LgnjaxWarning) as given:  # noqa: PT031
        pair = lgnjax.read_recording({"retina": PRE, "lgn": np.r_[post, post[-1]]})
        fit = lgnjax.fit_pair(pair.train("retina"), pair.train("lgn"), "null", folds=2)
        lgnjax.save_fit(fit, tmp_path / "fit.json")
    messages = [str(each.message) for each in given]
    assert len(messages) == 3
    assert list(fit.warnings) == messages[:2]
    assert lgnjax.load_fit(tmp_path / "fit.json").summary["warnings"] == messages
    assert json.loads((tmp_path / "fit.json").read_text())["agreement"] == fit.agreement
    page = html.unescape(lgnjax.write_report(tmp_path / "fit.json").read_text("utf-8"))
    assert all(0 < page.find(message) < page.find("<figure>") for message in messages)
