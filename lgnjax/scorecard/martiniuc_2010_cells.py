"""The claims of Martiniuc & Knoll 2010 that are means over a population of cells."""

from collections.abc import Callable

import xarray as xr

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
    Claim,
    Near,
    Sign,
    Standing,
    Value,
    at,
    correlation,
    mean_of,
    within_sd,
)

POPULATION, DEAD_TIMES = "sharpening-population", "sharpening-dead-time-population"
_RATE = Across("input_rate_hz", 25.0)
STEP_US = 0.01
SHAPED = "The synthetic ON-OFF cell was shaped to give the paper's index at 0.12 µS."
_ZEROS = (
    "As in the paper, a cell whose transfer ratio is implausible counts as zero. How many do "
    "depends on the cells' firing rates, which are our choice."
)
_CEILING = (
    "An index is at most 1 over the input's DSi, so the less selective ON cells have more room. "
    f"{SHAPED}"
)
_TUNED_BURSTS = "The generator was shaped so that bursts are better tuned than spikes."
_WEAK_SYNAPSE = "A weak synapse passes only short intervals, whether in bursts or not. "
_CHANCE_BURSTS = (
    "The sign depends on the firing rate. Chance bursts grow faster than the rate, until the "
    "silences that must precede them become rare."
)
_OUR_RATES = "Chance bursts follow from the firing rates, which are our choice."
_VOLLEYS = "Many generated volleys miss the criterion for a burst, yet are relayed as well. "
_CAUSED = "the DSi of the output due to the bursts"
_NAMES = {"on_off": "ON-OFF cells", "on": "ON cells", "poisson": "Poisson trains"}

PerCell = Callable[[xr.Dataset], xr.DataArray]
"""A measure of each cell of the population."""


def _of_cells(
    text: str,
    rule: Near | Sign,
    measure: PerCell,
    note: str,
    standing: Standing = INDEPENDENT,
    sweep: str = POPULATION,
) -> Claim:
    return Claim(text, rule, sweep, lambda x: mean_of(measure(x).values, "cells"), note, standing)


def _best(result: xr.Dataset) -> xr.DataArray:
    """Each cell's highest index, or NaN if no synapse gives it a plausible transfer ratio."""
    return result["sharpening_index"].where(result["plausible"]).max("g_exc_us")


def _on_off_minus(case: str, measure: PerCell) -> PerCell:
    return lambda x: measure(x).sel(case="on_off") - measure(x).sel(case=case)


def _range_us(result: xr.Dataset) -> xr.DataArray:
    return STEP_US * (counted_index(result) > 1).sum("g_exc_us")


def _against_poisson_twin(result: xr.Dataset) -> xr.DataArray:
    difference = _on_off_minus("poisson", lambda x: x["sharpening_index"].where(x["plausible"]))
    return difference(result).mean("g_exc_us")


def _mean_index(case: str, g_exc_us: float, rule: Near) -> Claim:
    return _of_cells(
        f"Mean sharpening index of {_NAMES[case]} at {g_exc_us:g} µS.",
        rule,
        lambda x: counted_index(x).sel(case=case, g_exc_us=g_exc_us),
        *((SHAPED, CALIBRATED) if case == "on_off" else (_ZEROS, CHOSEN)),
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
        *(
            (_WEAK_SYNAPSE + _TUNED_BURSTS, CALIBRATED)
            if case == "on_off"
            else (_CHANCE_BURSTS, CHOSEN)
        ),
    )


def _burst_efficacy(case: str, rule: Near, note: str, standing: Standing) -> Claim:
    return _of_cells(
        f"Highest burst efficacy of {_NAMES[case]}.",
        rule,
        lambda x: x["burst_efficacy"].where(x["plausible"]).max("g_exc_us").sel(case=case),
        note,
        standing,
    )


def _stronger_synapse(case: str, name: str, what: str, rule: Sign, note: str = "") -> Claim:
    """The change in a variable over the synapses at which the paper's cells are all sharpened."""
    weak_us = 0.05 if case == "on_off" else 0.07
    return _of_cells(
        f"A stronger synapse {'raises' if rule.sign > 0 else 'lowers'} {what} of {_NAMES[case]}: "
        f"change from {weak_us:g} to 0.1 µS.",
        rule,
        lambda x: x[name].sel(case=case, g_exc_us=0.1) - x[name].sel(case=case, g_exc_us=weak_us),
        *((note + SHAPED, CALIBRATED) if case == "on_off" else (_OUR_RATES, CHOSEN)),
    )


def _longer_dead_time(measure: PerCell) -> PerCell:
    return lambda x: measure(x).sel(poisson_dead_time_ms=5) - measure(x).sel(poisson_dead_time_ms=2)


def _bursts(case: str, rule: Near) -> Claim:
    return _of_cells(
        f"Bursts per second of {_NAMES[case]}, in the preferred direction.",
        rule,
        lambda x: x["burst_rate_hz"].sel(case=case, g_exc_us=0.1),
        "The generator was set to this rate, for a cell that fires at 25 Hz.",
        CALIBRATED,
    )


CELL_CLAIMS = [
    Claim(
        "Summation and a threshold sharpen even a Poisson train: its index at 0.1 µS, minus 1.",
        POSITIVE,
        POPULATION,
        lambda x: at(x, "sharpening_index", case="poisson", g_exc_us=0.1) - Value(1),
        across=_RATE,
    ),
    _mean_index("on_off", 0.05, within_sd(1.30, 0.20)),
    _mean_index("on_off", 0.10, within_sd(1.11, 0.06)),
    _of_cells(
        "Mean sharpening index of ON-OFF cells at 0.12 µS, whatever the transfer ratio.",
        within_sd(0.97, 0.02),
        lambda x: x["sharpening_index"].sel(case="on_off", g_exc_us=0.12),
        SHAPED,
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
        "The index rises with the firing rates, which are our choice. At 60 Hz it is too high.",
        CHOSEN,
    ),
    _of_cells(
        "Mean sharpening index of Poisson trains with a dead time of 5 ms, at 0.08 µS.",
        within_sd(1.21, 0.47),
        lambda x: counted_index(x).sel(poisson_dead_time_ms=5, g_exc_us=0.08),
        _ZEROS,
        CHOSEN,
        DEAD_TIMES,
    ),
    _of_cells(
        "A dead time of 5 ms narrows the range of synapses that sharpen: change from 2 ms, in µS.",
        LOWER,
        _longer_dead_time(_range_us),
        "EPSPs that are further apart add up to less.",
        CONSTRUCTED,
        DEAD_TIMES,
    ),
    _of_cells(
        "A dead time of 5 ms lowers the highest index: change from 2 ms.",
        LOWER,
        _longer_dead_time(_best),
        "These trains take only the tuning curve of our ON-OFF cells. The paper's means count "
        "implausible trains as zero.",
        sweep=DEAD_TIMES,
    ),
    Claim(
        "The more a cell bursts, the more it is sharpened: r of burst rate and highest index.",
        POSITIVE,
        POPULATION,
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
        SHAPED,
        CALIBRATED,
    ),
    _of_cells(
        "ON-OFF cells are sharpened more than their Poisson trains: difference in index, at the "
        "synapses that are plausible for both.",
        HIGHER,
        _against_poisson_twin,
        "The paper's means favour the ON-OFF cells, but count implausible trains as zero. "
        f"{SHAPED}",
        CALIBRATED,
    ),
    _of_cells(
        "ON-OFF cells are sharpened over a wider range of synapses than their Poisson trains: "
        "difference, in µS.",
        HIGHER,
        _on_off_minus("poisson", _range_us),
        f"Bursts keep the transfer ratio plausible at weak synapses. {SHAPED}",
        CALIBRATED,
    ),
    _burst_tuning("on_off", HIGHER, _TUNED_BURSTS, CALIBRATED),
    _burst_tuning("on", LOWER, _CHANCE_BURSTS, CHOSEN),
    _burst_tuning("poisson", LOWER, _CHANCE_BURSTS, CHOSEN),
    _caused_tuning("on_off", 0.06, HIGHER),
    _caused_tuning("on_off", 0.1, HIGHER),
    _caused_tuning("poisson", 0.1, LOWER),
    _stronger_synapse("on_off", "dsi_burst_post", _CAUSED, LOWER),
    _stronger_synapse("poisson", "dsi_burst_post", _CAUSED, HIGHER),
    _burst_efficacy(
        "on_off", within_sd(0.45, 0.25), "The generator was set to the burst rate.", CALIBRATED
    ),
    _stronger_synapse("on_off", "burst_efficacy", "the burst efficacy", LOWER, _VOLLEYS),
    _burst_efficacy("poisson", within_sd(0.12, 0.06), _OUR_RATES, CHOSEN),
    _stronger_synapse("poisson", "burst_efficacy", "the burst efficacy", LOWER),
    _bursts("on_off", within_sd(2.29, 0.9)),
    _bursts("on", within_sd(0.07, 0.06)),
    Claim(
        "Bursts per second of a Poisson train with a dead time of 2 ms.",
        within_sd(0.54, 0.15),
        POPULATION,
        lambda result: at(result, "burst_rate_hz", case="poisson", g_exc_us=0.1),
        "It follows from the firing rate, which the paper does not give.",
        across=_RATE,
    ),
]
