"""Jagged excitation and smooth inhibition."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from lgnjax.analysis.currents.cell_class import class_agreement
from lgnjax.report.papers import INTERNEURONS
from lgnjax.scorecard.claims import (
    FORMULA,
    LOWER,
    NEGATIVE,
    POSITIVE,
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
_ONE_SIGNAL = "For one drawn signal, as in the paper. Another signal can reverse it."
_OUR_CLAMP = "The paper's index is from recordings; ours is from a clamped cell with its synapses."
_ROUNDING = "The paper's own formula, so only its rounding to two decimals."


def _against_control(case: str, name: str, **labels: Any) -> Callable[[xr.Dataset], Value]:
    return lambda x: at(x, name, case=case, **labels) - at(x, name, case="control", **labels)


def _over_signals(case: str) -> Callable[[xr.Dataset], Value]:
    return lambda x: mean_of(
        (x[_TOTAL].sel(case=case) - x[_TOTAL].sel(case="control")).values, "signals"
    )


def _index(case: str) -> Callable[[xr.Dataset], Value]:
    return lambda x: at(x, "deflection_index", case=case, n_pooled=4, tau_pooled_ms=10)


def _least_accuracy(name: str) -> Callable[[Any], Value]:
    labels = ["interneuron"] * 9 + ["relay"] * 27
    return lambda _: Value(class_agreement(labels, labels)["least_accuracy"][name])


_SWEEPS = {
    "information": Sweep(
        "information",
        {"trials": 10240},  # the duration stays, since another length draws another signal
        "After the paper's figure 8.",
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
        "information",
        lambda result: at(result, "rate_hz", case="control"),
        "The paper gives no gain; ours was chosen for this rate.",
        calibrated=True,
    ),
    Claim(
        "Jagged inhibition lowers the total information: change from control, in bit/s.",
        LOWER,
        "information",
        _against_control("jagged_inhibition", _TOTAL),
    ),
    Claim(
        "Jagged inhibition lowers the total over many signals too: change, in bit/s.",
        LOWER,
        "information-signals",
        _over_signals("jagged_inhibition"),
    ),
    Claim(
        "Jagged inhibition loses information at coarse time scales as well: change at 50 ms, in "
        "bit/s.",
        LOWER,
        "information",
        _against_control("jagged_inhibition", _RATE, bin_ms=50),
    ),
    Claim(
        "Smooth excitation lowers the density in the millisecond range: change at 2 ms, in bit/s "
        "per ms.",
        LOWER,
        "information",
        _against_control("smooth_excitation", "information_density", bin_ms=2),
    ),
    Claim(
        "Smooth excitation lowers the total information: change from control, in bit/s.",
        LOWER,
        "information",
        _against_control("smooth_excitation", _TOTAL),
        _ONE_SIGNAL,
    ),
    Claim(
        "Smooth excitation lowers the total over many signals too: change, in bit/s.",
        LOWER,
        "information-signals",
        _over_signals("smooth_excitation"),
    ),
    Claim(
        "A relay cell's deflection index is negative: at 2 ms.",
        NEGATIVE,
        "currents",
        _index("relay"),
        _OUR_CLAMP,
    ),
    Claim(
        "An interneuron's deflection index is positive: at 2 ms.",
        POSITIVE,
        "currents",
        _index("interneuron"),
        f"{_OUR_CLAMP} It holds only if excitation is slow or widely pooled: here four inputs of "
        "10 ms, which is our choice.",
        calibrated=True,
    ),
    Claim(
        "Perfect agreement in 36 cells bounds the accuracy for relay cells: β at p = 0.05.",
        Near(0.95, 0.005, _ROUNDING),
        FORMULA,
        _least_accuracy("relay"),
    ),
    Claim(
        "Perfect agreement in 36 cells bounds the accuracy for interneurons: α at p = 0.05.",
        Near(0.88, 0.005, _ROUNDING),
        FORMULA,
        _least_accuracy("interneuron"),
    ),
    Untestable(
        "The shape of a cell's currents predicts its anatomy.",
        "36 of 36 cells",
        "It needs the authors' recordings from dye-filled cells.",
    ),
]
CHAPTER = Chapter(INTERNEURONS, _SWEEPS, _CLAIMS)
