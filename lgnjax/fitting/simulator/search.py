"""Minimising a distance through the simulator, for several sets of segments at once.

A surrogate gradient is biased, and a silent or runaway cell has hardly any. So forward passes,
which are several times cheaper, first find each set a start, and the fitting loop descends from it.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import differential_evolution

from lgnjax.engine.devices import find_machine
from lgnjax.errors import InputError
from lgnjax.fitting.bounds import Space, coordinates_of, free_parameters, values_at
from lgnjax.fitting.loop import Minimum, Progress, Schedule, minimize
from lgnjax.fitting.simulator.distance import Distance

_COARSE = Schedule(adam_steps=30, learning_rate=0.4, lbfgs_steps=0, preconditioned=True)
_FINE = replace(_COARSE, adam_steps=20, learning_rate=0.15, tolerance=0.01)
_POPULATION = 32
_GENERATIONS = 3  # for each free parameter
_SCOUTED_SEGMENTS = 32
_SCATTER = 0.8  # of the first population, in coordinates: a factor of about two
_CLIP_QUANTILE = 0.9
_DAMPING = 2e-4
_HOPELESS = 1e12

Rows = NDArray[np.int64]


class Search:
    """The loss of each set of segments, as a share of that of a cell that never fires."""

    def __init__(self, distance: Distance, space: Space, sets: Sequence[Rows]) -> None:
        self.distance, self.space, self.sets = distance, space, sets
        self._names = list(free_parameters(space))
        silent = (distance.filter.target**2 * distance.segments.scored).sum(axis=0, dtype=float)
        self._silent = silent + 0.01 * silent.mean()  # a set may hold no spike

        def with_slopes(points: Any) -> Any:
            values, slopes = jax.jvp(
                lambda x: values_at(space, x), [points], [jnp.ones_like(points)]
            )
            return {k: jnp.broadcast_to(x, points.shape[1:]) for k, x in values.items()}, slopes

        self._with_slopes = jax.jit(with_slopes)

    def values(self, points: NDArray[Any], repeats: Any) -> dict[str, NDArray[Any]]:
        """The parameters at each row of coordinates, repeated for its segments."""
        values, _ = self._with_slopes(np.asarray(points, np.float32).T)
        return {name: np.repeat(np.asarray(each), repeats) for name, each in values.items()}

    def silent(self, rows: Rows) -> float:
        """The summed squared error that counts as a loss of one."""
        return float(self._silent[rows].sum())

    def losses(self, points: NDArray[Any], rows: Rows) -> NDArray[np.float64]:
        """By the forward pass alone; NaN for values that the model refuses."""
        errors = self.distance.errors(self.values(points, len(rows)), np.tile(rows, len(points)))
        loss = errors.reshape(len(points), -1).sum(axis=1, dtype=float) / self.silent(rows)
        return np.where(self.allowed(points), loss, np.nan)

    def __call__(self, coordinates: Any, folds: Any) -> tuple[Any, Any]:
        """The loss and the way uphill for each row of `coordinates`, on its fold's set."""
        sets = [self.sets[fold] for fold in np.asarray(folds)]
        sizes = [len(rows) for rows in sets]
        errors, slopes = self.distance.gradients(self.values(coordinates, sizes), np.hstack(sets))
        _, chain = self._with_slopes(np.asarray(coordinates, np.float32).T)
        slope = np.stack([slopes[k] * np.repeat(np.asarray(chain[k]), sizes) for k in self._names])
        edges, silent = np.cumsum(sizes)[:-1], np.array([self.silent(x) for x in sets])
        loss = np.array([each.sum() for each in np.split(errors, edges)])
        loss[~self.allowed(coordinates)] = np.nan
        return loss / silent, np.array([_natural_direction(x) for x in np.split(slope.T, edges)])

    def run(
        self,
        random: np.random.Generator,
        n_starts: int = 1,
        progress: Progress | None = None,
        near: Sequence[Mapping[str, float]] = (),
        pool_for_last: bool = False,
    ) -> list[Minimum]:
        """Each set's best point. Its search begins around its entry in `near`, if there is one.

        With `pool_for_last`, the last set sets out from the best that any set has found.
        """
        tell = progress or (lambda *_: None)
        folds_of_starts = np.repeat(np.arange(len(self.sets)), n_starts)
        self.losses(np.zeros((1, len(self._names))), self.sets[0][:1])  # compile it only once

        def search_from(fold: int, random: np.random.Generator) -> dict[str, float]:
            return self._initial_search(self.sets[fold], near[fold] if near else {}, random)

        starts, threads = [], ThreadPoolExecutor(find_machine().n_slots)
        try:
            for found in threads.map(
                search_from, folds_of_starts, random.spawn(len(folds_of_starts))
            ):
                starts.append(found)
                tell(50 * len(starts) // len(folds_of_starts), 100)
        finally:
            threads.shutdown(cancel_futures=True)

        def descend(starts: list[dict[str, float]], schedule: Schedule, percent: int) -> Any:
            each = len(starts) // len(self.sets)
            if pool_for_last:
                points = np.array([coordinates_of(self.space, start) for start in starts])
                ranks = np.argsort(self.losses(points, self.sets[-1]))
                starts = starts[:-each] + [starts[i] for i in ranks[:each]]
            return minimize(
                self,
                folds=len(self.sets),
                starts=lambda fold: starts[fold * each : (fold + 1) * each],
                schedule=schedule,
                progress=lambda done, total: tell(percent + 25 * done // total, 100),
            )

        # A descent may wander off, so a finer one sets out again from the best that it saw.
        coarse = descend(starts, _COARSE, 50)
        fine = descend([each.values for each in coarse], _FINE, 75)
        return [_joined(*both) for both in zip(coarse, fine, strict=True)]

    def allowed(self, points: NDArray[Any]) -> NDArray[np.bool_]:
        """Values within their own bounds may still be wrong together, or for the step."""
        values, allowed = self.values(points, 1), np.ones(len(points), bool)
        for i in range(len(points)):
            cell = self.distance.cell.with_arrays(**{k: float(x[i]) for k, x in values.items()})
            try:
                cell.check()
                cell.check_step(self.distance.segments.dt_ms)
            except InputError:
                allowed[i] = False
        return allowed

    def _initial_search(
        self, rows: Rows, near: Mapping[str, float], random: np.random.Generator
    ) -> dict[str, float]:
        """A start, by differential evolution on a few of the set's segments."""
        rows, free = random.permutation(rows)[:_SCOUTED_SEGMENTS], free_parameters(self.space)
        bounds = np.array([[x.coordinate(x.low), x.coordinate(x.high)] for x in free.values()])
        centre = coordinates_of(self.space, near)
        # Coordinates stretch near a bound, where a population would not get away.
        inside = np.clip(centre, *(bounds.T / 3))
        points = np.r_[[centre], random.normal(inside, _SCATTER, (_POPULATION - 1, len(free)))]
        found = differential_evolution(
            lambda points: np.nan_to_num(self.losses(points.T, rows), nan=_HOPELESS),
            bounds,
            init=np.clip(points, *bounds.T),
            maxiter=_GENERATIONS * min(len(free), 8),
            mutation=(0.4, 0.9),
            recombination=0.9,  # parameters trade off, so they have to move together
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            seed=random,
        )
        return {name: float(x) for name, x in values_at(self.space, found.x).items()}


def _joined(first: Minimum, second: Minimum) -> Minimum:
    """Two descents in a row, reported as one."""
    before, after = first.convergence, second.convergence
    report = replace(
        after,
        steps=before.steps + after.steps,
        non_finite_steps=before.non_finite_steps + after.non_finite_steps,
        start_losses=before.start_losses,
    )
    return replace(second, convergence=report)


def _natural_direction(slopes: NDArray[np.float64]) -> NDArray[np.float64]:
    """The summed gradient, whitened by how it varies between segments (Berndt et al. 1974).

    Parameters trade off along narrow valleys, which a plain surrogate gradient does not follow.
    The result has a length of at most one, and is long only along such a valley.
    """
    sizes, direction = np.linalg.norm(slopes, axis=1), np.zeros(slopes.shape[1])
    if not (finite := np.isfinite(sizes)).any():
        return direction * np.nan
    if not (moving := finite & (sizes > 0)).any():
        return direction
    # One grazing spike can outweigh all the rest.
    sizes = np.maximum(sizes[moving], np.quantile(sizes[moving], _CLIP_QUANTILE))
    active = slopes[moving].any(axis=0)
    slopes = slopes[moving][:, active] / sizes[:, None]
    gradient, spread = slopes.sum(axis=0), slopes.T @ slopes
    inverse = np.linalg.inv(spread + _DAMPING * spread.trace() * np.eye(len(spread)))
    length = np.sqrt(gradient @ inverse @ gradient * inverse.trace())
    direction[active] = inverse @ gradient / max(length, 1e-30)
    return direction
