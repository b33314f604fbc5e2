import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lgnjax import InputError, LgnjaxWarning, fit_files, plot, write_report
from lgnjax.fitting.saved import load_fit
from lgnjax.sweep import fit_folder, pairs

FLAGS = "--pre", "retina", "--post", "lgn", "--folds", 2, "--model", "null"
COMMAND = "fit", "data", *FLAGS, "-o", "out"


def write_pair(path, n_relayed):
    random = np.random.default_rng(n_relayed)
    pre = np.cumsum(0.004 + random.exponential(0.03, 1000))
    post = np.sort(random.choice(pre, n_relayed, replace=False)) + 0.00255
    rows = [f"retina,{t:.6f}" for t in pre] + [f"lgn,{t:.6f}" for t in post]
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text("\n".join(["train,time_s", *rows]))


@pytest.fixture(autouse=True)
def fitted(tmp_path, monkeypatch):
    """The number of thalamic spikes of each pair that is fitted. No figure is rendered."""
    write_pair(tmp_path / "data/a.csv", 200)
    write_pair(tmp_path / "data/b.csv", 400)
    calls, fit_pair = [], pairs.fit_pair

    def counted(pre, post, *rest, **options):
        calls.append(len(post))
        return fit_pair(pre, post, *rest, **options)

    monkeypatch.setattr(pairs, "fit_pair", counted)
    monkeypatch.setattr("lgnjax.report.style.save_figure", lambda _, path: path.touch())
    return calls


def table():
    return pd.read_csv("out/fits.csv")


def test_bad_files_sink_nothing_and_a_second_run_fits_nothing(cli, fitted):
    Path("data/broken.mat").write_text("no MATLAB")
    Path("data/tiny.csv").write_text("train,time_s\nretina,0.1\nretina,0.2\nlgn,30")
    Path("data/README.txt").write_text("Two cats.")
    first = cli(*COMMAND, "--json")
    found = table()
    assert found.status.tolist() == ["ok", "ok", "failed", "failed"]
    assert found.efficacy[:2].tolist() == pytest.approx([0.2, 0.4], abs=1e-3)
    assert (found.efficacy_low < found.efficacy)[:2].all()
    assert "MATLAB" in found.error[2]
    assert "broken.mat could not be fitted" in first.stderr
    assert load_fit(Path("out", found.saved_as[1])).parameters["efficacy"] == found.efficacy[1]
    assert Path("out/population.png").exists()

    fitted.clear()
    assert json.loads(cli(*COMMAND, "--json").stdout) == json.loads(first.stdout)
    assert fitted == [1]
    pd.testing.assert_frame_equal(table(), found)


def test_python_and_the_command_resume_each_other(cli, fitted):
    found = fit_files("data", "retina", "lgn", "null", output="out", folds=2)
    efficacies = [each["parameters"]["efficacy"] for each in found["files"].values()]
    assert efficacies == pytest.approx([0.2, 0.4], abs=1e-3)
    assert [x.get_title("left") for x in plot(found).axes[:2]] == ["pair 1", "pair 2"]
    fitted.clear()
    assert json.loads(cli(*COMMAND, "--json").stdout) == found
    assert fitted == []
    with pytest.raises(InputError, match="Did you mean 'folds'"):
        fit_files("data", "retina", "lgn", "null", fold=2)


def test_numpy_numbers_as_options_are_saved_and_resumed_as_plain_ones(cli, fitted):
    for whole in (np.int64, int):
        fit_files("data/a.csv", "retina", "lgn", "null", output="out", folds=2, seed=whole(1))
    assert (fitted, load_fit("out/a.null.json").summary["seed"]) == ([200], 1)


@pytest.mark.parametrize("paths", [None, [], ["data", 1], [(np.ones(3), np.ones(3))]])
def test_what_is_no_path_is_refused(paths):
    with pytest.raises(InputError, match="needs the path of a recording"):
        fit_files(paths, "retina", "lgn", "null")


def test_each_fit_keeps_the_warnings_of_its_own_file(cli):
    lines = Path("data/a.csv").read_text().splitlines()
    Path("data/a.csv").write_text("\n".join([*lines[:1100], lines[1099]]))  # the cell is lost
    for output in (None, "out"):
        with pytest.warns(LgnjaxWarning) as given:
            found = fit_files("data", "retina", "lgn", "null", output=output, folds=2)
        first, second = (each["warnings"] for each in found["files"].values())
        assert (len(first), second) == (2, [])
        assert first == [str(x.message).removeprefix(f"{Path('data/a.csv')}: ") for x in given]
    assert first[1].startswith("The thalamic train runs only")
    assert first[0] in table().caveats[0]


def test_a_stopped_run_keeps_its_finished_fits(cli, fitted, monkeypatch):
    write_table = fit_folder.FitFolder.write_table

    def then_stop(*arguments):
        write_table(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(fit_folder.FitFolder, "write_table", then_stop)
        assert cli(*COMMAND).status == 130
    (left,) = table().query("status == 'pending'").file
    fitted.clear()
    assert cli(*COMMAND).status == 0
    assert fitted == [200 if left.endswith("a.csv") else 400]
    assert table().status.tolist() == ["ok", "ok"]


def test_no_stale_fit_is_kept(cli, fitted):
    cli(*COMMAND)
    fitted.clear()
    write_pair("data/a.csv", 300)
    assert "a.csv has changed" in cli(*COMMAND).stderr
    assert (fitted, table().efficacy[0]) == ([300], pytest.approx(0.3, abs=1e-3))

    cli(*COMMAND, "--fix", "efficacy=0.5")
    assert table().efficacy.tolist() == [0.5, 0.5]

    Path("data/a.csv").write_text("spoilt")
    cli(*COMMAND, "--fix", "efficacy=0.5")
    assert table().status.tolist() == ["failed", "ok"]
    assert [x.name for x in Path("out").glob("*.json")] == ["b.null.json"]


def test_the_table_lists_no_removed_fit_even_if_nothing_can_be_fitted(cli):
    cli(*COMMAND)
    assert cli(*COMMAND, "--pre", "retnia").status == 2
    assert table().status.tolist() == ["ok", "ok"]
    for name in "ab":
        Path(f"data/{name}.csv").write_text("spoilt")
    assert cli(*COMMAND).status == 2
    assert (table().status.tolist(), list(Path("out").glob("*.json"))) == (["failed"] * 2, [])


def test_files_of_one_name_and_a_yardstick_are_saved_too(cli):
    write_pair("more/a.csv", 300)
    cli("fit", "data/a.csv", "more/a.csv", *FLAGS, "glm", "-o", "out")
    found = table()
    assert found.saved_as.nunique() == 4
    assert found.recorded_efficacy.tolist() == [0.2, 0.2, 0.3, 0.3]
    with pytest.raises(InputError, match="does not run in the engine"):
        load_fit(Path("out", found.saved_as[1]))
    assert "cannot be swept" in write_report(Path("out", found.saved_as[1])).read_text("utf-8")


def test_the_fits_may_lie_among_the_recordings(cli):
    for _ in range(2):
        found = json.loads(cli("fit", "data", *FLAGS, "-o", "data", "--json").stdout)
        assert (len(found["files"]), found["errors"]) == (2, [])


@pytest.mark.parametrize("name", ["fits.csv", "b.null.json", "population.png"])
def test_a_users_file_is_not_replaced(cli, fitted, name):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    assert "did not write it" in cli(*COMMAND).stderr
    assert (Path("out", name).read_text(), fitted) == ("mine", [])


def test_a_run_that_fits_nothing_leaves_nothing(cli):
    Path("empty").mkdir()
    assert "holds no recording" in cli("fit", "empty", *FLAGS, "-o", "out").stderr
    outcome = cli(*COMMAND, "--pre", "retnia")
    assert (outcome.status, Path("out").exists()) == (2, False)
    assert "Did you mean 'retina'" in outcome.stderr


STEPLESS = """
import lgnjax

class Constant(lgnjax.Model):
    efficacy: float = 0.5
    fitted = {"efficacy": (0.01, 0.99)}

    def relay_probability(self, history):
        return self.efficacy + 0 * history.retinal_trace(10.0)
"""


def test_a_model_with_a_likelihood_and_no_step(cli, fitted, tmp_path, monkeypatch):
    (tmp_path / "stepless.py").write_text(STEPLESS)
    monkeypatch.syspath_prepend(tmp_path)
    flags = *FLAGS[:-1], "stepless:Constant"
    alone = cli("fit", "data/a.csv", *flags, "-o", "fit.json")
    assert (alone.status, alone.stdout) == (2, "")
    assert "has a likelihood but no step" in alone.stderr

    assert cli("fit", "data", *flags, "-o", "out").status == 0
    assert table().efficacy.tolist() == pytest.approx([0.2, 0.4], abs=0.01)
    assert json.loads(Path("out", table().saved_as[0]).read_text())["source"]["code"]


def test_a_folder_that_is_taken_for_a_model_is_not_passed_over_in_silence(cli):
    write_pair("null/c.csv", 300)
    assert "write ./null" in cli("fit", "data", "null", *FLAGS, "-o", "out").stderr
    assert "write ./null" not in cli("fit", "data", "./null", *FLAGS, "-o", "out").stderr
    assert len(table()) == 3


def test_saved_fits_that_the_table_leaves_out_are_named(cli, fitted):
    cli(*COMMAND)
    assert "more, such as" not in cli(*COMMAND).stderr
    with pytest.warns(LgnjaxWarning, match="1 more, such as b.null.json"):
        fit_files("data/a.csv", "retina", "lgn", "null", output="out", folds=2)
    assert Path("out/b.null.json").exists()


def test_a_misspelt_folder_is_not_only_called_a_model(cli):
    assert "no file or folder" in " ".join(cli("fit", "data", "dada", *FLAGS).stderr.split())


def test_the_report_of_a_folder_asks_for_a_file(cli):
    assert "is a folder" in cli("report", "data").stderr
