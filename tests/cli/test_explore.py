import json
from pathlib import Path

import pytest

pytestmark = pytest.mark.filterwarnings("default::lgnjax.LgnjaxWarning")
RANGE = "sample.model.tau_epsp_ms={start=2,stop=20}"
SWEEP = "transmission", "--set", "duration_s=2", "--set", RANGE, "--set", "sample.points=8"


def test_sensitivity(cli):
    ran = cli("sensitivity", *SWEEP, "--variable", "rate_hz", "--json", "--figure", "s.svg")
    found = json.loads(ran.stdout)
    assert list(found["first_order"]) == list(found["total"]) == ["model.tau_epsp_ms"]
    assert "pooled over v_epsp" in ran.stderr
    again = cli("sensitivity", *SWEEP, "--variable", "rate_hz", "--figure", "s.svg")
    assert f"{found['total']['model.tau_epsp_ms']:.3f}" in again.stdout
    assert "Using what is stored" in again.stderr
    assert cli("sensitivity", *SWEEP, "--variable", "rate_hz", "--set", "seed=1").status == 0
    stored, _ = Path().glob("transmission-sensitivity-*.h5")
    assert "tau_epsp_ms" in cli("show", stored).stdout


def test_optimize(cli):
    command = "optimize", *SWEEP, "--maximize", "rate_hz", "--rounds", "1", "-o", "o.h5"
    found = json.loads(cli(*command, "--json").stdout)
    assert found["parameters"] == {"model.tau_epsp_ms": pytest.approx(20, abs=1)}
    assert found["value"] > found["value_sd"] > 0
    assert len(cli("show", "o.h5", "--csv").stdout.splitlines()) == 1 + found["evaluations"]
    assert "with 8 new seeds" in cli(*command).stdout


@pytest.mark.parametrize("output", ["-o mine.h5", "--figure mine.png", "-o out.png"])
def test_outputs_are_guarded_before_the_work(cli, output):
    for name in ("mine.h5", "mine.png"):
        Path(name).write_text("mine")
    assert cli("optimize", *SWEEP, "--maximize", "rate_hz", *output.split()).status == 2
    assert [x.read_text() for x in Path().iterdir()] == ["mine", "mine"]


def test_a_dry_run_names_the_sampled_parameters(cli):
    printed = cli("run", *SWEEP, "--dry-run").stdout
    assert "40 (5 v_epsp × 8 sample)" in printed
    assert "sampled       tau_epsp_ms from " in printed
