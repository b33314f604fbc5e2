import hashlib
import json

import h5py
import jax.monitoring
import numpy as np
import pytest
import xarray as xr

import lgnjax
from lgnjax import InputError, LgnjaxWarning, open_result, run
from lgnjax.sweep import batches

PLUG_INS = """
import jax.numpy as jnp
import xarray as xr

import lgnjax
from lgnjax.engine.recorders import Counts
from lgnjax.engine.sources import Spikes
from lgnjax.experiments.base import Experiment, Size, variable


class Follower(lgnjax.Model):
    weight: float = 1.0

    def initial_state(self):
        return jnp.zeros(())

    def dynamics(self, dt_ms):
        return lambda state, drive: self.weight * drive["excitation"]

    def spike(self, state):
        return (state > 1) * 1.0


class Pulses(Experiment):
    n_pulses: int = 1

    def size(self, recording):
        return Size(self.trials, self.steps_in(0.05))

    def simulate(self, batch):
        if self.n_pulses > 50:
            raise lgnjax.InputError("Too many pulses.")
        train, counts = lgnjax.SpikeTrain([k / 1000 for k in range(self.n_pulses)]), Counts()
        batch.integrate({"excitation": Spikes([train], self.dt_ms)}, [counts])
        return {"n": counts.counts}

    def analyze(self, parts, recording):
        return xr.Dataset({"n": variable(parts[0]["n"][:, 0], "spikes", "spikes")})
"""


@pytest.fixture(scope="module")
def plug_ins(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    (folder / "my_lab.py").write_text(PLUG_INS)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield


def test_a_point_depends_on_neither_the_grid_nor_the_tasks(small, monkeypatch):
    whole = run(small | {"grid": {"seed": [1, 0], "model.v_epsp": [0.5, 0.7, 0.9]}})
    assert (whole.spike_count[0] != whole.spike_count[1]).any()
    monkeypatch.setattr(batches, "_TASK_POINTS", 1)
    part = run(small, overrides={"grid.model.v_epsp": [0.9, 0.5]})
    xr.testing.assert_equal(part, whole.sel(seed=0, v_epsp=[0.9, 0.5], drop=True))


def test_a_1000_point_grid_on_a_recording_compiles_once(recordings, monkeypatch):
    compiled = []

    def listen(event, duration, **about):
        if event.endswith("backend_compile_duration"):
            compiled.append(about["fun_name"])

    definition = {
        "experiment": "transmission",
        "duration_s": 10,
        "input": {"file": recordings / "pairs/20050803_107_msequence-000.mat", "train": "retina"},
        "grid": {
            f"model.{name}": {"start": low, "stop": 2 * low, "num": 10}
            for name, low in [("v_epsp", 0.5), ("tau_epsp_ms", 5), ("v_reset", 2)]
        },
    }
    monkeypatch.setattr(batches, "_TASK_POINTS", 400)  # uneven batches, as a long recording has
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        result = run(definition)
        first = compiled.copy()
        run(definition, overrides={"model.tau_reset_ms": 9, "seed": 4})
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert 1 <= len(first) <= 2  # the initial state, and the loop
    assert compiled == first
    assert result.spike_count.dims == ("v_epsp", "tau_epsp_ms", "v_reset")
    assert (result.spike_count[-1] > result.spike_count[0]).all()


def test_a_diverged_point_is_flagged_and_leaves_the_others_untouched(small):
    with pytest.warns(LgnjaxWarning, match="1 of 3 points have the status 'diverged'"):
        result = run(small, overrides={"grid.model.v_epsp": [0.5, 1e39, 0.9]})
    assert result.status.values.tolist() == ["ok", "diverged", "ok"]
    assert result.spike_count.isnull().values.tolist() == [False, True, False]
    xr.testing.assert_equal(result.isel(v_epsp=[0, 2]), run(small).isel(v_epsp=[0, 2]))


def test_contradictory_parameters_flag_their_point(small):
    with pytest.warns(LgnjaxWarning, match="'invalid'.*v_reset_mv = 5"):
        result = run(small | {"model": {"name": "eif"}, "grid": {"model.v_reset_mv": [5, -70]}})
    assert result.status.values.tolist() == ["invalid", "ok"]
    assert np.isnan(result.spike_count[0])
    assert result.spike_count[1] > 0


@pytest.mark.usefixtures("plug_ins")
def test_a_users_model_and_experiment_plug_in():
    grid = {"n_pulses": [3, 99, 7], "model.weight": [0.5, 2]}
    definition = {"experiment": "my_lab:Pulses", "model": {"name": "my_lab:Follower"}, "grid": grid}
    with pytest.warns(LgnjaxWarning, match="'failed'.*Too many pulses"):
        result = run(definition)
    np.testing.assert_array_equal(result.n, [[0, 3], [np.nan, np.nan], [0, 7]])
    assert lgnjax.plot(result).axes[0].get_ylabel() == "spikes"
    with pytest.raises(InputError, match="Too many pulses"):
        run(definition, overrides={"n_pulses": 99})


@pytest.mark.usefixtures("plug_ins")
def test_a_spike_in_the_step_of_its_input_is_credited_to_it(small):
    result = run(small | {"model": {"name": "my_lab:Follower", "weight": 2}, "grid": {}})
    assert (result.transfer_ratio, result.efficacy) == (1, 1)
    assert result.rate_hz == result.input_count / 2
    assert result.efficacy_sd > 0


def test_a_saved_fit_is_a_model(small, tmp_path):
    fit = {"format_version": 1, "model": "summation", "parameters": {"v_reset": 1, "v_noise": 0}}
    (tmp_path / "fit.json").write_text(json.dumps(fit))
    by_hand = run(small | {"model": {"v_reset": 1, "v_noise": 0.1}})
    overrides = {"model.fit": tmp_path / "fit.json", "model.v_noise": 0.1}
    xr.testing.assert_equal(run(small | {"model": {"name": "eif"}}, overrides=overrides), by_hand)
    with pytest.raises(InputError, match="is a fit of 'summation'"):
        run(small, overrides=overrides | {"model.name": "eif"})


@pytest.fixture
def stored(tmp_path):
    """A definition beside its input, away from the working folder, and its stored result."""
    (tmp_path / "in.csv").write_text("train,time_s\nr,0.1\nr,0.103\nr,2.0\n")
    path = tmp_path / "sweep.toml"
    path.write_text(
        'experiment = "transmission"\n[input]\nfile = "in.csv"\ntrain = "r"\n'
        "[grid]\nmodel.v_epsp = [0.5, 1.2]\n[cases.quiet]\nmodel.v_noise = 0\n"
    )
    return path, tmp_path / "out.h5", run(path, tmp_path / "out.h5")


def test_the_file_holds_the_result_and_enough_to_repeat_it(stored, tmp_path, monkeypatch):
    _, output, result = stored
    xr.testing.assert_identical(open_result(output), result)
    with xr.open_dataset(output, engine="h5netcdf") as plain:
        assert plain.spike_count.dims == ("case", "v_epsp")
        assert plain.spike_count.values.tolist() == result.spike_count.values.tolist()
    checksum = hashlib.sha256((tmp_path / "in.csv").read_bytes()).hexdigest()
    assert json.loads(result.input_sha256) == {"in.csv": checksum}
    assert json.loads(result.versions)["jax"] == jax.__version__
    assert result.format_version == 1
    definition = json.loads(result.definition)
    assert (definition["dt_ms"], definition["model"]["v_reset"]) == (0.1, 2.31)
    monkeypatch.chdir(tmp_path)
    xr.testing.assert_equal(run(definition, output), result)


def test_another_definition_or_input_replaces_a_result_only_by_force(stored, tmp_path):
    path, output, _ = stored
    before = output.read_bytes()
    with pytest.raises(InputError, match="different definition"):
        run(path, output, overrides={"seed": 1})
    (tmp_path / "in.csv").write_text("train,time_s\nr,0.1\nr,2.0\n")
    with pytest.raises(InputError, match="different definition or input"):
        run(path, output)
    with pytest.raises(InputError, match="is an input"):
        run(path, tmp_path / "in.csv")
    assert output.read_bytes() == before
    run(path, output, force=True)
    assert (open_result(output).input_count == 2).all()


def test_newer_and_damaged_results_are_refused(stored):
    _, output, _ = stored
    with h5py.File(output, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="format version 99"):
        open_result(output)
    output.write_bytes(output.read_bytes()[:3000])
    with pytest.raises(InputError, match="not a whole HDF5 file"):
        open_result(output)
