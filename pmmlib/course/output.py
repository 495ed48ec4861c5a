"""One plot style, and one way to save a notebook's figures and tables."""

import io
import json
import os
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from PIL import Image as Bitmap
from PIL.PngImagePlugin import PngInfo

from pmmlib.base.canvas import COLOURS
from pmmlib.base.text import spreadsheet_text
from pmmlib.course.parameters import changed_parameters
from pmmlib.course.words import alert, in_words, kernel, say

DEFAULT_FOLDER = Path("../figures")
"""Every notebook's `output_dir` unless it is changed: the project's figures, as seen from its notebooks."""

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


def stamp_simulated(fig: Figure) -> None:
    """Write "simulated" across a figure.

    Parameters
    ----------
    fig : matplotlib.figure.Figure
        The figure to mark.

    Examples
    --------
    >>> from pmmlib.course import stamp_simulated
    >>> from matplotlib.figure import Figure
    >>> stamp_simulated(fig := Figure())
    >>> fig.texts[0].get_text()
    'simulated'
    """
    fig.text(0.5, 0.5, "simulated", size=40, color="grey", alpha=0.25, rotation=20, ha="center", va="center")


def _lettering(fig: Figure) -> list[tuple[str, list[int]]]:
    """Each text and legend with its box in pixels, so that two figures can be compared whatever drew their letters."""
    texts = [text for text in fig.findobj(Text) if text.get_visible() and text.get_text()]
    found = [(text.get_text(), Text.get_window_extent(text)) for text in texts]
    found += [("legend", legend.get_window_extent()) for legend in fig.findobj(Legend)]
    return [(words, [round(float(x)) for x in box.extents]) for words, box in found if np.isfinite(box.extents).all()]


def _as_text(value: object) -> object:
    """A user's label in a form that no spreadsheet takes for a formula."""
    return spreadsheet_text(value) if isinstance(value, str) else value


def _is_interactive() -> bool:
    """Whether a person is running the cell. JupyterLab offers the kernel a keyboard, and papermill does not."""
    request = kernel().get_parent() if kernel() else {}
    return bool(request.get("content", {}).get("allow_stdin"))


def _folder_for(output_dir: Path, prefix: str, simulated: bool) -> Path:
    """Where results go. See `Output`."""
    folder, redirected = output_dir.resolve(), os.environ.get("PMMLIB_FIGURES")
    committed = folder.name == "figures" and (folder.parent / "notebooks").is_dir()
    if redirected and (committed or output_dir == DEFAULT_FOLDER):
        return Path(redirected, "simulated") if simulated else Path(redirected)
    if output_dir == DEFAULT_FOLDER and Path.cwd().name != "notebooks" and not folder.is_dir():
        say("There is no folder ../figures, so results go to build/figures. Set output_dir to choose another.")
        return Path("build", "figures")
    if committed and simulated:
        return folder.parent / "build" / "simulated"
    if committed and changed_parameters and _is_interactive():
        alert("the results go to the project's folder build/changed/, and figures/ stays as it is.")
        return folder.parent / "build" / "changed"
    if committed and changed_parameters:
        _warn_of_replacing(folder, prefix)
    return output_dir


def _warn_of_replacing(figures: Path, prefix: str) -> None:
    if replaced := sorted(file.name for file in figures.glob(f"{prefix}_*")):
        cure = f"To get them back, run ./reproduce.sh restore {prefix[:2]}. To keep them next time, set output_dir."
        alert(f"this run replaces {in_words(replaced)} in figures/. {cure}")


class Output:
    """Write a notebook's figures and tables to a folder, and set the plot style.

    A notebook that runs away from the project makes no ``../figures`` outside its own folder: it writes to
    ``build/figures``, and says so. The environment variable ``PMMLIB_FIGURES`` names a folder to use in place of the
    committed one, so that a run can be compared with it.

    If `notice` has found a parameter changed, a run in JupyterLab writes to ``build/changed`` and not to the committed
    folder. A run by papermill does replace the committed files, since scripts read them, and says which.

    Parameters
    ----------
    output_dir : str or pathlib.Path
        The folder.
    prefix : str
        The start of each file's name, which is the notebook's number.
    simulated : bool, default=False
        Whether simulated data stand in for real ones. Such results are stamped, and never replace the committed ones:
        they go to ``build/simulated``, or to the folder ``simulated`` within ``PMMLIB_FIGURES``.

    Examples
    --------
    >>> from pmmlib.course import Output
    >>> Output("results", "01").folder.name
    'results'
    """

    def __init__(self, output_dir: str | Path, prefix: str, simulated: bool = False) -> None:
        self.prefix = prefix
        self.simulated = simulated
        self.folder = _folder_for(Path(output_dir), prefix, simulated)
        self.folder.mkdir(parents=True, exist_ok=True)
        notice = self.folder / f"{prefix}_SIMULATED.txt"
        if simulated:
            notice.write_text(f"The files {prefix}_* in this folder come from simulated data.\n")
        else:
            notice.unlink(missing_ok=True)
        plt.style.use(["default", STYLE])

    def figure(self, fig: Figure, name: str, description: str | None = None) -> None:
        """Save a figure as ``<prefix>_<name>.png``, show it once and close it.

        Parameters
        ----------
        fig : matplotlib.figure.Figure
            The finished figure.
        name : str
            The end of the file's name.
        description : str, default=None
            The alternative text, for readers who cannot see the figure. By default it is the name.

        Examples
        --------
        >>> from pmmlib.course import Output
        >>> import matplotlib.pyplot as plt
        >>> Output("results", "01").figure(plt.figure(), "empty", "An empty figure.")
        <IPython.core.display.Image object>
        """
        from IPython.display import Image, display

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
        display(Image(path.read_bytes(), alt=description or name.replace("_", " ")))

    def table(self, frame: pd.DataFrame | pd.Series, name: str, digits: int = 5) -> None:
        """Save a table as ``<prefix>_<name>.csv``.

        Parameters
        ----------
        frame : DataFrame or Series
            The table. An index that is named, or is not of integers, becomes columns.
        name : str
            The end of the file's name.
        digits : int, default=5
            The significant digits to keep.

        Examples
        --------
        >>> from pmmlib.course import Output
        >>> import pandas as pd
        >>> Output("results", "01").table(pd.DataFrame({"share": [1 / 3]}), "shares")
        >>> pd.read_csv("results/01_shares.csv").share.item()
        0.33333
        """
        frame = pd.DataFrame(frame)
        if isinstance(frame.columns, pd.MultiIndex):
            frame.columns = ["_".join(map(str, labels)) for labels in frame.columns]
        frame = frame.map(lambda x: float(f"{x:.{digits}g}") + 0.0 if isinstance(x, float) else x)  # no "-0.0"
        frame = frame.map(_as_text).rename(index=_as_text, columns=_as_text)
        labelled = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
        frame.to_csv(self.folder / f"{self.prefix}_{name}.csv", index=labelled, lineterminator="\n")
