"""Text separated by tabs, semicolons, bars, commas or spaces."""

import codecs
import csv
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice

from pmmlib.base.errors import InputError
from pmmlib.files.cells import Row
from pmmlib.files.grids import tabulate
from pmmlib.files.source import HEAD, Source
from pmmlib.files.table import RawTable, refusal, wrong_encoding

_UTF8_AS_CP1252 = re.compile("[ÂÃÄÅÐÑ][\xa1-\xbf]")
_UNDECODED = re.compile("[\udc80-\udcff]")  # How Python keeps a byte that it cannot decode.
_BINARY = re.compile("\\x00\\x00|[\\x01-\\x08]")
_LONGEST_CELL = 1 << 24
_CELL_LIMIT_LOCK = threading.Lock()


def read_text(source: Source) -> RawTable:
    """Read the file in its declared or marked encoding, or else as UTF-8 or, with a warning, as Windows-1252."""
    codec = source.encoding or _marked_encoding(source.start())
    try:
        with _allowing_long_cells():
            return _read_unmarked(source) if codec is None else _read_decoded(source, codec)
    except UnicodeError:
        raise wrong_encoding(source.name, codec) from None


@contextmanager
def _allowing_long_cells() -> Iterator[None]:
    """A long comment must not stop the read. The limit belongs to the whole process, so threads take turns."""
    with _CELL_LIMIT_LOCK:
        usual_limit = csv.field_size_limit(_LONGEST_CELL)
        try:
            yield
        finally:
            csv.field_size_limit(usual_limit)


def _marked_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # In UTF-16, every other byte of Latin text is zero. The margins allow for some letters of other alphabets.
    even_zeros = start[::2].count(0)
    odd_zeros = start[1::2].count(0)
    has_many_zeros = even_zeros + odd_zeros > len(start) / 4
    zeros_alternate = min(even_zeros, odd_zeros) < max(even_zeros, odd_zeros) / 10
    if has_many_zeros and zeros_alternate:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _read_unmarked(source: Source) -> RawTable:
    """UTF-8 if the header and the columns that were asked for allow it, and otherwise Windows-1252."""
    with suppress(UnicodeError):
        return _read_decoded(source, "utf-8")
    table = _read_decoded(source, "cp1252")
    accented = [text for text in _texts(table, source) if not text.strip().isascii()]
    for text in filter(_UTF8_AS_CP1252.search, accented):
        cause = f"{source.name} mixes UTF-8 with a code page, or is not Windows-1252, which would give {text!r}."
        raise refusal(cause, "Save it again as UTF-8, or pass its {encoding}.")
    if accented:
        table.note_guessed_encoding(accented[0])
    return table


def _read_decoded(source: Source, codec: str) -> RawTable:
    """Read in one encoding, or raise UnicodeError if it does not fit what was asked for."""
    lines = _count_lines(source, codec)
    fits = {separator: _fit(source, codec, separator) for separator in "\t;|, "}
    separator = max(fits, key=lambda separator: fits[separator][:2])
    found, _, header_at, names = fits[separator]
    _check_text(source, names, must_decode=found < len(source.request.wanted))
    source.to_load(names, lines - header_at - 1)
    table = tabulate(_records(source, codec, separator), RawTable(source.name, separator), source)
    _check_text(source, _texts(table, source))
    return table


def _check_text(source: Source, texts: Iterable[str], must_decode: bool = True) -> None:
    """Refuse zero bytes, and raise UnicodeError for bytes that were not decoded."""
    text = "".join(texts)
    if "\0" in text:
        raise _not_text(source)
    if must_decode and _UNDECODED.search(text):
        raise UnicodeError


def _texts(table: RawTable, source: Source) -> list[str]:
    """The names and the distinct cells of the columns that were asked for."""
    asked = table.cells.loc[:, [source.asks_for(name) for name in table.cells.columns]]
    return [*asked.columns, *dict.fromkeys(asked.to_numpy().ravel())]


def _count_lines(source: Source, codec: str) -> int:
    """The number of lines, from one pass in constant memory. A binary file is refused on the way."""
    lines = 0
    with source.path.open(encoding=codec, errors="surrogateescape") as file:
        while block := file.read(1 << 20):
            if "\0" in block and _BINARY.search(block):
                raise _not_text(source)
            lines += block.count("\n")
    return lines


def _not_text(source: Source) -> InputError:
    return InputError(
        f"{source.name} holds zero bytes (NUL), so it is damaged or is not a text table, and it is in no other format "
        "that pmmlib reads. Give it its format's extension, or save it again as CSV."
    )


def _fit(source: Source, codec: str, separator: str) -> tuple[int, float, int, Row]:
    """For a separator: the count of wanted names found, how regular the rows are, and the header's row and names."""
    head = list(islice(_records(source, codec, separator, strict=False), HEAD + (source.header or 0)))
    at, found = source.find_header(head, source.header)
    sizes = [len(row) for row in head[at:] if row] or [0]
    has_row_names = max(sizes) == sizes[0] + 1 > 2
    splits = min(sizes[0], max(sizes[1:], default=2)) > 1 or has_row_names
    # Spaces also follow commas and fill labels, so they separate only where nothing else does.
    priority = 1 if separator == " " else 2
    share_like_header = sizes.count(sizes[0]) / len(sizes)
    regularity = priority + share_like_header if splits else 0
    names = [name for name in head[at] if name] if at < len(head) else []
    return found, regularity, at, names


def _records(source: Source, codec: str, separator: str, strict: bool = True) -> Iterator[Row]:
    with source.path.open(encoding=codec, errors="surrogateescape") as file:
        lines: Iterable[str] = (line.strip("\ufeff\x1a") for line in file)
        if separator == " ":
            lines = (line.replace("\t", " ").strip() for line in lines)
        done = 0
        try:
            for row in csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict):
                done += 1
                yield row
        except csv.Error as error:
            if strict:
                raise InputError(
                    f"{source.name}, row {done + 1}: a quotation mark is unclosed or out of place ({error}). Close it "
                    "just before the separator, and double any quotation mark inside a cell."
                ) from None
