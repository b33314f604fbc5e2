"""Reading the data back from a figure's axes."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.colors import same_color
from matplotlib.container import ErrorbarContainer

import lgnjax


def same(drawn, wanted):
    drawn, wanted = np.asarray(drawn), np.asarray(wanted)
    if wanted.dtype.kind in "UO":
        return drawn.tolist() == wanted.tolist()
    assert np.isfinite(wanted).any(), "The test's input gives nothing to compare."
    drawn = drawn.astype(float)
    return drawn.shape == wanted.shape and np.allclose(drawn, wanted, 1e-5, 1e-9, equal_nan=True)


class Curve(NamedTuple):
    line: Any
    label: str
    bars: Any = None


class Panel:
    """One pair of axes. Each ``has_`` method fails unless the axes hold those data."""

    def __init__(self, axes):
        self.axes = axes
        self.title = axes.get_title("left") or axes.get_title()
        bars = {x[0]: x for x in axes.containers if isinstance(x, ErrorbarContainer)}
        self.curves = [
            Curve(x, bars[x].get_label(), bars[x][2]) if x in bars else Curve(x, x.get_label())
            for x in axes.lines
            if x.get_transform() == axes.transData
        ]

    def has_curve(self, x, y, sd=None, *, bounds=None, label=None, colour=None, style=None):
        """`sd` or `bounds` may be drawn as error bars or as a band."""
        found = [
            each
            for each in self.curves
            if same(each.line.get_xdata(), x)
            and same(each.line.get_ydata(), y)
            and label in (None, each.label)
            and style in (None, each.line.get_linestyle())
            and (colour is None or same_color(colour, each.line.get_color()))
        ]
        assert found, f"{self.title!r} has no such curve (label {label}, colour {colour})."
        if sd is not None:
            bounds = np.asarray(y) - np.asarray(sd), np.asarray(y) + np.asarray(sd)
        if bounds is not None and found[0].bars:
            ends = np.array([path.vertices[:, 1] for path in found[0].bars[0].get_paths()])
            known = np.isfinite(np.sum([y, *bounds], axis=0))
            assert same(ends[known], np.transpose(bounds)[known]), f"{self.title!r}: error bars"
        elif bounds is not None:
            self.has_band(x, *bounds)
        return found[0].line

    def has_band(self, x, low, high):
        x, low, high = np.broadcast_arrays(x, low, high)
        known = np.isfinite(low + high)
        corners = np.unique(np.c_[np.tile(x[known], 2), np.r_[low[known], high[known]]], axis=0)
        outlines = [
            np.unique(np.concatenate([path.vertices for path in band.get_paths()]), axis=0)
            for band in self.axes.findobj(PolyCollection)
            if band.get_paths()
        ]
        assert any(same(each, corners) for each in outlines), f"{self.title!r} has no such band."

    def has_variable(self, result, name, x):
        """A curve along the dimension `x`, with its SD."""
        self.has_curve(result[x], result[name], result.get(f"{name}_sd"))

    def has_rule(self, *, x=None, y=None):
        """A line across the whole panel."""
        wanted = [[0, y], [1, y]] if x is None else [[x, 0], [x, 1]]
        assert any(same(line.get_xydata(), wanted) for line in self.axes.lines)

    def has_span(self, *, x=None, y=None):
        """A shaded stretch of one axis."""
        boxes = [patch.get_bbox() for patch in self.axes.patches if hasattr(patch, "get_bbox")]
        assert any(same(b.intervaly, y) if x is None else same(b.intervalx, x) for b in boxes)

    def ticks_at(self, index=0):
        """Where the lines of a call of ``vlines`` stand."""
        return [start[0] for start, _ in self.axes.collections[index].get_segments()]


class Panels(list):
    """A figure's panels in order, without its colour bars."""

    def __init__(self, figure):
        super().__init__(Panel(x) for x in figure.axes if x.get_label() != "<colorbar>")

    def titled(self, words):
        return [panel for panel in self if words in panel.title]

    def __call__(self, words):
        """The only panel with these words in its title."""
        (panel,) = self.titled(words)
        return panel

    def of(self, quantity):
        """The only panel whose y axis names this variable."""
        name = quantity.attrs["long_name"]
        (panel,) = (x for x in self if name in (y := x.axes.get_ylabel(), y.rpartition(" (")[0]))
        return panel


@pytest.fixture(scope="session")
def panels():
    return Panels


@pytest.fixture(scope="session")
def small_sweep():
    """Run a sweep that may be too short for its estimates to be good."""

    def run(definition, overrides=None):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lgnjax.LgnjaxWarning)
            return lgnjax.run(definition, overrides=overrides)

    return run


@pytest.fixture(scope="session")
def watching_pair():
    """A retinal train, the spikes of it that follow another within 15 ms, and their stimulus."""
    from lgnjax.stimuli.white import Ganglion, white_noise

    rng = np.random.default_rng(0)
    stimulus = white_noise("rings", 8000, 50, rng)
    cell = Ganglion(rate_hz=30, gain=1.0, tau_ms=4, dead_time_ms=2)
    pre = cell.respond(stimulus, "rings", rng).times_s
    return pre, pre[1:][np.diff(pre) < 0.015] + 0.002, stimulus
