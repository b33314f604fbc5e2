import json
import shutil

import numpy as np
import pytest

import lgnjax
from lgnjax.errors import InputError
from lgnjax.experiments.frequency import Frequency, _input
from lgnjax.report.text import rounded
from lgnjax.stimuli.naturalistic import retinal_filter

SWEEP = """
experiment = "frequency"
dt_ms = 0.5
trials = 2
[model]
name = "null"
[grid]
model.efficacy = [0.0, 0.5, 1.0]
"""
RECORDED = SWEEP + '[input]\nfile = "pair.csv"\ntrain = "retina"\nstimulus_file = "light.csv"\n'
PAIR = ("analyze", "frequency", "pair.csv", "--pre", "retina", "--post", "lgn")

# The saved recording starts late, and has stray spikes outside its stimulus.
pytestmark = pytest.mark.filterwarnings("ignore:.* of the span of .* is empty")


def run(folder, text):
    (folder / "sweep.toml").write_text(text)
    return lgnjax.run(folder / "sweep.toml")


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    return run(tmp_path_factory.mktemp("generated"), "duration_s = 60.0" + SWEEP)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The generated input, saved as a recording whose clock starts at 100 s."""
    folder = tmp_path_factory.mktemp("saved")
    deconvolution, train = _input(Frequency(duration_s=60.0), None)
    light = np.c_[100 + np.arange(60_000) / 1000, deconvolution.signal]
    np.savetxt(folder / "light.csv", light, "%.6f", ",", header="time_s,luminance", comments="")
    rows = [f"retina,{100 + t}" for t in train.times_s]
    rows += [f"lgn,{100.002 + t}" for t in [-50.0, *train.times_s[::2], 70.0]]
    (folder / "pair.csv").write_text("\n".join(["train,time_s", *rows, ""]))
    return folder


@pytest.fixture
def files(saved, tmp_path):
    return shutil.copytree(saved, tmp_path, dirs_exist_ok=True)


def test_the_generated_cell_has_the_tuning_of_its_filter(generated):
    point = generated.isel(efficacy=0)
    shape = np.abs(retinal_filter(point["frequency_hz"].values, 3.0))
    assert np.corrcoef(shape, point["pre_gain_hz"])[0, 1] > 0.95
    assert point["pre_rate_hz"] == pytest.approx(30, rel=0.08)


def test_thinning_scales_the_gain_and_keeps_the_tuning(generated):
    silent, half, whole = (generated.isel(efficacy=i) for i in range(3))
    assert silent["rate_hz"] == 0
    assert np.isnan(silent["preferred_hz"])
    assert whole["rate_hz"] == pytest.approx(float(whole["pre_rate_hz"]), rel=1e-3)
    for name in ("peak_gain_hz", "preferred_hz", "low_cutoff_hz", "high_cutoff_hz"):
        retinal = float(whole[f"pre_{name}"])
        assert whole[name] == pytest.approx(retinal, rel=0.03)
        scaled = retinal / 2 if name == "peak_gain_hz" else retinal
        assert half[name] == pytest.approx(scaled, abs=3 * float(half[f"{name}_sd"]))
    assert len(lgnjax.plot(generated).axes) == 5


def test_the_same_input_as_a_recording_gives_the_same_result(generated, files):
    recorded = run(files, RECORDED)
    for name in ("rate_hz", "gain_hz", "preferred_hz", "signal", "pre_spikes"):
        np.testing.assert_allclose(recorded[name], generated[name], rtol=1e-3, atol=1e-3)


def test_the_stretch_of_voltage_is_the_papers_sum_and_its_spikes(tmp_path):
    result = run(
        tmp_path, 'experiment = "frequency"\nduration_s = 30.0\ndt_ms = 0.5\ntrace_s = 2.0'
    )
    times_ms, voltage = result["time_s"].values * 1000, result["voltage"].values
    fired = voltage > 3
    u = np.maximum(0, times_ms[:, None] - times_ms[result["pre_spikes"].values > 0]) / 8.5
    since_ms = times_ms[:, None] - times_ms[fired]
    ahp = np.where(since_ms > 0, 2.31 * np.exp(-np.abs(since_ms) / 15.4), 0).sum(axis=1)
    assert fired.sum() > 5
    np.testing.assert_allclose(
        voltage, 0.77 * (u * np.exp(1 - u)).sum(axis=1) - ahp + 3 * fired, atol=1e-3
    )
    assert result["extracellular"].values[fired].min() > 1
    assert abs(result["extracellular"].mean()) < 1e-3


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("duration_s = 5.0" + SWEEP, "must be 30 to"),
        ("input_gain = 1.0" + RECORDED, "describes generated input"),
        (RECORDED.replace('stimulus_file = "light.csv"', ""), "goes in input.stimulus_file"),
    ],
)
def test_bad_definitions_get_a_remedy(files, text, reason):
    with pytest.raises(InputError, match=reason):
        run(files, text)


def test_the_command_measures_a_pair_and_a_saved_fit(cli, files, generated):
    fit = {"format_version": 1, "model": "null", "parameters": {"efficacy": 0.25}}
    (files / "fit.json").write_text(json.dumps(fit))
    found = json.loads(
        cli(*PAIR, "--stimulus-file", "light.csv", "--fit", "fit.json", "--json").stdout
    )
    retinal = float(generated["pre_peak_gain_hz"][0])
    gains = [found[name]["peak_gain_hz"] / retinal for name in ("pre", "post", "model")]
    assert gains == pytest.approx([1, 0.5, 0.25], abs=0.06)

    outcome = cli(*PAIR, "--stimulus-file", "light.csv", "--figure", "tuning.png")
    assert (
        rounded(found["post"]["preferred_hz"], found["post"]["preferred_hz_sd"]) in outcome.stdout
    )
    assert (files / "tuning.png").read_bytes().startswith(b"\x89PNG")

    outcome = cli(*PAIR)
    assert outcome.status == 2
    assert "--stimulus-file" in outcome.stderr
