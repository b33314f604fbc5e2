"""The driver's memory over a grid of 100,000 points, and the time that is not simulation.

Run ``python benchmarks/large_grid.py [--workers N]``. The sweep is `transmission`, with its minute
of input a point, stored as ``lgnjax run`` stores it. Simulation is the time in which at least one
task is in the engine; on a cluster, the mean of that over the workers. All the rest but the
analysis counts as overhead: checking, scheduling, storing and assembling. Since such work can also
hide behind a task on another core, the CPU time outside the engine's threads is given as well.
"""

import argparse
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import lgnjax
from lgnjax.sweep.executors.cluster import local_client
from lgnjax.sweep.storage.checkpoint import Checkpoint


def definition(n_points: int, duration_s: float) -> dict[str, Any]:
    grid = {
        "model.v_epsp": {"start": 0.4, "stop": 0.9, "num": n_points // 1000},
        "model.tau_epsp_ms": {"start": 4, "stop": 16, "num": 40},
        "model.v_reset": {"start": 1, "stop": 4, "num": 25},
    }
    return {"experiment": "transmission", "duration_s": duration_s, "grid": grid}


def watch_engine() -> None:
    """Note when each tile or analysis runs, and the CPU time of the tasks' own threads."""
    from lgnjax.engine.launches import Stack
    from lgnjax.sweep.tasks import Block, Task

    def timed(method: Callable[..., Any], notes: list[tuple[float, ...]]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start, cpu = time.perf_counter(), time.thread_time()
            result = method(*arguments)
            notes.append((start, time.perf_counter(), time.thread_time() - cpu))
            return result

        return call

    Stack.notes, Task.notes = [], []
    Stack.run, Task.run = timed(Stack.run, Stack.notes), timed(Task.run, Task.notes)
    Block.analyze = timed(Block.analyze, Stack.notes)


def watched() -> tuple[float, float]:
    """Since the last call: the seconds with one of those running, and the tasks' CPU seconds."""
    from lgnjax.engine.launches import Stack
    from lgnjax.sweep.tasks import Task

    busy = reached = 0.0
    for start, stop, _ in sorted(Stack.notes):
        busy, reached = busy + max(0, stop - max(start, reached)), max(reached, stop)
    cpu = sum(note[2] for note in Task.notes)
    Stack.notes.clear()
    Task.notes.clear()
    return busy, cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=100_000, help="a multiple of 1000")
    parser.add_argument("--duration-s", type=float, default=60.0)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    process, stored, ended = psutil.Process(), [], threading.Event()
    samples: list[tuple[int, float]] = []

    def sample() -> None:
        while not ended.wait(0.02):
            samples.append((sum(stored), process.memory_info().rss / 1e6))

    with ExitStack() as stack:
        output = Path(stack.enter_context(tempfile.TemporaryDirectory()), "grid.h5")
        client = stack.enter_context(local_client(options.workers)) if options.workers else None

        def everywhere(function: Callable[[], Any]) -> list[Any]:
            return list(client.run(function).values()) if client else [function()]

        everywhere(watch_engine)
        lgnjax.run(definition(4000, 0.1), output.with_name("imports.h5"), client=client)
        everywhere(watched)
        save = Checkpoint.save_results
        Checkpoint.save_results = lambda *x: (save(*x), stored.append(len(x[1])))
        threading.Thread(target=sample, daemon=True).start()
        start, own_cpu, all_cpu = time.perf_counter(), time.thread_time(), time.process_time()
        all_cpu += sum(everywhere(time.process_time)) if client else 0
        result = lgnjax.run(definition(options.points, options.duration_s), output, client=client)
        seconds, own_cpu = time.perf_counter() - start, time.thread_time() - own_cpu
        all_cpu = time.process_time() - all_cpu
        all_cpu += sum(everywhere(time.process_time)) if client else 0
        ended.set()
        busy, task_cpu = np.transpose(everywhere(watched))

    n_points = int((result.status == "ok").sum())
    print(f"{n_points:,} points in {len(stored)} tasks and {seconds:.1f} s, on {result.device}")
    print(f"overhead: {1 - busy.mean() / seconds:.1%} of the time, ", end="")
    print(f"{(own_cpu + task_cpu.sum()) / all_cpu:.1%} of {all_cpu:.0f} s of CPU\n")
    print("| points stored | the driver's peak memory, MB |\n|---|---:|")
    done, megabytes = np.transpose(samples)
    for fifth in range(5):
        if (within := done * 5 // n_points == fifth).any():
            print(f"| {20 * fifth}% to {20 * fifth + 20}% | {megabytes[within].max():.0f} |")
    peak = megabytes[done == n_points].max()
    print(f"| all, and assembled into a result of {result.nbytes / 1e6:.0f} MB | {peak:.0f} |")


if __name__ == "__main__":
    main()
