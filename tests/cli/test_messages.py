"""The library's messages reach the terminal in the command line's terms, and labels stay text in a CSV."""

import ast
import csv
import re
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pmmlib
from pmmlib.base.display import with_p_values
from pmmlib.base.errors import Argument, DataWarning, InputError, Note, PythonOnly
from pmmlib.cli.tables import as_csv
from pmmlib.cli.terminal import FLAG_OF, render

PACKAGE = Path(pmmlib.__file__).parent
NOT_BEHIND_THE_COMMAND = {"cli", "course", "textbook.py", "populations.py", "datasets.py"}
NAMES = "|".join(FLAG_OF)
MENTION = re.compile(rf"(?<![\w.-])({NAMES})=|^({NAMES}) (must|cannot) ")


@pytest.mark.parametrize(
    "part, shown",
    [
        (Argument("draws"), "--draws"),
        (Argument("n_jobs", ...), "--n-jobs"),
        (Argument("missing", [-9, -99]), "--missing -9,-99"),
        (Argument("decimal", "."), "--decimal '.'"),
        (Argument("where", {"A": "x y", "B": ["1", "2"]}), "--where 'A=x y' --where B=1,2"),
        (Argument("visits", ["Day 1, am", "b"]), """--visits '"Day 1, am",b'"""),
        (Argument("bounds", (0, None)), "--bounds 0,"),
        (Argument("baseline", False), "--no-baseline"),
        (Argument("given", 0), "--given 0"),
        (Argument("carry", True), "--carry"),
        (PythonOnly("astype(float)"), ""),
        ("the label gaps='fill'", "the label gaps='fill'"),
    ],
)
def test_each_part_is_shown_as_it_would_be_typed(part, shown):
    note = Note("Use ", part, ".")
    assert render(note) == render(InputError(note)) == render(DataWarning(note)) == f"Use {shown}."


def plain_texts(node):
    """The strings in some code, other than docstrings, representations and advice that is marked as for Python."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_marked = isinstance(node, ast.Call) and getattr(node.func, "id", None) == "PythonOnly"
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node
    elif not (is_docstring or is_marked or getattr(node, "name", None) == "__repr__"):
        for child in ast.iter_child_nodes(node):
            yield from plain_texts(child)


def test_no_message_of_the_library_names_a_flags_argument_in_plain_text():
    files = [file for file in PACKAGE.rglob("*.py") if file.relative_to(PACKAGE).parts[0] not in NOT_BEHIND_THE_COMMAND]
    texts = [(file, text) for file in files for text in plain_texts(ast.parse(file.read_text(encoding="utf-8")))]
    assert len(texts) > 1000
    assert not [f"{file.name}:{text.lineno}: {text.value}" for file, text in texts if MENTION.search(text.value)]


def test_the_smallest_p_value_is_shown_as_a_bound():
    frame = pd.DataFrame({"p_value": [2 / 1001, 0.0031, 0.5, 1e-5]})
    assert with_p_values(frame, 1000)["p_value"].tolist() == ["< 0.002", "0.0031", "0.500", "1e-05"]
    assert with_p_values(pd.DataFrame({"p_value": [2 / 201]}), 200)["p_value"].tolist() == ["< 0.01"]


@given(st.text('x2;,=+@ "\t\n', min_size=1), st.sampled_from(",;\t"))
def test_no_cell_is_a_formula_whatever_separator_a_spreadsheet_expects(label, separator):
    for text in (label, f"x;={label};"):
        lines = as_csv(pd.DataFrame({"restriction": ["AC"], "arm": text, "estimate": 1.0})).splitlines()
        cells = [cell.strip() for row in csv.reader(lines, delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]
