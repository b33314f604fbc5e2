"""Which release of a package is installed."""

import functools
from importlib.metadata import PackageNotFoundError, version

from lgnjax import __version__


@functools.cache
def installed(package: str) -> str:
    if package == "lgnjax":  # an editable install keeps the number that it was installed with
        return __version__
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
