"""The sweeps that are timed, and a sample of each for the peers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from numpy.typing import NDArray
from workload import Workload

from lgnjax.engine.integrate import Execution, integrate
from lgnjax.engine.poisson import Poisson
from lgnjax.engine.recorders import Counts
from lgnjax.engine.sources import WINDOW, Feed, Held, Source, Spikes
from lgnjax.engine.streams import Stream
from lgnjax.models.base import Model
from lgnjax.sweep.plan import Plan

SAMPLE_CELLS = 4096
SAMPLE_STEPS = 40 * WINDOW

JOBS: dict[str, list[str]] = {
    "information": [],
    "detection": [],
    "sharpening": [
        "cases={}",
        "grid.model.g_exc_us={start=0.03,stop=0.15,num=64}",
        "grid.model.v_thresh_mv={start=-50,stop=-40,num=64}",
    ],
    "transmission": [
        "duration_s=600",
        "model.v_noise=0",
        "grid.model.v_epsp={start=0.4,stop=0.9,num=64}",
        "grid.model.v_reset={start=1,stop=4,num=64}",
    ],
}
"""Each bundled sweep, with its ``--set`` arguments."""


class Sample(NamedTuple):
    workload: Workload
    spikes: int
    """What lgnjax fires in the workload."""


def sample(plan: Plan) -> Sample:
    """The first steps of some cells of the sweep's first task, taken as it calls the engine."""
    task = next(plan.blocks()).tasks[0]
    with (
        mock.patch("lgnjax.experiments.base.integrate", side_effect=InterruptedError) as engine,
        mock.patch("lgnjax.engine.poisson.Poisson.__init__", _keeping_the_rate),
    ):
        try:
            task.run(Execution())
        except InterruptedError:
            (models, sources, _), settings = engine.call_args
    if any(isinstance(source, Poisson) for source in sources.values()):
        models = models[:1]  # a peer is fastest with constant parameters
    n_trials = min(len(settings["trials"]), SAMPLE_CELLS // min(len(models), 16))
    chosen = np.linspace(0, len(models) - 1, SAMPLE_CELLS // n_trials).round().astype(int)
    models = [models[index] for index in chosen]
    settings |= {"trials": range(n_trials), "n_steps": min(SAMPLE_STEPS, settings["n_steps"])}
    integrate(models, sources, [counts := Counts()], **settings)
    return Sample(_workload(models, sources, settings), int(counts.counts.sum()))


def _keeping_the_rate(
    source: Any, rate_hz: Any, dt_ms: float, make: Any = Poisson.__init__
) -> None:
    make(source, rate_hz, dt_ms)
    source.rate_hz = rate_hz


def _workload(
    models: Sequence[Model], sources: Mapping[str, Any], settings: Mapping[str, Any]
) -> Workload:
    n_trials, n_steps = len(settings["trials"]), settings["n_steps"]
    parameters = {}
    for name, first in models[0].values().items():
        if isinstance(first, float):
            values = np.repeat([getattr(model, name) for model in models], n_trials)
            parameters[name] = values.astype(np.float32) if np.ptp(values) else first
    poisson_hz, spikes, signals = {}, {}, {}
    for name, source in sources.items():
        if isinstance(source, Poisson):
            poisson_hz[name] = source.rate_hz[:n_steps]
        else:
            values = _written_out(source, Stream(settings["seed"], name), n_trials)[:n_steps]
            (spikes if isinstance(source, Spikes) else signals)[name] = values
    model, n_cells = type(models[0]).__name__.lower(), len(models) * n_trials
    return Workload(
        model, settings["dt_ms"], n_steps, n_cells, parameters, poisson_hz, spikes, signals
    )


def _written_out(source: Source, stream: Stream, n_trials: int) -> NDArray[Any]:
    """``[step, column]``"""
    (chunk,) = source.feed(Feed(stream, range(n_trials), 1, SAMPLE_STEPS // WINDOW))
    drive = source.expand(chunk, n_trials)
    if isinstance(drive, Held):
        drive = np.asarray(drive.values)[np.arange(len(drive.rows))[:, None], drive.rows]
    return np.reshape(drive, (SAMPLE_STEPS, -1))
