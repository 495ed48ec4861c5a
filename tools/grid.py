"""Read and check the YAML file that describes a sweep."""

import difflib
import itertools
import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from nbformat import NotebookNode

from pmmlib.base.arguments import listed

from .project import ToolError, find_notebooks, parameters, read_source

MAX_RUNS = 10_000
COLUMN_KEYS = ("x", "y", "lower", "upper", "colour")
"""The keys of ``plot`` that name one column each."""


class _Loader(yaml.SafeLoader):
    """Reads 5e-1, 1e3 and -.5 as numbers, which YAML 1.1 takes for text."""


def _construct_number(loader: _Loader, node: yaml.ScalarNode) -> float:
    number = float(node.value)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number  # So that 1e3 can be a sample size.


_Loader.add_implicit_resolver("!number", re.compile(r"[-+]?((\d+\.?\d*|\.\d+)[eE][-+]?\d+|\.\d+)$"), "-+.0123456789")
_Loader.add_constructor("!number", _construct_number)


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
        spec = yaml.load(path.read_text(encoding="utf-8"), _Loader)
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
    for name, values in axes.items():
        if not isinstance(values, list) or not values:
            raise ToolError(f"Under 'grid', give {name} a list of values. A single value belongs under 'fixed'.")
        if name in fixed:
            raise ToolError(f"{name} is under both 'grid' and 'fixed'. Remove one.")
    if (count := math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise ToolError(f"The grid has {count:,} points and the limit is {MAX_RUNS:,}. Use fewer values.")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    return Grid(source, notebook, str(spec["table"]), fixed, points, _read_plot(plot, list(axes)))


def _read_plot(plot: dict[str, Any], varied: list[str]) -> dict[str, Any]:
    """The checked settings of the figure, with their defaults."""
    check_names(plot, [*COLUMN_KEYS, "panels", "where", "reference", "log"], "a key of 'plot'")
    _mapping(plot, "where")
    log = listed(plot.get("log"))
    if not all(axis in ("x", "y") for axis in log):
        raise ToolError(f"Under 'plot', log must be x, y or [x, y], not {plot['log']!r}.")
    references = listed(plot.get("reference"))
    for value in references:
        if type(value) not in (int, float) or not math.isfinite(value):
            raise ToolError(f"Under 'plot', reference must be a number such as 0.95, or a list of them, not {value!r}.")
        if "y" in log and value <= 0:
            raise ToolError(f"A logarithmic y axis cannot show the reference {value}. Remove one of the two.")
    # The seed is pooled over, unless there is nothing else to draw against.
    settings = [name for name in varied if name != "seed"] or varied
    defaults = dict(zip(["x", "colour"], settings, strict=False)) | {"y": "estimate"}
    return defaults | plot | {"log": log, "reference": references}


def named_columns(plot: dict[str, Any]) -> list[Any]:
    """Every column that the figure uses."""
    single = [plot[key] for key in COLUMN_KEYS if key in plot]
    return [*single, *(plot.get("where") or {}), *listed(plot.get("panels") or None)]


def _mapping(spec: dict[str, Any], key: str) -> dict[str, Any]:
    value = spec.get(key) or {}
    if not isinstance(value, dict):
        raise ToolError(f"In the grid file, {key!r} must hold 'name: value' lines, not {value!r}.")
    return value
