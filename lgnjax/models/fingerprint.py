"""What a model computes, apart from how its code is written."""

import hashlib
from contextlib import suppress
from typing import Any

import jax
import numpy as np

from lgnjax.models.base import Model


def fingerprint(model: Model, dt_ms: float) -> str | None:
    """A digest of the traced step, with every constant in it, for any values of the floats.

    It holds for one release of JAX. It is None if the model cannot be traced, or calls back
    into Python.
    """

    def one_step(values: dict[str, Any], drive: dict[str, Any]) -> tuple[Any, ...]:
        cell = model.with_arrays(**values)
        at_rest = jax.tree.map(lambda x: jax.numpy.asarray(x, np.float32), cell.initial_state())
        state = cell.dynamics(dt_ms)(at_rest, drive)
        voltage = cell.voltage(state) if has_voltage or hasattr(state, "v") else None
        return state, cell.spike(state), voltage

    has_voltage = type(model).voltage is not Model.voltage
    arguments = (dict.fromkeys(x, np.float32(0)) for x in (model.traced_values(), model.inputs))
    with suppress(Exception):  # the engine names the line of the mistake
        program = jax.jit(one_step, keep_unused=True).lower(*arguments).as_text()
        if "callback" not in program:
            return hashlib.sha256(f"{sorted(model.inputs)}{program}".encode()).hexdigest()
    return None
