"""What all HTML pages share. A page is one file, with no script and no link to anything outside."""

import base64
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from lgnjax import __version__
from lgnjax.errors import InputError
from lgnjax.io.guard import check_output
from lgnjax.report.style import save_figure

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

    def __init__(self, path: Path, source: Path | None = None, force: bool = False) -> None:
        self.path, self._source, self._force = path, source, force
        self._figures = path.with_name(f"{path.stem}-figures")
        self.check(path)

    def check(self, path: Path) -> None:
        with writing(path):
            check_output(path, [self._source], force=self._force)

    def picture(self, figure: Figure, name: str, caption: str) -> Picture:
        """Save `figure` as PNG, SVG and PDF."""
        with writing(self._figures):
            self._figures.mkdir(parents=True, exist_ok=True)
        files = [self._figures / f"{name}.{ending}" for ending in ("png", "svg", "pdf")]
        for file in files:
            self.check(file)
        for file in files:
            save_figure(figure, file)
            figure.set_layout_engine("none")  # laid out once, for all three
        png = base64.b64encode((self._figures / f"{name}.png").read_bytes()).decode()
        return Picture(caption, png, f"{self._figures.name}/{name}")

    def write(self, template: str, **content: Any) -> None:
        text = _TEMPLATES.get_template(template).render(version=__version__, **content)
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
