import numpy as np

from lgnjax import plot
from lgnjax.report.style import SERIES


def test_the_gain_figure_shows_each_case_against_control(small_sweep, panels):
    small = {"trials": 512, "duration_s": 0.5, "dt_ms": 0.5, "grid.gain": [1.5, 0.5]}
    result = small_sweep("information-gain", small)
    panel, name = panels(plot(result)), "total_information_bits_per_s"
    control, *others = (result.sortby("gain").sel(case=x) for x in result.case.values)
    for case, colour in zip((control, *others), SERIES, strict=False):  # as in `information`
        panel("Total").has_curve(case.gain, case[name], case[f"{name}_sd"], colour=colour)
        panel("Firing rate").has_variable(case, "rate_hz", "gain")
    for case in others:
        sd = np.sqrt(case[f"{name}_sd"] ** 2 + control[f"{name}_sd"] ** 2)
        panel("Minus control").has_curve([0.5, 1.5], case[name] - control[name], sd)
    panel("Firing rate").has_span(y=[9, 12])


def test_the_threshold_figure_shows_the_bursts_beside_the_papers(small_sweep, panels):
    small = {"trials": 1, "duration_s": 4, "dt_ms": 0.5, "grid.model.v_threshold_mv": [-45, -40]}
    result = small_sweep("movie-threshold", small)
    panel = panels(plot(result))
    for case, size in zip(result.case.values, panel.titled("Size"), strict=True):
        for v_rest_mv, published in ((-65, 45), (-63, 23), (-60, 13)):
            line = result.sel(case=case, v_rest_mv=v_rest_mv)
            panel(f"Spikes in bursts, {case}").has_variable(
                line, "burst_percentage", "v_threshold_mv"
            )
            panel(f"Spikes in bursts, {case}").has_rule(y=published)
            size.has_curve(line.v_threshold_mv, line.spikes_per_burst)


def test_the_detection_figure_has_a_panel_for_each_sequence_and_potential(small_sweep, panels):
    grid = {"grid.model.v_threshold_mv": [-45, -40], "grid.model.v_rest_mv": [-67, -50]}
    result = small_sweep("detection-threshold", {"trials": 32, "dt_ms": 0.5, **grid})
    panel = panels(plot(result))
    for sequence in result.sequence.values:
        for v_rest_mv in (-67, -50):
            for case, label in (("ifb", "IFB (with bursts)"), ("if", "IF (without bursts)")):
                line = result.sel(case=case, sequence=sequence, v_rest_mv=v_rest_mv)
                shown = panel(f"{sequence}, resting potential = −{-v_rest_mv} mV")
                shown.has_curve(line.v_threshold_mv, line.roc_area, label=label)


def test_the_population_figure_counts_implausible_cells_as_zero(small_sweep, panels):
    grid = {"grid.input_rate_hz": [10, 40], "grid.model.g_exc_us": [0.06, 0.1, 0.12]}
    result = small_sweep("sharpening-population", {"trials": 2, "duration_s": 2, **grid})
    panel = panels(plot(result))
    assert 0 < result.plausible.mean() < 1
    for case, label in (("on_off", "ON-OFF"), ("poisson", "Poisson")):
        cells = result.sel(case=case).transpose("input_rate_hz", "g_exc_us", ...)
        index = np.where(cells.plausible, cells.sharpening_index, np.nan)
        best, inputs = np.fmax.reduce(index, 1), cells.sel(g_exc_us=0.1)
        panel("Mean over").has_curve(cells.g_exc_us, np.nansum(index, 0) / 2, label=label)
        panel("Each cell").has_curve(cells.g_exc_us, index[1])
        panel("by firing rate").has_curve([10, 40], best, label=label)
        panel("by burst rate").has_curve(inputs.burst_rate_hz, best, label=label)
        panel("Burst rate").has_variable(inputs, "burst_rate_hz", "input_rate_hz")
        panel("Tuning").has_curve([10, 40], inputs.dsi_burst - inputs.dsi_pre, label=label)
