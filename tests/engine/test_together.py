"""Calls that share their launches all end, whatever one of them does."""

import itertools
import threading
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest

from lgnjax import Poisson, Signal
from lgnjax.engine import launches, xla
from lgnjax.engine import together as sharing
from lgnjax.engine.devices import Machine, gpu_policy
from lgnjax.engine.integrate import Execution, integrate
from lgnjax.engine.recorders import Counts, Psth


@pytest.fixture
def spikes(probe):
    def count(n_spikes, execution):
        sources = {"excitation": Signal([1] * n_spikes, 0.1)}
        settings = {"trials": range(1), "n_steps": 40, "dt_ms": 0.1, "seed": 0}
        integrate([probe()], sources, [counts := Counts()], execution=execution, **settings)
        return counts.counts.item()

    return count


@pytest.fixture
def shared(monkeypatch):
    """The number of jobs that ran together, each time."""
    run_jobs, sizes = sharing.run_jobs, []

    def counted(jobs, machine):
        sizes.append(len(jobs))
        run_jobs(jobs, machine)

    monkeypatch.setattr(sharing, "run_jobs", counted)
    return sizes


def together(calls, **settings):
    """A deadlock fails the test, and does not hang it."""
    machine, outcome = Machine(jax.devices("cpu")[:1], gpu_policy(1 << 30)), Future()

    def run():
        try:
            outcome.set_result(
                sharing.together(calls, Execution(machine, kernel="scan", **settings))
            )
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result(timeout=120)


def test_calls_may_ask_for_different_numbers_of_jobs(spikes, shared):
    calls = [lambda x, n=n: [spikes(n + k, x) for k in range(n)] for n in (2, 0, 3, 1)]
    assert together(calls) == [[2, 3], [], [3, 4, 5], [1]]
    assert shared == [3, 2, 1]


def test_unlike_jobs_get_their_own_results_also_if_memory_runs_out(probe, monkeypatch):
    def job(n_points, trials, n_steps, rate_hz, execution):
        sources = {"excitation": Poisson(np.full(n_steps, rate_hz), 0.1)}
        models = [probe(weight=(1 + n) / 2 / n_points + 0.2) for n in range(n_points)]
        settings = {"trials": trials, "n_steps": n_steps, "dt_ms": 0.1, "seed": n_points}
        integrate(models, sources, [psth := Psth()], execution=execution, **settings)
        return psth.counts.tolist()

    jobs = [
        (2, range(20), 1100, 100),
        (3, range(500, 530), 1100, 4000),  # in two bundles, and with more events
        (2, range(20), 90, 4000),
    ]
    calls = [partial(job, *x) for x in jobs]
    wanted, launch, stacks = [call(Execution()) for call in calls], xla.launch, []

    def limited(function, static, *arguments):
        stacks.append(static[1].n_stacked)
        if len(stacks) == 3:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return launch(function, static, *arguments)

    choose_tile = launches.choose_tile
    monkeypatch.setattr(launches, "choose_tile", lambda *x: replace(choose_tile(*x), n_windows=1))
    monkeypatch.setattr(xla, "launch", limited)
    assert together(calls) == wanted
    assert stacks[:4] == [3, 3, 3, 2]


def test_calls_that_simulate_while_they_hold_one_lock_all_end(spikes, monkeypatch):
    monkeypatch.setattr(sharing, "_PATIENCE_S", 0.05)
    lock = threading.Lock()

    def locked(n, execution):
        first = spikes(n, execution)
        with lock:
            return first + spikes(n, execution)

    assert together([lambda x, n=n: locked(n, x) for n in (1, 2, 3)]) == [2, 4, 6]


def test_a_failed_launch_reaches_every_call(spikes):
    def stop(_):
        raise InterruptedError

    def call(execution):
        with pytest.raises(InterruptedError):
            spikes(1, execution)
        return "told"

    assert together([call] * 3, on_progress=stop) == ["told"] * 3


def test_running_out_of_threads_is_an_error_and_the_calls_begun_end(spikes, monkeypatch):
    start, count, ended = threading.Thread.start, itertools.count(), []

    def limited(thread):
        if thread.name.startswith("lgnjax-part") and next(count) >= 2:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", limited)
    with pytest.raises(RuntimeError, match="can't start"):
        together([lambda x: ended.append(spikes(5, x))] * 3)
    assert ended == [5, 5]
