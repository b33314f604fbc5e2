"""Run a fitted cell forward in the engine, where it hears its own spikes and not recorded ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import differential_evolution

from lgnjax.analysis.relay import IntervalCurve
from lgnjax.data.time import count_steps
from lgnjax.data.trains import REST_S, SpikeTrain, as_train, at_rest_between, with_gaps_of
from lgnjax.engine.sources import Spikes
from lgnjax.errors import InputError, warn
from lgnjax.fitting.efficacy import RELAY_WINDOW_MS, relayed_by_interval, run_freely, spike_steps
from lgnjax.fitting.names import CONDUCTION
from lgnjax.fitting.pauses import closed_up
from lgnjax.fitting.result import Fit
from lgnjax.models.base import Model
from lgnjax.models.history import intervals_ms
from lgnjax.models.registry import YARDSTICKS, find_model

DT_MS = 0.1
_CALIBRATION_S = 120.0
_POPULATION = 32
_GENERATIONS = 20
_PULL = 1e-4  # the cost of moving a parameter by a factor of e: an efficacy error of 0.01


def engine_class(model: str) -> type[Model]:
    if model in YARDSTICKS:
        raise InputError(
            f"{model} is a yardstick that does not run in the engine, so it cannot be simulated "
            "or saved for a sweep. Its parameters are in the output of --json."
        )
    return _with_step(find_model(model), model)


def _with_step(found: type[Model], model: str) -> type[Model]:
    if found.dynamics is Model.dynamics and found.relay_probability is not Model.relay_probability:
        raise InputError(
            f"{model} has a likelihood but no step, so it cannot be simulated or saved for a "
            "sweep. Define initial_state, dynamics and spike, or take its parameters from --json."
        )
    return found


def engine_cell(fit: Fit) -> Model:
    """The engine's model for a fit, calibrated if its likelihood only approximates its step."""
    if fit.cell is not None:
        return fit.cell
    cell = fit.likelihood_cell
    if cell is None or fit.model in YARDSTICKS:
        cell = engine_class(fit.model)()
    _with_step(type(cell), fit.model)
    cell = cell.from_values(cell.values() | fit.parameters)
    # A value that the user fixed stays as it is.
    ranges = {
        name: span
        for name, span in cell.calibration_ranges().items()
        if name in fit.estimates and fit.estimates[name].status != "fixed"
    }
    return _calibrated(cell, fit, ranges) if ranges and fit.held_out else cell


def simulate_fit(fit: Fit, pre: SpikeTrain | ArrayLike | None = None, seed: int = 0) -> SpikeTrain:
    """The fitted cell's response to a retinal train, by default the one that it was fitted on.

    The cell runs freely, on its own spikes. The response is delayed by the fit's
    ``conduction_ms``, if there is one. The cell comes to rest in each gap of the train, and the
    response has the same gaps. A fit by likelihood has no such delay: `predict` adds the pair's
    lag to it, and also takes a saved fit and compares with a recording.

    Args:
        fit: What `fit_pair` returned.
        pre: The retinal train, or its spike times in seconds.
        seed: The seed of the cell's noise.

    Returns:
        The cell's spikes in one trial, on the retinal train's clock.

    Example:
        >>> import lgnjax
        >>> pair = lgnjax.example_pair(60.0)
        >>> fit = lgnjax.fit_pair(pair.train("retina"), pair.train("lgn"), "null", folds=2)
        >>> response = lgnjax.simulate_fit(fit)
        >>> 0.8 < len(response) / len(pair.train("lgn")) < 1.2
        True
    """
    pre = fit.pre if pre is None else pre
    if pre is None:
        raise InputError("This fit holds no retinal train. Give one as pre.")
    pre = as_train(pre)
    driving, clock = at_rest_between(pre)
    dt_ms = fit.details.get("dt_ms", DT_MS)
    (steps,) = run([engine_cell(fit)], driving, seed, dt_ms)
    times_s = pre.start_s + steps * (dt_ms / 1000) + fit.parameters.get(CONDUCTION, 0.0) / 1000
    times_s = clock.back(times_s)
    response = SpikeTrain(times_s, pre.start_s, times_s.max(initial=pre.stop_s))
    return with_gaps_of(pre.observed_s, response)


def run(
    cells: Sequence[Model], pre: SpikeTrain, seed: int = 0, dt_ms: float = DT_MS
) -> list[NDArray[np.int64]]:
    """The steps at which each cell fires in one trial."""
    n_steps = count_steps(pre.start_s, pre.stop_s, dt_ms) + 2
    return spike_steps(cells, Spikes([pre], dt_ms), n_steps, seed, dt_ms)[0]


def engine_check(cell: Model, fit: Fit) -> dict[str, Any]:
    """The efficacy of `cell` on the fit's whole retinal train, beside the recorded one."""
    if fit.pre is None or fit.held_out is None:
        return {}
    pre = _span(*closed_up(fit.pre.observed_s, fit.pre.times_s, rest_s=REST_S))
    (free,) = run_freely([cell], pre, seed=1, dt_ms=DT_MS)  # not the seed of the calibration
    simulated, recorded = free.efficacy, float(fit.held_out.relayed.mean())
    if abs(simulated - recorded) > max(0.2 * recorded, 0.02):
        warn(
            f"Run forward on the recorded retinal train, the fitted {fit.model} cell relays "
            f"{simulated:.3f} of the spikes; the recorded cell relayed {recorded:.3f}. "
            "Take sweeps of it as qualitative."
        )
    return {
        "recorded_efficacy": recorded,
        "simulated_efficacy": simulated,
        "simulated_transfer_ratio": free.output_steps.size / len(fit.pre),
    }


def _span(times_s: NDArray[np.float64]) -> SpikeTrain:
    return SpikeTrain(times_s, times_s[0], times_s[-1] + RELAY_WINDOW_MS / 1000)


def _calibrated(cell: Model, fit: Fit, ranges: dict[str, tuple[float, float]]) -> Model:
    """The nearby cell whose efficacy curve in the engine is that of the likelihood.

    This simulates the middle of the recording, and searches within `ranges`.
    """
    assert fit.pre is not None
    assert fit.held_out is not None
    times_s, fitted = at_rest_between(fit.pre)[0].times_s, cell.values()
    chosen = np.abs(times_s - times_s[times_s.size // 2]) <= _CALIBRATION_S / 2
    pre, interval_ms = _span(times_s[chosen]), np.minimum(intervals_ms(times_s)[chosen], 999)
    # As in a free run, a thalamic spike is credited to one input only.
    target = IntervalCurve.of(interval_ms, (fit.held_out.probability - fit.held_out.shared)[chosen])
    bounds = np.log(list(ranges.values()))
    origin = np.clip(np.log([max(fitted[name], 1e-9) for name in ranges]), *bounds.T)

    def cell_at(point: NDArray[np.float64]) -> Model:
        return cell.from_values(fitted | dict(zip(ranges, np.exp(point), strict=True)))

    def cost(points: NDArray[np.float64]) -> NDArray[np.float64]:
        errors = []
        for steps, hit, chance in run_freely([cell_at(x) for x in points.T], pre, 0, DT_MS):
            curve = relayed_by_interval(interval_ms, hit, chance)
            squares = (curve.n_relayed - target.n_relayed) ** 2 / np.maximum(curve.n_spikes, 1)
            totals = np.array([steps.size, curve.n_relayed.sum()]) - target.n_relayed.sum()
            errors.append((squares.sum() + totals @ totals / len(pre)) / len(pre))
        return errors + _PULL * ((points.T - origin) ** 2).sum(axis=1)

    random = np.random.default_rng(0)
    found = differential_evolution(
        cost,
        bounds,
        init=np.clip(random.normal(origin, 0.6, (_POPULATION, origin.size)), *bounds.T),
        maxiter=_GENERATIONS,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=random,
    )
    return cell_at(found.x)
