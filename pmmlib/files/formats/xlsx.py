"""Excel workbooks since 2007, through openpyxl."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from pmmlib.files.cells import Row
from pmmlib.files.formulas import Formula, check_formulas
from pmmlib.files.grids import tabulate
from pmmlib.files.headers import HEAD
from pmmlib.files.precision import EXACT_IN_EXCEL
from pmmlib.files.source import Format, Source
from pmmlib.files.table import Table

_ESCAPE = re.compile("_x(00[01][0-9A-F])_")  # A control character, such as _x000D_ for a carriage return.


def read_xlsx(source: Source) -> Table:
    """Read one worksheet. It is opened twice, since openpyxl gives either a cell's formula or its saved result."""
    from openpyxl import load_workbook

    with warnings.catch_warnings(), source.path.open("rb") as file:
        warnings.filterwarnings("ignore", module="openpyxl")  # It remarks on styles, which do not bear on the values.
        with (
            closing(load_workbook(file, read_only=True, data_only=True)) as saved,
            closing(load_workbook(file, read_only=True)) as typed,
        ):
            heads = {s.title: list(islice(_rows(s, typed[s.title], []), HEAD)) for s in saved.worksheets}
            name = source.choose(heads)
            formulas: list[Formula] = []
            table = tabulate(_rows(saved[name], typed[name], formulas), Table(f"{source.name}, sheet {name!r}"), source)
    check_formulas(table, source, formulas, _never_calculated(source))
    table.exact_below = dict.fromkeys(table.names, EXACT_IN_EXCEL)
    return table


def _rows(saved: Any, typed: Any, formulas: list[Formula]) -> Iterator[Row]:
    """The sheet's values. Each formula on the way is added to `formulas`."""
    for sheet in (saved, typed):
        sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
    for number, (cells, entries) in enumerate(zip(saved, typed, strict=True), start=1):
        for at, (cell, entry) in enumerate(zip(cells, entries, strict=True)):
            if entry.data_type == "f":
                empty_text = cell.value is None and cell.data_type != "n"
                formulas.append(Formula(number, at, "" if empty_text else cell.value))
        yield [_content(cell) for cell in cells]


def _content(cell: Any) -> Any:
    if isinstance(cell.value, str):
        return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), cell.value)
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))  # The number 7, shown as 007.
    return cell.value


def _never_calculated(source: Source) -> bool:
    """Whether the workbook asks to be calculated when it is opened, as those that a script has written do."""
    with zipfile.ZipFile(source.path) as archive:
        parts = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    return any(re.search(rb'fullCalcOnLoad="(1|true)"', part) for part in parts)


FORMATS = [Format(read_xlsx, rb"PK\x03\x04", several_tables=True)]
