import h5py
import neo
import numpy as np
import pytest

from lgnjax.errors import InputError, LgnjaxWarning
from lgnjax.io import checksum, examples, read_recording, read_stimulus, read_trace, read_trials


def counts(recording):
    return {name: len(train) for name, train in recording.trains.items()}


def test_every_pair_has_the_expected_counts(recordings, expected):
    for name, row in expected.iterrows():
        recording = read_recording(recordings / name)
        pre, post = (">0", "0") if name.startswith("awake") else ("retina", "lgn")
        assert (len(recording.train(pre)), len(recording.train(post))) == (row.n_pre, row.n_post)
    for file in (recordings / "pairs").glob("*.mat"):
        with h5py.File(file) as mat:
            assert counts(read_recording(file)) == {n: mat[n].size for n in ("retina", "lgn")}


def test_nwb_and_kilosort(recordings):
    nwb = read_recording(recordings / "formats/nwb/A8604-211122.nwb")
    assert counts(nwb) == {"6": 11020, "191": 4690, "206": 5644}
    with pytest.warns(LgnjaxWarning, match="duplicate"):
        sorted_out = counts(read_recording(recordings / "formats/kilosort", sample_rate_hz=30000))
    assert (len(sorted_out), sum(sorted_out.values())) == (15, 94565)


def test_gratings_have_trials_and_msequences_have_frames(recordings):
    trials = read_trials(recordings / "pairs/20060316_105_contrast-000.mat")
    assert (len(trials), np.unique(trials.condition).size) == (100, 10)
    np.testing.assert_allclose(trials.duration_s, 4)
    file = recordings / "pairs/20051228_108_msequence-000.mat"
    frames = read_stimulus(file).frames
    with h5py.File(file) as mat:
        bits = mat["parameters/msequence"][()].astype(int)
    k, row, col = np.random.default_rng(0).integers(frames.shape, size=(5000, 3)).T
    assert frames.shape == (327669, 16, 16)
    assert (frames[k, row, col] == 2 * bits[(k + 128 * (16 * row + col)) % 32767] - 1).all()
    with pytest.raises(InputError, match="no trials"):
        read_trials(file)
    with pytest.raises(InputError, match="neither their onsets nor their rate"):
        read_stimulus(recordings / "pairs/19960918_002_msequence-000.mat")


@pytest.mark.parametrize("name", ["20150429_214_msequence-000", "20060316_105_contrast-000"])
def test_a_pair_holds_no_trace(recordings, name):
    with pytest.raises(InputError, match="holds no sampled trace"):
        read_trace(recordings / f"pairs/{name}.mat", sample_rate_hz=1e4)


def test_currents(recordings):
    for name, sweeps in (("17o05026_vc_stim", 8), ("171116sh_0020", 7), ("f1", 10)):
        file = recordings / f"currents/{name}.abf"
        trace = read_trace(file)
        assert (len(trace.values), trace.rate_hz, trace.unit) == (sweeps, 20000, "pA")
        last = neo.AxonIO(file).read_block(signal_group_mode="split-all").segments[-1]
        np.testing.assert_allclose(
            trace.values[-1], last.analogsignals[0].magnitude[:, 0], atol=1e-3
        )
    assert not np.array_equal(read_trace(file, channel=1).values, trace.values)
    with pytest.raises(InputError, match=r"Choose from: 0 .* 3 "):
        read_trace(file, channel=4)


def test_the_movie(recordings):
    movie = read_stimulus(recordings / "movie/boston-train.mp4")
    assert (len(movie), round(movie.frame_rate_hz, 2)) == (94, 29.97)


@pytest.mark.parametrize(
    ("name", "read"), [("currents/f1.abf", read_trace), ("movie/boston-train.mp4", read_stimulus)]
)
def test_half_a_file_is_refused(recordings, tmp_path, name, read):
    whole, file = (recordings / name).read_bytes(), tmp_path / name.partition("/")[2]
    for size in (100, len(whole) // 2):
        file.write_bytes(whole[:size])
        with pytest.raises(InputError, match="truncated"):
            read(file)


def test_the_pinned_checksums_are_those_of_the_recordings(recordings):
    pinned = examples.registry()
    assert pinned == {name: checksum(recordings / name) for name in pinned}
