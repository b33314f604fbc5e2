"""The ``[input]`` of `circuit`: a movie, or recorded ganglion cells cut into trials."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.intervals import covers
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.time import count_steps, to_steps
from lgnjax.data.trains import SpikeTrain, common_s, together, window
from lgnjax.data.trials import Trials, wholly_observed
from lgnjax.errors import InputError, unknown, warn
from lgnjax.experiments.input_files import InputFiles

_TRAIN_KEYS = ("train", "other_trains", "trials_file", "start_s", "stop_s")
_MOVIE_KEYS = ("stimulus_file", "frame_rate_hz")


class Stretches(NamedTuple):
    """The stretches of a recording that the relay cell goes through, each from rest."""

    starts_s: NDArray[np.float64]
    n_steps: NDArray[np.int64]
    are_repeats: bool


@dataclass(frozen=True, eq=False)
class RecordedRetina:
    trains: list[SpikeTrain]
    trials: Trials | None
    is_named: bool
    """Whether the definition asks for trains, so that the file cannot be meant as a movie."""

    def stretches(
        self, condition: float | str | None, duration_s: float | None, dt_ms: float
    ) -> Stretches:
        """The trials, or else the observed intervals. Repeats are cut to the shortest."""
        if self.trials is None:
            if condition is not None:
                raise InputError("retina.condition chooses among trials. Set input.trials_file.")
            spans_s, are_repeats = common_s(*self.trains).copy(), False
            spans_s[:, 1] = np.minimum(spans_s[:, 1], spans_s[0, 0] + (duration_s or np.inf))
            spans_s = spans_s[spans_s[:, 0] < spans_s[:, 1]]
            if not spans_s.size:
                raise InputError("The recorded trains cover no time. Choose another input.train.")
            # An observed interval includes its end, where the last spike may lie.
            n_steps = np.maximum(
                [count_steps(start, stop, dt_ms) for start, stop in spans_s],
                [self._steps_to_last_spike(start, stop, dt_ms) for start, stop in spans_s],
            )
        else:
            labels = self.trials.condition
            chosen = np.array([condition in (None, x) for x in labels.tolist()])
            if not chosen.any():
                raise unknown("retina.condition", str(condition), map(str, np.unique(labels)))
            spans_s = np.c_[self.trials.start_s, self.trials.stop_s][chosen]
            spans_s[:, 1] = np.minimum(spans_s[:, 1], spans_s[:, 0] + (duration_s or np.inf))
            n_steps = np.array([count_steps(start, stop, dt_ms) for start, stop in spans_s])
            if are_repeats := len(spans_s) > 1 and len(np.unique(labels[chosen])) == 1:
                n_steps[:] = n_steps.min()
        return Stretches(spans_s[:, 0], n_steps, are_repeats)

    def steps(self, cell: int, start_s: float, n_steps: int, dt_ms: float) -> NDArray[np.int64]:
        """The steps of one cell's spikes in one stretch."""
        times_s, dt_s = self.trains[cell].times_s, dt_ms / 1000
        first, stop = times_s.searchsorted([start_s - dt_s, start_s + (n_steps + 1) * dt_s])
        steps = to_steps(times_s[first:stop], dt_ms, start_s)
        return steps[(steps >= 0) & (steps < n_steps)]

    def _steps_to_last_spike(self, start_s: float, stop_s: float, dt_ms: float) -> int:
        ends_with_spike = any(stop_s in train.times_s for train in self.trains)
        return int(to_steps(stop_s, dt_ms, start_s)) + 1 if ends_with_spike else 0


def read_input(files: InputFiles) -> RecordedRetina | Stimulus:
    """The keys say which of the two it is. If they do not, the file's content does."""
    for_trains, for_movie = (
        [f"input.{key}" for key in keys if getattr(files, key) is not None]
        for keys in (_TRAIN_KEYS, _MOVIE_KEYS)
    )
    if for_trains and for_movie:
        raise InputError(
            f"{for_trains[0]} is for recorded trains and {for_movie[0]} for a movie, but recorded "
            "trains take the place of the stimulus and the retina. Remove one of them."
        )
    if for_movie:
        return files.read_stimulus()
    try:
        return _recorded(files, bool(for_trains))
    except InputError as no_trains:
        if for_trains:
            raise
        try:
            return files.read_stimulus()
        except InputError as no_movie:
            raise InputError(
                f"input.file gives neither one train nor a movie. As a train: {no_trains} "
                f"As a movie: {no_movie}"
            ) from None


def _recorded(files: InputFiles, is_named: bool) -> RecordedRetina:
    trains = files.read_trains()
    if files.trials_file is None:
        return RecordedRetina(together(*trains), None, is_named)
    trials = files.read_trials()
    whole = wholly_observed(trials, *trains)
    whole &= covers(window(files.start_s, files.stop_s), trials.start_s, trials.stop_s)
    if not whole.any():
        raise InputError(
            "No trial of input.trials_file lies within the time in which the trains were "
            "observed. Check that both have one clock and one unit."
        )
    if not whole.all():
        warn(
            f"{np.sum(~whole)} of {len(trials)} trials were not wholly observed, and are left out."
        )
    kept = Trials(trials.start_s[whole], trials.stop_s[whole], trials.condition[whole])
    return RecordedRetina(trains, kept, is_named)
