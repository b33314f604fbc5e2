"""Time whole lgnjax processes beside the simulation loops of Brian2, BrainPy and plain C.

    python3 -m venv .venv-peers && .venv-peers/bin/pip install -r benchmarks/peers/requirements.txt
    python benchmarks/peers/compare.py .venv-peers/bin/python

lgnjax runs each sweep in full, twice: as a command, from the start of Python to the saved figure,
and as a call of `lgnjax.run`, which makes the input, simulates and analyses. A peer runs a sample
of the same cells with the same input, and only its loop is timed. It is tried both as one process
a core and as one process with all cores, and the faster way is kept. Repeats are interleaved, and
follow a run that compiles.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from jobs import JOBS, Sample, sample

import lgnjax
from lgnjax.sweep.definition import parse_overrides
from lgnjax.sweep.plan import Plan

CORES = sorted(os.sched_getaffinity(0))
APART, TOGETHER = [[core] for core in CORES], [CORES]
PEERS = {"Brian2": [APART, TOGETHER], "BrainPy": [APART, TOGETHER], "C": [APART]}
RATE_TOLERANCE = 0.05  # the peers draw their own noise and input spikes


class Peer:
    """Processes that each run the whole sample, all at the same time."""

    def __init__(self, python: str, name: str, layout: list[list[int]], workload: Path) -> None:
        self.label = f"{name}, {len(layout)} × {len(layout[0])} cores"
        script = Path(__file__).absolute().with_name(f"in_{name.lower()}.py")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.processes = [
            subprocess.Popen([python, script, workload, str(cores)], cwd=workload.parent, **pipes)
            for cores in layout
        ]

    def run(self, part: Sample) -> tuple[float, float]:
        """Nanoseconds a neuron-step, and the firing rate as a share of lgnjax's."""
        for process in self.processes:
            print(file=process.stdin, flush=True)
        answers = [process.stdout.readline() for process in self.processes]
        if not all(answers):
            sys.exit(f"{self.label} failed; its message is above.")
        seconds, spikes = np.array([json.loads(answer) for answer in answers]).T
        steps_per_s = np.sum(part.workload.n_cells * part.workload.n_steps / seconds)
        return 1e9 / steps_per_s, spikes.mean() / part.spikes

    def close(self) -> None:
        for process in self.processes:
            process.communicate()


def run_call(sweep: str) -> float:
    """Seconds of the sweep in this process."""
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=lgnjax.LgnjaxWarning):
        lgnjax.run(sweep, overrides=parse_overrides(JOBS[sweep]))
    return time.perf_counter() - start


def run_command(sweep: str, folder: Path) -> float:
    """Seconds of the whole command."""
    output = Path(tempfile.mkdtemp(dir=folder), "result.h5")
    command = [sys.executable, "-m", "lgnjax", "run", sweep, "-o", output]
    command += [f"--set={assignment}" for assignment in JOBS[sweep]]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start


def compare(sweep: str, python: str, names: list[str], repeats: int, folder: Path) -> bool:
    """Print one sweep's table, and return whether all the firing rates agree."""
    plan = Plan(sweep, parse_overrides(JOBS[sweep]))
    part = sample(plan)
    part.workload.save(path := folder / "workload.npz")
    with ExitStack() as stack:
        peers = []
        for name in (name for name in names if name != "C" or part.workload.model == "eif"):
            ways = [Peer(python, name, layout, path) for layout in PEERS[name]]
            for way in ways:
                stack.callback(way.close)
            for way in ways:  # the first run compiles
                way.run(part)
            peers.append(min(ways, key=lambda way: way.run(part)[0]))
        ours, theirs = [], []
        for _ in range(1 + repeats):
            ours.append((run_command(sweep, folder), run_call(sweep)))
            theirs.append([peer.run(part) for peer in peers])

    command_s, call_s = np.transpose(ours[1:])
    command_ns, call_ns = np.array([command_s, call_s]) * 1e9 / plan.neuron_steps
    print(f"\n{sweep}: {plan.neuron_steps:.3g} neuron-steps in {spread(command_s)} s")
    print(f"the command takes {spread(command_s - call_s)} s more than the call")
    row("", "ns a neuron-step", "times the command", "times the call", "firing rate")
    row("lgnjax, the command", spread(command_ns))
    row("lgnjax, the call", spread(call_ns))
    agree = True
    for peer, (ns, rate) in zip(peers, np.transpose(theirs[1:], (1, 2, 0)), strict=True):
        row(peer.label, *map(spread, (ns, ns / command_ns, ns / call_ns)), f"{rate.mean():.3f}")
        agree &= abs(rate.mean() - 1) < RATE_TOLERANCE
    return agree


def row(*cells: str) -> None:
    print("".join(f"{cell:24}" for cell in cells).rstrip(), flush=True)


def spread(values: np.ndarray) -> str:
    return f"{np.median(values):.3g} ({values.min():.3g} to {values.max():.3g})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("python", type=os.path.abspath, help="the Python of the peers")
    parser.add_argument("--sweeps", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        agreed = [
            compare(sweep, given.python, given.peers, given.repeats, Path(scratch))
            for sweep in given.sweeps
        ]
    if not all(agreed):
        sys.exit(f"A peer's firing rate is more than {RATE_TOLERANCE:.0%} from lgnjax's.")
