"""Fonts for the characters that a figure's own font lacks, such as Chinese, Japanese or Korean."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from lgnjax.errors import warn

_warned: ContextVar[list[bool] | None] = ContextVar("warned", default=None)


def add_fallbacks(figure: Figure) -> bool:
    """Give each text the installed fonts that it needs. Returns whether any text needed one."""
    for axes in figure.axes:
        for axis in axes.xaxis, axes.yaxis:
            if axis.get_units() is not None:
                axis.get_majorticklabels()  # Matplotlib writes the names of categories late
    lacking = {text: found for text in figure.findobj(Text) if (found := _lacking(text))}
    if not lacking:
        return False
    families, missing = _fallbacks(set().union(*lacking.values()))
    for text in lacking:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if missing and not (warned := _warned.get()):
        if warned is not None:
            warned.append(True)
        warn(
            "No installed font has all the characters of the names in a figure, so some show as "
            "boxes. Install a font that has them, and draw the figure again. For Chinese, Japanese "
            "or Korean, take Noto Sans CJK (fonts-noto-cjk in Debian and Ubuntu)."
        )
    return True


@contextmanager
def one_font_warning() -> Iterator[None]:
    """Warn of missing characters once for all the figures that are made in the block."""
    token = _warned.set([])
    try:
        yield
    finally:
        _warned.reset(token)


@contextmanager
def quiet_about_fonts() -> Iterator[None]:
    """Silence Matplotlib on each missing glyph, and on a fallback font that has no bold face."""
    log = logging.getLogger(font_manager.__name__)
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"Glyph \d+ |Matplotlib currently does not support")
            yield
    finally:
        log.setLevel(level)


def _lacking(text: Text) -> set[str]:
    if text.get_text().isascii():
        return set()
    characters = {x for x in text.get_text() if x.isprintable()}
    for family in text.get_fontfamily():
        path = font_manager.findfont(font_manager.FontProperties(family=[family]))
        characters -= _held(font_manager.get_font(path), characters)
    return characters


def _held(font: FT2Font, characters: set[str]) -> set[str]:
    return {x for x in characters if font.get_char_index(ord(x))}


def _fallbacks(missing: set[str]) -> tuple[list[str], set[str]]:
    """The families of a few fonts that hold these characters, and the characters that none has."""
    listed = {entry.fname for entry in font_manager.fontManager.ttflist}
    held = {}
    # Matplotlib's own list is cached on disk, and so lacks any font that was installed later.
    for path in sorted(listed | set(font_manager.findSystemFonts()), key=_plain_first):
        with suppress(OSError, RuntimeError):  # a damaged or removed file
            font = FT2Font(path)
            is_placeholder = font.family_name.replace(" ", "").lstrip(".").startswith("LastResort")
            if font.scalable and not is_placeholder and (own := _held(font, missing)):
                held[path] = font.family_name, own
    families = []
    while held:
        path = max(held, key=lambda x: len(held[x][1] & missing))
        family, own = held.pop(path)
        if own & missing:
            if path not in listed:
                font_manager.fontManager.addfont(path)
            families.append(family)
            missing = missing - own
    return families, missing


def _plain_first(path: str) -> tuple[bool, bool, str]:
    name = Path(path).name.lower()
    return "sans" not in name, "regular" not in name, path
