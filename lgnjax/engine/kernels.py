"""Which kernel runs a job: the scan, or the fused loop. Both give the same bits."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lgnjax.engine.cell import Cell, Start
from lgnjax.engine.devices import Machine, Policy
from lgnjax.engine.fused.host import HostRun, differing
from lgnjax.engine.fused.step import Step, lowered
from lgnjax.engine.scan import ScanRun
from lgnjax.engine.tiles import Tile
from lgnjax.errors import RunError, unknown, warn

KERNELS = ("auto", "scan", "fused")


class Run(Protocol):
    """One tile on its way through time."""

    def advance(
        self, feeds: Mapping[str, Any], n_steps: int, n_points: int, n_trials: int
    ) -> list[Any]:
        """Go through a chunk, and give what each recorder takes, which lasts until the next.

        The numbers say how much of the chunk is real. There are no spikes in other steps or trials.
        """

    def finite(self) -> NDArray[np.bool_]:
        """``[point, trial]``: whether the state is finite, and was never NaN after a window."""


class Kernel(NamedTuple):
    name: str
    policy: Policy
    begin: Callable[[Tile, Start, Any], Run]
    """Takes a tile, its points, and the device."""


def check_kernel(name: str) -> None:
    if name not in KERNELS:
        raise unknown("kernel", str(name), KERNELS)


def choose_kernel(name: str, machine: Machine, cell: Cell, start: Start, n_points: int) -> Kernel:
    check_kernel(name)
    scan = Kernel("scan", machine.policy, ScanRun)
    if name == "scan" or (name == "auto" and machine.platform != "cpu"):
        return scan
    if isinstance(step := lowered(cell), Step):
        varied = differing(step, start, n_points)
        return Kernel(
            "fused", machine.policy, lambda tile, own, _: HostRun(step, varied, tile, own)
        )
    problem = f"The step of {cell.name} uses {step}, which the fused kernel cannot compile"
    if name == "fused":
        raise RunError(f"{problem}. Choose the kernel auto or scan, or write the step without it.")
    warn(f"{problem}, so the slower scan runs it.")
    return scan
