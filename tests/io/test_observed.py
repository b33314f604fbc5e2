"""When the trains of a source were observed, and how that is written back."""

import re

import neo
import numpy as np
import pynapple as nap
import pytest

from lgnjax import SpikeTrain
from lgnjax.data.trains import reading_warnings
from lgnjax.errors import InputError, LgnjaxWarning
from lgnjax.io import read_recording, to_neo, to_pynapple, write_spikes

CELL = np.sort(np.random.default_rng(0).uniform(0, 20, 200))
GAPS = [[0.0, 5.0], [12.0, 20.0]]
GAPPED = {"a": SpikeTrain(CELL, 0, 20).during(GAPS), "b": SpikeTrain([1.0, 2.0], 0, 4)}


def observed(source):
    trains = read_recording(source).trains
    return {name: (len(train), train.observed_s.tolist()) for name, train in trains.items()}


@pytest.mark.parametrize(
    ("times", "named"),
    [
        (np.r_[CELL, 200], "200 s in 'spikes'"),
        (np.r_[CELL, 45, 80], r"45 s in 'spikes' \(line 202\), 80 s"),
        (np.r_[CELL, 9999.5], "9999.5 s in 'spikes'"),
        (CELL + 3600, "between 0 and 3600"),
        (np.r_[0, CELL + 3600], "between 0 and 3600"),
        (np.r_[-999, CELL], "is -999 s"),
        (np.r_[-1, CELL], "is -1 s"),
    ],
)
def test_what_stretches_a_span_is_named_with_a_remedy_that_works(save, times, named):
    file = save("time_s\n" + "\n".join(map(str, times)))
    with pytest.warns(LgnjaxWarning, match=named) as caught:
        read_recording(file)
    flags = re.findall(r"--(start|stop)-s (\d+\.?\d*)", str(caught[0].message))
    train = read_recording(file, **{f"{end}_s": float(value) for end, value in flags}).train()
    assert (len(train), train.rate_hz) == (200, pytest.approx(10, rel=0.01))
    assert len(read_recording(file, start_s=-1000, stop_s=10_000).train()) == times.size


def test_a_placeholder_among_few_spikes(save, cli):
    file = save("time_s\n0.3\n0.1\n-1\n0.2\n")
    assert "is -1 s" in cli("inspect", str(file)).stderr
    assert "10.000" in cli("inspect", str(file), "--start-s", "0").stdout


def test_steady_firing_is_never_called_empty():
    rng = np.random.default_rng(0)
    for count in rng.integers(1, 60, 500):
        times = np.sort(rng.uniform(0, 5, count))
        assert read_recording(times).train().observed_s.tolist() == [[0, times[-1]]]


def test_the_ends_crop_or_extend_a_plain_source():
    train = read_recording([1.5, 2.5, 3.5], start_s=2, stop_s=10).train()
    assert (train.times_s.tolist(), train.rate_hz) == ([2.5, 3.5], 0.25)
    assert len(read_recording(read_recording([1.5, 2.5]), stop_s=2).train()) == 1
    for ends, message in [
        ({"start_s": 3, "stop_s": 2}, "a later stop"),
        ({"start_s": np.nan}, "number of seconds"),
        ({"start_s": 5000}, "runs from 0 to 2.5 s"),
    ]:
        with pytest.raises(InputError, match=message):
            read_recording([1.5, 2.5], **ends)


def test_observed_time_is_written_back(tmp_path):
    right = {"a": (np.sum((CELL < 5) | (CELL > 12)), GAPS), "b": (2, [[0, 4]])}
    write_spikes(tmp_path / "a.nwb", GAPPED)
    block = neo.Block()
    block.segments.append(neo.Segment())
    block.segments[0].spiketrains.extend(to_neo(GAPPED))
    neo.NeoMatlabIO(tmp_path / "a.mat").write_block(block)
    with pytest.warns(LgnjaxWarning, match="different times"):
        group = to_pynapple(GAPPED)
    assert group.time_support.values.tolist() == GAPS
    for source in (GAPPED, tmp_path / "a.nwb", block, tmp_path / "a.mat", group):
        assert observed(source) == right
    with pytest.warns(LgnjaxWarning, match="a CSV file cannot say so"):
        write_spikes(tmp_path / "a.csv", GAPPED)


def test_a_train_that_was_never_observed_stays_so(tmp_path):
    write_spikes(tmp_path / "a.nwb", {"never": GAPPED["b"].during([[8, 9]]), "b": GAPPED["b"]})
    assert observed(tmp_path / "a.nwb") == {"never": (0, []), "b": (2, [[0, 4]])}


def test_the_time_support_of_pynapple(tmp_path):
    steady, support = nap.Ts(np.arange(0.025, 20, 0.05)), nap.IntervalSet([0, 12], [5, 20])
    group = nap.TsGroup({3: steady, 7: nap.Ts(np.array([6.0, 7.0]))}, support)
    group.save(tmp_path / "group.npz")
    group[3].save(tmp_path / "one.npz")
    assert observed(group) == observed(tmp_path / "group.npz") == {"3": (260, GAPS), "7": (0, GAPS)}
    for source in (group[3], tmp_path / "one.npz"):
        assert read_recording(source).train().rate_hz == 20


@pytest.mark.filterwarnings("ignore:.*duplicate")
def test_real_recordings_are_not_called_empty(recordings):
    files = [*(recordings / "pairs").glob("*.mat"), *(recordings / "awake").glob("*.mat")]
    assert len([read_recording(file) for file in files]) > 20


def test_trains_keep_the_warnings_of_their_reading(save):
    text = "train,time_s\na,0.7\na,0.5\nb,0.6\n"
    with pytest.warns(LgnjaxWarning, match="not in order") as caught:
        recording = read_recording(save(text))
    narrowed = read_recording(recording, stop_s=0.65)
    for train in recording.train("a"), recording.train("a,b"), narrowed.train("b"):
        assert reading_warnings(train) == (str(caught[0].message),)
    assert reading_warnings(read_recording(save("0.5\n0.7\n")).train()) == ()
