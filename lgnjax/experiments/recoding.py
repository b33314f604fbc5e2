"""Which stimulus features a synapse gains (Wang, Hirsch & Sommer 2010)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.jackknife import unbiased
from lgnjax.analysis.recoding.analyze import (
    LEAST_SPIKES,
    Folds,
    HistoryMs,
    find_window,
    no_retinal_field,
)
from lgnjax.analysis.recoding.ensembles import LEVEL, histogram_bits
from lgnjax.analysis.recoding.joint import DIRECTIONS_DEG, JointSpace, average_p, averages
from lgnjax.analysis.recoding.lagged import LEAST_FRAMES, Lagged, require_spikes
from lgnjax.analysis.recoding.separable import Separable
from lgnjax.analysis.spot import frame_edges_s, from_first_frame
from lgnjax.data.once import made_once
from lgnjax.data.parameters import Count, NonNegative, Positive
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.trains import SpikeTrain, with_gaps_of
from lgnjax.deferred import xr
from lgnjax.engine.binned import BinnedCounts
from lgnjax.engine.sources import Spikes
from lgnjax.engine.streams import Stream
from lgnjax.errors import InputError, warn
from lgnjax.experiments.base import Arrays, Batch, Experiment, Size, variable
from lgnjax.experiments.input_files import InputFiles
from lgnjax.models.base import Model
from lgnjax.stimuli.trains import check_dead_time
from lgnjax.stimuli.white import Ganglion, Pattern, white_noise

Input = tuple[Stimulus, SpikeTrain]

_GENERATED_S = 600.0
_MOST_FRAMES = 2_000_000

# Each train has these, the retinal one with the prefix "pre_": units, description, dimension.
_OF_A_TRAIN = {
    "bits_per_spike": ("bit", "information in the joint space"),
    "histogram_bits_per_spike": ("bit", "information in the joint space, by histogram"),
    "presynaptic_bits_per_spike": ("bit", "information about the presynaptic feature"),
    "gained_bits_per_spike": ("bit", "information about the gained feature"),
    "polar_bits_per_spike": ("bit", "information about one direction", "direction_deg"),
    "synergy_percent": ("%", "synergy in the joint space", "interspike_ms"),
    "short_synergy_percent": ("%", "synergy in the joint space up to 30 ms"),
    "presynaptic_synergy_bits": ("bit", "synergy for the presynaptic feature", "interspike_ms"),
    "gained_synergy_bits": ("bit", "synergy for the gained feature", "interspike_ms"),
    "irrelevant_synergy_bits": ("bit", "synergy for an irrelevant feature", "interspike_ms"),
}
_OF_A_FEATURE = {
    "variance_explained": ("1", "separable share"),
    "spatial_extent_pixels": ("pixels", "spatial extent"),
    "temporal_extent_ms": ("ms", "temporal extent"),
    "time_course": ("1", "time course", "lag_ms"),
}
_VARIABLES = {
    "rate_hz": ("Hz", "firing rate"),
    "pre_rate_hz": ("Hz", "retinal firing rate"),
    **_OF_A_TRAIN,
    **{f"pre_{name}": (u, f"retinal {text}", *d) for name, (u, text, *d) in _OF_A_TRAIN.items()},
    "gained_p": ("1", "p value of the gained feature"),
    "spatial_r2": ("1", "likeness of the presynaptic and gained features in space"),
    "temporal_r2": ("1", "likeness of the presynaptic and gained features in time"),
    **{
        f"{feature}_{name}": (units, f"{text} of the {feature} feature", *dimension)
        for feature in ("presynaptic", "gained")
        for name, (units, text, *dimension) in _OF_A_FEATURE.items()
    },
}


class Recoding(Experiment):
    """Which stimulus feature a synapse gains (Wang, Hirsch & Sommer 2010).

    White noise drives a ganglion cell, whose one train excites the cell in every trial. Each point
    is then analysed as `analyze_recoding` analyses a recorded pair. The default model is
    `summation`.

    A recorded train is `input.train` of `input.file`. Its stimulus is in that file or in
    `input.stimulus_file`, with `input.frame_rate_hz` if the file has no times. Otherwise both are
    generated. The generated noise is Gaussian, cut off at 3 SD. The generated cell is ours, not the
    paper's. Its drive is the noise through a difference of Gaussians times a biphasic time course,
    and its hazard is::

        exp(gain × drive) × (1 + burst × exp(−s / 5 ms))
                          × exp(−adaptation × Σ_k exp(−(t − t_k) / 40 ms))

    Here s is the time since the last dead time ended, and t_k are the earlier spikes. With no dead
    time, burst or adaptation, the cell is Poisson.

    The result has these variables, which `analyze_recoding` defines. Each estimate has its standard
    error in a variable that ends in ``_sd``. The first five entries also exist for the retinal
    train, with ``pre_`` in front.

    - `rate_hz`: the firing rate.
    - `bits_per_spike`, `histogram_bits_per_spike`: the information in the joint space, by two
      estimators.
    - `presynaptic_bits_per_spike`, `gained_bits_per_spike`: the information about each feature.
      `polar_bits_per_spike` gives it along `direction_deg`.
    - `synergy_percent`: the synergy of spike pairs in the joint space, along `interspike_ms`.
      `short_synergy_percent` is its mean up to 30 ms.
    - `presynaptic_synergy_bits`, `gained_synergy_bits`, `irrelevant_synergy_bits`: the synergy for
      one feature, along `interspike_ms`.
    - `gained_p`: the p value of the gained feature.
    - `spatial_r2`, `temporal_r2`: the likeness of the two features in space and in time.
    - `variance_explained`, `spatial_extent_pixels`, `temporal_extent_ms` and `time_course` (along
      `lag_ms`), each with ``presynaptic_`` or ``gained_`` in front: the shape of a feature. A
      gained feature that is not significant has NaN.

    Attributes:
        seed: The seed of all random draws.
        dt_ms: The time step, in ms.
        trials: The number of trials, up to 64. Their spikes are pooled.
        duration_s: How much of the stimulus to use, in s. By default the whole recording, or the
            paper's 600 s of generated noise.
        window_pixels: The side of the window around the peak of the retinal field.
        history_ms: How far back a feature reaches, in ms.
        folds: The number of folds for held-out estimates.
        pattern: A "checkerboard" of 5 × 5 pixels, or six "rings".
        frame_rate_hz: The frame rate of the generated noise.
        input_rate_hz: The mean rate of the generated cell, in Hz.
        input_gain: The gain on a drive of unit variance; negative for an OFF cell.
        input_tau_ms: The time scale of the generated cell's filter, in ms.
        dead_time_ms: The dead time of the generated cell, in ms.
        input_burst: The extra hazard just after the dead time.
        input_adaptation: How much each spike lowers the logarithm of the hazard.
    """

    trials: Annotated[int, Field(ge=1, le=64)] = 1
    duration_s: Positive | None = None
    window_pixels: Count = 5
    history_ms: HistoryMs = 250.0
    folds: Folds = 5
    pattern: Pattern = "checkerboard"
    frame_rate_hz: Annotated[float, Field(ge=10, le=500)] = 72.0
    input_rate_hz: Annotated[float, Field(gt=0, le=200)] = 30.0
    input_gain: Annotated[float, Field(ge=-4, le=4)] = 1.5
    input_tau_ms: Annotated[float, Field(ge=0.5, le=30)] = 5.0
    dead_time_ms: NonNegative = 2.0
    input_burst: Annotated[float, Field(ge=0, le=10)] = 1.0
    input_adaptation: Annotated[float, Field(ge=0, le=3)] = 0.2

    headline = ("rate_hz", "pre_bits_per_spike", "bits_per_spike", "gained_bits_per_spike")
    generated_only = (
        *("frame_rate_hz", "input_rate_hz", "input_gain", "input_tau_ms"),
        *("dead_time_ms", "input_burst", "input_adaptation"),
    )

    def check(self) -> None:
        check_dead_time(self.input_rate_hz, self.dead_time_ms)

    @classmethod
    def read(cls, files: InputFiles) -> Input:
        files.allow_only("train", "stimulus_file", "frame_rate_hz")
        train, stimulus = files.read_train(), files.read_stimulus()
        require_spikes(stimulus, train, "retinal", LEAST_SPIKES)
        return stimulus, from_first_frame(train, stimulus)

    def fed_channels(self, model: Model, recording: Input | None) -> Sequence[str]:
        return ["excitation"]

    def size(self, recording: Input | None) -> Size:
        start_s, stop_s = self._span_s(recording)
        rate_hz = recording[0].frame_rate_hz if recording else self.frame_rate_hz
        n_frames = len(recording[0]) if recording else self._n_frames()
        result_bytes = 2048 + round(160 * self.history_ms * rate_hz / 1000)
        working_bytes = 4 * self.trials * n_frames
        return Size(self.trials, self.steps_in(stop_s - start_s), result_bytes, working_bytes)

    def simulate(self, batch: Batch) -> Arrays:
        retina = _retina(self, batch.recording)
        # A spike is taken to be in the middle of its step, so that rounding cannot move it.
        # Whatever lies outside the stimulus goes into the last bin, which is no frame.
        edges_s = retina.lagged.edges_s - retina.train.start_s
        framed = BinnedCounts(edges_s * (1000 / self.dt_ms) - 0.5)
        batch.integrate({"excitation": Spikes([retina.train], self.dt_ms)}, [framed])
        points = [self._measure(retina, each[:, retina.lagged.frames]) for each in framed.counts]
        return {name: np.array([point[name] for point in points]) for name in points[0]}

    def analyze(self, parts: Sequence[Arrays], recording: Input | None) -> xr.Dataset:
        (arrays,), retina = parts, _retina(self, recording)
        start_s, stop_s = self._span_s(recording)
        if (self.duration_s or 0) > stop_s - start_s + retina.lagged.frame_ms / 1000:
            warn(
                f"duration_s is {self.duration_s:g}, but the recorded stimulus lasts only "
                f"{stop_s - start_s:g} s. The trial ends with it."
            )
        if np.isnan(arrays["bits_per_spike"]).any():
            warn(
                "At some points the cell fires too few spikes to find its feature, so the results "
                "there are NaN. Strengthen the synapse, or raise duration_s."
            )
        results = {}
        for name, (units, text, *dimensions) in _VARIABLES.items():
            results[name] = variable(arrays[name], units, text, *dimensions)
            if (sd := f"{name}_sd") in arrays:
                results[sd] = variable(arrays[sd], units, f"standard error of {text}", *dimensions)
        lags_ms = (np.arange(retina.lagged.n_lags + 1) * retina.lagged.frame_ms).round(6)
        labels = {"lag_ms": lags_ms[:-1], "interspike_ms": lags_ms[1:]}
        return xr.Dataset(results, labels | {"direction_deg": DIRECTIONS_DEG})

    def _n_frames(self) -> int:
        n_frames = round(min((self.duration_s or _GENERATED_S) * self.frame_rate_hz, 1e18))
        if not 2 * LEAST_FRAMES <= n_frames <= _MOST_FRAMES:
            raise InputError(
                f"The stimulus would have {n_frames:,} frames, but it must have "
                f"{2 * LEAST_FRAMES:,} to {_MOST_FRAMES:,}. Change duration_s or frame_rate_hz."
            )
        return n_frames

    def _span_s(self, recording: Input | None) -> tuple[float, float]:
        if recording is None:
            return 0.0, self._n_frames() / self.frame_rate_hz
        stimulus, train = recording
        edges_s = frame_edges_s(stimulus)
        start_s, stop_s = max(train.start_s, edges_s[0]), min(train.stop_s, edges_s[-1])
        return start_s, min(stop_s, start_s + (self.duration_s or np.inf))

    def _measure(self, retina: _Retina, by_trial: NDArray) -> dict[str, Any]:
        lagged, counts = retina.lagged, by_trial.sum(axis=0, dtype=np.float64)
        folds, seconds = lagged.folds(self.folds), len(lagged) * lagged.frame_ms / 1000
        space = JointSpace(lagged, folds, retina.features, averages(lagged, counts, folds))
        estimates = _of_a_train(space, by_trial.astype(np.float64))
        estimates |= {f"pre_{k}": x for k, x in _of_a_train(space, retina.counts[None]).items()}
        p = self._gained_p(retina, space, counts)
        facts: dict[str, Any] = {"gained_p": p}
        for name, estimate in estimates.items():
            facts |= estimate.named(name)
        for name, value in _shapes(space, self.pattern == "rings").items():
            # A feature that is not significant is noise, and has no shape.
            facts[name] = value if p < LEVEL or name.startswith("presynaptic") else value * np.nan
        if counts.sum() < LEAST_SPIKES:
            facts = {name: value * np.nan for name, value in facts.items()}
        for name, each in (("rate_hz", counts / self.trials), ("pre_rate_hz", retina.counts)):
            parts_hz = np.array([x.mean() for x in np.array_split(each, 20)]) * len(each) / seconds
            facts |= Estimate(each.sum() / seconds, parts_hz.std(ddof=1) / 20**0.5).named(name)
        return facts

    def _gained_p(self, retina: _Retina, space: JointSpace, counts: NDArray) -> float:
        if (lagged := retina.lagged).repeats:
            folds = lagged.stimulus_folds(self.folds)
            pre, post = (averages(lagged, each, folds) for each in (retina.counts, counts))
            space = JointSpace(lagged, folds, pre, post)
        return space.gained_p(counts)


class _Retina(NamedTuple):
    train: SpikeTrain
    lagged: Lagged
    counts: NDArray[np.float64]
    features: NDArray[np.float64]


@made_once(2)
def _retina(settings: Recoding, recording: Input | None) -> _Retina:
    stimulus, train = recording or _generated(settings)
    start_s, stop_s = settings._span_s(recording)
    times_s = train.times_s[(train.times_s >= start_s) & (train.times_s < stop_s)]
    train = with_gaps_of(train.observed_s, SpikeTrain(times_s, start_s, stop_s))
    require_spikes(stimulus, train, "retinal", LEAST_SPIKES)
    peak, window = find_window(
        stimulus, train, settings.window_pixels, rings=settings.pattern == "rings"
    )
    lagged = Lagged(stimulus, window, settings.history_ms, train.observed_s)
    counts = lagged.counts(train)
    if average_p(lagged, counts, settings.folds) >= LEVEL:
        raise no_retinal_field(peak) if recording else _too_weak(settings)
    return _Retina(train, lagged, counts, averages(lagged, counts, lagged.folds(settings.folds)))


def _generated(settings: Recoding) -> Input:
    noise = Stream(settings.seed, "signal").generator()
    stimulus = white_noise(settings.pattern, settings._n_frames(), settings.frame_rate_hz, noise)
    cell = Ganglion(
        rate_hz=settings.input_rate_hz,
        gain=settings.input_gain,
        tau_ms=settings.input_tau_ms,
        dead_time_ms=settings.dead_time_ms,
        burst=settings.input_burst,
        adaptation=settings.input_adaptation,
    )
    train = cell.respond(stimulus, settings.pattern, Stream(settings.seed, "retina").generator())
    if abs(train.rate_hz / cell.rate_hz - 1) > max(0.1, 4 / max(len(train), 1) ** 0.5):
        warn(
            f"The generated ganglion cell fires at {train.rate_hz:.3g} Hz, not {cell.rate_hz:g}. "
            "Lower input_rate_hz, input_adaptation or dead_time_ms."
        )
    return stimulus, train


def _too_weak(settings: Recoding) -> InputError:
    return InputError(
        f"With input_gain = {settings.input_gain:g}, the generated ganglion cell shows no "
        "receptive field. Raise input_gain, duration_s or history_ms."
    )


def _of_a_train(space: JointSpace, by_trial: NDArray) -> dict[str, Estimate]:
    counts = by_trial.sum(axis=0)
    bits, pairs = space.bits(counts), space.pairs(by_trial)
    statistics = {
        "bits_per_spike": bits["joint"],
        "histogram_bits_per_spike": histogram_bits(space.x[:, :2], counts),
        "presynaptic_bits_per_spike": bits["presynaptic"],
        "gained_bits_per_spike": bits["gained"],
        "polar_bits_per_spike": space.polar_bits(counts),
        "synergy_percent": pairs["joint"].synergy_percent,
        "short_synergy_percent": space.short(pairs["joint"].synergy_percent),
    }
    statistics |= {f"{k}_synergy_bits": x.synergy_bits for k, x in pairs.items() if k != "joint"}
    return {name: unbiased(statistic) for name, statistic in statistics.items()}


def _shapes(space: JointSpace, rings: bool) -> dict[str, Any]:
    pictures = space.lagged.picture(space.features.swapaxes(0, 1)[:2])
    shapes = [Separable.of(x, space.lagged.frame_ms, rings) for x in pictures]
    estimates, facts = shapes[0].likeness(shapes[1]), {}
    for feature, shape in zip(("presynaptic", "gained"), shapes, strict=True):
        estimates |= {f"{feature}_{name}": x for name, x in shape.measures.items()}
        facts[f"{feature}_time_course"] = shape.temporal[0]
    return facts | {k: v for name, x in estimates.items() for k, v in x.named(name).items()}
