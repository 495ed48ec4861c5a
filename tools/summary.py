"""The summary figure of a sweep."""

import itertools
import math
import textwrap
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pmmlib.course import COLOURS, STYLE, look, stamp_simulated

from .grid import check_names, named_columns
from .pooling import margin
from .project import ToolError

MOST_PANELS = 12
PANELS_IN_A_ROW = 4
NAMED_LOOKS = ("restriction", "restrictions", "surrogate", "surrogates", "target")
"""The columns whose values have the same look in every figure."""


def draw_summary(table: pd.DataFrame, plot: dict[str, Any], simulated: bool, between_seeds: bool = False) -> Figure:
    """Column ``y`` against ``x``, with intervals, colours and panels as ``plot`` asks.

    `between_seeds` says that the Monte Carlo error of ``y`` was estimated from its spread over the pooled seeds.
    """
    check_names(named_columns(plot), list(table), "a column of the results, as 'plot' needs")
    where = plot.get("where") or {}
    for column, value in where.items():
        table = table[table[column] == value]
    if table.empty:
        raise ToolError(f"No row of the results has {where}. Correct 'where' in the grid file and run again.")
    for axis in plot.get("log", []):
        _check_logarithm(table[plot[axis]])

    x, y, colour = plot["x"], plot["y"], plot.get("colour")
    panels = plot["panels"] if "panels" in plot else _telling_apart(table, [x, colour] if colour else [x])
    panels = np.atleast_1d(panels or []).tolist()
    groups = list(table.groupby(panels, sort=False)) if panels else [((), table)]
    levels = list(table[colour].unique()) if colour else [None]
    ticks = _ticks(table[x], "x" in plot.get("log", []))
    with matplotlib.style.context(["default", STYLE]):
        fig, axes = _panels(len(groups), share_y="panels" in plot)
        for ax, (labels, panel) in zip(axes, groups, strict=True):
            for index, (level, style) in enumerate(zip(levels, _styles(colour, levels), strict=True)):
                rows = panel[panel[colour] == level] if colour else panel
                offset = 0.4 * ((index + 0.5) / len(levels) - 0.5)  # So that the colours' bars do not overlap.
                _draw_series(ax, rows, _positions(rows[x], ticks, offset, plot), plot, style, between_seeds)
            _draw_axes(ax, ticks, table, plot)
            ax.set_title("\n".join(f"{name}: {value}" for name, value in zip(panels, labels, strict=True)))
            if ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
                ax.set_ylabel(", ".join([y, *(f"{column} {value}" for column, value in where.items())]))
        if colour:
            fig.legend(*axes[0].get_legend_handles_labels(), title=colour, loc="outside right center")
        if caption := _caption(table, plot, between_seeds):
            fig.supxlabel(caption, fontsize="small", color="0.3")
        if simulated:
            stamp_simulated(fig)
    return fig


def _check_logarithm(values: pd.Series) -> None:
    if not pd.api.types.is_numeric_dtype(values) or (values <= 0).any():
        raise ToolError(
            f"A logarithmic axis needs positive numbers, and {values.name} has other values. Change 'log' in the grid "
            "file and run again."
        )


def _panels(count: int, share_y: bool) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / PANELS_IN_A_ROW)
    columns = math.ceil(count / rows)
    fig = Figure(figsize=(max(6, 3.4 * columns + 1), 0.6 + 3.2 * rows))
    axes = list(fig.subplots(rows, columns, sharey=share_y, squeeze=False).flat)
    for spare in axes[count:]:
        spare.remove()
    return fig, axes[:count]


def _ticks(values: pd.Series, logarithmic: bool) -> dict[Any, float]:
    """Where each value stands on the x axis: at itself on a logarithmic one, and else evenly spaced in order."""
    return {value: value if logarithmic else place for place, value in enumerate(values.unique())}


def _positions(values: pd.Series, ticks: dict[Any, float], offset: float, plot: dict[str, Any]) -> pd.Series:
    """The values' places on the x axis, moved by the share `offset` of the smallest distance between ticks."""
    if "x" not in plot.get("log", []):
        return values.map(ticks) + offset
    smallest_ratio = min((high / low for low, high in itertools.pairwise(sorted(ticks))), default=2)
    return values * smallest_ratio ** (offset / 2)  # Half as far, since these places are read as numbers.


def _draw_series(
    ax: Axes, rows: pd.DataFrame, at: pd.Series, plot: dict[str, Any], style: dict[str, Any], between_seeds: bool
) -> None:
    at = at.sort_values(kind="stable")
    rows = rows.loc[at.index]
    y = plot["y"]
    if not at.is_unique:  # A line would zigzag between the rows that share a place.
        style = style | {"linestyle": "none"}
    ax.plot(at, rows[y], **style)
    if _has_intervals(plot):
        ax.vlines(at, rows[plot["lower"]], rows[plot["upper"]], color=style["color"], linewidth=1)
    if f"{y}_mc_error" in rows:
        half_width = margin(rows, y, between_seeds)
        ax.vlines(at, rows[y] - half_width, rows[y] + half_width, color=style["color"], linewidth=3, alpha=0.5)


def _draw_axes(ax: Axes, ticks: dict[Any, float], table: pd.DataFrame, plot: dict[str, Any]) -> None:
    """The scales, the ticks and the reference lines."""
    ax.set(xlabel=plot["x"], **{f"{axis}scale": "log" for axis in plot.get("log", [])})
    ax.set_xticks(list(ticks.values()), map(str, ticks))
    ax.set_xticks([], minor=True)
    if _has_intervals(plot) and table[plot["lower"]].min() < 0 < table[plot["upper"]].max():
        ax.axhline(0, color="grey", linewidth=0.8, zorder=0)
    for value in plot.get("reference", []):
        ax.axhline(value, color="black", linestyle="--", linewidth=0.8, zorder=0)


def _has_intervals(plot: dict[str, Any]) -> bool:
    return "lower" in plot and "upper" in plot


def _caption(table: pd.DataFrame, plot: dict[str, Any], between_seeds: bool) -> str:
    """What was pooled, what the bars are, and how many repeats are missing from them."""
    sentences = []
    if "seeds" in table:
        counts = dict.fromkeys([table["seeds"].min(), table["seeds"].max()])
        sentences.append(f"Seeds pooled: {' to '.join(map(str, counts))}.")
    if f"{plot['y']}_mc_error" in table:
        source = ", from the spread between seeds" if between_seeds else ""
        sentences.append(f"Thick bars are 95% Monte Carlo intervals{source}.")
    if "seeds" in table and _has_intervals(plot):
        sentences.append(f"Thin bars are one run's {plot['lower']} and {plot['upper']}, on average.")
    if "failures" in table and table["failures"].any():
        sentences.append(f"Failed repeats are left out: up to {table['failures'].max():g} at a point.")
    return textwrap.fill(" ".join(sentences), 85)


def _telling_apart(table: pd.DataFrame, used: list[str]) -> list[str]:
    """The fewest columns of labels, if there are any, that give a panel to each of the rows that would share a mark."""
    if not table.duplicated(used).any():
        return []
    labels = list(table.select_dtypes(exclude=["number", "bool"]))
    for count in range(1, len(labels) + 1):
        for columns in map(list, itertools.combinations(labels, count)):
            if not table.duplicated([*used, *columns]).any() and len(table[columns].drop_duplicates()) <= MOST_PANELS:
                return columns
    return []


def _styles(column: str | None, levels: list[Any]) -> list[dict[str, Any]]:
    """Each level's look as in the notebooks, if that tells them all apart, and else a colour of its own."""
    shared = [look(str(level)) for level in levels]
    if column in NAMED_LOOKS and len({(style["color"], style["marker"]) for style in shared}) == len(levels):
        return shared
    return [{"color": COLOURS[i % len(COLOURS)], "marker": "o", "label": str(level)} for i, level in enumerate(levels)]
