"""Completed samples, drawn beside what was observed."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats, Ints
from pmmlib.base.canvas import Canvas, look_of, set_title, width_in_inches
from pmmlib.base.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_imputations(
    completed: dict[tuple[str, Hashable], tuple[Table, Ints, Floats]], restriction: str | None, ax: Any
) -> "Figure":
    """Boxes of the observed and the imputed values of each incomplete column; for categories, the mean score."""
    names = list(dict.fromkeys(name for name, _ in completed))
    restriction = arguments.choice("restriction", restriction or names[0], names)
    arms = {arm: parts for (name, arm), parts in completed.items() if name == restriction}
    table = next(iter(arms.values()))[0]
    columns = np.flatnonzero(np.isnan(table.values).any(axis=0)).tolist() or list(range(len(table.columns)))
    canvas = Canvas(ax, len(arms), np.clip(0.4 * len(columns), 3.4, 10), sharey=True)
    looks = look_of("observed"), look_of(restriction)
    entries: dict[str, Any] = {}
    for panel, (arm, (_, rows, values)) in zip(canvas.panels, arms.items(), strict=True):
        thickness = min(72 * 0.28 * width_in_inches(panel) / len(columns), 9)
        for at, j in enumerate(columns):
            missing = np.isnan(table.values[rows, j])
            samples = {"observed": values[j, ~missing, 0], f"imputed under {restriction}": values[j, missing].ravel()}
            for side, (label, sample) in enumerate(samples.items()):
                x, colour = at + (2 * side - 1) * min(0.18, 0.04 * len(columns)), looks[side].colour
                if sample.size and table.levels[j]:
                    [entries[label]] = panel.plot(x, table.scores(j, sample).mean(), looks[side].marker, color=colour)
                elif sample.size:
                    low, first, median, third, high = np.quantile(sample, [0.05, 0.25, 0.5, 0.75, 0.95])
                    panel.vlines(x, low, high, color=colour, linewidth=1)
                    [entries[label]] = panel.plot(
                        [x, x], [first, third], color=colour, linewidth=thickness, solid_capstyle="butt"
                    )
                    panel.plot(x, median, "_", color="white" if first < third else colour, markersize=thickness)
        panel.set(xlim=(-0.5, len(columns) - 0.5), xlabel="variable")
        set_title(panel, "" if arm is None else arm)
    y = "mean" if table.levels[columns].all() else "median, quartiles, 5% and 95%"
    canvas.label(range(len(columns)), [table.name(j) for j in columns], y)
    canvas.legend(list(entries.items()))
    return canvas.figure
