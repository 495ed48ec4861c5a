"""What users would otherwise run. Each fits its own model, at its default settings, and none is the paper's method."""

import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from .baselines import Array

Rival = Callable[[list[Array], int], tuple[list[Array], float]]
"""From data sets and a number of imputations: each one's completed samples, and the seconds spent imputing."""

_MICE = """
arguments <- commandArgs(TRUE); suppressMessages(library(mice)); set.seed(0)
long <- read.csv(arguments[1]); sets <- split(long[-1], long$set)
invisible(mice(sets[[1]], m = 1, printFlag = FALSE))
seconds <- system.time(fits <- lapply(sets, mice, m = as.integer(arguments[2]), printFlag = FALSE))[["elapsed"]]
completed <- lapply(fits, function(fit) complete(fit, "long")[names(long)[-1]])
write.csv(do.call(rbind, completed), arguments[1], row.names = FALSE)
cat(seconds)
"""


def r_mice(sets: list[Array], draws: int) -> tuple[list[Array], float]:
    """Predictive mean matching, five iterations. R's start-up and the files are not timed."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sets.csv")
        pd.concat(dict(enumerate(map(pd.DataFrame, sets))), names=["set"]).droplevel(1).to_csv(path)
        done = subprocess.run(
            ["Rscript", "-", path, str(draws)], input=_MICE, text=True, capture_output=True, check=True
        )
        parts = np.split(pd.read_csv(path).to_numpy(float), np.cumsum([draws * len(x) for x in sets])[:-1])
    return [part.reshape(draws, *x.shape) for part, x in zip(parts, sets, strict=True)], float(done.stdout)


def _timed(impute: Callable[[Array, int], Array], sets: list[Array], draws: int) -> tuple[list[Array], float]:
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        return [impute(x, draws) for x in sets], time.perf_counter() - start


def iterative_imputer(sets: list[Array], draws: int) -> tuple[list[Array], float]:
    """Bayesian ridge regressions, ten iterations, drawing from the posterior."""
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    def impute(x: Array, draws: int) -> Array:
        imputers = (IterativeImputer(sample_posterior=True, skip_complete=True, random_state=v) for v in range(draws))
        return np.array([imputer.fit_transform(x) for imputer in imputers])

    return _timed(impute, sets, draws)


def statsmodels_mice(sets: list[Array], draws: int) -> tuple[list[Array], float]:
    """Predictive mean matching in one chain, with its MICE class's ten cycles of burn-in and three between draws."""
    from statsmodels.imputation.mice import MICEData

    def impute(x: Array, draws: int) -> Array:
        chain, completed = MICEData(pd.DataFrame(x).add_prefix("x")), []
        for cycles in [10] + [4] * (draws - 1):
            chain.update_all(cycles)
            completed.append(chain.data.to_numpy(copy=True))
        return np.array(completed)

    return _timed(impute, sets, draws)


def installed(*wanted: Rival) -> dict[str, Rival]:
    """Those that are here, by name. The others are skipped with a message."""
    has_mice = (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", "library(mice)"], capture_output=True).returncode
    )
    known = {
        r_mice: ("R's mice", has_mice, "Debian's r-cran-mice"),
        statsmodels_mice: ("statsmodels' MICE", find_spec("statsmodels"), "the benchmarks extra"),
        iterative_imputer: ("scikit-learn's IterativeImputer", find_spec("sklearn"), "the benchmarks extra"),
    }
    found = {}
    for rival in wanted:
        name, present, cure = known[rival]
        if present:
            found[name] = rival
        else:
            print(f"Skipping {name}: install {cure}.")
    return found
