"""The table of trials in a NumPy, MATLAB, HDF5 or NWB file."""

import re
from collections import defaultdict

import numpy as np

from lgnjax.errors import InputError
from lgnjax.io.columns.cells import (
    Column,
    Table,
)
from lgnjax.io.columns.clock import Unit
from lgnjax.io.columns.headings import (
    DURATION,
    SPIKE,
    START,
    STOP,
    TRIAL,
    TRIALS_REMEDY,
    condition_rank,
)
from lgnjax.io.containers import nwb, saved
from lgnjax.io.containers.trees import Tree, Variable, as_text
from lgnjax.io.containers.variables import is_named_as_train
from lgnjax.io.files import AbsentError

_ONSETS = re.compile(r"stim|stimulus|(stim|stimulus|trial)(on|times|ontimes?)")


def trials_in_tree(tree: Tree, part: str) -> tuple[Table, Unit]:
    if nwb.is_nwb(tree):
        return nwb.trials_table(tree, part)
    if not part and saved.is_pynapple(tree):
        raise AbsentError(f"{tree.where} holds a time support, but no trials. {TRIALS_REMEDY}")
    return _table_in(tree, part)


def _table_in(tree: Tree, part: str) -> tuple[Table, Unit]:
    """The vector of onsets, with the vectors of its length and any single duration."""
    variables = tree.under(part)
    variables = _fields_of_struct_array(variables) or variables
    arrays = [variable for variable in variables if variable.is_numeric and variable.size]
    for matrix in arrays:
        named = matrix.path == part or matrix.heading.rank(TRIAL) is not None
        if named and len(matrix.shape) == 2 and matrix.ndim == 2 and matrix.shape[1] in (2, 3):
            columns = [Column("", column, tree.where) for column in matrix.values.T]
            return Table(columns, tree.where), tree.unit_of(matrix)
    vectors = [v for v in arrays if v.ndim == 1 and "frame" not in v.key]
    onsets = [v for v in vectors if v.heading.has(START - {"on"})] or [
        v
        for v in vectors
        if _ONSETS.fullmatch(v.key) and (np.diff(v.values.ravel().astype(float)) > 0).all()
    ]
    if len(onsets) > 1:
        names = ", ".join(variable.path for variable in onsets)
        raise InputError(
            f"Any of {names} in {tree.where} may be the trials' onsets. {TRIALS_REMEDY}"
        )
    if not onsets:
        raise AbsentError(f"{tree.where} holds no trial onsets. {TRIALS_REMEDY}")
    start = onsets[0]
    unit = tree.unit_of(start)
    columns = [Column("start", start.values.ravel(), tree.where)]
    for variable in variables:
        if variable is start:
            continue
        if (
            variable.size == start.size
            and variable.ndim == 1
            and _describes_trials(variable, start)
        ):
            columns.append(Column(variable.heading.text, variable.values.ravel(), tree.where))
        elif _is_trial_duration(variable):
            lengths = np.full(start.size, variable.values.ravel()[0])
            columns.append(Column(variable.heading.text, lengths, tree.where))
    if len(columns) == 1:
        raise AbsentError(
            f"{tree.where} has onsets in {start.path}, but no stops, duration or values, so "
            f"it defines no trials. {TRIALS_REMEDY}"
        )
    return Table(columns, tree.where), unit


def _fields_of_struct_array(variables: list[Variable]) -> list[Variable]:
    """MATLAB's ``trials(k).start``, ``trials(k).direction``, ... as one vector for each field."""
    fields: dict[str, list[Variable]] = defaultdict(list)
    for variable in variables:
        array, _, number = variable.parent.rpartition("/")
        if number.isdecimal() and not variable.heading.has(SPIKE):
            fields[f"{array}/{variable.heading.text}"].append(variable)
    vectors = [
        Variable.holding(path, [_single(item) for item in items])
        for path, items in fields.items()
        if all(item.size <= 1 for item in items)
    ]
    starts = [vector for vector in vectors if vector.heading.has(START - {"on"})]
    return vectors + variables if starts else []


def _single(variable: Variable) -> float | str:
    if variable.dtype.kind == "U":
        return as_text(variable.values)
    return float(variable.values.ravel()[0]) if variable.size else np.nan


def _describes_trials(variable: Variable, start: Variable) -> bool:
    name = variable.heading
    if name.has(STOP | DURATION) or condition_rank(name.words) is not None:
        return True
    return variable.parent == start.parent and (
        bool(start.parent) or not is_named_as_train(variable)
    )


def _is_trial_duration(variable: Variable) -> bool:
    words = set(variable.heading.words)
    named = bool(words & DURATION) and words <= DURATION | {"stimulus", "stim", "trial"}
    named &= not variable.parent.rpartition("/")[2].isdecimal()  # of one trial only
    return (
        named and variable.size == 1 and variable.is_numeric and np.isfinite(variable.values).all()
    )
