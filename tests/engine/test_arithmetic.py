"""Users' steps: every operation against NumPy, and random steps in both kernels."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special
from jax import lax

from lgnjax import Model, simulate

pytestmark = pytest.mark.filterwarnings("ignore:.*diverged", "ignore::RuntimeWarning")


def model_of(step, at_rest=0.0):
    """Its state is ``step(state, a, b, gain)``, and its voltage the first number of that."""

    class Made(Model):
        gain: float = 0.7
        inputs = ("a", "b")

        def initial_state(self):
            return at_rest

        def dynamics(self, dt_ms):
            return lambda state, drive: step(state, drive["a"], drive["b"], self.gain)

        def voltage(self, state):
            return jax.tree.leaves(state)[0].ravel()[0]

        def spike(self, state):
            return self.voltage(state) > 0.5

    return Made


def in_both_kernels(models, a, b):
    """``[model, trial, step]``, once the two kernels have given the same bits."""
    fused, scan = (
        simulate(models, {"a": a, "b": b}, trials=len(a), record="voltage", kernel=kernel).voltage
        for kernel in ("fused", "scan")
    )
    fused, scan = (np.where(np.isnan(x), np.float32("nan"), x) for x in (fused, scan))
    np.testing.assert_array_equal(fused.view(np.uint32), scan.view(np.uint32))
    return fused


def spread(random, least, most, shape=(16, 4096)):
    """Of either sign: half of them even in the logarithm, and half even."""
    small = np.exp(random.uniform(np.log(least), np.log(most), shape))
    size = np.where(random.random(shape) < 0.5, small, random.uniform(0, most, shape))
    return (size * random.choice([-1, 1], shape)).astype(np.float32)


LIMITS = np.array(
    [0.0, -0.0, 1, -1, 2, -2, 3, -3, 0.5, -0.5, 200, -200, 1e30, -1e30, 7e33, 8e33, 9e33]
)


def with_limits(x, xp):
    """A drive is finite, so three of its values stand for the others."""
    for code, value in zip(LIMITS[-3:], (np.inf, -np.inf, np.nan), strict=True):
        x = xp.where(x == np.float32(code), np.float32(value), x)
    return x


FUNCTIONS = {
    "exp": (jnp.exp, np.exp, 100, 1.5),
    "exp2": (jnp.exp2, np.exp2, 140, 1.5),
    "expm1": (jnp.expm1, np.expm1, 95, 2),
    "log": (jnp.log, np.log, 3, 1.5),
    "log of large": (jnp.log, np.log, 1e38, 1.5),
    "log2": (jnp.log2, np.log2, 3, 3),
    "log1p": (jnp.log1p, np.log1p, 3, 2),
    "tanh": (jnp.tanh, np.tanh, 12, 3),
    "sinh": (jnp.sinh, np.sinh, 95, 3),
    "cosh": (jnp.cosh, np.cosh, 95, 2),
    "sigmoid": (jax.nn.sigmoid, scipy.special.expit, 85, 3),
    "erf": (jax.scipy.special.erf, scipy.special.erf, 5, 3),
    "erfc": (jax.scipy.special.erfc, scipy.special.erfc, 11, 5),
    "sqrt": (jnp.sqrt, np.sqrt, 1e9, 0.5),
    "rsqrt": (lax.rsqrt, lambda x: 1 / np.sqrt(x), 1e9, 1.5),
    "power": (jnp.power, np.power, 30, 4),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_is_right_to_a_few_units_in_the_last_place(name):
    ours, exact, most, ulps = FUNCTIONS[name]
    a, b = (spread(np.random.default_rng(seed), 1e-9, most) for seed in (0, 1))
    a[0, : len(LIMITS) ** 2], b[0, : len(LIMITS) ** 2] = np.transpose(
        [*itertools.product(LIMITS, LIMITS)]
    )
    n = 2 if name == "power" else 1
    model = model_of(lambda _, a, b, __: ours(*(with_limits(x, jnp) for x in (a, b)[:n])))
    (found,) = in_both_kernels(model(), a, b)
    wanted = exact(*(with_limits(x, np).astype(np.float64) for x in (a, b)[:n]))
    rounded = wanted.astype(np.float32)
    finite = np.isfinite(rounded)
    np.testing.assert_array_equal(found[~finite], rounded[~finite])
    unit = np.where(np.abs(rounded) < 1e-37, 1e-37, np.spacing(np.abs(rounded)))
    assert (np.abs(found - wanted) / unit)[finite].max() <= ulps


MATRIX = np.arange(9, dtype=np.float32).reshape(3, 3) / 40 - 0.1
ARRAY_STEPS = {
    "sums": lambda x, a, b, g: (
        MATRIX @ x * g + jnp.cumsum(x) / 9 + x.mean() / 4 + jnp.array([a, b, 1])
    ),
    "extremes": lambda x, a, b, g: (
        jnp.stack([x.max() - x.min(), a * (x > 0).any(), b * x[:2].prod()]) / 3
    ),
    "a choice": lambda x, a, b, g: x * g + jnp.select([a > 1, b > 0], [a, b], -x.argmin()),
    "a delay line": lambda x, a, b, g: jnp.roll(x, -1).at[-1].set(a).at[1].add(g * b),
    "slices": lambda x, a, b, g: jnp.concatenate([x[::-1][:2] * g, jnp.pad(x, 1)[:1] + a]),
    "gathered": lambda x, a, b, g: x[np.array([2, 0, 1])] * g + jnp.arange(3) * a + b,
    "a table": lambda x, a, b, g: x * g + jnp.asarray(MATRIX.ravel())[(a * 6).astype(int)],
    "a ring": lambda x, a, b, g: x.at[(a * 3).astype(int)].set(b).at[(b * 2).astype(int)].add(g),
    "interpolated": lambda x, a, b, g: x * g + jnp.interp(a, np.float32([-1, 0, 2]), MATRIX[2]),
    "a polynomial": lambda x, a, b, g: jnp.polyval(MATRIX[2], jnp.tanh(x * g + a)) + b,
    "a normal's tail": lambda x, a, b, g: jax.scipy.special.ndtr(x * g + a) + b,
    "substeps": lambda x, a, b, g: lax.fori_loop(0, 4, lambda i, x: x * g + a / (i + 1), x),
    "a scan": lambda x, a, b, g: (
        lax.scan(lambda c, y: (c * g + y / 4, c), a, x, reverse=True)[1] + b
    ),
    "branches": lambda x, a, b, g: lax.switch(
        (a * 2).astype(int),
        [jnp.flip, lambda x: x * g, lambda x: lax.cond(b > 0, jnp.tanh, jnp.negative, x + b)],
        x,
    ),
}


@pytest.mark.parametrize("name", ARRAY_STEPS)
def test_small_arrays_as_state_follow_plain_jax(name):
    step, at_rest = ARRAY_STEPS[name], np.float32([0.1, -0.2, 0.3])
    a, b = np.random.default_rng(0).normal(size=(2, 1, 200)).astype(np.float32)
    found = in_both_kernels([model_of(step, at_rest)()], a, b)
    _, wanted = lax.scan(lambda x, now: (step(x, *now, 0.7),) * 2, at_rest, (a[0], b[0]))
    assert np.ptp(wanted[:, 0]) > 0.1
    np.testing.assert_allclose(found[0, 0], wanted[:, 0], rtol=1e-5, atol=1e-5)


def whole(x):
    return (x * 9).astype(jnp.int32)


EXACT = [
    *(jnp.add, jnp.subtract, jnp.multiply, jnp.divide, jnp.maximum, jnp.minimum, jnp.fmod, jnp.mod),
    lambda a, b: jnp.where(a > b, a, 2 - b),
    lambda a, b: jnp.clip(a, -0.5, b),
    lambda a, b: (a - b > 0) * (1.0 - (b >= 1)) + (a != b) * jnp.isfinite(a),
    lambda a, b: jnp.floor(a * 3) - jnp.ceil(b) * jnp.sign(a) + jnp.round(a * 2) - lax.round(b * 2),
    lambda a, b: whole(a) // whole(b) + whole(a) % whole(b) - jnp.abs(whole(b)),
    lambda a, b: (whole(a) << whole(b)) ^ (whole(a) >> whole(b)) & ~lax.div(whole(b), whole(a)),
    lambda a, b: whole(a).astype(jnp.uint8).astype(jnp.float32) + (b * 99).astype(jnp.uint16),
]
ROUNDED = [
    lambda a, b: a * b + a,
    lambda a, b: (a + 0.1) + 0.2 - (b * 0.3) * 0.7,
    lambda a, b: a / 3 + (a / b) / 7,
    lambda a, b: a**3 - b**-2 + jnp.square(a),
    lambda a, b: jnp.exp(-jnp.abs(a)) / jnp.sqrt(b * b + 1),
    lambda a, b: jnp.log(jnp.abs(a)) * jnp.tanh(b),
    lambda a, b: jax.nn.sigmoid(a) ** b + jax.nn.softplus(b) - jax.nn.relu(a),
    lambda a, b: a * 1e-30 * (b * 1e-8) * 1e30,
]


def test_exact_operations_give_what_plain_jax_gives():
    values = np.r_[LIMITS, 0.25, -0.75, 1.25, 3.6, -4.1].astype(np.float32)
    a, b, which = np.meshgrid(values, values, np.arange(len(EXACT)), indexing="ij")

    def step(state, a, b, _):
        a, b = with_limits(a, jnp), with_limits(b, jnp)
        results = [operation(a, b).astype(jnp.float32) for operation in EXACT]
        return lax.select_n(state[1].astype(int), *results), (state[1] + 1) % len(EXACT)

    a, b, which = (x.reshape(1, -1) for x in (a, b, which))
    found = in_both_kernels(model_of(step, (0.0, 0.0))(), a, b)
    np.testing.assert_array_equal(found[0], step((0, jnp.asarray(which)), a, b, 0)[0])


@pytest.mark.parametrize("seed", range(8))
def test_a_random_step_has_the_same_bits_in_both_kernels(seed):
    random, operations = np.random.default_rng(seed), EXACT + 2 * ROUNDED
    choices = [(random.choice(len(operations)), *random.choice(6 + n, 2)) for n in range(14)]

    def step(state, a, b, gain):
        values = [*state[1:], a, b, gain, jnp.float32(1.5)]
        for operation, left, right in choices:
            values.append(operations[operation](values[left], values[right]).astype(jnp.float32))
        # A digest of every bit, and two of the values, held within bounds.
        bits = [lax.bitcast_convert_type(jnp.where(x == x, x, 7), jnp.uint32) for x in values]
        digest = sum(x * np.uint32(2 * n + 1) for n, x in enumerate(bits))
        kept = [jnp.nan_to_num(jnp.clip(x, -3, 3)) for x in values[-2:]]
        return ((digest ^ (digest >> 16)) & 0xFFFF).astype(jnp.float32), *kept

    n_points, n_trials = [(3, 20), (70, 1)][seed % 2]
    model = model_of(step, (0.0, 0.3, -0.4))
    a, b = random.normal(size=(2, n_trials, 600)).astype(np.float32)
    found = in_both_kernels([model(gain=x) for x in np.linspace(0.5, 2, n_points)], a, b)
    assert len(np.unique(found)) > 5000
