"""A model carries its likelihood, however the model is spelled and whoever wrote it."""

import jax
import numpy as np
import pytest
from scipy.special import expit

from lgnjax import InputError, Model, Summation, analyze_relay, fit_pair, simulate_fit
from lgnjax.errors import RunError
from lgnjax.fitting.likelihood.fit import score_parameters
from lgnjax.fitting.likelihood.predictor import cell_of, search_space
from lgnjax.fitting.pairs import choose_loss
from lgnjax.models.binary import Null
from lgnjax.models.registry import MODELS

RANDOM = np.random.default_rng(0)
PRE = np.cumsum(0.004 + RANDOM.exponential(0.02, 3000))
CHANCE = expit(1.5 - 0.1 * np.diff(PRE, prepend=-1) * 1000)
POST = PRE[RANDOM.random(PRE.size) < CHANCE] + 0.002


class Fading(Model):
    bias: float = 1.0
    per_ms: float = 0.05
    unused: float = 3.0

    fitted = {"bias": (-5.0, 5.0), "per_ms": (0.001, 1.0)}  # noqa: RUF012

    def relay_probability(self, history):
        return jax.nn.sigmoid(self.bias - self.per_ms * history.pre_interval_ms)


@pytest.mark.parametrize("model", [Summation, Summation(), "lgnjax.models.summation:Summation"])
def test_each_spelling_keeps_its_default_and_takes_any_loss(model):
    assert choose_loss("summation", None, False) == "relay_likelihood"
    assert choose_loss(model, None, False) == choose_loss(model, None, True) == "rate"
    for loss in ("relay_likelihood", "rate", "van_rossum"):
        assert choose_loss(model, loss, False) == choose_loss("summation", loss, False) == loss
    assert search_space(cell_of(model), {}, {}, ()) == search_space(Summation(), {}, {}, ())


def test_a_cell_is_fitted_as_its_name_is():
    named, given = (
        fit_pair(PRE, POST, x, loss="relay_likelihood", folds=2) for x in ("null", Null())
    )
    assert given.summary() == named.summary()
    assert len(simulate_fit(given)) == pytest.approx(POST.size, rel=0.1)


def test_a_cells_own_values_are_starts_or_are_held():
    space = search_space(Summation(tau_epsp_ms=3.0, depression=0.2), {}, {}, ())
    assert (space["tau_epsp_ms"].start, space["depression"]) == (3.0, 0.2)


def test_a_users_likelihood_is_the_default_and_finds_the_truth():
    fit = fit_pair(PRE, POST, Fading, folds=2, fixed={"unused": 1})
    assert fit.loss == "relay_likelihood"
    assert fit.parameters == pytest.approx({"bias": 1.5, "per_ms": 0.1, "unused": 1}, rel=0.15)


def test_given_parameters_are_scored_as_a_fit_is():
    truth, relay = {"bias": 1.5, "per_ms": 0.1}, analyze_relay(PRE, POST)
    bits = score_parameters(Fading, truth, relay).bits
    assert bits.mean() == pytest.approx(fit_pair(PRE, POST, Fading, fixed=truth).bits_per_spike)
    model, constant = (np.where(relay.relayed, p, 1 - p) for p in (CHANCE, relay.efficacy))
    assert bits.mean() == pytest.approx(np.log2(model / constant).mean(), abs=1e-3)


def test_a_missing_or_misshapen_likelihood_is_named():
    class Short(Fading):
        def relay_probability(self, history):
            return super().relay_probability(history)[1:]

    with pytest.raises(InputError, match="eif has no relay likelihood"):
        fit_pair(PRE, POST, "eif", loss="relay_likelihood")
    with pytest.raises(RunError, match="one probability for each of the 3000"):
        fit_pair(PRE, POST, Short)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_names_at_most_two_parameters_of_excitability(name):
    cell = cell_of(name)
    assert len(cell.excitability_parameters) <= 2
    assert set(cell.excitability_parameters) <= set(cell.names())
