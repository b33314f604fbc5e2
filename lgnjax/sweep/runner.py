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

    A point is one combination of a case, grid values and sampled values. Its result depends only
    on those values, the input and the seed. A grid over a model's float parameters compiles once
    and runs side by side. Other keys, such as `gain` or `input.file`, run one value at a time.

    **Objects.** A dict and the overrides may hold objects, also in the grid and the cases:

    - `experiment`: a subclass of `Experiment`, or an instance.
    - `model` or `model.name`: a subclass of `Model`, or an instance, which gives the parameters
      that no other key sets.
    - `input.file`, `input.train` and `input.other_trains`: a `SpikeTrain`, or anything else that
      `read_recording` takes. To pick from a `Recording`, give it as `input.file`, and a name as
      `input.train`.
    - `input.trials` or `input.trials_file`: `Trials`.
    - `input.stimulus` or `input.stimulus_file`: a `Stimulus`.

    Such a sweep is stored, resumed and distributed like any other, even if its classes were
    defined in a notebook or inside a function. The result holds the name of a class and a checksum
    of the data, but not the objects. So to resume, give the same objects again.

    **Changes.** If a stored point's values, input or code have changed, the run is refused with
    what changed, and no file is touched. A model of your own is compared by its traced step, with
    every constant in it, so you may edit its comments. After an upgrade of JAX or lgnjax, and for
    an experiment of your own, text is compared instead: that of the modules that define the class,
    and of your own modules that they import at the top. For a class in a script or a notebook,
    lgnjax compares what the class uses there.

    **More trials.** Raising `trials` simulates only the new trials, and gives the result of a
    fresh run. `transmission` reuses every trial. `information` and `circuit` do so if `trials` is
    multiplied by a whole number, and otherwise reuse the groups of trials that line up.
    `detection` reuses every trial from one multiple of 4096 to another. Your own experiment reuses
    what its method `reusable` returns. If no trial can be reused, the run is refused with the
    reason.

    **On a GPU**, one launch takes many tasks, even if their points have different inputs, and
    several GPUs share the tasks out. A launch that runs out of memory is run again in halves, and
    that GPU keeps the smaller size. Tasks that share a launch wait for each other; if one takes
    over 30 s between simulations, the rest launch alone. Before the fused kernel is first used
    there, it runs 140 cells for 587 steps beside the scan. The run stops if over a tenth of those
    cells differ by more than 0.1%.

    **On a Dask cluster**, only the driver, which is the calling process, reads the input, analyses
    and writes. Each worker fetches an input once from the scheduler, which holds the input until
    the run ends. After a SIGKILL of the driver the input stays there, as a published dataset whose
    name begins with ``lgnjax-``. A worker uses one core per thread, or all the GPUs that it sees.
    Two tasks are in flight per thread, and the workers' warnings reach the driver. Whenever the
    cluster has no workers, the driver says so on stderr and waits for one.

    **With dask-cuda**, give ``client=Client(LocalCUDACluster())`` and ``device="gpu"``. Each such
    worker sees every GPU, so it takes only its first, and reserves memory on no other. If your own
    code starts JAX on the workers before lgnjax does, first set the JAX option
    `jax_cuda_visible_devices` to ``"0"``. This is tested with mocks, and has not run on a GPU.

    Args:
        definition: The name of a bundled sweep, the path of a TOML file, or a dict laid out like
            such a file.
        output: A file in which to store the result as well. Each task is then stored as it ends,
            and only what earlier runs to this file have left undone is computed.
        overrides: Values by dotted key, such as ``{"trials": 4096, "model.v_reset": 2}``.
        force: Start anew, and replace whatever is at `output`.
        device: ``"cpu"`` or ``"gpu"``. By default the GPUs are used, if there are any. On a
            cluster this applies to the workers.
        workers: Run on this many new Dask workers, on this machine. A script that starts workers
            needs Python's ``if __name__ == "__main__":`` guard.
        client: Run on the cluster of this `distributed.Client`, or of this scheduler address.
        progress: Show the progress and the time left on stderr.
        kernel: The time loop: ``"fused"`` for one compiled function, or ``"scan"`` for JAX's scan.
            Both give the same bits on a CPU. There ``"auto"`` is the fused kernel if the model
            allows it; on a GPU ``"auto"`` is the scan.

    Returns:
        An `xarray.Dataset`, whose dimensions and attributes `open_result` describes.

    Example:
        >>> import lgnjax
        >>> sweep = {
        ...     "experiment": "transmission",
        ...     "input": {"train": lgnjax.SpikeTrain([0.010, 0.015, 0.200], 0, 0.3)},
        ...     "model": {"name": "summation", "v_noise": 0},
        ...     "grid": {"model.v_epsp": [0.3, 0.7, 1.1]},
        ... }
        >>> result = lgnjax.run(sweep, "epsp.h5")
        >>> result.spike_count.values.tolist()
        [0.0, 1.0, 2.0]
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
    """Check a sweep's keys and read its input, and return its size without simulating anything.

    The errors and warnings are those that `run` gives before it starts. A sweep is refused if it
    has over 10 million points, over 20,000 combinations of cases and of keys other than the
    model's float parameters, over 10¹⁶ neuron-steps, or an estimated memory of over 16 GiB.

    Args:
        definition: A name, a TOML file or a dict, as for `run`.
        overrides: Values by dotted key, as for `run`.

    Returns:
        A dict with the `experiment`, the length of each of the `dimensions`, the number of
        `points`, the most `trials` per point and `steps` per trial, the `neuron_steps` (points ×
        trials × steps), the number of `tasks`, and estimates of `result_bytes` and `memory_bytes`.

    Example:
        >>> import lgnjax
        >>> size = lgnjax.dry_run("transmission", overrides={"trials": 10})
        >>> size["dimensions"], size["trials"]
        ({'v_epsp': 5}, 10)
    """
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
