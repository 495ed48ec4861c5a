"""A report's figures as PNG files, drawn with no window and whatever the user's own Matplotlib style."""

import io
import logging
import re
import warnings

from pmmlib.base.errors import DataWarning
from pmmlib.cli.report import Report


def draw(report: Report) -> dict[str, bytes]:
    """Each of the report's plots, by name."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # It remarks on its font cache and a read-only home.
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    images = {}
    with plt.style.context("default"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        for name, plot in report.plots.items():
            figure, image = plot(), io.BytesIO()
            if report.simulated:
                figure.suptitle("simulated data", x=0.995, ha="right", fontsize="small", color="dimgrey")
            figure.savefig(image, format="png", dpi=192)
            plt.close(figure)
            images[name] = image.getvalue()
    for remark in (str(warning.message) for warning in caught):
        if re.match("Glyph|Matplotlib currently does not support", remark):
            remark = "The figures' font lacks some letters of the labels. The tables show them all."
        warnings.warn(remark, DataWarning, stacklevel=2)
    return images
