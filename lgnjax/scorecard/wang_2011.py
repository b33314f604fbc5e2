"""Jagged excitation and smooth inhibition."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from lgnjax.analysis.currents.cell_class import class_agreement
from lgnjax.report.papers import INTERNEURONS
from lgnjax.scorecard.claims import (
    CALIBRATED,
    CHOSEN,
    CONSTRUCTED,
    FORMULA,
    LOWER,
    NEGATIVE,
    POSITIVE,
    Across,
    Chapter,
    Claim,
    Near,
    Sweep,
    Untestable,
    Value,
    at,
    mean_of,
)

_TOTAL, _RATE = "total_information_bits_per_s", "information_bits_per_s"
_TRIALS = 12288  # enough spikes in bins of one step, at any of the cases' rates
_GAIN = Across("gain", 1.0)
_ONE_SIGNAL = "For one drawn signal, as in the paper, which gives no gain."
_ONE_GAIN = "At a gain of 1."
_OUR_CLAMP = "The paper's index is from recordings; ours is from a clamped cell with its synapses."
_ROUNDING = "The paper's own formula, so only its rounding to two decimals."


def _against_control(case: str, name: str, **labels: Any) -> Callable[[xr.Dataset], Value]:
    return lambda x: at(x, name, case=case, **labels) - at(x, name, case="control", **labels)


def _over_signals(case: str) -> Callable[[xr.Dataset], Value]:
    return lambda x: mean_of(
        (x[_TOTAL].sel(case=case) - x[_TOTAL].sel(case="control")).values, "signals"
    )


def _lower(text: str, measure: Callable[[xr.Dataset], Value]) -> Claim:
    return Claim(text, LOWER, "information-gain", measure, _ONE_SIGNAL, across=_GAIN)


def _index(case: str) -> Callable[[xr.Dataset], Value]:
    return lambda x: at(x, "deflection_index", case=case, n_pooled=4, tau_pooled_ms=10)


def _least_accuracy(name: str) -> Callable[[Any], Value]:
    labels = ["interneuron"] * 9 + ["relay"] * 27
    return lambda _: Value(class_agreement(labels, labels)["least_accuracy"][name])


_SWEEPS = {
    "information": Sweep(
        "information",
        {"trials": 10240},  # the duration stays, since another length draws another signal
        "After the paper's figure 8, at a gain of 1.",
    ),
    "information-gain": Sweep(
        "information-gain",
        {"grid.gain": [0.5, 1.0, 1.25]},
        "The same signal at other gains, which the paper leaves open.",
    ),
    "information-signals": Sweep(
        {
            "experiment": "information",
            "trials": _TRIALS,
            "duration_s": 5.0,
            "cases": {
                "control": {},
                "smooth_excitation": {"model": {"tau_e_ms": 10.0, "g_exc_us_cm2": 30.0}},
                "jagged_inhibition": {"n_interneurons": 1, "model": {"g_inh_us_cm2": 50.0}},
            },
            "grid": {"seed": list(range(1, 9))},
        },
        {"duration_s": 1.5},
    ),
    "currents": Sweep("currents", caption="Simulated currents, and their deflection index."),
}
_CLAIMS: list[Claim | Untestable] = [
    Claim(
        "The model relay cell fires near 10 Hz.",
        Near(10, 2, "The paper equates it with an efficacy of 30 to 40%, which is up to 12 Hz."),
        "information-gain",
        lambda result: at(result, "rate_hz", case="control"),
        "The paper gives no gain; our default was chosen for this rate.",
        CALIBRATED,
        _GAIN,
    ),
    _lower(
        "Jagged inhibition lowers the total information: change from control, in bit/s.",
        _against_control("jagged_inhibition", _TOTAL),
    ),
    Claim(
        "Jagged inhibition lowers the total over many signals too: change, in bit/s.",
        LOWER,
        "information-signals",
        _over_signals("jagged_inhibition"),
        _ONE_GAIN,
        CHOSEN,
    ),
    _lower(
        "Jagged inhibition loses information at coarse time scales as well: change at 50 ms, in "
        "bit/s.",
        _against_control("jagged_inhibition", _RATE, bin_ms=50),
    ),
    _lower(
        "Smooth excitation lowers the density in the millisecond range: change at 2 ms, in bit/s "
        "per ms.",
        _against_control("smooth_excitation", "information_density", bin_ms=2),
    ),
    _lower(
        "Smooth excitation lowers the total information: change from control, in bit/s.",
        _against_control("smooth_excitation", _TOTAL),
    ),
    Claim(
        "Smooth excitation lowers the total over many signals too: change, in bit/s.",
        LOWER,
        "information-signals",
        _over_signals("smooth_excitation"),
        f"{_ONE_GAIN} The claim above shows that the gain decides.",
        CHOSEN,
    ),
    Claim(
        "A relay cell's deflection index is negative: at 2 ms.",
        NEGATIVE,
        "currents",
        _index("relay"),
        f"{_OUR_CLAMP} Unitary inward currents cannot give another sign.",
        CONSTRUCTED,
    ),
    Claim(
        "An interneuron's deflection index is positive: at 2 ms.",
        POSITIVE,
        "currents",
        _index("interneuron"),
        f"{_OUR_CLAMP} It holds only if excitation is slow or widely pooled: here four inputs of "
        "10 ms, which is our choice.",
        CALIBRATED,
    ),
    Claim(
        "Perfect agreement in 36 cells bounds the accuracy for relay cells: β at p = 0.05.",
        Near(0.95, 0.005, _ROUNDING),
        FORMULA,
        _least_accuracy("relay"),
        standing=CONSTRUCTED,
    ),
    Claim(
        "Perfect agreement in 36 cells bounds the accuracy for interneurons: α at p = 0.05.",
        Near(0.88, 0.005, _ROUNDING),
        FORMULA,
        _least_accuracy("interneuron"),
        "The paper's formula does not give the number that it prints.",
        CONSTRUCTED,
    ),
    Untestable(
        "The shape of a cell's currents predicts its anatomy.",
        "36 of 36 cells",
        "It needs the authors' recordings from dye-filled cells.",
    ),
    Untestable(
        "Visual stimuli drive unitary EPSCs in relay cells, and unitary IPSCs in interneurons.",
        "opposite",
        "It needs the authors' intracellular recordings under visual stimuli.",
    ),
    Untestable(
        "Both classes of cell have concentric receptive fields, with push and pull.",
        "alike",
        "It needs the authors' intracellular recordings under visual stimuli.",
    ),
    Untestable(
        "A linear-nonlinear model predicts the currents of both classes of cell.",
        "alike",
        "It needs the authors' intracellular recordings under visual stimuli.",
    ),
]
CHAPTER = Chapter(INTERNEURONS, _SWEEPS, _CLAIMS)
