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


def test_raising_trials_simulates_only_the_rest(whole, tmp_path, simulated):
    lgnjax.run(SWEEP | {"trials": 200}, tmp_path / "out.h5")
    xr.testing.assert_equal(lgnjax.run(SWEEP, tmp_path / "out.h5"), whole)
    assert simulated == [2 * 200] * 2


def test_workers_give_the_same_bits_for_a_users_movie(tmp_path):
    frames = np.random.default_rng(0).integers(0, 256, (16, 700, 700), np.uint8)
    np.save(tmp_path / "movie.npy", frames)
    movie = {"file": tmp_path / "movie.npy", "frame_rate_hz": 30}
    sweep = SWEEP | {"stimulus": {"kind": "movie"}, "input": movie}
    xr.testing.assert_equal(lgnjax.run(sweep, workers=2), lgnjax.run(sweep))
