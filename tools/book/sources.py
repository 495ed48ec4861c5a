"""Lay out what Sphinx reads. The project's own pages stay plain, so that they also read well on GitHub."""

import re
import shutil
from functools import partial
from pathlib import Path

import nbformat

from ..exercises import find_exercises
from ..links import linked_files, relink
from ..project import find_notebooks, is_notebook, prose, read_twin
from .docstrings import docstring_pages, link_public_names

PICTURES = (".png", ".svg", ".jpg")
LANGUAGES = {".py": "python", ".yaml": "yaml", ".cff": "yaml", ".toml": "toml", ".sh": "bash"}


def write_sources(root: Path, folder: Path) -> None:
    """Write the README as the first page, the notebooks, the manual, the docstrings, and each file they link to."""
    notebooks = {source: read_twin(source) for source in find_notebooks(root)}
    readme, pages = root / "README.md", sorted(root.glob("docs/*.md"))
    texts = {page: page.read_text(encoding="utf-8") for page in [readme, *pages]}
    files = linked_files(texts | {source: prose(notebook) for source, notebook in notebooks.items()}, root)
    place = partial(_place, root)

    def write(name: Path, text: str) -> None:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")

    for source, notebook in notebooks.items():
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = relink(cell.source, source, root, place)
            for output in cell.get("outputs", []):
                if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
                    cell.metadata["mystnb"] = {"image": {"alt": alt}}
        write(place(source), nbformat.writes(_with_folded_solutions(notebook, source.stem)))

    # The README's table of the manual holds its last link to each page, and gives the order of the contents.
    manual = sorted(pages, key=lambda page: texts[readme].rfind(f"](docs/{page.name})"))
    docstrings = docstring_pages()
    texts = {page: relink(text, page, root, place) for page, text in texts.items()}
    if (public_names := root / "docs" / "api.md") in texts:
        texts[public_names] = link_public_names(texts[public_names])
    texts[readme] += _contents("The course", [place(source) for source in notebooks])
    texts[readme] += _contents("The manual", [place(page) for page in manual])
    texts[readme] += _contents("The API", list(docstrings))
    for name, text in ({place(page): text for page, text in texts.items()} | docstrings).items():
        write(name, text)

    for file in files:
        if file.suffix in PICTURES:
            (folder / place(file)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, folder / place(file))
        elif file not in texts and not is_notebook(file, root):
            write(place(file), _listing(file, root))


def _place(root: Path, file: Path) -> Path:
    """Where a file lies among the sources. One that is neither a page nor a picture gets a page that lists it."""
    name = file.relative_to(root)
    if file == root / "README.md":
        return Path("index.md")
    if is_notebook(file, root):
        return name.with_suffix(".ipynb")
    if file.suffix in PICTURES or (file.suffix == ".md" and file.parent == root / "docs"):
        return name
    return Path("files", re.sub(r"\W", "-", name.as_posix()) + ".md")


def _with_folded_solutions(notebook: nbformat.NotebookNode, name: str) -> nbformat.NotebookNode:
    """Each solution goes behind a fold of its own."""
    markdown = nbformat.v4.new_markdown_cell
    for exercise in reversed(find_exercises(notebook, name)):
        for cell in notebook.cells[exercise.solution.start : exercise.solution.stop]:
            cell.source = cell.source.partition("\n")[2]  # The fold gives the number.
        fold = f'<details class="solution"><summary>Solution {exercise.number}</summary>'
        notebook.cells.insert(exercise.solution.stop, markdown("</details>"))
        notebook.cells.insert(exercise.solution.start, markdown(fold))
    return notebook


def _contents(caption: str, pages: list[Path]) -> str:
    names = "\n".join(page.with_suffix("").as_posix() for page in pages)
    return f"\n```{{toctree}}\n:caption: {caption}\n:hidden:\n\n{names}\n```\n"


def _listing(file: Path, root: Path) -> str:
    fence = "`" * 10  # longer than any fence in the file
    code = f"{fence}{LANGUAGES.get(file.suffix, 'text')}\n{file.read_text(encoding='utf-8')}\n{fence}"
    return f"---\norphan: true\nnosearch: true\n---\n\n# `{file.relative_to(root).as_posix()}`\n\n{code}\n"
