"""Where the notebooks are and what they declare."""

import ast
import re
from pathlib import Path

import jupytext
from nbformat import NotebookNode

ROOT = Path(__file__).resolve().parent.parent


class ToolError(Exception):
    """A command cannot go on. The message names the cause and the cure."""


def find_notebooks(root: Path, names: list[str] | None = None) -> list[Path]:
    """The ``.py`` side of the notebooks named ("06", "06_data_analysis" or a path), or of all of them."""
    known = sorted((root / "notebooks").glob("[0-9][0-9]_*.py"))
    chosen = set()
    for name in names or []:
        matches = [path for path in known if Path(name).stem.zfill(2) in (path.stem, number(path))]
        if not matches:
            raise ToolError(f"There is no notebook {name!r}. Choose from: {', '.join(path.stem for path in known)}.")
        chosen.update(matches)
    return sorted(chosen) or known


def number(source: Path) -> str:
    """The two digits that start the names of a notebook and of its figures and tables."""
    return source.name[:2]


def read_source(source: Path) -> NotebookNode:
    """The notebook that a ``.py`` file spells, with no outputs and nothing random or particular to this machine."""
    notebook = jupytext.read(source, fmt="py:percent")
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
    }
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
    return notebook


def parameters(notebook: NotebookNode) -> set[str]:
    """The names assigned in the cell tagged ``parameters``."""
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    nodes = [node for cell in cells[:1] for node in ast.walk(ast.parse(cell.source))]
    return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}


def solutions(notebook: NotebookNode) -> list[str]:
    """The Python in each folded solution, in order."""
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    folds = re.findall(r"<details>\s*<summary>\s*Solution.*?</details>", prose, flags=re.S)
    blocks = [re.findall(r"^( *)```python\n(.*?)^ *```", fold, flags=re.S | re.M) for fold in folds]
    return ["\n".join(re.sub(f"(?m)^{indent}", "", code) for indent, code in fold) for fold in blocks]


def is_simulated(folder: Path) -> bool:
    """Whether the notebook that wrote here used the simulated trial in place of real data."""
    return any(folder.rglob("*_SIMULATED.txt"))
