"""What a model may say about the search for its likeliest parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np

from lgnjax.models.history import History, Pair


@dataclass(frozen=True)
class Bounded:
    """A free parameter: where its search starts, and the bounds that it stays within.

    The optimiser moves an unbounded coordinate in which a step of one changes the value by about
    a factor of e. A parameter that may be zero or negative needs a `scale`: the size below which
    steps add to it instead of multiplying it. Sizes are then counted from `origin`.
    """

    start: float
    low: float
    high: float
    scale: float | None = None
    origin: float = 0.0

    def __post_init__(self) -> None:
        if not self.low <= self.start <= self.high or self.low == self.high:
            raise ValueError(f"{self} does not start between two different bounds.")
        if self.scale is None and self.low <= 0:
            raise ValueError(f"{self} reaches zero, so it needs a scale.")

    def value(self, coordinate: Any) -> Any:
        """The parameter at an unbounded coordinate."""
        middle, half = self._span()
        warped = middle + half * jnp.tanh(coordinate / half)
        if self.scale is None:
            return jnp.exp(warped)
        return self.origin + self.scale * jnp.sinh(warped)

    def coordinate(self, value: float) -> float:
        """The inverse of `value`. A bound maps to a point just inside it."""
        middle, half = self._span()
        return half * float(np.arctanh(np.clip((self._warp(value) - middle) / half, -0.999, 0.999)))

    def _warp(self, value: float) -> float:
        if self.scale is None:
            return float(np.log(value))
        return float(np.arcsinh((value - self.origin) / self.scale))

    def _span(self) -> tuple[float, float]:
        low, high = self._warp(self.low), self._warp(self.high)
        return (high + low) / 2, (high - low) / 2


@dataclass(frozen=True, kw_only=True)
class Likelihood:
    """The settings of a fit by `Model.relay_probability`. Most models need none."""

    space: Mapping[str, Bounded] = field(default_factory=dict)
    """The parameters to fit, if not those of `Model.fitted`. A prior is centred on the starts."""
    starts: tuple[Mapping[str, float], ...] = ({},)
    """One search for each: the parameters that begin elsewhere than at their start."""
    features: Callable[[Pair], Any] = History.of
    """Makes the argument of `Model.relay_probability`, once for a recording."""
    prior_precision: float = 0.3
    """Of each coordinate about its start. At 0.3, one SD is a factor of six."""
    background: str | None = None
    """A parameter that is set to the rate of the thalamic spikes that relay nothing."""
    answers_at_once: bool = False
    """Whether, in the engine, a relayed spike always follows its input by one step."""
    is_default_for_cells: bool = True
    """If not, only the model's short name selects the likelihood without an explicit loss."""
    note: str | None = None
    """Printed with each fit."""
