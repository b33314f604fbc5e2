"""One legend for a whole figure, below its panels."""

import re
from typing import Any

from matplotlib.axes import Axes
from matplotlib.container import Container, ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

STANDARD_ERROR = "± 1 standard error"
_LETTER_IN, _HANDLE_IN = 0.068, 0.65  # generous widths, since measuring text is slow
_SETTING = re.compile(r"([^=,]+) = (−?[\d.]+(?:e[+-]\d+)?) ?([^=,()]*)")  # words, value and unit


def add_legend(figure: Figure, errors: str = STANDARD_ERROR) -> None:
    """Name each labelled artist once, and say what the error bars are.

    A panel that has a legend of its own is left out.
    """
    panels = [axes for axes in figure.axes if not axes.get_legend()]
    by_panel = [list(zip(*axes.get_legend_handles_labels(), strict=True)) for axes in panels]
    by_panel.sort(key=len, reverse=True)  # the panel with all the curves gives their order
    pairs = sorted((x for each in by_panel for x in each), key=lambda x: not _is_series(x[0]))
    entries: dict[str, Any] = {}
    for handle, text in pairs:
        entries.setdefault(text, handle[0] if isinstance(handle, ErrorbarContainer) else handle)
    entries = _with_heading(entries)
    if errors and (axes := next(filter(_has_error_bars, figure.axes), None)):
        entries[errors] = key(axes, "", marker="|", markersize=10, linestyle="", color="black")
    if not entries:
        return
    texts = list(entries)
    widths = [_HANDLE_IN + _LETTER_IN * len(text) for text in texts]
    n_columns = next(
        n
        for n in (-(-len(widths) // n_rows) for n_rows in range(1, len(widths) + 1))
        if n == 1 or sum(max(widths[k::n]) for k in range(n)) <= figure.get_figwidth()
    )
    width, height = figure.get_size_inches()
    figure.set_size_inches(max(width, *widths), height + 0.19 * -(-len(texts) // n_columns))
    # Matplotlib fills one column after another, but a reader goes along the rows.
    texts = [text for k in range(n_columns) for text in texts[k::n_columns]]
    figure.legend([entries[x] for x in texts], texts, loc="outside lower center", ncols=n_columns)


def key(axes: Axes, text: str, **style: Any) -> Any:
    """An entry for a mark or a line style that several curves share."""
    return axes.plot([], [], label=text, scalex=False, scaley=False, **style)[0]


def _with_heading(entries: dict[str, Any]) -> dict[str, Any]:
    """Where several entries are values of one parameter, name the parameter once, before them."""
    settings = {text: found for text in entries if (found := _SETTING.fullmatch(text))}
    parameters = {(found[1], found[3]) for found in settings.values()}
    if len(parameters) != 1 or not 1 < len(settings) == sum(" = " in text for text in entries):
        return entries
    words, unit = parameters.pop()
    return {
        f"{words} ({unit}):" if unit else f"{words}:": Line2D([], [], linestyle=""),
        **{found[2]: entries[text] for text, found in settings.items()},
        **{text: handle for text, handle in entries.items() if text not in settings},
    }


def _is_series(handle: Any) -> bool:
    return isinstance(handle, Container)


def _has_error_bars(axes: Axes) -> bool:
    return any(
        len(segment) and (segment[0] != segment[-1]).any()
        for each in axes.containers
        if isinstance(each, ErrorbarContainer)
        for bars in each[2]
        for segment in bars.get_segments()
    )
