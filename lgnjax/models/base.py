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
    """The base class of every neuron model, your own included.

    A subclass describes one cell. It declares parameters, and defines `initial_state`, `dynamics`
    and `spike`. The engine batches the cell over points and trials, so the model can then be
    simulated, swept, resumed, distributed and fitted. In a definition or a command, name the model
    as ``module:Class``; the module must be installed, or its folder be on ``PYTHONPATH``. In
    Python, give the class or an instance. An error in the model's code is reported with its line.

    **Parameters** are annotated attributes with defaults, and a name ends in its unit. An instance
    is immutable, and takes its values by keyword. To restrict a value, annotate it as
    ``Annotated[float, pydantic.Field(gt=0)]``. Float parameters reach the methods as JAX arrays,
    so that a whole grid compiles once: use `jax.numpy`, with `jnp.where` in place of ``if``. Other
    parameters, such as whole numbers and text, are static, and each value compiles anew.

    **The state** is a `NamedTuple`, or any pytree, of numbers and small arrays. All of it is kept
    as float32, flags and counters too.

    **The step** number k brings the state to the time k × `dt_ms`, and then delivers the input of
    that step. Apply the effects of a spike at the start of the next step, so that `spike` can read
    the spike from the state. Work out constants in `dynamics`, outside the step. If a synaptic
    trace is kept in units of one spike, a grid over its weight integrates the trace only once.

    **Optional methods.** `check` and `check_step` raise `InputError` for values that contradict
    each other or the time step, which makes a point of a sweep ``invalid``. `voltage` says what a
    voltage trace records. `relay_probability` gives the model a likelihood, for fast fits and
    held-out scores; `other_spikes_surprise`, `penalty` and `calibration_ranges` refine it.

    **Speed.** The fused kernel compiles a step of up to 4000 operations on single numbers, of the
    kinds below. A step with anything else, such as `sin`, `sort` or `while_loop`, runs in the
    slower scan, with a warning that names the operation. Outside the step, all of JAX may be used.

    - Numbers: arithmetic, comparisons, `where`, `select`, `clip`, `minimum`, `maximum`, `abs`,
      `sign`, `mod`, rounding and bit operations.
    - Functions, in float32: `exp`, `expm1`, `log`, `log1p`, `sqrt`, powers, `tanh`, `sinh`,
      `cosh`, `sigmoid`, `softplus`, `erf` and `erfc`.
    - Arrays: slices, `stack`, `concatenate`, `roll`, `.at[i].set`, `.at[i].add` and `interp`;
      sums, extremes and products of up to 256 numbers; one computed index into up to 128.
    - Control: `cond` and `switch`; `scan` and `fori_loop` of up to 64 turns.

    The attributes below belong to the class. Set them without an annotation, since they are not
    parameters.

    Attributes:
        inputs: The channels of the step's `drive`, by default ``("excitation",)``. A channel holds
            the number of spikes in the step, or a signal, and is zero if nothing feeds it. The
            engine itself feeds ``"noise"`` with unit Gaussians, and holds each draw for
            `noise_hold_ms` if the model has that parameter.
        presets: Named sets of values for ``model.preset``, as in ``{"slow": {"tau_ms": 30.0}}``.
        fitted: The parameters that a fit moves by default, with their bounds, as in
            ``{"tau_ms": (2.0, 100.0)}``. Name a few that spikes can tell apart: of a threshold and
            a gain, only one. The search starts at their defaults, and the other parameters keep
            theirs unless the user frees them. If none is named, all float parameters are fitted,
            within a factor of ten of their defaults (30 mV for a name that ends in ``_mv``) and
            within what their annotations allow.
        excitability_parameters: The one or two parameters that are fitted again when a fitted cell
            is adapted to a new recording.
        depression_parameters: The parameters that a fit holds unless it is asked for depression,
            with the values at which a search through the simulator then starts.
        likelihood: The settings of a fit by `relay_probability`.

    Example:
        >>> import lgnjax
        >>> import jax.numpy as jnp
        >>> from typing import NamedTuple
        >>> class State(NamedTuple):
        ...     v: float
        >>> class Leaky(lgnjax.Model):
        ...     tau_ms: float = 10.0
        ...     weight: float = 0.7
        ...
        ...     def initial_state(self):
        ...         return State(v=0.0)
        ...
        ...     def dynamics(self, dt_ms):
        ...         keep = jnp.exp(-dt_ms / self.tau_ms)
        ...
        ...         def step(state, drive):
        ...             v = state.v * (1 - self.spike(state))  # the reset
        ...             return State(v * keep + self.weight * drive["excitation"])
        ...
        ...         return step
        ...
        ...     def spike(self, state):
        ...         return lgnjax.fires(10 * (state.v - 1))
        >>> retina = lgnjax.SpikeTrain([0.010, 0.015, 0.100], 0, 0.2)
        >>> lgnjax.simulate(Leaky, retina).spikes[0][0].times_s.tolist()
        [0.015]
    """

    inputs: ClassVar[tuple[str, ...]] = ("excitation",)

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    fitted: ClassVar[Mapping[str, tuple[float, float]]] = {}

    excitability_parameters: ClassVar[tuple[str, ...]] = ()

    depression_parameters: ClassVar[Mapping[str, float]] = {}

    likelihood: ClassVar[Likelihood] = Likelihood()

    @classmethod
    def checked(cls, name: str, value: Any, prefix: str = "") -> Any:
        """The `value` as the type of the parameter `name`. A wrong value raises `InputError`."""
        return super().checked(name, as_named(name, value), prefix)

    def initial_state(self) -> Any:
        """The cell at rest, as a `NamedTuple` (or any pytree) of numbers and small arrays."""
        raise NotImplementedError

    def dynamics(self, dt_ms: float) -> Step:
        """Return the function ``step(state, drive)``, which gives the state `dt_ms` later.

        `drive` maps each channel of `inputs` to its value in this step. Work that is done outside
        the step is done only once.
        """
        raise NotImplementedError

    def spike(self, state: Any) -> Array:
        """1.0 if the step that led to `state` fired, and otherwise 0.0. Compute it with `fires`."""
        raise NotImplementedError

    def voltage(self, state: Any) -> Array:
        """What a voltage trace records; by default ``state.v``."""
        return state.v  # type: ignore[no-any-return]

    def check_step(self, dt_ms: float) -> None:
        """Raise `InputError` if the model cannot be integrated in steps of `dt_ms`."""

    def relay_probability(self, history: History) -> Array:
        """Define this to give the model a likelihood: each retinal spike's chance to be relayed.

        `history` holds only the recorded spikes that came before each retinal spike::

            def relay_probability(self, history):
                return jax.nn.sigmoid(self.bias + history.retinal_trace(self.tau_ms))

        Each member of `history` gives one value per retinal spike. None depends on that spike's
        own outcome or on a later spike, and none reaches across a gap in the recording.

        - ``pre_interval_ms``: the time since the preceding retinal spike.
        - ``since_post_ms``: the time from the last thalamic spike to this spike's arrival, which
          is one lag after the spike was recorded.
        - ``retinal_trace(tau_ms)`` and ``thalamic_trace(tau_ms)``: the sum of exp(−age / τ) over
          the earlier spikes.
        - ``resources(depression, tau_recovery_ms)``: the share of synaptic resources that the
          spike finds.
        - ``alpha_sum(tau_ms, sizes)``: the pair (a, b), such that at u τ after the spike the alpha
          functions sum to (a + b u) exp(1 − u).
        """
        raise NotImplementedError

    def other_spikes_surprise(self, history: History) -> Array | None:
        """Define this too for a likelihood of all thalamic spikes, and not only the relayed ones.

        Return one term for each thalamic spike. The term is the hazard of spikes that relay
        nothing, integrated since the previous thalamic spike. If this spike itself relays nothing,
        subtract the log of that hazard.
        """
        return None

    def penalty(self) -> Array | float:
        """Nats to add to the negative log-likelihood of a whole recording."""
        return 0.0

    def calibration_ranges(self) -> dict[str, tuple[float, float]]:
        """Bounds on the parameters that may move when a likelihood fit is made into a cell.

        Override this if the likelihood only approximates the step. These parameters then move
        until the simulated cell has the efficacy curve of the likelihood.
        """
        return {}

    def traced_values(self) -> dict[str, float]:
        """The parameters that may differ within one compiled batch."""
        return self.traced_among(self.values())

    @staticmethod
    def traced_among(values: Mapping[str, Any]) -> dict[str, float]:
        """Those of the parameter `values` that may differ within one compiled batch."""
        return {
            name: value
            for name, value in values.items()
            if isinstance(value, float) and name != "noise_hold_ms"
        }

    def structure(self) -> tuple[Any, ...]:
        """The class and the static parameters. Models that agree in these can share a batch."""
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
    """The threshold of a model: a step function that gives fits and `respond` their gradients.

    A step has no useful derivative, so differentiation uses a smooth surrogate, the slope of a
    fast sigmoid of unit width (Zenke & Ganguli 2018).

    Args:
        excess: The distance above threshold, scaled so that 1 is a near miss. That is about 1 mV,
            or a tenth of the way from rest to threshold.
        nearness: For a spike that is decided well before it is detected, the distance above the
            deciding level, on the same scale. The slope is then taken from this distance.

    Returns:
        1.0 where `excess` is positive, and otherwise 0.0.

    Example:
        >>> import lgnjax
        >>> import jax
        >>> lgnjax.fires(jax.numpy.array([-1.0, 0.0, 2.0])).tolist()
        [0.0, 0.0, 1.0]
        >>> float(jax.grad(lgnjax.fires)(jax.numpy.float32(-1)))
        0.125
    """
    return (firing_rule.value or _fires)(excess, excess if nearness is None else nearness)  # type: ignore[no-any-return]


@jax.custom_jvp
def _fires(excess: Array, nearness: Array) -> Array:
    return (excess > 0).astype(excess.dtype)


@_fires.defjvp
def _surrogate(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    return _fires(*primals), tangents[1] * 0.5 / (1 + jnp.abs(primals[1])) ** 2
