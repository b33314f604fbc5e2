"""What a fitted cell does with a new retinal train, beside what the recorded cell did."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.bursts import burst_positions, burst_statistics
from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.relay import IntervalCurve, wilson_interval
from lgnjax.data.intervals import Relaid, interval_of
from lgnjax.data.trains import SpikeTrain, intervals_ms
from lgnjax.fitting.efficacy import beyond_chance, relayed_by_interval
from lgnjax.fitting.result import HeldOut, RateScore, standard_error

MEASURES = ("efficacy", "rate_hz", "burst_percentage")
_UNKNOWN = Estimate(None)


@dataclass(frozen=True, eq=False)
class Firing:
    """A thalamic train, recorded or simulated, and the measures by which two are compared.

    Attributes:
        train: The thalamic spikes in the time that is compared.
        measures: ``efficacy``, ``rate_hz`` and ``burst_percentage``, with standard errors.
        by_interval: Efficacy against the preceding retinal interval; None if unconnected.
    """

    train: SpikeTrain
    measures: dict[str, Estimate]
    by_interval: IntervalCurve | None

    @classmethod
    def of(
        cls,
        pre: SpikeTrain,
        train: SpikeTrain,
        hit: NDArray[np.bool_] | None,
        chance: NDArray[np.float64] | float = 0.0,
    ) -> "Firing":
        """`hit` and `chance` are as in `FreeRun`. An unconnected pair has no `hit`."""
        piece, closed = interval_of(train.observed_s, train.times_s), Relaid(train.observed_s)
        positions = burst_positions(train.times_s, trial=piece)
        found = burst_statistics(
            closed(train.times_s), positions, train.start_s, float(closed(train.stop_s))
        )
        measures = {name: found.get(name, _UNKNOWN) for name in MEASURES}
        if hit is None:
            return cls(train, measures, None)
        chance = np.broadcast_to(chance, hit.shape)
        low, high = beyond_chance(wilson_interval(hit.sum(), hit.size), chance.mean())
        value = float(beyond_chance(hit.mean(), chance.mean()))
        measures["efficacy"] = Estimate(value, float(high - low) / 3.92)
        return cls(train, measures, relayed_by_interval(intervals_ms(pre), hit[1:], chance[1:]))


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """What `predict` found. `summary` gives the numbers.

    Attributes:
        model: The model's name.
        parameters: The parameters of the cell that was run.
        spikes: The cell's response to the whole retinal train, on that train's clock.
        pre: The retinal train in the time that is compared, in which both trains were observed.
        simulated: The simulated cell in that time: its ``train``, its ``measures`` (efficacy, rate
            and burst percentage) and its efficacy ``by_interval``.
        recorded: The same for the recorded cell; None without a thalamic train.
        score: The score on this recording, held out if the fit was adapted. None without a
            thalamic train, or for a score in bits if the pair is unconnected.
        unadapted_score: The score before adapting; None unless the fit was adapted.
        adapted: The parameters that were fitted again, with their 95% intervals.
        unadapted: The values of those parameters in the original fit.
        details: The loss, the seed, the recorded `lag_ms` and `window_ms`, the `delay_ms` that was
            added to the cell's spikes, and the time that is compared, `compared_s`.
        notes: Remarks on the result, and the warnings given about the data and the prediction.
    """

    model: str
    parameters: dict[str, float]
    spikes: SpikeTrain
    pre: SpikeTrain
    simulated: Firing
    recorded: Firing | None = None
    score: HeldOut | RateScore | None = None
    unadapted_score: HeldOut | RateScore | None = None
    adapted: dict[str, Estimate] = field(default_factory=dict)
    unadapted: dict[str, float] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        score = "" if self.bits_per_spike is None else f", {self.bits_per_spike:.3f} bits per spike"
        return f"Prediction({self.model}, {len(self.spikes)} spikes{score})"

    @property
    def bits_per_spike(self) -> float | None:
        """The score in bits per retinal spike; None without a thalamic train or a likelihood."""
        return _scores(self.score)["bits_per_spike"]

    def summary(self) -> dict[str, Any]:
        """The prediction as plain values, with None for what was not measured.

        A key that ends in ``_sd`` or ``_se`` is a standard error. That of an efficacy is binomial,
        and that of the bits is taken over the retinal spikes.
        """
        facts: dict[str, Any] = {"model": self.model, "parameters": self.parameters}
        facts |= _scores(self.score)
        for side, response in ("recorded", self.recorded), ("simulated", self.simulated):
            for name in MEASURES:
                value = response.measures[name] if response else _UNKNOWN
                facts |= {key: _plain(x) for key, x in value.named(f"{side}_{name}").items()}
            curve = response.by_interval if response else None
            facts[f"{side}_by_interval"] = curve and {
                key: _plain(x) for key, x in curve.summary().items()
            }
        facts["adapted"] = {name: each.value for name, each in self.adapted.items()}
        facts["adapted_intervals"] = {name: [x.low, x.high] for name, x in self.adapted.items()}
        facts["unadapted"] = self.unadapted
        facts |= {f"unadapted_{name}": x for name, x in _scores(self.unadapted_score).items()}
        facts |= {"n_pre": len(self.pre), "n_simulated": len(self.spikes)}
        return facts | self.details | {"notes": list(self.notes)}


def _scores(score: HeldOut | RateScore | None) -> dict[str, float | None]:
    bits = score.bits if isinstance(score, HeldOut) else None
    names = "variance_explained_percent", "variance_explained_percent_se"
    return {
        "bits_per_spike": None if bits is None else float(bits.mean()),
        "bits_per_spike_se": None if bits is None else standard_error(bits),
        **{name: getattr(score, name, None) for name in names},
    }


def _plain(values: Any) -> Any:
    """Python's own numbers and lists, with None for NaN."""
    array = np.asarray(values, float if values is None else None)
    return np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist()
