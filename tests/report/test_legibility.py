"""What a journal's reviewer would send back, looked for in the figure of each experiment."""

import itertools
import re
from collections import defaultdict

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text

import lgnjax
from lgnjax.experiments.registry import EXPERIMENTS

SHORT = {
    "circuit": {
        "trials": 16,
        "duration_s": 0.5,
        "grid.inhibition.mode": ["none", "push_pull"],
        "grid.model.v_rest_mv": [-70, -55],
        "grid.retina.mean_rate_hz": [20, 40],
    },
    "currents": {"trials": 2, "grid.n_pooled": [1, 4], "grid.tau_pooled_ms": [5, 10]},
    "detection": {"trials": 16, "grid.sequence": ["biphasic"], "grid.model.v_rest_mv": [-67, -50]},
    "frequency": {"duration_s": 30},
    "information": {"trials": 64, "duration_s": 1, "grid.n_interneurons": [1, 2], "cases": {}}
    | {"grid.gain": [0.5, 1, 1.5]},
    "movie": {"trials": 2, "duration_s": 2, "cells_per_side": 1},
    "recoding": {"duration_s": 150, "pattern": "rings", "grid.model.v_epsp": [0.7, 1.0]}
    | {"grid.model.tau_epsp_ms": [8.5, 17]},
    "sharpening": {"duration_s": 1, "grid.model.tau_e_ms": [1, 2]}
    | {"grid.model.g_exc_us": [0, 0.06, 0.1]},
    "transmission": {"duration_s": 2, "grid.model.v_reset": [1, 2], "grid.model.v_noise": [0, 0.2]},
}


def faults(figure):
    """Code names, text that is cut off or overlaps, legends on panels, and ambiguous colours."""
    renderer, drawn = FigureCanvasAgg(figure).get_renderer(), {}
    for text in figure.findobj(Text):
        text.draw = lambda _, text=text: drawn.update({text: text.get_window_extent(renderer)})
    figure.draw(renderer)
    boxes = [(x.get_text(), box) for x, box in drawn.items() if x.get_visible() and x.get_text()]
    upright = [
        (x.get_text(), box.padded(-1))
        for x, box in drawn.items()
        if x.get_visible() and x.get_text() and x.get_rotation() % 90 == 0
    ]
    assert len(boxes) > 5
    page = figure.bbox.padded(1)
    for text, box in boxes:
        if re.search(r"\w_\w|\b(model|retina|stimulus)\.\w|\bSD of (?!the)|± SD", text):
            yield f"code name: {text}"
        if not (page.contains(*box.min) and page.contains(*box.max)):
            yield f"cut off: {text}"
    for (one, box), (other, other_box) in itertools.combinations(upright, 2):
        if box.overlaps(other_box):
            yield f"overlap: {one} | {other}"
    for legend, axes in itertools.product(figure.findobj(Legend), figure.axes):
        if legend.get_window_extent(renderer).overlaps(axes.bbox):
            yield f"legend on a panel: {legend.texts[0].get_text()}"
    settings = defaultdict(set)
    for axes in figure.axes:
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True):
            line = handle[0] if isinstance(handle, tuple) else handle
            if isinstance(line, Line2D) and " = " in text:
                settings[to_hex(line.get_color())].add(text)
    texts = [text for each in settings.values() for text in each]
    if not len(settings) == len(texts) == len(set(texts)):
        yield f"colours and settings do not pair up: {dict(settings)}"


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiments_figure_is_legible(name, small_sweep):
    assert list(faults(lgnjax.plot(small_sweep(name, {"dt_ms": 0.5} | SHORT[name])))) == []


def test_a_sample_over_files_names_neither_keys_nor_folders(small_sweep, tmp_path):
    files = [tmp_path / "first.csv", tmp_path / "second.csv"]
    for file in files:
        file.write_text("train,time_s\n" + "".join(f"retina,{t / 50}\n" for t in range(100)))
    definition = {
        "experiment": "transmission",
        "grid": {"input.file": list(map(str, files))},
        "sample": {"points": 4, "model.tau_epsp_ms": {"start": 2, "stop": 20}},
    }
    figure = lgnjax.plot(small_sweep(definition))
    assert list(faults(figure)) == []
    assert [x.get_text() for x in figure.legends[0].texts] == ["first.csv", "second.csv"]


def test_each_kind_of_fault_is_found(small_sweep):
    figure = lgnjax.plot(small_sweep("transmission", {"duration_s": 2}))
    left, right = figure.axes
    left.plot([0.5], [0.5], color=right.containers[0][0].get_color(), label="v_reset = 1")
    left.legend(loc="center")
    left.set_title("long " * 60)
    kinds = {x.partition(":")[0] for x in faults(figure)}
    assert kinds >= {"code name", "cut off", "overlap", "legend on a panel"}
    assert "colours and settings do not pair up" in kinds
