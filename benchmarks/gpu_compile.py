"""Plan and compile a sweep for an A100, with no GPU, and count what XLA would do there.

    pip install ".[gpu-compile]"
    python benchmarks/gpu_compile.py SWEEP [--set KEY=VALUE]... [--kernel scan|fused]

The whole sweep runs as it would on one GPU, and is stored. Each launch is compiled by XLA's own
CUDA pipeline, and then counted in place of being run; it gives no spikes. The output is JSON:

    tasks       the pieces of work that are handed to the GPU, each with several stored parts
    threads     the cells of the widest launch
    launches    the kernels and copies in XLA's optimised program, times the turns of their loops
    host_waits  the times that the host waits for the device: once for each chunk's results. A
                loop whose length XLA does not know would wait at every turn, and is an error
    host_s      CPU seconds from the definition to the stored result, without imports and without
                compiling for the GPU

With --most KEY=N, the exit status is 1 if a count is above N.
"""

import argparse
import json
import os
import re
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path
from typing import Any
from unittest import mock

os.environ |= {"JAX_PLATFORMS": "cpu", "JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1"}

import jax
import numpy as np
from jax.experimental import topologies

import lgnjax
from lgnjax.cli.startup import import_quickly
from lgnjax.engine import xla
from lgnjax.engine.devices import gpu_machine
from lgnjax.sweep import runner
from lgnjax.sweep.definition import parse_overrides

MEMORY_BYTES = 85_100_068_864
JAX_SHARE = 0.75  # of the memory, by default
A100 = f"""
gpu_device_info {{
  core_count: 108  fpus_per_core: 64  clock_rate_ghz: 1.41
  cuda_compute_capability {{ major: 8 }}
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936  l2_cache_size: 41943040
  device_memory_size: {MEMORY_BYTES}  memory_bandwidth: 2039000000000
  driver_version: "13.0.0"  runtime_version: "13.0.0"
}}
platform_name: "CUDA"
device_description_str: "NVIDIA A100-SXM4-80GB"
"""
KEYS = ("tasks", "threads", "launches", "host_waits", "host_s")
FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all"}
"""Operations that launch nothing. Any other in the optimised program is a kernel or a copy."""


def a100() -> Any:
    jax.devices()  # JAX loads its plugins now
    try:
        topology = topologies.get_topology_desc(
            "a100", "cuda", target_config=A100, topology="1x1x1"
        )
    except (RuntimeError, NotImplementedError) as error:
        sys.exit(f'JAX cannot compile for CUDA ({error}). Run pip install ".[gpu-compile]".')
    return topology.devices[0]


def count(program: str) -> int:
    """The launches of one run of a program, from the text of its optimised HLO."""
    bodies = dict(re.findall(r"^(?:ENTRY )?%([\w.-]+) [^\n]*{\n(.*?)^}", program, re.M | re.S))

    def within(name: str) -> int:
        n_launches = 0
        for operation, rest in re.findall(r" = .*?[})\]] ([a-z-]+)\((.*)", bodies[name]):
            if operation == "while" and (turns := re.search(r'trip_count":{"n":"(\d+)"', rest)):
                n_launches += int(turns[1]) * within(re.search(r"body=%([\w.-]+)", rest)[1])
            elif operation in ("while", "conditional"):
                sys.exit(
                    f"The host would wait for this {operation} any number of times: {rest[:300]}"
                )
            elif operation == "call":
                n_launches += within(re.search(r"to_apply=%([\w.-]+)", rest)[1])
            elif operation not in FREE:
                n_launches += 1
        return n_launches

    return within(re.search(r"^ENTRY %([\w.-]+)", program, re.M)[1])


class Counting:
    """Takes the place of `xla.launch`."""

    def __init__(self) -> None:
        self.counts = Counter(tasks=0, threads=0, launches=0, host_waits=0)
        self.compile_s = 0.0
        self._known: dict[Any, Any] = {}

    def __call__(self, function: Any, static: Any, device: Any, *arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten(arguments)
        key = function, static, device, tree, tuple((x.shape, x.dtype) for x in leaves)
        if key not in self._known:
            start = time.process_time()
            self._known[key] = self._compile(key)
            self.compile_s += time.process_time() - start
        n_launches, (state, results) = self._known[key]
        self.counts.update(launches=n_launches, host_waits=1)
        self.counts["threads"] = max(self.counts["threads"], state.no_nan.size)
        return state, results

    def _compile(self, key: Any) -> tuple[int, Any]:
        lowered = xla.lowered(*key)
        state, results = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), lowered.out_info)
        state.no_nan[:] = True
        return count(lowered.compile().as_text()), (state, results)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sweep")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--kernel", choices=["scan", "fused"], default="scan")
    parser.add_argument("--most", action="append", default=[], metavar="KEY=N")
    options = parser.parse_args()
    limits = [re.fullmatch(rf"({'|'.join(KEYS)})=(\d+\.?\d*)", x) for x in options.most]
    if not all(limits):
        parser.error(f"--most takes KEY=N, with a number N and one of the keys {', '.join(KEYS)}")
    gpu = a100()
    machine = gpu_machine({gpu: int(JAX_SHARE * MEMORY_BYTES)})
    import_quickly("xarray", "h5netcdf", "scipy.fft", "scipy.optimize", "scipy.special")
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(xla, "launch", Counting()) as launches,
        mock.patch.object(xla, "put", lambda arrays, _: arrays),
        mock.patch.object(runner, "as_job", wraps=runner.as_job) as tasks,
        mock.patch("lgnjax.sweep.executors.threads.find_machine", return_value=machine),
        warnings.catch_warnings(action="ignore", category=lgnjax.LgnjaxWarning),
    ):
        start, output = time.process_time(), Path(folder, "result.h5")
        try:
            overrides = parse_overrides(options.set)
            result = lgnjax.run(options.sweep, output, overrides=overrides, kernel=options.kernel)
        except lgnjax.InputError as error:
            sys.exit(f"error: {error}")
        host_s = round(time.process_time() - start - launches.compile_s, 2)
    if not launches.counts["launches"]:
        statuses = ", ".join(np.unique(result.status))
        print(f"The sweep gave the GPU no work. Its points are: {statuses}.", file=sys.stderr)
    found = {**launches.counts, "tasks": tasks.call_count, "host_s": host_s}
    print(json.dumps(found))
    for key, most in (limit.groups() for limit in limits):
        if found[key] > float(most):
            sys.exit(f"{key} has grown to {found[key]}, from at most {most}.")


if __name__ == "__main__":
    main()
