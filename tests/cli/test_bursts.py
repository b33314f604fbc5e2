import json
from pathlib import Path

import pytest


def test_a_recording_with_its_stimulus(cli, recordings, expected):
    file = "pairs/20150429_214_msequence-000.mat"
    arguments = "analyze", "bursts", recordings / file, "--train", "lgn"
    facts = json.loads(cli(*arguments, "--json", "--figure", "bursts.png").stdout)
    assert facts["n_bursts"] == expected.loc[file, "post_bursts"]
    peak = expected.loc[file, ["peak_row", "peak_col"]].tolist()
    assert facts["pixels"][0] == pytest.approx(peak, abs=1)
    bta = facts["bta"]
    assert bta.index(min(bta)) < bta.index(max(bta)) < facts["lag_ms"].index(0)
    assert Path("bursts.png").read_bytes().startswith(b"\x89PNG")


def test_a_recording_with_repeats(cli, recordings):
    file = recordings / "pairs/20150429_214_area-001.mat"
    outcome = cli("analyze", "bursts", file, "--train", "lgn")
    assert "signal-to-noise ratio" in outcome.stdout
    assert "no time course" not in outcome.stdout


def test_a_plain_table(cli):
    Path("cell.csv").write_text("train,time_s\na,0.1\na,0.3\na,0.304\na,0.9\n")
    outcome = cli("analyze", "bursts", "cell.csv", "--train", "a", "--figure", "none.png")
    assert (outcome.status, outcome.stdout[:9]) == (0, "No bursts")
    outcome = cli("analyze", "bursts", "cell.csv", "--interval-ms", 5, "--json")
    facts = json.loads(outcome.stdout)
    assert (facts["n_bursts"], facts["burst_percentage"], outcome.stderr) == (1, 50, "")
    for flags in (["--interval-ms", 0], ["--pixel", 0, 0], ["--trials-file", "absent.csv"]):
        assert cli("analyze", "bursts", "cell.csv", *flags).status == 2
