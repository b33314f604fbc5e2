from types import SimpleNamespace

import numpy as np
import pytest

from lgnjax import analyze_recoding
from lgnjax.report.analyses.recoding import recoding_figure

CELLS = {"pre": "retinal", "post": "thalamic"}


@pytest.fixture(scope="module")
def result(watching_pair):
    return analyze_recoding(*watching_pair, rings=True, history_ms=160)


@pytest.fixture(scope="module")
def panel(result, panels):
    return panels(recoding_figure(result))


def whole_turn(bits):
    angles = np.linspace(0, 2 * np.pi, 2 * len(bits) + 1)
    return angles, np.resize(np.maximum(bits, 0), angles.size)


@pytest.mark.parametrize("name", ["presynaptic", "gained", "postsynaptic", "lost"])
def test_each_feature_is_shown_in_space_and_time(result, panel, name):
    shape = result.shapes[name]
    (image,) = panel(f"{name.capitalize()}\n").axes.images
    np.testing.assert_array_equal(image.get_array(), shape.spatial[0])
    lags_ms = 20 * np.arange(shape.temporal[0].size)
    panel("Time courses").has_curve(lags_ms, shape.temporal[0], label=name)


@pytest.mark.parametrize("cell", CELLS)
def test_each_cell_keeps_one_colour_for_its_bits_and_synergy(result, panel, cell):
    code, times_ms = result.codes[cell], result.space.interspike_ms
    joint = panel("Synergy in").has_curve(times_ms, *code.synergy_percent, label=CELLS[cell])
    colour, polar = joint.get_color(), panel("by direction")
    for name in ("presynaptic", "gained"):
        panel(f"For the {name}").has_curve(times_ms, *code.synergy_bits[name], colour=colour)
    polar.has_curve(*whole_turn(code.polar_bits.value), colour=colour, style="-")
    polar.has_curve(*whole_turn(code.polar_histogram_bits.value), colour=colour, style="None")
    polar.has_curve(
        *whole_turn(0 * code.polar_bits.value + code.bits["joint"].value), colour=colour
    )
    control = result.codes["pre"].synergy_bits["irrelevant"]
    panel("For the gained").has_curve(times_ms, *control, label="retinal, irrelevant feature")


@pytest.mark.parametrize("cell", CELLS)
def test_each_ensemble_has_its_ellipse_and_its_marginals(result, panel, cell):
    x = result.space.x[:, :2].repeat(result.codes[cell].counts.astype(int), axis=0)
    (ellipse,) = (c.line for c in panel("ensembles").curves if c.label == CELLS[cell])
    offsets = ellipse.get_xydata() - x.mean(axis=0)
    distances = np.sqrt((offsets @ np.linalg.inv(np.cov(x.T)) * offsets).sum(axis=1))
    assert distances == pytest.approx(2, rel=0.01)
    for values, style in zip(x.T, ("-", "--"), strict=True):
        density, edges = np.histogram(values, np.linspace(-5, 5, 41), density=True)
        panel("(solid)").has_curve(
            edges[1:] - 0.125, density, colour=ellipse.get_color(), style=style
        )


def test_one_legend_names_each_colour_once(result):
    (legend,) = recoding_figure(result).legends
    names = [text.get_text() for text in legend.get_texts()]
    assert names == ["all frames", "retinal", "thalamic", "retinal, irrelevant feature"]


def test_a_model_adds_dashed_curves(result, panels):
    code = result.codes["pre"]
    panel = panels(recoding_figure(result, {"null": SimpleNamespace(code=code)}))
    synergy = result.space.interspike_ms, code.synergy_percent.value
    colour = panel("Synergy in").has_curve(*synergy, label="null model", style="--").get_color()
    panel("by direction").has_curve(*whole_turn(code.polar_bits.value), colour=colour, style="--")
