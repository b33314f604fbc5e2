import numpy as np
import pytest

from lgnjax.analysis.bursts import burst_positions
from lgnjax.engine.tallies import PHASOR_SCALE, TALLIES, Rules, Tallies, Timeline

N_STEPS, WINDOW = 6000, 80
LENGTHS = np.array([N_STEPS, 4500, N_STEPS])
TIMELINE = Timeline(LENGTHS.cumsum() - LENGTHS, LENGTHS, np.array([0, 5000, 11000, 16500]))
RULES = Rules(0.1, 10.0, 4.0, WINDOW, True, 300, 1 / 500, 1000)


def relays(steps, inputs):
    credit, found = {}, []
    for step in steps:
        owner = max((x for x in inputs if x <= step), default=-N_STEPS)
        credit[owner] = credit.get(owner, 0) + 1
        found.append(step - owner <= WINDOW and credit[owner] <= np.sum(inputs == owner))
    return found


@pytest.mark.parametrize("chunk", [7, 512, N_STEPS])
def test_chunks_of_any_length_give_what_whole_trains_give(chunk):
    rng = np.random.default_rng(0)
    inputs = [np.sort(rng.integers(0, N_STEPS // 40, 70)) * 40 + 20 for _ in LENGTHS]
    fired = rng.random((2, 3, N_STEPS)) < 0.015
    tallies = Tallies(TIMELINE, RULES, inputs)
    tallies.start(*fired.shape)
    for first in range(0, N_STEPS, chunk):
        point, trial, step = rng.permutation(np.argwhere(fired[..., first : first + chunk])).T
        tallies.add_spikes(point, trial, first + step)

    counts, psth = np.zeros((2, 3, len(TALLIES))), np.zeros((2, 3, N_STEPS))
    for point, trial in np.ndindex(2, 3):
        steps = np.flatnonzero(fired[point, trial, : LENGTHS[trial]])
        places = burst_positions(steps / 1e4, 10.0, 4.0, silent_since_s=0.0)
        for step, place, relayed in zip(steps, places, relays(steps, inputs[trial]), strict=True):
            group = np.sum(TIMELINE.edges[1:] <= TIMELINE.starts[trial] + step)
            phasor = PHASOR_SCALE * np.exp(2j * np.pi * step / 500) * (step >= 1000)
            in_burst = int(place >= 2) + (place == 2)  # the second spike brings in the first
            own = 1, place == 2, in_burst, relayed, round(phasor.real), round(phasor.imag)
            counts[point, group] += np.multiply(own, step >= 300)
            psth[point, group, step] += 1
    assert np.all(counts)
    np.testing.assert_array_equal(tallies.counts, counts)
    np.testing.assert_array_equal(tallies.psth, psth)


def test_a_group_lacks_the_first_steps_of_each_trial_that_begins_in_it():
    assert TIMELINE.steps_from(0).tolist() == [5000, 6000, 5500]
    assert TIMELINE.steps_from(700).tolist() == [4300, 6000 - 700 - 500, 5500 - 200]
