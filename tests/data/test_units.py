import datetime

import numpy as np
import pytest

import lgnjax
from lgnjax import InputError, SpikeTrain, Stimulus, Summation, Trace, Trials

pq = pytest.importorskip("quantities")
neo = pytest.importorskip("neo")

MS = [9, 500, 1250]


def library(name):
    return pytest.importorskip(name)


MAKERS = {
    "quantities": lambda: MS * pq.ms,
    "float32": lambda: pq.Quantity(np.float32(MS), "ms"),
    "list of quantities": lambda: [9 * pq.ms, 0.5 * pq.s, 1250 * pq.ms],
    "neo": lambda: neo.SpikeTrain(MS * pq.ms, t_stop=2 * pq.s),
    "timedelta64": lambda: np.array(MS, "timedelta64[ms]"),
    "timedelta": lambda: [datetime.timedelta(milliseconds=x) for x in MS],
    "pandas index": lambda: library("pandas").to_timedelta(MS, "ms"),
    "pandas series": lambda: library("pandas").to_timedelta(MS, "ms").to_series(),
    "xarray": lambda: library("xarray").DataArray(MS, attrs={"units": "milliseconds"}),
    "pynapple": lambda: library("pynapple").Ts(np.array(MS), time_units="ms"),
    "pint": lambda: library("pint").Quantity(np.array(MS), "ms"),
    "astropy": lambda: MS * library("astropy.units").ms,
    "astropy column": lambda: library("astropy.table").Column(MS, unit="ms"),
    "astropy delta": lambda: library("astropy.time").TimeDelta(MS * library("astropy.units").ms),
    "brian2": lambda: MS * library("brian2").ms,
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_times_with_a_unit_become_seconds(make):
    expected = pytest.approx([0.009, 0.5, 1.25], rel=1e-12)
    assert SpikeTrain(make()).times_s == expected
    assert Trials([0, 0.1, 0.2], make()).stop_s == expected
    assert Stimulus(np.zeros((3, 1, 1)), make()).onsets_s == expected


@pytest.mark.parametrize(
    "times", [MS * pq.mV, np.array(["2020-01-01"], "datetime64[s]"), [1 * pq.ms, 2.0]]
)
def test_what_is_no_time_is_refused(times):
    with pytest.raises(InputError, match="unit"):
        SpikeTrain(times)


def test_an_object_brings_its_observed_time():
    cell = neo.SpikeTrain([1500, 2500] * pq.ms, t_start=1 * pq.s, t_stop=5000 * pq.ms)
    assert SpikeTrain(cell).rate_hz == 0.5
    assert SpikeTrain(cell, stop_s=9000 * pq.ms).rate_hz == 0.25
    epoch = neo.Epoch([0, 2000] * pq.ms, durations=[1.6, 1] * pq.s)
    assert SpikeTrain(cell).during(epoch).observed_s.tolist() == [[1, 1.6], [2, 3]]
    nap = library("pynapple")
    ts = nap.Ts(np.arange(0.025, 160, 0.05)).restrict(nap.IntervalSet([0, 128], [40, 160]))
    assert SpikeTrain(ts).rate_hz == 20


def test_a_trace_is_in_pa_or_mv():
    trace = Trace([-0.02, -0.03] * pq.nA, 10 * pq.kHz)
    assert (trace.values.tolist(), trace.rate_hz, trace.unit) == ([[-20, -30]], 1e4, "pA")
    signal = neo.AnalogSignal([-0.06, -0.07], "V", sampling_rate=10 * pq.kHz)
    trace = Trace(signal, signal.sampling_rate)
    assert (trace.values.tolist(), trace.unit) == ([[-60, -70]], "mV")
    with pytest.raises(InputError, match="sampled at 10000 Hz"):
        Trace(signal, 10)
    with pytest.raises(InputError, match="converted to mV"):
        Trace([1, 2] * pq.nA, 1e4, "mV")


def test_directions_in_radians_become_degrees():
    assert Trials([0, 1], [1, 2], [0, np.pi / 2] * pq.rad).condition.tolist() == [0, 90]


def test_arguments_and_parameters_are_converted():
    onsets = 500.0 * np.arange(1, 41)
    cell = neo.SpikeTrain(np.sort(np.r_[onsets, onsets + 3]) * pq.ms, t_stop=21000 * pq.ms)
    assert lgnjax.analyze_bursts(cell, interval_ms=0.004 * pq.s).n_bursts == 39
    assert Summation(tau_epsp_ms=0.0065 * pq.s).tau_epsp_ms == 6.5
    with pytest.raises(InputError, match="takes no unit"):
        Summation(v_epsp=5 * pq.mV)
    model = Summation(v_noise=0, v_epsp=0.6)
    assert lgnjax.simulate(model, cell, duration_s=1900 * pq.ms).counts.item() == 3
    with pytest.raises(InputError, match="takes no unit"):
        lgnjax.simulate(lgnjax.IFB(), {"current": np.ones(100) * pq.nA})
