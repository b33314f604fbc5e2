"""A logistic model on both histories, after Alexander et al. 2022: a yardstick with no step."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lgnjax.models.base import Model
from lgnjax.models.history import Pair, known_until_s
from lgnjax.models.likelihood import Bounded, Likelihood

LAGS_MS = (0, 2, 4, 6, 9, 13, 18, 25, 35, 50, 70, 100, 150, 220, 350, 600, 1000)
# Longer lags hold more spikes, so each weighs less: both steps and priors are scaled to that.
_SPACE = {"bias": Bounded(-1.0, -30.0, 30.0, scale=3.0)} | {
    f"{train}_{lag}ms": Bounded(0.0, -30.0, 30.0, scale=min(2.0, 20 / max(lag, 1)))
    for train in ("pre", "post")
    for lag in LAGS_MS[:-1]
}


def _features(pair: Pair) -> NDArray[np.float64]:
    pair = pair.apart()
    pre = _filter_basis(pair.pre_s, pair.pre_s, known_until_s(pair.pre_s, (0.0, 0.0)))
    post = _filter_basis(pair.post_s, pair.pre_s, known_until_s(pair.pre_s, pair.window_ms))
    return np.column_stack([np.ones(pair.pre_s.size), pre, post])


def _filter_basis(spikes_s: NDArray, now_s: NDArray, known_until_s: NDArray) -> NDArray:
    """``[now, lag]``: the past spikes, each shared between the two lags on either side of it."""
    lags_s = np.array(LAGS_MS) / 1000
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


_Weights: Any = type(
    "_Weights",
    (Model,),
    {"__annotations__": dict.fromkeys(_SPACE, float)} | {k: x.start for k, x in _SPACE.items()},
)


class Glm(_Weights):  # type: ignore[misc]
    """The log-odds of relay are a bias plus a filter on each of the two trains.

    This model is a yardstick for scores, after Alexander et al. 2022, and cannot be simulated. Its
    33 parameters are `bias` and the filters' values, which are all in log-odds: ``pre_0ms`` to
    ``pre_600ms`` per retinal spike, and ``post_0ms`` to ``post_600ms`` per thalamic spike. The lags
    are 0, 2, 4, 6, 9, 13, 18, 25, 35, 50, 70, 100, 150, 220, 350 and 600 ms. A filter is linear
    between them, and falls to zero at 1 s.

    Attributes:
        bias: The log-odds of relay after a second without a spike in either train.
    """

    likelihood = Likelihood(space=_SPACE, features=_features)
    excitability_parameters = ("bias",)

    def relay_probability(self, history: NDArray[np.float64]) -> Array:
        return jax.nn.sigmoid(history @ jnp.stack([getattr(self, name) for name in _SPACE]))
