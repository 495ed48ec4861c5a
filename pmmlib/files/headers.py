"""Which row of a text file or a worksheet names the columns, and headers that take more than one row."""

from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from pmmlib.base.errors import InputError
from pmmlib.files.cells import Row, filled, fold, is_number, text_of
from pmmlib.files.column import TRUTH, Column
from pmmlib.files.table import Table

HEAD = 200
"""How many rows are searched for the header and the separator."""


def find_header(head: Sequence[Row], wanted: set[str], header: int | None) -> tuple[int, int]:
    """The header's position and how many wanted names it holds.

    It is the first row with the most wanted names or, failing that, the first that is more than half full.
    """
    found = [len(wanted.intersection(map(fold, row))) if wanted else 0 for row in head]
    if header is not None:
        return header - 1, sum(found[header - 1 : header])
    if any(found):
        sizes = [(count, len(filled(row)) > 1) for count, row in zip(found, head, strict=True)]
        return sizes.index(max(sizes)), max(found)
    counts = [len(filled(row)) for row in head]
    half = max(counts, default=0) / 2
    return next((i for i, count in enumerate(counts) if count > half), 0), 0


def read_names(table: Table, head: Sequence[Row], wanted: set[str], everything: bool, header: int | None) -> None:
    """Give the table its `names` and `header_row`, from the file's first rows."""
    at, found = find_header(head, wanted, header)
    if at >= len(head) or not filled(head[at]):
        raise InputError(f"{table.source} has no header{f' in row {header}' if header else ''}. Name its columns.")
    names = [text_of(cell) for cell in head[at]]
    counts = Counter(map(fold, names))
    if everything or any(counts[name] != 1 for name in wanted):
        _refuse_two_rows(table, head, at, wanted)
    if header is None:
        if not found and any(map(is_number, names)):
            raise InputError(
                f"{table.source}, row {at + 1}: this looks like data, not column names. Add a header row, or pass "
                f"header={at + 1} if these are the names."
            )
        _note_skipped_data(table, head, at)
    if table.separator in (" ", "\t") and _has_unnamed_row_names(len(names), [row for row in head[at + 1 :] if row]):
        names.insert(0, "")
    while not names[-1]:
        names.pop()
    table.names, table.header_row = names, at + 1


def _has_unnamed_row_names(width: int, body: Sequence[Row]) -> bool:
    """R's write.table gives its row names no heading."""
    return all(len(row) == width + 1 and row[-1] for row in body) and len({row[0] for row in body}) == len(body)


def _note_skipped_data(table: Table, head: Sequence[Row], at: int) -> None:
    names = filled(head[at])
    for number, above in enumerate(map(filled, head[:at]), start=1):
        if len(above) == len(names) and any(map(is_number, above + names)):
            table.notes.append(
                f"{table.source}, row {number} is as full as the header in row {at + 1} and was skipped as a title. "
                "Pass header= with the header's row."
            )
            return


def _refuse_two_rows(table: Table, head: Sequence[Row], at: int, wanted: set[str]) -> None:
    """Refuse a header that needs the row above or below it to name the columns."""
    lacking = wanted - set(map(fold, head[at]))
    for top in (at - 1, at):
        if top < 0 or top + 2 >= len(head) or min(len(filled(row)) for row in head[top : top + 2]) < 2:
            continue
        upper, lower, data = head[top : top + 3]
        shares_names = any(not is_number(name) for name in lacking.intersection(map(fold, [*upper, *lower])))
        if shares_names or _spans_columns(upper, lower, data):
            raise InputError(
                f"{table.source}, rows {top + 1} and {top + 2}: the header takes two rows. Join them into one row "
                "that gives each column a name of its own."
            )


def _spans_columns(upper: Row, lower: Row, data: Row) -> bool:
    """Whether the upper row alone names the first column, and has a heading over several that the lower tells apart."""
    pairs = [(text_of(top), text_of(bottom)) for top, bottom in zip_longest(upper, lower)]
    if not (pairs[0][0] and not pairs[0][1] and data and text_of(data[0])):
        return False
    headings = [top for top, bottom in pairs if bottom]
    return "" in headings or len(set(headings)) < len(headings)


def refuse_units(table: Table, labels: Sequence[Column], numeric: Sequence[Column]) -> None:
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
        raise InputError(
            f"{table.source}, row {table.header_row + 1} {sign}, so it looks like a row of units or a second row of "
            "the header. Delete it, so that one row names the columns. If it is a patient's row, correct it or "
            "declare its codes with missing=."
        )


def _could_be_unit(text: str) -> bool:
    return bool(text) and not is_number(text) and text.lower() not in TRUTH and text[0] not in "<>≤≥#0123456789"
