"""A table as text for a terminal, as HTML and as a CSV. The user's labels stay text in all three."""

import html
import textwrap
from typing import Any

import pandas as pd

from pmmlib.base.display import format_number
from pmmlib.base.text import printable, spreadsheet_text

LABELS = ["restriction", "treatment", "control", "arm", "visit", "variable", "pattern", "patient"]
"""The columns that hold labels, which are never rounded."""


def cells(frame: pd.DataFrame) -> pd.DataFrame:
    """A table as text, with rounded numbers."""
    columns = [
        column.map(format_number if column.dtype.kind == "f" and name not in LABELS else printable)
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


def escaped(text: Any) -> str:
    """Text for a page, in which it cannot become markup."""
    return html.escape(printable(text))


def as_html(frame: pd.DataFrame) -> str:
    """A table, ruled where the restriction changes and, if it runs over the visits, where the arms do."""
    looks = ["" if name in LABELS else ' class="number"' for name in frame]
    texts = cells(frame)

    def row(tag: str, values: Any) -> str:
        elements = (f"<{tag}{look}>{escaped(value)}</{tag}>" for value, look in zip(values, looks, strict=True))
        return f"<tr>{''.join(elements)}</tr>\n"

    ruled_by = ["restriction", "treatment", "control", "arm"] if "visit" in texts else ["restriction"]
    labels = texts[texts.columns.intersection(ruled_by)]
    groups = texts.groupby((labels != labels.shift()).any(axis=1).cumsum())
    body = "".join(f"<tbody>{''.join(row('td', line) for line in group.to_numpy())}</tbody>" for _, group in groups)
    return f"<div><table><thead>{row('th', texts.columns)}</thead>{body}</table></div>"


def as_csv(frame: pd.DataFrame) -> str:
    """A table at full precision."""
    frame = frame.copy()
    for name in frame.columns.intersection(LABELS):
        codes, labels = pd.factorize(frame[name], use_na_sentinel=False)
        frame[name] = pd.Index(map(spreadsheet_text, labels))[codes]
    return frame.to_csv(index=False, lineterminator="\n")
