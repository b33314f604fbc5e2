"""The analyses of each public recording of a pair, and the file that keeps them for a later run."""

import json
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.bursts import analyze_bursts
from lgnjax.analysis.frequency import analyze_frequency
from lgnjax.analysis.recoding.analyze import analyze_recoding
from lgnjax.analysis.relay import RelayAnalysis, analyze_relay
from lgnjax.data.stimulus import Stimulus
from lgnjax.errors import InputError, LgnjaxWarning, warn
from lgnjax.fitting.pairs import fit_pair
from lgnjax.fitting.recoding import explain_recoding
from lgnjax.io import checksum, read_recording, read_stimulus
from lgnjax.io.guard import check_output
from lgnjax.report.page import writing

FORMAT_VERSION = 2
"""Raise this when an analysis below changes, so that stored analyses are made anew."""

Facts = dict[str, Any]

_TRAINS = {"pairs/*msequence*.mat": ("retina", "lgn"), "awake/*.csv": (">0", "0")}
_WITHOUT_FRAMES = ("19960918_002_msequence-000.mat",)
_INTERVALS_MS = {"peak": (4, 6), "trough": (30, 45), "rested": (100, 150)}
"""Preceding intervals at which summation is strongest, is over, and depression has recovered."""
_LEAST_SPIKES = 20


def find_pairs(folder: Path) -> dict[Path, tuple[str, str]]:
    """One recording of each pair, with the names of its two trains."""
    found = {file: x for pattern, x in _TRAINS.items() for file in sorted(folder.glob(pattern))}
    if not found:
        raise InputError(
            f"{folder} holds neither {' nor '.join(_TRAINS)}. "
            f"Get them with: lgnjax fetch all -o {folder}"
        )
    return found


def stored_analyses(
    file: Path, pre: str, post: str, window_pixels: int, folder: Path, force: bool = False
) -> Facts:
    """`analyze_pair`, read from `folder` if this version of lgnjax has analysed this recording."""
    path = folder / f"{file.name}.json"
    identity = {
        "format_version": FORMAT_VERSION,
        "lgnjax_version": version("lgnjax"),
        "sha256": checksum(file),
        "window_pixels": window_pixels,
    }
    with writing(path):
        check_output(path, [file], force=force)
        text = path.read_text(encoding="utf-8") if path.exists() and not force else ""
    stored = json.loads(text or "{}")
    if not identity.items() <= stored.items():
        stored = identity | {"analyses": analyze_pair(file, pre, post, window_pixels)}
        text = json.dumps(stored, default=lambda array: array.tolist())
        with writing(path):
            folder.mkdir(parents=True, exist_ok=True)
            (partial := path.with_suffix(".partial")).write_text(text, encoding="utf-8")
            partial.replace(path)
    facts: Facts = json.loads(text)["analyses"]
    for problem in facts["problems"]:
        warn(
            f"{file.name} is left out of {'some' if 'relay' in facts else 'all'} claims. {problem}"
        )
    return facts


def analyze_pair(file: Path, pre: str, post: str, window_pixels: int) -> Facts:
    """The summary of each analysis, by name. One that fails is listed under ``problems``."""
    facts: Facts = {"name": file.stem, "problems": []}

    def attempt(name: str, analysis: Callable[..., Facts], *inputs: Any) -> None:
        try:
            facts[name] = analysis(*inputs)
        except InputError as error:
            facts["problems"].append(str(error))

    try:
        recording = read_recording(file)
        relay = analyze_relay(recording.train(pre), recording.train(post))
        facts["relay"] = relay_facts(relay)
        attempt("fits", fit_facts, relay)
        if file.suffix == ".mat" and file.name not in _WITHOUT_FRAMES:
            stimulus = read_stimulus(file)
            attempt("frequency", frequency_facts, relay, stimulus)
            attempt("bursts", burst_facts, relay, stimulus)
            attempt("recoding", recoding_facts, relay, stimulus, window_pixels)
    except InputError as error:
        facts["problems"].append(str(error))
    return facts


def relay_facts(relay: RelayAnalysis) -> Facts:
    if relay.relayed is None or relay.paired is None:
        raise InputError(relay.verdict)
    intervals_ms, relayed = np.diff(relay.pre.times_s) * 1000, relay.relayed[1:]
    facts = {"efficacy": relay.efficacy, "contribution": relay.contribution}
    if relayed.any() and not relayed.all():
        excess_ms = intervals_ms[~relayed].mean() - intervals_ms[relayed].mean()
        facts["failed_interval_excess_ms"] = float(excess_ms)
    if (paired := relay.paired.summary())["n_pairs"]:
        facts["paired_gain"] = paired["second_efficacy"] - paired["first_efficacy"]
    return facts | _efficacies(relay, relay.relayed)


def _efficacies(relay: RelayAnalysis, relayed: NDArray[Any]) -> Facts:
    """The mean of each spike's relay status or probability, after each of `_INTERVALS_MS`."""
    intervals_ms, facts = np.diff(relay.pre.times_s) * 1000, {}
    for name, (low_ms, high_ms) in _INTERVALS_MS.items():
        chosen = relayed[1:][(intervals_ms >= low_ms) & (intervals_ms < high_ms)]
        if chosen.size >= _LEAST_SPIKES:
            facts[f"{name}_efficacy"] = float(chosen.mean())
    return facts


def fit_facts(relay: RelayAnalysis) -> Facts:
    """The summation model, fitted without and with depression, and its held-out efficacies."""
    facts = {}
    for name, added in (("plain", False), ("depressing", True)):
        fit = fit_pair(relay.pre, relay.post, "summation", folds=2, depression=added)
        assert fit.held_out is not None
        facts[name] = fit.summary() | {"predicted": _efficacies(relay, fit.held_out.probability)}
    return facts


def frequency_facts(relay: RelayAnalysis, stimulus: Stimulus) -> Facts:
    tunings = analyze_frequency(relay.pre, relay.post, stimulus).tunings
    return {cell: dict(tunings[cell].measures) for cell in ("pre", "post")}


def burst_facts(relay: RelayAnalysis, stimulus: Stimulus) -> Facts:
    with warnings.catch_warnings():  # the claims leave out the cells with few bursts
        warnings.filterwarnings("ignore", r"Only \d+ bursts|There are no bursts", LgnjaxWarning)
        return analyze_bursts(relay.post, stimulus=stimulus).summary()


def recoding_facts(
    relay: RelayAnalysis,
    stimulus: Stimulus,
    window_pixels: int = 5,
    *,
    remove_delay: bool = True,
    models: bool = True,
) -> Facts:
    """The recoding by the pair and, under ``models``, by the models that are fitted to it."""
    delay_ms = (relay.lag_ms or 0) if remove_delay else 0
    recoding = analyze_recoding(
        relay.pre, relay.post, stimulus, window_pixels=window_pixels, delay_ms=delay_ms
    )
    explained = explain_recoding(recoding) if models else {}
    return recoding.summary() | {"models": {name: x.summary() for name, x in explained.items()}}
