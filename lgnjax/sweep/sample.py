"""The ``[sample]`` table: points that fill some ranges evenly, or that are listed one by one."""

import warnings
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from lgnjax.data.parameters import Parameters
from lgnjax.errors import InputError
from lgnjax.sweep.grid import MAX_POINTS

DIMENSION = "sample"
DEFAULT_POINTS = 256
_EXAMPLE = "{ start = 2, stop = 20 }"


class _Size(Parameters):
    points: Annotated[int, Field(ge=1, le=MAX_POINTS)] = DEFAULT_POINTS


class Range(Parameters):
    """The values of one key, spread evenly or, with `log`, evenly in their logarithm."""

    start: float
    stop: float
    log: bool = False
    relative: bool = False

    def at(self, shares: NDArray[np.float64], whole: bool = False) -> list[Any]:
        """The values at these shares of the way. Of `whole` numbers, each end has a full share."""
        low, high = self._ends(whole)
        values = low + shares * (high - low)
        values = np.exp(values) if self.log else values
        values = np.clip(np.rint(values) if whole else values, self.start, self.stop)
        return [int(x) if whole else float(f"{x:.12g}") for x in values.tolist()]

    def shares_of(self, values: ArrayLike, whole: bool = False) -> NDArray[np.float64]:
        """The inverse of `at`."""
        low, high = self._ends(whole)
        return np.asarray(
            ((np.log(values) if self.log else np.asarray(values)) - low) / (high - low)
        )

    def _ends(self, whole: bool) -> NDArray[np.float64]:
        ends = np.array([self.start - 0.5 * whole, self.stop + 0.5 * whole])
        return np.log(ends) if self.log else ends


def sampled_keys(table: Mapping[str, Any]) -> list[str]:
    """In an order that does not depend on how the table is written."""
    return sorted(table.keys() - {"points"})


def sample_size(table: Mapping[str, Any]) -> int:
    """The number of points, found without drawing them."""
    keys = sampled_keys(table)
    if not keys:
        raise InputError(f"The [sample] has no range. Add one, as in model.tau_ms = {_EXAMPLE}.")
    lengths = {len(table[key]) for key in keys if isinstance(table[key], list)}
    if not lengths:
        return _Size.from_values(
            {k: x for k, x in table.items() if k == "points"}, "sample."
        ).points
    if "points" in table or len(lengths) > 1 or not all(isinstance(table[k], list) for k in keys):
        raise InputError(
            f"Give every key of the [sample] a range such as {_EXAMPLE}. Or list the points: "
            "then every key has a list of one length, and sample.points is left out."
        )
    if lengths == {0}:
        raise InputError(f"sample.{keys[0]} is empty. Give a range such as {_EXAMPLE}.")
    return lengths.pop()


def sample_range(key: str, written: Any) -> Range:
    prefix = f"sample.{key}."
    if not (isinstance(written, dict) and {"start", "stop"} <= written.keys()):
        raise InputError(f"sample.{key} is {written!r}. Give a range such as {_EXAMPLE}.")
    if "num" in written:
        raise InputError(f"{prefix}num is not a key. sample.points sets the number for all keys.")
    span = Range.from_values(written, prefix)
    if span.start >= span.stop or (span.log and span.start <= 0):
        raise InputError(
            f"sample.{key} runs from {span.start:g} to {span.stop:g}. Give a start below the stop"
            f"{', and above zero with log = true' if span.log else ''}."
        )
    return span


def sobol(n_points: int, n_dimensions: int, seed: int) -> NDArray[np.float64]:
    """The start of a scrambled Sobol sequence in the unit cube, as ``[point, dimension]``."""
    from scipy.stats import qmc

    with warnings.catch_warnings():  # a power of two is best, but any number will do
        warnings.filterwarnings("ignore", "The balance properties")
        return qmc.Sobol(n_dimensions, rng=seed).random(n_points)  # type: ignore[no-any-return]


def sample_values(table: Mapping[str, Any], seed: int, whole: set[str]) -> dict[str, list[Any]]:
    """Each key's value at each point. The keys that are `whole` take whole numbers."""
    keys, n_points = sampled_keys(table), sample_size(table)
    if isinstance(table[keys[0]], list):
        return {key: table[key] for key in keys}
    ranges = {key: sample_range(key, table[key]) for key in keys}
    shares = sobol(n_points, len(keys), seed).T
    return {key: ranges[key].at(x, key in whole) for key, x in zip(keys, shares, strict=True)}
