"""A claim, the rule that judges it, and the evidence that it draws on."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from lgnjax.report.across_pairs import Pairs, column
from lgnjax.report.papers import Paper
from lgnjax.sweep.definition import DefinitionSource

PAIRS = "real pairs"
"""The source of the claims that recordings test."""

FORMULA = "formula"
"""The source of the claims that are computed from a formula, with no simulation."""

Standing = Literal["independent", "calibrated", "chosen_value", "by_construction"]
"""How far a claim's verdict is evidence. Only the first kind is."""

INDEPENDENT: Standing = "independent"
CALIBRATED: Standing = "calibrated"
"""Something was set so that this result would match the paper."""
CHOSEN: Standing = "chosen_value"
"""The result depends on a value that the paper leaves open, and that we chose."""
CONSTRUCTED: Standing = "by_construction"
"""The result follows from a definition or a formula, whatever the data are."""


@dataclass(frozen=True)
class Value:
    """An estimate and its standard error. Differences and ratios take errors as independent."""

    value: float
    sd: float = 0.0
    basis: str = ""

    @property
    def is_known(self) -> bool:
        return math.isfinite(self.value) and math.isfinite(self.sd)

    def __sub__(self, other: "Value") -> "Value":
        return Value(self.value - other.value, math.hypot(self.sd, other.sd))

    def octaves_above(self, other: "Value") -> "Value":
        relative_sd = math.hypot(self.sd / self.value, other.sd / other.value)
        return Value(math.log2(self.value / other.value), relative_sd / math.log(2))


def at(result: xr.Dataset, name: str, **labels: Any) -> Value:
    """A variable at one point, with its standard error."""
    return Value(float(result[name].sel(labels)), float(result[f"{name}_sd"].sel(labels)))


def mean_of(values: Iterable[float], what: str) -> Value:
    """The mean of the finite values and its standard error, or NaN if there are under three."""
    known = np.array([x for x in values if math.isfinite(x)])
    if known.size < 3:
        return Value(math.nan, basis=f"{known.size} of the 3 {what} that it takes")
    error = known.std(ddof=1) / math.sqrt(known.size)
    return Value(float(known.mean()), float(error), f"mean of {known.size} {what}")


def over_pairs(name: str) -> Callable[[Pairs], Value]:
    return lambda pairs: mean_of(column(pairs, name), "pairs")


def correlation(x: ArrayLike, y: ArrayLike, what: str) -> Value:
    """Pearson's r over the finite points and its standard error, or NaN if there are under five."""
    points = np.array([np.ravel(x), np.ravel(y)], float)
    points = points[:, np.isfinite(points).all(axis=0)]
    if (n := points.shape[1]) < 5 or not np.ptp(points, axis=1).all():
        return Value(math.nan, basis=f"{n} of the 5 differing {what} that it takes")
    r = float(np.corrcoef(points)[0, 1])
    return Value(r, math.sqrt((1 - r**2) / (n - 2)), f"r over {n} {what}")


def across_pairs(x: str, y: str) -> Callable[[Pairs], Value]:
    return lambda pairs: correlation(column(pairs, x), column(pairs, y), "pairs")


class Near(NamedTuple):
    """The rule for a published number: ours is within `tolerance`, whatever our error."""

    published: float
    tolerance: float
    reason: str

    @property
    def criterion(self) -> str:
        return f"within {self.tolerance:g} of {self.published:g}"

    def holds(self, measured: Value) -> bool:
        return abs(measured.value - self.published) <= self.tolerance


class AtMost(NamedTuple):
    """The rule for a published absence of a rise: ours is at most `limit`, whatever our error."""

    published: str
    limit: float
    reason: str

    @property
    def criterion(self) -> str:
        return f"at most {self.limit:g}"

    def holds(self, measured: Value) -> bool:
        return measured.value <= self.limit


class Sign(NamedTuple):
    """The rule for a published direction: our effect has that sign, by over 2 standard errors."""

    published: str
    sign: int
    reason: str = "Only the direction is tested, against our noise."

    @property
    def criterion(self) -> str:
        return f"{'above' if self.sign > 0 else 'below'} zero by over 2 standard errors"

    def holds(self, measured: Value) -> bool:
        return self.sign * measured.value > 2 * measured.sd


HIGHER, LOWER = Sign("higher", 1), Sign("lower", -1)
POSITIVE, NEGATIVE = Sign("positive", 1), Sign("negative", -1)


def within_sd(published: float, sd: float) -> Near:
    return Near(published, sd, "The paper's SD across its cells.")


def within_quarter(published: float, low: float, high: float) -> Near:
    """The rule for a number published with no SD: within a quarter of `high` − `low`."""
    reason = f"No spread is given: a quarter of the paper's effect, {low:g} to {high:g}."
    return Near(published, float(f"{(high - low) / 4:.2g}"), reason)


class Across(NamedTuple):
    """A swept parameter that the paper leaves in doubt, and our default for it."""

    parameter: str
    default: float


@dataclass(frozen=True)
class Claim:
    """A testable claim. `measure` takes the result of the sweep `source`, or the real pairs.

    With `across`, the claim is judged at each swept value of that parameter, and agrees if it holds
    at any. A claim that holds at only some of them rests on a chosen value.

    `control` measures something that the paper says should fail the rule. If the control passes
    as well, the evidence cannot test the claim.
    """

    text: str
    rule: Near | AtMost | Sign
    source: str
    measure: Callable[[Any], Value]
    note: str = ""
    standing: Standing = INDEPENDENT
    across: Across | None = None
    control: Callable[[Any], Value] | None = None

    def score(self, evidence: Mapping[str, Any]) -> dict[str, Any]:
        row = _unscored(self.text, self.rule.published, self.rule.reason) | {
            "criterion": self.rule.criterion,
            "standing": self.standing,
            "calibrated": self.standing == CALIBRATED,
            "note": self.note,
        }
        if self.source not in evidence:
            return row | {"evidence": f"needs {self.source}"}
        if self.across is None:
            found = self.measure(evidence[self.source])
        else:
            found, swept = self._over_range(evidence[self.source], self.across)
            row["range"] = swept
            if self.standing == INDEPENDENT and len(set(swept["holds"])) > 1:
                row["standing"] = CHOSEN
        row["evidence"] = ", ".join(filter(None, (self.source, found.basis)))
        if not found.is_known:
            return row | {"evidence": f"{row['evidence']}: no value"}
        verdict = "agrees" if self.rule.holds(found) else "differs"
        if verdict == "agrees" and self.control:
            control = self.control(evidence[self.source])
            if self.rule.holds(control):
                both = f"{found.value:.2g} passes, but so does the control's {control.value:.2g}"
                return row | {"evidence": f"{row['evidence']}: {both}"}
        return row | {"measured": found.value, "measured_sd": found.sd, "verdict": verdict}

    def _over_range(self, result: xr.Dataset, across: Across) -> tuple[Value, dict[str, Any]]:
        """The measure at the value nearest to the default where the claim holds, and at all."""
        values = result[across.parameter].values.tolist()
        found = [self.measure(result.sel({across.parameter: x})) for x in values]
        holds = [x.is_known and self.rule.holds(x) for x in found]
        k = min(range(len(values)), key=lambda i: (not holds[i], abs(values[i] - across.default)))
        shown = Value(found[k].value, found[k].sd, f"at {across.parameter} = {values[k]:g}")
        return shown, {
            "parameter": across.parameter,
            "default": across.default,
            "values": values,
            "measured": [x.value if x.is_known else None for x in found],
            "measured_sd": [x.sd if x.is_known else None for x in found],
            "holds": holds,
        }


@dataclass(frozen=True)
class Untestable:
    """A claim that needs the authors' recordings."""

    text: str
    published: float | str
    reason: str

    def score(self, evidence: Mapping[str, Any]) -> dict[str, Any]:
        return _unscored(self.text, self.published, self.reason)


def _unscored(text: str, published: float | str, reason: str) -> dict[str, Any]:
    return {
        "claim": text,
        "published": published,
        "measured": None,
        "measured_sd": None,
        "verdict": "not_testable",
        "criterion": None,
        "reason": reason,
        "standing": None,
        "calibrated": False,
        "range": None,
        "evidence": None,
        "note": "",
    }


@dataclass(frozen=True)
class Sweep:
    """A definition, what a quick run changes in it, and the caption of its figure, if any."""

    definition: DefinitionSource
    quick: Mapping[str, Any] = field(default_factory=dict)
    caption: str = ""


class Chapter(NamedTuple):
    paper: Paper
    sweeps: Mapping[str, Sweep]
    claims: Sequence[Claim | Untestable]
    pairs_figure: Callable[[Pairs], Figure | None] | None = None
    pairs_caption: str = ""
