"""Where the notebooks are and what they declare."""

import ast
import copy
from pathlib import Path
from typing import Any

import jupytext
import nbformat
from nbformat import NotebookNode

ROOT = Path(__file__).resolve().parent.parent
METADATA = {
    "jupytext": {"cell_metadata_filter": "tags,title,-all"},  # Then `jupytext --sync` keeps the folds.
    "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
"""All that a committed notebook says of itself: nothing that depends on the machine."""


class ToolError(Exception):
    """A command cannot go on. The message names the cause and the cure."""


def find_notebooks(root: Path, names: list[str] | None = None) -> list[Path]:
    """The ``.py`` side of the notebooks named ("06", "06_data_analysis" or a path), or of all of them."""
    return choose_notebooks(sorted((root / "notebooks").glob("[0-9][0-9]_*.py")), names)


def choose_notebooks(known: list[Path], names: list[str] | None) -> list[Path]:
    """Those of the ``known`` notebooks that are named, or all of them."""
    chosen = set()
    for name in names or []:
        matches = [path for path in known if Path(name).stem.zfill(2) in (path.stem, number(path))]
        if not matches:
            raise ToolError(f"There is no notebook {name!r}. Choose from: {', '.join(path.stem for path in known)}.")
        chosen.update(matches)
    return sorted(chosen) or known


def is_notebook(file: Path, root: Path) -> bool:
    """Whether the file is either side of one of the notebooks."""
    return file.with_suffix(".py") in find_notebooks(root)


def number(source: Path) -> str:
    """The two digits that start the names of a notebook and of its figures and tables."""
    return source.name[:2]


def read_source(source: Path) -> NotebookNode:
    """The notebook that a ``.py`` file spells, with no outputs and nothing random or particular to this machine."""
    notebook = jupytext.read(source, fmt="py:percent")
    notebook.metadata = copy.deepcopy(METADATA)
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
        cell.metadata = cell_metadata(cell)
    return notebook


def read_twin(source: Path) -> NotebookNode:
    """The executed ``.ipynb`` that is committed beside a ``.py`` file."""
    twin = source.with_suffix(".ipynb")
    if not twin.exists():
        raise ToolError(f"{twin.name} is missing. Make it with ./reproduce.sh update {number(source)}")
    return nbformat.read(twin, as_version=4)


def prose(notebook: NotebookNode) -> str:
    """The notebook's markdown cells as one text."""
    return "\n\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def tags(cell: NotebookNode) -> list[str]:
    """The cell's tags, if any."""
    return cell["metadata"].get("tags", [])


def cell_metadata(cell: NotebookNode) -> dict[str, Any]:
    """What a committed cell carries: its tags and title, its spacing in the .py, and the marks that fold it."""
    metadata = {
        key: cell["metadata"][key] for key in ("tags", "title", "lines_to_next_cell") if cell["metadata"].get(key)
    }
    if "hide-input" in tags(cell) or "solution" in tags(cell):
        metadata["jupyter"] = {"source_hidden": True}
    if "solution" in tags(cell) and cell["cell_type"] == "code":
        metadata["jupyter"]["outputs_hidden"] = metadata["collapsed"] = True
    return metadata


def parameters(notebook: NotebookNode) -> set[str]:
    """The names assigned in the cell tagged ``parameters``."""
    cells = [cell for cell in notebook.cells if "parameters" in tags(cell)]
    nodes = [node for cell in cells[:1] for node in ast.walk(ast.parse(cell.source))]
    return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}


def is_simulated(folder: Path) -> bool:
    """Whether the notebook that wrote here used the simulated trial in place of real data."""
    return any(folder.rglob("*_SIMULATED.txt"))
