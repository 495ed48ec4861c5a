"""The API's pages, from the docstrings. These are plain prose, which autodoc would misread as reStructuredText."""

import inspect
import re
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

import pmmlib

MODULES = ["datasets", "populations", "textbook", "course"]
RESULTS = [
    "pmmlib.model:Model",
    "pmmlib.completed:Completed",
    "pmmlib.diagnostics:Diagnostics",
    "pmmlib.inference:Bootstrap",
    "pmmlib.effects:Effects",
    "pmmlib.tipping:TippingPoint",
]
"""The classes that users get back and never import, by the paths that every release keeps."""


def docstring_pages() -> dict[Path, str]:
    """A page for the package's own names, one for what they return, and one for each public module."""
    results = {path.partition(":")[2]: resolve_name(path) for path in RESULTS}
    pages = {
        "pmmlib": _page("pmmlib", pmmlib, _public(pmmlib)),
        "results": "\n".join(["# Results", *(_entry(name, result) for name, result in results.items())]),
    }
    for name in MODULES:
        module = resolve_name(f"pmmlib.{name}")
        pages[name] = _page(module.__name__, module, _public(module))
    return {Path("api", f"{name}.md"): text for name, text in pages.items()}


def _public(module: ModuleType) -> dict[str, Any]:
    """The functions and classes in ``__all__``, or else those that the module itself defines."""
    own = [name for name, thing in vars(module).items() if inspect.getmodule(thing) is module and name[0] != "_"]
    things = {name: getattr(module, name) for name in getattr(module, "__all__", own)}
    return dict(sorted(((n, t) for n, t in things.items() if callable(t)), key=lambda item: inspect.isclass(item[1])))


def _page(title: str, module: ModuleType, things: dict[str, Any]) -> str:
    head = [f"# {title}", f"```{{py:module}} {module.__name__}\n```", _markdown(module)]
    return "\n\n".join([*head, *(_entry(name, thing) for name, thing in things.items())])


def _entry(name: str, thing: Any, inside: bool = False) -> str:
    """One of Sphinx's Python directives. A class's fence is longer than those of the members inside it."""
    body = [_markdown(thing)]
    if inspect.isclass(thing):
        kind, fence = "class", "`" * 5
        for key, member in inspect.getmembers(thing):
            written_here = str(getattr(getattr(member, "fget", member), "__module__", "")).startswith("pmmlib")
            if key[0] != "_" and written_here and (inspect.isroutine(member) or inspect.isdatadescriptor(member)):
                body.append(_entry(key, member, inside=True))
    else:
        kind, fence = ("method" if inside else "function") if callable(thing) else "property", "`" * 4
    made_by_users = not inspect.isclass(thing) or (name in pmmlib.__all__ and not issubclass(thing, Exception))
    signature = _signature(thing) if callable(thing) and made_by_users else ""
    return "\n\n".join([f"{fence}{{py:{kind}}} {name}{signature}", *body, fence])


def _signature(function: Any) -> str:
    """The parameters with their defaults, and without the annotations, which would bury them."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"]))


def _markdown(thing: Any) -> str:
    """The docstring, with a list for each underlined section such as "Parameters", and its * < and $ kept as text."""
    paragraphs = []
    for paragraph in (inspect.getdoc(thing) or "").split("\n\n"):
        if not paragraph.startswith("    "):
            paragraph = re.sub(r"(`+).*?\1|([*<$])", lambda m: f"\\{m[2]}" if m[2] else m[0], paragraph, flags=re.S)
        if section := re.fullmatch(r"(\w[\w ]*)\n-{3,}\n(.*)", paragraph, re.S):
            items = [" ".join(_named(item).split()) for item in re.split(r"\n(?=\S)", section[2])]
            paragraph = "\n- ".join([f"**{section[1]}**", *items])
        paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


def _named(item: str) -> str:
    """The names before " : ", or alone on the first line, set as code."""
    return re.sub(r"^(\w+(?:, \w+)*)(?: : |\n +)", r"`\1`: ", item)
