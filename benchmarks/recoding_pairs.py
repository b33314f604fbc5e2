"""The recoding analysis of every public m-sequence pair: its cost, and its measures across pairs.

    python benchmarks/recoding_pairs.py FOLDER [--models] [--remove-delay]

FOLDER holds ``pairs/``, as ``lgnjax fetch all -o FOLDER`` leaves it. If it also holds
``expected.csv``, peaks and bits are compared with that table. Each pair runs in a process of its
own; its seconds and peak memory are for reading and analysing it, and for the models if asked.
The measures are those that ``lgnjax reproduce --data FOLDER`` judges, which has both flags on.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lgnjax import InputError, analyze_relay, read_recording, read_stimulus
from lgnjax.report.across_pairs import column
from lgnjax.scorecard.measures import measures
from lgnjax.scorecard.pairs import Facts, recoding_facts

BITS = ("pre_bits", "post_bits", "post_gained_bits")


def measure(file: Path, models: bool, remove_delay: bool) -> Facts:
    start = time.perf_counter()
    recording = read_recording(file)
    relay = analyze_relay(recording.train("retina"), recording.train("lgn"))
    facts = recoding_facts(relay, read_stimulus(file), remove_delay=remove_delay, models=models)
    unit = 1 if sys.platform == "darwin" else 1024
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return facts | {"seconds": time.perf_counter() - start, "peak_mb": peak_mb}


def print_row(label: str, *cells: Any) -> None:
    texts = (f"{cell:z.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"{label:<14}", *(f"{text:>11}" for text in texts), flush=True)


def print_agreement(pairs: dict[str, Facts], table: Path) -> None:
    expected = pd.read_csv(table, index_col="file").dropna(subset="peak_row")
    rows = [(pairs[name], row) for name, row in expected.iterrows() if name in pairs]
    same = sum((x["peak_row"], x["peak_col"]) == (row.peak_row, row.peak_col) for x, row in rows)
    errors = [x[f"{k}_per_spike"] / row[k] - 1 for x, row in rows for k in BITS if row[k] > 0.5]
    print(f"\nAgainst {table.name}: {same} of {len(rows)} peaks are equal.")
    print(f"The {len(errors)} values above 0.5 bit differ by at most {np.abs(errors).max():.1%}.")


def print_measures(pairs: list[Facts]) -> None:
    print(
        f"\nA gained feature is significant in {sum(x['gained_significant'] for x in pairs)} pairs."
    )
    print(f"The stimulus repeats in {sum(bool(x['unseen_stimulus']) for x in pairs)} pairs.")
    measured = [measures({"recoding": facts}) for facts in pairs]
    for name in sorted({name for pair in measured for name in pair if np.ndim(pair[name]) == 0}):
        values = column(measured, name)
        if (known := values[np.isfinite(values)]).size:
            spread = f"{np.median(known):z.3f}, {known.min():z.3f} to {known.max():z.3f}"
            print(f"{name:<34} median {spread} (n = {known.size})")


def main(folder: Path, models: bool, remove_delay: bool) -> None:
    print_row("", "minutes", "peak", "pre bits", "post bits", "gained", "seconds", "MB")
    pairs = {}
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for file in sorted(folder.glob("pairs/*msequence*.mat")):
            try:
                facts = pool.submit(measure, file, models, remove_delay).result()
            except InputError as error:
                print(f"{file.name[:12]:<14} {error}")
                continue
            pairs[f"pairs/{file.name}"] = facts
            print_row(
                file.name[:12],
                round(facts["n_frames"] * facts["frame_ms"] / 60000),
                "{peak_row}, {peak_col}".format(**facts),
                *(facts[f"{name}_per_spike"] for name in BITS),
                facts["seconds"],
                round(facts["peak_mb"]),
            )
    if (table := folder / "expected.csv").exists() and not remove_delay:
        print_agreement(pairs, table)
    print_measures(list(pairs.values()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--models", action="store_true", help="also fit and analyse the models")
    parser.add_argument("--remove-delay", action="store_true", help="take off each pair's lag")
    arguments = parser.parse_args()
    if not any(arguments.folder.glob("pairs/*msequence*.mat")):
        parser.error(f"No pairs are there. Run: lgnjax fetch all -o {arguments.folder}")
    main(**vars(arguments))
