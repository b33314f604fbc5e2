"""Samples, sensitivity and optimisation on display."""

import io
import tomllib

import numpy as np
import pandas as pd
import pytest

import lgnjax
from lgnjax.report.sweep_page import sweep_content
from lgnjax.report.tables import format_table, write_csv
from lgnjax.sweep.studies.optimum import optimize
from lgnjax.sweep.studies.sobol_indices import sensitivity

SWEEP = {
    "experiment": "transmission",
    "duration_s": 2.0,
    "sample": {
        "points": 8,
        "model.tau_epsp_ms": {"start": 2, "stop": 20, "log": True},
        "model.v_reset": {"start": 1, "stop": 3},
    },
}


@pytest.fixture(scope="module")
def crossed(small_sweep):
    cases = {"plain": {}, "quiet": {"model.v_noise": 0}}
    return small_sweep(SWEEP | {"grid": {"model.v_epsp": [0.5, 0.9]}, "cases": cases})


def test_tables_have_a_column_for_each_sampled_parameter(crossed):
    write_csv(crossed, text := io.StringIO())
    found = pd.read_csv(io.StringIO(text.getvalue()))
    wanted = crossed[["spike_count"]].to_dataframe().reset_index()
    names = ["case", "v_epsp", "tau_epsp_ms", "v_reset", "spike_count"]
    assert list(found)[:5] == names
    pd.testing.assert_frame_equal(found[names], wanted[names], check_dtype=False)
    printed = pd.read_csv(io.StringIO(format_table(crossed, ["spike_count"], 40)), sep=r"\s+")
    pd.testing.assert_frame_equal(printed, wanted[names], check_dtype=False)


def test_the_figure_has_each_variable_against_each_parameter(crossed, panels):
    drawn = panels(lgnjax.plot(crossed))
    assert [x.axes.get_xscale() for x in drawn] == ["log", "linear"] * 4
    part = crossed.sel(case="quiet", v_epsp=0.5)
    drawn[0].has_curve(
        part.tau_epsp_ms, part.spike_count, label="quiet, EPSP amplitude = 0.5 × threshold"
    )
    drawn[7].has_curve(part.v_reset, part.efficacy, label="quiet, EPSP amplitude = 0.5 × threshold")


def test_the_page_has_a_definition_that_runs_again(crossed):
    class Page:
        def picture(self, figure, name, caption):
            return name

    content = sweep_content(crossed, Page())
    assert lgnjax.run(tomllib.loads(content["definition"])).equals(crossed)
    assert (
        "8 points from a scrambled Sobol sequence over model.tau_epsp_ms (2 to 20, on a log"
        in (content["methods"])
    )
    assert content["pictures"] == ["overview"]
    row = content["tables"]["Results"].rows[3]
    assert float(row[3]) == pytest.approx(crossed.v_reset[3].item())


def test_the_figure_of_sensitivity(panels):
    found = sensitivity(SWEEP | {"trials": 2}, "spike_count")
    (panel,) = panels(lgnjax.plot(found))
    names = {"EPSP time constant": "model.tau_epsp_ms", "AHP amplitude": "model.v_reset"}
    keys = [names[x.get_text()] for x in panel.axes.get_yticklabels()]
    orders = [(found.first_order, found.first_order_interval), (found.total, found.total_interval)]
    for bars, lines, (indices, intervals) in zip(
        panel.axes.containers, panel.axes.collections, orders, strict=True
    ):
        assert [x.get_width() for x in bars] == [indices[key] for key in keys]
        assert [tuple(x[:, 0]) for x in lines.get_segments()] == [intervals[key] for key in keys]


@pytest.mark.filterwarnings("ignore::lgnjax.LgnjaxWarning")
def test_the_figure_of_a_search(panels, small_sweep):
    found = optimize(SWEEP, maximize="efficacy", require="rate_hz<=12", rounds=0)
    points, panel = small_sweep(SWEEP), panels(lgnjax.plot(found))[1]
    met = points.rate_hz.values <= 12
    panel.has_curve(points.v_reset[met], points.efficacy[met], label="searched")
    panel.has_curve(points.v_reset[~met], points.efficacy[~met], label="breaks a requirement")
    winner = [found.parameters["model.v_reset"]], [found.value], np.array([found.value_sd])
    panel.has_curve(*winner)
