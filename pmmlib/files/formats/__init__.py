"""A file of any supported format to a table of raw cells.

Each file in this folder reads one kind of file, and lists it in `FORMATS`. A new file here is found by itself.
A format imports its package only when it reads.
"""

import importlib
import pkgutil
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from pmmlib.base.errors import InputError
from pmmlib.files.archives import unpack
from pmmlib.files.foreign import refuse_foreign
from pmmlib.files.formats.text import read_text
from pmmlib.files.source import Format, Source
from pmmlib.files.table import Table


def load(
    path: Path, wanted: set[str], everything: bool, *, header: int | None, encoding: str | None, sheet: str | None
) -> Table:
    """Read the columns whose folded names are `wanted`, or `everything`."""
    try:
        if path.is_fifo() or path.is_char_device():  # A file is read more than once, and these would lose its start.
            raise InputError(f"{path} is a pipe or a device. Save the data in a file, and give that file's name.")
        with TemporaryDirectory(prefix="pmmlib-") as scratch:
            source = unpack(Source(path, path.name, Path(scratch), wanted, everything, header, encoding, sheet))
            kind = _recognise(source)
            if source.sheet is not None and not kind.several_tables:
                raise InputError(f"{path.name} holds one table. Leave sheet= out.")
            return kind.read(source)
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"Reading {path.name} needs {error.name}. Install the `formats` extra "
            '(pip install ".[formats]" in a clone of pmmlib), or save the file as CSV.'
        ) from error
    except Exception as error:  # Each reader has its own exceptions for a damaged file.
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from error
        raise InputError(
            f"{path.name} cannot be read ({type(error).__name__}: {error}). Check that it is not cut short, has no "
            "password and has its format's extension, or save it as CSV."
        ) from error


def _recognise(source: Source) -> Format:
    """The file's format, by its first bytes or else by its extension. Any other file is taken for text."""
    modules = [importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
    formats: list[Format] = [kind for module in modules for kind in module.FORMATS]
    start, extension = source.start(), source.path.suffix.lower()
    for kind in formats:
        if kind.start and re.match(kind.start, start):
            return kind
    refuse_foreign(source.name, start, extension)
    return next((kind for kind in formats if extension in kind.extensions), Format(read_text))
