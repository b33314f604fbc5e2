import hashlib
import pickle
import subprocess
import sys

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from lgnjax.errors import InputError, LgnjaxWarning
from lgnjax.io import checksum, read_recording

A, B = [0.0125, 0.5, 1.25, 1.75], [0.015, 1.5]
PAIR = {"retina": A, "lgn": B}
TIMES, IDS = sorted(A + B), [1, 2, 1, 1, 2, 1]
PADDED = np.array([A, [*B, np.nan, np.nan]])
SIDE = {
    "stimulus": [100.0, 5000.0, 9000.0],
    "values": [45.0, 0.0, 90.0],
    "pair_id": 7,
    "type": "area",
    "parameters": {"position": [1.0, 2.0], "msequence": [0, 1, 1], "gain": [1.0, 2.0]},
}


def cell(*items):
    array = np.empty(len(items), object)
    array[:] = items
    return array


def save_v73(file, variables):
    """MATLAB's own layout: reversed axes, references for cells, UTF-16 codes for text."""

    def put(group, name, value):
        kind = "double"
        if isinstance(value, np.ndarray) and value.dtype.names:
            item, kind = group.create_group(name), "struct"
            for field in value.dtype.names:
                item[field] = references(value[field])
        elif isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, member in value.items():
                put(item, field, member)
        elif isinstance(value, str):
            item, kind = (
                group.create_dataset(name, data=np.uint16([[ord(c)] for c in value])),
                "char",
            )
        elif np.asarray(value).dtype == object:
            item, kind = group.create_dataset(name, data=references(value)), "cell"
        elif not np.size(value):
            item = group.create_dataset(name, data=np.uint64([0, 0]))
            item.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            item = group.create_dataset(name, data=np.atleast_2d(value).T)
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    def references(items):
        pool = h5.require_group("#refs#")
        return np.array([[put(pool, str(len(pool)), item).ref] for item in items], h5py.ref_dtype)

    with h5py.File(file, "w", userblock_size=512) as h5:
        for name, value in variables.items():
            put(h5, name, value)
    with file.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def structs(**fields):
    return np.array(list(zip(*fields.values(), strict=True)), [(name, object) for name in fields])


@pytest.mark.parametrize("write", [savemat, save_v73])
@pytest.mark.parametrize(
    ("variables", "trains"),
    [
        (PAIR | SIDE, PAIR),
        ({"retina": np.array(A)[:, None], "lgn": []}, {"retina": A, "lgn": []}),
        ({"retina": A, "lgn": 0.5, "n_spikes": 5}, {"retina": A, "lgn": [0.5]}),
        ({"data": PAIR | SIDE}, {"data/retina": A, "data/lgn": B}),
        ({"retina": {"times": A}, "lgn": {"times": B}}, PAIR),
        ({"spikes": cell(A, [], [0.5])}, {"spikes/1": A, "spikes/2": [], "spikes/3": [0.5]}),
        ({"spikes": cell(A, B), "names": cell("retina", "lgn")}, PAIR),
        ({"units": structs(name=["retina", "lgn"], spike_times=[A, B])}, PAIR),
        ({"units": structs(times=[A, B], depth=[3, 4])}, {"units/1": A, "units/2": B}),
        ({"t": TIMES, "i": IDS}, {"1": A, "2": B}),
        ({"times": TIMES, "ids": IDS}, {"1": A, "2": B}),
        ({"times": TIMES, "labels": cell(*"abaaba")}, {"a": A, "b": B}),
        ({"spikes": PADDED.T}, {"spikes/1": A, "spikes/2": B}),
        ({"retina_ms": np.multiply(A, 1000)}, {"retina": A}),
        ({"retina": np.multiply(A, 1000), "time_unit": "ms"}, {"retina": A}),
    ],
)
def test_matlab(tmp_path, times, write, variables, trains):
    write(tmp_path / "data.mat", variables)
    assert times(tmp_path / "data.mat") == trains


@pytest.mark.parametrize(
    ("array", "trains"),
    [
        (np.array(A), {"spikes": A}),
        (np.array(A, ">f8")[:, None], {"spikes": A}),
        (PADDED, {"0": A, "1": B}),
        (PADDED.T, {"0": A, "1": B}),
        (np.c_[TIMES, IDS], {"1": A, "2": B}),
        (np.array([IDS, TIMES]), {"1": A, "2": B}),
        (np.rec.fromarrays([TIMES, np.array(IDS, "S")], names="time,unit"), {"1": A, "2": B}),
    ],
)
def test_npy(tmp_path, times, array, trains):
    np.save(tmp_path / "data.npy", array)
    assert times(tmp_path / "data.npy") == times(array) == trains


def test_npz_leaves_out_what_is_not_spikes(tmp_path, times):
    file, noise = tmp_path / "data.npz", np.random.default_rng(0).normal(size=50)
    np.savez_compressed(file, **PAIR, fs=30000, t=np.arange(50) / 10, lfp=noise, eye=noise)
    with pytest.warns(LgnjaxWarning, match="eye does not look like spike times"):
        assert times(file) == PAIR
    np.savez(file, spike_times=[300, 900], fs=30000)
    with pytest.raises(InputError, match="beside a sample rate of 30000"):
        times(file)
    assert times(file, time_unit="samples") == {"spike_times": [0.01, 0.03]}


def test_hdf5_by_path(tmp_path, times):
    file = tmp_path / "data.h5"
    with h5py.File(file, "w") as h5:
        h5["day1/retina"], h5["day1/lgn"] = A, np.multiply(B, 1000)
        h5["day1/lgn"].attrs["units"] = "ms"
        h5["day1/retina"].attrs["unit"] = np.bytes_("seconds")
        h5["day2/retina"], h5["day2/stimulus"], h5["loop"] = B, A, h5["/"]
        h5["day2"].attrs["time_unit"] = "s"
        h5.create_dataset("raw", (10**12,), "i2", chunks=(1000,))
    recording = read_recording(file)
    assert list(recording.trains) == ["day1/lgn", "day1/retina", "day2/retina"]
    assert recording.train("/day1/retina").times_s.tolist() == A
    assert recording.train("lgn").times_s.tolist() == B
    assert times(f"{file}:/day2/stimulus") == {"day2/stimulus": A}
    with pytest.raises(InputError, match="Choose from: day1/retina, day2/retina"):
        recording.train("retina")
    with pytest.raises(InputError, match="past the limit of 2 GB"):
        read_recording(f"{file}:raw")


def test_xlsx(tmp_path, times):
    file, book = tmp_path / "data.xlsx", openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Day 1")
    for row in (["Cat 12"], [], [None, "retina (ms)", "lgn (ms)"], [None, 12.5, "15"]):
        sheet.append(row)
    for row in ([None, 500, 1500], [None, 1250], [None, 1750.0]):
        sheet.append(row)
    book.save(file)
    assert times(file) == PAIR
    other = book.create_sheet("Day 2")
    other.append(["time_s"])
    other.append([0.5])
    book.save(file)
    assert times(file) == {"Day 1/retina": A, "Day 1/lgn": B, "Day 2": [0.5]}
    assert times(f"{file}:day 1") == PAIR


def test_kilosort(tmp_path, times):
    np.save(tmp_path / "spike_times.npy", np.uint64([[300], [600], [900]]))
    np.save(tmp_path / "spike_templates.npy", np.uint32([0, 0, 0]))
    np.save(tmp_path / "spike_clusters.npy", np.int32([10, 2, 10]))
    with pytest.raises(InputError, match="--sample-rate-hz"):
        times(tmp_path)
    before, trains = checksum(tmp_path), {"2": [0.02], "10": [0.01, 0.03]}
    assert times(tmp_path, sample_rate_hz=30000) == trains
    params = "dat_path = 'C:\\Users\\x.dat'\nraise SystemExit\nsample_rate = 30000. # Hz\n"
    (tmp_path / "params.py").write_text(params)
    assert times(tmp_path) == times(tmp_path / "spike_times.npy") == trains
    assert checksum(tmp_path) != before
    with pytest.warns(LgnjaxWarning, match="states a rate of 30000"):
        assert times(tmp_path, sample_rate_hz=300)["2"] == [2.0]
    (tmp_path / "params.py").write_text("sample_rate = print('ran')\n")
    with pytest.raises(InputError, match="never run"):
        times(tmp_path)
    np.save(tmp_path / "spike_clusters.npy", np.int32([10, 2]))
    with pytest.raises(InputError, match="3 spike times but 2 labels"):
        times(tmp_path)


def test_nothing_is_unpickled(tmp_path, save, monkeypatch):
    np.save(tmp_path / "a.npy", cell(A, B))
    np.savez(tmp_path / "b.npz", spikes=cell(A, B))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    for file in (tmp_path / "a.npy", tmp_path / "b.npz", save(pickle.dumps(PAIR), "c.npy")):
        with pytest.raises(InputError, match="pickle"):
            read_recording(file)


WRITERS = {
    "a.npy": lambda file, train: np.save(file, train),
    "a.npz": lambda file, train: np.savez_compressed(file, retina=train),
    "a.mat": lambda file, train: savemat(file, {"spikes": cell(train, B)}, do_compression=True),
    "b.mat": lambda file, train: save_v73(file, {"retina": train}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_truncated_and_oversized_files(tmp_path, monkeypatch, name):
    file = tmp_path / name
    WRITERS[name](file, np.arange(20000) / 8)
    with monkeypatch.context() as patch:
        patch.setenv("LGNJAX_MAX_READ_GB", "0.0001")
        with pytest.raises(InputError, match=r"past the limit of 0\.0001 GB"):
            read_recording(file)
    whole = file.read_bytes()
    for size in (20, len(whole) // 2, len(whole) - 9):
        file.write_bytes(whole[:size])
        with pytest.raises(InputError, match="truncated"):
            read_recording(file)


def test_wrong_files_name_the_cause(tmp_path, save):
    for file, message in [
        (save("0.1\n0.2\n", "pair.mat"), "does not begin as a MATLAB file"),
        (save("<!DOCTYPE html>", "a.csv"), "web page"),
        (save("version https://git-lfs.github.com/spec/v1", "a.nwb"), "LFS"),
        (tmp_path / "pairs.mat", "does not exist. Did you mean 'pair.mat'"),
        (tmp_path, "no spike_times.npy"),
    ]:
        with pytest.raises(InputError, match=message):
            read_recording(file)


def test_a_missing_extra_names_the_install_command(tmp_path, monkeypatch):
    openpyxl.Workbook().save(tmp_path / "a.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r'pip install "\.\[formats\]"'):
        read_recording(tmp_path / "a.xlsx")


def test_checksum_is_sha256(save):
    assert checksum(f"{save('0.5')}:time=1") == hashlib.sha256(b"0.5").hexdigest()


def test_reading_text_imports_nothing_heavy(save):
    code = "import sys, lgnjax.io; lgnjax.io.read_recording(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, save("0.5")], text=True).split()
    assert not {"jax", "pandas", "h5py", "scipy", "neo", "pynwb", "av", "pooch"} & set(loaded)
