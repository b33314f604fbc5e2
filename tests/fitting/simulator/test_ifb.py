import numpy as np
import pytest

from lgnjax import IFB, SpikeTrain, fit_model, simulate


def test_a_fit_from_the_defaults_recovers_the_declared_parameters():
    true = IFB(i_exc_ua_cm2=14, g_leak_ms_cm2=0.08, v_reset_mv=-58, v_noise_mv=0)
    times_s = np.cumsum(np.random.default_rng(0).lognormal(np.log(14), 1.1, 400) + 1.5) / 1000
    pre = SpikeTrain(times_s)
    post = simulate(true, pre, dt_ms=0.5).spikes[0][0]
    fit = fit_model("ifb", pre, post, fixed={"v_noise_mv": 0}, dt_ms=0.5, folds=2)
    for name in IFB.fitted:
        assert fit.estimates[name].value == pytest.approx(getattr(true, name), rel=0.1)
