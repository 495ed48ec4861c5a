"""Rows of cells, from a text file or a worksheet, to a table under its header."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base.errors import InputError
from pmmlib.files.cells import TRUTH, Row, filled, fold, is_number, text_of
from pmmlib.files.column import Column
from pmmlib.files.source import HEAD, Source
from pmmlib.files.table import RawTable, refusal

_TOTAL = re.compile(r"(grand ?)?totals?:?|sum|mean|average", re.IGNORECASE)
_MANY_ROWS = 3  # A table may end in a subtotal and a total, but a word that begins more rows is data.


def tabulate(rows: Iterable[Row], table: RawTable, source: Source) -> RawTable:
    """Fill the table with the rows under the header."""
    rows = iter(rows)
    head = list(islice(rows, HEAD + (source.header or 0)))
    _read_names(table, head, source)
    header = head[table.header_row - 1]
    loaded = source.to_load(table.names)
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
            raise InputError(f"{table.origin}, row {number} repeats the header, as in joined files. Delete the row.")
        if len(row) != len(table.names):
            if len(row) < len(table.names) and table.separator:
                short.append(number)
            row = _to_full_width(row, number, table, source.request.all_columns)
        kept += [row[i] for i in loaded]
        numbers.append(number)
        last = row
    source.to_load(table.names, len(numbers))
    _refuse_summary(table, last, numbers, head[table.header_row :])
    if short:
        table.warn(
            f"{table.origin}, row {short[0]}: fewer cells than the header ({len(short):,} such rows). The last columns "
            "are read as missing. Check that no separator was lost and that the file is not cut short."
        )
    cells = np.array(kept, dtype=object).reshape(len(numbers), len(loaded))
    table.cells = pd.DataFrame(cells, index=numbers, columns=[table.names[i] for i in loaded], dtype=object)
    return table


def _to_full_width(row: Row, number: int, table: RawTable, all_columns: bool) -> Row:
    """A row with more or fewer cells than the header, padded if no cell can have slipped into another column."""
    width = len(table.names)
    beyond = filled(row[width:])
    if (beyond and table.separator) or table.separator == " ":
        raise InputError(
            f"{table.origin}, row {number}: {len(row)} cells under {width} column names. Put text that holds "
            "the separator in quotes, write NA in an empty cell, and delete notes under the table."
        )
    if beyond and all_columns:
        raise InputError(f"{table.origin}, row {number}: a cell lies beyond the header. Name its column.")
    return [*row, *[""] * (width - len(row))]


def _refuse_summary(table: RawTable, last: Row, numbers: list[int], first_rows: list[Row]) -> None:
    """Refuse a last row of totals. A word such as "Total" that begins many rows is an ordinary value."""
    if not last:
        return
    word = filled(last)[0]
    if _TOTAL.fullmatch(word) and sum(filled(row)[:1] == [word] for row in first_rows) < _MANY_ROWS:
        raise InputError(f"{table.origin}, row {numbers[-1]}: {word!r} is a summary. Delete the row.")


def _read_names(table: RawTable, head: Sequence[Row], source: Source) -> None:
    """Give the table its `names` and `header_row`, from the file's first rows."""
    header = source.header
    wanted = source.request.wanted
    at, found = source.find_header(head, header)
    if at >= len(head) or not filled(head[at]):
        where = f" in row {header}" if header else ""
        raise InputError(f"{table.origin} has no header{where}. Name its columns.")
    names = [text_of(cell) for cell in head[at]]
    counts = Counter(map(fold, names))
    if source.request.all_columns or any(counts[name] != 1 for name in wanted):
        may_be_visit = {fold(source.request.baseline)} if source.request.long else set()
        _refuse_two_rows(table, head, at, wanted - may_be_visit)
    if header is None:
        if not found and any(map(is_number, names)):
            cause = f"{table.origin}, row {at + 1}: this looks like data, not column names."
            raise refusal(cause, "Add a header row, or pass {header} if these are the names.", header=at + 1)
        _note_skipped_data(table, head, at)
    if table.separator in (" ", "\t") and _has_unnamed_row_names(len(names), [row for row in head[at + 1 :] if row]):
        names.insert(0, "")
    while not names[-1]:
        names.pop()
    table.names = names
    table.header_row = at + 1


def _has_unnamed_row_names(width: int, body: Sequence[Row]) -> bool:
    """R's write.table gives its row names no heading."""
    return all(len(row) == width + 1 and row[-1] for row in body) and len({row[0] for row in body}) == len(body)


def _note_skipped_data(table: RawTable, head: Sequence[Row], at: int) -> None:
    names = filled(head[at])
    for number, above in enumerate(map(filled, head[:at]), start=1):
        if len(above) == len(names) and any(map(is_number, above + names)):
            cause = f"{table.origin}, row {number} is as full as the header in row {at + 1} and was skipped as a title."
            table.warn(cause, "Pass {header} with the header's row.")
            return


def _refuse_two_rows(table: RawTable, head: Sequence[Row], at: int, wanted: set[str]) -> None:
    """Refuse a header that needs the row above or below it to name the columns."""
    lacking = wanted - set(map(fold, head[at]))
    for top in (at - 1, at):
        if top < 0 or top + 2 >= len(head) or min(len(filled(row)) for row in head[top : top + 2]) < 2:
            continue
        upper, lower, data = head[top : top + 3]
        shares_names = any(not is_number(name) for name in lacking.intersection(map(fold, [*upper, *lower])))
        if shares_names or _spans_columns(upper, lower, data):
            cause = f"{table.origin}, rows {top + 1} and {top + 2}: the header takes two rows."
            raise InputError(cause, " Join them into one row that gives each column a name of its own.")


def _spans_columns(upper: Row, lower: Row, data: Row) -> bool:
    """Whether the upper row alone names the first column, and has a heading over several that the lower tells apart."""
    pairs = [(text_of(top), text_of(bottom)) for top, bottom in zip_longest(upper, lower)]
    first_top, first_bottom = pairs[0]
    if not first_top or first_bottom or not data or not text_of(data[0]):
        return False
    headings = [top for top, bottom in pairs if bottom]
    return "" in headings or len(set(headings)) < len(headings)


def refuse_units(table: RawTable, labels: Sequence[Column], numeric: Sequence[Column]) -> None:
    """Refuse a first row that describes the columns. It has words above numbers, or names no patient and no arm."""
    if not table.header_row or len(table.cells) < 2 or table.cells.index[0] != table.header_row + 1:
        return
    if any(column.given()[0] and (column.codes == column.codes[0]).sum() > 1 for column in labels):
        return  # Its patient or its arm has other rows, so it holds data.
    first = {column: column.texts[column.codes[0]] for column in numeric}
    words = [
        text
        for column, text in first.items()
        if _could_be_unit(text) and (column.codes == column.codes[0]).sum() == 1 and any(map(is_number, column.texts))
    ]
    nameless = len(labels) > 1 and not any(column.given()[0] for column in labels)
    if nameless or (words and not any(map(is_number, first.values()))):
        sign = f"has {words[0]!r} above numbers" if words else "names no patient"
        raise refusal(
            f"{table.origin}, row {table.header_row + 1} {sign}, so it looks like a row of units or a second row of "
            "the header. Delete it, so that one row names the columns.",
            "If it is a patient's row, correct it or declare its codes with {missing}.",
        )


def _could_be_unit(text: str) -> bool:
    return bool(text) and not is_number(text) and text.lower() not in TRUTH and text[0] not in "<>≤≥#0123456789"
