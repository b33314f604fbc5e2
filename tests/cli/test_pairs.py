import json

import numpy as np
import pytest

from lgnjax.fitting.saved import load_fit
from lgnjax.report.fits.text import with_error

PAIR = "pair.csv", "--pre", "retina", "--post", "lgn"


@pytest.fixture(autouse=True)
def relayed(tmp_path):
    random = np.random.default_rng(0)
    pre = np.cumsum(0.004 + random.exponential(0.03, 1500))
    status = random.random(1500) < np.where(np.diff(pre, prepend=0) < 0.02, 0.8, 0.1)
    trains = {"retina": pre, "lgn": pre[status] + 0.00255, "other": random.uniform(0, 50, 500)}
    rows = [f"{name},{time:.6f}" for name, times in trains.items() for time in np.sort(times)]
    (tmp_path / "pair.csv").write_text("\n".join(["train,time_s", *rows]))
    return status


def test_relay_prints_json_text_and_a_figure(cli, relayed, tmp_path):
    found = json.loads(cli("analyze", "relay", *PAIR, "--json").stdout)
    assert (found["lag_ms"], found["efficacy"], found["contribution"]) == (2.55, relayed.mean(), 1)
    assert f"{relayed.mean():.3f}" in cli("analyze", "relay", *PAIR, "--figure", "r.svg").stdout
    assert "lag 2.55 ms" in (tmp_path / "r.svg").read_text()


def test_an_unconnected_pair_is_called_so(cli):
    arguments = "analyze", "relay", *PAIR[:-1], "other"
    assert "unconnected" in cli(*arguments).stdout
    found = json.loads(cli(*arguments, "--json").stdout)
    assert (found["connected"], found["efficacy"]) == (False, None)


def test_several_models_are_compared(cli, tmp_path):
    outcome = cli(
        "fit", *PAIR, "--model", "null", "isi", "--folds", 2, "--json", "--figure", "f.svg"
    )
    found = json.loads(outcome.stdout)
    assert list(found["models"]) == ["isi", "null"]
    assert found["bits_per_spike"] == found["models"]["isi"]["bits_per_spike"] > 0.25
    assert found["parameters"]["efficacy_8ms"] == pytest.approx(0.8, abs=0.1)
    assert found["models"]["null"]["bits_per_spike"] == pytest.approx(0, abs=1e-4)
    assert "Calibration" in (tmp_path / "f.svg").read_text()


def test_a_fit_is_printed_and_saved(cli, relayed):
    outcome = cli("fit", *PAIR, "--model", "null", "--folds", 2, "-o", "fit.json")
    p = relayed.mean()
    assert load_fit("fit.json").parameters == {"efficacy": pytest.approx(p, abs=1e-3)}
    _, _, low, _, high = outcome.stdout.splitlines()[5].split()
    assert float(high) - float(low) == pytest.approx(3.92 * np.sqrt(p * (1 - p) / 1500), rel=0.05)


def test_many_files_are_each_fitted_as_if_alone(cli, tmp_path):
    lines = (tmp_path / "pair.csv").read_text().splitlines()
    (tmp_path / "swapped.csv").write_text("\n".join(x.replace("lgn", "was") for x in lines))
    (tmp_path / "copy.csv").write_text("\n".join(lines))
    (tmp_path / "tiny.csv").write_text("train,time_s\nretina,0.1\nretina,0.2\nlgn,30")
    flags = *PAIR[1:], "--folds", 2, "--model", "null", "isi"
    alone = json.loads(cli("fit", "pair.csv", *flags, "--json").stdout)
    outcome = cli("fit", "pair.csv", "tiny.csv", "copy.csv", *flags, "--json")
    found = json.loads(outcome.stdout)
    assert found["files"] == {"pair.csv": alone, "copy.csv": alone}
    assert [(x["file"], x["model"]) for x in found["errors"]] == [
        ("tiny.csv", "null"),
        ("tiny.csv", "isi"),
    ]
    assert "tiny.csv could not be fitted" in outcome.stderr
    rows = [row.split() for row in cli("fit", "pair.csv", "tiny.csv", *flags).stdout.splitlines()]
    assert rows[1][:3] == ["pair.csv", "isi", with_error(alone, "bits_per_spike").split()[0]]
    assert rows[4] == ["tiny.csv", "isi", "-", "-", "NOT", "fitted"]
    outcome = cli("fit", "pair.csv", "swapped.csv", *flags)
    assert "swapped.csv could not be fitted. Unknown train" in outcome.stderr
    assert "No pair could" in cli("fit", "pair.csv", "copy.csv", *flags, "--folds", 1).stderr


USERS_MODEL = """
import jax.numpy as jnp
from lgnjax import Model
from lgnjax.models.base import fires

class MyCell(Model):
    jump: float = 0.3
    unused_ms: float = 5.0
    label: str = "mine"

    def initial_state(self):
        return jnp.zeros(())

    def dynamics(self, dt_ms):
        keep = jnp.exp(-dt_ms / 20)
        return lambda v, drive: v * keep * (1 - self.spike(v)) + self.jump * drive["excitation"]

    def spike(self, v):
        return fires(10 * (v - 1))
"""


def test_a_users_own_model_is_fitted_checked_and_saved(cli, tmp_path, monkeypatch):
    (tmp_path / "pairs_lab.py").write_text(USERS_MODEL)
    monkeypatch.syspath_prepend(tmp_path)
    pre = np.cumsum(np.random.default_rng(1).integers(20, 500, 800)) / 10_000
    v, post = 0.0, []
    for interval_s, time_s in zip(np.diff(pre, prepend=0), pre, strict=True):
        if (v := v * np.exp(-interval_s / 0.02) + 0.7) > 1:
            v = 0.0
            post.append(time_s + 0.0002)
    rows = [f"retina,{t:.4f}" for t in pre] + [f"lgn,{t:.4f}" for t in post]
    (tmp_path / "pair.csv").write_text("\n".join(["train,time_s", *rows]))

    flags = "--loss van_rossum --folds 3 --profiles --stability 2 -o fit.json --figure f.svg"
    outcome = cli("fit", *PAIR, "--model", "pairs_lab:MyCell", *flags.split())
    saved, found = load_fit("fit.json"), json.loads((tmp_path / "fit.json").read_text())["fit"]
    assert (saved.model, saved.parameters["label"]) == ("pairs_lab:MyCell", "mine")
    assert saved.parameters["jump"] == pytest.approx(0.7, rel=0.03)
    assert (found["undetermined"], found["bits_per_spike"]) == (["unused_ms"], None)
    assert found["variance_explained_percent"] > 95
    assert with_error(found, "variance_explained_percent") in outcome.stdout
    assert found["stability"]["parameters"]["jump"] == pytest.approx([0.7, 0.7], rel=0.05)
    assert np.argmin(found["profiles"]["jump"]["losses"]) == 7
    assert "as one parameter moves" in (tmp_path / "f.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--model adaptiv", "Did you mean 'adaptive'"),
        ("--model isi adaptiv", "Did you mean 'adaptive'"),
        ("--model isi my.lab:Cell", "could not be imported"),
        ("absent.csv", "absent.csv does not exist"),
        (". -o fit.json", "for one file"),
        ("--workers 0", "1 or more"),
        ("--folds 1", "folds is 1"),
        ("--fix v_reset", "NAME=VALUE"),
        ("--fix v_rest=1", "Did you mean 'v_reset'"),
        ("--start reliability=2", "between 0.01 and 1"),
        ("--model isi,glm -o fit.json", "one fit"),
        ("--model glm -o fit.json", "does not run in the engine"),
        ("--model eif --loss relay_likelihood", "Use the loss rate or van_rossum"),
        ("--model glm --loss rate", "does not run in the engine"),
        ("--model eif --loss rossum", "Did you mean 'van_rossum'"),
        ("--model eif --staged", "for the model summation"),
        ("--model eif --free v_t", "Did you mean 'v_t_mv'"),
        ("--model eif --free v_t_mv --fix v_t_mv=-52", "both fixed and"),
        ("--model eif --start tau_e_ms=50", "between 0.2 and 20"),
        ("--model eif --fit-s 0", "fit_s is 0"),
        ("--model eif --stability 40", "fewer parts"),
        ("--model conductance --free g_inh_us", "Give it a start"),
        ("--stability 1", "stability is 1"),
        ("-o pair.csv", "must end in .json"),
        ("--figure no/f.png", "does not exist"),
    ],
)
def test_bad_flags_are_refused_before_any_fitting(cli, flags, reason):
    outcome = cli("fit", *PAIR, *flags.split())
    assert (outcome.status, outcome.stdout) == (2, "")
    assert reason in outcome.stderr
