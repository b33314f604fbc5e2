"""The paths for GPUs, as far as they can be tested without one."""

import itertools
import re
from functools import partial

import jax
import numpy as np
import pytest

from lgnjax import InputError, Summation
from lgnjax.engine import integrate as engine
from lgnjax.engine import xla
from lgnjax.engine.devices import Machine, Policy, find_machine, gpu_machine, gpu_policy
from lgnjax.engine.poisson import Poisson
from lgnjax.engine.recorders import Counts, Psth, Raster, SpikeTimes, Voltage
from lgnjax.engine.signal import Signal
from lgnjax.models.registry import MODELS, find_model

MODELS_OF_A_JOB = [Summation(v_epsp=v) for v in (0.7, 0.9)]


def job(machine, models=MODELS_OF_A_JOB, recorders=None, n_steps=2000):
    recorders, done = recorders or [Counts(), Psth()], []
    spikes, signal = Poisson(np.full(n_steps, 100), 0.1), Signal(np.ones(n_steps), 0.1, 0.1)
    channels = [name for name in models[0].inputs if name != "noise"]
    engine.integrate(
        models,
        {name: signal if name == "current" else spikes for name in channels},
        recorders,
        trials=range(64),
        n_steps=n_steps,
        dt_ms=0.1,
        seed=0,
        execution=engine.Execution(machine, done.append, kernel="scan"),
    )
    assert sum(done) == len(models) * 64 * n_steps
    return [recorder.counts.tolist() for recorder in recorders]


@pytest.mark.parametrize("name", MODELS)
def test_every_kernel_lowers_for_cuda_without_callbacks_or_float64(name, monkeypatch):
    lowered = {}

    def export(function, static, device, *arguments):
        exported = jax.export.export(jax.jit(partial(function, *static)), platforms=["cuda"])
        lowered["advance"] = exported(*arguments).mlir_module()
        raise InterruptedError

    monkeypatch.setattr(xla, "launch", export)
    recorders = [Counts(), Psth(), SpikeTimes(), Raster(100, 10), Voltage()]
    with pytest.raises(InterruptedError):
        job(gpu_machine({jax.devices("cpu")[0]: 16 << 30}), [find_model(name)()] * 2, recorders)
    assert "stablehlo.while" in lowered["advance"]
    for text in lowered.values():  # a callback is a custom call, or a transfer
        assert not re.findall(r"\.custom_call|host_transfer|xla_cpu|[x<]f64\b", text)


@pytest.fixture
def machine():
    """One slot, whose launches are one window long."""
    return Machine(jax.devices("cpu")[:1], Policy(cells=1024, chunk_bytes=1))


def limit_memory(monkeypatch, most_cells, after=0):
    """Wider tiles fail, once so many launches have gone well. Returns the widths launched."""
    launch, count, widths = xla.launch, itertools.count(), []

    def limited(function, static, *arguments):
        widths.append(static[1].n_points * static[1].n_trials)
        if next(count) >= after and widths[-1] > most_cells:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return launch(function, static, *arguments)

    monkeypatch.setattr(xla, "launch", limited)
    return widths


def test_running_out_of_memory_in_mid_trial_halves_the_tile(machine, monkeypatch):
    wanted = job(machine)
    assert np.sum(wanted[0]) > 500
    widths = limit_memory(monkeypatch, 32, after=2)
    assert job(machine) == wanted
    assert widths[:5] == [128, 128, 128, 64, 32]
    widths.clear()
    assert job(machine) == wanted
    assert set(widths) == {32}


def test_a_device_with_no_memory_left_is_reported(machine, monkeypatch):
    limit_memory(monkeypatch, 0)
    with pytest.raises(InputError, match="out of memory, even for the narrowest tile"):
        job(machine)
    assert not any(machine.halvings.values())


class Gpu:
    platform, device_kind = "gpu", "made up"

    def __init__(self, limit):
        self.memory_stats = lambda: limit and {"bytes_limit": limit}


def test_every_gpu_is_used_with_tiles_for_its_own_memory(monkeypatch):
    gpus = [Gpu(2 << 30), Gpu(8 << 30), Gpu(None)]
    monkeypatch.setattr(jax, "local_devices", lambda backend: gpus)
    machine = find_machine.__wrapped__("gpu")
    assert machine.n_slots == 3
    found = [machine.policy.cells >> machine.halvings[gpu] for gpu in gpus]
    assert found == [gpu_policy(gib << 30).cells for gib in (2, 8, 4)]


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_asking_for_an_absent_gpu_says_how_to_install_cuda(cli):
    outcome = cli("run", "transmission", "--device", "gpu")
    assert (outcome.status, outcome.stdout) == (2, "")
    assert 'pip install ".[cuda]"' in outcome.stderr


def test_a_cpu_that_jax_was_told_to_leave_out_is_explained(monkeypatch):
    def absent(backend):
        raise RuntimeError(f"Unknown backend {backend}")

    monkeypatch.setattr(jax, "local_devices", absent)
    with pytest.raises(InputError, match="Unset JAX_PLATFORMS"):
        find_machine.__wrapped__("cpu")
