"""Which parameters a variable depends on: Sobol indices over the ranges of a ``[sample]``."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.deferred import xr
from lgnjax.errors import InputError, warn
from lgnjax.sweep.definition import DefinitionSource
from lgnjax.sweep.sample import DEFAULT_POINTS, sobol
from lgnjax.sweep.studies.abridged import MOST_VALUES
from lgnjax.sweep.studies.metrics import Metric
from lgnjax.sweep.studies.study import Space, Study, open_study

if TYPE_CHECKING:
    from distributed import Client

_FEWEST_ROWS, _RESAMPLES = 8, 500
_LONG_NEURON_STEPS = 1e10  # before a longer run, a few points show whether the variable exists
_NOISY = 0.1  # of the variance


@dataclass(frozen=True)
class Sensitivity:
    """The Sobol indices that `sensitivity` returns, by dotted key.

    Each index is a share of the variable's variance over the sampled ranges. An estimate can fall
    outside 0 to 1.

    Attributes:
        variable: The variable that the indices explain.
        first_order: The share that each key explains alone.
        total: The share in which each key has any part, alone or with other keys.
        first_order_interval: The 95% confidence interval of each first-order index, from the
            percentiles of 500 bootstrap resamples of the base points.
        total_interval: The same for each total index.
        parts: Where the indices are pooled, an entry for each part, with its coordinates (`at`),
            its `variance`, and its own `first_order` and `total`.
        points: The number of base points that the indices rest on.
        points_left_out: The number of base points that were left out for a NaN.
        evaluations: The number of points simulated or reused, counting each case and grid value.
        notices: The caveats about the indices, each of which is also issued as a warning.
        warnings: All the warnings: those stored with the simulated points, and then the `notices`.
        experiment: The name of the sweep's experiment.
        model: The name of the sweep's model, or an empty string if the sweep has several.
    """

    variable: str
    first_order: dict[str, float]
    total: dict[str, float]
    first_order_interval: dict[str, tuple[float, float]]
    total_interval: dict[str, tuple[float, float]]
    parts: list[dict[str, Any]]
    points: int
    points_left_out: int
    evaluations: int
    notices: list[str]
    warnings: list[str] = field(default_factory=list)
    experiment: str = field(default="", repr=False)
    model: str = field(default="", repr=False)

    def summary(self) -> dict[str, Any]:
        """Plain data, as ``--json`` prints it."""
        values = asdict(self)
        return {x.name: values[x.name] for x in fields(self) if x.repr}


def sensitivity(
    definition: DefinitionSource,
    variable: str,
    output: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    force: bool = False,
    device: str | None = None,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool = False,
    kernel: str = "auto",
) -> Sensitivity:
    """Find which sampled parameters a variable depends on, as first-order and total Sobol indices.

    The estimator is that of Saltelli et al. 2010, from `scipy.stats.sobol_indices`. The key
    `sample.points` sets the number of base points, 256 by default. With k sampled keys, each base
    point takes k + 2 simulated points.

    - Over cases, a grid and the variable's own dimensions, the indices are pooled, with each part
      weighted by its variance (Gamboa et al. 2014).
    - A base point with any NaN, as from an invalid point, is left out. That biases the indices, so
      a warning gives the count. With under a quarter of the base points left, or under eight, the
      call is refused.
    - If the variable never changes, every index is 0, with a warning.
    - If the squared standard error of the variable is over a tenth of its variance, a warning says
      so, since noise can pass for interactions.

    Args:
        definition: A sweep with ranges in its ``[sample]``, given as for `run`.
        variable: A name such as ``"rate_hz"``. Brackets choose one value of a dimension, as in
            ``"information_bits_per_s[bin_ms=1]"``.
        output: A file for the simulated points, which is an ordinary sweep result. A later call
            reuses them, also for another variable or for more points. Where a point's results take
            over 32 kB, each variable with over 2,000 values per point is left out, and no trials
            are kept, so `trials` cannot be raised later.
        overrides: Values by dotted key, as for `run`.
        force: Start anew, and replace whatever is at `output`.
        device: ``"cpu"`` or ``"gpu"``, as for `run`.
        workers: The number of new Dask workers, as for `run`. They serve every batch.
        client: A Dask client or a scheduler's address, as for `run`.
        progress: Show the progress on stderr.
        kernel: ``"auto"``, ``"scan"`` or ``"fused"``, as for `run`.

    Returns:
        A `Sensitivity`.

    Example:
        >>> import lgnjax
        >>> sample = {
        ...     "points": 64,
        ...     "model.v_epsp": {"start": 0.4, "stop": 1.0},
        ...     "model.v_reset": {"start": 2.0, "stop": 3.0},
        ... }
        >>> sweep = {"experiment": "transmission", "duration_s": 10, "sample": sample}
        >>> found = lgnjax.sensitivity(sweep, "transfer_ratio")
        >>> max(found.total, key=found.total.get), found.evaluations
        ('model.v_epsp', 256)
    """
    metric, space = Metric.parse(variable), Space(definition, overrides)
    n_rows, n_keys = space.points or DEFAULT_POINTS, len(space.keys)
    if n_rows < _FEWEST_ROWS:
        raise InputError(f"sample.points is {n_rows}. Indices need {_FEWEST_ROWS} or more.")
    points = space.points_at(_design(n_rows, n_keys, space.seed).reshape(-1, n_keys))
    steps = space.plan.neuron_steps * len(points) * space.n_conditions / space.plan.n_points
    with open_study(
        space,
        space.keys,
        [metric.name],
        output,
        force=force,
        device=device,
        workers=workers,
        client=client,
        progress=progress,
        kernel=kernel,
    ) as study:
        if steps > _LONG_NEURON_STEPS:
            _values(metric, study.evaluate(points[: _FEWEST_ROWS * (n_keys + 2)], "first points"))
        result = study.evaluate(points, "sensitivity")
    found = _analyze(metric, result, space, study)
    for notice in found.notices:
        warn(notice)
    return found


def _design(n_rows: int, n_keys: int, seed: int) -> NDArray[np.float64]:
    """``[row, run, key]``. A row's runs are A, B, and then A with each key in turn from B."""
    a, b = np.hsplit(sobol(n_rows, 2 * n_keys, seed), 2)
    from_b = np.vstack([np.zeros(n_keys), np.ones(n_keys), np.eye(n_keys)]).astype(bool)
    return np.where(from_b, b[:, None], a[:, None])


def _values(metric: Metric, result: xr.Dataset) -> xr.DataArray:
    values = metric.values(result)
    if values[0].size > MOST_VALUES:
        longest = max(values.dims[1:], key=lambda d: values.sizes[d])
        raise InputError(
            f"{metric.text} has {values[0].size:,} values at each point, and the most is "
            f"{MOST_VALUES:,}. Choose among them, as in '{metric.narrowed(values[longest])}'."
        )
    return values


def _analyze(metric: Metric, result: xr.Dataset, space: Space, study: Study) -> Sensitivity:
    values, keys = _values(metric, result), space.keys
    runs = values.values.reshape(-1, len(keys) + 2, values[0].size)
    has_output = np.isfinite(runs).any(axis=(0, 1))
    is_whole = np.isfinite(runs[..., has_output]).all(axis=(1, 2)) & has_output.any()
    kept, notices = runs[is_whole][..., has_output], []
    dimensions = [str(d) for d in values.dims[1:] if values.sizes[d] > 1]
    choose = f"'{metric.narrowed(values[dimensions[0]])}'" if dimensions else ""
    if len(kept) < len(runs):
        share = np.isnan(runs[..., has_output]).any(axis=2).mean() if has_output.any() else 1
        lost = (
            f"{metric.text} is NaN at {share:.1%} of the points, which leaves {len(kept)} of the "
            f"{len(runs)} base points with all their values."
        )
        remedy = "Narrow the ranges to where the variable is defined"
        remedy += f", or choose one part, as in {choose}." if choose else "."
        if len(kept) < max(_FEWEST_ROWS, len(runs) / 4):
            raise InputError(f"{lost} That is too few for indices. {remedy}")
        notices.append(
            f"{lost} The indices describe only those, and are biased in a way that the intervals "
            f"do not show. {remedy}"
        )
    if dimensions:
        notices.append(
            f"The indices are pooled over {' and '.join(dimensions)}, each value in proportion to "
            f"its variance. For one alone, ask for a variable such as {choose}."
            + f" Left out as NaN at every point: {(~has_output).sum()} of {len(has_output)}."
            * (not has_output.all())
        )
    by_output, variances = _indices(kept)
    errors = metric.values(result, "_sd").values.reshape(runs.shape)[is_whole][..., has_output]
    if not variances.any():
        notices.append(f"{metric.text} is flat: it is the same at every point, so each index is 0.")
    elif np.nansum(errors**2) / errors[..., 0].size > _NOISY * variances.sum():
        notices.append(
            f"The error of {metric.text} is large beside its spread over the ranges, and noise "
            "can raise the total indices. Raise trials or duration_s, or widen the ranges."
        )

    def named(indices: NDArray[np.float64]) -> dict[str, Any]:
        rows = zip(keys, indices.tolist(), strict=True)
        return {key: tuple(x) if isinstance(x, list) else x for key, x in rows}

    places = np.argwhere(has_output.reshape([values.sizes[d] for d in dimensions]))
    parts = [
        {
            "at": {d: values[d].values.item(i) for d, i in zip(dimensions, place, strict=True)},
            "variance": float(variances[n]),
            "first_order": named(by_output[0, n]),
            "total": named(by_output[1, n]),
        }
        for n, place in enumerate(places if dimensions else [])
    ]
    rng = np.random.default_rng(space.seed)
    resampled = [_pooled(kept[rng.integers(len(kept), size=len(kept))]) for _ in range(_RESAMPLES)]
    intervals = np.moveaxis(np.quantile(resampled, [0.025, 0.975], axis=0), 0, -1)
    first_order, total = _pooled(kept)
    return Sensitivity(
        metric.text,
        named(first_order),
        named(total),
        named(intervals[0]),
        named(intervals[1]),
        parts,
        len(kept),
        len(runs) - len(kept),
        study.evaluations,
        notices,
        study.warnings_with(notices),
        space.experiment,
        space.model,
    )


def _indices(runs: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """From ``[row, run, output]``: the indices as ``[order, output, key]``, and the variances."""
    from scipy.stats import sobol_indices

    centred = runs - runs[0, 0]  # so that a constant has a variance of exactly zero
    centred -= centred[:, :2].mean(axis=(0, 1))
    # SciPy wants a power of two. A row at the mean adds nothing to either side of an index's ratio.
    n_rows = 1 << (len(runs) - 1).bit_length()
    a, b, *mixed = np.pad(centred, ((0, n_rows - len(runs)), (0, 0), (0, 0))).transpose(1, 2, 0)
    # SciPy fails for one key and one output, so A stands in as a last key without any effect.
    found = sobol_indices(func={"f_A": a, "f_B": b, "f_AB": np.array([*mixed, a])}, n=n_rows)
    indices = np.reshape([found.first_order, found.total_order], (2, len(a), -1))
    return indices[..., :-1], centred[:, :2].var(axis=(0, 1))


def _pooled(runs: NDArray[np.float64]) -> NDArray[np.float64]:
    """``[order, key]``: the generalised indices of Gamboa et al. 2014."""
    indices, variances = _indices(runs)
    return np.asarray(variances @ indices / (variances.sum() or 1))
