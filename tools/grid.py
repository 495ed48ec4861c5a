"""Read and check the YAML file that describes a sweep."""

import difflib
import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from nbformat import NotebookNode

from .project import ToolError, find_notebooks, parameters, read_source

MAX_RUNS = 10_000


@dataclass(frozen=True)
class Grid:
    source: Path
    notebook: NotebookNode
    table: str
    fixed: dict[str, Any]
    points: list[dict[str, Any]]
    plot: dict[str, Any]


def check_names(names: Collection[Any], known: Collection[Any], what: str) -> None:
    """Refuse a name that is not known, suggesting the nearest that is."""
    choices = sorted(map(str, known))
    for name in names:
        if name not in known:
            guess = "".join(f" Did you mean {near!r}?" for near in difflib.get_close_matches(str(name), choices, 1))
            raise ToolError(f"{name!r} is not {what}.{guess} Choose from: {', '.join(choices)}.")


def read_grid(root: Path, path: Path) -> Grid:
    """The sweep that the file describes. Whatever can be found wrong without a run is refused here."""
    try:
        spec = yaml.safe_load(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise ToolError(f"Cannot read the grid file: {error}. The folder sweeps/ has an example.") from None
    if not isinstance(spec, dict):
        raise ToolError(f"{path} must hold the keys notebook, table and grid. The folder sweeps/ has an example.")
    check_names(spec, ["notebook", "table", "grid", "fixed", "plot"], "a key of a grid file")
    for key in ("notebook", "table", "grid"):
        if not spec.get(key):
            raise ToolError(f"{path} lacks {key!r}. The folder sweeps/ has an example.")
    axes, fixed, plot = (_mapping(spec, key) for key in ("grid", "fixed", "plot"))

    source = find_notebooks(root, [str(spec["notebook"])])[0]
    notebook = read_source(source)
    check_names([*axes, *fixed], parameters(notebook) - {"output_dir"}, f"a parameter to set in {source.stem}")
    check_names(plot, ["x", "y", "lower", "upper", "colour", "panels", "where"], "a key of 'plot'")
    _mapping(plot, "where")
    for name, values in axes.items():
        if not isinstance(values, list) or not values:
            raise ToolError(f"Under 'grid', give {name} a list of values. A single value belongs under 'fixed'.")
        if name in fixed:
            raise ToolError(f"{name} is under both 'grid' and 'fixed'. Remove one.")
    if (count := math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise ToolError(f"The grid has {count:,} points and the limit is {MAX_RUNS:,}. Use fewer values.")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    defaults = dict(zip(["x", "colour"], axes, strict=False)) | {"y": "estimate"}
    return Grid(source, notebook, str(spec["table"]), fixed, points, defaults | plot)


def _mapping(spec: dict[str, Any], key: str) -> dict[str, Any]:
    value = spec.get(key) or {}
    if not isinstance(value, dict):
        raise ToolError(f"In the grid file, {key!r} must hold 'name: value' lines, not {value!r}.")
    return value
