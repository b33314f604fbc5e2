"""The linear-nonlinear model of a membrane current (Wang et al. 2011)."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.currents.analyze import CurrentsAnalysis
from lgnjax.analysis.currents.reverse_correlation import N_FOLDS, frame_means, reverse_correlate
from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.jackknife import jackknife_sd
from lgnjax.analysis.spot import frame_edges_s
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.traces import Trace
from lgnjax.data.units import converting_units
from lgnjax.errors import InputError, warn
from lgnjax.fitting.bounds import Bounded, values_at
from lgnjax.fitting.estimates import estimates, jacobian
from lgnjax.fitting.loop import Objective, Schedule, minimize

_HELD_OUT = 1 / 16
_LEAST_FRAMES = 256
_MOST_VALUES = 2**28
# In SDs of the response and of the filter's output.
_SPACE = {
    "offset": Bounded(-2.0, -100.0, 100.0, scale=1.0),
    "height": Bounded(4.0, 0.01, 200.0),
    "steepness": Bounded(1.0, 0.01, 100.0),
    "midpoint": Bounded(0.0, -8.0, 8.0, scale=1.0),
}


@dataclass(frozen=True, eq=False, repr=False)
class LinearNonlinear:
    """A receptive field followed by a sigmoid, which `fit_linear_nonlinear` fitted to a trace.

    The model is::

        response = offset + height / (1 + exp(−steepness (x − midpoint)))

    Attributes:
        field: The filter, as ``[lag, row, col]``. The sigmoid always rises, so excitation is a
            negative weight in the field of a current.
        field_sd: The standard error of each weight.
        lag_ms: The time of each lag.
        nonlinearity: An `Estimate` of each parameter of the sigmoid. The intervals take the field
            as known.
        unit: The unit of the response.
        x: In each frame, the stimulus less its mean, filtered by `field`. Its SD is one.
        response: In each frame, the mean of the trace. NaN where a frame was left out.
        predicted: In each frame, the model's response.
        held_out: Whether each frame was held out for the score.
    """

    field: NDArray[np.float64]
    field_sd: NDArray[np.float64]
    lag_ms: NDArray[np.float64]
    nonlinearity: dict[str, Estimate]
    unit: str
    x: NDArray[np.float64]
    response: NDArray[np.float64]
    predicted: NDArray[np.float64]
    held_out: NDArray[np.bool_]
    _scores: dict[str, Any]

    def __repr__(self) -> str:
        return f"LinearNonlinear(explains {self.explained_variance:.1%} of the held-out variance)"

    @property
    def explained_variance(self) -> float:
        """The share of the variance of the held-out frames that the model explains."""
        return float(self._scores["explained_variance"])

    def summary(self) -> dict[str, Any]:
        """The scores, the field and the sigmoid. The ending ``_sd`` marks a standard error."""
        lag, row, col = np.unravel_index(np.abs(self.field).argmax(), self.field.shape)
        return {
            **self._scores,
            "peak": {"lag_ms": self.lag_ms[lag], "row": int(row), "col": int(col)},
            "nonlinearity": {
                name: {key: getattr(x, key) for key in ("value", "low", "high", "status")}
                for name, x in self.nonlinearity.items()
            },
            "lag_ms": self.lag_ms,
            "field": self.field,
            "field_sd": self.field_sd,
        }


@converting_units
def fit_linear_nonlinear(
    currents: CurrentsAnalysis | Trace,
    stimulus: Stimulus,
    *,
    memory_ms: float = 250.0,
    whiten: bool = True,
) -> LinearNonlinear:
    """Fit a receptive field and a sigmoid to the first 15/16 of the frames, and score the rest.

    The response r is the trace, averaged over each frame and over the sweeps. The field
    k = (SᵀS)⁻¹Sᵀr is solved by conjugate gradients, which undoes the correlations of the stimulus
    S. Eight-fold cross-validation decides when to stop, and whether to shrink the pixels that hold
    mostly noise. The model is that of Wang et al. 2011, with an added offset for the holding
    current.

    Args:
        currents: The result of `analyze_currents`, whose spikes and artefacts are then left out,
            or a trace to use as it is. Several sweeps are repeats of the stimulus, and averaged.
        stimulus: The frames, timed from the start of a sweep.
        memory_ms: How far back the field reaches.
        whiten: Undo the stimulus's correlations. Without it, the field is the plain reverse
            correlation, which is right for white noise alone.

    Returns:
        A `LinearNonlinear`.

    Example:
        This current follows the light two frames later.

        >>> import lgnjax
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> light = rng.normal(size=2000)
        >>> stimulus = lgnjax.Stimulus(light[:, None, None], np.arange(2000) / 50)
        >>> current_pa = 30 * np.tanh(np.roll(light, 2)) + rng.normal(0, 3, 2000)
        >>> trace = lgnjax.Trace(np.repeat(current_pa, 20), 1000)
        >>> model = lgnjax.fit_linear_nonlinear(trace, stimulus, memory_ms=100)
        >>> round(model.lag_ms[model.field.argmax()]), model.explained_variance > 0.9
        (40, True)
    """
    if not isinstance(currents, CurrentsAnalysis | Trace):
        raise InputError(
            f"The trace is a {type(currents).__name__}. Use lgnjax.read_trace(path) or "
            "lgnjax.Trace(values, rate_hz)."
        )
    if len(stimulus) < _LEAST_FRAMES:
        raise InputError(f"The stimulus has {len(stimulus)} frames. Give {_LEAST_FRAMES} or more.")
    n_lags = _count_lags(stimulus, memory_ms)
    response, unit = _response(currents, stimulus)
    response[: n_lags - 1] = np.nan
    rows = np.flatnonzero(np.isfinite(response))
    if rows.size < _LEAST_FRAMES:
        raise InputError(
            f"Only {rows.size} frames fall within a sweep, but {_LEAST_FRAMES} are needed. Check "
            "that their onsets count in seconds from the sweep's start, and the frame rate."
        )
    fitted, held_out = np.zeros((2, len(stimulus)), bool)
    split = rows.size - round(rows.size * _HELD_OUT)
    fitted[rows[:split]] = held_out[rows[split:]] = True
    frames = stimulus.frames.reshape(len(stimulus), -1)
    if not (np.ptp(response[fitted]) > 0 and (frames[fitted] != frames[rows[0]]).any()):
        raise InputError("The stimulus or the response is constant. Give ones that vary.")

    field = reverse_correlate(frames, response, fitted, n_lags, whiten)
    output_sd = field.output[fitted].std()
    x = field.output / output_sd
    nonlinearity = _fit_sigmoid(x[fitted], response[fitted])
    predicted = np.asarray(_sigmoid({k: v.value for k, v in nonlinearity.items()}, x), np.float64)
    line = np.polyval(np.polyfit(x[fitted], response[fitted], 1), x)
    scores: dict[str, Any] = {"n_frames": rows.size, "n_held_out": rows.size - split}
    scores["stimulus"] = stimulus.name or None
    for name, model in (("explained_variance", predicted), ("linear_explained_variance", line)):
        scores[name], scores[f"{name}_sd"] = _explained(response[held_out], model[held_out])
    if not scores["explained_variance"] > 2 * scores["explained_variance_sd"]:
        warn(
            "The model predicts the held-out frames no better than their mean, so its field may "
            "be noise. Check that the stimulus and the trace have one clock."
        )
    shape = (n_lags, *stimulus.frames.shape[1:])
    return LinearNonlinear(
        field.weights.reshape(shape) / output_sd,
        field.weights_sd.reshape(shape) / output_sd,
        np.arange(n_lags) * 1000 / stimulus.frame_rate_hz,
        nonlinearity,
        unit,
        x,
        response,
        predicted,
        held_out,
        scores,
    )


def _count_lags(stimulus: Stimulus, memory_ms: float) -> int:
    n_lags = memory_ms * stimulus.frame_rate_hz / 1000
    if not 0 < n_lags <= len(stimulus) / 8:
        raise InputError(
            f"memory_ms is {memory_ms:g}, but it must be above 0 and within an eighth of the "
            f"stimulus, which lasts {len(stimulus) / stimulus.frame_rate_hz:g} s."
        )
    if max(stimulus.frames.size, N_FOLDS * n_lags * len(stimulus)) > _MOST_VALUES:
        raise InputError(
            f"{stimulus} is too large for a field of {n_lags:.0f} lags. Crop it to the receptive "
            "field, use fewer frames, or lower memory_ms."
        )
    return max(1, round(n_lags))


def _response(currents: CurrentsAnalysis | Trace, stimulus: Stimulus) -> tuple[NDArray, str]:
    if isinstance(currents, CurrentsAnalysis):
        trace, usable = currents.cleaned_trace(), ~currents._cleaned.left_out
    else:
        trace, usable = currents, np.ones(currents.values.shape, bool)
    edges_s = frame_edges_s(stimulus)
    if (n_outside := ((edges_s[1:] <= 0) | (edges_s[:-1] >= trace.duration_s)).sum()) > 1:
        warn(
            f"{n_outside} of {len(stimulus)} frames lie outside the {trace.duration_s:g} s of a "
            "sweep, and are left out."
        )
    return frame_means(trace.values, usable, edges_s * trace.rate_hz), trace.unit


def _sigmoid(values: dict[str, Any], x: Any) -> Any:
    share = jax.nn.sigmoid(values["steepness"] * (x - values["midpoint"]))
    return values["offset"] + values["height"] * share


def _loss(values: dict[str, Any], data: Any, fold: Any) -> Any:
    return jnp.log(jnp.mean((_sigmoid(values, data[0]) - data[1]) ** 2) + 1e-6)


def _fit_sigmoid(x: NDArray, response: NDArray) -> dict[str, Estimate]:
    """Least squares. The intervals take the field as known."""
    mean, sd = response.mean(), response.std()
    y = (response - mean) / sd
    starts = [{}, {"midpoint": 1.5, "offset": -1.0}, {"midpoint": -1.5, "offset": -3.0}]
    objective = Objective(_loss, _SPACE, (x, y))
    (best,) = minimize(objective, starts=starts, schedule=Schedule(tolerance=1e-6))
    if not best.convergence.converged:
        warn("The fit of the sigmoid did not converge. The response may be close to linear.")

    def predict(rows: NDArray) -> NDArray:
        return np.asarray(_sigmoid(values_at(_SPACE, rows.T[..., None]), x))

    errors = y - predict(best.coordinates[None])[0]
    alike = np.clip(errors[1:] @ errors[:-1] / (errors @ errors), 0, 0.99)
    variance = errors.var() * (1 + alike) / (1 - alike)  # successive errors are not independent
    slopes = jacobian(predict, best.coordinates)
    found = estimates(_SPACE, best.coordinates, slopes @ slopes.T / variance)
    for name, shift in (("offset", mean), ("height", 0.0)):
        each = found[name]
        value, low, high = (shift + sd * np.array([each.value, each.low, each.high])).tolist()
        found[name] = Estimate(value, None, low, high, each.status)
    for name in ("offset", "midpoint"):  # positions, which may be zero, are as sure as the scales
        scale = found["height" if name == "offset" else "steepness"]
        found[name] = Estimate(
            found[name].value, None, found[name].low, found[name].high, scale.status
        )
    return found


def _explained(response: NDArray, predicted: NDArray) -> tuple[float, float]:
    """One less the squared error's share of the variance, and its standard error."""
    block = np.arange(response.size) * N_FOLDS // response.size
    with np.errstate(divide="ignore", invalid="ignore"):
        whole, *left_out = (
            1 - np.mean((response - predicted)[block != k] ** 2) / response[block != k].var()
            for k in range(-1, N_FOLDS)
        )
        return float(whole), float(jackknife_sd(np.array(left_out)))
