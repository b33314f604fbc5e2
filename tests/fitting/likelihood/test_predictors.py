from functools import partial

import jax
import numpy as np
import pytest
from scipy.special import expit

from lgnjax.fitting.likelihood.predictor import cell_of
from lgnjax.models.glm import LAGS_MS as GLM_LAGS_MS
from lgnjax.models.history import History, Pair

RANDOM = np.random.default_rng(0)
PRE = 3600 + np.cumsum(0.002 + RANDOM.exponential(0.015, 80))
POST = np.sort(np.r_[PRE[RANDOM.random(80) < 0.4] + 0.0025, RANDOM.uniform(PRE[0], PRE[-1], 10)])
PAIR = Pair(PRE, POST, (2.0, 3.0), 2.5)


def busy_values(name):
    """Values at which every term matters."""
    space = cell_of(name).likelihood.space
    values = {k: v.start or 0.2 * v.scale * (-1) ** i for i, (k, v) in enumerate(space.items())}
    return values | {k: 0.8 - 0.06 * i for i, k in enumerate(space) if k.startswith("efficacy_")}


@partial(jax.jit, static_argnums=0)
def probability(name, values, features):
    return cell_of(name).with_arrays(**values).relay_probability(features)


def predict(name, pair=PAIR):
    return np.asarray(probability(name, busy_values(name), cell_of(name).likelihood.features(pair)))


def ages_and_epsps(i, p, later_ms):
    """By direct sums: the ages of the past spikes, and the EPSPs `later_ms` after spike `i`."""
    left = [1.0]
    for gap_ms in np.diff(PRE[: i + 1]) * 1000:
        used = 1 - left[-1] * (1 - p["depression"])
        left.append(1 - used * np.exp(-gap_ms / p["tau_recovery_ms"]))
    pre_ms = (PRE[i] - PRE[: i + 1]) * 1000
    u = (pre_ms + later_ms[:, None]) / p["tau_epsp_ms"]
    post_ms = (PRE[i] - POST[PRE[i] > POST]) * 1000 + PAIR.lag_ms
    return pre_ms, post_ms, p["v_epsp"] * (u * np.exp(1 - u)) @ left


def test_summation_is_the_peak_of_the_papers_potential():
    p, later_ms = busy_values("summation"), np.linspace(0, 20, 400)
    peaks = []
    for i in range(PRE.size):
        _, post_ms, epsps = ages_and_epsps(i, p, later_ms)
        ahp = p["v_reset"] * np.exp(-(post_ms + later_ms[:, None]) / p["tau_reset_ms"]).sum(1)
        peaks.append((epsps - ahp).max())
    expected = expit((np.array(peaks) - 1) / p["v_noise"])
    np.testing.assert_allclose(predict("summation"), expected, atol=0.003)


def test_adaptive_is_its_equations():
    p, potentials = busy_values("adaptive"), []
    for i in range(PRE.size):
        pre_ms, post_ms, epsps = ages_and_epsps(i, p, np.linspace(0, 20, 400))
        potentials.append(
            epsps.max()
            - p["v_inhibition"] * np.exp(-pre_ms[:-1] / p["tau_slow_ms"]).sum()
            - p["v_reset"] * np.exp(-post_ms / p["tau_reset_ms"]).sum()
            + p["v_adp"] * np.exp(-post_ms / p["tau_adp_ms"]).sum()
            + p["v_excitability"] * np.exp(-post_ms / p["tau_slow_ms"]).sum()
        )
    expected = p["reliability"] * expit((np.array(potentials) - 1) / p["v_noise"])
    np.testing.assert_allclose(predict("adaptive"), expected, atol=1e-4)


def test_glm_sums_interpolated_filters_over_the_past():
    p = busy_values("glm")
    drive = np.full(PRE.size, p["bias"])
    for train, times in (("pre", PRE), ("post", POST)):
        weights = [p.get(f"{train}_{lag}ms", 0) for lag in GLM_LAGS_MS]
        ages_ms = (PRE[:, None] - times) * 1000
        drive += (np.interp(ages_ms, GLM_LAGS_MS, weights) * (ages_ms > 0)).sum(axis=1)
    np.testing.assert_allclose(predict("glm"), expit(drive), atol=1e-5)


@pytest.mark.parametrize("name", ["isi", "isi2", "summation", "glm", "adaptive"])
@pytest.mark.parametrize("window_ms", [(2.0, 3.0), (-0.3, 0.5)])
def test_nothing_from_a_spikes_own_time_on_enters_its_prediction(name, window_ms):
    pair = PAIR._replace(window_ms=window_ms)
    before = predict(name, pair)
    for i in (10, 40, 70):
        edge_s = PRE[i] + min(window_ms[0], 0) / 1000
        other = pair._replace(
            pre_s=np.r_[PRE[: i + 1], PRE[i + 1 :] + 0.005],
            post_s=np.minimum(POST, edge_s),  # the whole future, piled on the first unknown instant
        )
        after = predict(name, other)
        np.testing.assert_array_equal(after[: i + 1], before[: i + 1])
        assert after[i + 1] != before[i + 1]


def test_gradients_agree_with_finite_differences():
    values = busy_values("adaptive")
    with jax.enable_x64():
        features = History.of(PAIR)
        loss = jax.jit(jax.value_and_grad(lambda p: probability("adaptive", p, features).var()))
        for name, slope in loss(values)[1].items():
            above, below = (loss(values | {name: values[name] + d})[0] for d in (1e-6, -1e-6))
            assert float(slope) == pytest.approx(float(above - below) / 2e-6, rel=1e-4), name


def test_a_spike_before_any_thalamic_one_feels_none():
    past = History.of(Pair(np.array([0.0, 1.0]), np.array([0.99]), (2, 3), 0.0))
    assert np.asarray(past.thalamic_trace(10.0)) == pytest.approx([0, np.exp(-1)])
