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

from lgnjax.data.registry import is_bundled
from lgnjax.engine.integrate import Execution
from lgnjax.engine.together import together
from lgnjax.errors import InputError, RunError, collected_warnings
from lgnjax.experiments.base import FIRST_TRIAL, Arrays, Batch, Experiment
from lgnjax.models.base import Model
from lgnjax.sweep.executors.base import Job
from lgnjax.sweep.results import Results, joined, plain

_FINITE = "_finite"  # the array that a task adds to the experiment's own
_DIVERGED = "The model's state became NaN or infinite. Try milder values or a lower dt_ms."


def release_freed_memory() -> None:
    """Return freed memory to the system. glibc keeps it per thread, which adds up over a run."""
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
    warnings: tuple[str, ...] = ()


class Refused(NamedTuple):
    """An experiment's refusal is an outcome, which would be the same on any machine."""

    reason: str
    warnings: tuple[str, ...] = ()


Outcome = Simulated | Refused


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
        models = self.models if is_bundled(type(experiment)) else list(self.models)
        batch = Batch(experiment, models, self.trials, recording, execution)
        arrays = experiment.simulate(batch) | {_FINITE: batch.finite}
        # One layout, stored or not, since the order of a later sum depends on it.
        return {name: np.asarray(array, order="C") for name, array in arrays.items()}

    @property
    def n_cells(self) -> int:
        return len(self.models) * len(self.trials)

    def attempt(self, recording: Any, kernel: str, execution: Execution) -> Outcome:
        task = dataclasses.replace(self, setting=Setting(self.setting.experiment, recording))
        execution = dataclasses.replace(execution, kernel=kernel, kernels_used=set())
        try:
            arrays = task.run(execution)
            return Simulated(arrays, execution.machine.description, joined(execution.kernels_used))
        except RunError:
            raise
        except InputError as error:
            return Refused(str(error))


def as_job(tasks: Sequence[Task], kernel: str) -> Job:
    """One job for tasks that share a recording. The recording is sent apart, once per worker."""
    recording = tasks[0].setting.recording
    bare = [dataclasses.replace(x, setting=Setting(x.setting.experiment, None)) for x in tasks]
    size = sum(x.n_cells * x.setting.experiment.size(recording).n_steps for x in tasks)
    classes = {type(each) for x in tasks for each in (x.setting.experiment, x.models[0])}
    return Job(functools.partial(_attempt, bare, kernel), recording, size, tuple(classes))


def _attempt(
    tasks: Sequence[Task], kernel: str, recording: Any, execution: Execution
) -> list[Outcome]:
    """Tasks that share their launches also share their warnings."""
    calls = [functools.partial(x.attempt, recording, kernel) for x in tasks]
    with collected_warnings() as warnings:
        outcomes = together(calls, execution)
    release_freed_memory()
    return [x._replace(warnings=tuple(warnings)) for x in outcomes]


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

    def analyze(self, parts: Sequence[Outcome]) -> Results:
        """The batch's results, given the outcome of each of its tasks."""
        with collected_warnings() as own:
            results = self._analyze(parts)
        warnings = {*own, *(text for part in parts for text in part.warnings)}
        return dataclasses.replace(results, warnings=tuple(sorted(warnings)))

    def _analyze(self, parts: Sequence[Outcome]) -> Results:
        valid = np.flatnonzero(~np.isin(self.batch, list(self.invalid)))
        status = np.full(len(self.batch), "invalid", object)
        reasons = {"invalid": self.invalid[min(self.invalid)]} if self.invalid else {}
        simulated = [part for part in parts if isinstance(part, Simulated)]
        if refusals := [part for part in parts if isinstance(part, Refused)]:
            status[valid], reasons["failed"] = "failed", refusals[0].reason
        if refusals or not parts:
            return Results(status.astype(str), reasons)

        arrays = [
            part.arrays | {FIRST_TRIAL: np.full(len(valid), task.trials.start)}
            for part, task in zip(simulated, self.tasks, strict=True)
        ]
        result = self.setting.experiment.analyze(arrays, self.setting.recording)
        status[valid] = result["status"].values if "status" in result else "ok"
        finite = np.all([part[_FINITE] for part in arrays], axis=0)
        if not finite.all():
            status[valid[~finite]], reasons["diverged"] = "diverged", _DIVERGED
            result = result.isel(point=finite)
        variables = {str(x): plain(result.variables[x]) for x in result.data_vars if x != "status"}
        labels = {str(name): plain(result.variables[name]) for name in result.indexes}
        _, devices, kernels, _ = zip(*simulated, strict=True)
        return Results(
            status.astype(str), reasons, variables, labels, joined(devices), joined(kernels)
        )
