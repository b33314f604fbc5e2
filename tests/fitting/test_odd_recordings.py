"""Pairs that are unlike the shared recordings."""

import numpy as np
import pytest

from lgnjax.analysis.relay import analyze_relay
from lgnjax.data.trains import SpikeTrain
from lgnjax.errors import LgnjaxWarning
from lgnjax.fitting.forward import engine_cell, engine_check
from lgnjax.fitting.likelihood.fit import _background
from lgnjax.fitting.pairs import fit_pair
from lgnjax.fitting.simulator.segments import cut
from lgnjax.models.summation import Summation

RANDOM = np.random.default_rng(0)
PRE = np.cumsum(0.015 + RANDOM.exponential(0.03, 2000))
RELAYED = RANDOM.random(PRE.size) < 0.4
POST = np.sort(PRE[RELAYED] + RANDOM.normal(2.5, 0.2, RELAYED.sum()) / 1000)


def ticked(times_s, clock_hz):
    return np.round(times_s * clock_hz) / clock_hz


@pytest.mark.parametrize("clock_hz", [200, 250, 1000, 1017.25, 1024, 3000, 6103.5])
@pytest.mark.parametrize(
    ("stored", "shift_s"),
    [(np.float64, 0), (np.float32, 0), (lambda t: t.round(5), 0), (np.float64, 0.00025)],
)
def test_any_coarse_clock_keeps_the_efficacy(clock_hz, stored, shift_s):
    relay = analyze_relay(stored(ticked(PRE, clock_hz)), stored(ticked(POST, clock_hz) + shift_s))
    assert relay.efficacy == pytest.approx(RELAYED.mean(), abs=0.005)
    assert relay.lag_ms == pytest.approx(2.5 + 1000 * shift_s, abs=1000 / clock_hz)


@pytest.mark.parametrize("clock_hz", [200, 250, 1024])
def test_an_odd_clock_connects_nothing(clock_hz):
    trains = np.random.default_rng(0).uniform(0, 500, (2, 20_000))
    assert not analyze_relay(*ticked(trains, clock_hz)).connected


def test_a_very_coarse_clock_gets_no_empty_tick_in_its_window():
    assert analyze_relay(ticked(PRE, 250), ticked(POST, 250)).window_ms == (-2, 6)  # 0 and 4 ms


def test_a_thalamic_cell_that_was_lost_is_pointed_out():
    with pytest.warns(LgnjaxWarning, match="50% of the retinal spikes"):
        analyze_relay(PRE, POST[PRE[1000] > POST])


def test_a_rhythm_is_not_taken_for_a_clock():
    pre = np.arange(PRE.size) / 100 + np.random.default_rng(0).normal(0, 1e-4, PRE.size)
    assert analyze_relay(pre, pre[RELAYED] + 0.00255).window_ms == (2.4, 2.7)


def paused(times_s):
    """With a day's break in the middle."""
    return times_s + 86_400 * (times_s > PRE[1000] - 0.001)


def test_a_pause_is_not_scored_or_simulated():
    plain, broken = (fit_pair(f(PRE), f(POST), "null", folds=2) for f in (np.array, paused))
    assert broken.variance_explained_percent == pytest.approx(
        plain.variance_explained_percent, abs=0.5
    )
    check = engine_check(engine_cell(broken), broken)
    assert check["simulated_efficacy"] == pytest.approx(RELAYED.mean(), abs=0.04)


def test_a_pause_does_not_dilute_the_background():
    post_s = np.r_[POST, PRE[:-1:4] + 0.01]
    relay = analyze_relay(paused(PRE), paused(post_s), window_ms=(1, 4))
    found = _background(relay, Summation(), "background_hz", {})
    assert found.value == pytest.approx(500 / np.ptp(PRE), rel=0.02)


def test_segments_skip_a_pause_and_no_spike():
    pre, post = (SpikeTrain(paused(x), 0, paused(PRE)[-1] + 0.1) for x in (PRE, POST))
    segments = cut(Summation(), pre, post, 0.5, 600)
    assert (segments.target * segments.scored).sum() == POST.size
    assert segments.duration_s.sum() == pytest.approx(PRE[-1], abs=3)
