"""The method of Chen and Sadinle (2019) on one page, in plain NumPy, for continuous data.

It is written to be read, and is far slower than the rest of pmmlib, with which it shares no code. The data X are an
array with a row for each patient, a column for each variable, and NaN for a missing value. Equation numbers are the
paper's (arXiv:1904.11085).
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


class NoDonors(ValueError):
    """A missing value has nobody to borrow from."""


def silverman(X: ArrayLike) -> Array:
    """Each column's bandwidth h by Silverman's rule: 0.9 min(sd, IQR / 1.34) m^(-1/5), on its m observed values."""
    bandwidths = []
    for column in np.asarray(X, float).T:
        seen = column[~np.isnan(column)]
        if len(np.unique(seen)) < 2:
            raise NoDonors("A column has fewer than two different values, so it has no bandwidth. Leave it out.")
        sd = seen.std(ddof=1)
        iqr = np.percentile(seen, 75) - np.percentile(seen, 25)
        spread = min(sd, iqr / 1.34) if iqr > 0 else sd
        bandwidths.append(0.9 * spread * len(seen) ** -0.2)
    return np.array(bandwidths)


def donors(observed: Mask, needed: Mask, restriction: str) -> Mask:
    """Which rows donate, when one variable is drawn given some others (Definitions 1 and 2; equations 3 and 5).

    `observed` marks the values of X that were seen. `needed` marks the variable to draw and those already known.
    A donor must have all the needed variables. The restriction says how many more it may have.
    """
    available = np.asarray(observed[:, needed].all(axis=1))
    if restriction == "AC":  # Available cases: everyone who can.
        return available
    if restriction == "CC":  # Complete cases: those who have everything.
        return np.asarray(observed.all(axis=1))
    k = restriction.removesuffix("NC") or "0"
    if restriction.endswith("NC") and k.isdigit():  # Neighbouring cases: at most k more variables; none for NC.
        return available & (observed[:, ~needed].sum(axis=1) <= int(k))
    raise ValueError(f"Unknown restriction {restriction!r}. Use 'CC', 'AC', 'NC' or a kNC such as '3NC'.")


def weights(history: Array, donor_histories: Array, h: Array) -> Array:
    """The weight W of each donor (equation 14): large when the donor's known values are close to the patient's.

    `history` is (draws, known variables), and the result is (draws, donors), with rows that add up to one.
    """
    distances = (history[:, None, :] - donor_histories) / h
    log_kernel = -0.5 * (distances**2).sum(axis=2)
    # Dividing by the largest kernel changes no weight, and keeps the others from all rounding to zero.
    kernel = np.exp(log_kernel - log_kernel.max(axis=1, keepdims=True))
    return kernel / kernel.sum(axis=1, keepdims=True)


def complete(X: ArrayLike, restriction: str = "AC", draws: int = 100, seed: int | None = 0) -> Array:
    """Algorithm 1: fill in every missing value `draws` (V) times. The result is (draws, rows, columns)."""
    data = np.asarray(X, float)
    if data.ndim != 2 or np.isinf(data).any():
        raise ValueError("X must have a row for each patient and hold finite numbers, with NaN for a missing value.")
    rng = np.random.default_rng(seed)
    observed, h = ~np.isnan(data), silverman(data)
    completed = np.tile(data, (draws, 1, 1))
    for patient in range(len(data)):
        known = observed[patient].copy()
        # The missing variables are drawn one after another, each given all that is known by then (equation 11).
        for target in np.flatnonzero(~observed[patient]):
            needed = known.copy()
            needed[target] = True
            pool = data[donors(observed, needed, restriction)]
            if len(pool) == 0:
                raise NoDonors(f"Under {restriction}, row {patient} has no donor for column {target}. Try 'AC'.")
            # The draw is from a mixture of kernels (equation 13): pick a donor by weight, then add kernel noise.
            W = weights(completed[:, patient, known], pool[:, known], h[known])
            picked = rng.multinomial(1, W).argmax(axis=1)
            completed[:, patient, target] = rng.normal(pool[picked, target], h[target])
            known = needed
    return completed


def bootstrap(
    X: ArrayLike,
    statistic: Callable[[Array], ArrayLike],
    restriction: str = "AC",
    replicates: int = 1000,
    draws: int = 100,
    level: float = 0.95,
    seed: int | None = 0,
) -> Array:
    """The percentile interval of section 4, as its lower and its upper end.

    `statistic` is given all completed rows, stacked as (draws x rows, columns). Each of the `replicates` (B) resamples
    the patients and repeats the whole method. A resample that lacks donors is drawn again.
    """
    data, rng = np.asarray(X, float), np.random.default_rng(seed)
    complete(data, restriction, draws=1)  # If the data themselves lack donors, say so at once.
    values = []
    for _attempt in range(20 * replicates):
        resample = data[rng.integers(len(data), size=len(data))]
        try:
            completed = complete(resample, restriction, draws, seed=int(rng.integers(2**63)))
        except NoDonors:
            continue
        values.append(statistic(completed.reshape(-1, data.shape[1])))
        if len(values) == replicates:
            tails = np.round([(1 - level) / 2, (1 + level) / 2], 12)
            return np.quantile(np.array(values), tails, axis=0, method="inverted_cdf")
    raise NoDonors(f"Under {restriction}, nearly every resample lacks donors. Try 'AC'.")
