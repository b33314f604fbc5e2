"""The time of a fit by gradient, beside Nelder-Mead on the same compiled loss.

    python benchmarks/gradient_free.py PAIR.mat

Both start from the same point, and fit all of the pair's spikes by the relay likelihood.
Nelder-Mead stops when it comes within `CLOSE_BITS` of the other's result, or when it gives up.
Compiling is left out of both times.
"""

import sys
import time
from functools import partial

import jax
import numpy as np
import scipy.optimize

import lgnjax
from lgnjax.fitting.bounds import coordinates_of, values_at
from lgnjax.fitting.likelihood import predictor
from lgnjax.fitting.loop import Objective, minimize
from lgnjax.models.history import Pair

CLOSE_BITS = 1e-4  # a spike
MOST_EVALUATIONS = 20_000


def compare(model: str, pair: Pair, relayed: np.ndarray) -> str:
    cell = predictor.cell_of(model)
    loss, space = partial(predictor.loss, cell), cell.likelihood.space
    data = jax.device_put(predictor.data_of(cell, pair, relayed, np.ones(relayed.size, int)))
    objective = Objective(loss, space, data)
    minimize(objective)
    start = time.perf_counter()
    ours = minimize(objective)[0].convergence
    our_s = time.perf_counter() - start

    compiled = jax.jit(lambda at, data: loss(values_at(space, at), data, 0))
    first = coordinates_of(space, {})
    compiled(first, data)

    def stop_when_close(intermediate_result: scipy.optimize.OptimizeResult) -> None:
        if intermediate_result.fun < ours.loss + CLOSE_BITS * np.log(2):
            raise StopIteration

    simplex = np.vstack([first, first + 0.5 * np.eye(first.size)])
    options = {"maxfev": MOST_EVALUATIONS, "adaptive": True, "initial_simplex": simplex}
    start = time.perf_counter()
    theirs = scipy.optimize.minimize(
        lambda at: float(compiled(at, data)),
        first,
        method="Nelder-Mead",
        callback=stop_when_close,
        options=options,
    )
    their_s, behind = time.perf_counter() - start, (theirs.fun - ours.loss) / np.log(2)
    return (
        f"{model} ({first.size} parameters): {our_s:.2f} s for {ours.steps} gradients; Nelder-Mead "
        f"{their_s:.2f} s for {theirs.nfev} losses, ending {behind:.4f} bit a spike behind"
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    recording = lgnjax.read_recording(sys.argv[1])
    relay = lgnjax.analyze_relay(recording.train("retina"), recording.train("lgn"))
    found = Pair(relay.pre.times_s, relay.post.times_s, relay.window_ms, relay.lag_ms)
    for name in ("summation", "adaptive", "glm"):
        print(compare(name, found, relay.relayed), flush=True)
