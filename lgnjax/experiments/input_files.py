"""The ``[input]`` table of a sweep definition."""

from collections.abc import Mapping
from typing import Any, ClassVar

from lgnjax import io
from lgnjax.data.parameters import Parameters, Positive
from lgnjax.data.recording import Recording
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.trains import SpikeTrain
from lgnjax.data.trials import Trials
from lgnjax.errors import InputError, reworded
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

    _objects: ClassVar[Mapping[str, Any]] = {}
    """The data that some of the values name, in the place of a file or of one of its trains."""

    def holding(self, objects: Mapping[str, Any]) -> "InputFiles":
        """The same table, which takes what `objects` has a name for from there."""
        files = {self.file, self.trials_file, self.stimulus_file} - {None}
        for key in "time_unit", "sample_rate_hz":
            if getattr(self, key) is not None and files <= objects.keys():
                raise InputError(
                    f"input.{key} is for files, but the input is an object, which is in seconds. "
                    f"Remove it, or convert the object: lgnjax.read_recording(times, {key}=...)."
                )
        if self.frame_rate_hz is not None and (self.stimulus_file or self.file) in objects:
            raise InputError("A Stimulus has its own onsets. Remove input.frame_rate_hz.")
        return self.with_arrays(_objects=objects)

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
        in_file = None if set(names) <= self._objects.keys() else self._recording(self.file)
        with reworded(lambda text: text.replace("Name one of", "Set input.train to one of")):
            return [
                in_file.train(name)
                if in_file and name not in self._objects
                else self._recording(name).train()
                for name in names
            ]

    def _recording(self, name: Any) -> Recording:
        if isinstance(source := self._objects.get(name, name), Stimulus):
            raise InputError(f"The input is {source!r}. Also give a train, as input.train.")
        return io.read_recording(
            source,
            time_unit=self.time_unit,
            sample_rate_hz=self.sample_rate_hz,
            start_s=self.start_s,
            stop_s=self.stop_s,
        )

    def _source(self, key: str, kind: type) -> Any:
        """The object or the path in `key`, or else the path of the recording."""
        name = str(getattr(self, key) or self.file)
        if not isinstance(source := self._objects.get(name, name), str | kind):
            raise InputError(
                f"input.file is {source!r}. Also give a lgnjax.{kind.__name__}, or "
                f"the path of a file, as input.{key}."
            )
        return source

    def read_trials(self) -> Trials:
        """The trials in `trials_file`, or else in the recording."""
        if isinstance(source := self._source("trials_file", Trials), Trials):
            return source
        try:
            return io.read_trials(
                source,
                time_unit=self.time_unit,
                sample_rate_hz=self.sample_rate_hz,
            )
        except AbsentError as error:
            hint = "" if self.trials_file else "Trials in another file go in input.trials_file. "
            raise InputError(f"{hint}{error}") from None

    def read_stimulus(self) -> Stimulus:
        """The frames or time course in `stimulus_file`, or else in the recording."""
        if isinstance(source := self._source("stimulus_file", Stimulus), Stimulus):
            return source
        try:
            return io.read_stimulus(
                source,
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
