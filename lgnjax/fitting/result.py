"""What a fit returns, whatever its loss."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.estimate import Estimate
from lgnjax.data.trains import SpikeTrain
from lgnjax.fitting.diagnostics import Profile, Stability
from lgnjax.fitting.loop import Convergence
from lgnjax.models.base import Model


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Each retinal spike's prediction by the fold that was not fitted to it."""

    relayed: NDArray[np.bool_]
    probability: NDArray[np.float64]
    fold: NDArray[np.int64]
    shared: Any = np.False_  # for each spike: relayed only by a spike in the next one's window too
    variance_explained_percent: float | None = None  # of the rate, given the recorded past
    variance_explained_percent_se: float | None = None

    @property
    def bits(self) -> NDArray[np.float64]:
        """Each spike's log-likelihood above that of its own fold's constant efficacy."""
        efficacy = (np.bincount(self.fold, self.relayed) / np.bincount(self.fold))[self.fold]
        model, constant = (np.where(self.relayed, p, 1 - p) for p in (self.probability, efficacy))
        return np.log2(model / constant)


@dataclass(frozen=True, eq=False)
class RateScore:
    """How a cell that runs freely predicts the time that it was not fitted to.

    The variance is that of the rate, smoothed with a Gaussian of 5 ms whatever the loss.
    """

    held_out_loss: float
    held_out_loss_se: float
    variance_explained_percent: float
    variance_explained_percent_se: float
    recorded_rate_hz: float
    simulated_rate_hz: float
    example: NDArray[np.float64]  # a busy segment: its times, and the two smoothed rates


_RATE_KEYS = [each.name for each in fields(RateScore) if each.name != "example"]


def standard_error(samples: NDArray[np.float64]) -> float:
    return float(samples.std(ddof=1) / np.sqrt(samples.size))


@dataclass(frozen=True, eq=False)
class Fit:
    """A model's parameters from the whole recording, and its score on held-out spikes."""

    model: str
    loss: str
    estimates: dict[str, Estimate]
    convergence: Convergence
    fold_convergence: tuple[Convergence, ...] = ()
    held_out: HeldOut | None = None
    pre: SpikeTrain | None = None  # the input that it was fitted on
    details: dict[str, Any] = field(default_factory=dict)  # more keys for the summary
    notes: tuple[str, ...] = ()  # what a reader of the numbers should know
    rate_score: RateScore | None = None
    cell: Model | None = None  # the engine's model, if that itself was fitted
    stability: Stability | None = None
    profiles: dict[str, Profile] | None = None
    likelihood_cell: Model | None = None  # the model at the parameters of a likelihood

    def __repr__(self) -> str:
        score = "" if self.held_out is None else f", {self.bits_per_spike:.3f} bits per spike"
        if self.rate_score:
            score = f", {self.variance_explained_percent:.1f}% of the variance"
        return f"Fit({self.model}{score})"

    @property
    def parameters(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.estimates.items()}

    @property
    def undetermined(self) -> list[str]:
        return [name for name, each in self.estimates.items() if each.status == "undetermined"]

    @property
    def bits_per_spike(self) -> float | None:
        """Held out, per retinal spike; None where the loss has no such score."""
        return None if self.held_out is None else float(self.held_out.bits.mean())

    @property
    def bits_per_spike_se(self) -> float | None:
        return None if self.held_out is None else standard_error(self.held_out.bits)

    @property
    def variance_explained_percent(self) -> float | None:
        """Held out. The likelihood knows the recorded past; a simulated cell runs freely."""
        return getattr(self.rate_score or self.held_out, "variance_explained_percent", None)

    def summary(self) -> dict[str, Any]:
        """The fit as plain values."""
        return {
            "model": self.model,
            "loss": self.loss,
            "parameters": self.parameters,
            "bits_per_spike": self.bits_per_spike,
            "bits_per_spike_se": self.bits_per_spike_se,
            **{key: getattr(self.rate_score or self.held_out, key, None) for key in _RATE_KEYS},
            "intervals": {
                name: [each.low, each.high]
                for name, each in self.estimates.items()
                if each.low is not None
            },
            "status": {name: each.status for name, each in self.estimates.items()},
            "undetermined": self.undetermined,
            "convergence": asdict(self.convergence)
            | {"folds_converged": sum(each.converged for each in self.fold_convergence)},
            "folds": len(self.fold_convergence),
            **self.details,
            "stability": self.stability and asdict(self.stability),
            "profiles": self.profiles and {name: asdict(x) for name, x in self.profiles.items()},
            "notes": list(self.notes),
        }


def comparison(fits: Sequence[Fit]) -> dict[str, Any]:
    """The summary of the best fit, with those of all under ``models``, the best first.

    Fits with a score in bits come before those with a share of the variance. Those that share
    their spikes and folds also get their distance from the best. Its standard error is paired
    spike by spike, so it is smaller than that of either score.
    """

    def rank(fit: Fit) -> tuple[bool, float]:
        score = fit.bits_per_spike if fit.held_out else fit.variance_explained_percent
        return not fit.held_out, -(score or 0)

    best, *_ = ranked = sorted(fits, key=rank)
    models = {}
    for fit in ranked:
        models[fit.model] = fit.summary()
        if fit.held_out and best.held_out and np.array_equal(fit.held_out.fold, best.held_out.fold):
            behind = best.held_out.bits - fit.held_out.bits
            models[fit.model] |= {
                "bits_behind_best": float(behind.mean()),
                "bits_behind_best_se": standard_error(behind),
            }
    return best.summary() | {"models": models}
