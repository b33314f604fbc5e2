"""A sweep that grows by batches of points within the ranges of its ``[sample]``.

Sensitivity and optimisation are built on it. The stored file is an ordinary sweep result with
listed points, so a study that starts again finds every point that it has simulated.
"""

from __future__ import annotations

import json
import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.deferred import xr
from lgnjax.engine.kernels import check_kernel
from lgnjax.errors import InputError, LgnjaxWarning
from lgnjax.sweep.assemble import STATUS_COUNT
from lgnjax.sweep.definition import DefinitionSource, load_definition
from lgnjax.sweep.executors.base import Executor
from lgnjax.sweep.executors.choose import choose_executor
from lgnjax.sweep.keys import digest
from lgnjax.sweep.plan import Plan
from lgnjax.sweep.progress import notes, show_progress
from lgnjax.sweep.results import Remarks, Results, stored_warnings
from lgnjax.sweep.runner import execute
from lgnjax.sweep.sample import DIMENSION, sample_range, sampled_keys
from lgnjax.sweep.storage.archive import followed
from lgnjax.sweep.storage.checkpoint import Checkpoint
from lgnjax.sweep.storage.output import Abridge, Output, open_output
from lgnjax.sweep.storage.store import read_attributes
from lgnjax.sweep.studies.abridged import StudyPlan, without_long_variables

if TYPE_CHECKING:
    from distributed import Client

Point = tuple[float, ...]
"""A value for each sampled key."""

_ADD_RANGE = "--set 'sample.model.NAME={start=2,stop=20}'"


class Space:
    """A checked definition, with the ranges of its ``[sample]`` mapped onto the unit cube."""

    def __init__(self, source: DefinitionSource, overrides: Mapping[str, Any] | None) -> None:
        self._source, self._overrides = source, dict(overrides or {})
        written = load_definition(source, overrides).sample
        if not written or any(isinstance(x, list) for x in written.values()):
            raise InputError(
                f"The sweep {'lists its points' if written else 'has no [sample]'}, but a range is "
                f"needed for each key to vary. Write one under [sample], or add {_ADD_RANGE}."
            )
        self.points: int | None = written.get("points")
        few = {"sample.points": 64} if written.get("points") != 64 else {}
        self.plan = StudyPlan(source, self._overrides | few)
        sweep = self.plan.sweep
        if not sweep.definition.sample:
            raise InputError(f"No sampled key is left. Add one of the model's, with {_ADD_RANGE}.")
        self.keys = sampled_keys(sweep.definition.sample)
        self.ranges = {key: sample_range(key, sweep.definition.sample[key]) for key in self.keys}
        self.whole = [isinstance(sweep.variants[0].value_of(key), int) for key in self.keys]
        self.seed = 0 if "seed" in self.keys else sweep.variants[0].experiment.seed
        self.conditions = {k: len(x) for k, x in sweep.coordinates.items() if k != DIMENSION}
        """The lengths of the cases and of the grid's dimensions."""
        self.n_conditions = math.prod(self.conditions.values())
        model, *others = {variant.model_name for variant in sweep.variants}
        self.experiment, self.model = sweep.definition.experiment, "" if others else model

    def points_at(self, shares: NDArray[np.float64]) -> list[Point]:
        """`shares` is ``[point, key]``."""
        spans = zip(self.ranges.values(), shares.T, self.whole, strict=True)
        return list(zip(*(span.at(x, whole) for span, x, whole in spans), strict=True))

    def shares_of(self, points: Sequence[Point]) -> NDArray[np.float64]:
        spans = zip(self.ranges.values(), np.transpose(points), self.whole, strict=True)
        return np.column_stack([span.shares_of(x, whole) for span, x, whole in spans])

    def plan_of(self, keys: Sequence[str], points: Sequence[Point]) -> StudyPlan:
        """The sweep with these points in place of its ranges."""
        kept = {k: x for k, x in self._overrides.items() if k.partition(".")[0] != "sample"}
        columns = {f"sample.{key}": [x[n] for x in points] for n, key in enumerate(keys)}
        plan = StudyPlan(self._source, kept | {"sample": {}} | columns)
        plan.warnings = list(dict.fromkeys(self.plan.warnings + plan.warnings))
        return plan

    def file_name(self, command: str) -> Path:
        """A name that differs between any two studies that could not share a file."""
        mark = digest([self.plan.identity.of_sweep(), self.plan.identity.code])[:6]
        return Path(f"{self.plan.sweep.definition.name}-{command}-{mark}.h5")

    def how_to_choose(self) -> str:
        """The flags that leave one combination of the cases and the grid."""
        written = self.plan.sweep.definition
        flags = [f"--set {key}={x[len(x) // 2]}" for key, x in written.grid.items() if len(x) > 1]
        return " ".join(["--set 'cases={}'"] * (len(written.cases) > 1) + flags)


class Study:
    """Simulates each point once. The executor starts with the first work, and serves all of it."""

    def __init__(
        self,
        space: Space,
        keys: Sequence[str],
        variables: Sequence[str],
        path: Path | None,
        force: bool,
        kernel: str,
        progress: bool,
        start: Callable[[Callable[[int], None]], Executor],
    ) -> None:
        self._space, self._keys, self._path, self._force = space, keys, path, force
        self._kernel, self._progress, self._start = kernel, progress, start
        self._abridge = partial(without_long_variables, needed=variables)
        stored = [] if force or path is None else _stored_points(path, keys)
        self._places = {point: n for n, point in enumerate(stored)}
        self._remarks = Remarks({}, ())
        self._result: xr.Dataset | None = None
        self._executor: Executor | None = None
        self._advance: Callable[[int], None] = lambda _: None
        self._asked: set[Point] = set()
        self.warned: dict[str, warnings.WarningMessage] = {}
        """The batches' warnings, each once. Of those that count a status, the last is kept."""

    @property
    def evaluations(self) -> int:
        """The points of the sweep that were asked for, whether or not they were stored already."""
        return len(self._asked) * self._space.n_conditions

    def warnings_with(self, notices: Sequence[str]) -> list[str]:
        """The warnings that are stored with the simulated points, and then the `notices`."""
        stored = stored_warnings(self._result.attrs) if self._result is not None else []
        return [*stored, *notices]

    def evaluate(self, points: Sequence[Point], name: str) -> xr.Dataset:
        """The results of these points, in their order. `name` labels the progress."""
        self._asked.update(points)
        n_known = len(self._places)
        for point in points:
            self._places.setdefault(point, len(self._places))
        if self._result is None or len(self._places) > n_known:
            with warnings.catch_warnings(record=True) as raised:
                warnings.simplefilter("always", LgnjaxWarning)
                self._result = self._run(name)
            for each in raised:
                status = STATUS_COUNT.match(str(each.message))
                self.warned[status[1] if status else str(each.message)] = each
        return self._result.isel({DIMENSION: [self._places[x] for x in points]})

    def _run(self, name: str) -> xr.Dataset:
        plan = self._space.plan_of(self._keys, list(self._places))
        with self._open(plan) as target:
            if self._result is None and (target.finished is not None or target.neuron_steps_done):
                notes(self._progress)(f"Using what is stored for {self._path}.")
            self._force, self._result = False, None  # the target has the earlier points now
            if target.finished is not None:
                return target.finished
            if target.todo.any():
                total, done = plan.neuron_steps, target.neuron_steps_done
                with show_progress(name, total, self._progress, done) as self._advance:
                    self._executor = self._executor or self._start(lambda n: self._advance(n))
                    execute(plan, self._executor, target, self._kernel)
            result = target.finish()
            self._remarks = target.remarks
            return result

    def _open(self, plan: Plan) -> AbstractContextManager[Output]:
        abridge = self._abridge if self._space.plan.is_abridged else None
        if self._path is not None:
            return open_output(plan, self._path, self._force, abridge)
        return nullcontext(_Extended(plan, self._result, self._remarks, abridge))


class _Extended(Output):
    """An output in memory that starts with the results of the sample's first points."""

    def __init__(
        self,
        plan: Plan,
        earlier: xr.Dataset | None,
        remarks: Remarks,
        abridge: Abridge | None,
    ) -> None:
        super().__init__(plan, abridge)
        if earlier is not None:
            self.todo.reshape(plan.sweep.shape)[..., : earlier.sizes[DIMENSION]] = False
            points = np.flatnonzero(~self.todo)
            self._assembly.add(points, Results.of_sweep(earlier, remarks))
            self.neuron_steps_done = plan.neuron_steps_of(points)


def _stored_points(path: Path, keys: Sequence[str]) -> list[Point]:
    """The points of an earlier study. `open_output` refuses the file if anything else differs."""
    with suppress(InputError):
        manifest = Checkpoint(path := followed(path)).manifest() if path.name else None
        attributes = manifest.attributes if manifest else read_attributes(path)
        table = json.loads(attributes["definition"]).get("sample", {})
        if table.keys() == set(keys) and all(isinstance(x, list) for x in table.values()):
            return list(dict.fromkeys(zip(*(table[key] for key in keys), strict=True)))
    return []


@contextmanager
def open_study(
    space: Space,
    keys: Sequence[str],
    variables: Sequence[str],
    output: str | os.PathLike[str] | None,
    *,
    force: bool = False,
    device: str | None = None,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool = False,
    kernel: str = "auto",
) -> Iterator[Study]:
    """A study whose points have a value for each of `keys`, and that asks about `variables`.

    The options are those of `run`.
    """
    check_kernel(kernel)
    start_executor = choose_executor(device, workers, client)
    with ExitStack() as stack:

        def start(advance: Callable[[int], None]) -> Executor:
            return stack.enter_context(start_executor(advance, notes(progress)))

        study = Study(
            space,
            keys,
            variables,
            None if output is None else Path(output),
            force,
            kernel,
            progress,
            start,
        )
        try:
            yield study
        finally:
            for each in study.warned.values():
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
