"""What `simulate` takes and gives in a notebook."""

import jax.numpy as jnp
import numpy as np
import pytest

from lgnjax import InputError, Model, SpikeTrain, Summation, simulate

TRAIN = SpikeTrain([5.001, 5.002, 5.06, 5.061, 5.11], 5, 5.13)
GAIN = 1.0


class Bank(Model):
    """A 2 × 3 array of decaying traces, a clock that all cells share, and a nested count."""

    keep: float = 0.9

    def initial_state(self):
        return {"bank": jnp.zeros((2, 3)), "clock": 0.0, "seen": {"all": 0.0}, "counts": 0.0}

    def dynamics(self, dt_ms):
        def step(state, drive):
            sizes = GAIN * jnp.arange(6.0).reshape(2, 3)
            return {
                "bank": state["bank"] * self.keep + sizes * drive["excitation"],
                "clock": state["clock"] + 1,
                "seen": {"all": state["seen"]["all"] + drive["excitation"]},
                "counts": drive["excitation"],
            }

        return step

    def spike(self, state):
        return state["counts"]


@pytest.mark.parametrize("kernel", ["scan", "fused"])
@pytest.mark.parametrize(("n_models", "n_trials"), [(2, 3), (70, 1)])
def test_state_variables_follow_a_plain_loop(kernel, n_models, n_trials):
    keeps = np.linspace(0.9, 0.99, n_models)
    names = ["seen.all", "bank", "clock"]
    cells = [Bank(keep=x) for x in keeps]
    state = simulate(cells, TRAIN, trials=n_trials, record=names, kernel=kernel).state
    arrived, trace = np.bincount([10, 20, 600, 610, 1100], minlength=1300), [np.zeros(n_models)]
    for count in arrived:
        trace.append(trace[-1] * keeps + count)
    bank = np.transpose(trace[1:])[..., None, None] * np.arange(6).reshape(2, 3)
    assert list(state) == names
    for trial in range(n_trials):
        np.testing.assert_allclose(state["bank"][:, trial], bank, 1e-4, 1e-20)
    assert (state["clock"] == np.arange(1, 1301)).all()
    assert (state["seen.all"] == arrived.cumsum()).all()


def test_a_name_or_a_class_is_the_model_with_its_defaults():
    wanted = simulate(Summation(), TRAIN, record="voltage").voltage
    for model in "summation", Summation, ["summation"]:
        np.testing.assert_array_equal(simulate(model, TRAIN, record="voltage").voltage, wanted)
    with pytest.raises(InputError, match="Did you mean 'summation'"):
        simulate("sumation", TRAIN)


def test_an_unknown_variable_lists_the_known_ones():
    with pytest.raises(InputError, match=r"Did you mean 'bank'.*spikes.*clock.*seen\.all"):
        simulate(Bank, TRAIN, record=["banks"])


def test_the_dataset_is_on_the_clock_of_the_input(tmp_path):
    record = ["spikes", "psth", "bank", "counts"]
    result = simulate([Bank(), Bank(keep=0.5)], TRAIN, trials=2, record=record)
    data = result.to_xarray()
    assert result.time_s[[0, 1, -1]] == pytest.approx([5, 5.0001, 5.1299], abs=1e-9)
    assert data.time_s.values[data.spikes[1, 1].values] == pytest.approx(TRAIN.times_s, abs=1e-9)
    assert data.keep.values.tolist() == [0.9, 0.5]
    assert data.bank.shape == (2, 2, 1300, 2, 3)
    assert (data.state_counts.sum("time_s") == data.counts).all()
    assert data.psth_hz.sel(time_s=5.06, method="nearest").values.tolist() == [1e4, 1e4]
    data.to_netcdf(tmp_path / "simulation.h5", engine="h5netcdf")


def test_a_changed_global_changes_the_step(monkeypatch):
    before = simulate(Bank, TRAIN, record="bank").state["bank"]
    monkeypatch.setitem(globals(), "GAIN", 2.0)
    after = simulate(Bank, TRAIN, record="bank").state["bank"]
    np.testing.assert_allclose(after, 2 * before, atol=1e-30)
