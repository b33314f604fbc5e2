"""How fast the user's own device simulates, and differentiates, each model."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter
from typing import Any

import jax
import numpy as np

from lgnjax.engine.devices import Machine, find_machine
from lgnjax.engine.integrate import Execution, integrate
from lgnjax.engine.poisson import Poisson
from lgnjax.engine.recorders import Counts
from lgnjax.engine.signal import Signal
from lgnjax.errors import InputError
from lgnjax.fitting.scan import Channel, spike_counts
from lgnjax.models.base import Model
from lgnjax.models.registry import find_model

MODELS = ("summation", "eif", "ifb", "conductance")
_BATCH_SIZES = {"cpu": (16, 256, 4096, 32768), "gpu": (256, 4096, 65536, 1048576)}
_NEURON_STEPS = {"cpu": 2e8, "gpu": 1e10}  # a timing lasts some tenths of a second
_STEPS = (2048, 100_000)
_MOST_CELLS = 2**24
_DT_MS, _INPUT_HZ, _REPEATS = 0.1, 30.0, 3
_GRADIENT_CELLS, _GRADIENT_STEPS, _STEPS_PER_BIN = 64, 10_000, 10


def benchmark(
    models: Sequence[str] = MODELS,
    batch_sizes: Sequence[int] | None = None,
    *,
    device: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    kernel: str = "auto",
) -> dict[str, Any]:
    """Time the engine and its gradient. Each figure is the median of three runs.

    A batch is that many trials of one cell, each with its own 30 Hz Poisson input, and the spikes
    are counted. A gradient is that of 64 cells' spikes over 1 s, by all their parameters. The time
    to compile is what a first run takes beyond the later ones.

    Args:
        models: Names, or ``"module:Class"``.
        device: ``"cpu"`` or ``"gpu"``; by default the GPUs, if there are any.
        progress: Called with the measurements that are done, and their number in all.
        kernel: ``"auto"``, ``"scan"`` or ``"fused"``, as for `run`.
    """
    machine = find_machine(device)
    cells = {name: find_model(name)() for name in ([models] if isinstance(models, str) else models)}
    first = next(iter(machine.halvings))
    sizes = batch_sizes or _BATCH_SIZES[first.platform]
    if bad := [size for size in sizes if not 1 <= size <= _MOST_CELLS]:
        raise InputError(f"A batch size is {bad[0]}, but it must be from 1 to {_MOST_CELLS:,}.")
    results: dict[str, Any] = {name: {"batches": []} for name in cells}
    work = [(name, size) for name in cells for size in (*sizes, None)]
    for done, (name, size) in enumerate(work, start=1):
        if size is None:
            results[name]["gradient"] = _gradient(cells[name], first)
        else:
            n_steps = int(np.clip(_NEURON_STEPS[first.platform] / size, *_STEPS))
            results[name]["batches"].append(_batch(cells[name], size, n_steps, machine, kernel))
        if progress:
            progress(done, len(work))
    device_bytes = (first.memory_stats() or {}).get("peak_bytes_in_use")
    return {
        "device": machine.description,
        "jax_version": jax.__version__,
        "models": results,
        "peak_memory_mb": _peak_memory_mb(),
        "peak_device_memory_mb": device_bytes and device_bytes / 1e6,
    }


def _batch(cell: Model, size: int, n_steps: int, machine: Machine, kernel: str) -> dict[str, Any]:
    source: Any = Poisson(np.full(n_steps, _INPUT_HZ), _DT_MS)
    if (channel := _channel(cell)) != "excitation":
        source = Signal(np.ones(n_steps), _DT_MS)
    settings = {"trials": range(size), "n_steps": n_steps, "dt_ms": _DT_MS, "seed": 0}
    execution = Execution(machine, kernel=kernel)
    run: Any = partial(integrate, [cell], {channel: source}, [Counts()], execution=execution)
    compile_s, seconds = _timed(partial(run, **settings))
    rates = size * n_steps / seconds
    return {
        "batch_size": size,
        "steps": n_steps,
        "kernel": execution.kernels_used.pop(),
        "neuron_steps_per_s": float(np.median(rates)),
        "neuron_steps_per_s_range": [float(rates.min()), float(rates.max())],
        "compile_s": compile_s,
    }


def _gradient(cell: Model, device: Any) -> dict[str, Any]:
    shape = _GRADIENT_STEPS, _GRADIENT_CELLS
    spikes = np.random.default_rng(0).poisson(_INPUT_HZ * _DT_MS / 1000, shape).astype(np.float32)
    drive = {_channel(cell): Channel(spikes, np.arange(_GRADIENT_CELLS))}
    values = {name: np.full(_GRADIENT_CELLS, x, "f4") for name, x in cell.traced_values().items()}

    @jax.jit
    @jax.value_and_grad
    def gradient(values: Any, drive: Any) -> Any:
        return spike_counts(cell, values, drive, _DT_MS, _STEPS_PER_BIN).sum()

    arguments = jax.device_put((values, drive), device)
    compile_s, seconds = _timed(lambda: jax.block_until_ready(gradient(*arguments)))
    return {
        "cells": _GRADIENT_CELLS,
        "steps": _GRADIENT_STEPS,
        "step_s": float(np.median(seconds)),
        "compile_s": compile_s,
    }


def _channel(cell: Model) -> str:
    return "excitation" if "excitation" in cell.inputs else cell.inputs[0]


def _timed(run: Callable[[], Any]) -> tuple[float, np.ndarray]:
    """The seconds to compile, and those of each later run."""
    seconds = np.zeros(1 + _REPEATS)
    for repeat in range(len(seconds)):
        start = perf_counter()
        run()
        seconds[repeat] = perf_counter() - start
    return max(0.0, float(seconds[0] - np.median(seconds[1:]))), seconds[1:]


def _peak_memory_mb() -> float | None:
    """Of the whole process, since it started."""
    if sys.platform == "win32":
        return None
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
