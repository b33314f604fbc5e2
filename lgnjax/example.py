"""A generated pair from a known cell, to learn on and to check an analysis against."""

from typing import Annotated

import numpy as np
from pydantic import Field

from lgnjax.data.parameters import Parameters, Seed
from lgnjax.data.recording import Recording
from lgnjax.data.time import count_steps
from lgnjax.data.trains import SpikeTrain
from lgnjax.data.units import converting_units
from lgnjax.engine.simulation import simulate
from lgnjax.models.adaptive import Adaptive
from lgnjax.stimuli.pink import pink_noise
from lgnjax.stimuli.retina import Retina
from lgnjax.stimuli.trains import Floats

CELL = Adaptive(
    v_epsp=0.8,
    tau_epsp_ms=8.0,
    depression=0.35,
    tau_recovery_ms=40.0,
    v_inhibition=0.03,
    tau_slow_ms=100.0,
    v_reset=0.5,
    tau_reset_ms=20.0,
    v_adp=0.5,
    tau_adp_ms=3.0,
    v_excitability=0.0,
    v_noise=0.1,
    reliability=0.95,
    background_hz=0.5,
)
"""No value is a default, from which a fit would start."""

LAG_MS = 2.5
# With a dead time above the lag, a likelihood sees every thalamic spike that the cell has fired.
_RETINA = Retina(dead_time_ms=3.0)
_JITTER_MS = 0.1
_DT_MS = 0.1
_LIGHT_DT_MS = 1.0


class _Settings(Parameters):
    duration_s: Annotated[float, Field(ge=1, le=36000)]
    seed: Seed


@converting_units
def example_pair(duration_s: float = 600.0, *, seed: int = 0) -> Recording:
    """Generate a connected retinal and thalamic train. No animal was recorded.

    A ganglion cell fires at a mean of 30 Hz under flickering light, and drives an `Adaptive` cell.
    A relayed spike follows its retinal spike by 2.5 ms, with a jitter of 0.1 ms. The command
    ``lgnjax example pair`` saves the same trains, and prints the cell's parameters.

    Args:
        duration_s: From 1 s to ten hours.
        seed: Another seed gives a new stimulus and new spikes from the same cell.

    Returns:
        The trains ``retina`` and ``lgn``.

    Example:
        >>> import lgnjax
        >>> pair = lgnjax.example_pair(duration_s=60)
        >>> list(pair.trains), round(pair.train("retina").rate_hz, -1)
        (['retina', 'lgn'], 30.0)
    """
    settings = _Settings(duration_s=duration_s, seed=seed)
    duration_s, rng = settings.duration_s, np.random.default_rng(settings.seed)
    light = pink_noise(count_steps(0, duration_s, _LIGHT_DT_MS), _LIGHT_DT_MS, 2.0, 40.0, rng)
    retina = _observed(_RETINA.firing(light, _LIGHT_DT_MS).draw(rng), duration_s)
    spikes = simulate(CELL, retina, dt_ms=_DT_MS, seed=settings.seed, device="cpu").spikes
    assert spikes is not None
    fired_s = spikes[0][0].times_s
    # The cell answers in the step after its input's, which is on average half a step later.
    delay_ms = rng.normal(LAG_MS - _DT_MS / 2, _JITTER_MS, fired_s.size)
    lgn = _observed(fired_s + delay_ms / 1000, duration_s)
    return Recording({"retina": retina, "lgn": lgn}, format="generated")


def _observed(times_s: Floats, duration_s: float) -> SpikeTrain:
    """As a rig would record them: to 10 µs, and until the end."""
    times_s = np.unique(times_s.round(5))
    return SpikeTrain(times_s[times_s < duration_s], 0, duration_s)
