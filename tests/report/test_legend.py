import pytest
from matplotlib.figure import Figure

from lgnjax.report.legend import add_legend


def legend_of(labels):
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    for k, label in enumerate(labels):
        axes.plot([0, 1], label=label, color=f"C{k}")
    add_legend(figure)
    (legend,) = figure.legends
    return {x.get_text(): line for x, line in zip(legend.texts, legend.legend_handles, strict=True)}


def test_a_parameter_is_named_once_and_each_value_keeps_its_colour():
    entries = legend_of(["retina", "resting potential = −65 mV", "resting potential = 1e-05 mV"])
    assert list(entries) == ["resting potential (mV):", "−65", "1e-05", "retina"]
    assert [line.get_color() for line in entries.values()][1:] == ["C1", "C2", "C0"]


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
    assert list(legend_of(labels)) == labels
