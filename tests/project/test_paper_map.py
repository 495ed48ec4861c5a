"""docs/paper.md maps the whole paper, and every test, function and file that it names exists."""

import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
LINKS = dict(re.findall(r"^\[(\d\d)\]: (\S+)$", PAGE, re.MULTILINE))
_, _, *ROWS = (line.strip("| ").split(" | ") for line in PAGE.split("\n## ")[0].splitlines() if line.startswith("|"))


def quoted(cell):
    names = re.findall("`([^`]+)`", cell)
    assert names, f"{cell!r} names nothing"
    return names


def test_every_numbered_item_has_a_row():
    numbers = {"Definition": "12", "Remark": "12345678", "Algorithm": "1", "Theorem": "12346", "Corollary": "5"}
    numbers |= {"Figure": "1234", "Appendix": "ABC"}
    assert {f"{kind} {k}" for kind in numbers for k in numbers[kind]} <= {row[0].split(":")[0] for row in ROWS}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0].split(":")[0])
def test_a_row_names_what_exists(row):
    _, notebook, functions, tests = row
    assert re.match(r"\[(\d\d)\]", notebook)[1] in LINKS
    for name in quoted(functions):
        assert callable(resolve_name("pmmlib." + re.sub(r"^Model\.", "model.Model.", name)))
    for test in quoted(tests):
        file, name = test.split("::")
        assert f"\ndef {name}(" in (ROOT / "tests" / file).read_text(encoding="utf-8"), f"There is no {test}"


def test_every_link_leads_to_a_file():
    assert set(re.findall(r"\[(\d\d)\]", PAGE)) == set(LINKS)
    for target in [*LINKS.values(), *re.findall(r"\]\((?!https:)([^)]+)\)", PAGE)]:
        assert (ROOT / "docs" / target).is_file(), target
