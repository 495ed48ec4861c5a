"""What all plots share: colours, panels, labels and keys. Matplotlib is imported only when a plot is drawn."""

import re
import textwrap
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pmmlib.base.arrays import blocks_needed
from pmmlib.base.errors import InputError
from pmmlib.base.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]  # Okabe and Ito's
MARKERS = "os^DvP"
DASHES = ["-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2))]
_PAGE_WIDTH = 11  # In inches.
_SMALL = 0.833  # The size of matplotlib's small letters, against its usual ones.
_LETTER = 0.085  # About the width of a letter in a tick label, in inches.
_NUMBERING = threading.Lock()  # pyplot gives two threads' new figures the same number, and then forgets one.


class Look(NamedTuple):
    """How one thing is drawn in every figure. Its marker and dashes tell it apart where colour cannot."""

    colour: str
    marker: str
    dashes: Any = "-"


LOOKS = {
    "truth": Look("#000000", "*", "--"),
    "restriction's value": Look("#AA7744", "d", "-."),
    "smoothed target": Look("#4477AA", "h", ":"),
    "observed": Look("#666666", "o"),
    # Restrictions and strategies. Arms take COLOURS, so these avoid them; most are from Paul Tol's muted scheme.
    "AC": Look("#332288", "o"),
    "CC": Look("#999933", "s"),
    "NC": Look("#CC6677", "^"),
    "kNC": Look("#44AA99", "v"),
    "J2R": Look("#882255", "D"),
    "CR": Look("#117733", "P"),
    "CIR": Look("#AA4499", "X"),
    "RD": Look("#8C510A", "<"),
    "NRI": Look("#6699CC", ">"),
    "composite": Look("#004488", "H"),
    # Surrogates.
    "kde": Look("#7755DD", "o"),
    "gaussian": Look("#33BBEE", "s"),
    "local-linear": Look("#EE3377", "^"),
    "spline": Look("#225555", "D"),
}
_ALIASES = {"MAR": "AC", "JR": "J2R", "0NC": "NC"}
_OTHER = Look("#997700", "p")  # A user's own restriction, or a blend.


def look_of(name: str) -> Look:
    """The look of the truth, a restriction, a strategy or a surrogate. Every kNC has the same."""
    capitals = name.strip().upper()
    capitals = _ALIASES.get(capitals, capitals)
    if re.fullmatch("[0-9]+NC", capitals):
        return LOOKS["kNC"]
    return LOOKS.get(name) or LOOKS.get(capitals, _OTHER)


def style_of_arm(position: int) -> dict[str, Any]:
    """The colour and marker of a trial's arm, counted from the control at 0, and of its contrast with the control."""
    return {"color": COLOURS[position % len(COLOURS)], "marker": MARKERS[position % len(MARKERS)]}


def wrapped(label: Any, width: int = 60, lines: int = 3) -> str:
    """A user's label, wrapped, as matplotlib must be given it to show it as it is and not as maths."""
    text = printable(label)
    if len(text) > width * lines:  # Long labels tend to differ at their ends.
        half = width * lines // 2 - 1
        text = f"{text[:half]}\N{HORIZONTAL ELLIPSIS}{text[-half:]}"
    return textwrap.fill(text, width, break_on_hyphens=False).replace("$", r"\$")


def width_in_inches(panel: Any) -> float:
    return panel.bbox.width / panel.figure.dpi


def set_title(panel: Any, label: Any) -> None:
    panel.set_title(wrapped(label, max(int(width_in_inches(panel) / _LETTER), 12)), fontsize="medium")


class Canvas:
    """The caller's axes, or a new figure whose rows of panels grow to make room for long labels and the legend."""

    def __init__(self, ax: Any, count: int, width: float = 3.4, height: float = 3.4, sharey: bool = False) -> None:
        self.owns_figure = ax is None
        if not self.owns_figure:
            self.panels = list(np.ravel(ax))
            if len(self.panels) != count:
                raise InputError(f"This plot has {count} panels and ax holds {len(self.panels)}. Give one Axes each.")
            self.figure: Figure = self.panels[0].figure.figure
            self.left = self.panels[:1]
            return
        import matplotlib.pyplot as plt

        self.rows = blocks_needed(count, max(int(_PAGE_WIDTH // width), 1))
        across = blocks_needed(count, self.rows)
        with _NUMBERING:
            self.figure = plt.figure(figsize=(max(width * across, 6.4), height * self.rows), layout="constrained")
        grid = self.figure.subplots(self.rows, across, squeeze=False, sharey=sharey)
        for spare in grid.flat[count:]:
            spare.remove()
        self.panels = list(grid.flat[:count])
        self.left = list(grid[:, 0])
        for panel in self.panels:
            panel.spines[["top", "right"]].set_visible(False)

    def _grow(self, inches: float) -> None:
        if self.owns_figure:
            self.figure.set_figheight(self.figure.get_figheight() + inches)

    def label(self, places: Any, names: Sequence[Any], y: str) -> None:
        """Name the places along x, upright if they would touch and thinned out if they still would, and the y axis."""
        labels = [wrapped(name, 16, 2) for name in names]
        need = _LETTER * max((len(line) for label in labels for line in label.splitlines()), default=0)
        panel = self.panels[0]
        places = np.asarray(places, float)
        scale = width_in_inches(panel) / np.ptp(panel.get_xlim())
        room = scale * np.diff(places).min(initial=np.inf)
        upright = need > max(room, 3 * _LETTER)
        if upright:
            self._grow(need * self.rows if self.owns_figure else 0)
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
        """A key of (label, artist) that covers nothing: under a new figure, or else under the caller's first axes."""
        labels = [wrapped(label, 60 if self.owns_figure else 40) for label, _ in entries]
        handles = [artist for _, artist in entries]
        longest = max((len(line) for label in labels for line in label.splitlines()), default=0)
        room = self.figure.get_figwidth() if self.owns_figure else width_in_inches(self.panels[0]) / _SMALL
        across = int(np.clip(room // (0.7 + 0.9 * _LETTER * longest), 1, len(labels)))
        if self.owns_figure:
            owner: Any = self.figure
            place: dict[str, Any] = {"loc": "outside lower center"}
        else:
            owner, place = self._under_first_panel()
        # The labels are set afterwards, because matplotlib may leave out those that start with an underscore.
        legend = owner.legend(handles, ["x"] * len(labels), ncols=across, frameon=False, **place)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
        height = legend.get_window_extent().height
        self._grow(height / self.figure.dpi)
        if not self.owns_figure and self.figure.get_layout_engine() is None:
            self._raise_panels(height)

    def _under_first_panel(self) -> tuple[Any, dict[str, Any]]:
        """The first panel, and the options that hang a legend just below its x axis's label."""
        from matplotlib.transforms import offset_copy

        panel = self.panels[0]
        axis = panel.xaxis.get_tightbbox()
        drop = (panel.bbox.y0 - axis.y0) / self.figure.dpi if axis else 0
        anchor = {"bbox_to_anchor": (0.5, 0), "bbox_transform": offset_copy(panel.transAxes, self.figure, y=-drop)}
        return panel, {"loc": "upper center", "fontsize": "small", "borderaxespad": 0.3} | anchor

    def _raise_panels(self, pixels: float) -> None:
        """Give up the foot of each panel, in a figure that does not make room by itself."""
        for panel in self.panels:
            box = panel.get_position()
            rise = box.height * min(pixels / panel.bbox.height, 0.5)
            panel.set_position([box.x0, box.y0 + rise, box.width, box.height - rise])
            panel.set_in_layout(True)  # Setting a position turns this off, and a later tight_layout needs it.
