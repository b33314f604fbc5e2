"""The manual's recipe for many nodes, as printed, with mocks of SLURM and on loopback alone."""

import http.client
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from lgnjax import open_result

PAGE = Path(__file__).parents[3] / "docs" / "clusters.md"
N_JOBS = 8

COMMANDS = {
    "sbatch": 'cp "$1" queue/.$$ && mv queue/.$$ queue/$$ && echo "Submitted batch job $$"',
    "scancel": 'mv "queue/$1" cancelled/',
    "squeue": "ls queue",
}

LAB = """
import time
from pathlib import Path

import numpy as np
import xarray as xr

from lgnjax.experiments.base import Experiment, Size, variable


class Held(Experiment):
    @classmethod
    def read(cls, files):
        return np.loadtxt(files.file)

    def size(self, recording):
        return Size(1, 1)

    def simulate(self, batch):
        Path("begun").touch()
        while not Path("released").exists():
            time.sleep(0.05)
        return {"total": np.array([batch.recording.sum()])}

    def analyze(self, parts, recording):
        return xr.Dataset({"total": variable(parts[0]["total"], "1", "total")})
"""

SWEEP = """
experiment = "slurm_lab:Held"
input.file = "input.txt"
grid.seed = [0, 1, 2]
"""


class Slurm:
    """A job is a file in `queue`, and stays pending until the test starts it."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        for name in ("bin", "queue", "cancelled"):
            (folder / name).mkdir()
        for name, line in COMMANDS.items():
            (folder / "bin" / name).write_text(f"#!/bin/sh\n{line}\n")
            (folder / "bin" / name).chmod(0o755)
        (loopback,) = (
            name
            for name, addresses in psutil.net_if_addrs().items()
            if any(x.address == "127.0.0.1" for x in addresses)
        )
        paths = [str(folder), *filter(None, [os.environ.get("PYTHONPATH")])]
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("DASK_")} | {
            "PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": os.pathsep.join(paths),
            "DASK_JOBQUEUE__SLURM__INTERFACE": loopback,
            "DASK_TEMPORARY_DIRECTORY": str(folder),
            "DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT": "0.5s",
        }

    def start(self, log, *command):
        with (self.folder / log).open("w") as file:
            options = {"stdout": file, "stderr": file, "start_new_session": True}
            self.processes.append(
                subprocess.Popen(command, cwd=self.folder, env=self.env, **options)
            )
        return self.processes[-1]

    def start_job(self, job):
        return self.start(f"slurm-{job}.out", "bash", f"queue/{job}")

    def queued(self):
        listed = subprocess.check_output(["squeue"], cwd=self.folder, env=self.env, text=True)
        return set(listed.split())

    def said(self):
        return (self.folder / "driver.out").read_text()

    def wait_until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            if time.monotonic() > deadline or self.driver.poll() is not None:
                pytest.fail("\n".join(x.read_text() for x in sorted(self.folder.glob("*.out"))))
            time.sleep(0.1)


@pytest.fixture
def slurm(tmp_path):
    """The recipe is running, and has submitted its jobs."""
    blocks = re.findall(r"^```py\n(.*?)^```", PAGE.read_text(), re.MULTILINE | re.DOTALL)
    (recipe,) = (block for block in blocks if "SLURMCluster" in block)
    assert len(re.findall(r'dashboard.address"[:,] "127.0.0.1:0"', recipe)) == 2  # or do not run it
    files = {"driver.py": recipe, "slurm_lab.py": LAB, "sweep.toml": SWEEP, "input.txt": "1 2 3"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    slurm = Slurm(tmp_path)
    try:
        slurm.driver = slurm.start("driver.out", sys.executable, "driver.py")
        slurm.wait_until(lambda: len(slurm.queued()) == N_JOBS)
        yield slurm
    finally:
        for process in slurm.processes:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def listening(process):
    family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
    return {x.laddr for p in family for x in p.net_connections() if x.status == psutil.CONN_LISTEN}


def http_status(address, page):
    connection = http.client.HTTPConnection(*address, timeout=10)
    try:
        connection.request("GET", page)
        return connection.getresponse().status
    except ConnectionError:  # a port that speaks TLS hangs up
        return None
    finally:
        connection.close()


def test_sigterm_cancels_every_job_and_nothing_is_open_meanwhile(slurm, tmp_path):
    job = min(slurm.queued())
    script = (tmp_path / "queue" / job).read_text()
    assert " tls://127.0.0.1:" in script
    assert "--no-dashboard" in script
    worker = slurm.start_job(job)
    slurm.wait_until((tmp_path / "begun").exists)
    for process in (slurm.driver, worker):
        addresses = listening(process)
        assert {x.ip for x in addresses} == {"127.0.0.1"}
        for page in ("/health", "/status"):
            assert {http_status(x, page) for x in addresses} == {None, 404}
    assert {x.stat().st_mode & 0o777 for x in tmp_path.glob(".dask-jobqueue*")} == {0o600}

    slurm.driver.terminate()
    status = slurm.driver.wait(60)
    assert not slurm.queued()
    assert status == 143, slurm.said()
    assert "Traceback" not in slurm.said()
    assert not list(tmp_path.glob(".dask-jobqueue*"))


def test_an_expired_job_is_replaced_and_the_sweep_ends(slurm, tmp_path):
    first = slurm.queued()
    slurm.wait_until(lambda: "no workers yet" in slurm.said())
    worker = slurm.start_job(min(first))
    slurm.wait_until(lambda: (tmp_path / "begun").exists() and "has joined" in slurm.said())
    os.killpg(worker.pid, signal.SIGTERM)
    slurm.wait_until(lambda: "no workers left" in slurm.said() and slurm.queued() - first)
    (replacement,) = slurm.queued() - first
    assert len(slurm.queued()) == N_JOBS

    (tmp_path / "released").touch()
    slurm.start_job(replacement)
    assert slurm.driver.wait(60) == 0, slurm.said()
    assert not slurm.queued()
    assert slurm.said().count("no workers") == 2
    assert open_result(tmp_path / "sweep.h5").total.values.tolist() == [6, 6, 6]
