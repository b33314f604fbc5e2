"""Many models of one structure, as a column of numbers for each parameter in which they differ."""

import operator
from collections.abc import Callable, Mapping, Sequence
from types import MethodType
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.registry import is_bundled
from lgnjax.errors import InputError
from lgnjax.models.base import Model
from lgnjax.models.mistakes import blamed_on


class ModelColumns(Sequence[Model]):
    """A sequence that makes a model only when one is asked for, and checks none of them."""

    def __init__(self, common: Model, columns: Mapping[str, NDArray[Any]], length: int) -> None:
        self.common, self.columns, self._length = common, dict(columns), length

    @classmethod
    def of(cls, models: Sequence[Model]) -> "ModelColumns":
        if isinstance(models, ModelColumns):
            return models
        if not _have_one_structure(models):
            raise InputError(
                "Models that run together must be of one class, and differ in float parameters "
                "only (noise_hold_ms excepted). Run them separately, or as the cases of a sweep."
            )
        first = models[0]
        columns = {
            x: np.array([getattr(model, x) for model in models]) for x in first.traced_values()
        }
        return cls(
            first, {name: x for name, x in columns.items() if (x != x[0]).any()}, len(models)
        )

    def __len__(self) -> int:
        return self._length

    @overload
    def __getitem__(self, which: int) -> Model: ...

    @overload
    def __getitem__(self, which: slice | NDArray[Any]) -> "ModelColumns": ...

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, slice | np.ndarray):
            columns = {name: column[which] for name, column in self.columns.items()}
            return ModelColumns(self.common, columns, len(np.arange(self._length)[which]))
        index = range(self._length)[which]
        return self.common.with_arrays(**{k: float(x[index]) for k, x in self.columns.items()})

    def traced_values(self) -> dict[str, NDArray[np.float32]]:
        """Every traced parameter of every model. What float32 cannot hold is infinite."""
        values: dict[str, Any] = self.common.traced_values() | self.columns
        with np.errstate(over="ignore"):
            return {name: np.full(self._length, x, np.float32) for name, x in values.items()}

    def refusals(self, check: Callable[[Model], None]) -> dict[int, str]:
        """Models that agree in all the parameters that the check reads are asked only once.

        It must read them as plain attributes, as the checks of this package do.
        """
        read: set[str] = set()
        while True:
            known = set(read)
            firsts, group = self._groups(known)
            reasons = [self._refusal(check, self[first], read) for first in firsts]
            if read == known:
                refused = np.flatnonzero(np.array([x is not None for x in reasons], bool)[group])
                return {int(index): str(reasons[group[index]]) for index in refused}

    def _groups(self, names: set[str]) -> tuple[list[int], NDArray[np.intp]]:
        """The first model with each combination of these parameters, and every model's own."""
        firsts, group = np.arange(min(1, self._length)), np.zeros(self._length, np.intp)
        for name in names:
            codes = group * self._length + np.unique(self.columns[name], return_inverse=True)[1]
            _, firsts, group = np.unique(codes, return_index=True, return_inverse=True)
        return firsts.tolist(), group

    def _refusal(self, check: Callable[[Model], None], model: Model, read: set[str]) -> str | None:
        """Adds the columns that were looked at to `read`."""
        watched: Any = _Watched(model)
        _outcome(check, watched)
        read.update(self.columns.keys() & watched.seen)
        return _outcome(check, model)


def refusals(
    models: Sequence[Model], check: Callable[[Model], None], *others: Callable[..., None]
) -> dict[int, str]:
    """The models for which `check` raises an `InputError`, with its message.

    It may call the models' own checks, and the `others`. If any is a user's, every model is asked.
    """
    if isinstance(models, ModelColumns):
        kind = type(models.common)
        if all(map(is_bundled, [kind.check, kind.check_step, kind.__post_init__, *others])):
            return models.refusals(check)
    return {n: x for n, model in enumerate(models) if (x := _outcome(check, model)) is not None}


def _outcome(check: Callable[[Model], None], model: Model) -> str | None:
    with blamed_on(type(model)):
        try:
            check(model)
        except InputError as error:
            return str(error)
    return None


class _Watched:
    """Stands for a model, also within its methods, and notes which attributes are read."""

    def __init__(self, model: Model) -> None:
        self._model, self.seen = model, set[str]()

    def __getattr__(self, name: str) -> Any:
        self.seen.add(name)
        found = getattr(self._model, name)
        is_method = isinstance(found, MethodType) and found.__self__ is self._model
        return MethodType(found.__func__, self) if is_method else found


def _have_one_structure(models: Sequence[Model]) -> bool:
    """Models that agree in the types of their values, and in what is static, are asked once."""
    first = models[0]
    if len(set(map(type, models))) > 1:
        return False
    static = operator.attrgetter("__class__", *set(first.names()) - first.traced_values().keys())
    kinds = {(static(model), *map(type, vars(model).values())): model for model in models}
    return len({model.structure() for model in kinds.values()}) == 1
