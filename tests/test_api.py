"""What is released stays: names, arguments, their positions and defaults, flags and sweeps."""

import inspect
import json
import re
import typing
from pathlib import Path

import pytest
import typer

import lgnjax
from lgnjax.cli.app import app
from lgnjax.experiments.registry import EXPERIMENTS, find_experiment
from lgnjax.models.registry import MODELS, find_model

HERE = Path(__file__).parent
REQUIRED = "required"
PRIVATE_CONSTRUCTORS = {
    *("Bursts", "CurrentsAnalysis", "Estimate", "Explanation", "Fit", "FrequencyTuning"),
    *(
        "LinearNonlinear",
        "RecodingAnalysis",
        "Recording",
        "RelayAnalysis",
        "Simulation",
        "TuningAnalysis",
    ),
    *("InputError", "LgnjaxWarning"),
}


def surface():
    """Everything that a user can call, as ``{name: {argument: "how it is given; default"}}``."""
    return {
        **{
            name: {} if name in PRIVATE_CONSTRUCTORS else arguments(getattr(lgnjax, name))
            for name in lgnjax.__all__
        },
        **dict(commands("lgnjax", typer.main.get_command(app))),
        **{f"model {name}": arguments(find_model(name)) for name in MODELS},
        **{f"experiment {name}": arguments(find_experiment(name)) for name in EXPERIMENTS},
        **{f"sweep {name}": {} for name in lgnjax.list_sweeps()},
    }


def arguments(item):
    found = {}
    for position, x in enumerate(inspect.signature(item).parameters.values()):
        default = REQUIRED if x.default is x.empty else repr(x.default)
        name, description = {
            x.POSITIONAL_ONLY: (x.name, f"position {position}; {default}"),
            x.POSITIONAL_OR_KEYWORD: (x.name, f"position {position} or keyword; {default}"),
            x.KEYWORD_ONLY: (x.name, f"keyword; {default}"),
            x.VAR_POSITIONAL: ("*", f"position {position}; ()"),
            x.VAR_KEYWORD: ("**", "keyword; {}"),
        }[x.kind]
        found[name] = description
    return found


def commands(name, command):
    found = {}
    positional = [x for x in command.params if x.param_type_name == "argument"]
    for x in command.params:
        form = "switch" if getattr(x, "is_flag", False) else f"takes {abs(x.nargs)}"
        form += " or repeated" * (x.multiple or x.nargs < 0)
        default = REQUIRED if x.required else json.dumps(x.default, default=str)
        names = (
            [f"argument {positional.index(x)}"] if x in positional else x.opts + x.secondary_opts
        )
        found |= dict.fromkeys(names, f"{form}; {default}")
    yield name, found
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(f"{name} {word}", inner)


def breaks(released, current):
    """The ways in which a call that was right for `released` could now fail or mean otherwise."""
    for name, old in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        new = current[name]
        for argument, description in old.items():
            if argument not in new or not accepts(new[argument], description):
                yield f"{name}: {argument} was [{description}], and is [{new.get(argument)}]"
        for argument in new.keys() - old.keys():
            if new[argument].endswith(f"; {REQUIRED}"):
                yield f"{name}: {argument} is new and required"


def accepts(new, old):
    (new_forms, new_default), (old_forms, old_default) = new.split("; ", 1), old.split("; ", 1)
    has_every_form = set(old_forms.split(" or ")) <= set(new_forms.split(" or "))
    return has_every_form and old_default in (new_default, REQUIRED)


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("released/*/surface.json")), ids=lambda x: x.parent.name
)
def test_a_released_surface_is_still_accepted(path):
    assert list(breaks(json.loads(path.read_text("utf-8")), surface())) == []


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("released/*/sweeps/*.toml")), ids=lambda x: x.stem
)
def test_a_copy_of_a_released_sweep_is_still_accepted(path):
    assert lgnjax.dry_run(path)["points"] > 0


@pytest.mark.parametrize(
    ("changed", "n_breaks"),
    [
        (lambda a, b=1, *, c=2: 0, 0),
        (lambda a=0, b=1, c=2, d=3, *, e=4: 0, 0),
        (lambda a, b=1: 0, 1),
        (lambda z, b=1, *, c=2: 0, 2),
        (lambda a, d=3, b=1, *, c=2: 0, 1),
        (lambda a, *, b=1, c=2: 0, 1),
        (lambda a, /, b=1, *, c=2: 0, 1),
        (lambda a, b=5, *, c=2: 0, 1),
        (lambda a, b, *, c=2: 0, 1),
        (lambda a, b=1, *, c=2, d: 0, 1),
    ],
)
def test_additions_are_told_from_breaks(changed, n_breaks):
    released = {"f": arguments(lambda a, b=1, *, c=2: 0)}
    assert len(list(breaks(released, {"f": arguments(changed)}))) == n_breaks
    assert list(breaks(released, {})) == ["f is gone"]


def test_the_public_surface_is_the_pinned_one():
    """An addition is a promise too, so it shows in a diff. Running this file writes the pin."""
    assert surface() == json.loads((HERE / "api.json").read_text("utf-8"))


def test_the_manual_lists_every_public_name():
    rows = re.findall(r"^\|.*", (HERE.parent / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(set(re.findall(r"`(\w+)`", "\n".join(rows)))) == lgnjax.__all__


def test_every_bundled_model_and_every_returned_class_is_public():
    public = [getattr(lgnjax, name) for name in lgnjax.__all__]
    returned = [x.__annotations__["return"] for x in public if inspect.isfunction(x)]
    returned += [inner for x in returned for inner in typing.get_args(x)]
    own = [x for x in returned if inspect.isclass(x) and x.__module__.startswith("lgnjax.")]
    assert lgnjax.Explanation in own
    assert [x for x in [*own, *map(find_model, MODELS)] if x not in public] == []


def test_the_version_is_the_one_to_cite(cli):
    citation = (HERE.parent / "CITATION.cff").read_text("utf-8")
    assert f"\nversion: {lgnjax.__version__}\n" in citation
    assert cli("--version") == (0, f"lgnjax {lgnjax.__version__}\n", "")


if __name__ == "__main__":
    (HERE / "api.json").write_text(
        json.dumps(surface(), indent=2, ensure_ascii=False) + "\n", "utf-8"
    )
