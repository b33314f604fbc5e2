"""Files that other libraries save, and arrays with a vector of labels."""

import errno
import json
import re

import h5py
import neo
import numpy as np
import pynapple as nap
import pytest
import quantities as pq
from scipy.io import savemat

from lgnjax.errors import InputError, LgnjaxWarning
from lgnjax.io import checksum, inspect_file, read_recording, read_stimulus, read_trace

TIMES, CODES = np.sort(np.random.default_rng(0).uniform(0, 3, 30)), np.arange(30) % 2
PARTED = {"0": TIMES[::2].tolist(), "1": TIMES[1::2].tolist()}
SIGNAL = np.random.default_rng(0).normal(-0.02, 0.005, (2, 50, 2))  # segment, sample, channel


def test_a_pynapple_group_has_no_trials_and_keeps_its_members_apart(tmp_path):
    group = nap.TsGroup({0: nap.Ts(TIMES[::3]), 1: nap.Ts(TIMES[1::2])}, nap.IntervalSet(0, 3))
    group.save(tmp_path / "group.npz")
    group.to_tsd().save(tmp_path / "flat.npz")
    for file in tmp_path.iterdir():
        summary = inspect_file(file)
        assert {name: x["n_spikes"] for name, x in summary["trains"].items()} == {"0": 10, "1": 15}
        assert summary["trials"] is None


def test_a_spikeinterface_archive(tmp_path, times):
    """The variables of NpzSortingExtractor.write_sorting."""
    saved = {"unit_ids": ["a", "b", "c"], "num_segment": [1], "sampling_frequency": [30000.0]}
    saved |= {"spike_indexes_seg0": [300, 600, 900], "spike_labels_seg0": ["b", "a", "b"]}
    np.savez(tmp_path / "a.npz", **saved)
    assert times(tmp_path / "a.npz") == {"a": [0.02], "b": [0.01, 0.03], "c": []}
    saved |= {"num_segment": [2], "spike_indexes_seg1": [150], "spike_labels_seg1": ["a"]}
    np.savez(tmp_path / "a.npz", **saved)
    trains = times(tmp_path / "a.npz")
    assert (trains["seg0/a"], trains["seg1/a"]) == ([0.02], [0.005])


def test_a_spikeinterface_folder(tmp_path, times):
    """The files of sorting.save."""
    fields = [(f"{name}_index", "i8") for name in ("sample", "unit", "segment")]
    np.save(tmp_path / "spikes.npy", np.array([(300, 1, 0), (600, 0, 0), (900, 1, 0)], fields))
    info = {"sampling_frequency": 30000.0, "unit_ids": [7, 12], "num_segments": 1}
    (tmp_path / "numpysorting_info.json").write_text(json.dumps(info))
    assert times(tmp_path) == times(tmp_path / "spikes.npy") == {"7": [0.02], "12": [0.01, 0.03]}
    before = checksum(tmp_path)
    (tmp_path / "numpysorting_info.json").write_text(json.dumps(info | {"sampling_frequency": 1}))
    assert checksum(tmp_path) != before


@pytest.mark.parametrize("label", ["index", "idx", "node_ids", "who"])
def test_labels_of_any_name_part_the_trains(tmp_path, times, label):
    np.savez(tmp_path / "a.npz", t=TIMES, **{label: CODES})
    assert times(tmp_path / "a.npz") == PARTED


def test_a_clock_that_restarts_in_each_trial(tmp_path, times):
    savemat(tmp_path / "a.mat", {"times": TIMES, "trial": CODES})
    assert times(tmp_path / "a.mat") == PARTED


@pytest.mark.parametrize("others", [{"condition": CODES}, {"unit": np.ones(30), "segment": CODES}])
def test_an_unused_label_is_named_with_selectors_that_work(tmp_path, times, others):
    file = tmp_path / "a.mat"
    savemat(file, {"data": {"times": TIMES, **others}})
    with pytest.warns(LgnjaxWarning, match="may tell trains apart") as caught:
        assert len(times(file)) == 1
    part, keep = re.findall(r":data/[\w=,]*\w", str(caught[0].message))
    assert list(times(f"{file}{part}").values()) == list(PARTED.values())
    assert list(times(f"{file}{keep}").values()) == [TIMES.tolist()]
    with pytest.raises(InputError, match="Unknown variable 'tims'"):
        times(f"{file}:data/time=tims")


def test_neo_in_matlab_keeps_units_channels_and_segments(tmp_path):
    block = neo.Block()
    for values in SIGNAL:
        block.segments.append(segment := neo.Segment())
        segment.analogsignals.append(
            neo.AnalogSignal(values, "nA", sampling_rate=10 * pq.kHz, name="Im")
        )
        segment.spiketrains.append(
            neo.SpikeTrain([150, 900], units="ms", t_start=100, t_stop=2000, name="lgn")
        )
    neo.NeoMatlabIO(file := tmp_path / "a.mat").write_block(block)
    for column in range(2):
        trace = read_trace(file, channel=column)
        np.testing.assert_allclose(trace.values, 1000 * SIGNAL[..., column])
        assert (trace.rate_hz, trace.unit, trace.name) == (10_000, "pA", f"Im/{column}")
    train = read_recording(file).train("segments/2/lgn")
    assert (train.times_s.tolist(), train.observed_s.tolist()) == ([0.15, 0.9], [[0.1, 2]])


def test_a_neo_block_of_signals_has_no_trains(tmp_path):
    block = neo.Block()
    block.segments.append(segment := neo.Segment())
    segment.analogsignals.append(neo.AnalogSignal(SIGNAL[0], "nA", sampling_rate=10 * pq.kHz))
    neo.NeoMatlabIO(tmp_path / "a.mat").write_block(block)
    summary = inspect_file(tmp_path / "a.mat")
    assert (summary["trains"], summary["trace"]["n_samples"]) == ({}, 50)


def test_units_beside_a_signal_and_its_rate(tmp_path):
    values = SIGNAL[0, :, 0]
    savemat(tmp_path / "a.mat", {"im": values, "im_units": "nA", "fs": 10, "fs_units": "kHz"})
    with h5py.File(tmp_path / "b.h5", "w") as h5:
        h5["im"], h5["fs"] = values, 10
        h5["im"].attrs["units"], h5["fs"].attrs["units"] = "nA", "kHz"
    for file in tmp_path.iterdir():
        trace = read_trace(file)
        assert (trace.rate_hz, trace.values[0, 0]) == (10_000, 1000 * values[0])


@pytest.mark.parametrize(
    ("saved", "read"),
    [
        ((64, 48, 40), (40, 64, 48)),
        ((48, 64, 40), (40, 48, 64)),
        ((64, 16, 3, 5), (5, 64, 16)),
        ((200, 12, 16), (200, 12, 16)),
    ],
)
def test_the_axes_of_a_matlab_movie(tmp_path, saved, read):
    savemat(tmp_path / "a.mat", {"stimulus": np.zeros(saved), "frame_rate": 60})
    stimulus = read_stimulus(tmp_path / "a.mat")
    assert (stimulus.frames.shape, stimulus.name) == (read, "stimulus")


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EAGAIN])
def test_hdf5_without_locks_is_read_and_a_locked_file_is_not(tmp_path, monkeypatch, times, code):
    with h5py.File(file := tmp_path / "a.h5", "w") as h5:
        h5["lgn"] = TIMES
    real = h5py.File.__init__

    def cannot_lock(self, name, *arguments, **settings):
        if name == file:
            raise OSError(code, f"Unable to open file (unable to lock file, errno = {code})")
        real(self, name, *arguments, **settings)

    monkeypatch.setattr(h5py.File, "__init__", cannot_lock)
    if code == errno.ENOLCK:
        assert times(file) == {"lgn": TIMES.tolist()}
    else:
        with pytest.raises(InputError, match="is locked"):
            times(file)


def test_a_waveform_that_spike2_exported_to_matlab(tmp_path):
    values = np.random.default_rng(0).normal(-0.04, 0.01, 3000)
    channel = {"title": "Im", "interval": 1e-4, "scale": 2.0, "units": "nA", "values": values}
    savemat(file := tmp_path / "cell.mat", {"Ch1": channel})
    trace = read_trace(file)
    assert trace.rate_hz == 10_000
    assert trace.values[0] == pytest.approx(1000 * values)
