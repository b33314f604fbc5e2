"""Tables and panels of made-up results."""

import csv
import io

import numpy as np
import pytest
import xarray as xr
from matplotlib.legend import Legend

from lgnjax import InputError, plot
from lgnjax.report.figures import curves_figure, planes_figure
from lgnjax.report.tables import format_table, write_csv
from lgnjax.report.view import View


def made_up(**coordinates):
    shape = tuple(map(len, coordinates.values()))
    value = np.arange(np.prod(shape), dtype=float).reshape(shape) + 1 / 3
    data = {"score": value, "score_sd": np.full(shape, 0.0123), "status": np.full(shape, "ok")}
    variables = {name: (list(coordinates), x) for name, x in data.items()}
    return xr.Dataset(variables, coordinates, {"experiment": "other", "headline": "[]"})


def test_a_table_rounds_to_the_sd_and_says_what_it_left_out():
    lines = format_table(made_up(a=range(10), b=range(10))).splitlines()
    assert lines[1].split() == ["0", "0", "0.333", "±", "0.012"]
    assert lines[-1].split()[:3] == ["9", "9", "99.333"]
    assert "70 more rows" in lines[16]


def test_csv_keeps_every_digit_under_the_right_labels():
    result, text = made_up(case=["b", "a"], gain=[0.1, 0.3, 0.2]), io.StringIO()
    write_csv(result, text)
    rows = csv.DictReader(text.getvalue().splitlines())
    scores = {(row["case"], float(row["gain"])): float(row["score"]) for row in rows}
    assert scores == result.score.to_series().to_dict()
    with pytest.raises(InputError, match="Did you mean 'score'"):
        write_csv(result, text, ["scores"])


def test_a_curve_is_sorted_and_a_cut_is_named():
    result = made_up(tau_ms=[4, 1, 3, 2], gain=[1, 2, 3], seed=[7, 8])
    (axes,) = plot(result).axes
    assert axes.get_xlabel() == "tau (ms)\nat random seed = 8"
    wanted = result.score.sel(tau_ms=[1, 2, 3, 4], gain=1, seed=8)
    assert axes.lines[0].get_ydata().tolist() == wanted.values.tolist()


def test_two_long_axes_make_a_heat_map():
    result = made_up(a=np.arange(8), b=np.geomspace(1, 100, 9))
    axes = plot(result).axes[0]
    assert (axes.get_xlabel(), axes.get_xscale(), axes.get_ylabel()) == ("b", "log", "a")
    np.testing.assert_array_equal(axes.collections[0].get_array(), result.score)


def test_each_plane_holds_its_own_cut_and_flagged_points_are_crossed(panels):
    result = made_up(case=["a", "b"], x=[1, 2, 3], y=[5, 6])
    result["status"].loc["b", 3, 6] = "no"
    for panel, case in zip(panels(planes_figure(result)), "ab", strict=True):
        assert panel.title == case
        for y in (5, 6):
            line = result.sel(case=case, y=y)
            panel.has_curve([1, 2, 3], line.score, line.score_sd, label=f"y = {y}")
        crosses = [
            x for each in panel.axes.lines if each.get_marker() == "x" for x in each.get_xdata()
        ]
        assert crosses == ([3] if case == "b" else [])


def test_a_variable_with_a_dimension_of_its_own_gives_one_curve_per_point(panels):
    course = xr.DataArray([[1.0, 4, 2], [3, 5, 9]], {"gain": [1, 2], "lag_ms": [0, 10, 20]})
    (panel,) = panels(curves_figure(made_up(gain=[1, 2]).assign(bta=course, bta_sd=course / 4)))
    for each in course:
        panel.has_curve([0, 10, 20], each, each / 4, label=f"gain = {each.gain.item()}")


def test_examples_have_their_curves_colours_and_say_where_they_lie(panels):
    result = made_up(x=range(9), y=[6, 5], case=["a", "b"])
    result["score"].loc[{"x": 4, "y": 5}] = np.nan  # so the examples move off the middle
    examples, where = View(result).examples(4)
    assert where == ["for b", "x = 3"]
    (panel,) = panels(plot(result))
    for (text, point, colour), y in zip(examples, (5, 6), strict=True):
        line = result.sel(case="b", y=y)
        assert point.score == line.score[3]
        panel.has_curve(line.x, line.score, label=text, colour=colour)
    assert View(made_up(x=range(9))).examples(4)[1] == ["for 4 of 9 values"]


def test_a_curve_shows_around_one_that_covers_it():
    result = made_up(x=range(4), y=range(3))
    result["score"].loc[{"y": 2}] = result.score.sel(y=0).values
    first, second, third = (x[0].get_linewidth() for x in plot(result).axes[0].containers)
    assert first > 2 * second == 2 * third


def test_one_legend_names_the_curves_the_flags_and_the_error_bars():
    result = made_up(x=range(3), y=[5, 6])
    result = result.assign(other=result.score)
    result["status"] = result.status.astype(object)
    result["status"][0, 0] = "bad"
    (legend,) = plot(result).findobj(Legend)
    names = ["y:", "5", "6", "bad point", "± 1 standard error"]
    assert [x.get_text() for x in legend.texts] == names
    assert len(plot(result.drop_vars("score_sd")).legends[0].texts) == len(names) - 1
