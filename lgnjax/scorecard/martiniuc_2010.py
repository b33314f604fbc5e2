"""Sharpening of direction selectivity. The index iS is the output's DSi over the input's."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from lgnjax.analysis.direction.sharpening import PLAUSIBLE
from lgnjax.report.papers import SHARPENING
from lgnjax.report.ranges import counted_index
from lgnjax.scorecard.claims import (
    CALIBRATED,
    CHOSEN,
    CONSTRUCTED,
    HIGHER,
    LOWER,
    POSITIVE,
    Chapter,
    Claim,
    Near,
    Sweep,
    Untestable,
    Value,
    at,
    within_quarter,
)
from lgnjax.scorecard.martiniuc_2010_cells import (
    CELL_CLAIMS,
    DEAD_TIMES,
    POPULATION,
    SHAPED,
    STEP_US,
)

_SYNAPSE, _CONVERGENCE = "sharpening-synapse", "sharpening-convergence"


def _weakest(result: xr.Dataset, **labels: Any) -> Value:
    """The weakest synapse that sharpens, known to half a step of the grid."""
    sharpens = counted_index(result).sel(labels) > 1
    return Value(float(result["g_exc_us"].where(sharpens).min()), STEP_US / 2)


def _index_change(case: str) -> Callable[[xr.Dataset], Value]:
    return lambda x: (
        at(x, "sharpening_index", case=case, g_exc_us=0.05)
        - at(x, "sharpening_index", case="control", g_exc_us=0.05)
    )


def _two_inputs(result: xr.Dataset, name: str, case: str, g_exc_us: float) -> Value:
    near = result[[name, f"{name}_sd"]].sel(
        g_exc_us=g_exc_us, g_exc_2_us=g_exc_us, method="nearest"
    )
    return at(near, name, case=case)


def _index(where: str, rule: Near, sweep: str, **labels: Any) -> Claim:
    return Claim(
        f"Sharpening index {where}.",
        rule,
        sweep,
        lambda result: at(result, "sharpening_index", **labels),
        SHAPED,
        CALIBRATED,
    )


def _threshold(v_mv: float, published: float) -> Claim:
    rule = within_quarter(published, 1.1, 1.58)
    return _index(f"at a threshold of {v_mv:g} mV", rule, "sharpening-threshold", v_thresh_mv=v_mv)


def _membrane(tau_ms: float, published: float) -> Claim:
    where, rule = (
        f"with a membrane constant of {tau_ms:g} ms",
        within_quarter(published, 1.14, 1.58),
    )
    return _index(where, rule, "sharpening-membrane", tau_m_ms=tau_ms)


def _interval(tau_ms: float, dsi: float, published: float) -> Claim:
    where = f"of a filter for intervals under {tau_ms:g} ms, with an input DSi of {dsi:g}"
    rule = within_quarter(published, 1.06, 1.47)
    return _index(where, rule, "sharpening-interval", tau_ms=tau_ms, input_dsi=dsi)


_SWEEPS = {
    "sharpening": Sweep(
        "sharpening", caption="After the paper's figures 2, 4 and 6. Every cell here is synthetic."
    ),
    POPULATION: Sweep(
        POPULATION,
        caption="Populations of synthetic cells, after the paper's figures 2b, 4 and 5.",
    ),
    DEAD_TIMES: Sweep(
        {
            "experiment": "sharpening",
            "grid": {
                "poisson_dead_time_ms": [2.0, 5.0],
                "input_rate_hz": [6.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0, 60.0],
                "model": {"g_exc_us": [round(k * STEP_US, 2) for k in range(3, 13)]},
            },
        }
    ),
    _SYNAPSE: Sweep(
        {
            "experiment": "sharpening",
            "cases": {
                "control": {},
                "long_epsp": {"model": {"tau_e_ms": 2.0}},
                "inhibition": {"model": {"g_inh_us": 0.1}},
                "selective": {"input_dsi": 0.72},
            },
            "grid": {"model": {"g_exc_us": [round(k * STEP_US, 2) for k in range(2, 15)]}},
        }
    ),
    "sharpening-dead-time": Sweep("sharpening-dead-time"),
    "sharpening-threshold": Sweep("sharpening-threshold"),
    "sharpening-membrane": Sweep("sharpening-membrane"),
    "sharpening-interval": Sweep(
        "sharpening-interval", caption="After the paper's figures 7c and 7d."
    ),
    # In sharpening-two-inputs, a second cell with no synapse still counts in the transfer ratio.
    _CONVERGENCE: Sweep(
        {
            "experiment": "sharpening",
            "cases": {"one_input": {}, "two_inputs": {"preferred_2_deg": 90.0, "align": True}},
            "grid": {"model": {"g_exc_us": [round(k * STEP_US, 2) for k in range(1, 13)]}},
        }
    ),
    "sharpening-two-inputs": Sweep(
        "sharpening-two-inputs",
        {"grid.model.g_exc_us": [0.04, 0.08], "grid.model.g_exc_2_us": [0.04, 0.08]},
    ),
}
_CLAIMS: list[Claim | Untestable] = [
    *CELL_CLAIMS,
    Claim(
        "A Poisson train with a dead time of 5 ms still bursts: bursts per second.",
        POSITIVE._replace(published="0.04"),
        "sharpening-dead-time",
        lambda x: at(x, "burst_rate_hz", poisson_dead_time_ms=5, g_exc_us=0.1),
        "The paper's own criterion asks for an interval under 5 ms, so there can be none.",
        CONSTRUCTED,
    ),
    Claim(
        "A longer dead time needs a stronger synapse: change from 2 to 20 ms in the weakest that "
        "sharpens, in µS.",
        HIGHER,
        "sharpening-dead-time",
        lambda x: _weakest(x, poisson_dead_time_ms=20) - _weakest(x, poisson_dead_time_ms=2),
        "EPSPs that are further apart add up to less.",
        CONSTRUCTED,
    ),
    Claim(
        "Inhibition needs a stronger synapse: change with 0.1 µS of it in the weakest that "
        "sharpens, in µS.",
        HIGHER,
        _SYNAPSE,
        lambda x: _weakest(x, case="inhibition") - _weakest(x, case="control"),
        "Inhibition takes away from each EPSP.",
        CONSTRUCTED,
    ),
    Claim(
        "Longer EPSPs sharpen less: change in the index at 0.05 µS, from 1 to 2 ms.",
        LOWER,
        _SYNAPSE,
        _index_change("long_epsp"),
        "A longer EPSP is also a stronger synapse, so this rests on the cell's shaping too.",
        CALIBRATED,
    ),
    Claim(
        "A more selective cell is sharpened less: change in the index at 0.05 µS, from a DSi of "
        "0.5 to 0.72.",
        LOWER,
        _SYNAPSE,
        _index_change("selective"),
        "A DSi is at most 1, so the index is at most 1 over the input's DSi.",
        CONSTRUCTED,
    ),
    _threshold(-51, 1.1),
    _threshold(-39, 1.58),
    _membrane(6, 1.58),
    _membrane(20, 1.14),
    _interval(5, 0.49, 1.47),
    _interval(200, 0.49, 1.06),
    _interval(5, 0.72, 1.06),
    _interval(200, 0.72, 1.04),
    Claim(
        "Two inputs sharpen at weaker synapses than one: change in the weakest that sharpens, in "
        "µS.",
        LOWER,
        _CONVERGENCE,
        lambda x: _weakest(x, case="two_inputs") - _weakest(x, case="one_input"),
        "The two synapses are equal, and the transfer ratio counts the spikes of both cells, which "
        "is our choice. The rule cannot tell a shift of one step of the grid from none.",
        CHOSEN,
    ),
    Claim(
        "Two inputs of opposite preference sharpen less than two alike: difference in index at "
        "0.04 µS.",
        LOWER,
        "sharpening-two-inputs",
        lambda x: (
            _two_inputs(x, "sharpening_index", "opposite", 0.04)
            - _two_inputs(x, "sharpening_index", "same", 0.04)
        ),
        "Equal and opposite inputs cancel.",
        CONSTRUCTED,
    ),
    Claim(
        "With two inputs of 0.08 µS the transfer ratio is implausibly high: its excess over 0.7.",
        POSITIVE,
        "sharpening-two-inputs",
        lambda x: _two_inputs(x, "transfer_ratio", "same", 0.08) - Value(PLAUSIBLE[1]),
        "We divide by the spikes of both inputs. The paper does not say whose it divides by.",
        CHOSEN,
    ),
    Untestable(
        "Recorded ON-OFF cells burst far more than recorded ON cells: bursts per second.",
        "2.29 against 0.07",
        "It needs the authors' rabbit recordings.",
    ),
]
CHAPTER = Chapter(SHARPENING, _SWEEPS, _CLAIMS)
