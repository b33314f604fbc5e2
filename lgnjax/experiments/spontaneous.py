"""The spikes that a batch's cells fire with no input, which efficacy must not count."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.trains import SpikeTrain
from lgnjax.engine.integrate import integrate
from lgnjax.engine.recorders import Counts
from lgnjax.engine.sources import Spikes
from lgnjax.experiments.base import Batch


def spontaneous_counts(batch: Batch, n_steps: int) -> NDArray[np.int64]:
    """``[point, trial]``, over `n_steps`. It adds nothing to the progress shown."""
    if not n_steps:
        return np.zeros((len(batch.models), len(batch.trials)), np.int64)
    counts, execution, dt_ms = Counts(), batch.execution, batch.experiment.dt_ms
    integrate(
        batch.models,
        {"excitation": Spikes([SpikeTrain([])], dt_ms)},
        [counts],
        trials=batch.trials,
        n_steps=n_steps,
        dt_ms=dt_ms,
        seed=batch.experiment.seed,
        execution=replace(execution, on_progress=lambda _: execution.on_progress(0)),
        check=False,
    )
    return counts.counts.astype(np.int64)
