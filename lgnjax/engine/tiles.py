"""How a job of points × trials × steps is cut into tiles, and each tile into chunks of time."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lgnjax.engine.cell import Cell
from lgnjax.engine.devices import Machine, Policy
from lgnjax.engine.recorders import Recorder, Reducer
from lgnjax.engine.sources import WINDOW, Source

_VECTOR = 16  # float32 lanes in the widest CPU register
MOST_LANES = 64  # cells that the fused loop takes side by side, at most


@dataclass(frozen=True)
class Tile:
    """All that is static in a launch. Equal tiles share their compiled code."""

    cell: Cell
    n_stacked: int
    """Tiles in one launch, each with its own input."""
    n_points: int
    n_trials: int
    n_windows: int
    """In a chunk."""
    trials_inner: bool
    """Which of the two axes is made of whole vectors."""
    expanders: tuple[Callable[..., Any], ...]
    """For each of the cell's channels."""
    reducers: tuple[Reducer | None, ...]
    unroll: int

    def halved(self) -> "Tile | None":
        """Half the tile, through the same chunks of time. Its inner axis stays whole vectors."""
        if self.n_stacked > 1:
            return replace(self, n_stacked=-(-self.n_stacked // 2))
        units = (1, _VECTOR) if self.trials_inner else (_VECTOR, 1)
        points, trials = (
            -(-size // (2 * unit)) * unit
            for size, unit in zip((self.n_points, self.n_trials), units, strict=True)
        )
        if trials < self.n_trials and (trials >= points or points >= self.n_points):
            return replace(self, n_trials=trials)
        return replace(self, n_points=points) if points < self.n_points else None

    def over(self, points: slice, trials: slice) -> Iterator[tuple[slice, slice]]:
        """The points and trials of each of the tiles that cover these."""
        return itertools.product(_slices(points, self.n_points), _slices(trials, self.n_trials))

    def chunks(self, n_steps: int) -> list[slice]:
        return _slices(slice(0, n_steps), self.n_windows * WINDOW)


def choose_tile(
    cell: Cell,
    shapes: Sequence[tuple[int, int]],
    n_steps: int,
    sources: Mapping[str, Source],
    recorders: Sequence[Recorder],
    machine: Machine,
    can_stack: bool,
) -> Tile:
    """One tile for jobs of these points and trials. Several jobs are one slot's share already."""
    policy, n_slots = machine.policy, machine.n_slots if len(shapes) == 1 else 1
    n_points, n_trials = min(x for x, _ in shapes), max(x for _, x in shapes)
    cells = min(policy.cells, max(-(-n_points * n_trials // n_slots), 2 * MOST_LANES))
    together = max([1, *(source.trials_together for source in sources.values())])
    points, trials, trials_inner = _sides(n_points, n_trials, cells, together, policy)
    n_stacked = 1
    if can_stack and len(shapes) > 1:
        n_tiles = sum(-(-x // points) * -(-y // trials) for x, y in shapes)
        n_stacked = _even_size(n_tiles, policy.cells // (points * trials), 1)
    drive_bytes = 32 + trials * max(1, sum(source.step_bytes for source in sources.values()))
    step_bytes = n_stacked * (drive_bytes + points * trials * (0.25 + 4 * cell.n_traces))
    most_windows = int(policy.chunk_bytes / (step_bytes * WINDOW))
    return Tile(
        cell=cell,
        n_stacked=n_stacked,
        n_points=points,
        n_trials=trials,
        n_windows=_even_size(-(-n_steps // WINDOW), most_windows, 1),
        trials_inner=trials_inner,
        expanders=tuple(sources[name].expand for name in cell.channels),
        reducers=tuple(recorder.reduce if policy.reduces else None for recorder in recorders),
        unroll=policy.unroll,
    )


def _sides(
    n_points: int, n_trials: int, cells: int, together: int, policy: Policy
) -> tuple[int, int, bool]:
    """Points in one tile share the work of making their input, so a tile takes many."""
    # Along the points, a group does a fifth less, but first waits for what its cells share.
    if (0.8 * _padded(n_points) + 24) * n_trials > _padded(n_trials) * n_points:
        most = max(min(together, cells), min(cells // n_points, policy.most_trials))
        trials = _even_size(n_trials, most, _unit(n_trials))
        return _even_size(n_points, cells // trials, 1), trials, True
    trials = _even_size(n_trials, max(together // 8, cells // n_points), 1)
    return _even_size(n_points, cells // trials, _unit(n_points)), trials, False


def _unit(size: int) -> int:
    """What the inner axis is a multiple of."""
    return min(MOST_LANES, max(_VECTOR, 1 << (size - 1).bit_length()))


def _padded(size: int) -> int:
    """What an inner axis of this size costs. Fewer cells than a group take as long as one."""
    return size + -size % MOST_LANES


def _even_size(total: int, most: int, multiple: int) -> int:
    """The size, a `multiple`, of the fewest equal pieces of about `most` that cover `total`."""
    n_pieces = -(-total // max(most, multiple))
    return -(-total // (n_pieces * multiple)) * multiple


def _slices(span: slice, size: int) -> list[slice]:
    return [slice(x, min(x + size, span.stop)) for x in range(span.start, span.stop, size)]
