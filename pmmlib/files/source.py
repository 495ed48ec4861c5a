"""The file to be read and what is wanted of it, which is all that a format is told."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pmmlib.base.errors import InputError
from pmmlib.base.limits import check_table
from pmmlib.files.cells import Row, fold, listing, text_of
from pmmlib.files.headers import find_header
from pmmlib.files.table import Table

ROW_KEYS = ["PARAMCD", "DTYPE", "ATPTN", "ATPT", "BASETYPE", "ANL01FL", "redcap_repeat_instance"]
"""The columns that tell apart a patient's rows at one visit, in ADaM and REDCap."""
_ALWAYS_LOADED = {fold(name) for name in [*ROW_KEYS, "ABLFL"]}  # The checks read these, asked for or not.


@dataclass(frozen=True)
class Source:
    """A file, and the folded names of the columns that are `wanted` from it, unless `everything` is."""

    path: Path  # Of the unpacked copy, if the file was compressed.
    name: str  # The user's name for it.
    scratch: Path  # A folder that lasts as long as the read.
    wanted: set[str]
    everything: bool
    header: int | None
    encoding: str | None
    sheet: str | None

    def start(self) -> bytes:
        """The file's first bytes."""
        with self.path.open("rb") as file:
            return file.read(4096)

    def asks_for(self, name: Any) -> bool:
        """Whether the user needs this column, so that a fault in it may stop the read."""
        return self.everything or fold(name) in self.wanted

    def to_load(self, names: Sequence[Any], rows: int = 0) -> list[int]:
        """The positions of the columns to load, if that many rows of them are within the limits."""
        check_table(rows, sum(map(self.asks_for, names)), self.name)
        return [i for i, name in enumerate(names) if self.asks_for(name) or fold(name) in _ALWAYS_LOADED]

    def choose(self, heads: Mapping[str, Sequence[Row]]) -> str:
        """Of several tables, given by their first rows: the one that was named, or the only one with the columns."""
        if self.sheet is not None:
            names = [self.sheet] if self.sheet in heads else [name for name in heads if fold(name) == fold(self.sheet)]
        else:
            found = {
                name: find_header(head, self.wanted, None)[1] for name, head in heads.items() if any(map(any, head))
            }
            names = [name for name in found if found[name] == max(found.values())]
        if not heads or (not names and self.sheet is None):
            raise InputError(f"{self.name} holds no table. Save the data as a worksheet or a data frame.")
        if len(names) != 1:
            raise InputError(f"{self.name} holds the tables {listing(heads)}. Choose one of them with sheet=.")
        return names[0]

    def cut_short(self, sign: str) -> InputError:
        """The error for a file whose end is lost."""
        return InputError(f"{self.name} cannot be read, as it is cut short: {sign}. Copy or export it again.")


class Format(NamedTuple):
    """A kind of file. It is known by a pattern for its first bytes or, failing that, by its extension."""

    read: Callable[[Source], Table]
    start: bytes | None = None
    extensions: tuple[str, ...] = ()
    several_tables: bool = False


def fill(table: Table, names: Sequence[Any], columns: Mapping[int, Any], rows: int) -> Table:
    """Give a table its columns' names, and the values of those that were loaded, by their position."""
    table.names = [text_of(name) for name in names]
    series = {i: pd.Series(values, dtype=object if isinstance(values, list) else None) for i, values in columns.items()}
    table.cells = pd.DataFrame(series, index=pd.RangeIndex(rows))
    table.cells.index, table.cells.columns = pd.RangeIndex(1, rows + 1), [table.names[i] for i in columns]
    return table
