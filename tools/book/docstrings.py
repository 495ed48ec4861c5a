"""The pages of the API reference. Sphinx's autodoc and napoleon fill them from the docstrings."""

import inspect
import re
from pathlib import Path
from typing import Any

from ..public_names import MODULES, everything, members_of, names_in, results

NAME = re.compile(r"(?<![`[])`(\w+)`(?![`\]])")
"""One word in code quotes, unless it is a link already."""
FIRST_CELL = re.compile(r"\| `(\w+)`[^|]*")
"""The start of a table's row that lists the members of a module or class."""


def docstring_pages() -> dict[Path, str]:
    """A page for the package's own names, one for the results that they return, and one for each public module."""
    entries = {
        module: [f".. automodule:: {module}", *(_entry(f"{module}.{n}", t) for n, t in names_in(module).items())]
        for module in MODULES
    }
    # Users never construct a result, so its signature is left empty.
    of_results = [_entry(f"{path}()", result) for path, result in results().items()]
    pages = {"pmmlib": entries.pop("pmmlib"), "Results": of_results} | entries
    return {
        Path("api", f"{title.rpartition('.')[2].lower()}.rst"): "\n\n".join([f"{title}\n{'=' * len(title)}", *parts])
        for title, parts in pages.items()
    }


def link_public_names(text: str) -> str:
    """The page of public names, with each name linked to its entry."""
    entries = everything()
    owners = {path.rpartition(".")[2]: path for path in [*MODULES, *results()]}
    paths = owners | {name: f"pmmlib.{name}" for name in names_in("pmmlib")}

    def link(name: str, owner: str | None) -> str:
        path = paths.get(name)
        if owner:  # An attribute has no entry of its own, and is described in that of its class.
            path = f"{owner}.{name}" if f"{owner}.{name}" in entries else owner
        return f"{{py:obj}}`{name} <{path}>`" if path else f"`{name}`"

    def link_all(passage: str, owner: str | None = None) -> str:
        return NAME.sub(lambda found: link(found[1], owner), passage)

    lines = []
    for line in text.split("\n"):
        if first_cell := FIRST_CELL.match(line):
            lines.append(link_all(first_cell[0]) + link_all(line[first_cell.end() :], owners.get(first_cell[1])))
        else:
            lines.append(link_all(line))
    return "\n".join(lines)


def _entry(path: str, thing: Any) -> str:
    if not inspect.isclass(thing):
        return f".. autofunction:: {path}"
    members = ", ".join(members_of(thing))
    return f".. autoclass:: {path}" + (f"\n   :members: {members}" if members else "")
