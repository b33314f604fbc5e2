"""Held-out scores on the public pairs beside the published ones, and fit time against length.

    python benchmarks/fit_scores.py FOLDER [--models isi summation adaptive] [--only scores|times]
                                           [--shuffle]

FOLDER holds ``pairs/`` and ``awake/``, as ``lgnjax fetch all -o FOLDER`` leaves them.
The recordings that are scored, and their published scores, are in ``published_scores.csv``.
"""

import argparse
import time
from collections.abc import Iterable
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from lgnjax import SpikeTrain, fit_pair, read_recording

# Bits per retinal spike of the interval model and the two GLMs of Alexander et al. 2022.
PUBLISHED = pd.read_csv(Path(__file__).with_name("published_scores.csv"), comment="#", index_col=0)
HEADINGS = ("pub. isi", "pub. retinal", "pub. combined")
YARDSTICK = {"isi": 0, "isi2": 0, "summation": 1, "glm": 2, "adaptive": 2, "bursting": 2}
MODELS = ("isi", "summation", "glm", "adaptive", "bursting")
TIMED = "pairs/20150429_214_msequence-000.mat"


def read_pair(file: Path) -> tuple[SpikeTrain, SpikeTrain]:
    recording = read_recording(file)
    pre, post = ("retina", "lgn") if file.suffix == ".mat" else (">0", "0")
    return recording.train(pre), recording.train(post)


def print_row(label: str, cells: list[str]) -> None:
    print(f"{label:<28}", *(f"{cell:>13}" for cell in cells), flush=True)


def print_scores(folder: Path, models: list[str], shuffle: bool) -> None:
    def cells(scores: Iterable[float]) -> list[str]:
        return [f"{bits:z.3f}" for bits in scores]

    print_row("bits per retinal spike", [*HEADINGS, *models])
    rows = []
    for name, *published in PUBLISHED.itertuples():
        pair = read_pair(folder / name)
        fits = (fit_pair(*pair, model, shuffle=shuffle) for model in models)
        rows.append([*published, *(fit.bits_per_spike for fit in fits)])
        print_row(Path(name).stem, cells(rows[-1]))
    sums = np.sum(rows, axis=0)
    print_row("sum", cells(sums))
    for model, total in zip(models, sums[len(HEADINGS) :], strict=True):
        if (column := YARDSTICK.get(model)) is not None:
            print(f"{model}: {total / sums[column]:.1%} of {HEADINGS[column]}")


def print_times(folder: Path, models: list[str]) -> None:
    """A longer recording is one pair repeated. Times are for ten folds, compilation included."""
    pre, post = read_pair(folder / TIMED)
    print_row("seconds for ten folds", models)
    for repeats in (1, 3, 10):
        offsets_s = np.arange(repeats)[:, None] * np.ceil(pre.stop_s + 1)
        pair = [(train.times_s + offsets_s).ravel() for train in (pre, post)]
        cells = []
        for model in models:
            jax.clear_caches()
            start = time.perf_counter()
            fit_pair(*pair, model)
            cells.append(f"{time.perf_counter() - start:.1f}")
        print_row(f"{pair[0].size} retinal spikes", cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--models", nargs="+", default=list(MODELS))
    parser.add_argument("--only", choices=["scores", "times"])
    parser.add_argument("--shuffle", action="store_true", help="permute the relay status first")
    arguments = parser.parse_args()
    if missing := [name for name in PUBLISHED.index if not (arguments.folder / name).exists()]:
        parser.error(f"{missing[0]} is not there. Run: lgnjax fetch all -o {arguments.folder}")
    if arguments.only != "times":
        print_scores(arguments.folder, arguments.models, arguments.shuffle)
    if arguments.only != "scores":
        print_times(arguments.folder, arguments.models)
