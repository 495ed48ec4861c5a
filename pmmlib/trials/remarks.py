"""What a result tells its reader besides the numbers."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

from pmmlib.base.errors import DataWarning


class Remark(NamedTuple):
    """A note. One that puts the result in doubt is a warning too."""

    text: str
    warns: bool = False


def warning(text: str) -> Remark:
    """A remark that puts the result in doubt."""
    return Remark(text, warns=True)


def announce(remarks: Iterable[Remark]) -> list[str]:
    """Give the warnings, as coming from the user's own call, and return the text of each remark once."""
    distinct = list(dict.fromkeys(remarks))
    for remark in distinct:
        if remark.warns:
            warnings.warn(remark.text, DataWarning, stacklevel=3)
    return [remark.text for remark in distinct]
