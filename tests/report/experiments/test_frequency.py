import numpy as np

from lgnjax import plot


def test_the_figure_shows_the_middle_points_traces_and_every_tuning(small_sweep, panels):
    grid = {"grid.model.v_epsp": [0.7, 0.8, 0.9]}
    result = small_sweep("frequency", {"duration_s": 40, "dt_ms": 0.5, **grid})
    panel, middle = panels(plot(result)), result.sel(v_epsp=0.8)
    panel("Stimulus").has_curve(middle.time_s, middle.signal)
    assert panel("Stimulus").ticks_at() == middle.time_s[middle.pre_spikes > 0].values.tolist()
    panel("Membrane potential at EPSP amplitude = 0.8").has_curve(middle.time_s, middle.voltage)
    panel("Extracellular").has_curve(middle.time_s, middle.extracellular)

    curves = [("retinal input", middle, "pre_")]
    curves += [
        (f"EPSP amplitude = {v} × threshold", result.sel(v_epsp=v), "")
        for v in result.v_epsp.values
    ]
    for label, point, prefix in curves:
        gain, sd, fitted = (point[prefix + x] for x in ("gain_hz", "gain_hz_sd", "fitted_gain_hz"))
        dots = panel("tuning").has_curve(point.frequency_hz, gain, sd, label=label)
        fitted = fitted.dropna("frequency_hz")
        panel("tuning").has_curve(fitted.frequency_hz, fitted, colour=dots.get_color())
    panel("Preferred").has_variable(result, "preferred_hz", "v_epsp")
    retinal_hz, sd = middle.pre_preferred_hz.item(), middle.pre_preferred_hz_sd.item()
    panel("Preferred").has_span(y=retinal_hz + np.array([-sd, sd]))
