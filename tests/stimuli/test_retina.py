import numpy as np
import pytest

from lgnjax.stimuli.display import Display
from lgnjax.stimuli.retina import Retina


def drives(retina, n_steps=20000, **stimulus):
    return Display(**stimulus).drives(retina, n_steps, 0.1, np.random.default_rng(0))


def test_a_refractory_cell_keeps_its_dead_time_and_follows_its_rate():
    retina, rng = Retina(mean_rate_hz=80, dead_time_ms=4), np.random.default_rng(0)
    drive = np.repeat(np.float32([-1, 1, 0, 1]), [500, 30, 200, 270])
    firing = retina.firing(drive, 0.1)
    trials = [firing.draw(rng) for _ in range(8000)]
    assert 0.004 <= min(np.diff(x).min(initial=1) for x in trials) < 0.00401
    counts = np.histogram(np.concatenate(trials), 100, (0, 0.1))[0]
    expected = (np.exp(drive) / np.exp(drive).mean()).reshape(100, 10).mean(axis=1) * 80 * 8
    assert np.mean((counts - expected) ** 2 / expected) < 1.4


def test_a_gratings_drive_is_what_the_field_makes_of_its_pixels():
    retina = Retina(n_cells=2, polarity="mixed", spacing_deg=0.7)
    found = drives(retina, kind="grating", frequency_hz=5.0, cycles_per_deg=0.3)[:, 10000::10]
    x_deg, times_s = np.arange(-200, 201) * 0.02, np.arange(2000) / 1000
    light = np.sin(2 * np.pi * (5 * times_s - 0.3 * x_deg[:, None]))
    wanted = []
    for place_deg, sign in (0, 1), (0.7, -1):
        centre, surround = retina.weights(x_deg - place_deg, x_deg, 0.02).sum(axis=1) @ light
        wanted.append(sign * retina.respond(centre[None], surround[None])[0, 1000:])
    np.testing.assert_allclose(found / found.std(), wanted / np.std(wanted), atol=0.01)


@pytest.mark.parametrize("kind", ["white", "movie"])
def test_cells_further_apart_share_less_of_their_drive(kind):
    near, far = (drives(Retina(n_cells=2, spacing_deg=x), kind=kind) for x in (0.1, 3.0))
    np.testing.assert_allclose(far.std(axis=1), 1, rtol=1e-4)
    assert np.corrcoef(near)[0, 1] > 0.9 > 0.5 > abs(np.corrcoef(far)[0, 1])


def test_pink_noise_goes_through_the_field_on_request():
    (plain,), retina = drives(Retina()), Retina(field="centre_surround")
    light = plain.reshape(1, -1, 10).mean(axis=2)
    filtered = drives(retina)[0, 5::10]
    assert np.corrcoef(filtered, retina.respond(light, light)[0])[0, 1] > 0.9999
