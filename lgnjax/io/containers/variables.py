"""Which variables of a NumPy, HDF5 or MATLAB file are spike trains."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import InputError, unknown, warn
from lgnjax.io.columns.cells import Column, Table, is_whole, to_label
from lgnjax.io.columns.headings import CONDITION, LABEL, SIDE, SITE, SPIKE, TIME, TRIAL, heading
from lgnjax.io.columns.layouts import ONLY_TRAIN, RawTrain, is_even, runs_across, trains_in_table
from lgnjax.io.containers.trees import Tree, Variable, as_text
from lgnjax.io.files import AbsentError
from lgnjax.io.tables.read import choose_columns

_CELLS = SPIKE | {"retina", "retinal", "rgc", "lgn", "pre", "post"}
_CELLS |= {"unit", "cell", "neuron", "train"}
# What is measured of each spike, and says nothing of whose it is.
_MEASURES = frozenset({"amp", "amps", "amplitude", "amplitudes", "peak", "valley", "width"})
_MEASURES |= {"energy", "frame", "frames"}


def trains_in_tree(tree: Tree, part: str) -> list[RawTrain]:
    """The trains at or below `part`, leaving out stimuli, parameters and other side variables."""
    groups: dict[str, list[Variable]] = defaultdict(list)
    for variable in _without_descriptions(tree, part):
        groups[variable.parent].append(variable)
    labelled: dict[str, list[RawTrain]] = {}
    candidates = []
    for parent, members in groups.items():
        wanted = [v for v in members if v.path == part or _may_be_train(v, part, members)]
        if pair := _times_and_labels(tree, wanted, members):
            time, labelled[parent] = pair
            wanted = [v for v in wanted if v.size != time.size]
        candidates += wanted

    trains = []
    for variable in candidates:
        wide = variable.ndim == 2 and min(variable.shape) >= 8  # `spikes` may be their waveforms
        sure = variable.path == part or (is_named_as_train(variable) and not wide)
        try:
            trains += _trains_in(tree, variable, sure or len(candidates) + len(labelled) == 1)
        except AbsentError:
            if len(candidates) == 1 and not labelled:
                raise
            warn(
                f"In {tree.where}, {variable.path} does not look like spike times and is left out. "
                f"To read it, add :{variable.path} to the file's name."
            )
    trains = _without_counts(tree, trains, part)
    for parent, members_found in labelled.items():
        for train in members_found:
            if len(labelled) > 1:
                train.name = f"{parent}/{train.name}".lstrip("/")
            trains.append(train)
    if not trains:
        raise AbsentError(
            f"{tree.where} holds no spike times that lgnjax can recognise. It holds: "
            f"{tree.listing}. To choose a variable, add :NAME to the file's name."
        )
    for path, why in tree.unreadable.items():
        if path.startswith(part) and not any(heading(name).is_side for name in path.split("/")):
            warn(f"In {tree.where}, {path} is {why}.")
    return trains


def _without_descriptions(tree: Tree, part: str) -> list[Variable]:
    """In a CellExplorer struct, only `times` is read. Its other fields describe or repeat those."""
    structs = [v.parent for v in tree.under(part) if v.path.rpartition("/")[2] == "UID"]
    prefixes = [f"{struct}/".lstrip("/") for struct in structs]
    prefixes = [x for x in prefixes if f"{x}times/1" in tree.variables and not part.endswith("UID")]
    return [
        v
        for v in tree.under(part)
        if not any(v.path.startswith(x) and not v.path.startswith(f"{x}times/") for x in prefixes)
    ]


def _without_counts(tree: Tree, trains: list[RawTrain], part: str) -> list[RawTrain]:
    """Leave out whole numbers far beyond the times: the same spikes in samples, or their totals."""
    unstated = [t for t in trains if not t.unit.name and not np.isnan(t.times).all()]
    ends = [np.nanmax(t.times) for t in unstated if t.times.size >= 20 and not is_whole(t.times)]
    far = [
        t
        for t in unstated
        if ends and t.alias != part and is_whole(t.times) and np.nanmax(t.times) > 5 * max(ends) > 0
    ]
    if far:
        first, path = far[0].name, far[0].alias
        warn(
            f"In {tree.where}, {first}{f' and {len(far) - 1} more' * (len(far) > 1)} would be "
            "whole numbers far beyond the other times, as samples or counts are, and so are left "
            f"out. To read one, add :{path or first.rpartition('/')[0]} to the file's name."
        )
    return [train for train in trains if not any(train is each for each in far)]


def is_named_as_train(variable: Variable) -> bool:
    return any(heading(name).has(_CELLS | TIME) for name in variable.path.split("/"))


def _may_be_train(variable: Variable, part: str, siblings: list[Variable]) -> bool:
    name = variable.heading
    by_trial = (
        name.has(SPIKE) and SIDE.intersection(name.words) == {"trial"} and name.words[-1].isdigit()
    )
    if not variable.is_numeric or variable.ndim > 2 or (name.is_side and not by_trial):
        return False
    if name.rank((*CONDITION, "edge", "bin")) is not None and not name.has(_CELLS):
        return False
    if (
        name.words[-1:] in (("id",), ("ids",), ("uid",), ("uids",))
        or name.rank(LABEL + SITE) is not None
    ):
        # `units` may be a matrix of times, and `cell` one train; labels are whole numbers.
        return variable.size > 1 and not is_whole(variable.values)
    above = variable.parent.removeprefix(part).split("/")
    if any(heading(group).is_side for group in above) and not name.has(SPIKE | {"retina", "lgn"}):
        return False
    if not variable.size and variable.parent:  # an unused field, unless it is named like a train
        return name.has(_CELLS | TIME) or any(map(str.isdecimal, name.words))
    if variable.size == 1 and variable.path:  # a setting, unless it stands where a train would
        in_cells = name.text.isdecimal() and any(other.size != 1 for other in siblings)
        counts = name.has(frozenset({"n", "num", "number", "total"}))
        named = (name.has(_CELLS) or (name.is_time and bool(variable.parent))) and not counts
        return in_cells or (named and (name.is_time or not is_whole(variable.values)))
    if name.is_time and not name.has(SPIKE) and variable.ndim == 1 and variable.size > 20:
        signals = [v for v in siblings if v is not variable and v.size > 1]
        if any(v.heading.rank(LABEL + SITE) is None for v in signals):
            return not is_even(variable.values.ravel())  # a time axis
    return True


def _times_and_labels(
    tree: Tree, wanted: list[Variable], members: list[Variable]
) -> tuple[Variable, list[RawTrain]] | None:
    """The trains of a vector of times that has a vector of labels beside it."""
    vectors = [v for v in members if v.ndim == 1]
    for codes in members:  # Spike2 gives a marker four codes; the first is the sorted unit
        if codes.key == "codes" and codes.shape[1:] == (4,) and codes.values[:, 0].any():
            vectors.append(Variable.holding(codes.path, codes.values[:, 0]))
    named = [v for v in vectors if v.heading.rank(LABEL + SITE) is not None and v not in wanted]
    for time in wanted:
        if time.ndim != 1:
            continue
        timed = time.heading.has(TIME) or time.heading.time_unit
        beside = [v for v in vectors if v.size == time.size and v is not time]
        fitting = [label for label in beside if label in named]
        if time.heading.is_time and not fitting:  # labels of any name, such as Brian's `i`
            fitting = [v for v in beside if _repeats(v) and not v.heading.is_side]
            indices = [v for v in beside if v.key in ("index", "idx") and _repeats(v)]
            if indices and not fitting:  # in a table, `index` would number the rows
                choices = {"time": [time.heading.text], "train": [indices[0].heading.text]}
                _warn_of_unused(tree, time, indices[:1], beside)
                return time, chosen_trains(tree, time.parent, choices)
        trials = [v for v in beside if v.heading.rank(TRIAL) is not None and _repeats(v)]
        if (fitting or (trials and timed)) and (timed or time.size > 10):
            columns = dict.fromkeys((time, *fitting, *trials))
            trains = trains_in_table(_table_of(tree, columns), tree.unit_of(time))
            _warn_of_unused(tree, time, fitting, [v for v in beside if v not in columns])
            return time, trains
        if is_named_as_train(time):
            _warn_of_unused(tree, time, [], [v for v in beside if v not in wanted])
    return None


def _table_of(tree: Tree, vectors: Iterable[Variable]) -> Table:
    columns = [Column(v.heading.text, v.values.ravel(), tree.where) for v in vectors]
    return Table(columns, tree.where)


def _repeats(variable: Variable) -> bool:
    """Whether a vector could be labels: text or whole numbers, each used twice on average."""
    if not (variable.dtype.kind == "U" or variable.is_numeric):
        return False
    return is_whole(variable.values) and 2 * np.unique(variable.values).size <= variable.size


def could_label(values: NDArray[Any]) -> bool:
    """Whether a few values repeat, of any type. A depth or a flag can tell cells apart too."""
    count = np.unique(values).size
    return 1 < count <= values.size / 2 and (count <= 50 or is_whole(values))


def _warn_of_unused(
    tree: Tree, time: Variable, used: list[Variable], unused: list[Variable]
) -> None:
    """Say so if a vector beside the times would part the trains further."""

    def count(labels: list[Variable]) -> int:
        codes = [np.unique(v.values.ravel(), return_inverse=True)[1] for v in labels]
        return np.unique(codes, axis=1).shape[1] if codes else 1

    for other in unused:
        if other.heading.has(_MEASURES) or other.dtype.kind not in "biufU":
            continue
        if not could_label(other.values):
            continue
        if count([*used, other]) > count(used):
            roles = ",".join(f"train={v.heading.text}" for v in (other, *used))
            kept = "".join(f",train={v.heading.text}" for v in used)
            prefix = f":{time.parent}{'/' * bool(time.parent)}time={time.heading.text}"
            warn(
                f"In {tree.where}, {other.path} has a value for each of the times in {time.path}, "
                f"and may tell trains apart that are now merged. To part them, add "
                f"{prefix},{roles} to the file's name; to keep them merged, {prefix}{kept}."
            )
            return


def chosen_trains(tree: Tree, group: str, choices: dict[str, list[str]]) -> list[RawTrain]:
    """The trains that ``:time=t,train=i`` picks among the vectors of a group."""
    vectors = {v.heading.text: v for v in tree.under(group) if v.parent == group and v.ndim <= 1}
    names = list(dict.fromkeys(name for names in choices.values() for name in names))
    for name in names:
        if name not in vectors:
            raise unknown("variable", name, vectors)
    if "time" not in choices or len({vectors[name].size for name in names}) > 1:
        raise InputError(
            f"To choose from {tree.where}, add :time=NAME,train=NAME to its name, with a vector "
            f"of times and a label for each. It holds: {tree.listing}."
        )
    table = choose_columns(_table_of(tree, [vectors[name] for name in names]), choices)
    return trains_in_table(table, tree.unit_of(vectors[choices["time"][0]]))


def _trains_in(tree: Tree, variable: Variable, sure: bool) -> list[RawTrain]:
    name, unit = _name(tree, variable), tree.unit_of(variable)
    where = f"{tree.where}:{variable.path}" if variable.path else tree.where
    if not variable.is_numeric or variable.ndim > 2:
        raise AbsentError(f"{where} is {variable.dtype} {list(variable.shape)}, not spike times.")
    values = variable.values
    if variable.ndim < 2:
        if not sure and _disorder(values.ravel()) > 0.2:
            raise AbsentError(f"{where} is not in order.")
        return [RawTrain(name or ONLY_TRAIN, values.ravel(), unit, alias=variable.path)]
    matrix = values.squeeze()
    matrix = matrix.T if runs_across(matrix) else matrix
    if not sure and _disorder(matrix[:, 0]) > 0.2 and _disorder(matrix[:, -1]) > 0.2:
        raise AbsentError(f"{where} is not in order.")
    refuse_counts(matrix, where)
    table = Table([Column("", column, where) for column in matrix.T], where)
    try:
        trains = trains_in_table(table, unit, first_number=int(tree.is_matlab))
    except AbsentError:
        raise
    except InputError:
        raise AbsentError(
            f"The columns of {where} may each hold a train, or hold times and their labels. Save "
            "them as arrays named times and labels, or as one named array for each train."
        ) from None
    for train in trains:
        train.name = f"{name}/{train.name}".lstrip("/")
    return trains


def _disorder(values: NDArray[Any]) -> float:
    """The share of steps that go back."""
    return float(np.mean(values[1:] < values[:-1])) if values.size > 1 else 0.0


def refuse_counts(values: NDArray[Any], where: str) -> None:
    """A raster of zeros and ones is not a list of times."""
    if values.size >= 20 and is_whole(values) and np.isin(values, (0, 1, 2, 3)).all():
        raise AbsentError(
            f"{where} holds only small whole numbers, like spike counts in bins. "
            "Save the times of the spikes instead."
        )


def refuse_signal(values: NDArray[Any], where: str) -> None:
    """A sampled signal goes up and down, smoothly or around zero; shuffled times do neither."""
    head = values[:100_000].astype(np.float64)
    if head.size < 200 or _disorder(head) < 0.2:
        return
    smooth = np.var(np.diff(head)) < np.var(head)
    ramp = abs(np.corrcoef(head, np.arange(head.size))[0, 1]) > 0.9
    if not ramp and (smooth or np.mean(head < 0) > 0.25):
        raise AbsentError(
            f"The values in {where} rise and fall like a sampled trace, not like spike times. "
            "If they are times, pass --time-unit."
        )


def _name(tree: Tree, variable: Variable) -> str:
    """The path, less what says nothing; a number gives way to a name that the file has for it."""
    *above, leaf = variable.path.split("/")
    if not above:
        return variable.heading.name or leaf
    parts = above if variable.heading.is_time else [*above, variable.heading.name or leaf]
    if parts[-1].isdecimal():
        own = "/".join(parts)
        for key in ("name", "Name", "label", "Label", "id", "ID", "cluster_id", "unit_id"):
            if (found := tree.variables.get(f"{own}/{key}")) and found.size == 1:
                return to_label(as_text(found.values))
        if listed := _listed_name(tree, parts):
            return listed
    return "/".join(heading(part).name or part for part in parts)


def _listed_name(tree: Tree, parts: list[str]) -> str | None:
    """The name of a cell array's item, from a list of names or ids beside the array."""
    array, first = "/".join(parts[:-1]), int(tree.is_matlab)
    for names in tree.lists:
        last, beyond = (f"{array}/{names.size - 1 + first + k}" for k in (0, 1))
        beside = names.parent == "/".join(parts[:-2])
        if beside and last in tree.variables and beyond not in tree.variables:
            labels = [to_label(str(label)) for label in names.values.ravel()]
            if len(set(labels)) == len(labels):
                return labels[int(parts[-1]) - first]
    return None
