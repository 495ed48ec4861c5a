"""A table as text for a terminal, and as a CSV. The user's labels stay text in both."""

import re
import textwrap

import pandas as pd

from pmmlib.base.display import _number
from pmmlib.base.text import printable

LABELS = ["restriction", "treatment", "control", "arm", "visit", "variable", "pattern", "patient"]
"""The columns that hold labels, which are never rounded."""
_NEGATIVE_NUMBER = r"-(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_FORMULA = re.compile(rf"(?!{_NEGATIVE_NUMBER})\s*[-=+@－＝＋＠]")


def cells(frame: pd.DataFrame) -> pd.DataFrame:
    """A table as text, with rounded numbers."""
    columns = [
        column.map(_number if column.dtype.kind == "f" and name not in LABELS else printable)
        for name, column in frame.items()
    ]
    return pd.concat(columns, axis=1).rename(columns=printable)


def as_text(frame: pd.DataFrame) -> str:
    """A table for a terminal."""
    with pd.option_context("display.unicode.east_asian_width", True):
        return cells(frame).map(" {}".format).to_string(index=False)


def wrapped(sentences: str) -> str:
    """A paragraph beside a table. No line breaks inside a flag."""
    return textwrap.fill(printable(sentences), 110, subsequent_indent="  ", break_on_hyphens=False)


def as_csv(frame: pd.DataFrame) -> str:
    """A table at full precision. An apostrophe keeps a spreadsheet from running a label as a formula."""
    frame = frame.copy()
    for name in frame.columns.intersection(LABELS):
        codes, labels = pd.factorize(frame[name], use_na_sentinel=False)
        safe = ["'" + text if _FORMULA.match(text) else text for text in map(printable, labels)]
        frame[name] = pd.Index(safe)[codes]
    return frame.to_csv(index=False, lineterminator="\n")
