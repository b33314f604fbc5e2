import numpy as np
import pytest

from lgnjax.analysis.deconvolution import Deconvolution
from lgnjax.analysis.frequency import MEASURES, GainCurve, analyze_frequency
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.trains import SpikeTrain
from lgnjax.errors import InputError
from lgnjax.io import read_recording, read_stimulus
from lgnjax.stimuli.naturalistic import naturalistic_stimulus

N_BINS = 100_000
SIGNAL = naturalistic_stimulus(N_BINS, 1.0, np.random.default_rng(0))
TRUE = {"peak_gain_hz": 40, "preferred_hz": 8, "low_cutoff_hz": 1, "high_cutoff_hz": 30}


def gain_at(hz):
    octaves = np.log2(np.maximum(hz, 1e-9) / 8)
    return 40 * np.exp(-((octaves / np.where(octaves < 0, 3, np.log2(30 / 8))) ** 2))


def rate_hz(signal, delay_s=0.06):
    hz = np.fft.rfftfreq(signal.size, 0.001)
    transfer = gain_at(hz) * np.exp(-2j * np.pi * hz * delay_s)
    return np.maximum(0, 100 + np.fft.irfft(np.fft.rfft(signal) * transfer))


def poisson(rate_hz, seed, start_s=0.0):
    counts = np.random.default_rng(seed).poisson(rate_hz / 1000)
    return start_s + (np.repeat(np.arange(counts.size), counts) + 0.5) / 1000


@pytest.fixture(scope="module")
def deconvolution():
    return Deconvolution(SIGNAL)


def tuning_of(deconvolution, counts):
    return GainCurve.of(deconvolution.gain(deconvolution.cross(counts)))


@pytest.mark.parametrize("delay_s", [0, 0.06])
def test_a_known_filter_comes_back_whatever_its_latency(deconvolution, delay_s):
    tuning = tuning_of(deconvolution, rate_hz(SIGNAL, delay_s) / 1000)
    np.testing.assert_allclose(tuning.gain.value, gain_at(tuning.gain.frequency_hz), atol=2)
    assert {name: tuning.measures[name] for name in TRUE} == pytest.approx(TRUE, rel=0.03)


def test_stated_sds_match_the_scatter_between_recordings(deconvolution):
    rates = np.tile(rate_hz(SIGNAL) / 1000, (30, 1))
    found = [tuning_of(deconvolution, n).measures for n in np.random.default_rng(1).poisson(rates)]
    for name in MEASURES:
        values, sds = (np.array([each[key] for each in found]) for key in (name, f"{name}_sd"))
        assert 0.6 < np.sqrt(np.mean(sds**2)) / values.std(ddof=1) < 1.6, name
        assert abs(values.mean() - TRUE[name]) < values.std(ddof=1), name


def test_a_cut_off_beyond_the_band_is_not_extrapolated(deconvolution):
    hz = np.fft.rfftfreq(N_BINS, 0.001)
    low_pass = np.fft.irfft(np.fft.rfft(SIGNAL) / (1 + 1j * hz / 10) ** 2)
    measures = tuning_of(deconvolution, low_pass).measures
    assert np.isnan(measures["low_cutoff_hz"])
    assert measures["high_cutoff_hz"] == pytest.approx(10 * np.sqrt(np.e - 1), rel=0.1)


def test_frames_on_a_late_clock_are_reduced_to_the_centre():
    frames = np.random.default_rng(0).choice(np.array([-1, 1], np.int8), (60_000, 6, 7))
    centre = np.repeat(frames[:, 2, 4:6].mean(axis=1), 5)
    stimulus = Stimulus(frames, 1000 + np.arange(len(frames)) / 200)
    pre, post = poisson(rate_hz(-2 * centre), 0, 1000), poisson(np.full(centre.size, 30), 1, 1000)
    result = analyze_frequency(pre, post, stimulus, model=[])
    assert sorted(result.pixels.tolist()) == [[2, 4], [2, 5]]
    found = result.tunings["pre"].measures
    for name, value in (TRUE | {"peak_gain_hz": 80}).items():
        assert found[name] == pytest.approx(value, abs=3 * found[f"{name}_sd"]), name
    assert [tuning.responds for tuning in result.tunings.values()] == [True, False, False]
    assert not analyze_frequency(pre, post, stimulus, pixel=(0, 0)).tunings["pre"].responds


def test_choosing_the_best_pixel_makes_no_response_out_of_noise():
    random = np.random.default_rng(0)
    stimulus = Stimulus(random.random((3000, 16, 16)) < 0.5, np.arange(3000) / 70)
    for _ in range(20):
        result = analyze_frequency(*random.uniform(0, 43, (2, 1000)), stimulus)
        assert np.isnan([list(each.measures.values()) for each in result.tunings.values()]).all()


@pytest.mark.parametrize("pair", ["20150429_214", "20150611_207", "20150611_206"])
def test_the_centre_of_a_recorded_field_is_the_known_one(recordings, expected, pair):
    name = f"pairs/{pair}_msequence-000.mat"
    recording, stimulus = read_recording(recordings / name), read_stimulus(recordings / name)
    result = analyze_frequency(recording.train("retina"), recording.train("lgn"), stimulus)
    assert result.pixels[0].tolist() == [expected.peak_row[name], expected.peak_col[name]]
    assert result.duration_s <= recording.stop_s
    assert all(tuning.responds for tuning in result.tunings.values())


@pytest.mark.parametrize(
    ("light", "shift_s", "pixel", "reason"),
    [
        (np.full(N_BINS, 0.3), 0, None, "constant"),
        (SIGNAL[:20_000], 0, None, "at least 30 s"),
        (SIGNAL[:1], 0, None, "one frame"),
        (SIGNAL, 500, None, "one clock"),
        (SIGNAL, 0, (0, -1), "frames are 1 x 1"),
    ],
)
def test_what_cannot_be_deconvolved_gets_a_reason(light, shift_s, pixel, reason):
    train = SpikeTrain(np.arange(1000) / 10 + shift_s)
    stimulus = Stimulus(light[:, None, None], np.arange(light.size) / 1000)
    with pytest.raises(InputError, match=reason):
        analyze_frequency(train, train, stimulus, pixel=pixel)
