"""How the points of a resolved sweep fall into tasks."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.parameters import Parameters
from lgnjax.data.recording import Recording
from lgnjax.data.trains import reading_warnings
from lgnjax.errors import InputError, collected_warnings
from lgnjax.experiments.base import Experiment, Size
from lgnjax.models.base import Model
from lgnjax.models.columns import ModelColumns, refusals
from lgnjax.sweep.batches import Begun, Group
from lgnjax.sweep.definition import DefinitionSource, load_definition
from lgnjax.sweep.effects import check_effects
from lgnjax.sweep.identity import Identity
from lgnjax.sweep.resolve import resolve
from lgnjax.sweep.tasks import Block, Setting, Task
from lgnjax.sweep.toml_file import quoting_lines

_MAX_TRIALS = 2**31
_MAX_NEURON_STEPS = 1e16  # months, on any one machine
_MAX_BYTES = 16 << 30
_PROCESS_BYTES = 500 << 20  # Python, JAX and the engine's tiles


class Plan:
    """Making a plan reads the input and checks every value; it simulates nothing."""

    warnings: list[str]
    """Those of making the plan, and of reading any trains that were given as objects."""

    def __init__(
        self, source: DefinitionSource, overrides: Mapping[str, Any] | None = None
    ) -> None:
        with collected_warnings() as self.warnings:
            self._make(source, overrides)
        given = (x for x in self.sweep.definition.objects.values() if isinstance(x, Recording))
        earlier = reading_warnings(*(train for x in given for train in x.trains.values()))
        self.warnings = list(dict.fromkeys([*earlier, *self.warnings]))

    def _make(self, source: DefinitionSource, overrides: Mapping[str, Any] | None) -> None:
        definition = load_definition(source, overrides)
        with quoting_lines(definition.file, overrides or ()):
            self.sweep = resolve(definition)
        self.identity = Identity(self.sweep)
        self.n_points, self.coordinates = self.sweep.n_points, self.sweep.coordinates
        self._group_of = self._group()
        by_input: dict[int, list[Group]] = {}  # sorted by input, so a worker holds one at a time
        for group in dict.fromkeys(self._group_of):
            by_input.setdefault(id(group.setting.recording), []).append(group)
        self._groups = [group for groups in by_input.values() for group in groups]
        self._check_size()
        self._check_some_point_is_valid()
        check_effects(self.sweep)

    @property
    def neuron_steps(self) -> int:
        return sum(n * size.n_trials * size.n_steps for n, size in self._sizes())

    def cells_of(self, todo: NDArray[np.bool_]) -> int:
        """The number of cells to simulate: the points `todo`, times their trials."""
        return sum(int(todo[x].sum()) * g.size.n_trials for g in self._groups for x in g.points)

    @property
    def result_bytes(self) -> int:
        return self.n_points * max(size.result_bytes for _, size in self._sizes())

    @property
    def memory_bytes(self) -> int:
        """A rough peak for the whole process."""
        working = max(max(map(len, g.batches())) * g.size.working_bytes for g in self._groups)
        return _PROCESS_BYTES + 2 * working + 2 * self.result_bytes

    def summary(self) -> dict[str, Any]:
        """The size of the sweep."""
        return {
            "experiment": self.sweep.definition.experiment,
            "dimensions": {name: len(values) for name, values in self.coordinates.items()},
            "points": self.n_points,
            "trials": max(size.n_trials for _, size in self._sizes()),
            "steps": max(size.n_steps for _, size in self._sizes()),
            "neuron_steps": self.neuron_steps,
            "tasks": sum(len(group.batches()) * len(group.parts()) for group in self._groups),
            "result_bytes": self.result_bytes,
            "memory_bytes": self.memory_bytes,
        }

    def neuron_steps_of(self, points: NDArray[np.int64], n_trials: int | None = None) -> int:
        """The neuron-steps of these points, for all their trials or for `n_trials` of them."""
        counts = np.bincount(self.sweep.variants_at(points), minlength=len(self._group_of)).tolist()
        sizes = (group.size for group in self._group_of)
        return sum(
            n * (n_trials or size.n_trials) * size.n_steps
            for n, size in zip(counts, sizes, strict=True)
        )

    def blocks(
        self,
        todo: NDArray[np.bool_] | None = None,
        begun: Sequence[Begun] = (),
        gpu_cells: int = 0,
    ) -> Iterator[Block]:
        """The work, made as it is asked for: the `begun` batches, then the other points `todo`.

        `gpu_cells` is the cells that a GPU is to take at once, or zero for a CPU.
        """
        todo = np.ones(self.n_points, bool) if todo is None else todo.copy()
        begun_in: dict[Group, list[Begun]] = {}
        for each in begun:
            begun_in.setdefault(self._group_at(each.points[0]), []).append(each)
            todo[each.points] = False
        for group in self._groups:
            batches = begun_in.get(group, []) + [
                Begun(x, []) for x in group.batches(todo, gpu_cells)
            ]
            widest = max((len(batch.points) for batch in batches), default=0)
            for batch, stored in batches:
                models, invalid = self._models(batch)
                parts = group.parts(stored) if models else []
                tasks = [Task(group.setting, models, trials, widest) for trials in parts]
                yield Block(group.setting, batch, tasks, invalid)

    def experiment_at(self, point: int) -> Experiment:
        return self._group_at(point).setting.experiment

    def most_points_at(self, point: int) -> int:
        """The size of a batch, among the points that can run beside this one."""
        return self._group_at(point).most_points()

    def _group_at(self, point: int) -> Group:
        return self._group_of[int(self.sweep.variants_at(np.array([point]))[0])]

    def _group(self) -> list[Group]:
        """Each variant's group."""
        groups: dict[str, Group] = {}
        group_of = []
        for number, variant in enumerate(self.sweep.variants):
            if (key := self.identity.of_group(variant)) not in groups:
                recording = self.sweep.recordings[variant.files]
                size = variant.experiment.size(recording)
                groups[key] = Group(Setting(variant.experiment, recording), size)
            groups[key].points.append(self.sweep.points_of(number))
            group_of.append(groups[key])
        return group_of

    def _models(self, points: NDArray[np.int64]) -> tuple[Sequence[Model], dict[int, str]]:
        """The models of some points of one group, and why the other points have none."""
        used, which = np.unique(self.sweep.variants_at(points), return_inverse=True)
        variants = [self.sweep.variants[n] for n in used]
        first, common = variants[0], variants[0].unchecked_model()
        columns = {
            name: np.array([variant.model_values[name] for variant in variants])[which]
            for name, value in first.traced.items()
            if any(variant.model_values[name] != value for variant in variants)
        } | self.sweep.traced_columns(points)
        batch = ModelColumns(common, columns, len(points))
        is_plain = type(common).__post_init__ is Parameters.__post_init__
        models = batch if is_plain else list(batch)  # a __post_init__ may change each one

        def check(model: Model) -> None:
            if is_plain:
                model.check()  # its values have been checked one by one, which is slow
            else:
                model.__post_init__()
            model.check_step(first.experiment.dt_ms)
            first.experiment.check_model(model)

        refused = refusals(models, check, first.experiment.check_model)
        kept = np.delete(np.arange(len(points)), list(refused))
        invalid = {int(points[n]): reason for n, reason in refused.items()}
        return batch[kept] if is_plain else [models[n] for n in kept], invalid

    def _sizes(self) -> list[tuple[int, Size]]:
        return [(sum(map(len, group.points)), group.size) for group in self._groups]

    def _check_size(self) -> None:
        remedy = "Use fewer points, fewer trials or a shorter duration."
        if max(size.n_trials for _, size in self._sizes()) > _MAX_TRIALS:
            raise InputError(f"A point has more than {_MAX_TRIALS:,} trials. Lower trials.")
        if self.neuron_steps > _MAX_NEURON_STEPS:
            raise InputError(
                f"The sweep takes {self.neuron_steps:.2g} neuron-steps (points × trials × steps), "
                f"and the most is {_MAX_NEURON_STEPS:.0g}. {remedy}"
            )
        if self.memory_bytes > _MAX_BYTES:
            raise InputError(
                f"The sweep needs about {self.memory_bytes / 2**30:,.0f} GiB of memory, and the "
                f"most is {_MAX_BYTES / 2**30:.0f} GiB. {remedy}"
            )

    def _check_some_point_is_valid(self) -> None:
        for batch in (batch for group in self._groups for batch in group.batches()):
            models, invalid = self._models(batch)
            if models:
                return
        raise InputError(invalid[max(invalid)])
