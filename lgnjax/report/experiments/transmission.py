"""The figure for `transmission`."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from lgnjax.report.grids import draw_variable
from lgnjax.report.points import sample_points
from lgnjax.report.style import colours, log_axis, new_figure


def draw(result: xr.Dataset) -> Figure:
    points = sample_points(result, 7)
    edges_ms = result["interval_ms"].values
    centres_ms = edges_ms + np.diff(edges_ms, append=2 * edges_ms[-1]) / 2
    with new_figure(10, 4) as figure:
        ratio, efficacy = figure.subplots(1, 2)
        draw_variable(ratio, result, "transfer_ratio")
        ratio.set_title("Output spikes for each input spike")
        for (name, point), colour in zip(points, colours(len(points)), strict=True):
            value, error = point["efficacy_by_interval"], point["efficacy_by_interval_sd"]
            efficacy.errorbar(centres_ms, value, error, fmt="o-", color=colour, label=name)
        efficacy.set(title="Input spikes that are relayed", ylim=(-0.03, 1.03))
        efficacy.set(xlabel="preceding interval (ms)", ylabel="efficacy", xlim=(0.8, 300))
        log_axis(efficacy.xaxis)
        if len(points) > 1:
            efficacy.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
        return figure
