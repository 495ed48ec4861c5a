"""A trial's plots. Each takes `ax=` and returns the figure. Matplotlib is imported only when one is drawn."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats
from pmmlib.base.canvas import COLOURS, DASHES, MARKERS, Canvas, set_title, wrapped
from pmmlib.base.errors import InputError
from pmmlib.base.patterns import Patterns
from pmmlib.trials.trial import arm_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PATTERNS = 25
_WIDEST_RATIO = 1024  # An interval that reaches zero or infinity is drawn this far.


def _times(visits: list[Any]) -> Floats:
    """Where visits stand: at their numbers if those increase, and otherwise evenly."""
    times = pd.to_numeric(pd.Series(visits, dtype=str), errors="coerce").to_numpy(float)
    return times if np.isfinite(times).all() and (np.diff(times) > 0).all() else np.arange(len(visits), dtype=float)


def plot_intervals(
    frame: pd.DataFrame, label: str, ax: Any = None, zero: bool = False, null: float = 0.0, ratio: bool = False
) -> "Figure":
    """Estimates with intervals over visits: a series for each `line`, and a panel for each restriction.

    With `zero` the lines are contrasts. They skip the first arm's colour, so that an arm keeps its own. A grey line
    then marks the `null` value, and a `ratio` gets a logarithmic axis.
    """
    from matplotlib.lines import Line2D

    restrictions, lines, visits = (list(dict.fromkeys(frame[name])) for name in ("restriction", "line", "visit"))
    together = ax is not None and np.size(ax) == 1 and len(restrictions) > 1
    width = np.clip(0.14 * len(lines) * len(visits), 3.4, 10)
    canvas = Canvas(ax, 1 if together else len(restrictions), width, sharey=True)
    times = _times(visits)
    slots, room = len(lines) * (len(restrictions) if together else 1), np.diff(times).min() if len(times) > 1 else 1
    step = min(0.7 * room / slots, 0.025 * (np.ptp(times) + room))
    looks: list[dict[str, Any]] = [
        {"color": COLOURS[(k + zero) % len(COLOURS)], "marker": MARKERS[(k + zero) % len(MARKERS)], "markersize": 4}
        for k in range(len(lines))
    ]
    dashes: list[Any] = [DASHES[r % len(DASHES)] for r in range(len(restrictions))]
    for r, restriction in enumerate(restrictions):
        panel, style = (canvas.panels[0], r) if together else (canvas.panels[r], 0)
        for k, (line, look) in enumerate(zip(lines, looks, strict=True)):
            rows = frame[(frame["restriction"] == restriction) & (frame["line"] == line)]
            x = times + step * (style * len(lines) + k - (slots - 1) / 2)
            ends = rows[["lower", "upper"]].clip(1 / _WIDEST_RATIO, _WIDEST_RATIO) if ratio else rows
            panel.vlines(x, ends["lower"], ends["upper"], color=look["color"], linewidth=1.1, alpha=0.7)
            panel.plot(x, rows["estimate"], linestyle=dashes[style], linewidth=1.3, **look)
        if not together:
            set_title(panel, restriction)
    margin = max(room / 2, 0.04 * np.ptp(times))
    for panel in canvas.panels:
        if zero:
            panel.axhline(null, color="grey", linewidth=0.8, zorder=0)
        if ratio:
            panel.set_yscale("log", base=2)
            panel.yaxis.set_major_formatter("{x:g}")
        panel.set(xlim=(times[0] - margin, times[-1] + margin), xlabel="visit")
    canvas.label(times, visits, label)
    entries = [(line, Line2D([], [], **look)) for line, look in zip(lines, looks, strict=True)]
    if together:
        entries += [(r, Line2D([], [], color="grey", linestyle=d)) for r, d in zip(restrictions, dashes, strict=True)]
    canvas.legend(entries)
    return canvas.figure


def plot_patterns(
    data: Any, arm: Hashable = None, visits: Sequence[Hashable] | None = None, ax: Any = None
) -> "Figure":
    """Which variables are missing together, and for how many rows; with `arm`, a panel for each arm.

    The 25 commonest patterns are drawn, and the title says if there are more.
    """
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    frame = pd.DataFrame(data)
    columns = [name for name in frame.columns if name != arm] if visits is None else arguments.listed(visits)
    for name in columns + arguments.listed(arm):
        arguments.choice("column", name, frame.columns.tolist())
    if frame[columns].empty:
        raise InputError("There are no patterns to plot. Give at least one row and one column besides the arm.")
    groups = {"all": frame} if arm is None else {name: frame[frame[arm] == name] for name in arm_names(frame[arm])}
    found = [Patterns(np.where(rows[columns].isna(), np.nan, 0), np.arange(len(rows))) for rows in groups.values()]
    most = min(max(len(patterns.sizes) for patterns in found), _MOST_PATTERNS)
    canvas = Canvas(ax, len(groups), np.clip(0.3 * len(columns), 3.4, 10), max(1 + 0.18 * most, 2.8))
    colours = {"missing": "#DDDDDD", "observed": COLOURS[0]}
    for panel, name, patterns in zip(canvas.panels, groups, found, strict=True):
        sizes = patterns.sizes
        shown = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_PATTERNS])
        shades = ListedColormap(list(colours.values()))
        panel.pcolormesh(patterns.observed[shown], cmap=shades, vmin=0, vmax=1, edgecolor="white", linewidth=0.5)
        panel.set_yticks(np.arange(len(shown)) + 0.5, [f"{size:,}" for size in sizes[shown]], fontsize="small")
        rest = f", {len(shown)} commonest of {len(sizes):,} patterns" if len(shown) < len(sizes) else ""
        set_title(panel, f"{name} (n = {sizes.sum():,}){rest}")
        panel.tick_params(length=0)
        panel.spines[:].set_visible(False)
    canvas.label(np.arange(len(columns)) + 0.5, columns, "number with the pattern")
    if canvas.own:  # Inside the caller's axes a key would hide cells.
        canvas.legend([(name, Patch(color=colour)) for name, colour in reversed(colours.items())])
    return canvas.figure


def plot_tipping(grid: pd.DataFrame, delta: float | None, settings: dict[str, Any], ax: Any) -> "Figure":
    """The effect against the treatment arm's delta, or its contours over both arms' deltas."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    if grid["delta"].nunique() == 1:
        raise InputError("The plot needs a delta other than zero for the treatment arm. Widen deltas.")
    canvas = Canvas(ax, 1, height=4.2)
    [panel] = canvas.panels
    treatment, control, interval = settings["treatment"], settings["control"], f"{100 * settings['level']:g}% interval"
    null, moved = settings.get("null") or 0, "tilt" if settings.get("by") == "tilt" else "shift"
    sign = "/" if "ratio" in settings.get("effect", "") else "\N{MINUS SIGN}"
    set_title(panel, f"{treatment} {sign} {control} at visit {settings['visit']}, {settings['restrictions']}")
    panel.set_xlabel(wrapped(f"{moved} of imputed values, {treatment}", 50))
    if grid["control_delta"].nunique() == 1:
        band = panel.fill_between(grid["delta"], grid["lower"], grid["upper"], color=COLOURS[0], alpha=0.2, lw=0)
        entries = [("effect", *panel.plot(grid["delta"], grid["estimate"], color=COLOURS[0])), (interval, band)]
        panel.axhline(null, color="grey", linewidth=0.8)
        panel.set_ylabel("effect")
        if delta is not None:
            entries.append((f"tipping point {delta:.3g}", panel.axvline(delta, color=COLOURS[1], linestyle="--")))
        canvas.legend(entries)
        return canvas.figure
    maps = grid.pivot(index="control_delta", columns="delta")
    x, y = maps["estimate"].columns, maps.index
    entries = [("effect", Line2D([], [], color="dimgrey", linewidth=0.7))]
    # Each side is drawn by itself, so that the strip between them shows even where it falls between grid points.
    sides = (null - maps["upper"], "below", COLOURS[0]), (maps["lower"] - null, "above", COLOURS[2])
    for margin, side, colour in sides:
        if margin.max(axis=None) > 0:
            panel.contourf(x, y, margin, [0, np.inf], colors=[colour], alpha=0.25)
            entries.append(
                (f"{interval} {side} {format(null, 'g') if null else 'zero'}", Patch(color=colour, alpha=0.25))
            )
            if margin.min(axis=None) < 0:
                panel.contour(x, y, margin, [0], colors=[colour], linewidths=2)
    panel.clabel(panel.contour(x, y, maps["estimate"], colors="dimgrey", linewidths=0.7, linestyles="-"), fontsize=8)
    panel.set_ylabel(wrapped(f"{moved} of imputed values, {control}", 36))
    canvas.legend([*entries, (f"no {moved}", *panel.plot(0, 0, "ko", clip_on=False))])
    return canvas.figure
