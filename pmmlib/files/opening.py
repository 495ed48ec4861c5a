"""A path to a table of raw cells: unpack the file, recognise its format, and call that format's reader."""

import bz2
import errno
import gzip
import lzma
import re
import zipfile
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from pmmlib.base import limits
from pmmlib.base.errors import InputError
from pmmlib.base.ignoring import ignoring_warnings
from pmmlib.files.formats import FORMATS, Format
from pmmlib.files.source import Source
from pmmlib.files.table import RawTable, refusal

_OPENERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # A full disk, a quota, and a limit on a file's size.
_UNPACK = "Unpack it first."
# Formats that are not read, so that a message can name them. The cure is to export as CSV, unless another is given.
_BY_START: dict[bytes, tuple[str, ...]] = {
    rb"\*\*COMPRESSED\*\*|LIB CONTROL": ("a SAS CPORT file", "Open it with PROC CIMPORT, and export the table as CSV."),
    rb"%PDF-": ("a PDF document",),
    rb"\{\\rtf": ("an RTF document",),
    rb"(?i)(\xef\xbb\xbf)?\s*(<!doctype html|<html|<table|MIME-Version:)": ("an HTML page",),
    rb"(\xef\xbb\xbf)?\s*<\?xml": ("an XML document",),
    rb"SQLite format 3": ("an SQLite database",),
    rb"\x00\x01\x00\x00Standard (Jet|ACE)": ("an Access database",),
    rb"ARROW1|FEA1": ("an Arrow or Feather file", "Save the table as Parquet or CSV."),
    rb"MATLAB \d": ("a MATLAB file",),
    rb"\x89HDF": ("an HDF5 file",),
    rb"\x93NUMPY": ("a NumPy file",),
    rb"\x80[\x02-\x05]": ("a Python pickle",),
    rb"\x89PNG|\xff\xd8\xff": ("an image",),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard file", _UNPACK),
    rb"(?s).{257}ustar(\x00|  \x00)": ("a tar archive", _UNPACK),
}
_BY_EXTENSION: dict[str, tuple[str, ...]] = {
    ".sas7bcat": ("a SAS format catalogue", "Give the data set, whose name ends in .sas7bdat."),
    ".dsjc": ("a compressed Dataset-JSON file", "Export the table as plain Dataset-JSON."),
    ".dbf": ("a dBase file",),
    ".jmp": ("a JMP file",),
    ".fst": ("an R fst file",),
    ".qs": ("an R qs file",),
    ".doc": ("a Word document",),
}
_BY_ZIP_ENTRY = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "META-INF/manifest.xml": "an OpenDocument file",
    "Index/Document.iwa": "an Apple Numbers file",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
}


def load(source: Source) -> RawTable:
    """Read the columns that the request needs."""
    path = source.path
    try:
        if path.is_fifo() or path.is_char_device():  # A file is read more than once, and these would lose its start.
            raise InputError(f"{path} is a pipe or a device. Save the data in a file, and give that file's name.")
        with ExitStack() as cleanup:
            # The folder is made on first use, so a file that needs no unpacking can be read on a full disk.
            scratch = cache(lambda: Path(cleanup.enter_context(TemporaryDirectory(prefix="pmmlib-"))))
            source = _unpack(replace(source, scratch=scratch))
            kind = _recognise(source)
            if source.sheet is not None and not kind.several_tables:
                raise refusal(f"{path.name} holds one table.", "Leave {sheet} out.")
            # The packages remark on styles, extensions and repeated names. What bears on the values is checked here.
            with ignoring_warnings("openpyxl", "pyarrow", "pyreadstat", "rdata", "pmmlib.files.formats"):
                return kind.read(source)
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"Reading {path.name} needs {error.name}. Install the `formats` extra "
            '(pip install ".[formats]" in a clone of pmmlib), or save the file as CSV.'
        ) from error
    except Exception as error:  # Each reader has its own exceptions for a damaged file.
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            raise InputError(
                f"There is no room for a temporary copy of {path.name}: {error.strerror}. Free some space, or set "
                "TMPDIR to a folder that has some."
            ) from error
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from error
        raise InputError(
            f"{path.name} cannot be read ({type(error).__name__}: {error}). Check that it is not cut short, has no "
            "password and has its format's extension, or save it as CSV."
        ) from error


def _recognise(source: Source) -> Format:
    """The file's format, by its first bytes or else by its extension. Any other file is taken for text."""
    start = source.start()
    extension = source.path.suffix.lower()
    for kind in FORMATS.values():
        if kind.start and re.match(kind.start, start):
            return kind
    for pattern, description in _BY_START.items():
        if re.match(pattern, start):
            raise source.unsupported(*description)
    if extension in _BY_EXTENSION:
        raise source.unsupported(*_BY_EXTENSION[extension])
    for kind in FORMATS.values():
        if extension in kind.extensions:
            return kind
    return FORMATS["text"]


def _unpack(source: Source) -> Source:
    """The source with its wrapping taken off, which may be a zip archive around a compressed file."""
    if source.start().startswith((b"PK\x03\x04", b"PK\x05\x06")):
        source = _from_zip(source)
    for start, opener in _OPENERS.items():
        if re.match(start, source.start()):
            with opener(source.path) as packed:
                return _copy(source, packed, re.sub(r"(?i)\.(gz|gzip|bz2|xz)$", "", source.path.name))
    return source


def _from_zip(source: Source) -> Source:
    """The archive's one file, or the one that was named. A workbook is a zip archive too, and stays as it is."""
    if not zipfile.is_zipfile(source.path):
        raise source.cut_short("it begins as a zip archive or a workbook does, but lacks the list of contents")
    with zipfile.ZipFile(source.path) as archive:
        for entry in filter(_BY_ZIP_ENTRY.get, archive.namelist()):
            raise source.unsupported(_BY_ZIP_ENTRY[entry], "Save the table as .xlsx or CSV.")
        if "[Content_Types].xml" in archive.namelist():
            return source
        # macOS adds hidden files of its own.
        files = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.[^/]*$|__MACOSX/)", name)]
        if len(files) != 1 or source.sheet == files[0]:
            files = [source.choose(dict.fromkeys(files, [["a table"]]))]
            source = replace(source, sheet=None)
        with archive.open(files[0]) as packed:
            return _copy(source, packed, files[0])


def _copy(source: Source, packed: IO[bytes], inner_name: str) -> Source:
    """Write the unpacked bytes to the scratch folder, under a name of our own with the inner file's extensions."""
    extensions = "".join(re.findall(r"\.\w+", PurePosixPath(inner_name).name)[-2:])
    path = source.scratch() / f"unpacked-{len(list(source.scratch().iterdir()))}{extensions}"
    most = 8 * limits.MAX_CELLS
    with path.open("wb") as copy:
        try:
            while block := packed.read(1 << 20):
                copy.write(block)
                if copy.tell() > most:
                    raise InputError(f"{source.name} unpacks to over {most:,} bytes. Keep only what you analyse.")
        except EOFError:
            raise source.cut_short("its compressed data stop early") from None
    return replace(source, path=path)
