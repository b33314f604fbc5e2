import warnings

import pytest

from lgnjax.io import read_recording


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, exactly as given."""

    def write(content, name="data.csv", encoding="utf-8"):
        file = tmp_path / name
        file.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return file

    return write


@pytest.fixture(scope="session")
def times():
    """The times that a source holds, as plain lists by name."""

    def read(source, **flags):
        with warnings.catch_warnings():  # the span is no part of the answer
            warnings.filterwarnings("ignore", ".* of the span of |The only negative time")
            trains = read_recording(source, **flags).trains
        return {name: train.times_s.tolist() for name, train in trains.items()}

    return read
