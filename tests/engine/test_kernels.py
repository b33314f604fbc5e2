"""The scan and the fused loop give the same bits, which are those of earlier releases."""

import hashlib
import platform
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lgnjax
from lgnjax import (
    EIF,
    IFB,
    Conductance,
    InputError,
    LgnjaxWarning,
    Model,
    Poisson,
    Signal,
    Spikes,
    SpikeTrain,
    Summation,
    simulate,
)
from lgnjax.models.registry import MODELS, find_model

N_STEPS = 1301
RANDOM = np.random.default_rng(0)
TRAINS = [SpikeTrain(RANDOM.uniform(0, 0.13, 25), 0, 0.13) for _ in range(3)]
SOURCES = [
    Poisson(150 * (1 + np.sin(np.arange(N_STEPS) / 90)), 0.1),
    Signal(RANDOM.poisson(0.2, (5, 200)), 0.1, hold_ms=0.75),
    Spikes(TRAINS, 0.1),
    Spikes(TRAINS[:1], 0.1),
]


def run(models, inputs, kernel, trials=1):
    record = ["voltage", "psth", "spikes"]
    duration_s = N_STEPS / 10000
    return simulate(
        models, inputs, trials=trials, duration_s=duration_s, record=record, kernel=kernel
    )


def assert_same(fused, scan):
    assert (fused.kernel, scan.kernel) == ("fused", "scan")
    np.testing.assert_array_equal(fused.voltage.view(np.uint32), scan.voltage.view(np.uint32))
    np.testing.assert_array_equal(fused.psth_hz, scan.psth_hz)
    np.testing.assert_array_equal(fused.counts, scan.counts)
    assert fused.counts.any()


@pytest.mark.parametrize(
    ("n_points", "trials"), [(2, 70), (70, 2)]
)  # either axis along the vectors
@pytest.mark.parametrize("name", MODELS)
def test_every_model_has_the_same_bits_in_both_kernels(name, n_points, trials):
    model = find_model(name)()
    varied = list(model.traced_values().items())[:: 1 if trials > 2 else 3]
    models = [
        model.from_values({key: x * factor for key, x in varied})
        for factor in np.linspace(1, 0.97, n_points)
    ]
    channels = [channel for channel in model.inputs if channel != "noise"]
    inputs = dict(zip(channels, SOURCES if trials > 2 else SOURCES[::-1], strict=False))
    assert_same(*(run(models, inputs, kernel, trials) for kernel in ("auto", "scan")))


@pytest.mark.parametrize("source", range(len(SOURCES)))
def test_every_source_reaches_points_that_lie_along_the_vectors(probe, source):
    models = [probe(weight=x) for x in np.linspace(0.4, 1, 130)]
    inputs = {"excitation": SOURCES[source]}
    assert_same(*(run(models, inputs, kernel, trials=3) for kernel in ("fused", "scan")))


@pytest.mark.parametrize("kernel", ["fused", "scan"])
@pytest.mark.parametrize(
    ("cell", "weight"),
    [
        (Summation(depression=0.3), "v_epsp"),
        (Conductance(g_exc_us=0.09, g_inh_us=0.02), "g_exc_us"),
        (EIF(), "g_leak_us_cm2"),
        (IFB(), "i_exc_ua_cm2"),
    ],
    ids=lambda x: x if isinstance(x, str) else type(x).__name__,
)
def test_a_point_is_the_same_to_the_bit_alone_and_in_a_grid(cell, weight, kernel):
    others = [cell.from_values(cell.values() | {weight: x}) for x in np.linspace(0.01, 0.5, 40)]
    alone, in_grid = (run(x, TRAINS[0], kernel).voltage[-1] for x in ([cell], [*others, cell]))
    np.testing.assert_array_equal(alone, in_grid)


RELEASED = {
    EIF(): "493c9d07c16e1f67",
    IFB(v_noise_mv=0): "82328eefe766c2fc",
    Conductance(g_exc_us=0.09, g_inh_us=0.02): "8e8373d6eed5b211",
    Summation(v_noise=0, depression=0.3): "d0a87b49cca6e67d",
}


@pytest.mark.skipif(platform.machine() != "x86_64", reason="XLA's exp differs between processors")
@pytest.mark.parametrize("cell", RELEASED, ids=lambda cell: type(cell).__name__)
def test_the_bits_are_those_that_release_be09aeb_gave_with_jax_0_10(cell):
    train = SpikeTrain(np.cumsum(np.arange(1, 900) ** 2 % 211 + 9) / 10000, 0, 10)
    voltage = simulate(cell, train, record="voltage").voltage + np.float32(0)  # −0 is 0
    assert hashlib.sha256(voltage.tobytes()).hexdigest()[:16] == RELEASED[cell]


class Trace(NamedTuple):
    v: float


class Decaying(Model):
    """Halves every step, and is NaN from the step `spoilt` until it has decayed a little more."""

    spoilt: float = -1.0

    def initial_state(self):
        return Trace(1.0), 0.0

    def dynamics(self, dt_ms):
        def step(state, drive):
            (v,), count = state
            v = jnp.where(count == self.spoilt, jnp.nan, v * 0.5)
            return Trace(jnp.where(count == 700, 1.0, v)), count + 1

        return step

    def spike(self, state):
        return state[0].v > 0.4

    def voltage(self, state):
        return state[0].v


@pytest.mark.parametrize("kernel", ["fused", "scan"])
def test_denormals_are_zero_within_the_kernel_and_nowhere_else(kernel):
    voltage = run(Decaying(), {}, kernel).voltage[0, 0]
    np.testing.assert_array_equal(voltage[:130], [*0.5 ** np.arange(1, 127), 0, 0, 0, 0])
    threads = lgnjax.engine.devices.find_machine("cpu")
    halves = []
    for _ in range(8):
        threads.submit(lambda _: halves.append(np.float32(2.0**-126) / np.float32(2))).result()
    assert all(half.view(np.uint32) for half in halves)


@pytest.mark.parametrize("kernel", ["fused", "scan"])
def test_nan_marks_a_point_even_if_it_passes_but_not_after_the_end(kernel):
    with pytest.warns(LgnjaxWarning, match="2 of 4 models diverged"):
        result = run([Decaying(spoilt=x) for x in (-1, 400, N_STEPS - 1, N_STEPS)], {}, kernel)
    assert result.finite.tolist() == [True, False, False, True]


class Waiting(Decaying):
    def dynamics(self, dt_ms):
        def step(state, drive):
            v = jax.lax.while_loop(lambda v: v > 1, lambda v: v / 2, state[0].v * 3)
            return Trace(v), state[1]

        return step


def test_a_step_that_cannot_be_lowered_falls_back_or_is_refused():
    with pytest.warns(LgnjaxWarning, match="Waiting uses the operation while, .* scan runs it"):
        result = run(Waiting(), {}, "auto")
    assert result.kernel == "scan"
    assert result.voltage[0, 0, :3].tolist() == [0.75, 0.5625, 0.84375]
    with pytest.raises(InputError, match=r"the operation while.* Choose the kernel auto or scan"):
        run(Waiting(), {}, "fused")
    with pytest.raises(InputError, match="Unknown kernel 'fuse'"):
        run(Waiting(), {}, "fuse")


class Keyed(Decaying):
    def dynamics(self, dt_ms):
        key = jax.random.key(3)
        return lambda state, _: (Trace(jax.random.uniform(key)), state[1])


def test_a_random_key_may_be_made_ahead_of_the_step():
    with pytest.warns(LgnjaxWarning, match="the slower scan"):
        voltage = run(Keyed(), {}, "auto").voltage
    assert (voltage == jax.random.uniform(jax.random.key(3))).all()


def test_a_result_names_its_kernels_and_a_run_goes_on_with_another(cli, tmp_path):
    small = "run", "transmission", "--set", "duration_s=1", "-o", "a.h5"
    assert cli(*small, "--kernel", "scan").status == 0
    scan = lgnjax.open_result("a.h5")
    assert cli(*small, "--set", "grid.model.v_epsp=[0.5,0.6,0.7,0.8,0.9,1.0]").status == 0
    both = lgnjax.open_result("a.h5")
    fused = lgnjax.run("transmission", overrides={"duration_s": 1})
    assert [x.attrs["kernel"] for x in (scan, both, fused)] == ["scan", "fused; scan", "fused"]
    assert fused.equals(scan)
    assert "with the kernel fused; scan" in cli("show", "a.h5").stdout
