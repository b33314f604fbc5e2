"""Reading TOML, with errors that quote the line and name the usual slips."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lgnjax.errors import InputError
from lgnjax.io import read_text

_MOST_QUOTED = 100
_VALUE = r"[=\[,]\s*"

# The first pattern that the line matches names the cause. Quoted text is blanked first.
_SLIPS = {
    r"[“”‘’]": "Use straight quotes, not curly ones.",
    r"[−–—]": "Use a plain hyphen for the minus sign.",
    r"^\s*(%|//|;)|=.*\s(%|//)": "A comment begins with #.",
    r";\s*$": "Remove the semicolon.",
    r"^[^=\[]*:": "Join a key and its value with =.",
    r"=\s*$": "The value is missing.",
    r"=\s*[-+]?\d+,\d+\s*$": "Write a decimal point, not a comma. A list takes [square brackets].",
    rf"{_VALUE}[-+]?\.\d|\d\.(\s*[,\]}}]|\s*$)": "A point needs a digit on both sides, as in 0.5.",
    r"\d\s*:\s*[-\d.]|linspace|arange|logspace|range\(": (
        "Write a range as { start = 0.5, stop = 0.9, num = 3 }."
    ),
    rf"{_VALUE}(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    rf"{_VALUE}(None|NULL|NaN)\b": "TOML has no empty value. Leave the key out.",
    r"=\s*\(|=\s*[-\d.]+\s*,": "A list takes [square brackets].",
    r"\[[^\]=]*\d\s+[-\d]": "Separate the values of a list with commas.",
    r"=\s*[-+\d.]+\s*[a-zA-Zµ]+\s*$": "Give the number alone. Its unit is in the key's name.",
    rf"{_VALUE}0\d": "Remove the zero in front.",
    r"^[^\"']*[\"'][^\"']*$": "The quote is not closed.",
    r"=\s*\[?\s*(?!(true|false|inf|nan)\b)[^\W\d]|=\s*[./~]": 'Put text in "quotes".',
    r"=.*[\d)]\s*[*/^]": "TOML does no arithmetic. Give the number.",
}
_BACKSLASH = "Write a Windows path with forward slashes, or in 'single quotes'."


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    lines = text.splitlines()
    try:
        content = tomllib.loads(text)
    except RecursionError:
        number = max(range(len(lines)), key=lambda n: sum(map(lines[n].count, "[{")))
        raise _at(path, lines, number + 1, "It is nested too deeply. Use one flat list.") from None
    except tomllib.TOMLDecodeError as error:
        said, _, place = str(error).rpartition(" (at ")
        found = re.match(r"line (\d+)", place)
        number = min(int(found[1]), len(lines)) if found else len(lines)
        if said.startswith("Unclosed array") or not found:
            number = _last_opened(lines[:number])
        raise _at(path, lines, number, _cause(lines[number - 1], said)) from None
    for number, line in enumerate(lines, 1):  # in double quotes, \n and \t are valid escapes
        if re.search(r'^[^#]*(file|fit)\s*=[^#]*"[^"]*(?<!\\)\\[btnfr][^"]*"', line):
            raise _at(path, lines, number, _BACKSLASH)
    return content


@contextmanager
def quoting_lines(path: Path | None, overridden: Iterable[str]) -> Iterator[None]:
    """Add its line to an error that begins with a key, if one line of the file sets that key."""
    try:
        yield
    except InputError as error:
        key = re.match(r"(?:Unknown (?:table|key)[^'\[]*['\[])?(?:[\w.]+\.)?(\w+)", str(error))
        if path and key and not any(x.endswith(key[1]) for x in overridden):
            sets = re.compile(rf"[^#]*(\b{key[1]}\s*=|\[{key[1]}\])")
            found = [x for x in enumerate(read_text(path).splitlines(), 1) if sets.match(x[1])]
            if len(found) == 1:
                error.args = (f"{error} See {path}, line {found[0][0]}: {_quoted(found[0][1])}",)
        raise


def _last_opened(lines: list[str]) -> int:
    """The last line that opens more brackets than it closes, or else the last."""
    numbers = [n for n, line in enumerate(lines, 1) if line.count("[") > line.count("]")]
    return numbers[-1] if numbers else len(lines)


def _cause(line: str, said: str) -> str:
    if "\\" in line:
        return _BACKSLASH
    if re.search("overwrite|twice", said):
        return "It is given twice. Remove one."
    bare = re.sub(r"\"[^\"]*\"|'[^']*'", "§", line).partition("#")[0]
    causes = (cause for pattern, cause in _SLIPS.items() if re.search(pattern, bare))
    unclosed = bare.count("[") > bare.count("]") or bare.count("{") > bare.count("}")
    return next(causes, "A bracket is not closed." if unclosed else f"{said}. Correct that line.")


def _at(path: Path, lines: list[str], number: int, cause: str) -> InputError:
    line = _quoted(lines[number - 1])
    return InputError(f"{path}, line {number}, is not valid TOML: {line}. {cause}")


def _quoted(line: str) -> str:
    return f"`{line.strip()[:_MOST_QUOTED]}{'...' * (len(line) > _MOST_QUOTED)}`"
