"""The manual's examples run and print what it shows, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLES = runpy.run_path(str(ROOT / "docs/tools/examples.py"))
OWN_FILES = {
    "=pair.mat": "pairs/20150429_214_msequence-000.mat",
    "=movie.mp4": "movie/boston-train.mp4",
}
"""Stand-ins for a reader's own files."""

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page):
    return "".join(
        re.findall(r"^```(?:console|python)\n.*?^```", page.read_text("utf-8"), re.M | re.S)
    )


@pytest.mark.manual
@each_page
def test_examples_run(page, recordings, tmp_path):
    if page.name == "gallery.md":
        pytest.skip("the build of the site draws the gallery")
    for name, target in {" data/": ".", '"data/': ".", **OWN_FILES}.items():
        if name in blocks(page) and not (link := tmp_path / name.strip(' "=/')).exists():
            link.symlink_to(recordings / target)
    EXAMPLES["run_page"](page, tmp_path)


@each_page
def test_a_page_that_needs_a_download_says_so(page):
    assert "data/" not in blocks(page) or "lgnjax fetch" in page.read_text("utf-8")


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = target.partition("#")
        linked = page.parent / file if file else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


@pytest.mark.parametrize(
    ("example", "is_right"),
    [
        (
            "```console\n$ echo a; echo '0.158   Hz, 1,001 spikes'\n0.157 Hz, 1,000 ...\n```",
            True,
        ),
        ("```console\n$ echo rate 0.161\nrate 0.157\n```", False),
        ("```console\n$ echo 3 spikes\n4 spikes\n```", False),
        ("```console\n$ echo -0.5\n0.5\n```", False),
        ("```console\n$ echo a; echo b\nb\na\n```", False),
        ("```console\n$ false\n```", False),
        ("```python\nx = 2\n```\n```python\nprint(x)\n```\n\n```text\n2\n```", True),
        ("```python\nx = 2\n```\n\n```text\n2\n```", False),
        ("```toml\n# a.toml\nx = 1\n```\n```console\n$ cat \\\n  a.toml\nx = 1\n```", True),
    ],
)
def test_the_check_of_examples_tells_right_from_wrong(example, is_right, tmp_path):
    (page := tmp_path / "page.md").write_text(f"{example}\n")
    if is_right:
        assert EXAMPLES["run_page"](page, tmp_path) == {}
    else:
        with pytest.raises(EXAMPLES["ExampleError"], match=r"The page shows|exits with 1"):
            EXAMPLES["run_page"](page, tmp_path)
