"""Relay cell or interneuron, and how far two such classifications agree (Wang et al. 2011)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from lgnjax.errors import InputError

MEANING = (
    "The class means only that the trace is dominated by unitary inward currents (relay) or "
    "outward ones (interneuron). It has been shown to match anatomy only in the cat's LGN."
)
_CLASSES = {-1: "relay", 0: "unclear", 1: "interneuron"}
_LEAST_INDEX = 0.1
_INDEX_P = 0.001
_LEAST_SHARE = 2 / 3
_EVENTS_P = 0.01


def classify(by_block: NDArray, n_inward: int, n_outward: int) -> tuple[str, dict[str, Any]]:
    """The class and its evidence, from the index of each stretch and the counts of events.

    The index and the events have a vote each, and may abstain. Both votes rest on counts, which
    a few large artefacts cannot sway.
    """
    median = float(np.median(by_block)) if by_block.size else np.nan
    n_negative, n_positive = int((by_block < 0).sum()), int((by_block > 0).sum())
    index_p, events_p = _sign_test(n_negative, n_positive), _sign_test(n_inward, n_outward)
    index_vote = int(np.sign(median)) if index_p < _INDEX_P and abs(median) >= _LEAST_INDEX else 0
    lopsided = max(n_inward, n_outward) >= _LEAST_SHARE * (n_inward + n_outward)
    events_vote = int(np.sign(n_outward - n_inward)) if events_p < _EVENTS_P and lopsided else 0
    evidence = {
        "index": {
            "says": _CLASSES[index_vote],
            "median": median,
            "n_negative": n_negative,
            "n_positive": n_positive,
            "p": index_p,
        },
        "events": {
            "says": _CLASSES[events_vote],
            "n_inward": n_inward,
            "n_outward": n_outward,
            "p": events_p,
        },
    }
    return _CLASSES[int(np.sign(index_vote + events_vote))], evidence


def _sign_test(first: int, second: int) -> float:
    return min(1.0, 2 * float(special.bdtr(min(first, second), first + second, 0.5)))


def class_agreement(reference: Sequence[str], other: Sequence[str]) -> dict[str, Any]:
    """The probability that two classifications of the same cells agree this well by chance.

    A share p of the cells is in the rarer of the two classes of `reference`. The classification
    `other` gets a rare cell right with probability α, and a common cell with probability β. It
    keeps the share p, so that::

        p (1 − α) = (1 − p) (1 − β)

    Chance is α = p. Where all k cells agree, the probability is ``α^(kp) β^(k(1 − p))``, as in Wang
    et al. 2011.

    Args:
        reference: Each cell's known class, as from anatomy. There must be exactly two classes.
        other: Each cell's class by the method under test. Any third label is a disagreement.

    Returns:
        ``n_cells``, ``n_agree``, ``p_chance`` and ``least_accuracy``. The last gives, for each
        class, the α or β below which so many agreements would have a probability under 0.05.

    Example:
        >>> import lgnjax
        >>> anatomy = 9 * ["interneuron"] + 27 * ["relay"]
        >>> found = lgnjax.class_agreement(anatomy, anatomy)
        >>> print(f"{found['p_chance']:.1e}, {found['least_accuracy']['relay']:.3f}")
        1.6e-09, 0.948
    """
    truth, guess = np.asarray(reference, str), np.asarray(other, str)
    if truth.ndim != 1 or truth.shape != guess.shape:
        raise InputError(
            f"The classifications have {truth.size} and {guess.size} labels. "
            "Give two lists, with one label per cell in each."
        )
    names, counts = np.unique(truth, return_counts=True)
    if names.size != 2:
        raise InputError(
            f"The reference has the classes {names.tolist()}. It needs exactly two; "
            "leave out the cells that it cannot tell."
        )
    names, counts = names[np.argsort(counts, kind="stable")], np.sort(counts)
    n_agree, p = int((truth == guess).sum()), counts[0] / truth.size

    def accuracies(alpha: float) -> tuple[float, float]:
        return alpha, float(1 - p * (1 - alpha) / (1 - p))

    def probability(alpha: float) -> float:
        from scipy.stats import binom

        pairs = zip(counts, accuracies(alpha), strict=True)
        right = np.convolve(*(binom.pmf(np.arange(n + 1), n, each) for n, each in pairs))
        return min(1.0, float(right[n_agree:].sum()))

    least = optimize.brentq(lambda a: probability(a) - 0.05, 0, 1) if probability(0) < 0.05 else 0.0
    return {
        "n_cells": truth.size,
        "n_agree": n_agree,
        "p_chance": probability(p),
        "least_accuracy": dict(zip(names.tolist(), accuracies(least), strict=True)),
    }
