"""How fast the user's own device simulates, and differentiates, each model."""

import itertools
import platform
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from time import perf_counter
from typing import Any

import jax
import numpy as np

from lgnjax.data.versions import installed
from lgnjax.engine.devices import find_machine
from lgnjax.engine.integrate import Execution, integrate
from lgnjax.engine.kernels import check_kernel
from lgnjax.engine.poisson import Poisson
from lgnjax.engine.recorders import Counts
from lgnjax.engine.signal import Signal
from lgnjax.errors import InputError, RunError
from lgnjax.fitting.simulator.scan import SharedDrive, spike_counts
from lgnjax.models.base import Model
from lgnjax.models.registry import find_model

MODELS = ("summation", "eif", "ifb", "conductance")
_BATCH_SIZES = {"cpu": (16, 256, 4096, 32768), "gpu": (256, 4096, 65536, 1048576)}
_NEURON_STEPS = {"cpu": 2e8, "gpu": 1e10}  # a timing lasts some tenths of a second
_STEPS = (2048, 100_000)
_MOST_CELLS = 2**24
_DT_MS, _INPUT_HZ, _REPEATS = 0.1, 30.0, 3
_CHECK_SIZE = 1024, 10_000  # trials and steps
_RATE_TOLERANCE = 0.005  # the input is the same, so only rounding can move a spike
_GRADIENT_CELLS, _GRADIENT_STEPS, _STEPS_PER_BIN = 64, 10_000, 10


def benchmark(
    models: Sequence[str] = MODELS,
    batch_sizes: Sequence[int] | None = None,
    *,
    device: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    kernel: str = "auto",
) -> dict[str, Any]:
    """Measure how fast this device simulates and differentiates each model.

    A batch is many trials of one cell, each with its own Poisson input at 30 Hz, whose spikes are
    counted. A gradient is that of the spikes of 64 cells over 1 s, with respect to all their
    parameters. Each time is the median of three runs. The time to compile is what a first run
    takes beyond that median. A neuron-step is one cell advanced by one time step.

    Args:
        models: The names of bundled models, or ``"module:Class"``.
        batch_sizes: The numbers of trials that run side by side. The default is four sizes that
            suit the device.
        device: ``"cpu"`` or ``"gpu"``. By default the GPUs are used, if there are any.
        progress: A function that is called with the number of measurements done, and their total.
        kernel: ``"auto"``, ``"scan"`` or ``"fused"``. On a GPU, ``"auto"`` times both kernels. Each
            kernel that runs on a GPU must give a firing rate within 0.5% of the CPU's.

    Returns:
        What ``lgnjax bench --json`` prints: the `device`, `jax_version`, `versions`,
        `peak_memory_mb`, `peak_device_memory_mb` and `models`. Each model has `batches` (with
        `batch_size`, `steps`, `kernel`, `neuron_steps_per_s`, its range over the three runs, and
        `compile_s`) and a `gradient` (with `step_s` and `compile_s`). On a GPU each model also has
        `checks`, whose `verdict` is ``"agrees"``, ``"differs"`` or ``"failed"``.

    Example:
        >>> import lgnjax
        >>> measured = lgnjax.benchmark(["eif"], [16], device="cpu")
        >>> (batch,) = measured["models"]["eif"]["batches"]
        >>> batch["batch_size"], batch["kernel"]
        (16, 'fused')
    """
    machine = find_machine(device)
    check_kernel(kernel)
    cells = {name: find_model(name)() for name in ([models] if isinstance(models, str) else models)}
    first, on_gpu = next(iter(machine.halvings)), machine.platform != "cpu"
    sizes = batch_sizes or _BATCH_SIZES[machine.platform]
    if bad := [size for size in sizes if not 1 <= size <= _MOST_CELLS]:
        raise InputError(f"A batch size is {bad[0]}, but it must be from 1 to {_MOST_CELLS:,}.")
    kernels = ["scan", "fused"] if on_gpu and kernel == "auto" else [kernel]
    results: dict[str, Any] = {name: {"batches": []} for name in cells}
    done, total = itertools.count(1), len(cells) * (len(kernels) * len(sizes) + 1)
    tell = progress or (lambda *_: None)
    for name, cell in cells.items():
        results[name]["gradient"] = _gradient(cell, first)
        tell(next(done), total)
    # The fused kernel comes last: after a fault on a GPU, nothing more runs in this process.
    for own, (name, cell) in itertools.product(kernels, cells.items()):
        check = _check(cell, Execution(machine, kernel=own)) if on_gpu else {}
        if check:
            results[name].setdefault("checks", []).append(check)
        for size in sizes:
            n_steps = int(np.clip(_NEURON_STEPS[machine.platform] / size, *_STEPS))
            if not check.get("error"):
                with _noting_failure(check) if check else nullcontext():
                    row = _batch(cell, size, n_steps, Execution(machine, kernel=own))
                    results[name]["batches"].append(row)
            tell(next(done), total)
    device_bytes = (first.memory_stats() or {}).get("peak_bytes_in_use")
    return {
        "device": machine.description,
        "jax_version": jax.__version__,
        "versions": _versions(first),
        "models": results,
        "peak_memory_mb": _peak_memory_mb(),
        "peak_device_memory_mb": device_bytes and device_bytes / 1e6,
    }


def _job(cell: Model, size: int, n_steps: int, execution: Execution) -> Callable[[], float]:
    """What runs a batch, and gives its firing rate."""
    source: Any = Poisson(np.full(n_steps, _INPUT_HZ), _DT_MS)
    if (channel := _channel(cell)) != "excitation":
        source = Signal(np.ones(n_steps), _DT_MS)
    settings: Any = {"trials": range(size), "n_steps": n_steps, "dt_ms": _DT_MS, "seed": 0}

    def run() -> float:
        integrate([cell], {channel: source}, [counts := Counts()], execution=execution, **settings)
        return float(counts.counts.mean()) * 1000 / (n_steps * _DT_MS)

    return run


def _check(cell: Model, execution: Execution) -> dict[str, Any]:
    """The device's firing rate beside the CPU's, for the same input."""
    wanted = _job(cell, *_CHECK_SIZE, Execution(find_machine("cpu")))()
    row: dict[str, Any] = {"kernel": execution.kernel, "cpu_rate_hz": wanted, "rate_hz": None}
    with _noting_failure(row):
        found = _job(cell, *_CHECK_SIZE, execution)()
        verdict = "agrees" if abs(found - wanted) <= _RATE_TOLERANCE * wanted else "differs"
        row |= {"rate_hz": found, "verdict": verdict, "error": None}
    return row


@contextmanager
def _noting_failure(check: dict[str, Any]) -> Iterator[None]:
    """A GPU's error becomes the verdict, so that there is still a report to send."""
    try:
        yield
    except (RunError, jax.errors.JaxRuntimeError) as error:
        check |= {"verdict": "failed", "error": str(error)}


def _batch(cell: Model, size: int, n_steps: int, execution: Execution) -> dict[str, Any]:
    compile_s, seconds = _timed(_job(cell, size, n_steps, execution))
    rates = size * n_steps / seconds
    return {
        "batch_size": size,
        "steps": n_steps,
        "kernel": execution.kernels_used.pop(),
        "neuron_steps_per_s": float(np.median(rates)),
        "neuron_steps_per_s_range": [float(rates.min()), float(rates.max())],
        "compile_s": compile_s,
    }


def _versions(device: Any) -> dict[str, str]:
    versions = {name: installed(name) for name in ("lgnjax", "jaxlib", "llvmlite")}
    versions |= {"Python": platform.python_version(), "on": platform.platform(terse=True)}
    if capability := getattr(device, "compute_capability", None):
        runtime = " ".join(device.client.platform_version.split())
        versions |= {"runtime": runtime, "compute capability": str(capability)}
    return versions


def _gradient(cell: Model, device: Any) -> dict[str, Any]:
    shape = _GRADIENT_STEPS, _GRADIENT_CELLS
    spikes = np.random.default_rng(0).poisson(_INPUT_HZ * _DT_MS / 1000, shape).astype(np.float32)
    drive = {_channel(cell): SharedDrive(spikes, np.arange(_GRADIENT_CELLS))}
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
