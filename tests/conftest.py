import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


class Recordings(NamedTuple):
    """A folder from which a test asks for files with ``/``, and is skipped if one is absent."""

    folder: Path

    def __truediv__(self, name):
        if not (path := self.folder / name).exists():
            reason = f"{path} is absent; see tests/README.md"
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
        return path


@pytest.fixture(scope="session")
def recordings():
    """The real recordings, which are not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    return Recordings(Path(os.environ.get("LGNJAX_TEST_DATA", default)).absolute())


@pytest.fixture(scope="session")
def expected(recordings):
    """Independently computed values for the real recordings, one row a file."""
    import pandas as pd

    return pd.read_csv(recordings / "expected.csv", index_col="file")


class Outcome(NamedTuple):
    status: int
    stdout: str
    stderr: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run ``lgnjax ARGUMENTS`` in this process, in an empty folder."""
    from lgnjax.cli.app import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
