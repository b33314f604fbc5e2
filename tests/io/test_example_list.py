"""A missing example is refused with the command that downloads it."""

import shlex
from pathlib import Path

import pytest

import lgnjax
from lgnjax.io import examples

NAME = "20150429_214_msequence-000"
PAIR = f"data/pairs/{NAME}.mat"


@pytest.mark.parametrize(
    "command",
    [
        f"inspect {PAIR}",
        f"inspect {PAIR}:retina",
        f"analyze relay {PAIR} --pre retina --post lgn",
        f"analyze currents {PAIR}",
        f"analyze tuning own.csv --trials-file {PAIR}",
        f"analyze bursts own.csv --stimulus-file {PAIR}",
        f"fit {PAIR} --pre retina --post lgn --model isi",
        f"fit own.csv {PAIR} --pre retina --post lgn --model isi -o fits",
        f"run transmission --set input.file={PAIR} --dry-run",
        "run sweep.toml --dry-run",
    ],
)
def test_each_command_names_the_download(cli, command):
    Path("own.csv").write_text("time_s\n0.1\n0.2\n")
    Path("sweep.toml").write_text(f'experiment = "transmission"\n[input]\nfile = "{PAIR}"\n')
    status, _, stderr = cli(*command.split())
    assert status == 2
    assert " ".join(stderr.split()).endswith(f"run: lgnjax fetch {NAME}")


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("fit data/pairs --pre retina --post lgn --model isi", "lgnjax fetch pairs"),
        ("fit data/awake/ --pre >0 --post 0 --model isi", "lgnjax fetch awake"),
        ("fit data/pairs/*mseq*.mat --pre retina --post lgn --model isi", "lgnjax fetch pairs"),
        ("reproduce --quick --data data", "lgnjax fetch all"),
        ("inspect data", "lgnjax fetch all"),
        ("inspect data/mine.csv", "can be downloaded, run: lgnjax fetch"),
        (f"inspect {NAME}.mat", f"as {PAIR}, run: lgnjax fetch {NAME}"),
    ],
)
def test_folders_patterns_and_other_places(cli, command, advice):
    status, _, stderr = cli(*command.split())
    assert (status, advice in " ".join(stderr.split())) == (2, True)


@pytest.mark.parametrize("reader", ["recording", "trials", "stimulus", "trace"])
def test_the_command_puts_the_file_where_it_was_missed(cli, tmp_path, monkeypatch, reader):
    missing, fetched = tmp_path / "my lab" / "awake" / "2000JA250S_SPK.csv", []
    with pytest.raises(lgnjax.InputError, match="run: lgnjax fetch") as refused:
        getattr(lgnjax, f"read_{reader}")(missing)
    monkeypatch.setattr(
        examples, "_fetch", lambda name, _, folder, __: fetched.append(folder / name)
    )
    assert cli(*shlex.split(str(refused.value).partition("run: lgnjax")[2])).status == 0
    assert fetched == [missing]


@pytest.mark.parametrize("path", ["mine.csv", "pairs", "pairs/mine.mat", "database/mine.csv"])
def test_other_missing_files_are_not_sent_to_fetch(cli, path):
    stderr = cli("inspect", path).stderr
    assert "does not exist" in stderr
    assert "fetch" not in stderr
