"""Controls that fail if a spike's outcome leaks into its prediction, as shuffling cannot."""

import jax.numpy as jnp
import numpy as np
import pytest

from lgnjax import Null, analyze_relay, fit_pair
from lgnjax.fitting.likelihood.fit import score_parameters
from lgnjax.fitting.likelihood.predictor import cell_of, has_likelihood
from lgnjax.models.history import Pair
from lgnjax.models.likelihood import Likelihood
from lgnjax.models.registry import FITTABLE

MODELS = [name for name in FITTABLE if has_likelihood(cell_of(name))]
RANDOM = np.random.default_rng(0)
PRE = np.cumsum(0.003 + RANDOM.exponential(0.02, 1500))
# With this jitter some thalamic spikes precede their retinal spike, where a leak is likeliest.
WINDOW_MS = -0.3, 0.5
POST = (PRE + RANDOM.choice([-0.2, 0.1, 0.1, 0.1, 0.4], PRE.size) / 1000)[
    RANDOM.random(PRE.size) < 0.4
]


def is_close_to_a_thalamic_spike(pair):
    return 1.0 * (np.diff(pair.post_s.searchsorted([pair.pre_s - 1e-3, pair.pre_s]), axis=0)[0] > 0)


class Leaky(Null):
    """It sees the thalamic spikes up to the retinal spike's own time, and so some outcomes."""

    likelihood = Likelihood(space=Null.likelihood.space, features=is_close_to_a_thalamic_spike)

    def relay_probability(self, history):
        return jnp.maximum(self.efficacy, history)


def n_changed_by_the_future(model):
    """The predictions, up to a spike, that move when all from its window on is replaced."""
    space = cell_of(model).likelihood.space
    values = {name: x.start or 0.2 * x.scale for name, x in space.items()}  # no term is zero

    def predicted(pre_s, post_s):
        relay = analyze_relay(pre_s, post_s, window_ms=WINDOW_MS)
        return score_parameters(model, values, relay).probability

    early = np.flatnonzero(is_close_to_a_thalamic_spike(Pair(PRE, POST, WINDOW_MS, 0.1)))
    last = early[len(early) // 2]
    edge_s = PRE[last] + WINDOW_MS[0] / 1000
    pre_s = np.where(PRE[last] < PRE, PRE + 0.002, PRE)
    post_s = np.where(edge_s <= POST, POST + 0.002, POST)
    before, after = predicted(PRE, POST), predicted(pre_s, post_s)
    return np.count_nonzero(before[: last + 1] != after[: last + 1])


def thinned_score(model):
    fit = fit_pair(PRE, POST, model, loss="relay_likelihood", folds=2, window_ms=WINDOW_MS)
    return fit.bits_per_spike


@pytest.mark.parametrize("model", MODELS)
def test_later_spikes_change_no_earlier_prediction(model):
    assert n_changed_by_the_future(model) == 0


@pytest.mark.parametrize("model", MODELS)
def test_a_randomly_thinned_retinal_train_scores_zero(model):
    """Overfitting k parameters to half of n spikes costs about 1.4 k / n bits, or 0.03 at most."""
    assert -0.05 < thinned_score(model) < 0.005


def test_both_controls_catch_a_leak():
    assert n_changed_by_the_future(Leaky) > 0
    assert thinned_score(Leaky) > 0.05
