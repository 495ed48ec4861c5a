"""Messages in the command line's terms, and writing them whatever the stream's encoding and whoever reads it."""

import os
import shlex
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from pmmlib.base.errors import LOOKALIKE_LABELS, MISSING_CODE, Argument, DataWarning, InputError, Note, PythonOnly
from pmmlib.base.text import printable
from pmmlib.cli.flags import FLAGS, argument

FLAG_OF = {argument(flag).removeprefix("no_"): flag for flag in reversed(FLAGS)} | {"by": "--tipping-by"}
"""The flag for each of the library's arguments."""


def render(message: object) -> str:
    """A note, error or warning with flags for arguments, such as --gaps fill, and no advice that needs Python."""
    if isinstance(message, InputError):
        message = message.note
    elif isinstance(message, Warning) and message.args:
        message = message.args[0]
    parts = message.parts if isinstance(message, Note) else [str(message)]
    shown = (part for part in parts if not isinstance(part, PythonOnly))
    return "".join(_as_flag(part) if isinstance(part, Argument) else part for part in shown)


def _as_flag(part: Argument) -> str:
    """An argument and its value, as the user would type them."""
    flag = FLAG_OF.get(part.name, part.name)
    value = part.value
    if value is False:
        return "--no-" + part.name.replace("_", "-")
    if value is True or value is ... or part == Argument(part.name):
        return flag
    if isinstance(value, dict):
        return " ".join(f"{flag} {_for_shell(f'{key}={_as_text(item)}')}" for key, item in value.items())
    return f"{flag} {_for_shell(_as_text(value))}"


def _as_text(value: Any) -> str:
    """A value, or a list in which None is a blank and an item with a comma stands in double quotes."""
    if not isinstance(value, list | tuple):
        return str(value)
    items = ["" if item is None else str(item) for item in value]
    return ",".join(f'"{item}"' if "," in item else item for item in items)


def _for_shell(text: str) -> str:
    """Quoted where the shell needs it, and where a lone point or comma would pass for punctuation."""
    return repr(text) if text in ".," else shlex.quote(text)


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
            codec = getattr(stream, "encoding", None) or "utf-8"
            stream.write(text.encode(codec, "backslashreplace").decode(codec))
        stream.flush()
    except OSError as error:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # Or Python fails again as it flushes at exit.
            os.dup2(nowhere.fileno(), stream.fileno())
        if isinstance(error, BrokenPipeError):
            raise
        if stream is not sys.stderr:
            raise InputError(f"Cannot write to standard output: {error.strerror}.") from error


def streams_differ() -> bool:
    """Whether standard output and standard error are known to go to different places."""
    try:
        return not os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (AttributeError, OSError, ValueError):  # One of them is closed, or is no file.
        return False


def say(kind: str, message: str) -> None:
    """One line on standard error: an error, a warning or a note."""
    write(f"pmmlib: {kind}: {printable(message)}\n", sys.stderr)


def _repeats_the_reader(note: object) -> bool:
    """Whether an analysis has found what the file's reader has already reported, with its row."""
    return isinstance(note, Note) and note.summary in (LOOKALIKE_LABELS, MISSING_CODE)


class WarningLog:
    """Collects warnings, each once, so that those of an analysis can follow its table and not scroll away."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.shown = 0

    def __call__(self, message: Warning | str, *details: Any, **more: Any) -> None:
        if isinstance(message, DataWarning) and _repeats_the_reader(message.args[0]):
            return
        if (line := " ".join(render(message).splitlines())) not in self.lines:
            self.lines.append(line)

    def others(self, notes: Iterable[str]) -> list[str]:
        """These notes in the command line's terms, without those that were warnings too."""
        texts = [render(note) for note in notes if not _repeats_the_reader(note)]
        return [note for note in texts if not any(line.startswith(note) for line in self.lines)]

    def show(self) -> None:
        """Say those that have not been said yet."""
        for line in self.lines[self.shown :]:
            say("warning", line)
        self.shown = len(self.lines)
