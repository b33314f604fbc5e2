"""Run any model over points × trials × steps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from lgnjax.engine.cell import trace_cell
from lgnjax.engine.devices import Machine, find_machine
from lgnjax.engine.kernels import choose_kernel
from lgnjax.engine.launches import Job, run_jobs
from lgnjax.engine.recorders import Recorder, Variable
from lgnjax.engine.sources import Noise, Source
from lgnjax.errors import InputError
from lgnjax.models.base import Model
from lgnjax.models.columns import ModelColumns, refusals

T = TypeVar("T")


@dataclass(frozen=True)
class Execution:
    """How a job is run, as opposed to what it computes."""

    machine: Machine = field(default_factory=find_machine)
    on_progress: Callable[[int], None] = lambda _: None
    """Told the neuron-steps of each finished chunk. It may raise, to stop the job."""
    batch_points: int = 0
    """Tile as for this many points, so that the uneven batches of one grid compile once."""
    kernel: str = "auto"
    kernels_used: set[str] = field(default_factory=set)
    """Each job adds the name of the kernel that ran it."""
    run_jobs: Callable[[Sequence[Job], Machine], None] = run_jobs


def integrate(
    models: Sequence[Model],
    sources: Mapping[str, Source],
    recorders: Sequence[Recorder],
    *,
    trials: range,
    n_steps: int,
    dt_ms: float,
    seed: int,
    execution: Execution | None = None,
    check: bool = True,
) -> NDArray[np.bool_]:
    """Fill `recorders`, and return for each of the `models` whether its state stayed finite.

    Step ``k`` brings the state to time ``k dt``, and then delivers the input of that step. A
    trial's random input depends on the seed and on its number in `trials`, and all models get it.
    Without the `check`, a model that refuses the step is run all the same.
    """
    execution, given, models = execution or Execution(), models, ModelColumns.of(models)
    if check and (refused := refusals(given, lambda model: model.check_step(dt_ms))):
        raise InputError(refused[min(refused)])
    sources = with_noise(sources, models.common, dt_ms)
    variables = [recorder for recorder in recorders if isinstance(recorder, Variable)]
    recorded = tuple(sorted({variable.name for variable in variables}))
    cell = trace_cell(models.common, dt_ms, tuple(sorted(sources)), recorded)
    for variable in variables:
        variable.columns = cell.columns[variable.name]
    for recorder in recorders:
        recorder.start(len(models), len(trials), n_steps)
    parameters, machine = models.traced_values(), execution.machine
    start = cell.start(parameters, len(models))
    kernel = choose_kernel(execution.kernel, machine, cell, start, len(models))
    execution.kernels_used.add(kernel.name)
    job = Job(
        cell=cell,
        kernel=kernel,
        start=start,
        n_points=len(models),
        tiled_points=max(len(models), execution.batch_points),
        sources=sources,
        recorders=recorders,
        trials=trials,
        n_steps=n_steps,
        seed=seed,
        on_progress=execution.on_progress,
    )
    execution.run_jobs([job], machine)
    if job.refusal:
        raise job.refusal
    finite = np.ones(len(models), bool)
    finite[job.diverged] = False
    for values in parameters.values():
        finite &= ~np.isinf(values)
    return finite


def with_noise(sources: Mapping[str, T], model: Model, dt_ms: float) -> dict[str, T | Noise]:
    """Check that the model takes these sources, and add the noise that it asks for."""
    if missing := [name for name in sources if name not in model.inputs]:
        raise InputError(
            f"The model {type(model).__name__} has no input {missing[0]!r}; its inputs are "
            f"{', '.join(model.inputs)}. Choose a model that has one."
        )
    complete: dict[str, T | Noise] = dict(sources)
    if "noise" in model.inputs:
        complete.setdefault("noise", Noise(getattr(model, "noise_hold_ms", dt_ms), dt_ms))
    return complete
