"""Launching a function through XLA, compiled once for its shapes whichever thread asks."""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import jax

from lgnjax.data.once import made_once

CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",  # every core has its own work
}


def launch(
    function: Callable[..., Any], static: tuple[Hashable, ...], device: Any, *arguments: Any
) -> Any:
    """``function(*static, *arguments)`` on `device`."""
    leaves, tree = jax.tree.flatten(arguments)
    run = _compiled(function, static, device, tree, tuple((x.shape, x.dtype) for x in leaves))
    return run(*arguments)


@made_once(128)
def _compiled(
    function: Callable[..., Any], static: tuple[Any, ...], device: Any, tree: Any, shapes: Any
) -> Any:
    sharding = jax.sharding.make_single_device_sharding(device)
    arguments = jax.tree.unflatten(
        tree, [jax.ShapeDtypeStruct(*x, sharding=sharding) for x in shapes]
    )
    lowered = jax.jit(functools.partial(function, *static)).lower(*arguments)
    try:
        return lowered.compile(CPU_OPTIONS if device.platform == "cpu" else None)
    except jax.errors.JaxRuntimeError as error:
        if "compile option" not in str(error):
            raise
        return lowered.compile()  # this XLA has dropped one of the tuning options
