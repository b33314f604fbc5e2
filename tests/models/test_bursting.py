"""`bursting`: the engine and the likelihood are one model, and the likelihood is causal."""

import jax
import numpy as np
import pytest

from lgnjax import SpikeTrain, analyze_bursts, fit_pair, simulate
from lgnjax.fitting.likelihood.predictor import features_of
from lgnjax.models.bursting import Bursting
from lgnjax.models.bursting_history import BurstHistory
from lgnjax.models.feedback import with_feedback
from lgnjax.models.history import Pair

STEPS = np.cumsum(np.random.default_rng(0).lognormal(np.log(150), 1.2, 6000).astype(int) + 15)
PRE = SpikeTrain(STEPS / 10_000, 0, STEPS[-1] / 10_000 + 0.001)


class Expecting(Bursting):
    def voltage(self, state):
        return state.expected


CELL = Expecting(burst_chance=0.6, late_spikes=0.08, background_hz=2.0)
chance_of = jax.jit(CELL.relay_probability)


@pytest.fixture(scope="module")
def run():
    cells = [CELL, Expecting(burst_chance=0, v_t=0)]
    return simulate(cells, PRE, trials=4, record=("spikes", "voltage"))


@pytest.fixture(scope="module")
def pair(run):
    return Pair(PRE.times_s, run.spikes[0][0].times_s, (0.05, 0.15), 0.1)


def test_the_engine_relays_with_the_likelihoods_probability(run, pair):
    error = np.abs(run.voltage[0, 0, STEPS] - chance_of(BurstHistory.of(pair)))
    # The likelihood takes the rare other spike in a relay's step for a relay.
    assert np.median(error) < 1e-3
    assert np.mean(error < 0.02) > 0.97


def test_no_spike_comes_within_1_ms_of_another_and_the_likelihood_knows_that():
    """Triplets of retinal spikes after silences, to a cell that would relay every one of them."""
    starts = 3000 * np.arange(1, 401)
    steps = (starts[:, None] + [0, 6, 38]).ravel()
    cell = Expecting(v_epsp=5, reliability=0.7, burst_chance=0.9, v_state_slow=0, v_reset=0)
    pre = SpikeTrain(steps / 10_000, 0, 121)
    post_s = simulate(cell, pre, trials=1).spikes[0][0].times_s
    assert np.diff(post_s).min() > 0.00105
    relayed = np.isin(steps + 1, np.rint(post_s * 10_000)).reshape(-1, 3).mean(axis=0)
    history = BurstHistory.of(Pair(pre.times_s, post_s, (0.05, 0.15), 0.1))
    predicted = cell.relay_probability(history).reshape(-1, 3).mean(axis=0)
    # The second is lost to the relay of the first, and the third to a burst spike.
    np.testing.assert_allclose(predicted[:2], [0.7, 0.7 * 0.3], atol=0.01)
    assert predicted[2] < 0.55
    np.testing.assert_allclose(relayed, predicted, atol=0.07)


def test_the_slow_state_learns_a_changed_recovery_from_earlier_spikes(pair):
    def surprise(**values):
        p = Bursting(**CELL.values() | values).relay_probability(history)
        return -np.log(np.where(relayed, p, 1 - p) + 1e-4).mean()

    history = BurstHistory.of(pair)
    relayed = np.isin(STEPS + 1, np.rint(pair.post_s * 10_000))
    lost, lost_without = (surprise(v_reset=0.0, v_state_slow=x) - surprise() for x in (1.5, 0.0))
    assert 0 < lost < 0.5 * lost_without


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
    z, cotangent, *rest = np.random.default_rng(0).random((8, 12))
    gains, decays, weights = (tuple(rest[k : k + 2]) for k in (0, 2, 4))

    def chance(terms, traces):
        z, gains = terms
        return jax.nn.sigmoid(z - gains[0] * traces[0]) / (1 + gains[1] * traces[1])

    def plain(z, gains):
        traces, total = [0.0, 0.0], 0.0
        for i in range(12):
            traces = [traces[k] * decays[k][i] for k in (0, 1)]
            p = chance((z[i], [x[i] for x in gains]), traces)
            traces = [traces[k] + p * weights[k][i] for k in (0, 1)]
            total += p * cotangent[i]
        return total

    def ours(z, gains):
        return with_feedback(chance, (z, gains), decays, weights) @ cotangent

    found, expected = (
        np.hstack(jax.tree.leaves(jax.jit(jax.value_and_grad(f, (0, 1)))(z, gains)))
        for f in (ours, plain)
    )
    np.testing.assert_allclose(found, expected, atol=1e-5)
