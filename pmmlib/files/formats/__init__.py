"""The kinds of file that are read, each with its reader.

A reader imports the package that it needs only when it is called, so that a missing package stops no other format.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pmmlib.files.formats.dataset_json import read_dataset_json
from pmmlib.files.formats.excel import read_xls, read_xlsx
from pmmlib.files.formats.frames import read_parquet
from pmmlib.files.formats.r import read_r
from pmmlib.files.formats.readstat import read_portable, read_transport, read_with_readstat
from pmmlib.files.formats.text import read_text
from pmmlib.files.source import Source
from pmmlib.files.table import RawTable


class Format(NamedTuple):
    """A kind of file. It is known by a pattern for its first bytes or, failing that, by its extension."""

    read: Callable[[Source], RawTable]
    start: bytes | None = None
    extensions: tuple[str, ...] = ()
    several_tables: bool = False


FORMATS = {
    "text": Format(read_text, extensions=(".csv", ".tsv", ".txt")),
    "Excel": Format(read_xlsx, rb"PK\x03\x04", several_tables=True),
    "Excel 97": Format(read_xls, rb"\xd0\xcf\x11\xe0", several_tables=True),
    "Parquet": Format(read_parquet, rb"PAR1", (".parquet",)),
    "R": Format(read_r, rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00", (".rda", ".rdata", ".rds"), several_tables=True),
    "Stata": Format(partial(read_with_readstat, "dta"), rb"<stata_dta>", (".dta",)),
    "SPSS": Format(partial(read_with_readstat, "sav"), rb"\$FL[23]@", (".sav", ".zsav")),
    "SPSS portable": Format(read_portable, extensions=(".por",)),
    "SAS": Format(partial(read_with_readstat, "sas7bdat"), rb"\x00{12}\xc2\xea\x81\x60", (".sas7bdat",)),
    "SAS transport": Format(read_transport, rb"HEADER RECORD\*{7}LIB", (".xpt", ".xpt5", ".xpt8"), several_tables=True),
    "Dataset-JSON": Format(
        read_dataset_json, rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"]*"\s*:', (".json", ".ndjson"), several_tables=True
    ),
}
