"""Excel workbooks: .xlsx through openpyxl, and the older .xls through xlrd.

python-calamine is not used because it reads #DIV/0! as a blank and does not say which cells are formulas.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from typing import Any

from pmmlib.files.cells import Row
from pmmlib.files.grids import tabulate
from pmmlib.files.precision import EXACT_IN_EXCEL
from pmmlib.files.source import Source
from pmmlib.files.table import RawTable, refusal

_ESCAPE = re.compile("_x(00[01][0-9A-F])_")  # A control character, such as _x000D_ for a carriage return.
_SHEET_RECORD = 0x85
_FORMULA_RECORD = 0x06
_BEGIN_RECORD = 0x809
_END_RECORD = 0x0A
_CURE = "Open the workbook in a spreadsheet program, recalculate it and save it as .xlsx or CSV."


Formulas = dict[tuple[int, int], Any]
"""The result saved with each formula, or None, by its row (from 1, as a spreadsheet shows it) and column (from 0)."""


def _check_formulas(table: RawTable, source: Source, formulas: Formulas, never_calculated: bool = False) -> None:
    """Refuse formulas with no result in the columns that were asked for.

    Programs that write formulas without calculating them save nothing, or 0 for each. Zeros are certain to be such
    stand-ins only if the workbook says that it was `never_calculated`.
    """
    only_zeros = all(saved == 0 for saved in formulas.values())
    by_column: dict[int, dict[int, Any]] = {at: {} for at, name in enumerate(table.names) if source.asks_for(name)}
    for (row, at), saved in formulas.items():
        if at in by_column and row > table.header_row:
            by_column[at][row] = saved
    for at, cells in by_column.items():
        name = table.names[at]
        stand_ins = never_calculated and all(saved == 0 for saved in cells.values())
        if rows := [row for row, saved in cells.items() if stand_ins or saved is None]:
            raise refusal(f"{table.origin}, row {rows[0]}, column {name!r}: the formula has no saved value.", _CURE)
        if only_zeros and len(cells) > 1:
            cause = "every formula in the sheet has the saved value 0, so they may never have been calculated"
            table.warn(f"{table.origin}, row {min(cells)}, column {name!r}: {cause}.", _CURE)


def _tabulate_sheet(source: Source, name: str, rows: Iterable[Row]) -> RawTable:
    table = tabulate(rows, RawTable(f"{source.name}, sheet {name!r}"), source)
    table.exact_below = dict.fromkeys(table.names, EXACT_IN_EXCEL)
    return table


def read_xlsx(source: Source) -> RawTable:
    """Read one worksheet. It is opened twice, since openpyxl gives either a cell's formula or its saved result."""
    from openpyxl import load_workbook

    with zipfile.ZipFile(source.path) as archive:
        workbook = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    if b"purl.oclc.org/ooxml/spreadsheetml" in workbook:
        raise source.unsupported("a Strict Open XML workbook", "Save it as an ordinary Excel Workbook (.xlsx) or CSV.")
    with (
        source.path.open("rb") as file,
        closing(load_workbook(file, read_only=True, data_only=True)) as saved,
        closing(load_workbook(file, read_only=True)) as typed,
    ):
        name = source.choose({s.title: _xlsx_rows(s, typed[s.title], {}) for s in saved.worksheets})
        formulas: Formulas = {}
        table = _tabulate_sheet(source, name, _xlsx_rows(saved[name], typed[name], formulas))
    # A workbook that a script has written asks to be calculated when it is opened.
    _check_formulas(table, source, formulas, bool(re.search(rb'fullCalcOnLoad="(1|true)"', workbook)))
    return table


def _xlsx_rows(saved: Any, typed: Any, formulas: Formulas) -> Iterator[Row]:
    """The sheet's values. Each formula on the way is added to `formulas`."""
    for sheet in (saved, typed):
        sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
    for number, (cells, entries) in enumerate(zip(saved, typed, strict=True), start=1):
        for at, (cell, entry) in enumerate(zip(cells, entries, strict=True)):
            if entry.data_type == "f":
                empty_text = cell.value is None and cell.data_type != "n"
                formulas[number, at] = "" if empty_text else cell.value
        yield [_xlsx_value(cell) for cell in cells]


def _xlsx_value(cell: Any) -> Any:
    if isinstance(cell.value, str):
        return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), cell.value)
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))  # The number 7, shown as 007.
    return cell.value


def read_xls(source: Source) -> RawTable:
    """Read one worksheet."""
    import xlrd

    remarks = io.StringIO()  # xlrd would print them, on matters such as padding that do not bear on the values.
    with xlrd.open_workbook(source.path, logfile=remarks, encoding_override=source.encoding, on_demand=True) as book:
        sheets = {sheet.name: sheet for sheet in book.sheets()}
        name = source.choose({name: _xls_rows(sheet) for name, sheet in sheets.items()})
        table = _tabulate_sheet(source, name, _xls_rows(sheets[name]))
        formulas = _xls_formulas(book.mem[book.base : book.base + book.stream_len], sheets[name])
    if set(formulas.values()) == {""}:  # Empty text is what a script saves for want of a result.
        formulas = dict.fromkeys(formulas)
    _check_formulas(table, source, formulas)
    return table


def _xls_rows(sheet: Any) -> Iterator[Row]:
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


def _xls_formulas(stream: bytes, sheet: Any) -> Formulas:
    """The sheet's formulas. xlrd does not say which cells they are, so they are looked up in the file's records."""
    # A sheet's record has the position of its contents, and in its sixth byte 0 for a worksheet.
    starts = [data[:4] for kind, data in _records(stream, 0) if kind == _SHEET_RECORD and data[5] == 0]
    records = _records(stream, int.from_bytes(starts[sheet.number], "little"))
    places = [struct.unpack_from("<HH", data) for kind, data in records if kind == _FORMULA_RECORD]
    return {(row + 1, column): sheet.cell_value(row, column) for row, column in places}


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
