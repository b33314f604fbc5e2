"""The table of verdicts in the manual counts the claims that the code has."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from lgnjax.scorecard.claims import CALIBRATED, CHOSEN, CONSTRUCTED, INDEPENDENT, Claim
from lgnjax.scorecard.run import CHAPTERS

PAGE = (Path(__file__).parents[2] / "docs/reproduce.md").read_text(encoding="utf-8")


def row(label):
    """The pairs "agree, differ" by standing, and the number of claims that are not testable."""
    (cells,) = re.findall(rf"^\| \[?{re.escape(label)}\S* (\|.*)$", PAGE, re.MULTILINE)
    *pairs, untestable = map(int, re.findall(r"\d+", cells))
    return np.reshape(pairs, (4, 2)), untestable


def test_each_paper_has_its_claims_by_standing():
    for chapter in CHAPTERS:
        claims = [x for x in chapter.claims if isinstance(x, Claim)]
        wanted = Counter(x.standing for x in claims)
        pairs, untestable = row(chapter.paper.name)
        independent, calibrated, chosen, constructed = pairs.sum(axis=1)
        assert (calibrated, constructed) == (wanted[CALIBRATED], wanted[CONSTRUCTED])
        # A claim whose control passes too becomes untestable.
        voided = untestable - (len(chapter.claims) - len(claims))
        assert 0 <= voided <= sum(x.control is not None for x in claims)
        # A claim that holds in only part of its range comes to rest on a chosen value.
        swept = sum(x.standing == INDEPENDENT and x.across is not None for x in claims)
        assert 0 <= wanted[INDEPENDENT] - independent - voided == chosen - wanted[CHOSEN] <= swept


def test_the_total_and_the_headline_are_the_sum():
    total = sum(row(chapter.paper.name)[0] for chapter in CHAPTERS)
    assert total.tolist() == row("all")[0].tolist()
    agree, differ = total[0]
    count = f"Of {agree + differ} independent predictions, {agree} agree and {differ} differ"
    assert count in PAGE
    assert count in (Path(__file__).parents[2] / "README.md").read_text("utf-8")
