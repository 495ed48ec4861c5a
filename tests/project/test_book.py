"""The book builds without a warning, holds everything, and asks nothing of the network."""

import re
from urllib.parse import unquote

import pytest
import yaml

import pmmlib as pmm
from tools.book import build_book
from tools.exercises import find_exercises
from tools.project import ROOT, find_notebooks, read_twin
from tools.public_names import names_in

pytest.importorskip("myst_nb", reason="the book needs the extra 'book'")


def test_the_book_is_whole_and_self_contained(tmp_path):
    html = build_book(ROOT, tmp_path).parent
    pages = {path: path.read_text(encoding="utf-8") for path in html.rglob("*.html") if "_static" not in path.parts}

    for page in ROOT.glob("docs/*.md"):
        assert f'href="docs/{page.stem}.html"' in pages[html / "index.html"]
    for source in find_notebooks(ROOT):
        assert f'href="notebooks/{source.stem}.html"' in pages[html / "index.html"]
        folds = pages[html / "notebooks" / f"{source.stem}.html"].count('<details class="solution">')
        assert folds == len(find_exercises(read_twin(source), source.stem))
    for name in pmm.__all__:
        assert f"pmmlib.{name}" in pages[html / "genindex.html"]

    links = re.findall(r'href="\.\./(api/\w+\.html)#([\w.-]+)"[^>]*><code.*?>(\w+)<', pages[html / "docs/api.html"])
    assert not [anchor for page, anchor, _ in links if f'id="{anchor}"' not in pages[html / page]]
    targets = {(name, anchor) for _, anchor, name in links}
    for module in ("pmmlib", "pmmlib.datasets", "pmmlib.populations", "pmmlib.textbook"):
        assert {(name, f"{module}.{name}") for name in names_in(module)} <= targets
    assert ("estimate", "pmmlib.model.Model.estimate") in targets

    loaded = r'<(?:script|img|link rel="stylesheet")[^>]*(?:src|href)="([^"?#]+)'
    linked = r'<a [^>]*href="(?!https?:)([^"?#]+)'
    for path, text in pages.items():
        wanted = re.findall(loaded, text) + re.findall(linked, text)
        assert not [target for target in wanted if not (path.parent / unquote(target)).exists()], path.name
    assert any("mathjax/tex-chtml.js" in text for text in pages.values())


def test_the_citation_file_points_to_the_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["preferred-citation"]["url"] in (ROOT / "README.md").read_text(encoding="utf-8")
