"""The units of a sweep's work."""

import ctypes
import dataclasses
import functools
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgnjax.engine.integrate import Execution
from lgnjax.errors import InputError, RunError
from lgnjax.experiments.base import Arrays, Batch, Experiment
from lgnjax.models.base import Model
from lgnjax.sweep.executors import Job
from lgnjax.sweep.results import Results, joined, plain

_FINITE = "_finite"  # the array that a task adds to the experiment's own
_DIVERGED = "The model's state became NaN or infinite. Try milder values or a lower dt_ms."


def release_freed_memory() -> None:
    """glibc keeps what each thread has freed, which would add up over a long trial's arrays."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@dataclass(frozen=True, eq=False)
class Setting:
    """All that the points of a batch have in common."""

    experiment: Experiment
    recording: Any


class Simulated(NamedTuple):
    arrays: Arrays
    device: str
    kernel: str


@dataclass(frozen=True, eq=False)
class Task:
    """Some points through some of their trials. It holds all that it needs to run anywhere."""

    setting: Setting
    models: Sequence[Model]
    trials: range
    batch_points: int

    def run(self, execution: Execution) -> Arrays:
        execution = dataclasses.replace(execution, batch_points=self.batch_points)
        experiment, recording = self.setting.experiment, self.setting.recording
        batch = Batch(experiment, self.models, self.trials, recording, execution)
        arrays = experiment.simulate(batch) | {_FINITE: batch.finite}
        release_freed_memory()
        # One layout, stored or not, since the order of a later sum depends on it.
        return {name: np.asarray(array, order="C") for name, array in arrays.items()}

    def job(self, kernel: str = "auto") -> Job:
        """The task with its recording apart, which a worker needs only once."""
        experiment, recording = self.setting.experiment, self.setting.recording
        bare = dataclasses.replace(self, setting=Setting(experiment, None))
        size = len(self.models) * len(self.trials) * experiment.size(recording).n_steps
        attempt = functools.partial(bare._attempt, kernel)
        return Job(attempt, recording, size, (type(experiment), type(self.models[0])))

    def _attempt(self, kernel: str, recording: Any, execution: Execution) -> Simulated | InputError:
        """An experiment's refusal is a result, which would be the same on any machine."""
        task = dataclasses.replace(self, setting=Setting(self.setting.experiment, recording))
        execution = dataclasses.replace(execution, kernel=kernel, kernels_used=set())
        try:
            arrays = task.run(execution)
            return Simulated(arrays, execution.machine.description, joined(execution.kernels_used))
        except RunError:
            raise
        except InputError as error:
            return InputError(str(error))


@dataclass(frozen=True, eq=False)
class Block:
    """Points that are simulated and analysed together."""

    setting: Setting
    batch: NDArray[np.int64]
    """Flat indices into the sweep."""
    tasks: list[Task]
    """One for each part of the trials; none if no point is valid."""
    invalid: dict[int, str]
    """The points whose parameters contradict each other, with the reason."""

    @property
    def points(self) -> NDArray[np.int64]:
        """The valid points, one for each of the tasks' models."""
        return self.batch[~np.isin(self.batch, list(self.invalid))]

    def analyze(self, parts: Sequence[Simulated | InputError]) -> Results:
        """The batch's results, given the outcome of each of its tasks."""
        valid = np.flatnonzero(~np.isin(self.batch, list(self.invalid)))
        status = np.full(len(self.batch), "invalid", object)
        reasons = {"invalid": self.invalid[min(self.invalid)]} if self.invalid else {}
        simulated = [part for part in parts if isinstance(part, Simulated)]
        if errors := [part for part in parts if isinstance(part, InputError)]:
            status[valid], reasons["failed"] = "failed", str(errors[0])
        if errors or not parts:
            return Results(status.astype(str), reasons)

        arrays = [part.arrays for part in simulated]
        result = self.setting.experiment.analyze(arrays, self.setting.recording)
        status[valid] = result["status"].values if "status" in result else "ok"
        finite = np.all([part[_FINITE] for part in arrays], axis=0)
        if not finite.all():
            status[valid[~finite]], reasons["diverged"] = "diverged", _DIVERGED
            result = result.isel(point=finite)
        variables = {str(x): plain(result.variables[x]) for x in result.data_vars if x != "status"}
        labels = {str(name): plain(result.variables[name]) for name in result.indexes}
        _, devices, kernels = zip(*simulated, strict=True)
        return Results(
            status.astype(str), reasons, variables, labels, joined(devices), joined(kernels)
        )
