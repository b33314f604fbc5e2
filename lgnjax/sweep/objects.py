"""Classes, models and data that a definition holds as Python objects.

Each is replaced by a name, so that the definition stays plain data that can be stored. The name of
data holds a digest of its contents.
"""

import hashlib
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax import io
from lgnjax.data.recording import Recording
from lgnjax.data.registry import registered_name
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.trains import declared_s, stated_s
from lgnjax.data.trials import Trials
from lgnjax.errors import InputError, reworded
from lgnjax.experiments.base import Experiment
from lgnjax.experiments.registry import EXPERIMENTS
from lgnjax.models.base import Model
from lgnjax.models.registry import MODELS
from lgnjax.sweep.keys import digest

Data = Recording | Trials | Stimulus

DATA_KEYS: dict[str, type[Data]] = {
    "input.file": Recording,
    "input.train": Recording,
    "input.other_trains": Recording,
    "input.trials_file": Trials,
    "input.stimulus_file": Stimulus,
}


class Objects(dict[str, Any]):
    """The objects of one definition, by their names."""

    def named(self, key: str, value: Any) -> Any:
        """The value of this key, with a name in the place of each object."""
        if key not in (*DATA_KEYS, "experiment", "model.name") or _is_plain(value):
            return value
        if isinstance(value, list | tuple):
            return [self.named(key, item) for item in value]
        if key in DATA_KEYS:
            data = _as_data(key, value)
            return self._keep(f"<{type(data).__name__} {checksum(data)[:16]}>", data)
        kind, base = ("experiment", Experiment) if key == "experiment" else ("model", Model)
        if isinstance(value, type) and issubclass(value, base):
            name = registered_name(value, EXPERIMENTS if key == "experiment" else MODELS)
            return self._keep(name, value)
        if isinstance(value, Model) and kind == "model":
            defaults = value.defaults()
            own = [f"{name}={x!r}" for name, x in value.values().items() if x != defaults[name]]
            return self._keep(f"{self.named(key, type(value))}({', '.join(own)})", value)
        raise InputError(
            f"{key} is {value!r}, but it must be a name, or a subclass of lgnjax.{base.__name__}."
        )

    def _keep(self, name: str, value: Any) -> str:
        """Classes that one function has made share a name, so the later ones get a number."""
        while isinstance(value, type) and self.get(name, value) is not value:
            stem, _, number = name.partition("#")
            name = f"{stem}#{int(number or 1) + 1}"
        self[name] = value
        return name


def checksum(data: Data) -> str:
    """The SHA-256 of all in the data that a result can depend on."""
    parts: list[Any] = []
    if isinstance(data, Recording):
        parts.append(dict(data.aliases))
        for name, train in data.trains.items():
            arrays = train.times_s, train.observed_s, stated_s(train), declared_s(train)
            parts += [name, *map(_described, arrays)]
    elif isinstance(data, Trials):
        parts += map(_described, (data.start_s, data.stop_s, data.condition))
    else:
        parts += map(_described, (data.frames, data.onsets_s))
    return digest(parts)


def _described(array: NDArray[Any]) -> list[Any]:
    return [
        array.dtype.str,
        array.shape,
        hashlib.sha256(np.ascontiguousarray(array).data).hexdigest(),
    ]


def _is_plain(value: Any) -> bool:
    if isinstance(value, Mapping):
        return not value
    return value is None or isinstance(value, str | int | float | np.generic | os.PathLike)


def _as_data(key: str, value: Any) -> Data:
    wanted = DATA_KEYS[key]
    if isinstance(value, wanted) or (key == "input.file" and isinstance(value, Stimulus)):
        return value
    if isinstance(value, Trials | Stimulus):
        (right,) = (name for name, kind in DATA_KEYS.items() if isinstance(value, kind))
        raise InputError(f"{key} is {value!r}. Give that as {right}.")
    if wanted is not Recording:
        raise InputError(
            f"{key} is a {type(value).__name__}. Give a file's path, or a lgnjax.{wanted.__name__}."
        )
    remedy = "To state a unit, give it as lgnjax.read_recording(times, time_unit=...)."
    with reworded(lambda message: f"{key}: {message}" + f" {remedy}" * ("--" in message)):
        return io.read_recording(value)
