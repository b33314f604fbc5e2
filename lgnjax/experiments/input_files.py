"""The ``[input]`` table of a sweep definition."""

from lgnjax import io
from lgnjax.data.parameters import Parameters, Positive
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.trains import SpikeTrain
from lgnjax.data.trials import Trials
from lgnjax.errors import InputError
from lgnjax.io.files import AbsentError


class InputFiles(Parameters):
    """Where a recording is, and how to read it."""

    file: str | None = None
    train: str | int | None = None
    other_trains: tuple[str | int, ...] | str | int | None = None
    trials_file: str | None = None
    stimulus_file: str | None = None
    frame_rate_hz: Positive | None = None
    time_unit: str | None = None
    sample_rate_hz: Positive | None = None
    start_s: float | None = None
    stop_s: float | None = None

    def check(self) -> None:
        if self.file is None:
            raise InputError("The [input] table has no file. Set input.file, or remove the table.")
        if self.start_s is not None and self.stop_s is not None and self.start_s >= self.stop_s:
            raise InputError(
                f"input.start_s is {self.start_s:g} and input.stop_s is {self.stop_s:g}. "
                "Give a start and a later stop."
            )

    def read_train(self) -> SpikeTrain:
        return self.read_trains()[0]

    def read_trains(self) -> list[SpikeTrain]:
        """`train`, and then `other_trains`."""
        others = () if self.other_trains is None else self.other_trains
        names = [self.train, *(others if isinstance(others, tuple) else [others])]
        recording = io.read_recording(
            self.file,
            time_unit=self.time_unit,
            sample_rate_hz=self.sample_rate_hz,
            start_s=self.start_s,
            stop_s=self.stop_s,
        )
        return [recording.train(None if name is None else str(name)) for name in names]

    def read_trials(self) -> Trials:
        """The trials in `trials_file`, or else in the recording."""
        try:
            return io.read_trials(
                str(self.trials_file or self.file),
                time_unit=self.time_unit,
                sample_rate_hz=self.sample_rate_hz,
            )
        except AbsentError as error:
            hint = "" if self.trials_file else " Name that file in input.trials_file."
            raise InputError(f"{error}{hint}") from None

    def read_stimulus(self) -> Stimulus:
        """The frames or time course in `stimulus_file`, or else in the recording."""
        try:
            return io.read_stimulus(
                str(self.stimulus_file or self.file),
                frame_rate_hz=self.frame_rate_hz,
                time_unit=self.time_unit,
                sample_rate_hz=self.sample_rate_hz,
            )
        except AbsentError as error:
            message = str(error).replace("pass --frame-rate-hz", "set input.frame_rate_hz")
            hint = " A stimulus in another file goes in input.stimulus_file."
            raise InputError(message + ("" if self.stimulus_file else hint)) from None

    def allow_only(self, *keys: str) -> None:
        """Refuse the keys that an experiment would ignore."""
        if "train" in keys:
            keys += ("start_s", "stop_s")
        for key, value in self.values().items():
            if value is not None and key not in ("file", "time_unit", "sample_rate_hz", *keys):
                raise InputError(f"This experiment makes no use of input.{key}. Remove it.")
