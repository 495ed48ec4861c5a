"""Stata, SPSS and SAS data sets, through pyreadstat.

A SAS transport file (version 5 or 8) is a series of 80-byte records: three that open the library, and then each
member's header and rows. pyreadstat reads one whole member, so such a file is split and checked here.
"""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from pmmlib.base.errors import InputError
from pmmlib.files import precision
from pmmlib.files.cells import text_of
from pmmlib.files.source import Source
from pmmlib.files.table import RawTable

_BYTES = "ISO-8859-1"  # Each byte becomes the character with its number, so that Python can decode the text later.
# The whole name of a format for dates or times, and then its width. A user's own format may begin like one of them.
_DATE_FORMAT = re.compile(
    r"%-?(t[cCdwmqh]|d).*|([AEJS]?DATE|[DM]?TIME|DATETIME|(DATE|TIME|MDY)AMPM|DT(DATE|MONYY)|HHMM|TOD|MONYY|MOYR|YMDHMS"
    r"|(YYMM|YYMMDD|MMDDYY|DDMMYY)[BCDNPS]?|(WORD|WEEK)DAT[EX]|NLDAT[EM][A-Z]*|(E|B|IS)8601[A-Z]{2})[\d.]*"
)
_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}(MEMBER|MEMBV8)  HEADER RECORD!{7}")
_ROWS = re.compile(rb"HEADER RECORD\*{7}(?:OBS  |OBSV8)   HEADER RECORD!{7}(?P<count>.{15}).{17}")


def read_with_readstat(kind: str, source: Source) -> RawTable:
    """Read in the file's own encoding or, if another was declared or its own fails, decode the text in Python."""
    import pyreadstat

    if kind == "sas7bdat" and [int(part) for part in re.findall(r"\d+", pyreadstat.__version__)] < [1, 3, 6]:
        raise InputError(f"Reading {source.name} needs pyreadstat 1.3.6, as older ones return deleted rows. Update it.")
    if source.encoding is None:
        try:
            return _read(kind, source, as_bytes=False)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if not isinstance(error, UnicodeError) and "encoding" not in str(error):
                raise
    return _read(kind, source, as_bytes=True)


def _call(kind: str, source: Source, as_bytes: bool, **options: Any) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    if as_bytes:
        options["encoding"] = _BYTES
    try:
        return getattr(pyreadstat, f"read_{kind}")(str(source.path), **options)
    except pyreadstat.ReadstatError as error:
        if "unsupported character set" not in str(error):
            raise
    cure = "Save it again in UTF-8 (in SAS, with the library option OUTENCODING), or as CSV."
    raise InputError(f"{source.name} is in a character set that pyreadstat does not know. {cure}")


def _read(kind: str, source: Source, as_bytes: bool) -> RawTable:
    table = RawTable(source.name)

    def text(cell: Any, column: str | None = None) -> Any:
        if as_bytes and isinstance(cell, str):
            return table.decode(cell.encode(_BYTES), source.encoding, column)
        return cell

    _, about = _call(kind, source, as_bytes, metadataonly=True)
    keys = about.column_names  # pyreadstat's names, in which a second column x is x_duplicated1.
    stored = [re.sub(r"_duplicated\d+$", "", key or "") for key in keys]
    names = [text_of(text(name)) for name in stored]
    # A SAS transport file does not record its length, but its rows have a fixed width.
    rows = about.number_rows or source.path.stat().st_size // max(1, sum(about.variable_storage_width.values()))
    loaded = source.to_load(names, rows)
    promised = about.number_rows or 0
    usecols = [stored[i] for i in loaded or [0]]
    try:
        frame, about = _call(kind, source, as_bytes, usecols=usecols)
    except OverflowError:  # A date beyond the calendar.
        frame, about = _call(kind, source, as_bytes, usecols=usecols, disable_datetime_conversion=True)
    if len(frame) < promised:
        raise source.cut_short(f"it has {len(frame):,} of its {promised:,} rows")

    columns = {}
    for i in loaded:
        key = keys[i]
        name = names[i]
        if about.readstat_variable_types[key] == "string":
            columns[i] = frame[key].map({cell: text(cell, name) for cell in frame[key].unique()})
        else:
            columns[i] = _as_typed(kind, frame[key], about, table, name)
        labels = about.variable_value_labels.get(key, {})
        table.value_labels[name] = {text(code): text(label, name) for code, label in labels.items()}
        if _DATE_FORMAT.fullmatch(about.original_variable_types.get(key) or ""):
            table.dates.add(name)
    return table.fill(names, columns, len(frame))


def _as_typed(kind: str, column: pd.Series, about: Any, table: RawTable, name: str) -> pd.Series:
    """A column of numbers, as the decimals that were typed if the file keeps fewer than eight bytes of each."""
    if column.dtype != float:
        return column
    if about.readstat_variable_types[column.name] == "float":
        return column.astype("float32")
    width = about.variable_storage_width[column.name]
    transport = kind == "xport"
    if kind in ("xport", "sas7bdat") and 1 < width < 8:
        table.exact_below[name] = precision.exact_in_truncated(width, transport)
        return column.map({x: precision.from_truncated(x, width, transport) for x in column.unique().tolist()})
    return column


def read_portable(source: Source) -> RawTable:
    """SPSS's portable files have no count of rows, but end in the letter Z."""
    if not source.path.read_bytes().rstrip(b"\r\n\x1a ").endswith(b"Z"):
        raise source.cut_short("it lacks its end mark")
    return _read("por", source, as_bytes=False)  # It has a table of characters, and no encoding.


def read_transport(source: Source) -> RawTable:
    """Read one member of a SAS transport file, if the file is whole. Each becomes a file of its own."""
    content = source.path.read_bytes()
    starts = [found for found in _MEMBER.finditer(content) if found.start() % _RECORD == 0]
    if len(content) % _RECORD or not starts:
        if not content.startswith(b"HEADER RECORD"):
            raise ValueError("it is not a SAS transport file")
        raise source.cut_short("it ends in the middle of a record")
    ends = [found.start() for found in starts[1:]] + [len(content)]
    members = {}
    heads = {}
    for number, (start, end) in enumerate(zip(starts, ends, strict=True), start=1):
        body = content[start.start() : end]
        name_at = 2 * _RECORD + 8
        name_length = 8 if start[1] == b"MEMBER" else 32
        name = body[name_at : name_at + name_length].decode("latin-1").strip()
        member = replace(source, path=source.scratch() / f"member-{number}.xpt")
        member.path.write_bytes(content[: starts[0].start()] + body)
        name = f"{name} ({number})" if name in members else name
        members[name] = member
        heads[name] = [_names_if_whole(member, body)]
    chosen = source.choose(heads)
    table = read_with_readstat("xport", members[chosen])
    if len(members) > 1:
        table.origin = f"{source.name}, member {chosen!r}"
    return table


def _names_if_whole(member: Source, body: bytes) -> list[str]:
    """A member's column names. Only blanks may follow its last row, to fill the record. Version 8 may count rows."""
    header = _ROWS.search(body)
    if header is None:
        raise member.cut_short("it ends before its rows begin")
    _, about = _call("xport", member, as_bytes=True, metadataonly=True)
    rows, rest = divmod(len(body) - header.end(), sum(about.variable_storage_width.values()))
    if rest >= _RECORD or body[len(body) - rest :].strip(b" \0"):
        raise member.cut_short("it ends in the middle of a row")
    if header["count"].strip().isdigit() and rows < int(header["count"]):
        raise member.cut_short(f"it has {rows:,} of its {int(header['count']):,} rows")
    return list(about.column_names)
