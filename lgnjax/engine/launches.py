"""Taking jobs through time: tile by tile on a CPU, and many tiles in one launch on a GPU."""

import itertools
import math
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import wait
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from lgnjax.engine.cell import Cell, Start
from lgnjax.engine.devices import Machine
from lgnjax.engine.kernels import Kernel
from lgnjax.engine.recorders import Activity, Recorder, Region
from lgnjax.engine.sources import Feed, Source
from lgnjax.engine.streams import Stream
from lgnjax.engine.tiles import Tile, choose_tile
from lgnjax.errors import InputError, RunError

_MOST_UNEQUAL = 4  # the ratio of the points of jobs that share a launch


@dataclass(eq=False)
class Job:
    """Some points through some trials, with one input."""

    cell: Cell
    kernel: Kernel
    start: Start
    n_points: int
    tiled_points: int
    """It is tiled as for so many."""
    sources: Mapping[str, Source]
    recorders: Sequence[Recorder]
    trials: range
    n_steps: int
    seed: int
    on_progress: Callable[[int], None]
    diverged: list[int] = field(default_factory=list)
    refusal: InputError | None = None
    """A recorder's, which ends this job and no other."""

    def feeders(self, trials: range, n_chunks: int, n_windows: int) -> dict[str, Iterator[Any]]:
        return {
            name: source.feed(Feed(Stream(self.seed, name), trials, n_chunks, n_windows))
            for name, source in self.sources.items()
        }

    def record(self, region: Region, reductions: list[Any]) -> None:
        try:
            for recorder, reduced in zip(self.recorders, reductions, strict=True):
                if self.refusal is None:
                    add = recorder.add if isinstance(reduced, Activity) else recorder.add_reduced
                    add(region, reduced)
        except InputError as refusal:
            self.refusal = refusal
        self.on_progress(math.prod(region.shape))


class Piece(NamedTuple):
    """The points and trials of a job that one tile holds."""

    job: Job
    points: slice
    trials: slice


def run_jobs(jobs: Sequence[Job], machine: Machine) -> None:
    """Fill the jobs' recorders. Those that are alike share their launches, if the kernel can."""
    stopped, futures = threading.Event(), []
    try:
        for alike in _alike([job for job in jobs if job.n_steps]):
            first, shapes = alike[0], [(job.tiled_points, len(job.trials)) for job in alike]
            given = first.cell, shapes, first.n_steps, first.sources, first.recorders
            tile = choose_tile(*given, machine, first.kernel.can_stack)
            whole = [Piece(x, slice(0, x.n_points), slice(0, len(x.trials))) for x in alike]
            for pieces in _stacks(whole, tile):
                futures.append(machine.submit(partial(Stack(pieces, tile, machine, stopped).run)))
        for future in futures:
            future.result()
    finally:
        stopped.set()
        wait(futures)


def _alike(jobs: Sequence[Job]) -> Iterator[list[Job]]:
    by_kind: dict[Hashable, list[list[Job]]] = {}
    for job in sorted(jobs, key=lambda job: job.tiled_points):
        groups = by_kind.setdefault(
            _kind(job) if len(jobs) > 1 and job.kernel.can_stack else job, []
        )
        if not groups or job.tiled_points > _MOST_UNEQUAL * groups[-1][0].tiled_points:
            groups.append([])
        groups[-1].append(job)
    return itertools.chain(*by_kind.values())


def _kind(job: Job) -> Hashable:
    """Equal for jobs whose tiles compile as one."""
    feeds = {name: next(feeder) for name, feeder in job.feeders(job.trials[:1], 1, 1).items()}
    leaves, tree = jax.tree.flatten(feeds)
    return (
        (job.cell, job.kernel.name, job.n_steps, (len(job.trials) - 1).bit_length()),
        (tree, *((x.ndim, x.dtype) for x in leaves)),
        tuple(job.sources[name].expand for name in job.cell.channels),
        tuple(recorder.reduce for recorder in job.recorders),
    )


def _stacks(pieces: Sequence[Piece], tile: Tile) -> list[list[Piece]]:
    """The pieces cut to the tile, and in its stacks."""
    cut = [Piece(x.job, *place) for x in pieces for place in tile.over(x.points, x.trials)]
    return [cut[first : first + tile.n_stacked] for first in range(0, len(cut), tile.n_stacked)]


@dataclass
class Stack:
    """Pieces that go through time together."""

    pieces: list[Piece]
    tile: Tile
    machine: Machine
    stopped: threading.Event
    n_halved: int = 0
    n_recorded: int = 0
    """Steps, which are run again after a halving but not recorded again."""

    def run(self, device: Any) -> None:
        """In halves, if the device's memory asks for that."""
        halvings, half = self.machine.halvings, self.tile.halved()
        if half is None or self.n_halved >= halvings[device]:
            try:
                return self._run(device)
            except (jax.errors.JaxRuntimeError, ValueError) as error:
                if "RESOURCE_EXHAUSTED" not in str(error):
                    raise
            if half is None:
                raise RunError(
                    f"The device {device} is out of memory, even for the narrowest tile. Stop the "
                    "other programs that use it, or use another device."
                )
        for pieces in _stacks(self.pieces, half):
            n_halved = self.n_halved + 1
            Stack(pieces, half, self.machine, self.stopped, n_halved, self.n_recorded).run(device)
            halvings[device] = max(halvings[device], n_halved)
        return None

    def _run(self, device: Any) -> None:
        if self._is_over():
            return
        tile, pieces, first = self.tile, self.pieces, self.pieces[0].job
        chunks, feeders = tile.chunks(first.n_steps), []
        for job, _, trials in pieces:
            start = job.trials.start + trials.start
            feeders.append(
                job.feeders(range(start, start + tile.n_trials), len(chunks), tile.n_windows)
            )
        starts = [job.start.of(points, tile.n_points) for job, points, _ in pieces]
        run, launched = first.kernel.begin(tile, starts, device), deque[Any]()
        for steps in chunks:
            if self._is_over():
                return
            feeds = [{name: next(feeder) for name, feeder in own.items()} for own in feeders]
            regions = [Region(points, trials, steps) for _, points, trials in pieces]
            launched.append((regions, run.advance(feeds, regions)))
            while len(launched) > (0 if steps is chunks[-1] else run.n_ahead):
                self._record(*launched.popleft())
        for (job, points, _), region, finite in zip(pieces, regions, run.finite(), strict=False):
            is_finite = finite[: region.shape[0], : region.shape[1]].all(axis=1)
            job.diverged.extend((points.start + np.flatnonzero(~is_finite)).tolist())

    def _record(self, regions: list[Region], reductions: list[Any]) -> None:
        if regions[0].steps.start >= self.n_recorded:
            leaves, tree = jax.tree.flatten(reductions)
            leaves = [np.asarray(x) for x in leaves]
            for n, (piece, region) in enumerate(zip(self.pieces, regions, strict=True)):
                piece.job.record(region, jax.tree.unflatten(tree, [x[n] for x in leaves]))
            self.n_recorded = regions[0].steps.stop

    def _is_over(self) -> bool:
        return self.stopped.is_set() or all(piece.job.refusal for piece in self.pieces)
