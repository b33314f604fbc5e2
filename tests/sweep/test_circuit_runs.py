"""`circuit` gives the same numbers however its work is cut up."""

import numpy as np
import pytest
import xarray as xr

import lgnjax
from lgnjax.experiments import circuit

SWEEP = {
    "experiment": "circuit",
    "trials": 400,
    "duration_s": 0.5,
    "stimulus": {"kind": "grating", "contrast": 1.0},
    "retina": {"n_cells": 2},
    "grid": {"model.v_rest_mv": [-70.0, -55.0]},
}


@pytest.fixture(scope="module")
def whole():
    return lgnjax.run(SWEEP)


def test_the_scan_gives_what_the_fused_kernel_gives(whole):
    assert whole.attrs["kernel"] == "fused"
    xr.testing.assert_equal(lgnjax.run(SWEEP, kernel="scan"), whole)


def test_a_point_does_not_depend_on_the_grid(whole):
    alone = lgnjax.run(SWEEP, overrides={"grid.model.v_rest_mv": [-55.0]})
    xr.testing.assert_equal(alone, whole.isel(v_rest_mv=[1]))


def test_a_run_in_parts_resumes(whole, monkeypatch, tmp_path, interrupted, simulated):
    monkeypatch.setattr(circuit, "_TRIALS_AS_ONE", 0)
    interrupted(3, SWEEP, tmp_path / "out.h5")
    simulated.clear()
    xr.testing.assert_equal(lgnjax.run(SWEEP, tmp_path / "out.h5"), whole)
    assert simulated == [2 * 50] * 5


@pytest.mark.filterwarnings("ignore:Some cells fire too few")
@pytest.mark.parametrize("steps", [(200,), (8, 16, 80)])
def test_raising_trials_simulates_only_the_rest(whole, tmp_path, simulated, steps):
    for trials in steps:
        lgnjax.run(SWEEP | {"trials": trials}, tmp_path / "out.h5")
    xr.testing.assert_equal(lgnjax.run(SWEEP, tmp_path / "out.h5"), whole)
    assert sum(simulated) == 2 * 400


def test_workers_give_the_same_bits_for_a_users_movie(tmp_path):
    frames = np.random.default_rng(0).integers(0, 256, (16, 700, 700), np.uint8)
    np.save(tmp_path / "movie.npy", frames)
    movie = {"file": tmp_path / "movie.npy", "frame_rate_hz": 30}
    sweep = SWEEP | {"stimulus": {"kind": "movie"}, "input": movie}
    xr.testing.assert_equal(lgnjax.run(sweep, workers=2), lgnjax.run(sweep))


@pytest.mark.parametrize("experiment", ["circuit", "transmission"])
def test_a_recording_of_several_trains_asks_for_the_key(tmp_path, experiment):
    (file := tmp_path / "pair.csv").write_text("train,time_s\nretina,0.1\nlgn,0.2\nretina,0.3\n")
    with pytest.raises(lgnjax.InputError, match=r"Set input\.train to one of: retina, lgn"):
        lgnjax.run({"experiment": experiment, "input": {"file": file}})
