"""Files as pandas, MATLAB, Neo and acquisition programs save them."""

import neo
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from lgnjax.errors import InputError, LgnjaxWarning
from lgnjax.io import inspect_file, read_recording, read_stimulus, read_trace, read_trials

pytestmark = pytest.mark.filterwarnings("ignore:.* of the span of")  # the trains start late

RNG = np.random.default_rng(0)
RETINA = np.round(20 + np.cumsum(0.002 + RNG.exponential(0.05, 60)), 4)
LGN = np.round(RETINA[::2] + 0.003, 4)
PAIR = {"retina": RETINA.tolist(), "lgn": LGN.tolist()}
LIGHT = RNG.normal(size=30).round(3)
ONSETS = np.arange(30) / 50


def rows(header, *columns):
    return header + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize("header", ["", "time,spikes\n", "time_s,retina\n", "time_s,count\n"])
def test_counts_in_bins_are_not_labelled_spikes(save, header):
    with pytest.raises(InputError, match="counts in bins"):
        read_recording(save(rows(header, ONSETS, np.arange(30) % 7 // 6)))


def test_a_regular_train_is_not_a_clock(save, times):
    assert times(save(rows("train,time_s\n", [1] * 30, ONSETS))) == {"1": ONSETS.tolist()}
    assert times(save(rows("pre,post\n", ONSETS, LGN)))["pre"] == ONSETS.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "time,unit\n12.5,ms\n20.5,ms\n",
        "12.5 ms\n20.5 ms\n",
        "time_ms\nN/A\n12.5\n20.5\n",
        "time_ms\nspikes\n12.5\n20.5\n",
    ],
)
def test_a_stated_unit_is_never_lost(save, times, text):
    assert times(save(text)) == {"spikes": [0.0125, 0.0205]}


@pytest.mark.parametrize("cell", ["inf", "about 0.1", "#DIV/0!"])
def test_a_damaged_first_time_is_not_a_name(save, cell):
    with pytest.raises(InputError, match="line 2"):
        read_recording(save(f"time_s\n{cell}\n0.5\n0.7\n"))


def test_columns_that_pandas_numbered(save, times):
    by_id = pd.DataFrame({3: pd.Series(RETINA), 7: pd.Series(LGN)})
    with pytest.warns(LgnjaxWarning, match="names of its columns"):
        assert times(save(by_id.to_csv(index=False))) == {"3": PAIR["retina"], "7": PAIR["lgn"]}
    by_row = by_id.set_axis(list(PAIR), axis=1).T
    with pytest.warns(LgnjaxWarning, match="names of its columns"):
        assert times(save(by_row.to_csv())) == PAIR
    with pytest.warns(LgnjaxWarning, match="header that pandas"):
        read_recording(save(pd.Series(RETINA).to_csv(index=False)))


def test_a_dict_of_columns_or_of_trains(times):
    assert times({"time_s": [0.1, 0.2, 0.3], "unit": [5, 6, 5]}) == {"5": [0.1, 0.3], "6": [0.2]}
    assert times({"spikes": [0.1], "cell": [0.3]}) == {"spikes": [0.1], "cell": [0.3]}
    with pytest.raises(InputError, match="not a flat list"):
        read_recording({"spikes": [[0.1], [0.2, 0.3]], "cell": [1, 2]})


def test_event_tables(save, times):
    explorer = "sig001a\tAllFile_Start\tAllFile_End\n0.1\t0\t10\n0.3\t\t\n0.7\t\t\n"
    assert times(save(explorer)) == {"sig001a": [0.1, 0.3, 0.7]}
    peaks = "Peak time (ms),Peak amp (mV)\n100,31.5\n300,30.5\n340,30.1\n"
    assert times(save(peaks)) == {"Peak time": [0.1, 0.3, 0.34]}
    channel = '"CHANNEL"\t"1"\n"Evt+"\n"No comment"\n"retina"\n\n0.1\n0.3\n\n'
    assert times(save(channel)) == {"retina": [0.1, 0.3]}
    with pytest.raises(InputError, match="Spike2 text with several channels"):
        read_recording(save(2 * channel))


def test_other_variables_of_a_workspace_are_not_trains(tmp_path, times):
    file = tmp_path / "a.mat"
    others = {"t": np.arange(999) / 9, "edges": ONSETS, "stimtimes": ONSETS, "dirs": [0, 90, 180]}
    savemat(file, PAIR | others)
    assert times(file) == PAIR
    savemat(file, PAIR | {"spikes": RNG.normal(size=(60, 32))})
    with pytest.warns(LgnjaxWarning, match="spikes does not look like spike times"):
        assert times(file, time_unit="s") == PAIR


def test_the_codes_of_a_spike2_channel_keep_its_units_apart(tmp_path, times):
    codes = np.zeros((60, 4), np.uint8)
    codes[:, 0] = 1 + np.arange(60) % 2
    savemat(tmp_path / "a.mat", {"Ch3": {"times": RETINA[:, None], "codes": codes}})
    assert times(tmp_path / "a.mat") == {"1": PAIR["retina"][::2], "2": PAIR["retina"][1::2]}


def test_neo_states_each_unit_in_its_matlab_files(tmp_path, times):
    block = neo.Block()
    block.segments.append(neo.Segment())
    for name, values, unit in (("retina", [12.5, 20.5], "ms"), ("lgn", [0.25, 0.5], "s")):
        block.segments[0].spiketrains.append(neo.SpikeTrain(values, 30, unit, name=name))
    neo.io.NeoMatlabIO(str(tmp_path / "a.mat")).write_block(block)
    assert times(tmp_path / "a.mat") == {"retina": [0.0125, 0.0205], "lgn": [0.25, 0.5]}


def assert_two_trials(file):
    trials = read_trials(file)
    assert np.c_[trials.start_s, trials.stop_s, trials.condition].tolist() == [
        [1, 3, 45],
        [4, 6, 90],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "tStart,tEnd,direction\n1,3,45\n4,6,90\n",
        "starttime,stoptime,direction\n1,3,45 deg\n4,6,90 deg\n",
        "time_s,duration_s,direction\n1,2,45\n4,2,90\n",
        "start,duration,x_offset,direction\n1,2,5,45\n4,2,10,90\n",
        "start,stop,condition,direction\n1,3,grating,45\n4,6,grating,90\n",
        "start,stop,rep,theta\n1,3,1,45\n4,6,2,90\n",
    ],
)
def test_trials_with_directions(save, text):
    assert_two_trials(save(text))


def test_trials_with_directions_in_matlab(tmp_path):
    fields = [("onset", "O"), ("duration", "O"), ("direction", "O")]
    for variables in (
        {"trials": np.array([(1, 2, 45), (4, 2, 90)], fields)},
        {"stimOn": [1, 4], "stimOff": [3, 6], "dirs": [45, 90]},
        {"onsets": [1, 4], "duration": 2, "heading": [45, 90]},
    ):
        savemat(tmp_path / "a.mat", variables | {"retina": [0.1, 0.2]})
        assert_two_trials(tmp_path / "a.mat")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset_ms,duration,direction\n0,2,0\n3000,2,90\n", "duration_s or duration_ms"),
        ("onset_s,duration,direction\n0,500,0\n3,500,90\n", "duration_s or duration_ms"),
        ("0.5,45\n3.5,90\n", "not trials"),
    ],
)
def test_trials_of_impossible_length(save, text, message):
    with pytest.raises(InputError, match=message):
        read_trials(save(text))


def test_a_table_is_not_a_path():
    with pytest.raises(InputError, match="path of a file"):
        read_trials(pd.DataFrame({"start_s": [0], "stop_s": [1]}))


def test_full_field_stimuli(save, tmp_path):
    save(rows("time_s,luminance\n", ONSETS, LIGHT), "a.csv")
    save(rows("frame,onset_ms,contrast\n", range(30), range(0, 600, 20), LIGHT), "b.csv")
    save(rows("", LIGHT), "bare.txt")
    np.save(tmp_path / "bare.npy", LIGHT)
    np.savez(tmp_path / "c.npz", stimulus=LIGHT, frame_rate=50, retina=RETINA)
    savemat(tmp_path / "d.mat", {"Stim": LIGHT[:, None], "stimtimes": ONSETS, "SpTimes": RETINA})
    for file in tmp_path.iterdir():
        rate_hz = 50 if file.stem == "bare" else None
        stimulus = read_stimulus(file, frame_rate_hz=rate_hz)
        np.testing.assert_array_equal(stimulus.frames, LIGHT[:, None, None], strict=True)
        np.testing.assert_array_equal(stimulus.onsets_s, ONSETS)
        summary = inspect_file(file, frame_rate_hz=rate_hz)
        assert (summary["stimulus"]["n_frames"], summary["trials"]) == (30, None)


def test_time_is_found_on_either_side_of_an_array(tmp_path):
    bars, movie = RNG.random((30, 1, 4)), RNG.random((30, 3, 2))
    for frames, saved in ((bars, bars[:, 0]), (bars, bars[:, 0].T), (movie, np.dstack(movie))):
        np.savez(tmp_path / "a.npz", stimulus=saved, frame_rate=50)
        np.testing.assert_array_equal(read_stimulus(tmp_path / "a.npz").frames, frames, strict=True)


@pytest.mark.parametrize(
    ("name", "unit", "factor"),
    [
        ("Imon-1[A]", "pA", 1e12),
        ("current (nanoamps)", "pA", 1e3),
        ("g (nS)", "nS", 1),
        ("conductance_ns", "nS", 1),
    ],
)
def test_a_trace_with_a_unit_is_never_assumed_to_be_in_picoamperes(save, name, unit, factor):
    trace = read_trace(save(rows(f"time_s,{name}\n", ONSETS, LIGHT)))
    assert trace.unit == unit
    np.testing.assert_array_equal(trace.values[0], factor * LIGHT)


def test_the_command_is_not_the_default_channel(save):
    file = save(rows("time_s,command_pa,current_pa\n", ONSETS, [0] * 30, LIGHT))
    np.testing.assert_array_equal(read_trace(file).values[0], LIGHT)


def test_spikes_labelled_by_stimulus_are_not_frames(save):
    with pytest.raises(InputError, match="not frames"):
        read_stimulus(save(rows("time_s,stimulus\n", RETINA, np.arange(60) // 20)))
