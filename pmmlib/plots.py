"""Plots. Each takes `ax=` and returns the figure. Matplotlib is imported only when one is drawn."""

from collections.abc import Hashable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import arguments
from .errors import InputError
from .jit import Floats, Ints
from .patterns import Patterns
from .table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]  # Okabe and Ito's
_MARKERS, _DASHES = "os^DvP", ["-", "--", ":", "-."]
_MOST_PATTERNS = 25


def _text(label: Any) -> str:
    """A user's label as matplotlib must be given it to show it as it is, and not as maths."""
    return str(label).replace("$", r"\$")


def _panels(ax: Any, count: int, width: float = 3.3, **sharing: bool) -> tuple["Figure", list[Any]]:
    if ax is None:
        import matplotlib.pyplot as plt

        size = (max(width * count, 6), 3.9)
        figure, axes = plt.subplots(1, count, figsize=size, layout="constrained", squeeze=False, **sharing)  # type: ignore[call-overload]
        return figure, list(axes[0])
    axes = list(np.ravel(ax))
    if len(axes) != count:
        raise InputError(f"This plot has {count} panels and ax holds {len(axes)}. Give it one Axes for each.")
    return axes[0].figure, axes


def _legend(figure: "Figure", own: bool, ax: Any, entries: dict[str, Any]) -> None:
    labels = [_text(label) for label in entries]
    if own:
        figure.legend(
            list(entries.values()), labels, loc="outside lower center", ncols=min(len(labels), 3), frameon=False
        )
    else:
        ax.legend(list(entries.values()), labels, fontsize="small")


def plot_intervals(frame: pd.DataFrame, label: str, ax: Any = None, zero: bool = False) -> "Figure":
    """Estimates with intervals over visits: a series for each `line`, and a panel for each restriction."""
    restrictions, lines, visits = (list(dict.fromkeys(frame[name])) for name in ("restriction", "line", "visit"))
    together = ax is not None and np.size(ax) == 1
    figure, axes = _panels(ax, 1 if together else len(restrictions), sharey=True)
    timed = all(isinstance(visit, Real) for visit in visits) and visits == sorted(visits)
    times = np.array(visits if timed else range(len(visits)), float)
    slots, room = len(lines) * (len(restrictions) if together else 1), np.diff(times).min() if len(times) > 1 else 1
    entries = {}
    for r, restriction in enumerate(restrictions):
        panel, style = (axes[0], r) if together else (axes[r], 0)
        for k, line in enumerate(lines):
            rows = frame[(frame["restriction"] == restriction) & (frame["line"] == line)]
            x = times + room * 0.6 * ((style * len(lines) + k + 0.5) / slots - 0.5)
            colour = _COLOURS[k % len(_COLOURS)]
            panel.vlines(x, rows["lower"], rows["upper"], color=colour, linewidth=1.2)
            look = {"marker": _MARKERS[k % len(_MARKERS)], "linestyle": _DASHES[style % 4], "markersize": 4}
            [entries[f"{line} ({restriction})" if together else line]] = panel.plot(
                x, rows["estimate"], color=colour, **look
            )
        if not together:
            panel.set_title(_text(restriction))
    for panel in axes:
        if zero:
            panel.axhline(0, color="grey", linewidth=0.8, zorder=0)
        slanted = {"rotation": 30, "ha": "right"} if max(len(str(visit)) for visit in visits) > 3 else {}
        panel.set_xticks(times, [_text(visit) for visit in visits], **slanted)
        panel.set_xlabel("visit")
    axes[0].set_ylabel(label)
    _legend(figure, ax is None, axes[0], entries)
    return figure


def plot_patterns(
    data: Any, arm: Hashable = None, visits: Sequence[Hashable] | None = None, ax: Any = None
) -> "Figure":
    """Which variables are missing together, and for how many rows; with `arm`, a panel for each arm.

    The 25 commonest patterns are drawn, and the title says if there are more.
    """
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    from .trial import arm_names

    frame = pd.DataFrame(data)
    columns = [name for name in frame.columns if name != arm] if visits is None else arguments.listed(visits)
    for name in columns + arguments.listed(arm):
        arguments.choice("column", name, frame.columns.tolist())
    groups = {"": frame} if arm is None else {name: frame[frame[arm] == name] for name in arm_names(frame[arm])}
    figure, axes = _panels(ax, len(groups))
    colours = {"missing": "#E8E8E8", "observed": _COLOURS[0]}
    for panel, (name, rows) in zip(axes, groups.items(), strict=True):
        found = Patterns(np.where(rows[columns].isna(), np.nan, 0), np.arange(len(rows)))
        shown = np.sort(np.argsort(-found.sizes, kind="stable")[:_MOST_PATTERNS])
        cells = found.observed[shown]
        panel.pcolormesh(cells, cmap=ListedColormap(list(colours.values())), vmin=0, vmax=1, edgecolor="white")
        slanted = {"rotation": 45, "ha": "right"} if max(len(str(column)) for column in columns) > 3 else {}
        panel.set_xticks(np.arange(len(columns)) + 0.5, [_text(column) for column in columns], **slanted)
        panel.set_yticks(np.arange(len(shown)) + 0.5, [f"{size:,}" for size in found.sizes[shown]])
        rest = f" ({len(shown)} of {len(found.sizes):,} patterns)" if len(shown) < len(found.sizes) else ""
        panel.set_title(_text(name) + rest)
        panel.tick_params(length=0)
        panel.spines[:].set_visible(False)
    axes[0].set_ylabel("rows with the pattern")
    if ax is None:
        _legend(figure, True, None, {name: Patch(color=colour) for name, colour in reversed(colours.items())})
    return figure


def plot_imputations(
    completed: dict[tuple[str, Hashable], tuple[Table, Ints, Floats]], restriction: str | None, ax: Any
) -> "Figure":
    """Boxes of the observed and the imputed values of each incomplete column; for categories, the mean score."""
    names = list(dict.fromkeys(name for name, _ in completed))
    restriction = arguments.choice("restriction", restriction or names[0], names)
    arms = {arm: parts for (name, arm), parts in completed.items() if name == restriction}
    figure, axes = _panels(ax, len(arms), sharey=True)
    entries: dict[str, Any] = {}
    for panel, (arm, (table, rows, values)) in zip(axes, arms.items(), strict=True):
        columns = np.flatnonzero(np.isnan(table.values).any(axis=0)).tolist()
        for at, j in enumerate(columns):
            missing = np.isnan(table.values[rows, j])
            samples = {"observed": values[j, ~missing, 0], f"imputed under {restriction}": values[j, missing].ravel()}
            for side, (label, sample) in enumerate(samples.items()):
                x, colour = at + 0.36 * side - 0.18, _COLOURS[side]
                if sample.size and table.levels[j]:
                    [entries[label]] = panel.plot(x, table.scores(j, sample).mean(), "o", color=colour)
                elif sample.size:
                    low, first, median, third, high = np.quantile(sample, [0.05, 0.25, 0.5, 0.75, 0.95])
                    panel.vlines(x, low, high, color=colour, linewidth=1)
                    [entries[label]] = panel.plot(
                        [x, x], [first, third], color=colour, linewidth=7, solid_capstyle="butt"
                    )
                    panel.plot(x, median, "_", color="white", markersize=7)
        slanted = {"rotation": 30, "ha": "right"} if any(len(str(table.name(j))) > 3 for j in columns) else {}
        panel.set_xticks(range(len(columns)), [_text(table.name(j)) for j in columns], **slanted)
        panel.set_title("" if arm is None else _text(arm))
    axes[0].set_ylabel("mean" if table.levels[columns].all() else "median, quartiles, 5% and 95%")
    if entries:
        _legend(figure, ax is None, axes[0], entries)
    return figure


def plot_tipping(grid: pd.DataFrame, delta: float | None, settings: dict[str, Any], ax: Any) -> "Figure":
    """The effect against the treatment arm's delta, or its contours over both arms' deltas."""
    from matplotlib.patches import Patch

    figure, [panel] = _panels(ax, 1)
    treatment, control = _text(settings["treatment"]), _text(settings["control"])
    title = (
        f"{treatment} \N{MINUS SIGN} {control} at visit {_text(settings['visit'])}, {_text(settings['restrictions'])}"
    )
    panel.set(xlabel=f"shift of imputed values, {treatment}", title=title)
    if grid["control_delta"].nunique() == 1:
        panel.fill_between(grid["delta"], grid["lower"], grid["upper"], color=_COLOURS[0], alpha=0.2, linewidth=0)
        panel.plot(grid["delta"], grid["estimate"], color=_COLOURS[0])
        panel.axhline(0, color="grey", linewidth=0.8)
        panel.set_ylabel(f"effect, with its {100 * settings['level']:g}% interval")
        if delta is not None:
            panel.axvline(delta, color=_COLOURS[1], linestyle="--", label=f"tipping point {delta:.3g}")
            panel.legend(frameon=False)
        return figure
    if grid["delta"].nunique() == 1:
        raise InputError("A map needs a delta other than zero for the treatment arm. Widen deltas.")
    maps = grid.pivot(index="control_delta", columns="delta")
    x, y = maps["estimate"].columns, maps.index
    margin = np.maximum(maps["lower"], -maps["upper"])
    panel.contourf(x, y, margin, [0, np.inf], colors=[_COLOURS[0]], alpha=0.25)
    panel.clabel(panel.contour(x, y, maps["estimate"], colors="dimgrey", linewidths=0.7, linestyles="-"), fontsize=8)
    if margin.min(axis=None) < 0 < margin.max(axis=None):
        panel.contour(x, y, margin, [0], colors=[_COLOURS[1]], linewidths=2)
    [origin] = panel.plot(0, 0, "ko", clip_on=False)
    panel.set_ylabel(f"shift of imputed values, {control}")
    shaded = Patch(color=_COLOURS[0], alpha=0.25)
    [lines] = panel.plot([], [], color="dimgrey", linewidth=0.7)
    entries = {"the interval excludes zero": shaded, "the effect": lines, "no shift": origin}
    _legend(figure, ax is None, panel, entries)
    return figure
