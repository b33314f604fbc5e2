import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from lgnjax import EIF, IFB, Conductance, Summation, fit_model, fit_pair, simulate
from lgnjax.analysis.estimate import Estimate
from lgnjax.data.time import to_steps
from lgnjax.data.traces import Trace
from lgnjax.data.trains import SpikeTrain
from lgnjax.engine.sources import Source
from lgnjax.errors import InputError
from lgnjax.fitting.bounds import coordinates_of, values_at
from lgnjax.fitting.forward import simulate_fit
from lgnjax.fitting.free_parameters import model_space
from lgnjax.fitting.simulator.distance import Distance, Filter, filtered, squared_error
from lgnjax.fitting.simulator.gauss_newton import gauss_newton
from lgnjax.fitting.simulator.scan import SharedDrive, spike_counts
from lgnjax.fitting.simulator.search import Search
from lgnjax.fitting.simulator.segments import cut
from lgnjax.fitting.staged import fit_noise
from lgnjax.models.adaptive import Adaptive

DT_MS = 0.25  # coarse, to be quick


@pytest.fixture
def coarse_pairs(monkeypatch):
    monkeypatch.setattr("lgnjax.fitting.pairs.DT_MS", DT_MS)


def retina(duration_s, seed=0):
    intervals_ms = np.random.default_rng(seed).lognormal(np.log(14), 1.1, int(duration_s * 80))
    times_s = np.cumsum(intervals_ms + 1.5).round(1) / 1000
    return SpikeTrain(times_s[times_s < duration_s], 0, duration_s)


def current(duration_s):
    white = np.random.default_rng(0).normal(size=round(duration_s * 1000 / DT_MS))
    slow = lfilter([1], [1, -0.99], white)
    return 0.3 + slow / slow.std()


def response(cell, drive, **options):
    inputs = drive if isinstance(drive, SpikeTrain) else {"current": drive}
    return simulate(cell, inputs, **{"dt_ms": DT_MS} | options).spikes[0][0]


# A cell, its input, and what is held fixed. All else that its model declares must come back.
RECOVERIES = {
    "summation": (Summation(v_noise=0), retina, ("v_noise",)),
    "conductance": (Conductance(g_exc_us=0.08), retina, ()),
    "ifb": (IFB(v_noise_mv=0, v_reset_mv=-55), current, ("i_exc_ua_cm2",)),
}


@pytest.mark.parametrize(("cell", "drive", "held"), RECOVERIES.values(), ids=RECOVERIES)
def test_parameters_come_back_from_starts_off_by_two(cell, drive, held):
    true = {name: getattr(cell, name) for name in cell.fitted if name not in held}
    start = {name: value * 2.0 ** -((-1) ** i) for i, (name, value) in enumerate(true.items())}
    inputs, fixed = drive(30), {name: getattr(cell, name) for name in held}
    fit = fit_model(
        cell, inputs, response(cell, inputs), start=start, fixed=fixed, folds=2, dt_ms=DT_MS
    )
    assert {name: fit.parameters[name] for name in true} == pytest.approx(true, rel=0.1)
    assert fit.variance_explained_percent > 80
    assert fit.bits_per_spike is None


def test_the_last_steps_bring_a_noisy_cell_down_its_valley():
    cell, pre = Summation(), retina(300)
    segments = cut(cell, pre, response(cell, pre), DT_MS, 300)
    space, rows = model_space(cell, {}, {}, ())[1], np.arange(len(segments))
    search = Search(Distance(cell, segments, "rate", 5.0, 0), space, [rows])
    # Where descents tend to stall: more noise, and less of all else.
    start = {name: getattr(cell, name) * (1.3 if name == "v_noise" else 0.85) for name in space}
    found = values_at(space, gauss_newton(search, coordinates_of(space, start), rows))
    assert found == pytest.approx({name: getattr(cell, name) for name in space}, rel=0.1)


def test_eif_comes_back_from_a_pair_with_a_known_conduction_delay(coarse_pairs):
    cell, pre = EIF(), retina(20)
    post_s = response(cell, pre).times_s + 0.003
    start = {name: getattr(cell, name) * 2.0 ** (-1) ** i for i, name in enumerate(EIF.fitted)}
    fit = fit_pair(pre, post_s, "eif", folds=2, start=start, fixed={"conduction_ms": 3})
    assert fit.cell.values() == pytest.approx(cell.values(), rel=0.1)
    assert fit.estimates["conduction_ms"] == Estimate(3, status="fixed")
    assert fit.variance_explained_percent > 80
    again_s = simulate_fit(fit).times_s
    misses_s = np.abs(again_s[:, None] - post_s).min(axis=1)
    assert np.median(misses_s) < 0.001


@pytest.mark.parametrize("v_noise", [0, 0.18, 0.3])
def test_the_efficacy_curve_gives_the_noise(v_noise):
    pre, trials_s = retina(40), np.reshape([(t, t + 5) for t in range(0, 40, 5)], (-1, 1, 2))
    post = simulate(Summation(v_noise=v_noise), pre, seed=3).spikes[0][0]
    found, _ = fit_noise(Summation(), pre, post.times_s, trials_s, None, seed=0)
    assert found.value == pytest.approx(v_noise, abs=0.04)  # two of the levels that it tries
    assert found.low <= v_noise <= found.high


def test_the_staged_medians_find_a_noisy_summation_cell(coarse_pairs):
    cell, pre = Summation(v_noise=0.04), retina(40)
    with pytest.warns(UserWarning, match="only a lower bound"):
        fit = fit_pair(pre, response(cell, pre), "summation", staged=True, fit_s=30)
    assert "v_noise" in fit.undetermined
    stages = fit.details["staged"]["stages"]
    assert [x["fixes"] for x in stages] == ["tau_reset_ms", "v_epsp", "tau_epsp_ms", "v_reset"]
    assert [len(x["by_trial"]) for x in stages] == [4, 3, 2, 1]
    for stage in stages:
        assert fit.parameters[stage["fixes"]] == np.median(stage["by_trial"][stage["fixes"]])
    for name in ("v_epsp", "tau_epsp_ms"):
        assert fit.parameters[name] == pytest.approx(getattr(cell, name), rel=0.15)
    assert any("v_noise comes out low" in note for note in fit.notes)
    assert fit.variance_explained_percent > 75


class Given(Source):
    def __init__(self, values):
        self.values = values

    def feed(self, feed):
        return (feed.windows(self.values.take(steps, mode="clip")) for steps in feed.chunks())


def arrays(cell, n_steps):
    steps = to_steps(retina(n_steps / 10_000).times_s, 0.1)
    drive = {"excitation": np.bincount(steps, minlength=n_steps).astype(np.float32)}
    if "noise" in cell.inputs:
        drive["noise"] = np.random.default_rng(1).standard_normal(n_steps, np.float32)
    return drive


def scanned(cell, values, drive, steps_per_bin=1):
    channels = {name: SharedDrive(x[:, None], np.zeros(1, int)) for name, x in drive.items()}
    values = {name: jnp.reshape(value, 1) for name, value in values.items()}
    return spike_counts(cell, values, channels, 0.1, steps_per_bin)[:, 0]


@pytest.mark.parametrize(
    "cell",
    [EIF(), Summation(), Conductance(g_exc_us=0.1, g_inh_us=0.02), IFB(), Adaptive()],
    ids=lambda cell: type(cell).__name__,
)
def test_the_differentiated_pass_fires_at_the_engines_steps(cell):
    drive = arrays(cell, 30_000)
    spikes, _ = jax.vjp(lambda values: scanned(cell, values, drive), cell.traced_values())
    engine = simulate(cell, {name: Given(x) for name, x in drive.items()}, duration_s=3)
    assert engine.counts.sum() > 10
    np.testing.assert_array_equal(
        np.flatnonzero(spikes), to_steps(engine.spikes[0][0].times_s, 0.1)
    )


class Soft(EIF):
    """Never resets, and has a smooth output, so that its true gradient is the computed one."""

    def dynamics(self, dt_ms):
        return (
            EIF(v_t_mv=50).with_arrays(**{k: getattr(self, k) for k in EIF.fitted}).dynamics(dt_ms)
        )

    def spike(self, state):
        return 0.01 * jax.nn.sigmoid((state.v + 45) / 5)


@pytest.mark.parametrize("loss", ["rate", "van_rossum"])
def test_a_smooth_loss_agrees_with_finite_differences(loss):
    cell = Soft()
    distance = Distance(cell, cut(cell, retina(1), retina(1, 1), DT_MS, 1), loss, 5.0, None)
    factors = 1 + 0.01 * np.r_[np.zeros((1, 3)), np.eye(3), -np.eye(3)]
    values = {name: getattr(cell, name) * factors[:, i] for i, name in enumerate(EIF.fitted)}
    errors, slopes = distance.gradients(values, np.full(7, 2))
    computed = [slopes[name][0] * getattr(cell, name) for name in EIF.fitted]
    np.testing.assert_allclose(computed, (errors[1:4] - errors[4:]) / 0.02, rtol=0.01)


@pytest.mark.parametrize(
    ("cell", "extremes"),
    [
        (EIF(), [{"e_leak_mv": -250.0, "v_reset_mv": -250.0}, {"g_exc_us_cm2": 1e6}]),
        (Summation(), [{"v_epsp": 1e-6, "v_noise": 0.0}, {"v_epsp": 1e3}]),
        (Conductance(), [{"v_rest_mv": -250.0}, {"g_exc_us": 5.0}]),
        (IFB(), [{"v_rest_mv": -250.0}, {"i_exc_ua_cm2": 1e4}]),
    ],
    ids=["eif", "summation", "conductance", "ifb"],
)
def test_gradients_are_finite_far_from_threshold(cell, extremes):
    drive = arrays(cell, 4000)
    slope = jax.jit(jax.grad(lambda values: scanned(cell, values, drive, 10).sum()))
    for extreme in extremes:
        gradient = np.array(jax.tree.leaves(slope(cell.traced_values() | extreme)))
        assert np.isfinite(gradient).all()
        assert gradient.any()


def test_the_losses_match_their_closed_forms():
    segments = cut(EIF(), retina(0.2), SpikeTrain([0.05, 0.1, 0.11], 0, 0.2), 0.1, 1)
    counts = segments.target[:, 0]
    smoothed = gaussian_filter1d(counts * 1000, 5, mode="constant", truncate=8)
    np.testing.assert_allclose(Filter("rate", 5, segments).target[:, 0], smoothed, atol=1e-3)

    kernel = Filter("van_rossum", 10, segments)
    shifted = counts.copy()
    shifted[[50, 57]] = 0, 1
    difference = filtered(shifted[:, None], kernel.spectrum) - kernel.target
    distance = (difference**2).sum() * kernel.unit / 1000
    assert distance == pytest.approx(1 - np.exp(-7 / 10), rel=0.01)  # van Rossum 2001


@pytest.mark.parametrize("draws", [2, 8])
def test_a_cells_own_noise_adds_nothing_to_its_loss(draws):
    errors = np.random.default_rng(0).normal(2, 3, (100_000, draws))
    assert squared_error(errors).mean() == pytest.approx(4, abs=0.15)


def test_segments_score_every_moment_once_whatever_the_targets_form():
    pre, one, other = retina(3.1), retina(3.1, 1), retina(3.1, 2)
    counts = sum(np.bincount(to_steps(x.times_s, 1), minlength=3100) for x in (one, other)) / 2
    for target in ([one, other], Trace(counts * 1000, 1000), np.repeat(counts * 1000, 10)):
        segments = cut(EIF(), pre, target, 0.1, 100)
        np.testing.assert_allclose(segments.target.T[segments.scored.T], counts, atol=1e-6)
    trials = cut(EIF(), [pre, pre], [one, other], 0.1, 100)
    assert trials.target[trials.scored].sum() == len(one) + len(other)
    assert trials.drive["excitation"][np.repeat(trials.scored, 10, 0)].sum() == 2 * len(pre)


def test_bounds_follow_from_annotations_where_none_are_declared():
    _, space = model_space(Adaptive(), {"v_adp": 0}, {}, ())
    assert "v_adp" not in space
    bounds = {name: (each.low, each.high) for name, each in space.items()}
    assert (bounds["tau_adp_ms"], bounds["depression"]) == ((0.4, 40), (0.05, 1))
    assert bounds["background_hz"] == (0, 1)
    threshold = model_space(EIF(), {}, {}, ["v_t_mv"])[1]["v_t_mv"]
    assert (threshold.low, threshold.high) == (-80, -20)
    assert threshold.value(threshold.coordinate(-43)) == pytest.approx(-43, abs=1e-3)


@pytest.mark.parametrize("n_spikes", [0, 1, 2])
def test_tiny_trains_get_a_reason(n_spikes):
    many, few = retina(10), SpikeTrain(np.arange(n_spikes), 0, 10)
    with pytest.raises(InputError, match=f"input has {n_spikes} spike"):
        fit_model("eif", few, many)
    with pytest.raises(InputError, match=f"target has {n_spikes} spike"):
        fit_model("eif", many, few)
    with pytest.raises(InputError, match=f"thalamic train has {n_spikes} spike"):
        fit_pair(many, few, "eif")


@pytest.mark.parametrize(
    ("model", "inputs", "target", "reason"),
    [
        ("eif", retina(10), retina(10, 1).times_s, "SpikeTrain"),
        ("eif", np.ones(100_000), retina(10), "channels of EIF"),
        ("ifb", np.ones(10_000), retina(10), "one value per step"),
        ("ifb", np.full(100_000, np.nan), retina(10), "missing or infinite"),
        ("eif", retina(10), np.zeros(100_000), "never changes"),
        ("eif", [retina(10)] * 2, retina(10), "as many targets"),
        ("eif", retina(1), retina(1, 1), "more data"),
    ],
)
def test_data_that_could_be_misread_are_refused(model, inputs, target, reason):
    with pytest.raises(InputError, match=reason):
        fit_model(model, inputs, target)


def test_the_fused_forward_pass_has_the_errors_of_the_differentiable_one():
    pre, cell = retina(6), Summation()
    segments = cut(cell, pre, simulate(cell, pre).spikes[0][0], DT_MS, 6)
    distance = Distance(cell, segments, "rate", 5.0, noise_seed=0)
    rows = np.array([4, 2, 2, 7, 4, 0, 9])
    values = {
        "v_epsp": np.array([0.9, 0.6, 0.9, 0.7, 0.6, 0.9, 1.2]),
        "conduction_ms": np.linspace(0, 3, len(rows)),
    }
    errors = distance.errors(values, rows)
    assert len(np.unique(errors.round())) == len(rows)
    np.testing.assert_allclose(errors, distance.gradients(values, rows)[0], rtol=1e-4)
