"""The docstrings, from which the reference is made, are complete, and their examples run."""

import dataclasses
import doctest
import inspect
import re
import textwrap

import pytest

import lgnjax

PUBLIC = {name: getattr(lgnjax, name) for name in lgnjax.__all__ if name != "__version__"}
CLASSES = [name for name, thing in PUBLIC.items() if inspect.isclass(thing)]
FUNCTIONS = [name for name in PUBLIC if name not in CLASSES]


def section(thing, title):
    """The text under a heading of a docstring, without its indentation."""
    found = re.search(rf"^{title}:\n((?:(?: {{4}}.*)?(?:\n|\Z))+)", inspect.getdoc(thing), re.M)
    return textwrap.dedent(found[1]) if found else ""


def listed(thing, title):
    return set(re.findall(r"^\**(\w+): \S", section(thing, title), re.M))


def members(cls):
    """The public methods and properties that lgnjax itself gives a class."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("lgnjax")]
    found = {name: x for base in reversed(ours) for name, x in vars(base).items()}
    return [x for x in found if not x.startswith("_") and inspect.isroutine(found[x])] + [
        x for x in found if not x.startswith("_") and isinstance(found[x], property)
    ]


def fields(cls):
    if dataclasses.is_dataclass(cls):
        names = [field.name for field in dataclasses.fields(cls)]
    else:
        names = getattr(cls, "_fields", None) or getattr(cls, "model_fields", ())
    return {name for name in names if not name.startswith("_")}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_gives_its_arguments_its_result_and_an_example(name):
    function = PUBLIC[name]
    signature = inspect.signature(function)
    assert listed(function, "Args") == set(signature.parameters)
    assert section(function, "Returns").strip() or signature.return_annotation in (None, "None")
    assert f"{name}(" in section(function, "Example")


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_gives_its_attributes(name):
    cls = PUBLIC[name]
    described = set().union(*(listed(x, "Attributes") for x in cls.__mro__ if x.__doc__))
    assert fields(cls) <= described
    unknown = listed(cls, "Attributes") - fields(cls) - set(dir(cls))
    assert not (unknown and fields(cls)), unknown
    assert [x for x in members(cls) if not inspect.getdoc(getattr(cls, x))] == []


@pytest.mark.manual
@pytest.mark.parametrize("name", [x for x in PUBLIC if ">>>" in PUBLIC[x].__doc__])
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0
