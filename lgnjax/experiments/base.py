"""What a sweep asks of an experiment."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.parameters import Count, Parameters, Positive, Seed
from lgnjax.data.time import count_steps
from lgnjax.data.units import as_named
from lgnjax.deferred import xr
from lgnjax.engine.integrate import Execution, integrate
from lgnjax.engine.recorders import Recorder
from lgnjax.engine.sources import Source
from lgnjax.errors import InputError
from lgnjax.experiments.input_files import InputFiles
from lgnjax.models.base import Model

Arrays = dict[str, NDArray[Any]]
"""Named arrays whose first axis is the points of a batch."""

FIRST_TRIAL = "_first_trial"
"""The array in which `analyze` finds where each part begins."""

_MAX_STEPS = 2**31 - 1
_TRIALS_A_PART = 4096


class Size(NamedTuple):
    """The work for one point."""

    n_trials: int
    n_steps: int
    result_bytes: int = 64
    """About what the point adds to the result."""
    working_bytes: int = 0
    """About what simulating it needs on the host, beyond the engine's fixed budget."""


class Experiment(Parameters):
    """A protocol. Its parameters are the top-level keys of a sweep definition.

    A sweep calls `simulate` for batches of models and parts of the trials, in any order and maybe
    on other machines, and then `analyze` with all the parts of a batch.
    """

    seed: Seed = 0
    trials: Count = 1
    dt_ms: Positive = 0.1

    default_model: ClassVar[str] = "summation"
    headline: ClassVar[tuple[str, ...]] = ()
    """The variables to print and plot; by default all that have one value a point."""
    generated_only: ClassVar[tuple[str, ...]] = ()
    """The parameters of the generated input, which a recording replaces."""
    default_grid: ClassVar[Mapping[str, Sequence[Any]]] = {}
    """Keys that are swept over these values, unless the definition sets them."""

    @classmethod
    def checked(cls, name: str, value: Any, prefix: str = "") -> Any:
        return super().checked(name, as_named(name, value), prefix)

    @classmethod
    def read(cls, files: InputFiles) -> Any:
        """Load the ``[input]``. The other methods get the result as `recording`, or None."""
        raise InputError("This experiment generates its own input. Remove the [input] table.")

    def check_model(self, model: Model) -> None:
        """Override to raise `InputError`, before anything runs, if `model` cannot take part."""

    def fed_channels(self, model: Model, recording: Any) -> Collection[str] | None:
        """The channels of `model` that `simulate` feeds, apart from noise; None if not known.

        With these, a sweep can warn of a parameter of the model that has no effect.
        """
        return None

    def replaced_parameters(self) -> Mapping[str, str]:
        """Each parameter of the model that `simulate` sets itself, with the key that sets it."""
        return {}

    def idle_parameters(self, model: Model, recording: Any) -> Mapping[str, str]:
        """Each of the experiment's own keys that has no effect with these settings, and why."""
        return {}

    def size(self, recording: Any) -> Size:
        raise NotImplementedError

    def parts(self, n_trials: int) -> list[range]:
        """The ranges of trials that are simulated, and stored, as one."""
        return split_evenly(n_trials, -(-n_trials // _TRIALS_A_PART))

    def reusable(self, trials: range, arrays: Arrays) -> Iterable[tuple[range, Arrays]]:
        """Given a part of a run with fewer trials, the pieces of it that hold for this run too.

        Define it, and a result keeps its parts, so that raising `trials` simulates only the rest.
        `analyze` then gets these pieces in order among the new parts.
        """
        return ()

    def simulate(self, batch: Batch) -> Arrays:
        raise NotImplementedError

    def analyze(self, parts: Sequence[Arrays], recording: Any) -> xr.Dataset:
        """Labelled results, each variable with the first dimension ``"point"``."""
        raise NotImplementedError

    def steps_in(self, duration_s: float) -> int:
        """The steps that cover `duration_s`."""
        if duration_s * 1000 / self.dt_ms > _MAX_STEPS:
            raise InputError(
                f"A trial of {duration_s:g} s in steps of {self.dt_ms:g} ms has more than "
                f"{_MAX_STEPS:,} steps. Shorten it or raise dt_ms; for a recording, check its unit."
            )
        return count_steps(0, duration_s, self.dt_ms)


@dataclass
class Batch:
    """Models that share an experiment's settings, and the trials to run them for."""

    experiment: Experiment
    models: Sequence[Model]
    trials: range
    recording: Any = None
    execution: Execution = field(default_factory=Execution)

    def __post_init__(self) -> None:
        self.finite = np.ones(len(self.models), bool)

    def integrate(
        self,
        sources: Mapping[str, Source],
        recorders: Sequence[Recorder],
        models: Sequence[Model] | None = None,
    ) -> None:
        """Fill `recorders`. `models` may replace the batch's with adjusted ones, one for one."""
        self.finite &= integrate(
            models or self.models,
            sources,
            recorders,
            trials=self.trials,
            n_steps=self.experiment.size(self.recording).n_steps,
            dt_ms=self.experiment.dt_ms,
            seed=self.experiment.seed,
            execution=self.execution,
        )


def keeps_trials(experiment: Experiment) -> bool:
    """A subclass may simulate in another way, so it has to define `reusable` itself."""
    return "reusable" in vars(type(experiment))


def split_evenly(total: int, n_parts: int) -> list[range]:
    edges = [total * part // n_parts for part in range(n_parts + 1)]
    return [range(edges[part], edges[part + 1]) for part in range(n_parts)]


def variable(values: Any, units: str, description: str, *dimensions: str) -> xr.Variable:
    """A result with one row a point, and then `dimensions`."""
    attributes = {"units": units, "long_name": description}
    return xr.Variable(("point", *dimensions), np.asarray(values), attributes)
