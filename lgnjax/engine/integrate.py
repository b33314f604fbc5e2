"""Run any model over points × trials × steps, cut into tiles that keep every core busy."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import wait
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lgnjax.engine.cell import Start, trace_cell
from lgnjax.engine.devices import Machine, find_machine
from lgnjax.engine.kernels import Kernel, choose_kernel
from lgnjax.engine.recorders import Activity, Block, Recorder
from lgnjax.engine.sources import Feed, Noise, Source
from lgnjax.engine.streams import Stream
from lgnjax.engine.tiles import Tile, choose_tile
from lgnjax.errors import InputError, RunError
from lgnjax.models.base import Model
from lgnjax.models.columns import ModelColumns, refusals


@dataclass(frozen=True)
class Execution:
    """How a job is run, as opposed to what it computes."""

    machine: Machine = field(default_factory=find_machine)
    on_progress: Callable[[int], None] = lambda _: None
    """Told the neuron-steps of each finished chunk. It may raise, to stop the job."""
    batch_points: int = 0
    """Tile as for this many points, so that the uneven batches of one grid compile once."""
    kernel: str = "auto"
    kernels_used: set[str] = field(default_factory=set)
    """Each job adds the name of the kernel that ran it."""


def integrate(
    models: Sequence[Model],
    sources: Mapping[str, Source],
    recorders: Sequence[Recorder],
    *,
    trials: range,
    n_steps: int,
    dt_ms: float,
    seed: int,
    execution: Execution | None = None,
    check: bool = True,
) -> NDArray[np.bool_]:
    """Fill `recorders`, and return for each of the `models` whether its state stayed finite.

    Step ``k`` brings the state to time ``k dt``, and then delivers the input of that step. A
    trial's random input depends on the seed and on its number in `trials`, and all models get it.
    Without the `check`, a model that refuses the step is run all the same.
    """
    execution, given, models = execution or Execution(), models, ModelColumns.of(models)
    if check and (refused := refusals(given, lambda model: model.check_step(dt_ms))):
        raise InputError(refused[min(refused)])
    sources = _complete(sources, models.common, dt_ms)
    for recorder in recorders:
        recorder.start(len(models), len(trials), n_steps)
    keep_voltage = any(recorder.needs_voltage for recorder in recorders)
    cell = trace_cell(models.common, dt_ms, tuple(sorted(sources)), keep_voltage)
    parameters, machine = models.traced_values(), execution.machine
    start = cell.start(parameters, len(models))
    kernel = choose_kernel(execution.kernel, machine, cell, start, len(models))
    execution.kernels_used.add(kernel.name)
    shape = max(len(models), execution.batch_points), len(trials), n_steps
    tile = choose_tile(cell, shape, sources, recorders, kernel.policy, machine.n_slots)

    job = _Job(kernel, tile, start, sources, recorders, trials, n_steps, seed, execution)
    finite = ~np.any([np.zeros(len(models), bool), *map(np.isinf, parameters.values())], axis=0)
    places = tile.over(slice(0, len(models)), slice(0, len(trials))) if n_steps else ()
    futures = [machine.submit(partial(job.run_tile, *place)) for place in places]
    try:
        for future in futures:
            future.result()
    finally:
        job.stopped.set()
        wait(futures)
    finite[job.diverged] = False
    return finite  # type: ignore[no-any-return]


def _complete(sources: Mapping[str, Source], model: Model, dt_ms: float) -> dict[str, Source]:
    """Check that the model takes these sources, and add the noise that it asks for."""
    if missing := [name for name in sources if name not in model.inputs]:
        raise InputError(
            f"The model {type(model).__name__} has no input {missing[0]!r}; its inputs are "
            f"{', '.join(model.inputs)}. Choose a model that has one."
        )
    complete = dict(sources)
    if "noise" in model.inputs:
        complete.setdefault("noise", Noise(getattr(model, "noise_hold_ms", dt_ms), dt_ms))
    return complete


@dataclass
class _Job:
    kernel: Kernel
    tile: Tile
    start: Start
    sources: Mapping[str, Source]
    recorders: Sequence[Recorder]
    trials: range
    n_steps: int
    seed: int
    execution: Execution
    diverged: list[int] = field(default_factory=list)
    stopped: threading.Event = field(default_factory=threading.Event)

    def run_tile(self, points: slice, trials: slice, device: Any) -> None:
        self._run(self.tile, 0, Block(points, trials, slice(0, self.n_steps)), device)

    def _run(self, tile: Tile, n_halved: int, left: Block, device: Any) -> None:
        """Record what is `left` of a tile, in halves if the device's memory asks for that."""
        halvings, half = self.execution.machine.halvings, tile.halved()
        if half is None or n_halved >= halvings[device]:
            try:
                for block, reductions in self._chunks(tile, left, device):
                    for recorder, reduced in zip(self.recorders, reductions, strict=True):
                        is_whole = isinstance(reduced, Activity)
                        (recorder.add if is_whole else recorder.add_reduced)(block, reduced)
                    self.execution.on_progress(math.prod(block.shape))
                    left = left._replace(steps=slice(block.steps.stop, self.n_steps))
                return
            except (jax.errors.JaxRuntimeError, ValueError) as error:
                if "RESOURCE_EXHAUSTED" not in str(error):
                    raise
            if half is None:
                raise RunError(
                    f"The device {device} is out of memory, even for the narrowest tile. Stop the "
                    "other programs that use it, or use another device."
                )
        for points, trials in half.over(left.points, left.trials):
            self._run(half, n_halved + 1, Block(points, trials, left.steps), device)
            halvings[device] = max(halvings[device], n_halved + 1)

    def _chunks(self, tile: Tile, left: Block, device: Any) -> Iterator[tuple[Block, list[Any]]]:
        """Run a tile from its first step, and yield the chunks that are still to be recorded."""
        if self.stopped.is_set():
            return
        chunks, (n_points, n_trials, _) = tile.chunks(self.n_steps), left.shape
        first = self.trials.start + left.trials.start
        lanes = range(first, first + tile.n_trials)
        feeders = {
            name: source.feed(Feed(Stream(self.seed, name), lanes, len(chunks), tile.n_windows))
            for name, source in self.sources.items()
        }
        run = self.kernel.begin(tile, self.start.of(left.points, tile.n_points), device)
        for steps in chunks:
            if self.stopped.is_set():
                return
            feeds = {name: next(feeder) for name, feeder in feeders.items()}
            reductions = run.advance(feeds, steps.stop - steps.start, n_points, n_trials)
            if steps.start >= left.steps.start:
                yield left._replace(steps=steps), reductions
        finite = run.finite()[:n_points, :n_trials].all(axis=1)
        self.diverged.extend((left.points.start + np.flatnonzero(~finite)).tolist())
