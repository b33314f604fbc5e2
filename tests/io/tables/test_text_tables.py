import csv
import io
from itertools import zip_longest

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from lgnjax.errors import InputError, LgnjaxWarning
from lgnjax.io import guard_cell, read_recording, read_text

PAIR = {"retina": [0.0125, 0.5, 1.25], "lgn": [0.015, 1.5]}
NUMBERED = {"1": PAIR["retina"], "2": PAIR["lgn"]}
ONE = {"spikes": PAIR["retina"]}
LONG = "retina,0.0125\nlgn,0.015\nretina,0.5\nretina,1.25\nlgn,1.5\n"
BY_ID = "0.0125,1\n0.015,2\n0.5,1\n1.25,1\n1.5,2\n"
WIDE = "0.0125,0.015\n0.5,1.5\n1.25,\n"


def german(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    ("text", "trains"),
    [
        ("train,time_s\n" + LONG, PAIR),
        (LONG, PAIR),
        ("TRAIN , Time (S)\n" + LONG.replace(",", " , "), PAIR),
        ("train,time_s\n" + LONG.replace("\n", " s\n"), PAIR),
        ("train,time\nretina,12.5 ms\nlgn,15ms\nretina,500 ms\nretina,1250 ms\nlgn,1500 ms", PAIR),
        ("train,time_s\n" + LONG.replace("0.0125", "０．０１２５"), PAIR),
        ("who,when\n" + LONG, PAIR),
        ("Session 12, cat 3\n\n# sorted, twice\ntrain,time\n\n" + LONG + ",\n\n", PAIR),
        ("Session 12\n" + LONG, PAIR),
        ("Animal,12\nWeight,3.5\ntrain,time_s\n" + LONG, PAIR),
        ("Spike times,,\n,,\ntrain,time_s,\n" + LONG.replace("\n", ",\n"), PAIR),
        (",,\n,train,time_s\n," + LONG.replace("\n", "\n,"), PAIR),
        ("sep=;\ntrain;time\n" + german(LONG), PAIR),
        ("train|time\n" + LONG.replace(",", "|"), PAIR),
        ("train time\n" + german(LONG).replace(";", " "), PAIR),
        ("train   Time (s)\n" + LONG.replace(",", "   "), PAIR),
        ("train,time\n,(ms)\nretina,12.5\nlgn,15\nretina,5e2\nretina,1250\nlgn,1.5E+03", PAIR),
        ("train;t [ms]\nretina;12,5\nlgn;15\nretina;500\nretina;1.250,0\nlgn;1 500", PAIR),
        ('train,ms\nretina,12.5\nlgn,15\nretina,500\nretina,"1,250"\nlgn,"1,500.0"', PAIR),
        ("train,time\n" + LONG.replace("lgn,1.5", "# a gap\ntrain,time\nlgn,1.5\nlgn,NaN"), PAIR),
        (BY_ID, NUMBERED),
        ("condition,time\n" + LONG, PAIR),
        ("".join(f'"{line}"\n' for line in ["train,time", *LONG.split()]), PAIR),
        ("  retina    lgn\n0 0.0125  0.015\n1    0.5    1.5\n2   1.25    NaN\n", PAIR),
        ("left eye  right eye\n0.5  0.7\n", {"left eye": [0.5], "right eye": [0.7]}),
        ("Cell 3, 12 May\n0.0125\n0.5\n1.25", ONE),
        ("train,time_s\n-,s\n" + LONG, PAIR),
        ("```csv\ntrain,time_s\n" + LONG + "```\n", PAIR),
        ("retina,lgn,Remarks\n-,-,-\n" + WIDE.replace("\n", ",fine\n"), PAIR),
        ("cell_type,t,cell_id\nX," + BY_ID.strip().replace("\n", "\nX,"), NUMBERED),
        ("time id\n" + BY_ID.replace(",", " "), NUMBERED),
        ("at,unit\n0.01,MUA\n" + BY_ID, NUMBERED | {"MUA": [0.01]}),
        ("time,x\n" + BY_ID, NUMBERED),
        ("# time unit\n" + BY_ID.replace(",", " ").replace("\n", ".000e+00\n"), NUMBERED),
        ("# Spike times\n" + BY_ID.replace(",", " "), NUMBERED),
        ("spike_time,cluster_id,amplitude\n" + BY_ID.replace("\n", ",-40.5\n"), NUMBERED),
        ("time,unit,quality\n" + BY_ID.replace("\n", ",good\n"), NUMBERED),
        (",t,id\n" + "".join(f"{k},{row}\n" for k, row in enumerate(BY_ID.split())), NUMBERED),
        (
            '"t" "id"\n'
            + "".join(f'"{k + 1}" {r}\n' for k, r in enumerate(BY_ID.split())).replace(",", " "),
            NUMBERED,
        ),
        ("retina,lgn\n" + WIDE, PAIR),
        ("retina,lgn\n" + WIDE.removesuffix(",\n"), PAIR),
        ("retina;lgn\n" + german(WIDE).replace(";\n", ";#N/A\n"), PAIR),
        ("# retina,lgn\n" + WIDE, PAIR),
        (WIDE, NUMBERED),
        ("retina (ms),lgn_s\n12.5,0.015\n500,1.5\n1250,", PAIR),
        ("lgn    retina\n0.015  0.0125\n1.5    0.5\n       1.25\n", PAIR),
        ("lgn retina\n0.015 0.0125\n1.5 0.5\n 1.25\n", PAIR),
        ("lgn\tretina\n0.015\t0.0125\n1.5\t0.5\n\t1.25\n", PAIR),
        ("cell 1,cell 2\n" + WIDE, {"cell 1": PAIR["retina"], "cell 2": PAIR["lgn"]}),
        ("retina,lgn\n0.0125\n0.5\n1.25\n", PAIR | {"lgn": []}),
        ("retina,0.0125,0.5,1.25\nlgn,0.015,1.5\n", PAIR),
        ("0.0125\n0.5\n1.25", ONE),
        ("0.0125, 0.5, 1.25\n", ONE),
        ("0,0125\n0,5\n1,25\n", ONE),
        ("Zeit [ms]\n12,5\n500\n1250,0\n", ONE),
        ('time\n"0,0125"\n"0,5"\n"1,25"\n', ONE),
        ("Cell 12\nSpike times (ms)\n12.5\n\n500\n1250\nnan\n", ONE),
        ("# spike times in ms\n12.5\n500\n1250\n", ONE),
        ("# units: ms\n# bin size (s): 2\ntime\n12.5\n500\n1250\n", ONE),
        ("# stimulus time (ms): 200\n0.0125\n0.5\n1.25", ONE),
        ("# sample rate: 20 kHz\nsample\n250\n10000\n25000\n", ONE),
        ("cell 1\n0.0125\n0.5\n1.25", {"cell 1": PAIR["retina"]}),
        ("time,amplitude\n0.0125,3\n0.5,3\n1.25,4", ONE),
        ("time_s\n−0.5\n3600.0000\n3600.0001\n", {"spikes": [-0.5, 3600.0, 3600.0001]}),
        (
            "unit,t\n1_1,0.5\n007,0.6\nNA,0.7\n#2,0.8",
            {"1_1": [0.5], "007": [0.6], "NA": [0.7], "#2": [0.8]},
        ),
        ("unit,time_ms\n1,500\n2,600\n", {"1": [0.5], "2": [0.6]}),
        ("unit,time_ms\ncell 1,500\ncell 2,600\n", {"cell 1": [0.5], "cell 2": [0.6]}),
        ("trial,unit,t\n1,a,0.5\n1,b,0.6\n2,a,1.5\n", {"a": [0.5, 1.5], "b": [0.6]}),
        ("id,unit,t\n0,5,0.5\n1,6,0.6\n2,5,1.5\n", {"5": [0.5, 1.5], "6": [0.6]}),
    ],
)
def test_text_as_people_save_it(save, times, text, trains):
    assert times(save(text)) == trains


@pytest.mark.parametrize(
    ("title", "per_second"),
    [
        *[(t, 1e3) for t in ("Time (ms)", "timestamps_ms", "TIME_MS", "timeMs", "t/ms", "ms")],
        *[(t, 1e3) for t in ("time in milliseconds", "Time..ms.", "spike time [msec]", "TIMEMS")],
        *[(t, 1e6) for t in ("t [µs]", "t [μs]", "T [ΜS]", "time_us", "time_µs", "t (Âµs)")],
        *[(t, 1) for t in ("time", "Time (sec)", "times", "t", "SpikeTimes")],
        ("time_ns", 1e9),
    ],
)
def test_units_in_the_header(save, times, title, per_second):
    assert times(save(f"unit,{title}\na,2.5\n")) == {"a": [2.5 / per_second]}


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(save, times, encoding, end):
    text = "cell,t [µs]\nrétine,500\nrétine,700\n"
    file = save(text.replace("\n", end), encoding=encoding)
    assert read_text(file) == text
    assert times(file) == {"rétine": [0.0005, 0.0007]}


@pytest.mark.parametrize(
    ("text", "trains", "message"),
    [
        ("t,id\n0.5,1\n0.2,2\n0.1,1\n", {"1": [0.1, 0.5], "2": [0.2]}, "not in order"),
        ("t,id\n0.5,1\n0.5,1\n", {"1": [0.5, 0.5]}, "duplicate"),
        ("t,id\n0.5,1\n0.6,\n", {"1": [0.5], "unlabelled": [0.6]}, "no label"),
        ("t,id\n0.5,Retina\n0.6,RETINA\n", {"Retina": [0.5, 0.6]}, "read as one"),
        ("train,time_s\n" + LONG + "Total,3.2775\n", PAIR, "no spike"),
        ("t,id\n0.5,LGN\n0.6,lgn\n0.7,lgn\n", {"lgn": [0.5, 0.6, 0.7]}, "read as one"),
        (",0\n0,0.5\n1,0.7\n", {"0": [0.5, 0.7]}, "first row"),
        ("nucleus,unit,t\na,1,0.5\nb,1,0.6\nb,1,0.7", {"a/1": [0.5], "b/1": [0.6, 0.7]}, "mix"),
        ("6,191\n" + WIDE, {"6": PAIR["retina"], "191": PAIR["lgn"]}, "first row"),
        ("retina,lgn\n" + WIDE.replace(",\n", ",0\n"), PAIR, "padding"),
        ("channel,unit,t\n1,1,0.5\n2,1,0.6\n", {"1/1": [0.5], "2/1": [0.6]}, "would mix"),
        (
            "trial,unit,t\n1,a,0.1\n1,a,0.5\n2,a,0.2\n",
            {"a/1": [0.1, 0.5], "a/2": [0.2]},
            "would mix them. To use all trials as one train",
        ),
    ],
)
def test_what_is_mended_is_reported(save, times, text, trains, message):
    with pytest.warns(LgnjaxWarning, match=message):
        assert times(save(text)) == trains


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("time_s\n", "no spike times"),
        ("train,time_s\n", "no spike times"),
        ("Dear colleague,\nhere are the files.\n", "no numbers"),
        ("train,time_s\na,0.1\na,oops\na,0.3\n", "line 3: 'oops'"),
        ("train,time_s\na,oops\na,0.2\na,0.3\n", "line 2: 'oops'"),
        ("time_s\n0.1x\n0.2\n0.3\n", "line 2: '0.1x'"),
        ("time_s\n0.1\n1_0\n", "line 3: '1_0'"),
        ("time_s\n0.1\ninf\n", "line 3: 'inf'"),
        ("retina\n0.1\n0.2\nlgn\n0.3\n", "line 4: 'lgn'"),
        ("train;time\na;0,1\na;0,2\na;0.3\n", "decimal mark"),
        ("train,time_s\na,0,1\na,0,2\n", "more cells"),
        ("train,time_s\nretina,0.1\nreti", "truncated"),
        ('train,time_s\na,0.1\n"a,0.2\na,0.3\n', "line 3: a quote"),
        ("unit,t [?s]\na,500\n", "--time-unit"),
        ("unit,time (0.1 ms)\na,500\n", "--time-unit"),
        ("unit,time (frames)\na,500\n", "--time-unit"),
        ("unit,time_s (ms)\na,500\n", "--time-unit"),
        ("unit,time_s\n1,500 ms\n1,600 ms\n", "--time-unit"),
        ("unit,time\n1,500 ms\n1,0.6 s\n", "line 3: '0.6 s'"),
        ("unit,time\n1,500 ms\n1,0.6\n", "line 2: '500 ms'"),
        ("unit,sample\na,500\n", "--sample-rate-hz"),
        ("a_ms,b\n1.5,2.5\n", "'b' states no unit"),
        ("a,a\n1.5,2.5\n", "named 'a'"),
        ("12,5\n28,4\n31,7\n", ":decimal=comma"),
        ("unit\tt\na\t1,250\na\t2,500\n", ":decimal=comma"),
        ("0.5,1\n0.7,2\n", ":time=COLUMN,train=COLUMN"),
        ("0.5,1,3\n0.7,1,3\n0.8,2,3\n0.9,2,3\n", ":time=COLUMN,train=COLUMN"),
        ("time_s,current_pa\n0,1.5\n0.001,-2\n0.002,3\n", "holds a trace"),
        ("start_s,stop_s,condition\n0,1,45\n2,3,90\n", "holds trials"),
        ("0\n0\n1\n0\n" * 9, "counts in bins"),
        ('{"retina": [0.1, 0.2]}', "JSON"),
        ("\x00\x01\x02\x03abc", "binary"),
    ],
)
def test_what_could_be_misread_is_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        read_recording(save(text))


def test_long_reversed_times_are_not_taken_for_a_trace(save, times):
    train = (np.arange(300) / 8).tolist()
    with pytest.warns(LgnjaxWarning, match="not in order"):
        assert times(save("\n".join(map(str, train[::-1])))) == {"spikes": train}


def test_doubtful_encodings(save):
    assert read_text(save("é é é ".encode() + b"\xe9")) == "é é é é"
    with pytest.warns(LgnjaxWarning, match="names may be garbled"):
        read_text(save("клетка,0.5", encoding="cp1251"))


def test_a_suffix_settles_what_is_ambiguous(save, times):
    file = save("12,5\n28,4\n")
    assert times(f"{file}:decimal=comma") == {"spikes": [12.5, 28.4]}
    assert times(f"{file}:time=1,train=2") == {"4": [28.0], "5": [12.0]}
    assert times(file, sample_rate_hz=4.0, time_unit="samples") == {"4": [7.0], "5": [3.0]}
    file = save("0.5,1\n0.7,2\n")
    assert times(f"{file}:1,2") == {"1": [0.5, 0.7], "2": [1.0, 2.0]}
    with pytest.raises(InputError, match="Choose from: 1, 2"):
        read_recording(f"{file}:time=3")


def test_a_fault_far_down_a_long_file_is_found(save):
    rows = [f"a,{k / 100}" for k in range(9000)]
    assert len(read_recording(save("\n".join(["train,t", *rows]))).train()) == 9000
    rows[7000] = "a,7O.0"
    with pytest.raises(InputError, match="line 7002: '7O"):
        read_recording(save("\n".join(["train,t", *rows])))


def test_formulas_are_guarded_and_numbers_are_not():
    cells = ["=1+1", "+x", "-x", "@x", " =x", "-0.5", "+1e3", "lgn"]
    assert [guard_cell(c) for c in cells] == ["'" + c for c in cells[:5]] + cells[5:]


ticks = st.lists(st.integers(-(10**4), 10**8), min_size=1, max_size=12, unique=True).map(sorted)
names = st.sampled_from(["retina", "lgn", "cell 3", "a;b", "x,y", "Zelle ä", "u_2", "ON"])


@settings(max_examples=150)
@given(
    trains=st.dictionaries(names, ticks, min_size=1, max_size=3),
    layout=st.sampled_from(["one", "wide", "long", "long, times first"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "|.", ",,"]),
    style=st.sampled_from(["{!r}", "{:.17e}", " {!r} "]),
    unit=st.sampled_from([("(s)", 1), ("[ms]", 1e3), ("(µs)", 1e6)]),
    title=st.sampled_from(["", "# cat 12, left eye\n", "Recording of 3 May\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_trains_survive_every_layout(
    tmp_path_factory, times, trains, layout, marks, style, unit, title, encoding, end, quoting
):
    assume(layout != "wide" or len(trains) > 1 or not {"a;b", "x,y"} & set(trains))
    if layout == "one":
        trains = {"spikes": next(iter(trains.values()))}
    values = {name: [k * unit[1] / 10**4 for k in train] for name, train in trains.items()}
    cells = {n: [style.format(v).replace(".", marks[1]) for v in vs] for n, vs in values.items()}
    if layout in ("one", "wide"):
        rows = [[f"{n} {unit[0]}" for n in cells], *zip_longest(*cells.values(), fillvalue="")]
    else:
        rows = [["Unit", f"Time {unit[0]}"], *([n, c] for n, cs in cells.items() for c in cs)]
        rows = [row[:: 1 if layout == "long" else -1] for row in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=marks[0], quoting=quoting, lineterminator="\n").writerows(rows)
    file = tmp_path_factory.getbasetemp() / "round_trip.csv"
    file.write_bytes((title + text.getvalue()).replace("\n", end).encode(encoding))
    try:
        found = times(file)
    except InputError as error:  # only "1,234" alone may be refused
        assert marks == ",," and "decimals or thousands" in str(error)  # noqa: PT017, PT018
    else:
        assert found == {n: (np.array(vs) / unit[1]).tolist() for n, vs in values.items()}
