import numpy as np
import pytest

from lgnjax import IFB, InputError, SpikeTrain, read_recording, run, simulate
from lgnjax.analysis.bursts import burst_positions
from lgnjax.models.relay import Relay

N_STEPS = 8000
RNG = np.random.default_rng(0)
EXCITATION = np.sort([*RNG.choice(N_STEPS, size=50, replace=False)])
INHIBITION = np.sort([*RNG.integers(N_STEPS, size=60), 4000, 4000])
CELLS = [Relay(), Relay(v_rest_mv=-72, g_exc_us_cm2=400, g_inh_us_cm2=40, depression=0.3)]


def respond(cells, excitation=EXCITATION, inhibition=INHIBITION, current=0.0, **options):
    inputs = {
        "excitation": SpikeTrain(np.divide(excitation, 10000), 0, N_STEPS / 10000),
        "inhibition": SpikeTrain(np.divide(inhibition, 10000), 0, N_STEPS / 10000),
        "current": current,
    }
    return simulate(cells, inputs, record=["spikes", "voltage"], **options)


@pytest.mark.parametrize("cell", CELLS)
def test_matches_brian2(cell, brian):
    fired, trace = brian(
        """
        open = int(v > v_t_mv) : 1
        calcium = 1000 * g_t_ms_cm2 * h * open * (e_ca_mv - v) : 1
        others = g_leak_us_cm2 * (v_rest_mv - v) + ge * (e_exc_mv - v) + gi * (e_inh_mv - v) : 1
        dv/dt = (100 + calcium + others) / (c_m_uf_cm2 * second) : 1
        dh/dt = ((1 - open) * (1 - h) / tau_recovery_ms - open * h / tau_inactivation_ms) / ms : 1
        dge/dt = -ge / (tau_e_ms * ms) : 1
        dgi/dt = -gi / (tau_i_ms * ms) : 1
        dr/dt = (1 - r) * (1 - exp(-dt / (tau_depression_ms * ms))) / dt : 1
        """,
        cell.values(),
        {
            "ge += g_exc_us_cm2 * r; r *= 1 - depression": EXCITATION,
            "gi += g_inh_us_cm2": INHIBITION,
        },
        N_STEPS,
        initial={"v": cell.v_rest_mv, "h": float(cell.v_rest_mv < -60), "r": 1},
        threshold="v > v_threshold_mv",
        reset="v = v_reset_mv",
        method="euler",
    )
    result = respond(cell, current=0.1, kernel="fused")
    assert len(fired) > 10
    assert np.rint(result.spikes[0][0].times_s * 10000).tolist() == fired.tolist()
    assert result.voltage[0, 0] == pytest.approx(trace, abs=5e-3)


def test_under_a_current_it_is_the_ifb_cell():
    current = {"current": np.repeat([0, 0.6, -0.8, 1.5], 2000)}
    cells = Relay(v_rest_mv=-65), IFB(v_threshold_mv=-40, v_noise_mv=0)
    ours, theirs = (simulate(cell, current).spikes[0][0].times_s for cell in cells)
    assert len(ours) > 10
    assert ours == pytest.approx(theirs, abs=1.5e-4)


@pytest.mark.parametrize(("depression", "n"), [(0, 2), (0, 5), (0.5, 2), (0.5, 4), (1, 3)])
def test_each_spike_of_one_step_counts(depression, n):
    weight = 20 * sum((1 - depression) ** k for k in range(n))
    volley = respond(Relay(g_exc_us_cm2=20, depression=depression), [100] * n, []).voltage
    single = respond(Relay(g_exc_us_cm2=weight), [100], []).voltage
    assert np.ptp(volley) == pytest.approx(np.ptp(single), rel=2e-3)


def test_no_drive_makes_it_leave_the_reversal_potentials():
    strong = [{"g_exc_us_cm2": 1e7}, {"g_inh_us_cm2": 1e7}, {"g_t_ms_cm2": 1e4, "v_rest_mv": -70}]
    result = respond([Relay(**values) for values in strong])
    assert result.finite.all()
    assert -80.001 < result.voltage.min() < -79.9
    assert 100 < result.voltage.max() < 120.001


def test_it_relays_real_trains_and_bursts_only_with_a_t_current(recordings):
    cells = [Relay(), Relay(v_rest_mv=-72), Relay(v_rest_mv=-72, g_t_ms_cm2=0)]
    files = sorted((recordings / "pairs").glob("*msequence*"))
    pieces = [
        x[x < x[0] + 30] - x[0] for x in (read_recording(f).train("retina").times_s for f in files)
    ]
    retina = SpikeTrain(np.concatenate([x + 31 * k for k, x in enumerate(pieces)]))
    tonic, bursting, without = (
        burst_positions(row[0].times_s) for row in simulate(cells, retina).spikes
    )
    assert 0.1 < len(tonic) / len(retina) < 0.5  # the recorded efficacies have a median of 0.24
    assert np.mean(tonic > 0) < 0.03
    assert np.mean(bursting > 0) > 0.15
    assert 2 < np.sum(bursting > 0) / np.sum(bursting == 1) < 4
    assert np.sum(without == 1) < np.sum(bursting == 1) / 20


def test_it_fires_at_about_the_papers_rate_under_push_pull_input():
    definition = {"experiment": "information", "trials": 256, "duration_s": 5.0, "dt_ms": 0.1}
    with pytest.warns(UserWarning, match="too few spikes"):
        assert 5 < run(definition | {"model": {"name": "relay"}}).rate_hz.item() < 20


@pytest.mark.parametrize("values", [{"v_reset_mv": -30}, {"v_rest_mv": -0.065}, {"tau_i_ms": 0.01}])
def test_impossible_values_are_refused_by_name(values):
    with pytest.raises(InputError, match=next(iter(values))):
        respond(Relay(**values))
