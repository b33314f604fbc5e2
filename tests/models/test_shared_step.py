"""Several input spikes in one step, and time constants typed in seconds."""

import numpy as np
import pytest

import lgnjax
from lgnjax import InputError, SpikeTrain, Summation, simulate
from lgnjax.models.adaptive import Adaptive
from lgnjax.models.binary import Isi, Null
from lgnjax.models.interval import IntervalFilter
from lgnjax.models.registry import MODELS, find_model


def volley(n):
    return SpikeTrain(0.01001 + 1e-5 * np.arange(n), 0, 0.1)


@pytest.mark.parametrize("depression", [0, 0.5, 1])
@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_each_spike_is_depressed_by_those_before(n, depression):
    cell = Summation(v_noise=0, v_epsp=0.1, depression=depression, tau_recovery_ms=1e6)
    peak = simulate(cell, volley(n), record="voltage").voltage.max()
    assert peak == pytest.approx(0.1 * sum((1 - depression) ** k for k in range(n)), rel=3e-4)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        (Null(efficacy=1), 3),
        (Isi(efficacy_500ms=0, efficacy_2ms=1), 2),
        (Adaptive(v_epsp=0.4, depression=0, v_noise=1e-3, reliability=1), 1),
        (IntervalFilter(refractory_ms=0), 2),
        (IntervalFilter(refractory_ms=1), 0),
    ],
)
def test_each_spike_is_relayed_on_its_own(cell, expected):
    assert simulate(cell, volley(3)).counts.item() == expected


@pytest.mark.parametrize(("model", "efficacy"), [("null", 1), ("interval", 0)])
def test_each_spike_is_credited(tmp_path, model, efficacy):
    """The answers to a volley straddle every place at which a chunk of time can end."""
    steps = np.arange(1, 4097) * 512 - 2
    times_s = (steps[:, None] + [0.1, 0.4, 0.7]).ravel() / 1e4
    np.savetxt(file := tmp_path / "a.csv", times_s, "%.5f", header="time_s", comments="")
    settings = {"name": model} | ({"efficacy": 1.0} if model == "null" else {})
    result = lgnjax.run(
        {"experiment": "transmission", "input": {"file": str(file)}, "model": settings}
    )
    assert result.efficacy.item() == result.transfer_ratio.item() == efficacy
    assert set(result.efficacy_by_interval.dropna("interval_ms").values.ravel()) == {efficacy}


@pytest.mark.parametrize("name", MODELS)
def test_a_time_constant_in_seconds_is_refused(name):
    kind = find_model(name)
    active = {"depression": 0.3} if "depression" in kind.names() else {}
    kind(**active).check_step(0.1)
    for key in (key for key in kind.names() if key.startswith("tau_")):
        with pytest.raises(InputError, match=key):
            kind(**active, **{key: getattr(kind, key) / 1000}).check_step(0.1)


def test_a_short_time_constant_that_is_sound_still_runs():
    Summation(tau_recovery_ms=0.001, v_reset=0, tau_reset_ms=0.001).check_step(0.1)
    Summation(tau_epsp_ms=0.8, tau_reset_ms=0.5).check_step(1.0)
