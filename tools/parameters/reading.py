"""Find ignored parameters by reading a notebook's code."""

import ast
from collections.abc import Iterator

from nbformat import NotebookNode

from ..exercises import PARTS
from ..project import parameters, tags

OWN_SCOPE = (ast.FunctionDef, ast.ClassDef, ast.Lambda, ast.comprehension)


def lesson(notebook: NotebookNode) -> dict[int, str]:
    """The code of each cell by its position, without the parameters and the exercises."""
    cells = ((index, cell) for index, cell in enumerate(notebook.cells) if cell.cell_type == "code")
    return {index: cell.source for index, cell in cells if not {*PARTS, "parameters"} & {*tags(cell)}}


def ignored_parameters(notebook: NotebookNode) -> list[str]:
    """A sentence for each parameter that the lesson never reads, or replaces without looking at it."""
    code = ast.parse("\n".join(lesson(notebook).values()))
    names = parameters(notebook)
    problems = [f"no cell reads the parameter {name}" for name in sorted(names - _read(code))]
    return problems + [f"the parameter {name} is overwritten" for name in sorted(names & {*_overwritten(code, set())})]


def _read(node: ast.AST) -> set[str]:
    return {name.id for name in ast.walk(node) if isinstance(name, ast.Name) and isinstance(name.ctx, ast.Load)}


def _overwritten(node: ast.AST, consulted: set[str]) -> Iterator[str]:
    """The global names that are set to something which does not depend on them."""
    if isinstance(node, ast.If):
        consulted = consulted | _read(node.test)
    elif isinstance(node, ast.Assign):
        consulted = consulted | _read(node.value)
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and node.id not in consulted:
        yield node.id
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, OWN_SCOPE):
            yield from _overwritten(child, consulted)
