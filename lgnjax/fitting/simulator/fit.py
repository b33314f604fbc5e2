"""Fit any engine model to spike trains or a rate, by gradients through the simulator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from lgnjax.analysis.estimate import Estimate
from lgnjax.data.parameters import Parameters, Positive
from lgnjax.data.units import converting_units
from lgnjax.errors import InputError, unknown
from lgnjax.fitting.agreement import busy
from lgnjax.fitting.bounds import Space, coordinates_of, free_parameters
from lgnjax.fitting.caveats import storing_warnings
from lgnjax.fitting.diagnostics import loss_profiles, split_in_time, stability_of
from lgnjax.fitting.estimates import Z_95, estimates
from lgnjax.fitting.free_parameters import model_space
from lgnjax.fitting.loop import Progress
from lgnjax.fitting.names import CONDUCTION
from lgnjax.fitting.result import Fit, RateScore
from lgnjax.fitting.settings import Settings
from lgnjax.fitting.simulator.agreement import Responses, simulated_agreement
from lgnjax.fitting.simulator.distance import LOSSES, Distance, Filter, squared_error
from lgnjax.fitting.simulator.gauss_newton import finished
from lgnjax.fitting.simulator.search import Rows, Search
from lgnjax.fitting.simulator.segments import cut
from lgnjax.fitting.variance import SIGMA_MS, ratio_of_sums
from lgnjax.models.base import Model
from lgnjax.models.registry import find_model, name_of

FOLDS = 5
SMOOTHING_MS = 5.0
FIT_S = 120.0
_SCORED_PER_FITTED = 5
_SCORING_DRAWS = range(2, 10)  # not those of the search
_LEAST_ERROR = 0.005  # of a coordinate: about the last step of the search


@converting_units
@storing_warnings
def fit_model(
    model: str | Model | type[Model],
    inputs: Any,
    target: Any,
    *,
    loss: str = "rate",
    smoothing_ms: float = SMOOTHING_MS,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    free: Sequence[str] = (),
    folds: int = FOLDS,
    fit_s: float = FIT_S,
    extra_starts: int = 0,
    stability: int = 0,
    profiles: bool = False,
    dt_ms: float = 0.1,
    seed: int = 0,
    progress: Progress | None = None,
) -> Fit:
    """Fit an engine model so that it turns `inputs` into `target`, and score it on held-out time.

    The cell runs freely, so its spikes are exactly the engine's; only the gradient is a surrogate.
    The data are cut into segments of up to 1 s, each with 250 ms of warm-up. A search finds its
    start by differential evolution, and then follows the gradient, whitened by the gradient's
    spread over the segments. A noisy cell is run twice and the two errors are multiplied, so that
    the cell's own variance costs nothing and the noise can be fitted. The search for a noisy cell
    ends with Gauss-Newton steps on the mean rate, which need no surrogate.

    The parameters that are fitted, and their bounds, are those in the model's `fitted`. If that
    names none, every float parameter is fitted, within a factor of ten of its default, or 30 mV.

    A signal is an array with one value per step, or a `Trace` at any sample rate. A signal begins
    at the earliest `start_s` of the trains.

    Args:
        model: A name, ``"module:Class"``, a class, or a cell whose values replace the defaults.
        inputs: A `SpikeTrain` for the channel ``excitation``, a signal for ``current``, or a dict
            with either kind for any channels. A list of those is a list of trials.
        target: A `SpikeTrain`, or a signal that is a rate in Hz. A list holds one for each trial;
            or, if `inputs` is not a list, repeats, which are averaged.
        loss: ``rate`` (in Hz²) or ``van_rossum`` (a squared distance per second).
        smoothing_ms: The SD of the Gaussian of ``rate``, or the time constant of ``van_rossum``.
        fixed: Parameters to hold at a value.
        start: Parameters to fit, with a search that starts at a value.
        free: Parameters to fit besides those in the model's `fitted`.
        folds: The folds of the cross-validation. The spread of their fits gives the intervals.
        fit_s: The most seconds that one search uses, spread over the recording. Up to five times
            as many are scored, and used for the last steps of a noisy cell's fit.
        extra_starts: Repeat each search this many more times, and keep the best.
        stability: Also fit this many consecutive parts of the recording, each alone.
        profiles: Also trace the loss along each free parameter, with the others held.
        dt_ms: The time step of the simulation.
        seed: The seed of the searches and of the cell's noise.
        progress: A function that is called with the steps done and the most that there can be.

    Returns:
        A `Fit`. Its `variance_explained_percent` is that of the rate, smoothed over 5 ms.

    Example:
        Recover the EPSP of a cell without noise from its spikes.

        >>> import lgnjax
        >>> retina = lgnjax.example_pair(duration_s=10.0).train("retina")
        >>> cell = lgnjax.Summation(v_epsp=0.7, v_noise=0.0)
        >>> spikes = lgnjax.simulate(cell, {"excitation": retina}).spikes[0][0]
        >>> known = {name: x for name, x in cell.values().items() if name != "v_epsp"}
        >>> fit = lgnjax.fit_model("summation", retina, spikes, fixed=known, folds=2)
        >>> round(fit.parameters["v_epsp"], 1)
        0.7
    """
    settings = Settings(folds=folds, seed=seed, extra_starts=extra_starts, stability=stability)
    cell, space = model_space(
        as_cell(model), fixed or {}, start or {}, [free] if isinstance(free, str) else free
    )
    problem = Problem.of(cell, space, inputs, target, settings, loss, smoothing_ms, fit_s, dt_ms)
    return cross_validated(problem, space, profiles, progress)


def cross_validated(
    problem: "Problem", space: Space, profiles: bool, progress: Progress | None
) -> Fit:
    """Fit to each fold's complement, and to all segments."""
    n_segments, random = len(problem.distance.segments), problem.random
    folds, n_starts = problem.settings.folds, 1 + problem.settings.extra_starts
    fold = np.arange(n_segments) % folds
    # The last set holds out nothing.
    usable = [np.flatnonzero(fold != k) for k in range(folds + 1)]
    search = Search(problem.distance, space, [problem.sample(rows) for rows in usable])
    *by_fold, whole = search.run(random, n_starts, progress, pool_for_last=True)
    found, sets = finished(search, [*by_fold, whole], usable)

    points, best = np.array(found[:-1]), found[-1]
    errors = _errors(points - best, sets)
    # A parameter that does nothing may be left at its start by every search.
    steps = np.eye(len(errors))
    nudged = best + np.r_[steps, -steps, 0 * steps[:1]]
    *around, centre = search.losses(nudged, sets[-1][:64])
    errors[(np.reshape(around, (2, -1)) == centre).all(axis=0)] = np.inf
    fit = problem.fit(
        estimates(space, best, np.diag(errors**-2.0)),
        problem.score(search.values(points[fold], 1), np.arange(n_segments)),
        sets[-1],
        convergence=whole.convergence,
        fold_convergence=tuple(each.convergence for each in by_fold),
    )
    return problem.diagnosed(fit, space, sets[-1], profiles)


def as_cell(model: str | Model | type[Model]) -> Model:
    found = find_model(model) if isinstance(model, str) else model
    if isinstance(found, type) and issubclass(found, Model):
        return found(**found.defaults())
    if not isinstance(found, Model):
        raise InputError(f"model is {model!r}. Give a name such as 'eif', or an lgnjax.Model.")
    return found


def _errors(offsets: NDArray[np.float64], sets: Sequence[Rows]) -> NDArray[np.float64]:
    """Standard errors of the last set's coordinates, from how far the folds' fits lie from them.

    Where each fold uses all that it may, this is the jackknife. It includes the scatter of the
    search itself, and is widened as Student's t for the few folds.
    """
    *folds, whole = sets
    unshared = [(len(x) + len(whole) - 2 * np.isin(x, whole).sum()) / len(x) for x in folds]
    variance = (offsets**2).sum(axis=0) / sum(unshared)
    return np.sqrt(variance + _LEAST_ERROR**2) * stdtrit(len(folds), 0.975) / Z_95


class _Times(Parameters):
    smoothing_ms: Positive
    fit_s: Positive
    dt_ms: Positive


@dataclass(frozen=True, eq=False)
class Problem:
    """What the procedures that fit through the simulator share."""

    distance: Distance
    settings: Settings
    most_segments: int  # in one search
    random: np.random.Generator

    @classmethod
    def of(
        cls,
        cell: Model,
        space: Space,
        inputs: Any,
        target: Any,
        settings: Settings,
        loss: str,
        smoothing_ms: float,
        fit_s: float,
        dt_ms: float,
    ) -> "Problem":
        if loss not in LOSSES:
            raise unknown("loss", loss, LOSSES)
        _Times(smoothing_ms=smoothing_ms, fit_s=fit_s, dt_ms=dt_ms)
        if not 0.5 <= smoothing_ms <= 100:
            raise InputError(f"smoothing_ms is {smoothing_ms:g}, but it must be 0.5 to 100.")
        cell.check_step(dt_ms)
        segments = cut(cell, inputs, target, dt_ms, _SCORED_PER_FITTED * fit_s)
        if len(segments) < 2 * settings.folds:
            raise InputError(
                f"{segments.duration_s.sum():g} s of data make {len(segments)} segments, but each "
                f"of the {settings.folds} folds needs two. Give more data, or fewer folds."
            )
        if np.ptp(segments.target[segments.scored]) < 1e-9:
            raise InputError("The target never changes in the time that is fitted: nothing to fit.")
        if settings.stability:
            split_in_time(len(segments), settings.stability, 4, "segments")
        distance = Distance(
            cell, segments, loss, smoothing_ms, settings.seed if _is_noisy(cell, space) else None
        )
        return cls(
            distance, settings, segments.count_in(fit_s), np.random.default_rng(settings.seed)
        )

    def sample(self, rows: Rows) -> Rows:
        return self.random.permutation(rows)[: self.most_segments]

    def score(self, values: Mapping[str, NDArray[Any]], rows: Rows) -> RateScore:
        """Each segment as predicted by its own `values`, which were not fitted to it."""
        distance, segments = self.distance, self.distance.segments
        scored, draws = (
            segments.scored[:, rows],
            _SCORING_DRAWS[: 1 if distance.draws == 1 else None],
        )

        counts = distance.spike_counts(values, rows, draws)

        def compared(kernel: Filter) -> tuple[Any, Any, Any]:
            rates, target = distance.smoothed(counts, values, kernel), kernel.target[:, rows]
            errors = squared_error(rates - target[..., None]) * scored
            return errors.sum(axis=0, dtype=float), rates.mean(axis=2), target

        errors, simulated, recorded = compared(Filter("rate", SIGMA_MS, segments))
        own = errors
        if (distance.loss, distance.smoothing_ms) != ("rate", SIGMA_MS):
            own = compared(distance.filter)[0]
        variance = ((recorded - recorded[scored].mean()) ** 2 * scored).sum(axis=0, dtype=float)
        unexplained, error = ratio_of_sums(errors, variance)
        example = busy((recorded * scored).sum(axis=0))
        shown, start_s = scored[:, example], segments.span_s[rows[example], 0]
        times_s = start_s + np.arange(shown.sum()) * segments.bin_ms / 1000
        delay_ms = values.get(CONDUCTION, np.zeros(len(rows)))
        return RateScore(
            *ratio_of_sums(own * distance.filter.unit, scored.sum(axis=0)),
            100 * (1 - unexplained),
            100 * error,
            float(recorded[scored].mean()),
            max(0.0, float(simulated[scored].mean())),
            np.array([times_s, recorded[shown, example], simulated[shown, example]]),
            simulated_agreement(segments, Responses(rows, counts, delay_ms, recorded, simulated)),
        )

    def fit(self, found: dict[str, Estimate], score: RateScore, rows: Rows, **more: Any) -> Fit:
        """The result, for estimates that come from the segments in `rows`."""
        distance, segments = self.distance, self.distance.segments
        values = distance.cell.values()
        values |= {name: each.value for name, each in found.items() if name != CONDUCTION}
        cell = distance.cell.from_values(values)
        held = {
            name: Estimate(value, status="fixed")
            for name, value in values.items()
            if name not in found and isinstance(value, int | float)
        }
        details = {
            "smoothing_ms": distance.smoothing_ms,
            "fitted_s": round(float(segments.duration_s[rows].sum()), 3),
            "dt_ms": segments.dt_ms,
            "seed": self.settings.seed,
        }
        return Fit(
            name_of(cell),
            distance.loss,
            found | held,
            rate_score=score,
            cell=cell,
            details=details,
            notes=_notes(score),
            agreement=score.agreement,
            **more,
        )

    def diagnosed(self, fit: Fit, space: Space, rows: Rows, profiles: bool) -> Fit:
        """`fit`, made from `rows`, with its loss profiles and stability if they were asked for."""
        distance, segments = self.distance, self.distance.segments
        if profiles:
            search = Search(distance, space, [rows])
            scale = search.silent(rows) * distance.filter.unit / segments.scored[:, rows].sum()
            traced = loss_profiles(
                lambda points: np.hstack([search.losses(x[None], rows) for x in points]) * scale,
                space,
                coordinates_of(space, fit.parameters),
            )
            fit = replace(fit, profiles=traced)
        if self.settings.stability:
            parts = split_in_time(len(segments), self.settings.stability, 4, "segments")
            search = Search(distance, space, [self.sample(part) for part in parts])
            near = [{k: fit.parameters[k] for k in free_parameters(space)}]
            points, sets = finished(search, search.run(self.random, near=near * len(parts)), parts)
            spans_s = [(segments.span_s[x[0], 0], segments.span_s[x[-1], 1]) for x in parts]
            share = len(sets[-1]) / len(rows)
            fit = replace(fit, stability=stability_of(space, fit.estimates, points, spans_s, share))
        return fit


def _is_noisy(cell: Model, space: Space) -> bool:
    """False if the cell takes no noise, or all its parameters named for noise stay at zero."""
    sizes = {name: value for name, value in cell.traced_values().items() if "noise" in name}
    silenced = bool(sizes) and not any(sizes.values()) and not sizes.keys() & space.keys()
    return "noise" in cell.inputs and not silenced


def _notes(score: RateScore) -> tuple[str, ...]:
    notes = []
    if not score.variance_explained_percent > Z_95 * score.variance_explained_percent_se:
        notes.append(
            "The fitted cell predicts held-out data no better than a constant rate does: "
            "do not interpret its parameters."
        )
    if not 2 / 3 < score.simulated_rate_hz / max(score.recorded_rate_hz, 1e-9) < 3 / 2:
        notes.append(
            f"The fitted cell fires at {score.simulated_rate_hz:.1f} Hz, and the recorded one at "
            f"{score.recorded_rate_hz:.1f} Hz. A squared error leaves out the spikes that a model "
            "cannot place; a wider smoothing_ms weighs the rate more."
        )
    return tuple(notes)
