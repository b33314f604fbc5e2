"""Stopping, resuming and extending, within one process."""

import errno
import fcntl
import itertools
import json
import signal
import threading

import h5py
import numpy as np
import pytest
import xarray as xr

from lgnjax import InputError, LgnjaxWarning, open_result, run
from lgnjax.sweep import batches
from lgnjax.sweep.executors import base as executors
from lgnjax.sweep.executors import threads
from lgnjax.sweep.storage import archive, store
from lgnjax.sweep.storage.archive import DamagedError, read_archive, write_archive


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.h5"


@pytest.fixture
def grid(small, monkeypatch):
    """Twelve points, in four tasks."""
    monkeypatch.setattr(batches, "_TASK_POINTS", 3)
    return small | {"grid": {"model.v_reset": [1, 2, 3, 4], "model.v_epsp": [0.5, 0.7, 0.9]}}


def pieces(out):
    return sorted(out.parent.glob("*.partial/*.*.npz"))


@pytest.mark.filterwarnings("ignore:Bins narrower")
def test_one_point_of_32768_trials_goes_on_from_its_stored_trials(
    out, interrupted, simulated, assert_same
):
    point = {"experiment": "information", "trials": 32768, "duration_s": 0.05}
    interrupted(3, point, out)
    with pytest.warns(LgnjaxWarning, match="1 of 1 points are missing; 12,288 of their trials"):
        assert open_result(out).status == "missing"
    simulated.clear()
    resumed = run(point, out)
    assert sum(simulated) == 32768 - 12288
    assert_same(resumed, run(point))
    assert list(out.parent.iterdir()) == [out]


def test_a_finished_sweep_runs_again_only_by_force(grid, out, simulated, assert_same):
    first = run(grid, out)
    written = out.stat().st_mtime_ns
    assert_same(run(grid, out), first)
    assert (sum(simulated), out.stat().st_mtime_ns) == (12, written)
    assert_same(run(grid, out, force=True), first)
    assert sum(simulated) == 24


def test_an_unfinished_result_holds_the_finished_points(grid, out, interrupted, cli):
    interrupted(2, grid, out)
    with pytest.warns(LgnjaxWarning, match="6 of 12 points are missing, such as v_reset"):
        partial = open_result(out)
    done = partial.status == "ok"
    assert partial.spike_count.equals(run(grid).spike_count.where(done))
    assert done.sum() == 6
    shown = cli("show", out)
    assert (shown.status, shown.stdout.count(" missing\n")) == (0, 1 + 6)


@pytest.mark.parametrize(
    ("extension", "n_points"),
    [
        ({"grid.model.v_epsp": [0.9, 0.6, 0.5, 0.7]}, 16),
        ({"grid.model.v_noise": [0.1, 0.18]}, 24),  # the default is 0.18
        ({"grid.seed": [1, 0]}, 24),
        ({"cases.plain": {}, "cases.same": {}, "cases.slow.model.tau_epsp_ms": 12}, 36),
    ],
)
@pytest.mark.parametrize("n_done", [6, 12])
def test_an_extended_grid_reuses_its_points(
    grid, out, interrupted, simulated, assert_same, extension, n_points, n_done
):
    run(grid, out) if n_done == 12 else interrupted(2, grid, out)
    simulated.clear()
    extended = run(grid, out, overrides=extension)
    assert sum(simulated) == n_points - n_done
    assert_same(extended, run(grid, overrides=extension))
    assert_same(open_result(out), extended)


def test_an_extension_can_itself_be_stopped(grid, out, interrupted, simulated, assert_same):
    first, more = run(grid, out), {"grid.seed": [0, 1]}
    interrupted(1, grid, out, overrides=more)
    with pytest.warns(LgnjaxWarning, match="9 of 24 points are missing"):
        open_result(out)
    simulated.clear()
    assert_same(run(grid, out), first)
    extended = run(grid, out, overrides=more)
    assert sum(simulated) == 9
    assert_same(extended, run(grid, overrides=more))


@pytest.mark.filterwarnings("ignore::lgnjax.errors.LgnjaxWarning")
def test_bad_points_and_uneven_dimensions_survive_an_extension(out, simulated, assert_same):
    axes = {"duration_s": [0.02], "model.tau_e_ms": [0.01, 1], "model.g_exc_us_cm2": [200, 1e39]}
    sweep, more = {"experiment": "information", "trials": 16, "grid": axes}, [0.03, 0.02, 0.01]
    assert set(run(sweep, out).status.values.ravel()) == {"ok", "invalid", "diverged"}
    simulated.clear()
    with pytest.warns(LgnjaxWarning, match="6 of 12 points have the status 'invalid'.*shorter"):
        extended = run(sweep, out, overrides={"grid.duration_s": more})
    assert sum(simulated) == 4 * 16
    assert_same(extended, run(sweep, overrides={"grid.duration_s": more}))


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"dt_ms": 0.2}, {"model.v_noise": 0}, {"grid.model.v_epsp": [0.5, 0.6]}]
)
@pytest.mark.parametrize("finished", [False, True])
def test_a_run_that_would_lose_work_is_refused(grid, out, interrupted, change, finished):
    run(grid, out) if finished else interrupted(2, grid, out)
    before = {path: path.read_bytes() for path in out.parent.rglob("*.*") if path.is_file()}
    with pytest.raises(InputError, match=r"different definition or input.*--force"):
        run(grid, out, overrides=change)
    assert before
    assert all(path.read_bytes() == data for path, data in before.items())


def test_a_changed_input_is_not_mixed_in_but_a_moved_one_is_the_same(
    grid, out, interrupted, simulated, tmp_path
):
    file, text = tmp_path / "in.csv", "train,time_s\nr,0.1\nr,0.103\nr,2.0\n"
    file.write_text(text)
    interrupted(2, grid, out, overrides={"input.file": file})
    file.write_text(text.replace("0.103", "0.104"))
    with pytest.raises(InputError, match="different definition or input"):
        run(grid, out, overrides={"input.file": file})
    (moved := tmp_path / "moved.csv").write_text(text)
    simulated.clear()
    run(grid, out, overrides={"input.file": moved})
    assert sum(simulated) == 6


def test_two_parts_of_one_file_are_different_inputs(small, out, tmp_path):
    with h5py.File(file := tmp_path / "in.h5", "w") as root:
        root["a/spike_times_s"], root["b/spike_times_s"] = [0.1, 2.0], [0.1, 0.2, 0.3, 2.0]
    run(small, out, overrides={"input.file": f"{file}:/a"})
    with pytest.raises(InputError, match="different definition or input"):
        run(small, out, overrides={"input.file": f"{file}:/b"})
    both = run(small, out, overrides={"grid.input.file": [f"{file}:/a", f"{file}:/b"]})
    assert both.input_count.values.tolist() == [[2, 4]] * 3


@pytest.mark.parametrize("seed", [0, 1])
def test_a_forced_run_goes_on_without_force(grid, out, interrupted, simulated, assert_same, seed):
    run(grid, out)
    old = out.read_bytes()
    interrupted(1, grid, out, overrides={"seed": seed}, force=True)
    assert out.read_bytes() == old
    simulated.clear()
    resumed = run(grid, out, overrides={"seed": seed})
    assert sum(simulated) == 9
    assert_same(resumed, run(grid, overrides={"seed": seed}))


def test_ctrl_c_waits_for_the_write_of_the_result(small, out, monkeypatch, assert_same):
    count, write = itertools.count(), archive._Scratch.write

    def pressed(file, data):
        if any(out.parent.glob("*.partial/*.done.npz")) and next(count) == 40:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return write(file, data)

    monkeypatch.setattr(archive._Scratch, "write", pressed)
    with pytest.raises(KeyboardInterrupt):
        run(small, out)
    assert_same(open_result(out), run(small))


def test_damaged_pieces_are_computed_again(grid, out, interrupted, simulated, assert_same):
    interrupted(3, grid, out)
    for part in out.parent.glob("*.partial/*.part.npz"):
        part.unlink()
    cut, emptied, _ = pieces(out)
    cut.write_bytes(cut.read_bytes()[:-100])
    emptied.write_bytes(b"")
    (cut.parent / "sweep.npz").write_bytes(b"\0" * 100)
    simulated.clear()
    with pytest.warns(LgnjaxWarning, match="was damaged, and is computed again"):
        resumed = run(grid, out)
    assert sum(simulated) == 9
    assert_same(resumed, run(grid))


def test_a_damaged_manifest_is_explained_and_costs_no_work(grid, out, interrupted, simulated):
    more, manifest = {"grid.seed": [0, 1]}, out.with_name("out.h5.partial") / "sweep.npz"
    interrupted(1, grid, out)
    manifest.write_bytes(b"")
    with pytest.raises(InputError, match="damaged or gone"):
        open_result(out)
    run(grid, out)
    interrupted(1, grid, out, overrides=more)
    manifest.write_bytes(b"")
    run(grid, out)
    simulated.clear()
    run(grid, out, overrides=more)
    assert sum(simulated) == 9


def test_a_result_names_every_release_that_computed_it(grid, out, interrupted, monkeypatch):
    monkeypatch.setattr(store, "installed", lambda _: "1")
    interrupted(1, grid, out)
    monkeypatch.setattr(store, "installed", lambda _: "2")
    with pytest.warns(LgnjaxWarning, match="begun by lgnjax 1"):
        interrupted(1, grid, out)
    with pytest.warns(LgnjaxWarning, match="begun by lgnjax 1"):
        versions = json.loads(run(grid, out).versions)
    assert (versions["lgnjax"], versions["jax"]) == ("1; 2", "1; 2")


def test_a_result_that_another_program_changed_is_kept_and_not_used(small, out):
    whole = run(small, out)
    xr.Dataset({"mine": ("k", [1.0, 2.0])}).to_netcdf(out, mode="a", engine="h5netcdf")
    with pytest.raises(InputError, match="Another program has changed"):
        run(small, out, overrides={"grid.seed": [0, 1]})
    assert "mine" in open_result(out)
    whole.isel(v_epsp=[0]).to_netcdf(out, engine="h5netcdf")
    with pytest.raises(InputError, match="Another program has changed"):
        run(small, out)


def test_an_output_that_is_a_link_stays_one(grid, out, interrupted):
    (link := out.with_name("link.h5")).symlink_to(out)
    interrupted(1, grid, link)
    with pytest.warns(LgnjaxWarning, match="9 of 12 points are missing"):
        open_result(link)
    run(grid, link)
    assert (link.is_symlink(), open_result(out).status.size) == (True, 12)


def test_a_damaged_number_in_a_result_is_neither_shown_nor_extended(small, out):
    rates = run(small, out).rate_hz.values
    out.write_bytes(out.read_bytes().replace(rates.tobytes(), (rates / 2).tobytes()))
    with pytest.raises(InputError, match=r"is damaged.*--force"):
        open_result(out)
    with pytest.raises(InputError, match=r"is damaged.*--force"):
        run(small, out, overrides={"grid.seed": [0, 1]})


def test_no_wrong_byte_in_a_piece_goes_unnoticed(tmp_path):
    path, values = tmp_path / "piece.npz", np.arange(20.0)
    write_archive(path, {"a": 1}, {"x": values})
    sound, wanted = path.read_bytes(), read_archive(path)[0]
    for place in range(len(sound)):
        path.write_bytes(sound[:place] + bytes([sound[place] ^ 4]) + sound[place + 1 :])
        try:
            header, arrays = read_archive(path)
        except DamagedError:
            continue
        assert header == wanted
        np.testing.assert_array_equal(arrays["x"], values, strict=True)


def test_a_file_system_without_locks_is_reported_and_works(grid, out, monkeypatch, assert_same):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    with pytest.warns(LgnjaxWarning, match="has no locks.*only one at a time"):
        run(grid, out)
    assert_same(open_result(out), run(grid))


def test_a_run_that_fails_at_once_leaves_nothing(out):
    with pytest.raises(InputError, match="Lower its rate"):
        run({"experiment": "information", "trials": 16, "input_rate_hz": 1e7}, out)
    assert not list(out.parent.iterdir())


def test_few_jobs_are_in_flight():
    made = []

    def jobs():
        for n in range(200):
            made.append(n)
            yield n, executors.Job(lambda shared, _: 2 * shared, n)

    with threads.Threads("cpu", lambda _: None) as executor:
        most = 2 * threads.find_machine("cpu").n_slots
        for n_ended, (n, double) in enumerate(executor.completed(jobs())):
            assert double == 2 * n
            assert len(made) <= n_ended + most
    assert n_ended == 199
