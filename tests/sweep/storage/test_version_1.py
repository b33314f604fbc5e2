"""Files of format version 1, as lgnjax 0.1.0 wrote them. Every release must open them."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from lgnjax import InputError, LgnjaxWarning, open_result, run

pytestmark = pytest.mark.filterwarnings("ignore:.*was begun by lgnjax 0.1.0")

SPIKE_COUNT = [[5.0, 8.0], [6.9372864812103465, 10.961688628599317]]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).with_name("version_1"), tmp_path / "version_1")


def test_a_result_opens(folder, cli):
    result = open_result(folder / "finished.h5")
    assert result.spike_count.values.tolist() == SPIKE_COUNT
    assert (result.format_version, result.case.values.tolist()) == (1, ["quiet", "noisy"])
    assert "noisy  0.9     10.96" in cli("show", folder / "finished.h5").stdout


def test_a_result_can_be_extended(folder, simulated):
    more = {"grid.model.v_epsp": [0.6, 0.9, 1.0, 1.1]}
    result = run(folder / "sweep.toml", folder / "finished.h5", overrides=more)
    assert result.spike_count[:, :2].values.tolist() == SPIKE_COUNT
    assert sum(simulated) == 4 * 4098


def test_a_checkpoint_opens_and_goes_on(folder, simulated):
    with pytest.warns(LgnjaxWarning, match="2 of 4 points are missing.*4,098 of their trials"):
        result = open_result(folder / "unfinished.h5")
    np.testing.assert_array_equal(result.spike_count, [SPIKE_COUNT[0], [np.nan] * 2])
    result = run(folder / "sweep.toml", folder / "unfinished.h5")
    assert sum(simulated) == 4098
    # Another processor may round a few of the new spikes differently.
    np.testing.assert_allclose(result.spike_count, SPIKE_COUNT, rtol=1e-3)


def test_a_newer_checkpoint_is_refused_and_kept(folder):
    (piece,) = folder.glob("*.partial/*.done.npz")
    with zipfile.ZipFile(piece, "w") as archive:
        archive.writestr("header.json", json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="format version 99"):
        run(folder / "sweep.toml", folder / "unfinished.h5")
    assert piece.exists()
