"""The bundled sweep definitions."""

import os
from pathlib import Path

from lgnjax.errors import InputError, unknown


def list_sweeps() -> dict[str, str]:
    """Name the bundled sweeps, as ``lgnjax list`` does.

    Returns:
        For each name that `run` and `new_sweep` take, a line on what the sweep does.

    Example:
        >>> import lgnjax
        >>> "transmission" in lgnjax.list_sweeps()
        True
    """
    return {
        name: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for name, path in bundled().items()
    }


def new_sweep(name: str, path: str | os.PathLike[str] | None = None) -> Path:
    """Copy the definition of a bundled sweep, for you to edit. No file is ever replaced.

    Args:
        name: One of the names of `list_sweeps`.
        path: Where to write the copy. The default is ``NAME.toml`` in the working folder.

    Returns:
        The path of the copy.

    Example:
        >>> import lgnjax
        >>> print(lgnjax.new_sweep("transmission", "mine.toml"))
        mine.toml
    """
    if name not in bundled():
        raise unknown("sweep", name, bundled())
    target = Path(path or f"{name}.toml")
    try:
        with target.open("xb") as copy:
            copy.write(bundled()[name].read_bytes())
    except FileExistsError:
        raise InputError(f"{target} exists already. Choose another name with -o.") from None
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Choose another place."
        ) from None
    return target


def bundled() -> dict[str, Path]:
    in_wheel = Path(__file__).parent / "bundled"
    folder = in_wheel if in_wheel.is_dir() else Path(__file__).parents[2] / "sweeps"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}
