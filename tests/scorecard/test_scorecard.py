import json
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy.stats import linregress

import lgnjax
from lgnjax.scorecard import carandini_2007, martiniuc_2010, pairs, run, wang_2011
from lgnjax.scorecard.claims import (
    HIGHER,
    LOWER,
    PAIRS,
    Across,
    Claim,
    Near,
    Value,
    correlation,
    mean_of,
)
from lgnjax.scorecard.measures import measures
from lgnjax.scorecard.pairs import find_pairs, stored_analyses
from lgnjax.scorecard.text import count_verdicts, headline, range_text

NEAR = Near(1.0, 0.25, "a reason")


@pytest.mark.parametrize(
    ("rule", "measured", "verdict"),
    [
        (NEAR, Value(1.25, 0.01), "agrees"),
        (NEAR, Value(0.74, 0.01), "differs"),
        (NEAR, Value(1.3, 5), "differs"),
        (HIGHER, Value(0.21, 0.1), "agrees"),
        (HIGHER, Value(0.19, 0.1), "differs"),
        (HIGHER, Value(-1, 0.1), "differs"),
        (LOWER, Value(-0.21, 0.1), "agrees"),
        (LOWER, Value(0, 0), "differs"),
        (NEAR, Value(math.nan, 0.1), "not_testable"),
        (HIGHER, Value(1, math.nan), "not_testable"),
        (HIGHER, mean_of([1, 2, math.nan], "pairs"), "not_testable"),
    ],
)
def test_the_verdict_follows_from_the_measurement(rule, measured, verdict):
    row = Claim("text", rule, "sweep", lambda x: x).score({"sweep": measured})
    assert row["verdict"] == verdict
    assert row["measured"] == (None if verdict == "not_testable" else measured.value)


def test_errors_propagate():
    assert Value(5, 3) - Value(1, 4) == Value(4, 5)
    assert mean_of([1, 2, math.nan, 3], "cells") == Value(2, 1 / math.sqrt(3), "mean of 3 cells")
    rng = np.random.default_rng(0)
    drawn = np.log2(rng.normal(8, 0.24, 20000) / rng.normal(2, 0.08, 20000))
    shift = Value(8, 0.24).octaves_above(Value(2, 0.08))
    assert (shift.value, shift.sd) == pytest.approx((drawn.mean(), drawn.std()), rel=0.02)


def test_a_correlation_is_clear_where_the_t_test_is():
    x, y = np.random.default_rng(0).normal(size=(2, 12))
    found, fitted = correlation([*x, math.nan], [*(x + y), 1], "cells"), linregress(x, x + y)
    assert found.value == pytest.approx(fitted.rvalue)
    assert found.value / found.sd == pytest.approx(fitted.slope / fitted.stderr)
    assert not correlation(x[:4], y[:4], "cells").is_known
    assert not correlation(x, 0 * y, "cells").is_known


@pytest.mark.parametrize(
    ("effects", "verdict", "standing", "shown", "words"),
    [
        ([1, 2, 3, 4], "agrees", "independent", 2, "every gain from 0.5 to 2"),
        ([-1, -2, 0, -4], "differs", "independent", -2, "no gain from 0.5 to 2"),
        ([-1, -2, 3, 4], "agrees", "chosen_value", 3, "gain 1.25 to 2, of 0.5 to 2"),
        ([1, math.nan, -3, 4], "agrees", "chosen_value", 1, "gain 0.5 and 2, of 0.5 to 2"),
    ],
)
def test_a_claim_over_a_range(effects, verdict, standing, shown, words):
    result = xr.Dataset({"x": ("gain", effects)}, {"gain": [0.5, 1, 1.25, 2]})
    claim = Claim(
        "text", HIGHER, "s", lambda x: Value(float(x["x"]), 0.1), across=Across("gain", 1)
    )
    row = claim.score({"s": result})
    assert (row["verdict"], row["standing"], row["measured"]) == (verdict, standing, shown)
    assert range_text(row["range"]) == f"holds at {words}"
    json.dumps(row, allow_nan=False)
    assert replace(claim, standing="calibrated").score({"s": result})["calibrated"]


def test_the_headline_counts_independent_predictions_alone():
    rows = [
        Claim("text", HIGHER, "s", lambda x: x, standing=standing).score({"s": Value(effect)})
        for standing, effects in {
            "independent": [1, 1, 1, -1, -1, math.nan],
            "calibrated": [1, 1, -1],
            "chosen_value": [1],
            "by_construction": [1],
        }.items()
        for effect in effects
    ]
    counts = count_verdicts(rows)
    assert (counts["agrees"], counts["agrees_calibrated"], counts["differs"]) == (7, 2, 3)
    assert headline(counts).startswith("Of 5 independent predictions, 3 agree and 2 differ.")
    assert headline(counts).endswith("(4 agree, 1 differ), or are not testable (1).")


def test_the_other_signals_drive_the_bundled_cases():
    from lgnjax.sweep.plan import Plan

    paper, others = (
        Plan(wang_2011.CHAPTER.sweeps[x].definition) for x in ("information", "information-signals")
    )
    assert Plan("information-gain", {"grid.gain": [1.0]}).sweep.models() == paper.sweep.models()
    assert others.sweep.models() == paper.sweep.models()
    assert others.sweep.filled_in["cases"] == paper.sweep.filled_in["cases"]


def _write_pairs(folder):
    """Three cells that relay exactly the spikes that follow another within 20 ms."""
    (folder / "awake").mkdir(parents=True)
    shares = []
    for seed in range(3):
        pre = np.round(np.cumsum(4 + np.random.default_rng(seed).exponential(25, 2000)), 1)
        post = pre[1:][np.diff(pre) < 20] + 0.55
        rows = sorted([(t, 1) for t in pre] + [(t, 0) for t in post])
        file = folder / "awake" / f"{seed}.csv"
        np.savetxt(file, rows, "%.2f,%d", header="timestamps_ms,ids", comments="")
        shares.append(post.size / pre.size)
    return shares


def test_the_command_on_a_part_of_the_claims(cli, tmp_path, monkeypatch):
    interval = martiniuc_2010.CHAPTER.sweeps["sharpening-interval"]
    sweeps = {"sharpening-interval": interval}
    chapters = [
        carandini_2007.CHAPTER._replace(sweeps={}),
        martiniuc_2010.CHAPTER._replace(sweeps=sweeps),
    ]
    monkeypatch.setattr(run, "CHAPTERS", chapters)
    shares, fitted = _write_pairs(tmp_path / "data"), []

    def fit_facts(relay):
        fitted.append(relay)
        fit = {"bits_per_spike": 0.5, "parameters": {"v_noise": 0.1, "depression": 0.4}}
        return {"plain": fit | {"predicted": {}}, "depressing": fit}

    monkeypatch.setattr(pairs, "fit_facts", fit_facts)

    outcome = cli("reproduce", "--quick", "--json", "--data", "data", "-o", "out")
    assert outcome.status == 0
    scorecard = json.loads(outcome.stdout)
    assert scorecard == json.loads((tmp_path / "out" / "scorecard.json").read_text())
    for claim in scorecard["claims"]:
        assert claim.keys() >= {"paper", "claim", "published", "measured", "verdict"}

    def find(words):
        return next(claim for claim in scorecard["claims"] if words in claim["claim"])

    assert find("Recorded cells relay")["measured"] == pytest.approx(np.mean(shares), abs=1e-3)
    assert find("Failed spikes")["verdict"] == "agrees"
    assert find("Recorded cells keep")["verdict"] == "not_testable"
    stored = lgnjax.open_result(tmp_path / "out" / "quick" / "sharpening-interval.h5")
    index = stored["sharpening_index"].sel(tau_ms=5, input_dsi=0.49).item()
    assert find("under 5 ms, with an input DSi of 0.49")["measured"] == index
    page = (tmp_path / "out" / "index.html").read_text(encoding="utf-8")
    assert page.count('class="tag agrees"') == scorecard["counts"]["agrees"] > 0
    assert page.count("data:image/png") == 2
    assert headline(scorecard["counts"]) in page
    assert find("no depression")["verdict"] == "differs"

    resumed = cli("reproduce", "--quick", "--json", "--data", "data", "-o", "out")
    assert (json.loads(resumed.stdout), len(fitted)) == (scorecard, 3)

    again = cli("reproduce", "--quick", "-o", "out")
    assert "nothing was run" in again.stderr
    assert "paper 0.49; needs real pairs" in again.stdout


def test_a_folder_without_pairs_is_refused_before_any_work(cli, tmp_path):
    outcome = cli("reproduce", "--data", "nowhere")
    assert outcome.status == 2
    assert "lgnjax fetch all -o nowhere" in outcome.stderr
    assert not list(tmp_path.iterdir())


def test_a_damaged_pair_is_left_out_with_a_warning(tmp_path):
    (file := tmp_path / "a_msequence.mat").write_bytes(b"\0" * 200)
    with pytest.warns(lgnjax.LgnjaxWarning, match="left out of all claims"):
        assert measures(stored_analyses(file, "retina", "lgn", 3, tmp_path / "out")) == {}
    with pytest.warns(lgnjax.LgnjaxWarning, match="left out of all claims"):
        stored_analyses(file, "retina", "lgn", 3, tmp_path / "out")


def test_stored_analyses_are_reused_only_for_the_same_recording_and_window(tmp_path, monkeypatch):
    calls = []

    def analyze(*arguments):
        calls.append(arguments)
        return {"problems": [], "curve": np.array([len(calls), np.nan])}

    def stored(window_pixels=3, force=False):
        return stored_analyses(file, "a", "b", window_pixels, tmp_path, force)["curve"][0]

    monkeypatch.setattr(pairs, "analyze_pair", analyze)
    (file := tmp_path / "pair.csv").write_text("1")
    assert [stored(), stored(), stored(5), stored(5, force=True)] == [1, 1, 2, 3]
    file.write_text("2")
    assert stored(5) == 4
    (tmp_path / "pair.csv.json").write_text("my notes")
    with pytest.raises(lgnjax.InputError, match="lgnjax did not write it"):
        stored()
    assert stored(force=True) == 5


def test_the_bits_of_a_repeated_stimulus_are_those_of_unseen_frames():
    rng = np.random.default_rng(0)
    frames = np.tile(rng.normal(size=(700, 3, 3)), (8, 1, 1))
    onsets_s = np.arange(len(frames)) / 50
    pre = onsets_s[frames[:, 1, 1] + rng.normal(size=len(frames)) > 0.5] + 0.025
    locked = np.tile(rng.random(700) < 0.2, 8)  # to the repeats, and to no feature
    post = onsets_s[locked] + 0.025
    relay = SimpleNamespace(pre=pre, post=post, lag_ms=0)
    with pytest.warns(lgnjax.LgnjaxWarning):
        facts = pairs.recoding_facts(relay, lgnjax.Stimulus(frames, onsets_s), 3, models=False)
    assert abs(measures({"recoding": facts})["gained_bits_rise"]) < 0.03


@pytest.mark.manual
def test_a_real_pair_gives_every_measure_that_the_claims_read(recordings, expected, tmp_path):
    file = recordings / (name := "pairs/20150429_214_msequence-000.mat")
    found = measures(stored_analyses(file, *find_pairs(recordings.folder)[file], 3, tmp_path))
    assert found["efficacy"] == pytest.approx(expected.loc[name, "efficacy"], abs=0.01)
    numbers = {name: x for name, x in found.items() if np.ndim(x) == 0}
    scaled = [{name: k * x for name, x in numbers.items()} for k in range(1, 6)]
    for chapter in run.CHAPTERS:
        for claim in chapter.claims:
            if getattr(claim, "source", None) == PAIRS:
                assert claim.measure(scaled).is_known or "high cut-off" in claim.text, claim.text
        assert chapter.pairs_figure is None or chapter.pairs_figure([found])
