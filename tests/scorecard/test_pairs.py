"""Each measure of a pair is thalamus minus retina, or as its name says."""

from types import SimpleNamespace

import numpy as np
import pytest

from lgnjax import analyze_relay
from lgnjax.scorecard import pairs

RELAY = SimpleNamespace(pre="retina", post="lgn", lag_ms=2.5)


def test_a_cell_that_relays_the_second_spike_of_each_doublet():
    firsts_s = np.cumsum(np.random.default_rng(0).uniform(0.1, 0.2, 400))
    pre = np.sort(np.r_[firsts_s, firsts_s + 0.01])
    measures = pairs._relay(analyze_relay(pre, firsts_s + 0.0125))
    excess_ms = 1000 * np.diff(firsts_s).mean() - 10 - 10
    wanted = {"efficacy": 0.5, "paired_gain": 1, "failed_interval_excess_ms": excess_ms}
    assert measures == pytest.approx(wanted, abs=0.01)


def test_a_lower_thalamic_frequency_is_a_negative_shift(monkeypatch):
    def analyze(pre, post, stimulus):
        preferred_hz = {"retina": 8.0, "lgn": 2.0}
        tunings = {
            cell: SimpleNamespace(measures={"preferred_hz": preferred_hz[train]})
            for cell, train in (("pre", pre), ("post", post))
        }
        return SimpleNamespace(tunings=tunings)

    monkeypatch.setattr(pairs, "analyze_frequency", analyze)
    assert pairs._frequency(RELAY, None) == {"preferred_shift_octaves": -2}


def test_the_measures_of_recoding(monkeypatch):
    def cell(bits, percent, gained):
        synergy = {"short_synergy_percent": percent, "short_synergy_bits": {"gained": gained}}
        return {"bits": {"presynaptic": bits}, **synergy}

    facts = {
        "pre": cell(0.5, 12, 0.03),
        "post": cell(0.75, 4, 0.01),
        "features": {
            "presynaptic": {"variance_explained": 0.9, "temporal_extent_ms": 40},
            "gained": {"variance_explained": 0.7, "temporal_extent_ms": 65},
        },
        "unseen_stimulus": None,
        "pre_bits_per_spike": 1.0,
        "post_bits_per_spike": 1.6,
        "pre_gained_bits_per_spike": 0.02,
        "post_gained_bits_per_spike": 0.1,
        "gained_significant": True,
        "spatial_r2": 0.8,
        "temporal_r2": 0.1,
    }

    def analyze(pre, post, stimulus, *, window_pixels, delay_ms):
        assert (pre, post, window_pixels, delay_ms) == ("retina", "lgn", 3, 2.5)
        return SimpleNamespace(summary=lambda: facts)

    monkeypatch.setattr(pairs, "analyze_recoding", analyze)
    always = {
        "bits_rise": 0.6,
        "presynaptic_bits_rise": 0.25,
        "gained_bits_rise": 0.08,
        "presynaptic_separable_percent": 90,
        "pre_synergy_percent": 12,
        "pre_gained_synergy_bits": 0.03,
    }
    shape = {"gained_separable_percent": 70, "spatial_r2_excess": 0.7, "extent_rise_ms": 25}
    assert pairs._recoding(RELAY, None, 3) == pytest.approx(always | shape)
    facts["gained_significant"] = False
    assert pairs._recoding(RELAY, None, 3) == pytest.approx(always)
