"""From dotted keys to the objects that they describe: an experiment, its input and a model."""

import functools
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lgnjax import io
from lgnjax.errors import InputError, reworded, store_warning, unknown, warn
from lgnjax.experiments.base import Experiment
from lgnjax.experiments.input_files import InputFiles
from lgnjax.experiments.registry import EXPERIMENTS, find_experiment
from lgnjax.io.files import locate
from lgnjax.models.base import Model
from lgnjax.models.registry import find_model
from lgnjax.sweep.definition import Definition, Values, is_path
from lgnjax.sweep.objects import Data, checksum

MODEL_CHOICES = ("model.name", "model.preset", "model.fit")
"""The keys that choose a model and its defaults, as opposed to its parameters."""


@dataclass(frozen=True, eq=False)
class Variant:
    """What one case, with one value of each grid key, comes to."""

    experiment: Experiment
    files: InputFiles | None
    model_name: str
    model_class: type[Model]
    model_values: dict[str, Any]
    """Every parameter. Each is valid, but their combination has not been checked."""

    @property
    def traced(self) -> dict[str, float]:
        return self.model_class.traced_among(self.model_values)

    def value_of(self, key: str) -> Any:
        table, _, name = key.partition(".")
        if table == "model":
            return self.model_values.get(name)
        return getattr(self.files, name) if table == "input" else self.experiment.values()[key]

    def unchecked_model(self) -> Model:
        return object.__new__(self.model_class).with_arrays(**self.model_values)


class VariantMaker:
    """Checks a definition's keys, and reads each of its files once."""

    def __init__(self, definition: Definition) -> None:
        if not definition.experiment:
            raise InputError(
                'The definition names no experiment. Begin it with experiment = "NAME", above '
                f"any [table]. Choose from: {', '.join(EXPERIMENTS)}."
            )
        self._objects, name = definition.objects, definition.experiment
        self.experiment_class: type[Experiment] = self._objects.get(name) or find_experiment(name)
        self.checksums: dict[str, str] = {}
        """By the path as it is written."""
        self.contents: dict[str, str] = {}
        """What each path reads, wherever it lies. ``a.h5:/x`` and ``a.h5:/y`` differ."""
        self._checksum = functools.cache(io.checksum)
        self._folder = definition.folder
        self._recordings: dict[InputFiles | None, Any] = {None: None}
        self._fits: dict[str, Any] = {}

    def variant(self, values: Values) -> Variant:
        tables: dict[str, Values] = {"model": {}, "input": {}, "": {}}
        for key, value in values.items():
            table, _, name = key.partition(".")
            if table in ("model", "input") and name:
                tables[table][name] = self._located(key, value) if is_path(key) else value
            else:
                tables[""][key] = value
        try:
            model = self._model(tables["model"])
            experiment = self._experiment(tables[""], model[1])
        except InputError as error:
            raise _with_grid_hint(error, values) from None
        files = self._files(tables["input"]) if tables["input"] else None
        for name in experiment.generated_only if files else ():
            if experiment.values()[name] != experiment.defaults()[name]:
                raise InputError(
                    f"{name} describes generated input, but input.file gives a recording. "
                    "Remove one of them."
                )
        return Variant(experiment, files, *model)

    def recording(self, files: InputFiles | None) -> Any:
        if files is not None and files not in self._recordings:
            with reworded(_flags_as_keys):
                self._recordings[files] = self.experiment_class.read(files)
        return self._recordings[files]

    def _files(self, values: Values) -> InputFiles:
        for key in "train", "stimulus_file":  # an object needs no file beside it
            if "file" not in values and isinstance(self._objects.get(str(values.get(key))), Data):
                values["file"] = values.pop(key)
        files = InputFiles.from_values(values, "input.")
        names = (x for value in values.values() for x in np.ravel(value).tolist())
        given = {
            name: self._objects[name] for name in names if isinstance(self._objects.get(name), Data)
        }
        for name, data in given.items():
            if name not in self.contents:
                self.contents[name] = self.checksums[name] = checksum(data)
        return files.holding(given)

    def _located(self, key: str, written: Any) -> str:
        if isinstance(written, str) and isinstance(self._objects.get(written), Data):
            return written
        if not (isinstance(written, str) and written):
            raise InputError(f"{key} is {written!r}, but it must be a file's path, in quotes.")
        path = self._folder / Path(written).expanduser()
        if "\\" in written and not path.exists():  # written on Windows
            path = self._folder / written.replace("\\", "/")
        self.checksums[written] = self._checksum(str(path))
        if str(path) not in self.contents:
            self.contents[str(path)] = self.checksums[written] + locate(path)[1]
        return str(path)

    def _experiment(self, values: Values, model_class: type[Model]) -> Experiment:
        names = self.experiment_class.names()
        for key in sorted(values.keys() - names):
            if own := [name for name in names if name.startswith(f"{key}.")]:
                raise InputError(
                    f"{key} is {values[key]!r}, but it must be a table, written [{key}]. "
                    f"Set one of its keys, such as {own[0]}."
                )
            in_tables = [f"model.{name}" for name in model_class.names()]
            in_tables += [f"input.{name}" for name in InputFiles.names()]
            table, _, last = key.rpartition(".")
            siblings = [name for name in names if table and name.startswith(f"{table}.")]
            meant = [name for name in (*names, *in_tables) if name.rpartition(".")[2] == last]
            if meant:
                others = f" The keys of [{table}] are {', '.join(siblings)}." if siblings else ""
                raise InputError(f"Unknown key {key!r}. Did you mean {meant[0]!r}?{others}")
            if siblings:
                raise unknown("key", key, siblings)
            raise unknown(
                "key", key, [*names, "model", "input", "grid", "sample", "cases", *in_tables]
            )
        return self.experiment_class.from_values(values)

    def _model(self, values: Values) -> tuple[str, type[Model], Values]:
        """Later sources win: defaults, a preset or a saved fit or an object, the given values."""
        name, preset, fit_path = (values.pop(key, None) for key in ("name", "preset", "fit"))
        if preset is not None and fit_path is not None:
            raise InputError("model.preset and model.fit both set the parameters. Remove one.")
        if fit_path is not None:
            fit = self._fit(fit_path)
            if name not in (None, fit.model):
                raise InputError(
                    f"model.name is {name!r}, but {fit_path} is a fit of {fit.model!r}. "
                    "Remove model.name."
                )
            name, values = fit.model, fit.parameters | values
        name = str(self.experiment_class.default_model if name is None else name)
        if isinstance(cell := self._objects.get(name), Model):
            if preset is not None:
                raise InputError("The model is an object, and model.preset is set too. Remove one.")
            name, values = self._objects.named("model.name", type(cell)), cell.values() | values
        model_class = self._objects.get(name) or find_model(name)
        if preset is not None:
            if str(preset) not in model_class.presets:
                raise unknown(f"{name} preset", str(preset), model_class.presets)
            values = {**model_class.presets[str(preset)], **values}
        for key in values.keys() - model_class.names():
            if key in self.experiment_class.names():
                raise InputError(
                    f"Unknown key 'model.{key}'. Did you mean {key!r}? It goes above any [table]."
                )
            known = [*(f"model.{name}" for name in model_class.names()), *MODEL_CHOICES]
            raise unknown(f"key for the {name} model:", f"model.{key}", known)
        checked = {key: model_class.checked(key, value, "model.") for key, value in values.items()}
        return name, model_class, model_class.defaults() | checked

    def _fit(self, path: str) -> Any:
        """The result keeps the fit's warnings and its caveats. Only the warnings are issued."""
        from lgnjax.fitting.saved import caveats_of, load_fit, warnings_of

        if path not in self._fits:
            fit = self._fits[path] = load_fit(path)
            with suppress(LookupError, TypeError):  # a file written by hand has no summary
                for tell, find in (warn, warnings_of), (store_warning, caveats_of):
                    if found := " ".join(find(fit.summary)):
                        tell(f"From the fit {Path(path).name}: {found}")
        return self._fits[path]


def _flags_as_keys(message: str) -> str:
    """Advice as a definition takes it: ``--time-unit ms`` is ``input.time_unit="ms"``."""

    def as_key(flag: re.Match[str]) -> str:
        if (name := flag["name"].replace("-", "_")) not in InputFiles.names():
            return flag[0]
        value = f'"{text}"' if (text := flag["value"] or "").isalpha() else text
        verb = flag["verb"] and ("Set " if flag["verb"].istitle() else "set ")
        return f"{verb or ''}input.{name}" + (f"={value}" if value else "")

    value = r"(?: (?P<value>(?:s|ms|us|samples|-?\d+(?:\.\d+)?)\b))?"
    return re.sub(
        rf"(?P<verb>\b(?:[Pp]ass|[Aa]dd|[Gg]ive) )?--(?P<name>[a-z-]+){value}", as_key, message
    )


def _with_grid_hint(error: InputError, values: Values) -> InputError:
    """Several values for a key that takes one were probably meant for the grid."""
    for key, value in values.items():
        if isinstance(value, list) and str(error).startswith(f"{key} is {value!r}"):
            return InputError(f"{error} To sweep it, set grid.{key}.")
    return error
