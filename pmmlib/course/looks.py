"""The library's looks as arguments for matplotlib, as in `ax.plot(x, y, **line("AC"))`.

A name is "truth", "smoothed target", "observed", a restriction, a strategy or a surrogate. It is also the label in the
key. Further keywords replace or add to what is returned.
"""

from typing import Any

from pmmlib.base.canvas import look_of, look_of_arm


def colour(name: str) -> str:
    """The colour alone, for bands, bars and text."""
    return look_of(name).colour


def line(name: str, **changes: Any) -> dict[str, Any]:
    """A curve with no markers, for `plot`, `axhline` and `axvline`."""
    return {"color": colour(name), "linestyle": look_of(name).dashes, "label": name} | changes


def look(name: str, **changes: Any) -> dict[str, Any]:
    """Markers joined by a line, for `plot` and `errorbar`."""
    return line(name, marker=look_of(name).marker) | changes


def points(name: str, **changes: Any) -> dict[str, Any]:
    """Markers with no line, for `plot` and `errorbar`."""
    return look(name, linestyle="none") | changes


def arm(position: int, **changes: Any) -> dict[str, Any]:
    """An arm's colour and marker, counted from the control at 0. A contrast with the control takes its arm's."""
    chosen = look_of_arm(position)
    return {"color": chosen.colour, "marker": chosen.marker} | changes


def key(fig: Any, columns: int = 4) -> None:
    """One key under the figure for everything that has a label in any panel, with each label once."""
    entries: dict[str, Any] = {}
    for panel in fig.axes:
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    fig.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
