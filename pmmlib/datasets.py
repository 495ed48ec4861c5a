"""Two public trials, fetched on demand, and simulated data whose truth is known.

The public files belong to others and are not shipped. A loader looks in the folder ``PMMLIB_DATA``, then in the
user's cache, then downloads from a pinned commit unless ``PMMLIB_OFFLINE=1``. It reads only a file with the right
SHA-256.
"""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.limits import check_table

__all__ = [
    "DataUnavailableError",
    "load_antidepressant",
    "load_panss",
    "simulate_panel",
    "simulate_trial",
    "simulated_means",
]


class DataUnavailableError(OSError):
    """A public data set is not on this machine and could not be downloaded."""


@dataclass(frozen=True)
class _Source:
    """The file ``data/<name>.rda`` of an R package on GitHub, holding one data frame of that name."""

    name: str
    repository: str
    commit: str
    sha256: str

    @property
    def file(self) -> str:
        return f"{self.name}.rda"

    @property
    def url(self) -> str:
        return f"{_HOST}/{self.repository}/{self.commit}/data/{self.file}"


_HOST = "https://raw.githubusercontent.com"
_PANSS = _Source(
    "panss",
    "cran/FLIM",
    "f931c1823cc1128d795ffd3f6c2b3dbeb8e8d5c6",
    "c3c449fcb12ac2ddd9286092a3775e941df7a0f60fc1adc818498d5b87300a56",
)
_ANTIDEPRESSANT = _Source(
    "antidepressant_data",
    "insightsengineering/rbmi",
    "c872d4ac7e5406ec50ae9fe4d56898c6ecb7ec03",
    "bdad3cc1f86798171d3f069b9ec21e73dff683656eb3dcfd96c16e6c5938c036",
)


def load_panss() -> pd.DataFrame:
    """A 150-patient extract of the paper's schizophrenia trial (Peter J. Diggle; R package FLIM 1.2, GPL-2).

    One row a patient: ``arm`` ("placebo", "haloperidol" or "risperidone"), then the PANSS score in the columns
    0, 1, 2, 4, 6 and 8 (weeks), NaN after dropout. FLIM only numbers the arms: the names are inferred from their
    observed means and dropout. Raises `DataUnavailableError` where the file cannot be had.
    """
    long = _read(_PANSS)
    arms = long["treat"].map({1: "haloperidol", 2: "placebo", 3: "risperidone"})
    return _widen(long["id"], arms, long["time"], long["Y"])


def load_antidepressant() -> pd.DataFrame:
    """The DIA working group's 172-patient depression trial (Goldstein et al. 2004; R package rbmi 1.5.2, Apache-2.0).

    One row a patient: ``arm`` ("placebo" or "drug"), then the HAMD-17 score in the columns 0, 1, 2, 4 and 6 (weeks),
    NaN where missed. One patient misses week 2 and returns, so the data are not monotone. Raises
    `DataUnavailableError` where the file cannot be had.
    """
    long = _read(_ANTIDEPRESSANT)
    visits = long.assign(week=long["VISIT"].astype(int).map({4: 1, 5: 2, 6: 4, 7: 6}), score=long["HAMDTL17"])
    baseline = long.assign(week=0, score=long["BASVAL"]).drop_duplicates("PATIENT")
    both = pd.concat([baseline, visits], ignore_index=True)
    return _widen(both["PATIENT"], both["THERAPY"].astype(str).str.lower(), both["week"], both["score"])


def _widen(patient: pd.Series, arm: pd.Series, week: pd.Series, score: pd.Series) -> pd.DataFrame:
    long = pd.DataFrame(
        {"patient": patient.astype(int), "arm": arm.astype(str), "week": week.astype(int), "score": score.astype(float)}
    )
    wide = long.pivot(index=["patient", "arm"], columns="week", values="score")
    return wide.reset_index("arm").reset_index(drop=True).rename_axis(columns=None)


def _read(source: _Source) -> pd.DataFrame:
    path = _locate(source)
    import rdata

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor for R class")  # a tibble is read as a data frame
        return rdata.read_rda(path)[source.name]


def _locate(source: _Source) -> Path:
    """The first intact copy of the file, downloading one if need be."""
    import pooch

    from pmmlib.base.download import download

    cache = Path(pooch.os_cache("pmmlib"))
    own = os.environ.get("PMMLIB_DATA")
    problems = []
    for folder in [Path(own).expanduser(), cache] if own else [cache]:
        path = folder / source.file
        if not path.is_file():
            problems.append(f"it is not in {folder}")
        elif pooch.file_hash(str(path)) != source.sha256:
            problems.append(f"{path} is damaged or another version (its SHA-256 is wrong)")
        else:
            return path
    if os.environ.get("PMMLIB_OFFLINE", "") not in ("", "0"):
        problems.append("PMMLIB_OFFLINE forbids a download")
    elif failure := download(source.url, cache / source.file, source.sha256):
        problems.append(f"the download failed ({failure})")
    else:
        return cache / source.file
    raise DataUnavailableError(
        f"Cannot get {source.file}: {'; '.join(problems)}. Download {source.url} into a folder and set the "
        "environment variable PMMLIB_DATA to that folder, or use pmmlib.datasets.simulate_trial()."
    )


def simulated_means() -> pd.DataFrame:
    """The true means of `simulate_trial`, had nobody dropped out: one row an arm, one column a week."""
    means = {
        "placebo": [92, 92, 91, 91, 92, 93, 94],
        "haloperidol": [92, 92, 88, 86, 85, 85, 85],
        "risperidone": [92, 92, 84, 80, 77, 76, 75],
    }
    frame = pd.DataFrame.from_dict(means, orient="index", columns=[-1, 0, 1, 2, 4, 6, 8], dtype=float)
    return frame.rename_axis("arm")


def simulate_trial(n: int = 87, seed: int | None = 0) -> pd.DataFrame:
    """A simulated trial with the paper's design: three arms of ``n`` patients, seen in weeks -1, 0, 1, 2, 4, 6 and 8.

    The table has the shape of `load_panss`. Scores are a Gaussian AR(1) process around `simulated_means`, with
    standard deviation 17 and correlation 0.85 between neighbouring visits. All patients are seen in weeks -1 and 0.
    Before the k-th later visit, one whose last score was x leaves for good with probability
    0.03 + 0.02 k + 0.3 logistic((x - 105) / 7). That is missing at random, so the AC restriction is the right one.
    """
    arguments.count("n, the number of patients in each arm,", n)
    means = simulated_means()
    rows, visits = len(means) * int(n), means.shape[1]
    check_table(rows, visits, "The simulated trial")
    rng = np.random.default_rng(seed)

    noise = rng.standard_normal((rows, visits))
    for s in range(1, visits):
        noise[:, s] = 0.85 * noise[:, s - 1] + np.sqrt(1 - 0.85**2) * noise[:, s]
    scores = np.repeat(means.to_numpy(), n, axis=0) + 17 * noise

    hazard = 0.03 + 0.02 * np.arange(1, visits - 1) + 0.3 / (1 + np.exp((105 - scores[:, 1:-1]) / 7))
    leaves = rng.random(hazard.shape) < hazard
    scores[:, 2:][np.logical_or.accumulate(leaves, axis=1)] = np.nan

    trial = pd.DataFrame(scores, columns=means.columns)
    trial.insert(0, "arm", means.index.repeat(n))
    return trial


_PANELS = {
    "gaussian": lambda x, rng: 0.8 * x + 0.6 * rng.standard_normal(len(x)),
    "skewed": lambda x, rng: 0.8 * x + 0.6 * (rng.exponential(size=len(x)) - 1),
    "curved": lambda x, rng: 0.5 * x + 0.8 * np.abs(x) - 0.7 + 0.5 * rng.standard_normal(len(x)),
}


def simulate_panel(shape: str, n: int, seed: int | None = 0, *, visits: int = 6, dropout: bool = True) -> pd.DataFrame:
    """One sample of ``n`` patients in the columns 1 to ``visits``, for studying smoothing bias.

    X[1] is standard normal, and so is each e. A patient leaves before visit s with probability
    logistic(X[s-1] - 2.2), so AC is right. Without ``dropout`` the same patients come back complete.

    - "gaussian": X[s] = 0.8 X[s-1] + 0.6 e
    - "skewed": X[s] = 0.8 X[s-1] + 0.6 (Exp(1) - 1)
    - "curved": X[s] = 0.5 X[s-1] + 0.8 |X[s-1]| - 0.7 + 0.5 e
    """
    following = _PANELS[arguments.choice("shape", shape, _PANELS)]
    check_table(arguments.count("n", n), arguments.count("visits", visits), "The simulated panel")
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, visits))
    for s in range(1, visits):
        x[:, s] = following(x[:, s - 1], rng)
    if dropout:
        leaves = rng.random((n, visits - 1)) < 1 / (1 + np.exp(2.2 - x[:, :-1]))
        x[:, 1:][np.logical_or.accumulate(leaves, axis=1)] = np.nan
    return pd.DataFrame(x, columns=range(1, visits + 1))
