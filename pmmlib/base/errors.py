"""What pmmlib tells its user besides the numbers: errors, warnings and notes.

A message is made of parts, so that the command line can show a flag where Python shows an argument.
"""

import os
import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

_NO_VALUE = "<no value>"
_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"


@dataclass(frozen=True)
class Argument:
    """An argument that a message names: `draws` alone, `baseline=` with the value `...`, or `gaps='fill'`."""

    name: str
    value: object = _NO_VALUE

    def __str__(self) -> str:
        if isinstance(self.value, str) and self.value == _NO_VALUE:
            return self.name
        return f"{self.name}={'' if self.value is ... else repr(self.value)}"


class PythonOnly(str):
    """A part of a message whose advice can be followed only in Python."""


Part = str | Argument


# The summaries by which the command knows two warnings. They stand here since --help must load no NumPy.
LOOKALIKE_LABELS = "labels look alike"
MISSING_CODE = "a code for a missing value"


class Note(str):
    """A sentence or two that a result keeps in its `notes`. One that `warns` puts the result in doubt.

    A note may be a part of another note, or of an error.
    """

    parts: tuple[Part, ...]
    warns: bool
    summary: str | None  # A few words that stand for it, where several notes are gathered into one.

    def __new__(cls, *parts: Part, warns: bool = False, summary: str | None = None) -> Self:
        note = super().__new__(cls, "".join(map(str, parts)))
        note.parts = tuple(inner for part in parts for inner in (part.parts if isinstance(part, Note) else [part]))
        note.warns = warns
        note.summary = summary
        return note


class InputError(ValueError):
    """The data or an argument cannot be used.

    The message names the cause and the cure.

    Parameters
    ----------
    *parts : str or Argument
        The pieces of the message, which are joined.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> try:
    ...     pmm.fit([[1.0, None], [2.0, None]])
    ... except pmm.InputError as error:
    ...     print(error)
    Column 1 has no observed value, so nothing can be learnt about it. Leave it out.
    """

    def __init__(self, *parts: Part) -> None:
        self.note = Note(*parts)
        super().__init__(str(self.note))


class NoDonorsError(InputError):
    """A missing value has no donor under the chosen restriction.

    Parameters
    ----------
    *parts : str or Argument
        The pieces of the message, which are joined.

    Examples
    --------
    No row of these data is complete, so nobody can donate under CC.

    >>> import pmmlib as pmm
    >>> try:
    ...     pmm.fit([[1.0, None], [2.0, None], [None, 3.0], [None, 5.0]], "CC")
    ... except pmm.NoDonorsError:
    ...     print("no donors")
    no donors
    """


class DataWarning(UserWarning):
    """The analysis ran, but something in the data deserves a look.

    The same text stays in the result's ``notes``.

    Examples
    --------
    >>> import warnings
    >>> import pmmlib as pmm
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     model = pmm.fit([[1.0, 2.0], [2.0, 4.0], [3.0, None]])  # Only two donors.
    >>> caught[0].category.__name__
    'DataWarning'
    """


def announce(notes: Iterable[Note]) -> list[Note]:
    """Raise each note that warns as a `DataWarning` from the user's own line, and return each note once."""
    distinct = list(dict.fromkeys(notes))
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    for note in distinct:
        if note.warns:
            warnings.warn(DataWarning(note), stacklevel=level)  # The command line reads the note from its `args`.
    return distinct
