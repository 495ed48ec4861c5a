"""Bias and type-I error of the surrogates in trials with no effect: figures of docs/evidence.md."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import pmmlib as pmm

from .measure import show
from .outcomes import mean_and_error, percent
from .simulated import CORRELATION, MEAN, WEEKS, after_dropout, normal_visits, null_trial, rare_events, two_arms

SEED = 2612  # Not one that the tests use.
NOISE = ["age", "sex", "bmi"]


def dichotomised(seed: int) -> pd.DataFrame:
    """Whether each score is above its visit's mean. Patients leave by the score itself, which is not seen: not MAR."""
    wide = null_trial(150, seed)
    wide[WEEKS] = (wide[WEEKS] > MEAN).astype(float).mask(wide[WEEKS].isna())
    return wide


def in_categories(cuts: list[float], seed: int) -> pd.DataFrame:
    """Standard scores cut into ordered categories. Dropout is opposite in the arms, and goes by the category seen."""
    wide, rng = null_trial(150, seed), np.random.default_rng([seed, 1])
    codes = np.digitize(rng.multivariate_normal(np.zeros(5), CORRELATION, len(wide), method="cholesky"), cuts)
    z = (codes - codes.mean(axis=0)) / codes.std(axis=0)
    hazard = expit(-2.9 + np.where(wide[["arm"]] == "drug", -1.5, 1.5) * z[:, :-1])
    codes[:, 1:][np.logical_or.accumulate(rng.random(hazard.shape) < hazard, axis=1)] = -1
    for week, own in zip(WEEKS, codes.T, strict=True):
        wide[week] = pd.Categorical.from_codes(own, range(len(cuts) + 1), ordered=True)
    return wide


def many_visits(seed: int) -> pd.DataFrame:
    """Fourteen normal visits and 60 patients an arm, who leave by their mean so far, oppositely in the two arms."""
    rng = np.random.default_rng(seed)

    def arm(sign: float) -> np.ndarray:
        full = normal_visits(rng, 60, np.zeros(14), 0.5, 0.3)
        return after_dropout(rng, full, lambda history: expit(sign * history.mean(axis=1) - 3.2))

    return two_arms(arm(1.5), arm(-1.5))


class Case(NamedTuple):
    trial: Callable[[int], pd.DataFrame]
    options: dict[str, Any]


ANCOVA = {"effect": "ancova", "covariates": NOISE}
CASES = {
    "plain": Case(partial(null_trial, 150), {"effect": "ancova"}),
    "covariates": Case(partial(null_trial, 150), ANCOVA),
    "responder": Case(partial(null_trial, 150), {"responder": "percent <= -50", "covariates": NOISE}),
    "binary": Case(partial(in_categories, [0.0]), ANCOVA),
    "ordered": Case(partial(in_categories, [-1.2, -0.4, 0.4, 1.2]), ANCOVA),
    "site": Case(partial(null_trial, 50), ANCOVA | {"covariates": [*NOISE, "site"]}),
    "site alone": Case(partial(null_trial, 50), ANCOVA | {"covariates": ["site"]}),
    "many visits": Case(many_visits, {"effect": "ancova"}),
    "ordered responder": Case(partial(in_categories, [-1.2, -0.4, 0.4, 1.2]), {"responder": "value <= 1"}),
    "dichotomised": Case(dichotomised, ANCOVA),
} | {f"rare {rate:g}%": Case(partial(rare_events, 100, rate=rate / 100), {}) for rate in (0.5, 1, 3)}


def _last_effect(name: str, surrogate: str, replicates: int, seed: int) -> list[float]:
    wide = CASES[name].trial(seed)
    visits, options = [column for column in wide if isinstance(column, int)], CASES[name].options
    effects = pmm.treatment_effects(wide, "arm", visits, "AC", replicates, 10, seed, 1, surrogate=surrogate, **options)
    return effects.summary().iloc[-1][["estimate", "se", "p_value"]].tolist()


def measured(name: str, surrogate: str, trials: int, replicates: int, jobs: int) -> dict[str, Any]:
    """The bias is also given in standard deviations of the estimate, which is its true standard error."""
    run = partial(_last_effect, name, surrogate, replicates)
    estimates, errors, p_values = np.transpose(pmm.study(run, trials, seed=SEED, n_jobs=jobs))
    sd = estimates.std(ddof=1)
    found = {"case": name, "surrogate": surrogate, "trials": trials, "bias": mean_and_error(estimates, digits=4)}
    found["bias in standard errors"] = mean_and_error(estimates / sd, digits=2)
    if replicates > 2:
        found |= {"p < 0.05 (%)": percent(p_values < 0.05), "reported over true error": f"{errors.mean() / sd:.2f}"}
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=f"some of {', '.join(CASES)}".replace("%", "%%"))
    parser.add_argument("--surrogates", nargs="+", default=["spline"], choices=list(pmm.surrogates.SURROGATES))
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--replicates", type=int, default=199, help="with 2, only the bias is measured")
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pmm.DataWarning)
    for name in options.cases:
        rows = [measured(name, s, options.trials, options.replicates, options.n_jobs) for s in options.surrogates]
        show(f"No effect: {name}", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
