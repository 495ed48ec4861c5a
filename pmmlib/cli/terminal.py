"""Writing to standard output and standard error, whatever their encoding and whoever reads them."""

import os
import sys
from contextlib import suppress
from typing import Any

from pmmlib.base.errors import InputError
from pmmlib.base.text import printable
from pmmlib.cli.wording import reword


def write(text: str, stream: Any, encoding: str | None = None) -> None:
    """Write in this encoding, or else in the stream's own, with escapes for the letters that it lacks."""
    if stream is None:
        return
    try:
        if encoding and hasattr(stream, "buffer") and not stream.isatty():
            rest = memoryview(text.encode(encoding))
            while rest:  # An unbuffered stream may take only a part.
                rest = rest[stream.buffer.write(rest) :]
        else:
            own = getattr(stream, "encoding", None) or "utf-8"
            stream.write(text.encode(own, "backslashreplace").decode(own))
        stream.flush()
    except OSError as error:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # Or Python fails again as it flushes at exit.
            os.dup2(nowhere.fileno(), stream.fileno())
        if isinstance(error, BrokenPipeError):
            raise
        if stream is not sys.stderr:
            raise InputError(f"Cannot write to standard output: {error.strerror}.") from error


def streams_part() -> bool:
    """Whether standard output and standard error are known to go to different places."""
    try:
        return not os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (AttributeError, OSError, ValueError):  # One of them is closed, or is no file.
        return False


def say(kind: str, message: str) -> None:
    """One line on standard error: an error, a warning or a note."""
    write(f"pmmlib: {kind}: {printable(message)}\n", sys.stderr)


class Warnings:
    """Collects warnings, each once, so that those of an analysis can follow its table and not scroll away."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.shown = 0

    def __call__(self, message: Warning | str, *details: Any, **more: Any) -> None:
        if (line := reword(" ".join(str(message).splitlines()))) not in self.lines:
            self.lines.append(line)

    def unheard(self, notes: list[str]) -> list[str]:
        """These notes in the command line's words, without those that were warnings too."""
        return [note for note in map(reword, notes) if not any(line.startswith(note) for line in self.lines)]

    def show(self) -> None:
        """Say those that have not been said yet."""
        for line in self.lines[self.shown :]:
            say("warning", line)
        self.shown = len(self.lines)
