"""`lgnjax optimize` beside a dense grid, on three problems from three papers.

    python benchmarks/optimize.py [SEED...]

The target is a value within one standard error of the grid's best, from a fifth of its points or
fewer. The grid and the search share a seed, and the standard error is that of the grid's best
point. The grid's best owes something to luck, so each winner is also compared with that point on
eight seeds that neither has seen.

Two other searches get the same first sample and as many points: Adam on paired differences, and
CMA-ES if the package cmaes is installed. The winner of each is its best point.
"""

import contextlib
import sys
import warnings
from collections.abc import Callable

import numpy as np
import optax

import lgnjax
from lgnjax.sweep.sample import sobol
from lgnjax.sweep.studies.metrics import Metric, Requirement
from lgnjax.sweep.studies.optimum import NEW_SEEDS, optimize
from lgnjax.sweep.studies.search import Floats
from lgnjax.sweep.studies.study import Space

Loss = Callable[[Floats], Floats]

PROBLEMS = {
    "information (Wang et al. 2011)": (
        {"experiment": "information", "trials": 256, "duration_s": 2.0},
        {
            "model.g_exc_us_cm2": {"start": 100, "stop": 400},
            "model.g_inh_us_cm2": {"start": 2, "stop": 100, "log": True},
        },
        ("total_information_bits_per_s", "rate_hz<=12", 21),
    ),
    "detection (Lesica et al. 2006)": (
        {"experiment": "detection", "trials": 512, "sequence": "biphasic"},
        {
            "model.g_t_ms_cm2": {"start": 0, "stop": 0.2},
            "model.v_rest_mv": {"start": -75, "stop": -50},
        },
        ("roc_area", None, 21),
    ),
    "sharpening (Martiniuc & Knoll 2010)": (
        {"experiment": "sharpening", "duration_s": 3.0},
        {
            "model.g_exc_us": {"start": 0.02, "stop": 0.16},
            "model.g_inh_us": {"start": 0, "stop": 0.15},
            "model.tau_m_ms": {"start": 5, "stop": 20},
        },
        ("sharpening_index", "transfer_ratio>=0.07", 11),
    ),
}


class Problem:
    def __init__(self, name: str, seed: int) -> None:
        definition, ranges, (variable, require, self.side) = PROBLEMS[name]
        self.definition = definition | {"seed": seed, "sample": ranges}
        self.space, self.metric = Space(self.definition, None), Metric.parse(variable)
        self.limit = require and Requirement.parse(require)

    def run(self, shares: Floats, seeds: list[int] | None = None) -> tuple[Floats, Floats, Floats]:
        """Each point's value, its SD, and by what share of the limit it breaks the requirement."""
        points = self.space.points_at(np.clip(shares, 0, 1))
        table = dict(zip(self.space.keys, map(list, zip(*points, strict=True)), strict=True))
        result = lgnjax.run(
            self.definition | {"sample": table | ({"seed": seeds} if seeds else {})}
        )
        value, sd = (self.metric.by_condition(result, x)[:, 0] for x in ("", "_sd"))
        excess = np.zeros(len(value))
        if self.limit:
            slack = self.limit.slack(self.limit.metric.by_condition(result)[:, 0])
            excess = np.maximum(-slack, 0) / self.limit.limit
        return value, sd, excess


def best_of(value: Floats, excess: Floats) -> np.intp:
    return np.nanargmax(np.where(excess > 0, np.nan, value))


def peer(problem: Problem, follow: Callable[[Loss, Floats, int], None], budget: int) -> Floats:
    """The best point that `follow` meets, where breaking the requirement costs a penalty."""
    first = sobol(8 * (n := len(problem.space.keys)), n, problem.space.seed)
    value, _, excess = problem.run(first)
    seen, scale = [(first, value, excess)], np.nanstd(value)

    def loss(shares: Floats) -> Floats:
        found, _, over = problem.run(shares)
        seen.append((shares, found, over))
        return -np.nan_to_num(found, nan=np.nanmin(value)) / scale + 5 * over

    follow(loss, first[best_of(value, excess)], budget - len(first))
    points, values, excesses = map(np.concatenate, zip(*seen, strict=True))
    return points[best_of(values, excesses)]


def adam(loss: Loss, at: Floats, budget: int) -> None:
    n_steps, offsets = budget // (2 * len(at)), 0.05 * np.eye(len(at))
    optimizer = optax.adam(optax.cosine_decay_schedule(0.08, n_steps), b1=0.5)
    state = optimizer.init(at)
    for _ in range(n_steps):
        up, down = loss(np.vstack([at + offsets, at - offsets])).reshape(2, -1)
        step, state = optimizer.update((up - down) / 0.1, state)
        at = np.clip(at + np.asarray(step), 0, 1)


def cma_es(loss: Loss, at: Floats, budget: int) -> None:
    strategy = cmaes.CMA(at, 0.15, bounds=np.tile([0.0, 1.0], (len(at), 1)), seed=0)
    for _ in range(budget // strategy.population_size):
        points = np.array([strategy.ask() for _ in range(strategy.population_size)])
        strategy.tell(list(zip(points, loss(points), strict=True)))


PEERS = {"Adam": adam}
with contextlib.suppress(ImportError):
    import cmaes

    PEERS["CMA-ES"] = cma_es


def compare(name: str, seed: int) -> None:
    problem = Problem(name, seed)
    grid = np.array(list(np.ndindex(*[problem.side] * len(problem.space.keys)))) / (
        problem.side - 1
    )
    value, sd, excess = problem.run(grid)
    best = best_of(value, excess)
    limits = [problem.limit.text] if problem.limit else []
    found = optimize(problem.definition, maximize=problem.metric.text, require=limits)
    winners = {"optimize": problem.space.shares_of([tuple(found.parameters.values())])[0]}
    for text, follow in PEERS.items():
        winners[text] = peer(problem, follow, found.evaluations - 2 * NEW_SEEDS)
    seeds, points = [seed, *range(1000, 1000 + NEW_SEEDS)], [grid[best], *winners.values()]
    again = problem.run(np.repeat(points, len(seeds), axis=0), seeds * len(points))[0]
    at_best, *others = again.reshape(len(points), -1)
    gaps = (others - at_best) / sd[best]
    is_met = gaps[0, 0] >= -1 and 5 * found.evaluations <= len(grid)
    print(
        f"{name}, seed {seed}: {'met' if is_met else 'MISSED'}. Grid {value[best]:.4g} ± "
        f"{sd[best]:.2g} from {len(grid)} points; search {found.search_value:.4g} from "
        f"{found.evaluations}.\n  Standard errors above the grid's best (with new seeds): "
        + ", ".join(
            f"{text} {gap[0]:+.2f} ({gap[1:].mean():+.2f})"
            for text, gap in zip(winners, gaps, strict=True)
        ),
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", lgnjax.LgnjaxWarning)
    for seed in map(int, sys.argv[1:] or (0, 1, 2)):
        for name in PROBLEMS:
            compare(name, seed)
