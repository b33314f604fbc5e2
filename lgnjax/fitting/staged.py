"""The fitting procedure of Carandini, Horton & Sincich 2007, for the summation model.

Each trial is fitted alone, without noise. One parameter after another is then fixed at its median
over the trials, and the rest are fitted again. The noise comes last, from the efficacy curve.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import binom

from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.relay import IntervalCurve
from lgnjax.data.time import to_steps
from lgnjax.data.trains import REST_S, SpikeTrain, intervals_ms
from lgnjax.errors import InputError, warn
from lgnjax.fitting.bounds import Bounded, Space, free_parameters
from lgnjax.fitting.estimates import judged
from lgnjax.fitting.forward import DT_MS, run
from lgnjax.fitting.free_parameters import model_space
from lgnjax.fitting.loop import Progress
from lgnjax.fitting.names import CONDUCTION
from lgnjax.fitting.pauses import closed_up
from lgnjax.fitting.result import Fit
from lgnjax.fitting.settings import Settings
from lgnjax.fitting.simulator.fit import Problem
from lgnjax.fitting.simulator.search import Rows, Search
from lgnjax.models.base import Model
from lgnjax.models.summation import Summation

_ORDER = (CONDUCTION, "tau_reset_ms", "v_epsp", "tau_epsp_ms", "v_reset")
_TRIAL_S = 10.0
_LEAST_TRIALS = 6  # fewer give a median no 95% interval
_NOISE_LEVELS = np.linspace(0, 0.62, 32)
_LATEST_STEPS = round(25 / DT_MS)
_FULL_BIN = 100  # spikes; a bin of the efficacy curve that holds fewer counts for less
_RESAMPLES = 400


def fit_staged(
    pre: SpikeTrain,
    post: SpikeTrain,
    settings: Settings,
    *,
    conduction: Space,
    fixed: Mapping[str, float],
    start: Mapping[str, float],
    free: Sequence[str],
    profiles: bool,
    progress: Progress | None,
    **measure: Any,
) -> Fit:
    """One in `settings.folds` of the trials is left out of every stage, to be scored.

    `measure` holds the last four arguments of `Problem.of`.
    """
    if "v_noise" in start:
        raise InputError("The staged fit tries every noise level, so v_noise takes no start.")
    free = [name for name in free if name != "v_noise"]
    cell, own = model_space(Summation(), {**fixed, "v_noise": 0.0}, start, free)
    whole_space = {**own, **conduction}
    free_space = free_parameters(whole_space)
    noise = Summation.checked("v_noise", fixed["v_noise"]) if "v_noise" in fixed else None
    problem = Problem.of(cell, own, pre, post, settings, **measure)
    trials, held_out = _trials(problem)

    space = dict(whole_space)
    order = [name for name in dict.fromkeys([*_ORDER, *free_space]) if name in free_space]
    found: dict[str, Estimate] = {}
    stages: list[dict[str, Any]] = []
    near: list[dict[str, float]] = []
    for stage, name in enumerate(order):

        def tell(done: int, total: int, stage: int = stage) -> None:
            if progress:
                progress(stage * total + done, len(order) * total)

        search = Search(problem.distance, dict(space), trials)
        minima = search.run(problem.random, 1 + settings.extra_starts, tell, near)
        near = [each.values for each in minima]
        by_trial = {k: [values[k] for values in near] for k in free_parameters(space)}
        first = stages[0]["by_trial"] if stages else by_trial
        found[name] = _median(free_space[name], by_trial[name], first[name])
        space[name] = found[name].value
        stages.append({"fixes": name, "median": space[name], "by_trial": by_trial})

    found = {
        name: found[name] if isinstance(each, Bounded) else Estimate(each, status="fixed")
        for name, each in whole_space.items()
    }
    quiet = cell.from_values(cell.values() | {name: found[name].value for name in own})
    delay_s = found[CONDUCTION].value / 1000 if conduction else 0.0
    used = [problem.distance.segments.span_s[rows] for rows in trials]
    found["v_noise"], curves = fit_noise(
        quiet, pre, post.times_s - delay_s, used, noise, settings.seed
    )
    if noise is None:
        found["v_noise"] = _as_lower_bound(found["v_noise"])
    noisy = cell.from_values(cell.values() | {"v_noise": found["v_noise"].value})
    final = Problem.of(noisy, own, pre, post, settings, **measure)
    values = {name: np.full(len(held_out), each.value) for name, each in found.items()}
    searches = [each.convergence for each in minima]
    rows = np.hstack(trials)
    fit = final.fit(
        found,
        final.score(values, held_out),
        rows,
        convergence=sorted(searches, key=lambda each: each.loss)[len(searches) // 2],
    )
    staged = {"n_trials": len(trials), "stages": stages, "efficacy_curve": curves}
    fit = replace(fit, details=fit.details | {"staged": staged})
    return problem.diagnosed(fit, whole_space, rows, profiles)


def _as_lower_bound(noise: Estimate) -> Estimate:
    """The stages have no noise, and explain its spikes by a larger EPSP, which leaves it little."""
    warn(
        f"The staged fit underestimates the noise, so its v_noise of {noise.value:.2g} is only a "
        "lower bound, and its v_epsp is too high. To measure both, use --loss rate without "
        "--staged."
    )
    return replace(noise, high=float(_NOISE_LEVELS[-1]), status="undetermined")


def _trials(problem: Problem) -> tuple[list[Rows], Rows]:
    """The trials to fit, and the segments to score. A short recording gets shorter trials."""
    segments, folds = problem.distance.segments, problem.settings.folds
    least = -(-_LEAST_TRIALS * folds // (folds - 1))
    size = max(2, min(segments.count_in(_TRIAL_S), len(segments) // least))
    trials = np.arange(len(segments) // size * size).reshape(-1, size)
    spikes = (segments.target * segments.scored).sum(axis=0)
    held_out = np.arange(len(trials)) % folds == 0
    usable = trials[~held_out & (spikes[trials].sum(axis=1) >= 3)]
    if len(usable) < _LEAST_TRIALS:
        raise InputError(
            f"The staged fit needs {_LEAST_TRIALS} trials with three thalamic spikes or more, but "
            f"the recording makes only {len(usable)}. Fit it without staged."
        )
    n_kept = min(len(usable), max(_LEAST_TRIALS, problem.most_segments // size))
    kept = np.linspace(0, len(usable) - 1, n_kept).round().astype(int)
    return list(usable[kept]), trials[held_out].ravel()


def _median(bounds: Bounded, values: Sequence[float], at_first: Sequence[float]) -> Estimate:
    """With the order statistics that hold a median 95% of the time, for any distribution.

    Fixing one parameter narrows the others, so the interval also covers that of the first stage.
    """
    ranked, outside = np.sort([values, at_first]), int(binom.ppf(0.025, len(values), 0.5)) - 1
    low, high = float(ranked[:, outside].min()), float(ranked[:, -1 - outside].max())
    return judged(bounds, float(np.median(values)), low, high)


def fit_noise(
    cell: Model,
    pre: SpikeTrain,
    post_s: NDArray[np.float64],
    trials_s: Sequence[NDArray[np.float64]],
    fixed: float | None,
    seed: int,
) -> tuple[Estimate, dict[str, Any]]:
    """The level whose efficacy curve is nearest the recorded one, with a bootstrap over trials.

    One rule serves both cells: an input is effective if a spike follows within 25 ms and before
    the next input.
    """
    levels = _NOISE_LEVELS if fixed is None else np.array([fixed])
    cells = [cell.from_values(cell.values() | {"v_noise": level}) for level in levels]
    (start_s, *pre_s, stop_s), post_s = closed_up(
        pre.observed_s, np.r_[pre.start_s, pre.times_s, pre.stop_s], post_s, rest_s=REST_S
    )
    unbroken = SpikeTrain(pre_s, start_s, stop_s)
    outputs = [to_steps(np.sort(post_s), DT_MS, start_s), *run(cells, unbroken, seed)]
    interval_ms = np.r_[np.nan, intervals_ms(pre)]
    inside = [pre.times_s.searchsorted(spans_s) for spans_s in trials_s]
    inside = [np.hstack([np.arange(*ends) for ends in trial]) for trial in inside]
    curves = [
        [IntervalCurve.of(interval_ms[spikes], status[spikes]) for spikes in inside]
        for status in (_answered(unbroken, steps) for steps in outputs)
    ]
    n_spikes = np.array([curve.n_spikes for curve in curves[0]])
    hits = np.array([[curve.n_relayed for curve in row] for row in curves])  # [cell, trial, bin]

    def best(weights: NDArray[Any]) -> int:
        counts = np.maximum(weights @ n_spikes, 1)
        squares = (weights @ (hits[1:] - hits[0]) / counts) ** 2 * np.minimum(counts, _FULL_BIN)
        return int(squares.sum(axis=1).argmin())

    n, total = len(trials_s), n_spikes.sum(axis=0)
    chosen = best(np.ones(n))
    summary = {
        "edges_ms": curves[0][0].edges_ms.tolist(),
        "n_spikes": total.tolist(),
        "recorded_effective": hits[0].sum(axis=0).tolist(),
        "simulated_effective": hits[1 + chosen].sum(axis=0).tolist(),
    }
    if fixed is not None:
        return Estimate(fixed, status="fixed"), summary
    resamples = np.random.default_rng(seed).multinomial(n, [1 / n] * n, _RESAMPLES)
    value, spacing = float(levels[chosen]), levels[1]
    low, high = np.quantile([levels[best(weights)] for weights in resamples], [0.025, 0.975])
    ends = min(low, value) - spacing / 2, max(high, value) + spacing / 2
    low, high = np.clip(ends, 0, levels[-1]).tolist()
    if value == 0 and high < 2 * spacing:
        return Estimate(value, None, low, high, "at_bound"), summary
    return judged(Bounded(0, 0, levels[-1], 1.0), value, low, high), summary


def _answered(pre: SpikeTrain, steps: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether the cell fired within 25 ms of each input, and before the next one acted.

    Inputs that share a step share its answers, one each.
    """
    inputs = to_steps(pre.times_s, DT_MS, pre.start_s)
    following = inputs.searchsorted(inputs, "right")
    n_later = following - 1 - np.arange(inputs.size)  # in the same step
    last = np.minimum(inputs + _LATEST_STEPS + n_later, np.r_[inputs, np.inf][following])
    return steps.searchsorted(last, "right") - steps.searchsorted(inputs, "right") > n_later
