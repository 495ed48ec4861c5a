"""The file to be read and what is wanted of it, which is all that a format's reader is told."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from pmmlib.base.errors import Argument, InputError
from pmmlib.base.limits import check_table
from pmmlib.files.cells import Row, filled, fold, listing
from pmmlib.files.request import ReadRequest
from pmmlib.files.table import refusal

HEAD = 200
"""How many rows are searched for the header and the separator."""
ROW_KEYS = ["PARAMCD", "DTYPE", "ATPTN", "ATPT", "BASETYPE", "ANL01FL", "redcap_repeat_instance"]
"""The columns that tell apart a patient's rows at one visit, in ADaM and REDCap."""
_ALWAYS_LOADED = {fold(name) for name in [*ROW_KEYS, "ABLFL"]}  # The checks read these, asked for or not.


@dataclass(frozen=True)
class Source:
    """A file, the request for its columns, and the options of `read_trial` that say how to open it."""

    path: Path  # Of the unpacked copy, if the file was compressed.
    name: str  # The user's name for it.
    request: ReadRequest
    header: int | None
    encoding: str | None
    sheet: str | None
    scratch: Callable[[], Path] = Path  # Gives a temporary folder, once the file is being read.

    def __post_init__(self) -> None:
        if self.header is not None and not (isinstance(self.header, int) and self.header >= 1):
            raise InputError(Argument("header"), f" must be a row number, counted from 1, not {self.header!r}.")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, TypeError, ValueError):
            cause = f"{self.name} cannot be read as {self.encoding}, which is no encoding that Python knows."
            raise refusal(cause, "Pass one such as {encoding}.", encoding="cp1252") from None

    def start(self, size: int = 4096) -> bytes:
        """The file's first bytes."""
        with self.path.open("rb") as file:
            return file.read(size)

    def asks_for(self, name: Any) -> bool:
        """Whether the user needs this column, so that a fault in it may stop the read."""
        return self.request.all_columns or fold(name) in self.request.wanted

    def to_load(self, names: Sequence[Any], rows: int = 0) -> list[int]:
        """The positions of the columns to load, if that many rows of them are within the limits."""
        check_table(rows, sum(map(self.asks_for, names)), self.name)
        return [i for i, name in enumerate(names) if self.asks_for(name) or fold(name) in _ALWAYS_LOADED]

    def find_header(self, head: Sequence[Row], header: int | None = None) -> tuple[int, int]:
        """The header's position among the first rows, and how many wanted names it holds.

        Unless its row number is given, it is the first row with the most wanted names or, failing that, the first that
        is more than half full.
        """
        found = [len(self.request.wanted.intersection(map(fold, row))) for row in head]
        if header is not None:
            return header - 1, sum(found[header - 1 : header])
        counts = [len(filled(row)) for row in head]
        if any(found):
            sizes = [(names, count > 1) for names, count in zip(found, counts, strict=True)]
            return sizes.index(max(sizes)), max(found)
        return next((i for i, count in enumerate(counts) if count > max(counts) / 2), 0), 0

    def choose(self, tables: Mapping[str, Iterable[Row]]) -> str:
        """Of several tables, given by their rows: the one that was named, or the only one with the columns."""
        heads = {name: list(islice(rows, HEAD)) for name, rows in tables.items()}
        if self.sheet is not None:
            names = [self.sheet] if self.sheet in heads else [name for name in heads if fold(name) == fold(self.sheet)]
        else:
            found = {name: self.find_header(head)[1] for name, head in heads.items() if any(map(any, head))}
            names = [name for name in found if found[name] == max(found.values())]
        if not heads or (not names and self.sheet is None):
            raise InputError(f"{self.name} holds no table. Save the data as a worksheet or a data frame.")
        if len(names) != 1:
            raise refusal(f"{self.name} holds the tables {listing(heads)}.", "Choose one of them with {sheet}.")
        return names[0]

    def unsupported(self, kind: str, cure: str = "Export the table as CSV.") -> InputError:
        """The error that says what kind of file this is, and how to get a table from it."""
        return InputError(f"{self.name} is {kind}, a format that pmmlib does not read. {cure}")

    def cut_short(self, sign: str) -> InputError:
        """The error for a file whose end is lost."""
        return InputError(f"{self.name} cannot be read, as it is cut short: {sign}. Copy or export it again.")
