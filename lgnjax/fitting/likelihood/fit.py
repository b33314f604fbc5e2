"""Fit a model to a recorded pair by the likelihood of each retinal spike's relay status."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, logit

from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.relay import RelayAnalysis
from lgnjax.data.trains import common_s
from lgnjax.errors import InputError, warn
from lgnjax.fitting.bounds import (
    Space,
    coordinates_of,
    free_parameters,
    scattered_starts,
    values_at,
)
from lgnjax.fitting.diagnostics import (
    Profile,
    Stability,
    loss_profiles,
    split_in_time,
    stability_of,
)
from lgnjax.fitting.estimates import estimates, jacobian
from lgnjax.fitting.likelihood import predictor
from lgnjax.fitting.likelihood.predictor import ModelChoice, features_of
from lgnjax.fitting.loop import Objective, Progress, Schedule, minimize
from lgnjax.fitting.names import LOSS
from lgnjax.fitting.pauses import closed_up
from lgnjax.fitting.result import Fit, HeldOut
from lgnjax.fitting.settings import Settings
from lgnjax.fitting.variance import variance_explained
from lgnjax.models.base import Model
from lgnjax.models.history import Pair
from lgnjax.models.registry import name_of

FOLDS = 10
_LEAST_IN_PART = 100


def fit_relay(
    relay: RelayAnalysis,
    cell: Model,
    settings: Settings,
    *,
    fixed: Mapping[str, float],
    start: Mapping[str, float],
    free: Sequence[str],
    shuffle: bool,
    profiles: bool,
    progress: Progress | None,
) -> Fit:
    """Fit `cell` to the relay status, and score it on held-out spikes; see `fit_pair`."""
    fixed, folds, counted = dict(fixed), settings.folds, cell.likelihood.background
    space = predictor.search_space(
        cell, {k: x for k, x in fixed.items() if k != counted}, start, free
    )
    pair = predictor.pair_of(relay)
    assert relay.relayed is not None
    if settings.stability:
        split_in_time(len(relay.pre), settings.stability, _LEAST_IN_PART, "retinal spikes")
    random = np.random.default_rng(settings.seed)
    relayed = random.permutation(relay.relayed) if shuffle else relay.relayed
    fold = balanced_folds(relayed, folds, random)
    background = {counted: _background(relay, cell, counted, fixed)} if counted else {}
    starts = [{k: v for k, v in each.items() if k not in start} for each in cell.likelihood.starts]
    fit = fit_status(
        cell,
        space,
        pair,
        relayed,
        fold,
        starts=starts + scattered_starts(space, settings.extra_starts, random),
        progress=progress,
    )
    assert fit.held_out is not None
    if not shuffle:  # a permuted status belongs to no thalamic train
        fit = replace(fit, held_out=_against_the_train(fit.held_out, pair))
    if late := sum(not each.converged for each in (fit.convergence, *fit.fold_convergence)):
        warn(
            f"{late} of the {folds + 1} searches for {fit.model} were still improving at their "
            "last step, so its score may be a little low. Fix the parameters that are undetermined."
        )
    if profiles and free_parameters(space):
        fit = replace(fit, profiles=_profiles(cell, fit, space, pair, relayed))
    if settings.stability and free_parameters(space):
        fit = replace(
            fit, stability=_stability(cell, fit, space, pair, relayed, settings.stability)
        )
    fit = replace(fit, estimates=fit.estimates | background)
    return replace(
        fit,
        likelihood_cell=cell.with_arrays(**fit.parameters),
        details={"fitted_to_all_spikes": True} if predictor.explains_all_spikes(cell) else {},
        notes=(cell.likelihood.note,) if cell.likelihood.note else (),
    )


def _against_the_train(held_out: HeldOut, pair: Pair) -> HeldOut:
    """Add what takes the thalamic spikes themselves, and not only the relay status."""
    first = np.searchsorted(pair.post_s, pair.pre_s + pair.window_ms[0] / 1000 - 1e-7)
    shared = held_out.relayed & np.r_[first[:-1] == first[1:], False]
    spikes = held_out.probability * (1 - shared.sum() / held_out.relayed.sum())
    recorded_s, predicted_s = closed_up(
        pair.observed_s, pair.post_s, pair.pre_s + pair.lag_ms / 1000
    )
    percent, error = variance_explained(recorded_s, predicted_s, spikes)
    return replace(
        held_out,
        shared=shared,
        variance_explained_percent=percent,
        variance_explained_percent_se=error,
    )


def score_parameters(
    model: ModelChoice,
    parameters: Mapping[str, float],
    relay: RelayAnalysis,
    *,
    folds: int = FOLDS,
    seed: int = 0,
) -> HeldOut:
    """Score a model on a recording as a fit is scored, but at given `parameters`.

    These are the likelihood's, as in `Fit.parameters`, and not those of a calibrated cell. The
    folds only set the constant efficacy to compare with. The score is ``.bits.mean()``.
    """
    cell = predictor.cell_of(model)
    if not predictor.has_likelihood(cell):
        raise InputError(f"{name_of(cell)} has no likelihood, so it has no score in bits.")
    cell, pair = cell.from_values(cell.values() | dict(parameters)), predictor.pair_of(relay)
    assert relay.relayed is not None
    fold = balanced_folds(relay.relayed, folds, np.random.default_rng(seed))
    chance = jax.jit(partial(predictor.probability, cell, {}))(features_of(cell, pair))
    return _against_the_train(HeldOut(relay.relayed, np.asarray(chance, float), fold), pair)


def balanced_folds(relayed: NDArray[np.bool_], folds: int, random: np.random.Generator) -> NDArray:
    """Each spike's fold: relayed and failed spikes are shuffled and dealt out in turn."""
    n_relayed = int(relayed.sum())
    if (fewer := min(n_relayed, relayed.size - n_relayed)) < folds:
        hopeless = "There is nothing to predict. Check the relay window, which is in ms"
        remedy = f"Use at most {fewer} folds" if fewer >= 2 else hopeless
        raise InputError(
            f"{n_relayed} of the {relayed.size} retinal spikes were relayed, but each of the "
            f"{folds} folds needs a relayed and a failed one. {remedy}."
        )
    order = random.permutation(relayed.size)
    order = order[np.argsort(relayed[order], kind="stable")]
    return np.argsort(order) % folds


def fit_status(
    cell: Model,
    space: Space,
    pair: Pair,
    relayed: NDArray[np.bool_],
    fold: NDArray[np.int64],
    starts: Sequence[Mapping[str, float]] = ({},),
    progress: Progress | None = None,
) -> Fit:
    """Fit to each fold's complement, and to all spikes for the parameters that are reported."""
    n_spikes, n_folds = relayed.size, int(fold.max()) + 1
    data = predictor.data_of(cell, pair, relayed, fold)
    *by_fold, whole = minimize(
        Objective(partial(predictor.loss, cell), space, data),
        folds=n_folds + 1,  # the last holds out nothing
        starts=starts,
        schedule=Schedule(lbfgs_steps=400, ridge=cell.likelihood.prior_precision / n_spikes),
        progress=progress,
    )

    @jax.jit
    def compiled(at: Any, features: Any) -> Any:
        """Each retinal spike's probability, and then each thalamic spike's surprise, if any."""
        values = values_at(space, at)
        chance = predictor.probability(cell, values, features)
        others = cell.with_arrays(**values).other_spikes_surprise(features)
        return chance if others is None else jnp.concatenate([chance, others])

    def predict(points: Any) -> NDArray[np.float64]:
        return np.array([compiled(jnp.asarray(point, float), data[0]) for point in points], float)

    def linked(points: Any) -> NDArray[np.float64]:
        rows = predict(points).reshape(-1, at_best.size)
        return np.column_stack([logit(rows[:, :n_spikes]), rows[:, n_spikes:]])

    held_out = predict([each.coordinates for each in by_fold])[fold, np.arange(n_spikes)]
    (at_best,) = predict([whole.coordinates])
    # The other spikes' information is the sum of their squared scores.
    weights = np.where(np.arange(at_best.size) < n_spikes, at_best * (1 - at_best), 1)
    slopes = jacobian(linked, whole.coordinates)
    information = (slopes * weights) @ slopes.T
    return Fit(
        name_of(cell),
        LOSS,
        estimates(
            space,
            whole.coordinates,
            information + cell.likelihood.prior_precision * np.eye(len(slopes)),
        ),
        whole.convergence,
        tuple(each.convergence for each in by_fold),
        HeldOut(relayed, held_out, fold),
    )


def _profiles(
    cell: Model, fit: Fit, space: Space, pair: Pair, relayed: NDArray[np.bool_]
) -> dict[str, Profile]:
    data = predictor.data_of(cell, pair, relayed, np.zeros(relayed.size, int))
    objective = Objective(partial(predictor.loss, cell), space, data)
    return loss_profiles(
        lambda points: objective(points, np.ones(len(points)))[0],
        space,
        coordinates_of(space, fit.parameters),
    )


def _stability(
    cell: Model, fit: Fit, space: Space, pair: Pair, relayed: NDArray[np.bool_], n_parts: int
) -> Stability:
    parts = np.array_split(np.arange(relayed.size), n_parts)
    part = np.repeat(np.arange(n_parts), [len(each) for each in parts])
    loss = partial(predictor.loss, cell, left_out=jnp.not_equal)
    # The weak prior is centred on the whole fit, so that it moves no part away from that.
    centred = {
        name: replace(each, start=float(np.clip(fit.parameters[name], each.low, each.high)))
        for name, each in free_parameters(space).items()
    }
    found = minimize(
        Objective(loss, {**space, **centred}, predictor.data_of(cell, pair, relayed, part)),
        folds=n_parts,
        schedule=Schedule(tolerance=1e-6, ridge=cell.likelihood.prior_precision / relayed.size),
    )
    spans_s = [pair.pre_s[each[[0, -1]]].tolist() for each in parts]
    return stability_of(space, fit.estimates, [x.coordinates for x in found], spans_s, 1 / n_parts)


def _background(
    relay: RelayAnalysis, cell: Model, name: str, fixed: Mapping[str, float]
) -> Estimate:
    """The rate of the thalamic spikes that relay nothing, unless it is in `fixed`."""
    if name in fixed:
        return Estimate(cell.checked(name, fixed[name]), status="fixed")
    assert relay.relayed is not None
    pre_s, post_s = closed_up(
        common_s(relay.pre, relay.post), relay.pre.times_s, relay.post.times_s
    )
    first_s, last_s = pre_s[[0, -1]]
    n_post = np.count_nonzero((post_s >= first_s) & (post_s <= last_s))
    count = max(0, n_post - relay.relayed.sum())
    low, high = (gammaincinv(count, 0.025) if count else 0), gammaincinv(count + 1, 0.975)
    value, low, high = (float(n / max(last_s - first_s, 1e-3)) for n in (count, low, high))
    return Estimate(value, None, low, high, "measured")
