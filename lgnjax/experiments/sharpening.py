"""How the relay sharpens direction selectivity (Martiniuc & Knoll 2010)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from lgnjax.analysis.bursts import Criterion
from lgnjax.analysis.direction.conditions import (
    Repeats,
    check_trials,
    observed_trials,
    without_blanks,
)
from lgnjax.analysis.direction.sharpening import PLAUSIBLE, Comparison
from lgnjax.analysis.direction.tuning import by_direction
from lgnjax.data.once import made_once
from lgnjax.data.parameters import Count, NonNegative, Positive
from lgnjax.data.time import count_steps, to_steps
from lgnjax.data.trains import declared_s
from lgnjax.deferred import xr
from lgnjax.engine.recorders import Activity, Recorder, Region
from lgnjax.engine.sources import Source, Spikes
from lgnjax.engine.words import WORD, count_masked
from lgnjax.errors import InputError, warn
from lgnjax.experiments.base import Arrays, Batch, Experiment, Size, variable
from lgnjax.experiments.input_files import InputFiles
from lgnjax.experiments.presynaptic import Cells, aligned, generated_cells, poisson_twins
from lgnjax.models.base import Model
from lgnjax.models.conductance import WEIGHTS

_REPEATS = 7
_DSI = {"on_off": 0.5, "on": 0.34}
_CAUSAL_S = 0.005
_MOST_TRIALS, _MOST_SPIKES = 50_000, 10**8
_WITH_INTERVAL = ("dsi_pre", "dsi_post", "sharpening_index", "transfer_ratio")
_MEASURES = {
    "dsi_pre": ("1", "DSi of the input"),
    "dsi_post": ("1", "DSi of the output"),
    "sharpening_index": ("1", "index of sharpening"),
    "transfer_ratio": ("1", "transfer ratio"),
    "preferred_pre_deg": ("°", "preferred direction of the input"),
    "preferred_post_deg": ("°", "preferred direction of the output"),
    "rate_pre_hz": ("Hz", "input rate"),
    "rate_post_hz": ("Hz", "output rate"),
    "burst_rate_hz": ("Hz", "input bursts in the best direction"),
    "burst_tuning_hz": ("Hz", "input bursts"),
    "dsi_burst": ("1", "DSi of the input's bursts"),
    "burst_efficacy": ("1", "burst efficacy"),
    "dsi_burst_post": ("1", "DSi of the output that bursts caused"),
}


class Sharpening(Experiment):
    """How the relay sharpens direction selectivity (Martiniuc & Knoll 2010).

    Ganglion cells that respond to several directions of motion excite the cell, which is
    `conductance` by default. Each trial starts from rest, so recorded trials may abut or lie far
    apart. Their repeats and durations may differ. Any model that takes spikes will do; if it has
    only one excitatory channel, all the ganglion cells share that channel and its weight.

    The ganglion cells are generated, with a von Mises tuning curve, or recorded: `input.train` and
    up to three `input.other_trains` of `input.file`, with the trials in that file or in
    `input.trials_file`. Recorded trials follow these rules:

    - Conditions are directions in degrees, and −45 is the same as 315. Radians are refused.
    - Trials whose condition is empty or "blank" are left out. A code for them, such as −1 or 999,
      is refused where the other directions are balanced.
    - If the directions are not balanced around the circle, even flat tuning has a DSi above zero. A
      warning gives that value.
    - A trial outside the recording is refused. Where the cell's silence could explain that, the
      trial counts as silent, with a warning. So do the trials after a cell was lost.

    The rate r in a direction φ is the spikes in that direction's trials per second. The direction
    selectivity index is::

        DSi = |Σ r exp(iφ)| / Σ r

    The result has these variables:

    - `dsi_pre`, `dsi_post`: the DSi of the input and of the output.
    - `preferred_pre_deg`, `preferred_post_deg`: the angle of the sum above.
    - `sharpening_index`: `dsi_post` / `dsi_pre`. The paper counts it as zero where the transfer
      ratio is implausible; here it keeps its value.
    - `transfer_ratio`: output spikes per input spike, in the direction where that is highest.
    - `plausible`: whether `transfer_ratio` is from 0.07 to 0.7.
    - `rate_pre_hz`, `rate_post_hz`, `burst_tuning_hz`: the rates of input spikes, output spikes and
      input bursts, along `direction_deg`.
    - `burst_rate_hz`, `dsi_burst`: the rate of input bursts in the direction of the highest input
      rate, and the DSi of those bursts.
    - `burst_efficacy`: in that direction, the share of output spikes that come less than 5 ms after
      a spike of a burst.
    - `dsi_burst_post`: the DSi of such output spikes.
    - `synthetic`: whether the input was generated.
    - `lag_2_ms` and so on: with `align`, how much earlier each further cell was moved; NaN if its
      correlogram has no peak.

    Each measure has a standard error in a variable that ends in ``_sd``, from 1000 resamples of
    each direction's trials, with input and output resampled together. `dsi_pre`, `dsi_post`,
    `sharpening_index` and `transfer_ratio` also have a 95% interval, in ``_low`` and ``_high``. The
    intervals are too narrow when there are few spikes or repeats.

    A cell that never fires has the status "silent", and NaN for its DSi and its index. With several
    inputs, the input's measures are those of the most selective one, and the transfer ratio counts
    the spikes of all.

    Attributes:
        seed: The seed of all random draws.
        dt_ms: The time step, in ms.
        trials: The repeats of each generated direction; by default 7.
        duration_s: The length of a generated trial, in s.
        n_directions: The number of generated directions.
        cell: The generated cell: a bursty "on_off" cell, or a regular "on" cell.
        input_rate_hz: The generated cell's rate in its preferred direction, in Hz.
        input_dsi: The generated cell's DSi; by default 0.5 for ON-OFF and 0.34 for ON.
        preferred_deg: The generated cell's preferred direction, in degrees.
        preferred_2_deg: If set, a second generated cell has this preferred direction. Two ON-OFF
            cells draw half their volleys from one source, 2 ms apart.
        poisson_dead_time_ms: If set, each cell is replaced by a Poisson train with this dead time,
            in ms, and the same tuning curve.
        align: Whether to move further cells so that their correlograms with the first peak at zero.
        lead_in_ms: How much of the recording before each trial the cell is given to settle, in ms.
            Raise it for a model with a longer memory.
        burst_silence_ms: A burst follows a silence longer than this, in ms.
        burst_interval_ms: A burst has two or more spikes, at intervals shorter than this, in ms.
    """

    trials: Count | None = None  # type: ignore[assignment]
    duration_s: Positive = 7.0
    n_directions: Annotated[int, Field(ge=2, le=360)] = 8
    cell: Literal["on_off", "on"] = "on_off"
    input_rate_hz: Annotated[float, Field(gt=0, le=200)] = 25.0
    input_dsi: Annotated[float, Field(ge=0, le=0.99)] | None = None
    preferred_deg: float = 90.0
    preferred_2_deg: float | None = None
    poisson_dead_time_ms: NonNegative | None = None
    align: bool = False
    lead_in_ms: NonNegative = 250.0
    burst_silence_ms: Positive = 50.0
    burst_interval_ms: Positive = 5.0

    default_model = "conductance"
    headline = (*_WITH_INTERVAL, "plausible", "synthetic")
    generated_only = (
        *("duration_s", "n_directions", "cell", "input_rate_hz", "input_dsi"),
        *("preferred_deg", "preferred_2_deg"),
    )

    def check(self) -> None:
        Criterion(silence_ms=self.burst_silence_ms, interval_ms=self.burst_interval_ms)

    @classmethod
    def read(cls, files: InputFiles) -> Cells:
        files.allow_only("train", "other_trains", "trials_file")
        trains = files.read_trains()
        if len(trains) > len(WEIGHTS):
            raise InputError(
                f"The input names {len(trains)} trains, and the most is {len(WEIGHTS)}. "
                'Merge some that have the same weight, as in "2,3".'
            )
        shown = without_blanks(files.read_trials())
        trials = by_direction(observed_trials(shown, *trains))
        if n_left_out := len(shown) - len(trials):
            warn(f"{n_left_out} of the {len(shown)} trials are left out, as not wholly observed.")
        for train in trains:
            check_trials(train, trials)
        observed_s = declared_s(*trains)
        return Cells([train.during(observed_s).times_s for train in trains], trials, observed_s)

    def check_model(self, model: Model) -> None:
        if "excitation" not in model.inputs:
            raise InputError(
                f"The model {type(model).__name__} takes no input spikes. "
                "Choose one that does, such as conductance."
            )

    def fed_channels(self, model: Model, recording: Cells | None) -> Sequence[str]:
        n_generated = 1 if self.preferred_2_deg is None else 2
        return list(WEIGHTS)[: len(recording.times_s) if recording else n_generated]

    def size(self, recording: Cells | None) -> Size:
        if recording is None:
            n_directions, longest_s = self.n_directions, self.duration_s
            n_trials = n_directions * (self.trials or _REPEATS)
            if n_trials > _MOST_TRIALS or n_trials * longest_s * self.input_rate_hz > _MOST_SPIKES:
                raise InputError(
                    f"{n_trials:,} trials of {longest_s:g} s are too much input to generate. "
                    "Lower trials (the repeats of each direction) or duration_s."
                )
        else:
            trials = recording.trials
            n_directions, n_trials = np.unique(trials.condition).size, len(trials)
            longest_s = float(trials.duration_s.max())
        n_steps = self._lead_steps(recording) + self.steps_in(longest_s)
        return Size(n_trials, n_steps, 256 + 48 * n_directions, working_bytes=16 * n_trials)

    def simulate(self, batch: Batch) -> Arrays:
        sources = self._sources(batch.recording, batch.models[0])
        recorder = _MaskedCounts(_masks(self, batch.recording, batch.trials))
        batch.integrate(sources, [recorder])
        return {"spikes": recorder.counts[0], "from_bursts": recorder.counts[1]}

    def analyze(self, parts: Sequence[Arrays], recording: Cells | None) -> xr.Dataset:
        cells, comparison, lags_ms = _input(self, recording)
        spikes, from_bursts = (
            np.concatenate([part[name] for part in parts], axis=1)
            for name in ("spikes", "from_bursts")
        )
        measured, results = comparison.measure(spikes, from_bursts), {}

        def for_all(value: Any) -> NDArray[Any]:
            return np.repeat([value], len(spikes), axis=0)

        for name, (units, text) in _MEASURES.items():
            value, sd, low, high = measured.get(name) or map(for_all, comparison.presynaptic[name])
            dimensions = ["direction_deg"] * (value.ndim - 1)
            results[name] = variable(value, units, text, *dimensions)
            results[f"{name}_sd"] = variable(sd, units, f"standard error of {text}", *dimensions)
            if name in _WITH_INTERVAL:
                results[f"{name}_low"] = variable(low, units, f"2.5th percentile of {text}")
                results[f"{name}_high"] = variable(high, units, f"97.5th percentile of {text}")
        transfer, silent = measured["transfer_ratio"].value, ~spikes.any(axis=1)
        plausible = (PLAUSIBLE[0] <= transfer) & (transfer <= PLAUSIBLE[1])
        is_synthetic = recording is None or self.poisson_dead_time_ms is not None
        results["plausible"] = variable(plausible, "1", "transfer ratio from 0.07 to 0.7")
        results["synthetic"] = variable(for_all(is_synthetic), "1", "the input was generated")
        results["status"] = xr.Variable("point", np.where(silent, "silent", "ok"))
        for cell, lag_ms in enumerate(lags_ms[1:], start=2):
            results[f"lag_{cell}_ms"] = variable(for_all(lag_ms), "ms", f"lag of cell {cell}")

        if silent.any():
            warn(
                "Where the cell never fires, the status is 'silent', and dsi_post and "
                "sharpening_index are NaN."
            )
        if np.isnan(lags_ms).any():
            warn("A correlogram between the inputs has no peak, so that cell was not aligned.")
        if recording is not None and (self.trials or 1) > 1:
            warn(f"trials is {self.trials}, but a recording's trials are each run once.")
        return xr.Dataset(results, {"direction_deg": np.unique(cells.trials.condition)})

    def _lead_steps(self, recording: Cells | None) -> int:
        return 0 if recording is None else self.steps_in(self.lead_in_ms / 1000)

    def _sources(self, recording: Cells | None, model: Model) -> dict[str, Source]:
        """A channel for each cell. Where the model has only one, the cells share it."""
        n_cells = len(_input(self, recording).cells.times_s)
        for name in list(WEIGHTS.values())[n_cells:]:
            if getattr(model, name, None) is not None:
                raise InputError(
                    f"model.{name} weighs a cell that the input does not have. Add one with "
                    "input.other_trains or, for generated input, preferred_2_deg."
                )
        channels = list(WEIGHTS)[:n_cells]
        merged = not set(channels) <= set(model.inputs)
        return dict(zip(channels, _spikes(self, recording, merged), strict=False))


class _Input(NamedTuple):
    cells: Cells
    comparison: Comparison
    lags_ms: list[float]


@made_once(4)
def _input(settings: Sharpening, recording: Cells | None) -> _Input:
    cells = recording or generated_cells(
        settings.cell,
        [x for x in (settings.preferred_deg, settings.preferred_2_deg) if x is not None],
        _DSI[settings.cell] if settings.input_dsi is None else settings.input_dsi,
        settings.input_rate_hz,
        n_directions=settings.n_directions,
        n_repeats=settings.trials or _REPEATS,
        duration_s=settings.duration_s,
        seed=settings.seed,
    )
    if settings.poisson_dead_time_ms is not None:
        lead_s = settings.lead_in_ms / 1000
        cells = poisson_twins(cells, settings.poisson_dead_time_ms, lead_s, settings.seed)
    cells, lags_ms = aligned(cells) if settings.align else (cells, [])
    repeats = Repeats.of(cells.trials, settings.seed)
    criterion = settings.burst_silence_ms, settings.burst_interval_ms
    return _Input(cells, Comparison(cells.times_s, repeats, *criterion, cells.observed_s), lags_ms)


@made_once(2)
def _spikes(settings: Sharpening, recording: Cells | None, merged: bool) -> list[Spikes]:
    cells = _input(settings, recording).cells
    if merged:
        cells = replace(cells, times_s=[np.sort(np.concatenate(cells.times_s))])
    lead_s, trials = (
        settings._lead_steps(recording) * settings.dt_ms / 1000,
        range(len(cells.trials)),
    )
    return [
        Spikes([cells.during(cell, trial, lead_s) for trial in trials], settings.dt_ms)
        for cell in range(len(cells.times_s))
    ]


@made_once(2)
def _masks(settings: Sharpening, recording: Cells | None, trials: range) -> NDArray[np.uint32]:
    """The steps within each trial, and those of them that closely follow a spike of a burst."""
    (cells, comparison, _), dt_ms = _input(settings, recording), settings.dt_ms
    lead_steps, n_steps = settings._lead_steps(recording), settings.size(recording).n_steps
    bursts = replace(cells, times_s=[comparison.in_bursts_s])
    masks = np.zeros((2, -(-n_steps // WORD), len(trials)), np.uint32)
    lags = np.arange(1, count_steps(0, _CAUSAL_S, dt_ms))
    for column, trial in enumerate(trials):
        train = bursts.during(0, trial, lead_steps * dt_ms / 1000)
        caused = np.ravel(to_steps(train.times_s, dt_ms, train.start_s)[:, None] + lags)
        steps = np.zeros((2, masks.shape[1] * WORD), bool)
        steps[0, lead_steps : count_steps(train.start_s, train.stop_s, dt_ms)] = True
        steps[1, caused[caused < n_steps]] = True
        steps[1] &= steps[0]
        masks[:, :, column] = np.packbits(steps, axis=1, bitorder="little").view("<u4")
    return masks


class _MaskedCounts(Recorder):
    """``counts[mask, point, trial]``: the spikes in the steps that are set in each of the masks.

    The masks are ``[mask, word, trial]``, with one bit per step as in the engine's own words.
    """

    def __init__(self, masks: NDArray[np.uint32]) -> None:
        self._masks = masks

    def start(self, n_points: int, n_trials: int, n_steps: int) -> None:
        self.counts = np.zeros((len(self._masks), n_points, n_trials), np.int32)

    def add(self, region: Region, activity: Activity) -> None:
        n_points, n_trials, _ = region.shape
        masks = self._masks[
            :, region.steps.start // WORD : -(-region.steps.stop // WORD), region.trials
        ]
        masks = np.pad(masks, ((0, 0), (0, 0), (0, activity.words.shape[2] - n_trials)))
        for counts, mask in zip(self.counts, masks, strict=True):
            found = count_masked(activity.words, mask)[:n_points, :n_trials]
            counts[region.points, region.trials] += found.astype(np.int32)
