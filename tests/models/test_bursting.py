"""`bursting`: the engine and the likelihood are one model, and the likelihood is causal."""

import jax
import numpy as np
import pytest
from scipy.special import expit

from lgnjax import SpikeTrain, analyze_bursts, fit_pair, simulate
from lgnjax.fitting.likelihood.predictor import features_of
from lgnjax.models.bursting import Bursting
from lgnjax.models.bursting_history import BurstHistory, with_feedback
from lgnjax.models.history import Pair

STEPS = np.cumsum(np.random.default_rng(0).lognormal(np.log(150), 1.2, 6000).astype(int) + 15)
PRE = SpikeTrain(STEPS / 10_000, 0, STEPS[-1] / 10_000 + 0.001)
CELL = Bursting(burst_chance=0.6, late_spikes=0.08, background_hz=2.0)
chance_of = jax.jit(CELL.relay_probability)


@pytest.fixture(scope="module")
def run():
    cells = [CELL, Bursting(burst_chance=0, v_t=0)]
    return simulate(cells, PRE, trials=4, record=("spikes", "voltage"))


@pytest.fixture(scope="module")
def pair(run):
    return Pair(PRE.times_s, run.spikes[0][0].times_s, (0.05, 0.15), 0.1)


def test_the_engine_relays_with_the_likelihoods_probability(run, pair):
    in_engine = CELL.reliability * expit((run.voltage[0, 0, STEPS] - 1) / CELL.v_noise)
    error = np.abs(in_engine - chance_of(BurstHistory.of(pair)))
    # The likelihood takes the rare other spike in a relay's step for a relay.
    assert np.median(error) < 1e-3
    assert np.mean(error < 0.02) > 0.97


def test_the_t_state_makes_the_bursts(run):
    with_t, without = (analyze_bursts(row[0]).burst_percentage for row in run.spikes)
    assert with_t > 3 * without


def test_the_other_spikes_parameters_come_back_from_the_engine(run):
    names = "burst_chance", "burst_interval_ms", "late_spikes", "background_hz"
    fixed = {name: x for name, x in CELL.values().items() if name not in names}
    pre, post = (  # the trials, with pauses between them
        np.concatenate([train.times_s + 300 * i for i, train in enumerate(trains)])
        for trains in ([PRE] * 4, run.spikes[0])
    )
    fit = fit_pair(pre, post, "bursting", folds=2, fixed=fixed, window_ms=(0.05, 0.15))
    for name in names:
        found = fit.estimates[name]
        assert found.value == pytest.approx(getattr(CELL, name), abs=0.8 * (found.high - found.low))
        assert found.high - found.low < 0.4 * found.value


@pytest.mark.parametrize(("window_ms", "lag_ms"), [((2.5, 3.5), 3.0), ((-0.3, 0.5), 0.1)])
def test_nothing_from_a_spikes_own_time_on_enters_its_prediction(pair, window_ms, lag_ms):
    pair = Pair(pair.pre_s, pair.post_s + (lag_ms - 0.1) / 1000, window_ms, lag_ms)
    before = chance_of(BurstHistory.of(pair))
    for i in np.flatnonzero(np.diff(STEPS) < 25)[:5] + 1:  # the last window is still open
        edge_s = pair.pre_s[i] + min(window_ms[0], 0) / 1000
        other = pair._replace(
            pre_s=np.r_[pair.pre_s[: i + 1], pair.pre_s[i + 1 :] + 0.005],
            post_s=np.minimum(pair.post_s, edge_s),
        )
        after = chance_of(BurstHistory.of(other))
        np.testing.assert_array_equal(after[: i + 1], before[: i + 1])
        assert after[i + 1] != before[i + 1]


@pytest.mark.parametrize(
    ("later_s", "observed_s", "seconds"),
    [(5, [[0, 20]], 11), (5, [[0, 3.5], [8.5, 20]], 6), (1000, [[0, 2000]], 6)],
    ids=["unbroken", "gap", "pause"],
)
def test_only_observed_time_counts_as_silence(later_s, observed_s, seconds):
    pre = np.r_[0:4, later_s + np.r_[4:7]].astype(float)
    pair = Pair(pre, np.array([1.5, later_s + 4.5]), (1, 3), 0.0, np.array(observed_s, float))
    cell = Bursting(burst_chance=0, late_spikes=0, background_hz=10)
    surprise = cell.other_spikes_surprise(features_of(cell, pair)).sum()
    assert surprise == pytest.approx(10 * (seconds - 2 * 0.0015) - 2 * np.log(10 / 1000), rel=1e-4)


def test_the_feedback_and_its_gradient_are_those_of_a_plain_loop():
    z, weights, *rest = np.random.default_rng(0).random((6, 12))
    gains, decays = tuple(rest[:2]), tuple(rest[2:])

    def plain(z, most, gains):
        def step(traces, now):
            traces = traces * now[2]
            p = most * jax.nn.sigmoid(now[0] - now[1] @ traces)
            return traces + p, p

        columns = z, jax.numpy.stack(gains, 1), np.stack(decays, 1)
        return jax.lax.scan(step, jax.numpy.zeros(2), columns)[1] @ weights

    def ours(z, most, gains):
        return with_feedback(z, most, gains, decays) @ weights

    found, expected = (
        np.hstack(jax.tree.leaves(jax.jit(jax.value_and_grad(f, (0, 1, 2)))(z, 0.8, gains)))
        for f in (ours, plain)
    )
    np.testing.assert_allclose(found, expected, atol=1e-5)
