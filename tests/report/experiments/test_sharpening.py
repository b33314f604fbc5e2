import numpy as np
import pytest

from lgnjax import plot

VARIABLES = ("sharpening_index", "transfer_ratio", "burst_efficacy")


@pytest.fixture(scope="module")
def result(small_sweep):
    grid = {"g_exc_us": np.linspace(0.06, 0.13, 8).tolist(), "tau_m_ms": list(range(8, 16))}
    return small_sweep({"experiment": "sharpening", "dt_ms": 0.5, "grid": {"model": grid}})


def test_curves_mark_the_implausible_points_and_tunings_are_of_plausible_ones(result, panels):
    line = result.sel(tau_m_ms=10).copy(deep=True)
    line["plausible"][:] = np.isin(range(8), [2, 5])
    panel = panels(plot(line))
    for title, name in zip(("Sharpening", "per input", "bursts caused"), VARIABLES, strict=True):
        panel(title).has_variable(line, name, "g_exc_us")
    others = line.sharpening_index[~line.plausible]
    assert panel("Sharpening").has_curve(others.g_exc_us, others).get_markerfacecolor() == "white"

    closed = np.r_[: line.direction_deg.size, 0]
    for index, side in ((2, "pre"), (2, "post"), (5, "post")):
        point = line.isel(g_exc_us=index, direction_deg=closed)
        rate, sd = point[f"rate_{side}_hz"], point[f"rate_{side}_hz_sd"]
        name = "input" if side == "pre" else f"output at {point.g_exc_us.item():.4g}"
        panel("relative to its peak").has_curve(
            np.radians(point.direction_deg),
            rate / rate.max(),
            bounds=((rate - sd).clip(0) / rate.max(), (rate + sd) / rate.max()),
            label=f"{name}: DSi {point[f'dsi_{side}'].item():.2f}",
        )


def test_heat_maps_outline_the_plausible_points(result, panels):
    result = result.copy(deep=True)
    result["plausible"][:] = False
    result["plausible"].loc[{"g_exc_us": result.g_exc_us[4], "tau_m_ms": 9}] = True
    for panel, name in zip(panels(plot(result))[:3], VARIABLES, strict=True):
        mesh, *outline = panel.axes.collections
        wanted = result[name].transpose("tau_m_ms", "g_exc_us")
        np.testing.assert_array_equal(mesh.get_array().filled(np.nan), wanted)
        corners = np.unique(
            np.concatenate([x.get_segments() for x in outline]).reshape(-1, 2), axis=0
        )
        np.testing.assert_allclose(corners, [(x, y) for x in (0.095, 0.105) for y in (8.5, 9.5)])
