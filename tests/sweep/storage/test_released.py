"""Results and checkpoints that earlier commits wrote. Every later one must open and resume them."""

import io
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lgnjax import InputError, LgnjaxWarning, open_result, run

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*was begun by lgnjax", "ignore:Bins narrower than finest_sampled_ms"
)

RELEASED = Path(__file__).parents[2] / "released"
FINISHED = sorted(x.relative_to(RELEASED).as_posix() for x in RELEASED.glob("*/finished/*.toml"))
# The points without a result, and the points × trials that are still to be simulated.
UNFINISHED = {
    "f64a3da/unfinished/transmission.toml": (2, 4098),
    "be09aeb/unfinished/information.toml": (2, 64),
}


@pytest.fixture
def copy(tmp_path):
    """Copy a sweep with what it stored, and return the paths of the definition and the result."""

    def copied(name):
        source = RELEASED / name
        definition = shutil.copytree(source.parent, tmp_path / "copy") / source.name
        return definition, definition.with_suffix(".h5")

    return copied


@pytest.mark.parametrize("name", FINISHED)
def test_a_result_opens_and_is_reused(name, copy, cli, simulated):
    definition, path = copy(name)
    stored = xr.load_dataset(path, engine="h5netcdf")
    for result in (open_result(path), run(definition, path)):
        xr.testing.assert_equal(result[list(stored)], stored)
    assert cli("show", path).status == 0
    assert simulated == []


@pytest.mark.parametrize("name", FINISHED)
def test_the_points_of_a_result_keep_their_keys(name, copy, simulated):
    """A grid of one value makes another definition of the same points."""
    definition, path = copy(name)
    stored = xr.load_dataset(path, engine="h5netcdf")
    step_ms = 0.5 if definition.stem == "currents" else 0.1
    result = run(definition, path, overrides={"grid.dt_ms": [step_ms]})
    assert simulated == []
    for variable in stored:
        xr.testing.assert_equal(
            result[variable].isel(dt_ms=0, drop=True, missing_dims="ignore"), stored[variable]
        )


def test_a_result_can_be_extended(copy, simulated):
    definition, path = copy("f64a3da/finished/transmission.toml")
    result = run(definition, path, overrides={"grid.model.v_epsp": [0.6, 0.9, 1.0, 1.1]})
    stored = [[5.0, 8.0], [6.9372864812103465, 10.961688628599317]]
    assert result.spike_count[:, :2].values.tolist() == stored
    assert sum(simulated) == 4 * 4098


@pytest.mark.parametrize("name", UNFINISHED)
def test_a_checkpoint_opens_and_resumes(name, copy, cli, simulated):
    (definition, path), (n_missing, n_left) = copy(name), UNFINISHED[name]
    wanted = pd.read_csv(definition.with_suffix(".csv")).select_dtypes("number")
    with pytest.warns(LgnjaxWarning, match=f"{n_missing} of {len(wanted)} points are missing"):
        rates = open_result(path).rate_hz.values.ravel()
    done = ~np.isnan(rates)
    assert done.sum() == len(wanted) - n_missing
    np.testing.assert_allclose(rates[done], wanted.rate_hz[done])

    run(definition, path)
    assert sum(simulated) == n_left
    found = pd.read_csv(io.StringIO(cli("show", path, "--csv").stdout))
    # Another processor may round a few of the new spikes differently.
    pd.testing.assert_frame_equal(found[wanted.columns], wanted, rtol=1e-3)


def test_no_checkpoint_is_left_out():
    assert {RELEASED / name for name in UNFINISHED} == set(RELEASED.glob("*/unfinished/*.toml"))


def test_a_newer_checkpoint_is_refused_and_kept(copy):
    definition, path = copy("f64a3da/unfinished/transmission.toml")
    (piece,) = path.parent.glob("*.partial/*.done.npz")
    with zipfile.ZipFile(piece, "w") as archive:
        archive.writestr("header.json", json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="format version 99"):
        run(definition, path)
    assert piece.exists()
