"""Fits as text."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from lgnjax.analysis.estimate import Estimate
from lgnjax.fitting.names import CONDUCTION, LOSS
from lgnjax.fitting.result import Fit, comparison
from lgnjax.report.text import STANDARD_ERROR_NOTE, columns, number, rounded

LOSS_UNITS = {LOSS: "nats per retinal spike", "rate": "Hz²", "van_rossum": "per second"}


def fits_text(fits: Sequence[Fit]) -> str:
    """Each fit's parameters, and then the comparison if there are several."""
    parts = [_fit_text(fit) for fit in fits]
    if "n_pre" in (facts := fits[0].details):
        heading = "{n_pre} retinal spikes"
        if facts["window_ms"]:
            heading += (
                ", efficacy {efficacy:.3f} at lags of {window_ms[0]:g} to {window_ms[1]:g} ms"
            )
        parts.insert(0, heading.format(**facts) + "; RELAY SHUFFLED" * facts["shuffled"])
    if len(fits) > 1:
        rows = [
            ("model", "parameters", "held-out bits per spike", "behind the best", "% of variance")
        ]
        rows += [
            (
                name,
                str(len(each["intervals"])),
                with_error(each, "bits_per_spike"),
                with_error(each, "bits_behind_best") if rank else "-",
                with_error(each, "variance_explained_percent"),
            )
            for rank, (name, each) in enumerate(comparison(fits)["models"].items())
        ]
        filled = [column for column in zip(*rows, strict=True) if set(column[1:]) != {"-"}]
        parts.append(columns(list(zip(*filled, strict=True))))
        if len({fit.held_out is None for fit in fits}) > 1:
            parts.append("The variances differ in kind: a model with bits knows the recorded past.")
    return "\n\n".join([*parts, STANDARD_ERROR_NOTE])


def with_error(facts: Mapping[str, Any], name: str) -> str:
    value, error = facts.get(name), facts.get(f"{name}_se")
    if name == "bits_per_spike" and value is not None and max(abs(value), error or 0) < 5e-5:
        return "0.0000"  # a constant efficacy scores zero, but for where its search stopped
    return rounded(value, error, nan="-")


def score_text(summary: Mapping[str, Any]) -> str:
    if summary["bits_per_spike"] is not None:
        return f"{with_error(summary, 'bits_per_spike')} held-out bits per retinal spike"
    return (
        f"{with_error(summary, 'variance_explained_percent')}% of the held-out variance explained"
    )


def _fit_text(fit: Fit) -> str:
    facts, search = fit.summary(), fit.convergence
    title = f"{fit.model}: {score_text(facts)}"
    if fit.held_out and fit.variance_explained_percent is not None:
        share = with_error(facts, "variance_explained_percent")
        title += f"\nGiven the recorded past, the model explains {share}% of the rate's variance"
    if rates := fit.rate_score:
        title += (
            f"\nHeld-out {fit.loss} loss {with_error(facts, 'held_out_loss')} "
            f"{LOSS_UNITS[fit.loss]}; fires at {rates.simulated_rate_hz:.1f} Hz "
            f"(recorded: {rates.recorded_rate_hz:.1f}); fitted to {fit.details['fitted_s']:.0f} s"
        )
    ending = f"{'Converged' if search.converged else 'NOT converged'} in {search.steps} steps"
    if fit.fold_convergence:
        n_converged = sum(each.converged for each in fit.fold_convergence)
        ending += f"; {n_converged} of {len(fit.fold_convergence)} folds converged"
    if staged := fit.details.get("staged"):
        order = ", ".join(stage["fixes"] for stage in staged["stages"])
        ending = f"Medians of {staged['n_trials']} trials, fixed in turn: {order}"
    if search.non_finite_steps:
        ending += f"; {search.non_finite_steps} steps were not finite, and were taken back"
    rows = [("parameter", "value", "95% interval", "")]
    rows += [(name, *_estimate_cells(estimate)) for name, estimate in fit.estimates.items()]
    notes = (textwrap.fill(note, 96) for note in fit.notes)
    checks = [*_stability_lines(fit), *_profile_lines(fit)]
    return "\n".join([title, _table(rows), f"{ending}.", *notes, *checks])


def _table(rows: Sequence[Sequence[str]]) -> str:
    return textwrap.indent(columns(rows), "  ")


def _number(value: Any, digits: int = 3) -> str:
    return number(float(f"{value:.{digits}g}"), digits)


def _stability_lines(fit: Fit) -> list[str]:
    if not (found := fit.stability):
        return []
    rows = [["from (s)", *(f"{start_s:z.0f}" for start_s, _ in found.spans_s), ""]]
    rows += [
        [name, *map(_number, values), "varies" * (name in found.varying)]
        for name, values in found.parameters.items()
    ]
    return ["", "Each part of the recording, fitted alone:", _table(rows)]


def _profile_lines(fit: Fit) -> list[str]:
    if not fit.profiles:
        return []
    rows = [["parameter", "lowered to", "loss", "raised to", "loss"]]
    for name, profile in fit.profiles.items():
        fitted, row = profile.losses[len(profile.losses) // 2], [name]
        for end in (0, -1):
            row += [_number(profile.values[end]), f"{profile.losses[end] - fitted:+z.3g}"]
        rows.append(row)
    return ["", f"The loss is {fitted:.4g}. With one parameter moved:", _table(rows)]


def _estimate_cells(estimate: Estimate) -> tuple[str, str, str]:
    if estimate.status == "undetermined":
        span = f"{_number(estimate.low, 2)} to {_number(estimate.high, 2)}"
        return f"({_number(estimate.value, 2)})", span, "undetermined"
    span = "" if estimate.low is None else f"{_number(estimate.low)} to {_number(estimate.high)}"
    status = "" if estimate.status == "determined" else str(estimate.status).replace("_", " a ")
    return _number(estimate.value), span, status


def saved_text(saved: dict[str, Any]) -> str:
    """How the saved cell differs from the fitted one, and how the cell behaves in the engine."""
    fitted, sentences = saved["fit"]["parameters"], []
    moved = {k: v for k, v in saved["parameters"].items() if v != fitted.get(k, v)}
    if moved:
        values = ", ".join(f"{name} {value:.3g}" for name, value in moved.items())
        sentences.append(f"Calibrated to give the fit's efficacy curve in the engine: {values}.")
    if delay_ms := fitted.get(CONDUCTION):
        sentences.append(f"The saved cell leaves out the {delay_ms:.3g} ms of conduction.")
    if saved["engine_check"]:
        sentences.append(
            "In the engine the saved cell relays {simulated_efficacy:.3f} of the retinal spikes "
            "(the recorded cell: {recorded_efficacy:.3f}).".format(**saved["engine_check"])
        )
    return " ".join(sentences)
