"""Files that go to Neo. The writers here fill in each format's header, field by field."""

import struct

import numpy as np
import pytest
from neo.rawio import neuroexplorerrawio as nex
from neo.rawio import plexonrawio as plx
from neo.rawio import spike2rawio as smr

from lgnjax.errors import InputError
from lgnjax.io import inspect_file, read_recording, read_trace

COUNTS = np.random.default_rng(0).integers(-500, 500, (5, 800, 2))  # sweep, sample, channel


def write_abf1(file, counts, units, command="", blocks=4):
    """As pyABF's writeABF1, with no table of the sweeps' starts. One count is one unit."""
    header = bytearray(512 * blocks)
    sweeps, samples, channels = counts.shape
    for layout, offset, *values in [
        ("4sfhi", 0, b"ABF ", 1.3, 5, counts.size),
        ("i", 16, sweeps),
        ("i", 40, blocks),
        ("hf", 120, channels, 100 / channels),
        ("i", 138, samples * channels),
        ("f", 244, 1),
        ("i", 252, 1),
        ("16h", 410, *range(channels), *[-1] * (16 - channels)),
        ("8s", 1346, command.encode()),
        *[("16f", offset, *[1] * 16) for offset in (730, 922, 1050)],
        *[("8s", 602 + 8 * k, unit.ljust(8).encode()) for k, unit in enumerate(units)],
        *[("10s", 442 + 10 * k, f"IN{k}".ljust(10).encode()) for k in range(channels)],
    ]:
        struct.pack_into(f"<{layout}", header, offset, *values)
    file.write_bytes(header + counts.astype("<i2").tobytes())
    return file


def record(fields, **values):
    row = np.zeros(1, fields)
    for name, value in values.items():
        row[name] = value
    return row.tobytes()


def test_abf1_sweeps_without_a_table_of_starts(tmp_path):
    counts = COUNTS[..., :1].copy()
    counts.flat[(4512 - 2048) // 2] = 1  # where a longer header switches the telegraphed gain on
    trace = read_trace(write_abf1(tmp_path / "a.abf", counts, ["pA"]))
    np.testing.assert_array_equal(trace.values, counts[..., 0])
    assert trace.rate_hz == pytest.approx(10_000)


@pytest.mark.parametrize(
    ("units", "command", "channel"),
    [
        (["mV", "pA"], "pA", 0),
        (["pA", "mV"], "nA", 1),
        (["mV", "pA"], "mV", 1),
        (["mV", "pA"], "", 0),
        (["pA", "mV"], "", 0),
    ],
)
def test_abf_is_read_on_what_the_amplifier_recorded(tmp_path, units, command, channel):
    file = write_abf1(tmp_path / "a.abf", COUNTS, units, command, blocks=12)
    trace = read_trace(file)
    np.testing.assert_array_equal(trace.values, COUNTS[..., channel])
    assert (trace.name, trace.unit) == (f"IN{channel}", units[channel])
    assert read_trace(file, channel=1 - channel).unit == units[1 - channel]


def test_neuroexplorer(tmp_path, times):
    variables = {"retina": (0, [400, 800, 40_000]), "lgn": (0, [520]), "flash": (1, [20_000])}
    head = record(nex.GlobalHeader, signature="NEX1", version=104, freq=4e4, tend=80_000, nvar=3)
    head, data = head.ljust(544, b"\0"), b""
    for name, (kind, ticks) in variables.items():
        offset = 544 + 3 * 208 + len(data)
        entity = record(nex.EntityHeader, type=kind, name=name, offset=offset, n=len(ticks))
        head, data = head + entity.ljust(208, b"\0"), data + np.int32(ticks).tobytes()
    (file := tmp_path / "a.nex").write_bytes(head + data)
    assert times(file) == {"retina": [0.01, 0.02, 1], "lgn": [0.013]}
    assert times(f"{file}:events") == {"flash": [0.5]}
    assert inspect_file(file)["trains"]["retina"]["rate_hz"] == 1.5
    for size in (300, len(head) + 8):
        file.write_bytes((head + data)[:size])
        with pytest.raises(InputError, match="truncated"):
            read_recording(file)


def test_plexon_keeps_the_units_of_a_channel_apart(tmp_path, times):
    date = {"Year": 2020, "Month": 1, "Day": 1}
    scales = {"SpikeMaxMagnitudeMV": 3000, "BitsPerSpikeSample": 12, "SpikePreAmpGain": 1000}
    content = record(
        plx.GlobalHeader, MagicNumber=0x58454C50, Version=106, ADFrequency=40_000,
        NumDSPChannels=1, WaveformFreq=40_000, LastTimestamp=1200, **date, **scales,
    )  # fmt: skip
    content += record(plx.DspChannelHeader, Name="sig001", Channel=1, Gain=1)
    for tick, unit in ((400, 1), (800, 2), (1200, 1)):
        content += record(plx.DataBlockHeader, Type=1, TimeStamp=tick, Channel=1, Unit=unit)
    (tmp_path / "a.plx").write_bytes(content)
    assert times(tmp_path / "a.plx") == {"sig001#1": [0.01, 0.03], "sig001#2": [0.02]}


@pytest.mark.parametrize("is_sorted", [True, False])
def test_spike2_with_a_pause(tmp_path, is_sorted):
    """A waveform in two blocks, at 0 and 2 s, beside spikes as marked waveforms or as events."""
    ticks, codes = [500, 4000, 200_500], [1, 2, 1]  # of 10 µs
    spikes = np.c_[ticks, codes, [0, 0, 0]] if is_sorted else np.array(ticks)
    content = record(
        smr.headerDescription, system_id=7, us_per_time=10, dtime_base=1e-6, channels=2
    )
    content = content.ljust(512, b"\0")
    for title, kind, first, blocks in (
        (b"\2Im", 1, 1024, 2),
        (b"\3lgn", 6 if is_sorted else 3, 5120, 1),
    ):
        settings = {"title": title, "kind": kind, "firstblock": first, "blocks": blocks}
        channel = record(smr.channelHeaderDesciption1, l_chan_dvd=10, n_extra=4, **settings)
        content += (channel + struct.pack("<ff6s", 6553.6, 0, b"\2pA")).ljust(140, b"\0")
    for position, start, end, items in [
        (1024, 0, 7990, COUNTS[0, :, 0].astype("<i2")),
        (3072, 200_000, 207_990, COUNTS[1, :, 0].astype("<i2")),
        (5120, ticks[0], ticks[-1], spikes.astype("<i4")),
    ]:
        block = {"succ_block": position + 2048, "start_time": start, "end_time": end}
        content = content.ljust(position, b"\0")
        content += record(smr.blockHeaderDesciption, items=len(items), **block) + items.tobytes()
    (file := tmp_path / "a.smr").write_bytes(content)
    recording = read_recording(file)
    assert list(recording.trains) == (["lgn#1", "lgn#2"] if is_sorted else ["lgn"])
    train = recording.train(",".join(recording.trains))
    np.testing.assert_allclose(train.times_s, [0.005, 0.04, 2.005])
    np.testing.assert_allclose(train.observed_s, [[0, 0.0799], [2, 2.0799]])
    np.testing.assert_allclose(read_trace(file).values, COUNTS[:2, :, 0], rtol=1e-6)


def test_winedr(tmp_path):
    fields = {"NC": 1, "NP": 800, "NBH": 2048, "AD": 1, "ADCMAX": 2047, "DT": 0.0001, "YO0": 0}
    fields |= {"YCF0": 1 / 2048, "YAG0": 1, "YZ0": 0, "YN0": "Im", "YU0": "nA"}
    header = "".join(f"{key}={value}\r\n" for key, value in fields.items()).encode()
    counts = COUNTS[0, :, 0].astype("<i2")
    (tmp_path / "a.EDR").write_bytes(header.ljust(2048, b"\0") + counts.tobytes())
    trace = read_trace(tmp_path / "a.EDR")
    np.testing.assert_allclose(trace.values[0], 1000.0 * counts)
    assert (trace.name, trace.rate_hz) == ("Im", 10_000)


def test_other_binary_formats_are_named(save, times):
    with pytest.raises(InputError, match=r"Export it as \.plx"):
        times(save(b"\1\0\0\0", "a.pl2"))
    with pytest.raises(InputError, match="not a readable Spike2 file"):
        times(save(b"\1\0\0\0", "a.smr"))
    assert times(save("0.5\n", "text.nex")) == {"spikes": [0.5]}
