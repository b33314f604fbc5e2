"""Filtering by postsynaptic summation."""

import xarray as xr

from lgnjax.models.summation import Summation
from lgnjax.report.across_pairs import summation_figure
from lgnjax.report.papers import SUMMATION
from lgnjax.scorecard.claims import (
    CHOSEN,
    CONSTRUCTED,
    HIGHER,
    LOWER,
    NEGATIVE,
    PAIRS,
    POSITIVE,
    AtMost,
    Chapter,
    Claim,
    Near,
    Sweep,
    Untestable,
    Value,
    across_pairs,
    at,
    mean_of,
    over_pairs,
    within_sd,
)

_CATS = "Ours are cats under a checkerboard or awake; the paper's are macaques under a spot."
_EFFICACY = within_sd(0.49, 0.14)
_UNMOVED = Near(
    0, 0.5, "The paper finds little or no change; half an octave is two of our frequency bands."
)
_TENTH = "The paper gives no number; the limit is ours, a tenth of its mean efficacy."
_PREDICTED = Near(0, 0.05, _TENTH)
_HELD_OUT = "The prediction is the likelihood's, for held-out spikes."
_IN_BAND = "A pair is left out if either cut-off lies outside the measured frequencies."


def _paired(result: xr.Dataset) -> Value:
    efficacy = result["efficacy_by_interval"]
    return mean_of((efficacy.sel(interval_ms=4) - efficacy.sel(interval_ms=40)).values, "cells")


def _relay_and_retina(result: xr.Dataset, name: str) -> tuple[Value, Value]:
    return at(result, name, v_epsp=0.77), at(result, f"pre_{name}", v_epsp=0.77)


def _shift(result: xr.Dataset, name: str) -> Value:
    return Value.octaves_above(*_relay_and_retina(result, name))


_SWEEPS = {
    "transmission": Sweep(
        {"experiment": "transmission", "grid": {"model": {"preset": list(Summation.presets)}}},
        caption="The nine cells of the paper's Table 1 (seven on the right), under Poisson input.",
    ),
    "frequency": Sweep(
        {"experiment": "frequency", "grid": {"model": {"v_epsp": [0.5, 0.77, 0.9]}}},
        caption="Tuning before and after the relay. The claims take Table 1's mean v_epsp, 0.77.",
    ),
}
_CLAIMS: list[Claim | Untestable] = [
    Claim(
        "About half of the retinal spikes are relayed: efficacy of the nine model cells.",
        _EFFICACY,
        "transmission",
        lambda result: mean_of(result["efficacy"].values, "cells"),
        "The paper's figure is for twelve recorded cells; our input is Poisson, at 30 Hz.",
        CHOSEN,
    ),
    Claim(
        "A spike soon after another is more effective: model efficacy after 4 to 6 ms, minus "
        "that after 40 to 50 ms.",
        HIGHER,
        "transmission",
        _paired,
        "EPSPs that add up cannot do otherwise.",
        CONSTRUCTED,
    ),
    Claim(
        "The model's relay weakens the response: change in peak gain, in octaves.",
        LOWER,
        "frequency",
        lambda result: _shift(result, "peak_gain_hz"),
        "The paper compares mean rates, whose fall already follows from the efficacy.",
        CONSTRUCTED,
    ),
    Claim(
        "The model's relay keeps the preferred frequency: its shift, in octaves.",
        _UNMOVED,
        "frequency",
        lambda result: _shift(result, "preferred_hz"),
    ),
    Claim(
        "The model's relay keeps the low cut-off: its shift, in octaves.",
        _UNMOVED,
        "frequency",
        lambda result: _shift(result, "low_cutoff_hz"),
    ),
    Claim(
        "The model's relay keeps the high cut-off: its shift, in octaves.",
        _UNMOVED,
        "frequency",
        lambda result: _shift(result, "high_cutoff_hz"),
    ),
    Claim(
        "Recorded cells relay about half of the retinal spikes: efficacy.",
        _EFFICACY,
        PAIRS,
        over_pairs("efficacy"),
        f"{_CATS} Efficacy is higher under a small stimulus, and where the recorded input is the "
        "dominant one, which with two electrodes it need not be.",
    ),
    Claim(
        "After 20 ms of silence, the second of two recorded spikes is the more effective: "
        "difference in efficacy.",
        HIGHER,
        PAIRS,
        over_pairs("paired_gain"),
        _CATS,
    ),
    Claim(
        "Failed spikes follow longer intervals than relayed ones: difference, in ms.",
        HIGHER._replace(published="59 against 11"),
        PAIRS,
        over_pairs("failed_interval_excess_ms"),
        "Intervals depend on the retinal rate, so their sizes are not compared.",
    ),
    Claim(
        "Recorded cells keep the retinal preferred frequency: its shift, in octaves.",
        _UNMOVED,
        PAIRS,
        over_pairs("preferred_shift_octaves"),
        f"{_CATS} The relayed retinal spikes alone show most of the shift, and the paper's model "
        "shows none on the same retinal trains.",
    ),
    *(
        Claim(
            f"Recorded cells keep the retinal {side} cut-off: its shift, in octaves.",
            _UNMOVED,
            PAIRS,
            over_pairs(f"{side}_cutoff_shift_octaves"),
            _IN_BAND,
        )
        for side in ("low", "high")
    ),
    Claim(
        "Summation predicts which recorded spikes are relayed: held-out bits per spike.",
        POSITIVE,
        PAIRS,
        over_pairs("summation_bits"),
        "The score is the gain over a constant efficacy.",
    ),
    Claim(
        "Summation predicts the efficacy after 4 to 6 ms: mean size of its error.",
        _PREDICTED,
        PAIRS,
        over_pairs("peak_efficacy_error"),
        _HELD_OUT,
    ),
    Claim(
        "Efficacy does not rise after a long silence: that after 100 to 150 ms, minus that after "
        "30 to 45 ms.",
        AtMost("no rise", 0.05, _TENTH),
        PAIRS,
        over_pairs("recovery"),
        "Recovery from depression gives a rise, and so does a fading after-hyperpolarisation.",
    ),
    Claim(
        "Summation predicts the efficacy after 100 to 150 ms: mean size of its error.",
        _PREDICTED,
        PAIRS,
        over_pairs("rested_efficacy_error"),
        _HELD_OUT,
    ),
    Claim(
        "The fitted noise is larger where the peak efficacy is lower: r.",
        NEGATIVE._replace(published="-0.89"),
        PAIRS,
        across_pairs("peak_efficacy", "v_noise"),
        "Peak efficacy is that after 4 to 6 ms. Our noise is the likelihood's, with one draw per "
        "EPSP. In the public pairs, peak efficacy follows the fitted size of the EPSP instead.",
    ),
    Claim(
        "Fits choose no depression: the share of resources that a spike uses up.",
        Near(0, 0.1, "About what the fit finds in a simulated cell that has no depression."),
        PAIRS,
        over_pairs("depression"),
        f"{_CATS} Fitted depression can also stand for inhibition that follows a retinal spike.",
    ),
    Claim(
        "The model does no better with depression: gain in held-out bits, in %.",
        Near(0, 5, "The paper finds no gain; the limit is ours."),
        PAIRS,
        over_pairs("depression_gain_percent"),
        _CATS,
    ),
    Untestable(
        "The model explains most of the variance of the rate, in %.",
        73,
        "It needs the authors' macaque responses to a repeated stimulus.",
    ),
    Untestable(
        "The size of an EPSC hardly depends on the preceding interval.",
        "constant",
        "It needs the authors' traces; the public pairs hold only spike times.",
    ),
    Untestable(
        "The fitted size of the EPSP follows the measured size of the EPSC.",
        "positive",
        "It needs the authors' traces; the public pairs hold only spike times.",
    ),
]
CHAPTER = Chapter(
    SUMMATION,
    _SWEEPS,
    _CLAIMS,
    summation_figure,
    "The public pairs, after the paper's figures 4C and 6C, and their fits with depression.",
)
