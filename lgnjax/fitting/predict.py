"""Try a fit on a new recording."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lgnjax.analysis.relay import RelayAnalysis, analyze_relay
from lgnjax.data.intervals import Intervals, endless, intersection, interval_of, total_s
from lgnjax.data.trains import (
    SpikeTrain,
    as_train,
    at_rest_between,
    common_s,
    declared_s,
    is_train,
    reading_warnings,
)
from lgnjax.data.units import converting_units
from lgnjax.errors import InputError, collected_warnings, warn
from lgnjax.fitting.bounds import Space
from lgnjax.fitting.efficacy import FreeRun, run_freely
from lgnjax.fitting.forward import DT_MS, engine_cell, engine_class
from lgnjax.fitting.free_parameters import model_space
from lgnjax.fitting.likelihood import fit as likelihood
from lgnjax.fitting.likelihood.predictor import has_likelihood
from lgnjax.fitting.loop import Progress
from lgnjax.fitting.names import CONDUCTION, LOSS
from lgnjax.fitting.pairs import fit_pair, take_conduction
from lgnjax.fitting.pauses import pauses_in, with_pauses_left_out
from lgnjax.fitting.prediction import Firing, Prediction
from lgnjax.fitting.result import Fit, HeldOut, RateScore
from lgnjax.fitting.saved import SavedFit, load_fit
from lgnjax.fitting.settings import Settings
from lgnjax.fitting.simulator import fit as simulator
from lgnjax.fitting.simulator.distance import LOSSES
from lgnjax.io.files import FilePath
from lgnjax.models.base import Model

_SAME_WINDOW_MS = 0.5


@converting_units
def predict(
    fit: Fit | SavedFit | FilePath,
    pre: SpikeTrain | ArrayLike,
    post: SpikeTrain | ArrayLike | None = None,
    *,
    adapt: bool = False,
    seed: int = 0,
    folds: int | None = None,
    window_ms: tuple[float, float] | None = None,
    progress: Progress | None = None,
) -> Prediction:
    """Run a fitted cell freely on a retinal train, and compare it with a recorded cell.

    The cell runs freely: it is given the retinal train and its own spikes, but no recorded
    thalamic spike. The score in bits is different: it predicts each retinal spike's relay from the
    recorded spikes before it. A retinal silence of more than 20 s counts as not observed.

    A model that relays in one step is delayed to the lag of the pair that it was fitted to. A fit
    through the simulator is delayed by its ``conduction_ms``, and is scored by
    ``variance_explained_percent`` in place of ``bits_per_spike``.

    Args:
        fit: A `Fit`, the path of a saved fit, or what `load_fit` read from that file.
        pre: The retinal train, or its spike times in seconds.
        post: The recorded thalamic train. With it, the fit is scored as `fit_pair` scores.
        adapt: First refit the model's `excitability_parameters` to this pair: `v_epsp` and
            `reliability` of `adaptive`, or `v_epsp` and `v_reset` of `bursting`. `isi` and `isi2`
            have none. The score is held out, and the cell runs with the values from the whole pair.
        seed: The seed of the cell's noise and of the folds.
        folds: The number of folds of the score: by default 10, or 5 for a fit through the
            simulator.
        window_ms: The lowest and highest lag at which a recorded spike counts as relayed. By
            default they are read from the correlogram.
        progress: Called while adapting, with the steps done and the most that there can be.

    Returns:
        A `Prediction`, with the simulated spikes, the score and the measures of both cells.

    Example:
        >>> import lgnjax
        >>> old, new = (lgnjax.example_pair(60.0, seed=seed) for seed in (0, 1))
        >>> fit = lgnjax.fit_pair(old.train("retina"), old.train("lgn"), "isi", folds=2)
        >>> found = lgnjax.predict(fit, new.train("retina"), new.train("lgn"))
        >>> found.bits_per_spike > 0.1
        True
        >>> facts = found.summary()
        >>> abs(facts["simulated_efficacy"] - facts["recorded_efficacy"]) < 0.05
        True
    """
    with collected_warnings() as issued:
        found = _predict(fit, pre, post, adapt, seed, folds, window_ms, progress)
    trains = (train for train in (pre, post) if isinstance(train, SpikeTrain))
    earlier = map(with_pauses_left_out, reading_warnings(*trains))
    return replace(found, notes=tuple(dict.fromkeys([*found.notes, *earlier, *issued])))


def _predict(
    fit: Fit | SavedFit | FilePath,
    pre: SpikeTrain | ArrayLike,
    post: SpikeTrain | ArrayLike | None,
    adapt: bool,
    seed: int,
    folds: int | None,
    window_ms: tuple[float, float] | None,
    progress: Progress | None,
) -> Prediction:
    if post is None and (adapt or window_ms is not None):
        raise InputError(
            f"{'Adapting' if adapt else 'A relay window'} needs the recorded thalamic train. "
            "Name that with --post, or in Python give post."
        )
    is_bare = not is_train(pre)
    fitted, pre = _Fitted.of(fit), as_train(pre)
    usual_folds = likelihood.FOLDS if fitted.loss == LOSS else simulator.FOLDS
    settings = Settings(folds=usual_folds if folds is None else folds, seed=seed)
    if not len(pre):
        raise InputError("The retinal train has no spikes. Check its name and the time chosen.")
    if is_bare:
        _check_seconds(pre)
    if adapt and not fitted.cell.excitability_parameters:
        raise InputError(
            f"The model {fitted.model} names no excitability_parameters, so it cannot be adapted. "
            "Fit it anew to this recording."
        )
    driving, cell, found = pre.during(_without_pauses(pre)), fitted.cell, dict[str, Any]()
    notes = _notes(fitted, pre.observed_duration_s - driving.observed_duration_s)
    compared_s = driving.observed_s
    if post is not None:
        relay = analyze_relay(driving, post, window_ms=window_ms)
        if window_ms is None:
            notes += _other_window(fitted, relay)
        compared_s = intersection(compared_s, common_s(relay.pre, relay.post))
        found["recorded"] = _recorded(relay, compared_s)
        if adapt:
            refit = _adapted(fitted, relay, settings, compared_s, progress)
            cell = _adapted_cell(fitted, refit)
            found["adapted"] = {x: refit.estimates[x] for x in cell.excitability_parameters}
            found["unadapted"] = {x: getattr(fitted.scored, x) for x in found["adapted"]}
            found["score"] = refit.held_out or refit.rate_score
        found["unadapted_score" if adapt else "score"] = _score(fitted, relay, settings, compared_s)
        details = {"lag_ms": relay.lag_ms, "window_ms": relay.window_ms}
    else:
        details = dict.fromkeys(("lag_ms", "window_ms"))
    run, spikes = _respond(cell, driving, fitted, seed)
    compared, kept = pre.during(compared_s), interval_of(compared_s, driving.times_s) >= 0
    if not len(compared):
        raise InputError("No retinal spike falls in the time in which both trains were observed.")
    simulated = Firing.of(compared, _over(spikes, compared_s), run.hit[kept], run.chance[kept])
    facts = {"loss": fitted.loss, "delay_ms": fitted.delay_ms, "seed": seed, **details}
    facts["compared_s"] = total_s(compared_s)
    return Prediction(
        fitted.model,
        cell.values(),
        spikes,
        compared,
        simulated,
        **found,
        details=facts,
        notes=tuple(notes),
    )


@dataclass(frozen=True)
class _Fitted:
    """A fit, whether saved or not."""

    model: str
    cell: Model
    """The cell that the engine runs."""
    scored: Model
    """The cell at the fit's own values, which differ from those of a calibrated cell."""
    summary: dict[str, Any]

    @classmethod
    def of(cls, fit: Fit | SavedFit | FilePath) -> "_Fitted":
        if isinstance(fit, Fit):
            cell, summary = engine_cell(fit), fit.summary()
        elif isinstance(fit, SavedFit | str | os.PathLike):
            fit = fit if isinstance(fit, SavedFit) else load_fit(fit)
            cell, summary = engine_class(fit.model).from_values(fit.parameters), fit.summary
        else:
            raise InputError(
                f"The fit is of type {type(fit).__name__}. Give the path of a saved fit, or what "
                "load_fit or fit_pair returned."
            )
        own = summary.get("parameters", {})
        calibrated = {name: own[name] for name in cell.calibration_ranges() if name in own}
        return cls(fit.model, cell, cell.from_values(cell.values() | calibrated), summary)

    @property
    def loss(self) -> str:
        """The fit's loss, or the model's usual one if a file written by hand names none."""
        is_exact = has_likelihood(self.cell) and not self.cell.calibration_ranges()
        return str(self.summary.get("loss") or (LOSS if is_exact else LOSSES[0]))

    @property
    def dt_ms(self) -> float:
        return float(self.summary.get("dt_ms", DT_MS))

    @property
    def smoothing_ms(self) -> float:
        return float(self.summary.get("smoothing_ms", simulator.SMOOTHING_MS))

    @property
    def delay_ms(self) -> float:
        """The time from the retina to the cell's spike that the engine does not simulate."""
        if self.loss == LOSS and self.cell.likelihood.answers_at_once:
            return max(0.0, round((self.summary.get("lag_ms") or 0) - self.dt_ms, 6))
        return float(self.summary.get("parameters", {}).get(CONDUCTION, 0.0))


def _check_seconds(pre: SpikeTrain) -> None:
    """Plain numbers state no unit, and a retinal cell fires many spikes within a second."""
    intervals_s = np.diff(pre.times_s)
    if intervals_s.size >= 20 and (typical_s := np.median(intervals_s)) > 2:
        warn(
            f"The retinal times are taken for seconds, so its spikes are typically {typical_s:.3g} "
            "s apart. If the times are in milliseconds, divide them by 1000."
        )


def _without_pauses(pre: SpikeTrain) -> Intervals:
    """All time but the long silences of the retina, such as one before a late clock's start."""
    starts_s, stops_s = pauses_in(pre.times_s, pre.observed_s.ravel())
    between = np.r_[-np.inf, np.column_stack([starts_s, stops_s]).ravel(), np.inf].reshape(-1, 2)
    has_spikes = np.diff(pre.times_s.searchsorted(between))[:, 0] > 0
    return between[has_spikes]


def _respond(
    cell: Model, pre: SpikeTrain, fitted: _Fitted, seed: int
) -> tuple[FreeRun, SpikeTrain]:
    unbroken, clock = at_rest_between(pre)
    (run,) = run_freely([cell], unbroken, seed, fitted.dt_ms)
    after_ms = run.output_steps * fitted.dt_ms + fitted.delay_ms
    times_s = np.maximum(clock.back(pre.start_s + after_ms / 1000).round(9), pre.start_s)
    response = SpikeTrain(times_s, pre.start_s, times_s.max(initial=pre.stop_s))
    return run, response.during(intersection(endless(pre.observed_s), declared_s(pre)))


def _over(train: SpikeTrain, intervals: Intervals) -> SpikeTrain:
    """The spikes in these intervals, observed for all of them."""
    inside = interval_of(intervals, train.times_s) >= 0
    return SpikeTrain(train.times_s[inside], observed_s=intervals)


def _recorded(relay: RelayAnalysis, compared_s: Intervals) -> Firing:
    kept = interval_of(compared_s, relay.pre.times_s) >= 0
    hit = None if relay.relayed is None else relay.relayed[kept]
    return Firing.of(relay.pre.during(compared_s), _over(relay.post, compared_s), hit)


def _score(
    fitted: _Fitted, relay: RelayAnalysis, settings: Settings, compared_s: Intervals
) -> HeldOut | RateScore | None:
    if relay.relayed is None:
        warn(
            f"{relay.verdict} So the recording has no efficacy, and no score in bits. To measure "
            "them all the same, give the lags that count as relayed: --window-ms LOW HIGH."
        )
    if fitted.loss == LOSS:
        if relay.relayed is None:
            return None
        return likelihood.score_parameters(
            fitted.scored, {}, relay, folds=settings.folds, seed=settings.seed
        )
    problem = _problem(fitted, {}, relay, settings, compared_s)
    rows = np.arange(len(problem.distance.segments))
    values = fitted.cell.traced_values() | {CONDUCTION: fitted.delay_ms}
    return problem.score({name: np.full(len(rows), x) for name, x in values.items()}, rows)


def _problem(
    fitted: _Fitted, space: Space, relay: RelayAnalysis, settings: Settings, compared_s: Intervals
) -> simulator.Problem:
    """This recording, measured by the fit's own loss and at its time step."""
    pre, post = (_over(train, compared_s) for train in (relay.pre, relay.post))
    measure = fitted.loss, fitted.smoothing_ms, simulator.FIT_S, fitted.dt_ms
    return simulator.Problem.of(fitted.cell, space, pre, post, settings, *measure)


def _adapted(
    fitted: _Fitted,
    relay: RelayAnalysis,
    settings: Settings,
    compared_s: Intervals,
    progress: Progress | None,
) -> Fit:
    """The fit with all but the parameters of excitability held."""
    cell, names = fitted.scored, fitted.cell.excitability_parameters
    fixed = {name: x for name, x in cell.traced_values().items() if name not in names}
    if fitted.loss != LOSS:
        _, space = model_space(cell, fixed, {}, names)
        problem = _problem(fitted, space, relay, settings, compared_s)
        delay = take_conduction({CONDUCTION: fitted.delay_ms} if fitted.delay_ms else {}, {}, [])
        return simulator.cross_validated(problem, {**space, **delay}, False, progress)
    bounds = cell.likelihood.space  # in single precision, a value at its bound can lie just outside
    fixed |= {k: min(max(fixed[k], x.low), x.high) for k, x in bounds.items() if k in fixed}
    return fit_pair(
        relay.pre,
        relay.post,
        cell,
        loss=LOSS,
        folds=settings.folds,
        seed=settings.seed,
        fixed=fixed,
        free=names,
        window_ms=relay.window_ms,
        progress=progress,
    )


def _adapted_cell(fitted: _Fitted, refit: Fit) -> Model:
    """A cell that needs calibrating keeps its earlier calibration of the other parameters."""
    moved = {name: refit.estimates[name] for name in fitted.cell.excitability_parameters}
    return engine_cell(replace(refit, estimates=moved, likelihood_cell=fitted.cell))


def _notes(fitted: _Fitted, left_out_s: float) -> list[str]:
    notes = []
    if fitted.summary.get("shuffled"):
        notes.append("This fit was made with the relay shuffled: it is a control.")
    if left_out_s > 1e-6:
        notes.append(
            f"The retina is silent for long stretches, {left_out_s:.0f} s in all. They count as "
            "not observed: the cell is not run in them, and no rate includes them."
        )
    return notes


def _other_window(fitted: _Fitted, relay: RelayAnalysis) -> list[str]:
    then, now = fitted.summary.get("window_ms"), relay.window_ms
    if not (then and now) or np.allclose(then, now, rtol=0, atol=_SAME_WINDOW_MS):
        return []
    return [
        "A recorded spike counts as relayed at lags of {2:g} to {3:g} ms, as this correlogram "
        "shows, but the fit used {0:g} to {1:g} ms. To use those, give --window-ms {0:g} {1:g}."
        "".format(*then, *now)
    ]
