"""Events, class and index, on simulated traces whose truth is known and on real ones."""

import numpy as np
import pytest
from scipy import signal, stats

from lgnjax import InputError, LgnjaxWarning, Trace, Trials, analyze_currents, read_trace
from lgnjax.analysis.currents.analyze import compare_currents
from lgnjax.analysis.currents.cell_class import class_agreement

RATE_HZ, SECONDS, NOISE_PA = 20_000, 12, 4.0
TIMES_S = np.arange(RATE_HZ * SECONDS) / RATE_HZ


def onsets(rate_hz=15.0, dead_ms=4.0, seed=0):
    gaps_s = np.random.default_rng(seed).exponential(1 / rate_hz - dead_ms / 1000, 5000)
    times_s = 0.02 + np.cumsum(gaps_s + dead_ms / 1000)
    return times_s[times_s < SECONDS - 0.05]


def synaptic(onsets_s, peaks_pa, rise_ms=0.5, decay_ms=4.0, rate_hz=RATE_HZ):
    times_ms = np.arange(0, 12 * decay_ms, 1000 / rate_hz)
    shape = np.exp(-times_ms / decay_ms) - np.exp(-times_ms / rise_ms)
    impulses = np.zeros(rate_hz * SECONDS)
    np.add.at(impulses, np.round(onsets_s * rate_hz).astype(int), peaks_pa)
    return signal.oaconvolve(impulses, shape / shape.max())[: impulses.size]


def low_pass(values, cutoff_hz, rate_hz=RATE_HZ):
    return signal.sosfilt(signal.bessel(4, cutoff_hz, fs=rate_hz, norm="mag", output="sos"), values)


def noise(cutoff_hz=None, rate_hz=RATE_HZ):
    values = np.random.default_rng(1).normal(size=rate_hz * SECONDS)
    values = low_pass(values, cutoff_hz, rate_hz) if cutoff_hz else values
    return NOISE_PA * values / values.std() - 50


def pulse(on_s, off_s, step_pa=40, transient_pa=800, mirror=1.0):
    def edge(at_s):
        return (at_s <= TIMES_S) * (step_pa + transient_pa * np.exp(-abs(TIMES_S - at_s) / 0.002))

    return mirror * edge(off_s) - edge(on_s)


def hum(frequency_hz):
    phase = 2 * np.pi * frequency_hz * TIMES_S
    return 15 * np.sin(phase) + 6 * np.sin(2 * phase + 1) + 4 * np.sin(3 * phase)


def matches(found_s, true_s):
    """Precision and recall: a found event serves one true one, within 1.5 ms."""
    n_hits = k = 0
    for time_s in found_s:
        k = max(k, true_s.searchsorted(time_s - 0.0015))
        if k < true_s.size and true_s[k] < time_s + 0.0015:
            n_hits, k = n_hits + 1, k + 1
    return n_hits / found_s.size, n_hits / true_s.size


@pytest.mark.parametrize(
    ("rate_hz", "cutoff_hz", "rise_ms", "decay_ms", "event_hz", "dead_ms"),
    [
        (20_000, None, 0.5, 4, 30, 0),
        (5000, None, 0.5, 4, 30, 0),
        (20_000, 1000, 0.2, 2, 30, 0),
        (10_000, 2000, 1.5, 15, 5, 0),
        (10_000, 2000, 1.5, 15, 30, 0),
        (44_100, 3000, 0.05, 1.5, 15, 0),
        (2000, None, 0.5, 4, 15, 0),
        (20_000, 2000, 0.5, 4, 60, 3),
        (20_000, None, 0.3, 3, 150, 3),
    ],
)
def test_finds_events_five_times_the_noise(
    rate_hz, cutoff_hz, rise_ms, decay_ms, event_hz, dead_ms
):
    true_s = onsets(event_hz, dead_ms)
    values = synaptic(true_s, -5 * NOISE_PA, rise_ms, decay_ms, rate_hz) + noise(cutoff_hz, rate_hz)
    result = analyze_currents(Trace(values, rate_hz))
    assert min(matches(result.events.time_s, true_s)) >= 0.95
    assert result.cell_class == "relay"
    assert result.summary()["epsc"]["amplitude"] == pytest.approx(20, rel=0.15)
    assert result.summary()["decay_ms"] == pytest.approx(decay_ms, rel=0.15)


def test_close_events_are_parted_and_measured():
    first_s = onsets(30, 4)
    true_s = np.sort(np.r_[first_s, first_s[::40] + 0.0015])
    events = analyze_currents(Trace(synaptic(true_s, -40) + noise(), RATE_HZ)).events
    nearest = np.abs(events.time_s[:, None] - true_s).argmin(axis=0)
    assert events.time_s[nearest] == pytest.approx(true_s, abs=6e-4)
    assert events.amplitude[nearest] == pytest.approx(np.full(true_s.size, 40), rel=0.3)
    assert len(events) <= true_s.size + 2  # as for noise alone


@pytest.mark.parametrize("sizes", ["skewed", "two"])
def test_a_large_event_is_not_taken_for_two(sizes):
    true_s, rng = onsets(30 if sizes == "skewed" else 8, 5), np.random.default_rng(3)
    peaks_pa = 20 + rng.exponential(10, true_s.size)
    if sizes == "two":
        peaks_pa = np.resize([30] * 9 + [60], true_s.size)
    events = analyze_currents(Trace(synaptic(true_s, -peaks_pa) + noise(), RATE_HZ)).events
    assert matches(events.time_s, true_s)[1] == 1
    assert np.diff(events.time_s).min() > 0.003


@pytest.mark.parametrize("mains_hz", [49.9, 60.04])
def test_sees_through_hum_drift_and_a_pulse(mains_hz):
    true_s = onsets()
    mess = hum(mains_hz) + 10 * TIMES_S + 30 * np.sin(TIMES_S) + pulse(1, 1.2)
    result = analyze_currents(Trace(synaptic(true_s, 20) + noise(2000) + mess, RATE_HZ))
    assert min(matches(result.events.time_s, true_s[(true_s < 1) | (true_s > 1.25)])) >= 0.97
    assert result.cell_class == "interneuron"
    assert result.summary()["hum_hz"] == pytest.approx(mains_hz, abs=0.02)


@pytest.mark.parametrize("cutoff_hz", [None, 2000, 200])
def test_noise_is_unclear(cutoff_hz):
    result = analyze_currents(Trace(noise(cutoff_hz), RATE_HZ))
    assert (result.cell_class, result.summary()["hum_hz"]) == ("unclear", None)
    assert len(result.events) <= 2


def test_a_flat_trace_is_unclear():
    facts = analyze_currents(Trace(np.full(5000, 3.0), RATE_HZ)).summary()
    assert (facts["cell_class"], facts["n_events"]) == ("unclear", 0)


@pytest.mark.parametrize(
    "shape",
    [pulse(1, 1.2), pulse(1, 1.2, 200, 0), pulse(1, 1.2, mirror=0.5), low_pass(pulse(1, 1.2), 500)],
    ids=["transients", "square", "lopsided", "filtered"],
)
def test_a_test_pulse_is_left_out(shape):
    facts = analyze_currents(Trace(noise(2000) + shape, RATE_HZ)).summary()
    assert facts["test_pulses_s"] == pytest.approx(np.array([[1, 1.2]]), abs=0.001)
    assert facts["cell_class"] == "unclear"
    assert facts["n_events"] <= 2
    assert abs(facts["deflection_index"]) < 0.05


def test_an_artefact_that_stays_in_does_not_decide_the_class():
    trace = Trace(synaptic(onsets(), 20) + noise() + pulse(1, 99), RATE_HZ)
    with pytest.warns(LgnjaxWarning, match="--exclude-s"):
        result = analyze_currents(trace)
    assert result.summary()["deflection_index"] < 0
    assert result.cell_class == "interneuron"
    assert analyze_currents(trace, exclude_s=[(0.99, 1.05)]).summary()["deflection_index"] > 0


def test_equal_and_opposite_events_are_no_pulses():
    true_s = onsets()
    signs = np.random.default_rng(2).permutation(np.resize([-1, 1], true_s.size))
    result = analyze_currents(Trace(synaptic(true_s, 150 * signs, 0.1) + noise(), RATE_HZ))
    assert result.events.kind.tolist() == np.where(signs < 0, "epsc", "ipsc").tolist()
    assert result.cell_class == "unclear"


def test_a_regular_train_has_no_echoes():
    true_s = np.arange(0.05, SECONDS - 0.05, 0.05)
    result = analyze_currents(Trace(synaptic(true_s, -80) + noise(), RATE_HZ))
    assert min(matches(result.events.time_s, true_s)) >= 0.99


def test_short_sweeps_give_the_same_events():
    true_s = onsets()
    values = synaptic(true_s, -40) + noise(3000)
    result = analyze_currents(Trace(values.reshape(-1, 2000), RATE_HZ))
    whole_s = true_s[abs(true_s % 0.1 - 0.05) < 0.048]  # not cut by the end of a sweep
    assert matches(result.events.time_s, true_s)[0] >= 0.98
    assert matches(result.events.time_s, whole_s)[1] >= 0.98
    assert result.summary()["epsc"]["amplitude"] == pytest.approx(40, rel=0.1)


@pytest.mark.parametrize(("scale", "unit"), [(1, "pA"), (-0.02, "mV")])
def test_spikes_are_sorted_out_and_removed(scale, unit):
    true_s = onsets(dead_ms=10)
    spikes_s, around_ms = true_s[::3] + 0.0015, np.arange(-40, 400) / 20
    after = np.maximum(around_ms, 0)
    spike = -1000 * np.exp(-(around_ms**2) / 0.1) + 150 * (
        np.exp(-after / 3) - np.exp(-after / 0.4)
    )
    quiet = synaptic(true_s, -40) + noise(3000)
    values = quiet.copy()
    for at in np.round(spikes_s * RATE_HZ).astype(int):
        values[at - 40 : at + 400] += spike
    result = analyze_currents(Trace(scale * values, RATE_HZ, unit))
    assert result.trains()["spike"].times_s == pytest.approx(spikes_s, abs=1e-4)
    assert min(matches(result.trains()["epsc"].times_s, true_s)) >= 0.97
    assert result.cell_class == "relay"
    assert np.abs(result.cleaned_trace().values[0] / scale - quiet).max() < 60


def test_the_index_is_the_skewness_of_differences():
    values = synaptic(onsets(), -30) + noise()
    facts = analyze_currents(Trace(values, RATE_HZ), exclude_s=[(3, 4)]).summary()
    values[3 * RATE_HZ : 4 * RATE_HZ + 1] = np.nan
    lags = np.round(facts["scale_ms"] * RATE_HZ / 1000).astype(int)
    plain = [stats.skew(values[lag:] - values[:-lag], nan_policy="omit") for lag in lags]
    assert facts["deflection_curve"] == pytest.approx(plain, abs=1e-5)
    assert facts["analysed_s"] == pytest.approx(SECONDS - 1, abs=1e-3)


@pytest.mark.parametrize("depression", [0.0, 0.4])
def test_strength_follows_the_synapse_and_not_the_overlap(depression):
    true_s = onsets(40, 5)
    sizes = 1 - depression * (np.diff(true_s, prepend=-1) < 0.01)
    trace = Trace(synaptic(true_s, -80 * sizes, decay_ms=6) + noise(), RATE_HZ)
    slopes = analyze_currents(trace).summary()["strength"]["relative_slope"]
    assert slopes[1] / slopes[3] == pytest.approx(1 - depression, abs=0.04)  # 5 to 10, 20 to 50 ms


def test_rates_count_by_condition_over_the_time_observed():
    starts_s = np.arange(1.0, 11)
    trace = Trace(synaptic(starts_s[::2] + 0.0325, -60) + noise(), RATE_HZ)
    trials = Trials(starts_s, starts_s + 0.5, ["on", "off"] * 5)
    result = analyze_currents(trace, trials=trials, window_ms=(0, 100), exclude_s=[(0.9, 1.2)])
    off, on = result.summary()["rates"]
    assert on["epsc_hz"] == pytest.approx(200 * (on["bin_start_ms"] == 30))
    assert (off["condition"], off["epsc_hz"].sum()) == ("off", 0)


def test_the_principal_component_parts_the_classes():
    sizes = [-20, -60, 30, 50]
    cells = [analyze_currents(Trace(synaptic(onsets(), x) + noise(), RATE_HZ)) for x in sizes]
    population = compare_currents([*cells, analyze_currents(Trace(np.zeros(5000), RATE_HZ))])
    assert np.sign(population["scores"][:4]).tolist() == [-1, -1, 1, 1]
    assert np.isnan(population["scores"][4])
    assert population["explained_variance"] > 0.9


def test_agreement_by_chance():
    anatomy = ["interneuron"] * 9 + ["relay"] * 27
    perfect = class_agreement(anatomy, anatomy)
    assert perfect["p_chance"] == pytest.approx(0.25**9 * 0.75**27)
    assert perfect["least_accuracy"] == pytest.approx(
        {"interneuron": 0.843, "relay": 0.948}, abs=1e-3
    )
    guesses = np.random.default_rng(0).random((100_000, 36)) < 0.25
    share = np.mean((guesses == (np.arange(36) < 9)).sum(axis=1) >= 27)
    assert class_agreement(anatomy, ["relay"] * 36)["p_chance"] == pytest.approx(share, abs=0.004)


@pytest.mark.parametrize(
    ("trace", "settings", "message"),
    [
        (Trace(np.zeros(500), 100), {}, "--time-unit"),
        (Trace(np.zeros(50), RATE_HZ), {}, "at least 50 ms"),
        (Trace(np.zeros(5000), RATE_HZ, "nS"), {}, "--channel"),
        (np.zeros(5000), {}, "lgnjax.Trace"),
        (None, {"exclude_s": [(156, 356)]}, "no part of a sweep"),
        (None, {"exclude_s": (0.1, 0.2)}, "Give pairs"),
        (None, {"exclude_s": [(0, 1)]}, "Narrow the windows"),
        (None, {"stimulus_s": [100]}, "a sweep lasts"),
        (None, {"trials": Trials([5], [6])}, "No trial starts"),
        (None, {"filter_ms": 0}, "filter_ms"),
        (None, {"threshold_sd": np.nan}, "threshold_sd"),
        (None, {"window_ms": (5, 5)}, "window_ms"),
    ],
)
def test_refuses(trace, settings, message):
    with pytest.raises(InputError, match=message):
        analyze_currents(Trace(np.zeros(5000), RATE_HZ) if trace is None else trace, **settings)


@pytest.mark.parametrize("name", ["17o05026_vc_stim", "171116sh_0020"])
def test_real_spontaneous_currents_are_inward(recordings, name):
    trace = read_trace(recordings / "currents" / f"{name}.abf")
    result = analyze_currents(trace)
    facts = result.summary()
    inverted = analyze_currents(Trace(-trace.values, trace.rate_hz)).summary()
    assert (facts["cell_class"], inverted["cell_class"]) == ("relay", "interneuron")
    assert (
        facts["epsc"]["n_events"] == inverted["ipsc"]["n_events"] > 10 * facts["ipsc"]["n_events"]
    )
    assert facts["deflection_index"] < -1
    assert np.diff(result.events.of_kind("epsc").time_s).min() > 0.001  # none is cut in two
    pulses_s = np.tile([0.156, 0.356], (len(trace.values), 1))
    assert facts["test_pulses_s"] % trace.duration_s == pytest.approx(pulses_s, abs=0.001)


def test_real_evoked_currents_depress(recordings):
    trace = read_trace(recordings / "currents" / "f1.abf")
    facts = analyze_currents(trace).summary()
    assert np.diff([x["stimulus_s"] for x in facts["evoked"]]) == pytest.approx(
        [0.02] * 4, abs=2e-4
    )
    assert min(x["n_found"] for x in facts["evoked"]) > 5
    first, second, *later = (x["amplitude"] for x in facts["evoked"])
    assert first > 1.5 * second > 1.5 * max(later)
    mean = trace.values.mean(axis=0)
    assert first == pytest.approx(mean[3000:3200].mean() - mean[3400:3520].min(), rel=0.1)
    assert facts["spike"]["n_events"] == 0
