"""SAS transport files, versions 5 and 8. pyreadstat reads one whole member, so they are split and checked here.

Such a file is a series of 80-byte records: three that open the library, and then each member's header and its rows.
"""

import re
from dataclasses import replace

from pmmlib.files.formats.readstat import describe, read_with_readstat
from pmmlib.files.source import Format, Source
from pmmlib.files.table import Table

_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}(MEMBER|MEMBV8)  HEADER RECORD!{7}")
_ROWS = re.compile(rb"HEADER RECORD\*{7}(?:OBS  |OBSV8)   HEADER RECORD!{7}(?P<count>.{15}).{17}")


def read_transport(source: Source) -> Table:
    """Read one member, if the file is whole."""
    members = _members(source)
    name = source.choose({name: [describe("xport", member).column_names] for name, member in members.items()})
    table = read_with_readstat("xport", members[name])
    if len(members) > 1:
        table.source = f"{source.name}, member {name!r}"
    return table


def _members(source: Source) -> dict[str, Source]:
    """Each member as a transport file of its own."""
    content = source.path.read_bytes()
    starts = [found for found in _MEMBER.finditer(content) if found.start() % _RECORD == 0]
    if len(content) % _RECORD or not starts:
        if not content.startswith(b"HEADER RECORD"):
            raise ValueError("it is not a SAS transport file")
        raise source.cut_short("it ends in the middle of a record")
    ends = [found.start() for found in starts[1:]] + [len(content)]
    members: dict[str, Source] = {}
    for number, (start, end) in enumerate(zip(starts, ends, strict=True), start=1):
        body = content[start.start() : end]
        name_at, name_length = 2 * _RECORD + 8, 8 if start[1] == b"MEMBER" else 32
        name = body[name_at : name_at + name_length].decode("latin-1").strip()
        member = replace(source, path=source.scratch / f"member-{number}.xpt")
        member.path.write_bytes(content[: starts[0].start()] + body)
        _check_rows(member, body)
        members[f"{name} ({number})" if name in members else name] = member
    return members


def _check_rows(member: Source, body: bytes) -> None:
    """Only blanks may follow the last whole row, and only to fill its record. Version 8 may also count its rows."""
    header = _ROWS.search(body)
    if header is None:
        raise member.cut_short("it ends before its rows begin")
    width = sum(describe("xport", member).variable_storage_width.values())
    rows, rest = divmod(len(body) - header.end(), width)
    if rest >= _RECORD or body[len(body) - rest :].strip(b" \0"):
        raise member.cut_short("it ends in the middle of a row")
    if header["count"].strip().isdigit() and rows < int(header["count"]):
        raise member.cut_short(f"it has {rows:,} of its {int(header['count']):,} rows")


FORMATS = [Format(read_transport, rb"HEADER RECORD\*{7}LIB", (".xpt", ".xpt5", ".xpt8"), several_tables=True)]
