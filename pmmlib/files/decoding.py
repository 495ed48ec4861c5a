"""Bytes to text, in the encoding that the user or the file declares, or else in a guess that is reported."""

from contextlib import suppress

from pmmlib.files.table import Table


def wrong_encoding(codec: str) -> str:
    """The end of a message about text that this codec cannot decode."""
    return f"cannot be read as {codec}. Pass its encoding=, or save it as UTF-8."


def note_guess(table: Table, example: str) -> None:
    """Say, once, that text was taken to be Windows-1252."""
    if not any("Windows-1252" in note for note in table.notes):
        table.notes.append(
            f"{table.source} is not UTF-8 and was read as Windows-1252, which gives {example!r}. Pass "
            "encoding='cp1252' to confirm that, or the file's own code page."
        )


def decode(raw: bytes, encoding: str | None, table: Table, column: str | None = None) -> str:
    """The text of a cell in a column or, with no column, of a name. A failure spoils only that column."""
    with suppress(UnicodeError):
        return raw.decode(encoding or "utf-8")
    if encoding is None:
        with suppress(UnicodeError):
            text = raw.decode("cp1252")
            if column is not None:
                note_guess(table, text)
            return text
    if column is not None:
        table.unreadable[column] = f"its text {wrong_encoding(encoding or 'UTF-8 or Windows-1252')}"
    return raw.decode(encoding or "utf-8", errors="replace")
