import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter

import lgnjax
from lgnjax import InputError, LgnjaxWarning, SpikeTrain, Stimulus, analyze_recoding
from lgnjax.analysis.jackknife import unbiased
from lgnjax.analysis.recoding.ensembles import gaussian_bits, moments
from lgnjax.analysis.recoding.istac import Moments, istac
from lgnjax.analysis.recoding.joint import JointSpace, averages
from lgnjax.analysis.recoding.lagged import Lagged
from lgnjax.analysis.recoding.separable import Separable

RATE_HZ, N_FRAMES, N_LAGS = 40.0, 60_000, 10
EVERYTHING = (slice(None), slice(None))


def unit(x):
    return np.asarray(x, float) / np.linalg.norm(x)


def feature(course, picture=(0.3, 1.0, -0.2)):
    return unit(np.multiply.outer(np.pad(course, (0, N_LAGS - len(course))), [picture]))


FIRST = feature([0, 1, 0.7, -0.5, -0.3])
SECOND = feature([0, -0.7, 1])
THIRD = feature([0, 0, 0, 0, 0, 1, 1])


def drive(stimulus, kernel):
    frames = stimulus.frames.reshape(len(stimulus), -1)
    columns = zip(kernel.reshape(N_LAGS, -1).T, frames.T, strict=True)
    return sum(lfilter(weights, 1, pixel) for weights, pixel in columns)


def poisson(stimulus, rate, seed, mean=0.5):
    rng = np.random.default_rng(seed)
    onsets_s = np.repeat(stimulus.onsets_s, rng.poisson(rate * mean / rate.mean()))
    return SpikeTrain(onsets_s + rng.uniform(0, 1 / RATE_HZ, onsets_s.size))


def thinned(train, chance, seed):
    return SpikeTrain(train.times_s[np.random.default_rng(seed).random(len(train)) < chance])


def noise(n_frames, shape=(1, 3), seed=0):
    frames = np.random.default_rng(seed).standard_normal((n_frames, *shape))
    return Stimulus(frames, np.arange(n_frames) / RATE_HZ)


@pytest.fixture(scope="module")
def stimulus():
    return noise(N_FRAMES)


@pytest.fixture(scope="module")
def retina(stimulus):
    return poisson(stimulus, np.exp(drive(stimulus, FIRST)), 1)


@pytest.fixture(scope="module")
def exponential(stimulus, retina):
    """Two Poisson cells whose ensembles are unit Gaussians about (1, 0) and (0.8, 0.6)."""
    rate = np.exp(drive(stimulus, 0.8 * FIRST + 0.6 * SECOND))
    return analyze_recoding(retina, poisson(stimulus, rate, 2), stimulus)


def close(estimate, truth, slack=0.0):
    return np.all(np.abs(estimate.value - truth) < 4 * estimate.sd + slack)


def test_sta_and_stc_are_those_of_a_loop_over_spikes():
    stimulus = noise(1500, (2, 2))
    train = poisson(stimulus, np.ones(1500), 3, mean=1.5)
    lagged = Lagged(stimulus, EVERYTHING, 75, (0, 1e9))
    frames = (stimulus.frames - stimulus.frames.mean(0)) / stimulus.frames.std(0)
    at = (train.times_s * RATE_HZ).astype(int)
    ensemble = np.array([frames[k - 2 : k + 1].ravel() for k in at[at >= 2]])
    triggered = Moments(lagged, lagged.counts(train))
    assert triggered.counts.max() > 3
    for without, kept in ((None, ensemble), (lagged.frames < 700, ensemble[at[at >= 2] >= 700])):
        mean, covariance = triggered.mean_and_covariance(without)
        np.testing.assert_allclose(mean, kept.mean(axis=0), atol=1e-5)
        np.testing.assert_allclose(covariance, np.cov(kept.T, bias=True), atol=1e-5)


def test_frames_near_a_pause_or_outside_the_recording_are_left_out():
    onsets_s = np.arange(3000) / RATE_HZ + 5.0 * (np.arange(3000) >= 2000)
    lagged = Lagged(Stimulus(noise(3000).frames, onsets_s), EVERYTHING, 100, (1.0, 70.0))
    assert lagged.frames.tolist() == [*range(40, 1999), *range(2003, 2600)]
    assert lagged.counts(SpikeTrain([0.5, 1.01, 52.0, 75.0])).sum() == 1


def test_known_features_are_recovered(exponential):
    truth = {
        "presynaptic": FIRST,
        "gained": SECOND,
        "postsynaptic": 0.8 * FIRST + 0.6 * SECOND,
        "lost": 0.6 * FIRST - 0.8 * SECOND,
    }
    for name, kernel in truth.items():
        assert np.vdot(exponential.features[name], kernel) > 0.99
    assert exponential.gained_significant
    assert exponential.peak == (0, 1)
    assert [x.n_dimensions for x in exponential.subspaces.values()] == [1, 1]


def test_information_is_that_of_an_exponential_cell(exponential):
    whole = 1 / (2 * np.log(2))
    for code, angle in zip(exponential.codes.values(), (0, np.arctan2(0.6, 0.8)), strict=True):
        assert code.bits["joint"].sd < 0.015
        assert close(code.bits["joint"], whole)
        assert close(code.histogram_bits["joint"], whole, slack=0.02)
        polar = whole * np.cos(np.radians(np.arange(0, 180, 5)) - angle) ** 2
        assert close(code.polar_bits, polar, slack=0.005)
        assert close(code.polar_histogram_bits, polar, slack=0.01)
        assert close(code.bits["irrelevant"], 0, slack=1e-4)


def test_synergy_of_independent_spikes_is_the_overlap_of_their_filters(stimulus):
    # A pair shifts the stimulus by the sum of two filters: |k(t) + k(t + τ)|² = 2 + 2 overlap.
    overlap = np.array([np.vdot(FIRST[lag:], FIRST[:-lag]) for lag in range(1, N_LAGS + 1)])
    # A low gain, so that a few frames do not hold most of the pairs.
    pre, post = (poisson(stimulus, np.exp(drive(stimulus, k) / 2), 1, 2) for k in (FIRST, SECOND))
    code = analyze_recoding(pre, post, stimulus).codes["pre"]
    assert code.synergy_percent.sd.max() < 4
    assert overlap[0] > 0.2
    assert not overlap[4:].any()
    assert close(code.synergy_percent, 100 * overlap)
    assert abs(code.synergy_percent.value[4:].mean()) < 3
    assert abs(code.synergy_bits["irrelevant"].value[-1]) < 0.001


def test_the_sd_is_the_scatter_between_recordings_and_the_bias_is_gone():
    rng, estimates = np.random.default_rng(0), []
    for _ in range(200):
        x = rng.standard_normal((2000, 4))
        counts = rng.poisson(0.05 * np.exp(0.5 * x[:, 0]))
        bits = gaussian_bits(moments(x, counts), moments(x, np.ones(2000)), range(4))
        estimates.append([*unbiased(bits), bits[0]])
    value, sd, plug_in = np.transpose(estimates)
    assert value.mean() == pytest.approx(0.25 / (2 * np.log(2)), abs=0.02)
    assert plug_in.mean() > value.mean() + 0.06
    assert sd.mean() == pytest.approx(value.std(), rel=0.3)


def test_istac_weighs_a_mean_against_a_variance():
    # In nats: a variance of 0.2 has 0.40, a mean of 0.8 has 0.32, and a variance of 2 has 0.15.
    axes = istac(np.array([0.8, 0, 0, 0, 0]), np.diag([1, 2, 0.2, 1, 1.0]), 1e12)
    np.testing.assert_allclose(np.abs(axes.features[:3]), np.eye(5)[[2, 0, 1]], atol=1e-3)


def test_a_cell_that_only_the_covariance_can_see(stimulus):
    on_off = poisson(stimulus, drive(stimulus, FIRST) ** 2, 4)
    energy = poisson(stimulus, drive(stimulus, FIRST) ** 2 + drive(stimulus, THIRD) ** 2, 5)
    result = analyze_recoding(on_off, energy, stimulus)
    pre, post = result.subspaces.values()
    assert np.linalg.norm(pre.sta) < 0.1
    assert (pre.n_dimensions, post.n_dimensions) == (1, 2)
    assert abs(np.vdot(pre.features[0], FIRST)) > 0.99
    for kernel in (FIRST, THIRD):
        assert np.linalg.norm([np.vdot(found, kernel) for found in post.features]) > 0.98
    # A square triples the variance.
    assert close(result.codes["pre"].bits["joint"], (2 - np.log(3)) / (2 * np.log(2)))
    assert "retinal STA is flat" in result.notes[0]


def test_a_mean_and_a_suppressive_feature_are_two_dimensions(stimulus, retina):
    rate = np.exp(drive(stimulus, FIRST) - drive(stimulus, THIRD) ** 2 / 2)
    post = analyze_recoding(retina, poisson(stimulus, rate, 6), stimulus).subspaces["post"]
    assert post.n_dimensions == 2
    assert np.vdot(post.features[0], FIRST) > 0.99
    assert abs(np.vdot(post.features[1], THIRD)) > 0.98
    assert close(post.bits, np.array([1, 0.5 + np.log(2)]) / (2 * np.log(2)), slack=0.01)


def test_thinning_gains_nothing_but_choosing_by_interval_does(stimulus, retina):
    interval_s = np.diff(retina.times_s, prepend=-1)
    by_chance, by_interval = (
        analyze_recoding(retina, thinned(retina, chance, 7), stimulus)
        for chance in (0.3, np.where(interval_s < 0.03, 0.6, 0.05))
    )
    assert not by_chance.gained_significant
    assert abs(by_chance.codes["post"].bits["gained"].value) < 0.002
    assert by_interval.gained_significant
    assert by_interval.post_bits_per_spike > 1.3 * by_interval.pre_bits_per_spike


def test_the_test_of_a_gained_feature_keeps_its_level():
    stimulus, rng = noise(4000), np.random.default_rng(0)
    lagged = Lagged(stimulus, EVERYTHING, 250, (0, 1e9))
    pre, folds = (
        lagged.counts(poisson(stimulus, np.exp(drive(stimulus, FIRST)), 1)),
        lagged.folds(5),
    )
    p_values = []
    for post in rng.binomial(pre.astype(int), 0.3, (200, pre.size)):
        features = averages(lagged, pre, folds), averages(lagged, post, folds)
        p_values.append(JointSpace(lagged, folds, *features).gained_p(post))
    assert np.mean(np.less(p_values, 0.05)) <= 0.05
    assert 0.35 < np.median(p_values) < 0.65


def test_a_delay_gains_a_feature_until_it_is_taken_off(stimulus, retina):
    late_s = thinned(retina, 0.5, 8).times_s + 0.008
    assert analyze_recoding(retina, late_s, stimulus).gained_significant
    assert not analyze_recoding(retina, late_s, stimulus, delay_ms=8).gained_significant


def test_a_response_learnt_by_heart_from_repeats_is_no_gained_feature():
    once = noise(1200, (3, 3)).frames
    stimulus = Stimulus(np.tile(once, (20, 1, 1)), np.arange(24_000) / RATE_HZ)
    rate = np.exp(drive(stimulus, np.pad(FIRST, ((0, 0), (1, 1), (0, 0)))))
    by_heart = np.tile(np.random.default_rng(1).exponential(size=1200) ** 2, 20)
    result = analyze_recoding(
        poisson(stimulus, rate, 1), poisson(stimulus, rate * by_heart, 2), stimulus
    )
    assert result.codes["post"].bits["gained"].value > 0.2
    assert result.unseen_bits["post_gained_bits_per_spike"].value < 0.1
    assert not result.gained_significant


def test_factorisation_and_extents():
    features = np.zeros((3, 4, 1, 3))
    features[:, 1:3, 0] = np.outer([0.6, -0.8], [1, 0, 1])
    features[:, 0, 0, 1] = 0.5
    board, rings = (Separable.of(features, 10, rings).measures for rings in (False, True))
    assert board["variance_explained"].value == pytest.approx(2 / 2.25)
    assert board["temporal_extent_ms"].value == pytest.approx(0.36 * 10 + 0.64 * 20)
    assert board["spatial_extent_pixels"].value == pytest.approx(1)
    features[:, :, 0, 0] = 0
    board, rings = (Separable.of(features, 10, rings).measures for rings in (False, True))
    assert board["spatial_extent_pixels"].value == pytest.approx(0)
    assert rings["spatial_extent_pixels"].value == pytest.approx(2)


def test_the_lagged_matrix_is_never_built():
    stimulus = noise(100_000, (5, 5))
    lagged = Lagged(stimulus, EVERYTHING, 750, (0, 1e9))
    counts, folds = np.ones(len(lagged)), lagged.folds(2)
    tracemalloc.start()
    lagged.project(averages(lagged, counts, folds)[1:, None], folds)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * len(lagged) * lagged.n_values / 10


def test_a_cell_with_no_receptive_field_is_told_so(stimulus, retina):
    blind = poisson(stimulus, np.ones(N_FRAMES), 9)
    with pytest.raises(InputError, match="retinal train has no receptive field"):
        analyze_recoding(blind, retina, stimulus)
    with pytest.warns(LgnjaxWarning, match="thalamic train has no receptive field"):
        result = analyze_recoding(retina, blind, stimulus)
    assert not result.post_has_field
    assert np.isnan(result.codes["post"].short_synergy_percent.value)
    assert not result.gained_significant
    assert abs(result.post_bits_per_spike) < 0.002


def test_a_stimulus_that_is_not_white_is_told_so(stimulus, retina):
    blurred = Stimulus(stimulus.frames + np.roll(stimulus.frames, 1, axis=0), stimulus.onsets_s)
    with pytest.warns(LgnjaxWarning, match=r"not white.*0\.50"):
        analyze_recoding(retina, thinned(retina, 0.5, 0), blurred)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"post": [1.0, 2.0]}, "thalamic train has 2 spikes"),
        ({"pre": np.arange(500) + 1e6}, "one clock"),
        ({"stimulus": noise(94)}, "94 frames"),
        ({"stimulus": np.zeros((5, 1, 1))}, "Stimulus"),
        ({"stimulus": Stimulus(np.ones((2000, 1, 1)), np.arange(2000) / 40)}, "never changes"),
        ({"stimulus": noise(2000, (2, 2)), "rings": True}, "one row"),
        ({"folds": 1}, "folds is 1"),
        ({"history_ms": 0}, "history_ms is 0"),
        ({"history_ms": 10, "window_pixels": 1}, "lags is 1"),
        ({"pixel": (1, 0)}, "frames are 1 x 3"),
        ({"delay_ms": 1e9}, "delay_ms"),
    ],
)
def test_bad_input(stimulus, retina, change, message):
    arguments = {"pre": retina, "post": retina.times_s[::2], "stimulus": stimulus}
    with pytest.raises(InputError, match=message):
        analyze_recoding(**arguments | change)


@pytest.mark.parametrize("pair", ["20060316_105", "20150429_214", "20150611_206"])
def test_recorded_pairs_match_an_independent_analysis(recordings, expected, pair):
    name = f"pairs/{pair}_msequence-000.mat"
    trains, row = lgnjax.read_recording(recordings / name), expected.loc[name]
    stimulus = lgnjax.read_stimulus(recordings / name)
    facts = analyze_recoding(trains.train("retina"), trains.train("lgn"), stimulus).summary()
    assert (facts["peak_row"], facts["peak_col"]) == (row.peak_row, row.peak_col)
    for key in ("pre_bits", "post_bits", "post_gained_bits"):
        assert facts[f"{key}_per_spike"] == pytest.approx(row[key], rel=0.1, abs=0.03)
    assert facts["pre_gained_bits_per_spike"] < 0.02
    assert (facts["unseen_stimulus"] is not None) == (pair == "20060316_105")
