"""What a point's result depends on, as keys that stay the same from release to release."""

import functools
import json
import math
from collections import Counter
from collections.abc import Callable, Mapping
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.parameters import Parameters
from lgnjax.data.registry import is_bundled
from lgnjax.data.versions import installed
from lgnjax.models.fingerprint import fingerprint
from lgnjax.sweep.code import code_digest, source_digests
from lgnjax.sweep.definition import is_path
from lgnjax.sweep.keys import KEY, Keys, digest, make_keys
from lgnjax.sweep.resolve import Resolved
from lgnjax.sweep.variants import Variant

_POINTS_AT_ONCE = 1 << 14


class Identity:
    """A key leaves out a user's code, which `code` describes beside the keys.

    With `with_source`, the keys are those of the first release, which held digests of that code.
    """

    def __init__(self, sweep: Resolved, with_source: bool = False) -> None:
        self._sweep = sweep
        self._code: Callable[[type], list[str]] = functools.cache(
            code_digest if with_source else lambda _: []
        )

    def of_group(self, variant: Variant) -> str:
        """Equal for the variants that differ in their traced parameters alone."""
        traced = variant.traced
        static = {name: x for name, x in variant.model_values.items() if name not in traced}
        return digest([self._of_setting(variant), _keyed(variant.model_class, static)])

    def of_sweep(self) -> str:
        """The same for definitions that give the same result, wherever their files lie."""
        sweep = self._sweep
        variants = [
            (self._of_setting(x), _keyed(x.model_class, x.model_values)) for x in sweep.variants
        ]
        axes = [
            (key, len(values) if is_path(key) else values)
            for axis in sweep.axes
            for key, values in axis.values.items()
        ]
        code = [x["steps"] if _is_traced(x) else x["modules"] for x in self.code.values()]
        return digest([variants, axes, list(sweep.definition.cases), *code])

    def keys(self) -> Keys:
        """Each point's key. It does not depend on which of the point's values are on the grid."""
        sweep = self._sweep
        keys, seen = np.empty(sweep.n_points, KEY), Counter[str]()
        for number, variant in enumerate(sweep.variants):
            group, traced = self.of_group(variant), dict(sorted(variant.traced.items()))
            seen[twin := digest([group, traced])] += 1  # two cases may be the same
            points = sweep.points_of(number)
            for some in np.array_split(points, math.ceil(len(points) / _POINTS_AT_ONCE)):
                rows = np.tile(np.array(list(traced.values()), np.float64), (len(some), 1))
                for name, column in sweep.traced_columns(some).items():
                    rows[:, list(traced).index(name)] = column
                for which, kept in _keyed_columns(variant.model_class, list(traced), rows):
                    names = [name for name, is_kept in zip(traced, kept, strict=True) if is_kept]
                    shared = digest([group, names, seen[twin]])
                    keys[some[which]] = make_keys(shared, rows[which][:, kept])
        return keys

    @functools.cached_property
    def code(self) -> dict[str, dict[str, Any]]:
        """For each of a user's own classes, digests of its modules, and of a model's steps."""
        versions = [installed(name) for name in ("jax", "lgnjax")]
        found: dict[str, dict[str, Any]] = {}
        for variant in self._sweep.variants:
            experiment, model = self._sweep.definition.experiment, variant.model_name
            for name, cls in (experiment, type(variant.experiment)), (model, variant.model_class):
                if not is_bundled(cls) and name not in found:
                    found[name] = {"modules": source_digests(cls), "steps": {}, "by": versions}
            # A __post_init__ can change the parameters, which the step does not show.
            if model in found and variant.model_class.__post_init__ is Parameters.__post_init__:
                cell, dt_ms = variant.unchecked_model(), variant.experiment.dt_ms
                structure = digest([cell.structure()[1], dt_ms])[:16]
                if structure not in found[model]["steps"]:
                    found[model]["steps"][structure] = fingerprint(cell, dt_ms)
        return found

    def _of_setting(self, variant: Variant) -> str:
        sweep, kind = self._sweep, type(variant.experiment)
        inputs = {
            key: sweep.contents[value] if is_path(f"input.{key}") else str(value)
            for key, value in (variant.files.values() if variant.files else {}).items()
            if value is not None
        }
        settings = _keyed(kind, variant.experiment.values())
        code = [self._code(kind), self._code(variant.model_class)]
        return digest([sweep.definition.experiment, settings, inputs, variant.model_name, code])


def changed_code(stored: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """A phrase for each of a user's classes that is not what it was, given two of `Identity.code`.

    A model is judged by its step wherever that can be compared, so comments do not count.
    """
    changes = []
    for name in sorted(stored.keys() & now.keys()):
        old, new = stored[name], now[name]
        modules = sorted({x for x, _ in old["modules"].items() ^ new["modules"].items()})
        steps = [(x, new["steps"][key]) for key, x in old["steps"].items() if key in new["steps"]]
        by_step = old["by"] == new["by"] and _is_traced(old) and _is_traced(new)
        if any(a != b for a, b in steps) if by_step else modules:
            where = f", in the module {' and '.join(modules)}" if modules else ""
            changes.append(f"the code of {name} has changed{where}")
    return changes


def _is_traced(code: Mapping[str, Any]) -> bool:
    return bool(code["steps"]) and all(code["steps"].values())


def _find_later_defaults(cls: type) -> dict[str, Any]:
    """The bundled parameters that the first release lacked, with their defaults.

    Each has a default that keeps the results as they were, and so enters a key only if changed.
    """
    first = json.loads(files("lgnjax.sweep").joinpath("first_parameters.json").read_text())
    bundled: Any = next(base for base in cls.__mro__ if is_bundled(base))
    had = first.get(bundled.__name__, "").split()
    return {name: value for name, value in bundled.defaults().items() if name not in had}


_later_defaults: Callable[[type], dict[str, Any]] = functools.cache(_find_later_defaults)


def _keyed(cls: type[Parameters], values: Mapping[str, Any]) -> dict[str, Any]:
    later = _later_defaults(cls)
    return {name: x for name, x in values.items() if name not in later or x != later[name]}


def _keyed_columns(
    cls: type[Parameters], names: list[str], rows: NDArray[np.float64]
) -> list[tuple[Any, NDArray[np.bool_]]]:
    """As `_keyed`, for a table of values: sets of rows, each with the columns that it keeps."""
    later = _later_defaults(cls)
    kept = rows != np.array([later.get(name) for name in names], np.float64)  # None gives NaN
    if (kept == kept[0]).all():
        return [(slice(None), kept[0])]
    kinds, kind_of = np.unique(kept, axis=0, return_inverse=True)
    return [(kind_of.ravel() == number, kind) for number, kind in enumerate(kinds)]
