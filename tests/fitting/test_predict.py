from pathlib import Path

import numpy as np
import pytest

from lgnjax import (
    EIF,
    Adaptive,
    InputError,
    LgnjaxWarning,
    Model,
    SavedFit,
    SpikeTrain,
    Summation,
    analyze_bursts,
    analyze_relay,
    fit_pair,
    load_fit,
    predict,
    read_recording,
    run,
    save_fit,
    simulate,
    write_spikes,
)

RELEASED = sorted((Path(__file__).parents[1] / "released").glob("*/fits/*.json"))
RANDOM = np.random.default_rng(0)
PRE = np.cumsum(0.002 + RANDOM.lognormal(np.log(0.012), 1.2, 2000)).round(4)
RELAYED = RANDOM.random(PRE.size) < 0.3
POST = PRE[RELAYED] + 0.00255


def saved(model, cell, **summary):
    summary = {"loss": "relay_likelihood", "parameters": cell.values()} | summary
    return SavedFit(model, cell.values(), summary)


def response(cell, lag_s=0.002):
    return simulate(cell, SpikeTrain(PRE), seed=7).spikes[0][0].times_s + lag_s


def test_a_fit_a_file_and_a_loaded_fit_predict_the_same(tmp_path):
    fit = fit_pair(PRE, POST, "null", folds=2, fixed={"efficacy": 0.5})
    with pytest.warns(LgnjaxWarning, match="qualitative"):
        save_fit(fit, tmp_path / "fit.json")
    forms = fit, tmp_path / "fit.json", str(tmp_path / "fit.json"), load_fit(tmp_path / "fit.json")
    first, *others = (predict(each, PRE, POST, folds=2) for each in forms)
    assert all(each.summary() == first.summary() for each in others)
    p = RELAYED.mean()
    entropy = -p * np.log2(p) - (1 - p) * np.log2(1 - p)
    assert first.bits_per_spike == pytest.approx(entropy - 1, abs=1e-5)
    assert first.bits_per_spike == pytest.approx(fit.bits_per_spike)
    assert analyze_relay(PRE, first.spikes).lag_ms == fit.details["lag_ms"]


def test_the_measures_are_those_of_the_analyses():
    cell = Adaptive(background_hz=5.0)
    post = response(cell)
    found = predict(saved("adaptive", cell, lag_ms=2.15), PRE, post)
    facts = found.summary()
    for side, train in ("recorded", SpikeTrain(post)), ("simulated", found.spikes):
        relay = analyze_relay(PRE, train)
        assert facts[f"{side}_efficacy"] == pytest.approx(relay.efficacy, abs=0.003)
        assert facts[f"{side}_rate_hz"] == pytest.approx(len(train) / PRE[-1], rel=0.005)
        bursts = analyze_bursts(train).burst_percentage
        assert facts[f"{side}_burst_percentage"] == pytest.approx(bursts, rel=0.005)
    assert facts["recorded_efficacy"] == analyze_relay(PRE, post).efficacy


@pytest.mark.parametrize("model", [{"name": "adaptive", "background_hz": 9.0}, {"v_noise": 0.4}])
def test_efficacy_is_that_of_transmission(tmp_path, model):
    write_spikes(tmp_path / "pre.csv", {"retina": SpikeTrain(PRE)})
    source = {"file": tmp_path / "pre.csv"}
    swept = run({"experiment": "transmission", "input": source, "model": model})
    values = {name: x for name, x in model.items() if name != "name"}
    found = predict(SavedFit(model.get("name", "summation"), values), PRE).summary()
    assert found["simulated_efficacy"] == pytest.approx(swept.efficacy.item())
    assert (found["recorded_efficacy"], found["bits_per_spike"]) == (None, None)


def test_adapting_moves_the_excitability_alone():
    truth, old = Adaptive(v_epsp=0.95, reliability=0.6), Adaptive()
    found = predict(saved("adaptive", old), PRE, response(truth), adapt=True, folds=2)
    moved = {name: x for name, x in found.parameters.items() if x != old.values()[name]}
    assert moved == pytest.approx({"v_epsp": 0.95, "reliability": 0.6}, rel=0.1)
    facts = found.summary()
    assert facts["bits_per_spike"] > facts["unadapted_bits_per_spike"] + 0.05
    assert facts["simulated_efficacy"] == pytest.approx(facts["recorded_efficacy"], abs=0.04)


def test_a_fit_through_the_simulator_keeps_its_conduction_and_its_kind_of_score():
    fit = saved("eif", EIF(), loss="rate", parameters={"conduction_ms": 8.0})
    post = response(EIF(), 0.008)
    found = predict(fit, PRE, post, window_ms=(8, 20))
    np.testing.assert_allclose(found.spikes.times_s[: len(post)], post, atol=1e-8)
    assert found.bits_per_spike is None
    assert found.summary()["variance_explained_percent"] > 98


def test_a_late_clock_and_a_pause_are_not_silence():
    def late(times_s):
        return times_s + 3600 + 86_400 * (times_s > PRE[1000] - 0.001)

    fit = saved("adaptive", Adaptive(background_hz=20.0))
    plain, moved = predict(fit, PRE, POST), predict(fit, late(PRE), late(POST))
    for name in ("recorded_rate_hz", "simulated_rate_hz"):
        assert moved.summary()[name] == pytest.approx(plain.summary()[name], rel=0.08)
    nearest = np.abs(moved.spikes.times_s[:, None] - late(PRE)).min(axis=1)
    assert nearest.max() < 1
    assert "not observed" in moved.notes[0]


def test_an_unconnected_pair_has_rates_but_no_score():
    with pytest.warns(LgnjaxWarning, match="unconnected"):
        facts = predict(RELEASED[0], PRE, np.linspace(0.1, 50, 500)).summary()
    assert (facts["bits_per_spike"], facts["recorded_efficacy"]) == (None, None)
    assert "unconnected" in facts["notes"][-1]
    assert facts["recorded_rate_hz"] == pytest.approx(500 / PRE[-1], rel=0.05)


@pytest.mark.parametrize("path", RELEASED, ids=lambda x: f"{x.parents[1].name}-{x.stem}")
def test_a_released_fit_is_scored_at_its_own_values_and_run_at_the_engines(path):
    fit = load_fit(path)
    found = predict(path, PRE, POST, folds=2)
    fixed = fit.summary["parameters"]
    assert found.bits_per_spike == pytest.approx(
        fit_pair(PRE, POST, fit.model, folds=2, fixed=fixed).bits_per_spike, abs=1e-5
    )
    assert found.parameters.items() >= fit.parameters.items()


@pytest.mark.parametrize(
    ("arguments", "options", "reason"),
    [
        ((RELEASED[0], PRE), {"adapt": True}, "needs the recorded thalamic train"),
        ((RELEASED[0], []), {}, "no spikes"),
        ((RELEASED[0], PRE), {"seed": -1}, "seed is -1"),
        (({"v_epsp": 1}, PRE), {}, "of type dict"),
        ((SavedFit("summation", {"v_epsb": 1.0}), PRE), {}, "v_epsp"),
    ],
)
def test_bad_input_is_refused(arguments, options, reason):
    with pytest.raises(InputError, match=reason):
        predict(*arguments, **options)


def test_a_bad_window_is_named_as_the_cause():
    fit = saved("adaptive", Adaptive())
    with pytest.raises(InputError, match="window needs the recorded thalamic train"):
        predict(fit, PRE, window_ms=np.array([2.0, 3.0]))
    with pytest.raises(InputError, match="relay window, which is in ms"):
        predict(fit, PRE, POST, window_ms=(0.002, 0.003))


class Stepless(Model):
    efficacy: float = 0.5
    fitted = {"efficacy": (0.01, 0.99)}  # noqa: RUF012

    def relay_probability(self, history):
        return self.efficacy + 0 * history.retinal_trace(10.0)


def test_a_fit_of_a_model_without_a_step_is_refused(tmp_path):
    fit = fit_pair(PRE, POST, Stepless, folds=2)
    with pytest.raises(InputError, match="has a likelihood but no step"):
        predict(fit, PRE)
    with pytest.raises(InputError, match="has a likelihood but no step"):
        save_fit(fit, tmp_path / "fit.json")


def test_a_calibrated_cell_gets_no_credit_for_its_spontaneous_spikes(recordings):
    pair = read_recording(recordings / "pairs/20150319_215_msequence-000.mat")
    retina, lgn = pair.train("retina"), pair.train("lgn")
    facts = predict(fit_pair(retina, lgn, "summation", folds=2), retina, lgn).summary()
    assert facts["simulated_efficacy"] == pytest.approx(facts["recorded_efficacy"], rel=0.3)


def test_a_window_unlike_the_fits_is_noted():
    fit = saved("adaptive", Adaptive(), window_ms=[1.0, 8.0])
    assert "--window-ms 1 8" in predict(fit, PRE, POST).notes[0]
    assert not predict(fit, PRE, POST, window_ms=(1, 8)).notes
    assert not predict(saved("adaptive", Adaptive(), window_ms=[2.3, 2.8]), PRE, POST).notes


def test_thalamic_spikes_in_a_retinal_pause_are_not_scored():
    pre, post = (x + 100 * (x > PRE[1000] - 0.001) for x in (PRE, POST))
    in_pause = PRE[1000] + np.arange(5, 95, 0.02)
    fit = saved("adaptive", Adaptive())
    quiet, busy = (predict(fit, pre, x).summary() for x in (post, np.sort(np.r_[post, in_pause])))
    assert busy["variance_explained_percent"] == quiet["variance_explained_percent"]


def test_plain_times_in_milliseconds_get_a_warning():
    with pytest.warns(LgnjaxWarning, match="milliseconds"):
        predict(saved("adaptive", Adaptive()), 1000 * PRE[:30])


def test_adapting_keeps_the_fits_time_step_and_conduction():
    cell, pre = Summation(v_epsp=1.2, v_noise=0.0), SpikeTrain(PRE[:600])
    post = simulate(cell, pre, dt_ms=0.5).spikes[0][0].times_s + 0.004
    fit = saved("summation", cell, loss="rate", dt_ms=0.5, parameters={"conduction_ms": 4.0})
    steps_ms = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Summation, "check_step", lambda _, dt_ms: steps_ms.append(dt_ms))
        facts = predict(fit, pre, post, adapt=True, folds=2).summary()
    assert set(steps_ms) == {0.5}
    assert facts["variance_explained_percent"] > 90
