import itertools
from unittest import mock

import pytest
import xarray as xr

import lgnjax
from lgnjax.sweep.storage.checkpoint import Checkpoint
from lgnjax.sweep.tasks import Task


@pytest.fixture
def small():
    """A definition that runs at once. Tests that keep its shape share one compilation."""
    return {
        "experiment": "transmission",
        "duration_s": 2.0,
        "grid": {"model.v_epsp": [0.5, 0.7, 0.9]},
    }


@pytest.fixture
def simulated(monkeypatch):
    """The points × trials of each task that this process finishes."""
    sizes, run = [], Task.run

    def counted(task, execution):
        arrays = run(task, execution)
        sizes.append(len(task.models) * len(task.trials))
        return arrays

    monkeypatch.setattr(Task, "run", counted)
    return sizes


@pytest.fixture
def interrupted():
    """Run a sweep until it has stored so many tasks, and then press Ctrl-C."""

    def run(n_tasks, *arguments, **options):
        count, save = itertools.count(), Checkpoint.save_part

        def save_or_stop(*part):
            if next(count) == n_tasks:
                raise KeyboardInterrupt
            save(*part)

        with mock.patch.object(Checkpoint, "save_part", save_or_stop):  # noqa: SIM117
            with pytest.raises(KeyboardInterrupt):
                lgnjax.run(*arguments, **options)

    return run


@pytest.fixture(scope="session")
def assert_same():
    """Two results agree in every bit, type and attribute, but for when and where they ran."""

    def check(found, wanted):
        incidental = {"created": "", "device": ""}
        xr.testing.assert_identical(found.assign_attrs(incidental), wanted.assign_attrs(incidental))
        for name, values in wanted.variables.items():
            assert values.dtype.kind == "U" or found[name].dtype == values.dtype, name

    return check
