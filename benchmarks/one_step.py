"""The time of the bootstrap's interval for the last visit's mean, over that of notebook 11's one-step interval.

The data are gaussian panels of six visits. All runs use one thread, and include the fitting.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import softmax

import pmmlib as pmm
from pmmlib.textbook import donors, silverman
from tools.project import ROOT, read_source, tags

from .baselines import Array
from .measure import chosen_parts, in_turn, show

SIZES = ("200", "1000")
REPLICATES = 1000
ONE_STEP_CALLS = 20  # A single call is too short to time well.


def from_notebook() -> Callable[..., dict[str, float]]:
    """The function `one_step`, from the notebook's cells that are tagged ``one-step``."""
    names: dict[str, Any] = {"np": np, "cdist": cdist, "softmax": softmax, "donors": donors}
    for cell in read_source(ROOT / "notebooks/11_open_problems.py").cells:
        if "one-step" in tags(cell):
            exec(cell.source, names)
    return names["one_step"]


def bootstrap(panel: Array, surrogate: str, draws: int) -> pd.DataFrame:
    model = pmm.fit(panel, surrogate=surrogate)
    return pmm.bootstrap(model, pmm.Mean(panel.shape[1] - 1), REPLICATES, draws, n_jobs=1).to_frame()


def time_ratios(patients: int) -> dict[str, float]:
    panel = pmm.datasets.simulate_panel("gaussian", patients).to_numpy()
    one_step = from_notebook()
    runs: dict[str, Callable[[], Any]] = {
        f"{surrogate}, {draws} draws": partial(bootstrap, panel, surrogate, draws)
        for surrogate in ("kde", "spline")
        for draws in (100, 2)
    }
    runs["one-step"] = lambda: [one_step(panel, "AC", silverman(panel)) for _ in range(ONE_STEP_CALLS)]
    times = in_turn(runs)
    one_step_time = times.pop("one-step") / ONE_STEP_CALLS
    return {"patients": patients, "one-step, ms": 1000 * one_step_time, **(times / one_step_time)}


def main() -> None:
    options = chosen_parts(argparse.ArgumentParser(description=__doc__), SIZES)
    warnings.simplefilter("ignore", pmm.DataWarning)
    ratios = pd.DataFrame([time_ratios(int(size)) for size in options.parts])
    show(f"The time of {REPLICATES} replicates over the one-step interval's", ratios)


if __name__ == "__main__":
    main()
