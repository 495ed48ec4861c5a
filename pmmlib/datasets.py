"""Three public data sets, fetched on demand, and simulated data whose truth is known.

The public files belong to others and are not shipped. A loader looks in the folder ``PMMLIB_DATA``, then in the
user's cache, then downloads from a pinned commit unless ``PMMLIB_OFFLINE=1``. It reads only a file with the right
SHA-256.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.errors import Argument, InputError
from pmmlib.base.ignoring import ignoring_warnings
from pmmlib.base.limits import check_table

__all__ = [
    "DataUnavailableError",
    "load_antidepressant",
    "load_panss",
    "load_panss_pooled",
    "simulate_panel",
    "simulate_trial",
    "simulated_means",
]


class DataUnavailableError(OSError):
    """A public data set is not on this machine and could not be downloaded.

    The message says what was tried, and gives the address from which to fetch the file by hand.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> try:
    ...     trial = pmm.datasets.load_panss()
    ... except pmm.datasets.DataUnavailableError:
    ...     trial = pmm.datasets.simulate_trial()
    >>> trial["arm"].nunique()
    3
    """


_HOST = "https://raw.githubusercontent.com"
_SOURCES = {
    "panss": (
        "cran/FLIM/f931c1823cc1128d795ffd3f6c2b3dbeb8e8d5c6",
        "c3c449fcb12ac2ddd9286092a3775e941df7a0f60fc1adc818498d5b87300a56",
    ),
    "Schizo_PANSS": (
        "cran/Surrogate/4bf68b1975dc81ba74d817d801c25467dc5405ab",
        "a866b7f9c22ab04216505d51fe43c25ac6c685a7927f94395c2d95b84aac4e0c",
    ),
    "antidepressant_data": (
        "insightsengineering/rbmi/c872d4ac7e5406ec50ae9fe4d56898c6ecb7ec03",
        "bdad3cc1f86798171d3f069b9ec21e73dff683656eb3dcfd96c16e6c5938c036",
    ),
}
"""For each data frame, its R package on GitHub at a pinned commit, and the SHA-256 of the file ``data/<name>.rda``."""
_POOLED_ROWS = slice(1362, 1884)
"""The rows of Schizo_PANSS that we infer to be the paper's trial. The file holds five trials, without labels."""


def load_panss() -> pd.DataFrame:
    """Load an extract of 150 patients from the paper's schizophrenia trial.

    The data come from Peter J. Diggle, and are shipped in the R package FLIM 1.2 (GPL-2). They are downloaded once.
    FLIM only numbers the arms. We infer their names from the observed means and dropout, and `load_panss_pooled`
    confirms which arm is risperidone. The extract does not state the dose.

    Returns
    -------
    DataFrame of shape (150, 7)
        One row for each patient. The column ``arm`` is "placebo", "haloperidol" or "risperidone". The columns 0, 1,
        2, 4, 6 and 8 hold the PANSS score in those weeks, with NaN after dropout. A lower score is better.

    Raises
    ------
    DataUnavailableError
        If the file is not on this machine and cannot be downloaded.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> try:
    ...     trial = pmm.datasets.load_panss()
    ... except pmm.datasets.DataUnavailableError:
    ...     trial = pmm.datasets.simulate_trial(n=50).drop(columns=-1)
    >>> list(trial.columns), len(trial)
    (['arm', 0, 1, 2, 4, 6, 8], 150)
    """
    long = _read("panss")
    arms = long["treat"].map({1: "haloperidol", 2: "placebo", 3: "risperidone"})
    return _widen(long["id"], arms, long["time"], long["Y"])


def load_panss_pooled() -> pd.DataFrame:
    """Load 513 patients of the paper's schizophrenia trial, with its six arms pooled into two.

    The data are part of ``Schizo_PANSS`` in the R package Surrogate 3.4.1 (Van der Elst and others; GPL-2 or later).
    They are downloaded once. That file holds five trials without labels, so it is our inference that these rows are
    the paper's trial. Notebook 06 gives the evidence. Nine further patients have no follow-up visit and are left out.

    Returns
    -------
    DataFrame of shape (513, 6)
        One row for each patient. The column ``arm`` is "risperidone" (at any of four doses) or "control" (placebo or
        haloperidol). The columns 1, 2, 4, 6 and 8 hold the change in the PANSS score from baseline to those weeks,
        with NaN where it was missed. The baseline itself is not given. Three patients skip a visit and return.

    Raises
    ------
    DataUnavailableError
        If the file is not on this machine and cannot be downloaded.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> try:
    ...     pooled = pmm.datasets.load_panss_pooled()
    ...     assert pooled["arm"].value_counts().to_dict() == {"risperidone": 342, "control": 171}
    ... except pmm.datasets.DataUnavailableError:
    ...     pooled = None
    """
    rows = _read("Schizo_PANSS").iloc[_POOLED_ROWS]
    trial = pd.DataFrame({week: rows[f"Week{week}"].astype(float) for week in (1, 2, 4, 6, 8)}).dropna(how="all")
    trial.insert(0, "arm", rows["Treat"].map({-1: "control", 1: "risperidone"}))
    return trial.reset_index(drop=True)


def load_antidepressant() -> pd.DataFrame:
    """Load the depression trial of the Drug Information Association's working group on missing data.

    The data derive from Goldstein et al. (2004), and are shipped in the R package rbmi 1.5.2 (Apache-2.0). They are
    downloaded once. The arm called "drug" is not one antidepressant: its patients were sampled from three active
    arms, to mask the trial. So the data serve to compare methods, and say nothing about any one drug.

    Returns
    -------
    DataFrame of shape (172, 6)
        One row for each patient. The column ``arm`` is "placebo" or "drug". The columns 0, 1, 2, 4 and 6 hold the
        HAMD-17 score in those weeks, with NaN where it was missed. A lower score is better. One patient misses week 2
        and returns, so the missingness is not monotone.

    Raises
    ------
    DataUnavailableError
        If the file is not on this machine and cannot be downloaded.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> try:
    ...     trial = pmm.datasets.load_antidepressant()
    ...     assert trial["arm"].value_counts().to_dict() == {"placebo": 88, "drug": 84}
    ... except pmm.datasets.DataUnavailableError:
    ...     trial = None
    """
    long = _read("antidepressant_data")
    visits = long.assign(week=long["VISIT"].astype(int).map({4: 1, 5: 2, 6: 4, 7: 6}), score=long["HAMDTL17"])
    baseline = long.assign(week=0, score=long["BASVAL"]).drop_duplicates("PATIENT")
    both = pd.concat([baseline, visits], ignore_index=True)
    return _widen(both["PATIENT"], both["THERAPY"].astype(str).str.lower(), both["week"], both["score"])


def _widen(patient: pd.Series, arm: pd.Series, week: pd.Series, score: pd.Series) -> pd.DataFrame:
    """A row for each patient, in the order of their numbers, with the arm and a column for each week."""
    labels = [patient.astype(int), arm.astype(str), week.astype(int)]
    rows = pd.MultiIndex.from_arrays(labels, names=["patient", "arm", None])
    return score.astype(float).set_axis(rows).unstack().reset_index("arm").reset_index(drop=True)


def _read(name: str) -> pd.DataFrame:
    path = _locate(f"{name}.rda", *_SOURCES[name])
    import rdata

    with ignoring_warnings("rdata", __name__, message="Missing constructor for R class"):  # A tibble is a data frame.
        return rdata.read_rda(path)[name]


def _locate(file: str, package: str, sha256: str) -> Path:
    """The first intact copy of the file, downloading one if need be."""
    import pooch

    from pmmlib.base.download import download

    url = f"{_HOST}/{package}/data/{file}"
    cache = Path(pooch.os_cache("pmmlib"))
    users_folder = os.environ.get("PMMLIB_DATA")
    folders = [Path(users_folder).expanduser(), cache] if users_folder else [cache]
    problems = []
    for folder in folders:
        path = folder / file
        if not path.is_file():
            problems.append(f"it is not in {folder}")
        elif pooch.file_hash(str(path)) != sha256:
            problems.append(f"{path} is damaged or another version (its SHA-256 is wrong)")
        else:
            return path
    if os.environ.get("PMMLIB_OFFLINE", "") not in ("", "0"):
        problems.append("PMMLIB_OFFLINE forbids a download")
    elif failure := download(url, cache / file, sha256):
        problems.append(f"the download failed ({failure})")
    else:
        return cache / file
    raise DataUnavailableError(
        f"Cannot get {file}: {'; '.join(problems)}. Download {url} into a folder and set the "
        "environment variable PMMLIB_DATA to that folder, or use pmmlib.datasets.simulate_trial()."
    )


def simulated_means() -> pd.DataFrame:
    """Return the means that `simulate_trial` would have if nobody dropped out.

    Returns
    -------
    DataFrame of shape (3, 7)
        One row for each arm, and one column for each week.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> pmm.datasets.simulated_means()[8].to_dict()
    {'placebo': 94.0, 'haloperidol': 85.0, 'risperidone': 75.0}
    """
    means = {
        "placebo": [92, 92, 91, 91, 92, 93, 94],
        "haloperidol": [92, 92, 88, 86, 85, 85, 85],
        "risperidone": [92, 92, 84, 80, 77, 76, 75],
    }
    frame = pd.DataFrame.from_dict(means, orient="index", columns=[-1, 0, 1, 2, 4, 6, 8], dtype=float)
    return frame.rename_axis("arm")


def simulate_trial(n: int = 87, seed: int | None = 0) -> pd.DataFrame:
    """Simulate a trial with the paper's design: three arms, seen in weeks -1, 0, 1, 2, 4, 6 and 8.

    Scores are a Gaussian AR(1) process around `simulated_means`, with standard deviation 17 and correlation 0.85
    between neighbouring visits. All patients are seen in weeks -1 and 0. Before the k-th later visit, a patient whose
    last score was x leaves for good with probability 0.03 + 0.02 k + 0.3 logistic((x - 105) / 7). That is missing at
    random, so the AC restriction is the right one.

    Parameters
    ----------
    n : int, default=87
        The number of patients in each arm.
    seed : int or None, default=0
        The seed of the random numbers. None takes a fresh one.

    Returns
    -------
    DataFrame of shape (3 * n, 8)
        One row for each patient, with the column ``arm`` and a column for each week, as in `load_panss`.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> trial = pmm.datasets.simulate_trial(n=50)
    >>> list(trial.columns), len(trial)
    (['arm', -1, 0, 1, 2, 4, 6, 8], 150)
    """
    arguments.count("n, the number of patients in each arm,", n)
    means = simulated_means()
    rows = len(means) * int(n)
    visits = means.shape[1]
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
    """Simulate one group of patients with dropout, for studying smoothing bias.

    The first visit X[1] is standard normal, and so is each error e. A patient leaves before visit s with probability
    logistic(X[s-1] - 2.2). That is missing at random, so the AC restriction is the right one.

    Parameters
    ----------
    shape : {"gaussian", "skewed", "curved"}
        How a visit follows from the one before it.

        - "gaussian": X[s] = 0.8 X[s-1] + 0.6 e
        - "skewed": X[s] = 0.8 X[s-1] + 0.6 (Exp(1) - 1)
        - "curved": X[s] = 0.5 X[s-1] + 0.8 abs(X[s-1]) - 0.7 + 0.5 e
    n : int
        The number of patients.
    seed : int or None, default=0
        The seed of the random numbers. None takes a fresh one.
    visits : int, default=6
        The number of visits.
    dropout : bool, default=True
        Whether patients leave; it is not a rate. If False, the same patients are returned with nothing missing.

    Returns
    -------
    DataFrame of shape (n, visits)
        One row for each patient, in the columns 1 to ``visits``, with NaN after dropout.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> panel = pmm.datasets.simulate_panel("gaussian", 200, visits=3)
    >>> full = pmm.datasets.simulate_panel("gaussian", 200, visits=3, dropout=False)
    >>> panel.shape, panel.fillna(full).equals(full)
    ((200, 3), True)
    """
    following = _PANELS[arguments.choice("shape", shape, _PANELS)]
    check_table(arguments.count("n", n), arguments.count("visits", visits), "The simulated panel")
    if np.ndim(dropout) or dropout not in (True, False):
        raise InputError(
            Argument("dropout"),
            f" says whether patients leave, and is not a rate. It must be True or False, not {dropout!r}. For another "
            "rate, hide values yourself in the complete panel that False gives, as notebook 12 does.",
        )
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, visits))
    for s in range(1, visits):
        x[:, s] = following(x[:, s - 1], rng)
    if dropout:
        leaves = rng.random((n, visits - 1)) < 1 / (1 + np.exp(2.2 - x[:, :-1]))
        x[:, 1:][np.logical_or.accumulate(leaves, axis=1)] = np.nan
    return pd.DataFrame(x, columns=range(1, visits + 1))
