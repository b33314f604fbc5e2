"""Keys outlast releases, and stored work is reused only if the same code would compute it."""

import hashlib
import importlib
import json
import sys
from pathlib import Path
from unittest import mock

import pytest

import lgnjax
from lgnjax import InputError, run
from lgnjax.sweep import batches, identity
from lgnjax.sweep.plan import Plan

FIRST_KEYS = json.loads(Path(__file__).with_name("first_keys.json").read_text())  # by be09aeb

MODEL = """
import lgnjax
from lab_constants import GAIN

class Cell(lgnjax.Summation):
    def dynamics(self, dt_ms):
        step = super().dynamics(dt_ms)
        return lambda state, drive: step(state, drive | {"excitation": GAIN * drive["excitation"]})
"""
EXPERIMENT = """
import lab_constants
from lgnjax.experiments.transmission import Transmission

class Protocol(Transmission):
    pass
"""


@pytest.mark.parametrize("name", FIRST_KEYS)
def test_the_first_releases_sweeps_keep_their_keys(name):
    found = Plan(name).identity
    keys = hashlib.sha256(found.keys().tobytes()).hexdigest()[:16]
    assert {"keys": keys, "definition": found.of_sweep()[:16]} == FIRST_KEYS[name]


@pytest.mark.filterwarnings("ignore:.*no effect")
def test_a_new_parameter_enters_a_key_only_when_it_is_changed(small, monkeypatch):
    def keys(**overrides):
        return Plan(small, overrides).identity.keys().tolist()

    before = keys()

    class Summation(lgnjax.Summation):
        __module__ = lgnjax.Summation.__module__
        v_bias: float = 0.0
        shape: str = "alpha"

    monkeypatch.setattr("lgnjax.models.summation.Summation", Summation)
    assert keys() == before
    assert not set(before) & {*keys(**{"model.v_bias": 0.1}), *keys(**{"model.shape": "flat"})}
    on_grid = keys(**{"grid.model.v_bias": [0.0, 0.1]})
    assert on_grid[::2] == before
    assert on_grid[1::2] == keys(**{"model.v_bias": 0.1})


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a user's modules, and forget them as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(**modules):
        for name, text in modules.items():
            (tmp_path / f"lab_{name}.py").write_text(text)
        for name in ("lab_constants", "lab_model", "lab_experiment"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()

    write(constants="GAIN = 1.0", model=MODEL, experiment=EXPERIMENT)
    yield write
    write()


@pytest.mark.parametrize(
    "own", [{"model.name": "lab_model:Cell"}, {"experiment": "lab_experiment:Protocol"}]
)
@pytest.mark.parametrize("grid", [{}, {"grid.model.v_epsp": [0.5, 0.7, 0.9, 1.1]}])
def test_an_edit_to_an_imported_module_is_refused(small, tmp_path, write, own, grid):
    run(small, tmp_path / "out.h5", overrides=own)
    write(constants="GAIN = 2.0")
    with pytest.raises(InputError, match="has changed, in the module lab_constants"):
        run(small, tmp_path / "out.h5", overrides=own | grid)


def test_a_comment_changes_no_model_unless_jax_has_changed(small, tmp_path, write, simulated):
    own, out = small | {"model": {"name": "lab_model:Cell"}}, tmp_path / "out.h5"
    run(own, out)
    write(model=f"# A comment.\n{MODEL}")
    run(own, out, overrides={"grid.model.v_epsp": [0.5, 0.7, 0.9, 1.1]})
    assert simulated == [3, 1]
    write(model=MODEL)
    with mock.patch.object(identity, "installed", return_value="99"):  # noqa: SIM117
        with pytest.raises(InputError, match="in the module lab_model"):
            run(own, out, overrides={"grid.model.v_epsp": [0.5, 0.7, 0.9, 1.1, 1.3]})


def test_an_edit_in_a_notebook_is_refused(small, tmp_path, monkeypatch, interrupted):
    monkeypatch.setattr(batches, "_TASK_POINTS", 1)
    exec(
        MODEL.replace("from lab_constants import GAIN", "GAIN = 1"),
        names := {"__name__": "__main__"},
    )
    monkeypatch.setattr(sys.modules["__main__"], "Cell", names["Cell"], raising=False)
    own = small | {"model": {"name": "__main__:Cell"}}
    interrupted(1, own, tmp_path / "out.h5")
    names["GAIN"] = 2
    with pytest.raises(
        InputError, match=r"unfinished run .* the code of __main__:Cell has changed"
    ):
        run(own, tmp_path / "out.h5")


@pytest.mark.parametrize("n_done", [2, None])
def test_the_first_releases_work_on_a_users_model_is_reused(
    small, tmp_path, write, monkeypatch, interrupted, simulated, n_done
):
    monkeypatch.setattr(batches, "_TASK_POINTS", 1)
    own, out = small | {"model": {"name": "lab_model:Cell"}}, tmp_path / "out.h5"
    first = type("First", (identity.Identity,), {"code": {}})
    with mock.patch("lgnjax.sweep.plan.Identity", lambda sweep: first(sweep, with_source=True)):
        interrupted(n_done, own, out) if n_done else run(own, out)
    simulated.clear()
    counts = run(own, out).spike_count
    assert sum(simulated) == 3 - (n_done or 3)
    assert counts.equals(run(own).spike_count)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"seed": 4}, "seed was 0, and is 4"),
        ({"model.v_reset": 3}, "model.v_reset was .*, and is 3.0"),
        ({"grid.model.v_epsp": [0.5, 0.8]}, "model.v_epsp was 0.7, 0.9, and is 0.5, 0.8"),
        ({}, "train.csv has changed"),
    ],
)
def test_a_refusal_says_what_changed(small, tmp_path, change, said):
    (file := tmp_path / "train.csv").write_text("time_s\n0.5\n1\n1.5\n2\n")
    run(own := small | {"input": {"file": file}}, tmp_path / "out.h5")
    if not change:
        file.write_text("time_s\n0.5\n1.1\n1.5\n2\n")
    with pytest.raises(InputError, match=rf"input: [^;]*{said}\. Choose"):
        run(own, tmp_path / "out.h5", overrides=change)
