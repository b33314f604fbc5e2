"""How well a fitted cell stands in for a recorded one: run freely, and tried on another stimulus.

    python benchmarks/stand_in.py FOLDER -o OUT [--model bursting] [--pairs 102 204]

FOLDER holds ``pairs/`` and ``awake/``, as ``lgnjax fetch all -o FOLDER`` leaves them. Each pair is
fitted on its m-sequence, or on its one awake recording, and then run freely on that retinal train.
The fit is also scored on the pair's gratings: as it is, adapted, and against a refit to them.
The fit as it is also runs freely on the gratings' retinal train.

Each recording's measures are kept in OUT, and are not computed again. So a stopped run resumes,
and several runs with different ``--pairs`` can share the work.
"""

import argparse
import json
from pathlib import Path

import pandas as pd
from fit_scores import read_pair

from lgnjax import SpikeTrain, fit_pair, predict, save_fit

# No choice of the terms, constants or starts of `bursting` was made on these pairs.
HELD_BACK = ("_102", "_107", "_108", "_201", "_204", "2000SE210S")
MEASURES = ("burst_percentage", "rate_hz", "efficacy")
GRATING_FOLDS = 2


def pair_name(file: Path) -> str:
    return file.stem.rpartition("_")[0]


def as_fitted(saved: Path, pair: tuple[SpikeTrain, SpikeTrain]) -> dict[str, float]:
    """The measures of the recorded cell and of the fit's free run."""
    facts = predict(saved, *pair).summary()
    keys = [f"{side}_{name}" for name in MEASURES for side in ("recorded", "simulated")]
    return {key: facts[key] for key in keys}


def free_run(file: Path, model: str, saved: Path) -> dict[str, float]:
    pair = read_pair(file)
    fit = fit_pair(*pair, model)
    save_fit(fit, saved)
    row = {"bits": fit.bits_per_spike, "n_undetermined": len(fit.undetermined)}
    return row | as_fitted(saved, pair)


def transfer(file: Path, model: str, saved: Path) -> dict[str, float]:
    pair = read_pair(file)
    facts = predict(saved, *pair, adapt=True, folds=GRATING_FOLDS).summary()
    return {
        "refit": fit_pair(*pair, model, folds=GRATING_FOLDS).bits_per_spike,
        "unadapted": facts["unadapted_bits_per_spike"],
        "adapted": facts["bits_per_spike"],
    } | as_fitted(saved, pair)


def measure(folder: Path, out: Path, model: str, chosen: list[str]) -> None:
    fitted = sorted(folder.glob("pairs/*msequence*.mat")) + sorted(folder.glob("awake/*.csv"))
    gratings = sorted(set(folder.glob("pairs/*.mat")) - set(fitted))
    for files, how in ((fitted, free_run), (gratings, transfer)):
        for file in files:
            name, kept = pair_name(file), out / how.__name__ / f"{file.stem}.json"
            if name.endswith(tuple(chosen)) and not kept.exists():
                kept.parent.mkdir(parents=True, exist_ok=True)
                kept.write_text(json.dumps(how(file, model, out / f"{name}.json")))


def groups(folder: Path) -> dict[str, pd.DataFrame]:
    """Prints the table of the rows in `folder`, and returns its parts."""
    rows = {file.stem: json.loads(file.read_text()) for file in sorted(folder.glob("*.json"))}
    if not rows:
        return {}
    table = pd.DataFrame(rows).T
    print(table.round(3).to_string())
    back = table.index.str.contains("|".join(HELD_BACK))
    parts = {"developed on": table[~back], "held back": table[back], "all": table}
    return {f"{name} ({len(part)})": part for name, part in parts.items() if len(part)}


def errors(part: pd.DataFrame) -> str:
    bursts, rate, efficacy = (
        (part[f"simulated_{x}"] - part[f"recorded_{x}"]).abs() for x in MEASURES
    )
    return (
        f"mean errors of {bursts.mean():.1f} points in bursts, "
        f"{(rate / part.recorded_rate_hz).mean():.1%} in rate and "
        f"{(efficacy / part.recorded_efficacy).mean():.1%} in efficacy"
    )


def report(out: Path) -> None:
    for name, part in groups(out / "free_run").items():
        print(
            f"{name}: {part.bits.sum():.3f} bits; {errors(part)}; a median of "
            f"{part.n_undetermined.median():g} undetermined"
        )
    for name, part in groups(out / "transfer").items():
        shares = part.sum() / part.refit.sum()
        print(
            f"{name}: {shares.unadapted:.0%} of the refit's bits, {shares.adapted:.0%} adapted; "
            f"{errors(part)}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("-o", "--out", type=Path, required=True)
    parser.add_argument("--model", default="bursting")
    parser.add_argument("--pairs", nargs="+", default=[""], help="the ends of their names")
    arguments = parser.parse_args()
    if not any(arguments.folder.glob("pairs/*.mat")):
        parser.error(f"No pairs are there. Run: lgnjax fetch all -o {arguments.folder}")
    measure(arguments.folder, arguments.out / arguments.model, arguments.model, arguments.pairs)
    report(arguments.out / arguments.model)
