"""Real processes that are killed, stopped or starved end with the result of an undisturbed run."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from lgnjax import InputError, LgnjaxWarning, open_result, run

pytestmark = pytest.mark.filterwarnings("ignore:Bins narrower")

SWEEP = """
experiment = "information"
trials = 4096
duration_s = 0.2
[grid]
gain = [0.5, 1.0]
"""  # two points, of eight tasks each


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    path = tmp_path_factory.mktemp("definition") / "sweep.toml"
    path.write_text(SWEEP)
    return path


@pytest.fixture(scope="module")
def undisturbed(sweep):
    return run(sweep)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.h5"


@pytest.fixture
def start(sweep, out):
    """Start ``lgnjax run`` with one of the faults in driver.py, as a terminal would."""
    started = []

    def start(fault, *flags, **environment):
        cache = {
            "JAX_COMPILATION_CACHE_DIR": str(sweep.parent / "compiled"),
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        driver = Path(__file__).with_name("driver.py")
        started.append(
            subprocess.Popen(
                [sys.executable, driver, fault, "run", sweep, "-o", out, *flags],
                cwd=out.parent,
                env=os.environ | cache | environment,
                start_new_session=True,
                text=True,
                **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
            )
        )
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


def files(out, pattern):
    return {path: path.stat().st_ino for path in out.parent.glob(f"out.h5.partial/{pattern}")}


def ends(process, status):
    stderr = process.communicate(timeout=200)[1]
    assert process.returncode == status, stderr
    assert "Traceback" not in stderr
    return stderr


def test_kills_at_every_stage_lose_nothing(sweep, out, start, undisturbed, simulated, assert_same):
    ends(start("kill between tasks"), -signal.SIGKILL)
    first = files(out, "*.part.npz")
    assert len(first) == 3

    assert "Resuming with 18%" in ends(start("kill in a task's write"), -signal.SIGKILL)
    assert first.items() < files(out, "*.part.npz").items()
    assert (len(files(out, "*.part.npz")), len(files(out, "*.tmp"))) == (5, 1)

    cut = min(first)
    os.truncate(cut, cut.stat().st_size // 2)
    stderr = ends(start("kill after a batch's results"), -signal.SIGKILL)
    assert f"{cut.name} was damaged" in stderr
    with pytest.warns(LgnjaxWarning, match="1 of 2 points are missing"):
        open_result(out)

    ends(start("kill in the result's write"), -signal.SIGKILL)
    assert (len(files(out, "*.done.npz")), len(files(out, "*.tmp")), out.exists()) == (2, 1, False)

    assert "Free some space" in ends(start("full disk"), 2)
    assert (len(files(out, "*.done.npz")), out.exists()) == (2, False)

    ends(start("kill after the result"), -signal.SIGKILL)
    assert files(out, "*.done.npz")
    assert_same(open_result(out), undisturbed)
    assert_same(run(sweep, out), undisturbed)
    assert (simulated, list(out.parent.iterdir())) == ([], [out])


def test_a_second_run_is_kept_out_and_sigterm_says_how_to_resume(
    sweep, out, start, undisturbed, simulated, assert_same
):
    process = start("pause", "--force")
    assert process.stdout.readline() == "paused\n"
    for force in (False, True):
        with pytest.raises(InputError, match="Another run is writing"):
            run(sweep, out, force=force)
    process.terminate()
    assert "run the same command again, without --force" in ends(process, 143)
    assert_same(run(sweep, out), undisturbed)
    assert len(simulated) == 16 - 2


def test_one_local_worker_listens_on_loopback_and_stops_at_ctrl_c(
    sweep, out, start, undisturbed, simulated, assert_same
):
    process = start("pause", "--workers", "1")
    assert process.stdout.readline() == "paused\n"
    children = psutil.Process(process.pid).children(recursive=True)
    sockets = [
        x for each in (psutil.Process(process.pid), *children) for x in each.net_connections()
    ]
    assert {x.laddr.ip for x in sockets if x.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert any("spawn_main" in " ".join(child.cmdline()) for child in children)
    os.killpg(process.pid, signal.SIGINT)
    assert "run the same command again." in ends(process, 130)  # the children have closed stderr
    for child in children:
        with suppress(psutil.NoSuchProcess):
            assert "spawn_main" not in " ".join(child.cmdline())
    assert_same(run(sweep, out), undisturbed)
    assert len(simulated) == 16 - 2


def test_two_devices_share_the_work_without_dask(out, start, undisturbed, assert_same):
    process = start("report devices", XLA_FLAGS="--xla_force_host_platform_device_count=2")
    assert "imported dask: False" in ends(process, 0)
    assert sorted(path.name for path in out.parent.glob("device-*")) == ["device-0", "device-1"]
    assert_same(open_result(out), undisturbed)


def test_a_sweep_starts_without_the_libraries_for_its_results():
    script = (
        "import sys, lgnjax\n"
        "for name in 'transmission', 'detection', 'sharpening': lgnjax.dry_run(name)\n"
        "print({'xarray', 'pandas', 'h5py', 'matplotlib', 'scipy.special'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "set()\n"
