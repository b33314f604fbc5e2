"""The measures that the claims and the figures take from the analyses of one pair.

A rise is the thalamus minus the retina, or the gained feature minus the presynaptic one.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lgnjax.scorecard.pairs import Facts

Measures = dict[str, Any]

_LEAST_BURSTS = 30
_LEAST_BITS = 0.01  # below this score, a fit's parameters and a gain in % mean nothing


def measures(facts: Facts) -> Measures:
    """Numbers and curves by name. Those of an analysis that failed are left out."""
    parts: dict[str, Callable[[Facts], Measures]] = {
        "relay": dict,
        "fits": _fits,
        "frequency": _frequency,
        "bursts": _bursts,
        "recoding": _recoding,
    }
    found: Measures = {}
    for name, measure in parts.items():
        if name in facts:
            found |= measure(facts[name])
    if {"rested_efficacy", "trough_efficacy"} <= found.keys():
        found["recovery"] = found["rested_efficacy"] - found["trough_efficacy"]
    if "fits" in facts and "relay" in facts:
        for name, predicted in facts["fits"]["plain"]["predicted"].items():
            found[f"{name}_error"] = abs(predicted - found[name])
    return found


def _fits(fits: Facts) -> Measures:
    plain, depressing = fits["plain"], fits["depressing"]
    found = {"summation_bits": plain["bits_per_spike"]}
    if plain["bits_per_spike"] < _LEAST_BITS:
        return found
    gain = depressing["bits_per_spike"] / plain["bits_per_spike"] - 1
    return found | {
        "v_noise": plain["parameters"]["v_noise"],
        "depression": depressing["parameters"]["depression"],
        "depression_gain_percent": 100 * gain,
    }


def _frequency(tunings: Facts) -> Measures:
    pre_hz, post_hz = (tunings[cell]["preferred_hz"] for cell in ("pre", "post"))
    return {
        "pre_preferred_hz": pre_hz,
        "post_preferred_hz": post_hz,
        **{
            f"{name}_shift_octaves": math.log2(
                tunings["post"][f"{name}_hz"] / tunings["pre"][f"{name}_hz"]
            )
            for name in ("preferred", "low_cutoff", "high_cutoff")
        },
    }


def _bursts(facts: Facts) -> Measures:
    if facts.get("n_bursts_averaged", 0) < _LEAST_BURSTS:
        return {}
    names = ("burst_percentage", "ei_ratio", "normalized_ei_ratio", "lag_ms")
    curves = ("bta", "bta_sd", "normalized_bta", "normalized_bta_sd")
    return {name: facts[name] for name in (*names, *curves)}


def _recoding(facts: Facts) -> Measures:
    pre, post = facts["pre"], facts["post"]
    unseen = facts["unseen_stimulus"] or facts
    found = {
        "pre_bits": unseen["pre_bits_per_spike"],
        "post_bits": unseen["post_bits_per_spike"],
        "bits_rise": unseen["post_bits_per_spike"] - unseen["pre_bits_per_spike"],
        "presynaptic_bits_rise": post["bits"]["presynaptic"] - pre["bits"]["presynaptic"],
        "gained_bits_rise": unseen["post_gained_bits_per_spike"]
        - unseen["pre_gained_bits_per_spike"],
        "synergy_size_rise_percent": abs(post["short_synergy_percent"])
        - abs(pre["short_synergy_percent"]),
        "interspike_ms": facts["interspike_ms"],
        "pre_synergy_curve": pre["synergy_percent"],
        "post_synergy_curve": post["synergy_percent"],
    }
    for feature in ("presynaptic", "gained", "irrelevant"):
        found[f"pre_{feature}_synergy_bits"] = pre["short_synergy_bits"][feature]
        found[f"pre_{feature}_synergy_curve"] = pre["synergy_bits"][feature]
    for name, code in (("pre", pre), ("post", post)):
        if code["istac"]:
            found[f"{name}_dimensions"] = code["istac"]["n_dimensions"]
        found[f"{name}_histogram_share"] = code["histogram_bits"]["joint"] / code["bits"]["joint"]
    for name, code in {"pre": pre, "post": post, **facts["models"]}.items():
        found[f"{name}_synergy_percent"] = code["short_synergy_percent"]
        for space in ("joint", "presynaptic", "gained"):
            found[f"{name}_{space}_bits"] = code["bits"][space]
    return found | _shapes(facts) | _models(facts)


def _shapes(facts: Facts) -> Measures:
    first, gained = (facts["features"][name] for name in ("presynaptic", "gained"))
    found = {"presynaptic_separable_percent": 100 * first["variance_explained"]}
    if not facts["gained_significant"]:  # then the gained feature's shape is only noise
        return found
    for name, shape in (("presynaptic", first), ("gained", gained)):
        found[f"{name}_extent_ms"] = shape["temporal_extent_ms"]
        found[f"{name}_extent_pixels"] = shape["spatial_extent_pixels"]
    widening = np.divide(gained["spatial_extent_pixels"], first["spatial_extent_pixels"])
    return found | {
        "gained_separable_percent": 100 * gained["variance_explained"],
        "spatial_r2": facts["spatial_r2"],
        "temporal_r2": facts["temporal_r2"],
        "spatial_r2_excess": facts["spatial_r2"] - facts["temporal_r2"],
        "extent_rise_ms": gained["temporal_extent_ms"] - first["temporal_extent_ms"],
        "width_rise_octaves": float(np.log2(widening)),
    }


def _models(facts: Facts) -> Measures:
    if not (models := facts["models"]):
        return {}
    isi, null = models["isi"], models["null"]
    return {
        **{f"{name}_gained_percent": 100 * x["gained_explained"] for name, x in models.items()},
        **{f"{name}_rise_percent": 100 * x["increase_explained"] for name, x in models.items()},
        "isi_bits_rise": isi["bits"]["joint"] - facts["pre"]["bits"]["joint"],
        "isi_bits_excess": isi["bits"]["joint"] - facts["post"]["bits"]["joint"],
        "isi_presynaptic_error_bits": abs(
            isi["bits"]["presynaptic"] - facts["post"]["bits"]["presynaptic"]
        ),
        "isi_synergy_size_rise_percent": abs(isi["short_synergy_percent"])
        - abs(null["short_synergy_percent"]),
    }
