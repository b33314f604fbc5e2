"""`respond` against `simulate`, closed forms and finite differences."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lgnjax import InputError, Model, Poisson, SpikeTrain, Summation, fires, respond, simulate
from lgnjax.engine.sources import Spikes
from lgnjax.models.registry import MODELS, find_model

TRAIN = SpikeTrain(np.random.default_rng(0).uniform(3, 3.5, 50), 3, 3.5)
MAIN = {
    "summation": "v_epsp tau_epsp_ms v_reset tau_reset_ms",
    "eif": "g_exc_us_cm2 tau_e_ms g_inh_us_cm2 v_t_mv e_leak_mv",
    "ifb": "i_exc_ua_cm2 g_leak_ms_cm2 g_t_ms_cm2 v_t_mv v_threshold_mv v_reset_mv",
    "conductance": "g_exc_us tau_e_ms tau_m_ms v_thresh_mv",
    "relay": "g_exc_us_cm2 g_inh_us_cm2 g_leak_us_cm2 v_rest_mv v_threshold_mv",
    "adaptive": "v_epsp tau_epsp_ms depression v_inhibition reliability",
    "relay, bursting": "g_exc_us_cm2 g_t_ms_cm2 tau_inactivation_ms v_threshold_mv",
}


@pytest.mark.parametrize("name", MODELS)
def test_the_spikes_are_those_of_simulate(name):
    wanted = simulate(name, TRAIN, trials=2, seed=5)
    fired = jax.vmap(lambda trial: respond(name, TRAIN, trial=trial, seed=5).spikes)(jnp.arange(2))
    assert wanted.counts.min() > 3
    np.testing.assert_array_equal(fired, wanted.to_xarray().spikes[0])


@pytest.mark.parametrize("name", MAIN)
def test_the_gradient_of_the_rate_is_near_a_paired_difference(name):
    """The difference is the engine's, on the same input and noise."""
    kind = find_model(name.partition(",")[0])
    cell = kind(v_rest_mv=-68) if "bursting" in name else kind()
    random, n_trials = np.random.default_rng(0), 24
    channels = [x for x in ("excitation", "inhibition") if x in cell.inputs]
    counts = {x: random.poisson(40e-4, (n_trials, 20_000)) for x in channels}
    values = {key: getattr(cell, key) for key in MAIN[name].split()}

    def count(values):
        def one(drive, trial):
            return respond(cell, drive, values, trial=trial).spikes.sum()

        return jax.vmap(one)(counts, jnp.arange(n_trials)).mean()

    steps = {key: 0.5 if key.endswith("_mv") else 0.07 * x for key, x in values.items()}
    cells = [
        kind(**cell.values() | {key: x + side * steps[key]})
        for key, x in values.items()
        for side in (-1, 1)
    ]
    times_s = np.arange(20_000) / 1e4
    sources = {
        channel: Spikes([SpikeTrain(times_s.repeat(row), 0, 2) for row in rows], 0.1)
        for channel, rows in counts.items()
    }
    means = simulate(cells, sources, trials=n_trials, duration_s=2, record=[]).counts.mean(axis=1)
    slopes = jax.jit(jax.grad(count))(values)
    ratios = {
        key: float(slopes[key]) * 2 * steps[key] / (high - low)
        for key, (low, high) in zip(values, means.reshape(-1, 2), strict=True)
    }
    print(f"\n| `{name}` |", ", ".join(f"`{key}` {x:.2f}" for key, x in ratios.items()), "|")
    assert all(1 / 3 < x < 3 for x in ratios.values()), ratios


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("summation", "v_epsp tau_epsp_ms"),
        ("eif", "g_exc_us_cm2 tau_e_ms g_leak_us_cm2"),
        ("ifb", "i_exc_ua_cm2 tau_e_ms"),
        ("conductance", "g_exc_us tau_m_ms"),
        ("relay", "g_exc_us_cm2 g_leak_us_cm2"),
        ("adaptive", "v_epsp tau_epsp_ms"),
    ],
)
def test_below_threshold_the_gradient_is_exact(name, keys):
    kind, keys = find_model(name), keys.split()
    values = {key: kind.defaults()[key] * (0.4 if key == keys[0] else 1) for key in keys}
    train = SpikeTrain([0.002], 0, 0.03)
    slopes = jax.grad(lambda x: respond(kind, train, x).voltage.mean())(values)
    cells = [kind(**values | {key: values[key] * x}) for key in keys for x in (0.98, 1.02)]
    result = simulate(cells, train, record="voltage")
    assert not result.counts.any()
    means = result.voltage.mean(axis=(1, 2), dtype=float).reshape(-1, 2)
    for key, (low, high) in zip(keys, means, strict=True):
        assert slopes[key] == pytest.approx((high - low) / (0.04 * values[key]), rel=3e-3)


class State(NamedTuple):
    v: float


class Integrator(Model):
    """It fires at gain × current / 20 spikes per ms. Its threshold is inside `jax.jit`."""

    gain: float = 1.0

    inputs = ("current",)

    def initial_state(self):
        return State(0.0)

    def dynamics(self, dt_ms):
        return lambda x, drive: State(
            x.v * (1 - self.spike(x)) + self.gain * drive["current"] * dt_ms
        )

    def spike(self, state):
        return _threshold(state.v)


_threshold = jax.jit(lambda v: fires(v - 20))


def test_a_regular_cell_has_the_slopes_of_its_closed_form_for_parameter_and_input():
    def count(gain, current):
        return respond(Integrator, {"current": current}, {"gain": gain}, duration_s=4).spikes.sum()

    assert jax.grad(count, (0, 1))(1.0, 1.25) == pytest.approx((250, 200), rel=0.06)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": 3}, "needs a model"),
        ({"parameters": {"v_eps": 1.0}}, "Did you mean 'v_epsp'"),
        ({"parameters": {"noise_hold_ms": 2.0}}, "cannot be traced"),
        ({"parameters": {"v_epsp": np.ones(2)}}, "use jax.vmap"),
        ({"inputs": [0.1, 0.25]}, "SpikeTrain"),
        ({"inputs": np.zeros((2, 9))}, "use jax.vmap"),
        ({"inputs": np.zeros(9), "duration_s": 1}, "has 9 steps"),
        ({"inputs": {"current": 1.0}}, "no input 'current'"),
        ({"inputs": Poisson(np.ones(9), 0.1)}, "only simulate takes"),
        ({"inputs": {}}, "needs duration_s"),
    ],
)
def test_respond_refuses(change, message):
    with pytest.raises(InputError, match=message):
        respond(**{"model": Summation(), "inputs": TRAIN} | change)
