"""What every format gives: a file's raw cells, what the file says about them, and the warnings so far."""

import difflib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from string import Formatter
from typing import Any, Self

import numpy as np
import pandas as pd

from pmmlib.base.errors import Argument, InputError, Note
from pmmlib.files.cells import fold, listing, text_of
from pmmlib.files.precision import from_single


def message_parts(cause: str, cure: str, **values: Any) -> Iterator[str | Argument]:
    """The parts of a message. In the cure, {visits} stands for that argument, with its value if `values` has one."""
    yield cause
    for text, name, _, _ in Formatter().parse(cure and f" {cure}"):
        yield text
        if name:
            yield Argument(name, values.get(name, ...))


def refusal(cause: str, cure: str, **values: Any) -> InputError:
    """An error whose cure names arguments in braces. Text from the user's file belongs in the cause."""
    return InputError(*message_parts(cause, cure, **values))


def wrong_encoding(what: str, codec: str | None) -> InputError:
    """The error for text that this codec cannot decode, or neither of the usual two if it is None."""
    cause = f"{what} cannot be read as {codec or 'UTF-8 or Windows-1252'}."
    return refusal(cause, "Pass its {encoding}, or save it as UTF-8.")


class NoColumnError(InputError):
    """The call names a `column` that the file does not have."""

    column: Hashable


@dataclass
class RawTable:
    """A file's cells, indexed by the file's row numbers. `notes` become warnings."""

    origin: str  # How messages name the file.
    separator: str = ""
    encoding: str | None = None  # Of cells that are still bytes.
    cells: pd.DataFrame = field(default_factory=pd.DataFrame)  # Only the columns that were loaded.
    names: list[str] = field(default_factory=list)  # Of all the file's columns.
    value_labels: dict[str, Mapping[Any, str]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    header_row: int = 0  # 0 where the format keeps the names apart from the rows.
    not_scalar: set[str] = field(default_factory=set)  # Columns that hold a list or the like in each row.
    undecoded: dict[str, str | None] = field(default_factory=dict)  # Columns whose text does not fit this codec.
    dates: set[str] = field(default_factory=set)  # Columns of dates that are stored as plain numbers.
    exact_below: dict[str, float] = field(default_factory=dict)  # Where a column rounds whole numbers before 2**53.
    frame_labels: dict[str, Hashable] = field(default_factory=dict)  # A DataFrame's own label for each name.

    def fill(self, names: Sequence[Any], columns: Mapping[int, Any], rows: int) -> Self:
        """Set the names of all columns, and the values of those that were loaded, by their position."""
        self.names = [text_of(name) for name in names]
        series = {i: self._plain(self.names[i], values) for i, values in columns.items()}
        self.cells = pd.DataFrame(series, index=pd.RangeIndex(rows))
        self.cells.index = pd.RangeIndex(1, rows + 1)
        self.cells.columns = [self.names[i] for i in columns]
        return self

    def _plain(self, name: str, values: Any) -> pd.Series:
        """A column with short floats as the decimals that were typed. One that holds lists is marked and blanked."""
        column = pd.Series(values, dtype=object if isinstance(values, list) else None).reset_index(drop=True)
        dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
        if dtype == np.object_ and any(map(pd.api.types.is_list_like, column)):
            self.not_scalar.add(name)
            return pd.Series([None] * len(column))
        if dtype in (np.float16, np.float32):
            self.exact_below[name] = 2 ** (np.finfo(dtype).nmant + 1)
            return from_single(column, dtype)
        return column

    def warn(self, cause: str, cure: str = "", **values: Any) -> None:
        """Add a warning, whose cure is written as for `refusal`."""
        self.notes.append(Note(*message_parts(cause, cure, **values), warns=True))

    def locate(self, name: Any) -> int:
        """The position of a column: by its exact name, or else whatever its case and spaces."""
        for same in (text_of, fold):
            found = [i for i, other in enumerate(self.cells.columns) if same(other) == same(name)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(f"{self.origin} has {len(found)} columns named {name!r}. Rename all but one.")
        folded = {fold(other): other for other in self.names}
        close = [folded[key] for key in difflib.get_close_matches(fold(name), folded, n=1)]
        hint = f" Did you mean {close[0]!r}?" if close else ""
        error = NoColumnError(f"{self.origin} has no column {name!r}.{hint} Its columns are {listing(self.names)}.")
        error.column = name
        raise error

    def has(self, name: str) -> bool:
        """Whether exactly one readable column has this name."""
        found = [other for other in self.cells.columns if fold(other) == fold(name)]
        return len(found) == 1 and found[0] not in {*self.not_scalar, *self.undecoded}

    def decode(self, raw: bytes, encoding: str | None, column: str | None = None) -> str:
        """The text of a cell in a column or, with no column, of a name. A failure spoils only that column."""
        with suppress(UnicodeError):
            return raw.decode(encoding or "utf-8")
        if encoding is None:
            with suppress(UnicodeError):
                text = raw.decode("cp1252")
                if column is not None:
                    self.note_guessed_encoding(text)
                return text
        if column is not None:
            self.undecoded[column] = encoding
        return raw.decode(encoding or "utf-8", errors="replace")

    def note_guessed_encoding(self, example: str) -> None:
        """Say, once, that text was taken to be Windows-1252."""
        if not any("Windows-1252" in note for note in self.notes):
            cause = f"{self.origin} is not UTF-8 and was read as Windows-1252, which gives {example!r}."
            self.warn(cause, "Pass {encoding} to confirm that, or the file's own code page.", encoding="cp1252")
