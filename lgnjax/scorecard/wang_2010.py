"""Recoding across the synapse."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from lgnjax.report.across_pairs import Pairs, column, recoding_figure
from lgnjax.report.papers import RECODING
from lgnjax.scorecard.claims import (
    CHOSEN,
    CONSTRUCTED,
    HIGHER,
    LOWER,
    PAIRS,
    POSITIVE,
    Chapter,
    Claim,
    Near,
    Sweep,
    Value,
    at,
    mean_of,
    over_pairs,
    within_sd,
)

_OUR_CELL = "The retinal cell and the relay's parameters are ours; the paper's were recorded."
_NO_DELAY = "Each pair's lag is subtracted, since a delay alone would look like a gained feature."
_UNSEEN = "Where the stimulus repeats, all repeats of a frame are held out together."
_SEEN = (
    "Where the stimulus repeats, the features are fitted to other repeats of the scored frames, "
    "which overstates the information."
)
_SHORT = (
    "The 30 ms are our reading of short. In the public pairs, spikes one frame apart are "
    f"synergistic and those further apart are redundant, so the mean cancels. {_SEEN}"
)
_WINDOW = "The share depends on the window: ours is 5 × 5 pixels, or 3 × 3 in a quick run."
_FITTED = "The model is fitted to each pair's spike times, and run on its retinal train."
_SAME_BITS = Near(
    0, 0.1, "The paper finds no change: a tenth of the bit or so that a retinal spike carries."
)
_NO_SYNERGY = Near(0, 5, "The paper says near zero; the limit is ours.")


def _across_synapse(case: str, name: str) -> Callable[[xr.Dataset], Value]:
    return lambda result: at(result, name, case=case) - at(result, f"pre_{name}", case=case)


def _extent_spread_rise(pairs: Pairs) -> Value:
    """Each extent's distance from the median over pairs: gained minus presynaptic feature."""
    extents = np.array([column(pairs, f"{x}_extent_ms") for x in ("presynaptic", "gained")])
    extents = extents[:, np.isfinite(extents).all(axis=0)]
    first, gained = (abs(x - np.median(x)) if x.size else x for x in extents)
    return mean_of(gained - first, "pairs")


_SWEEPS = {
    "recoding": Sweep(
        {
            "experiment": "recoding",
            "cases": {name: {"model": {"name": name}} for name in ("isi", "null")},
        },
        {"dt_ms": 0.5},
        "The paper's two models, behind a generated ganglion cell.",
    ),
}
_CLAIMS = [
    Claim(
        "The interval model makes a spike more informative: change, in bits.",
        HIGHER,
        "recoding",
        _across_synapse("isi", "bits_per_spike"),
        _OUR_CELL,
        CHOSEN,
    ),
    Claim(
        "The interval model gains a feature: change in a spike's bits about it.",
        HIGHER,
        "recoding",
        _across_synapse("isi", "gained_bits_per_spike"),
        f"{_OUR_CELL} Our gain is slight, where the paper's model captures much of its cells'.",
        CHOSEN,
    ),
    Claim(
        "The interval model makes close spikes more independent: change in synergy up to 30 ms, "
        "in %.",
        LOWER,
        "recoding",
        _across_synapse("isi", "short_synergy_percent"),
        _OUR_CELL,
        CHOSEN,
    ),
    Claim(
        "Random thinning leaves a spike's information as it was: change, in bits.",
        _SAME_BITS,
        "recoding",
        _across_synapse("null", "bits_per_spike"),
        "This follows from the definition, so it checks our estimator and not the paper.",
        CONSTRUCTED,
    ),
    *(
        Claim(
            f"One feature describes a recorded {cell} cell: number of dimensions.",
            Near(1, 0.5, "The mean is nearer to one than to two."),
            PAIRS,
            over_pairs(name),
            "An m-sequence can hide a weak second dimension, which favours agreement.",
        )
        for cell, name in (("retinal", "pre_dimensions"), ("thalamic", "post_dimensions"))
    ),
    Claim(
        "A recorded thalamic spike is more informative than a retinal one: difference, in bits.",
        HIGHER,
        PAIRS,
        over_pairs("bits_rise"),
        f"{_NO_DELAY} {_UNSEEN}",
    ),
    Claim(
        "A thalamic spike is also more informative about the presynaptic feature: difference, in "
        "bits.",
        HIGHER,
        PAIRS,
        over_pairs("presynaptic_bits_rise"),
        _SEEN,
    ),
    Claim(
        "Thalamic spikes tell more of the gained feature than retinal ones: difference, in bits.",
        HIGHER,
        PAIRS,
        over_pairs("gained_bits_rise"),
        "With two electrodes, part of a gained feature can come from other retinal inputs. "
        + _UNSEEN,
    ),
    Claim(
        "The presynaptic feature is separable in space and time: % of its variance.",
        within_sd(89, 7),
        PAIRS,
        over_pairs("presynaptic_separable_percent"),
        _WINDOW,
        CHOSEN,
    ),
    Claim(
        "The gained feature is separable in space and time: % of its variance.",
        within_sd(72, 14),
        PAIRS,
        over_pairs("gained_separable_percent"),
        _WINDOW,
        CHOSEN,
    ),
    Claim(
        "The two features are more alike in space than in time: difference in r².",
        HIGHER,
        PAIRS,
        over_pairs("spatial_r2_excess"),
    ),
    Claim(
        "The gained feature reaches further back: difference in extent, in ms.",
        HIGHER,
        PAIRS,
        over_pairs("extent_rise_ms"),
        "Noise lengthens the extent of the weaker, gained feature, which favours agreement.",
    ),
    Claim(
        "The gained feature's extent in time varies more between cells: difference in the "
        "distance from the median, in ms.",
        HIGHER,
        PAIRS,
        _extent_spread_rise,
        "The gained feature is the noisier and the longer one, which favours agreement.",
    ),
    Claim(
        "The gained feature is no wider: change in spatial extent, in octaves.",
        Near(0, 0.25, "The paper finds little change; the limit is ours, about a fifth."),
        PAIRS,
        over_pairs("width_rise_octaves"),
        "Our small window leaves little room for a change.",
        CHOSEN,
    ),
    Claim(
        "Close retinal spikes are synergistic in the joint space: synergy up to 30 ms, in %.",
        POSITIVE,
        PAIRS,
        over_pairs("pre_synergy_percent"),
        _SHORT,
        CHOSEN,
    ),
    Claim(
        "Pairs of retinal spikes carry the gained feature: synergy up to 30 ms, in bits.",
        POSITIVE,
        PAIRS,
        over_pairs("pre_gained_synergy_bits"),
        _SEEN,
    ),
    Claim(
        "Retinal spikes are synergistic for the presynaptic feature too: synergy up to 30 ms, in "
        "bits.",
        POSITIVE,
        PAIRS,
        over_pairs("pre_presynaptic_synergy_bits"),
        _SHORT,
        CHOSEN,
    ),
    Claim(
        "Retinal spikes have no synergy for an irrelevant feature: synergy up to 30 ms, in bits.",
        Near(0, 0.01, "The paper finds none: a hundredth of the bit that a retinal spike carries."),
        PAIRS,
        over_pairs("pre_irrelevant_synergy_bits"),
        "The feature is random, so this checks our estimator and not the paper.",
        CONSTRUCTED,
    ),
    Claim(
        "Close thalamic spikes are independent: synergy up to 30 ms, in %.",
        _NO_SYNERGY,
        PAIRS,
        over_pairs("post_synergy_percent"),
        "The control is the retinal spikes, which the paper finds not to be independent. A mean "
        "near zero can also hide cells on both sides of zero.",
        control=over_pairs("pre_synergy_percent"),
    ),
    Claim(
        "Thalamic spikes are more independent than retinal ones: change in the size of the "
        "synergy, in %.",
        LOWER,
        PAIRS,
        over_pairs("synergy_size_rise_percent"),
        _SEEN,
    ),
    Claim(
        "On recorded pairs, the interval model makes a spike more informative: change, in bits.",
        HIGHER,
        PAIRS,
        over_pairs("isi_bits_rise"),
        _FITTED,
    ),
    Claim(
        "The interval model's spikes are less informative than recorded ones: difference, in bits.",
        LOWER,
        PAIRS,
        over_pairs("isi_bits_excess"),
        _FITTED,
    ),
    Claim(
        "The interval model predicts the bits about the presynaptic feature: mean size of its "
        "error.",
        _SAME_BITS,
        PAIRS,
        over_pairs("isi_presynaptic_error_bits"),
        _FITTED,
    ),
    Claim(
        "The interval model captures the gained feature: its share of the recorded bits, in %.",
        Near(100, 50, "The paper says in large measure, which we take as half or more."),
        PAIRS,
        over_pairs("isi_gained_percent"),
        f"{_FITTED} The preceding interval says too little: the spikes that were really relayed "
        "carry most of the gained feature.",
    ),
    Claim(
        "The interval model's spikes are more independent than those of random thinning: change "
        "in the size of the synergy, in %.",
        LOWER,
        PAIRS,
        over_pairs("isi_synergy_size_rise_percent"),
        _FITTED,
    ),
]
CHAPTER = Chapter(
    RECODING,
    _SWEEPS,
    _CLAIMS,
    recoding_figure,
    "After the paper's figures 2 to 5 and 7. Each dot or grey line is one public pair.",
)
