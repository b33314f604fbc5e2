"""A checked definition, and how its points fall into tasks."""

import functools
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.parameters import Parameters
from lgnjax.errors import InputError
from lgnjax.experiments.base import Size
from lgnjax.models.base import Model
from lgnjax.models.columns import ModelColumns, refusals
from lgnjax.sweep.batches import Group
from lgnjax.sweep.code import code_digest
from lgnjax.sweep.definition import (
    Definition,
    DefinitionSource,
    Values,
    dimension_name,
    is_path,
    load_definition,
)
from lgnjax.sweep.keys import KEY, Keys, digest, make_keys
from lgnjax.sweep.resolve import MODEL_CHOICES, Resolver, Variant, adapt
from lgnjax.sweep.tasks import Block, Setting, Task

_MAX_VARIANTS = 20_000
_MAX_TRIALS = 2**31
_MAX_NEURON_STEPS = 1e16  # months, on any one machine
_MAX_BYTES = 16 << 30
_PROCESS_BYTES = 500 << 20  # Python, JAX and the engine's tiles
_POINTS_AT_ONCE = 1 << 14


class Plan:
    """Making a plan reads the input and checks every value; it simulates nothing.

    Points are numbered in row-major order over `coordinates`: the cases, then each grid key.
    """

    def __init__(
        self, source: DefinitionSource, overrides: Mapping[str, Any] | None = None
    ) -> None:
        self.definition: Definition = load_definition(source, overrides)
        self.resolver = Resolver(self.definition)
        adapt(self.definition, self.resolver.experiment_class)
        self._cases = list(self.definition.cases.values()) or [{}]
        self._grid = self.definition.grid
        self._shape = (len(self._cases), *map(len, self._grid.values()))
        self.n_points = math.prod(self._shape)

        # Traced parameters make no new variant, so a million of their values cost nothing here.
        self._traced = self._traced_keys()
        kept = [key not in self._traced for key in self._grid]
        self._variant_shape = tuple(
            n if k else 1 for n, k in zip(self._shape, [True, *kept], strict=True)
        )
        if (n_variants := math.prod(self._variant_shape)) > _MAX_VARIANTS:
            raise InputError(
                f"The sweep has {n_variants:,} combinations of cases and of keys other than the "
                f"model's numbers, and the most is {_MAX_VARIANTS:,}. Use fewer values."
            )
        self._variants = {at: self._variant(at) for at in np.ndindex(self._variant_shape)}
        self._in_order = list(self._variants.values())
        self._code_digest: Callable[[type], list[str]] = functools.cache(code_digest)
        self._group_of = self._group()
        by_input: dict[int, list[Group]] = {}  # so that a worker needs one input at a time
        for group in dict.fromkeys(self._group_of):
            by_input.setdefault(id(group.setting.recording), []).append(group)
        self._groups = [group for groups in by_input.values() for group in groups]
        self._check_size()
        self._check_traced_values()
        self._axes = {key: np.array(self._grid[key], np.float64) for key in self._traced}
        self._check_some_point_is_valid()

    @property
    def inputs(self) -> list[str | Path | None]:
        """The files that the sweep reads: its definition, its data, and a user's modules."""
        classes = {self.resolver.experiment_class, *(x.model_class for x in self._in_order)}
        modules = [getattr(sys.modules.get(x.__module__), "__file__", None) for x in classes]
        return [self.definition.file, *self.resolver.contents, *modules]

    @property
    def coordinates(self) -> dict[str, list[Any]]:
        cases = {"case": list(self.definition.cases)} if self.definition.cases else {}
        return cases | {dimension_name(key): values for key, values in self._grid.items()}

    @property
    def neuron_steps(self) -> int:
        return sum(n * size.n_trials * size.n_steps for n, size in self._sizes())

    def cells_of(self, todo: NDArray[np.bool_]) -> int:
        """The points `todo`, times their trials."""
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
            "experiment": self.definition.experiment,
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
        """For all the trials of these points, or for so many."""
        counts = np.bincount(self._variants_at(points), minlength=len(self._variants)).tolist()
        sizes = (group.size for group in self._group_of)
        return sum(
            n * (n_trials or size.n_trials) * size.n_steps
            for n, size in zip(counts, sizes, strict=True)
        )

    def blocks(
        self,
        todo: NDArray[np.bool_] | None = None,
        begun: Sequence[NDArray[np.int64]] = (),
        gpu_cells: int = 0,
    ) -> Iterator[Block]:
        """The work, made as it is asked for: the `begun` batches, then the other points `todo`.

        `gpu_cells` is the cells that a GPU is to take at once, or zero for a CPU.
        """
        todo = np.ones(self.n_points, bool) if todo is None else todo.copy()
        begun_in: dict[Group, list[NDArray[np.int64]]] = {}
        for batch in begun:
            begun_in.setdefault(self._group_of[self._variants_at(batch[:1])[0]], []).append(batch)
            todo[batch] = False
        for group in self._groups:
            batches = [*begun_in.get(group, []), *group.batches(todo, gpu_cells)]
            widest = max(map(len, batches), default=0)
            for batch in batches:
                models, invalid = self._models(batch)
                parts = group.parts() if models else []
                tasks = [Task(group.setting, models, trials, widest) for trials in parts]
                yield Block(group.setting, batch, tasks, invalid)

    def keys(self) -> Keys:
        """Each point's key. It does not depend on which of the point's values are on the grid."""
        keys, seen = np.empty(self.n_points, KEY), Counter[str]()
        for (at, variant), group in zip(self._variants.items(), self._group_of, strict=True):
            traced = dict(sorted(variant.model_class.traced_among(variant.model_values).items()))
            points = self._points_of(at)
            seen[twin := digest([group.identity, traced])] += 1  # two cases may be the same
            shared = digest([group.identity, list(traced), seen[twin]])
            for some in np.array_split(points, math.ceil(len(points) / _POINTS_AT_ONCE)):
                rows = np.tile(np.array(list(traced.values()), np.float64), (len(some), 1))
                places = np.unravel_index(some, self._shape)
                for key, axis in self._traced.items():
                    column = list(traced).index(key.removeprefix("model."))
                    rows[:, column] = self._axes[key][places[axis]]
                keys[some] = make_keys(shared, rows)
        return keys

    def resolved(self) -> dict[str, Any]:
        """The definition with its defaults filled in, as a dict that can be run again."""
        definition, first = self.definition, next(iter(self._variants.values()))
        values = first.experiment.defaults()
        if not any(key in table for table in (self._grid, *self._cases) for key in MODEL_CHOICES):
            model = self.resolver.variant(definition.values | self._first_of_each()).model_values
            values["model.name"] = first.model_name
            values |= {f"model.{name}": value for name, value in model.items()}
        values |= {key: _as_used(key, x, first) for key, x in definition.values.items()}
        values = {k: x for k, x in values.items() if x is not None and k not in self._grid}
        tables = {"grid": self._grid, "cases": definition.cases}
        return {"experiment": definition.experiment} | _nested(values) | tables

    def models(self) -> list[dict[str, Any]]:
        """Each distinct model in full, but for the parameters that are dimensions of the grid."""
        models = [
            {"name": variant.model_name}
            | {k: x for k, x in variant.model_values.items() if f"model.{k}" not in self._traced}
            for variant in self._variants.values()
        ]
        return list({digest(model): model for model in models}.values())

    def identity(self) -> str:
        """The same for definitions that give the same result, wherever their files lie."""
        variants = [(self._identity(v), v.model_values) for v in self._variants.values()]
        axes = [(key, len(x) if is_path(key) else x) for key, x in self._grid.items()]
        return digest([variants, axes, list(self.definition.cases)])

    def _variant(self, at: tuple[int, ...]) -> Variant:
        on_grid = {key: axis[i] for (key, axis), i in zip(self._grid.items(), at[1:], strict=True)}
        return self.resolver.variant(self.definition.values | self._cases[at[0]] | on_grid)

    def _first_of_each(self) -> Values:
        return {key: axis[0] for key, axis in self._grid.items()}

    def _traced_keys(self) -> dict[str, int]:
        """The grid keys that are traced parameters of every case's model, with their axes."""
        if "model.name" in self._grid or "model.fit" in self._grid:
            return {}
        firsts = [self._variant((case, *[0] * len(self._grid))) for case in range(len(self._cases))]
        traced = [first.model_class.traced_among(first.model_values) for first in firsts]
        return {
            key: axis
            for axis, key in enumerate(self._grid, start=1)
            if key.startswith("model.") and all(key.removeprefix("model.") in x for x in traced)
        }

    def _check_traced_values(self) -> None:
        for model_class in {variant.model_class for variant in self._variants.values()}:
            for key in self._traced:
                name = key.removeprefix("model.")
                self._grid[key] = [
                    model_class.checked(name, x, "grid.model.") for x in self._grid[key]
                ]
        for key, axis in self._grid.items():
            if key in self.resolver.experiment_class.names():
                self._grid[key] = [self.resolver.experiment_class.checked(key, x) for x in axis]

    def _identity(self, variant: Variant) -> str:
        files = variant.files.values() if variant.files else {}
        files = {
            key: self.resolver.contents[value] if is_path(f"input.{key}") else str(value)
            for key, value in files.items()
            if value is not None
        }
        settings = variant.experiment.values()
        code = [self._code_digest(x) for x in (type(variant.experiment), variant.model_class)]
        return digest([self.definition.experiment, settings, files, variant.model_name, code])

    def _group(self) -> list[Group]:
        """Each variant's group."""
        groups: dict[str, Group] = {}
        group_of = []
        for at, variant in self._variants.items():
            traced = variant.model_class.traced_among(variant.model_values)
            static = {name: x for name, x in variant.model_values.items() if name not in traced}
            if (key := digest([self._identity(variant), static])) not in groups:
                recording = self.resolver.recording(variant.files)
                size = variant.experiment.size(recording)
                groups[key] = Group(Setting(variant.experiment, recording), size, key)
            groups[key].points.append(self._points_of(at))
            group_of.append(groups[key])
        return group_of

    def _points_of(self, variant: tuple[int, ...]) -> NDArray[np.int64]:
        axes: Any = [
            np.arange(n) if axis in self._traced.values() else [variant[axis]]
            for axis, n in enumerate(self._shape)
        ]
        places: Any = np.ix_(*axes)
        return np.ravel(np.ravel_multi_index(places, self._shape))

    def _variants_at(self, points: NDArray[np.int64]) -> NDArray[np.intp]:
        """Each point's place in the order of the variants."""
        places = np.unravel_index(points, self._shape)
        return np.ravel_multi_index(places, self._variant_shape, mode="wrap")

    def _models(self, points: NDArray[np.int64]) -> tuple[Sequence[Model], dict[int, str]]:
        """The models of some points of one group, and why the other points have none."""
        used, which = np.unique(self._variants_at(points), return_inverse=True)
        variants = [self._in_order[n] for n in used]
        first, places = variants[0], np.unravel_index(points, self._shape)
        columns = {
            name: np.array([variant.model_values[name] for variant in variants])[which]
            for name, value in first.model_class.traced_among(first.model_values).items()
            if any(variant.model_values[name] != value for variant in variants)
        }
        for key, axis in self._traced.items():
            columns[key.removeprefix("model.")] = self._axes[key][places[axis]]
        common = object.__new__(first.model_class).with_arrays(**first.model_values)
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


def _as_used(key: str, written: Any, variant: Variant) -> Any:
    if key in variant.experiment.names():
        return variant.experiment.checked(key, written)
    if key.startswith("model.") and key not in MODEL_CHOICES:
        return variant.model_class.checked(key.removeprefix("model."), written)
    return written


def _nested(values: Values) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in values.items():
        table, _, name = key.rpartition(".")
        (nested.setdefault(table, {}) if table else nested)[name] = value
    return nested
