"""Each recorder against NumPy on the voltage, in sizes that fit no tile, word or window."""

import dataclasses

import jax
import numpy as np
import pytest

from lgnjax import InputError, SpikeTrain, simulate
from lgnjax.engine import recorders
from lgnjax.engine.devices import CPU, Machine
from lgnjax.engine.integrate import Execution, integrate
from lgnjax.engine.recorders import Counts, Psth, Raster, SpikeTimes, Voltage
from lgnjax.engine.sources import Spikes

N_STEPS = 1301


@pytest.mark.parametrize(("n_trials", "width"), [(3, 16), (301, 2048), (70, 32)])
@pytest.mark.parametrize(("kernel", "reduces"), [("fused", False), ("scan", False), ("scan", True)])
def test_recorders_agree_with_numpy(probe, n_trials, width, kernel, reduces):
    cells = [probe(weight=0), probe(weight=0, noisiness=0.3), probe(weight=0, noisiness=9), probe()]
    every_step = Spikes([SpikeTrain(np.arange(2 * N_STEPS) / 10000)], 0.1)
    kept = counts, psth, times, raster, voltage = (
        Counts(),
        Psth(),
        SpikeTimes(),
        Raster(600, 10),
        Voltage(),
    )
    policy = dataclasses.replace(CPU, cells=width, chunk_bytes=1, reduces=reduces)
    integrate(
        cells,
        {"excitation": every_step},
        kept,
        trials=range(n_trials),
        n_steps=N_STEPS,
        dt_ms=0.1,
        seed=0,
        execution=Execution(Machine(jax.devices("cpu")[:1] * 2, policy), kernel=kernel),
    )
    fired = voltage.values > 0.5
    assert fired.mean(axis=(1, 2)) == pytest.approx([0, 0.048, 0.478, 1], abs=0.03)
    np.testing.assert_array_equal(counts.counts, fired.sum(axis=2))
    np.testing.assert_array_equal(psth.counts, fired.sum(axis=1))
    np.testing.assert_array_equal(times.spikes(), np.nonzero(fired))
    shown = fired[:, : Raster.N_TRIALS, :600]
    np.testing.assert_array_equal(raster.counts, shown.reshape(4, -1, 60, 10).sum(axis=3))


def test_a_recorder_that_is_full_raises_and_drops_nothing(probe, monkeypatch):
    train = SpikeTrain(np.arange(500) / 10000, 0, 0.05)
    assert len(simulate(probe(), train).spikes[0][0]) == 500
    monkeypatch.setattr(recorders, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="spike times would take more"):
        simulate(probe(), train)
    with pytest.raises(InputError, match="voltage traces would take more"):
        simulate(probe(), train, record="voltage")
