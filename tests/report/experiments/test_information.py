import numpy as np

from lgnjax import plot


def test_the_figure_shows_each_cases_spikes_and_its_well_sampled_bins(small_sweep, panels):
    result = small_sweep("information", {"trials": 256, "duration_s": 1.0})
    panel = panels(plot(result))
    start = result.signal[0].sel(time_s=slice(0, result.raster_time_s[-1].item()))
    panel("Signal").has_curve(start.time_s, start)
    total = "total_information_bits_per_s"
    panel("Total").has_curve(range(3), result[total], result[f"{total}_sd"])
    names = [text.get_text().replace("\n", " ") for text in panel("Total").axes.get_xticklabels()]
    assert names == ["control", "smooth excitation", "jagged inhibition"]
    for index, name in enumerate(names):
        point = result.isel(case=index)
        trial, step = np.nonzero(point.raster.values)
        colour = panel(name).has_curve(point.raster_time_s[step], trial).get_color()
        rate = point.sel(bin_ms=slice(point.finest_sampled_ms.item() - 1e-6, None))
        assert rate.bin_ms.size < point.bin_ms.size
        bits = rate.information_bits_per_s, rate.information_bits_per_s_sd
        panel("Information").has_curve(rate.bin_ms, *bits, label=name, colour=colour)
        slope = rate.isel(bin_ms=slice(1, None))
        density = slope.information_density, slope.information_density_sd
        panel("Density").has_curve(slope.bin_ms, *density, colour=colour)
