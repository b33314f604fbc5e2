"""The look that all figures share. Making a figure changes no global Matplotlib setting."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure, SubFigure

from lgnjax.errors import InputError
from lgnjax.io.signatures import FIGURE_TITLE
from lgnjax.report.fonts import add_fallbacks, quiet_about_fonts

COLOURS = ("#000000", "#009E73", "#CC79A7", "#0072B2", "#D55E00", "#56B4E9", "#E69F00")
"""From the colour-blind-safe palette of Okabe & Ito."""
BURST = COLOURS[4]
RETINA = "0.6"
INK = COLOURS[0]
SERIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#882255", "#999933")
"""For the settings of a sweep. They leave out the colours that have a meaning of their own."""

_STYLE: Any = {
    "axes.prop_cycle": mpl.cycler(color=COLOURS),  # type: ignore[attr-defined]
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "text.parse_math": False,  # labels may be users' text
    "axes.formatter.use_mathtext": False,
}
_DPI, _PRINT_DPI = 130, 300  # the second is for the heat maps in a vector file


class _Figure(Figure):
    """Its vector files hold text as text, and it leaves missing glyphs to our one warning."""

    needs_fallback = False

    def quietly(self) -> AbstractContextManager[None]:
        return quiet_about_fonts() if self.needs_fallback else nullcontext()

    def draw(self, renderer: Any) -> None:
        with self.quietly():
            super().draw(renderer)

    def get_tightbbox(self, *args: Any, **options: Any) -> Any:
        with self.quietly():
            return super().get_tightbbox(*args, **options)

    def savefig(self, *args: Any, **options: Any) -> None:
        # Type 42 is TrueType, which many fallback fonts are not. Type 3 can hold any font.
        as_text: Any = {"svg.fonttype": "none", "pdf.fonttype": 3 if self.needs_fallback else 42}
        with self.quietly(), mpl.rc_context(as_text):
            super().savefig(*args, **options)


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches. Draw inside the ``with`` block."""
    with mpl.rc_context(_STYLE):
        figure = _Figure(figsize=(width, height), layout="constrained")
        yield figure
        figure.needs_fallback = add_fallbacks(figure)


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Save as PNG, SVG or PDF, by the file's ending."""
    try:
        if Path(path).suffix.lower() == ".png":
            _save_png(figure, path)
        else:
            figure.savefig(path, dpi=_PRINT_DPI, metadata={"Title": FIGURE_TITLE})
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot save the figure as {path}: {error}.") from None


def _save_png(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Matplotlib would lay the figure out by drawing it, and then draw it again."""
    layout, dpi = figure.get_layout_engine(), figure.dpi
    try:
        figure.set_dpi(_DPI)
        if layout:
            with figure.quietly() if isinstance(figure, _Figure) else nullcontext():
                layout.execute(figure)
        with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
        signed, quickly = {"Title": FIGURE_TITLE}, {"compress_level": 3}
        figure.savefig(path, dpi=_DPI, metadata=signed, pil_kwargs=quickly)
    finally:
        figure.set_dpi(dpi)
        figure.set_layout_engine(layout)


def heading(figure: Figure | SubFigure, text: str) -> None:
    """A bold line above a figure or a row of its panels, unless `text` is empty."""
    if text:
        figure.suptitle(text, x=0.005, ha="left", size=10, weight="bold")


def colours(n: int) -> list[Any]:
    """Distinct colours for a few things, and a gradient for more."""
    if n <= len(COLOURS):
        return list(COLOURS[:n])
    return list(mpl.colormaps["viridis"](np.linspace(0, 0.9, n)))


def series_colours(n: int) -> list[Any]:
    """For settings that have no order, such as cases."""
    return list(SERIES[:n]) if n <= len(SERIES) else ordered_colours(n)


def ordered_colours(n: int) -> list[Any]:
    """From dark to light, for the rising values of a number."""
    return [tuple(x) for x in mpl.colormaps["viridis"](np.linspace(0.08, 0.82, n)).tolist()]


def log_axis(axis: Any) -> None:
    """Make a Matplotlib x or y axis logarithmic, with plain numbers at the ticks."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")
