"""The text that Clampfit, LabChart, MC_Rack, NeuroExplorer and Neo export."""

import re

import neo
import numpy as np
import pytest

from lgnjax.errors import InputError, LgnjaxWarning
from lgnjax.io import inspect_file, read_recording, read_trace

RNG = np.random.default_rng(0)
SAMPLES = RNG.normal(-40, 8, (4, 50)).round(2)
TIME = np.arange(50) / 1e4
RETINA, LGN = [0.0066, 0.0898, 0.17, 0.5, 0.75], [0.1168, 0.392, 0.691]


def lines(*columns, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def atf(signals, titles, *columns):
    names, titles = ("\t".join(f'"{cell}"' for cell in row) for row in (signals, titles))
    return (
        f'ATF\t1.0\n3\t{len(columns) + 1}     \n"AcquisitionMode=Episodic Stimulation"\n'
        f'"SweepStartTimesMS=0.000,200.000"\n"Signals="\t{names}\n"Time (s)"\t{titles}\n'
    ) + lines(TIME, *columns)


@pytest.mark.parametrize("delimiter", ["\t", ","])
def test_the_signals_of_an_axon_text_file_are_its_channels(save, delimiter):
    titles = ["Trace #1 (pA)", "Trace #1 (pA)", "Trace #2 (pA)", "Trace #2 (pA)"]
    file = save(atf(["IN 0", "IN 1"] * 2, titles, *SAMPLES).replace("\t", delimiter), "a.atf")
    assert inspect_file(file)["trace"]["channels"] == ["IN 0", "IN 1"]
    trace = read_trace(file, channel="IN 1")
    np.testing.assert_array_equal(trace.values, SAMPLES[1::2])
    assert (trace.rate_hz, trace.unit) == (1e4, "pA")


@pytest.mark.parametrize(
    ("title", "unit", "factor"),
    [("Trace #1", "pA", 1), ("Trace #1 (nA)", "pA", 1e3), ("Trace #1 (mmHg)", "mmHg", 1)],
)
def test_the_unit_of_an_axon_text_file(save, title, unit, factor):
    trace = read_trace(save(atf(["IN 0"], [title], SAMPLES[0]), "a.atf"))
    np.testing.assert_array_equal(trace.values, factor * SAMPLES[:1])
    assert trace.unit == unit


def test_an_axon_text_file_of_events_holds_spikes(save, times):
    text = 'ATF\t1.0\n0\t2\n"Time of Peak (ms)"\t"Peak Amp (mV)"\n100\t31.5\n300\t30.5\n340\t30\n'
    assert list(times(save(text)).values()) == [[0.1, 0.3, 0.34]]


def labchart(*columns, units="UnitName=\tpA\t*\n"):
    return (
        "Interval=\t0.0001 s\nExcelDateTime=\t4.4259e+04\t3/4/2021 12:00:00\n"
        "TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tIm 1\tIm 2\n"
        f"Range=\t2.000 V\t10.000 nA\n{units}"
    ) + lines(*columns)


@pytest.mark.parametrize("time", [[TIME], []])
@pytest.mark.parametrize("marks", [".\t", ",\t", ".,", ",;"])
def test_the_blocks_of_labchart_are_sweeps(save, time, marks):
    text = labchart(*time, *SAMPLES[:2]) + labchart(*time, *SAMPLES[2:])
    file = save((text[:-1] + "\t#* drug on\n").replace(".", marks[0]).replace("\t", marks[1]))
    assert inspect_file(file)["trace"]["channels"] == ["Im 1", "Im 2"]
    np.testing.assert_array_equal(read_trace(file).values, SAMPLES[::2])
    second = read_trace(file, channel=1)
    np.testing.assert_array_equal(second.values, 1000 * SAMPLES[1::2])
    assert (second.rate_hz, second.unit) == (1e4, "pA")


def test_labchart_that_could_be_misread_is_refused(save):
    block = labchart(TIME, *SAMPLES[:2])
    with pytest.raises(InputError, match="one block at a time"):
        read_trace(save(block + block.replace("pA", "nA")))
    with pytest.raises(InputError, match="without dates"):
        read_trace(save(labchart(TIME, ["3/4/2021"] * 50, *SAMPLES[:2])))


def mc_rack(electrodes, samples=1):
    text = "MC_DataTool ASCII conversion\n\n"
    for electrode, spikes in electrodes.items():
        text += f"t           \tSpikes 1 {electrode} \tUnit\n[ms]        \t[µV]\n"
        for time_s, unit in spikes:
            for k in range(samples):
                text += f"{1000 * time_s + 0.04 * k:<12.3f}\t{RNG.normal():<12.2f}\t{unit}\n"
            text += "\n"
        text += "\n"
    return text.replace("\n", "\r\n").encode("cp1252")


def test_mc_rack_has_a_train_for_each_electrode_and_unit(save, times):
    spikes = {12: [(t, 0) for t in RETINA], 13: [], 22: list(zip(LGN, [1, 2, 1], strict=True))}
    expected = {"12": RETINA, "13": [], "22/1": LGN[::2], "22/2": LGN[1:2]}
    expected = {name: pytest.approx(train) for name, train in expected.items()}
    assert times(save(mc_rack(spikes))) == expected
    with pytest.warns(LgnjaxWarning, match="pre-trigger"):
        assert times(save(mc_rack(spikes, samples=75))) == expected


@pytest.mark.parametrize(
    "header", ["time_ms,unit,voltage_uv", "t,channel,U [µV]", "t_ms,unit,value"]
)
def test_cut_outs_from_any_program_are_not_spikes(save, header):
    time = (500 * np.arange(1, 5)[:, None] + 0.04 * np.arange(50)).ravel().round(2)
    text = header + "\n" + lines(time, [1] * 200, SAMPLES.ravel(), delimiter=",")
    with pytest.raises(InputError, match="a row for each sample"):
        read_recording(save(text))


def test_the_electrodes_of_mc_rack_are_not_sweeps(save):
    top = "MC_DataTool ASCII conversion\n\nt   \tEl 12 \tEl 13\n[ms] \t[µV] \t[µV]\n"
    trace = read_trace(save(top + lines(1000 * TIME, *SAMPLES[:2])), channel="El 13")
    np.testing.assert_allclose(trace.values, SAMPLES[1:2] / 1000)


@pytest.mark.parametrize(
    "save_again",
    [
        lambda text: "Cat 3, left eye\n\n" + text,
        lambda text: text.replace("\n", "\t\n"),
        lambda text: text.replace("\n", "\n\n", 2),
        lambda text: re.sub(r"[^\t\n]+", r'"\g<0>"', text.replace('"', "")),
    ],
)
def test_exports_that_were_edited(save, times, save_again):
    for text in (atf(["IN 0"], ["Trace #1"], SAMPLES[0]), labchart(TIME, *SAMPLES[:2])):
        np.testing.assert_array_equal(read_trace(save(save_again(text))).values, SAMPLES[:1])
    text = mc_rack({1: [(0.1, 0)], 2: [(0.2, 0)]}).decode("cp1252").replace("\r", "")
    assert times(save(save_again(text))) == {"1": [0.1], "2": [0.2]}


def test_an_error_gives_the_line_of_the_export(save):
    for text, reader in [
        (atf(["IN 0"], ["Trace #1"], SAMPLES[0]), read_trace),
        (labchart(TIME, *SAMPLES[2:]) + labchart(TIME, *SAMPLES[:2]), read_trace),
        (mc_rack({1: [(0.1, 0)], 2: [(0.2, 0), (0.3, 0)]}).decode("cp1252"), read_recording),
    ]:
        cell = "300.000" if reader is read_recording else str(SAMPLES[0, 30])
        line = text[: text.index(cell)].count("\n") + 1
        with pytest.raises(InputError, match=f"line {line}: '3oo'"):
            reader(save(text.replace(cell, "3oo")))


def test_a_table_on_one_line(save, times):
    cells = [cell for pair in zip(RETINA, [*LGN, " ", " "], strict=True) for cell in pair]
    assert times(save("\t".join(map(str, ["a", "b", *cells])) + "\t")) == {"a": RETINA, "b": LGN}
    for cells in (["retina", "X cell", *RETINA], ["a", *RETINA, "b", *LGN]):
        with pytest.raises(InputError, match="a line of its own"):
            read_recording(save("\t".join(map(str, cells))))


ROWS = [np.sort(RNG.uniform(0, 4, count)).round(4).tolist() for count in (14, 16, 1, 12, 5)]


@pytest.mark.parametrize("delimiter", [" ", "  ", "\t", ",", ", ", ";"])
@pytest.mark.parametrize("names", [None, "abcde", ["7", "3", "12", "4", "5"], "01234"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_row_for_each_train(save, times, delimiter, names, order):
    rows = ROWS[::order]
    named = [[name, *row] for name, row in zip(names, rows, strict=True)] if names else rows
    text = "# sorted on 3 May\n" + "\n".join(delimiter.join(map(str, row)) for row in named)
    assert times(save(text)) == dict(zip(names or "12345", rows, strict=True))


@pytest.mark.parametrize("delimiter", [" ", ", ", ","])
def test_rows_with_a_colon_after_the_name(save, times, delimiter):
    trains = {"cell 1": RETINA, "cell 2": LGN}
    text = "".join(f"{name}: {delimiter.join(map(str, row))}\n" for name, row in trains.items())
    assert times(save(text)) == trains
    assert times(save("a: 0,5\na: 0,75\n")) == {"a": [0.5, 0.75]}


def test_one_train_wrapped_over_rows(save):
    train = np.cumsum(0.01 + RNG.exponential(0.05, 70)).round(4)
    with pytest.warns(LgnjaxWarning, match="'>=0'"):
        recording = read_recording(save(lines(*train.reshape(-1, 7).T)))
    np.testing.assert_array_equal(recording.train(">=0").times_s, train)


@pytest.mark.parametrize(
    "text", ["ATF\t1.0\n", "Interval=\t1 s\nChannelTitle=\ta", "MC_DataTool ASCII conversion"]
)
def test_an_export_without_data(save, text):
    with pytest.raises(InputError, match="no data"):
        inspect_file(save(text))


def test_more_rows_than_spikes_in_a_row(save, times):
    rows = [np.sort(RNG.uniform(0, 2, 1 + k % 7)).tolist() for k in range(500)]
    text = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    assert list(times(save(text)).values()) == rows


def test_the_rows_that_neo_writes(tmp_path, times):
    segment = neo.Segment()
    units = ["s", "ms", "s", "ms", "s"]
    segment.spiketrains.extend(list(map(neo.SpikeTrain, ROWS, [4] * 5, units)))
    neo.io.AsciiSpikeTrainIO(str(tmp_path / "a.txt")).write_segment(segment)
    expected = [np.divide(row, 1000 if k % 2 else 1).tolist() for k, row in enumerate(ROWS)]
    assert times(tmp_path / "a.txt") == dict(zip("12345", expected, strict=True))
