"""Find a notebook's exercises and their solutions by the tags of its cells.

An exercise is three neighbouring cells: a markdown cell tagged ``exercise``, and code cells tagged ``starter`` and
``check``. The notebook ends with a heading tagged ``solutions``, and then with each solution in turn. A solution's
cells are tagged ``solution``, and the first line of each gives its number, as in "# Solution 2". Its code is the body
of a function, ``solution_2``, so that it cannot replace a name that the student has set.
"""

import ast
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from nbformat import NotebookNode

from .project import ToolError, tags

LETTERS = {
    ("exercise", "markdown"): "E",
    ("starter", "code"): "S",
    ("check", "code"): "C",
    ("solutions", "markdown"): "H",
    ("solution", "code"): "A",
    ("solution", "markdown"): "A",
}
"""One letter for each kind of cell, so that an exercise reads ``ESC`` and the notebook's end ``HA+``."""
PARTS = {tag for tag, _ in LETTERS}


@dataclass(frozen=True)
class Exercise:
    """An exercise's number, and the positions of its cells in the notebook."""

    number: int
    starter: int
    check: int
    solution: range


def find_exercises(notebook: NotebookNode, name: str) -> list[Exercise]:
    """The exercises in order. A tagged cell out of place is an error, since it could give away a solution."""
    letters = "".join(map(_letter, notebook.cells))
    rest = re.sub("ESC|HA+$", lambda found: " " * len(found[0]), letters)
    if stray := re.search(r"\S", rest):
        raise ToolError(
            f"Cell {stray.start()} of {name} is not part of a whole exercise. Tag three neighbours 'exercise' "
            "(markdown), 'starter' and 'check', and end with a heading tagged 'solutions' and cells tagged 'solution'."
        )
    starts = [found.start() for found in re.finditer("ESC", letters)]
    numbers = [_solution_number(notebook, found.start(), name) for found in re.finditer("A", letters)]
    if numbers != sorted(numbers) or set(numbers) != set(range(1, len(starts) + 1)):
        raise ToolError(f"{name} has {len(starts)} exercises. Give each a solution, in order, not {numbers}.")
    exercises = []
    for number, start in enumerate(starts, 1):
        first = letters.index("A") + numbers.index(number)
        exercises.append(Exercise(number, start + 1, start + 2, range(first, first + numbers.count(number))))
    return exercises


def solution_code(notebook: NotebookNode, exercise: Exercise) -> str:
    """The body of the solution's function, as a student would write it in the starter cell."""
    name = f"solution_{exercise.number}"
    cells = [notebook.cells[index] for index in exercise.solution]
    code = ast.parse("\n".join(cell.source for cell in cells if cell.cell_type == "code"))
    match code.body:
        case [ast.FunctionDef() as function, call] if function.name == name and ast.unparse(call) == f"{name}()":
            return "\n".join(ast.unparse(line) for line in function.body if not isinstance(line, ast.Return))
    raise ToolError(f"solution {exercise.number} could replace a student's work: only define {name}() and call it")


def listed_answers(source: Path, exercise: Exercise) -> dict[str, list[str]]:
    """The code of some `wrong`, `right` and `explained` answers, which the tests try."""
    entry = _entry(source, exercise)
    return {kind: entry.get(kind, []) for kind in ("wrong", "right", "explained")}


def teaching_notes(source: Path, exercise: Exercise) -> dict[str, Any]:
    """The exercise's `aim`, the `minutes` that it should take, and what a `good_answer` contains."""
    entry = _entry(source, exercise)
    notes = {key: entry.get(key) for key in ("aim", "minutes", "good_answer")}
    if lacking := [key for key, value in notes.items() if not value]:
        raise ToolError(f"exercise {exercise.number} lacks its {' and '.join(lacking)} in {_answers_file(source)}")
    return notes


def _answers_file(source: Path) -> Path:
    return Path("tests", "notebooks", "answers", f"{source.name[:2]}.yaml")


def _entry(source: Path, exercise: Exercise) -> dict[str, Any]:
    file = source.parents[1] / _answers_file(source)
    entries = yaml.safe_load(file.read_text(encoding="utf-8")) if file.exists() else {}
    return entries.get(exercise.number, {})


def _letter(cell: NotebookNode) -> str:
    parts = PARTS.intersection(tags(cell))
    if not parts:
        return " "
    return LETTERS.get((parts.pop(), cell.cell_type), "?") if len(parts) == 1 else "?"


def _solution_number(notebook: NotebookNode, index: int, name: str) -> int:
    found = re.fullmatch(r"Solution (\d+)", notebook.cells[index].source.partition("\n")[0].strip("#*. "))
    if not found:
        raise ToolError(f"Cell {index} of {name} shows its first line when folded. Let it say only 'Solution N'.")
    return int(found[1])
