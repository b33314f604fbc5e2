"""Fits that earlier commits saved. Every later one must sweep and report them."""

import html
import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from lgnjax import run

FITS = sorted((Path(__file__).parents[1] / "released").glob("*/fits/*.json"))

pytestmark = pytest.mark.parametrize("path", FITS, ids=lambda x: f"{x.parents[1].name}-{x.stem}")


def test_a_saved_fit_drives_a_sweep_as_its_values_do(path):
    saved = json.loads(path.read_text("utf-8"))
    v_epsp = saved["parameters"]["v_epsp"]
    sweep = {
        "experiment": "transmission",
        "trials": 20,
        "duration_s": 1.0,
        "input_rate_hz": 40,
        "grid": {"model.v_epsp": [v_epsp, 2 * v_epsp]},
    }
    from_file = run(sweep | {"model": {"fit": str(path)}})
    by_hand = run(sweep | {"model": {"name": saved["model"], **saved["parameters"]}})
    weak, strong = counts = from_file.spike_count.values.tolist()
    assert counts == by_hand.spike_count.values.tolist()
    assert 0 < weak < strong


def test_a_saved_fit_is_reported(path, cli, tmp_path):
    fit = json.loads(path.read_text("utf-8"))["fit"]
    cli("report", path, "-o", "fit.html")
    score = f"{fit['bits_per_spike']:.3f} ± {fit['bits_per_spike_se']:.3f}"
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert score in page
    assert ("kept neither the data nor the warnings" in page) == ("warnings" not in fit)


def test_a_sweep_keeps_what_was_said_of_its_fit(path, cli, tmp_path):
    saved = json.loads(path.read_text("utf-8"))
    saved["fit"] |= {"shuffled": True, "warnings": ["Odd file."], "notes": ["Wide window."]}
    (tmp_path / "control.json").write_text(json.dumps(saved))
    settings = "model.fit=control.json", "grid={}", "trials=2", "duration_s=1"
    shown = cli("run", "transmission", *(x for each in settings for x in ("--set", each))).stderr
    warning = "From the fit control.json: The relay was shuffled: this fit is a control. Odd file."
    assert shown.count(warning) == 1
    assert "Wide window." not in shown
    cli("report", "transmission.h5")
    page = (tmp_path / "transmission.html").read_text("utf-8")
    assert warning in page
    assert "Wide window." in page


def test_the_definition_on_a_page_is_the_saved_cell_without_idle_digits(path, cli, tmp_path):
    cli("report", path, "-o", "fit.html")
    (text,) = re.findall("<pre>(.*)</pre>", (tmp_path / "fit.html").read_text("utf-8"), re.DOTALL)
    model = tomllib.loads(html.unescape(text))["model"]
    for name, value in json.loads(path.read_text("utf-8"))["parameters"].items():
        assert np.float32(model[name]) == np.float32(value)
        assert model[name] == float(f"{model[name]:.9g}")
