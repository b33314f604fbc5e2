"""On a GPU, tasks share their launches, and store the parts that they store on a CPU."""

import jax
import pytest

from lgnjax import InputError, LgnjaxWarning, open_result, run
from lgnjax.engine import recorders, xla
from lgnjax.engine.devices import Machine, gpu_policy
from lgnjax.sweep.executors import threads

pytestmark = pytest.mark.filterwarnings("ignore:Bins narrower")

INFORMATION = {"trials": 2400, "duration_s": 0.12}
SWEEPS = {
    "information": (INFORMATION, [24]),
    "information-inputs": ({"trials": 200, "duration_s": 0.12}, [20]),
    "detection-gain": ({"trials": 40, "dt_ms": 1.0}, [13, 13]),  # and then the examples
}


@pytest.fixture
def on_gpus(monkeypatch):
    """Has sweeps run as on so many GPUs. Gives the tiles in each launch, as they are made."""
    launch, stacks = xla.launch, []

    def counted(function, static, *arguments):
        stacks.append(static[1].n_stacked)
        return launch(function, static, *arguments)

    def use(n_gpus=1):
        machine = Machine(jax.devices("cpu")[:1] * n_gpus, gpu_policy(8 << 30))
        machine.platform, machine.gpu_cells = "gpu", machine.policy.cells
        monkeypatch.setattr(threads, "find_machine", lambda _: machine)
        monkeypatch.setattr(xla, "launch", counted)
        return stacks

    return use


@pytest.mark.parametrize("name", SWEEPS)
def test_parts_and_points_with_different_inputs_share_a_launch(name, on_gpus):
    overrides, wanted_stacks = SWEEPS[name]
    wanted, stacks = run(name, overrides=overrides), on_gpus()
    assert run(name, overrides=overrides).equals(wanted)
    assert stacks == wanted_stacks


def test_every_gpu_gets_work(on_gpus):
    stacks = on_gpus(3)
    run("information", overrides=INFORMATION)
    assert stacks == [8, 8, 8]


def test_a_run_goes_on_from_a_cpu_to_a_gpu_and_back(
    on_gpus, interrupted, simulated, tmp_path, monkeypatch
):
    wanted, out = run("information", overrides=INFORMATION), tmp_path / "out.h5"
    interrupted(3, "information", out, overrides=INFORMATION)
    on_gpus()
    simulated.clear()
    interrupted(9, "information", out, overrides=INFORMATION)
    assert len(simulated) == 16 - 3
    monkeypatch.undo()
    with pytest.warns(LgnjaxWarning, match="1,200 of their trials are stored"):
        open_result(out)
    found = run("information", out, overrides=INFORMATION)
    assert found.equals(wanted)
    assert found.attrs["kernel"] == "fused; scan"


def test_a_recorder_that_refuses_fails_its_own_point_alone(on_gpus, monkeypatch):
    add = recorders.Counts.add_reduced

    def refusing(counts, region, reduced):
        if reduced.max() > 20:
            raise InputError("Too many.")
        add(counts, region, reduced)

    monkeypatch.setattr(recorders.Counts, "add_reduced", refusing)
    stacks, grid = on_gpus(), {"input_rate_hz": [10, 300, 20]}
    with pytest.warns(LgnjaxWarning, match="Too many"):
        result = run({"experiment": "transmission", "duration_s": 0.5, "grid": grid})
    assert (result.status.values.tolist(), stacks) == (["ok", "failed", "ok"], [3, 2])
