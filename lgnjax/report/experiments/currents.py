"""The figure for `currents`: push-pull responses, and the map of their deflection index."""

import xarray as xr
from matplotlib.figure import Figure, SubFigure

from lgnjax.report.curves import draw_deflection
from lgnjax.report.grids import draw_variable
from lgnjax.report.labels import place_label
from lgnjax.report.legend import add_legend
from lgnjax.report.points import has_result, spread, swept
from lgnjax.report.style import INK, heading, new_figure
from lgnjax.report.view import View, cuts

_MOST_CASES = 4


def draw(result: xr.Dataset) -> Figure:
    cases, _ = cuts(result, ["case"] * ("case" in swept(result)), result.sizes.get("case", 1))
    rows = spread([x for x in cases if has_result(x[1]).any()], _MOST_CASES)
    with new_figure(14, 3.9 * len(rows)) as figure:
        parts = figure.subfigures(len(rows), squeeze=False)[:, 0]
        for part, (name, case) in zip(parts, rows, strict=True):
            _case(part, name, case)
        heading(figure, f"{len(rows)} of {len(cases)} cases" * (len(rows) < len(cases)))
        add_legend(figure)
        return figure


def _case(figure: SubFigure, name: list[str], result: xr.Dataset) -> None:
    view = View(result)
    examples, _ = view.examples(3)
    point = examples[len(examples) // 2].point
    where = place_label(point, [d for d in swept(result) if result.sizes[d] > 1])
    heading(figure, ": ".join(filter(None, [*name, where and f"example at {where}"])))
    layout = [
        ["bright_disk", "bright_annulus", "curve", "map"],
        ["dark_disk", "dark_annulus", "curve", "map"],
    ]
    axes = figure.subplot_mosaic(layout, width_ratios=(1, 1, 1, 1.2))  # type: ignore[arg-type]
    for stimulus in point["stimulus"].values:
        flash, panel = point.sel(stimulus=stimulus), axes[stimulus]
        panel.plot(flash["time_s"], flash["current_pa"], color="0.7", lw=0.5, label="one trial")
        panel.plot(flash["time_s"], flash["mean_current_pa"], lw=0.8, c=INK, label="mean")
        panel.set_title(stimulus.replace("_", " "))
        panel.sharey(axes["bright_disk"])
        panel.set_ylabel("current (pA)" if "disk" in stimulus else "")
        panel.set_xlabel("time from the flash (s)" if "dark" in stimulus else "")
    curves = (point[key] for key in ("scale_ms", "deflection_curve", "deflection_curve_sd"))
    draw_deflection(axes["curve"], *curves)
    draw_variable(axes["map"], view, "deflection_index")
    if not view.is_map:
        axes["map"].axhline(0, color="0.7", linewidth=0.7, zorder=0)
    axes["curve"].set_title("Deflection index of the example")
    axes["map"].set_title("Negative: inward events dominate")
