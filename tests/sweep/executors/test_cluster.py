"""Sweeps on two Dask workers, which are processes on the loopback interface."""

import importlib
import logging
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

from lgnjax import InputError, LgnjaxWarning, fit_pair, fit_pairs, open_result, run
from lgnjax.sweep import batches, code
from lgnjax.sweep.executors import cluster
from lgnjax.sweep.storage.checkpoint import Checkpoint

LAB = """
import os
import time

import numpy as np
import xarray as xr

from lgnjax.errors import warn
from lgnjax.experiments.base import Experiment, Size, variable

n_unpickled = 0


class Large:
    def __init__(self, values):
        self.values = values

    def __setstate__(self, state):
        global n_unpickled
        n_unpickled += 1
        vars(self).update(state)


class Census(Experiment):
    @classmethod
    def read(cls, files):
        values = np.fromfile(files.file)
        os.remove(files.file)
        return Large(values)

    def size(self, recording):
        return Size(1, 1)

    def simulate(self, batch):
        warn("Said on a worker.")
        time.sleep(0.05)
        facts = {"pid": os.getpid(), "copies": n_unpickled, "total": batch.recording.values.sum()}
        return {name: np.array([x]) for name, x in facts.items()}

    def analyze(self, parts, recording):
        return xr.Dataset({x: variable(parts[0][x], "1", x) for x in ("pid", "copies", "total")})
"""


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "cluster_lab.py").write_text(LAB)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        with (
            LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                local_directory=folder,
                silence_logs=logging.CRITICAL,
            ) as local,
            Client(local) as client,
        ):
            yield client


def test_each_worker_gets_a_large_input_once_and_its_warnings_arrive(client, tmp_path):
    np.ones(2_000_000).tofile(file := tmp_path / "input.bin")
    sweep = {"experiment": "cluster_lab:Census", "grid": {"seed": list(range(40))}}
    with pytest.warns(LgnjaxWarning, match="Said on a worker") as caught:
        result = run(sweep, overrides={"input.file": file}, client=client)
    assert len(caught) == 1
    assert result.attrs["warnings"] == '["Said on a worker."]'
    assert set(result.pid.values) == set(client.run(os.getpid).values())
    assert (result.copies == 1).all()
    assert (result.total == 2_000_000).all()
    assert not client.list_datasets()


def test_the_command_joins_a_scheduler(client, cli, assert_same):
    address = client.scheduler.address
    assert cli("run", "transmission", "--set", "duration_s=2", "--scheduler", address).status == 0
    assert_same(open_result("transmission.h5"), run("transmission", overrides={"duration_s": 2}))


def test_what_a_worker_lacks_is_explained(client, small, tmp_path, monkeypatch):
    if run(small).device.startswith("cpu"):
        with pytest.raises(InputError, match=r"On a worker: JAX finds no GPU.*\[cuda\]"):
            run(small, client=client, device="gpu")
    (tmp_path / "driver_lab.py").write_text("import lgnjax\nclass Cell(lgnjax.Summation): pass")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"No module named 'driver_lab'.*for every worker"):
        run(small, overrides={"model.name": "driver_lab:Cell"}, client=client)


def test_a_worker_with_other_code_is_refused(client, monkeypatch):
    lab = importlib.import_module("cluster_lab")
    sweep = {"experiment": "cluster_lab:Census", "input": {"file": lab.__file__}}
    client.run(lambda: code.module_digests(importlib.import_module("cluster_lab").Census))
    Path(lab.__file__).write_text(LAB + "# edited")
    monkeypatch.setattr(importlib.reload(lab).Census, "read", lambda _: None)
    with pytest.raises(InputError, match=r"cluster_lab differs from the driver's.*restart"):
        run(sweep, client=client)
    monkeypatch.setattr(cluster, "installed", lambda _: "99")
    with pytest.raises(InputError, match="but 99 on the driver"):
        run(sweep, client=client)


def test_pairs_are_fitted_as_they_would_be_here(client):
    random, pairs = np.random.default_rng(0), {"empty": ([], [])}
    for efficacy in (0.2, 0.6):
        pre = np.cumsum(0.004 + random.exponential(0.03, 1500))
        pairs[str(efficacy)] = pre, pre[random.random(1500) < efficacy] + 0.00255
    with pytest.warns(LgnjaxWarning, match="empty could not be fitted"):
        fits = fit_pairs(pairs, "null", folds=2, client=client)
    assert list(fits) == ["0.2", "0.6"]
    for name, fit in fits.items():
        assert fit.parameters["efficacy"] == pytest.approx(float(name), abs=0.04)
        assert fit.summary() == fit_pair(*pairs[name], "null", folds=2).summary()


def test_a_killed_worker_changes_no_result(client, small, tmp_path, monkeypatch, assert_same):
    (file := tmp_path / "in.csv").write_text("train,time_s\nr,0.1\nr,0.103\nr,0.2\nr,2.0\n")
    axis = {"start": 0.4, "stop": 1.2, "num": 60}
    sweep = small | {"input": {"file": file}, "grid": {"model.v_epsp": axis}}
    monkeypatch.setattr(batches, "_TASK_POINTS", 3)
    pids, killed, save = client.run(os.getpid), [], Checkpoint.save_part

    def kill_and_save(*part):
        busy = [address for address, keys in client.processing().items() if keys]
        if busy and not killed:
            killed.append(pids[busy[0]])
            os.kill(killed[0], signal.SIGKILL)
        save(*part)

    monkeypatch.setattr(Checkpoint, "save_part", kill_and_save)
    assert_same(run(sweep, tmp_path / "out.h5", client=client), run(sweep))
    assert killed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "1 or more"),
        ({"workers": 1, "client": "tcp://127.0.0.1:1"}, "only one of them"),
        ({"workers": 1, "device": "tpu"}, "Unknown device"),
        ({"client": 8786}, "Give a distributed.Client"),
        ({"client": "nonsense://"}, "Cannot reach a Dask scheduler"),
    ],
)
def test_refusals(small, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run(small, tmp_path / "out.h5", **options)
    assert not list(tmp_path.iterdir())


def test_without_dask_the_extra_is_named(small, monkeypatch):
    monkeypatch.delitem(sys.modules, "lgnjax.sweep.executors.cluster", raising=False)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install.*\[dask\]"):
        run(small, workers=2)
    assert (run(small).status == "ok").all()
