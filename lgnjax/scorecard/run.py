"""Running the papers' simulations, and writing the scorecard."""

import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lgnjax.errors import LgnjaxWarning
from lgnjax.io import checksum
from lgnjax.report.figures import plot
from lgnjax.report.page import Page, writing
from lgnjax.report.sweep_page import provenance
from lgnjax.report.text import as_toml, rounded
from lgnjax.scorecard import carandini_2007, lesica_2006, martiniuc_2010, wang_2010, wang_2011
from lgnjax.scorecard.claims import FORMULA, PAIRS, Chapter
from lgnjax.scorecard.measures import measures
from lgnjax.scorecard.pairs import find_pairs, stored_analyses
from lgnjax.scorecard.text import STANDINGS, count_verdicts, headline, range_text
from lgnjax.sweep.progress import notes
from lgnjax.sweep.runner import run

FORMAT_VERSION = 1
CHAPTERS = [x.CHAPTER for x in (carandini_2007, wang_2011, lesica_2006, martiniuc_2010, wang_2010)]
# The grids reach down to synapses too weak to fire, and no claim reads a bin with too few spikes.
_EXPECTED = "Where the cell never fires|Bins narrower than finest_sampled_ms"


def reproduce(
    output: str | os.PathLike[str] = "scorecard",
    *,
    quick: bool = False,
    data: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool = False,
) -> dict[str, Any]:
    """Run the five papers' simulations, and score their claims.

    A stopped run resumes when it is called again with the same `output`.

    Args:
        output: The folder for ``index.html``, its figures, ``scorecard.json`` and the sweeps'
            results. Sweeps and analyses of pairs that it holds already are not run again.
        quick: Use shorter trials and coarser grids, and analyse the recorded pairs in 3 × 3 pixels
            in place of 5 × 5.
        data: A folder with ``pairs/`` and ``awake/``, for the claims that real pairs can test.
        force: Compute everything anew, and replace files even if lgnjax did not write them.
        progress: Show progress on stderr.

    Returns:
        What ``scorecard.json`` holds. ``page`` is the path of ``index.html``. ``counts`` has the
        number of claims with each verdict, alone and with each standing, as in
        ``agrees_independent``. ``claims`` is a list of dicts with these keys:

        - ``paper``, ``claim`` and ``note``: the paper, its claim, and what qualifies our test.
        - ``published``: a number, or words where only a direction is tested.
        - ``measured`` and ``measured_sd``: our value and its standard error, or None.
        - ``evidence``: the sweep or the recorded pairs that our value comes from.
        - ``criterion`` and ``reason``: what counts as agreement, and why.
        - ``verdict``: ``agrees``, ``differs``, or ``not_testable`` where the data are lacking or
          a control passes the same rule.
        - ``standing``: ``independent``, ``calibrated``, ``chosen_value`` or ``by_construction``.
          Only an independent verdict is evidence.
        - ``calibrated``: whether the standing is ``calibrated``.
        - ``range``: None, or the swept ``parameter``, its ``default`` and its ``values``, with
          ``measured``, ``measured_sd`` and ``holds`` at each value. The claim's own ``measured``
          is then from the value nearest to the default at which the claim holds.

    Example:
        Even a quick run simulates for minutes, so the tests of examples skip these lines.

        >>> import lgnjax
        >>> scorecard = lgnjax.reproduce("scorecard", quick=True)  # doctest: +SKIP
        >>> sorted({claim["verdict"] for claim in scorecard["claims"]})  # doctest: +SKIP
        ['agrees', 'differs', 'not_testable']
    """
    folder, say = Path(output).expanduser(), notes(progress)
    files = {} if data is None else find_pairs(Path(data).expanduser())
    page = Page(folder / "index.html", force=force)
    page.check(folder / "scorecard.json")
    results = folder / ("quick" if quick else "full")
    with writing(results):
        results.mkdir(parents=True, exist_ok=True)

    sweeps = {name: sweep for chapter in CHAPTERS for name, sweep in chapter.sweeps.items()}
    evidence: dict[str, Any] = {FORMULA: None}
    for number, (name, sweep) in enumerate(sweeps.items(), 1):
        say(f"Sweep {number} of {len(sweeps)}: {name}")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _EXPECTED, LgnjaxWarning)
            evidence[name] = run(
                sweep.definition,
                results / f"{name}.h5",
                overrides=sweep.quick if quick else None,
                force=force,
                progress=progress,
            )
    for number, (file, trains) in enumerate(files.items(), 1):
        say(f"Pair {number} of {len(files)}: {file.name}")
        facts = stored_analyses(file, *trains, 3 if quick else 5, results / "pairs", force)
        evidence.setdefault(PAIRS, []).append(measures(facts))

    say("Drawing the figures.")
    sections = [_section(chapter, evidence, page) for chapter in CHAPTERS]
    claims = [claim for section in sections for claim in section["claims"]]
    last = provenance(evidence[list(sweeps)[-1]])
    about = {name: last[name] for name in ("run", "device", "versions")}
    if files:
        about["pairs"] = "Usrey lab (anaesthetised cat) and T. Weyand (awake cat)"
        about |= {file.name: f"SHA-256 {checksum(file)}" for file in files}
    scorecard = {
        "format_version": FORMAT_VERSION,
        "claims": claims,
        "counts": count_verdicts(claims),
        "quick": quick,
        "n_pairs": len(files),
        "page": str(page.path),
    }
    page.write(
        "scorecard.html",
        title="lgnjax against five papers",
        sections=sections,
        provenance=about,
        definitions={x: as_toml(json.loads(evidence[x].attrs["definition"])) for x in sweeps},
        rounded=rounded,
        headline=headline,
        range_text=range_text,
        standings=STANDINGS,
        **scorecard,
    )
    with writing(file := folder / "scorecard.json"):
        file.write_text(json.dumps(scorecard, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    return scorecard


def _section(chapter: Chapter, evidence: Mapping[str, Any], page: Page) -> dict[str, Any]:
    claims = [{"paper": chapter.paper.name} | claim.score(evidence) for claim in chapter.claims]
    pictures = [
        page.picture(plot(evidence[name]), name, sweep.caption)
        for name, sweep in chapter.sweeps.items()
        if sweep.caption
    ]
    if chapter.pairs_figure and (figure := chapter.pairs_figure(evidence.get(PAIRS, []))):
        name = f"pairs-{chapter.pairs_figure.__name__.removesuffix('_figure')}"
        pictures.append(page.picture(figure, name, chapter.pairs_caption))
    return {
        "paper": chapter.paper,
        "claims": claims,
        "counts": count_verdicts(claims),
        "pictures": pictures,
    }
