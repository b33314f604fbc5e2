"""Each measure of a pair is thalamus minus retina, or as its name says."""

from types import SimpleNamespace

import numpy as np
import pytest

from lgnjax import analyze_relay
from lgnjax.scorecard import pairs
from lgnjax.scorecard.measures import measures

RELAY = SimpleNamespace(pre="retina", post="lgn", lag_ms=2.5)


def test_a_cell_that_relays_the_second_spike_of_each_doublet():
    firsts_s = np.cumsum(np.random.default_rng(0).uniform(0.1, 0.2, 400))
    pre = np.sort(np.r_[firsts_s, firsts_s + 0.01])
    facts = pairs.relay_facts(analyze_relay(pre, firsts_s + 0.0125))
    excess_ms = 1000 * np.diff(firsts_s).mean() - 10 - 10
    wanted = {"efficacy": 0.5, "paired_gain": 1, "failed_interval_excess_ms": excess_ms}
    assert facts == pytest.approx(wanted | {"contribution": 1, "rested_efficacy": 0}, abs=0.01)


def test_peak_efficacy_is_that_after_4_to_6_ms():
    starts_s = np.cumsum(np.random.default_rng(0).uniform(0.1, 0.2, 900))
    seconds_s = starts_s + np.tile([0.003, 0.005, 0.007], 300)
    relayed_s = np.sort(np.r_[seconds_s[0::3], seconds_s[1::12], seconds_s[2::3]])
    relay = analyze_relay(np.sort(np.r_[starts_s, seconds_s]), relayed_s + 0.00255)
    assert pairs.relay_facts(relay)["peak_efficacy"] == 0.25


def test_efficacy_after_a_long_silence_is_compared_with_that_after_a_short_one(monkeypatch):
    gaps_s = np.random.default_rng(0).uniform(0.001, 0.2, 4000)
    pre = np.cumsum(gaps_s)
    relay = analyze_relay(pre, pre[gaps_s > 0.09] + 0.0025, window_ms=(2.4, 2.6))

    def fit(pre, post, model, *, folds, depression):
        probability = np.where(gaps_s > 0.09, 0.1 if depression else 0.7, 0.2)
        summary = {"bits_per_spike": 0}
        return SimpleNamespace(
            summary=summary.copy, held_out=SimpleNamespace(probability=probability)
        )

    monkeypatch.setattr(pairs, "fit_pair", fit)
    found = measures({"relay": pairs.relay_facts(relay), "fits": pairs.fit_facts(relay)})
    wanted = {"recovery": 1, "rested_efficacy_error": 0.3, "peak_efficacy_error": 0.2}
    assert {name: found[name] for name in wanted} == pytest.approx(wanted)


def test_the_noise_is_from_the_plain_fit_and_the_depression_from_the_other(monkeypatch):
    def fit(pre, post, model, *, folds, depression):
        assert (pre, post, model) == ("retina", "lgn", "summation")
        bits, noise, used = (0.5, 0.1, 0.6) if depression else (0.4, 0.2, 0)
        summary = {"bits_per_spike": bits, "parameters": {"v_noise": noise, "depression": used}}
        return SimpleNamespace(summary=lambda: summary, held_out=SimpleNamespace(probability=[]))

    monkeypatch.setattr(pairs, "fit_pair", fit)
    monkeypatch.setattr(pairs, "_efficacies", lambda *_: {})
    fits = pairs.fit_facts(RELAY)
    wanted = {"v_noise": 0.2, "depression": 0.6, "depression_gain_percent": 25}
    assert measures({"fits": fits}) == pytest.approx({"summation_bits": 0.4} | wanted)
    fits["plain"]["bits_per_spike"] = 0.001
    assert measures({"fits": fits}) == {"summation_bits": 0.001}


def test_a_cell_with_few_bursts_is_left_out():
    assert measures({"bursts": {"n_bursts_averaged": 29, "ei_ratio": 1.0}}) == {}


def test_a_lower_thalamic_frequency_is_a_negative_shift(monkeypatch):
    def analyze(pre, post, stimulus):
        names = "preferred_hz", "low_cutoff_hz", "high_cutoff_hz"
        values = {"retina": (8.0, 0.5, 32.0), "lgn": (2.0, 1.0, 16.0)}
        tunings = {
            cell: SimpleNamespace(measures=dict(zip(names, values[train], strict=True)))
            for cell, train in (("pre", pre), ("post", post))
        }
        return SimpleNamespace(tunings=tunings)

    monkeypatch.setattr(pairs, "analyze_frequency", analyze)
    found = measures({"frequency": pairs.frequency_facts(RELAY, None)})
    assert (found["pre_preferred_hz"], found["post_preferred_hz"]) == (8, 2)
    shifts = [found[f"{x}_shift_octaves"] for x in ("preferred", "low_cutoff", "high_cutoff")]
    assert shifts == [-2, 1, -1]


def test_the_measures_of_recoding(monkeypatch):
    def cell(bits, percent, gained):
        by_feature = {"presynaptic": gained / 3, "gained": gained, "irrelevant": 0}
        return {
            "bits": {"joint": 2 * bits, "presynaptic": bits, "gained": bits / 10},
            "histogram_bits": {"joint": bits},
            "istac": {"n_dimensions": 2},
            "short_synergy_percent": percent,
            "short_synergy_bits": by_feature,
            "synergy_percent": [percent],
            "synergy_bits": {name: [x] for name, x in by_feature.items()},
        }

    def shape(variance, ms, pixels):
        names = "variance_explained", "temporal_extent_ms", "spatial_extent_pixels"
        return dict(zip(names, (variance, ms, pixels), strict=True))

    facts = {
        "pre": cell(0.5, 12, 0.03),
        "post": cell(0.75, -4, 0.01),
        "features": {"presynaptic": shape(0.9, 40, 1), "gained": shape(0.7, 65, 2)},
        "unseen_stimulus": None,
        "interspike_ms": [10],
        "pre_bits_per_spike": 1.0,
        "post_bits_per_spike": 1.6,
        "pre_gained_bits_per_spike": 0.02,
        "post_gained_bits_per_spike": 0.1,
        "gained_significant": True,
        "spatial_r2": 0.8,
        "temporal_r2": 0.1,
    }
    models = {
        "isi": cell(0.65, -2, 0) | {"gained_explained": 0.3, "increase_explained": 0.6},
        "null": cell(0.5, 9, 0) | {"gained_explained": 0, "increase_explained": 0},
    }

    def analyze(pre, post, stimulus, *, window_pixels, delay_ms):
        assert (pre, post, window_pixels, delay_ms) == ("retina", "lgn", 3, 2.5)
        return SimpleNamespace(summary=lambda: facts)

    def explain(recoding):
        return {name: SimpleNamespace(summary=x.copy) for name, x in models.items()}

    monkeypatch.setattr(pairs, "analyze_recoding", analyze)
    monkeypatch.setattr(pairs, "explain_recoding", explain)
    always = {
        "bits_rise": 0.6,
        "presynaptic_bits_rise": 0.25,
        "gained_bits_rise": 0.08,
        "presynaptic_separable_percent": 90,
        "pre_synergy_percent": 12,
        "post_synergy_percent": -4,
        "synergy_size_rise_percent": -8,
        "pre_gained_synergy_bits": 0.03,
        "pre_presynaptic_synergy_bits": 0.01,
        "post_dimensions": 2,
        "isi_bits_rise": 0.3,
        "isi_bits_excess": -0.2,
        "isi_presynaptic_error_bits": 0.1,
        "isi_gained_percent": 30,
        "isi_synergy_size_rise_percent": -7,
    }
    shapes = {"gained_separable_percent": 70, "spatial_r2_excess": 0.7, "extent_rise_ms": 25}
    shapes["width_rise_octaves"] = 1
    found = measures({"recoding": pairs.recoding_facts(RELAY, None, 3)})
    assert {name: found[name] for name in always | shapes} == pytest.approx(always | shapes)
    facts["gained_significant"] = False
    found = measures({"recoding": pairs.recoding_facts(RELAY, None, 3)})
    assert found.keys() >= always.keys()
    assert not found.keys() & shapes.keys()
