import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import lgnjax
from lgnjax.scorecard import carandini_2007, martiniuc_2010, pairs, run, wang_2011
from lgnjax.scorecard.claims import FORMULA, HIGHER, LOWER, PAIRS, Claim, Near, Value, mean_of
from lgnjax.scorecard.pairs import find_pairs, measure_pair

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


@pytest.mark.parametrize("quick", [False, True])
def test_every_sweep_is_valid_and_holds_the_points_that_its_claims_read(quick):
    from lgnjax.sweep.plan import Plan

    class Anything(dict):
        """Noise on the sweep's real grid, and on the experiments' own dimensions."""

        def __missing__(self, name):
            own = {"interval_ms": [4, 40]} if "by_interval" in name else {}
            own |= {"bin_ms": [2, 50]} if name.startswith("information") else {}
            coords = {**self["grid"], **own}
            values = 1 + np.random.default_rng(0).random([len(x) for x in coords.values()])
            return xr.DataArray(values, coords, list(coords))

    n_scored = 0
    for chapter in run.CHAPTERS:
        evidence = {FORMULA: None}
        for name, sweep in chapter.sweeps.items():
            plan = Plan(sweep.definition, sweep.quick if quick else None)
            evidence[name] = Anything(grid={k: list(x) for k, x in plan.coordinates.items()})
        for claim in chapter.claims:
            row = claim.score(evidence)
            assert row["reason"]
            assert (row["measured"] is None) == (getattr(claim, "source", PAIRS) == PAIRS)
            n_scored += row["measured"] is not None
    assert n_scored >= 25


def test_the_other_signals_drive_the_bundled_cases():
    from lgnjax.sweep.plan import Plan

    paper, others = (
        Plan(wang_2011.CHAPTER.sweeps[x].definition) for x in ("information", "information-signals")
    )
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
    shares = _write_pairs(tmp_path / "data")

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
    assert page.count("data:image/png") == 1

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
        assert measure_pair(file, "retina", "lgn", 3) == {}


def test_the_bits_of_a_repeated_stimulus_are_those_of_unseen_frames():
    rng = np.random.default_rng(0)
    frames = np.tile(rng.normal(size=(700, 3, 3)), (8, 1, 1))
    onsets_s = np.arange(len(frames)) / 50
    pre = onsets_s[frames[:, 1, 1] + rng.normal(size=len(frames)) > 0.5] + 0.025
    locked = np.tile(rng.random(700) < 0.2, 8)  # to the repeats, and to no feature
    post = onsets_s[locked] + 0.025
    relay = SimpleNamespace(pre=pre, post=post, lag_ms=0)
    with pytest.warns(lgnjax.LgnjaxWarning):
        measures = pairs._recoding(relay, lgnjax.Stimulus(frames, onsets_s), 3)
    assert abs(measures["gained_bits_rise"]) < 0.03


def test_a_real_pair_gives_every_measure_that_the_claims_read(recordings, expected):
    name = "pairs/20150429_214_msequence-000.mat"
    measures = measure_pair(recordings / name, *find_pairs(recordings)[recordings / name], 3)
    assert measures["efficacy"] == pytest.approx(expected.loc[name, "efficacy"], abs=0.01)
    for chapter in run.CHAPTERS:
        for claim in chapter.claims:
            if getattr(claim, "source", None) == PAIRS:
                assert claim.score({PAIRS: [measures] * 3})["measured"] is not None, claim.text
