"""The best point within the ranges of a ``[sample]``, scored again on new trials."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from lgnjax.deferred import xr
from lgnjax.errors import InputError, warn
from lgnjax.sweep.definition import DefinitionSource
from lgnjax.sweep.sample import DIMENSION, Range, sobol
from lgnjax.sweep.studies.metrics import Metric, Requirement
from lgnjax.sweep.studies.search import Floats, Scores, search
from lgnjax.sweep.studies.study import Point, Space, Study, open_study

if TYPE_CHECKING:
    from distributed import Client

NEW_SEEDS = 8
_FIRST_POINTS_PER_KEY = 8
_NEAR_BOUND = 0.02  # of a range
_CLEAR = 3.0  # standard errors


@dataclass(frozen=True)
class Optimum:
    """The winner that `optimize` returns, with its value on new seeds.

    Attributes:
        variable: The variable that was optimised.
        goal: ``"maximize"`` or ``"minimize"``.
        parameters: The winner's value of each sampled key.
        value: The mean of the variable at the winner over the new seeds, in the variable's unit.
        value_sd: The standard error of that mean. With recorded input, or if the seeds change
            nothing, it is at least the experiment's own standard error of the variable.
        search_value: The variable at the winner with the search's own seed. Being the best of many
            noisy values, it tends to flatter the winner.
        requirements: For each requirement, the `value` and `value_sd` with the new seeds, and
            whether the requirement is `met` by that value.
        on_bound: The keys within 2% of an end of their range, each with ``"start"`` or ``"stop"``.
        flat: Whether, with the new seeds, the winner and the worst point of the first sample differ
            by three standard errors or less. The parameters then mean little.
        seeds: The eight new seeds, which follow the sweep's own.
        evaluations: The number of points simulated or reused, counting the 16 runs with new seeds,
            and each case and grid value.
        notices: The caveats about the winner, each of which is also issued as a warning.
        searched: The search's points in order, as an `xarray.Dataset` with each key, the `value`,
            and whether the point is `feasible`, that is, meets the requirements.
        ranges: The range of each sampled key.
        warnings: All the warnings: those stored with the simulated points, and then the `notices`.
        experiment: The name of the sweep's experiment.
        model: The name of the sweep's model, or an empty string if the sweep has several.
    """

    variable: str
    goal: str
    parameters: dict[str, float]
    value: float
    value_sd: float
    search_value: float
    requirements: dict[str, dict[str, Any]]
    on_bound: dict[str, str]
    flat: bool
    seeds: list[int]
    evaluations: int
    notices: list[str]
    searched: xr.Dataset = field(repr=False, compare=False)
    ranges: dict[str, Range] = field(repr=False)
    warnings: list[str] = field(default_factory=list)
    experiment: str = field(default="", repr=False)
    model: str = field(default="", repr=False)

    def summary(self) -> dict[str, Any]:
        """Plain data, as ``--json`` prints it."""
        return {x.name: getattr(self, x.name) for x in fields(self) if x.repr}


def optimize(
    definition: DefinitionSource,
    output: str | os.PathLike[str] | None = None,
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    require: str | Sequence[str] = (),
    rounds: int = 8,
    overrides: Mapping[str, Any] | None = None,
    force: bool = False,
    device: str | None = None,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool = False,
    kernel: str = "auto",
) -> Optimum:
    """Search the ranges of a sweep's ``[sample]`` for the best value of a variable.

    All points of the search share the sweep's seed, so their differences are paired.

    1. A Sobol sample covers the ranges. Its size is `sample.points`, or else eight points per key.
    2. Each round fits a quadratic surface to the points around the best one, for the goal and for
       each requirement (Box & Wilson 1951). The round then simulates the top of the surface and a
       fresh spread of points: 6 points in all for two keys, and 10 for three.
    3. The region shrinks when the best point lies well inside it, unless a smaller region would
       show only noise.
    4. The winner runs again with eight new seeds, which give the value that is returned.

    With cases or a grid, the goal is the mean over them, and a requirement must hold in each. A
    point where the goal or a required variable is NaN is passed over, with a warning.

    Args:
        definition: A sweep with ranges in its ``[sample]``, given as for `run`. It must not vary
            the seed.
        output: A file for the simulated points, as for `sensitivity`. A later call reuses them,
            also for another goal.
        maximize: The variable to raise, such as ``"rate_hz"``. Brackets choose one value of a
            dimension, as in ``"information_bits_per_s[bin_ms=1]"``.
        minimize: The variable to lower. Give either this or `maximize`.
        require: One or more limits, each a variable, one of ``<=``, ``>=``, ``<`` and ``>``, and a
            number, as in ``"rate_hz<=12"``. True counts as 1, as in ``"plausible>=1"``. If no point
            that was tried meets the limits, the error names the nearest point.
        rounds: The number of batches after the first sample.
        overrides: Values by dotted key, as for `run`.
        force: Start anew, and replace whatever is at `output`.
        device: ``"cpu"`` or ``"gpu"``, as for `run`.
        workers: The number of new Dask workers, as for `run`. They serve every batch.
        client: A Dask client or a scheduler's address, as for `run`.
        progress: Show the progress on stderr.
        kernel: ``"auto"``, ``"scan"`` or ``"fused"``, as for `run`.

    Returns:
        An `Optimum`.

    Example:
        >>> import lgnjax
        >>> sample = {"model.v_epsp": {"start": 0.4, "stop": 1.5}}
        >>> sweep = {"experiment": "transmission", "duration_s": 20, "sample": sample}
        >>> best = lgnjax.optimize(sweep, minimize="transfer_ratio", require="efficacy>=0.5")
        >>> round(best.parameters["model.v_epsp"], 1), round(best.value, 1)
        (0.8, 0.5)
    """
    if (maximize is None) == (minimize is None):
        raise InputError("Name one variable, with either --maximize or --minimize.")
    if not isinstance(rounds, int) or rounds < 0:
        raise InputError(f"rounds is {rounds!r}, but it must be a whole number, 0 or more.")
    metric = Metric.parse(maximize or minimize or "")
    limits = [Requirement.parse(x) for x in ([require] if isinstance(require, str) else require)]
    space = Space(definition, overrides)
    written = space.plan.sweep.definition
    if any("seed" in x for x in (written.grid, written.sample, *written.cases.values())):
        raise InputError(
            "The sweep varies the seed, but a search keeps one seed, and scores its winner with "
            "others. Add --set seed=0, and take the seed out of any case."
        )
    with open_study(
        space,
        [*space.keys, "seed"],
        [metric.name, *(x.metric.name for x in limits)],
        output,
        force=force,
        device=device,
        workers=workers,
        client=client,
        progress=progress,
        kernel=kernel,
    ) as study:
        found = _Problem(space, study, metric, 1 if minimize is None else -1, limits).solve(rounds)
    for notice in found.notices:
        warn(notice)
    return found


@dataclass
class _Problem:
    space: Space
    study: Study
    metric: Metric
    sign: int
    limits: list[Requirement]
    points: list[Point] = field(default_factory=list)
    """The points of the search so far, in the order of their scores."""

    def solve(self, rounds: int) -> Optimum:
        space, n_keys = self.space, len(self.space.keys)
        first = self._score(
            sobol(space.points or _FIRST_POINTS_PER_KEY * n_keys, n_keys, space.seed)
        )
        if not first.is_known.any():
            names = dict.fromkeys(x.text for x in (self.metric, *(x.metric for x in self.limits)))
            flags = space.how_to_choose()
            raise InputError(
                f"{' or '.join(names)} is NaN at each of the first {len(first.values)} points. "
                "Move the ranges to where it is defined, or raise sample.points."
                + f" One case or grid value can cause that: to keep one, add {flags}."
                * bool(flags)
            )
        spans = zip(space.ranges.values(), space.whole, strict=True)
        steps = np.array([whole / (x.stop - x.start + 1) for x, whole in spans])
        scores, best = search(self._score, first, rounds, steps, space.seed)
        if not scores.is_feasible[best]:
            raise self._infeasible(scores, best)
        return self._rescored(scores, best, int(np.nanargmin(first.values)))

    def _score(self, shares: Floats) -> Scores:
        points = self.space.points_at(shares)
        self.points += points
        result = self.study.evaluate([(*x, self.space.seed) for x in points], "optimize")
        values, sds = (self.metric.by_condition(result, x).mean(axis=1) for x in ("", "_sd"))
        slacks = [x.slack(x.worst(x.metric.by_condition(result))) for x in self.limits]
        by_point = np.reshape(slacks, (len(slacks), len(points))).T
        return Scores(self.space.shares_of(points), self.sign * values, sds, by_point)

    def _infeasible(self, scores: Scores, best: int) -> InputError:
        broken = [
            f"{x.metric.text} = {x.limit + x.sign * slack:.4g}"
            for x, slack in zip(self.limits, scores.slacks[best], strict=True)
            if slack < 0
        ]
        place = [f"{k} = {x:.4g}" for k, x in zip(self.space.keys, self.points[best], strict=True)]
        flags = self.space.how_to_choose()
        required = " and ".join(x.text for x in self.limits)
        if n_allowed := int((scores.slacks >= 0).all(axis=1).sum()):
            return InputError(
                f"{n_allowed} of the points that were tried meet {required}, but "
                f"{self.metric.text} is NaN at each of those. Raise trials if spikes are too few, "
                "or relax a requirement."
            )
        return InputError(
            f"No point that was tried meets {required}. The "
            f"nearest has {' and '.join(broken)}, at {', '.join(place)}. "
            "Relax a requirement, or widen the ranges."
            + f" It must hold for every case and grid value: to keep one, add {flags}."
            * bool(flags)
        )

    def _rescored(self, scores: Scores, best: int, worst: int) -> Optimum:
        """The worst of the first points runs beside the winner, to detect a flat metric."""
        space, metric = self.space, self.metric
        seeds = [(space.seed + n) % 2**31 for n in range(1, NEW_SEEDS + 1)]
        runs = [(*self.points[n], seed) for n in (best, worst) for seed in seeds]
        result = self.study.evaluate(runs, "new seeds")
        winner = result.isel({DIMENSION: slice(NEW_SEEDS)})
        own, others = metric.by_condition(result).mean(axis=1).reshape(2, -1)
        value, value_sd = self._estimate(own, metric.by_condition(winner, "_sd").mean())
        gain, gain_sd = _mean_and_error(self.sign * (own - others))
        known = scores.values[scores.is_known]
        is_constant = np.ptp(known) <= 1e-9 * np.abs(known).max()
        flat = bool(is_constant or (best != worst and abs(gain) <= _CLEAR * gain_sd))
        requirements = {x.text: self._requirement(x, winner) for x in self.limits}
        parameters = dict(zip(space.keys, self.points[best], strict=True))
        on_bound = {} if flat else dict(self._bounds(parameters))

        notices = list(self._about_runs(own, scores.values[best] * self.sign, winner))
        if n_unknown := int((~scores.is_known).sum()):
            notices.append(
                f"{n_unknown} of the search's {len(scores.values)} points were passed over, since "
                "the goal or a required variable is NaN there."
            )
        if flat:
            notices.append(
                f"{metric.text} is flat: with new seeds, the winner is not clearly better than the "
                "worst of the first points, so its parameters mean little. Widen the ranges, or "
                "raise trials."
            )
        elif (
            len({self.points[n] for n in np.flatnonzero(scores.values == scores.values[best])}) > 4
        ):
            notices.append(f"{metric.text} is flat at its best: other points have the same value.")
        notices += [
            f"The optimum lies on a bound: {key} is at the {end} of its range, "
            f"{getattr(space.ranges[key], end):g}. A wider range may hold a better point."
            for key, end in on_bound.items()
        ]
        notices += [
            f"{text} held in the search, but with new seeds the value is {x['value']:.4g} "
            f"(standard error {x['value_sd']:.2g}). Tighten the limit, or use more or longer "
            "trials."
            for text, x in requirements.items()
            if not x["met"]
        ]
        columns = zip(space.keys, zip(*self.points, strict=True), strict=True)
        searched = xr.Dataset(
            {
                "value": (DIMENSION, self.sign * scores.values, result[metric.name].attrs),
                "feasible": (DIMENSION, scores.is_feasible),
            },
            {key: (DIMENSION, list(column)) for key, column in columns},
        )
        return Optimum(
            variable=metric.text,
            goal="maximize" if self.sign > 0 else "minimize",
            parameters=parameters,
            value=value,
            value_sd=value_sd,
            search_value=float(self.sign * scores.values[best]),
            requirements=requirements,
            on_bound=on_bound,
            flat=flat,
            seeds=seeds,
            evaluations=self.study.evaluations,
            notices=notices,
            searched=searched,
            ranges=space.ranges,
            warnings=self.study.warnings_with(notices),
            experiment=space.experiment,
            model=space.model,
        )

    def _estimate(self, by_seed: Floats, own_sd: float) -> tuple[float, float]:
        """New seeds cannot average away the error that comes from a recording's own length."""
        value, sd = _mean_and_error(by_seed)
        is_recorded = self.space.plan.sweep.variants[0].files is not None
        return value, float(np.fmax(sd, own_sd)) if is_recorded or not np.ptp(by_seed) else sd

    def _requirement(self, limit: Requirement, winner: xr.Dataset) -> dict[str, Any]:
        values, sds = (limit.metric.by_condition(winner, x) for x in ("", "_sd"))
        estimates = [self._estimate(x, sd.mean()) for x, sd in zip(values.T, sds.T, strict=True)]
        value, sd = estimates[np.argmin([limit.sign * value for value, _ in estimates])]
        return {"value": value, "value_sd": sd, "met": bool(limit.slack(np.array(value)) >= 0)}

    def _bounds(self, parameters: Mapping[str, float]) -> Iterator[tuple[str, str]]:
        for key, value in parameters.items():
            share = self.space.ranges[key].shares_of(value)
            if min(share, 1 - share) <= _NEAR_BOUND:
                yield key, "start" if share < 0.5 else "stop"

    def _about_runs(self, by_seed: Floats, searched: float, winner: xr.Dataset) -> Iterator[str]:
        text, values = self.metric.text, self.metric.values(winner)
        if crossed := [str(d) for d in values.dims[1:] if values.sizes[d] > 1]:
            yield (
                f"The goal is the mean of {text} over {' and '.join(crossed)}"
                f"{', and each requirement must hold in all of them' * bool(self.limits)}. To "
                f"optimise one alone, add {self.space.how_to_choose()}."
            )
        if n_lost := int(np.isnan(by_seed).sum()):
            yield (
                f"At the winner, {text} is NaN with {n_lost} of the {NEW_SEEDS} new seeds, which "
                "the value leaves out. Raise trials, or require a higher rate."
            )
        elif (by_seed == searched).all():
            yield (
                f"New seeds did not change {text} at the winner, so the value rests on what the "
                "search saw. If the input is a recording, check the winner on another one."
            )


def _mean_and_error(values: Floats) -> tuple[float, float]:
    """The mean and its standard error, over the values that are not NaN."""
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return (float(known[0]) if len(known) else np.nan), np.nan
    offsets = known - known[0]  # so that equal values give that value, and an error of zero
    return float(known[0] + offsets.mean()), float(offsets.std(ddof=1) / np.sqrt(len(known)))
