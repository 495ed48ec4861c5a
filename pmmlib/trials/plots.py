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

_MOST_PATTERNS = 25  # More rows than this could not be labelled.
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
    rounded = float(f"{value:.{digits}g}") + 0.0  # Adding zero turns -0.0 into 0.0.
    return format(rounded, "g").replace("-", _MINUS)


def _round_ratios(low: float, high: float) -> Floats:
    """A few round numbers between two ratios, spread about evenly on a logarithmic axis."""
    from matplotlib.ticker import MaxNLocator

    if high / low < 8:  # So short a logarithmic axis is nearly linear.
        ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
    else:
        multiples = [1, 2, 5] if high / low < 300 else [1]  # On a long axis, three labels a decade would collide.
        ticks = np.outer(10.0 ** np.arange(-3, 4), multiples).ravel()
    return ticks[(low <= ticks) & (ticks <= high)]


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

    restrictions = list(dict.fromkeys(frame["restriction"]))
    lines = list(dict.fromkeys(frame["line"]))
    visits = list(dict.fromkeys(frame["visit"]))
    share_panel = ax is not None and np.size(np.array(ax, object)) == 1 and len(restrictions) > 1
    width = np.clip(0.14 * len(lines) * len(visits), 3.4, 10)
    canvas = Canvas(ax, 1 if share_panel else len(restrictions), width, sharey=True)
    restriction_styles = _restriction_styles(restrictions, coloured=len(lines) == 1) if share_panel else {}

    # The series of a panel stand side by side at each visit, so that their bars do not hide each other.
    times = np.array(increasing_numbers(visits) or range(len(visits)), float)
    shortest_gap = np.diff(times).min() if len(times) > 1 else 1
    series_in_panel = len(lines) * len(restrictions) if share_panel else len(lines)
    spacing = min(0.7 * shortest_gap / series_in_panel, 0.025 * (np.ptp(times) + shortest_gap))

    # Draw the series.
    for place, restriction in enumerate(restrictions):
        panel = canvas.panels[0 if share_panel else place]
        first_series = place * len(lines) if share_panel else 0
        for series, line in enumerate(lines, start=first_series):
            rows = frame[(frame["restriction"] == restriction) & (frame["line"] == line)]
            x = times + spacing * (series - (series_in_panel - 1) / 2)
            style = styles[line] | restriction_styles.get(restriction, {})
            ends = axis.drawn(rows[["lower", "upper"]])
            panel.vlines(x, ends["lower"], ends["upper"], color=style["color"], linewidth=1.1, alpha=0.7)
            panel.plot(x, rows["estimate"], linewidth=1.3, markersize=4, **style)
        if not share_panel:
            set_title(panel, restriction)

    # Label the axes.
    margin = max(shortest_gap / 2, 0.04 * np.ptp(times))
    for panel in canvas.panels:
        panel.set(xlim=(times[0] - margin, times[-1] + margin), xlabel="visit")
    null_entry = _mark_null(canvas.panels, axis)
    canvas.label(times, visits, axis.label)

    # Add the key.
    if share_panel and len(lines) == 1:
        set_title(canvas.panels[0], lines[0])
        key_styles = restriction_styles
    else:
        key_styles = {line: styles[line] for line in lines}
        key_styles |= {name: {"color": "grey"} | style for name, style in restriction_styles.items()}
    entries = [(name, Line2D([], [], markersize=4, **style)) for name, style in key_styles.items()]
    bar = Line2D([], [], color="dimgrey", linestyle="none", marker="|", markersize=12)
    canvas.legend([*entries, (bars, bar), *null_entry])
    return canvas.figure


def _restriction_styles(restrictions: list[str], coloured: bool) -> dict[str, Style]:
    """What tells restrictions apart in one panel. They get dashes too, since every kNC has the same look."""
    styles = {}
    for place, name in enumerate(restrictions):
        look = look_of(name)
        styles[name] = {"linestyle": DASHES[place % len(DASHES)]}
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
    group_patterns = []
    for rows in groups.values():
        blanks = np.where(rows[columns].isna(), np.nan, 0)  # The columns may hold text, and `Patterns` takes numbers.
        group_patterns.append(Patterns(blanks, np.arange(len(rows))))

    most_shown = min(max(len(patterns.sizes) for patterns in group_patterns), _MOST_PATTERNS)
    width = np.clip(0.3 * len(columns), 3.4, 10)
    height = max(1 + 0.18 * most_shown, 2.8)
    canvas = Canvas(ax, len(groups), width, height)
    colours = {"missing": "#E8E8E8", "observed": look_of("observed").colour}
    for panel, name, patterns in zip(canvas.panels, groups, group_patterns, strict=True):
        sizes = patterns.sizes
        commonest_first = np.argsort(-sizes, kind="stable")
        shown = np.sort(commonest_first[:_MOST_PATTERNS])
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
    treatment = settings["treatment"]
    control = settings["control"]
    interval = f"{100 * settings['level']:g}% interval"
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

    x = maps["estimate"].columns
    y = maps.index
    null = axis.null or 0
    entries = []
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
    low = np.nanmin(values)
    high = np.nanmax(values)
    levels = _round_ratios(low, high) if axis.ratio else MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high)
    x = estimates.columns
    y = estimates.index
    contours = panel.contour(x, y, values, levels, colors="dimgrey", linewidths=0.7, linestyles="-")
    corners = np.array([[x.min(), y.min()], [x.max(), y.max()]])
    places = [_label_place(path.interpolated(10).vertices, corners) for path in contours.get_paths() if len(path)]
    places_with_room = [place for place in places if place is not None]
    if places_with_room:
        panel.clabel(contours, fmt=_number, fontsize=8, manual=places_with_room)
    return [(axis.name, Line2D([], [], color="dimgrey", linewidth=0.7))]


def _label_place(contour: Floats, corners: Floats) -> Floats | None:
    """The contour's point that is farthest from the map's edges and its origin, or None if a label would not fit."""
    size = corners[1] - corners[0]
    to_edge = (np.minimum(contour - corners[0], corners[1] - contour) / size).min(axis=1)
    to_origin = np.hypot(*(contour / size).T)
    room = np.minimum(to_edge, to_origin)
    return contour[room.argmax()] if room.max() > _LABEL_ROOM else None
