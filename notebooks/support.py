"""What the notebooks share: one plot style, one way to save a figure or a table, and help with parameters."""

import io
import json
import os
import textwrap
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Image, display
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from PIL import Image as Bitmap
from PIL.PngImagePlugin import PngInfo

ROOT = Path(__file__).resolve().parent.parent
FIGURES = ROOT / "figures"

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
"""Okabe and Ito's colour-blind-safe palette; in a plot they are also "C0", "C1" and so on."""

STYLE: dict[str, Any] = {
    "axes.prop_cycle": plt.cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.figsize": (7, 3.6),
    "font.family": "DejaVu Sans",
    "legend.frameon": False,
    "text.hinting": "no_hinting",  # hinted text changes width with the FreeType version, and the layout with it
}


def listed(items: Any) -> list[Any]:
    """A parameter as a list. Papermill may pass a list, comma-separated text, one number or None."""
    if isinstance(items, str):
        return [item.strip() for item in items.split(",") if item.strip()]
    return [] if items is None else list(items) if isinstance(items, list | tuple) else [items]


def real_trial(dataset: str, name: str, load: Callable[[], pd.DataFrame]) -> pd.DataFrame | None:
    """The real data called ``name``, or None where a simulated trial is to stand in. Only "auto" falls back."""
    from pmmlib.datasets import DataUnavailableError

    if dataset not in ("auto", name, "simulated"):
        raise ValueError(f"The parameter dataset is {dataset!r}. Use 'auto', {name!r} or 'simulated'.")
    try:
        return None if dataset == "simulated" else load()
    except DataUnavailableError:
        if dataset == name:
            raise
        say(f"The real data cannot be had. Call pmmlib.datasets.{load.__name__}() to see why, and how to get them.")
        return None


def say(*paragraphs: object) -> None:
    """Print sentences that were computed, wrapped to the page."""
    for paragraph in paragraphs:
        print(textwrap.fill(str(paragraph), 100, subsequent_indent="  ", break_on_hyphens=False))


def plain_warnings() -> None:
    """Show each warning as a sentence, without the file and line that raised it."""
    warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")


def stamp_simulated(fig: Figure) -> None:
    """Write "simulated" across the figure."""
    fig.text(0.5, 0.5, "simulated", size=40, color="grey", alpha=0.25, rotation=20, ha="center", va="center")


def _lettering(fig: Figure) -> list[tuple[str, list[int]]]:
    """Each text and legend with its box in pixels, so that two figures can be compared whatever drew their letters."""
    texts = [text for text in fig.findobj(Text) if text.get_visible() and text.get_text()]
    found = [(text.get_text(), Text.get_window_extent(text)) for text in texts]
    found += [("legend", legend.get_window_extent()) for legend in fig.findobj(Legend)]
    return [(words, [round(float(x)) for x in box.extents]) for words, box in found if np.isfinite(box.extents).all()]


class Output:
    """Writes a notebook's results as ``<output_dir>/<prefix>_<name>.png`` and ``.csv``.

    Results from simulated stand-in data never replace the committed ones: they go to ``build/simulated``. The
    environment variable ``PMMLIB_FIGURES`` names a folder to use in place of the committed one, so that a run can be
    compared with it; simulated results then go to that folder's ``simulated``.
    """

    def __init__(self, output_dir: str | Path, prefix: str, simulated: bool = False) -> None:
        self.prefix = prefix
        self.simulated = simulated
        self.folder = Path(output_dir)
        if self.folder.resolve() == FIGURES.resolve():
            if redirected := os.environ.get("PMMLIB_FIGURES"):
                self.folder = Path(redirected, "simulated") if simulated else Path(redirected)
            elif simulated:
                self.folder = ROOT / "build" / "simulated"
        self.folder.mkdir(parents=True, exist_ok=True)
        notice = self.folder / f"{prefix}_SIMULATED.txt"
        if simulated:
            notice.write_text(f"The files {prefix}_* in this folder come from simulated data.\n")
        else:
            notice.unlink(missing_ok=True)
        plt.style.use(["default", STYLE])

    def figure(self, fig: Figure, name: str) -> None:
        """Save the figure, show it once and close it."""
        if self.simulated:
            stamp_simulated(fig)
        drawn = io.BytesIO()
        fig.set_dpi(110)
        fig.savefig(drawn, format="png", dpi=110)  # no tight box: the size in pixels must not depend on the font
        notes = PngInfo()
        notes.add_text("lettering", json.dumps(_lettering(fig)), zip=True)
        plt.close(fig)
        path = self.folder / f"{self.prefix}_{name}.png"
        palette = Bitmap.open(drawn).convert("RGB").quantize(256, Bitmap.Quantize.MAXCOVERAGE)
        palette.save(path, optimize=True, pnginfo=notes)
        display(Image(path.read_bytes(), alt=name.replace("_", " ")))

    def table(self, frame: pd.DataFrame | pd.Series, name: str, digits: int = 5) -> None:
        """Save the table, to ``digits`` significant digits. An index that is named or not integer becomes columns."""
        frame = pd.DataFrame(frame)
        if isinstance(frame.columns, pd.MultiIndex):
            frame.columns = ["_".join(map(str, labels)) for labels in frame.columns]
        frame = frame.map(lambda x: float(f"{x:.{digits}g}") + 0.0 if isinstance(x, float) else x)  # no "-0.0"
        labelled = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
        frame.to_csv(self.folder / f"{self.prefix}_{name}.csv", index=labelled, lineterminator="\n")
