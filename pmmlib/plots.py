"""Plots. Each takes `ax=` and returns the figure. Matplotlib is imported only when one is drawn."""

import textwrap
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import arguments
from .cells import printable
from .errors import InputError
from .jit import Floats, Ints
from .patterns import Patterns
from .table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]  # Okabe and Ito's
_MARKERS, _DASHES = "os^DvP", ["-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2))]
_MOST_PATTERNS = 25
_LETTER = 0.085  # About the width of a letter in a tick label, in inches.


def _text(label: Any, width: int = 60, lines: int = 3) -> str:
    """A user's label, wrapped, as matplotlib must be given it to show it as it is and not as maths."""
    text = printable(label)
    if len(text) > width * lines:  # Long labels tend to differ at their ends.
        half = width * lines // 2 - 1
        text = f"{text[:half]}\N{HORIZONTAL ELLIPSIS}{text[-half:]}"
    return textwrap.fill(text, width, break_on_hyphens=False).replace("$", r"\$")


def _inches(panel: Any) -> float:
    return panel.bbox.width / panel.figure.dpi


def _title(panel: Any, label: Any) -> None:
    panel.set_title(_text(label, max(int(_inches(panel) / _LETTER), 12)), fontsize="medium")


class _Canvas:
    """The caller's axes, or a new figure whose rows of panels grow to make room for long labels and the legend."""

    def __init__(self, ax: Any, count: int, width: float = 3.4, height: float = 3.4, sharey: bool = False) -> None:
        self.own = ax is None
        if not self.own:
            self.panels = list(np.ravel(ax))
            if len(self.panels) != count:
                raise InputError(f"This plot has {count} panels and ax holds {len(self.panels)}. Give one Axes each.")
            self.figure: Figure = self.panels[0].figure.figure
            self.left = self.panels[:1]
            return
        import matplotlib.pyplot as plt

        self.rows = -(-count // max(int(11 // width), 1))
        across = -(-count // self.rows)
        self.figure = plt.figure(figsize=(max(width * across, 6.4), height * self.rows), layout="constrained")
        grid = self.figure.subplots(self.rows, across, squeeze=False, sharey=sharey)
        for spare in grid.flat[count:]:
            spare.remove()
        self.panels, self.left = list(grid.flat[:count]), list(grid[:, 0])
        for panel in self.panels:
            panel.spines[["top", "right"]].set_visible(False)

    def _grow(self, inches: float) -> None:
        if self.own:
            self.figure.set_figheight(self.figure.get_figheight() + inches)

    def label(self, places: Any, names: Sequence[Any], y: str) -> None:
        """Name the places along x, upright if they would touch and thinned out if they still would, and the y axis."""
        labels = [_text(name, 16, 2) for name in names]
        need = _LETTER * max((len(line) for label in labels for line in label.splitlines()), default=0)
        panel, places = self.panels[0], np.asarray(places, float)
        scale = _inches(panel) / np.ptp(panel.get_xlim())
        room = scale * np.diff(places).min(initial=np.inf)
        upright = need > max(room, 3 * _LETTER)
        if upright:
            self._grow(need * self.rows if self.own else 0)
            need = 0.14 * max(label.count("\n") + 1 for label in labels)
        shown: list[int] = []
        for at in reversed(range(len(places))):  # The last visit matters most.
            if not shown or scale * (places[shown[0]] - places[at]) >= need:
                shown.insert(0, at)
        for panel in self.panels:
            panel.set_xticks(places[shown], [labels[at] for at in shown], rotation=90 * upright, fontsize="small")
        for panel in self.left:
            panel.set_ylabel(y)

    def legend(self, entries: Sequence[tuple[Any, ...]]) -> None:
        """A key of (label, artist): under a new figure, or else inside the caller's first axes."""
        labels, handles = [_text(label, 60 if self.own else 40) for label, _ in entries], [a for _, a in entries]
        if self.own:
            widest = 0.7 + 0.9 * _LETTER * max(
                (len(line) for label in labels for line in label.splitlines()), default=0
            )
            across = int(np.clip(self.figure.get_figwidth() // widest, 1, len(labels)))
            options: dict[str, Any] = {"loc": "outside lower center", "ncols": across, "frameon": False}
        else:
            options = {"fontsize": "small"}
        # The labels are set afterwards, because matplotlib may leave out those that start with an underscore.
        legend = (self.figure if self.own else self.panels[0]).legend(handles, ["x"] * len(labels), **options)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
        self._grow(legend.get_window_extent().height / self.figure.dpi)


def _times(visits: list[Any]) -> Floats:
    """Where visits stand: at their numbers if those increase, and otherwise evenly."""
    times = pd.to_numeric(pd.Series(visits, dtype=str), errors="coerce").to_numpy(float)
    return times if np.isfinite(times).all() and (np.diff(times) > 0).all() else np.arange(len(visits), dtype=float)


def plot_intervals(frame: pd.DataFrame, label: str, ax: Any = None, zero: bool = False) -> "Figure":
    """Estimates with intervals over visits: a series for each `line`, and a panel for each restriction.

    With `zero` the lines are contrasts. They skip the first arm's colour, so that an arm keeps its own.
    """
    from matplotlib.lines import Line2D

    restrictions, lines, visits = (list(dict.fromkeys(frame[name])) for name in ("restriction", "line", "visit"))
    together = ax is not None and np.size(ax) == 1 and len(restrictions) > 1
    width = np.clip(0.14 * len(lines) * len(visits), 3.4, 10)
    canvas = _Canvas(ax, 1 if together else len(restrictions), width, sharey=True)
    times = _times(visits)
    slots, room = len(lines) * (len(restrictions) if together else 1), np.diff(times).min() if len(times) > 1 else 1
    step = min(0.7 * room / slots, 0.025 * (np.ptp(times) + room))
    looks: list[dict[str, Any]] = [
        {"color": _COLOURS[(k + zero) % len(_COLOURS)], "marker": _MARKERS[(k + zero) % len(_MARKERS)], "markersize": 4}
        for k in range(len(lines))
    ]
    dashes: list[Any] = [_DASHES[r % len(_DASHES)] for r in range(len(restrictions))]
    for r, restriction in enumerate(restrictions):
        panel, style = (canvas.panels[0], r) if together else (canvas.panels[r], 0)
        for k, (line, look) in enumerate(zip(lines, looks, strict=True)):
            rows = frame[(frame["restriction"] == restriction) & (frame["line"] == line)]
            x = times + step * (style * len(lines) + k - (slots - 1) / 2)
            panel.vlines(x, rows["lower"], rows["upper"], color=look["color"], linewidth=1.1, alpha=0.7)
            panel.plot(x, rows["estimate"], linestyle=dashes[style], linewidth=1.3, **look)
        if not together:
            _title(panel, restriction)
    margin = max(room / 2, 0.04 * np.ptp(times))
    for panel in canvas.panels:
        if zero:
            panel.axhline(0, color="grey", linewidth=0.8, zorder=0)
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

    from .trial import arm_names

    frame = pd.DataFrame(data)
    columns = [name for name in frame.columns if name != arm] if visits is None else arguments.listed(visits)
    for name in columns + arguments.listed(arm):
        arguments.choice("column", name, frame.columns.tolist())
    if frame[columns].empty:
        raise InputError("There are no patterns to plot. Give at least one row and one column besides the arm.")
    groups = {"all": frame} if arm is None else {name: frame[frame[arm] == name] for name in arm_names(frame[arm])}
    found = [Patterns(np.where(rows[columns].isna(), np.nan, 0), np.arange(len(rows))) for rows in groups.values()]
    most = min(max(len(patterns.sizes) for patterns in found), _MOST_PATTERNS)
    canvas = _Canvas(ax, len(groups), np.clip(0.3 * len(columns), 3.4, 10), max(1 + 0.18 * most, 2.8))
    colours = {"missing": "#DDDDDD", "observed": _COLOURS[0]}
    for panel, name, patterns in zip(canvas.panels, groups, found, strict=True):
        sizes = patterns.sizes
        shown = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_PATTERNS])
        shades = ListedColormap(list(colours.values()))
        panel.pcolormesh(patterns.observed[shown], cmap=shades, vmin=0, vmax=1, edgecolor="white", linewidth=0.5)
        panel.set_yticks(np.arange(len(shown)) + 0.5, [f"{size:,}" for size in sizes[shown]], fontsize="small")
        rest = f", {len(shown)} commonest of {len(sizes):,} patterns" if len(shown) < len(sizes) else ""
        _title(panel, f"{name} (n = {sizes.sum():,}){rest}")
        panel.tick_params(length=0)
        panel.spines[:].set_visible(False)
    canvas.label(np.arange(len(columns)) + 0.5, columns, "number with the pattern")
    if canvas.own:  # Inside the caller's axes a key would hide cells.
        canvas.legend([(name, Patch(color=colour)) for name, colour in reversed(colours.items())])
    return canvas.figure


def plot_imputations(
    completed: dict[tuple[str, Hashable], tuple[Table, Ints, Floats]], restriction: str | None, ax: Any
) -> "Figure":
    """Boxes of the observed and the imputed values of each incomplete column; for categories, the mean score."""
    names = list(dict.fromkeys(name for name, _ in completed))
    restriction = arguments.choice("restriction", restriction or names[0], names)
    arms = {arm: parts for (name, arm), parts in completed.items() if name == restriction}
    table = next(iter(arms.values()))[0]
    columns = np.flatnonzero(np.isnan(table.values).any(axis=0)).tolist() or list(range(len(table.columns)))
    canvas = _Canvas(ax, len(arms), np.clip(0.4 * len(columns), 3.4, 10), sharey=True)
    entries: dict[str, Any] = {}
    for panel, (arm, (_, rows, values)) in zip(canvas.panels, arms.items(), strict=True):
        thickness = min(72 * 0.28 * _inches(panel) / len(columns), 9)
        for at, j in enumerate(columns):
            missing = np.isnan(table.values[rows, j])
            samples = {"observed": values[j, ~missing, 0], f"imputed under {restriction}": values[j, missing].ravel()}
            for side, (label, sample) in enumerate(samples.items()):
                x, colour = at + (2 * side - 1) * min(0.18, 0.04 * len(columns)), _COLOURS[side]
                if sample.size and table.levels[j]:
                    [entries[label]] = panel.plot(x, table.scores(j, sample).mean(), _MARKERS[side], color=colour)
                elif sample.size:
                    low, first, median, third, high = np.quantile(sample, [0.05, 0.25, 0.5, 0.75, 0.95])
                    panel.vlines(x, low, high, color=colour, linewidth=1)
                    [entries[label]] = panel.plot(
                        [x, x], [first, third], color=colour, linewidth=thickness, solid_capstyle="butt"
                    )
                    panel.plot(x, median, "_", color="white" if first < third else colour, markersize=thickness)
        panel.set_xlim(-0.5, len(columns) - 0.5)
        _title(panel, "" if arm is None else arm)
    y = "mean" if table.levels[columns].all() else "median, quartiles, 5% and 95%"
    canvas.label(range(len(columns)), [table.name(j) for j in columns], y)
    canvas.legend(list(entries.items()))
    return canvas.figure


def plot_tipping(grid: pd.DataFrame, delta: float | None, settings: dict[str, Any], ax: Any) -> "Figure":
    """The effect against the treatment arm's delta, or its contours over both arms' deltas."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    if grid["delta"].nunique() == 1:
        raise InputError("The plot needs a delta other than zero for the treatment arm. Widen deltas.")
    canvas = _Canvas(ax, 1, height=4.2)
    [panel] = canvas.panels
    treatment, control, interval = settings["treatment"], settings["control"], f"{100 * settings['level']:g}% interval"
    _title(panel, f"{treatment} \N{MINUS SIGN} {control} at visit {settings['visit']}, {settings['restrictions']}")
    panel.set_xlabel(_text(f"shift of imputed values, {treatment}", 50))
    if grid["control_delta"].nunique() == 1:
        band = panel.fill_between(grid["delta"], grid["lower"], grid["upper"], color=_COLOURS[0], alpha=0.2, lw=0)
        entries = [("effect", *panel.plot(grid["delta"], grid["estimate"], color=_COLOURS[0])), (interval, band)]
        panel.axhline(0, color="grey", linewidth=0.8)
        panel.set_ylabel("effect")
        if delta is not None:
            entries.append((f"tipping point {delta:.3g}", panel.axvline(delta, color=_COLOURS[1], linestyle="--")))
        canvas.legend(entries)
        return canvas.figure
    maps = grid.pivot(index="control_delta", columns="delta")
    x, y = maps["estimate"].columns, maps.index
    entries = [("effect", Line2D([], [], color="dimgrey", linewidth=0.7))]
    # Each side is drawn by itself, so that the strip between them shows even where it falls between grid points.
    for margin, side, colour in (-maps["upper"], "below", _COLOURS[0]), (maps["lower"], "above", _COLOURS[2]):
        if margin.max(axis=None) > 0:
            panel.contourf(x, y, margin, [0, np.inf], colors=[colour], alpha=0.25)
            entries.append((f"{interval} {side} zero", Patch(color=colour, alpha=0.25)))
            if margin.min(axis=None) < 0:
                panel.contour(x, y, margin, [0], colors=[colour], linewidths=2)
    panel.clabel(panel.contour(x, y, maps["estimate"], colors="dimgrey", linewidths=0.7, linestyles="-"), fontsize=8)
    panel.set_ylabel(_text(f"shift of imputed values, {control}", 36))
    canvas.legend([*entries, ("no shift", *panel.plot(0, 0, "ko", clip_on=False))])
    return canvas.figure
