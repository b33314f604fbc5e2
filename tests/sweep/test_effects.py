"""The warning for a parameter that can have no effect, against what simulation shows."""

import dataclasses
import warnings
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lgnjax import EIF, LgnjaxWarning, Model, SpikeTrain, dry_run, simulate
from lgnjax.experiments.transmission import Transmission
from lgnjax.models import idle
from lgnjax.models.registry import find_model
from lgnjax.sweep.catalog import bundled


class State(NamedTuple):
    v: jax.Array
    chain: jax.Array


class Chain(Model):
    """Its input reaches the voltage only after three steps, and through a loop."""

    weight: float = 0.7
    gate: float = 1.0
    forgotten: float = 1.0
    n_turns: int = 2
    label: str = "a"

    def initial_state(self):
        return State(jnp.zeros(()), jnp.zeros(3))

    def dynamics(self, dt_ms):
        def step(state, drive):
            last = jax.lax.fori_loop(0, self.n_turns, lambda _, x: 1.1 * x, state.chain[-1])
            chain = jnp.append(self.weight * drive["excitation"], state.chain[:-1])
            return State(0.99 * state.v + self.gate * last, chain)

        return step

    def spike(self, state):
        return 1.0 * (state.v > 1)


class Inhibited(Transmission):
    def simulate(self, batch):
        raise NotImplementedError


def said(experiment, name, overrides, **tables):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LgnjaxWarning)
        dry_run({"experiment": experiment, "model": {"name": name}} | tables, overrides=overrides)
    return [str(x.message) for x in caught if x.category is LgnjaxWarning]


@pytest.mark.parametrize(
    ("experiment", "name", "overrides", "expected"),
    [
        (
            "transmission",
            "eif",
            {"grid.model.g_inh_us_cm2": [0, 12.5, 1e3]},
            "channel 'inhibition'",
        ),
        ("transmission", "eif", {"model.tau_i_ms": 5, "model.e_inh_mv": -90}, "e_inh_mv have no"),
        ("transmission", "summation", {"model.tau_recovery_ms": 50}, "model.depression is 0."),
        ("transmission", "summation", {"model.v_noise": 0, "model.noise_hold_ms": 2}, "noise is 0"),
        (
            "transmission",
            "conductance",
            {"model.tau_i_ms": 2},
            "model.g_inh_us is not set.",
        ),
        ("transmission", "conductance", {"model.inhibition_delay_ms": 2}, "g_inh_us is not set"),
        ("sharpening", "conductance", {"model.g_exc_2_us": 0.1}, "channel 'excitation_2'."),
        ("detection", "ifb", {"model.g_t_ms_cm2": 0, "model.v_t_mv": -65}, "g_t_ms_cm2 is 0"),
        ("detection", "relay", {"model.depression": 0.5}, "channel 'excitation'."),
        ("information", "eif", {"pooled_inh_us_cm2": 9, "model.g_inh_us_cm2": 0}, "its place"),
        ("transmission", f"{__name__}:Chain", {"model.forgotten": 2}, "do not depend on it"),
        ("transmission", f"{__name__}:Chain", {"model.label": "b"}, "do not depend on it"),
        ("transmission", f"{__name__}:Chain", {"model.gate": 0, "model.weight": 2}, "gate is 0"),
    ],
)
def test_the_warning_names_the_cause(experiment, name, overrides, expected):
    (message,) = said(experiment, name, overrides)
    assert expected in message


@pytest.mark.parametrize(
    ("experiment", "name", "overrides"),
    [
        ("transmission", "eif", {"model.g_inh_us_cm2": 12.5}),
        ("information", "eif", {"model.g_inh_us_cm2": 0}),
        ("information", "eif", {"grid.model.g_inh_us_cm2": [0, 9], "model.tau_i_ms": 5}),
        ("transmission", "conductance", {"model.g_inh_us": 0.1, "model.inhibition_delay_ms": 2}),
        ("transmission", "summation", {"model.noise_hold_ms": 2}),
        ("transmission", f"{__name__}:Chain", {"model.weight": 2, "model.n_turns": 3}),
        (f"{__name__}:Inhibited", "eif", {"model.g_inh_us_cm2": 50}),
    ],
)
def test_no_false_alarm(experiment, name, overrides):
    assert not said(experiment, name, overrides)


def test_an_effect_in_one_case_is_enough():
    cases = {"if": {"model": {"g_t_ms_cm2": 0}}, "ifb": {}}
    assert not said("detection", "ifb", {"model.v_t_mv": -65}, cases=cases)


def test_a_replaced_weight_of_zero_switches_nothing_off():
    overrides = {"pooled_inh_us_cm2": 9, "model.g_inh_us_cm2": 0, "model.tau_i_ms": 5}
    assert "tau_i_ms" not in "".join(said("information", "eif", overrides))


def test_no_bundled_sweep_warns():
    for name in bundled():
        dry_run(name)  # a warning is an error in these tests


def test_nothing_is_traced_when_all_values_are_defaults(monkeypatch):
    monkeypatch.setattr(idle, "why_idle", None)
    dry_run({"experiment": "transmission", "model": {"name": "eif", "tau_i_ms": 10.0}})


@pytest.mark.filterwarnings("ignore:.*no effect")
@pytest.mark.parametrize("name", ["summation", "eif", "ifb", "conductance", "relay"])
def test_it_names_just_the_parameters_that_leave_the_voltage_as_it_is(name):
    cell = find_model(name)()
    cell = dataclasses.replace(cell, v_rest_mv=-66.0) if name == "relay" else cell
    values = cell.traced_values()
    cells = [dataclasses.replace(cell, **{key: 0.95 * x or 0.3}) for key, x in values.items()]
    times_s = np.random.default_rng(0).uniform(0, 0.3, (2, 30)) + np.c_[0:2]  # a pause, for h
    train = SpikeTrain(times_s.ravel(), 0, 2)
    first, *others = simulate([cell, *cells], train, record="voltage").voltage
    unchanged = {key for key, v in zip(values, others, strict=True) if np.array_equal(v, first)}
    wiring = idle.Wiring.of(cell, 0.1, ["excitation"])
    assert {key for key in values if idle.why_idle(key, wiring)} == unchanged


def test_models_made_in_python():
    cells = [EIF(g_inh_us_cm2=x) for x in (0, 12.5, 1000)]
    train = SpikeTrain([0.01, 0.02], 0, 0.05)
    simulate(cells, {"excitation": train, "inhibition": train})
    simulate(cells[-1], train)  # one model may be a preset or a fit, with values to spare
    with pytest.warns(LgnjaxWarning, match="g_inh_us_cm2 has no effect, because nothing feeds"):
        simulate(cells, train)
