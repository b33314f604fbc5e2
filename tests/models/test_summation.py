import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from lgnjax import SpikeTrain, Summation, simulate

N_STEPS = 8000
INPUT = np.sort([*np.random.default_rng(1).integers(N_STEPS, size=60), 4000, 4000])
CELLS = [Summation(**values | {"v_noise": 0}) for values in ({}, *Summation.presets.values())]
CELLS.append(Summation(v_noise=0, v_epsp=1.5, depression=0.4, tau_recovery_ms=30))


@pytest.fixture(scope="module")
def result():
    train = SpikeTrain(INPUT / 10000, 0, N_STEPS / 10000)
    return simulate(CELLS, train, record=["spikes", "voltage"])


def steps(train):
    return np.rint(train.times_s * 10000).astype(int).tolist()


@pytest.mark.parametrize("index", range(len(CELLS)))
def test_matches_the_sum_of_its_kernels_in_float64(result, index):
    p, time_ms = CELLS[index], np.arange(N_STEPS) * 0.1
    v, resources, last = np.zeros(N_STEPS), 1.0, 0
    for k in INPUT:
        resources = 1 - (1 - resources) * math.exp(-0.1 * (k - last) / p.tau_recovery_ms)
        s = time_ms[: N_STEPS - k] / p.tau_epsp_ms
        v[k:] += resources * p.v_epsp * s * np.exp(1 - s)
        resources, last = resources * (1 - p.depression), k
    fired = []
    for k in range(N_STEPS):
        if v[k] > 1:
            fired.append(k)
            v[k + 1 :] -= p.v_reset * np.exp(-time_ms[1 : N_STEPS - k] / p.tau_reset_ms)
    assert len(fired) > 10
    assert steps(result.spikes[index][0]) == fired
    np.testing.assert_allclose(result.voltage[index, 0], v, atol=2e-4)


def test_matches_brian2(result, brian):
    fired, trace = brian(
        """
        v = epsp - ahp : 1
        depsp/dt = (rise - epsp) / (tau_epsp_ms * ms) : 1
        drise/dt = -rise / (tau_epsp_ms * ms) : 1
        dahp/dt = -ahp / (tau_reset_ms * ms) : 1
        """,
        CELLS[0].values(),
        {"rise += v_epsp * exp(1)": INPUT},
        N_STEPS,
        threshold="v > 1",
        reset="ahp += v_reset",
        method="rk4",
    )
    assert steps(result.spikes[0][0]) == fired.tolist()
    np.testing.assert_allclose(result.voltage[0, 0], trace, atol=2e-4)


@pytest.mark.parametrize("dt_ms", [0.5, 0.01])
def test_the_step_moves_a_spike_by_less_than_a_step_and_leaves_the_noise_alone(dt_ms):
    cells = [Summation(v_epsp=1.2, v_noise=0), Summation(v_epsp=0, v_noise=0.5, v_reset=0)]
    result = simulate(cells, SpikeTrain([0], 0, 0.1), dt_ms=dt_ms, trials=512)
    exact_ms = brentq(lambda t: 1.2 * t / 8.5 * math.exp(1 - t / 8.5) - 1, 0, 8.5)
    assert 0 <= result.spikes[0][0].times_s[0] * 1000 - exact_ms < dt_ms
    # With no reset, the cell fires in every step of each millisecond whose draw is above 2 SD.
    draws_above = result.counts[1] * dt_ms
    np.testing.assert_allclose(draws_above, np.rint(draws_above))
    assert draws_above.sum() == pytest.approx(51200 * norm.sf(2), abs=4 * 34)


def test_the_defaults_are_the_means_of_the_nine_presets():
    assert len(Summation.presets) == 9
    for name in Summation.presets["120L15-1"]:
        mean = np.mean([values[name] for values in Summation.presets.values()])
        assert getattr(Summation(), name) == pytest.approx(mean, rel=0.015)
