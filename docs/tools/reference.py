"""The reference: pages made from docstrings and from the commands' help.

The tables of ``api.md`` say which names share a page. Any public name in backticks links to it.
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.ext.napoleon import GoogleDocstring

import lgnjax
from lgnjax.cli.app import app as command_line
from lgnjax.data.parameters import Parameters
from lgnjax.experiments.registry import EXPERIMENTS, find_experiment

_PUBLIC = set(dir(lgnjax))
_RETURNED = "What the functions return"


def write_pages(app: Sphinx) -> None:
    pages = {title: _python(names) for title, names in _topics(app.srcdir).items()}
    pages["Experiments and their keys"] = _experiments(app)
    pages["Commands"] = _commands("lgnjax", typer.main.get_command(command_line))
    folder = app.srcdir / "generated"
    folder.mkdir(exist_ok=True)
    files = {title: folder / f"{re.sub(r'[^a-z]+', '-', title.lower())}.rst" for title in pages}
    for stale in set(folder.glob("*.rst")) - set(files.values()):
        stale.unlink()
    for title, parts in pages.items():
        files[title].write_text("\n\n".join([_heading(title, "="), *parts, ""]), "utf-8")
    listed = "\n".join(f"generated/{file.stem}" for file in files.values())

    def list_pages(_: Sphinx, name: str, source: list[str]) -> None:
        if name == "api":
            source[0] += f"\n## Pages\n\n```{{toctree}}\n:maxdepth: 1\n\n{listed}\n```\n"

    app.connect("source-read", list_pages)


def _topics(docs: Path) -> dict[str, list[str]]:
    called, _, returned = (docs / "api.md").read_text("utf-8").partition(f"## {_RETURNED}")
    topics = {
        re.sub(r"\[(.*?)\]\(.*?\)", r"\1", topic): re.findall(r"`(\w+)`", names)
        for topic, names in re.findall(r"^\| (.*?) \| (`.*) \|$", called, re.MULTILINE)
    }
    return topics | {_RETURNED: re.findall(r"^\| `([A-Z]\w+)` \|", returned, re.MULTILINE)}


def _python(names: list[str]) -> Iterator[str]:
    for name in names:
        thing = getattr(lgnjax, name)
        if not inspect.isclass(thing):
            yield f".. autofunction:: lgnjax.{name}"
        elif issubclass(thing, lgnjax.Model) and thing is not lgnjax.Model:
            yield f".. autoclass:: lgnjax.{name}"  # its methods are those of Model
        else:
            yield f".. autoclass:: lgnjax.{name}\n   :members:"


def _experiments(app: Sphinx) -> Iterator[str]:
    def described(table: type[Parameters]) -> str:
        return str(GoogleDocstring(inspect.getdoc(table) or "", app.config))

    for name in EXPERIMENTS:
        experiment = find_experiment(name)
        yield from (_heading(name, "-"), described(experiment))
        for key, table in experiment.tables().items():
            yield from (_heading(f"[{key}]", "~"), described(table))
        defaults = {k: v for k, v in experiment.defaults().items() if v is not None}
        yield "Defaults: " + ", ".join(f"``{key} = {value}``" for key, value in defaults.items())


def _commands(name: str, command: Any) -> Iterator[str]:  # Typer's class for a command is private
    if hasattr(command, "commands"):
        for word, subcommand in command.commands.items():
            yield from _commands(f"{name} {word}", subcommand)
        return
    context = typer.Context(command)
    yield _heading(name, "-")
    yield f"``{name} {' '.join(command.collect_usage_pieces(context))}``"
    yield _escaped(inspect.cleandoc(command.help))
    for flag, meaning in filter(None, (x.get_help_record(context) for x in command.params)):
        yield f"``{flag}``\n   {_escaped(' '.join(meaning.split()))}"


def _heading(title: str, line: str) -> str:
    return f"{title}\n{line * len(title)}"


def _escaped(text: str) -> str:
    return re.sub(r"([*|]|_\b)", r"\\\1", text)


def hide_private_constructors(
    app: Sphinx, _: str, name: str, *__: object
) -> tuple[str, str] | None:
    is_private = name.removeprefix("lgnjax.") in _topics(app.srcdir)[_RETURNED]
    return ("", "") if is_private else None


def link_public_names(app: Sphinx, tree: nodes.document) -> None:
    for literal in list(tree.findall(nodes.literal)):
        name = literal.astext().removeprefix("lgnjax.")
        if name in _PUBLIC and not isinstance(literal.parent, nodes.reference | nodes.title):
            target = {"refdomain": "py", "reftype": "obj", "reftarget": f"lgnjax.{name}"}
            link = addnodes.pending_xref("", literal.deepcopy(), refdoc=app.env.docname, **target)
            literal.replace_self(link)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-signature", hide_private_constructors)
    app.connect("doctree-read", link_public_names)
    return {"parallel_read_safe": True}
