"""A model's likelihood as a function of the parameters that a fit moves."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.relay import RelayAnalysis
from lgnjax.data.intervals import endless, intersection
from lgnjax.data.registry import find_class
from lgnjax.data.trains import common_s
from lgnjax.errors import InputError, unknown
from lgnjax.fitting.bounds import Bounded, Space, adjusted
from lgnjax.fitting.free_parameters import model_space
from lgnjax.fitting.pauses import pauses_in
from lgnjax.fitting.simulator.fit import as_cell
from lgnjax.models.base import Model
from lgnjax.models.history import Pair
from lgnjax.models.mistakes import blamed_on, mistake
from lgnjax.models.registry import FITTABLE

ModelChoice = str | Model | type[Model]
Values = Mapping[str, Any]

_LEAST_CHANCE = 1e-4  # of either outcome: one missorted spike must not cost without limit


def cell_of(model: ModelChoice) -> Model:
    """The cell that any spelling of a model stands for."""
    return as_cell(find_class("model", model, FITTABLE, Model) if isinstance(model, str) else model)


def has_likelihood(cell: Model) -> bool:
    return type(cell).relay_probability is not Model.relay_probability


def explains_all_spikes(cell: Model) -> bool:
    return type(cell).other_spikes_surprise is not Model.other_spikes_surprise


def parameter_names(cell: Model) -> tuple[str, ...]:
    """What `fixed` may name."""
    return tuple(dict.fromkeys([*cell.likelihood.space, *cell.traced_values()]))


def pair_of(relay: RelayAnalysis) -> Pair:
    if relay.window_ms is None or relay.lag_ms is None:
        raise InputError(
            f"{relay.verdict} There is no relay to fit. To fit it all the same, give the lags "
            "that count as relayed: --window-ms LOW HIGH."
        )
    observed_s = common_s(relay.pre, relay.post)
    return Pair(relay.pre.times_s, relay.post.times_s, relay.window_ms, relay.lag_ms, observed_s)


def search_space(
    cell: Model, fixed: Mapping[str, float], start: Mapping[str, float], free: Sequence[str]
) -> Space:
    """The likelihood's parameters. A value of `cell` that is not its default is a start."""
    for name in (*free, *fixed, *start):
        if name not in parameter_names(cell):
            raise unknown("parameter", name, parameter_names(cell))
    space: dict[str, Bounded] = dict(cell.likelihood.space or model_space(cell, {}, {}, ())[1])
    for name, default in cell.defaults().items():
        if (entry := space.get(name)) and (value := getattr(cell, name)) != default:
            space[name] = replace(entry, start=float(np.clip(value, entry.low, entry.high)))
    if more := [x for x in (*free, *start) if x not in space and x != cell.likelihood.background]:
        bounds = model_space(cell, {}, {x: start[x] for x in more if x in start}, more)[1]
        space |= {name: bounds[name] for name in more}
    held = {name: cell.checked(name, x) for name, x in fixed.items() if name not in space}
    if not cell.depression_parameters.keys() & {*fixed, *start, *free}:
        held |= {name: getattr(cell, name) for name in cell.depression_parameters}
    return adjusted(space, {k: x for k, x in fixed.items() if k in space}, start) | held


def features_of(cell: Model, pair: Pair) -> Any:
    """What the cell's likelihood reads. A method that fails on it is reported here."""
    if explains_all_spikes(cell):  # it would take a pause for a silence
        between = np.r_[-np.inf, pauses_in(pair.pre_s, pair.post_s).T.ravel(), np.inf]
        observed_s = intersection(endless(pair.observed_s), between.reshape(-1, 2))
        pair = pair._replace(observed_s=observed_s)
    features = jax.tree.map(jnp.asarray, cell.likelihood.features(pair))

    def traced(values: Values, features: Any) -> Any:
        return cell.with_arrays(**values).relay_probability(features)

    with blamed_on(type(cell), type(cell).relay_probability):
        shape = getattr(jax.eval_shape(traced, cell.traced_values(), features), "shape", None)
    if shape != pair.pre_s.shape:
        problem = (
            f"relay_probability returns the shape {shape}. Return one probability for each of "
            f"the {pair.pre_s.size} retinal spikes."
        )
        raise mistake(type(cell), type(cell).relay_probability, problem)
    return features


def probability(cell: Model, values: Values, features: Any) -> Any:
    chance = cell.with_arrays(**values).relay_probability(features)
    return _LEAST_CHANCE + (1 - 2 * _LEAST_CHANCE) * chance


def data_of(cell: Model, pair: Pair, relayed: NDArray[np.bool_], fold: NDArray[np.int64]) -> Any:
    """The argument of `loss`. A thalamic spike is in the fold of the retinal spike before it."""
    latest = np.maximum(pair.pre_s.searchsorted(pair.post_s) - 1, 0)
    return features_of(cell, pair), relayed, fold, fold[latest]


def loss(cell: Model, values: Values, data: Any, held_out: Any, left_out: Any = jnp.equal) -> Any:
    """The negative log-likelihood of the spikes outside a fold, in nats per retinal spike."""
    features, relayed, fold, post_fold = data
    p, cell = probability(cell, values, features), cell.with_arrays(**values)
    surprise = jnp.where(left_out(fold, held_out), 0, -jnp.log(jnp.where(relayed, p, 1 - p)))
    total = surprise.sum() + cell.penalty()
    if (others := cell.other_spikes_surprise(features)) is not None:
        total += jnp.where(left_out(post_fold, held_out), 0, others).sum()
    return total / relayed.size
