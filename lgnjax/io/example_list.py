"""The recordings that ``lgnjax fetch`` offers, and the command that gets a missing one."""

import shlex
from fnmatch import fnmatchcase
from importlib.resources import files
from pathlib import Path

DEFAULT_FOLDER = "data"


def registry() -> dict[str, str]:
    """The SHA-256 of each example, by its name, such as ``awake/2000JA250S_SPK.csv``."""
    lines = files("lgnjax.io").joinpath("examples.txt").read_text("utf-8").splitlines()
    return dict(map(str.split, lines))


def how_to_fetch(missing: Path) -> str:
    """A sentence with the command that downloads this file or folder, or "" if none does."""
    examples = list(map(Path, registry()))
    sets = {example.parent.name for example in examples}
    if missing.name == DEFAULT_FOLDER:
        return _advice("the example recordings", "all", missing)
    if missing.name in sets and missing.parent.name == DEFAULT_FOLDER:
        return _advice("these example recordings", missing.name, missing.parent)
    name, folder = missing.name.partition(":")[0], missing.parent
    for example in examples:
        if example.name == name and example.parent.name == folder.name:
            return _advice("this example recording", example.stem, folder.parent)
        if example.name == name:
            return _advice(f"this example recording as {DEFAULT_FOLDER / example}", example.stem)
        # A shell passes on a pattern that matches no file.
        if example.parent.name == folder.name and fnmatchcase(example.name, name):
            return _advice("these example recordings", folder.name, folder.parent)
    return ""


def _advice(what: str, name: str, folder: Path = Path(DEFAULT_FOLDER)) -> str:
    is_default = folder.absolute() == Path(DEFAULT_FOLDER).absolute()
    output = "" if is_default else f" -o {shlex.quote(str(folder))}"
    return f"To download {what}, run: lgnjax fetch {name}{output}"
