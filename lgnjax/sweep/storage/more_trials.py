"""Carrying the stored trials of a run over to the same sweep with more of them."""

import dataclasses
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from lgnjax.sweep.identity import Identity
from lgnjax.sweep.keys import Index, Keys
from lgnjax.sweep.plan import Plan
from lgnjax.sweep.storage.checkpoint import Checkpoint, Part


class FewerTrials:
    """An earlier run whose points are all in `plan`, but with fewer trials."""

    def __init__(self, plan: Plan, n_trials: int, keys: Keys) -> None:
        """`keys` are those of the points in `plan`."""
        self.n_trials, self._plan, self._keys = n_trials, plan, keys
        raised = plan.sweep.filled_in["trials"]
        variants = [
            dataclasses.replace(x, experiment=x.experiment.with_arrays(trials=n_trials))
            if x.experiment.trials == raised
            else x
            for x in plan.sweep.variants
        ]
        self._index = Index(Identity(dataclasses.replace(plan.sweep, variants=variants)).keys())

    @classmethod
    def of(
        cls, stored: Mapping[str, Any], stored_keys: Keys, plan: Plan, keys: Keys
    ) -> "FewerTrials | None":
        """The stored run, or None if its points differ from the plan's in more than trials."""
        run = cls(plan, json.loads(stored["definition"])["trials"], keys)
        return None if run._index.find(stored_keys) is None else run

    def reusable(self, parts: Iterable[Part]) -> Iterator[Part]:
        """What the experiment can reuse of the `parts`, under the plan's keys."""
        for part in parts:
            if (points := self._index.find(part.keys)) is None:
                continue
            experiment = self._plan.experiment_at(points[0])
            for trials, arrays in experiment.reusable(part.trials, part.arrays):
                # An invalid point has no row, so a batch that has one cannot be cut.
                can_cut = all(len(x) == len(points) for x in arrays.values())
                most = self._plan.most_points_at(points[0]) if can_cut else len(points)
                for rows in (slice(n, n + most) for n in range(0, len(points), most)):
                    some = {name: np.ascontiguousarray(x[rows]) for name, x in arrays.items()}
                    yield part._replace(keys=self._keys[points[rows]], trials=trials, arrays=some)

    def convert(self, checkpoint: Checkpoint) -> None:
        """Each part is written anew before it goes, so a run that is killed here loses nothing."""

        def is_earlier(keys: Keys) -> bool:
            points = self._index.find(keys)
            return points is not None and bool((self._keys[points] != keys).any())

        for part in checkpoint.parts():
            if is_earlier(part.keys):
                for piece in self.reusable([part]):
                    checkpoint.save_part(piece)
                checkpoint.remove_part(part.keys, part.trials)
        for keys in filter(is_earlier, list(checkpoint.stored_keys())):
            checkpoint.remove_results(keys)
