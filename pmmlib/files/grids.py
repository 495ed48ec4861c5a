"""Rows of cells, from a text file or a worksheet, to a table under its header."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base.errors import InputError
from pmmlib.base.limits import check_table
from pmmlib.files.cells import Table, fold, is_number, text_of

Row = Sequence[Any]
HEAD = 200
"""How many rows are searched for the header and the separator."""
_TOTAL = re.compile(r"(grand ?)?totals?:?|sum|mean|average", re.IGNORECASE)
_UTF8_AS_CP1252 = re.compile("[ÂÃÄÅÐÑ][\xa1-\xbf]")


def _filled(row: Row) -> list[str]:
    return [text for text in map(text_of, row) if text]


def find_header(head: Sequence[Row], wanted: set[str], header: int | None) -> tuple[int, int]:
    """The header's position and how many wanted names it holds.

    It is the first row with the most wanted names or, failing that, the first that is more than half full.
    """
    found = [len(wanted.intersection(map(fold, row))) if wanted else 0 for row in head]
    if header is not None:
        return header - 1, sum(found[header - 1 : header])
    if any(found):
        sizes = [(count, len(_filled(row)) > 1) for count, row in zip(found, head, strict=True)]
        return sizes.index(max(sizes)), max(found)
    counts = [len(_filled(row)) for row in head]
    half = max(counts, default=0) / 2
    return next((i for i, count in enumerate(counts) if count > half), 0), 0


def tabulate(rows: Iterable[Row], table: Table, wanted: set[str], everything: bool, header: int | None) -> Table:
    """Fill the table with the rows under the header. Only wanted columns are stored, unless `everything` is."""
    rows = iter(rows)
    head = list(islice(rows, HEAD + (header or 0)))
    at, found = find_header(head, wanted, header)
    if at >= len(head) or not _filled(head[at]):
        raise InputError(f"{table.source} has no header{f' in row {header}' if header else ''}. Name its columns.")
    names = [text_of(cell) for cell in head[at]]
    if header is None and not found and any(map(is_number, names)):
        raise InputError(
            f"{table.source}, row {at + 1}: this looks like data, not column names. Add a header row, or pass "
            f"header={at + 1} if these are the names."
        )
    for number, above in enumerate(map(_filled, head[: 0 if header else at]), start=1):
        if len(above) == len(_filled(names)) and any(map(is_number, above + names)):
            table.notes.append(
                f"{table.source}, row {number} is as full as the header in row {at + 1} and was skipped as a title. "
                "Pass header= with the header's row."
            )
            break
    body = [row for row in head[at + 1 :] if row]
    if table.separator in (" ", "\t") and all(len(row) == len(names) + 1 and row[-1] for row in body):
        if len({row[0] for row in body}) == len(body):  # R's write.table gives its row names no heading.
            names.insert(0, "")
    while not names[-1]:
        names.pop()
    width = len(names)
    check_table(0, width, table.source)
    kept: list[Any] = []
    numbers: list[int] = []
    short = []
    take = [i for i, name in enumerate(names) if everything or fold(name) in wanted]
    last: Row = ()
    for number, row in enumerate(chain(head[at + 1 :], rows), start=at + 2):
        if number % 10_000 == 0:
            check_table(len(numbers), width, table.source)
        if not (row and text_of(row[0])) and not any(map(text_of, row)):
            continue
        if len(row) != width:
            if _filled(row[width:]) and table.separator or table.separator == " ":
                raise InputError(
                    f"{table.source}, row {number}: {len(row)} cells under {width} column names. Put text that holds "
                    "the separator in quotes, write NA in an empty cell, and delete notes under the table."
                )
            if len(row) < width and table.separator:
                short.append(number)
            elif everything and _filled(row[width:]):
                raise InputError(f"{table.source}, row {number}: a cell lies beyond the header. Name its column.")
            row = [*row, *[""] * (width - len(row))]
        kept += [row[i] for i in take]
        numbers.append(number)
        last = row
    check_table(len(numbers), width, table.source)
    if last and _TOTAL.fullmatch(_filled(last)[0]):
        raise InputError(f"{table.source}, row {numbers[-1]}: {_filled(last)[0]!r} is a summary. Delete the row.")
    if short:
        table.notes.append(
            f"{table.source}, row {short[0]}: fewer cells than the header ({len(short):,} such rows). The last columns "
            "are read as missing. Check that no separator was lost and that the file is whole."
        )
    cells = np.array(kept, dtype=object).reshape(len(numbers), len(take))
    table.cells = pd.DataFrame(cells, index=numbers, columns=[names[i] for i in take], dtype=object)
    table.names = names
    return table


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def _count_lines(path: Path, encoding: str) -> int:
    """One pass in constant memory, which also proves that the file is text in this encoding."""
    lines = 0
    with path.open(encoding=encoding) as file:
        while block := file.read(1 << 20):
            if "\0" in block:
                raise InputError(f"{path.name} is not a text table. Give it its format's extension, or save it as CSV.")
            lines += block.count("\n")
    return lines


def _records(path: Path, encoding: str, separator: str, strict: bool = True) -> Iterator[Row]:
    with path.open(encoding=encoding) as file:
        lines: Iterable[str] = (line.strip("\ufeff\x1a") for line in file)
        if separator == " ":
            lines = (line.replace("\t", " ").strip() for line in lines)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
        done = 0
        try:
            for row in reader:
                done += 1
                yield row
        except csv.Error as error:
            if strict:
                raise InputError(
                    f"{path.name}, row {done + 1}: a quotation mark is unclosed or out of place ({error}). Close it "
                    "just before the separator, and double any quotation mark inside a cell."
                ) from None


def read_text(path: Path, wanted: set[str], everything: bool, header: int | None, encoding: str | None) -> Table:
    """Read a table separated by tabs, semicolons, bars, commas or spaces."""
    codec, guessed = encoding or _encoding(path), False
    try:
        try:
            lines = _count_lines(path, codec)
        except UnicodeError:
            if encoding or codec != "utf-8":
                raise
            codec, guessed = "cp1252", True
            lines = _count_lines(path, codec)
    except (UnicodeError, LookupError):
        raise InputError(f"{path.name} cannot be read as {codec}. Pass its encoding=, or save it as UTF-8.") from None

    def fit(separator: str) -> tuple[int, float, int, int]:
        head = list(islice(_records(path, codec, separator, strict=False), HEAD + (header or 0)))
        at, found = find_header(head, wanted, header)
        sizes = [len(row) for row in head[at:] if row] or [0]
        width = len(_filled(head[at])) if at < len(head) else 0
        # Spaces also follow commas and fill labels, so they separate only where nothing else does.
        splits = min(sizes[0], max(sizes[1:], default=2)) > 1 or max(sizes) == sizes[0] + 1 > 2
        return found, splits * (1 + (separator != " ") + sizes.count(sizes[0]) / len(sizes)), at, width

    fits = {separator: fit(separator) for separator in "\t;|, "}
    separator = max(fits, key=lambda separator: fits[separator][:2])
    _, _, at, width = fits[separator]
    check_table(lines - at - 1, width, path.name)
    table = tabulate(_records(path, codec, separator), Table(path.name, separator), wanted, everything, header)
    if guessed:
        texts = chain(table.cells.columns, pd.unique(table.cells.to_numpy().ravel()))
        accented = [text for text in texts if not text.strip().isascii()]
        for text in filter(_UTF8_AS_CP1252.search, accented):
            raise InputError(
                f"{path.name} mixes UTF-8 with a code page, or is not Windows-1252, which would give {text!r}. Save it "
                "again as UTF-8, or pass its encoding=."
            )
        if accented:
            table.notes.append(
                f"{path.name} is not UTF-8 and was read as Windows-1252, which gives {accented[0]!r}. Pass "
                "encoding='cp1252' to confirm that, or the file's own code page."
            )
    return table
