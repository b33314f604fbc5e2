"""How the points that can run side by side fall into batches."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from lgnjax.engine.tiles import MOST_LANES
from lgnjax.experiments.base import Size, split_evenly
from lgnjax.sweep.tasks import Setting, Task

# On a CPU, a task has enough cells to fill two cores, and takes points until it is a second long.
_TASK_CELLS, _TASK_STEPS, _TASK_POINTS, _TASK_BYTES = 2048, 2e9, 16384, 256 << 20
_WIDE_TASKS, _WIDE_BYTES = 256, 1 << 30  # side by side on a GPU, and on its host

Tag = TypeVar("Tag")


class Begun(NamedTuple):
    """A batch that has been through some of its trials."""

    points: NDArray[np.int64]
    stored: list[range]


@dataclass(eq=False)
class Group:
    """The points that one compiled kernel can run."""

    setting: Setting
    size: Size
    points: list[NDArray[np.int64]] = field(default_factory=list)

    def parts(self, stored: Iterable[range] = ()) -> list[range]:
        """The experiment's parts, or else the `stored` ones and what they leave of those."""
        fresh = self.setting.experiment.parts(self.size.n_trials)
        kept: list[range] = []
        for trials in sorted(stored, key=lambda x: (x.start, -x.stop)):
            if trials.start >= (kept[-1].stop if kept else 0):
                kept.append(trials)
        if not set(kept) - set(fresh):
            return fresh
        edges = {end for x in kept for end in (x.start, x.stop)} | {self.size.n_trials}
        edges |= {x.start for x in fresh if not any(x.start in each for each in kept)}
        return [range(*ends) for ends in itertools.pairwise(sorted(edges))]

    def batches(
        self, todo: NDArray[np.bool_] | None = None, gpu_cells: int = 0
    ) -> list[NDArray[np.int64]]:
        """The batches of a first run; the points `todo` of those partly done are batched anew."""
        most = self.most_points(gpu_cells)
        batches = _split(np.sort(np.concatenate(self.points)), most)
        if todo is None:
            return batches
        left = [batch[todo[batch]] for batch in batches if not todo[batch].all()]
        whole = [batch for batch in batches if todo[batch].all()]
        return whole + _split(np.concatenate([np.empty(0, np.int64), *left]), most)

    def most_points(self, gpu_cells: int = 0) -> int:
        """On a GPU, which has `gpu_cells` to fill, a batch fills them with all its parts."""
        n_trials, n_steps = len(self.parts()[-1]), max(1, self.size.n_steps)
        most = max(_TASK_CELLS // n_trials, int(_TASK_STEPS) // (n_trials * n_steps))
        most = max(min(most, _TASK_POINTS), gpu_cells // self.size.n_trials)
        point_bytes = max(1, self.size.working_bytes, self.size.result_bytes)
        return max(1, min(most, _TASK_BYTES // point_bytes))


def side_by_side(
    tasks: Iterable[tuple[Tag, Task]], n_cells: int
) -> Iterator[list[tuple[Tag, Task]]]:
    """Runs of tasks on one recording, up to about `n_cells`, that are to share their launches."""
    run: list[tuple[Tag, Task]] = []
    cells = memory = 0
    for tag, task in tasks:
        experiment, recording = task.setting.experiment, task.setting.recording
        own = len(task.models) * experiment.size(recording).working_bytes
        if run and (recording is not run[0][1].setting.recording or memory + own > _WIDE_BYTES):
            yield run
            run, cells, memory = [], 0, 0
        run.append((tag, task))
        cells, memory = cells + task.n_cells, memory + own
        if cells + task.n_cells > n_cells or len(run) == _WIDE_TASKS:
            yield run
            run, cells, memory = [], 0, 0
    if run:
        yield run


def _split(points: NDArray[np.int64], most: int) -> list[NDArray[np.int64]]:
    """Even batches of up to `most` points. Large ones fill the fused loop's vectors exactly."""
    unit = MOST_LANES if most >= 2 * MOST_LANES else 1
    n_units = math.ceil(len(points) / unit)
    spans = split_evenly(n_units, math.ceil(n_units / (most // unit))) if n_units else []
    return [points[span.start * unit : span.stop * unit] for span in spans]
