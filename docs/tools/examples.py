"""Run the examples of a page in order, and check what they print. Tests and the site both do this.

- In a ``console`` block, a line that starts with ``$`` is a command, and its output follows.
- A ``python`` block keeps the names of the earlier ones. A ``text`` block after it is its output.
- A ``python`` or ``toml`` block whose first line is a comment such as ``# my_lab.py`` is that file.
"""

import io
import json
import os
import re
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)
_FILE = re.compile(r"# (\w+\.(?:py|toml))\n")
_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?"
_TESTED_ELSEWHERE = re.compile(r"lgnjax (fetch +\w|reproduce)")
_FIGURES = "figures.json"


class ExampleError(Exception):
    """An example failed, or did not print what the page shows."""


def run_page(page: Path, folder: Path) -> dict[int, list[Path]]:
    """Run in a new process, in `folder`. Returns the PNG files that each block has drawn, by the
    place in the page's text where the block ends. Each is a copy, which later blocks leave alone.
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    start = f"import runpy; runpy.run_path({__file__!r})['_run_here']({str(page.resolve())!r})"
    done = subprocess.run(
        [sys.executable, "-c", start],
        cwd=folder,
        env=os.environ | {"PATH": path, "PYTHONUNBUFFERED": "1", "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    if done.returncode:
        raise ExampleError(f"{page}\n{done.stderr}")
    drawn = json.loads((folder / _FIGURES).read_text())
    return {int(end): [folder / name for name in names] for end, names in drawn.items()}


def check_output(shown: str, printed: str) -> None:
    """Each line that is shown must be printed, in order. Other lines may come between."""
    lines = iter(printed.splitlines())
    for wanted in shown.splitlines():
        if wanted.strip(" .") and not any(_matches(wanted, line) for line in lines):
            raise ExampleError(f"The page shows\n{wanted}\nbut the output is\n{printed}")


def _matches(shown: str, printed: str) -> bool:
    """``...`` stands for any text. A number may be off by 1%, or by 1 in its last decimal place,
    since another processor or version of JAX can move a spike."""
    pattern = re.escape(re.sub(_NUMBER, "\0", " ".join(shown.split())))
    pattern = pattern.replace("\0", f"({_NUMBER})").replace(r"\.\.\.", ".*?")
    found = re.fullmatch(pattern, " ".join(printed.split()))
    return found is not None and all(map(_is_near, re.findall(_NUMBER, shown), found.groups()))


def _is_near(shown: str, printed: str) -> bool:
    one, other = (float(text.replace(",", "")) for text in (shown, printed))
    last_place = 10.0 ** -len(shown.partition(".")[2]) if "." in shown else 0
    return abs(one - other) <= max(0.01 * abs(one), 1.001 * last_place)


def _run_here(page: str) -> None:
    printed, drawn = "", dict[int, list[str]]()
    for block in _BLOCK.finditer(Path(page).read_text("utf-8")):
        language, text = block.groups()
        before = {file: file.stat().st_mtime_ns for file in Path().glob("*.png")}
        if language == "text" and printed:
            check_output(text, printed)
        printed = ""
        if language == "console":
            for example in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
                _run_command(*re.split(r"(?<!\\)\n", example, maxsplit=1))
        elif language in ("python", "toml") and (name := _FILE.match(text)):
            Path(name[1]).write_text(text, "utf-8")
        elif language == "python":
            with redirect_stdout(io.StringIO()) as stream:
                exec(text, vars(sys.modules["__main__"]))
            printed = f"{stream.getvalue()}\n"
        for file in sorted(Path().glob("*.png")):
            if before.get(file) != file.stat().st_mtime_ns:
                copy = Path("drawn", str(block.end()), file)
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(file.read_bytes())
                drawn.setdefault(block.end(), []).append(str(copy))
    Path(_FIGURES).write_text(json.dumps(drawn))


def _run_command(command: str, shown: str) -> None:
    if _TESTED_ELSEWHERE.match(command):
        return
    done = subprocess.run(
        ["bash", "-c", command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
    )
    if done.returncode:
        raise ExampleError(f"{command}\nexits with {done.returncode}:\n{done.stdout}")
    check_output(shown, done.stdout)
