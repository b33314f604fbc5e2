"""From the results of batches of points to one labelled dataset."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.deferred import xr
from lgnjax.errors import InputError, warn
from lgnjax.sweep.results import Remarks, Results, joined, stored_warnings
from lgnjax.sweep.sample import DIMENSION

STATUS_COUNT = re.compile(r"\d+ of \d+ points have the status ('.*?')")
"""Matches the warning that counts the points of one status."""

_Rows = tuple[NDArray[np.int64], "xr.Variable", dict[str, "xr.Variable"]]
"""Some points, their values of one variable, and the labels of its dimensions."""


class Assembly:
    """Collects results, in any order. A point that has none is NaN, and its status says why."""

    def __init__(
        self, coordinates: Mapping[str, Sequence[Any]], sampled: Mapping[str, Sequence[Any]]
    ) -> None:
        """`sampled` has the coordinates that lie along the sample's dimension."""
        self._coordinates, self._sampled = coordinates, sampled
        self._shape = tuple(map(len, coordinates.values()))
        self._codes = {"missing": 0}
        self._status = np.zeros(math.prod(self._shape), np.uint16)
        self._rows: dict[str, list[_Rows]] = {}
        self._labels: dict[str, xr.Variable] = {}
        self._reasons: dict[str, tuple[int, str]] = {}
        self.computed_by = {"device": "", "kernel": ""}
        """As a result's attributes."""
        self.warnings: set[str] = set()
        """Those from simulating and analysing the points."""

    @property
    def is_empty(self) -> bool:
        return not self._rows

    @property
    def missing(self) -> NDArray[np.int64]:
        return np.flatnonzero(self._status == 0)

    @property
    def remarks(self) -> Remarks:
        reasons = {status: reason for status, (_, reason) in self._reasons.items()}
        return Remarks(reasons, tuple(sorted(self.warnings)))

    def check_names(self, results: Results) -> None:
        names = {name for key, x in results.variables.items() for name in (key, *x.dims)}
        if taken := sorted({*self._coordinates, *self._sampled} & names):
            raise InputError(
                f"The grid's dimension {taken[0]!r} has the name of one of the experiment's "
                "results. Vary that key with [cases]."
            )

    def add(self, points: NDArray[np.int64], results: Results) -> None:
        self.check_names(results)
        self.warnings.update(results.warnings)
        for name, known in self.computed_by.items():
            self.computed_by[name] = joined([known, getattr(results, name)])
        for status in np.unique(results.status).tolist():
            which = points[results.status == status]
            self._status[which] = self._codes.setdefault(status, len(self._codes))
            if status in results.reasons:
                first = int(which.min()), results.reasons[status]
                self._reasons[status] = min(first, self._reasons.get(status, first))
        labels = {name: self._add_labels(name, x) for name, x in results.labels.items()}
        with_rows = points[results.has_row]
        for name, values in results.variables.items():
            self._rows.setdefault(name, []).append((with_rows, values, labels))

    def dataset(self, attributes: Mapping[str, Any]) -> xr.Dataset:
        """The result over the sweep's dimensions. It empties the assembly, to spare memory.

        The points' warnings are added to those among the `attributes`.
        """
        counts = [
            f"{(self._status == self._codes[status]).sum()} of {len(self._status)} points "
            f"have the status {status!r}, and NaN for results{self.such_as(first)}. {reason}"
            for status, (first, reason) in sorted(self._reasons.items())
        ]
        for count in counts:
            warn(count)
        warnings = dict.fromkeys([*stored_warnings(attributes), *sorted(self.warnings), *counts])
        attributes = {**attributes, **self.computed_by, "warnings": json.dumps(list(warnings))}
        variables = {name: self._merged(self._rows.pop(name)) for name in list(self._rows)}
        codes = [name if code or self.missing.size else "" for name, code in self._codes.items()]
        status_names = np.array(codes)[self._status].reshape(self._shape)
        variables["status"] = xr.Variable(tuple(self._coordinates), status_names)
        sampled = {name: (DIMENSION, values) for name, values in self._sampled.items()}
        return xr.Dataset(variables, {**self._coordinates, **sampled, **self._labels}, attributes)

    def such_as(self, point: int) -> str:
        at = np.unravel_index(point, self._shape or (1,))
        labels = zip(self._coordinates.items(), at, strict=False)
        where = ", ".join(
            f"{name} = {values[int(i)]}"
            for axis, i in labels
            for name, values in (
                self._sampled.items() if self._sampled and axis[0] == DIMENSION else [axis]
            )
        )
        return f", such as {where}" if where else ""

    def _add_labels(self, name: str, labels: xr.Variable) -> xr.Variable:
        """Points with different settings, such as durations, may label a dimension differently."""
        known = self._labels.setdefault(name, labels)
        if np.array_equal(known, labels):
            return known  # one copy for all
        self._labels[name] = xr.Variable(name, np.union1d(known, labels), known.attrs)
        return labels

    def _merged(self, pieces: list[_Rows]) -> xr.Variable:
        first = pieces[0][1]
        dimensions = [str(name) for name in first.dims[1:]]
        sizes = [
            len(self._labels[name])
            if name in self._labels
            else max(values.sizes[name] for _, values, _ in pieces)
            for name in dimensions
        ]
        shape = (len(self._status), *sizes)
        dtype = np.result_type(*{values.dtype for _, values, _ in pieces})
        if sum(values.size for _, values, _ in pieces) == math.prod(shape) or dtype.kind in "bU":
            merged = np.zeros(shape, dtype)
        else:
            merged = np.full(shape, np.nan, np.result_type(dtype, np.float32))
        for points, values, labels in pieces:
            places = [
                np.arange(n)
                if labels.get(name) is self._labels.get(name)
                else self._labels[name].to_index().get_indexer(labels[name].values)
                for name, n in zip(dimensions, values.shape[1:], strict=True)
            ]
            if all(np.array_equal(x, np.arange(n)) for x, n in zip(places, sizes, strict=True)):
                merged[points] = values.values
            else:
                merged[np.ix_(points, *places)] = values.values
        merged = merged.reshape((*self._shape, *sizes))
        return xr.Variable((*self._coordinates, *dimensions), merged, first.attrs)
