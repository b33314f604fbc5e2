"""What every model in the registry must do."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lgnjax import InputError, SpikeTrain, dry_run, simulate
from lgnjax.models.registry import MODELS, find_model

TRAIN = SpikeTrain(np.random.default_rng(0).uniform(0, 1, 200), 0, 1)


@pytest.fixture(scope="module", params=MODELS)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def model(name):
    return find_model(name)()


def changed(model, factor):
    """Every traced parameter is scaled, which keeps their signs and their order."""
    return model.from_values({name: x * factor for name, x in model.traced_values().items()})


def run(models, train=TRAIN):
    channel = next(name for name in models[0].inputs if name != "noise")
    return simulate(models, {channel: train}, trials=2, record=["spikes", "voltage"])


@pytest.fixture(scope="module")
def result(model):
    return run([model, changed(model, 0.9)])


def test_is_an_immutable_value_that_can_travel(model):
    assert pickle.loads(pickle.dumps(model)) == model.from_values(model.defaults())
    with pytest.raises(AttributeError):
        setattr(model, model.names()[0], 1.0)
    for values in model.presets.values():
        model.from_values(values).check_step(0.1)


def test_refuses_bad_values_by_name(model):
    for key in model.traced_values():
        for bad in [np.nan, np.inf, "1", *([0, -1] if key.startswith("tau_") else [])]:
            with pytest.raises(InputError, match=key):
                model.from_values({key: bad})


def test_runs_and_stays_finite(model, result):
    assert result.finite.all()
    assert np.isfinite(result.voltage).all()
    assert np.ptp(result.voltage[0]) > 0
    assert (result.voltage[0] != result.voltage[1]).any()
    assert result.counts.tolist() == [[len(train) for train in row] for row in result.spikes]
    if "excitation" in model.inputs:
        assert result.counts[0].min() > 0


def test_a_point_does_not_depend_on_its_neighbour_or_its_place(model, result):
    other = run([changed(model, 0.8), model])
    np.testing.assert_array_equal(other.voltage[1], result.voltage[0])
    np.testing.assert_array_equal(other.counts[1], result.counts[0])


def test_is_silent_without_input(model):
    assert not run([model, model], SpikeTrain([], 0, 1)).counts.any()


def test_can_be_differentiated_through_time(model):
    def activity(values):
        cell = model.with_arrays(**values)
        step = cell.dynamics(0.1)

        def advance(state, arrived):
            state = step(state, dict.fromkeys(cell.inputs, arrived))
            return state, cell.spike(state)

        start = jax.tree.map(jnp.float32, cell.initial_state())
        return jax.lax.scan(advance, start, jnp.float32(np.arange(400) % 50 == 0))[1].sum()

    gradient = np.array(list(jax.jit(jax.grad(activity))(model.traced_values()).values()))
    assert np.isfinite(gradient).all()
    assert gradient.any()


@pytest.mark.filterwarnings("ignore:.*no effect")
def test_every_number_can_be_swept_in_one_task(name, model):
    for key, value in model.traced_values().items():
        grid = {f"model.{key}": [value, value * 0.9 or 0.1]}
        size = dry_run({"experiment": "transmission", "model": {"name": name}, "grid": grid})
        assert (size["points"], size["tasks"]) == (2, 1)
