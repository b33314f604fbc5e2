import hashlib
import json
import os
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pytest

from lgnjax.io import examples


def test_inspect_shows_trains_and_how_the_unit_was_decided(cli):
    Path("a.csv").write_text("retina,lgn\n0.5,\n2,\n")
    found = json.loads(cli("inspect", "a.csv", "--json").stdout)
    assert found["trains"] == {
        "retina": {"n_spikes": 2, "first_s": 0.5, "last_s": 2, "rate_hz": 1, "n_duplicates": 0},
        "lgn": {"n_spikes": 0, "first_s": None, "last_s": None, "rate_hz": 0, "n_duplicates": 0},
    }
    assert "s (assumed" in cli("inspect", "a.csv").stdout
    assert "ms (given by --time-unit)" in cli("inspect", "a.csv", "--time-unit", "ms").stdout


def test_warnings_and_errors_go_to_stderr(cli):
    Path("a.csv").write_text("0.7\n0.5\n")
    status, stdout, stderr = cli("inspect", "a.csv", "--json")
    assert (status, json.loads(stdout)["trains"]["spikes"]["first_s"]) == (0, 0.5)
    assert "not in order" in stderr
    status, stdout, stderr = cli("inspect", "b.csv")
    assert (status, stdout) == (2, "")
    assert "does not exist" in stderr


def test_inspect_tells_other_data_from_spikes(cli):
    Path("trials.csv").write_text("start_s,stop_s,condition\n0,1,45\n2,3,90\n")
    Path("trace.csv").write_text("time_s,current_pa\n0,1\n0.001,-4\n0.002,3\n")
    np.save("noise.npy", np.random.default_rng(0).normal(-20, 5, 500))
    np.save("frames.npy", np.zeros((4, 2, 2)))
    for arguments, text in [
        (["trials.csv"], "2 of 1 s, from 0 to 3 s; conditions 45, 90"),
        (["trace.csv"], "1 x 3 samples at 1000 Hz"),
        (["noise.npy", "--sample-rate-hz", 1e4], "1 x 500 samples at 10000 Hz"),
        (["frames.npy", "--frame-rate-hz", 60], "4 frames of 2 x 2 at 60 Hz"),
    ]:
        assert text in cli("inspect", *arguments).stdout
        assert json.loads(cli("inspect", *arguments, "--json").stdout)["trains"] == {}


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A file on a loopback server, at the path that it has in the public repository."""
    source = examples.SOURCES["awake"]
    file = tmp_path / "server" / source.repository / source.commit / "data/cat.csv"
    file.parent.mkdir(parents=True)
    file.write_bytes(b"0.5\n")
    digest = hashlib.sha256(b"0.5\n").hexdigest()
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "server")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setattr(examples, "_HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(examples, "registry", lambda: {"awake/cat.csv": digest})
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield file
        server.shutdown()


def test_fetch_downloads_once_and_gives_credit(cli, served):
    assert "awake/cat.csv" in cli("fetch").stdout
    assert not Path("data").exists()
    status, stdout, _ = cli("fetch", "cat")
    assert (status, Path("data/awake/cat.csv").read_text()) == (0, "0.5\n")
    assert "Weyand" in stdout
    served.unlink()
    assert cli("fetch", "awake").status == 0
    Path("data/awake/cat.csv").write_text("edited")
    assert "differs" in cli("fetch", "all").stderr
    assert Path("data/awake/cat.csv").read_text() == "edited"


def test_fetched_files_follow_the_umask(cli, served):
    before = os.umask(0o002)
    try:
        cli("fetch", "cat")
    finally:
        os.umask(before)
    assert Path("data/awake/cat.csv").stat().st_mode & 0o777 == 0o664


def test_fetch_from_a_mirror(cli, served, tmp_path):
    served.parent.rename(tmp_path / "server/awake")
    assert "Could not download" in cli("fetch", "cat").stderr
    assert cli("fetch", "cat", "--mirror", examples._HOST, "-o", "here").status == 0
    assert Path("here/awake/cat.csv").exists()


def test_fetch_refuses_changed_files_and_unknown_names(cli, served):
    served.write_text("0.6\n")
    assert "pinned checksum" in cli("fetch", "cat").stderr
    assert not list(Path("data/awake").iterdir())
    assert "Did you mean 'cat'" in cli("fetch", "cats").stderr
