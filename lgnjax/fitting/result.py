"""What a fit returns, whatever its loss."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.estimate import Estimate
from lgnjax.data.trains import SpikeTrain
from lgnjax.fitting.agreement import Agreement
from lgnjax.fitting.diagnostics import Profile, Stability
from lgnjax.fitting.loop import Convergence
from lgnjax.models.base import Model


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Each retinal spike's prediction by the fold that was not fitted to it."""

    relayed: NDArray[np.bool_]
    probability: NDArray[np.float64]
    fold: NDArray[np.int64]
    shared: Any = np.False_  # for each spike: whether the next one claims the same thalamic spike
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
    agreement: Agreement | None = None


_RATE_KEYS = [each.name for each in fields(RateScore) if each.name not in ("example", "agreement")]


def standard_error(samples: NDArray[np.float64]) -> float:
    return float(samples.std(ddof=1) / np.sqrt(samples.size))


@dataclass(frozen=True, eq=False)
class Fit:
    """A model's parameters from the whole recording, and its score on held-out data.

    `lgnjax.plot` draws the data against the model, and `save_fit` saves the fit.

    Attributes:
        model: The name of the model.
        loss: ``relay_likelihood``, ``rate`` or ``van_rossum``.
        estimates: Each parameter's `Estimate`, with its 95% interval and its status.
        convergence: How the search on all the data ended: `converged`, `steps`,
            `non_finite_steps`, `loss` and `start_losses`.
        fold_convergence: The same for the search of each fold.
        held_out: For the likelihood, arrays with an entry for each retinal spike: `relayed`, the
            held-out `probability`, the `fold` and the score in `bits`.
        pre: The retinal train that the model was fitted on.
        details: Further entries of `summary`, such as ``lag_ms`` and ``efficacy``.
        notes: Caveats that a reader of the numbers should know.
        rate_score: For the other losses, the held-out loss and variance explained with their
            standard errors, and the recorded and the simulated rate in Hz.
        cell: The fitted cell, if it was fitted through the simulator.
        stability: The parameters of each part of the recording, if `stability` was asked for.
        profiles: The loss along each parameter, if `profiles` was asked for.
        likelihood_cell: The model at the parameters of a likelihood, before any calibration.
        agreement: What the figure draws, as a dict of plain lists: the recording and the held-out
            predictions ``by_interval``, as a ``calibration``, and in a short ``stretch``.
        warnings: The warnings that were given while the trains were read and fitted.
    """

    model: str
    loss: str
    estimates: dict[str, Estimate]
    convergence: Convergence
    fold_convergence: tuple[Convergence, ...] = ()
    held_out: HeldOut | None = None
    pre: SpikeTrain | None = None
    details: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    rate_score: RateScore | None = None
    cell: Model | None = None
    stability: Stability | None = None
    profiles: dict[str, Profile] | None = None
    likelihood_cell: Model | None = None
    agreement: Agreement | None = None
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        score = "" if self.held_out is None else f", {self.bits_per_spike:.3f} bits per spike"
        if self.rate_score:
            score = f", {self.variance_explained_percent:.1f}% of the variance"
        return f"Fit({self.model}{score})"

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each parameter, whether fitted or fixed."""
        return {name: estimate.value for name, estimate in self.estimates.items()}

    @property
    def undetermined(self) -> list[str]:
        """The parameters that the data do not fix within a factor of about two."""
        return [name for name, each in self.estimates.items() if each.status == "undetermined"]

    @property
    def bits_per_spike(self) -> float | None:
        """The held-out gain over a constant efficacy, per retinal spike. Only for a likelihood."""
        return None if self.held_out is None else float(self.held_out.bits.mean())

    @property
    def bits_per_spike_se(self) -> float | None:
        """The standard error of `bits_per_spike`, over the retinal spikes."""
        return None if self.held_out is None else standard_error(self.held_out.bits)

    @property
    def variance_explained_percent(self) -> float | None:
        """The held-out share of the thalamic rate's variance that the model explains.

        A likelihood is given the recorded past and a simulated cell is not, so the shares of the
        two kinds of fit cannot be compared.
        """
        return getattr(self.rate_score or self.held_out, "variance_explained_percent", None)

    def summary(self) -> dict[str, Any]:
        """The fit as plain values, as ``lgnjax fit --json`` prints them."""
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
            "by_interval": self.agreement and self.agreement["by_interval"],
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


def comparison(fits: Sequence[Fit]) -> dict[str, Any]:
    """The summary of the best fit, with those of all under ``models``, the best first.

    Fits with a score in bits come before those with a share of the variance. Those that share
    their spikes and folds also get their distance from the best. Its standard error is paired
    spike by spike, so it is smaller than that of either score.
    """

    summaries = [fit.summary() for fit in fits]
    best, _ = min(zip(fits, summaries, strict=True), key=lambda each: _rank(each[1]))
    for fit, summary in zip(fits, summaries, strict=True):
        if fit.held_out and best.held_out and np.array_equal(fit.held_out.fold, best.held_out.fold):
            behind = best.held_out.bits - fit.held_out.bits
            summary["bits_behind_best"] = float(behind.mean())
            summary["bits_behind_best_se"] = standard_error(behind)
    return best.summary() | {"models": ranked(summaries)["models"]}


def ranked(summaries: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """`comparison` for saved fits, which have no score per spike and so no paired distance."""
    in_order = sorted(summaries, key=_rank)
    return in_order[0] | {"models": {each["model"]: each for each in in_order}}


def _rank(summary: dict[str, Any]) -> tuple[bool, float]:
    bits = summary["bits_per_spike"]
    return bits is None, -((summary["variance_explained_percent"] or 0) if bits is None else bits)
