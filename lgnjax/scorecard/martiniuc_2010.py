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
    INDEPENDENT,
    LOWER,
    POSITIVE,
    Across,
    Chapter,
    Claim,
    Near,
    Sign,
    Standing,
    Sweep,
    Untestable,
    Value,
    at,
    correlation,
    mean_of,
    within_quarter,
    within_sd,
)

_POPULATION, _SYNAPSE = "sharpening-population", "sharpening-synapse"
_RATE = Across("input_rate_hz", 25.0)
_STEP_US = 0.01
_SHAPED = "The synthetic ON-OFF cell was shaped to give the paper's index at 0.12 µS."
_ZEROS = (
    "As in the paper, a cell whose transfer ratio is implausible counts as zero. How many do "
    "depends on the cells' firing rates, which are our choice."
)
_CEILING = (
    "An index is at most 1 over the input's DSi, so the less selective ON cells have more room. "
    f"{_SHAPED}"
)
_TUNED_BURSTS = "The generator was shaped so that bursts are better tuned than spikes."
_CHANCE_BURSTS = (
    "The sign depends on the firing rate. Chance bursts grow faster than the rate, until the "
    "silences that must precede them become rare."
)
_NAMES = {"on_off": "ON-OFF cells", "on": "ON cells", "poisson": "Poisson trains"}

PerCell = Callable[[xr.Dataset], xr.DataArray]
"""A measure of each cell of the population."""


def _of_cells(
    text: str,
    rule: Near | Sign,
    measure: PerCell,
    note: str,
    standing: Standing = INDEPENDENT,
) -> Claim:
    return Claim(
        text, rule, _POPULATION, lambda x: mean_of(measure(x).values, "cells"), note, standing
    )


def _best(result: xr.Dataset) -> xr.DataArray:
    """Each cell's highest index, or NaN if no synapse gives it a plausible transfer ratio."""
    return result["sharpening_index"].where(result["plausible"]).max("g_exc_us")


def _on_off_minus(case: str, measure: PerCell) -> PerCell:
    return lambda x: measure(x).sel(case="on_off") - measure(x).sel(case=case)


def _range_us(result: xr.Dataset) -> xr.DataArray:
    return _STEP_US * (counted_index(result) > 1).sum("g_exc_us")


def _against_poisson_twin(result: xr.Dataset) -> xr.DataArray:
    difference = _on_off_minus("poisson", lambda x: x["sharpening_index"].where(x["plausible"]))
    return difference(result).mean("g_exc_us")


def _mean_index(case: str, g_exc_us: float, rule: Near) -> Claim:
    return _of_cells(
        f"Mean sharpening index of {_NAMES[case]} at {g_exc_us:g} µS.",
        rule,
        lambda x: counted_index(x).sel(case=case, g_exc_us=g_exc_us),
        *((_SHAPED, CALIBRATED) if case == "on_off" else (_ZEROS, CHOSEN)),
    )


def _burst_tuning(case: str, rule: Sign, note: str, standing: Standing) -> Claim:
    return _of_cells(
        f"The bursts of {_NAMES[case]} are {'better' if rule.sign > 0 else 'less'} tuned than "
        "their spikes: difference in DSi.",
        rule,
        lambda x: (x["dsi_burst"] - x["dsi_pre"]).sel(case=case, g_exc_us=0.1),
        note,
        standing,
    )


def _caused_tuning(case: str, g_exc_us: float, rule: Sign) -> Claim:
    return _of_cells(
        f"The output that the bursts of {_NAMES[case]} cause at {g_exc_us:g} µS is "
        f"{'better' if rule.sign > 0 else 'less'} tuned than all output: difference in DSi.",
        rule,
        lambda x: (x["dsi_burst_post"] - x["dsi_post"]).sel(case=case, g_exc_us=g_exc_us),
        *((_TUNED_BURSTS, CALIBRATED) if case == "on_off" else (_CHANCE_BURSTS, CHOSEN)),
    )


def _burst_efficacy(case: str, rule: Near, note: str, standing: Standing) -> Claim:
    return _of_cells(
        f"Highest burst efficacy of {_NAMES[case]}.",
        rule,
        lambda x: x["burst_efficacy"].where(x["plausible"]).max("g_exc_us").sel(case=case),
        note,
        standing,
    )


def _burst_efficacy_change(result: xr.Dataset) -> xr.DataArray:
    efficacy = result["burst_efficacy"].sel(case="on_off")
    return efficacy.sel(g_exc_us=0.1) - efficacy.sel(g_exc_us=0.05)


def _weakest(result: xr.Dataset, **labels: Any) -> Value:
    """The weakest synapse that sharpens, known to half a step of the grid."""
    sharpens = counted_index(result).sel(labels) > 1
    return Value(float(result["g_exc_us"].where(sharpens).min()), _STEP_US / 2)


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
        _SHAPED,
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


def _bursts(case: str, rule: Near) -> Claim:
    return _of_cells(
        f"Bursts per second of {_NAMES[case]}, in the preferred direction.",
        rule,
        lambda x: x["burst_rate_hz"].sel(case=case, g_exc_us=0.1),
        "The generator was set to this rate, for a cell that fires at 25 Hz.",
        CALIBRATED,
    )


_SWEEPS = {
    "sharpening": Sweep(
        "sharpening", caption="After the paper's figures 2, 4 and 6. Every cell here is synthetic."
    ),
    _POPULATION: Sweep(
        _POPULATION,
        caption="Populations of synthetic cells, after the paper's figures 2b, 4 and 5.",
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
            "grid": {"model": {"g_exc_us": [round(k * _STEP_US, 2) for k in range(2, 15)]}},
        }
    ),
    "sharpening-dead-time": Sweep("sharpening-dead-time"),
    "sharpening-threshold": Sweep("sharpening-threshold"),
    "sharpening-membrane": Sweep("sharpening-membrane"),
    "sharpening-interval": Sweep(
        "sharpening-interval", caption="After the paper's figures 7c and 7d."
    ),
    "sharpening-two-inputs": Sweep(
        "sharpening-two-inputs",
        {"grid.model.g_exc_us": [0.04, 0.08], "grid.model.g_exc_2_us": [0.04, 0.08]},
    ),
}
_CLAIMS: list[Claim | Untestable] = [
    Claim(
        "Summation and a threshold sharpen even a Poisson train: its index at 0.1 µS, minus 1.",
        POSITIVE,
        _POPULATION,
        lambda x: at(x, "sharpening_index", case="poisson", g_exc_us=0.1) - Value(1),
        across=_RATE,
    ),
    _mean_index("on_off", 0.05, within_sd(1.30, 0.20)),
    _mean_index("on_off", 0.10, within_sd(1.11, 0.06)),
    _of_cells(
        "Mean sharpening index of ON-OFF cells at 0.12 µS, whatever the transfer ratio.",
        within_sd(0.97, 0.02),
        lambda x: x["sharpening_index"].sel(case="on_off", g_exc_us=0.12),
        _SHAPED,
        CALIBRATED,
    ),
    _mean_index(
        "on",
        0.07,
        Near(1.11, 0.20, "No spread is given: the paper's SD across ON-OFF cells at 0.05 µS."),
    ),
    _mean_index("poisson", 0.06, within_sd(0.53, 0.69)),
    _of_cells(
        "Highest sharpening index of Poisson trains.",
        within_sd(1.39, 0.22),
        lambda x: _best(x).sel(case="poisson"),
        "These trains take only the tuning curve of our ON-OFF cells.",
    ),
    Claim(
        "The more a cell bursts, the more it is sharpened: r of burst rate and highest index.",
        POSITIVE,
        _POPULATION,
        lambda x: correlation(x["burst_rate_hz"].sel(g_exc_us=0.1), _best(x), "cells"),
        _CEILING,
        CALIBRATED,
    ),
    _of_cells(
        "ON-OFF cells are sharpened more than ON cells: difference in highest index.",
        HIGHER,
        _on_off_minus("on", _best),
        _CEILING,
        CALIBRATED,
    ),
    _of_cells(
        "ON-OFF cells reach a higher index than their Poisson trains: difference in highest index.",
        HIGHER._replace(published="1.41 against 1.39"),
        _on_off_minus("poisson", _best),
        _SHAPED,
        CALIBRATED,
    ),
    _of_cells(
        "ON-OFF cells are sharpened more than their Poisson trains: difference in index, at the "
        "synapses that are plausible for both.",
        HIGHER,
        _against_poisson_twin,
        "The paper's means favour the ON-OFF cells, but count implausible trains as zero. "
        f"{_SHAPED}",
        CALIBRATED,
    ),
    _of_cells(
        "ON-OFF cells are sharpened over a wider range of synapses than their Poisson trains: "
        "difference, in µS.",
        HIGHER,
        _on_off_minus("poisson", _range_us),
        f"Bursts keep the transfer ratio plausible at weak synapses. {_SHAPED}",
        CALIBRATED,
    ),
    _burst_tuning("on_off", HIGHER, _TUNED_BURSTS, CALIBRATED),
    _burst_tuning("on", LOWER, _CHANCE_BURSTS, CHOSEN),
    _burst_tuning("poisson", LOWER, _CHANCE_BURSTS, CHOSEN),
    _caused_tuning("on_off", 0.06, HIGHER),
    _caused_tuning("on_off", 0.1, HIGHER),
    _caused_tuning("poisson", 0.1, LOWER),
    _burst_efficacy(
        "on_off", within_sd(0.45, 0.25), "The generator was set to the burst rate.", CALIBRATED
    ),
    _of_cells(
        "A stronger synapse lowers the burst efficacy of ON-OFF cells: change from 0.05 to 0.1 µS.",
        LOWER,
        _burst_efficacy_change,
        _SHAPED,
        CALIBRATED,
    ),
    _burst_efficacy(
        "poisson", within_sd(0.12, 0.06), "It follows from the firing rates that we chose.", CHOSEN
    ),
    _bursts("on_off", within_sd(2.29, 0.9)),
    _bursts("on", within_sd(0.07, 0.06)),
    Claim(
        "Bursts per second of a Poisson train with a dead time of 2 ms.",
        within_sd(0.54, 0.15),
        _POPULATION,
        lambda result: at(result, "burst_rate_hz", case="poisson", g_exc_us=0.1),
        "It follows from the firing rate, which the paper does not give.",
        across=_RATE,
    ),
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
