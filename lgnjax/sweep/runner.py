"""Running a sweep."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lgnjax import deferred
from lgnjax.deferred import xr
from lgnjax.engine.kernels import check_kernel
from lgnjax.sweep.batches import side_by_side
from lgnjax.sweep.definition import DefinitionSource
from lgnjax.sweep.executors.base import Executor, Job
from lgnjax.sweep.executors.choose import choose_executor
from lgnjax.sweep.plan import Plan
from lgnjax.sweep.progress import notes, show_progress
from lgnjax.sweep.storage.output import Output, open_output
from lgnjax.sweep.tasks import Block, Simulated, Task, as_job, release_freed_memory

if TYPE_CHECKING:
    from distributed import Client


def run(
    definition: DefinitionSource,
    output: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    force: bool = False,
    device: str | None = None,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool = False,
    kernel: str = "auto",
) -> xr.Dataset:
    """Run a sweep and return its result.

    Args:
        definition: The name of a bundled sweep, a TOML file, or a dict laid out like one. A dict
            and the overrides may hold objects: a class as ``experiment``, a model or its class as
            ``model``, and trains, trials and a stimulus under ``input``.
        output: Where to store the result as well. Each task is then stored as it ends, and only
            what earlier runs to the same place have left undone is computed.
        overrides: Values by dotted key, such as ``{"trials": 4096, "model.v_reset": 2}``.
        force: Start anew, and replace whatever is at `output`.
        device: ``"cpu"`` or ``"gpu"``; by default the GPUs, if there are any.
        workers: Run on this many new Dask workers, on this machine.
        client: Run on the cluster of this `distributed.Client`, or of this scheduler address.
        progress: Show progress and the time left on stderr.
        kernel: ``"fused"`` for the compiled time loop, or ``"scan"`` for JAX's. Both give the same
            bits on a CPU, where ``"auto"`` is the first if the model allows it. On a GPU
            ``"auto"`` is the second.
    """
    check_kernel(kernel)
    plan, say = Plan(definition, overrides), notes(progress)
    start_executor = choose_executor(device, workers, client)
    with open_output(plan, None if output is None else Path(output), force) as target:
        if target.finished is not None:
            say(f"{output} is finished, so nothing was run. --force runs it anew.")
            return target.finished
        if done := target.neuron_steps_done:
            say(
                f"Resuming with {100 * done // plan.neuron_steps}% of the work done: "
                f"{(~target.todo).sum():,} of {plan.n_points:,} points are finished."
            )
        if target.todo.any():
            name = plan.sweep.definition.name
            with (
                show_progress(name, plan.neuron_steps, progress, done) as advance,
                start_executor(advance, say) as executor,
            ):
                execute(plan, executor, target, kernel)
        return target.finish()


def dry_run(
    definition: DefinitionSource, *, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Check a sweep and its input, and return its points, steps, tasks and memory."""
    return Plan(definition, overrides).summary()


def execute(plan: Plan, executor: Executor, target: Output, kernel: str) -> None:
    """Store each task as it ends, and analyse each block once it has all its parts."""
    parts: dict[Block, list[Any]] = {}
    gpu_cells = executor.gpu_cells and min(
        executor.gpu_cells, -(-plan.cells_of(target.todo) // executor.n_gpus())
    )

    def settle(block: Block) -> None:
        if all(part is not None for part in parts[block]):
            target.save_results(block, block.analyze(parts.pop(block)))
            release_freed_memory()

    def tasks() -> Iterator[tuple[tuple[Block, int], Task]]:
        for block in plan.blocks(target.todo, target.begun, gpu_cells):
            parts[block] = [target.load_part(block, task.trials) for task in block.tasks]
            missing = [n for n, part in enumerate(parts[block]) if part is None]
            settle(block)
            yield from (((block, n), block.tasks[n]) for n in missing)

    def jobs() -> Iterator[tuple[list[tuple[Block, int]], Job]]:
        for some in side_by_side(tasks(), gpu_cells):
            yield [place for place, _ in some], as_job([task for _, task in some], kernel)

    for places, outcomes in executor.completed(jobs(), deferred.load):
        for block, n in places:
            parts[block][n] = part = outcomes.pop(0)
            if isinstance(part, Simulated):
                target.save_part(block, block.tasks[n].trials, part)
            del part
            settle(block)
