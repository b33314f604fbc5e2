import json

import numpy as np
import pytest
from scipy import signal

from lgnjax import analyze_relay, read_recording

RATE_HZ = 10_000


def save(path, values, rate_hz=RATE_HZ):
    table = np.column_stack([np.arange(values.size) / rate_hz, values])
    np.savetxt(path, table, "%.5f", ",", header="time_s,current_pa", comments="")
    return path


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    """A cell with 300 EPSCs, of which each third sets off a spike 2 ms later, and its inverse."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("currents")
    at = 200 + np.cumsum(rng.integers(120, 500, 300))
    epscs, spikes = np.zeros((2, at[-1] + 500))
    epscs[at], spikes[at[::3] + 20] = -40, -900
    values = signal.lfilter([1], [1, -0.97], epscs) + rng.normal(0, 4, epscs.size)
    values += np.convolve(spikes, signal.windows.gaussian(21, 2), "same")
    return save(folder / "in.csv", values), save(folder / "out.csv", -values)


def test_one_trace_becomes_a_pair(cli, cells, tmp_path):
    flags = "--json", "--events", "pair.csv", "--figure", "a.png", "--stimulus-s", "1,2"
    facts = json.loads(cli("analyze", "currents", cells[0], *flags).stdout)
    assert (facts["n_events"], facts["cell_class"]) == (400, "relay")
    assert facts["rates"][0]["n_stimuli"] == 2
    recording = read_recording(tmp_path / "pair.csv")
    relay = analyze_relay(recording.train("epsc"), recording.train("spike")).summary()
    assert relay["efficacy"] == pytest.approx(1 / 3, abs=0.02)
    assert relay["lag_ms"] == pytest.approx(2, abs=0.4)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_says_what_the_class_means(cli, cells):
    text = cli("analyze", "currents", cells[1], "--exclude-s", "0:1", "--exclude-s", "2:3").stdout
    assert text.split()[:2] == ["class", "interneuron"]
    assert "only in the cat's LGN" in " ".join(text.split())


def test_several_cells(cli, cells):
    command = "analyze", "currents", *cells, "--known-classes", "relay,interneuron"
    facts = json.loads(cli(*command, "--json").stdout)
    assert [cell["cell_class"] for cell in facts["cells"]] == ["relay", "interneuron"]
    assert facts["population"]["scores"][0] < 0 < facts["population"]["scores"][1]
    assert facts["agreement"]["p_chance"] == pytest.approx(0.25)
    assert "2 of 2 cells" in cli(*command, "--figure", "all.png").stdout


def test_a_stimulus_gives_a_linear_nonlinear_model(cli):
    rng = np.random.default_rng(0)
    frames = rng.normal(size=(1500, 3, 3))
    drive = np.roll(frames[:, 2, 1], 2).repeat(20)
    current = signal.lfilter([0.3], [1, -0.7], -100 * np.tanh(drive))
    np.save("frames.npy", frames)
    save("cell.csv", current + rng.normal(0, 20, drive.size), 1000)
    flags = "--stimulus-file", "frames.npy", "--frame-rate-hz", 50, "--figure", "model.png"
    assert "row 2, column 1, at 40 ms" in cli("analyze", "currents", "cell.csv", *flags).stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--exclude-s", "0.1-0.2"], "0.15:0.4"),
        (["--exclude-s", "0.1"], "a start and a stop"),
        (["--events", "events.txt"], ".csv"),
        (["other.csv", "--events", "events.csv"], "for one cell"),
        (["--known-classes", "rely"], "Did you mean 'relay'"),
        (["--known-classes", "relay"], "both classes"),
    ],
)
def test_refuses(cli, cells, flags, message):
    outcome = cli("analyze", "currents", cells[0], *flags)
    assert (outcome.status, outcome.stdout) == (2, "")
    assert message in outcome.stderr


def test_never_writes_over_the_trace(cli, cells):
    assert "is an input" in cli("analyze", "currents", cells[0], "--events", cells[0]).stderr


def test_a_short_export_is_called_short(cli, tmp_path):
    rows = "".join(f"{k / 10_000},{-40 - k % 7}\n" for k in range(100))
    (file := tmp_path / "short.csv").write_text(f"time_s,current_pa\n{rows}")
    said = " ".join(cli("analyze", "currents", str(file)).stderr.split())
    assert "(100 samples at 10000 Hz)" in said
    assert said.endswith("Give a longer recording.")
