"""Which release of a package is installed."""

import functools
from importlib.metadata import PackageNotFoundError, version


@functools.cache
def installed(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:  # run from a checkout
        return "not installed"
