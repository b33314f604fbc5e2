"""The report of a sweep's result or of a saved fit."""

import os
from pathlib import Path

import xarray as xr

from lgnjax.errors import InputError
from lgnjax.io.files import existing
from lgnjax.report.fonts import one_font_warning
from lgnjax.report.page import Page
from lgnjax.report.sweep_page import sweep_content
from lgnjax.sweep.storage.store import open_result


@one_font_warning()
def write_report(
    result: xr.Dataset | str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    force: bool = False,
) -> Path:
    """Write a sweep's result or a saved fit as one self-contained HTML page.

    The page starts with every warning and caveat that was stored with the result. Its figures are
    also saved as PNG, SVG and PDF, in the folder ``NAME-figures`` beside the page.

    Args:
        result: A sweep's result, finished or not, or its file; or the JSON file of a saved fit.
        output: The page, ending in ``.html``, or a folder for the page. By default the page is
            written beside the file.
        force: Replace a page or a figure even if lgnjax did not write it.

    Returns:
        The path of the page.

    Example:
        >>> import lgnjax
        >>> result = lgnjax.run({"experiment": "transmission", "trials": 4, "duration_s": 2.0})
        >>> lgnjax.write_report(result, "page.html").name
        'page.html'
    """
    if isinstance(result, xr.Dataset):
        if "definition" not in result.attrs or "status" not in result:
            raise InputError("This is no sweep result. Give one from lgnjax.run or open_result.")
        title = result.attrs["experiment"]
        page = Page(_place(Path(title.rpartition(":")[2] + ".html"), output), force=force)
        content = sweep_content(result, page)
    elif not isinstance(result, str | os.PathLike):
        raise InputError(
            f"A {type(result).__name__} cannot be reported. Give a sweep's result or its file, or "
            "the file that lgnjax.save_fit wrote."
        )
    else:
        file = Path(result).expanduser().absolute()
        if file.is_dir():
            existing(file)
        file = file.with_suffix("") if file.suffix == ".partial" else file
        beside = Path(result).expanduser().parent / f"{file.stem}.html"
        title, page = file.name, Page(_place(beside, output), file, force)
        if file.suffix.lower() == ".json":
            from lgnjax.report.fits.page import fit_content

            content = fit_content(file, page)
        else:
            content = sweep_content(open_result(file), page)
    page.write("report.html", title=title, **content)
    return page.path


def _place(default: Path, output: str | os.PathLike[str] | None) -> Path:
    if output is None:
        return default
    path = Path(output).expanduser()
    if path.suffix.lower() in (".html", ".htm"):
        return path
    if path.suffix and not path.is_dir():
        raise InputError(f"-o is {path}. Name a page that ends in .html, or a folder.")
    return path / default.name
