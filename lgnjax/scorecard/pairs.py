"""The measures that the claims take from each public recording of a pair."""

import math
from pathlib import Path

import numpy as np

from lgnjax.analysis.frequency import analyze_frequency
from lgnjax.analysis.recoding.analyze import analyze_recoding
from lgnjax.analysis.relay import RelayAnalysis, analyze_relay
from lgnjax.data.stimulus import Stimulus
from lgnjax.errors import InputError, warn
from lgnjax.io import read_recording, read_stimulus

_TRAINS = {"pairs/*msequence*.mat": ("retina", "lgn"), "awake/*.csv": (">0", "0")}
_WITHOUT_FRAMES = ("19960918_002_msequence-000.mat",)


def find_pairs(folder: Path) -> dict[Path, tuple[str, str]]:
    """One recording of each pair, with the names of its two trains."""
    found = {file: x for pattern, x in _TRAINS.items() for file in sorted(folder.glob(pattern))}
    if not found:
        raise InputError(
            f"{folder} holds neither {' nor '.join(_TRAINS)}. "
            f"Get them with: lgnjax fetch all -o {folder}"
        )
    return found


def measure_pair(file: Path, pre: str, post: str, window_pixels: int) -> dict[str, float]:
    """The measures of one pair. Those that cannot be taken are left out, with a warning."""
    measures: dict[str, float] = {}
    try:
        recording = read_recording(file)
        relay = analyze_relay(recording.train(pre), recording.train(post))
        measures |= _relay(relay)
        if file.suffix == ".mat" and file.name not in _WITHOUT_FRAMES:
            stimulus = read_stimulus(file)
            measures |= _frequency(relay, stimulus)
            measures |= _recoding(relay, stimulus, window_pixels)
    except InputError as error:
        warn(f"{file.name} is left out of {'some' if measures else 'all'} claims. {error}")
    return measures


def _relay(relay: RelayAnalysis) -> dict[str, float]:
    if relay.relayed is None or relay.paired is None:
        raise InputError(relay.verdict)
    intervals_ms, relayed = np.diff(relay.pre.times_s) * 1000, relay.relayed[1:]
    measures = {"efficacy": float(relay.relayed.mean())}
    if relayed.any() and not relayed.all():
        excess_ms = intervals_ms[~relayed].mean() - intervals_ms[relayed].mean()
        measures["failed_interval_excess_ms"] = float(excess_ms)
    if (paired := relay.paired.summary())["n_pairs"]:
        measures["paired_gain"] = paired["second_efficacy"] - paired["first_efficacy"]
    return measures


def _frequency(relay: RelayAnalysis, stimulus: Stimulus) -> dict[str, float]:
    tunings = analyze_frequency(relay.pre, relay.post, stimulus).tunings
    pre_hz, post_hz = (tunings[cell].measures["preferred_hz"] for cell in ("pre", "post"))
    return {"preferred_shift_octaves": math.log2(post_hz / pre_hz)}


def _recoding(relay: RelayAnalysis, stimulus: Stimulus, window_pixels: int) -> dict[str, float]:
    facts = analyze_recoding(
        relay.pre, relay.post, stimulus, window_pixels=window_pixels, delay_ms=relay.lag_ms or 0
    ).summary()
    pre, post = facts["pre"], facts["post"]
    first, gained = (facts["features"][name] for name in ("presynaptic", "gained"))
    strict = facts["unseen_stimulus"] or facts
    measures = {
        "bits_rise": strict["post_bits_per_spike"] - strict["pre_bits_per_spike"],
        "presynaptic_bits_rise": post["bits"]["presynaptic"] - pre["bits"]["presynaptic"],
        "gained_bits_rise": strict["post_gained_bits_per_spike"]
        - strict["pre_gained_bits_per_spike"],
        "presynaptic_separable_percent": 100 * first["variance_explained"],
        "pre_synergy_percent": pre["short_synergy_percent"],
        "pre_gained_synergy_bits": pre["short_synergy_bits"]["gained"],
    }
    if facts["gained_significant"]:  # otherwise the gained feature's shape is only noise
        measures |= {
            "gained_separable_percent": 100 * gained["variance_explained"],
            "spatial_r2_excess": facts["spatial_r2"] - facts["temporal_r2"],
            "extent_rise_ms": gained["temporal_extent_ms"] - first["temporal_extent_ms"],
        }
    return {name: float(value) for name, value in measures.items()}
