"""Where a run puts its work, and what it can take over from earlier runs."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.versions import installed
from lgnjax.deferred import xr
from lgnjax.errors import InputError, warn
from lgnjax.experiments.base import keeps_trials
from lgnjax.io import checksum
from lgnjax.io.guard import check_output
from lgnjax.sweep.assemble import STATUS_COUNT, Assembly
from lgnjax.sweep.batches import Begun
from lgnjax.sweep.identity import Identity, changed_code
from lgnjax.sweep.keys import Index, Keys
from lgnjax.sweep.plan import Plan
from lgnjax.sweep.results import Remarks, Results, stored_warnings
from lgnjax.sweep.storage import store
from lgnjax.sweep.storage.archive import followed, remove
from lgnjax.sweep.storage.changes import changes
from lgnjax.sweep.storage.checkpoint import Checkpoint, Manifest, Part
from lgnjax.sweep.storage.lock import locked
from lgnjax.sweep.storage.more_trials import FewerTrials
from lgnjax.sweep.tasks import Block, Simulated, release_freed_memory

_REMEDY = "Choose another name with -o, or start anew with --force."

Abridge = Callable[[Results], Results]
"""Leaves out of a batch's results what is not to be kept."""


class Output:
    """Keeps a run's results in memory."""

    def __init__(self, plan: Plan, abridge: Abridge | None = None) -> None:
        self.finished: xr.Dataset | None = None
        """The result, if an earlier run has left nothing to do."""
        self.todo = np.ones(plan.n_points, bool)
        """The points that have no results yet."""
        self.begun: list[Begun] = []
        """The unfinished batches that have been through some of their trials."""
        self.neuron_steps_done = 0
        self.earlier_warnings: set[str] = set()
        """The warnings of the work that is taken over from earlier runs."""
        self._abridge: Abridge = abridge or (lambda results: results)
        self._plan, self._attributes = plan, store.provenance(plan)
        self._assembly = Assembly(plan.coordinates, plan.sweep.sampled)

    @property
    def remarks(self) -> Remarks:
        return self._assembly.remarks

    def load_part(self, block: Block, trials: range) -> Simulated | None:
        return None

    def save_part(self, block: Block, trials: range, simulated: Simulated) -> None:
        pass

    def save_results(self, block: Block, results: Results) -> None:
        self._assembly.add(block.batch, self._abridge(results))

    def finish(self) -> xr.Dataset:
        if self._assembly.is_empty and "failed" in self.remarks.reasons:
            raise InputError(self.remarks.reasons["failed"])
        result = self._assembly.dataset(self._attributes | {"created": store.now()})
        release_freed_memory()
        return result


class StoredOutput(Output):
    """Keeps a run's results in a checkpoint, which becomes the result file at the end."""

    def __init__(self, plan: Plan, path: Path, force: bool, abridge: Abridge | None = None) -> None:
        """With `abridge`, the result also keeps no trials for a later run to add to."""
        super().__init__(plan, abridge)
        self._path, self._checkpoint = path, Checkpoint(path)
        self._keeps_trials = keeps_trials(plan.experiment_at(0)) and not abridge
        if force:
            self._checkpoint.clear()
        manifest, replaces = self._checkpoint.manifest(), None
        if path.exists() and (force or not path.stat().st_size or self._is_given_up(manifest)):
            replaces = checksum(path)
        elif path.exists() and self._is_this_sweep(self._stored_attributes()):
            self.finished, _, remarks = self._as_written()
            counts = filter(STATUS_COUNT.match, stored_warnings(self.finished.attrs))
            self.earlier_warnings.update(remarks.warnings, counts)
            is_leftover = manifest and self._is_this_sweep(manifest.attributes)
            if is_leftover or not self._checkpoint.holds_work:
                self._checkpoint.clear()
            return
        self._index = Index(plan.identity.keys())
        if self._checkpoint.holds_work:
            self._check_code_of_checkpoint(manifest)
        self._extends = path.exists() and not replaces
        if self._raise_trials(manifest):
            replaces, self._extends = checksum(path), False
        if self._extends:
            self._take_over_result()
        self._rekey_checkpoint(manifest)
        self._take_over_checkpoint()
        if manifest and self._checkpoint.holds_work:
            self._add_versions(manifest.attributes)
        self._checkpoint.save_manifest(
            Manifest(
                self._index.keys, plan.coordinates, self._attributes, replaces, plan.sweep.sampled
            )
        )

    def load_part(self, block: Block, trials: range) -> Simulated | None:
        part = self._checkpoint.part(self._index.keys[block.batch], trials)
        return Simulated(part.arrays, part.device, part.kernel, part.warnings) if part else None

    def save_part(self, block: Block, trials: range, simulated: Simulated) -> None:
        self._checkpoint.save_part(Part(self._index.keys[block.batch], trials, *simulated))

    def save_results(self, block: Block, results: Results) -> None:
        self._assembly.check_names(results)
        keys = self._index.keys[block.batch]
        self._checkpoint.save_results(keys, self._abridge(results))
        for task in () if self._keeps_trials else block.tasks:
            self._checkpoint.remove_part(keys, task.trials)

    def finish(self) -> xr.Dataset:
        for keys, results in self._checkpoint.results():
            self._assembly.add(self._points(keys), results)
        if self._assembly.missing.size:
            raise InputError(
                f"Files in {self._checkpoint.folder} were damaged or removed during the run. Run "
                "the sweep again without --force, to compute them anew."
            )
        if self._assembly.is_empty:  # nothing to keep, so nothing to stand in a corrected run's way
            self._checkpoint.clear()
        result = super().finish()
        parts = itertools.chain(
            store.kept_archives(self._path) if self._extends else (),
            (x.read_bytes() for x in self._checkpoint.part_files() if self._keeps_trials),
        )
        store.save_result(result, self._index.keys, self.remarks, self._path, parts)
        self._checkpoint.clear()
        return result

    def _is_given_up(self, manifest: Manifest | None) -> bool:
        """A result stays good for its own sweep while a run with more trials is unfinished."""
        if not (manifest and store.is_given_up(self._path, manifest)):
            return False
        begun = json.loads(manifest.attributes["definition"]).get("trials", 0)
        if begun > self._plan.sweep.filled_in.get("trials", begun):
            with suppress(InputError):
                return not self._is_this_sweep(store.read_attributes(self._path))
        return True

    def _is_this_sweep(self, attributes: dict[str, Any]) -> bool:
        return bool(attributes["definition_sha256"] == self._attributes["definition_sha256"])

    def _stored_attributes(self) -> dict[str, Any]:
        try:
            return store.read_attributes(self._path)
        except InputError:
            raise InputError(
                f"{self._path} exists, and is no result of this lgnjax. {_REMEDY}"
            ) from None

    def _as_written(self) -> tuple[xr.Dataset, Keys, Remarks]:
        if (stored := store.read_keyed(self._path)) is None:
            raise InputError(f"Another program has changed {self._path}. {_REMEDY}")
        return stored

    def _raise_trials(self, manifest: Manifest | None) -> bool:
        """Take over the parts of earlier runs with fewer trials. True if the result is one."""
        checkpoint, of_result, of_checkpoint = self._checkpoint, None, None
        if self._extends and self._may_raise(stored := self._stored_attributes()):
            self._require_same_code(self._path, stored)
            of_result = FewerTrials.of(stored, self._as_written()[1], self._plan, self._index.keys)
        if manifest and checkpoint.holds_work and self._may_raise(manifest.attributes):
            of_checkpoint = FewerTrials.of(
                manifest.attributes, manifest.keys, self._plan, self._index.keys
            )
        if not (earlier := of_result or of_checkpoint):
            return False
        if self._extends and not of_result:
            self._stored_points(self._as_written()[1], self._path, stored)
        pieces = itertools.chain(
            of_result.reusable(store.kept_parts(self._path)) if of_result else (),
            of_checkpoint.reusable(checkpoint.parts()) if of_checkpoint else (),
            (x for x in checkpoint.stored_keys() if self._index.find(x) is not None),
        )
        if next(pieces, None) is None:
            raise InputError(self._why_not_raised(earlier.n_trials, bool(of_result)))
        if of_checkpoint:
            of_checkpoint.convert(checkpoint)
        if of_result:
            self._add_versions(stored)
            for part in of_result.reusable(store.kept_parts(self._path)):
                checkpoint.save_part(part)
        return bool(of_result)

    def _may_raise(self, stored: Mapping[str, Any]) -> bool:
        then, now = json.loads(stored["definition"]), self._plan.sweep.filled_in
        return bool(0 < then.get("trials", 0) < now.get("trials", 0))

    def _why_not_raised(self, n_trials: int, is_result: bool) -> str:
        if not keeps_trials(self._plan.experiment_at(0)):
            why = f"{self._plan.sweep.definition.experiment} cannot add to stored trials"
        elif not self._keeps_trials:
            why = "sensitivity and optimize keep no trials of an experiment with long results"
        elif is_result and next(store.kept_archives(self._path), None) is None:
            why = "the command or release that wrote it kept no trials"
        else:
            why = "they do not line up with the parts of the new run"
        place = self._path if is_result else self._checkpoint.folder
        return f"{place} has {n_trials} trials per point, which cannot be reused: {why}. {_REMEDY}"

    def _take_over_result(self) -> None:
        result, keys, remarks = self._as_written()
        self._require_same_code(self._path, result.attrs)
        points = self._stored_points(keys, self._path, result.attrs)
        self._add_versions(result.attrs)
        self._assembly.add(points, Results.of_sweep(result, remarks))
        self.earlier_warnings.update(remarks.warnings)
        self.todo[points] = False

    def _check_code_of_checkpoint(self, manifest: Manifest | None) -> None:
        lost = (
            f"{self._checkpoint.folder.name} has lost its record of your own code. If you have "
            "edited that since the run began, use --force."
        )
        if manifest:
            self._require_same_code(self._checkpoint.folder, manifest.attributes)
        if lost in stored_warnings(manifest.attributes) if manifest else self._plan.identity.code:
            self._warn_and_store(lost)
            self._assembly.warnings.add(lost)  # it holds for every sweep that reuses these points

    def _warn_and_store(self, message: str) -> None:
        """Issue a warning that is about the result, and so is stored with it."""
        warn(message)
        self._attributes["warnings"] = json.dumps([*stored_warnings(self._attributes), message])

    def _require_same_code(self, place: Path, stored: Mapping[str, Any]) -> None:
        if found := changed_code(
            json.loads(stored.get("code_sha256", "{}")), self._plan.identity.code
        ):
            raise _different(place, "; ".join(found))

    def _stored_points(
        self, keys: Keys, place: Path, stored: Mapping[str, Any] | None
    ) -> NDArray[np.int64]:
        """This sweep's points for keys of any release. `stored` is their run's attributes."""
        if (points := self._index.find(keys)) is None and self._plan.identity.code:
            points = self._first_index.find(keys)
        if points is None:
            raise _different(place, changes(stored, self._attributes) if stored else "")
        return points

    @cached_property
    def _first_index(self) -> Index:
        return Index(Identity(self._plan.sweep, with_source=True).keys())

    def _rekey_checkpoint(self, manifest: Manifest | None) -> None:
        """Give today's keys to the work that the first release did with a user's own class."""
        checkpoint, stored = self._checkpoint, manifest.attributes if manifest else None

        def todays(keys: Keys) -> Keys:
            return self._index.keys[self._stored_points(keys, checkpoint.folder, stored)]

        # First all are looked up, so that a refusal leaves the folder as it was.
        if sum(bool((todays(keys) != keys).any()) for keys in checkpoint.stored_keys()):
            checkpoint.rekey(todays)

    def _take_over_checkpoint(self) -> None:
        checkpoint, finished = self._checkpoint, set()
        begun: dict[bytes, Begun] = {}
        for keys, results in checkpoint.results():
            if self.todo[points := self._points(keys)].all():
                self.todo[points] = False
                finished.add(keys.tobytes())
                self.earlier_warnings.update(results.warnings)
            else:
                checkpoint.remove_results(keys)
        self.neuron_steps_done = self._plan.neuron_steps_of(np.flatnonzero(~self.todo))
        untouched = self.todo.copy()
        for part in checkpoint.parts():
            points, name = self._points(part.keys), part.keys.tobytes()
            if name in begun or untouched[points].all():
                untouched[points] = False
                begun.setdefault(name, Begun(points, [])).stored.append(part.trials)
                self.earlier_warnings.update(part.warnings)
                self.neuron_steps_done += self._plan.neuron_steps_of(points, len(part.trials))
            elif not (self._keeps_trials and name in finished):
                checkpoint.remove_part(part.keys, part.trials)
        self.begun = list(begun.values())
        checkpoint.clear("*.tmp")
        for path in checkpoint.damaged:
            remove(path)
            warn(f"{path} was damaged, and is computed again.")

    def _points(self, keys: Any) -> NDArray[np.int64]:
        return self._stored_points(keys, self._checkpoint.folder, None)

    def _add_versions(self, earlier: dict[str, Any]) -> None:
        """The result names every version of a package that has computed some of it."""
        then, now = (json.loads(x["versions"]) for x in (earlier, self._attributes))
        both = {
            name: "; ".join(dict.fromkeys(f"{then.get(name, x)}; {x}".split("; ")))
            for name, x in now.items()
        }
        self._attributes["versions"] = json.dumps(both)
        if others := [x for x in both["lgnjax"].split("; ") if x not in now["lgnjax"].split("; ")]:
            self._warn_and_store(
                f"{self._path} was begun by lgnjax {others[0]}, and this is {installed('lgnjax')}. "
                "Its finished tasks are kept. To compute them all with this release, use --force."
            )


def _different(place: Path, why: str) -> InputError:
    held = "an unfinished run" if place.is_dir() else "the result"
    return InputError(
        f"{place} holds {held} of a different definition or input{why and ': '}{why}. {_REMEDY}"
    )


@contextmanager
def open_output(
    plan: Plan, path: Path | None, force: bool, abridge: Abridge | None = None
) -> Iterator[Output]:
    """Refuses a place where the result could not be stored, or where it would destroy something."""
    if path is None:
        yield Output(plan, abridge)
        return
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'result.h5'}.")
    check_output(path, plan.sweep.inputs, force=True)  # what else is there, `StoredOutput` judges
    checkpoint = Checkpoint(path := followed(path))
    with locked(checkpoint.folder, path):
        output = StoredOutput(plan, path, force, abridge)
        try:
            for message in sorted(output.earlier_warnings):
                warn(message)
            yield output
        except Exception:
            if not checkpoint.holds_work:
                checkpoint.clear()
            raise
