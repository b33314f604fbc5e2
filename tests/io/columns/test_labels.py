"""No trains are merged in silence, and each selector that a message advises works."""

import re

import numpy as np
import pandas as pd
import pytest

from lgnjax.errors import InputError, LgnjaxWarning
from lgnjax.io import inspect_file, read_recording, read_stimulus, read_trace, read_trials
from lgnjax.io.files import AbsentError

RNG = np.random.default_rng(0)
TIMES = np.cumsum(0.002 + RNG.exponential(0.05, 120)).round(4)
WHOSE = RNG.integers(0, 2, 120)
TRAINS = [TIMES[k == WHOSE].tolist() for k in (0, 1)]
LIGHT = RNG.random(60).round(3)
FLIPS = (np.arange(60) / 60).round(5)
STARTS = 10.5 + 3 * np.arange(8)
DIRECTIONS = 45 * np.arange(8)


def table(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def advised(message):
    return re.findall(r"(?:put|as in) (:\S+)", str(message))


def test_sonata(save, times):
    frame = pd.DataFrame({"timestamps": TIMES, "population": "retina", "node_ids": WHOSE})
    assert times(save(frame.to_csv(sep=" ", index=False))) == dict(zip("01", TRAINS, strict=True))
    frame["population"] = ["retina", "lgn"] * 60
    with pytest.warns(LgnjaxWarning, match="would mix"):
        found = times(save(frame.to_csv(sep=" ", index=False)))
    assert sorted(found) == ["lgn/0", "lgn/1", "retina/0", "retina/1"]


@pytest.mark.parametrize(
    "columns",
    [
        {"population": "retina", "nid": WHOSE},
        {"unit": 1, "sort code, manual": WHOSE},
        {"index": WHOSE, "amplitude": TIMES[::-1]},
        {"depth": 120.5 + 40 * WHOSE, "amplitude": TIMES[::-1]},
        {"quality": np.array(["good", "mua"])[WHOSE], "amplitude": TIMES[::-1]},
        {"cell": "a", "condition": WHOSE},
    ],
)
@pytest.mark.parametrize("suffix", [".csv", ".csv:decimal=point", ".xlsx"])
def test_a_column_that_could_part_trains_is_named(tmp_path, times, columns, suffix):
    frame, file = pd.DataFrame({"time_s": TIMES} | columns), tmp_path / f"a{suffix.split(':')[0]}"
    (frame.to_excel if suffix == ".xlsx" else frame.to_csv)(file, index=False)
    with pytest.warns(LgnjaxWarning, match="read as one train") as caught:
        read_recording(tmp_path / f"a{suffix}")
    apart, mixed = advised(caught[0].message)
    assert sorted(times(f"{file}{apart}").values()) == sorted(TRAINS)
    assert list(times(f"{file}{mixed}").values()) == [TIMES.tolist()]


def test_choosing_the_times_does_not_hide_the_labels(save, times):
    file = save(table(at=TIMES, unit=WHOSE))
    with pytest.warns(LgnjaxWarning, match="column unit") as caught:
        read_recording(f"{file}:time=at")
    apart, mixed = advised(caught[0].message)
    assert list(times(f"{file}{apart}").values()) == TRAINS
    assert list(times(f"{file}{mixed}").values()) == [TIMES.tolist()]


def test_a_data_frame_is_not_advised_a_selector():
    with pytest.warns(LgnjaxWarning, match="a label of its own"):
        read_recording(pd.DataFrame({"time_s": TIMES, "population": "a", "nid": WHOSE}))


@pytest.mark.parametrize(
    "columns",
    [
        {"amplitude": 40 + WHOSE},
        {"channel_of_unit": 7 + WHOSE},
        {"direction": 90 * (np.arange(120) // 40)},
        {"trial": np.arange(120) // 4, "direction": 90 * (np.arange(120) // 4 % 3)},
        {"x": RNG.random(120)},
    ],
)
def test_a_column_that_parts_no_trains_is_passed_over(save, times, columns):
    assert list(times(save(table(unit=WHOSE, time_s=TIMES, **columns))).values()) == TRAINS


@pytest.mark.parametrize("names", [["retina", "lgn"], ["3", "7"]])
@pytest.mark.parametrize("header", ["train,time_s\n", "unit,t\n"])
@pytest.mark.parametrize(("first", "later"), [("{},", "\n,"), ("{},\n,", "\n,"), ("{},", "\n-,")])
def test_a_label_written_once_holds_for_the_rows_below(save, times, names, header, first, later):
    trains = dict(zip(names, TRAINS, strict=True))
    text = "".join(first.format(n) + later.join(map(str, t)) + "\n" for n, t in trains.items())
    with pytest.warns(LgnjaxWarning, match="rows below"):
        assert times(save(header + text)) == trains


def test_the_merged_cells_of_a_workbook(tmp_path, times):
    frame = pd.DataFrame({"channel": WHOSE, "unit": np.arange(120) % 2, "time_s": TIMES})
    frame = frame.sort_values(["channel", "unit"], kind="stable")
    frame["spike"] = range(120)
    frame.set_index(["channel", "unit", "spike"]).to_excel(tmp_path / "a.xlsx")
    with pytest.warns(LgnjaxWarning):
        found = times(tmp_path / "a.xlsx")
    groups = frame.groupby(["channel", "unit"])["time_s"]
    assert found == {f"{channel}/{unit}": list(train) for (channel, unit), train in groups}


def test_a_few_sorted_spikes_do_not_label_the_rest(save, times):
    with pytest.warns(LgnjaxWarning, match="no label"):
        found = times(save(table(unit=["a", "", "", ""] * 30, time_s=TIMES)))
    assert found["a"] == TIMES[::4].tolist()


@pytest.mark.parametrize("label", [["a", "b"], [1, 2]])
def test_the_cells_of_a_long_trace_are_channels(save, label):
    time = np.arange(60) / 1e4
    text = table(cell=np.repeat(label, 60), time_s=[*time, *time], current_pa=[*LIGHT, *-LIGHT])
    trace = read_trace(save(text), channel=f"{label[1]}/current")
    np.testing.assert_array_equal(trace.values, [-LIGHT])


def test_numbered_sweeps_of_numbered_channels(save):
    columns = {f"ch{c}_sweep{k}_pa": c * k * LIGHT for c in (1, 2) for k in (1, 3)}
    trace = read_trace(save(table(time_ms=np.arange(60) / 10, **columns)), channel="ch2")
    np.testing.assert_allclose(trace.values, [2 * LIGHT, 6 * LIGHT])


def assert_trials(file):
    trials = read_trials(file)
    found = [trials.start_s, trials.stop_s, trials.condition]
    np.testing.assert_array_equal(found, [STARTS, STARTS + 2, DIRECTIONS])


@pytest.mark.parametrize(
    "names",
    [
        "stimOnTime stimOffTime stimDir",
        "StimOn StimOff Direction",
        "tOn tOff ori",
        "STIMONTIME STIMOFFTIME STIMDIR",
        "trialStartTime trialEndTime gratingOri",
        "grating.started grating.stopped ori",
    ],
)
def test_the_names_that_stimulus_programs_give(save, names):
    columns = dict(zip(names.split(), [STARTS, STARTS + 2, DIRECTIONS], strict=True))
    file = save(table(trialNum=range(8), **columns, participant="cat1"))
    assert_trials(file)
    if not names.startswith("tOn"):  # these two may be an ON and an OFF cell
        assert inspect_file(file)["trials"]["n_trials"] == 8


def test_psychopy_with_several_components(save):
    frame = pd.DataFrame(
        {
            "ori": DIRECTIONS,
            "sf": [1, 2] * 4,
            "trials.thisN": range(8),
            "grating.started": STARTS,
            "grating.stopped": STARTS + 2,
            "fixation.started": STARTS - 1,
            "fixation.stopped": STARTS,
            "key_resp.started": STARTS,
            "key_resp.stopped": "None",
        }
    )
    frame = pd.concat([pd.DataFrame({"welcome.started": [0.1]}), frame])
    file = save(
        frame[[*frame.columns[1:], "welcome.started"]].to_csv(index=False).replace("\n", ",\n")
    )
    with pytest.raises(InputError, match="may be the trials' start") as caught:
        read_trials(file)
    assert_trials(f"{file}{advised(caught.value)[0]}")


@pytest.mark.parametrize(
    ("header", "reader"), [("start_s,stop_s\n", read_trials), ("t,lum\n", read_stimulus)]
)
def test_a_header_alone(save, header, reader):
    with pytest.raises(InputError, match="saved in full"):
        reader(save(header))


def test_trials_with_unknown_names(save):
    file = save(table(a=STARTS, b=STARTS + 2, c=DIRECTIONS, d=[1, 2] * 4))
    with pytest.raises(InputError, match=":start=COLUMN,stop=COLUMN"):
        read_trials(file)
    with pytest.raises(InputError, match="condition") as caught:
        read_trials(f"{file}:start=a,stop=b")
    chosen = f"{file}{advised(caught.value)[0]}"
    assert_trials(chosen)
    assert inspect_file(chosen)["trials"]["n_trials"] == 8


def test_the_trains_beside_intervals_are_not_conditions(save):
    columns = {"ch_1": TRAINS[0], "ch_2": TRAINS[1], "Sweep_Start": [0, 4], "Sweep_Stop": [3, 7]}
    trials = read_trials(save(table(**{name: pd.Series(c) for name, c in columns.items()})))
    assert (trials.stop_s.tolist(), trials.condition.tolist()) == ([3, 7], [0, 0])
    columns |= {"Sweep_Start": [0], "Sweep_Stop": [7]}
    with pytest.raises(AbsentError, match="one interval"):
        read_trials(save(table(**{name: pd.Series(c) for name, c in columns.items()})))


def assert_flicker(file):
    stimulus = read_stimulus(file)
    np.testing.assert_array_equal([stimulus.onsets_s, stimulus.frames.ravel()], [FLIPS, LIGHT])
    assert inspect_file(file)["stimulus"]["n_frames"] == 60


@pytest.mark.parametrize("header", ["t,lum", "flip_time,luminance", "frameTimes,intensity"])
def test_stimuli_under_usual_names(save, header):
    assert_flicker(save(table(**dict(zip(header.split(","), [FLIPS, LIGHT], strict=True)))))


@pytest.mark.parametrize("header", ["t,grey", "flip_time,value", "vbl,value", ""])
@pytest.mark.parametrize("reader", [read_stimulus, inspect_file])
def test_the_advice_for_a_stimulus_works(save, header, reader):
    file = save(header + table(a=FLIPS, b=LIGHT).removeprefix("a,b"))
    with pytest.raises(InputError) as caught:
        reader(file)
    assert_flicker(f"{file}{advised(caught.value)[0]}")


def test_the_onsets_of_a_named_stimulus_column(save):
    file = save(table(flip_time=FLIPS, value=LIGHT))
    np.testing.assert_array_equal(read_stimulus(f"{file}:value").onsets_s, FLIPS)
    file = save(table(frame=range(60), when=FLIPS, value=LIGHT))
    with pytest.raises(InputError) as caught:
        read_stimulus(f"{file}:value")
    np.testing.assert_array_equal(
        read_stimulus(f"{file}{advised(caught.value)[0]}").onsets_s, FLIPS
    )


def test_a_dropped_frame_does_not_make_a_stimulus_spikes(save):
    summary = inspect_file(save(table(t=np.delete(FLIPS, 30), lum=LIGHT[1:])))
    assert (summary["trains"], summary["stimulus"]["n_frames"]) == ({}, 59)
