"""Raising `trials` simulates the new ones alone, and gives what a fresh run gives."""

import h5py
import pytest

from lgnjax import InputError, LgnjaxWarning, open_result, run
from lgnjax.sweep import batches

pytestmark = pytest.mark.filterwarnings("ignore:Bins narrower")
INFORMATION = {"experiment": "information", "duration_s": 0.1, "grid": {"model.v_t_mv": [-55, -52]}}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.h5"


@pytest.mark.parametrize(
    ("steps", "n_new"),
    [((16, 32, 128), 96), ((2048, 4096), 2048), ((4096, 8192), 4096), ((64, 96), 96 - 40)],
)
def test_information(out, simulated, assert_same, steps, n_new):
    for trials in steps:
        simulated.clear()
        raised = run(INFORMATION | {"trials": trials}, out)
    assert sum(simulated) == 2 * n_new
    assert_same(raised, run(INFORMATION | {"trials": trials}))


def test_with_an_extended_grid_and_a_stop_between(
    small, out, simulated, interrupted, assert_same, monkeypatch
):
    run(small | {"trials": 2}, out)
    wider = small | {"grid": {"model.v_epsp": [0.5, 0.6, 0.7, 0.9]}}
    run(wider | {"trials": 2}, out)
    monkeypatch.setattr(batches, "_TASK_POINTS", 2)
    interrupted(4, wider | {"trials": 3}, out)  # three parts are carried over, and one is new
    simulated.clear()
    raised = run(wider | {"trials": 7}, out)
    assert 4 * 4 < sum(simulated) < 4 * 5
    assert_same(raised, run(wider | {"trials": 7}))
    assert list(out.parent.iterdir()) == [out]


def test_detection_reuses_whole_parts_alone(out, simulated, assert_same, monkeypatch):
    monkeypatch.setattr("lgnjax.experiments.base._TRIALS_A_PART", 64)
    sweep = {"experiment": "detection", "sequence": "excitatory", "model": {"v_rest_mv": -65}}
    run(sweep | {"trials": 64}, out)
    with pytest.raises(InputError, match="do not line up"):
        run(sweep | {"trials": 100}, out)
    simulated.clear()
    raised = run(sweep | {"trials": 128}, out)
    assert sum(simulated) == 64
    assert_same(raised, run(sweep | {"trials": 128}))


def test_an_experiment_that_cannot_says_so(out):
    sweep = {"experiment": "frequency", "duration_s": 30}
    run(sweep, out)
    before = out.read_bytes()
    with pytest.raises(InputError, match="cannot be reused: frequency cannot add"):
        run(sweep | {"trials": 50}, out)
    assert out.read_bytes() == before


def test_so_does_a_result_that_kept_no_trials(small, out):
    run(small, out)
    with h5py.File(out, "a") as file:
        del file["_trials"]
    with pytest.raises(InputError, match="kept no trials"):
        run(small | {"trials": 2}, out)


@pytest.mark.parametrize("change", [{"trials": 1}, {"trials": 4, "seed": 1}])
def test_fewer_trials_or_another_change_is_refused(small, out, change):
    run(small | {"trials": 2}, out)
    with pytest.raises(InputError, match="trials was 2"):
        run(small | change, out)


def test_a_stopped_raise_leaves_the_old_result_and_can_resume(
    small, out, simulated, interrupted, assert_same
):
    before = run(small | {"trials": 2}, out)
    interrupted(1, small | {"trials": 5}, out)  # one part is carried over, and none is new
    with pytest.warns(LgnjaxWarning, match="unfinished.* whole earlier result, with trials=2"):
        open_result(out)
    simulated.clear()
    assert_same(run(small | {"trials": 2}, out), before)
    assert not simulated
    raised = run(small | {"trials": 5}, out)
    assert sum(simulated) == 3 * 3
    assert_same(raised, run(small | {"trials": 5}))
