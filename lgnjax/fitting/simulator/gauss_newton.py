"""The last steps of a noisy cell's fit, which use the forward pass alone.

Its parameters trade off along a valley too shallow for a surrogate gradient to find the floor of.
Its mean rate is smooth, though, so Gauss-Newton steps can take their slopes from differences. The
slopes and the residual come from different noise, so that the true parameters are a fixed point
however wide the differences are.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.engine.devices import find_machine
from lgnjax.fitting.loop import Minimum
from lgnjax.fitting.simulator.search import Rows, Search

_GAINS = (1, 1, 1, 1 / 2, 1 / 3)  # the last steps average over fresh noise
_FIRST_WIDTH, _WIDEST = 0.2, 0.6  # of a difference, in coordinates
_RISE = 0.03  # of the loss over one difference, where that is not too wide
_FIRST_DRAW, _RESIDUAL_DRAWS = 10, 4
_BATCH = 128  # segments


def finished(
    search: Search, minima: Sequence[Minimum], usable: Sequence[Rows]
) -> tuple[list[NDArray[Any]], Sequence[Rows]]:
    """Each set's last coordinates, and the segments that they rest on.

    These steps are cheap, so they take all the `usable` segments from which a set was drawn.
    """
    points = [each.coordinates for each in minima]
    if search.distance.draws == 1:
        return points, search.sets
    threads = ThreadPoolExecutor(find_machine().n_slots)
    try:
        return list(threads.map(partial(gauss_newton, search), points, usable)), usable
    finally:
        threads.shutdown(cancel_futures=True)


def gauss_newton(search: Search, start: NDArray[Any], rows: Rows) -> NDArray[np.float64]:
    """The coordinates that fit `rows` best near `start`; or `start`, if they fit clearly worse."""
    point, basis = np.array(start, float), _FIRST_WIDTH * np.eye(len(start))
    batches = np.split(rows, range(_BATCH, len(rows), _BATCH))
    for step, gain in enumerate(_GAINS):
        draw = _FIRST_DRAW + step * (2 + _RESIDUAL_DRAWS)
        moments = np.sum([_moments(search, point, basis, x, draw) for x in batches], axis=0)
        moments /= search.silent(rows)
        if not np.isfinite(moments).all():
            return start
        curvatures, axes = np.linalg.eigh((moments[:-1] + moments[:-1].T) / 2)
        curvatures = np.maximum(curvatures, _RISE / 10)
        move = axes @ (moments[-1] @ axes / curvatures)
        point -= gain * move @ basis / max(1.0, float(np.linalg.norm(move)))
        _, widths, directions = np.linalg.svd((axes * np.sqrt(_RISE / curvatures)).T @ basis)
        basis = np.minimum(widths, _WIDEST)[:, None] * directions
    both = np.array([point, start])
    errors = search.distance.errors(search.values(both, len(rows)), np.tile(rows, 2))
    new, old = errors.reshape(2, -1)
    no_worse = (new - old).mean() <= 2 * (new - old).std() / np.sqrt(len(rows))
    return point if no_worse and search.allowed(both)[0] else start


def _moments(
    search: Search, point: NDArray[Any], basis: NDArray[Any], rows: Rows, draw: int
) -> NDArray[np.float64]:
    """The slopes along `basis` times each other, and in a last row times the error."""
    distance = search.distance

    def rates(points: NDArray[Any], draws: range) -> NDArray[np.float32]:
        """As ``[point, scored bin, draw]``."""
        values, tiled = search.values(points, len(rows)), np.tile(rows, len(points))
        found = distance.rates(values, tiled, draws, distance.filter)
        by_point = found.reshape(len(found), len(points), len(rows), -1).swapaxes(0, 1)
        return by_point[:, scored]

    scored = distance.segments.scored[:, rows]
    above, below = np.split(rates(point + np.r_[basis, -basis], range(draw, draw + 2)), 2)
    one, other = np.moveaxis(above - below, 2, 0) / 2
    (centre,) = rates(point[None], range(draw + 2, draw + 2 + _RESIDUAL_DRAWS))
    error = centre.mean(axis=1) - distance.filter.target[:, rows][scored]
    return np.r_[one @ other.T, [(one + other) @ error / 2]].astype(float)
