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
from lgnjax.errors import InputError, unknown, warn
from lgnjax.fitting.bounds import (
    Space,
    adjusted,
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
from lgnjax.fitting.likelihood.predictors import PREDICTORS, Pair, Predictor
from lgnjax.fitting.loop import Objective, Progress, Schedule, minimize
from lgnjax.fitting.names import LOSS
from lgnjax.fitting.pauses import closed_up
from lgnjax.fitting.result import Fit, HeldOut
from lgnjax.fitting.settings import Settings
from lgnjax.fitting.variance import variance_explained
from lgnjax.models.adaptive import Adaptive

FOLDS = 10
_LEAST_CHANCE = 1e-4  # of either outcome: one missorted spike must not cost without limit
_PRIOR_PRECISION = 0.3  # of each coordinate about its start: within a factor of six, at one SD
_LEAST_IN_PART = 100
_NO_DEPRESSION = {"depression": 0.0, "tau_recovery_ms": 100.0}


def fit_relay(
    relay: RelayAnalysis,
    model: str,
    settings: Settings,
    *,
    fixed: Mapping[str, float],
    start: Mapping[str, float],
    free: Sequence[str],
    shuffle: bool,
    profiles: bool,
    progress: Progress | None,
) -> Fit:
    """Fit `model` to the relay status, and score it on held-out spikes; see `fit_pair`."""
    predictor, fixed, folds = find_predictor(model), dict(fixed), settings.folds
    for name in free:
        if name not in parameter_names(model):
            raise unknown("parameter", name, parameter_names(model))
    if model == "summation" and not _NO_DEPRESSION.keys() & {*fixed, *start, *free}:
        fixed |= _NO_DEPRESSION
    if relay.relayed is None or relay.window_ms is None or relay.lag_ms is None:
        raise InputError(
            f"{relay.verdict} There is no relay to fit. To fit it all the same, give the lags "
            "that count as relayed: --window-ms LOW HIGH."
        )
    if settings.stability:
        split_in_time(len(relay.pre), settings.stability, _LEAST_IN_PART, "retinal spikes")
    random = np.random.default_rng(settings.seed)
    relayed = random.permutation(relay.relayed) if shuffle else relay.relayed
    fold = balanced_folds(relayed, folds, random)
    background = {"background_hz": _background(relay, fixed)} if model == "adaptive" else {}
    space = adjusted(predictor.space, fixed, start)
    starts = [{k: v for k, v in each.items() if k not in start} for each in predictor.starts]
    observed_s = common_s(relay.pre, relay.post)
    pair = Pair(relay.pre.times_s, relay.post.times_s, relay.window_ms, relay.lag_ms, observed_s)
    fit = fit_status(
        model,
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
            f"{late} of the {folds + 1} searches for {model} were still improving at their last "
            "step, so its score may be a little low. Fix the parameters that are undetermined."
        )
    if profiles and free_parameters(space):
        fit = replace(fit, profiles=_profiles(fit, space, pair, relayed))
    if settings.stability and free_parameters(space):
        fit = replace(fit, stability=_stability(fit, space, pair, relayed, settings.stability))
    return replace(fit, estimates=fit.estimates | background)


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


def find_predictor(model: str) -> Predictor:
    if model not in PREDICTORS:
        raise unknown("model", model, PREDICTORS)
    return PREDICTORS[model]


def parameter_names(model: str) -> tuple[str, ...]:
    """What `fixed` may name."""
    return (*find_predictor(model).space, *["background_hz"] * (model == "adaptive"))


def balanced_folds(relayed: NDArray[np.bool_], folds: int, random: np.random.Generator) -> NDArray:
    """Each spike's fold: relayed and failed spikes are shuffled and dealt out in turn."""
    n_relayed = int(relayed.sum())
    if (fewer := min(n_relayed, relayed.size - n_relayed)) < folds:
        remedy = f"Use at most {fewer} folds" if fewer >= 2 else "There is nothing to predict"
        raise InputError(
            f"{n_relayed} of the {relayed.size} retinal spikes were relayed, but each of the "
            f"{folds} folds needs a relayed and a failed one. {remedy}."
        )
    order = random.permutation(relayed.size)
    order = order[np.argsort(relayed[order], kind="stable")]
    return np.argsort(order) % folds


def fit_status(
    model: str,
    space: Space,
    pair: Pair,
    relayed: NDArray[np.bool_],
    fold: NDArray[np.int64],
    starts: Sequence[Mapping[str, float]] = ({},),
    progress: Progress | None = None,
) -> Fit:
    """Fit to each fold's complement, and to all spikes for the parameters that are reported."""
    predictor, n_spikes, n_folds = PREDICTORS[model], relayed.size, int(fold.max()) + 1
    features = jax.tree.map(jnp.asarray, predictor.features(pair))
    *by_fold, whole = minimize(
        Objective(partial(_loss, predictor), space, (features, relayed, fold)),
        folds=n_folds + 1,  # the last holds out nothing
        starts=starts,
        schedule=Schedule(lbfgs_steps=400, ridge=_PRIOR_PRECISION / n_spikes),
        progress=progress,
    )
    compiled = jax.jit(lambda at, data: _probability(predictor, values_at(space, at), data))

    def predict(points: Any) -> NDArray[np.float64]:
        rows = [compiled(jnp.asarray(point, float), features) for point in points]
        return np.array(rows, float).reshape(-1, n_spikes)

    held_out = predict([each.coordinates for each in by_fold])[fold, np.arange(n_spikes)]
    (probability,) = predict([whole.coordinates])
    slopes = jacobian(lambda points: logit(predict(points)), whole.coordinates)
    information = (slopes * probability * (1 - probability)) @ slopes.T
    return Fit(
        model,
        LOSS,
        estimates(space, whole.coordinates, information + _PRIOR_PRECISION * np.eye(len(slopes))),
        whole.convergence,
        tuple(each.convergence for each in by_fold),
        HeldOut(relayed, held_out, fold),
    )


def _profiles(fit: Fit, space: Space, pair: Pair, relayed: NDArray[np.bool_]) -> dict[str, Profile]:
    predictor = PREDICTORS[fit.model]
    data = predictor.features(pair), relayed, np.zeros(relayed.size, int)
    objective = Objective(partial(_loss, predictor), space, data)
    return loss_profiles(
        lambda points: objective(points, np.ones(len(points)))[0],
        space,
        coordinates_of(space, fit.parameters),
    )


def _stability(
    fit: Fit, space: Space, pair: Pair, relayed: NDArray[np.bool_], n_parts: int
) -> Stability:
    predictor, parts = PREDICTORS[fit.model], np.array_split(np.arange(relayed.size), n_parts)
    part = np.repeat(np.arange(n_parts), [len(each) for each in parts])
    loss = partial(_loss, predictor, left_out=jnp.not_equal)
    # The weak prior is centred on the whole fit, so that it moves no part away from that.
    centred = {
        name: replace(each, start=float(np.clip(fit.parameters[name], each.low, each.high)))
        for name, each in free_parameters(space).items()
    }
    found = minimize(
        Objective(loss, {**space, **centred}, (predictor.features(pair), relayed, part)),
        folds=n_parts,
        schedule=Schedule(tolerance=1e-6, ridge=_PRIOR_PRECISION / relayed.size),
    )
    spans_s = [pair.pre_s[each[[0, -1]]].tolist() for each in parts]
    return stability_of(space, fit.estimates, [x.coordinates for x in found], spans_s, 1 / n_parts)


def _probability(predictor: Predictor, values: Mapping[str, Any], features: Any) -> Any:
    return _LEAST_CHANCE + (1 - 2 * _LEAST_CHANCE) * predictor.probability(values, features)


def _loss(
    predictor: Predictor,
    values: Mapping[str, Any],
    data: Any,
    held_out: Any,
    left_out: Any = jnp.equal,
) -> Any:
    """The negative Bernoulli log-likelihood of the spikes outside a fold, in nats a spike."""
    features, relayed, fold = data
    p = _probability(predictor, values, features)
    surprise = jnp.where(left_out(fold, held_out), 0, -jnp.log(jnp.where(relayed, p, 1 - p)))
    return (surprise.sum() + predictor.penalty(values)) / relayed.size


def _background(relay: RelayAnalysis, fixed: dict[str, float]) -> Estimate:
    """The rate of the thalamic spikes that relay nothing; taken out of `fixed` if it is there."""
    if "background_hz" in fixed:
        rate_hz = Adaptive.checked("background_hz", fixed.pop("background_hz"))
        return Estimate(rate_hz, status="fixed")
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
