"""A file of any supported format to a table of raw cells. Each reader is imported when it is needed."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from pmmlib.base.errors import InputError
from pmmlib.base.limits import check_table
from pmmlib.files.cells import Table, fold, listing, text_of
from pmmlib.files.grids import HEAD, Row, find_header, read_text, tabulate

_READSTAT = {".xpt": "xport", ".sas7bdat": "sas7bdat", ".dta": "dta", ".sav": "sav", ".zsav": "sav"}
_UNCOMPUTED = "=(a formula with no saved value)"


def load(
    path: Path, wanted: set[str], everything: bool, *, header: int | None, encoding: str | None, sheet: str | None
) -> Table:
    """Read the columns whose folded names are `wanted`, or `everything`."""
    suffix = path.suffix.lower()
    try:
        if path.is_fifo() or path.is_char_device():  # A file is read more than once, and these would lose its start.
            raise InputError(f"{path} is a pipe or a device. Save the data in a file, and give that file's name.")
        with path.open("rb") as file:
            magic = file.read(4)
        with warnings.catch_warnings():
            # The readers remark on cell styles and R classes, which do not bear on the values.
            warnings.filterwarnings("ignore", module="openpyxl|rdata")
            warnings.filterwarnings("error", message="Exception while decoding")
            if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
                return _excel(path, magic.startswith(b"PK"), wanted, everything, header, sheet)
            if suffix in (".rda", ".rdata", ".rds"):
                return _r(path, wanted, encoding, sheet)
        if sheet is not None:
            raise InputError(f"{path.name} holds one table. Leave sheet= out.")
        if magic == b"PAR1" or suffix == ".parquet":
            return _parquet(path)
        if suffix in _READSTAT:
            return _readstat(path, _READSTAT[suffix], encoding)
        return read_text(path, wanted, everything, header, encoding)
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"Reading {path.name} needs {error.name}. Install the `formats` extra "
            '(pip install ".[formats]" in a clone of pmmlib), or save the file as CSV.'
        ) from error
    except Exception as error:  # Each reader has its own exceptions for a damaged file.
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from error
        raise InputError(
            f"{path.name} cannot be read ({type(error).__name__}: {error}). Check that it is whole, has no password "
            "and has its format's extension, pass its encoding=, or save it as CSV."
        ) from error


def _choose(path: Path, heads: Mapping[str, Sequence[Row]], wanted: set[str], sheet: str | None) -> str:
    """The worksheet or R object that was asked for, or the only one that has the columns."""
    if sheet is not None:
        names = [sheet] if sheet in heads else [name for name in heads if fold(name) == fold(sheet)]
    else:
        found = {name: find_header(head, wanted, None)[1] for name, head in heads.items() if any(map(any, head))}
        names = [name for name in found if found[name] == max(found.values())]
        if not names:
            raise InputError(f"{path.name} holds no table. Save the data as a worksheet or a data frame.")
    if len(names) != 1:
        raise InputError(f"{path.name} holds the tables {listing(heads)}. Choose one of them with sheet=.")
    return names[0]


def _excel(
    path: Path, zipped: bool, wanted: set[str], everything: bool, header: int | None, sheet: str | None
) -> Table:
    def read(sheets: Mapping[str, Any], rows: Any) -> Table:
        name = _choose(path, {name: list(islice(rows(s), HEAD)) for name, s in sheets.items()}, wanted, sheet)
        return tabulate(rows(sheets[name]), Table(f"{path.name}, sheet {name!r}"), wanted, everything, header)

    if not zipped:
        import xlrd

        with xlrd.open_workbook(path) as book:
            return read({s.name: s for s in book.sheets()}, _xls_rows)
    from openpyxl import load_workbook

    with (
        path.open("rb") as file,
        closing(load_workbook(file, read_only=True, data_only=True)) as values,
        closing(load_workbook(file, read_only=True)) as formulas,
    ):
        table = read({s.title: (s, formulas[s.title]) for s in values.worksheets}, _xlsx_rows)
    for row, column in zip(*(table.cells.to_numpy() == _UNCOMPUTED).nonzero(), strict=True):
        raise InputError(
            f"{table.source}, row {table.cells.index[row]}, column {table.cells.columns[column]!r}: the formula has no "
            "saved value. Open the workbook in a spreadsheet program and save it."
        )
    return table


def _xlsx_rows(sheets: Iterable[Any]) -> Iterator[Row]:
    def content(cell: Any, formula: Any) -> Any:
        if cell.value is None:
            return _UNCOMPUTED if formula.data_type == "f" and cell.data_type == "n" else None
        if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
            return str(cell.value).zfill(len(cell.number_format))  # The number 7, shown as 007.
        return cell.value

    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
    for cells, formulas in zip(*sheets, strict=True):
        yield list(map(content, cells, formulas))


def _xls_rows(sheet: Any) -> Iterator[Row]:
    import xlrd

    def content(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, sheet.book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return cell.value

    return (list(map(content, row)) for row in sheet.get_rows())


def _from_frame(source: str, frame: pd.DataFrame) -> Table:
    check_table(len(frame), len(frame.columns), source)
    frame.index, frame.columns = pd.RangeIndex(1, len(frame) + 1), [text_of(name) for name in frame.columns]
    return Table(source, cells=frame, names=list(frame.columns))


def _r(path: Path, wanted: set[str], encoding: str | None, sheet: str | None) -> Table:
    import rdata

    single = path.suffix.lower() == ".rds"
    content = (rdata.read_rds if single else rdata.read_rda)(path, default_encoding=encoding or "utf-8")
    objects = content if isinstance(content, dict) else {path.stem: content}
    frames = {str(name): frame for name, frame in objects.items() if isinstance(frame, pd.DataFrame)}
    name = _choose(path, {name: [list(frame.columns)] for name, frame in frames.items()}, wanted, sheet)
    return _from_frame(path.name, frames[name])


def _parquet(path: Path) -> Table:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        check_table(file.metadata.num_rows, file.metadata.num_columns, path.name)
        frame = file.read().to_pandas(integer_object_nulls=True)
    return _from_frame(path.name, frame.reset_index(drop=not any(frame.index.names)))


def _readstat(path: Path, kind: str, encoding: str | None) -> Table:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    _, about = read(str(path), metadataonly=True, encoding=encoding)
    # A SAS transport file does not record its length, but its rows have a fixed width.
    rows = about.number_rows or path.stat().st_size // max(1, sum(about.variable_storage_width.values()))
    check_table(rows, about.number_columns, path.name)
    frame, about = read(str(path), encoding=encoding)
    table = _from_frame(path.name, frame)
    table.value_labels = about.variable_value_labels
    return table
