"""Rows of cells, from a text file or a worksheet, to a table under its header."""

import re
from collections.abc import Iterable
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base.errors import InputError
from pmmlib.files.cells import Row, filled, text_of
from pmmlib.files.headers import HEAD, read_names
from pmmlib.files.source import Source
from pmmlib.files.table import Table

_TOTAL = re.compile(r"(grand ?)?totals?:?|sum|mean|average", re.IGNORECASE)


def tabulate(rows: Iterable[Row], table: Table, source: Source) -> Table:
    """Fill the table with the rows under the header."""
    rows = iter(rows)
    head = list(islice(rows, HEAD + (source.header or 0)))
    read_names(table, head, source.wanted, source.everything, source.header)
    header, loaded = head[table.header_row - 1], source.to_load(table.names)
    kept: list[Any] = []
    numbers: list[int] = []
    short: list[int] = []
    last: Row = ()
    for number, row in enumerate(chain(head[table.header_row :], rows), start=table.header_row + 1):
        if number % 10_000 == 0:
            source.to_load(table.names, len(numbers))
        if not (row and text_of(row[0])) and not any(map(text_of, row)):
            continue
        if row == header and not all(text.isdigit() for text in filled(row)):
            raise InputError(f"{table.source}, row {number} repeats the header, as in joined files. Delete the row.")
        if len(row) != len(table.names):
            if len(row) < len(table.names) and table.separator:
                short.append(number)
            row = _to_full_width(row, number, table, source.everything)
        kept += [row[i] for i in loaded]
        numbers.append(number)
        last = row
    source.to_load(table.names, len(numbers))
    _refuse_summary(table, last, numbers, head[table.header_row :])
    if short:
        table.notes.append(
            f"{table.source}, row {short[0]}: fewer cells than the header ({len(short):,} such rows). The last columns "
            "are read as missing. Check that no separator was lost and that the file is not cut short."
        )
    cells = np.array(kept, dtype=object).reshape(len(numbers), len(loaded))
    table.cells = pd.DataFrame(cells, index=numbers, columns=[table.names[i] for i in loaded], dtype=object)
    return table


def _to_full_width(row: Row, number: int, table: Table, everything: bool) -> Row:
    """A row with more or fewer cells than the header, padded if no cell can have slipped into another column."""
    width = len(table.names)
    beyond = filled(row[width:])
    if (beyond and table.separator) or table.separator == " ":
        raise InputError(
            f"{table.source}, row {number}: {len(row)} cells under {width} column names. Put text that holds "
            "the separator in quotes, write NA in an empty cell, and delete notes under the table."
        )
    if beyond and everything:
        raise InputError(f"{table.source}, row {number}: a cell lies beyond the header. Name its column.")
    return [*row, *[""] * (width - len(row))]


def _refuse_summary(table: Table, last: Row, numbers: list[int], first_rows: list[Row]) -> None:
    """Refuse a last row of totals. A word such as "Total" that begins many rows is an ordinary value."""
    if last and _TOTAL.fullmatch(word := filled(last)[0]) and sum(filled(row)[:1] == [word] for row in first_rows) < 3:
        raise InputError(f"{table.source}, row {numbers[-1]}: {word!r} is a summary. Delete the row.")
