"""Tests of the likely causes of the scorecard's disagreements.

    lgnjax reproduce --data DATA -o SCORECARD
    python benchmarks/disagreements.py DATA SCORECARD [TEST ...]

The tests read the analyses that the first command stored, and the recordings. They were chosen
after the verdicts were known, so they explain a verdict and change none. ± is a standard error.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np

import lgnjax
from lgnjax.analysis.spot import centre_light
from lgnjax.analysis.triggered import Light
from lgnjax.report.across_pairs import column
from lgnjax.scorecard.claims import Claim, Value, across_pairs, correlation, mean_of
from lgnjax.scorecard.measures import Measures, measures
from lgnjax.scorecard.pairs import fit_facts, relay_facts
from lgnjax.scorecard.run import CHAPTERS

DOMINANT = 0.5
"""The share of thalamic spikes that a retinal cell must cause to count as the dominant input."""
SPOT_DEG, FIELD_DEG = (0.5, 1.5), (6, 20)


class Evidence:
    def __init__(self, data: Path, scorecard: Path) -> None:
        self.data, self.results = data, scorecard / "full"
        files = sorted(self.results.glob("pairs/*.json"))
        stored = [json.loads(file.read_text(encoding="utf-8"))["analyses"] for file in files]
        self.pairs = [measures(facts) | {"facts": facts} for facts in stored]
        self.with_frames = [pair for pair in self.pairs if "pre_bits" in pair]

    def load(self, pair: Measures) -> tuple[lgnjax.RelayAnalysis, lgnjax.Stimulus]:
        file = self.data / "pairs" / f"{pair['facts']['name']}.mat"
        return relay_of(file), lgnjax.read_stimulus(file)


def relay_of(file: Path) -> lgnjax.RelayAnalysis:
    recording = lgnjax.read_recording(file)
    return lgnjax.analyze_relay(recording.train("retina"), recording.train("lgn"))


def show(text: str, found: Value) -> None:
    print(f"  {text}: {found.value:.3f} ± {found.sd:.3f} ({found.basis})", flush=True)


def show_mean(text: str, values: object, what: str = "pairs") -> None:
    show(text, mean_of(np.array(values, float), what))


def dominance(evidence: Evidence) -> None:
    """The papers recorded each cell's dominant input. Does a claim hold for such pairs alone?"""
    dominant = [pair for pair in evidence.pairs if pair["contribution"] > DOMINANT]
    for name in ("efficacy", "presynaptic_bits_rise", "spatial_r2_excess"):
        show(f"{name} against contribution", across_pairs("contribution", name)(evidence.pairs))
    for claim in (x for chapter in CHAPTERS for x in chapter.claims if isinstance(x, Claim)):
        every, some = (claim.score({"real pairs": x}) for x in (evidence.pairs, dominant))
        if every["verdict"] == "differs":
            show(f"{some['verdict']}: {claim.text[:70]}", claim.measure(dominant))


def stimulus_size(evidence: Evidence) -> None:
    """Carandini et al. lit the centre alone. Is efficacy higher under a small grating?"""
    efficacies = []
    for file in sorted(evidence.data.glob("pairs/*_area-*.mat")):
        relay, trials = relay_of(file), lgnjax.read_trials(file)
        trial = np.searchsorted(trials.start_s, relay.pre.times_s) - 1
        inside = (trial >= 0) & (relay.pre.times_s < trials.stop_s[trial])
        size = np.where(inside, trials.condition[trial], np.nan)
        efficacies.append(
            [relay.relayed[(size > a) & (size < b)].mean() for a, b in (SPOT_DEG, FIELD_DEG)]
        )
    spot, field = np.transpose(efficacies)
    show_mean(f"efficacy at {SPOT_DEG} degrees", spot)
    show_mean(f"efficacy at {FIELD_DEG} degrees", field)
    show_mean("difference", spot - field)


def frequency(evidence: Evidence) -> None:
    """Does the preferred frequency fall in the relayed spikes alone, and in the model?"""
    shifts = []
    for pair in evidence.with_frames:
        relay, stimulus = evidence.load(pair)
        row = [pair["post_preferred_hz"]]
        model = lgnjax.simulate(lgnjax.Summation(), relay.pre).spikes[0][0]
        fitted = lgnjax.simulate_fit(lgnjax.fit_pair(relay.pre, relay.post, "summation", folds=2))
        for train in (relay.pre.times_s[relay.relayed], model, fitted):
            tuning = lgnjax.analyze_frequency(relay.pre, train, stimulus).tunings["post"]
            row.append(tuning.measures["preferred_hz"])
        shifts.append(np.log2(np.array(row) / pair["pre_preferred_hz"]))
    names = ("recorded", "relayed retinal spikes", "the paper's mean cell", "fitted summation")
    for name, shift in zip(names, np.transpose(shifts), strict=True):
        show_mean(f"shift in octaves, {name}", shift)


def known_cells(evidence: Evidence) -> None:
    """What do our fits find in the paper's nine cells, which have known noise and no depression?"""
    pre = relay_of(evidence.data / "pairs/20150611_207_msequence-000.mat").pre
    cells = []
    for values in lgnjax.Summation.presets.values():
        cell = lgnjax.Summation(**values)
        relay = lgnjax.analyze_relay(pre, lgnjax.simulate(cell, pre).spikes[0][0])
        if not relay.connected:  # slow EPSPs give the correlogram no sharp peak
            continue
        facts = {"relay": relay_facts(relay), "fits": fit_facts(relay)}
        cells.append(measures(facts) | {"true_noise": cell.v_noise})
    for name in ("depression", "depression_gain_percent", "recovery", "peak_efficacy_error"):
        show_mean(name, column(cells, name), "cells")
    for x, y in (
        ("true_noise", "v_noise"),
        ("peak_efficacy", "true_noise"),
        ("peak_efficacy", "v_noise"),
    ):
        show(f"{y} against {x}", correlation(column(cells, x), column(cells, y), "cells"))
    fitted = [pair for pair in evidence.pairs if "v_noise" in pair]
    epsp = [pair["facts"]["fits"]["plain"]["parameters"]["v_epsp"] for pair in fitted]
    peak = column(fitted, "peak_efficacy")
    show("recorded: v_epsp against peak_efficacy", correlation(peak, epsp, "pairs"))


def burst_count(evidence: Evidence) -> None:
    """Noise draws an E/I ratio towards 1. What is the correlation at equal numbers of bursts?"""
    cells, random = [x for x in evidence.with_frames if "ei_ratio" in x], np.random.default_rng(0)
    counts = [pair["facts"]["bursts"]["n_bursts_averaged"] for pair in cells]
    ratios = []
    for pair in cells:
        relay, stimulus = evidence.load(pair)
        _, levels, edges_s, start_s, stop_s = centre_light(stimulus, relay.post, None)
        light = Light(levels[None], edges_s, start_s, stop_s)
        onsets_s = lgnjax.analyze_bursts(relay.post).onsets_s
        sign = 1 if pair["facts"]["bursts"]["polarity"] == "on" else -1
        drawn = (np.sort(random.choice(onsets_s, min(counts), replace=False)) for _ in range(100))
        averages = (light.average(x, sign=sign).estimates["ei_ratio"] for x in drawn)
        ratios.append(np.mean([x.value for x in averages]))
    percentages = column(cells, "burst_percentage")
    show(
        "E/I ratio against log count",
        correlation(np.log(counts), column(cells, "ei_ratio"), "pairs"),
    )
    show(f"with {min(counts)} bursts each", correlation(percentages, ratios, "pairs"))


def synergy(evidence: Evidence) -> None:
    """The claims average the synergy up to 30 ms. What is it one frame apart, and further?"""
    for name in ("pre_synergy_curve", "pre_presynaptic_synergy_curve", "post_synergy_curve"):
        first, later = [], []
        for pair in evidence.with_frames:
            curve = np.array(pair[name])[np.less_equal(pair["interspike_ms"], 30)]
            first.append(curve[0])
            later.append(curve[1:].mean())
        show_mean(f"{name}, one frame apart", first)
        show_mean(f"{name}, from two frames to 30 ms", later)


def models(evidence: Evidence) -> None:
    """How much of the gained feature do the spikes that were really relayed carry?"""
    for name in ("null", "isi", "summation", "relayed"):
        shares = column(evidence.pairs, f"{name}_gained_percent")
        show_mean(f"% of the gained feature's bits, {name}", shares)


def burst_efficacy(evidence: Evidence) -> None:
    """Many generated volleys miss the criterion for a burst. Does that set the trend?"""
    rates_hz = lgnjax.open_result(evidence.results / "sharpening-population.h5")["input_rate_hz"]
    grid = {"input_rate_hz": rates_hz.values.tolist(), "model": {"g_exc_us": [0.05, 0.1]}}
    for silence_ms, interval_ms in ((50, 5), (50, 10), (10, 5), (10, 10)):
        criterion = {"burst_silence_ms": silence_ms, "burst_interval_ms": interval_ms}
        result = lgnjax.run({"experiment": "sharpening", "grid": grid, **criterion})
        change = result["burst_efficacy"].diff("g_exc_us").values.ravel()
        text = f"silence {silence_ms} ms, intervals {interval_ms} ms: change from 0.05 to 0.1 µS"
        show_mean(text, change, "cells")


TESTS = {
    test.__name__: test
    for test in (
        dominance,
        stimulus_size,
        frequency,
        known_cells,
        burst_count,
        synergy,
        models,
        burst_efficacy,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("scorecard", type=Path)
    parser.add_argument("tests", nargs="*", help=f"any of {', '.join(TESTS)}; by default all")
    arguments = parser.parse_args()
    evidence = Evidence(arguments.data, arguments.scorecard)
    if not evidence.pairs:
        parser.error(
            f"First run: lgnjax reproduce --data {arguments.data} -o {arguments.scorecard}"
        )
    if unknown := set(arguments.tests) - set(TESTS):
        parser.error(f"There is no test {', '.join(unknown)}. Choose from {', '.join(TESTS)}.")
    warnings.simplefilter("ignore", lgnjax.LgnjaxWarning)
    for name in arguments.tests or TESTS:
        print(f"{name}: {TESTS[name].__doc__}")
        TESTS[name](evidence)
