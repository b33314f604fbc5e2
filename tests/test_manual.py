"""The manual's commands and Python run as they stand, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
TESTED_ELSEWHERE = re.compile(r"lgnjax (fetch +\w|reproduce --quick$)")
EXAMPLE_FILES = {
    "data": ".",
    "pair.mat": "pairs/20150429_214_msequence-000.mat",
    "movie.mp4": "movie/boston-train.mp4",
    "cell.abf": "currents/17o05026_vc_stim.abf",
}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.mark.manual
@each_page
def test_examples_run(page, recordings, tmp_path):
    for name, target in EXAMPLE_FILES.items():
        (tmp_path / name).symlink_to(recordings.absolute() / target)
    (tmp_path / "trials.csv").write_text("start_s,stop_s,condition\n10,12,0\n12,14,180\n")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(command):
        settings = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "text": True}
        done = subprocess.run(command, capture_output=True, **settings)
        assert done.returncode == 0, f"{command[-1]}\n{done.stderr}"

    script, commands, python_is_first = "", [], False
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "console":
            lines = re.findall(r"^\$ (.*)", text, re.MULTILINE)
            commands += [["bash", "-c", line] for line in lines if not TESTED_ELSEWHERE.match(line)]
        elif module := re.match(r"# (\w+\.py)\n", text):
            (tmp_path / module[1]).write_text(text)
        else:
            python_is_first = python_is_first or not commands
            script += text
    python = [[sys.executable, "-c", script]]  # one script, so that its blocks share their names
    for command in python + commands if python_is_first else commands + python:
        run(command)


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = target.partition("#")
        linked = page.parent / file if file else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]
