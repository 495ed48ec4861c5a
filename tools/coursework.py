"""Write the notebooks without their solutions, as one folder that a teacher can hand out."""

import hashlib
import json
from functools import partial
from pathlib import Path

import nbformat

from pmmlib import textbook

from .exercises import find_exercises
from .links import linked_files, relink
from .project import find_notebooks, is_notebook, prose, read_twin, tags

WITHHELD = {"solution", "solutions", "not-in-handout"}
"""The tags of the cells that students are not handed."""

README = """# A course on pattern-mixture models

These notebooks teach the method of [Chen and Sadinle (2019)](https://arxiv.org/abs/1904.11085). Start with notebook 00,
and take them in order.

To run them, install pmmlib from the copy of its repository that your teacher names, and start JupyterLab here.

```sh
pip install "PATH_TO_THE_REPOSITORY[notebooks]"
jupyter lab
```

Each exercise has a cell for your answer and a cell that checks it. A check says whether you are right, and gives a hint
if you are not. The exercises of notebooks 01 to 04 form one thread, in which you write the whole method yourself.

[`textbook.py`](textbook.py) is the method on one page, as notebooks 01 to 04 build it. It needs only NumPy. This copy
is yours to change: `import textbook` loads it, while `pmmlib.textbook` stays as it was. The folder `docs` has a
glossary and the bibliography.
"""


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
        if file.suffix == ".md" and file != root / "README.md":
            files[place(file)] = relink(file.read_text(encoding="utf-8"), file, root, place).encode()
        elif not is_notebook(file, root):
            files[place(file)] = file.read_bytes()
    for source, notebook in notebooks.items():
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = relink(cell.source, source, root, place)
        files[place(source)] = (nbformat.writes(notebook) + "\n").encode()
    files[Path("README.md")] = README.encode()
    files[Path("textbook.py")] = Path(textbook.__file__).read_bytes()
    return {name.as_posix(): content for name, content in files.items()}


def _without_solutions(source: Path) -> nbformat.NotebookNode:
    """The lesson keeps its outputs, and the cells that the student will run lose theirs."""
    notebook = read_twin(source)
    for exercise in find_exercises(notebook, source.stem):
        for cell in (notebook.cells[exercise.starter], notebook.cells[exercise.check]):
            cell.outputs, cell.execution_count = [], None
    notebook.cells = [cell for cell in notebook.cells if WITHHELD.isdisjoint(tags(cell))]
    return notebook


def _place(root: Path, file: Path) -> Path:
    """Where a file lies in the folder. Both sides of a notebook become the student's copy, at the top."""
    if file == root / "pmmlib" / "textbook.py":
        return Path(file.name)
    return Path(f"{file.stem}.ipynb") if is_notebook(file, root) else file.relative_to(root)
