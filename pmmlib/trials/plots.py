"""A trial's plots. Each takes `ax=` and returns the figure. Matplotlib is imported only when one is drawn."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats
from pmmlib.base.canvas import DASHES, Canvas, look_of, set_title, style_of_arm, wrapped
from pmmlib.base.errors import InputError
from pmmlib.base.frames import as_frame
from pmmlib.base.patterns import Patterns
from pmmlib.base.visits import increasing_numbers
from pmmlib.trials.trial import Trial, arm_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PATTERNS = 25
_WIDEST_RATIO = 1024  # An interval that reaches zero or infinity is drawn this far.
_LABEL_ROOM = 0.05  # A contour's label stays this share of the map away from its edges.
_SHADINGS: list[tuple[float, Any]] = [(0.25, "-"), (0.08, "--")]  # The opacity and the edge of a map's two sides.
_MINUS = "\N{MINUS SIGN}"

Panels: TypeAlias = "Axes | Sequence[Axes] | None"
Style = dict[str, Any]
"""The colour and marker of a series, as arguments for matplotlib."""


class EffectAxis(NamedTuple):
    """What a plot's numbers measure."""

    name: str
    null: float | None = None  # For a contrast, the value that it is tested against.
    ratio: bool = False

    def drawn(self, values: Any) -> Any:
        """The values as far as an axis can show them."""
        return values.clip(1 / _WIDEST_RATIO, _WIDEST_RATIO) if self.ratio else values

    @property
    def label(self) -> str:
        return f"{self.name} (log scale)" if self.ratio else self.name


def arm_style(trial: Trial, arm: int, against: int | None = None) -> Style:
    """The style of an arm, which its contrast with the control shares. Arms are given by their place in the trial.

    Where all pairs are compared, the first arm serves as the control, and each other contrast has a style of its own.
    """
    control_first = sorted(range(len(trial.names)), key=lambda place: place != trial.control)
    if against is None or against == control_first[0]:
        return style_of_arm(control_first.index(arm))
    return style_of_arm(trial.pairs.index((arm, against)) + 1)  # The first arm's contrasts come first.


def contrast_name(treatment: Any, control: Any, ratio: bool) -> str:
    return f"{treatment} {'/' if ratio else _MINUS} {control}"


def _number(value: float, digits: int = 6) -> str:
    """A number to so many significant digits, with no needless exponent."""
    return format(float(f"{value:.{digits}g}") + 0.0, "g").replace("-", _MINUS)


def _round_ratios(low: float, high: float) -> Floats:
    """A few round numbers between two ratios, spread about evenly on a logarithmic axis."""
    from matplotlib.ticker import MaxNLocator

    if high / low < 8:
        found = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
    else:
        found = np.outer(10.0 ** np.arange(-3, 4), [1, 2, 5] if high / low < 300 else [1]).ravel()
    return found[(low <= found) & (found <= high)]


def _mark_null(panels: Sequence[Any], axis: EffectAxis) -> list[tuple[str, Any]]:
    """Draw the null value, and give a ratio a logarithmic axis. Returns the entry for the key, if there is one."""
    if axis.null is None:
        return []
    lines = [panel.axhline(axis.null, color="grey", linewidth=0.8, zorder=0) for panel in panels]
    if axis.ratio:
        for panel in panels:
            panel.set_yscale("log")
        for panel in panels:  # Panels may share the axis, whose limits are known only now.
            ticks = _round_ratios(*panel.get_ylim())
            panel.set_yticks(ticks, [_number(tick) for tick in ticks])
            panel.set_yticks([], minor=True)
    no_effect = axis.null == (1 if axis.ratio else 0)
    return [("no effect" if no_effect else f"null value {_number(axis.null)}", lines[0])]


def plot_intervals(
    frame: pd.DataFrame, axis: EffectAxis, ax: Panels, styles: Mapping[str, Style], bars: str
) -> "Figure":
    """Estimates with intervals over visits: a series for each `line`, and a panel for each restriction.

    `styles` gives each line's look, and `bars` names the intervals in the key. In a single `ax` the restrictions
    show by their dashes and, if there is only one line, by their own looks.
    """
    from matplotlib.lines import Line2D

    restrictions, lines, visits = (list(dict.fromkeys(frame[name])) for name in ("restriction", "line", "visit"))
    together = ax is not None and np.size(np.array(ax, object)) == 1 and len(restrictions) > 1
    width = np.clip(0.14 * len(lines) * len(visits), 3.4, 10)
    canvas = Canvas(ax, 1 if together else len(restrictions), width, sharey=True)
    times = np.array(increasing_numbers(visits) or range(len(visits)), float)
    slots, room = len(lines) * (len(restrictions) if together else 1), np.diff(times).min() if len(times) > 1 else 1
    step = min(0.7 * room / slots, 0.025 * (np.ptp(times) + room))
    apart = _restriction_styles(restrictions, coloured=len(lines) == 1) if together else {}
    for r, restriction in enumerate(restrictions):
        panel, first_slot = (canvas.panels[0], r * len(lines)) if together else (canvas.panels[r], 0)
        for k, line in enumerate(lines):
            rows = frame[(frame["restriction"] == restriction) & (frame["line"] == line)]
            x, style = times + step * (first_slot + k - (slots - 1) / 2), styles[line] | apart.get(restriction, {})
            ends = axis.drawn(rows[["lower", "upper"]])
            panel.vlines(x, ends["lower"], ends["upper"], color=style["color"], linewidth=1.1, alpha=0.7)
            panel.plot(x, rows["estimate"], linewidth=1.3, markersize=4, **style)
        if not together:
            set_title(panel, restriction)
    margin = max(room / 2, 0.04 * np.ptp(times))
    for panel in canvas.panels:
        panel.set(xlim=(times[0] - margin, times[-1] + margin), xlabel="visit")
    null_entry = _mark_null(canvas.panels, axis)
    canvas.label(times, visits, axis.label)

    named = {line: styles[line] for line in lines} | {name: {"color": "grey"} | apart[name] for name in apart}
    if together and len(lines) == 1:
        set_title(canvas.panels[0], lines[0])
        named = apart
    entries = [(name, Line2D([], [], markersize=4, **style)) for name, style in named.items()]
    bar = Line2D([], [], color="dimgrey", linestyle="none", marker="|", markersize=12)
    canvas.legend([*entries, (bars, bar), *null_entry])
    return canvas.figure


def _restriction_styles(restrictions: list[str], coloured: bool) -> dict[str, Style]:
    """What tells restrictions apart in one panel. They get dashes too, since every kNC has the same look."""
    styles = {}
    for r, name in enumerate(restrictions):
        look = look_of(name)
        styles[name] = {"linestyle": DASHES[r % len(DASHES)]}
        if coloured:
            styles[name] |= {"color": look.colour, "marker": look.marker}
    return styles


def plot_patterns(
    data: pd.DataFrame | Floats, arm: Hashable = None, visits: Sequence[Hashable] | None = None, ax: Panels = None
) -> "Figure":
    """Plot which variables are missing together, and in how many rows.

    The 25 commonest patterns are drawn, and the title says if there are more.

    Parameters
    ----------
    data : DataFrame or 2-D array
        The data, with NaN for a missing value. A polars or pyarrow table will do too.
    arm : hashable, default=None
        A column whose groups each get a panel.
    visits : sequence of hashable, default=None
        The columns to show. By default all but the arm.
    ax : Axes or sequence of Axes, default=None
        Where to draw, with a panel for each arm. By default a new figure.

    Returns
    -------
    Figure
        The figure that holds the plot.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> figure = pmm.plot_patterns(pmm.datasets.simulate_trial(), arm="arm")
    >>> figure.axes[0].get_title()
    'placebo (n = 87)'
    """
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    frame = pd.DataFrame(as_frame(data))
    columns = [name for name in frame.columns if name != arm] if visits is None else arguments.listed(visits)
    for name in columns + arguments.listed(arm):
        arguments.choice("column", name, frame.columns.tolist())
    if frame[columns].empty:
        raise InputError("There are no patterns to plot. Give at least one row and one column besides the arm.")
    groups = {"all": frame} if arm is None else {name: frame[frame[arm] == name] for name in arm_names(frame[arm])}
    found = [Patterns(np.where(rows[columns].isna(), np.nan, 0), np.arange(len(rows))) for rows in groups.values()]
    most = min(max(len(patterns.sizes) for patterns in found), _MOST_PATTERNS)
    canvas = Canvas(ax, len(groups), np.clip(0.3 * len(columns), 3.4, 10), max(1 + 0.18 * most, 2.8))
    colours = {"missing": "#E8E8E8", "observed": look_of("observed").colour}
    for panel, name, patterns in zip(canvas.panels, groups, found, strict=True):
        sizes = patterns.sizes
        shown = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_PATTERNS])
        shades = ListedColormap(list(colours.values()))
        panel.pcolormesh(patterns.observed[shown], cmap=shades, vmin=0, vmax=1, edgecolor="white", linewidth=0.5)
        panel.set_yticks(np.arange(len(shown)) + 0.5, [f"{size:,}" for size in sizes[shown]], fontsize="small")
        rest = f", {len(shown)} commonest of {len(sizes):,} patterns" if len(shown) < len(sizes) else ""
        set_title(panel, f"{name} (n = {sizes.sum():,}){rest}")
        panel.set_xlabel("variable" if visits is None else "visit")
        panel.tick_params(length=0)
        panel.spines[:].set_visible(False)
    canvas.label(np.arange(len(columns)) + 0.5, columns, "number with the pattern")
    canvas.legend([(name, Patch(color=colour)) for name, colour in reversed(colours.items())])
    return canvas.figure


def plot_tipping(
    grid: pd.DataFrame, delta: float | None, settings: dict[str, Any], ax: Any, axis: EffectAxis, colour: str
) -> "Figure":
    """The effect against the treatment arm's delta, or its contours over both arms' deltas, in that arm's `colour`."""
    if grid["delta"].nunique() == 1:
        raise InputError("The plot needs a delta other than zero for the treatment arm. Widen the grid.")
    canvas = Canvas(ax, 1, height=4.2)
    [panel] = canvas.panels
    treatment, control, interval = settings["treatment"], settings["control"], f"{100 * settings['level']:g}% interval"
    moved = "tilt" if settings.get("by") == "tilt" else "shift"
    contrast = contrast_name(treatment, control, axis.ratio)
    set_title(panel, f"{contrast} at visit {settings['visit']}, {settings['restrictions']}")
    panel.set_xlabel(wrapped(f"{moved} of imputed values, {treatment}", 50))
    if grid["control_delta"].nunique() == 1:
        entries = _draw_curve(panel, grid, delta, axis, colour, interval)
    else:
        panel.set_ylabel(wrapped(f"{moved} of imputed values, {control}", 36))
        maps = grid.pivot(index="control_delta", columns="delta")
        entries = _shade_map(panel, maps, axis, colour, interval) + _draw_contours(panel, maps["estimate"], axis)
        [origin] = panel.plot(0, 0, "ko", clip_on=False)
        entries.append((f"no {moved}", origin))
    canvas.legend(entries)
    return canvas.figure


def _draw_curve(
    panel: Any, grid: pd.DataFrame, delta: float | None, axis: EffectAxis, colour: str, interval: str
) -> list[tuple[str, Any]]:
    """The effect, its band and the tipping point. Returns their entries for the key."""
    shown = axis.drawn(grid[["estimate", "lower", "upper"]])
    band = panel.fill_between(grid["delta"], shown["lower"], shown["upper"], color=colour, alpha=0.2, linewidth=0)
    [curve] = panel.plot(grid["delta"], shown["estimate"], color=colour)
    entries = [("estimate", curve), (interval, band), *_mark_null([panel], axis)]
    panel.set_ylabel(axis.label)
    if delta is not None:  # Two digits, since the replicates' Monte Carlo error usually reaches the second.
        entries.append((f"tipping point {_number(delta, 2)}", panel.axvline(delta, color="0.2", linestyle=":")))
    return entries


def _shade_map(panel: Any, maps: pd.DataFrame, axis: EffectAxis, colour: str, interval: str) -> list[tuple[str, Any]]:
    """Shade where the interval excludes the null value, more lightly on a second side. Returns the key's entries."""
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch

    x, y, null, entries = maps["estimate"].columns, maps.index, axis.null or 0, []
    # Each side is drawn by itself, so that the strip between them shows even where it falls between grid points.
    sides = {"below": null - axis.drawn(maps["upper"]), "above": axis.drawn(maps["lower"]) - null}
    reached = {side: margin for side, margin in sides.items() if margin.max(axis=None) > 0}
    for (side, margin), (alpha, edge) in zip(reached.items(), _SHADINGS, strict=False):
        shade = to_rgba(colour, alpha)
        panel.contourf(x, y, margin, [0, np.inf], colors=[shade])
        if margin.min(axis=None) < 0:
            panel.contour(x, y, margin, [0], colors=[colour], linewidths=2, linestyles=edge)
        patch = Patch(facecolor=shade, edgecolor=colour, linewidth=1.5, linestyle=edge)
        entries.append((f"{interval} {side} {_number(null) if null else 'zero'}", patch))
    return entries


def _draw_contours(panel: Any, estimates: pd.DataFrame, axis: EffectAxis) -> list[tuple[str, Any]]:
    """Labelled contours of the effect at round values. Returns their entry for the key."""
    from matplotlib.lines import Line2D
    from matplotlib.ticker import MaxNLocator

    values = axis.drawn(estimates).to_numpy()
    low, high = np.nanmin(values), np.nanmax(values)
    levels = _round_ratios(low, high) if axis.ratio else MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high)
    x, y = estimates.columns, estimates.index
    contours = panel.contour(x, y, values, levels, colors="dimgrey", linewidths=0.7, linestyles="-")
    corners = np.array([[x.min(), y.min()], [x.max(), y.max()]])
    places = [_label_place(path.interpolated(10).vertices, corners) for path in contours.get_paths() if len(path)]
    if roomy := [place for place in places if place is not None]:
        panel.clabel(contours, fmt=_number, fontsize=8, manual=roomy)
    return [(axis.name, Line2D([], [], color="dimgrey", linewidth=0.7))]


def _label_place(contour: Floats, corners: Floats) -> Floats | None:
    """The contour's point that is farthest from the map's edges and its origin, or None if a label would not fit."""
    size = corners[1] - corners[0]
    to_edge = (np.minimum(contour - corners[0], corners[1] - contour) / size).min(axis=1)
    room = np.minimum(to_edge, np.hypot(*(contour / size).T))
    return contour[room.argmax()] if room.max() > _LABEL_ROOM else None
