import pytest
from matplotlib.figure import Figure

from lgnjax.report.legend import add_legend


def legend_of(labels):
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    for k, label in enumerate(labels):
        axes.plot([0, 1], label=label, color=f"C{k}")
    add_legend(figure)
    figure.draw_without_rendering()
    (legend,) = figure.legends
    return legend


def test_a_parameter_is_named_once_and_each_value_keeps_its_colour():
    legend = legend_of(["retina", "resting potential = −65 mV", "resting potential = 1e-05 mV"])
    assert [x.get_text() for x in legend.texts] == [
        "resting potential (mV):",
        "−65",
        "1e-05",
        "retina",
    ]
    assert [line.get_color() for line in legend.legend_handles][1:] == ["C1", "C2", "C0"]


@pytest.mark.parametrize(
    "labels",
    [
        ["gain = 1", "retina"],
        ["gain = 1", "gain = 2", "seed = 1"],
        ["gain = 1, seed = 1", "gain = 2, seed = 1"],
        ["gain = 1", "gain = 2", "gain = 3 (diverged)"],
    ],
)
def test_other_entries_keep_their_words(labels):
    assert sorted(x.get_text() for x in legend_of(labels).texts) == sorted(labels)


def test_a_legend_of_several_rows_reads_along_them():
    labels = [f"a rather long name, number {k}" for k in range(5)]
    places = {x.get_text(): x.get_window_extent() for x in legend_of(labels).texts}
    assert len({round(x.y0) for x in places.values()}) == 3
    assert sorted(places, key=lambda x: (-round(places[x].y0), places[x].x0)) == labels
