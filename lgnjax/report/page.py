"""What all HTML pages share. A page is one file, with no script and no link to anything outside."""

import base64
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from lgnjax.errors import InputError
from lgnjax.report.style import save_figure

_SIGNATURE = b'<meta name="generator" content="lgnjax '
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("lgnjax.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Picture(NamedTuple):
    caption: str
    png_base64: str
    saved_as: str


class HtmlTable(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    footnote: str = ""


class Page:
    """A page to be written, and the folder beside it that takes its figures."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._figures = path.with_name(f"{path.stem}-figures")
        with writing(path):
            if path.exists() and not _is_ours(path):
                raise InputError(
                    f"{path} exists, and is no page that lgnjax made. Choose another place with -o."
                )

    def picture(self, figure: Figure, name: str, caption: str) -> Picture:
        """Save `figure` as PNG, SVG and PDF."""
        with writing(self._figures):
            self._figures.mkdir(parents=True, exist_ok=True)
        for ending in ("png", "svg", "pdf"):
            save_figure(figure, self._figures / f"{name}.{ending}")
            figure.set_layout_engine("none")  # laid out once, for all three
        png = base64.b64encode((self._figures / f"{name}.png").read_bytes()).decode()
        return Picture(caption, png, f"{self._figures.name}/{name}")

    def write(self, template: str, **content: Any) -> None:
        text = _TEMPLATES.get_template(template).render(version=version("lgnjax"), **content)
        with writing(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.write_text(text, encoding="utf-8", errors="replace")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose another place with -o."
        ) from None


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _SIGNATURE in file.read(512)
