"""A run's warnings are stored with its result, for as long as they apply."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr

from lgnjax import (
    Counts,
    InputError,
    LgnjaxWarning,
    open_result,
    optimize,
    read_recording,
    run,
    sensitivity,
)
from lgnjax.errors import warn
from lgnjax.experiments.base import Experiment, Size, variable
from lgnjax.sweep.executors.threads import Threads

pytestmark = pytest.mark.filterwarnings("ignore::lgnjax.errors.LgnjaxWarning")


class Talkative(Experiment):
    level: float = 1.0

    def size(self, recording):
        return Size(2, 32)

    def parts(self, n_trials):
        return [range(1), range(1, 2)]

    def simulate(self, batch):
        if batch.trials.start == 0:
            warn(f"Simulated {self.level:g}.")
        if self.level < 0:
            raise InputError("Too low.")
        return {"level": np.full(len(batch.models), self.level)}

    def analyze(self, parts, recording):
        warn(f"Analysed {self.level:g}.")
        return xr.Dataset({"height": variable(parts[0]["level"], "1", "height")})


class TalkativeCounts(Counts):
    def add(self, *arguments):
        warn("Recorded.")
        super().add(*arguments)


class Recorded(Talkative):
    def simulate(self, batch):
        batch.integrate({}, [TalkativeCounts()])
        return super().simulate(batch)


def levels(*values):
    return {"experiment": Talkative, "grid": {"level": list(values)}}


def stored(result):
    return json.loads(result.attrs["warnings"])


def said(*values):
    return [f"{verb} {x}." for verb in ("Analysed", "Simulated") for x in values]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.h5"


def test_every_warning_that_is_issued_is_stored_and_shown(small, out, cli, tmp_path):
    (tmp_path / "spikes.csv").write_text("time_s\n0.1\n0.1\n0.5\n0.9\n")
    small |= {"input": {"file": "spikes.csv"}, "model": {"v_reset": 0, "tau_reset_ms": 5}}
    with pytest.warns(LgnjaxWarning) as caught:
        result = run(small, out)
    issued = list(dict.fromkeys(str(x.message) for x in caught if x.category is LgnjaxWarning))
    assert stored(result) == stored(open_result(out)) == issued
    for stage in "duplicate spike times", "tau_reset_ms has no effect", "recording lasts only":
        assert stage in " ".join(issued)
    for flags in [], ["--csv"]:
        assert cli("show", out, *flags).stderr.splitlines() == [f"warning: {x}" for x in issued]


def test_a_train_brings_the_warnings_of_reading_its_file(tmp_path):
    (tmp_path / "spikes.csv").write_text("train,time_s\na,0.1\na,0.1\na,0.5\na,0.9\n")
    train = read_recording(tmp_path / "spikes.csv").train("a")
    (message,) = stored(run({"experiment": "transmission", "input": {"train": train}}))
    assert "duplicate spike times" in message


@pytest.mark.parametrize("side_by_side", [False, True])
def test_those_of_the_engines_threads_are_stored(side_by_side, monkeypatch):
    if side_by_side:  # as on a GPU
        enter = Threads.__enter__
        monkeypatch.setattr(Threads, "__enter__", lambda x: vars(x).update(gpu_cells=8) or enter(x))
    assert stored(run({"experiment": Recorded})) == ["Analysed 1.", "Recorded.", "Simulated 1."]


def test_they_outlast_a_stop_a_rerun_and_an_extension(out, interrupted, monkeypatch, assert_same):
    monkeypatch.setattr(Threads, "_slots", lambda _: 1)
    interrupted(3, levels(1, 2), out)
    assert stored(open_result(out)) == ["Analysed 1.", "Simulated 1.", "Simulated 2."]
    for values in (1, 2), (1, 2), (1, 2, 3):
        with pytest.warns(LgnjaxWarning) as caught:
            result = run(levels(*values), out)
        assert stored(result) == said(*values) == sorted({str(x.message) for x in caught})
        assert_same(open_result(out), run(levels(*values)))
    assert stored(run(levels(3), out, force=True)) == said(3)


def test_a_lost_record_of_the_code_stays_a_caveat(out, interrupted):
    interrupted(1, levels(1, 2), out)
    (out.parent / "out.h5.partial" / "sweep.npz").unlink()
    interrupted(0, levels(1, 2), out)
    for values in (1, 2), (1, 2, 3):
        assert sum("lost its record" in x for x in stored(run(levels(*values), out))) == 1


def test_a_status_is_counted_anew_and_a_refused_task_keeps_its_warnings(out):
    run(levels(-1, 1), out)
    for _ in "extended", "finished":
        with pytest.warns(LgnjaxWarning, match="1 of 3 points have the status 'failed'"):
            *others, count = stored(run(levels(-1, 1, 2), out))
        assert others == sorted(["Simulated -1.", *said(1, 2)])
        assert count.startswith("1 of 3 points")
        assert count.endswith("Too low.")


def test_a_warning_about_the_definition_goes_with_its_cause(small, out):
    small["model"] = {"tau_reset_ms": 5}
    assert "no effect" in stored(run(small, out, overrides={"model.v_reset": 0}))[0]
    assert stored(run(small, out, overrides={"grid.model.v_reset": [0, 1]})) == []


def test_more_trials_keep_the_warnings_of_tasks_and_renew_those_of_the_analysis(
    small, out, monkeypatch
):
    from lgnjax.experiments.transmission import Transmission

    simulate, analyze = Transmission.simulate, Transmission.analyze

    def simulate_aloud(self, batch):
        warn(f"From trial {batch.trials.start}.")
        return simulate(self, batch)

    def analyze_aloud(self, *arguments):
        warn(f"Only {self.trials} trials.")
        return analyze(self, *arguments)

    monkeypatch.setattr(Transmission, "simulate", simulate_aloud)
    monkeypatch.setattr(Transmission, "analyze", analyze_aloud)
    assert stored(run(small | {"trials": 2}, out)) == ["From trial 0.", "Only 2 trials."]
    raised = run(small | {"trials": 5}, out)
    assert stored(raised) == ["From trial 0.", "From trial 2.", "Only 5 trials."]


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_study_keeps_those_of_all_its_batches_and_its_own(is_stored, out):
    sweep = {"experiment": Talkative, "sample": {"points": 8, "level": {"start": 1, "stop": 2}}}
    for _ in range(1 + is_stored):
        with pytest.warns(LgnjaxWarning) as caught:
            best = optimize(sweep, out if is_stored else None, maximize="height", rounds=1)
        assert sorted(best.warnings) == sorted({str(x.message) for x in caught})
        assert {f"Simulated {x:g}." for x in best.searched["level"].values} < set(best.warnings)
        assert best.notices
        assert best.warnings[-len(best.notices) :] == best.notices


def test_so_does_a_sensitivity():
    sweep = levels(1) | {"sample": {"points": 8, "dt_ms": {"start": 0.1, "stop": 0.2}}}
    found = sensitivity(sweep, "height")
    assert found.summary()["warnings"] == [*said(1), *found.notices]
    assert "is flat" in found.notices[0]


class Plain(Talkative):
    def simulate(self, batch):
        warnings.warn("My own.", LgnjaxWarning, stacklevel=1)
        warnings.warn("Some library's.", UserWarning, stacklevel=1)
        return super().simulate(batch)


@pytest.mark.filterwarnings("ignore:Some library")
def test_a_warning_that_an_experiment_issues_through_python_is_stored(out):
    run({"experiment": Plain}, out)
    assert stored(open_result(out)) == ["Analysed 1.", "My own.", "Simulated 1."]
