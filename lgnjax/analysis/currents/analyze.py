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
    """What `analyze_currents` found. Times count through the sweeps, laid end to end.

    Attributes:
        trace: The trace that was analysed.
        events: The arrays `time_s`, `kind`, `amplitude` and `slope_per_ms`, with an entry for each
            event. The kinds are ``"epsc"`` (inward) and ``"ipsc"`` (outward), timed at their onset,
            and ``"spike"``, timed at its peak. Sizes are positive, in the trace's unit.
            ``events.of_kind("epsc")`` picks one kind.
        cell_class: ``"relay"``, ``"interneuron"`` or ``"unclear"``.
    """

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
        """The object that ``lgnjax analyze currents --json`` prints.

        - ``n_events``, ``cell_class``, ``evidence``: the number of all events, spikes included; the
          class; and its two votes.
        - ``epsc``, ``ipsc``, ``spike``: each kind's ``n_events``, ``rate_hz``, and mean
          ``amplitude`` and ``slope_per_ms``, in ``unit``.
        - ``dominant``, ``rise_ms``, ``decay_ms``: the commoner synaptic kind, and the fitted τ₁ and
          τ₂.
        - ``deflection_index``, ``deflection_curve``: the index at 2 ms, and at each ``scale_ms``.
        - ``analysed_s``, ``test_pulses_s``, ``artefacts_s``, ``hum_hz``: what was kept and removed.
        - ``strength``: the dominant kind's slope, relative to its mean, by the interval since the
          last event (Carandini et al. 2007, figure 2).
        - ``evoked``: for each stimulus of a sweep, the largest dominant event within 15 ms,
          averaged over sweeps. A failure counts as an amplitude of zero.
        - ``rates``: for each condition, each kind's rate in bins of 5 ms. Several sweeps are
          aligned on the first of `stimulus_s`.

        A key that ends in ``_sd`` is a standard error: of a mean over events or sweeps, of a
        Poisson count for a rate, and from a jackknife over stretches of up to 0.5 s for the index.

        The command adds ``linear_nonlinear`` if it has a stimulus. For several files it prints
        ``cells``, with one such object and its ``file`` for each, and ``population`` from
        `compare_currents`. Known classes add ``agreement`` from `class_agreement`.
        """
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
    """Find and sort the events of an intracellular trace, and class the cell (Wang et al. 2011).

    The class means only that the trace is dominated by unitary inward currents (``"relay"``) or
    outward ones (``"interneuron"``). It has been shown to match anatomy only in the cat's LGN.

    **Cleaning.** Four things are removed first, and `CurrentsAnalysis.cleaned_trace` is what
    remains:

    - A test pulse is two mirrored edges within 2 s, of a rare size or a recurring length. It is
      left out, with up to 50 ms of settling.
    - A stimulus artefact is at most 0.125 ms wide, or is brief and comes at one time in most of
      three or more sweeps. The 2 ms around it are left out.
    - Hum is a spectral line at 50 or 60 Hz or a harmonic, whose removal lowers the noise. Its
      median cycle is subtracted.
    - Action currents are the upper of two size clusters of abrupt edges, if they return about as
      fast as they rise. They are counted as spikes and bridged by a line, and their median
      after-current is subtracted.

    **Events.** The trace x is filtered with a Gaussian. An event that rises with τ₁ and decays with
    τ₂ is then one sharp peak in::

        x + (τ₁ + τ₂) x′ + τ₁ τ₂ x″

    The two constants are fitted to the mean event. Each frequency is weighted against its power in
    the trace, so the noise need not be white. Peaks above the threshold are the onsets of EPSCs or
    IPSCs. (The paper sorted the filtered trace's extrema in Spike2 instead.)

    Events closer than about 2.5 ms make one peak. That peak counts as two if two events of ordinary
    size fit it clearly better than one or, where events are otherwise of one size, if it is twice
    as high as they are. No more peaks are split than chance coincidences would explain.

    Neighbouring events are subtracted before an event is measured, so that overlap does not pass
    for depression. Amplitudes are corrected for the filter. Slopes, from 10% to 50% of the
    amplitude, are not corrected, so compare them only with each other.

    **Class.** The *deflection index* is the skewness of I(t + τ) − I(t), for τ from 0.2 to 100 ms.
    Inward events make it negative. Two kinds of evidence vote on the class, both by counts, so that
    a few large artefacts cannot decide:

    - The index at 2 ms votes if the trace's stretches agree in sign (p < 0.001), and their median
      is at least 0.1 in size.
    - The events vote if two thirds have one sign (p < 0.01), which takes at least 8 events.

    With no vote, or opposed votes, the cell is ``"unclear"``. These rules are ours: the paper read
    the class from its population.

    **Limits.**

    - Close pairs stay merged where sizes or shapes vary widely, and in a trace with under 20
      events. At 30 Hz, over 5% of the events can then be missed. Three events at once count as one
      or two.
    - At 100 Hz and more, events crowd out the baseline from which the noise is measured, and small
      events are missed.
    - An event within 2 ms of a sweep's end may be missed, as may an EPSC that begins under 1 ms
      before a spike.
    - The noise is measured every 10 s. A briefer burst of noise gives false events of both signs.

    Args:
        trace: A current or a voltage, sampled at 1 kHz or more. Depolarisation counts as inward.
        exclude_s: Windows ``(start, stop)`` to leave out of each sweep, timed from its start.
        keep_artefacts: Do not look for test pulses, stimulus artefacts and hum. Use this for an
            unbroken train of events at 50 or 60 Hz, which looks like hum.
        filter_ms: The SD of the Gaussian filter.
        threshold_sd: How far an event must stand above the noise, in SDs of the noise.
        stimulus_s: The times of stimuli within each sweep. The default is the times of any stimulus
            artefacts that recur in most sweeps.
        trials: Stimuli with conditions, in place of `stimulus_s`. They are on the session's clock
            if the trace has `starts_s`, and are otherwise timed through the sweeps laid end to end.
        window_ms: The time around a stimulus in which to give rates.

    Returns:
        The events, the deflection index and the class.

    Example:
        >>> import lgnjax
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> onsets = np.zeros(50_000)  # 5 s at 10 kHz, with 50 EPSCs of 30 pA
        >>> onsets[np.arange(50) * 970 + rng.integers(200, 700, 50)] = -30
        >>> current_pa = np.convolve(onsets, np.exp(-np.arange(300) / 30))[:50_000]
        >>> trace = lgnjax.Trace(current_pa + rng.normal(0, 2, 50_000), rate_hz=10_000)
        >>> found = lgnjax.analyze_currents(trace)
        >>> found.cell_class, len(found.events.of_kind("epsc"))
        ('relay', 50)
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
    """Score several cells on the first principal component of their deflection curves.

    This follows Wang et al. 2011. Each curve is first divided by its largest magnitude; the paper
    does not say how it normalised. A positive score is on the side of the interneurons. Scores are
    relative to the mean of these cells, so they do not give the class.

    Args:
        cells: Two or more results of `analyze_currents`, or their summaries, which hold no trace.

    Returns:
        The time scales ``scale_ms`` that all the cells share, the ``normalised_curves`` and the
        ``component`` at those scales, each cell's entry in ``scores``, and the component's share of
        the variance, ``explained_variance``. A flat trace has the score NaN.

    Example:
        >>> import lgnjax
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> events = np.convolve(rng.poisson(0.002, 20_000), 30 * np.exp(-np.arange(300) / 30))
        >>> inward_pa = rng.normal(0, 2, events.size) - events
        >>> traces = [lgnjax.Trace(x, rate_hz=10_000) for x in (inward_pa, -inward_pa)]
        >>> scores = lgnjax.compare_currents([lgnjax.analyze_currents(x) for x in traces])["scores"]
        >>> np.sign(scores).tolist()
        [-1.0, 1.0]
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
