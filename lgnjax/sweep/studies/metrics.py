"""The variables that a study asks about, and the conditions that it puts on them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lgnjax.deferred import xr
from lgnjax.errors import InputError, unknown
from lgnjax.sweep.sample import DIMENSION

_METRIC = r"\s*(?P<name>[^\[\]<>=\s]+)\s*(?:\[(?P<where>[^\[\]]*)\])?\s*"
_WITHOUT_RESULTS = ("invalid", "diverged", "failed", "missing")


@dataclass(frozen=True)
class Metric:
    """A variable, perhaps at one place along a dimension: ``information_bits_per_s[bin_ms=1]``."""

    text: str
    name: str
    where: dict[str, str]

    @classmethod
    def parse(cls, text: str) -> Metric:
        found = re.fullmatch(_METRIC, text) if isinstance(text, str) else None
        pairs = (
            [x.split("=") for x in found["where"].split(",")] if found and found["where"] else []
        )
        if not found or any(len(pair) != 2 for pair in pairs):
            raise InputError(
                f"{text!r} does not name a variable. Write it like rate_hz, or like "
                "'information_bits_per_s[bin_ms=1]'."
            )
        return cls(text.strip(), found["name"], {k.strip(): x.strip(" '\"") for k, x in pairs})

    def values(self, result: xr.Dataset, suffix: str = "") -> xr.DataArray:
        """As floats with the sample's dimension first, and NaN where there is no finite number."""
        numeric = [str(name) for name, x in result.data_vars.items() if x.dtype.kind in "biuf"]
        if self.name not in numeric:
            raise unknown("variable", self.name, (x for x in numeric if not x.endswith("_sd")))
        if self.name + suffix not in numeric:
            return self.values(result) * np.nan
        values = result[self.name + suffix].astype(float).reset_coords(drop=True)
        values = values.where(np.isfinite(values) & ~result["status"].isin(_WITHOUT_RESULTS))
        at = {name: _index(values, name, text) for name, text in self.where.items()}
        return values.isel(at).transpose(DIMENSION, ...).assign_attrs(result[self.name].attrs)

    def by_condition(self, result: xr.Dataset, suffix: str = "") -> NDArray[np.float64]:
        """``[point, combination of the cases and the grid]``; no other dimension may be left."""
        values = self.values(result, suffix)
        if own := [d for d in values.dims if d not in result["status"].dims and values[d].size > 1]:
            raise InputError(
                f"{self.text} has a value for each {' and '.join(map(str, own))}, but one number "
                f"is needed. Choose one, as in '{self.narrowed(values[own[0]])}'."
            )
        return values.values.reshape(len(values), -1)

    def narrowed(self, labels: xr.DataArray) -> str:
        """The text of this metric at the middle of one more dimension."""
        where = self.where | {str(labels.name): str(labels.values[labels.size // 2])}
        return f"{self.name}[{','.join(f'{k}={x}' for k, x in where.items())}]"


def _index(values: xr.DataArray, dimension: str, text: str) -> int:
    dimensions = [str(d) for d in values.dims if d != DIMENSION]
    if dimension not in dimensions:
        raise unknown(f"dimension of {values.name}:", dimension, dimensions)
    labels = values[dimension].values
    if labels.dtype.kind in "iuf":
        matches = np.isclose(labels, _number(text), rtol=1e-6, atol=0)
    else:
        matches = np.char.lower(labels.astype(str)) == text.lower()
    if not matches.any():
        raise unknown(dimension, text, map(str, labels.tolist()))
    return int(matches.argmax())


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


@dataclass(frozen=True)
class Requirement:
    """A limit on a metric, such as ``rate_hz<=12``, for every combination of cases and grid."""

    text: str
    metric: Metric
    relation: str
    limit: float

    @classmethod
    def parse(cls, text: str) -> Requirement:
        found = re.fullmatch(rf"(?P<metric>{_METRIC})(?P<relation>[<>]=?)(?P<limit>.*)", str(text))
        if not found or not math.isfinite(limit := _number(found["limit"])):
            raise InputError(
                f"The requirement {text!r} is not a variable, one of <=, >=, < and >, and a "
                "number. Write it in quotes, like 'rate_hz<=12'; a true variable is 'plausible>=1'."
            )
        return cls(text.strip(), Metric.parse(found["metric"]), found["relation"], limit)

    @property
    def sign(self) -> int:
        return 1 if self.relation.startswith(">") else -1

    def worst(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Along the last axis, the value that comes nearest to breaking the limit."""
        return np.asarray(self.sign * (self.sign * values).min(axis=-1))

    def slack(self, worst: NDArray[np.float64]) -> NDArray[np.float64]:
        """By how much the limit is kept; negative where it is broken."""
        slack = self.sign * (worst - self.limit)
        return slack if self.relation.endswith("=") else np.nextafter(slack, -np.inf)
