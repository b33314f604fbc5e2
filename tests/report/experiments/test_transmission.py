import numpy as np

from lgnjax import plot


def test_the_figure_shows_each_points_transfer_and_efficacy(small_sweep, panels):
    grid = {"grid.model.v_epsp": [0.6, 0.9]}
    result = small_sweep("transmission", {"duration_s": 20, "trials": 4, **grid})
    ratio, efficacy = panels(plot(result))
    ratio.has_variable(result, "transfer_ratio", "v_epsp")
    starts_ms = result.interval_ms.values
    centres_ms = (starts_ms + np.r_[starts_ms[1:], 2 * starts_ms[-1]]) / 2
    for v_epsp in (0.6, 0.9):
        point = result.sel(v_epsp=v_epsp)
        value, sd = point.efficacy_by_interval, point.efficacy_by_interval_sd
        efficacy.has_curve(centres_ms, value, sd, label=f"EPSP amplitude = {v_epsp} × threshold")
