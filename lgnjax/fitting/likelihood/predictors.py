"""For each model, the probability that each retinal spike is relayed, given the past."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from lgnjax.data.intervals import Intervals, Relaid
from lgnjax.fitting.bounds import Bounded
from lgnjax.fitting.likelihood import history as past
from lgnjax.models.adaptive import Adaptive, Traces
from lgnjax.models.base import Model
from lgnjax.models.binary import Isi, Isi2, Null
from lgnjax.models.summation import Summation

Values = Mapping[str, Any]

_FORGOTTEN_S = 60  # twenty times the longest time constant


class Pair(NamedTuple):
    """All that a prediction may use. The relay status is not here."""

    pre_s: NDArray[np.float64]
    post_s: NDArray[np.float64]
    window_ms: tuple[float, float]
    lag_ms: float
    observed_s: Intervals = np.empty((0, 2))  # only its gaps count

    def apart(self) -> "Pair":
        """With each gap so long that no history reaches across it."""
        clock = Relaid(self.observed_s, _FORGOTTEN_S)
        return Pair(clock(self.pre_s), clock(self.post_s), self.window_ms, self.lag_ms)


def _history(pair: Pair) -> past.History:
    return past.history_of(*pair.apart()[:4])


@dataclass(frozen=True)
class Predictor:
    """A model as the relay likelihood sees it."""

    space: Mapping[str, Bounded]
    probability: Callable[[Values, Any], Any]
    features: Callable[[Pair], Any] = _history
    engine_model: type[Model] | None = None
    starts: tuple[Mapping[str, float], ...] = ({},)
    penalty: Callable[[Values], Any] = lambda _: 0.0  # in nats, for the whole recording


def _by_interval(model: Null | Isi) -> Predictor:
    def probability(values: Values, history: past.History) -> Any:
        interval_ms = history.pre_interval_ms
        earlier_ms = jnp.concatenate([interval_ms[:1], interval_ms[:-1]])
        return model.with_arrays(**values).chance(interval_ms, earlier_ms)

    def roughness(values: Values) -> Any:
        """Lets an interval that was hardly seen borrow from its neighbours."""
        if not isinstance(model, Isi):
            return 0.0
        return jnp.sum(jnp.diff(jnp.stack(model.with_arrays(**values).knot_log_odds())) ** 2)

    efficacy, shift = Bounded(0.3, 1e-3, 1.0), Bounded(0.0, -10.0, 10.0, scale=1.0)
    space = {name: efficacy if name.startswith("efficacy") else shift for name in model.names()}
    return Predictor(space, probability, engine_model=type(model), penalty=roughness)


_PEAK_SEARCH = np.linspace(0, 2, 21).tolist()  # times after the spike, in units of tau_epsp_ms


def _summation(values: Values, history: past.History) -> Any:
    """``sigmoid((peak - 1) / v_noise)``, for the peak that V would reach if nothing else came."""
    sizes = values["v_epsp"]
    if not (isinstance(values["depression"], float) and values["depression"] == 0):
        sizes *= past.resources(history, values["depression"], values["tau_recovery_ms"])
    a, b = past.alpha_sum(history, values["tau_epsp_ms"], sizes)
    ahp = values["v_reset"] * past.thalamic_trace(history, values["tau_reset_ms"])
    ratio = values["tau_epsp_ms"] / values["tau_reset_ms"]

    def potential(u: Any) -> Any:
        return (a + b * u) * jnp.exp(1 - u) - ahp * jnp.exp(-ratio * u)

    # The time of a peak adds nothing to its gradient, so the search is not differentiated.
    when, highest = jnp.zeros_like(a), potential(0.0)
    for u in _PEAK_SEARCH[1:]:
        v = potential(u)
        when, highest = jnp.where(v > highest, u, when), jnp.maximum(v, highest)
    return jax.nn.sigmoid((potential(when) - 1) / values["v_noise"])


def _adaptive(values: Values, history: past.History) -> Any:
    cell = Adaptive().with_arrays(**values)
    resources = past.resources(history, cell.depression, cell.tau_recovery_ms)
    traces = Traces(
        *past.alpha_sum(history, cell.tau_epsp_ms, resources),
        inhibition=past.retinal_trace(history, cell.tau_slow_ms),
        ahp=past.thalamic_trace(history, cell.tau_reset_ms),
        adp=past.thalamic_trace(history, cell.tau_adp_ms),
        excitability=past.thalamic_trace(history, cell.tau_slow_ms),
    )
    return cell.chance(cell.potential(traces))


_SUMMATION_SPACE = {
    "v_epsp": Bounded(0.7, 0.02, 5.0),
    "tau_epsp_ms": Bounded(10.0, 1.0, 100.0),
    "v_reset": Bounded(0.3, 0.0, 20.0, scale=0.05),
    "tau_reset_ms": Bounded(15.0, 1.0, 500.0),
    "v_noise": Bounded(0.2, 0.005, 10.0),
    "depression": Bounded(0.4, 0.0, 1.0, scale=0.1),
    "tau_recovery_ms": Bounded(25.0, 2.0, 2000.0),
}
_ADAPTIVE_SPACE = {
    **_SUMMATION_SPACE,
    "v_inhibition": Bounded(0.03, 0.0, 5.0, scale=0.01),
    "tau_slow_ms": Bounded(120.0, 15.0, 3000.0),
    "v_adp": Bounded(0.7, 0.0, 20.0, scale=0.1),
    "tau_adp_ms": Bounded(4.0, 1.0, 50.0),
    "v_excitability": Bounded(0.01, -2.0, 2.0, scale=0.02),
    "reliability": Bounded(0.85, 0.01, 1.0),
}

GLM_LAGS_MS = (0, 2, 4, 6, 9, 13, 18, 25, 35, 50, 70, 100, 150, 220, 350, 600, 1000)
# Longer lags hold more spikes, so each weighs less: both steps and priors are scaled to that.
_GLM_SPACE = {"bias": Bounded(-1.0, -30.0, 30.0, scale=3.0)} | {
    f"{train}_{lag}ms": Bounded(0.0, -30.0, 30.0, scale=min(2.0, 20 / max(lag, 1)))
    for train in ("pre", "post")
    for lag in GLM_LAGS_MS[:-1]
}


def _glm_features(pair: Pair) -> NDArray[np.float64]:
    pair = pair.apart()
    pre = _filter_basis(pair.pre_s, pair.pre_s, past.known_until_s(pair.pre_s, (0.0, 0.0)))
    post = _filter_basis(pair.post_s, pair.pre_s, past.known_until_s(pair.pre_s, pair.window_ms))
    return np.column_stack([np.ones(pair.pre_s.size), pre, post])


def _filter_basis(spikes_s: NDArray, now_s: NDArray, known_until_s: NDArray) -> NDArray:
    """``[now, lag]``: the past spikes, each shared between the two lags on either side of it."""
    lags_s = np.array(GLM_LAGS_MS) / 1000
    spikes, now = spikes_s - now_s[0], (now_s - now_s[0])[:, None]
    index = np.minimum(
        np.searchsorted(spikes, now - lags_s), np.searchsorted(spikes_s, known_until_s)[:, None]
    )
    count = -np.diff(index)
    total_age_s = count * now + np.diff(np.r_[0, np.cumsum(spikes)][index])
    to_later = (total_age_s - count * lags_s[:-1]) / np.diff(lags_s)
    basis = count - to_later
    basis[:, 1:] += to_later[:, :-1]
    return basis


def _glm(values: Values, features: Any) -> Any:
    return jax.nn.sigmoid(features @ jnp.stack([values[name] for name in _GLM_SPACE]))


PREDICTORS = {
    "null": _by_interval(Null()),
    "isi": _by_interval(Isi()),
    "isi2": _by_interval(Isi2()),
    "summation": Predictor(
        _SUMMATION_SPACE,
        _summation,
        engine_model=Summation,
        starts=({}, {"v_epsp": 0.4, "tau_epsp_ms": 4.0, "v_reset": 1.0, "tau_reset_ms": 60.0}),
    ),
    "glm": Predictor(_GLM_SPACE, _glm, _glm_features),
    "adaptive": Predictor(_ADAPTIVE_SPACE, _adaptive, engine_model=Adaptive),
}
