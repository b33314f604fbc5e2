"""The settings of `circuit`, and the spikes that they send to the relay cell."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from lgnjax.data.once import made_once
from lgnjax.data.parameters import Count, NonNegative, Parameters, Positive
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.time import count_steps, to_steps
from lgnjax.engine.poisson import Poisson
from lgnjax.engine.sources import Source, Spikes
from lgnjax.engine.streams import Stream
from lgnjax.engine.tallies import Integers, Timeline
from lgnjax.errors import InputError
from lgnjax.experiments.base import Experiment, split_evenly
from lgnjax.experiments.input_files import InputFiles
from lgnjax.experiments.recorded_retina import RecordedRetina, Stretches, read_input
from lgnjax.models.base import Model
from lgnjax.stimuli.display import KEYS_OF_KIND, Display
from lgnjax.stimuli.movies import square_side
from lgnjax.stimuli.receptive_field import ReceptiveField
from lgnjax.stimuli.retina import Retina

Given = RecordedRetina | Stimulus | None
"""What the ``[input]`` holds."""

GROUPS = 8  # of trials, or of time, for the standard errors
_GENERATED_S = 10.0
_MAX_TRIALS = 1 << 24
_KEYS_OF_MODE = {
    "none": (),
    "locked": ("delay_ms",),
    "push_pull": ("n_interneurons", "interneuron_rate_hz", "pull_gain"),
}


class Inhibition(Parameters):
    """The source of the relay cell's inhibition.

    Attributes:
        mode: "locked" inhibition repeats each retinal spike. "push_pull" comes from Poisson
            interneurons, which have the first ganglion cell's drive with the opposite sign. "auto"
            is "push_pull", but "none" for recorded trains and for a model that takes no inhibition.
        n_interneurons: The number of push-pull interneurons.
        delay_ms: The time from a retinal spike to its locked inhibition, in ms.
        interneuron_rate_hz: The mean rate of each interneuron, in Hz.
        pull_gain: The factor on the interneurons' drive.
    """

    mode: Literal["auto", "none", "locked", "push_pull"] = "auto"
    n_interneurons: Count = 4
    delay_ms: Annotated[float, Field(ge=0, le=1000)] = 1.0
    interneuron_rate_hz: NonNegative = 30.0
    pull_gain: NonNegative = 1.0


class Layout(NamedTuple):
    """The trials that a point goes through."""

    timeline: Timeline
    are_repeats: bool

    @property
    def n_trials(self) -> int:
        return len(self.timeline.lengths)

    @property
    def n_steps(self) -> int:
        return int(self.timeline.lengths.max())


class Pathway(Experiment):
    """A stimulus, a retina and interneurons; or recorded trains in place of the first two.

    `Circuit` describes the settings.
    """

    trials: Count = 4096
    duration_s: Positive | None = None
    stimulus: Display = Display()
    retina: Retina = Retina()
    inhibition: Inhibition = Inhibition()

    def check(self) -> None:
        self.stimulus.check_fit(self.retina)
        if self.trials > _MAX_TRIALS:
            raise InputError(f"trials is {self.trials:,}. Lower it to {_MAX_TRIALS:,} or fewer.")

    @classmethod
    def read(cls, files: InputFiles) -> Given:
        return read_input(files)

    def check_model(self, model: Model) -> None:
        if "excitation" not in model.inputs:
            raise InputError(
                f"circuit needs a model that takes excitation, such as relay, but the inputs of "
                f"{type(model).__name__} are {', '.join(model.inputs)}. Set model.name."
            )

    def idle_parameters(self, model: Model, recording: Given) -> dict[str, str]:
        """Each key that can have no effect with these settings, and the reason."""
        kind, mode, retina = self.stimulus.kind, self.mode(model, recording), self.retina
        idle: dict[str, str] = {}

        def note(table: str, names: Sequence[str], reason: str, used: Sequence[str] = ()) -> None:
            for name in set(names) - set(used):
                idle.setdefault(f"{table}.{name}".lstrip("."), reason)

        if "inhibition" not in model.inputs:
            note(
                "inhibition",
                Inhibition.names(),
                "the model takes no inhibition",
                ["mode"] * (self.inhibition.mode == "none"),
            )
        reason = f"inhibition.mode is {mode}"
        note("inhibition", Inhibition.names(), reason, ["mode", *_KEYS_OF_MODE[mode]])
        if isinstance(recording, RecordedRetina):
            reason = "input.file gives recorded trains"
            note(
                "stimulus", Display.names(), reason, ["kind", "frequency_hz"] * (kind == "grating")
            )
            note("retina", Retina.names(), reason, ["condition"])
            note("", ["trials"], f"{reason}, and each recorded trial is run once")
            return idle
        note("retina", ["condition"], "there are no recorded trains")
        note("stimulus", Display.names(), f"stimulus.kind is {kind}", ["kind", *KEYS_OF_KIND[kind]])
        if recording is None:
            note("stimulus", ["crop_pixels"], "the movie is generated")
        else:
            note("stimulus", ["speed_deg_s"], "input.file gives the movie")
        if kind == "pink":
            note("retina", ["spacing_deg"], "pink noise is the same everywhere")
        if retina.n_cells == 1:
            note("retina", ["spacing_deg"], "retina.n_cells is 1")
        if not self.stimulus.is_filtered_by(retina):
            reason = 'the stimulus is not filtered unless retina.field is "centre_surround"'
            used = ["centre_sigma_deg"] * (kind in ("white", "movie"))
            note("retina", ReceptiveField.names(), reason, used)
        return idle

    def mode(self, model: Model, recording: Given) -> str:
        """The inhibition that this model gets."""
        if "inhibition" not in model.inputs:
            return "none"
        if self.inhibition.mode != "auto":
            return self.inhibition.mode
        return "none" if isinstance(recording, RecordedRetina) else "push_pull"

    def n_cells(self, recording: Given) -> int:
        return (
            len(recording.trains) if isinstance(recording, RecordedRetina) else self.retina.n_cells
        )

    def layout(self, recording: Given) -> Layout:
        """Repeats are grouped as whole trials, and anything else as equal stretches of time."""
        self._check_input(recording)
        if isinstance(recording, RecordedRetina):
            _, lengths, are_repeats = self._stretches(recording)
            self.steps_in(lengths.max() * self.dt_ms / 1000)  # refuses a trial that is too long
        else:
            n_steps = self.steps_in(self._duration_s(recording))
            lengths, are_repeats = np.full(self.trials, n_steps), self.trials > 1
        if not lengths.min():
            raise InputError("A trial is shorter than a step. Raise duration_s, or lower dt_ms.")
        unit, total = int(lengths[0]) if are_repeats else 1, int(lengths.sum())
        groups = split_evenly(total // unit, min(GROUPS, total // unit))
        edges = np.array([0, *(group.stop * unit for group in groups)])
        return Layout(Timeline(lengths.cumsum() - lengths, lengths, edges), are_repeats)

    def drives(self, recording: Stimulus | None) -> NDArray[np.float32]:
        """``[cell, step]``"""
        n_steps = self.steps_in(self._duration_s(recording))
        return _drives(self.stimulus, self.retina, self.seed, n_steps, self.dt_ms, recording)

    def retinal_steps(self, recording: Given, trials: range) -> list[list[Integers]]:
        """``[cell][trial]``: the steps of the spikes. Drawn ones depend on (seed, cell, trial)."""
        if isinstance(recording, RecordedRetina):
            starts_s, lengths, _ = self._stretches(recording)
            return [
                [recording.steps(cell, starts_s[n], lengths[n], self.dt_ms) for n in trials]
                for cell in range(len(recording.trains))
            ]
        stream, cells = Stream(self.seed, "retina"), []
        for cell, drive in enumerate(self.drives(recording)):
            firing = self.retina.firing(drive, self.dt_ms)
            times_s = [firing.draw(stream.generator(cell, trial)) for trial in trials]
            steps = np.minimum(to_steps(np.concatenate(times_s), self.dt_ms), len(drive) - 1)
            cells.append(np.split(steps, np.cumsum([len(x) for x in times_s[:-1]], dtype=int)))
        return cells

    def sources(
        self, model: Model, recording: Given, trials: range, steps: Sequence[Integers]
    ) -> dict[str, Source]:
        """`steps` has the spikes of all the ganglion cells in each of the trials."""
        sources: dict[str, Source] = {
            "excitation": Spikes.in_steps(steps, self.dt_ms, trials.start)
        }
        mode, pool = self.mode(model, recording), self.inhibition
        if mode == "locked":
            delay = count_steps(0, pool.delay_ms / 1000, self.dt_ms)
            later = [x + delay for x in steps]
            sources["inhibition"] = Spikes.in_steps(later, self.dt_ms, trials.start)
        elif mode == "push_pull" and not isinstance(recording, RecordedRetina):
            sources["inhibition"] = _pull(self, recording)
        return sources

    def _stretches(self, recording: RecordedRetina) -> Stretches:
        return recording.stretches(self.retina.condition, self.duration_s, self.dt_ms)

    def _duration_s(self, movie: Stimulus | None) -> float:
        if movie is None:
            return self.duration_s or _GENERATED_S
        whole_s = float(np.ptp(movie.onsets_s)) + 1 / movie.frame_rate_hz
        return min(self.duration_s or math.inf, whole_s)

    def _check_input(self, recording: Given) -> None:
        is_movie = self.stimulus.kind == "movie"
        if isinstance(recording, Stimulus):
            if not is_movie:
                raise InputError(
                    f"input.file gives a movie, but stimulus.kind is {self.stimulus.kind!r}. Set "
                    'stimulus.kind = "movie"; or, for recorded spikes, set input.train.'
                )
            square_side(recording, self.stimulus.crop_pixels)
        elif recording is not None and is_movie and not recording.is_named:
            raise InputError(
                'stimulus.kind is "movie", but input.file reads as a spike train. If it is a '
                "movie, set input.frame_rate_hz or input.stimulus_file; if not, set input.train."
            )
        elif recording is not None and self.inhibition.mode == "push_pull":
            raise InputError(
                "Push-pull interneurons follow the stimulus, which recorded trains do not give. "
                'Set inhibition.mode to "locked" or "none".'
            )


@made_once(2)  # the parts of a batch follow each other
def _drives(
    stimulus: Display, retina: Retina, seed: int, n_steps: int, dt_ms: float, movie: Stimulus | None
) -> NDArray[np.float32]:
    rng = Stream(seed, "signal" if stimulus.kind == "pink" else "movie").generator()
    return stimulus.drives(retina, n_steps, dt_ms, rng, movie)


@made_once(1)
def _pull(settings: Pathway, movie: Stimulus | None) -> Poisson:
    pool, drive = settings.inhibition, settings.drives(movie)[0]
    pooled_hz = pool.interneuron_rate_hz * pool.n_interneurons
    return Poisson(settings.retina.rate_hz(drive, -pool.pull_gain, pooled_hz), settings.dt_ms)
