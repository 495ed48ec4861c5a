"""What every format gives: a file's raw cells, and what the file knows about them."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pmmlib.base.errors import InputError
from pmmlib.files.cells import fold, listing, text_of

NOT_ONE_VALUE = "it holds a list, a matrix or another object in place of one value a row. Save it as plain columns."


@dataclass
class Table:
    """A file's cells, indexed by the file's row numbers. `notes` become warnings."""

    source: str  # How messages name the file.
    separator: str = ""
    cells: pd.DataFrame = field(default_factory=pd.DataFrame)  # Only the columns that were loaded.
    names: list[str] = field(default_factory=list)  # Of all the file's columns.
    value_labels: dict[str, Mapping[Any, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    header_row: int = 0  # 0 where the format keeps the names apart from the rows.
    unreadable: dict[str, str] = field(default_factory=dict)  # Why a column cannot be used, should it be asked for.
    dates: set[str] = field(default_factory=set)  # Columns of dates that are stored as plain numbers.
    exact_below: dict[str, float] = field(default_factory=dict)  # Where a column rounds whole numbers before 2**53.

    def locate(self, name: Any) -> int:
        """The position of a column: by its exact name, or else whatever its case and spaces."""
        for same in (text_of, fold):
            found = [i for i, other in enumerate(self.cells.columns) if same(other) == same(name)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(f"{self.source} has {len(found)} columns named {name!r}. Rename all but one.")
        folded = {fold(other): other for other in self.names}
        close = [folded[key] for key in difflib.get_close_matches(fold(name), folded, n=1)]
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"{self.source} has no column {name!r}.{hint} Its columns are {listing(self.names)}.")

    def has(self, name: str) -> bool:
        """Whether exactly one readable column has this name."""
        found = [other for other in self.cells.columns if fold(other) == fold(name)]
        return len(found) == 1 and found[0] not in self.unreadable
