import numpy as np

from lgnjax import plot
from lgnjax.report.style import BURST


def test_the_figure_shows_the_movie_the_spikes_and_their_averages(small_sweep, panels):
    grid = {"grid.model.v_rest_mv": [-67.0, -63.0]}
    result = small_sweep("movie", {"trials": 2, "duration_s": 6, "dt_ms": 0.5, **grid})
    panel, first = panels(plot(result)), result.isel(v_rest_mv=0)
    for frame in first.frames:
        (shown,) = (x for x in panel if x.title == f"{frame.frame_ms.item()} ms")
        np.testing.assert_array_equal(shown.axes.images[0].get_array(), frame)
    panel("Light").has_curve(first.time_ms, first.light)
    for name in ("ei_ratio", "normalized_ei_ratio", "burst_percentage", "rate_hz"):
        panel.of(result[name]).has_variable(result, name, "v_rest_mv")
    for v_mv in (-67, -63):
        point, label = result.sel(v_rest_mv=v_mv), f"resting potential = −{-v_mv} mV"
        raster = panel(f"{label}: {point.burst_percentage.item():.0f}% of spikes in bursts")
        for kind, colour in ((1, "black"), (2, BURST)):
            trial, step = np.nonzero(point.raster.values == kind)
            raster.has_curve(point.time_ms[step], trial, colour=colour)
        for title, name in (("Burst-triggered", "bta"), ("normalisation", "normalized_bta")):
            area = abs(point[name]).sum() * np.diff(point.lag_ms)[0] / 1000
            value, sd = point[name] / area, point[f"{name}_sd"] / area
            panel(title).has_curve(point.lag_ms, value, sd, label=label)
