"""NWB files from pynwb, read as the schema means them."""

import json

import numpy as np
import pytest
from pynwb import TimeSeries
from pynwb.base import ImageReferences, Images
from pynwb.icephys import CurrentClampSeries, CurrentClampStimulusSeries, VoltageClampSeries
from pynwb.image import GrayscaleImage, ImageSeries, IndexSeries
from pynwb.misc import Units

from lgnjax import analyze_currents
from lgnjax.errors import InputError, LgnjaxWarning
from lgnjax.io import inspect_file, read_recording, read_stimulus, read_trace, read_trials

STEADY = np.arange(0.025, 160, 0.05)  # 20 Hz
PICTURES = np.random.default_rng(0).integers(0, 255, (5, 4, 6), np.uint8)
SHOWN, ONSETS = np.uint32([4, 0, 0, 2, 1, 3, 4]), 50 + np.arange(7) / 60


def test_each_unit_has_its_own_observed_intervals(nwb, write_nwb, cli):
    gapped = STEADY[(STEADY < 40) | (STEADY > 128)]
    nwb.add_unit(spike_times=gapped, obs_intervals=[[0.0, 40.0], [128.0, 160.0]])
    nwb.add_unit(spike_times=STEADY[STEADY < 40], obs_intervals=[[0.0, 40.0]])
    nwb.add_unit(spike_times=STEADY, obs_intervals=[[0.0, 160.0]])
    file = write_nwb(nwb)
    summary = inspect_file(file)
    assert [train["rate_hz"] for train in summary["trains"].values()] == [20, 20, 20]
    assert summary["observed_s"]["0"] == [[0, 40], [128, 160]]
    assert "72.0000" in cli("inspect", str(file)).stdout
    narrowed = read_recording(file, start_s=30, stop_s=500).train("0")
    assert (narrowed.observed_s.tolist(), narrowed.rate_hz) == ([[30, 40], [128, 160]], 20)


@pytest.mark.parametrize("stated", [{}, {"obs_intervals": [[0.0, STEADY[-1]]]}])
def test_invalid_times_are_not_observed(nwb, write_nwb, stated):
    nwb.add_unit(spike_times=STEADY, **stated)
    for start, stop in ((90.0, 120.0), (0.0, 10.0), (20.0, 100.0)):
        nwb.add_invalid_time_interval(start, stop)
    train = read_recording(write_nwb(nwb)).train()
    assert (train.observed_s.tolist(), len(train)) == ([[10, 20], [120, STEADY[-1]]], 1000)


def test_spikes_that_contradict_the_intervals(nwb, write_nwb):
    nwb.add_unit(spike_times=STEADY, obs_intervals=[[0.0, 150.0]])
    nwb.add_unit(spike_times=STEADY, obs_intervals=[[0.0, 1.0]])
    with pytest.warns(LgnjaxWarning) as caught:
        trains = read_recording(write_nwb(nwb)).trains
    assert "most spikes of 1 units (first '1')" in str(caught[0].message)
    assert "200 spikes" in str(caught[1].message)
    assert [len(train) for train in trains.values()] == [3000, 3200]


@pytest.mark.parametrize("scale", [1, 1000])
def test_milliseconds_are_noticed_and_corrected(nwb, write_nwb, scale):
    stated = {"obs_intervals": [[0.0, 160.0 * scale]]}
    nwb.add_unit(spike_times=1000 * STEADY, **stated)
    nwb.add_trial(10.0 * scale, 12.0 * scale)
    nwb.add_trial(150.0 * scale, 152.0 * scale)
    file = write_nwb(nwb)
    with pytest.warns(LgnjaxWarning) as caught:
        read_recording(file)
    assert "pass --time-unit ms" in str(caught[0].message)
    assert read_recording(file, time_unit="ms").train().rate_hz == 20
    assert read_trials(file, time_unit="ms").stop_s.tolist() == [12, 152]


def test_a_unit_that_does_not_fit_the_spikes_is_refused(nwb, write_nwb):
    nwb.add_unit(spike_times=STEADY)
    with pytest.raises(InputError, match="fixed by the NWB standard"):
        read_recording(write_nwb(nwb), time_unit="ms")


@pytest.mark.parametrize("names", [["units"], ["sorted", "curated"]])
def test_units_in_a_processing_module(nwb, write_nwb, times, names):
    module = nwb.create_processing_module("ecephys", "sorting")
    for name in names:
        module.add(units := Units(name=name))
        units.add_unit(spike_times=[0.1, 0.3])
        units.add_unit(spike_times=[0.2])
    file = write_nwb(nwb)
    if len(names) > 1:
        with pytest.raises(InputError, match=":processing/ecephys/curated or :processing"):
            times(file)
        file = f"{file}:processing/ecephys/curated"
    assert times(file) == {"0": [0.1, 0.3], "1": [0.2]}


def test_trials_start_at_start_time(nwb, write_nwb):
    for name in ("onset_time", "stim_end", "direction"):
        nwb.add_trial_column(name, name)
    for k in range(2):
        nwb.add_trial(5.0 * k, 5.0 * k + 4, onset_time=5 * k + 0.5, stim_end=5 * k + 3, direction=k)
    file = write_nwb(nwb)
    trials = read_trials(file)
    assert np.c_[trials.start_s, trials.stop_s, trials.condition].tolist() == [[0, 4, 0], [5, 9, 1]]
    assert read_trials(f"{file}:start=onset_time").start_s.tolist() == [0.5, 5.5]


@pytest.mark.parametrize("link", ["indexed_images", "indexed_timeseries"])
def test_an_index_series_shows_its_pictures(nwb, write_nwb, monkeypatch, link):
    # pynwb no longer makes the older link, which many public files have.
    monkeypatch.setattr(IndexSeries, "_error_on_new_pass_on_construct", lambda *_: None)
    if link == "indexed_images":
        images = [GrayscaleImage(name=n, data=p) for n, p in zip("ebdac", PICTURES, strict=True)]
        order = ImageReferences(name="order_of_images", data=images)
        template = Images(name="pictures", images=images, order_of_images=order)
    else:
        template = ImageSeries(name="movie", data=PICTURES, unit="n/a", rate=30.0)
    nwb.add_stimulus_template(template)
    nwb.add_stimulus(
        IndexSeries(name="shown", data=SHOWN, unit="N/A", timestamps=ONSETS, **{link: template})
    )
    file = write_nwb(nwb)
    for stimulus in (read_stimulus(file), read_stimulus(f"{file}:stimulus/presentation/shown")):
        np.testing.assert_array_equal(stimulus.frames, PICTURES[SHOWN])
        np.testing.assert_array_equal(stimulus.onsets_s, ONSETS)
        assert stimulus.name == "stimulus/presentation/shown"


def test_the_stimulus_is_what_was_presented_in_its_stated_unit(nwb, write_nwb):
    nwb.add_acquisition(ImageSeries(name="eye_movie", data=PICTURES, unit="n/a", rate=10.0))
    nwb.add_stimulus(
        TimeSeries(
            name="photodiode", data=np.int16([941, 35, 253]), unit="cd/m2", conversion=-0.1,
            offset=100.0, rate=50.0, starting_time=2.0,
        )
    )  # fmt: skip
    file = write_nwb(nwb)
    stimulus = read_stimulus(file)
    np.testing.assert_allclose(stimulus.frames.ravel(), [5.9, 96.5, 74.7], rtol=1e-5)
    np.testing.assert_allclose(stimulus.onsets_s, [2, 2.02, 2.04])
    assert inspect_file(file)["stimulus"]["name"] == "stimulus/presentation/photodiode"
    assert read_stimulus(f"{file}:acquisition/eye_movie").frames.shape == PICTURES.shape


def test_a_camera_alone_is_no_stimulus(nwb, write_nwb):
    nwb.add_acquisition(ImageSeries(name="video", data=PICTURES, unit="n/a", rate=10.0))
    with pytest.raises(InputError, match="add :acquisition/video"):
        read_stimulus(write_nwb(nwb))


@pytest.fixture
def patch(nwb):
    electrode = nwb.create_icephys_electrode(
        name="e", description="e", device=nwb.create_device("amplifier")
    )
    return {"electrode": electrode, "rate": 5000.0, "gain": 1.0}


def test_current_clamp_is_read_on_its_voltage(nwb, write_nwb, patch):
    values = np.linspace(-0.07, -0.06, 50)
    nwb.add_acquisition(CurrentClampStimulusSeries(name="a", data=values / 1e9, **patch))
    nwb.add_acquisition(CurrentClampSeries(name="b", data=values, **patch))
    trace = read_trace(write_nwb(nwb))
    assert (trace.name, trace.unit, trace.values[0, 0]) == ("b", "mV", pytest.approx(-70))


@pytest.mark.parametrize("starts", [[5.0], [5.0, 31.0], [31.0, 5.0]])
def test_trials_meet_the_sweeps_on_the_sessions_clock(nwb, write_nwb, patch, cli, save, starts):
    """Each trial is followed by four EPSCs in 500 ms, and there are no others."""
    time, onsets, rng = np.arange(30_000) / 5000, [1.0, 2.5, 4.0], np.random.default_rng(0)
    since = np.maximum(time - np.add.outer(onsets, [0.05, 0.15, 0.25, 0.35]).reshape(-1, 1), 0)
    current = -60 * (np.exp(-since / 0.003) - np.exp(-since / 0.0005)).sum(axis=0)
    for number, start in enumerate(starts):
        data = 1e-12 * (current + rng.normal(0, 1, time.size))
        nwb.add_acquisition(
            VoltageClampSeries(name=f"sweep{number}", data=data, starting_time=start, **patch)
        )
    session = np.sort(np.add.outer(starts, onsets).ravel())
    for onset in session:
        nwb.add_trial(onset, onset + 0.5)
    file = str(write_nwb(nwb))
    table = save("start_s,stop_s\n" + "".join(f"{t},{t + 0.5}\n" for t in session))
    (rates,) = analyze_currents(read_trace(file), trials=read_trials(file)).summary()["rates"]
    assert rates["epsc_hz"][rates["bin_start_ms"] >= 0].mean() == pytest.approx(8, rel=0.1)
    for trials in (file, str(table)):
        run = cli(
            "analyze", "currents", file, "--trials-file", trials, "--keep-artefacts", "--json"
        )
        facts = json.loads(run.stdout)
        (rates,) = facts["rates"]
        after = np.array(rates["bin_start_ms"]) >= 0
        assert (facts["channel"], rates["n_stimuli"]) == ("sweep0", session.size)
        assert np.array(rates["epsc_hz"])[after].mean() == pytest.approx(8, rel=0.1)
        assert ("start of the session" in run.stderr) == (trials != file)
