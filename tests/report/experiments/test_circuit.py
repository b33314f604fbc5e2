import itertools

import numpy as np

from lgnjax import plot


def test_the_tuning_figure_has_a_curve_for_each_resting_potential(small_sweep, panels):
    grid = {"grid.stimulus.frequency_hz": [8, 2, 4], "grid.model.v_rest_mv": [-70, -60, -50]}
    result = small_sweep("circuit-tuning", {"trials": 64, "duration_s": 1.5} | grid)
    panel = panels(plot(result))
    for mode, v_rest_mv in itertools.product(["none", "push_pull"], [-70, -50]):
        curve = result.sortby("frequency_hz").sel(v_rest_mv=v_rest_mv, mode=mode)
        row = f"\ninhibition: {mode.replace('_', '-')}"
        x, label = curve.frequency_hz, f"resting potential = −{-v_rest_mv} mV"
        for title, name in ("Response", "first_harmonic_hz"), ("Bursts", "burst_percentage"):
            panel(title + row).has_curve(x, curve[name], curve[f"{name}_sd"], label=label)
            panel(title + row).has_curve(x, curve[f"pre_{name}"], label="retina")
        ratio = curve.first_harmonic_hz / curve.pre_first_harmonic_hz
        panel("Transfer" + row).has_curve(x, ratio, curve.first_harmonic_ratio_sd, label=label)
        panel("Shape" + row).has_curve(x, ratio / ratio.max(), label=label)


def test_the_movie_figure_has_the_spikes_and_the_measures_of_both_sides(small_sweep, panels):
    grid = {"grid.model.g_t_ms_cm2": [0, 0.07, 0.14], "grid.model.g_inh_us_cm2": [0, 25]}
    result = small_sweep("circuit-movie", {"trials": 256, "duration_s": 1.5} | grid)
    panel, last = panels(figure := plot(result)), result.isel(g_t_ms_cm2=1, g_inh_us_cm2=-1)
    assert figure.subfigs[0].get_suptitle() == "Examples at T-current conductance = 0.07 mS/cm²"
    panel("Drive").has_curve(last.time_s, last.drive)
    for title, name in ("Ganglion cell", "pre_raster"), ("conductance = 25 µS/cm²", "raster"):
        trial, time = np.nonzero(last[name].values)
        colour = panel(title).has_curve(last.time_s[time], trial).get_color()
    panel("PSTH").has_curve(last.time_s, last.psth_hz, colour=colour)
    panel("PSTH").has_band(last.time_s, 0, last.pre_psth_hz)
    for name in "rate_hz", "burst_percentage", "total_information_bits_per_s":
        panel.of(result[name]).has_rule(y=last[f"pre_{name}"].item())
        for weight in 0, 25:
            panel.of(result[name]).has_variable(result.sel(g_inh_us_cm2=weight), name, "g_t_ms_cm2")


def test_a_retina_that_differs_between_points_has_a_mark_at_each(small_sweep, panels):
    grid = {"grid.stimulus.kind": ["pink", "grating"]}
    result = small_sweep("circuit", {"trials": 128, "duration_s": 0.5} | grid)
    panel = panels(plot(result))
    for name in "rate_hz", "total_information_bits_per_s":
        panel.of(result[name]).has_curve([0, 1], result[f"pre_{name}"], label="retina")


def test_a_single_point_has_a_bar_for_the_retina_and_one_for_the_relay_cell(small_sweep, panels):
    result = small_sweep("circuit", {"trials": 128, "duration_s": 0.5})
    panel = panels(plot(result))
    for title, names in ("Rate", ["pre_rate_hz", "rate_hz"]), ("Efficacy", ["efficacy"]):
        heights = [bar.get_height() for bar in panel(title).axes.patches]
        assert heights == [result[name].item() for name in names]
