"""A mistake in a user's model is told with its line."""

import sys

import pytest

MODULE = """
import math
from typing import NamedTuple
import jax.numpy as jnp
import numpy as np
import lgnjax

class State(NamedTuple):
    v: float

class Cell(lgnjax.Model):
    tau_ms: float = 10.0

    def check(self):
        pass

    def initial_state(self):
        return State(0.0)

    def dynamics(self, dt_ms):
        keep = jnp.exp(-dt_ms / self.tau_ms)

        def step(state, drive):
            v = state.v * keep + drive["excitation"]
            return State(v)

        return step

    def spike(self, state):
        return state.v > 1
"""


@pytest.mark.parametrize(
    ("right", "wrong", "line", "words"),
    [
        ("State(v)", "State(0.0 if v > 1 else v)", 25, "jnp.where in place of if"),
        ("jnp.exp", "math.exp", 21, "jax.numpy in place of math"),
        ("jnp.exp", "np.exp", 21, "jax.numpy in place of numpy"),
        ('"excitation"', '"noise"', 24, "name it in the model's inputs"),
        ("self.tau_ms)", "self.tau)", 21, "no attribute 'tau'"),
        ("State(v)", "State(v * jnp.ones(3))", 23, "returns State(v=float[3]), but"),
        ("State(v)", "(v,)", 23, "initial_state gives State(v=float)"),
        ("return State(v)", "State(v)", 23, "returns no numbers"),
        ("return step", "step", 20, "Return the step"),
        ("state.v > 1", "jnp.ones(2)", 29, "spike returns the shape (2,)"),
        ("return state.v > 1", "state.v > 1", 29, "None"),
        ("def spike", "def spikes", 11, "no method spike"),
        ("State(0.0)", "State('rest')", 17, "rest"),
        ("pass", "1 / 0", 15, "ZeroDivisionError"),
        ("float = 10.0", "np.ndarray = 10.0", 11, "tuple[float, ...]"),
        ("state.v > 1", "~state.v", 30, "test a flag with > 0"),
        ("= 10.0", "= ten", 12, "NameError"),
        ("return State(v)", "return State(v", 25, "SyntaxError"),
    ],
)
def test_a_mistake_is_told_with_its_line(cli, tmp_path, monkeypatch, right, wrong, line, words):
    (tmp_path / "mistaken.py").write_text(MODULE.replace(right, wrong))
    monkeypatch.syspath_prepend(tmp_path)
    try:
        outcome = cli(
            "run", "transmission", "--set", "grid={}", "--set", "model.name=mistaken:Cell"
        )
    finally:
        sys.modules.pop("mistaken", None)
    assert outcome.status == 2
    assert f"mistaken.py, line {line}" in outcome.stderr
    assert words in outcome.stderr
    assert not list(tmp_path.glob("*.h5*"))
