"""Print the report of `pmmlib demo` to PDF, and read the text back."""

import subprocess
import sys
import unicodedata
from pathlib import Path
from typing import Any

from .project import ToolError

PAPERS = ["A4", "Letter"]
PRINTED_WIDTH = 680
"""The pixels between the margins that report.css sets, on A4, which is the narrower paper."""

# Unlike innerText, textContent includes what is folded away.
TEXTS = "nodes => nodes.map(node => node.textContent)"
OVERFLOWS = "nodes => nodes.some(node => node.scrollWidth > node.clientWidth)"


def write_demo(folder: Path) -> Path:
    """Run `pmmlib demo`, and return its report."""
    command = [sys.executable, "-m", "pmmlib", "demo", "--out", str(folder)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise ToolError(f"pmmlib demo failed:\n{done.stderr}")
    return folder / "report.html"


def printing_problems(browser: Any, report: Path, folder: Path) -> list[str]:
    """What is lost when the report is printed on each paper. The PDFs go to ``folder``."""
    from pypdf import PdfReader

    page = browser.new_page(viewport={"width": PRINTED_WIDTH, "height": 1000})
    page.goto(report.resolve().as_uri())
    page.emulate_media(media="print")
    passages = page.locator("h1, h2, h3, p, li, dd, tr").evaluate_all(TEXTS)
    problems = []
    # A PDF keeps the whole text of a cell that is cut in two, so reading it back would not find that.
    if page.locator("body, div").evaluate_all(OVERFLOWS):
        problems.append("something is wider than the paper")
    for paper in PAPERS:
        pdf = folder / f"report_{paper}.pdf"
        page.pdf(path=pdf, format=paper)
        printed = _letters("".join(sheet.extract_text() for sheet in PdfReader(pdf).pages))
        if lost := [passage for passage in passages if _letters(passage) not in printed]:
            problems.append(f"on {paper}, {len(lost)} rows or paragraphs are cut or missing, such as {lost[0]!r}")
    page.close()
    return problems


def _letters(text: str) -> str:
    """The text without the spaces and ligatures that depend on how it was laid out."""
    return "".join(unicodedata.normalize("NFKC", text).split())
