"""Whatever could tell trains apart is used, or named in a warning."""

import re
from datetime import UTC, datetime

import h5py
import neo
import numpy as np
import pandas as pd
import pynapple as nap
import pynwb
import pytest
import quantities as pq
import scipy.io

from lgnjax.errors import InputError, LgnjaxWarning
from lgnjax.io import read_recording, read_trace

TIMES = np.sort(np.random.default_rng(0).uniform(0, 20, 300)).round(6)
CELL = np.arange(300) % 3 // 2  # 200 spikes of cell 0, and 100 of cell 1


def counts(source, **flags):
    return {name: len(train) for name, train in read_recording(source, **flags).trains.items()}


def lines(times, label=""):
    return "".join(f"{label}{time}\n" for time in times)


@pytest.mark.parametrize(
    ("above", "between", "names"),
    [
        ("# cell 1\n", "# cell 2\n", ("cell 1", "cell 2")),
        ("% rig B\n% unit 7\n% sorted\n", "\n% unit 9\n% sorted\n", ("unit 7", "unit 9")),
        ("retina\n", "# lgn\n", ("retina", "lgn")),
    ],
)
@pytest.mark.parametrize("order", [np.arange(300), np.argsort(CELL, kind="stable")])
def test_cells_stacked_under_comments(save, above, between, names, order):
    file = save(above + lines(TIMES[order][:200]) + between + lines(TIMES[order][200:]))
    with pytest.warns(LgnjaxWarning, match="begins a train") as caught:
        assert counts(file) == dict(zip(names, (200, 100), strict=True))
    if order[2] == 2:
        selector = re.search(r"put (\S+)", str(caught[0].message))[1]
        assert list(counts(f"{file}{selector}").values()) == [300]


def test_a_remark_among_the_times_parts_nothing(save):
    file = save("# cell 1\n" + lines(TIMES[:200]) + "# lights on\n" + lines(TIMES[200:]))
    assert counts(file) == {"spikes": 300}


def stacked_traces(titles, timed):
    rows = "".join(f"{k / 1000}," * timed + f"{10 * (k % 7)}\n" for k in range(50))
    return "time_s," * timed + "current_pa\n" + "".join(f"# {x}\n{rows}" for x in titles)


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("titles", [("cell 1", "cell 2"), ("cell 1, sweep 1", "cell 2, sweep 1")])
def test_traces_stacked_under_the_names_of_cells(save, titles, timed):
    with pytest.warns(LgnjaxWarning, match="below the comment 'cell 2'"):
        read_trace(save(stacked_traces(titles, timed)), sample_rate_hz=1000)


@pytest.mark.parametrize("title", ["sweep {}", "cell 1, sweep {}", "cell 1", "-{}0 mV"])
def test_comments_that_name_the_sweeps_of_one_cell(save, title):
    text = stacked_traces([title.format(1), title.format(2)], True)
    assert read_trace(save(text)).values.shape == (2, 50)


def as_cells(rows):
    cells = np.empty((1, len(rows)), object)
    for k, row in enumerate(rows):
        cells[0, k] = row[:, None]
    return cells


@pytest.mark.parametrize("n_units", [2, 12])
def test_only_the_times_of_a_cellexplorer_struct_are_trains(tmp_path, times, n_units):
    unit = np.arange(300) % n_units
    trains, ids = [TIMES[unit == k] for k in range(n_units)], 5 + 3 * np.arange(n_units)
    spikes = {
        "times": as_cells(trains),
        "ts": as_cells([np.round(20_000 * x) for x in trains]),
        "UID": 1.0 + np.arange(n_units),
        "cluID": ids,
        "total": [len(x) for x in trains],
        "spindices": np.c_[TIMES, unit + 1],
        "sr": 20_000.0,
    }
    scipy.io.savemat(file := tmp_path / "a.spikes.cellinfo.mat", {"spikes": spikes})
    expected = {str(name): x.tolist() for name, x in zip(ids, trains, strict=True)}
    assert times(file) == times(f"{file}:spikes") == expected


def test_samples_that_share_the_names_of_the_times_do_not_take_them_along(tmp_path):
    trains = [TIMES[CELL == 0], TIMES[CELL == 1]]
    samples = as_cells([np.round(20_000 * x) for x in trains])
    scipy.io.savemat(tmp_path / "a.mat", {"times": as_cells(trains), "ts": samples, "ids": [5, 8]})
    with pytest.warns(LgnjaxWarning, match="add :ts/1"):
        assert counts(tmp_path / "a.mat") == {"5": 200, "8": 100}


def test_a_label_used_again_under_another_comment(save):
    first = "unit,time_s\n# tetrode 1\n" + lines(TIMES[:200], "1,") + "# tetrode 2\n"
    assert counts(save(first + lines(TIMES[200:], "2,"))) == {"1": 200, "2": 100}
    with pytest.warns(LgnjaxWarning, match="below the comment 'tetrode 2'"):
        counts(save(first + lines(TIMES[200:], "1,")))


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("time_ms\n# a remark\n" + lines(TIMES * 1000) + "300000\n", 303),
        ("train,time_s\n" + lines(TIMES, "a,") + "\nb,-1\n", 303),
        ("time_s\n" + lines(TIMES + 3600), 2),
    ],
)
def test_the_line_that_stretches_a_span_is_named(save, text, line):
    with pytest.warns(LgnjaxWarning, match=rf"\(line {line}\)"):
        counts(save(text))


@pytest.mark.parametrize(
    ("name", "values"), [("is_lgn", CELL == 1), ("depth", CELL * 100), ("contrast", CELL / 2)]
)
def test_a_vector_of_any_type_beside_the_times(tmp_path, name, values):
    np.savez(file := tmp_path / "a.npz", spike_times=TIMES, **{name: values})
    with pytest.warns(LgnjaxWarning, match="may tell trains apart") as caught:
        counts(file)
    selector = re.search(r"add (\S+)", str(caught[0].message))[1]
    assert sorted(counts(f"{file}{selector}").values()) == [100, 200]


@pytest.mark.parametrize(
    "source",
    [
        pd.DataFrame({"time_s": TIMES, "unit": CELL}).set_index("unit"),
        pd.DataFrame({"time_s": TIMES, "unit": CELL}).set_index("time_s"),
        pd.DataFrame({"time": pd.to_timedelta(TIMES, unit="s"), "unit": CELL}),
        {"times": TIMES * 1000 * pq.ms, "ids": CELL},
        {"t": TIMES, "i": CELL},
    ],
)
def test_labels_in_an_object_part_its_trains(source):
    assert read_recording(source).train("1").times_s == pytest.approx(TIMES[CELL == 1])


@pytest.mark.parametrize(
    "source",
    [
        nap.Tsd(TIMES, CELL),
        pd.Series(TIMES, pd.Index(CELL, name="unit")),
        neo.Event(TIMES * pq.s, labels=CELL.astype(str)),
        neo.SpikeTrain(TIMES * pq.s, 20, array_annotations={"unit_id": CELL}),
    ],
)
def test_labels_on_one_train_are_named(source):
    with pytest.warns(LgnjaxWarning, match="read as one train"):
        assert counts(source) == {"spikes": 300}


def test_the_name_of_a_series_states_its_unit():
    train = read_recording(pd.Series([100.5, 250.0], name="time_ms")).train()
    assert train.times_s.tolist() == [0.1005, 0.25]


def test_a_scaled_unit_is_not_taken_for_seconds(tmp_path):
    with h5py.File(file := tmp_path / "a.h5", "w") as root:
        root.create_dataset("spike_times", data=TIMES).attrs["units"] = "0.1 ms"
    with pytest.raises(InputError, match=r"0\.1 ms"):
        counts(file)


def test_the_same_spikes_in_samples_stretch_no_span(tmp_path):
    cells = np.array([TIMES[CELL == 0], TIMES[CELL == 1]], object)
    samples = np.array([(cell * 30_000).round() for cell in cells], object)
    scipy.io.savemat(file := tmp_path / "a.mat", {"spikes": {"times": cells, "ts": samples}})
    with pytest.warns(LgnjaxWarning, match="left out") as caught:
        assert read_recording(file).train("times/1").rate_hz == pytest.approx(10, rel=0.01)
    selector = re.search(r"add (\S+)", str(caught[0].message))[1]
    assert list(counts(f"{file}{selector}", sample_rate_hz=30_000).values()) == [200]


def test_each_segment_of_a_sorting_has_its_own_span(tmp_path):
    saved = {"unit_ids": [3], "num_segment": [2], "sampling_frequency": [1000.0]}
    for k, count in enumerate((200, 50)):
        saved[f"spike_indexes_seg{k}"] = 100 * np.arange(1, count + 1)
        saved[f"spike_labels_seg{k}"] = [3] * count
    np.savez(file := tmp_path / "a.npz", **saved)
    assert [train.rate_hz for train in read_recording(file).trains.values()] == [10, 10]


def test_pynapple_files_keep_their_support_and_a_signal_is_no_train(tmp_path):
    nap.Ts(TIMES, time_support=nap.IntervalSet([0, 15], [5, 20])).save(file := tmp_path / "a.npz")
    assert read_recording(f"{file}:t").train().observed_s.tolist() == [[0, 5], [15, 20]]
    with pytest.raises(InputError, match="falls in a gap"):
        counts(file, start_s=6, stop_s=7)
    nap.Tsd(np.arange(300) / 1e4, np.random.default_rng(0).permutation(TIMES)).save(file)
    with pytest.raises(InputError, match="sampled signal"):
        counts(file)


def test_the_spike_column_of_nwb_is_read_by_unit(tmp_path):
    session = pynwb.NWBFile("a", "a", datetime(2020, 1, 1, tzinfo=UTC))
    session.add_unit(spike_times=TIMES[:200])
    session.add_unit(spike_times=TIMES[200:])
    with pynwb.NWBHDF5IO(file := tmp_path / "a.nwb", "w") as writer:
        writer.write(session)
    assert counts(f"{file}:units/spike_times") == {"0": 200, "1": 100}


@pytest.mark.parametrize("first", ["nan,0.5\n", "0,\n"])
def test_a_stimulus_with_an_empty_cell_is_no_train(save, first):
    rows = "".join(f"{k / 50},{k * 37 % 100 / 100}\n" for k in range(1, 80))
    with pytest.raises(InputError, match="not spike times"):
        counts(save(f"time_s,luminance\n{first}{rows}"))
