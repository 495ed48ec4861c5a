"""A compressed file, or a zip archive, to a plain copy of the file in it."""

import bz2
import gzip
import lzma
import re
import zipfile
from dataclasses import replace
from io import BufferedIOBase
from pathlib import PurePosixPath
from typing import IO, Any

from pmmlib.base import limits
from pmmlib.base.errors import InputError
from pmmlib.files.foreign import refuse_document
from pmmlib.files.source import Source

_OPENERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}


def unpack(source: Source) -> Source:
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
        refuse_document(source.name, archive.namelist())
        if "[Content_Types].xml" in archive.namelist():
            return source
        # macOS adds hidden files of its own.
        files = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.[^/]*$|__MACOSX/)", name)]
        if len(files) != 1 or source.sheet == files[0]:
            files = [source.choose(dict.fromkeys(files, [["a table"]]))]
            source = replace(source, sheet=None)
        with archive.open(files[0]) as packed:
            return _copy(source, packed, files[0])


def _copy(source: Source, packed: IO[bytes] | BufferedIOBase, inner_name: str) -> Source:
    """Write the unpacked bytes to the scratch folder, under a name of our own with the inner file's extensions."""
    extensions = "".join(re.findall(r"\.\w+", PurePosixPath(inner_name).name)[-2:])
    path = source.scratch / f"unpacked-{len(list(source.scratch.iterdir()))}{extensions}"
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
