"""The look that all figures share. Making a figure changes no global Matplotlib setting."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from lgnjax.errors import InputError
from lgnjax.io.signatures import FIGURE_TITLE

COLOURS = ("#000000", "#009E73", "#CC79A7", "#0072B2", "#D55E00", "#56B4E9", "#E69F00")
"""From the colour-blind-safe palette of Okabe & Ito."""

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
_UNITS = {
    "_us_cm2": "µS/cm²",
    "_ms_cm2": "mS/cm²",
    "_uf_cm2": "µF/cm²",
    "_ua_cm2": "µA/cm²",
    "_um2": "µm²",
    "_nf": "nF",
    "_deg_s": "°/s",
    "_per_s": "1/s",
    "_per_ms": "1/ms",
    "_us": "µS",
    "_ms": "ms",
    "_mv": "mV",
    "_hz": "Hz",
    "_deg": "°",
    "_pa": "pA",
    "_s": "s",
}
_DPI = 130


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches. Draw inside the ``with`` block."""
    with mpl.rc_context(_STYLE):
        yield Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Save as PNG, SVG or PDF, by the file's ending."""
    try:
        if Path(path).suffix.lower() == ".png":
            _save_png(figure, path)
        else:
            figure.savefig(path, dpi=_DPI, metadata={"Title": FIGURE_TITLE})
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot save the figure as {path}: {error}.") from None


def _save_png(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Matplotlib would lay the figure out by drawing it, and then draw it again."""
    layout, dpi = figure.get_layout_engine(), figure.dpi
    try:
        figure.set_dpi(_DPI)
        if layout:
            layout.execute(figure)
        with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
        signed, quickly = {"Title": FIGURE_TITLE}, {"compress_level": 3}
        figure.savefig(path, dpi=_DPI, metadata=signed, pil_kwargs=quickly)
    finally:
        figure.set_dpi(dpi)
        figure.set_layout_engine(layout)


def colours(n: int) -> list[Any]:
    """Distinct colours for a few things, and a gradient for more."""
    if n <= len(COLOURS):
        return list(COLOURS[:n])
    return list(mpl.colormaps["viridis"](np.linspace(0, 0.9, n)))


def axis_label(array: xr.DataArray) -> str:
    """A name and a unit, from the attributes or else from the ending of the name."""
    name = str(array.name)
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    unit = array.attrs.get("units", _UNITS.get(ending, "1"))
    text = array.attrs.get("long_name", name.removesuffix(ending))
    return text if unit == "1" or f" {unit} " in f" {text} " else f"{text} ({unit})"


def log_axis(axis: Any) -> None:
    """Make a Matplotlib x or y axis logarithmic, with plain numbers at the ticks."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


BURST = COLOURS[4]


RETINA = "0.6"
