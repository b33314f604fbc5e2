import io
import warnings

import matplotlib as mpl
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.image import imread

from lgnjax import LgnjaxWarning
from lgnjax.report.fonts import one_font_warning
from lgnjax.report.style import new_figure, save_figure

NAME = "網膜の세포"


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    """The system's fonts: none at first. Matplotlib knows only those that it brings."""
    manager, paths = font_manager.fontManager, []
    own = [x for x in manager.ttflist if x.fname.startswith(mpl.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    return paths


def font_of_blocks(path, characters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in (0, 1000), (1000, 1000), (1000, 0):
        pen.lineTo(corner)
    pen.closePath()
    font = FontBuilder(1000, isTTF=True)
    font.setupGlyphOrder([".notdef", "block"])
    font.setupCharacterMap({ord(x): "block" for x in characters})
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "block": pen.glyph()})
    font.setupHorizontalMetrics({".notdef": (1000, 0), "block": (1000, 0)})
    font.setupHorizontalHeader(ascent=1000, descent=0)
    font.setupNameTable({"familyName": path.stem, "styleName": "Regular", "psName": path.stem})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


def draw_and_save(folder, name=NAME):
    with new_figure(3, 2) as figure:
        axes = figure.subplots()
        axes.barh([name], [1], label=name)
        axes.set_title(f"{name} (µS)", weight="bold")
        figure.legend()
    for ending in "png", "svg", "pdf":
        save_figure(figure, folder / f"figure.{ending}")
    figure.canvas.print_figure(io.BytesIO(), format="png", bbox_inches="tight")  # as Jupyter does


def test_without_a_font_there_is_one_warning_with_the_remedy(tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        draw_and_save(tmp_path)
        with one_font_warning():
            draw_and_save(tmp_path)
            draw_and_save(tmp_path, "視床")
    assert [x.category for x in caught] == [LgnjaxWarning] * 2
    assert "Install a font" in str(caught[0].message)
    assert "視床" in (tmp_path / "figure.svg").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error")
def test_fonts_installed_after_matplotlib_draw_the_names(tmp_path, installed, caplog):
    (tmp_path / "damaged.ttf").write_text("no font")
    installed += [
        str(tmp_path / "damaged.ttf"),
        font_of_blocks(tmp_path / "Japanese.ttf", NAME[:3]),
        font_of_blocks(tmp_path / "Korean.ttf", NAME[3:]),
    ]
    draw_and_save(tmp_path)
    assert not caplog.records
    with new_figure(5, 1) as figure:
        figure.set_layout_engine("none")
        figure.text(0, 0, NAME, size=72)  # five solid blocks of one inch
    save_figure(figure, tmp_path / "blocks.png")
    assert np.mean(imread(tmp_path / "blocks.png")[..., 0] < 0.5) > 0.95


def test_latin_and_greek_text_looks_for_no_font_and_stays_editable(tmp_path, monkeypatch):
    monkeypatch.delattr(font_manager, "findSystemFonts")
    draw_and_save(tmp_path, "τ −é")
    assert ">τ −é (µS)</text>" in (tmp_path / "figure.svg").read_text(encoding="utf-8")
    pdf = (tmp_path / "figure.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
