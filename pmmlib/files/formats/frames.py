"""Tables with typed columns: a DataFrame in memory, and Parquet through pyarrow."""

from typing import Any

import pandas as pd

from pmmlib.base.errors import Argument, InputError
from pmmlib.base.frames import with_plain_categories
from pmmlib.files.cells import fold
from pmmlib.files.source import Source
from pmmlib.files.table import RawTable


def read_frame(frame: pd.DataFrame, source: Source) -> RawTable:
    """Read a DataFrame. The call may name a level of its index as a column, and a named index is the default `id`."""
    for option in ("sheet", "header"):
        if getattr(source, option) is not None:
            raise InputError(Argument(option, ...), " applies only to a file. Leave it out.")
    request = source.request
    name = frame.index.name
    if request.id is None and name is not None and fold(name) not in map(fold, request.roles):
        request.id = name
    levels = [name for name in frame.index.names if name is not None and fold(name) in request.wanted]
    frame = frame.reset_index([name for name in levels if name not in frame.columns])
    columns = {i: frame.iloc[:, i] for i in source.to_load(frame.columns.tolist(), len(frame))}
    table = RawTable(source.name, encoding=source.encoding).fill(frame.columns.tolist(), columns, len(frame))
    table.cells.index = frame.index
    table.frame_labels = dict(zip(table.names, frame.columns.tolist(), strict=True))
    return table


def read_parquet(source: Source) -> RawTable:
    """Read the columns that are needed. An index that pandas saved is a column if it has a name."""
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(source.path) as file:
        rows = file.metadata.num_rows
        stored = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        # pandas saves an index of evenly spaced numbers as its start, stop and step, which other programs pass on.
        ranges = {
            index["name"]: range(index["start"], index["stop"], index["step"])
            for index in (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
            if isinstance(index, dict) and index["name"] and index["name"] not in stored
        }
        stale = [name for name, numbers in ranges.items() if len(numbers) != rows]
        names = [name for name in ranges if name not in stale] + stored
        columns = {
            i: ranges[names[i]] if names[i] in ranges else _to_pandas(file.read([names[i]]))
            for i in source.to_load(names, rows)
        }
    table = RawTable(source.name, encoding=source.encoding).fill(names, columns, rows)
    for name in filter(source.asks_for, stale):
        table.warn(
            f"{source.name} has {rows:,} rows, but pandas saved the index {name!r} for {len(ranges[name]):,}, so the "
            "rows were changed later and that index is lost. Save it as a column, with reset_index(), before filtering."
        )
        if fold(name) in source.request.wanted:
            raise InputError(table.notes[-1])
    return table


def _to_pandas(table: Any) -> pd.Series:
    """The one column of an Arrow table, with its integers exact beside missing values."""
    return with_plain_categories(table, ordered_enums=True)[0].to_pandas(integer_object_nulls=True)
