import json

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from lgnjax.analysis.relay import analyze_relay
from lgnjax.data.trains import SpikeTrain
from lgnjax.errors import InputError
from lgnjax.fitting.forward import run, simulate_fit
from lgnjax.fitting.likelihood.fit import balanced_folds, fit_status
from lgnjax.fitting.pairs import fit_pair
from lgnjax.fitting.result import HeldOut
from lgnjax.fitting.saved import load_fit, save_fit
from lgnjax.fitting.variance import variance_explained
from lgnjax.io import read_recording
from lgnjax.models.adaptive import Adaptive
from lgnjax.models.binary import Isi
from lgnjax.models.history import Pair
from lgnjax.models.summation import Summation

AWAKE = "awake/1999DE150S_SPK.csv"


@pytest.fixture(scope="module")
def awake(recordings):
    recording = read_recording(recordings / AWAKE)
    return recording.train(">0"), recording.train("0")


def test_folds_are_balanced():
    relayed = np.arange(1003) < 205
    fold = balanced_folds(relayed, 10, np.random.default_rng(0))
    assert set(np.bincount(fold)) == {100, 101}
    assert set(np.bincount(fold[relayed])) == {20, 21}


def test_a_perfect_prediction_scores_the_entropy():
    relayed = np.arange(80) < 20
    bits = HeldOut(relayed, relayed.astype(float), np.arange(80) % 2).bits
    assert bits.mean() == pytest.approx(-0.25 * np.log2(0.25) - 0.75 * np.log2(0.75))


def test_the_variance_explained_is_that_of_the_smoothed_rates():
    random = np.random.default_rng(0)
    pre = np.cumsum(random.integers(2, 60, 2000))  # in ms
    chance = random.random(2000)
    post = np.sort(np.r_[pre[random.random(2000) < chance], random.integers(pre[0], pre[-1], 200)])
    recorded, predicted = (
        gaussian_filter1d(np.bincount(times + 40, weights, pre[-1] + 80), 5, truncate=8)
        for times, weights in ((post, np.ones(post.size)), (pre, chance))
    )
    percent, error = variance_explained(post / 1000, pre / 1000, chance)
    assert percent == pytest.approx(100 * (1 - np.var(recorded - predicted) / recorded.var()), 1e-3)
    assert 0 < error < 5


def test_a_wide_window_that_counts_spikes_twice_is_pointed_out():
    pre = (np.arange(1000)[:, None] / 10 + [0, 0.004]).ravel()
    fit = fit_pair(pre, pre[1::4] + 0.002, "null", folds=2, window_ms=(0, 10))
    assert fit.held_out.shared.tolist() == [True, False, False, False] * 500
    assert "50% of the relayed spikes share" in fit.notes[0]


def test_adaptive_comes_back_from_the_engine_with_starts_off_by_two():
    cell, random = Adaptive(background_hz=3.0), np.random.default_rng(0)
    pre = SpikeTrain(np.cumsum(random.lognormal(np.log(12), 1.1, 30_000) + 1.5).round(1) / 1000)
    (steps,) = run([cell], pre)
    true = cell.values()
    start = {k: true[k] * 2.0 ** (-1) ** i for i, k in enumerate(cell.likelihood.space)}
    fit = fit_pair(pre, steps / 10_000, folds=2, start=start | {"reliability": 0.45})

    assert len(fit.parameters) <= 14
    # Identifiable here: the interval lies within 10% of the estimate.
    tight = [k for k, e in fit.estimates.items() if e.high - e.low < 0.2 * abs(e.value)]
    assert {"v_epsp", "tau_epsp_ms", "v_noise", "reliability"} <= set(tight)
    assert {k: fit.parameters[k] for k in tight} == pytest.approx({k: true[k] for k in tight}, 0.1)
    assert sum(e.low <= true[k] <= e.high for k, e in fit.estimates.items()) >= 11


def test_adaptive_beats_the_published_glm_and_runs_forward(awake, expected):
    fit = fit_pair(*awake, folds=2)
    assert fit.bits_per_spike > expected.published_combined_glm[AWAKE]
    simulated, recorded = analyze_relay(awake[0], simulate_fit(fit)), analyze_relay(*awake)
    assert simulated.efficacy == pytest.approx(recorded.efficacy, rel=0.15)
    assert len(simulated.post) == pytest.approx(len(recorded.post), rel=0.15)


def test_a_saved_summation_fit_behaves_in_the_engine_as_it_was_fitted(awake, expected, tmp_path):
    fit = fit_pair(*awake, "summation", folds=2)
    assert fit.bits_per_spike > expected.published_retinal_glm[AWAKE]
    assert fit.parameters["depression"] == 0
    assert "not the engine's" in fit.notes[0]
    assert 0 < fit.summary()["variance_explained_percent"] == fit.variance_explained_percent < 100
    assert save_fit(fit, tmp_path / "fit.json") == json.loads((tmp_path / "fit.json").read_text())
    saved = load_fit(tmp_path / "fit.json")
    (steps,) = run([Summation(**saved.parameters)], awake[0], seed=5)
    assert saved.model == "summation"
    assert steps.size == pytest.approx(fit.held_out.relayed.sum(), rel=0.15)


def test_shuffled_status_scores_nothing(awake):
    # Each parameter fitted to noise costs about 1 / (2 ln 2) bits over the spikes it is fitted to.
    cost = 14 / (2 * np.log(2)) / (len(awake[0]) / 2)
    assert -2 * cost < fit_pair(*awake, folds=2, shuffle=True).bits_per_spike < cost / 2


def test_a_folds_prediction_ignores_its_own_status():
    random = np.random.default_rng(0)
    pre = np.cumsum(random.exponential(0.03, 2000))
    relayed = random.random(2000) < expit(1 - 60 * np.diff(pre, prepend=0))
    fold, pair = np.arange(2000) % 2, Pair(pre, pre[relayed] + 0.002, (1.0, 3.0), 2.0)
    space = dict.fromkeys(Isi.likelihood.space, 0.3)
    space["efficacy_8ms"] = Isi.likelihood.space["efficacy_8ms"]
    honest, flipped = (
        fit_status(Isi(), space, pair, status, fold).held_out.probability
        for status in (relayed, relayed ^ (fold == 0))
    )
    np.testing.assert_array_equal(honest[fold == 0], flipped[fold == 0])
    assert np.abs(honest - flipped)[fold == 1].max() > 0.1


def test_a_change_in_the_recording_is_found_and_the_profile_is_the_entropy():
    pre = np.cumsum(0.004 + np.random.default_rng(0).exponential(0.03, 2000))
    relayed = np.arange(2000) % 10 < np.repeat([2, 6], 1000)
    fit = fit_pair(pre, pre[relayed] + 0.002, "null", folds=2, stability=2, profiles=True)
    assert fit.stability.parameters["efficacy"] == pytest.approx([0.2, 0.6], abs=0.005)
    assert fit.stability.varying == ["efficacy"]
    p = np.array(fit.profiles["efficacy"].values)
    surprise = -0.4 * np.log(p) - 0.6 * np.log(1 - p)
    np.testing.assert_allclose(fit.profiles["efficacy"].losses, surprise, rtol=1e-3)


@pytest.mark.parametrize("n_spikes", [0, 1, 2])
def test_tiny_trains_get_a_reason(n_spikes):
    many, few = np.arange(100) / 10, np.arange(n_spikes) / 10
    with pytest.raises(InputError, match=f"retinal train has {n_spikes} spike"):
        fit_pair(few, many)
    with pytest.raises(InputError, match=f"thalamic train has {n_spikes} spike"):
        fit_pair(many, few)


def test_pairs_with_nothing_to_fit_get_a_reason():
    pre, other = np.sort(np.random.default_rng(0).uniform(0, 100, (2, 500)))
    with pytest.raises(InputError, match="unconnected"):
        fit_pair(pre, other)
    with pytest.raises(InputError, match="500 of the 500 retinal spikes were relayed"):
        fit_pair(pre, pre + 0.002)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("train,time_s", "not JSON"),
        ("[1]", "no format_version"),
        ('{"format_version": 2}', "format_version 2"),
        ('{"format_version": 1, "model": "null"}', "lacks"),
        ('{"format_version": 1, "model": "null", "parameters": {"efficacy": NaN}}', "finite"),
    ],
)
def test_what_is_not_a_saved_fit_is_refused(text, reason, tmp_path):
    (tmp_path / "fit.json").write_text(text)
    with pytest.raises(InputError, match=reason):
        load_fit(tmp_path / "fit.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_fit_that_an_editor_saved_again_still_loads(encoding, tmp_path):
    text = '{"format_version": 1,\r\n "model": "null", "parameters": {"efficacy": 0.5}}'
    (tmp_path / "fit.json").write_text(text, encoding=encoding)
    assert load_fit(tmp_path / "fit.json").parameters == {"efficacy": 0.5}
