from datetime import UTC, datetime

import pynwb
import pytest


@pytest.fixture
def nwb():
    return pynwb.NWBFile("test", "test", datetime.now(UTC))


@pytest.fixture
def write_nwb(tmp_path):
    def write(nwb):
        with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as stream:
            stream.write(nwb)
        return tmp_path / "a.nwb"

    return write
