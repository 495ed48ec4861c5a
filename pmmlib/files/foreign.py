"""Formats that pmmlib does not read, so that a message can name them."""

import re
from collections.abc import Iterable
from typing import NoReturn

from pmmlib.base.errors import InputError

_EXPORT = "Export the table as CSV."
_UNPACK = "Unpack it first."
_BY_START = {
    rb"\*\*COMPRESSED\*\*|LIB CONTROL": ("a SAS CPORT file", "Open it with PROC CIMPORT, and export the table as CSV."),
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"\{\\rtf": ("an RTF document", _EXPORT),
    rb"(?i)(\xef\xbb\xbf)?\s*(<!doctype html|<html|<table|MIME-Version:)": ("an HTML page", _EXPORT),
    rb"(\xef\xbb\xbf)?\s*<\?xml": ("an XML document", _EXPORT),
    rb"SQLite format 3": ("an SQLite database", _EXPORT),
    rb"\x00\x01\x00\x00Standard (Jet|ACE)": ("an Access database", _EXPORT),
    rb"ARROW1|FEA1": ("an Arrow or Feather file", "Save the table as Parquet or CSV."),
    rb"MATLAB \d": ("a MATLAB file", _EXPORT),
    rb"\x89HDF": ("an HDF5 file", _EXPORT),
    rb"\x93NUMPY": ("a NumPy file", _EXPORT),
    rb"\x80[\x02-\x05]": ("a Python pickle", _EXPORT),
    rb"\x89PNG|\xff\xd8\xff": ("an image", _EXPORT),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard file", _UNPACK),
    rb"(?s).{257}ustar(\x00|  \x00)": ("a tar archive", _UNPACK),
}
_BY_EXTENSION = {
    ".sas7bcat": ("a SAS format catalogue", "Give the data set, whose name ends in .sas7bdat."),
    ".dsjc": ("a compressed Dataset-JSON file", "Export the table as plain Dataset-JSON."),
    ".dbf": ("a dBase file", _EXPORT),
    ".jmp": ("a JMP file", _EXPORT),
    ".fst": ("an R fst file", _EXPORT),
    ".qs": ("an R qs file", _EXPORT),
    ".doc": ("a Word document", _EXPORT),
}
_BY_ZIP_ENTRY = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "META-INF/manifest.xml": "an OpenDocument file",
    "Index/Document.iwa": "an Apple Numbers file",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
}


def refuse_foreign(name: str, start: bytes, extension: str) -> None:
    """Refuse a file whose first bytes or extension are those of a format that is not read."""
    for pattern, (kind, cure) in _BY_START.items():
        if re.match(pattern, start):
            refuse(name, kind, cure)
    if extension in _BY_EXTENSION:
        refuse(name, *_BY_EXTENSION[extension])


def refuse_document(name: str, entries: Iterable[str]) -> None:
    """Refuse a zip archive whose entries show it to be an office document that is not read."""
    for entry in entries:
        if entry in _BY_ZIP_ENTRY:
            refuse(name, _BY_ZIP_ENTRY[entry], "Save the table as .xlsx or CSV.")


def refuse(name: str, kind: str, cure: str = _EXPORT) -> NoReturn:
    """Say what the file is, and how to get a table from it."""
    raise InputError(f"{name} is {kind}, a format that pmmlib does not read. {cure}")
