"""The analysis of intracellular currents in Wang et al. 2011."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.currents import event_statistics as statistics
from lgnjax.analysis.currents.cell_class import MEANING, classify
from lgnjax.analysis.currents.cleaning import Cleaned, Windows, clean, inward_sign
from lgnjax.analysis.currents.deflection import SCALES_MS, UNITARY, Deflection, deflection
from lgnjax.analysis.currents.events import KINDS, Events, find_events
from lgnjax.analysis.currents.onsets import Shape
from lgnjax.data.traces import Trace, through_sweeps
from lgnjax.data.trains import SpikeTrain
from lgnjax.data.trials import Trials
from lgnjax.data.units import converting_units
from lgnjax.errors import InputError, warn

_LONGEST_WINDOW_MS = 600_000


@dataclass(frozen=True, eq=False, repr=False)
class CurrentsAnalysis:
    """What `analyze_currents` found. Times count through the sweeps, laid end to end."""

    trace: Trace
    events: Events
    cell_class: str
    _evidence: dict[str, Any]
    _deflection: Deflection
    _shape: Shape
    _cleaned: Cleaned
    _stimuli_s: NDArray[np.float64]  # within each sweep
    _rates: list[dict[str, Any]] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"CurrentsAnalysis({self.cell_class}, {len(self.events)} events)"

    def trains(self) -> dict[str, SpikeTrain]:
        """The trains ``epsc``, ``ipsc`` and ``spike``, as `write_spikes` takes them."""
        stop_s = self.trace.values.size / self.trace.rate_hz
        return {kind: SpikeTrain(self.events.of_kind(kind).time_s, 0, stop_s) for kind in KINDS}

    def cleaned_trace(self) -> Trace:
        """The trace without hum, and with lines across spikes and all that was left out."""
        values = -inward_sign(self.trace) * self._cleaned.values.astype(np.float64)
        return Trace(values + self.trace.values.flat[0], self.trace.rate_hz, self.trace.unit)

    def summary(self) -> dict[str, Any]:
        """The object that ``lgnjax analyze currents --json`` prints."""
        cleaned, index = self._cleaned, self._deflection
        kinds = {kind: self.events.of_kind(kind) for kind in KINDS}
        dominant = "ipsc" if len(kinds["ipsc"]) > len(kinds["epsc"]) else "epsc"
        sweeps_s = self.trace.duration_s * np.arange(len(self.trace.values))
        fitted = self._shape != Shape()
        return {
            "n_events": len(self.events),
            "cell_class": self.cell_class,
            "class_meaning": MEANING,
            "evidence": self._evidence,
            "unit": self.trace.unit,
            "n_sweeps": len(self.trace.values),
            "analysed_s": cleaned.analysed_s,
            "test_pulses_s": cleaned.pulses_s,
            "artefacts_s": cleaned.artefacts_s,
            "hum_hz": cleaned.hum_hz,
            **{kind: _describe(events, cleaned.analysed_s) for kind, events in kinds.items()},
            "dominant": dominant,
            "rise_ms": self._shape.rise_ms if fitted else np.nan,
            "decay_ms": self._shape.decay_ms if fitted else np.nan,
            "deflection_index": index.curve[UNITARY],
            "deflection_index_sd": index.curve_sd[UNITARY],
            "scale_ms": SCALES_MS.copy(),
            "deflection_curve": index.curve,
            "deflection_curve_sd": index.curve_sd,
            "strength": statistics.strength_by_interval(kinds[dominant], cleaned),
            "evoked": statistics.evoked(kinds[dominant], self._stimuli_s, sweeps_s),
            "rates": self._rates,
        }


@converting_units
def analyze_currents(
    trace: Trace,
    *,
    exclude_s: Windows = (),
    keep_artefacts: bool = False,
    filter_ms: float = 0.5,
    threshold_sd: float = 4.5,
    stimulus_s: Sequence[float] = (),
    trials: Trials | None = None,
    window_ms: tuple[float, float] = (-100.0, 500.0),
) -> CurrentsAnalysis:
    """Find and sort the events of a trace, measure its deflection index, and class the cell.

    The class means "dominated by unitary inward (relay) or outward (interneuron) currents". It has
    been shown to match anatomy only in the cat's LGN.

    Args:
        trace: A current, or a voltage, in which depolarisation counts as inward.
        exclude_s: Windows ``(start, stop)`` to leave out of each sweep.
        keep_artefacts: Do not look for test pulses, stimulus artefacts and mains hum.
        filter_ms: The SD of the Gaussian filter.
        threshold_sd: How far an event must stand above the noise.
        stimulus_s: The times of stimuli within each sweep. By default, those of any stimulus
            artefacts that recur in most sweeps.
        trials: Stimuli with conditions instead: on the session's clock if the trace has
            `starts_s`, and otherwise timed through the sweeps laid end to end.
        window_ms: The time around a stimulus in which to give rates.
    """
    _check(filter_ms, threshold_sd, window_ms)
    cleaned = clean(trace, exclude_s, not keep_artefacts)
    n_sweeps, sweep_s = len(trace.values), trace.duration_s
    stimuli_s = np.unique(np.asarray(stimulus_s, np.float64))
    if stimuli_s.size and trials is not None:
        raise InputError("The stimuli are given twice. Pass --stimulus-s or --trials-file.")
    if not ((stimuli_s >= 0) & (stimuli_s < sweep_s)).all():
        raise InputError(
            f"The stimuli are at {stimuli_s.tolist()} s, but a sweep lasts {sweep_s:g} s. "
            "Give their times in seconds from the start of a sweep."
        )
    if not stimuli_s.size and trials is None and n_sweeps > 1:
        stimuli_s = statistics.recurring(cleaned.artefacts_s, n_sweeps, sweep_s)
    onsets: dict[Any, NDArray] = {}
    if trials is not None:
        onsets = _by_condition(trials, trace)
    elif stimuli_s.size:
        onsets = {None: stimuli_s[0] + sweep_s * np.arange(n_sweeps)}
        if n_sweeps == 1:
            onsets = {None: stimuli_s}

    events, shape = find_events(cleaned, filter_ms, threshold_sd)
    index = deflection(cleaned.values, cleaned.usable, trace.rate_hz)
    inward, outward = events.of_kind("epsc"), events.of_kind("ipsc")
    cell_class, evidence = classify(index.by_block, len(inward), len(outward))
    _warn_of_outliers(events, index, sweep_s)
    if (
        cell_class != "unclear"
        and len(events) < index.by_block.size / 2
        and evidence["events"]["says"] == "unclear"
    ):
        warn(
            f"The deflection index says {cell_class}, but only {len(events)} events stand out. "
            "They may be too dense or too small to count; try a lower --filter-ms or "
            "--threshold-sd."
        )
    rates = [
        {"condition": condition, **statistics.rates_around(events, cleaned, times_s, window_ms)}
        for condition, times_s in onsets.items()
    ]
    return CurrentsAnalysis(
        trace, events, cell_class, evidence, index, shape, cleaned, stimuli_s, rates
    )


def compare_currents(cells: Sequence[CurrentsAnalysis | Mapping[str, Any]]) -> dict[str, Any]:
    """The first principal component of several cells' deflection curves.

    Each curve is divided by its largest magnitude first. A positive score is on the side of the
    interneurons; scores are relative to the mean of these cells, so they do not give the class.
    A cell is a result of `analyze_currents`, or its summary, which holds no trace.
    """
    summaries = (cell if isinstance(cell, Mapping) else cell.summary() for cell in cells)
    curves = [summary["deflection_curve"] for summary in summaries]
    if len(curves) < 2:
        raise InputError(f"A principal component takes at least 2 cells, not {len(curves)}.")
    table = np.array(curves, np.float64)
    varies = np.isfinite(table[:, UNITARY])  # a flat trace has no curve, and gets no score
    shared = np.isfinite(table[varies]).all(axis=0)
    table = table[:, shared]
    normalised = table / np.abs(table).max(axis=1, keepdims=True)
    component, scores, share = np.full(shared.sum(), np.nan), np.full(len(table), np.nan), np.nan
    if varies.sum() > 1 and (centred := normalised - normalised[varies].mean(axis=0))[varies].any():
        _, sizes, axes = np.linalg.svd(centred[varies], full_matrices=False)
        component = axes[0] * np.copysign(1, axes[0][shared[:UNITARY].sum()])
        scores, share = centred @ component, sizes[0] ** 2 / (sizes**2).sum()
    return {
        "scale_ms": SCALES_MS[shared],
        "normalised_curves": normalised,
        "component": component,
        "scores": scores,
        "explained_variance": share,
    }


def _warn_of_outliers(events: Events, index: Deflection, sweep_s: float) -> None:
    sizes = np.where(events.kind == "spike", 0, events.amplitude)
    if sizes.any() and index.curve_sd[UNITARY] > max(2, abs(index.curve[UNITARY]) / 2):
        sweep, time_s = divmod(events.time_s[sizes.argmax()], sweep_s)
        warn(
            "A few large deflections sway the deflection index, though not the class. The largest "
            f"is at {time_s:.3f} s of sweep {sweep + 1:.0f}; if it is an artefact, leave it out "
            "with --exclude-s."
        )


def _describe(events: Events, analysed_s: float) -> dict[str, Any]:
    facts = {
        "n_events": len(events),
        "rate_hz": len(events) / analysed_s,
        "rate_hz_sd": len(events) ** 0.5 / analysed_s,
    }
    for name in ("amplitude", "slope_per_ms"):
        facts[name], facts[f"{name}_sd"] = statistics.mean_and_sd(getattr(events, name))
    return facts


def _by_condition(trials: Trials, trace: Trace) -> dict[Any, NDArray]:
    total_s, on_trace = trace.values.size / trace.rate_hz, through_sweeps(trials.start_s, trace)
    start_s = trials.start_s if on_trace is None else on_trace
    inside = (start_s >= 0) & (start_s < total_s)
    if not inside.any():
        raise InputError(
            f"No trial starts within the {total_s:g} s of the trace. Count the trials' times in "
            f"seconds from the start of the {'trace' if on_trace is None else 'session'}."
        )
    if not inside.all():
        warn(
            f"{(~inside).sum()} of {len(trials)} trials start outside the trace, and are left out."
        )
    conditions = np.unique(trials.condition[inside]).tolist()
    return {each: start_s[inside & (trials.condition == each)] for each in conditions}


def _check(filter_ms: float, threshold_sd: float, window_ms: tuple[float, float]) -> None:
    if not 0.05 <= filter_ms <= 5:
        raise InputError(f"filter_ms is {filter_ms:g}, but it must be 0.05 to 5.")
    if not 2 <= threshold_sd < np.inf:
        raise InputError(f"threshold_sd is {threshold_sd:g}, but it must be 2 or more.")
    if len(window_ms) != 2 or not 0 < window_ms[1] - window_ms[0] <= _LONGEST_WINDOW_MS:
        raise InputError(
            f"window_ms is {window_ms}. Give a start and a later stop, at most 10 minutes apart."
        )
