"""Find a notebook's exercises by the tags of its cells.

An exercise is a markdown cell tagged ``exercise``, a code cell tagged ``starter``, one or more cells tagged
``solution``, and a code cell tagged ``check``, with nothing between them.
"""

import re
from dataclasses import dataclass

from nbformat import NotebookNode

from .project import ToolError, tags

LETTERS = {
    ("exercise", "markdown"): "E",
    ("starter", "code"): "S",
    ("solution", "code"): "A",
    ("solution", "markdown"): "A",
    ("check", "code"): "C",
}
"""One letter for each part of an exercise, so that a whole exercise is spelt ``ESA+C``."""
PARTS = {tag for tag, _ in LETTERS}


@dataclass(frozen=True)
class Exercise:
    """The positions of an exercise's cells in its notebook. The solution lies between them."""

    starter: int
    check: int


def find_exercises(notebook: NotebookNode, name: str) -> list[Exercise]:
    """The exercises in order. A tagged cell outside a whole exercise is an error: it could give away a solution."""
    spelling = "".join(map(_letter, notebook.cells))
    whole = re.compile("ESA+C")
    rest = whole.sub(lambda found: " " * len(found[0]), spelling)
    if stray := re.search(r"\S", rest):
        raise ToolError(
            f"Cell {stray.start()} of {name} is not part of a whole exercise. Tag four neighbours: 'exercise' "
            "(markdown), 'starter' (code), 'solution' (one or more cells) and 'check' (code)."
        )
    return [Exercise(starter=found.start() + 1, check=found.end() - 1) for found in whole.finditer(spelling)]


def _letter(cell: NotebookNode) -> str:
    parts = PARTS.intersection(tags(cell))
    if not parts:
        return " "
    return LETTERS.get((parts.pop(), cell.cell_type), "?") if len(parts) == 1 else "?"
