"""Each claim measures what its text says, and is judged as its paper asks.

The evidence is random numbers on the sweeps' real grids, so a reversed difference, another case or
another variable gives another value. Each test lists its paper's claims in order.
"""

import functools
import zlib
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.stats import pearsonr

from lgnjax.analysis.currents.cell_class import class_agreement
from lgnjax.scorecard import carandini_2007, lesica_2006, martiniuc_2010, wang_2010, wang_2011
from lgnjax.scorecard.claims import FORMULA, PAIRS, AtMost, Claim, Value, at
from lgnjax.sweep.plan import Plan

UP, DOWN = "up", "down"
N_PAIRS = 6
VARIABLES = """
    efficacy efficacy_by_interval peak_gain_hz preferred_hz low_cutoff_hz high_cutoff_hz
    pre_peak_gain_hz pre_preferred_hz pre_low_cutoff_hz pre_high_cutoff_hz rate_hz
    total_information_bits_per_s information_bits_per_s information_density deflection_index
    roc_area burst_percentage ei_ratio sharpening_index plausible transfer_ratio burst_rate_hz
    burst_efficacy dsi_pre dsi_post dsi_burst dsi_burst_post bits_per_spike gained_bits_per_spike
    short_synergy_percent pre_bits_per_spike pre_gained_bits_per_spike pre_short_synergy_percent
""".split()  # noqa: SIM905
OWN_DIMENSIONS = {
    "efficacy_by_interval": {"interval_ms": [2, 4, 40]},
    "information_bits_per_s": {"bin_ms": [1, 2, 50]},
    "information_density": {"bin_ms": [1, 2, 50]},
}


def numbers(name, shape=()):
    return np.random.default_rng(zlib.crc32(name.encode())).uniform(1, 2, shape)


def random_result(name, sweep, quick):
    coordinates = Plan(sweep.definition, sweep.quick if quick else None).coordinates
    variables = {}
    for variable in VARIABLES:
        grid = {k: list(x) for k, x in (coordinates | OWN_DIMENSIONS.get(variable, {})).items()}
        for each in (variable, f"{variable}_sd"):
            values = numbers(name + each, [len(x) for x in grid.values()])
            variables[each] = xr.DataArray(values, grid, list(grid))
    return xr.Dataset(variables | {"plausible": variables["plausible"] > 1.4})


class RandomPair:
    def __init__(self, number):
        self.number = number

    def get(self, name, default):
        return float(numbers(name, N_PAIRS)[self.number])


def of_pairs(name):
    return numbers(name, N_PAIRS).mean()


def r_of_pairs(x, y):
    return pearsonr(numbers(x, N_PAIRS), numbers(y, N_PAIRS)).statistic


@functools.cache
def evidence_for(paper, quick=False):
    results = {name: random_result(name, x, quick) for name, x in paper.CHAPTER.sweeps.items()}
    return results | {FORMULA: None, PAIRS: [RandomPair(k) for k in range(N_PAIRS)]}


def check(paper, *rows):
    """A row is words of a claim, its value, and its direction, limit or (published, tolerance).

    The value of a claim over a range is an array along that parameter.
    """
    claims = [claim for claim in paper.CHAPTER.claims if isinstance(claim, Claim)]
    evidence = evidence_for(paper)
    for claim, (words, value, rule) in zip(claims, rows, strict=True):
        assert words in claim.text
        row = replace(claim, control=None).score(evidence)
        if claim.across:
            assert value.dims == (claim.across.parameter,)
            assert row["range"]["measured"] == pytest.approx(value.values), claim.text
        else:
            assert row["measured"] == pytest.approx(float(value)), claim.text
        if rule in (UP, DOWN):
            verdicts = [claim.rule.holds(Value(x, 0.1)) for x in (-1, 0, 1)]
            assert verdicts == [rule == DOWN, False, rule == UP], claim.text
        elif isinstance(claim.rule, AtMost):
            verdicts = [claim.rule.holds(Value(x, 0.1)) for x in (-1, rule, 1.01 * rule)]
            assert verdicts == [True, True, False], claim.text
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
        ("low cut-off", octaves("low_cutoff_hz"), (0, 0.5)),
        ("high cut-off", octaves("high_cutoff_hz"), (0, 0.5)),
        ("Recorded cells relay", of_pairs("efficacy"), (0.49, 0.14)),
        ("second of two", of_pairs("paired_gain"), UP),
        ("Failed spikes", of_pairs("failed_interval_excess_ms"), UP),
        ("Recorded cells keep", of_pairs("preferred_shift_octaves"), (0, 0.5)),
        ("retinal low cut-off", of_pairs("low_cutoff_shift_octaves"), (0, 0.5)),
        ("retinal high cut-off", of_pairs("high_cutoff_shift_octaves"), (0, 0.5)),
        ("Summation predicts", of_pairs("summation_bits"), UP),
        ("efficacy after 4 to 6", of_pairs("peak_efficacy_error"), (0, 0.05)),
        ("long silence", of_pairs("recovery"), 0.05),
        ("efficacy after 100 to 150", of_pairs("rested_efficacy_error"), (0, 0.05)),
        ("fitted noise", r_of_pairs("peak_efficacy", "v_noise"), DOWN),
        ("no depression", of_pairs("depression"), (0, 0.1)),
        ("no better with depression", of_pairs("depression_gain_percent"), (0, 5)),
    )


def test_wang_2011():
    evidence, total = evidence_for(wang_2011), "total_information_bits_per_s"
    one, many = evidence["information-gain"], evidence["information-signals"]
    index = evidence["currents"]["deflection_index"].sel(n_pooled=4, tau_pooled_ms=10)

    def jagged(x):
        return x.sel(case="jagged_inhibition") - x.sel(case="control")

    def smooth(x):
        return x.sel(case="smooth_excitation") - x.sel(case="control")

    bounds = class_agreement(*[["interneuron"] * 9 + ["relay"] * 27] * 2)["least_accuracy"]
    check(
        wang_2011,
        ("near 10 Hz", one["rate_hz"].sel(case="control"), (10, 2)),
        ("Jagged inhibition lowers the total information", jagged(one[total]), DOWN),
        ("Jagged inhibition lowers the total over many", jagged(many[total]).mean(), DOWN),
        ("at 50 ms", jagged(one["information_bits_per_s"].sel(bin_ms=50)), DOWN),
        ("at 2 ms", smooth(one["information_density"].sel(bin_ms=2)), DOWN),
        ("Smooth excitation lowers the total information", smooth(one[total]), DOWN),
        ("Smooth excitation lowers the total over many", smooth(many[total]).mean(), DOWN),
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
    by_threshold = evidence["detection-threshold"]["roc_area"]
    helps = (by_threshold.sel(case="ifb") - by_threshold.sel(case="if")).sel
    worst = evidence["movie-threshold"]["burst_percentage"].sel(case="balanced", v_rest_mv=-65) - 45
    by_snr = evidence["detection-snr"]

    def least_clear(sequence, weights):
        weight = xr.DataArray([1, -1], {"case": ["ifb", "if"]}) * xr.DataArray(
            list(weights.values()), {"v_rest_mv": list(weights)}
        )
        points = by_snr.sel(sequence=sequence)
        value = (weight * points["roc_area"]).sum(weight.dims)
        variance = ((weight * points["roc_area_sd"]) ** 2).sum(weight.dims)
        return value.sel(snr=(value - 2 * variance**0.5).idxmin())

    check(
        lesica_2006,
        ("excitatory sequence at -67 mV, with ", area["ifb", "excitatory", -67], (0.8, 0.058)),
        ("excitatory sequence at -67 mV, without", area["if", "excitatory", -67], (0.57, 0.058)),
        ("inhibitory sequence at -50 mV, with ", area["ifb", "inhibitory", -50], (0.8, 0.06)),
        ("inhibitory sequence at -50 mV, without", area["if", "inhibitory", -50], (0.56, 0.06)),
        ("excitatory sequence at -50 mV", gain.loc["excitatory", -50], (0, 0.058)),
        ("inhibitory sequence at -67 mV", gain.loc["inhibitory", -67], (0, 0.058)),
        ("excitatory sequence at -67 mV", helps(sequence="excitatory", v_rest_mv=-67), UP),
        ("inhibitory sequence at -50 mV", helps(sequence="inhibitory", v_rest_mv=-50), UP),
        ("biphasic sequence at -60 mV", helps(sequence="biphasic", v_rest_mv=-60), UP),
        ("from -60 to -50 mV", gain.loc["biphasic", -50] - gain.loc["biphasic", -60], DOWN),
        ("excitatory sequence at -67 than", least_clear("excitatory", {-67: 1, -50: -1}), UP),
        ("inhibitory sequence at -50 than", least_clear("inhibitory", {-50: 1, -67: -1}), UP),
        ("4, bursts help with the biphasic", least_clear("biphasic", {-60: 1}), UP),
        ("with bursts minus without", best["ifb"] - best["if"], UP),
        ("at -65 mV", share[-65], (45, 8)),
        ("at -63 mV", share[-63], (23, 8)),
        ("at -60 mV", share[-60], (13, 8)),
        ("largest error", worst, (0, 8)),
        ("percentage from -65 to -60", share[-60] - share[-65], DOWN),
        ("E/I ratio from -65 to -60", ratio[-60] - ratio[-65], DOWN),
        ("E/I ratio follows", r_of_pairs("burst_percentage", "ei_ratio"), UP),
        ("normalised average", r_of_pairs("burst_percentage", "normalized_ei_ratio"), UP),
    )


def test_martiniuc_2010():
    evidence = evidence_for(martiniuc_2010)
    threshold, membrane, interval, synapse = (
        evidence[f"sharpening-{x}"]["sharpening_index"].sel
        for x in ("threshold", "membrane", "interval", "synapse")
    )
    cells = evidence["sharpening-population"].transpose("case", "g_exc_us", ...)
    index, bursts = cells["sharpening_index"], cells["burst_rate_hz"].sel(g_exc_us=0.1)
    kept, zeroed = index.where(cells["plausible"]), index * cells["plausible"]
    best, width = kept.max("g_exc_us"), 0.01 * cells["plausible"].sum("g_exc_us")
    tuning = (cells["dsi_burst"] - cells["dsi_pre"]).sel(g_exc_us=0.1).mean("input_rate_hz").loc
    caused = (cells["dsi_burst_post"] - cells["dsi_post"]).mean("input_rate_hz").loc
    efficacy = cells["burst_efficacy"].where(cells["plausible"]).max("g_exc_us").loc
    by_bursts, due = (
        cells[x].mean("input_rate_hz").loc for x in ("burst_efficacy", "dsi_burst_post")
    )
    trains = evidence["sharpening-dead-time-population"]
    counted = trains["sharpening_index"] * trains["plausible"]
    twins = (kept.loc["on_off"] - kept.loc["poisson"]).mean("g_exc_us")
    dead = evidence["sharpening-dead-time"]
    two = evidence["sharpening-two-inputs"].transpose("case", ...)
    weak, strong = (two.isel(g_exc_us=k, g_exc_2_us=k) for k in (4, 8))
    opposed = weak["sharpening_index"].loc["opposite"] - weak["sharpening_index"].loc["same"]

    def weakest(result, **labels):
        return result["plausible"].sel(labels).idxmax("g_exc_us")

    def longer(x):
        return (x.sel(poisson_dead_time_ms=5) - x.sel(poisson_dead_time_ms=2)).mean()

    slower = weakest(dead, poisson_dead_time_ms=20) - weakest(dead, poisson_dead_time_ms=2)
    inhibited, control = (
        weakest(evidence["sharpening-synapse"], case=x) for x in ("inhibition", "control")
    )
    alone, joined = (
        weakest(evidence["sharpening-convergence"], case=x) for x in ("one_input", "two_inputs")
    )
    change = (synapse(g_exc_us=0.05) - synapse(g_exc_us=0.05, case="control")).loc
    check(
        martiniuc_2010,
        ("even a Poisson train", index.loc["poisson", 0.1] - 1, UP),
        ("ON-OFF cells at 0.05 µS", zeroed.loc["on_off", 0.05].mean(), (1.3, 0.2)),
        ("ON-OFF cells at 0.1 µS", zeroed.loc["on_off", 0.1].mean(), (1.11, 0.06)),
        ("ON-OFF cells at 0.12 µS", index.loc["on_off", 0.12].mean(), (0.97, 0.02)),
        ("ON cells at 0.07 µS", zeroed.loc["on", 0.07].mean(), (1.11, 0.2)),
        ("Poisson trains at 0.06 µS", zeroed.loc["poisson", 0.06].mean(), (0.53, 0.69)),
        ("Highest sharpening index", best.loc["poisson"].mean(), (1.39, 0.22)),
        ("5 ms, at 0.08", counted.sel(poisson_dead_time_ms=5, g_exc_us=0.08).mean(), (1.21, 0.47)),
        ("narrows the range", longer(0.01 * trains["plausible"].sum("g_exc_us")), DOWN),
        ("lowers the highest", longer(counted.max("g_exc_us")), DOWN),
        ("The more a cell bursts", xr.corr(bursts, best), UP),
        ("more than ON cells", (best.loc["on_off"] - best.loc["on"]).mean(), UP),
        ("reach a higher index", (best.loc["on_off"] - best.loc["poisson"]).mean(), UP),
        ("more than their Poisson", twins.mean(), UP),
        ("wider range", (width.loc["on_off"] - width.loc["poisson"]).mean(), UP),
        ("ON-OFF cells are better tuned", tuning["on_off"], UP),
        ("ON cells are less tuned", tuning["on"], DOWN),
        ("Poisson trains are less tuned", tuning["poisson"], DOWN),
        ("ON-OFF cells cause at 0.06 µS is better", caused["on_off", 0.06], UP),
        ("ON-OFF cells cause at 0.1 µS is better", caused["on_off", 0.1], UP),
        ("Poisson trains cause at 0.1 µS is less", caused["poisson", 0.1], DOWN),
        ("due to the bursts of ON-OFF", due["on_off", 0.1] - due["on_off", 0.05], DOWN),
        ("due to the bursts of Poisson", due["poisson", 0.1] - due["poisson", 0.07], UP),
        ("efficacy of ON-OFF", efficacy["on_off"].mean(), (0.45, 0.25)),
        ("lowers the burst efficacy", by_bursts["on_off", 0.1] - by_bursts["on_off", 0.05], DOWN),
        ("efficacy of Poisson", efficacy["poisson"].mean(), (0.12, 0.06)),
        ("lowers the burst efficacy", by_bursts["poisson", 0.1] - by_bursts["poisson", 0.07], DOWN),
        ("second of ON-OFF cells", bursts.loc["on_off"].mean(), (2.29, 0.9)),
        ("second of ON cells", bursts.loc["on"].mean(), (0.07, 0.06)),
        ("dead time of 2 ms", bursts.loc["poisson"], (0.54, 0.15)),
        ("of 5 ms", dead["burst_rate_hz"].sel(poisson_dead_time_ms=5, g_exc_us=0.1), UP),
        ("from 2 to 20 ms", slower, UP),
        ("Inhibition", inhibited - control, UP),
        ("Longer EPSPs", change["long_epsp"], DOWN),
        ("more selective cell", change["selective"], DOWN),
        ("-51 mV", threshold(v_thresh_mv=-51), (1.1, 0.12)),
        ("-39 mV", threshold(v_thresh_mv=-39), (1.58, 0.12)),
        ("of 6 ms", membrane(tau_m_ms=6), (1.58, 0.11)),
        ("of 20 ms", membrane(tau_m_ms=20), (1.14, 0.11)),
        ("5 ms, with an input DSi of 0.49", interval(tau_ms=5, input_dsi=0.49), (1.47, 0.1)),
        ("200 ms, with an input DSi of 0.49", interval(tau_ms=200, input_dsi=0.49), (1.06, 0.1)),
        ("5 ms, with an input DSi of 0.72", interval(tau_ms=5, input_dsi=0.72), (1.06, 0.1)),
        ("200 ms, with an input DSi of 0.72", interval(tau_ms=200, input_dsi=0.72), (1.04, 0.1)),
        ("weaker synapses than one", joined - alone, DOWN),
        ("opposite preference", opposed, DOWN),
        ("excess over 0.7", strong["transfer_ratio"].loc["same"] - 0.7, UP),
    )


def test_wang_2010():
    result = evidence_for(wang_2010)["recoding"]

    def change(case, name):
        return (result[name] - result[f"pre_{name}"]).sel(case=case)

    first, gained = (numbers(f"{x}_extent_ms", N_PAIRS) for x in ("presynaptic", "gained"))
    spread = abs(gained - np.median(gained)).mean() - abs(first - np.median(first)).mean()
    check(
        wang_2010,
        ("makes a spike more informative", change("isi", "bits_per_spike"), UP),
        ("gains a feature", change("isi", "gained_bits_per_spike"), UP),
        ("more independent", change("isi", "short_synergy_percent"), DOWN),
        ("Random thinning", change("null", "bits_per_spike"), (0, 0.1)),
        ("retinal cell: number of dimensions", of_pairs("pre_dimensions"), (1, 0.5)),
        ("thalamic cell: number of dimensions", of_pairs("post_dimensions"), (1, 0.5)),
        ("recorded thalamic spike", of_pairs("bits_rise"), UP),
        ("about the presynaptic feature", of_pairs("presynaptic_bits_rise"), UP),
        ("more of the gained feature", of_pairs("gained_bits_rise"), UP),
        ("presynaptic feature is separable", of_pairs("presynaptic_separable_percent"), (89, 7)),
        ("gained feature is separable", of_pairs("gained_separable_percent"), (72, 14)),
        ("in space than in time", of_pairs("spatial_r2_excess"), UP),
        ("further back", of_pairs("extent_rise_ms"), UP),
        ("varies more", spread, UP),
        ("no wider", of_pairs("width_rise_octaves"), (0, 0.25)),
        ("in the joint space", of_pairs("pre_synergy_percent"), UP),
        ("carry the gained feature", of_pairs("pre_gained_synergy_bits"), UP),
        ("presynaptic feature too", of_pairs("pre_presynaptic_synergy_bits"), UP),
        ("irrelevant feature", of_pairs("pre_irrelevant_synergy_bits"), (0, 0.01)),
        ("thalamic spikes are independent", of_pairs("post_synergy_percent"), (0, 5)),
        ("more independent than retinal", of_pairs("synergy_size_rise_percent"), DOWN),
        ("On recorded pairs, the interval", of_pairs("isi_bits_rise"), UP),
        ("less informative than recorded", of_pairs("isi_bits_excess"), DOWN),
        ("predicts the bits", of_pairs("isi_presynaptic_error_bits"), (0, 0.1)),
        ("captures the gained", of_pairs("isi_gained_percent"), (100, 50)),
        ("those of random thinning", of_pairs("isi_synergy_size_rise_percent"), DOWN),
    )


@pytest.mark.parametrize(
    "paper", [carandini_2007, lesica_2006, martiniuc_2010, wang_2010, wang_2011]
)
def test_a_quick_run_holds_the_points_that_the_claims_read(paper):
    for claim in paper.CHAPTER.claims:
        row = claim.score(evidence_for(paper, quick=True))
        assert row["reason"]
        if not getattr(claim, "control", None):
            assert (row["measured"] is not None) == isinstance(claim, Claim), claim.text


@pytest.mark.parametrize(
    ("retinal", "thalamic", "verdict"),
    [(20, 1, "agrees"), (20, 9, "differs"), (2, 9, "differs"), (2, 1, "not_testable")],
)
def test_thalamic_independence_counts_only_where_the_retina_lacks_it(retinal, thalamic, verdict):
    (claim,) = (x for x in wang_2010.CHAPTER.claims if "spikes are independent" in x.text)
    pairs = [{"pre_synergy_percent": retinal, "post_synergy_percent": thalamic}] * 3
    assert claim.score({PAIRS: pairs})["verdict"] == verdict


def test_a_value_is_read_with_its_own_sd():
    result = xr.Dataset({"x": ("k", [1.0, 2.0]), "x_sd": ("k", [0.1, 0.3])}, {"k": [5, 7]})
    assert at(result, "x", k=7) == Value(2.0, 0.3)
