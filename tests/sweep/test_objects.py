"""Definitions that hold classes, models and data as objects."""

import json

import numpy as np
import pytest
import xarray as xr

import lgnjax
from lgnjax import InputError, SpikeTrain, Stimulus, Summation, Trials

TIMES_S = np.sort(np.random.default_rng(0).integers(0, 19_000, 80)) / 1e4
TRAIN = SpikeTrain(TIMES_S, 0, 2)
TRIALS, LIGHT = Trials([0, 1], [1, 2]), Stimulus(np.ones((4, 1, 1)), np.arange(4))


def transmission(**keys):
    return {"experiment": "transmission", "input.train": TRAIN, "model.v_noise": 0} | keys


def count(cell, train=TRAIN):
    return lgnjax.simulate(cell, train).counts.item()


def scaled_cell(scale):
    class Scaled(Summation):
        def voltage(self, state):
            return scale * super().voltage(state)

    return Scaled


def reader(offset):
    class Reader(lgnjax.Experiment):
        """Gives back what it has read."""

        @classmethod
        def read(cls, files):
            sizes = [len(x) for x in (*files.read_trains(), files.read_trials())]
            return [*sizes, files.read_stimulus().frames.sum()]

        def size(self, recording):
            return lgnjax.Size(1, 1)

        def simulate(self, batch):
            return {"read": np.tile(batch.recording, (len(batch.models), 1)) + offset}

        def analyze(self, parts, recording):
            return xr.Dataset({"read": (("point", "part"), parts[0]["read"])})

    inputs = {"train": TRAIN, "other_trains": [TIMES_S[:5]], "trials": TRIALS, "stimulus": LIGHT}
    return {"experiment": Reader, "input": inputs}


def test_a_train_is_the_same_in_every_form():
    neo = pytest.importorskip("neo")
    pair = lgnjax.read_recording({"retina": TRAIN, "lgn": SpikeTrain([1.0])})
    for given in (
        {"train": TRAIN},
        {"file": TRAIN},
        {"train": neo.SpikeTrain(1000 * TIMES_S, 2000, "ms")},
        {"file": pair, "train": "retina"},
    ):
        definition = {"experiment": "transmission", "model": Summation(v_noise=0), "input": given}
        assert lgnjax.run(definition).spike_count == count(Summation(v_noise=0)) > 0


def test_a_grid_takes_trains_classes_and_models():
    trains, models = [TRAIN, SpikeTrain(TIMES_S[:40], 0, 2)], [scaled_cell(1), scaled_cell(2)]
    grid = {"input.train": trains, "model": [*models, Summation(v_epsp=2)]}
    result = lgnjax.run({"experiment": "transmission", "model.v_noise": 0, "grid": grid})
    cells = [*(x(v_noise=0) for x in models), Summation(v_epsp=2, v_noise=0)]
    assert result.spike_count.values.tolist() == [[count(x, y) for x in cells] for y in trains]
    assert result["name"].values[2] == "summation(v_epsp=2.0)"


def test_a_model_as_an_override_replaces_the_old_parameters_and_keeps_the_grid(small):
    overrides = {"model": Summation(v_reset=1)}
    result = lgnjax.run(small | {"model.v_noise": 0.9}, overrides=overrides)
    stored = json.loads(result.attrs["definition"])
    assert (stored["model"]["name"], stored["model"]["v_noise"]) == ("summation", 0.18)
    assert result.spike_count.equals(lgnjax.run(small | {"model.v_reset": 1}).spike_count)


def test_a_stored_run_is_keyed_by_the_contents(tmp_path, simulated):
    def run(sizes, scale=2, times_s=TIMES_S):
        given = {"input.train": SpikeTrain(times_s, 0, 2), "grid.model.v_epsp": sizes}
        return lgnjax.run(transmission(model=scaled_cell(scale), **given), tmp_path / "out.h5")

    first, more = run([0.5]), run([0.5, 0.7])
    assert simulated == [1, 1]
    assert more.spike_count[0] == first.spike_count[0]
    with pytest.raises(InputError, match=r"input\.train was <Recording"):
        run([0.5, 0.7], times_s=TIMES_S[1:])
    with pytest.raises(InputError, match="Scaled has changed"):
        run([0.5, 0.7], scale=3)


def test_a_local_experiment_reads_objects_and_its_closure_counts(tmp_path, simulated):
    for _ in range(2):
        assert lgnjax.run(reader(0), tmp_path / "out.h5").read.values.tolist() == [80, 5, 2, 4]
    assert simulated == [1]
    with pytest.raises(InputError, match="Reader has changed"):
        lgnjax.run(reader(1), tmp_path / "out.h5")
    brighter = {"input.stimulus": Stimulus(2 * LIGHT.frames, LIGHT.onsets_s)}
    with pytest.raises(InputError, match="stimulus_file was <Stimulus"):
        lgnjax.run(reader(0), tmp_path / "out.h5", overrides=brighter)
    assert lgnjax.write_report(tmp_path / "out.h5").exists()


@pytest.mark.parametrize("key", ["input.file", "input.stimulus"])
def test_a_movie_needs_no_train(key):
    movie = Stimulus(np.random.default_rng(0).random((640, 32, 32)), np.arange(640) / 32)
    plan = lgnjax.dry_run({"experiment": "movie", key: movie})
    assert plan["steps"] * 1e-4 == pytest.approx(20, abs=1.1)
    with pytest.raises(InputError, match="Also give a train"):
        lgnjax.dry_run({"experiment": "transmission", key: movie})


def test_a_local_class_and_a_train_reach_another_process():
    pytest.importorskip("distributed")
    result = lgnjax.run(transmission(model=scaled_cell(2)), workers=1)
    assert result.spike_count == count(scaled_cell(2)(v_noise=0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"experiment": Summation}, "subclass of lgnjax.Experiment"),
        ({"model.name": dict}, "subclass of lgnjax.Model"),
        ({"model": Summation(), "model.preset": "121R7-1"}, "Remove one"),
        ({"input.train": TRIALS}, "Give that as input.trials_file"),
        ({"input.trials": TRAIN}, "or a lgnjax.Trials"),
        ({"input.time_unit": "ms"}, "the input is an object"),
        ({"input.trials": TRIALS}, "no use of input.trials_file"),
    ],
)
def test_the_wrong_object_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        lgnjax.dry_run(transmission(**change))
