import base64
import json
import sys
import tomllib
import types
from html.parser import HTMLParser

import numpy as np
import pytest
import xarray as xr

import lgnjax
from lgnjax.report.document import write_report
from lgnjax.report.figures import planes_figure

NASTY = '<script>alert("x")</script> & $a^$'


class Html(HTMLParser):
    """The tags, images, table rows and text of a page."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.rows, self.text, self.pre = [], [], [], "", ""
        self._open = None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self._open = tag
        if tag == "tr":
            self.rows.append([])

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        self.text += data
        if self._open in ("td", "th"):
            self.rows[-1].append(data)
        self.pre += data * (self._open == "pre")


class Echo(lgnjax.Experiment):
    """A user's experiment that simulates nothing, and whose headline is not all numbers."""

    headline = ("size_mv", "curve", "kind")

    def size(self, recording):
        return lgnjax.Size(1, 1)

    def simulate(self, batch):
        batch.finite &= np.array([model.v_epsp < 5 for model in batch.models])
        return {"v": np.array([float(model.v_epsp * model.v_reset) for model in batch.models])}

    def analyze(self, parts, recording):
        v = parts[0]["v"]
        variables = {
            "size_mv": lgnjax.variable(v, "mV", "size <b>"),
            "size_mv_sd": lgnjax.variable(0 * v + 0.125, "mV", "its SD"),
            "curve": lgnjax.variable(v[:, None] * [1, 2, 3], "Hz", "curve", "lag_ms"),
            "kind": lgnjax.variable(["odd"] * len(v), "1", "kind"),
        }
        return xr.Dataset(variables, {"lag_ms": [0.0, 1, 2]})


@pytest.fixture
def echo(monkeypatch):
    monkeypatch.setitem(sys.modules, "my_lab", types.SimpleNamespace(Echo=Echo))

    def run(output=None, **definition):
        return lgnjax.run({"experiment": "my_lab:Echo", **definition}, output)

    return run


def test_a_users_sweep_with_a_flagged_point_and_hostile_names(echo, cli, tmp_path):
    cases = {NASTY: {"model": {"v_reset": 2.0}}, "plain": {"model": {"v_reset": 3.0}}}
    with pytest.warns(lgnjax.LgnjaxWarning, match="diverged"):
        result = echo("mine.h5", cases=cases, grid={"model": {"v_epsp": [0.5, 1.0, 9.0]}})
    assert cli("report", "mine.h5")[:2] == (0, "mine.html\n")

    page = Html(tmp_path / "mine.html")
    assert not {"script", "b"} & set(page.tags)
    assert ["case", "EPSP amplitude (× threshold)", "size <b> (mV)", "kind", "status"] in page.rows
    assert [NASTY, "0.5", "1.00 ± 0.12", "odd", "ok"] in page.rows
    assert ["plain", "1", "3.00 ± 0.12", "odd", "ok"] in page.rows
    (stored,) = json.loads(result.attrs["warnings"])
    assert page.text.index(stored) < page.text.index("The main results")
    assert page.text.count("2 of 6 points") == 1
    early = result.copy()
    del early.attrs["warnings"]
    assert "“diverged”: 2 of 6 points" in Html(write_report(early, "early.html")).text
    assert "Carandini M" in page.text
    assert "Lesica" not in page.text
    for name, link in zip(("overview", "curves"), page.links, strict=True):
        saved = tmp_path / "mine-figures" / name
        png = base64.b64decode(link.removeprefix("data:image/png;base64,"))
        assert png == saved.with_suffix(".png").read_bytes()
        assert saved.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert b"<script" not in saved.with_suffix(".svg").read_bytes()

    with pytest.warns(lgnjax.LgnjaxWarning, match="diverged"):
        again = lgnjax.run(tomllib.loads(page.pre))
    assert again.attrs["definition_sha256"] == result.attrs["definition_sha256"]


def test_a_sweep_of_one_point_and_an_unfinished_one(echo, tmp_path):
    result = echo(model={"v_epsp": 1.0, "v_reset": 2.0})
    path = write_report(result, tmp_path / "new")
    assert path == tmp_path / "new" / "Echo.html"
    assert ["2.00 ± 0.12", "odd", "ok"] in Html(path).rows

    unfinished = result[["status"]].assign(status="missing")
    page = Html(write_report(unfinished, path))
    assert "The sweep is unfinished" in page.text
    assert not page.links


def test_cuts_of_three_dimensions_share_one_colour_scale(echo):
    values = np.linspace(0.5, 4, 8).tolist()
    cases = {"a": {"model": {"v_noise": 0.0}}, "b": {}}
    result = echo(cases=cases, grid={"model": {"v_epsp": values, "v_reset": values}})
    result["size_mv"].loc["b"] *= 2
    maps = [axes for axes in planes_figure(result).axes if axes.get_title("left")]
    assert [axes.get_title("left") for axes in maps] == ["a", "b"]
    assert [axes.collections[0].get_clim() for axes in maps] == [(0.25, 32)] * 2
    assert planes_figure(result.isel(case=[0])) is None


def test_the_overview_is_not_cut_where_every_point_is_flagged(echo):
    cases = {"fine": {}, "wild": {"model": {"v_epsp": 9.0}}}
    with pytest.warns(lgnjax.LgnjaxWarning, match="diverged"):
        result = echo(cases=cases, grid={"model": {"v_reset": [1, 2], "v_noise": [0, 1]}})
    (axes,) = lgnjax.plot(result).axes
    assert axes.get_xlabel().endswith("for fine")
    assert list(axes.lines[0].get_ydata()) == pytest.approx([0.77, 1.54])


@pytest.fixture(scope="module")
def saved_fit(tmp_path_factory):
    rng = np.random.default_rng(0)
    pre = np.cumsum(0.003 + rng.exponential(0.03, 1500))
    path = tmp_path_factory.mktemp("fit") / "fit.json"
    fit = lgnjax.fit_pair(
        pre, pre[rng.random(pre.size) < 0.4] + 0.002, "null", folds=2, stability=2
    )
    lgnjax.save_fit(fit, path, source={"file": NASTY})
    return fit, path


def test_a_saved_fit(saved_fit):
    fit, path = saved_fit
    page = Html(write_report(path))
    (name, estimate), *_ = fit.estimates.items()
    row = next(row for row in page.rows if row[0] == name)
    shown = [float(x) for x in (row[2], *row[3].split(" to "))]
    assert shown == pytest.approx([estimate.value, estimate.low, estimate.high], rel=1e-3)
    assert ["file", NASTY] in page.rows
    assert "2-fold cross-validation" in page.text
    assert "eNeuro" in page.text
    assert len(page.links) == 3
    assert page.text.index("The data against the model") < page.text.index("Fitted values")


def test_bad_input_is_refused_and_nothing_is_lost(saved_fit, cli, tmp_path):
    fit, path = saved_fit
    (tmp_path / "mine.html").write_text("my page")
    (tmp_path / "cut.json").write_text(json.dumps(json.loads(path.read_text()) | {"fit": {}}))
    (tmp_path / "notes.txt").write_text("no result")
    for arguments, message in [
        ([path, "-o", "mine.html"], "lgnjax did not write it"),
        ([path, "-o", "page.pdf"], "ends in .html"),
        ([path, "-o", "mine.html/page.html"], "Cannot write"),
        (["cut.json"], "lacks the record of its fit"),
        (["notes.txt"], "not a whole HDF5 file"),
        (["absent.h5"], "no file"),
    ]:
        outcome = cli("report", *arguments)
        assert outcome.status == 2
        assert message in outcome.stderr
    assert sorted(x.name for x in tmp_path.iterdir()) == ["cut.json", "mine.html", "notes.txt"]
    assert (tmp_path / "mine.html").read_text() == "my page"
    with pytest.raises(lgnjax.InputError, match="save_fit"):
        write_report(fit)
