"""Where the engine runs, and everything that it does differently on a CPU and on a GPU."""

import functools
import math
import os
import platform
import queue
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any

import jax

from lgnjax.errors import InputError, unknown


@dataclass(frozen=True)
class Policy:
    """How a job is cut up and compiled. No result depends on it."""

    cells: int
    """Neurons (points × trials) in a tile."""
    chunk_bytes: int
    """The memory for the drive and the recordings of one launch."""
    most_trials: int = 1 << 30
    """The most in one tile."""
    unroll: int = 1
    """Steps of the scan in each turn of its loop."""
    reduces: bool = False
    """Whether recorders reduce the spikes on the device, so that less is copied to the host."""


CPU = Policy(cells=8192, chunk_bytes=16 << 20, most_trials=512)
"""With so few trials, a window's drive stays in the cache."""

_UNKNOWN_GPU_BYTES = 4 << 30  # some of JAX's allocators report no limit


def gpu_policy(memory_bytes: int) -> Policy:
    """One wide tile and few launches, within a quarter of the memory."""
    chunk_bytes = min(memory_bytes // 8, 1 << 30)
    return Policy(
        cells=max(1024, chunk_bytes >> 12), chunk_bytes=chunk_bytes, unroll=8, reduces=True
    )


class Machine:
    """Host threads that each run one tile at a time: one for each core, or for each GPU."""

    def __init__(self, slots: Sequence[Any], policy: Policy) -> None:
        self.policy, self.n_slots = policy, len(slots)
        self.platform: str = slots[0].platform
        self.gpu_cells = 0 if self.platform == "cpu" else policy.cells
        kind = f"{platform.machine()} core" if slots[0].platform == "cpu" else slots[0].device_kind
        self.description = f"{slots[0].platform}: {len(slots)} × {kind}"
        self.halvings = dict.fromkeys(slots, 0)
        """How often each device halves the policy's tile, so that it fits into its memory."""
        self._free: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for device in slots:
            self._free.put(device)
        self._threads = ThreadPoolExecutor(len(slots), thread_name_prefix="lgnjax-tile")

    def submit(self, work: Callable[[Any], None]) -> Future[None]:
        """Call ``work(device)`` when a slot is free. Its warnings are collected as the caller's."""
        return self._threads.submit(copy_context().run, self._run, work)

    def _run(self, work: Callable[[Any], None]) -> None:
        device = self._free.get()
        try:
            work(device)
        finally:
            self._free.put(device)


def gpu_machine(memory_bytes: Mapping[Any, int]) -> Machine:
    """The tile suits the GPU with the most memory, and the others take it in pieces."""
    policies = {gpu: gpu_policy(memory) for gpu, memory in memory_bytes.items()}
    widest = max(policies.values(), key=lambda policy: policy.cells)
    machine = Machine(list(policies), widest)
    for gpu, policy in policies.items():  # a policy leaves room for √2 times its tile
        machine.halvings[gpu] = round(math.log2(widest.cells / policy.cells))
    return machine


@functools.cache
def find_machine(
    device: str | None = None, n_cores: int | None = None, n_gpus: int | None = None
) -> Machine:
    """The local ``"cpu"`` or ``"gpu"``; by default the GPUs, if JAX sees any.

    `n_cores` limits the use of a CPU, which by default is all the cores that the process may use.
    `n_gpus` keeps only the first GPUs.
    """
    check_device(device)
    if device is None:
        return find_machine("gpu" if jax.default_backend() == "gpu" else "cpu", n_cores, n_gpus)
    if device == "cpu":
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        try:
            hosts = jax.local_devices(backend="cpu")  # one, unless XLA is told to pretend
        except RuntimeError as error:
            raise InputError(
                f"JAX does not offer the CPU ({error}). Unset JAX_PLATFORMS, or add cpu to it."
            ) from None
        n_slots = max(len(hosts), n_cores or len(cores) or os.cpu_count() or 1)
        return Machine([hosts[slot % len(hosts)] for slot in range(n_slots)], CPU)
    try:
        gpus = jax.local_devices(backend="gpu")[:n_gpus]
    except RuntimeError:
        raise InputError(
            "JAX finds no GPU. Check the driver with nvidia-smi, and install the CUDA extra with "
            "pip install \".[cuda]\" in lgnjax's folder; or use the device 'cpu'."
        ) from None
    return gpu_machine(
        {gpu: (gpu.memory_stats() or {}).get("bytes_limit") or _UNKNOWN_GPU_BYTES for gpu in gpus}
    )


def check_device(device: str | None) -> None:
    if device not in (None, "cpu", "gpu"):
        raise unknown("device", str(device), ("cpu", "gpu"))
