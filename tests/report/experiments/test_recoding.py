import numpy as np

from lgnjax import plot


def test_the_figure_shows_the_retina_and_each_point(small_sweep, panels):
    definition = {"experiment": "recoding", "dt_ms": 1.0, "pattern": "rings"}
    result = small_sweep(definition | {"grid": {"model": {"v_epsp": [0.6, 0.8]}}})
    panel = panels(plot(result))
    for title, name in (
        ("About the gained", "gained_bits_per_spike"),
        ("About the joint", "bits_per_spike"),
        ("Temporal extent", "gained_temporal_extent_ms"),
    ):
        panel(title).has_variable(result, name, "v_epsp")
    curves = [("retinal", result.isel(v_epsp=0), "pre_", "presynaptic")]
    curves += [
        (f"EPSP amplitude = {v} × threshold", result.sel(v_epsp=v), "", "gained")
        for v in (0.6, 0.8)
    ]
    for label, point, prefix, feature in curves:
        course = point[f"{feature}_time_course"].dropna("lag_ms")
        colour = panel("Presynaptic").has_curve(course.lag_ms, course, label=label).get_color()
        bits = point[f"{prefix}polar_bits_per_spike"].clip(0).values
        angles = np.linspace(0, 2 * np.pi, 2 * bits.size + 1)
        panel("by direction").has_curve(angles, np.resize(bits, angles.size), colour=colour)
        name = f"{prefix}synergy_percent"
        known = point.dropna("interspike_ms", subset=[name])
        synergy = known.interspike_ms, known[name], known[f"{name}_sd"]
        panel("Synergy").has_curve(*synergy, colour=colour)
