"""R's data frames. rdata parses the file, and only the columns that are needed are converted, with their attributes.

Letting rdata convert every column takes many times as long. A file that also holds raw vectors or functions may be
refused. pyreadr is not used because it is under the AGPL, and loses haven's labels and 64-bit integers.
"""

import codecs
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base.errors import InputError
from pmmlib.files.cells import text_of
from pmmlib.files.source import Source
from pmmlib.files.table import RawTable

_MARKED_ENCODINGS = {1 << 3: "utf-8", 1 << 2: "cp1252"}  # By a string's flag. R takes "latin1" for Windows-1252.
_NUMBERS = ("LGL", "INT", "REAL")


def read_r(source: Source) -> RawTable:
    """Read one data frame of a workspace or a list, or the only object of an .rds file."""
    from pmmlib.files import r_parser

    try:
        parsed = r_parser.parse(source.path.read_bytes())
    except NotImplementedError as error:
        if not (found := re.match(r"Type RObjectType\.(\w+)", str(error))):
            raise
        cause = f"{source.name} holds an R object of the type {found[1].lower()}, which the rdata package cannot read."
        raise InputError(f"{cause} Save the data frame alone with saveRDS, with plain columns only.") from None
    table = RawTable(source.name)
    converter = _Converter(table, source.encoding or _native_encoding(parsed.extra.encoding))
    frames = converter.data_frames(parsed.object, source.path.stem if source.path.name == source.name else source.name)
    heads = {name: [converter.attribute(frame, "names")] for name, frame in frames.items()}
    chosen = source.choose(heads)
    [names] = heads[chosen]
    frame = frames[chosen]
    rows = converter.count_rows(frame)
    columns = {i: converter.column(frame.value[i], text_of(names[i]), rows) for i in source.to_load(names, rows)}
    return table.fill(names, columns, rows)


def _native_encoding(name: str | None) -> str | None:
    """The encoding of the R session that saved the file, if it says more than the usual guess."""
    with suppress(LookupError):
        if name and codecs.lookup(name).name not in ("utf-8", "ascii"):
            return name
    return None


def _by_name(pairs: Any) -> dict[bytes, Any]:
    """The items of a pairlist, in which R keeps attributes and a workspace's objects. References are followed."""
    items = {}
    while pairs is not None and pairs.info.type.name == "LIST":
        item, rest = pairs.value
        if pairs.tag is not None:
            items[(pairs.tag.referenced_object or pairs.tag).value.value] = item.referenced_object or item
        pairs = rest
    return items


class _Converter:
    """Turns R's objects into Python's, and tells the table what their attributes mean."""

    def __init__(self, table: RawTable, encoding: str | None) -> None:
        self.table = table
        self.encoding = encoding

    def data_frames(self, top: Any, name: str) -> dict[str, Any]:
        """The file's data frames by name."""
        objects = {self.table.decode(key, self.encoding): thing for key, thing in _by_name(top).items()}
        if self._is_frame(top):
            objects = {name.removesuffix(".rds"): top}
        elif top.info.type.name == "VEC":
            names = self.attribute(top, "names") or [""] * len(top.value)
            for number, (key, thing) in enumerate(zip(names, top.value, strict=True), start=1):
                objects[key if key and key not in objects else f"{key} {number}".strip()] = thing
        return {key: thing for key, thing in objects.items() if self._is_frame(thing)}

    def _is_frame(self, thing: Any) -> bool:
        return thing.info.type.name == "VEC" and "data.frame" in self.attribute(thing, "class")

    def count_rows(self, frame: Any) -> int:
        """R saves the row names 1 to n as the pair NA, -n."""
        names = _by_name(frame.attributes)[b"row.names"].value
        return abs(int(names[1])) if len(names) == 2 and np.ma.is_masked(names[0]) else len(names)

    def attribute(self, thing: Any, name: str, column: str | None = None) -> list[Any]:
        """The values of an attribute, or none if it is absent."""
        found = _by_name(thing.attributes).get(name.encode())
        return [] if found is None else list(self._vector(found, column))

    def _vector(self, thing: Any, column: str | None) -> np.ndarray:
        """Text with None for NA, or floats with NaN."""
        if thing.info.type.name in _NUMBERS:
            return np.ma.filled(np.ma.asarray(thing.value).astype(float), np.nan)
        distinct = {id(item): item for item in thing.value}
        texts = {key: self._string(item, column) for key, item in distinct.items()}
        return np.array([texts[id(item)] for item in thing.value], dtype=object)

    def _string(self, item: Any, column: str | None) -> str | None:
        if item.value is None:
            return None
        marked = next((codec for flag, codec in _MARKED_ENCODINGS.items() if item.info.gp & flag), None)
        return self.table.decode(item.value, marked or self.encoding, column)

    def column(self, thing: Any, name: str, rows: int) -> Any:
        """One column. A matrix of one column, such as `scale` gives, is a column like any other."""
        if thing.info.type.name not in (*_NUMBERS, "STR") or len(thing.value) != rows:
            self.table.not_scalar.add(name)
            return [None] * rows
        classes = self.attribute(thing, "class")
        if "integer64" in classes:  # bit64 keeps the integer's bits in a double, and the lowest integer means NA.
            return [None if x == -(2**63) else x for x in np.ma.getdata(thing.value).view(np.int64).tolist()]
        values = self._vector(thing, name)
        if "factor" in classes:
            levels = self.attribute(thing, "levels", name)
            labels = np.array([None, *levels], dtype=object)[np.nan_to_num(values).astype(int)]
            return pd.Categorical(labels, pd.Index(levels).dropna().unique(), ordered="ordered" in classes)
        if "Date" in classes or "POSIXct" in classes:
            seconds = values * (86_400 if "Date" in classes else 1)
            moments = np.where(np.abs(seconds) < 6e10, seconds, np.nan).astype("datetime64[s]")
            return moments.astype("datetime64[D]").tolist() if "Date" in classes else moments.tolist()
        if {"hms", "ITime", "yearmon", "yearqtr", "dates", "times"}.intersection(classes):
            self.table.dates.add(name)
        if thing.info.type.name == "LGL":
            return [None if np.isnan(x) else bool(x) for x in values]
        return self._with_haven_attributes(thing, name, values)

    def _with_haven_attributes(self, thing: Any, name: str, values: np.ndarray) -> np.ndarray:
        """Record the value labels, and blank the missing codes, that haven brought from SPSS, Stata or SAS."""
        labels = _by_name(thing.attributes).get(b"labels")
        if labels is not None and labels.info.type.name in (*_NUMBERS, "STR"):
            pairs = zip(self._vector(labels, name).tolist(), self.attribute(labels, "names", name), strict=False)
            self.table.value_labels[name] = {code: label for code, label in pairs if not pd.isna(code)}
        missing = pd.Series(values).isin(self.attribute(thing, "na_values")).to_numpy()
        if limits := self.attribute(thing, "na_range"):
            missing = missing | ((limits[0] <= values) & (values <= limits[1]))
        values[missing] = np.nan
        return values
