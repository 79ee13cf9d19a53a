"""Two directives that write the reference: `public` from docstrings, and `commands` from `--help`.

Sphinx's autodoc does not serve here. The docstrings are Markdown, in which |V| is no substitution, and
autodoc names each object by its internal module.
"""

import contextlib
import dataclasses
import inspect
import io
import re
import sys
from collections.abc import Iterator
from functools import cache, cached_property
from importlib.metadata import entry_points
from operator import attrgetter
from pathlib import Path
from typing import Any, get_args

from docutils.nodes import Node
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import radialflow

MANUAL = Path(__file__).parent.parent
LONGEST_TYPE = 60


def short(annotation: Any) -> str:
    """A type without the modules of its parts."""
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return re.sub(r"\b(?:[A-Za-z_]\w*\.)+(?=[A-Za-z_])", "", text)


class Verbatim(str):
    """Text that a signature shows without quotes."""

    __repr__ = str.__str__


def signature(function: Any) -> str:
    """The call as a user writes it. A class that only the package can build has none."""
    try:
        found = inspect.signature(function)
    except ValueError:
        return ""
    if any(name.startswith("_") for name in found.parameters):
        return ""

    def shown(annotation: Any) -> Any:
        text = short(annotation)
        useful = annotation is not found.empty and not text.startswith("Any") and len(text) <= LONGEST_TYPE
        return Verbatim(text) if useful else found.empty

    parameters = [
        parameter.replace(annotation=shown(parameter.annotation))
        for name, parameter in found.parameters.items()
        if name != "self"
    ]
    returned = found.empty if inspect.isclass(function) else shown(found.return_annotation)
    text = str(found.replace(parameters=parameters, return_annotation=returned))
    return re.sub(r"Fraction\((\d+), 1\)", r"\1", text)


def markdown(thing: Any) -> str:
    """A docstring, with its examples fenced and importing from the top of the package."""
    text = inspect.cleandoc(thing.__doc__ or "")
    if inspect.isclass(thing) and text.startswith(f"{thing.__name__}("):
        return ""
    text = re.sub(r"from radialflow\.[\w.]+ import ([\w, ]+)", public_import, text)
    return re.sub(r"^>>> .*(?:\n.+)*", r"```pycon\n\g<0>\n```", text, flags=re.MULTILINE)


def public_import(match: re.Match[str]) -> str:
    public = set(match[1].split(", ")) <= set(radialflow.__all__)
    return f"from radialflow import {match[1]}" if public else match[0]


@cache
def words_of_the_manual() -> frozenset[str]:
    return words_in_code("\n".join(page.read_text(encoding="utf-8") for page in MANUAL.glob("*.md")))


def words_in_code(text: str) -> frozenset[str]:
    """The names that a text sets as code, or uses as attributes."""
    return frozenset(re.findall(r"[`.]([A-Za-z]\w*)", text))


def members(cls: type) -> Iterator[str]:
    """The entries of the members that the manual or the class's docstring names: only those are public."""
    documented = words_of_the_manual() | words_in_code(cls.__doc__ or "")
    found: dict[str, Any] = {}
    for base in reversed(cls.__mro__):
        if base is not cls and base.__name__ in radialflow.__all__:
            found = {}
            yield f"It has the members of {{py:class}}`~radialflow.{base.__name__}`, and these."
        elif base.__module__.startswith("radialflow"):
            found |= vars(base)
    names = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    fields = [f"`{name}`" for name in names if name in documented and name[0] != "_"]
    if fields and not (cls.__name__ in radialflow.__all__ and signature(cls)):
        yield f"**Fields:** {', '.join(fields)}."
    for name, member in found.items():
        if name[0] == "_" or name not in documented:
            continue
        if isinstance(member, property | cached_property):
            yield entry("property", name, markdown(member), depth=4)
        elif inspect.isroutine(member) and hasattr(member, "__name__"):
            method = getattr(cls, name)
            yield entry("method", name + signature(method), markdown(method), depth=4)


def entry(kind: str, head: str, *body: str, depth: int = 5) -> str:
    fence = "`" * depth
    return f"{fence}{{py:{kind}}} {head}\n\n" + "\n\n".join(body) + f"\n{fence}\n"


def described(name: str) -> str:
    """The entry of a public name. For `result:NAME`, that of each class that the function returns."""
    if name.startswith("result:"):
        function = inspect.unwrap(attrgetter(name.removeprefix("result:"))(radialflow))
        cls = function.__annotations__["return"]
        cls = getattr(sys.modules[function.__module__], cls) if isinstance(cls, str) else cls
        return "\n".join(entry("class", c.__name__, markdown(c), *members(c)) for c in get_args(cls) or [cls])
    thing = attrgetter(name)(radialflow)
    if not inspect.isclass(thing):
        return entry("function", f"radialflow.{name}{signature(thing)}", markdown(thing))
    if issubclass(thing, Exception):
        return entry("exception", f"radialflow.{name}", markdown(thing))
    return entry("class", f"radialflow.{name}{signature(thing)}", markdown(thing), *members(thing))


class Public(SphinxDirective):
    """The entries of the names in the argument."""

    required_arguments = 1
    final_argument_whitespace = True

    def run(self) -> list[Node]:
        return self.parse_text_to_nodes("\n".join(map(described, self.arguments[0].split())))


def help_of(*command: str) -> str:
    main = entry_points(group="console_scripts")["radialflow"].load()
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return output.getvalue()


class Commands(SphinxDirective):
    """A section for each command, with its help."""

    def run(self) -> list[Node]:
        names = re.findall(r"^  (\w+)", help_of().partition("Commands:")[2], re.MULTILINE)
        sections = [f"## radialflow {name}\n\n```text\n{help_of(name)}```\n" for name in names]
        return self.parse_text_to_nodes("\n".join(sections), allow_section_headings=True)


def setup(app: Sphinx) -> None:
    app.add_directive("public", Public)
    app.add_directive("commands", Commands)
