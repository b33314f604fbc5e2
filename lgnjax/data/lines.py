"""Which line of a user's own code an exception came from."""

import inspect
import linecache
import os
import sysconfig
import traceback
from collections.abc import Container
from pathlib import Path
from typing import Any

_LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    f"{Path(__file__).parents[1]}{os.sep}",
    "<frozen",
    "<string>",
)


def is_library(path: str) -> bool:
    return path.startswith(_LIBRARIES)


def last_line_of_user(error: Exception, own: Container[str] = ()) -> tuple[str, int] | None:
    """Its file and number. The files that are `own` count even if they are installed."""
    places = [(x.filename, x.lineno or 0) for x in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename:
        return error.filename, error.lineno or 0
    return next((x for x in places[::-1] if x[0] in own or not is_library(x[0])), None)


def describe_line(path: str, number: int) -> str:
    if not number:
        return "your code"
    code = linecache.getline(path, number).strip()
    return f"{path}, line {number}" + (f" ({code})" if code else "")


def place_of(definition: Any) -> tuple[str, int]:
    """The file and line of a class or a function."""
    if code := getattr(inspect.unwrap(definition), "__code__", None):
        return code.co_filename, code.co_firstlineno
    try:
        return inspect.getfile(definition), inspect.getsourcelines(definition)[1]
    except (OSError, TypeError):  # it was typed in, or is built in
        return "", 0
