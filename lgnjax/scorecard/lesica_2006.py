"""Bursts and detection."""

from collections.abc import Callable
from dataclasses import replace

import xarray as xr

from lgnjax.report.across_pairs import bursts_figure
from lgnjax.report.papers import BURST_PERCENTAGES, BURSTS
from lgnjax.scorecard.claims import (
    CALIBRATED,
    HIGHER,
    LOWER,
    PAIRS,
    POSITIVE,
    Across,
    Chapter,
    Claim,
    Near,
    Sweep,
    Untestable,
    Value,
    across_pairs,
    at,
    within_quarter,
)

_FRONT_END = "Our current follows the light, a front end chosen to give the paper's pattern."
_AS_PRINTED = (
    "At the printed threshold of -45 mV, whose bursts are too long. Our movie is generated, our "
    "gain is 10 where the paper's is 3, and our β is 0.9 where the paper's is 1."
)
_WHITE_NOISE = (
    "Ours are the public cells under white noise; the paper's saw natural movies. The sign is the "
    "same with equal numbers of bursts per cell."
)
_THRESHOLD = Across("v_threshold_mv", -45.0)
_ALIKE = within_quarter(0, 0.57, 0.80)
_CELLS = {"ifb": "with bursts", "if": "without bursts"}


def _area_gain(result: xr.Dataset, sequence: str, v_rest_mv: float) -> Value:
    """The ROC area with bursts, minus the area without."""
    bursting, plain = (
        at(result, "roc_area", case=x, sequence=sequence, v_rest_mv=v_rest_mv) for x in _CELLS
    )
    return bursting - plain


def _area(sequence: str, v_rest_mv: float, case: str, rule: Near) -> Claim:
    silent = " This cell hardly reaches threshold." if case == "if" else ""
    return Claim(
        f"ROC area for the {sequence} sequence at {v_rest_mv:g} mV, {_CELLS[case]}.",
        rule,
        "detection",
        lambda x: at(x, "roc_area", case=case, sequence=sequence, v_rest_mv=v_rest_mv),
        _FRONT_END + silent,
        CALIBRATED,
    )


def _best_against_best(result: xr.Dataset) -> Value:
    best = result["roc_area"].idxmax("gain_ua_cm2")
    bursting, plain = (
        at(result, "roc_area", case=x, gain_ua_cm2=float(best.sel(case=x))) for x in _CELLS
    )
    return bursting - plain


def _percentage(v_rest_mv: float, published: float) -> Claim:
    return Claim(
        f"Percentage of spikes in bursts at {v_rest_mv:g} mV, under a movie.",
        within_quarter(published, 13, 45),
        "movie",
        lambda result: at(result, "burst_percentage", v_rest_mv=v_rest_mv),
        _AS_PRINTED,
    )


def _worst_percentage(result: xr.Dataset) -> Value:
    errors = [
        at(result, "burst_percentage", case="balanced", v_rest_mv=v_rest_mv) - Value(published)
        for v_rest_mv, published in BURST_PERCENTAGES.items()
    ]
    return max(errors, key=lambda error: abs(error.value))


def _help(sequence: str, v_rest_mv: float) -> Claim:
    return Claim(
        f"Bursts help with the {sequence} sequence at {v_rest_mv:g} mV: gain in ROC area.",
        HIGHER,
        "detection-threshold",
        lambda result: _area_gain(result, sequence, v_rest_mv),
        _FRONT_END,
        CALIBRATED,
        _THRESHOLD,
    )


def _at_every_snr(text: str, trend: Callable[[xr.Dataset], Value]) -> Claim:
    """The paper says that its trends hold at all of its ratios, so the least clear one decides."""

    def least(result: xr.Dataset) -> Value:
        found = [
            replace(trend(result.sel(snr=snr)), basis=f"least clear at a ratio of {snr:g}")
            for snr in result["snr"].values
        ]
        return min(found, key=lambda x: (x.is_known, x.value - 2 * x.sd))

    text = f"At every signal-to-noise ratio from 0.25 to 4, {text}"
    return Claim(text, HIGHER, "detection-snr", least, _FRONT_END, CALIBRATED)


def _change(result: xr.Dataset, name: str) -> Value:
    return at(result, name, v_rest_mv=-60) - at(result, name, v_rest_mv=-65)


_SWEEPS = {
    "detection": Sweep(
        "detection",
        {"trials": 2048, "grid.model.v_rest_mv": [-75.0, -71.0, -67.0, -63.0, -60.0, -55.0, -50.0]},
        "After the paper's figures 3 to 5C.",
    ),
    "detection-snr": Sweep(
        "detection-snr", {"trials": 1024}, "Detection over the paper's range of noise."
    ),
    "detection-gain": Sweep("detection-gain", {"trials": 1024}, "After the paper's figure 5D."),
    "movie": Sweep(
        "movie",
        {
            "trials": 4,
            "duration_s": 60.0,
            "grid.model.v_rest_mv": [-70.0, -65.0, -63.0, -60.0, -55.0],
        },
        "After the paper's figures 1 and 2.",
    ),
    "movie-threshold": Sweep(
        "movie-threshold",
        {"trials": 1},
        "The burst percentage follows the spike threshold, which the paper prints as -45 mV. The "
        "balanced receptive field has the paper's β of 1, and the sustained one our 0.9.",
    ),
    "detection-threshold": Sweep(
        "detection-threshold", {"trials": 1024}, "What the same threshold does to detection."
    ),
}
_CLAIMS: list[Claim | Untestable] = [
    _area("excitatory", -67, "ifb", within_quarter(0.80, 0.57, 0.80)),
    _area("excitatory", -67, "if", within_quarter(0.57, 0.57, 0.80)),
    _area("inhibitory", -50, "ifb", within_quarter(0.80, 0.56, 0.80)),
    _area("inhibitory", -50, "if", within_quarter(0.56, 0.56, 0.80)),
    Claim(
        "Bursts do not help with the excitatory sequence at -50 mV: gain in ROC area.",
        _ALIKE,
        "detection",
        lambda result: _area_gain(result, "excitatory", -50),
        _FRONT_END,
        CALIBRATED,
    ),
    Claim(
        "Bursts do not help with the inhibitory sequence at -67 mV: gain in ROC area.",
        _ALIKE,
        "detection",
        lambda result: _area_gain(result, "inhibitory", -67),
        _FRONT_END,
        CALIBRATED,
    ),
    _help("excitatory", -67),
    _help("inhibitory", -50),
    _help("biphasic", -60),
    Claim(
        "The help with the biphasic sequence fades at higher potentials: its change from -60 to "
        "-50 mV.",
        LOWER,
        "detection",
        lambda x: _area_gain(x, "biphasic", -50) - _area_gain(x, "biphasic", -60),
        f"{_FRONT_END} At -50 mV a dark sequence alone is detected well.",
        CALIBRATED,
    ),
    _at_every_snr(
        "bursts help more with the excitatory sequence at -67 than at -50 mV: difference in gain.",
        lambda x: _area_gain(x, "excitatory", -67) - _area_gain(x, "excitatory", -50),
    ),
    _at_every_snr(
        "bursts help more with the inhibitory sequence at -50 than at -67 mV: difference in gain.",
        lambda x: _area_gain(x, "inhibitory", -50) - _area_gain(x, "inhibitory", -67),
    ),
    _at_every_snr(
        "bursts help with the biphasic sequence at -60 mV: gain in ROC area.",
        lambda x: _area_gain(x, "biphasic", -60),
    ),
    Claim(
        "More gain cannot stand in for bursts: best ROC area at any gain, with bursts minus "
        "without.",
        HIGHER,
        "detection-gain",
        _best_against_best,
        f"{_FRONT_END} Through the paper's receptive field, more gain does stand in.",
        CALIBRATED,
    ),
    *(_percentage(*each) for each in BURST_PERCENTAGES.items()),
    Claim(
        "Another threshold gives all three percentages: the largest error, in points.",
        within_quarter(0, 13, 45),
        "movie-threshold",
        _worst_percentage,
        "With the paper's β of 1. A threshold picked from this sweep is a calibration.",
        CALIBRATED,
        _THRESHOLD,
    ),
    Claim(
        "Bursts grow rarer as the resting potential rises: change in percentage from -65 to -60 "
        "mV.",
        LOWER,
        "movie",
        lambda result: _change(result, "burst_percentage"),
    ),
    Claim(
        "The light that triggers bursts turns from bright to dark: change in E/I ratio from -65 "
        "to -60 mV.",
        LOWER,
        "movie",
        lambda result: _change(result, "ei_ratio"),
        "It needs our rebound_weight of 0.9; at the paper's 1 the ratio does not fall.",
        CALIBRATED,
    ),
    Claim(
        "Across recorded cells, the E/I ratio follows the burst percentage: r.",
        POSITIVE._replace(published="0.81"),
        PAIRS,
        across_pairs("burst_percentage", "ei_ratio"),
        _WHITE_NOISE,
    ),
    Claim(
        "The E/I ratio of the normalised average follows the burst percentage too: r.",
        POSITIVE._replace(published="0.62"),
        PAIRS,
        across_pairs("burst_percentage", "normalized_ei_ratio"),
        _WHITE_NOISE,
    ),
]
CHAPTER = Chapter(
    BURSTS,
    _SWEEPS,
    _CLAIMS,
    bursts_figure,
    "After the paper's figures 2C to F: the public thalamic cells, under white noise.",
)
