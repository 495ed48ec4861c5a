"""One book of the notebooks, the manual and the API, which needs no network to be built or read."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from ..project import ToolError
from .sources import write_sources


def build_book(root: Path, folder: Path) -> Path:
    """Build the book in ``<folder>/html`` from the committed notebooks, and return its first page."""
    if not find_spec("myst_nb"):
        raise ToolError("The book needs Sphinx and MyST-NB. Install them with: pip install '.[book]'")
    work, html = folder / "book", folder / "html"
    for old in (work, html):
        shutil.rmtree(old, ignore_errors=True)
    write_sources(root.resolve(), work / "source")
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--keep-going", "--no-color"]
    command += ["--conf-dir", str(Path(__file__).parent), "--doctree-dir", str(work / "doctrees")]
    done = subprocess.run([*command, str(work / "source"), str(html)], capture_output=True, text=True)
    if done.returncode:
        faults = done.stderr.replace(f"{work / 'source'}/", "").strip()
        raise ToolError(f"Sphinx found faults in the book. What it could build is in {html}.\n{faults}")
    return html / "index.html"
