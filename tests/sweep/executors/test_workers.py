"""Which GPUs a Dask worker takes, and what the driver makes of the number of workers."""

import logging
import queue
import threading
import time
from types import SimpleNamespace
from unittest import mock

import jax
import pytest
from distributed import Client, LocalCluster

from lgnjax.engine import devices
from lgnjax.sweep.executors import cluster, worker
from lgnjax.sweep.executors.base import Job
from lgnjax.sweep.progress import notes

PRELOAD = """
import jax
from jax._src import xla_bridge


class Gpu:
    platform = "gpu"

    def __init__(self, name):
        self.device_kind, self.memory_stats = name, dict


def backends(start=xla_bridge.backends):
    vars(jax).setdefault("visible_at_start", jax.config.read("jax_cuda_visible_devices"))
    return start()


def local_devices(backend):
    xla_bridge.backends()
    return [Gpu("first"), Gpu("second")]


xla_bridge.backends, jax.local_devices = backends, local_devices
"""


def test_a_worker_of_dask_cuda_hides_the_other_gpus_before_jax_starts(tmp_path, monkeypatch):
    (package := tmp_path / "dask_cuda").mkdir()
    (package / "__init__.py").touch()
    (package / "initialize.py").write_text(PRELOAD)
    monkeypatch.syspath_prepend(tmp_path)

    def look(_, execution):
        return jax.visible_at_start, execution.machine.description

    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
            silence_logs=logging.CRITICAL,
            preload=["dask_cuda.initialize"],
        ) as local,
        Client(local, set_as_default=False) as client,
        cluster.open_cluster("gpu", None, client, lambda _: None, notes(False)) as executor,
    ):
        assert dict(executor.completed([(0, Job(look))])) == {0: ("0", "gpu: 1 × first")}


@pytest.mark.parametrize("device", [None, "gpu"])
@pytest.mark.parametrize(("preload", "n_gpus"), [("dask_cuda.initialize", 1), ("lab", 3)])
def test_only_a_worker_of_dask_cuda_keeps_to_one_gpu_of_a_started_jax(
    monkeypatch, device, preload, n_gpus
):
    gpus = [mock.Mock(platform="gpu", memory_stats=dict) for _ in range(3)]
    this = SimpleNamespace(preloads=[SimpleNamespace(name=preload)], state=mock.Mock(nthreads=2))
    monkeypatch.setattr("distributed.get_worker", lambda: this)
    monkeypatch.setattr(devices, "find_machine", devices.find_machine.__wrapped__)
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(jax, "local_devices", lambda backend: gpus)
    monkeypatch.setattr(jax.config, "update", update := mock.Mock())
    assert list(worker._machine(device).halvings) == gpus[:n_gpus]
    assert update.called == (n_gpus == 1)


@pytest.mark.parametrize(("threads", "n"), [({}, 1), ({"a": 16}, 1), ({"a": 4, "b": 4, "c": 1}, 3)])
def test_work_is_shared_out_among_workers_and_not_threads(threads, n):
    assert cluster.Cluster(mock.Mock(nthreads=lambda: threads), None, print).n_gpus() == n


def test_each_spell_without_workers_is_told_once_with_no_progress_shown(monkeypatch, capsys):
    """All the while, the driver is held inside Dask, as by a result that died with its worker."""
    counts, told = queue.SimpleQueue(), threading.Event()
    for count in (0, 0, 1, 2, 0, 0, OSError(), 0, 1, 0, 0):
        counts.put(count)

    def nthreads():
        if counts.empty():
            told.set()
            return {}
        if isinstance(count := counts.get(), Exception):
            raise count
        return dict.fromkeys(range(count), 1)

    monkeypatch.setattr(cluster, "_COUNT_EVERY_S", 0.001)
    monkeypatch.setattr(cluster.Cluster, "probe", lambda _: told.wait(5))
    client = mock.Mock(Client, nthreads=nthreads)
    with cluster.open_cluster(None, None, client, print, notes(False)):
        pass
    assert capsys.readouterr().err.splitlines() == [
        "The cluster has no workers yet. Waiting for the first.",
        *2 * ["The cluster has no workers left. Waiting for another."],
    ]
    deadline = time.monotonic() + 5
    while any(thread.name == "lgnjax-workers" for thread in threading.enumerate()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
