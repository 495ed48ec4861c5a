"""The pieces of an HTML page. Each escapes its text, so that a user's label can never become a tag."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd

from pmmlib.base.text import printable
from pmmlib.cli.tables import LABELS, cells

_MOST_ROWS = 500
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; line-height: 1.25 } h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc }
img { max-width: 100% } div { overflow-x: auto } summary { cursor: pointer; margin: .5rem 0 }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .15rem .7rem; text-align: left; vertical-align: top } .number { text-align: right }
thead { border-bottom: 1px solid #222 } tbody + tbody { border-top: 1px solid #ccc }
dl { display: grid; grid-template-columns: 9rem 1fr; gap: .1rem 1rem } dt { color: #555 } dd { margin: 0 }
.warnings { background: #fff6e0; border-left: 4px solid #e69f00; padding: .6rem 1rem .6rem 2rem }
"""


def tag(name: str, text: Any, attributes: str = "") -> str:
    """One element that holds only text."""
    return f"<{name}{attributes}>{escape(printable(text))}</{name}>"


def bullets(items: Sequence[str], attributes: str = "") -> str:
    """A list, or nothing if it has no items."""
    return f"<ul{attributes}>{''.join(tag('li', item) for item in items)}</ul>" if items else ""


def facts(values: Mapping[str, Any]) -> str:
    """Names beside their values."""
    return f"<dl>{''.join(tag('dt', key) + tag('dd', value) for key, value in values.items())}</dl>"


def table(frame: pd.DataFrame) -> str:
    """A table, ruled where the restriction changes and, if it runs over the visits, where the arms do."""
    looks = ["" if name in LABELS else ' class="number"' for name in frame]
    texts = cells(frame)

    def row(kind: str, values: Any) -> str:
        return f"<tr>{''.join(tag(kind, value, look) for value, look in zip(values, looks, strict=True))}</tr>\n"

    ruled_by = ["restriction", "treatment", "control", "arm"] if "visit" in texts else ["restriction"]
    labels = texts[texts.columns.intersection(ruled_by)]
    starts_group = (labels != labels.shift()).any(axis=1)
    groups = [
        "".join(row("td", line) for line in group.to_numpy()) for _, group in texts.groupby(starts_group.cumsum())
    ]
    body = "".join(f"<tbody>{rows}</tbody>" for rows in groups)
    return f"<div><table><thead>{row('th', texts.columns)}</thead>{body}</table></div>"


def folded(summary: str, frame: pd.DataFrame, opened: bool = False) -> str:
    """A table that opens and closes on a click."""
    return f"<details{' open' if opened else ''}>{tag('summary', summary)}{table(frame)}</details>"


def worst_first(summary: str, frame: pd.DataFrame) -> str:
    """A folded table that may be long, and of which the first rows matter most."""
    shown = f"{len(frame):,}" if len(frame) <= _MOST_ROWS else f"the worst {_MOST_ROWS} of {len(frame):,}"
    return folded(f"{summary} ({shown})", frame.head(_MOST_ROWS))
