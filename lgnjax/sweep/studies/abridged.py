"""What a study keeps of an experiment with long time courses, which would take gigabytes."""

import dataclasses
import math
from collections.abc import Collection

from lgnjax.errors import InputError
from lgnjax.sweep.plan import Plan
from lgnjax.sweep.results import Results

MOST_VALUES = 2000  # of one variable, at one point
_MOST_BYTES = 32 << 10  # of a point whose results are kept whole


class StudyPlan(Plan):
    """A plan whose size is that of the results that a study keeps."""

    @property
    def is_abridged(self) -> bool:
        return super().result_bytes > self.n_points * _MOST_BYTES

    @property
    def result_bytes(self) -> int:
        return min(super().result_bytes, self.n_points * _MOST_BYTES)


def without_long_variables(results: Results, needed: Collection[str]) -> Results:
    """The results without their long variables. It is an error if one of those is `needed`."""
    kept = {k: x for k, x in results.variables.items() if math.prod(x.shape[1:]) <= MOST_VALUES}
    if lost := sorted((results.variables.keys() - kept.keys()) & set(needed)):
        raise InputError(
            f"{lost[0]} has over {MOST_VALUES:,} values at each point, which is more than is kept. "
            "Choose another variable, or use lgnjax run."
        )
    used = {dimension for x in kept.values() for dimension in x.dims}
    labels = {name: x for name, x in results.labels.items() if name in used}
    return dataclasses.replace(results, variables=kept, labels=labels)
