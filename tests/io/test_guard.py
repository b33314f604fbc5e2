"""No command writes onto an input, or without --force onto a stranger's file."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure

import lgnjax
from lgnjax.io.signatures import is_ours
from lgnjax.report.style import save_figure

RETINA = np.cumsum(np.random.default_rng(0).exponential(0.03, 600) + 0.002)
PAIR = {"retina": lgnjax.SpikeTrain(RETINA), "lgn": lgnjax.SpikeTrain(RETINA[::2] + 0.003)}
NAMES = ("--pre", "retina", "--post", "lgn")


@pytest.fixture
def sweep(cli):
    with h5py.File("pair.h5", "w") as file:
        file["cells/retina"] = RETINA[:50]
    Path("pair.toml").write_text('experiment = "transmission"\n[input]\nfile = "pair.h5:/cells"\n')
    return Path("pair.h5").read_bytes()


@pytest.mark.parametrize("force", [(), ("--force",)])
@pytest.mark.parametrize("name", [None, "./pair.h5", "soft.h5", "hard.h5"])
def test_a_sweep_never_replaces_its_input(cli, sweep, name, force):
    Path("soft.h5").symlink_to("pair.h5")
    os.link("pair.h5", "hard.h5")
    status, _, said = cli("run", "pair.toml", *(("-o", name) if name else ()), *force)
    assert (status, Path("pair.h5").read_bytes()) == (2, sweep)
    assert "is an input" in said
    assert "--force" not in said


def test_nor_its_definition(sweep):
    with pytest.raises(lgnjax.InputError, match="is an input"):
        lgnjax.run("pair.toml", "pair.toml", force=True)


def test_a_sweep_replaces_an_empty_file_and_spares_a_strangers_picture(cli, sweep):
    Path("out.h5").touch()
    Figure().savefig("out.png")
    picture = Path("out.png").read_bytes()
    assert "No figure was saved" in cli("run", "pair.toml", "-o", "out.h5").stderr
    assert is_ours(Path("out.h5"))
    assert Path("out.png").read_bytes() == picture


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (("fit", "pair.csv", *NAMES, "--model", "isi", "--folds", "2", "-o"), "notes.json"),
        *[(("analyze", "relay", "pair.csv", *NAMES, "--figure"), f"a.{x}") for x in ("png", "pdf")],
        (("analyze", "bursts", "pair.csv", "--train", "lgn", "--figure"), "a.svg"),
    ],
)
def test_a_strangers_file_takes_force_and_our_own_does_not(cli, command, name):
    lgnjax.write_spikes("pair.csv", PAIR)
    if name.endswith("json"):
        Path(name).write_text('{"format_version": 1, "cell": "ON"}')
    else:
        (figure := Figure()).subplots().set_xlabel("time (s)")
        figure.savefig(name)
    theirs = Path(name).read_bytes()
    status, _, said = cli(*command, name)
    assert (status, Path(name).read_bytes()) == (2, theirs)
    assert "--force" in said
    assert cli(*command, name, "--force").status == 0
    assert Path(name).read_bytes() != theirs
    assert cli(*command, name).status == 0


def test_a_second_input_is_spared_too(cli):
    lgnjax.write_spikes("pair.csv", PAIR)
    Path("trials.csv").write_text("start_s,stop_s,condition\n0,1,0\n")
    Path("link.png").symlink_to("trials.csv")
    said = cli(
        *(
            "analyze",
            "tuning",
            "pair.csv",
            "--train",
            "lgn",
            "--trials-file",
            "trials.csv",
            "--force",
        ),
        *("--figure", "link.png"),
    ).stderr
    assert "is an input" in said


@pytest.mark.parametrize("ending", ["svg", "pdf"])
def test_the_unsigned_figures_of_the_first_release_are_ours(tmp_path, ending):
    old = Path(__file__).parents[1] / f"released/be09aeb/figures/relay.{ending}"
    save_figure(Figure(), new := tmp_path / f"new.{ending}")
    assert is_ours(old)
    assert is_ours(new)


@pytest.mark.parametrize("ending", ["csv", "nwb"])
def test_events_are_ours_but_a_recording_in_the_same_layout_is_not(tmp_path, ending):
    events = {"epsc": PAIR["retina"], "ipsc": PAIR["lgn"], "spike": lgnjax.SpikeTrain([], 0, 1)}
    lgnjax.write_spikes(ours := tmp_path / f"events.{ending}", events)
    lgnjax.write_spikes(theirs := tmp_path / f"pair.{ending}", PAIR)
    assert is_ours(ours)
    assert not is_ours(theirs)


@pytest.mark.parametrize("ending", ["svg", "pdf"])
@pytest.mark.parametrize(("colour", "ours"), [("black", True), ("C0", False)])
@pytest.mark.parametrize("title", ["Spikes (Hz), DSi 0.50", "Deflection index"])
def test_an_unsigned_figure_is_told_by_its_labels_and_colours(
    tmp_path, ending, colour, ours, title
):
    axes = (figure := Figure()).subplots(subplot_kw={"title": title, "xlabel": "time scale (ms)"})
    axes.plot([0, 1], color=colour)
    figure.savefig(path := tmp_path / f"a.{ending}")
    assert is_ours(path) == ours
