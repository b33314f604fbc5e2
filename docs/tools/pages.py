"""What the site adds to the Markdown pages: a menu, and the figures that their examples draw."""

import re
import shutil
import tempfile
from pathlib import Path

from examples import ExampleError, run_page
from sphinx.application import Sphinx
from sphinx.util import logging

_ILLUSTRATED = ("gallery", "lessons/")


def add_menu(app: Sphinx, name: str, source: list[str]) -> None:
    """Each section of the first page is a group of the menu, with the pages that it links to."""
    if name == app.config.root_doc:
        for section in source[0].split("\n## ")[1:]:
            pages = "\n".join(re.findall(r"\]\(([\w/-]+)\.md\)", section))
            caption = section.partition("\n")[0]
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def add_figures(app: Sphinx, name: str, source: list[str]) -> None:
    """Run the examples. A figure that the page names goes below the first block to draw it."""
    if not name.startswith(_ILLUSTRATED):
        return
    with tempfile.TemporaryDirectory() as scratch:
        try:
            drawn = run_page(Path(app.env.doc2path(name)), Path(scratch))
        except ExampleError as error:
            logging.getLogger(__name__).warning("%s", error, location=name)
            app.env.note_reread()
            return
        latest_first = sorted(drawn.items(), reverse=True)
        first_drawn = {file.name: (end, file) for end, files in latest_first for file in files}
        for end, file in sorted(first_drawn.values(), reverse=True):
            if f"`{file.name}`" in source[0]:
                kept = f"generated/{Path(name).name}-{file.name}"
                shutil.copyfile(file, app.srcdir / kept)
                # With a width, the image links to its full size.
                image = f"\n```{{image}} /{kept}\n:alt: {file.name}\n:width: 100%\n```\n"
                source[0] = source[0][:end] + image + source[0][end:]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", add_menu)
    app.connect("source-read", add_figures)
    return {"parallel_read_safe": True}
