"""From a definition as it is written to a checked one, with the objects that it describes."""

import dataclasses
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import InputError, reworded, warn
from lgnjax.experiments.base import Experiment
from lgnjax.experiments.input_files import InputFiles
from lgnjax.sweep.definition import Definition, Values, dimension_name
from lgnjax.sweep.keys import digest
from lgnjax.sweep.relative import made_absolute, with_factors_explained
from lgnjax.sweep.sample import DIMENSION, sample_range, sample_values, sampled_keys
from lgnjax.sweep.variants import MODEL_CHOICES, Variant, VariantMaker

_MAX_VARIANTS = 20_000


@dataclass(frozen=True)
class Axis:
    """A dimension of the sweep, other than the cases."""

    name: str
    values: dict[str, list[Any]]
    """For each dotted key that it varies, the value at each place."""
    is_traced: bool = False
    """Whether all its keys are traced parameters, of which a million values make no variant."""

    is_sample: bool = False

    @property
    def labels(self) -> list[Any]:
        return list(range(len(self))) if self.is_sample else next(iter(self.values.values()))

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def at(self, place: int) -> Values:
        return {key: values[place] for key, values in self.values.items()}


@dataclass(eq=False)
class Resolved:
    """A sweep whose values are checked, and whose input is read.

    Points are numbered in row-major order over `coordinates`: the cases, then each axis.
    """

    definition: Definition
    axes: list[Axis]
    variants: list[Variant]
    """In row-major order over the cases and the axes that are not traced."""
    recordings: Mapping[InputFiles | None, Any]
    checksums: dict[str, str]
    """By each file's path as it is written."""
    contents: dict[str, str]
    """What each path reads, wherever it lies."""
    filled_in: dict[str, Any]
    """The definition with its defaults, as a dict that can be run again."""

    def __post_init__(self) -> None:
        n_cases = max(1, len(self.definition.cases))
        self.shape = (n_cases, *map(len, self.axes))
        self.n_points = math.prod(self.shape)
        self._variant_shape = _variant_shape(n_cases, self.axes)
        self._columns = {
            key.removeprefix("model."): (number, np.array(values, np.float64))
            for number, axis in enumerate(self.axes, start=1)
            for key, values in axis.values.items()
            if axis.is_traced
        }

    @property
    def coordinates(self) -> dict[str, list[Any]]:
        cases = {"case": list(self.definition.cases)} if self.definition.cases else {}
        return cases | {axis.name: axis.labels for axis in self.axes}

    @property
    def sampled(self) -> dict[str, list[Any]]:
        """The coordinates along the dimension of the sample."""
        columns = next((axis.values for axis in self.axes if axis.is_sample), {})
        return {dimension_name(key): values for key, values in columns.items()}

    @property
    def inputs(self) -> list[str | Path | None]:
        """The files that the sweep reads: its definition, its data, and a user's modules."""
        classes = {x for each in self.variants for x in (type(each.experiment), each.model_class)}
        modules = [getattr(sys.modules.get(x.__module__), "__file__", None) for x in classes]
        return [self.definition.file, *self.contents, *modules]

    def points_of(self, variant: int) -> NDArray[np.int64]:
        at = np.unravel_index(variant, self._variant_shape)
        sides = zip(self.shape, self._variant_shape, at, strict=True)
        places: Any = np.ix_(*(np.arange(n) if kept < n else [i] for n, kept, i in sides))
        return np.ravel(np.ravel_multi_index(places, self.shape))

    def variants_at(self, points: NDArray[np.int64]) -> NDArray[np.intp]:
        places = np.unravel_index(points, self.shape)
        return np.ravel_multi_index(places, self._variant_shape, mode="wrap")

    def traced_columns(self, points: NDArray[np.int64]) -> dict[str, NDArray[np.float64]]:
        """The values at these points of the model's parameters that are on traced axes."""
        places = np.unravel_index(points, self.shape)
        return {name: values[places[axis]] for name, (axis, values) in self._columns.items()}

    def models(self) -> list[dict[str, Any]]:
        """Each distinct model in full, but for the parameters on traced axes."""
        models = [
            {"name": variant.model_name}
            | {name: x for name, x in variant.model_values.items() if name not in self._columns}
            for variant in self.variants
        ]
        return list({digest(model): model for model in models}.values())


def resolve(written: Definition) -> Resolved:
    """Check every value and read each file once. `written` is left as it is."""
    maker = VariantMaker(written)
    definition = made_absolute(_adapted(written, maker.experiment_class), maker)
    with reworded(lambda message: with_factors_explained(written, message)):
        return _resolved(definition, maker)


def _resolved(definition: Definition, maker: VariantMaker) -> Resolved:
    cases = list(definition.cases.values()) or [{}]
    axes = [Axis(dimension_name(key), {key: values}) for key, values in definition.grid.items()]
    if definition.sample:
        axes.append(
            _sample_axis(
                definition, maker, cases[0] | {k: x[0] for k, x in definition.grid.items()}
            )
        )

    def variant(case: Values, places: tuple[int, ...]) -> Variant:
        on_axes = {
            k: x for axis, i in zip(axes, places, strict=True) for k, x in axis.at(i).items()
        }
        return maker.variant(definition.values | case | on_axes)

    origin = (0,) * len(axes)
    firsts = [variant(case, origin) for case in cases]
    swept = {key for axis in axes for key in axis.values}
    is_one_model = not swept & {"model.name", "model.fit"}
    axes = [_checked(axis, firsts, is_one_model) for axis in axes]
    shape = _variant_shape(len(cases), axes)
    if (n_variants := math.prod(shape)) > _MAX_VARIANTS:
        raise InputError(
            f"The sweep has {n_variants:,} combinations of cases and of keys other than the "
            f"model's numbers, and the most is {_MAX_VARIANTS:,}. Use fewer values."
        )
    variants = [variant(cases[at[0]], at[1:]) for at in np.ndindex(shape)]
    recordings = {x.files: maker.recording(x.files) for x in variants}
    is_chosen = any(key in table for table in (swept, *cases) for key in MODEL_CHOICES)
    filled_in = _filled_in(
        definition, axes, variants[0], None if is_chosen else variant({}, origin)
    )
    return Resolved(
        definition, axes, variants, recordings, maker.checksums, maker.contents, filled_in
    )


def _sample_axis(definition: Definition, maker: VariantMaker, first: Values) -> Axis:
    """`first` has the values of the first case, and of the first point of the grid."""
    ranges = {key: x for key, x in definition.sample.items() if isinstance(x, dict)}
    spans = {key: sample_range(key, x) for key, x in ranges.items()}
    whole = set()
    for end in ("stop", "start"):  # both must be valid
        at_end = {key: getattr(span, end) for key, span in spans.items()}
        found = maker.variant(definition.values | first | at_end) if spans else None
        whole = {key for key in spans if found and isinstance(found.value_of(key), int)}
    seed = Experiment.checked("seed", definition.values.get("seed", 0))
    return Axis(DIMENSION, sample_values(definition.sample, seed, whole), is_sample=True)


def _variant_shape(n_cases: int, axes: list[Axis]) -> tuple[int, ...]:
    return (n_cases, *(1 if axis.is_traced else len(axis) for axis in axes))


def _adapted(definition: Definition, experiment: type[Experiment]) -> Definition:
    """With the experiment's own axes, and for a recording without what varies generated input."""
    given = {*definition.values, *definition.grid, *definition.sample}
    in_cases = {key for case in definition.cases.values() for key in case}
    own = experiment.default_grid
    grid = {key: list(x) for key, x in own.items() if key not in given | in_cases} | definition.grid
    has_input = given & {"input.file", "input.train", "input.stimulus_file"}
    generated = set(experiment.generated_only if has_input else ())
    cases = {name: x for name, x in definition.cases.items() if not generated & x.keys()}
    for left_out in (
        [f"cases.{name}" for name in definition.cases if name not in cases],
        [f"grid.{key}" for key in grid if key in generated],
        [f"sample.{key}" for key in definition.sample if key in generated],
    ):
        if left_out:
            warn(
                "input.file gives a recording, so what describes generated input is left out: "
                f"{', '.join(left_out)}."
            )
    grid = {key: values for key, values in grid.items() if key not in generated}
    sample = {key: x for key, x in definition.sample.items() if key not in generated}
    sample = sample if sampled_keys(sample) else {}
    empty = {name for name in experiment.tables() if definition.values.get(name) == {}}
    values = {key: x for key, x in definition.values.items() if key not in empty}
    return dataclasses.replace(definition, values=values, grid=grid, cases=cases, sample=sample)


def _checked(axis: Axis, firsts: list[Variant], is_one_model: bool) -> Axis:
    """With its values in their parameters' types, given the first variant of each case."""
    names = {key: key.removeprefix("model.") for key in axis.values if key.startswith("model.")}
    is_traced = is_one_model and all(names.get(k) in x.traced for k in axis.values for x in firsts)
    if is_traced and axis.is_sample:  # equal points need variants, to tell their keys apart
        is_traced = len(set(zip(*axis.values.values(), strict=True))) == len(axis)
    experiment, values = firsts[0].experiment, dict(axis.values)
    for key, column in axis.values.items():
        if key in experiment.names():
            values[key] = [experiment.checked(key, x) for x in column]
        for model in {first.model_class for first in firsts} if is_traced else ():
            values[key] = [
                model.checked(names[key], x, "sample.model." if axis.is_sample else "grid.model.")
                for x in column
            ]
    return dataclasses.replace(axis, values=values, is_traced=is_traced)


def _filled_in(
    definition: Definition, axes: list[Axis], first: Variant, common: Variant | None
) -> dict[str, Any]:
    """`common` has the model that all cases start from, if they have one."""
    values = first.experiment.defaults()
    if common:
        values["model.name"] = common.model_name
        values |= {f"model.{name}": value for name, value in common.model_values.items()}
    values |= {key: _as_used(key, x, first) for key, x in definition.values.items()}
    if common:  # in place of the name of a model object, which has given its parameters
        values["model.name"] = common.model_name
    swept = {key: column for axis in axes for key, column in axis.values.items()}
    nested: dict[str, Any] = {"experiment": definition.experiment}
    for key, value in values.items():
        if value is not None and key not in swept:
            table, _, name = key.rpartition(".")
            (nested.setdefault(table, {}) if table else nested)[name] = value
    if definition.sample:
        nested["sample"] = definition.sample
    return nested | {
        "grid": {key: swept[key] for key in definition.grid},
        "cases": definition.cases,
    }


def _as_used(key: str, written: Any, variant: Variant) -> Any:
    if key in variant.experiment.names():
        return variant.experiment.checked(key, written)
    if key.startswith("model.") and key not in MODEL_CHOICES:
        return variant.model_class.checked(key.removeprefix("model."), written)
    return written
