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
    """The work for one point of a sweep, as `Experiment.size` returns it.

    Attributes:
        n_trials: The number of trials to simulate.
        n_steps: The number of time steps per trial.
        result_bytes: About how many bytes the point adds to the result.
        working_bytes: About how many bytes its simulation needs on the host, beyond the engine's
            fixed budget.
    """

    n_trials: int
    n_steps: int
    result_bytes: int = 64
    working_bytes: int = 0


class Experiment(Parameters):
    """The base class of an experiment: a stimulus, a simulation and an analysis.

    A subclass declares its settings as annotated fields with defaults, which become the top-level
    keys of a sweep definition. It defines `size`, `simulate` and `analyze`. A field
    whose type is itself a class of parameters is a table, with dotted keys such as `stimulus.kind`.

    A sweep splits its points into batches, and its trials into parts. It calls `simulate` for each
    batch and part, in any order and possibly on other machines. It then calls `analyze` with all
    the parts of a batch. A point's result must not depend on the other points of its batch.

    Attributes:
        seed: The seed of all random draws.
        dt_ms: The time step, in ms.
        trials: The number of trials per point.
        default_model: Class attribute. The model for a definition that names none.
        headline: Class attribute. The variables to print and plot; by default, all that have one
            value per point.
        generated_only: Class attribute. The settings of the generated input, which a recording
            replaces.
        default_grid: Class attribute. Keys that are swept over these values, unless the definition
            sets them.
    """

    seed: Seed = 0
    trials: Count = 1
    dt_ms: Positive = 0.1

    default_model: ClassVar[str] = "summation"
    headline: ClassVar[tuple[str, ...]] = ()
    generated_only: ClassVar[tuple[str, ...]] = ()
    default_grid: ClassVar[Mapping[str, Sequence[Any]]] = {}

    @classmethod
    def checked(cls, name: str, value: Any, prefix: str = "") -> Any:
        """`value` as the setting `name` holds it: checked, and in the unit that the name gives."""
        return super().checked(name, as_named(name, value), prefix)

    @classmethod
    def read(cls, files: InputFiles) -> Any:
        """Load the ``[input]``. Define this class method to accept a recording.

        ``files.read_train()`` gives the named train; `read_trials` and `read_stimulus` work alike.
        The other methods get what `read` returns as `recording` or `batch.recording`, which is None
        without an ``[input]``.
        """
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
        """Each of the experiment's own keys that has no effect with these settings, and why.

        A definition that sets such a key gets a warning.
        """
        return {}

    def size(self, recording: Any) -> Size:
        """The trials and steps that one point takes. Every experiment defines this method."""
        raise NotImplementedError

    def parts(self, n_trials: int) -> list[range]:
        """The ranges of trials that are simulated, and stored, together."""
        return split_evenly(n_trials, -(-n_trials // _TRIALS_A_PART))

    def reusable(self, trials: range, arrays: Arrays) -> Iterable[tuple[range, Arrays]]:
        """Given a part of a run with fewer trials, the pieces of it that hold for this run too.

        If an experiment defines this method, its result keeps the parts, and raising `trials`
        simulates only the new trials. `analyze` then gets these pieces in order among the new
        parts.
        """
        return ()

    def simulate(self, batch: Batch) -> Arrays:
        """Run a batch, and return named arrays with one row per point.

        Every experiment defines this method. `batch.models` are the points, `batch.trials` is the
        range of trials, and ``batch.integrate(sources, recorders)`` runs them.
        """
        raise NotImplementedError

    def analyze(self, parts: Sequence[Arrays], recording: Any) -> xr.Dataset:
        """Turn the arrays from `simulate`, one part after another, into the result.

        Every experiment defines this method. Make each variable of the dataset with `variable`.
        """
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
    """Label an array as a variable of an experiment's result.

    Args:
        values: The array, with one row per point of the batch.
        units: The unit, such as "Hz", or "1" if there is none.
        description: A few words, which label the variable in figures and reports.
        *dimensions: A name for each axis after the first.

    Returns:
        An xarray variable whose first dimension is "point", for the dataset that
            `Experiment.analyze` returns.

    Example:
        >>> import lgnjax
        >>> psth = lgnjax.variable([[5.0, 9.0, 7.0]], "Hz", "firing rate", "time_s")
        >>> psth.dims, psth.attrs["units"]
        (('point', 'time_s'), 'Hz')
    """
    attributes = {"units": units, "long_name": description}
    return xr.Variable(("point", *dimensions), np.asarray(values), attributes)
