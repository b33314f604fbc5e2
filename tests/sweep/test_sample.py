"""A sample fills its ranges, and its points are those of any other sweep."""

import json

import numpy as np
import pytest
from scipy.stats import qmc

from lgnjax import InputError, LgnjaxWarning, dry_run, open_result, run
from lgnjax.sweep import batches
from lgnjax.sweep.plan import Plan

RANGES = {
    "model.tau_epsp_ms": {"start": 2, "stop": 20, "log": True},
    "model.v_reset": {"start": 1, "stop": 3},
}


@pytest.fixture
def sampled(small):
    return small | {"sample": {"points": 4, **RANGES}}


def test_the_points_are_a_scrambled_sobol_sequence(sampled):
    found = Plan(sampled, {"sample.points": 64, "seed": 5}).sweep.sampled
    shares = qmc.Sobol(2, rng=5).random(64)
    np.testing.assert_allclose(found["tau_epsp_ms"], 2 * 10 ** shares[:, 0])
    np.testing.assert_allclose(found["v_reset"], 1 + 2 * shares[:, 1])


def test_whole_numbers_come_up_equally_often(small):
    table = {"points": 64, "trials": {"start": 1, "stop": 4}}
    assert (
        np.bincount(Plan(small | {"sample": table}).sweep.sampled["trials"])[1:].tolist()
        == [16] * 4
    )


@pytest.mark.parametrize("more", [{}, {"sample.input_rate_hz": {"start": 20, "stop": 40}}])
def test_a_sampled_point_equals_that_point_alone(sampled, small, more):
    result = run(sampled, overrides=more)
    assert result.spike_count.dims == ("v_epsp", "sample")
    point = result.isel(sample=2)
    values = {key: point[key.rpartition(".")[2]].item() for key in [*RANGES, *more]}
    alone = run(small, overrides={key.removeprefix("sample."): x for key, x in values.items()})
    np.testing.assert_array_equal(point.spike_count, alone.spike_count)
    assert run(json.loads(result.definition)).equals(result)


def test_more_points_reuse_the_old_ones(
    sampled, tmp_path, simulated, interrupted, assert_same, monkeypatch
):
    monkeypatch.setattr(batches, "_TASK_POINTS", 3)
    run(sampled, out := tmp_path / "out.h5")
    interrupted(1, sampled, out, overrides=(more := {"sample.points": 7}))
    with pytest.warns(LgnjaxWarning, match="6 of 21 points are missing, such as .* v_reset = "):
        assert open_result(out).v_reset.dims == ("sample",)
    simulated.clear()
    extended = run(sampled, out, overrides=more)
    assert sum(simulated) == 6
    assert_same(extended, run(sampled, overrides=more))
    assert_same(open_result(out), extended)


def test_listed_points_may_repeat(small, tmp_path):
    table = {"model.v_reset": [1, 3, 1], "model.tau_epsp_ms": np.array([5, 9, 5])}
    counts = run(small | {"sample": table}, tmp_path / "out.h5").spike_count.values
    np.testing.assert_array_equal(counts[:, 0], counts[:, 2])
    assert (counts[:, 0] != counts[:, 1]).any()


def test_an_override_moves_a_key_between_grid_and_sample(sampled):
    def dimensions(overrides):
        return dry_run(sampled, overrides=overrides)["dimensions"]

    assert dimensions({"sample.model.v_epsp": {"start": 0.1, "stop": 1}}) == {"sample": 4}
    assert dimensions({"grid.model.v_reset": [1, 2], "model.tau_epsp_ms": 5}) == {
        "v_epsp": 3,
        "v_reset": 2,
    }


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ({"points": 4}, "has no range"),
        ({"model.v_reset": 2}, "Give a range"),
        ({"model.v_reset": {"start": 1, "stop": 2, "num": 4}}, "sample.points sets"),
        ({"model.v_reset": {"start": 2, "stop": 1}}, "start below the stop"),
        ({"model.v_reset": {"start": 0, "stop": 1, "log": True}}, "above zero"),
        ({"model.tau_epsp_ms": {"start": -1, "stop": 1}}, "greater than 0"),
        ({"model.v_rest": {"start": 1, "stop": 2}}, "Did you mean"),
        ({"model.v_epsp": {"start": 1, "stop": 2}}, "by the grid and by the sample"),
        ({"model.v_reset": [1, 2], "model.v_noise": [1]}, "of one length"),
        ({"points": 0, **RANGES}, "sample.points is 0"),
    ],
)
def test_bad_samples_are_refused(small, table, said):
    with pytest.raises(InputError, match=said):
        dry_run(small | {"sample": table})


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"sample.points": 8, "seed": 1}, "seed was 0, and is 1"),
        ({"sample.points": 2}, "sample.points was 4, and is 2"),
        (
            {"sample.points": 8, "sample.model.v_reset": {"start": 1, "stop": 4}},
            "sample.model.v_reset was 1 to 3, and is 1 to 4",
        ),
    ],
)
def test_a_refusal_names_only_what_lost_the_stored_points(sampled, tmp_path, more, said):
    run(sampled, tmp_path / "out.h5")
    with pytest.raises(InputError, match=f"input: {said}. Choose"):
        run(sampled, tmp_path / "out.h5", overrides=more)
