"""CDISC Dataset-JSON: versions 1.0 and 1.1, and 1.1 with one row a line (NDJSON)."""

import json
import re
from contextlib import suppress
from typing import Any

from pmmlib.base.errors import InputError
from pmmlib.base.limits import check_table
from pmmlib.files.cells import NUMBER
from pmmlib.files.source import Source
from pmmlib.files.table import RawTable, wrong_encoding


def read_dataset_json(source: Source) -> RawTable:
    """Read one data set, and check it against its own count of records."""
    for declared in re.findall(rb'"records"\s*:\s*(\d+)', source.start(1 << 20)):  # Parsing would build every row.
        check_table(int(declared), 0, source.name)
    datasets = _datasets(source, _parse(source))
    heads = {name: [[column["name"] for column in dataset["columns"]]] for name, dataset in datasets.items()}
    chosen = source.choose(heads)
    [names] = heads[chosen]
    dataset = datasets[chosen]
    columns = dataset["columns"]
    rows = dataset.get("rows", [])
    records = dataset.get("records", 0)
    if len(rows) < records:
        raise source.cut_short(f"it has {len(rows):,} of its {records:,} records")
    for number, row in enumerate(rows, start=1):
        if len(row) != len(names):
            cause = f"{len(row)} values for {len(names)} columns"
            raise InputError(f"{source.name}, row {number}: {cause}. Export it again.")
    loaded = [i for i in source.to_load(names, len(rows)) if names[i] != "ITEMGROUPDATASEQ"]  # 1.0's row numbers.
    values = {i: [_value(row[i], columns[i]) for row in rows] for i in loaded}
    return RawTable(source.name).fill(names, values, len(rows))


def _parse(source: Source) -> Any:
    """The JSON document. Any lines that follow it are its rows."""
    raw = source.path.read_bytes()
    codec = source.encoding or json.detect_encoding(raw)
    try:
        text = raw.decode(codec).lstrip("\ufeff \t\r\n")
        document, end = json.JSONDecoder().raw_decode(text)
        rows = [json.loads(line) for line in text[end:].split("\n") if line.strip()]
    except UnicodeError:
        raise wrong_encoding(source.name, codec) from None
    except json.JSONDecodeError as error:
        cause = f"its JSON is cut short or damaged ({error.msg})"
        raise InputError(f"{source.name} cannot be read, as {cause}. Copy or export it again.") from None
    if rows and isinstance(document, dict):
        if "rows" in document or "columns" not in document:
            raise source.unsupported("a series of JSON documents")
        document["rows"] = rows
    return document


def _datasets(source: Source, document: Any) -> dict[str, Any]:
    """The data sets by name, each in the layout of version 1.1."""
    if isinstance(document, dict):
        if "columns" in document and ("records" in document or "datasetJSONVersion" in document):
            return {document.get("name", source.name): document}
        parts = [document[part] for part in ("clinicalData", "referenceData") if part in document]
        if groups := [group for part in parts for group in part["itemGroupData"].values()]:
            return {
                dataset["name"]: dataset | {"columns": dataset["items"], "rows": dataset["itemData"]}
                for dataset in groups
            }
    raise source.unsupported("JSON other than CDISC Dataset-JSON")


def _value(cell: Any, column: dict[str, Any]) -> Any:
    """A decimal is saved as text, with a point for decimals and perhaps commas between thousands."""
    if isinstance(cell, str) and column.get("dataType", column.get("type")) in ("decimal", "float", "double"):
        cell = cell.replace(",", "") if NUMBER["."].fullmatch(cell.strip()) else cell
        with suppress(ValueError):
            return int(cell) if cell.strip().isdigit() else float(cell)
    return json.dumps(cell) if isinstance(cell, list | dict) else cell
