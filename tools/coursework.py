"""Write the notebooks without their solutions, as one folder that a teacher can hand out."""

import hashlib
import json
from functools import partial
from pathlib import Path

import nbformat

from .exercises import find_exercises
from .links import linked_files, relink
from .project import find_notebooks, is_notebook, prose, read_twin, tags


def write_coursework(root: Path) -> None:
    """Write ``build/coursework``. A file that somebody has changed there is kept, since it may hold their answers."""
    folder = root / "build" / "coursework"
    files = _handout(root.resolve())
    record = folder / ".written.json"
    written = json.loads(record.read_text(encoding="utf-8")) if record.exists() else {}
    for name, content in files.items():
        path = folder / name
        if path.exists() and _digest(path.read_bytes()) not in (written.get(name), _digest(content)):
            print(f"Kept {name}, which was changed here and may hold answers. Delete it to get a fresh copy.")
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        written[name] = _digest(content)
    record.write_text(json.dumps(written), encoding="utf-8")
    print(f"The notebooks without solutions, and the pages that they link to, are in {folder}.")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _handout(root: Path) -> dict[str, bytes]:
    """The contents of the folder by name: the notebooks, and each file that a link leads to."""
    notebooks = {source: _without_solutions(source) for source in find_notebooks(root)}
    place, files = partial(_place, root), {}
    for file in linked_files({source: prose(notebook) for source, notebook in notebooks.items()}, root):
        if file.suffix == ".md":
            files[place(file)] = relink(file.read_text(encoding="utf-8"), file, root, place).encode()
        elif not is_notebook(file, root):
            files[place(file)] = file.read_bytes()
    for source, notebook in notebooks.items():
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = relink(cell.source, source, root, place)
        files[place(source)] = (nbformat.writes(notebook) + "\n").encode()
    return {name.as_posix(): content for name, content in files.items()}


def _without_solutions(source: Path) -> nbformat.NotebookNode:
    """The lesson keeps its outputs. A check loses its own, which spoke of the solution."""
    notebook = read_twin(source)
    for exercise in find_exercises(notebook, source.stem):
        for cell in (notebook.cells[exercise.starter], notebook.cells[exercise.check]):
            cell.outputs, cell.execution_count = [], None
    notebook.cells = [cell for cell in notebook.cells if "solution" not in tags(cell)]
    return notebook


def _place(root: Path, file: Path) -> Path:
    """Where a file lies in the folder. Both sides of a notebook become the student's copy, at the top."""
    return Path(f"{file.stem}.ipynb") if is_notebook(file, root) else file.relative_to(root)
