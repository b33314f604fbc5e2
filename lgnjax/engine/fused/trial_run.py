"""Before the fused kernel is first used on a GPU, it runs a short tile beside the scan."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from lgnjax.engine import xla
from lgnjax.engine.cell import Start
from lgnjax.engine.fused.cuda import cuda_loop
from lgnjax.engine.recorders import Region
from lgnjax.engine.scan import scan_loop
from lgnjax.engine.sources import WINDOW, Held, Source
from lgnjax.engine.tiles import Tile
from lgnjax.engine.xla_run import Loop, XlaRun, advance, at_rest
from lgnjax.errors import RunError

# No size is a multiple of a block of threads, a window or a word.
_SHAPE = {"n_stacked": 2, "n_points": 2, "n_trials": 35, "n_windows": 2}
_STEPS = WINDOW + 75
_SPIKES_A_STEP = 0.02
_LEAST_AGREEING = 0.9  # rounding can move a spike, and all that follows it, in a few of the cells
_TOLERANCE = 1e-3
_NEGLIGIBLE = 1e-30  # on a GPU the scan keeps denormals, which the fused kernel takes as zero

_passed: set[Any] = set()


class CudaRun(XlaRun):
    """A `kernels.Run`."""

    def __init__(self, tile: Tile, starts: Sequence[Start], device: Any) -> None:
        super().__init__(cuda_loop, tile, starts, device)
        self._unchecked: tuple[Tile, Start, Any] | None = tile, starts[0], device

    def advance(self, feeds: Sequence[Mapping[str, Any]], regions: Sequence[Region]) -> list[Any]:
        if self._unchecked:
            _check(*self._unchecked, feeds[0])
            self._unchecked = None
        return super().advance(feeds, regions)


def _check(tile: Tile, start: Start, device: Any, feed: Mapping[str, Any]) -> None:
    """The same PTX, for the job's first points, on made-up drives of the job's kinds."""
    shapes = {
        name: jax.eval_shape(partial(expand, n_trials=tile.n_trials), feed[name])
        for name, expand in zip(tile.cell.channels, tile.expanders, strict=True)
    }
    leaves, tree = jax.tree.flatten(shapes)
    if (key := (tile.cell, device, tree, *((x.ndim, x.dtype) for x in leaves))) in _passed:
        return
    small = replace(tile, **_SHAPE, expanders=(Source.expand,) * len(shapes), reducers=(None,))  # type: ignore[arg-type]
    random, points = np.random.default_rng(0), slice(0, min(tile.n_points, small.n_points))
    arguments = (
        *at_rest(small, [start.of(points, small.n_points)] * small.n_stacked),
        {name: _made_up(name, shape, small, random) for name, shape in shapes.items()},
        np.array([_STEPS, 0], np.uint32),
        np.array([[0, small.n_trials]] * small.n_stacked, np.uint32),
    )
    remedy = "Choose the kernel scan, and please report the output of lgnjax bench --device gpu."
    wanted = _outcome(scan_loop, small, device, arguments)
    try:
        found = _outcome(cuda_loop, small, device, arguments)
    except jax.errors.JaxRuntimeError as error:
        if "RESOURCE_EXHAUSTED" in str(error):
            raise
        raise RunError(f"The fused kernel does not run on {device}: {error}. {remedy}") from error
    with np.errstate(invalid="ignore"):
        size = np.nan_to_num(np.abs(wanted), posinf=0).mean(axis=0)
        margin = np.maximum(_TOLERANCE * size, _NEGLIGIBLE)
        close = np.isclose(found, wanted, _TOLERANCE, margin, equal_nan=True)
    if (share := close.all(axis=1).mean()) < _LEAST_AGREEING:
        raise RunError(
            f"On {device}, the fused kernel and the scan disagree for {1 - share:.0%} of the cells "
            f"in a short run of {tile.cell.name}, which is more than rounding explains. {remedy}"
        )
    _passed.add(key)


def _made_up(name: str, shape: Any, tile: Tile, random: np.random.Generator) -> Any:
    size = tile.n_stacked, tile.n_windows, WINDOW
    if isinstance(shape, Held):
        return Held(_made_up(name, shape.values, tile, random), np.indices(size, np.uint32)[2] // 3)
    size += (tile.n_trials,) * (shape.ndim - 2)
    values = random.normal(size=size) if name == "noise" else random.poisson(_SPIKES_A_STEP, size)
    return np.asarray(values, shape.dtype)


def _outcome(loop: Loop, tile: Tile, device: Any, arguments: tuple[Any, ...]) -> Any:
    """``[cell, number]``: the last state and traces, the spikes, and the sum of their words."""
    (leaves, no_nan), ((words, traces),) = jax.device_get(
        xla.launch(advance, (loop, tile), device, *arguments)
    )
    counts = np.bitwise_count(words)
    numbers = [
        *leaves,
        no_nan,
        counts.sum(axis=1),
        np.einsum("sw...,w->s...", counts, np.arange(words.shape[1])),
    ]
    numbers += [] if traces is None else [traces[:, _STEPS - 1]]
    return np.hstack([x.reshape(no_nan.size, -1).astype(np.float64) for x in numbers])
