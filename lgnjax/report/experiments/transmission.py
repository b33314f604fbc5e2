"""The figure for `transmission`."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from lgnjax.report.grids import draw_variable
from lgnjax.report.labels import titled
from lgnjax.report.legend import add_legend
from lgnjax.report.style import log_axis, new_figure
from lgnjax.report.view import View


def draw(result: xr.Dataset) -> Figure:
    view = View(result)
    examples, where = view.examples(7)
    edges_ms = result["interval_ms"].values
    centres_ms = edges_ms + np.diff(edges_ms, append=2 * edges_ms[-1]) / 2
    with new_figure(10, 4) as figure:
        ratio, efficacy = figure.subplots(1, 2)
        draw_variable(ratio, view, "transfer_ratio")
        ratio.set_title("Output spikes per input spike")
        for name, point, colour in examples:
            value, error = point["efficacy_by_interval"], point["efficacy_by_interval_sd"]
            style = {"color": colour, "label": name, "elinewidth": 0.7}
            efficacy.errorbar(centres_ms, value, error, fmt="o-", **style)
        efficacy.set(title=titled("Input spikes that are relayed", where, 45), ylim=(-0.03, 1.03))
        efficacy.set(xlabel="preceding interval (ms)", ylabel="efficacy", xlim=(0.8, 300))
        log_axis(efficacy.xaxis)
        add_legend(figure)
        return figure
