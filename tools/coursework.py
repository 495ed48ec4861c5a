"""Write the notebooks without their solutions, as one folder that a teacher can hand out."""

import hashlib
import json
import os
import re
from pathlib import Path
from urllib.parse import unquote

import nbformat

from .exercises import find_exercises
from .project import find_notebooks, read_twin, tags

LINK = re.compile(r"(\]\(|^\[[^\]]+\]: )(?!\w+:)([^)#\s]+)", re.MULTILINE)
"""A markdown link to a file: what leads up to the path, and the path."""


def write_coursework(root: Path) -> None:
    """Write ``build/coursework``. A file that somebody has changed there is kept, since it may hold their answers."""
    folder = root / "build" / "coursework"
    files = _Handout(root).files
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


class _Handout:
    """The contents of the folder by name: the notebooks at its top, and each file that a link leads to."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.files: dict[str, bytes] = {}
        for source in find_notebooks(self.root):
            self.files[f"{source.stem}.ipynb"] = self._notebook(source)

    def _notebook(self, source: Path) -> bytes:
        notebook = read_twin(source)
        for exercise in find_exercises(notebook, source.stem):
            for cell in (notebook.cells[exercise.starter], notebook.cells[exercise.check]):
                cell.outputs, cell.execution_count = [], None
        notebook.cells = [cell for cell in notebook.cells if "solution" not in tags(cell)]
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = self._relink(cell.source, source)
        return (nbformat.writes(notebook) + "\n").encode()

    def _place(self, path: Path) -> Path:
        """Where a file of the project lies in the folder. Both sides of a notebook become the student's copy."""
        if path.parent == self.root / "notebooks" and path.with_suffix(".py") in find_notebooks(self.root):
            return Path(f"{path.stem}.ipynb")
        return path.relative_to(self.root)

    def _relink(self, text: str, page: Path) -> str:
        def moved(link: re.Match[str]) -> str:
            target = (page.parent / unquote(link[2])).resolve()
            if not target.is_file() or not target.is_relative_to(self.root):
                return link[0]
            self._include(target)
            return link[1] + Path(os.path.relpath(self._place(target), self._place(page).parent)).as_posix()

        return LINK.sub(moved, text)

    def _include(self, path: Path) -> None:
        name = self._place(path).as_posix()
        if name not in self.files and not name.endswith(".ipynb"):
            self.files[name] = path.read_bytes()  # first, since pages link to each other
            if path.suffix == ".md":
                self.files[name] = self._relink(path.read_text(encoding="utf-8"), path).encode()
