"""Which part of a sweep's grid a figure shows, and in which colours."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lgnjax.report.labels import placed, setting_label
from lgnjax.report.points import has_result, is_number, spread, swept
from lgnjax.report.style import INK, SERIES, ordered_colours, series_colours


class Example(NamedTuple):
    """A point that a figure shows in detail."""

    label: str
    point: xr.Dataset
    colour: Any


class View:
    """A plane of the grid. Numbers come before names, and long dimensions before short ones.

    Attributes:
        x: The dimension along a panel's x axis, if any was swept.
        hue: The dimension that has a curve per value, or is the y axis of a heat map.
        plane: The result, sorted, with any other dimension cut near its middle.
        where: The settings at which the other dimensions are cut.
    """

    def __init__(self, result: xr.Dataset) -> None:
        order = sorted(swept(result), key=lambda d: (not is_number(result[d]), -result.sizes[d]))
        shown = [d for d in order if result.sizes[d] > 1][:2] or order[:1]
        cut = {}
        if len(shown) < len(order):
            known = has_result(result)
            cut = _central_cut((known & (result["status"] == "ok")).any(shown), known.any(shown))
        self.x, self.hue = [*shown, "", ""][:2]
        self.plane = sorted_along(result.isel(cut), shown)
        self.where = [setting_label(self.plane[d]) for d in cut if result.sizes[d] > 1]

    @property
    def is_map(self) -> bool:
        return bool(self.hue) and self.plane.sizes[self.hue] > len(SERIES)

    def colours(self) -> list[Any]:
        """The colour of each curve. A lone curve is black, which stands for no setting."""
        if not self.hue:
            return [INK]
        values = self.plane[self.hue]
        return (ordered_colours if is_number(values) else series_colours)(values.size)

    def examples(self, most: int) -> tuple[list[Example], list[str]]:
        """Up to `most` points with results, and phrases that say which part of the grid they are.

        There is one point per curve, in that curve's colour, near the middle of the x axis.
        Without several curves, the points are spread along the x axis.
        """
        line, usable, where = self.plane, has_result(self.plane), list(self.where)
        if self.hue:
            counts = usable.sum(self.hue)
            at = _central_cut(counts == counts.max())
            line, usable = line.isel(at), usable.isel(at)
            where.append(setting_label(line[self.x]))
        where = placed(where)
        if not (along := self.hue or self.x) or line.sizes[along] == 1:
            return [Example("", line.squeeze(swept(line)), INK)] * bool(usable.any()), where
        chosen, n_values = spread(np.flatnonzero(usable.values), most), line.sizes[along]
        if n_values <= len(SERIES):
            every = (ordered_colours if is_number(line[along]) else series_colours)(n_values)
            shades = [every[i] for i in chosen]
        else:  # a heat map has the ordered colours for its own scale
            is_ordered = is_number(line[along]) and not self.is_map
            shades = (ordered_colours if is_ordered else series_colours)(len(chosen))
        if len(chosen) < n_values:
            things = "cases" if along == "case" else "values"
            where.append(f"for {len(chosen)} of {n_values} {things}")
        points = [line.isel({along: i}) for i in chosen]
        labels = [setting_label(point[along]) for point in points]
        return list(map(Example, labels, points, shades)), where


def sorted_along(result: xr.Dataset, dimensions: list[str]) -> xr.Dataset:
    """Sorted along the numeric dimensions among these. A sorted result is not copied."""
    numeric = [d for d in dimensions if is_number(result[d])]
    unsorted = [d for d in numeric if (np.diff(result[d].values.astype(float)) < 0).any()]
    return result.sortby(unsorted) if unsorted else result


def planes(result: xr.Dataset, most: int) -> tuple[list[tuple[list[str], xr.Dataset]], str]:
    """Up to `most` planes of the grid, each with its settings, and a note if some are left out."""
    view = View(result)
    shown = [d for d in (view.x, view.hue) if d]
    others = [d for d in swept(result) if d not in shown]
    return cuts(sorted_along(result, shown).transpose(*shown, ...), others, most)


def cuts(
    result: xr.Dataset, dimensions: list[str], most: int
) -> tuple[list[tuple[list[str], xr.Dataset]], str]:
    """Up to `most` slices, evenly spread over these dimensions, in the form of `planes`."""
    places = list(np.ndindex(*(result.sizes[d] for d in dimensions)))
    slices = [result.isel(dict(zip(dimensions, x, strict=True))) for x in spread(places, most)]
    note = f"{most} of {len(places)} slices of the grid" if len(places) > most else ""
    return [([setting_label(each[d]) for d in dimensions], each) for each in slices], note


def _central_cut(*preferred: xr.DataArray) -> dict[str, int]:
    """The indices nearest to the middle at which the first of the masks that has any is true."""
    middle = np.array(preferred[0].shape, int) // 2
    places = next((np.argwhere(x.values) for x in preferred if x.any()), middle[None])
    nearest = places[np.abs(places - middle).sum(axis=1).argmin()]
    return dict(zip(map(str, preferred[0].dims), nearest.tolist(), strict=True))
