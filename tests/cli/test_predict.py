import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lgnjax import SpikeTrain, predict, read_recording, write_spikes
from lgnjax.io.export import write_prediction
from lgnjax.io.signatures import is_ours

FIT = Path(__file__).parents[1] / "released/be09aeb/fits/adaptive.json"
PRE = 100 + np.cumsum(0.003 + np.random.default_rng(0).exponential(0.02, 600)).round(4)
COMMAND = "predict", FIT, "pair.csv", "--pre", "retina"


@pytest.fixture(autouse=True)
def pair(tmp_path):
    trains = {"retina": SpikeTrain(PRE), "lgn": SpikeTrain(PRE[::3] + 0.00255)}
    write_spikes(tmp_path / "pair.csv", trains)


def test_the_json_and_the_text_hold_the_comparison(cli):
    found = json.loads(cli(*COMMAND, "--post", "lgn", "--json").stdout)
    assert found["recorded_efficacy"] == pytest.approx(1 / 3)
    lines = cli(*COMMAND, "--post", "lgn").stdout.splitlines()
    assert f"{found['bits_per_spike']:.3f} ±" in lines[1]
    assert lines[4].split()[1::3] == ["0.333", f"{found['simulated_efficacy']:.3f}"]


@pytest.mark.parametrize("name", ["out.csv", "out.nwb"])
def test_the_spikes_are_written_and_written_again(cli, name):
    if name.endswith("nwb"):
        pytest.importorskip("pynwb")
    span = "--start-s", 102, "--stop-s", 110
    for seed in (0, 1):
        assert cli(*COMMAND, "-o", name, "--seed", seed, *span).status == 0
    pre = read_recording("pair.csv", start_s=102, stop_s=110).train("retina")
    wanted = predict(FIT, pre, seed=1).spikes.times_s
    assert 102 < wanted[0] < wanted[-1] <= 110
    assert (
        read_recording(name, start_s=102, stop_s=110).train("lgn").times_s.tolist()
        == wanted.tolist()
    )
    if name.endswith("csv"):
        table = pd.read_csv(name)
        assert (list(table), set(table.train)) == (["train", "time_s"], {"lgn"})
        np.testing.assert_allclose(table.time_s, wanted, rtol=1e-15)


def test_a_users_own_train_in_the_same_layout_is_kept(cli):
    write_spikes("mine.csv", {"lgn": SpikeTrain(PRE)})
    before = Path("mine.csv").read_bytes()
    assert "did not write it" in cli(*COMMAND, "-o", "mine.csv").stderr
    assert Path("mine.csv").read_bytes() == before
    assert "is an input" in cli(*COMMAND, "-o", "pair.csv", "--force").stderr


@pytest.mark.parametrize("times_s", [[], [1e-5], [-3.5, -1.25], [0.1, 1.7e9 + 0.25]])
def test_a_copy_keeps_the_signature_and_an_edit_loses_it(tmp_path, times_s):
    write_prediction(file := tmp_path / "out.csv", SpikeTrain(times_s))
    assert is_ours(shutil.copy(file, tmp_path / "copy.csv"))
    assert pd.read_csv(file).time_s.dropna().tolist() == pytest.approx(times_s, rel=1e-11)
    file.write_text(file.read_text().replace("time_s\n", "time_s\nlgn,-9.0\n"))
    assert not is_ours(file)


def test_the_time_before_a_late_clock_is_said_to_be_left_out(cli):
    outcome = cli(*COMMAND, "--json")
    assert "20 s is left out. To choose the time, pass --start-s 100." in outcome.stderr
    assert "counts as silence" not in outcome.stderr
    assert json.loads(outcome.stdout)["compared_s"] == pytest.approx(np.ptp(PRE), abs=1)
