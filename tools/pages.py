"""Write the committed notebooks as linked web pages."""

import html
import re
from pathlib import Path

import nbformat
from nbconvert import HTMLExporter

from .project import ToolError, find_notebooks


def write_pages(root: Path) -> Path:
    """Write one page a notebook and a table of contents to ``build/html``, and return the latter."""
    notebooks = {}
    for source in find_notebooks(root):
        if not source.with_suffix(".ipynb").exists():
            raise ToolError(f"{source.stem}.ipynb is missing. Make it with ./reproduce.sh update {source.stem}")
        notebooks[source.stem] = nbformat.read(source.with_suffix(".ipynb"), as_version=4)
    titles = {name: _title(notebook) or name for name, notebook in notebooks.items()}
    contents = "\n".join(["# Notebooks", *(f"1. [{title}]({name}.html)" for name, title in titles.items())])
    notebooks = {"index": nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(contents)])} | notebooks

    folder = root / "build" / "html"
    folder.mkdir(parents=True, exist_ok=True)
    exporter = HTMLExporter(exclude_input_prompt=True, exclude_output_prompt=True)
    names = list(notebooks)
    for index, (name, notebook) in enumerate(notebooks.items()):
        links = {"index": "Contents"} if index else {}
        links |= {other: f"← {titles[other]}" for other in names[max(index - 1, 1) : index]}
        links |= {other: f"{titles[other]} →" for other in names[index + 1 : index + 2]}
        bar = " · ".join(f'<a href="{other}.html">{html.escape(text)}</a>' for other, text in links.items())
        if index:
            notebook.cells.insert(0, nbformat.v4.new_markdown_cell(bar))
            notebook.cells.append(nbformat.v4.new_markdown_cell(bar))
        page, _ = exporter.from_notebook_node(notebook, {"metadata": {"name": titles.get(name, "Notebooks")}})
        page = re.sub(r'(href="\d\d_\w+)\.(?:ipynb|py)\b', r"\1.html", page)
        page = re.sub(r'((?:href|src)=")\.\./', r"\1../../", page)  # these pages lie one folder deeper
        (folder / f"{name}.html").write_text(page, encoding="utf-8")
    return folder / "index.html"


def _title(notebook: nbformat.NotebookNode) -> str | None:
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    heading = re.search(r"^# +(?:\d+\. +)?(.+)", prose, flags=re.M)
    return heading[1] if heading else None
