"""Excel workbooks before 2007, through xlrd."""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from pmmlib.files.cells import Row
from pmmlib.files.formulas import Formula, check_formulas
from pmmlib.files.grids import tabulate
from pmmlib.files.headers import HEAD
from pmmlib.files.precision import EXACT_IN_EXCEL
from pmmlib.files.source import Format, Source
from pmmlib.files.table import Table

_SHEET_RECORD, _FORMULA_RECORD, _BEGIN_RECORD, _END_RECORD = 0x85, 0x06, 0x809, 0x0A


def read_xls(source: Source) -> Table:
    """Read one worksheet."""
    import xlrd

    remarks = io.StringIO()  # xlrd would print them, on matters such as padding that do not bear on the values.
    with xlrd.open_workbook(source.path, logfile=remarks, encoding_override=source.encoding, on_demand=True) as book:
        sheets = {sheet.name: sheet for sheet in book.sheets()}
        name = source.choose({name: list(islice(_rows(sheet), HEAD)) for name, sheet in sheets.items()})
        table = tabulate(_rows(sheets[name]), Table(f"{source.name}, sheet {name!r}"), source)
        formulas = _formulas(book.mem[book.base : book.base + book.stream_len], sheets[name])
    if all(formula.saved == "" for formula in formulas):  # Empty text is what a script saves for want of a result.
        formulas = [formula._replace(saved=None) for formula in formulas]
    check_formulas(table, source, formulas)
    table.exact_below = dict.fromkeys(table.names, EXACT_IN_EXCEL)
    return table


def _rows(sheet: Any) -> Iterator[Row]:
    import xlrd

    def content(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            with suppress(OverflowError, ValueError):
                return xlrd.xldate_as_datetime(cell.value, sheet.book.datemode)
            return "#VALUE!"
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return cell.value

    return (list(map(content, row)) for row in sheet.get_rows())


def _formulas(stream: bytes, sheet: Any) -> list[Formula]:
    """The sheet's formulas. xlrd does not say which cells they are, so they are looked up in the file's records."""
    # A sheet's record has the position of its contents, and in its sixth byte 0 for a worksheet.
    starts = [data[:4] for kind, data in _records(stream, 0) if kind == _SHEET_RECORD and data[5] == 0]
    records = _records(stream, int.from_bytes(starts[sheet.number], "little"))
    places = [struct.unpack_from("<HH", data) for kind, data in records if kind == _FORMULA_RECORD]
    return [Formula(row + 1, column, sheet.cell_value(row, column)) for row, column in places]


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The kind and the data of each record in the part that begins here. A chart is a part within a part."""
    depth = 0
    while True:
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN_RECORD) - (kind == _END_RECORD)
        if depth <= 0:
            return
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


FORMATS = [Format(read_xls, rb"\xd0\xcf\x11\xe0", several_tables=True)]
