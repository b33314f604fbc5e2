"""The one fitting loop: any differentiable loss of named, bounded parameters.

Every start of every fold is one descent, and ``vmap`` runs them side by side. Adam takes each into
a basin, and L-BFGS then finds the minimum. A step costs one gradient. Each descent remembers its
best finite point, and returns there whenever a step turns NaN.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
import optax

from lgnjax.errors import InputError
from lgnjax.fitting.bounds import Space, coordinates_of, free_parameters, values_at

# loss(values by name, data, fold) -> a scalar. `fold` is a traced integer, counted from zero.
Loss = Callable[[dict[str, Any], Any, Any], Any]
# Told the steps done and the most that there can be.
Progress = Callable[[int, int], None]
Starts = Sequence[Mapping[str, float]]

_LBFGS = optax.scale_by_lbfgs(memory_size=20)
_ADAM = optax.scale_by_adam(b1=0.8, b2=0.95)
_MOMENTUM = optax.ema(0.5, debias=False)
_LONGEST_STEP = 1.0  # in any one coordinate
_SHORTEST_REACH = 1e-4


@dataclass(frozen=True)
class Schedule:
    """How long to search. L-BFGS needs the true gradient: with a surrogate, give it no steps."""

    adam_steps: int = 40
    learning_rate: float = 0.15  # decays to a twentieth over the Adam steps
    lbfgs_steps: int = 200
    tolerance: float = 1e-5  # converged: the last `patience` steps lowered the loss by less
    patience: int = 10
    ridge: float = 0.0  # adds ridge / 2 times the squared distance of the coordinates from start
    preconditioned: bool = False  # the gradient is already scaled: keep only Adam's momentum


@dataclass(frozen=True)
class Convergence:
    """How the search of one fold ended."""

    converged: bool
    steps: int
    non_finite_steps: int
    loss: float
    start_losses: tuple[float, ...]  # where each start ended; far apart, they are local minima


@dataclass(frozen=True)
class Minimum:
    """The best finite point of one fold."""

    values: dict[str, float]
    coordinates: np.ndarray
    convergence: Convergence


class Differentiable(Protocol):
    """What `minimize` asks of a loss. `Objective` makes one of a plain function."""

    space: Space

    def __call__(self, coordinates: Any, folds: Any) -> tuple[Any, Any]: ...


class Objective:
    """A loss with its parameters and data, compiled once for a search and its intervals."""

    def __init__(self, loss: Loss, space: Space, data: Any = None) -> None:
        self.space, self._data = space, jax.tree.map(jnp.asarray, data)

        def at(coordinates: Any, data: Any, fold: Any) -> Any:
            return loss(values_at(space, coordinates), data, fold)

        self._evaluate = jax.jit(jax.vmap(jax.value_and_grad(at), in_axes=(0, None, 0)))

    def __call__(self, coordinates: Any, folds: Any) -> tuple[Any, Any]:
        """The loss and its gradient for each row of `coordinates`."""
        return self._evaluate(jnp.asarray(coordinates, float), self._data, jnp.asarray(folds, int))


class _Descent(NamedTuple):
    trial: Any  # the coordinates to evaluate next
    best: Any
    best_loss: Any
    best_gradient: Any
    reach: Any  # shrinks the step after a failure
    non_finite_steps: Any
    direction: Any
    optimiser: Any


def minimize(
    objective: Differentiable,
    *,
    folds: int = 1,
    starts: Starts | Callable[[int], Starts] = ({},),
    schedule: Schedule = Schedule(),
    progress: Progress | None = None,
) -> list[Minimum]:
    """Minimise the loss of each fold from each start, and return each fold's best point.

    A start names the parameters that begin elsewhere than `Bounded.start`. Folds share nothing: a
    fold picks among the starts by its own loss, and stops by its own loss. A function gives each
    fold starts of its own, as many for each.
    """
    own = [starts(fold) if callable(starts) else starts for fold in range(folds)]
    space, n_starts = objective.space, len(own[0])
    centre = jnp.asarray(coordinates_of(space, {}), float)
    points = np.array([coordinates_of(space, start) for each in own for start in each])
    descent_folds = jnp.asarray(np.repeat(np.arange(folds), n_starts))
    first_order = _MOMENTUM if schedule.preconditioned else _ADAM
    descents = _begin(jnp.asarray(points, float), first_order)
    rates = schedule.learning_rate * np.geomspace(1, 0.05, schedule.adam_steps)
    total = max(1, schedule.adam_steps + schedule.lbfgs_steps) if free_parameters(space) else 1
    history: list[np.ndarray] = []
    steps, done = np.zeros(len(points), int), np.zeros(len(points), bool)
    settled = np.full(len(points), not free_parameters(space))

    for step in range(total):
        if step == schedule.adam_steps:
            descents = _begin_lbfgs(descents)
        loss, gradient = _with_ridge(
            *objective(descents.trial, descent_folds), descents.trial - centre, schedule.ridge
        )
        if step < schedule.adam_steps:
            descents = _adam_step(descents, loss, gradient, rates[step], first_order)
        else:
            descents = _lbfgs_step(descents, loss, gradient, done)
        steps += ~done
        history.append(np.asarray(descents.best_loss))
        if step >= schedule.patience:
            settled = history[-1 - schedule.patience] <= history[-1] + schedule.tolerance
        if step >= schedule.adam_steps + schedule.patience:
            done |= settled
        if progress:
            progress(total if done.all() else step + 1, total)
        if done.all():
            break

    losses = history[-1].reshape(folds, n_starts)
    if not np.isfinite(losses.min(axis=1)).all():
        raise InputError("The loss or its gradient is not finite at any start. Try other starts.")
    best, failures = np.asarray(descents.best), np.asarray(descents.non_finite_steps)
    return [
        Minimum(
            {name: float(value) for name, value in values_at(space, best[descent]).items()},
            best[descent],
            Convergence(
                bool(settled[descent]),
                int(steps[descent]),
                int(failures[descent]),
                float(history[-1][descent]),
                tuple(losses[fold].tolist()),
            ),
        )
        for fold, descent in enumerate(np.arange(folds) * n_starts + losses.argmin(axis=1))
    ]


@partial(jax.jit, static_argnums=1)
@partial(jax.vmap, in_axes=(0, None))
def _begin(point: Any, rule: Any) -> _Descent:
    zeros, one = jnp.zeros_like(point), jnp.ones((), point.dtype)
    return _Descent(point, point, one * jnp.inf, zeros, one, jnp.int32(0), zeros, rule.init(point))


@jax.jit
@jax.vmap
def _begin_lbfgs(descent: _Descent) -> _Descent:
    """Go back to the best point: evaluating it again gives L-BFGS its first direction."""
    one = jnp.ones_like(descent.reach)
    return descent._replace(trial=descent.best, reach=one, optimiser=_LBFGS.init(descent.best))


@jax.jit
def _with_ridge(loss: Any, gradient: Any, offset: Any, ridge: float) -> tuple[Any, Any]:
    return loss + ridge / 2 * jnp.sum(offset**2, axis=1), gradient + ridge * offset


def _choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    return jax.tree.map(partial(jnp.where, condition), if_true, if_false)


def _record(descent: _Descent, loss: Any, gradient: Any) -> tuple[_Descent, Any, Any]:
    """The descent with its trial point noted, whether that was finite, and whether best."""
    finite = jnp.isfinite(loss) & jnp.isfinite(gradient).all()
    better = finite & (loss <= descent.best_loss)
    kept = descent._replace(best=descent.trial, best_loss=loss, best_gradient=gradient)
    descent = _choose(better, kept, descent)
    return descent._replace(non_finite_steps=descent.non_finite_steps + ~finite), finite, better


@partial(jax.jit, static_argnums=4)
@partial(jax.vmap, in_axes=(0, 0, 0, None, None))
def _adam_step(descent: _Descent, loss: Any, gradient: Any, rate: float, rule: Any) -> _Descent:
    descent, finite, _ = _record(descent, loss, gradient)
    point, gradient = _choose(
        finite, (descent.trial, gradient), (descent.best, descent.best_gradient)
    )
    direction, optimiser = rule.update(gradient, descent.optimiser)
    reach = jnp.where(finite, jnp.minimum(1.25 * descent.reach, 1), descent.reach / 2)
    return descent._replace(
        trial=point - rate * reach * direction, reach=reach, optimiser=optimiser
    )


@jax.jit
@jax.vmap
def _lbfgs_step(before: _Descent, loss: Any, gradient: Any, done: Any) -> _Descent:
    """Take a new direction from a better point, or backtrack along the old one.

    A line search inside the step would make every descent wait for the slowest.
    """
    descent, _, better = _record(before, loss, gradient)
    memory = descent.optimiser
    convex = jnp.vdot(descent.trial - memory.params, gradient - memory.updates) > 0
    fresh = memory.count == 0
    direction, learned = _LBFGS.update(gradient, memory, descent.trial)
    # Where the loss curves downwards the step teaches nothing: keep going, twice as far.
    skipped = memory._replace(params=descent.trial, updates=gradient)
    onward = 2 * descent.reach * descent.direction
    onward = jnp.where(jnp.vdot(onward, gradient) > 0, onward, gradient)
    direction, memory = _choose(convex | fresh, (direction, learned), (onward, skipped))
    direction /= jnp.maximum(1, jnp.abs(direction).max(initial=0) / _LONGEST_STEP)
    advanced = descent._replace(
        direction=direction, optimiser=memory, reach=jnp.ones_like(descent.reach)
    )
    shorter = descent._replace(reach=jnp.maximum(descent.reach / 3, _SHORTEST_REACH))
    descent = _choose(better, advanced, shorter)
    return _choose(
        done, before, descent._replace(trial=descent.best - descent.reach * descent.direction)
    )
