"""What the engine asks of a model."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from lgnjax.data.parameters import Parameters
from lgnjax.data.units import as_named
from lgnjax.errors import InputError
from lgnjax.models.history import History
from lgnjax.models.likelihood import Likelihood

Drive = Mapping[str, Array]
"""One step's input by channel: spike counts, a signal, or unit Gaussian ``"noise"``."""

Step = Callable[[Any, Drive], Any]

LEAST_FAST_MS = 0.1
"""The shortest time constant of an after-potential, unless the step is shorter still."""
LEAST_SLOW_MS = 0.5
"""The shortest of a term that links one spike to the next: no cell fires twice in this time."""


class Model(Parameters):
    """A neuron: annotated parameters with defaults, a state and a step, all for one cell.

    The engine batches a model over parameter points and trials. Its float parameters are then
    traced values, so the methods below use `jax.numpy` and never branch on them.
    """

    inputs: ClassVar[tuple[str, ...]] = ("excitation",)
    """The channels of the drive. One that nothing feeds is zero. The engine feeds ``"noise"``,
    and holds each draw for the parameter ``noise_hold_ms`` if the model has one."""

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Named sets of parameter values."""

    fitted: ClassVar[Mapping[str, tuple[float, float]]] = {}
    """The parameters that a fit through the simulator moves by default, with their bounds::

        fitted = {"g_exc_us": (0.005, 1.0), "tau_m_ms": (2.0, 100.0)}

    Name a few that spikes can tell apart: of a threshold and a gain, only one. The search starts
    at their defaults, and the other parameters stay at theirs unless the user frees them. If none
    is named, all float parameters are fitted, within a factor of ten of their defaults (30 mV for
    a name that ends in ``_mv``) and within what their annotations allow.
    """

    excitability_parameters: ClassVar[tuple[str, ...]] = ()
    """The one or two parameters to fit again when a fitted cell meets a new recording."""

    depression_parameters: ClassVar[Mapping[str, float]] = {}
    """The parameters that a fit holds unless it is asked for ``depression``, with the values at
    which a search through the simulator then starts."""

    likelihood: ClassVar[Likelihood] = Likelihood()
    """The settings of a fit by `relay_probability`."""

    @classmethod
    def checked(cls, name: str, value: Any, prefix: str = "") -> Any:
        return super().checked(name, as_named(name, value), prefix)

    def initial_state(self) -> Any:
        """The cell at rest, as a `NamedTuple` (or any pytree) of scalars."""
        raise NotImplementedError

    def dynamics(self, dt_ms: float) -> Step:
        """The function ``step(state, drive) -> state``. Work done outside it is done once.

        Apply the consequences of a spike at the start of the next step, so that `spike` can
        read it from the state.
        """
        raise NotImplementedError

    def spike(self, state: Any) -> Array:
        """1.0 if the step that led to `state` fired, else 0.0; see `fires`."""
        raise NotImplementedError

    def voltage(self, state: Any) -> Array:
        return state.v  # type: ignore[no-any-return]

    def check_step(self, dt_ms: float) -> None:
        """Override to raise `InputError` if the model cannot be integrated at this step."""

    def relay_probability(self, history: History) -> Array:
        """Define this to give the model a likelihood: each retinal spike's chance to be relayed.

        `history` holds only the recorded spikes that came before each retinal spike::

            def relay_probability(self, history):
                return jax.nn.sigmoid(self.bias + history.retinal_trace(self.tau_ms))
        """
        raise NotImplementedError

    def other_spikes_surprise(self, history: History) -> Array | None:
        """Define this too for a likelihood of all thalamic spikes, and not only the relayed ones.

        For each thalamic spike, return the integral of the hazard of spikes that relay nothing
        since the spike before, less the log of that hazard if this is such a spike.
        """
        return None

    def penalty(self) -> Array | float:
        """Nats to add to the negative log-likelihood of a whole recording."""
        return 0.0

    def calibration_ranges(self) -> dict[str, tuple[float, float]]:
        """Override if the likelihood only approximates the step: the parameters that may then
        move, within these bounds, until the engine gives the likelihood's efficacy curve."""
        return {}

    def traced_values(self) -> dict[str, float]:
        """The parameters that may differ within one compiled batch."""
        return self.traced_among(self.values())

    @staticmethod
    def traced_among(values: Mapping[str, Any]) -> dict[str, float]:
        return {
            name: value
            for name, value in values.items()
            if isinstance(value, float) and name != "noise_hold_ms"
        }

    def structure(self) -> tuple[Any, ...]:
        """Equal for the models that can share a batch."""
        traced = self.traced_values()
        return type(self), tuple(item for item in self.values().items() if item[0] not in traced)


def require_resolved(model: Model, dt_ms: float, *time_constants: str) -> None:
    """Refuse time constants that a forward Euler step would overshoot."""
    for name in time_constants:
        if (value := getattr(model, name)) < dt_ms:
            raise InputError(
                f"model.{name} is {value:g}, shorter than the step of {dt_ms:g} ms. "
                "If it is in seconds, give it in ms. Otherwise raise it, or lower dt_ms."
            )


def require_milliseconds(model: Model, name: str, least_ms: float, *sizes: str) -> None:
    """Refuse a time constant so short that its term does nothing, as one typed in seconds is.

    `sizes` name the parameters that scale the term. If all are zero, its time does not matter.
    """
    value = getattr(model, name)
    if value < least_ms and (not sizes or any(getattr(model, size) for size in sizes)):
        remedy = f"To switch its term off, set {' and '.join(sizes)} to 0." if sizes else ""
        raise InputError(
            f"model.{name} is {value:g} ms, too short to have its effect: the least is "
            f"{least_ms:g} ms. If it is in seconds, write {1000 * value:g}. {remedy}".strip()
        )


def admitted(waiting: Array, count: Array, most: Array | float = 1.0) -> tuple[Array, Array]:
    """The input spikes that act in this step, up to `most`, and those left for the next steps."""
    total = waiting + count
    now = jnp.where(total > most, most, total)
    return now, total - now


firing_rule: Any = jax.make_user_context()  # type: ignore[no-untyped-call]
"""Inside ``with firing_rule(rule)``, `fires` is ``rule(excess, nearness)``, under `jax.jit` too."""


def fires(excess: Array, nearness: Array | None = None) -> Array:
    """1.0 where `excess` is positive, else 0.0, with a surrogate slope for fitting.

    `excess` is the distance above threshold. Scale it so that 1 is a near miss, because the
    slope is that of a sigmoid of unit width (Zenke & Ganguli 2018). If a spike is decided well
    before it is detected, give the distance above the deciding level as `nearness`: the slope is
    then taken from that.
    """
    return (firing_rule.value or _fires)(excess, excess if nearness is None else nearness)  # type: ignore[no-any-return]


@jax.custom_jvp
def _fires(excess: Array, nearness: Array) -> Array:
    return (excess > 0).astype(excess.dtype)


@_fires.defjvp
def _surrogate(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    return _fires(*primals), tangents[1] * 0.5 / (1 + jnp.abs(primals[1])) ** 2
