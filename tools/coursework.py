"""Write the notebooks without their solutions, as one folder that a teacher can hand out, and the teacher's notes."""

import hashlib
import json
from functools import partial
from pathlib import Path

import nbformat

from pmmlib import textbook

from .exercises import find_exercises, teaching_notes
from .links import linked_files, relink, unlink
from .project import find_notebooks, is_notebook, prose, read_twin, tags

WITHHELD = {"solution", "solutions", "not-in-handout"}
"""The tags of the cells that students are not handed."""

README = """# A course on pattern-mixture models

These notebooks teach the method of [Chen and Sadinle (2019)](https://arxiv.org/abs/1904.11085). Take them in order.

{contents}

To run them, install pmmlib from the copy of its repository that your teacher names, and start JupyterLab here.

```sh
pip install "PATH_TO_THE_REPOSITORY[notebooks]"
jupyter lab
```

Each exercise has a cell for your answer and a cell that checks it. A check says whether you are right, and gives a hint
if you are not. The exercises of notebooks 01 to 04 form one thread, in which you write the whole method yourself.

[`textbook.py`](textbook.py) is the method on one page, as notebooks 01 to 04 build it. It needs only NumPy. This copy
is yours to change: `import textbook` loads it, while `pmmlib.textbook` stays as it was. The folder `docs` has the
pages that the notebooks link to, such as the bibliography.
"""

TEACHER = """# Notes for the teacher

This page gives answers away, so it is not in the folder that you hand out. The checks in the notebooks judge numbers
and code. What a student writes in words is for you to judge. The times are estimates, and leave out reading the lesson.
"""


def write_coursework(root: Path, sources: list[Path]) -> None:
    """Write these notebooks to ``build/coursework``, and their notes for the teacher to ``build/teacher.md``."""
    folder = root / "build" / "coursework"
    teacher_page = root / "build" / "teacher.md"
    files = _handout(root.resolve(), [source.resolve() for source in sources])
    notes = "\n".join([TEACHER, *map(_notes_for_teacher, sources)])
    _renew(folder, files)
    teacher_page.write_text(notes, encoding="utf-8")
    print(f"The notebooks without solutions, and the pages that they link to, are in {folder}.")
    print(f"The teacher's page, which is not for students, is {teacher_page}.")


def _renew(folder: Path, files: dict[str, bytes]) -> None:
    """Put these files in place of the last handout. One that somebody has changed is kept, as it may hold answers."""
    record = folder / ".written.json"
    written = json.loads(record.read_text(encoding="utf-8")) if record.exists() else {}
    for name in sorted({*written, *files}):
        path = folder / name
        found = path.read_bytes() if path.exists() else None
        if found is not None and found != files.get(name) and _digest(found) != written.get(name):
            print(f"Kept {name}, which was changed here and may hold answers. Move it away, and run this again.")
        elif name in files:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(files[name])
            written[name] = _digest(files[name])
        else:
            path.unlink(missing_ok=True)
            del written[name]
    record.write_text(json.dumps(written), encoding="utf-8")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _notes_for_teacher(source: Path) -> str:
    """A notebook's section of the teacher's page."""
    notebook = read_twin(source)
    lines = [f"## {_title(notebook)}", ""]
    for exercise in find_exercises(notebook, source.stem):
        notes = teaching_notes(source, exercise)
        lines += [f"**Exercise {exercise.number}** ({notes['minutes']} minutes)", ""]
        lines += [f"- Aim: {notes['aim']}", f"- A good answer: {notes['good_answer']}", ""]
    return "\n".join(lines)


def _title(notebook: nbformat.NotebookNode) -> str:
    return prose(notebook).partition("\n")[0].lstrip("# ")


def _handout(root: Path, sources: list[Path]) -> dict[str, bytes]:
    """The contents of the folder by name: the notebooks, and each file that a link leads to."""
    notebooks = {source: _without_solutions(source) for source in sources}
    left_out = {source.with_suffix(suffix) for source in find_notebooks(root) for suffix in (".py", ".ipynb")}
    left_out -= {source.with_suffix(suffix) for source in sources for suffix in (".py", ".ipynb")}
    place = partial(_place, root)

    def as_handed_out(text: str, page: Path) -> str:
        return relink(unlink(text, page, left_out), page, root, place)

    files = {}
    for file in linked_files({source: prose(notebook) for source, notebook in notebooks.items()}, root):
        if file.suffix == ".md" and file != root / "README.md":
            files[place(file)] = as_handed_out(file.read_text(encoding="utf-8"), file).encode()
        elif not is_notebook(file, root):
            files[place(file)] = file.read_bytes()
    for source, notebook in notebooks.items():
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = as_handed_out(cell.source, source)
        files[place(source)] = (nbformat.writes(notebook) + "\n").encode()
    contents = "\n".join(f"- [{_title(notebook)}]({place(source)})" for source, notebook in notebooks.items())
    files[Path("README.md")] = README.format(contents=contents).encode()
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
