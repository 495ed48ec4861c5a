"""An R file as rdata's tree of objects, with a faster way through vectors of text."""

import re
import struct
from functools import partial
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectInfo, RObjectType, parse_data

from pmmlib.base.limits import check_table

try:
    from rdata.parser._xdr import ParserXDR
except ImportError:  # The class is not public. Without it, files are read all the same, but slowly.
    ParserXDR = object  # type: ignore[assignment,misc]

_STRING_LENGTH = struct.Struct(">4xi")  # A string has four bytes of flags, four of length, and its text.


class _TextSharingParser(ParserXDR):
    """rdata builds several objects for each string. A clinical table repeats a few strings millions of times."""

    content: bytes

    def _parse_vector_value(self, reference_list: Any, bytecode_rep_list: Any = None) -> list[RObject]:
        """A vector's items, in which equal strings are one object. rdata itself parses each the first time."""
        length = self.parse_int()
        at = self.file.tell()
        content = self.content
        peek = _STRING_LENGTH.unpack_from
        string = RObjectType.CHAR.value
        if length == 0 or content[at + 3] != string:
            return [self.parse_R_object(reference_list, bytecode_rep_list) for _ in range(length)]
        known: dict[bytes, RObject] = {}
        items: list[RObject] = []
        previous = b""
        left = length
        while left:
            (size,) = peek(content, at)
            record = content[at : at + 8 + size if size > 0 else at + 8]  # NA has the length -1.
            if record not in known:
                self.file.seek(at)
                known[record] = self.parse_R_object(reference_list, bytecode_rep_list)
            run = 1
            if record == previous:  # Equal neighbours tend to come in long runs, which are taken by doubling.
                while 2 * run <= left and content.startswith(record * (2 * run), at):
                    run *= 2
            items += [known[record]] * run
            previous = record
            at += run * len(record)
            left -= run
        self.file.seek(at)
        return items


def _sequence(kind: RObjectType, state: RObject) -> tuple[RObjectInfo, range]:
    """R saves 1:n as its length, start and step. A range takes no memory, so the limits are checked before it does."""
    length, start, step = map(int, state.value)
    info = RObjectInfo(kind, object=False, attributes=False, tag=False, gp=0, reference=0)
    return info, range(start, start + length * step, step)


def _numbers_as_text(state: RObject) -> tuple[RObjectInfo, Any]:
    """R saves as.character(1:n) as the numbers, and rdata builds every string at once."""
    check_table(len(state.value[0].value), 1, "A column of the R file")
    return DEFAULT_ALTREP_MAP[b"deferred_string"](state)


# rdata's own sequences are built whole, and it cuts a descending one short.
_COMPACT_FORMS: dict[bytes, Any] = dict(DEFAULT_ALTREP_MAP) | {
    b"compact_intseq": partial(_sequence, RObjectType.INT),
    b"compact_realseq": partial(_sequence, RObjectType.REAL),
    b"deferred_string": _numbers_as_text,
}


def parse(content: bytes) -> RData:
    """Parse an uncompressed .rds or .rda file."""
    usual_layout = re.match(rb"(RDX[23]\n)?X\n", content)
    if not usual_layout or not hasattr(ParserXDR, "_parse_vector_value"):
        return parse_data(content, altrep_constructor_dict=_COMPACT_FORMS)
    content = content[usual_layout.end() :]
    parser = _TextSharingParser(content, expand_altrep=True, altrep_constructor_dict=_COMPACT_FORMS)  # type: ignore[arg-type]
    parser.content = content
    parsed = parser.parse_all()
    if parser.file.tell() != len(content):
        raise ValueError("it does not end where its last object does")
    return parsed
