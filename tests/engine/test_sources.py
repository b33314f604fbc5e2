import numpy as np
import pytest
from scipy import stats

from lgnjax import InputError, SpikeTrain, simulate
from lgnjax.engine.poisson import Poisson
from lgnjax.engine.sources import Spikes

N_TRIALS, N_STEPS = 1100, 1500
MEAN = np.random.default_rng(0).lognormal(-2, 1, N_STEPS)  # spikes per step
MEAN[200:260] = MEAN[1024:1300] = 0


def delivered(model, inputs, **options):
    options = {"trials": N_TRIALS, "duration_s": N_STEPS / 10000, "record": "voltage"} | options
    return simulate(model, inputs, **options).voltage[0].astype(float)


def poisson(mean):
    return Poisson(mean * np.full(N_STEPS, 10000), 0.1)


@pytest.fixture(scope="module")
def counts(probe):
    return delivered(probe(), {"excitation": poisson(MEAN), "inhibition": poisson(0)})


def assert_uncorrelated(z):
    """Along trials and along steps, at lags that include the engine's own periods."""
    for axis, lag in [(0, 1), (0, 512), (1, 1), (1, 32), (1, 512)]:
        rows = np.moveaxis(z, axis, 0)
        products = rows[lag:] * rows[:-lag]
        assert abs(products.mean()) < 4 * products.std() / np.sqrt(products.size)


def test_poisson_follows_its_rate_step_by_step(counts):
    assert not counts[:, MEAN == 0].any()
    observed, wanted = counts.sum(axis=0)[MEAN > 0], N_TRIALS * MEAN[MEAN > 0]
    chi2 = np.sum((observed - wanted) ** 2 / wanted)
    assert 1e-4 < stats.chi2.cdf(chi2, len(wanted)) < 1 - 1e-4


def test_poisson_counts_have_the_poisson_distribution(counts):
    for n in range(6):
        wanted = N_TRIALS * stats.poisson.pmf(n, MEAN).sum()
        assert np.sum(counts == n) == pytest.approx(wanted, abs=4 * np.sqrt(wanted))
    totals = counts.sum(axis=1)
    assert totals.var() / totals.mean() == pytest.approx(1, abs=4 * np.sqrt(2 / N_TRIALS))
    assert_uncorrelated(counts - MEAN)


def test_channels_and_seeds_are_independent(probe, counts):
    for excitation, inhibition, seed in [(0, MEAN, 0), (MEAN, 0, 1)]:
        inputs = {"excitation": poisson(excitation), "inhibition": poisson(inhibition)}
        other = abs(delivered(probe(), inputs, seed=seed))
        products = (counts - MEAN) * (other - MEAN)
        assert abs(products.mean()) < 4 * products.std() / np.sqrt(products.size)


def test_noise_is_white_and_gaussian(probe):
    noise = delivered(probe(noisiness=1), {"excitation": poisson(0), "inhibition": poisson(0)})
    assert stats.kstest(noise[::5].ravel(), "norm").pvalue > 1e-4
    assert_uncorrelated(noise)


def test_given_trains_arrive_in_their_own_steps_and_trials(probe):
    steps = [np.arange(N_STEPS), np.array([0, 7, 7, 7, 511, 512, 1499]), np.array([], int)]
    trains = [SpikeTrain(3600 + x / 10000, 3600) for x in steps]
    arrived = delivered(probe(), {"excitation": Spikes(trains, 0.1)}, trials=5)
    wanted = [np.bincount(steps[trial % 3], minlength=N_STEPS) for trial in range(5)]
    np.testing.assert_array_equal(arrived, wanted)


def test_input_that_cannot_be_delivered_is_refused():
    with pytest.raises(InputError, match="255 input spikes"):
        Spikes([SpikeTrain(np.zeros(256))], 0.1)
    for rate_hz in (-1, np.nan, 1e7):
        with pytest.raises(InputError, match="Poisson input"):
            Poisson([1, rate_hz], 0.1)
