"""The manual's Python examples run, its links lead somewhere, and it names all that is public."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pmmlib as pmm
from pmmlib.course import Output
from tools.compare import difference

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.filterwarnings("error::pmmlib.DataWarning")
def test_the_readmes_figure_is_the_output_of_its_code(tmp_path):
    plt.switch_backend("agg")
    [example] = examples(ROOT / "README.md")
    with plt.rc_context():
        out = Output(tmp_path, "first")
        exec(example, {})
        out.figure(plt.gcf(), "analysis")
    fresh = tmp_path / "first_analysis.png"
    assert not difference(fresh, ROOT / "docs" / fresh.name), f"If the change is meant, copy {fresh} to docs/."


@pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")
@pytest.mark.parametrize("page", [page for page in PAGES[1:] if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = {}
    for example in examples(page):
        exec(example, names)
    plt.close("all")
    assert names["pmm"] is pmm


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert not [link for link in links if not (page.parent / link).exists()]


def anchor(heading):
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def anchors(page):
    """The anchors that GitHub and the book give to a page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return set(map(anchor, headings))


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("notebooks/[0-9]*.py"))], ids=lambda page: page.name)
def test_links_lead_to_headings(page):
    links = re.findall(r"\]\((?!http)([^)#]+\.md)#([^)]+)\)", page.read_text(encoding="utf-8"))
    assert not [link for link in links if link[1] not in anchors(page.parent / link[0])]


def test_each_entry_of_the_bibliography_has_an_anchor_that_jupyterlab_finds():
    """JupyterLab's own anchors keep a heading's capitals, so the links that work on GitHub would miss them."""
    page = ROOT / "docs" / "bibliography.md"
    text = page.read_text(encoding="utf-8")
    for heading in re.findall(r"^### (.*)", text, re.MULTILINE):
        lines = f'<a id="{anchor(heading)}"></a>\n\n### {heading}\n'
        assert lines in text, f"Start the entry with:\n{lines}"


def test_the_reference_names_all_that_is_public():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert not [name for name in pmm.__all__ + pmm.datasets.__all__ if not re.search(rf"\b{name}\b", text)]
