"""Plain NumPy versions of the method, which share no code with pmmlib. All take monotone data."""

from collections.abc import Callable, Iterator

import numpy as np

Array = np.typing.NDArray[np.float64]
Imputer = Callable[[Array, int, int, np.random.Generator], Array]
WIDTHS = {"AC": 99, "3NC": 3, "NC": 0}
"""Each restriction as the k of kNC."""


def silverman(data: Array) -> Array:
    columns = [x[~np.isnan(x)] for x in data.T]
    ranges = [np.subtract(*np.percentile(x, [75, 25])) / 1.34 for x in columns]
    return np.array(
        [0.9 * min(x.std(ddof=1), r or np.inf) * len(x) ** -0.2 for x, r in zip(columns, ranges, strict=True)]
    )


def steps(data: Array, k: int) -> Iterator[tuple[int, Array, list[tuple[int, Array]]]]:
    """For each dropout time t: its rows, and for each later visit s the donors' rows."""
    times, d = (~np.isnan(data)).sum(axis=1), data.shape[1]
    for t in np.unique(times[times < d]):
        yield t, times == t, [(s, (times > s) & (times <= s + 1 + k)) for s in range(t, d)]


def as_printed(data: Array, k: int, draws: int, rng: np.random.Generator) -> Array:
    """Algorithm 1 as the paper prints it: one weight vector for each draw."""
    h, completed = silverman(data), np.tile(data, (draws, 1, 1))
    for _, rows, later in steps(data, k):
        pools = [(s, data[donors]) for s, donors in later]
        for x in (sample[i] for sample in completed for i in np.flatnonzero(rows)):
            for s, pool in pools:
                log_weights = -0.5 * (((x[:s] - pool[:, :s]) / h[:s]) ** 2).sum(axis=1)
                weights = np.exp(log_weights - log_weights.max())
                x[s] = rng.normal(pool[rng.choice(len(pool), p=weights / weights.sum()), s], h[s])
    return completed


def vectorised(data: Array, k: int, draws: int, rng: np.random.Generator) -> Array:
    """The baseline: float64 over all rows and draws of a pattern, with a matrix product, exp and cumsum a step."""
    h, completed = silverman(data), np.tile(data, (draws, 1, 1))
    scaled = data / h
    for _, rows, later in steps(data, k):
        x = np.tile(scaled[rows], (draws, 1))
        for s, donors in later:
            pool = scaled[donors]
            log_weights = x[:, :s] @ pool[:, :s].T - 0.5 * (pool[:, :s] ** 2).sum(axis=1)
            totals = np.exp(log_weights - log_weights.max(axis=1, keepdims=True)).cumsum(axis=1)
            picked = (totals < rng.random(len(x))[:, None] * totals[:, -1:]).sum(axis=1)
            x[:, s] = pool[picked, s] + rng.standard_normal(len(x))
        completed[:, rows] = (x * h).reshape(draws, -1, data.shape[1])
    return completed


def resamples(arms: list[Array], replicates: int, rng: np.random.Generator) -> Iterator[tuple[Array, int]]:
    """Each arm's resamples under each restriction, redrawn until they have donors."""
    for data, k, _ in ((data, k, b) for data in arms for k in WIDTHS.values() for b in range(replicates)):
        while True:
            sample = data[rng.integers(len(data), size=len(data))]
            if all(donors.any() for _, _, later in steps(sample, k) for _, donors in later):
                yield sample, k
                break


def workload(impute: Imputer, arms: list[Array], replicates: int, draws: int) -> Array:
    """The paper's analysis: the means of every resample."""
    rng = np.random.default_rng(0)
    return np.array([impute(x, k, draws, rng).mean(axis=(0, 1)) for x, k in resamples(arms, replicates, rng)])


def count_weights(arms: list[Array], replicates: int, draws: int) -> int:
    """How many kernel weights that analysis asks for, if a donor who is resampled twice is weighed once."""
    total = 0
    for sample, k in resamples(arms, replicates, np.random.default_rng(0)):
        patients = [row.tobytes() for row in sample]
        first = np.array([patients.index(patient) == i for i, patient in enumerate(patients)])
        total += sum(
            int(rows.sum() * first[donors].sum()) for _, rows, later in steps(sample, k) for _, donors in later
        )
    return draws * total


def least_squares(data: Array, draws: int, rng: np.random.Generator) -> Array:
    """Sequential least squares under AC, with normal errors that cancel in pairs, so that means are exact."""
    completed = np.tile(data, (draws, 1, 1))
    for s in range(1, data.shape[1]):
        seen = ~np.isnan(data[:, s])
        design = np.c_[np.ones(seen.sum()), data[seen, :s]]
        slopes = np.linalg.lstsq(design, data[seen, s])[0]
        sd = np.std(data[seen, s] - design @ slopes, ddof=s + 1)
        noise = rng.standard_normal((draws // 2, (~seen).sum()))
        completed[:, ~seen, s] = slopes[0] + completed[:, ~seen, :s] @ slopes[1:] + sd * np.r_[noise, -noise]
    return completed
