"""Stata, SPSS and SAS data sets, through pyreadstat."""

import re
import warnings
from functools import partial
from typing import Any

import pandas as pd

from pmmlib.files import precision
from pmmlib.files.cells import text_of
from pmmlib.files.decoding import decode
from pmmlib.files.source import Format, Source, fill
from pmmlib.files.table import Table

_BYTES = "ISO-8859-1"  # Each byte becomes the character with its number, so that Python can decode the text later.
_DATE_FORMAT = re.compile(
    r"%-?(t[cCdwmqh]|d)|[AEJS]?DATE|TIME|HHMM|YYMM|MMDDYY|DDMMYY|MONYY|MOYR|WORDDAT|WEEKDAT|NLDAT|(E|B|IS)8601"
)


def read_with_readstat(kind: str, source: Source) -> Table:
    """Read in the file's own encoding or, if another was declared or its own fails, decode the text in Python."""
    import pyreadstat

    if kind == "por":  # It has a table of characters, and no encoding.
        return _read(kind, source, as_bytes=False)
    if source.encoding is None:
        try:
            return _read(kind, source, as_bytes=False)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if not isinstance(error, UnicodeError) and "encoding" not in str(error):
                raise
    return _read(kind, source, as_bytes=True)


def describe(kind: str, source: Source) -> Any:
    """What a file says of its columns, with any text left undecoded."""
    return _call(kind, source, as_bytes=True, metadataonly=True)[1]


def _call(kind: str, source: Source, as_bytes: bool, **options: Any) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*duplicated")  # `Table.locate` refuses it, if it is asked for.
        if as_bytes:
            options["encoding"] = _BYTES
        frame, about = getattr(pyreadstat, f"read_{kind}")(str(source.path), **options)
    return frame, about


def _read(kind: str, source: Source, as_bytes: bool) -> Table:
    table = Table(source.name)

    def text(cell: Any, column: str | None = None) -> Any:
        if as_bytes and isinstance(cell, str):
            return decode(cell.encode(_BYTES), source.encoding, table, column)
        return cell

    _, about = _call(kind, source, as_bytes, metadataonly=True)
    keys = about.column_names  # pyreadstat's names, in which a second column x is x_duplicated1.
    stored = [re.sub(r"_duplicated\d+$", "", key or "") for key in keys]
    names = [text_of(text(name)) for name in stored]
    # A SAS transport file does not record its length, but its rows have a fixed width.
    rows = about.number_rows or source.path.stat().st_size // max(1, sum(about.variable_storage_width.values()))
    loaded = source.to_load(names, rows)
    frame, about = _load(kind, source, as_bytes, [stored[i] for i in loaded or [0]], about)

    columns = {}
    for i in loaded:
        key, name = keys[i], names[i]
        if about.readstat_variable_types[key] == "string":
            columns[i] = frame[key].map({cell: text(cell, name) for cell in frame[key].unique()})
        else:
            columns[i] = _as_typed(kind, frame[key], about, table, name)
        labels = about.variable_value_labels.get(key, {})
        table.value_labels[name] = {text(code): text(label, name) for code, label in labels.items()}
        if _DATE_FORMAT.match(about.original_variable_types.get(key) or ""):
            table.dates.add(name)
    return fill(table, names, columns, len(frame))


def _load(kind: str, source: Source, as_bytes: bool, names: list[str], whole: Any) -> tuple[pd.DataFrame, Any]:
    """These columns, with as many rows as the file's header promises."""
    try:
        frame, about = _call(kind, source, as_bytes, usecols=names)
    except OverflowError:  # A date beyond the calendar.
        frame, about = _call(kind, source, as_bytes, usecols=names, disable_datetime_conversion=True)
    if len(frame) < (whole.number_rows or 0):
        raise source.cut_short(f"it has {len(frame):,} of its {whole.number_rows:,} rows")
    return frame, about


def _as_typed(kind: str, column: pd.Series, about: Any, table: Table, name: str) -> pd.Series:
    """A column of numbers, as the decimals that were typed if the file keeps fewer than eight bytes of each."""
    if column.dtype != float:
        return column
    if about.readstat_variable_types[column.name] == "float":
        table.exact_below[name] = precision.EXACT_IN_SINGLE
        return precision.from_single(column)
    width, transport = about.variable_storage_width[column.name], kind == "xport"
    if kind in ("xport", "sas7bdat") and 1 < width < 8:
        table.exact_below[name] = precision.exact_in_truncated(width, transport)
        return column.map({x: precision.from_truncated(x, width, transport) for x in column.unique().tolist()})
    return column


def _read_portable(source: Source) -> Table:
    """SPSS's portable files have no count of rows, but end in the letter Z."""
    if not source.path.read_bytes().rstrip(b"\r\n\x1a ").endswith(b"Z"):
        raise source.cut_short("it lacks its end mark")
    return read_with_readstat("por", source)


FORMATS = [
    Format(partial(read_with_readstat, "dta"), rb"<stata_dta>", (".dta",)),
    Format(partial(read_with_readstat, "sav"), rb"\$FL[23]@", (".sav", ".zsav")),
    Format(partial(read_with_readstat, "sas7bdat"), rb"\x00{12}\xc2\xea\x81\x60", (".sas7bdat",)),
    Format(_read_portable, extensions=(".por",)),
]
