"""The figure for `currents`: push-pull responses, and the map of their deflection index."""

import xarray as xr
from matplotlib.figure import Figure, SubFigure

from lgnjax.report.curves import draw_deflection
from lgnjax.report.grids import draw_variable
from lgnjax.report.points import label, sample_points, swept
from lgnjax.report.style import COLOURS, new_figure

_MOST_CASES = 4


def draw(result: xr.Dataset) -> Figure:
    rows = [("", result)]
    if "case" in swept(result):
        rows = [(label("case", name), result.sel(case=name)) for name in result["case"].values]
    rows = [(name, case) for name, case in rows if sample_points(case, 1)][:_MOST_CASES]
    with new_figure(14, 3.8 * len(rows)) as figure:
        for row, (name, case) in zip(
            figure.subfigures(len(rows), squeeze=False), rows, strict=True
        ):
            _case(row[0], name, case)
        return figure


def _case(figure: SubFigure, name: str, result: xr.Dataset) -> None:
    points = sample_points(result, 3)
    where, point = points[len(points) // 2]
    figure.suptitle(", ".join(filter(None, [name, where])), x=0.01, ha="left", weight="bold")
    layout = [
        ["bright_disk", "bright_annulus", "curve", "map"],
        ["dark_disk", "dark_annulus", "curve", "map"],
    ]
    axes = figure.subplot_mosaic(layout, width_ratios=(1, 1, 1, 1.2))  # type: ignore[arg-type]
    for stimulus in point["stimulus"].values:
        flash, panel = point.sel(stimulus=stimulus), axes[stimulus]
        panel.plot(flash["time_s"], flash["current_pa"], color="0.7", lw=0.5, label="one trial")
        panel.plot(flash["time_s"], flash["mean_current_pa"], lw=0.8, c=COLOURS[0], label="mean")
        panel.set_title(stimulus.replace("_", " "))
        panel.sharey(axes["bright_disk"])
        panel.set_ylabel("current (pA)" if "disk" in stimulus else "")
        panel.set_xlabel("time from the flash (s)" if "dark" in stimulus else "")
    axes["dark_disk"].legend(fontsize=7, ncols=2)
    curves = (point[key] for key in ("scale_ms", "deflection_curve", "deflection_curve_sd"))
    draw_deflection(axes["curve"], *curves)
    draw_variable(axes["map"], result, "deflection_index")
    axes["map"].set_title("Negative: inward events dominate")
