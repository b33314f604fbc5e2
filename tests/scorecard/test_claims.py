"""Each claim measures what its text says, and is judged as its paper asks.

The evidence is random numbers on the sweeps' real grids, so a reversed difference, another case or
another variable gives another value. Each test lists its paper's claims in order.
"""

import zlib

import numpy as np
import pytest
import xarray as xr

from lgnjax.analysis.currents.cell_class import class_agreement
from lgnjax.scorecard import carandini_2007, lesica_2006, martiniuc_2010, wang_2010, wang_2011
from lgnjax.scorecard.claims import FORMULA, PAIRS, Claim, Value, at
from lgnjax.sweep.plan import Plan

UP, DOWN = "up", "down"
OWN_DIMENSIONS = {
    "efficacy_by_interval": {"interval_ms": [2, 4, 40]},
    "information_bits_per_s": {"bin_ms": [1, 2, 50]},
    "information_density": {"bin_ms": [1, 2, 50]},
}


def numbers(name, shape=()):
    return np.random.default_rng(zlib.crc32(name.encode())).uniform(1, 2, shape)


class RandomResult:
    def __init__(self, name, sweep):
        self.name, self.grid = name, Plan(sweep.definition, None).coordinates

    def __getitem__(self, variable):
        grid = {**self.grid, **OWN_DIMENSIONS.get(variable.removesuffix("_sd"), {})}
        grid = {name: list(values) for name, values in grid.items()}
        values = numbers(self.name + variable, [len(x) for x in grid.values()])
        return xr.DataArray(values, grid, list(grid))


class RandomPair:
    def get(self, name, default):
        return float(numbers(name))


def evidence_for(paper):
    results = {name: RandomResult(name, x) for name, x in paper.CHAPTER.sweeps.items()}
    return results | {FORMULA: None, PAIRS: [RandomPair()] * 3}


def check(paper, *rows):
    """A row is some words of a claim, its value, and its direction or (published, tolerance)."""
    claims = [claim for claim in paper.CHAPTER.claims if isinstance(claim, Claim)]
    evidence = evidence_for(paper)
    for claim, (words, value, rule) in zip(claims, rows, strict=True):
        assert words in claim.text
        assert claim.score(evidence)["measured"] == pytest.approx(float(value)), claim.text
        if rule in (UP, DOWN):
            verdicts = [claim.rule.holds(Value(x, 0.1)) for x in (-1, 0, 1)]
            assert verdicts == [rule == DOWN, False, rule == UP], claim.text
        else:
            assert (claim.rule.published, claim.rule.tolerance) == rule, claim.text


def test_carandini_2007():
    cells, tuning = (evidence_for(carandini_2007)[x] for x in ("transmission", "frequency"))
    soon, late = (cells["efficacy_by_interval"].sel(interval_ms=x).mean() for x in (4, 40))

    def octaves(name):
        return np.log2(tuning[name] / tuning[f"pre_{name}"]).sel(v_epsp=0.77)

    check(
        carandini_2007,
        ("nine model cells", cells["efficacy"].mean(), (0.49, 0.14)),
        ("after 4 to 6 ms, minus that after 40", soon - late, UP),
        ("weakens the response", octaves("peak_gain_hz"), DOWN),
        ("preferred frequency", octaves("preferred_hz"), (0, 0.5)),
        ("high cut-off", octaves("high_cutoff_hz"), (0, 0.5)),
        ("Recorded cells relay", numbers("efficacy"), (0.49, 0.14)),
        ("second of two", numbers("paired_gain"), UP),
        ("Failed spikes", numbers("failed_interval_excess_ms"), UP),
        ("Recorded cells keep", numbers("preferred_shift_octaves"), (0, 0.5)),
    )


def test_wang_2011():
    evidence, total = evidence_for(wang_2011), "total_information_bits_per_s"
    one, many = evidence["information"], evidence["information-signals"]
    index = evidence["currents"]["deflection_index"].sel(n_pooled=4, tau_pooled_ms=10)

    def jagged(x):
        return (x.sel(case="jagged_inhibition") - x.sel(case="control")).mean()

    def smooth(x):
        return (x.sel(case="smooth_excitation") - x.sel(case="control")).mean()

    bounds = class_agreement(*[["interneuron"] * 9 + ["relay"] * 27] * 2)["least_accuracy"]
    check(
        wang_2011,
        ("near 10 Hz", one["rate_hz"].sel(case="control"), (10, 2)),
        ("Jagged inhibition lowers the total information", jagged(one[total]), DOWN),
        ("Jagged inhibition lowers the total over many", jagged(many[total]), DOWN),
        ("at 50 ms", jagged(one["information_bits_per_s"].sel(bin_ms=50)), DOWN),
        ("at 2 ms", smooth(one["information_density"].sel(bin_ms=2)), DOWN),
        ("Smooth excitation lowers the total information", smooth(one[total]), DOWN),
        ("Smooth excitation lowers the total over many", smooth(many[total]), DOWN),
        ("relay cell's deflection", index.sel(case="relay"), DOWN),
        ("interneuron's deflection", index.sel(case="interneuron"), UP),
        ("for relay cells", bounds["relay"], (0.95, 0.005)),
        ("for interneurons", bounds["interneuron"], (0.88, 0.005)),
    )


def test_lesica_2006():
    evidence = evidence_for(lesica_2006)
    area = evidence["detection"]["roc_area"].transpose("case", "sequence", "v_rest_mv").loc
    gain = area["ifb"] - area["if"]
    best = evidence["detection-gain"]["roc_area"].max("gain_ua_cm2").loc
    share, ratio = (evidence["movie"][x].loc for x in ("burst_percentage", "ei_ratio"))
    check(
        lesica_2006,
        ("excitatory sequence at -67 mV, with ", area["ifb", "excitatory", -67], (0.8, 0.058)),
        ("excitatory sequence at -67 mV, without", area["if", "excitatory", -67], (0.57, 0.058)),
        ("inhibitory sequence at -50 mV, with ", area["ifb", "inhibitory", -50], (0.8, 0.06)),
        ("inhibitory sequence at -50 mV, without", area["if", "inhibitory", -50], (0.56, 0.06)),
        ("excitatory sequence at -50 mV", gain.loc["excitatory", -50], (0, 0.058)),
        ("inhibitory sequence at -67 mV", gain.loc["inhibitory", -67], (0, 0.058)),
        ("biphasic sequence at -60 mV", gain.loc["biphasic", -60], UP),
        ("from -60 to -50 mV", gain.loc["biphasic", -50] - gain.loc["biphasic", -60], DOWN),
        ("with bursts minus without", best["ifb"] - best["if"], UP),
        ("at -65 mV", share[-65], (45, 8)),
        ("at -63 mV", share[-63], (23, 8)),
        ("at -60 mV", share[-60], (13, 8)),
        ("percentage from -65 to -60", share[-60] - share[-65], DOWN),
        ("E/I ratio from -65 to -60", ratio[-60] - ratio[-65], DOWN),
    )


def test_martiniuc_2010():
    evidence = evidence_for(martiniuc_2010)
    cells, threshold, membrane, interval = (
        evidence[f"sharpening{x}"]["sharpening_index"].sel
        for x in ("", "-threshold", "-membrane", "-interval")
    )
    bursts = evidence["sharpening"]["burst_rate_hz"].sel(g_exc_us=0.1).loc
    check(
        martiniuc_2010,
        ("ON-OFF cell at 0.05 µS", cells(case="on_off", g_exc_us=0.05), (1.3, 0.2)),
        ("ON-OFF cell at 0.1 µS", cells(case="on_off", g_exc_us=0.1), (1.11, 0.06)),
        ("ON-OFF cell at 0.12 µS", cells(case="on_off", g_exc_us=0.12), (0.97, 0.02)),
        ("ON cell at 0.07 µS", cells(case="on", g_exc_us=0.07), (1.11, 0.2)),
        ("-51 mV", threshold(v_thresh_mv=-51), (1.1, 0.12)),
        ("-39 mV", threshold(v_thresh_mv=-39), (1.58, 0.12)),
        ("of 6 ms", membrane(tau_m_ms=6), (1.58, 0.11)),
        ("of 20 ms", membrane(tau_m_ms=20), (1.14, 0.11)),
        ("5 ms, with an input DSi of 0.49", interval(tau_ms=5, input_dsi=0.49), (1.47, 0.1)),
        ("200 ms, with an input DSi of 0.49", interval(tau_ms=200, input_dsi=0.49), (1.06, 0.1)),
        ("5 ms, with an input DSi of 0.72", interval(tau_ms=5, input_dsi=0.72), (1.06, 0.1)),
        ("ON-OFF cell", bursts["on_off"], (2.29, 0.9)),
        ("ON cell", bursts["on"], (0.07, 0.06)),
        ("Poisson train", bursts["poisson"], (0.54, 0.15)),
    )


def test_wang_2010():
    result = evidence_for(wang_2010)["recoding"]

    def change(case, name):
        return (result[name] - result[f"pre_{name}"]).sel(case=case)

    check(
        wang_2010,
        ("makes a spike more informative", change("isi", "bits_per_spike"), UP),
        ("gains a feature", change("isi", "gained_bits_per_spike"), UP),
        ("more independent", change("isi", "short_synergy_percent"), DOWN),
        ("Random thinning", change("null", "bits_per_spike"), (0, 0.1)),
        ("recorded thalamic spike", numbers("bits_rise"), UP),
        ("about the presynaptic feature", numbers("presynaptic_bits_rise"), UP),
        ("more of the gained feature", numbers("gained_bits_rise"), UP),
        ("presynaptic feature is separable", numbers("presynaptic_separable_percent"), (89, 7)),
        ("gained feature is separable", numbers("gained_separable_percent"), (72, 14)),
        ("in space than in time", numbers("spatial_r2_excess"), UP),
        ("further back", numbers("extent_rise_ms"), UP),
        ("in the joint space", numbers("pre_synergy_percent"), UP),
        ("carry the gained feature", numbers("pre_gained_synergy_bits"), UP),
    )


def test_a_value_is_read_with_its_own_sd():
    result = xr.Dataset({"x": ("k", [1.0, 2.0]), "x_sd": ("k", [0.1, 0.3])}, {"k": [5, 7]})
    assert at(result, "x", k=7) == Value(2.0, 0.3)
