"""Scales, tilts, rare events, strategies and warnings: figures of docs/evidence.md."""

import argparse
import warnings
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import pmmlib as pmm
from pmmlib.base.arrays import Floats

from .measure import show
from .simulated import WEEKS, counts_with_zeros, followed_after_stopping, null_trial, rare_events, two_arms

SURROGATES = ["kde", "spline", "gaussian"]
SEED = 11  # Not one that the tests use.


def mean_and_error(values: Any, scale: float = 1, digits: int = 3) -> str:
    return f"{scale * np.mean(values):+.{digits}f} ± {scale * stats.sem(values):.{digits}f}"


def percent(flags: Any) -> str:
    return mean_and_error(np.asarray(flags, float), 100, 1)[1:]


def _count_errors(shape: str, dropout: str, surrogate: str, seed: int) -> list[float]:
    """How far the completed data's mean and share of zeros lie from the full data's, with and without a scale."""
    seen, full = counts_with_zeros(300, seed, dropout, shape)
    declared = np.asarray(pmm.fit(seen, surrogate=surrogate, bounds=(0, None), step=1).sample(10, seed))[..., -1]
    undeclared = np.asarray(pmm.fit(seen, surrogate=surrogate).sample(10, seed))[..., -1]
    return [f(x) - f(full[3]) for x in (declared, undeclared) for f in (np.mean, lambda y: np.mean(y <= 0))]


def counts(sets: int, jobs: int) -> pd.DataFrame:
    rows = []
    for shape, dropout in [("gamma", "by chance"), ("gamma", "when high"), ("lognormal", "when high")]:
        for surrogate in SURROGATES:
            errors = np.array(
                pmm.study(partial(_count_errors, shape, dropout, surrogate), sets, seed=SEED, n_jobs=jobs)
            )
            names = ["mean", "zeros", "mean, undeclared", "zeros, undeclared"]
            about = {"rates": shape, "dropout": dropout, "surrogate": surrogate}
            rows.append(about | dict(zip(names, map(mean_and_error, errors.T), strict=True)))
    return pd.DataFrame(rows)


def _covers(surrogate: str, seed: int) -> list[bool]:
    """Whether the intervals for the last visit's mean, which is 1, and share of zeros, 1 / sqrt(3), hold them."""
    seen, _ = counts_with_zeros(300, seed, "when high")
    model = pmm.fit(seen, surrogate=surrogate, bounds=(0, None), step=1)
    targets = [(pmm.Mean(3), 1.0), (pmm.Proportion(3, at_most=0), 3**-0.5)]
    rows = [(pmm.bootstrap(model, what, 199, 2, seed).to_frame().iloc[0], truth) for what, truth in targets]
    return [row.lower <= truth <= row.upper for row, truth in rows]


def coverage(sets: int, jobs: int) -> pd.DataFrame:
    rows = []
    for surrogate in SURROGATES[:2]:
        mean, zeros = np.transpose(pmm.study(partial(_covers, surrogate), sets, seed=SEED, n_jobs=jobs))
        rows.append({"surrogate": surrogate, "mean": percent(mean), "zeros": percent(zeros)})
    return pd.DataFrame(rows)


def _scores(rng: np.random.Generator, n: int) -> tuple[Floats, Floats]:
    """A first visit, and the chance of each whole value at the second: a rounded normal with a floor at zero."""
    first = rng.normal(12, 6, n).clip(0).round()
    return first, np.diff(stats.norm.cdf(np.r_[-np.inf, np.arange(60) + 0.5, np.inf], 0.85 * first[:, None] - 1, 4.5))


def _poisson(rng: np.random.Generator, n: int) -> tuple[Floats, Floats]:
    first = rng.poisson(rng.gamma(2, 1.5, n)) * 1.0
    return first, stats.poisson.pmf(np.arange(80), 0.2 + 0.6 * first[:, None])


def _ratings(rng: np.random.Generator, n: int) -> tuple[Floats, Floats]:
    """60% keep their rating of 0 to 4, and the others get one at random."""
    first = rng.integers(0, 5, n)
    return first * 1.0, 0.08 + 0.6 * np.eye(5)[first]


def _tilt_errors(population: Any, n: int, tilt: float, seed: int) -> list[float]:
    """The exact shift of the dropouts' mean, and the errors of the spline and the Gaussian surrogate in that mean."""
    rng = np.random.default_rng(seed)
    first, chances = population(rng, n)
    values, missing = np.arange(chances.shape[1]), rng.random(n) < 0.25
    second = (rng.random((n, 1)) > chances.cumsum(axis=1)).sum(axis=1)
    weights = chances[missing] * np.exp(tilt * values)
    exact = np.mean(weights @ values / weights.sum(axis=1))
    wide = two_arms(np.c_[first, second], np.c_[first, np.where(missing, np.nan, second)])
    run = partial(pmm.treatment_effects, wide, "arm", [0, 1], "AC", 2, 40, seed, tilt={"drug": tilt})
    means = np.array([run(surrogate=surrogate).means().estimate.iloc[-1] for surrogate in SURROGATES[1:]])
    imputed = (n * means - second[~missing].sum()) / missing.sum()
    return [exact - np.mean(chances[missing] @ values), *(imputed - exact)]


def tilts(sets: int, jobs: int) -> pd.DataFrame:
    rows = []
    for population, amounts in {_scores: (0.1, 0.4), _poisson: (-0.7, 0.7), _ratings: (1,)}.items():
        for tilt, n in product(amounts, (100, 400)):
            found = np.array(pmm.study(partial(_tilt_errors, population, n, tilt), sets // 4, seed=SEED, n_jobs=jobs))
            about = {"outcome": population.__name__[1:], "tilt": tilt, "n": n}
            cells = (mean_and_error(column, digits=2) for column in found.T)
            rows.append(about | dict(zip(["exact shift", *SURROGATES[1:]], cells, strict=True)))
    return pd.DataFrame(rows)


def _rare(rate: float, surrogate: str, seed: int) -> tuple[bool, bool]:
    effects = pmm.treatment_effects(rare_events(100, seed, rate), "arm", None, "AC", 199, 5, seed, surrogate=surrogate)
    return effects.summary().p_value.iloc[-1] < 0.05, "too few events to test at visit 4" in " ".join(effects.notes)


def rare(sets: int, jobs: int) -> pd.DataFrame:
    rows = []
    for rate in (0.005, 0.01, 0.03, 0.1):
        for surrogate in SURROGATES[:2]:
            significant, warned = np.transpose(pmm.study(partial(_rare, rate, surrogate), sets, seed=SEED, n_jobs=jobs))
            shares = {"p < 0.05": significant, "warned": warned, "p < 0.05, unwarned": significant & ~warned}
            rows.append({"rate": rate, "surrogate": surrogate} | {key: percent(x) for key, x in shares.items()})
    return pd.DataFrame(rows)


def _strategy_errors(strategy: str, seed: int) -> list[float]:
    wide, full = followed_after_stopping(strategy, 300, seed)
    rule = pmm.ByReason("reason", {"stopped": strategy}, at="at")
    run = partial(pmm.treatment_effects, wide, "arm", range(5), rule, 2, 10, seed, control="placebo")
    truth = full[300:, -1].mean() - full[:300, -1].mean()
    return [run(surrogate=surrogate).to_frame().estimate.iloc[-1] - truth for surrogate in SURROGATES]


def strategies(sets: int, jobs: int) -> pd.DataFrame:
    rows = []
    for strategy in ("AC", "J2R", "CIR", "CR", "RD"):
        errors = np.array(pmm.study(partial(_strategy_errors, strategy), sets // 4, seed=SEED, n_jobs=jobs))
        rows.append({"strategy": strategy} | dict(zip(SURROGATES, map(mean_and_error, errors.T), strict=True)))
    return pd.DataFrame(rows)


def _doubts_baseline(visits: list[int], covariates: list[Any], seed: int) -> bool:
    wide = null_trial(100, seed, "random").rename(columns={0: "score"} if "score" in covariates else {})
    options: dict[str, Any] = {"covariates": covariates, "effect": "ancova", "surrogate": "gaussian"}
    notes = pmm.treatment_effects(wide, "arm", visits, "AC", 2, 1, **options).notes
    return any("baseline, but" in note or "look like" in note for note in notes)


def baselines(sets: int, jobs: int) -> pd.DataFrame:
    requests = {
        "right": (WEEKS, ["age", "sex", "bmi"]),
        "the baseline is a covariate, named 0": (WEEKS[1:], [0, "age"]),
        "the baseline is a covariate, named 'score'": (WEEKS[1:], ["score", "age"]),
    }
    found = {
        name: pmm.study(partial(_doubts_baseline, *request), sets, seed=SEED, n_jobs=jobs)
        for name, request in requests.items()
    }
    return pd.DataFrame({"request": list(found), "warned (%)": list(map(percent, found.values()))})


PARTS = {
    "counts": ("Bias on counts with many zeros, with bounds=(0, None) and step=1", counts),
    "coverage": ("Coverage (%) on those counts, with dropout when high", coverage),
    "tilts": ("Bias of the dropouts' mean under a tilt, on discrete outcomes", tilts),
    "rare": ("Trials with no effect and rare events (%)", rare),
    "strategies": ("Bias of each strategy where it is true", strategies),
    "baselines": ("Warnings about the baseline", baselines),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"some of {', '.join(PARTS)}")
    parser.add_argument("--data-sets", type=int, default=400)
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pmm.DataWarning)
    for title, part in map(PARTS.__getitem__, options.parts):
        show(title, part(options.data_sets, options.n_jobs))


if __name__ == "__main__":
    main()
