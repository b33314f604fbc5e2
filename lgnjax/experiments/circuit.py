"""Any stimulus, through a retina, into any relay cell, with the same measures on both sides."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.bursts import Criterion
from lgnjax.analysis.estimate import Estimate
from lgnjax.data.parameters import NonNegative, Positive
from lgnjax.data.time import count_steps
from lgnjax.deferred import xr
from lgnjax.engine.recorders import Raster
from lgnjax.engine.tallies import TALLIES, Integers, Rules, Tallies, Timeline
from lgnjax.errors import InputError, warn
from lgnjax.experiments import circuit_measures as measures
from lgnjax.experiments.base import FIRST_TRIAL, Arrays, Batch, Size, split_evenly, variable
from lgnjax.experiments.pathway import GROUPS, Given, Layout, Pathway
from lgnjax.experiments.recorded_retina import RecordedRetina
from lgnjax.experiments.spontaneous import spontaneous_counts
from lgnjax.fitting.efficacy import RELAY_WINDOW_MS, Windows, silent_steps
from lgnjax.models.base import Model

_TRIALS_AS_ONE = 2048  # up to here, a group is too narrow to fill a tile
_SPIKES_A_PART = 4e6  # of the retina, which a part holds while it runs
_MOST_SPIKES = 1e8  # of the retina, in one trial
_BY_GROUP = ("counts", "psth", "pre_counts", "pre_psth")
_RASTERS = ("raster", "pre_raster")
_SPONTANEOUS = "spontaneous_per_step"
_SHOWN_S = 2.0  # of the time courses and the rasters
_SHOWN_BIN_MS = 2.0
_FEWEST_STEPS = 10


class Circuit(Pathway, Criterion):
    """Any stimulus, through a retina, into any relay cell, with the same measures on both sides.

    Every trial has the same stimulus and new retinal spikes. Those spikes depend only on the
    stimulus, the retina, the seed and the trial's number, so points that differ in the model get
    the same spikes. The spikes of all the ganglion cells arrive on the model's channel
    "excitation". The default model is `relay`. The manual's page on the circuit lists the keys of
    the three tables, and the rules for a movie file or recorded trains.

    The result has these variables:

    - `rate_hz`: the firing rate.
    - `burst_percentage`, `burst_rate_hz`: the share of spikes in bursts, and bursts per second.
    - `total_information_bits_per_s`, `information_bits_per_spike`: the information in single
      spikes, as in the experiment `information`. It is NaN without repeats, or with too few spikes.
    - `first_harmonic_hz`: for a grating, the amplitude of the rate at its frequency, over the last
      whole cycles.
    - `psth_hz`, `raster`: the first 2 s in bins of 2 ms, along `time_s`. The raster has the first
      40 trials.
    - `pre_rate_hz` and so on: all of the above for the retina. A measure is the mean over the
      ganglion cells; `pre_psth_hz` and `pre_raster` are the first cell's.
    - `first_harmonic_ratio`: the relay cell's first harmonic divided by the retina's.
    - `efficacy`: the share of all retinal spikes that are relayed, by the rule of the experiment
      `transmission`.
    - `transfer_ratio`: relay spikes per retinal spike.
    - `drive`: the first ganglion cell's drive, along `time_s`.

    Each measure has a standard error in a variable that ends in ``_sd``, from a jackknife over
    eight groups of trials. Without repeats, the groups are stretches of time. The error holds for
    this stimulus, not for a new one.

    Attributes:
        seed: The seed of all random draws.
        dt_ms: The time step, in ms.
        trials: The number of trials. Raising it later simulates only the new trials, where the old
            groups fit into the new.
        duration_s: The length of a trial, in s. By default the whole of a recording or a movie
            file, and otherwise 10 s.
        stimulus: The table ``[stimulus]``: pink noise, white noise, a grating or a movie.
        retina: The table ``[retina]``: the ganglion cells, their receptive field and their rate.
        inhibition: The table ``[inhibition]``: none, locked to the retinal spikes, or push-pull.
        settling_s: The start of each trial that is not measured, in s. Set it for a cell in burst
            mode, which starts from rest and so bursts at the start of every trial.
        relay_window_ms: A relay spike is credited to the latest retinal spike within this time, in
            ms.
        silence_ms: A burst follows a silence longer than this, in ms, counted from the start of the
            trial.
        interval_ms: The intervals within a burst are shorter than this, in ms.
    """

    settling_s: NonNegative = 0.0
    relay_window_ms: Positive = RELAY_WINDOW_MS

    default_model = "relay"
    headline = (
        "rate_hz",
        "burst_percentage",
        "total_information_bits_per_s",
        "information_bits_per_spike",
        "first_harmonic_hz",
        "efficacy",
    )

    def check(self) -> None:
        Pathway.check(self)
        Criterion.check(self)

    def fed_channels(self, model: Model, recording: Given) -> tuple[str, ...]:
        is_inhibited = self.mode(model, recording) != "none"
        return ("excitation", "inhibition") if is_inhibited else ("excitation",)

    def size(self, recording: Given) -> Size:
        layout = self.layout(recording)
        self._rules(layout)
        if (
            not isinstance(recording, RecordedRetina)
            and self._retinal_hz() * layout.n_steps * self.dt_ms / 1000 > _MOST_SPIKES
        ):
            raise InputError(
                f"The retina would fire over {_MOST_SPIKES:,.0f} spikes in a trial. Lower "
                "duration_s or retina.mean_rate_hz."
            )
        shown_bytes = (2 * Raster.N_TRIALS + 12) * self._n_shown_bins(layout)
        psth_bytes = 4 * GROUPS * layout.n_steps * layout.are_repeats
        state_bytes = 32 * len(self.parts(layout.n_trials)[-1])
        return Size(layout.n_trials, layout.n_steps, 256 + shown_bytes, psth_bytes + state_bytes)

    def parts(self, n_trials: int) -> list[range]:
        """All the groups as one part, or else each group as one part or more."""
        n_spikes = n_trials * self._retinal_hz() * (self.duration_s or 10.0)
        if n_trials < GROUPS or (n_trials <= _TRIALS_AS_ONE and n_spikes <= _SPIKES_A_PART):
            return [range(n_trials)]
        per_group = min(max(1, math.ceil(n_spikes / _SPIKES_A_PART / GROUPS)), n_trials // GROUPS)
        return split_evenly(n_trials, GROUPS * per_group)

    def reusable(self, trials: range, arrays: Arrays) -> Iterator[tuple[range, Arrays]]:
        """Each stored group of drawn trials that falls in one of this run's groups."""
        groups = split_evenly(self.trials, GROUPS)
        for row, (start, stop) in enumerate(itertools.pairwise(arrays["drawn_edges"][0].tolist())):
            if any(start in group and stop - 1 in group for group in groups):
                own = {name: x for name, x in arrays.items() if name not in _RASTERS}
                own |= {name: arrays[name][:, row : row + 1] for name in _BY_GROUP}
                rows = slice(start - trials.start, stop - trials.start)
                if _SPONTANEOUS in arrays:
                    own[_SPONTANEOUS] = arrays[_SPONTANEOUS][:, rows]
                if start < Raster.N_TRIALS:
                    own |= {name: arrays[name][:, rows] for name in _RASTERS}
                yield range(start, stop), own | {"drawn_edges": np.array([[start, stop]])}

    def simulate(self, batch: Batch) -> Arrays:
        layout = self.layout(batch.recording)
        timeline, rules = layout.timeline.of(batch.trials), self._rules(layout)
        cells = self.retinal_steps(batch.recording, batch.trials)
        pooled = _pooled(cells)
        sources = self.sources(batch.models[0], batch.recording, batch.trials, pooled)
        post, raster = _post_tallies(batch.models[0], timeline, rules, pooled), self._raster(layout)
        batch.integrate(sources, [post, raster])

        pre, pre_raster = Tallies(timeline, rules, most_per_step=255), self._raster(layout)
        for recorder, shown in (pre, cells), (pre_raster, cells[:1]):
            recorder.start(len(shown), len(batch.trials), layout.n_steps)
            for cell, trials in enumerate(shown):
                trial = np.repeat(np.arange(len(trials)), [len(steps) for steps in trials])
                recorder.add_spikes(np.full_like(trial, cell), trial, np.concatenate(trials))
        is_drawn = layout.are_repeats and not isinstance(batch.recording, RecordedRetina)
        edges = np.clip(timeline.edges // layout.n_steps, batch.trials.start, batch.trials.stop)
        arrays: Arrays = {"drawn_edges": edges[None, : len(edges) * is_drawn]}
        if n_silent := silent_steps(batch.models[0], layout.n_steps):
            arrays[_SPONTANEOUS] = spontaneous_counts(batch, n_silent) / n_silent
        # The retina's arrays have a row for each ganglion cell, not for each point.
        for side, tallies, spikes in ("", post, raster), ("pre_", pre, pre_raster):
            psth = tallies.psth.astype(np.min_scalar_type(tallies.psth.max(initial=0)))
            arrays |= {f"{side}counts": tallies.counts, f"{side}psth": psth}
            if batch.trials.start < Raster.N_TRIALS:
                arrays[f"{side}raster"] = spikes.counts
        return arrays

    def analyze(self, parts: Sequence[Arrays], recording: Given) -> xr.Dataset:
        layout = self.layout(recording)
        timeline, rules, n_points = layout.timeline, self._rules(layout), len(parts[0]["counts"])
        post, pre = (
            measures.counted(_counts(parts, f"{side}counts", timeline), timeline, rules)
            for side in ("", "pre_")
        )
        psths, pre_psths = (_psths(parts, f"{side}psth", timeline) for side in ("", "pre_"))
        relay = measures.of_relay(post, pre, self._chance(parts, recording)) | measures.informed(
            psths, timeline, rules
        )
        retina = measures.of_retina(pre) | {
            name: measures.mean_over_cells(each)
            for name, each in measures.informed(pre_psths, timeline, rules).items()
        }
        self._warn(layout, recording, relay, retina)

        results = {}
        for side, whose, estimates in ("", "", relay), ("pre_", "retinal ", retina):
            for name, (units, description) in measures.DESCRIPTIONS.items():
                if name in estimates:
                    value, sd = (np.broadcast_to(x, n_points) for x in estimates[name])
                    results[side + name] = variable(value, units, whose + description)
                    results[f"{side}{name}_sd"] = variable(
                        sd, units, f"standard error of {whose}{description}"
                    )

        edges = np.arange(0, self._shown_steps(layout), self._bin_steps())
        raster, pre_raster = (
            np.concatenate([x[name] for x in parts if name in x], axis=1)[:, : Raster.N_TRIALS]
            for name in _RASTERS
        )
        courses = {
            "raster": (raster, "spikes", "first trials"),
            "pre_raster": (pre_raster, "spikes", "first ganglion cell's first trials"),
        }
        if layout.are_repeats:
            for name, cells, whose in (
                ("psth_hz", psths, ""),
                ("pre_psth_hz", pre_psths[:1], "retinal "),
            ):
                counts = np.array([sum(self._binned(x, layout) for x in cell) for cell in cells])
                rate_hz = counts * (1000 / (self.dt_ms * layout.n_trials))
                courses[name] = rate_hz.astype(np.float32), "Hz", f"{whose}firing rate"
        if not isinstance(recording, RecordedRetina):
            drive = self._binned(self.drives(recording)[0], layout).astype(np.float32)
            courses["drive"] = drive[None], "1", "drive of the first ganglion cell"
        for name, (values, units, description) in courses.items():
            dimensions = ["raster_trial", "time_s"][3 - values.ndim :]
            values = np.broadcast_to(values, (n_points, *values.shape[1:]))
            results[name] = variable(values, units, description, *dimensions)
        coordinates = {
            "raster_trial": np.arange(raster.shape[1]),
            "time_s": np.round(edges * (self.dt_ms / 1000), 12),
        }
        return xr.Dataset(results, coordinates)

    def _chance(self, parts: Sequence[Arrays], recording: Given) -> NDArray[np.float64]:
        """Each point's share of retinal spikes that its spontaneous spikes would hit."""
        if _SPONTANEOUS not in parts[0]:
            return np.zeros(len(parts[0]["counts"]))
        layout = self.layout(recording)
        per_step = np.concatenate([x[_SPONTANEOUS] for x in parts], axis=1).mean(axis=1)
        cells = self.retinal_steps(recording, range(min(layout.n_trials, Raster.N_TRIALS)))
        most = self._rules(layout).window_steps
        by_trial = [Windows.until_next(steps, most) for steps in _pooled(cells)]
        windows = Windows(*map(np.concatenate, zip(*by_trial, strict=True)))
        return np.array([windows.chance(x).sum() for x in per_step]) / max(1, len(windows.starts))

    def _rules(self, layout: Layout) -> Rules:
        window = min(count_steps(0, self.relay_window_ms / 1000, self.dt_ms), layout.n_steps)
        first = self.steps_in(self.settling_s)
        if layout.n_steps - first < _FEWEST_STEPS:
            raise InputError(
                f"A trial of {layout.n_steps * self.dt_ms / 1000:g} s has under {_FEWEST_STEPS} "
                f"steps after settling_s, which is {self.settling_s:g}. Raise duration_s, or lower "
                "settling_s or dt_ms."
            )
        criterion = self.silence_ms, self.interval_ms
        rules = Rules(self.dt_ms, *criterion, window, layout.are_repeats, first)
        if self.stimulus.kind != "grating" or not (layout.are_repeats or layout.n_trials == 1):
            return rules
        per_step = self.stimulus.frequency_hz * self.dt_ms / 1000
        n_cycles = math.floor((layout.n_steps - first) * per_step + 1e-9)
        if n_cycles < 1 or per_step > 0.25:
            raise InputError(
                f"stimulus.frequency_hz is {self.stimulus.frequency_hz:g}, but a cycle must last "
                f"from four steps to the {(layout.n_steps - first) * self.dt_ms / 1000:g} s that "
                f"are measured. {'Lower dt_ms' if n_cycles else 'Raise duration_s'}."
            )
        first = layout.n_steps - round(n_cycles / per_step)  # the last whole cycles
        return rules._replace(cycles_per_step=per_step, first_harmonic_step=first)

    def _warn(
        self,
        layout: Layout,
        recording: Given,
        relay: dict[str, Estimate],
        retina: dict[str, Estimate],
    ) -> None:
        is_recorded, name = isinstance(recording, RecordedRetina), "total_information_bits_per_s"
        if not layout.are_repeats:
            remedy = "Give input.trials_file, and retina.condition if the trials have several."
            lost = (
                "information and first harmonic are"
                if self.stimulus.kind == "grating" and layout.n_trials > 1
                else "information is"
            )
            warn(
                f"Without repeats of one stimulus, the {lost} not measured. "
                + (remedy if is_recorded else "Raise trials.")
            )
        elif np.isnan(relay[name].value).any() or np.isnan(retina[name].value):
            warn(
                "Some cells fire too few spikes for their information, which is NaN. "
                + ("It takes more recorded trials." if is_recorded else "Raise trials.")
            )
        lasts_s = layout.n_steps * self.dt_ms / 1000
        if (self.duration_s or 0) > lasts_s + 1e-6 and (layout.are_repeats or layout.n_trials == 1):
            warn(f"duration_s is {self.duration_s:g}, but the input ends a trial at {lasts_s:g} s.")
        rate_hz, sd = retina["rate_hz"]
        if not is_recorded and rate_hz + 5 * sd < 0.95 * self.retina.mean_rate_hz:
            warn(
                "The dead time cuts off the peaks of the retinal rate, so pre_rate_hz is below "
                "retina.mean_rate_hz. To avoid that, lower retina.gain or retina.dead_time_ms."
            )

    def _retinal_hz(self) -> float:
        return self.retina.n_cells * self.retina.mean_rate_hz

    def _bin_steps(self) -> int:
        return max(1, round(_SHOWN_BIN_MS / self.dt_ms))

    def _shown_steps(self, layout: Layout) -> int:
        return min(self.steps_in(_SHOWN_S), layout.n_steps)

    def _n_shown_bins(self, layout: Layout) -> int:
        return -(-self._shown_steps(layout) // self._bin_steps())

    def _raster(self, layout: Layout) -> Raster:
        return Raster(self._shown_steps(layout), self._bin_steps())

    def _binned(self, by_step: NDArray, layout: Layout) -> NDArray[np.float64]:
        """The mean in each bin of the time that is shown."""
        stop = self._shown_steps(layout)
        edges = np.arange(0, stop, self._bin_steps())
        sums = np.add.reduceat(by_step[:stop], edges, dtype=np.float64)
        return sums / np.diff(edges, append=stop)


def _pooled(cells: Sequence[Sequence[Integers]]) -> list[Integers]:
    """From each cell's steps in each trial, the sorted steps of all cells in each trial."""
    return [np.sort(np.concatenate(trial)) for trial in zip(*cells, strict=True)]


def _post_tallies(cell: Model, timeline: Timeline, rules: Rules, inputs: list[Integers]) -> Tallies:
    """A cell that answers at once is credited for the step of its answer alone."""
    if not cell.likelihood.answers_at_once:
        return Tallies(timeline, rules, inputs)
    answers = [Windows.of(cell, steps, 0).starts for steps in inputs]
    in_trial = [x[x < length] for x, length in zip(answers, timeline.lengths, strict=True)]
    return Tallies(timeline, rules._replace(window_steps=0), in_trial)


def _first_group(part: Arrays, timeline: Timeline) -> int:
    return int(timeline.group_of(part[FIRST_TRIAL][:1], np.zeros(1, np.int64))[0])


def _counts(parts: Sequence[Arrays], name: str, timeline: Timeline) -> Integers:
    """``[cell, group, tally]``, over all the parts."""
    counts = np.zeros((len(parts[0][name]), len(timeline.edges) - 1, len(TALLIES)), np.int64)
    for part in parts:
        first = _first_group(part, timeline)
        counts[:, first : first + part[name].shape[1]] += part[name]
    return counts


def _psths(
    parts: Sequence[Arrays], name: str, timeline: Timeline
) -> list[list[NDArray[np.integer]]]:
    """``[cell][group][step]``. A group that is one part is not copied."""
    pieces: list[list[NDArray[np.integer]]] = [[] for _ in timeline.edges[1:]]
    for part in parts:
        for group, psth in enumerate(part[name].swapaxes(0, 1), _first_group(part, timeline)):
            pieces[group].append(psth)
    groups = [x[0] if len(x) == 1 else np.sum(x, axis=0, dtype=np.uint32) for x in pieces]
    return [list(cell) for cell in zip(*groups, strict=True)]
