from lgnjax import plot


def test_each_row_shows_its_own_cases_currents_and_indices(small_sweep, panels):
    grid = {"grid.n_pooled": [1, 4, 16], "grid.tau_pooled_ms": [10.0]}
    result = small_sweep("currents", {"trials": 4, **grid}).isel(tau_pooled_ms=0)
    for row, name in zip(plot(result).subfigs, ("relay", "interneuron"), strict=True):
        assert row.get_suptitle() == f"{name}: example at number of pooled inputs = 4"
        panel, case = panels(row), result.sel(case=name)
        point = case.sel(n_pooled=4)
        for stimulus in point.stimulus.values:
            flash, shown = point.sel(stimulus=stimulus), panel(stimulus.replace("_", " "))
            shown.has_curve(flash.time_s, flash.current_pa, label="one trial")
            shown.has_curve(flash.time_s, flash.mean_current_pa, label="mean")
        panel("Deflection index").has_variable(point, "deflection_curve", "scale_ms")
        panel("Negative").has_variable(case, "deflection_index", "n_pooled")
