"""A cell run forward must relay each spike with the chance that its likelihood gives it."""

import numpy as np
import pytest

from lgnjax.data.trains import SpikeTrain
from lgnjax.engine.simulation import simulate
from lgnjax.models.adaptive import Adaptive
from lgnjax.models.binary import Isi, Isi2, Null
from lgnjax.models.history import History, Pair

STEPS = np.cumsum(np.random.default_rng(0).lognormal(np.log(100), 1.2, 4000).astype(int) + 15)
PRE = SpikeTrain(STEPS / 10_000, 0, STEPS[-1] / 10_000 + 0.001)
CELLS = {
    "null": Null(efficacy=0.4),
    "isi": Isi(efficacy_3ms=0.2, efficacy_500ms=0.6),
    "isi2": Isi2(short_after_3ms=-1.0, short_after_100ms=1.0, long_after_10ms=2.0),
    "adaptive": Adaptive(background_hz=5.0),
}


@pytest.mark.parametrize("name", CELLS)
def test_the_engine_relays_with_the_likelihoods_probability(name):
    cell = CELLS[name]
    run = simulate(cell, PRE, record=("spikes", "voltage"))
    post_s, v = run.spikes[0][0].times_s, run.voltage[0, 0, STEPS]
    features = History.of(Pair(PRE.times_s, post_s, (0.05, 0.15), 0.1))
    probability = np.asarray(cell.relay_probability(features), float)

    post = np.round(post_s * 10_000)
    usable = ~np.isin(STEPS, post)  # the likelihood may not see a background spike in that step
    chance = np.asarray(cell.chance(v)) if name == "adaptive" else v
    assert np.mean(np.abs(chance - probability)[usable] < 2e-3) > 0.995

    relayed = np.isin(STEPS + 1, post)
    for part in np.array_split(np.argsort(probability, kind="stable"), 4):
        sd = np.sqrt(np.sum(probability[part] * (1 - probability[part])))
        assert relayed[part].sum() == pytest.approx(probability[part].sum(), abs=3.5 * sd + 1)
    others = post.size - relayed.sum()
    due = getattr(cell, "background_hz", 0) * PRE.duration_s
    assert others == pytest.approx(due, abs=3.5 * due**0.5)
