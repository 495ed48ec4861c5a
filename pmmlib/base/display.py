"""The text and HTML form that all results share: a title, a table, the settings and any notes."""

import math
import textwrap
from html import escape
from typing import Any

import cloudpickle
import pandas as pd

from pmmlib.base.errors import InputError, Note


def format_number(x: float) -> str:
    return f"{x:.3f}" if x == 0 or 0.01 <= abs(x) < 1e15 else f"{x:.2g}"


def with_p_values(frame: pd.DataFrame, replicates: int) -> pd.DataFrame:
    """A table whose p-values are text. The smallest that the bootstrap can give is shown as a bound: < 0.002."""
    smallest = 2 / (replicates + 1)
    texts = [f"< {2 / replicates:.2g}" if math.isclose(p, smallest) else format_number(p) for p in frame["p_value"]]
    return frame.assign(p_value=texts)


def _layout(table: pd.DataFrame) -> dict[str, Any]:
    return {"index": not isinstance(table.index, pd.RangeIndex), "float_format": format_number, "max_rows": 300}


def in_use(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings worth showing: all but those that are off."""
    return {key: value for key, value in settings.items() if value is not None and value is not False}


class Result:
    """A result that shows itself, and records its `settings`.

    It can be pickled, even with a lambda among its arguments. A pickle is for the same release of pmmlib only.
    """

    settings: dict[str, Any]
    notes: list[Note]

    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        if not isinstance(state, bytes):
            raise InputError("This result was pickled by another release of pmmlib. Compute it again.")
        vars(self).update(cloudpickle.loads(state))

    def _show(self) -> tuple[str, pd.DataFrame]:
        """The title and the table."""
        raise NotImplementedError

    def _footer(self) -> list[str]:
        used = (f"{key}={value}" for key, value in in_use(self.settings).items())
        return [", ".join(used), *self.notes]

    def __repr__(self) -> str:
        title, table = self._show()
        body = table.to_string(**_layout(table))
        return "\n".join([title, body, *(textwrap.fill(line, 110, subsequent_indent="  ") for line in self._footer())])

    def _repr_html_(self) -> str:
        title, table = self._show()
        body = table.to_html(**_layout(table))
        footer = "<br>".join(map(escape, self._footer()))
        return f"<div><p><b>{escape(title)}</b></p>{body}<p><small>{footer}</small></p></div>"
