"""The calibration table for two arms: are a trial's effects unbiased, and do their 95% intervals cover?

Each population of `outcome_kinds.py` becomes a trial, with an effect or none, and loses patients so that AC is right.
The last visit is analysed by ANCOVA and by a responder rule, with the bootstrap and with Rubin's rules on
`imputations`. The drug arm's own share of responders is there too, since two arms' biases can cancel in a difference.

As in `calibration.py`, the bias is the average difference from the full data's estimate, in that estimate's standard
errors. Coverage is of the value in a very large trial. A cell fails ("*") if its bias exceeds LIMIT, or its coverage
falls short of LEAST_COVERAGE, by more than two Monte Carlo errors.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import pmmlib as pmm

from .baselines import Array
from .calibration import LIMIT
from .measure import SURROGATES, in_processes, show_markdown
from .outcome_kinds import HARD, ORDINARY, POPULATIONS, with_dropout
from .rubin import rubin_interval
from .simulated import after_dropout, two_arms

LEAST_COVERAGE = 0.93
"""Below this, a 5% test rejects a true null over 7% of the time."""
LARGE_ARM = 400_000
"""A trial of this size gives the true values to 2% of the standard error with 150 an arm."""
DRAWS = 5
IMPUTATIONS = 20
VISITS = [0, 1, 2, 3]
WEIGHT_LOSS = "weight loss"

Arm = Callable[[np.random.Generator, int], Array]
"""Simulates so many patients' four visits, with nothing missing."""


class Trial(NamedTuple):
    """How patients fare on placebo and on a drug that works, and who counts as a responder."""

    placebo: Arm
    drug: Arm
    rule: str
    responds: Callable[[Array], Array]  # The same rule in plain NumPy.


def _weights(rng: np.random.Generator, n: int, loss: float) -> Array:
    """Body weights to 0.1 kg, which differ far more between patients than within them. `loss` is a share per visit."""
    baseline = rng.normal(100, 18, (n, 1))
    changes = rng.normal(-loss, 0.01, (n, 4)) * [0, 1, 1, 1]
    return (baseline * (1 + changes.cumsum(axis=1))).round(1)


def _lowered(rng: np.random.Generator, n: int, placebo: Arm, reference: Array, shift: float) -> Array:
    """Placebo patients who move down the ranks of the sorted `reference`, so that their values keep to its scale.

    By the last visit, the normal score of each rank has fallen by `shift`.
    """
    visits = placebo(rng, n)
    for visit in VISITS[1:]:
        ranked = reference[:, visit]
        first_tie = np.searchsorted(ranked, visits[:, visit], "left")
        last_tie = np.searchsorted(ranked, visits[:, visit], "right")
        normal_score = ndtri(rng.uniform(first_tie, last_tie) / len(ranked))
        new_rank = ndtr(normal_score - shift * visit / VISITS[-1]) * (len(ranked) - 1)
        visits[:, visit] = ranked[new_rank.round().astype(int)]
    return visits


def trial_of(population: str, rng: np.random.Generator) -> Trial:
    """A population as a trial. Responders are those whose change is in the lowest quarter on placebo."""
    if population == WEIGHT_LOSS:
        return Trial(
            placebo=partial(_weights, loss=0.011),
            drug=partial(_weights, loss=0.015),
            rule="percent <= -5",
            responds=lambda visits: visits[:, -1] <= 0.95 * visits[:, 0] + 1e-9,
        )
    placebo = POPULATIONS[population]
    reference = placebo(rng, LARGE_ARM)
    # The effect is 0.4 of the spread that the baseline leaves unexplained, so that each trial has a like power.
    shift = 0.4 * np.sqrt(1 - np.corrcoef(reference[:, 0], reference[:, -1])[0, 1] ** 2)
    fall = np.quantile(reference[:, -1] - reference[:, 0], 0.25, method="inverted_cdf").round(6)
    return Trial(
        placebo=placebo,
        drug=partial(_lowered, placebo=placebo, reference=np.sort(reference, axis=0), shift=shift),
        rule=f"change <= {fall:.6f}",
        responds=lambda visits: visits[:, -1] - visits[:, 0] <= fall + 1e-9,
    )


def _by_chance(rng: np.random.Generator, full: Array, hazard: float) -> Array:
    return after_dropout(rng, full, lambda history: hazard)


DROPOUT = {
    "even": (partial(_by_chance, hazard=0.13), partial(_by_chance, hazard=0.13)),
    "uneven": (partial(_by_chance, hazard=0.035), partial(with_dropout, dropout="when high")),
    "opposite": (partial(with_dropout, dropout="when high"), partial(with_dropout, dropout="when low")),
}
"""How patients leave the placebo arm and the drug arm. A third of each do, but only a tenth on placebo if "uneven"."""


def _ancova(placebo: Array, drug: Array) -> tuple[float, float]:
    """The drug's coefficient in a regression of the last visit on the arm and the baseline, and its variance."""
    visits = np.vstack([placebo, drug])
    on_drug = np.repeat([0, 1], [len(placebo), len(drug)])
    terms = np.column_stack([on_drug, visits[:, 0], np.ones(len(visits))])
    inverse = np.linalg.inv(terms.T @ terms)
    coefficients = inverse @ terms.T @ visits[:, -1]
    residuals = visits[:, -1] - terms @ coefficients
    return coefficients[0], residuals.var(ddof=len(coefficients)) * inverse[0, 0]


def _difference_in_responders(trial: Trial, placebo: Array, drug: Array) -> tuple[float, float]:
    """The drug's share of responders less placebo's, and its variance."""
    on_placebo = trial.responds(placebo)
    on_drug = trial.responds(drug)
    variance = on_placebo.var(ddof=1) / len(placebo) + on_drug.var(ddof=1) / len(drug)
    return on_drug.mean() - on_placebo.mean(), variance


ANALYSES = ["ANCOVA", "responders", "the drug arm's responders", "ANCOVA by Rubin", "responders by Rubin"]


def _on_full_data(trial: Trial, placebo: Array, drug: Array) -> list[float]:
    """What each of `ANALYSES` gives with nothing missing."""
    adjusted, _ = _ancova(placebo, drug)
    difference, _ = _difference_in_responders(trial, placebo, drug)
    return [adjusted, difference, trial.responds(drug).mean(), adjusted, difference]


def _with_pmmlib(trial: Trial, wide: pd.DataFrame, surrogate: str, replicates: int, seed: int) -> list:
    """The estimate, and the interval's lower and upper end, in each of `ANALYSES`."""
    roles = {"control": "placebo", "baseline": VISITS[0], "surrogate": surrogate, "progress": False}
    analyse = partial(pmm.treatment_effects, wide, "arm", VISITS, "AC", replicates, DRAWS, seed, 1, **roles)
    ancova = analyse(effect="ancova")
    responders = analyse(responder=trial.rule)
    tables = [ancova.to_frame(), responders.to_frame(), responders.means().query("arm == 'drug'")]
    intervals = [table[["estimate", "lower", "upper"]].iloc[-1].tolist() for table in tables]

    values = ancova.imputations(IMPUTATIONS, seed)["value"].to_numpy(float)
    completed = values.reshape(IMPUTATIONS, 2, -1, len(VISITS))  # (imputations, arms, patients, visits)
    for analysis in _ancova, partial(_difference_in_responders, trial):
        estimates, variances = np.transpose([analysis(placebo, drug) for placebo, drug in completed])
        intervals.append(list(rubin_interval(estimates, variances)))
    return intervals


def cells(
    population: str, effect: str, dropout: str, surrogate: str, n: int, data_sets: int, replicates: int, seed: int = 0
) -> pd.DataFrame:
    """For each analysis: the bias in standard errors, the coverage, their Monte Carlo errors, and the verdict."""
    rng = np.random.default_rng(seed)
    trial = trial_of(population, rng)
    arms = [trial.placebo, trial.drug if effect == "some" else trial.placebo]
    truth = _on_full_data(trial, *(simulate(rng, LARGE_ARM) for simulate in arms))

    full_estimates = []
    intervals = []
    with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):
        for data_set in range(data_sets):
            full = [simulate(rng, n) for simulate in arms]
            seen = [leave(rng, visits) for leave, visits in zip(DROPOUT[dropout], full, strict=True)]
            full_estimates.append(_on_full_data(trial, *full))
            intervals.append(_with_pmmlib(trial, two_arms(*seen), surrogate, replicates, data_set))

    estimates, lower, upper = np.moveaxis(intervals, -1, 0)  # Each is (data sets, analyses).
    errors = pd.DataFrame((estimates - full_estimates) / np.std(full_estimates, axis=0, ddof=1), columns=ANALYSES)
    covers = pd.DataFrame((lower <= truth) & (truth <= upper), columns=ANALYSES, dtype=float)
    is_biased = errors.mean().abs() > LIMIT + 2 * errors.sem()
    covers_too_seldom = covers.mean() < LEAST_COVERAGE - 2 * covers.sem()
    return pd.DataFrame(
        {
            "bias": errors.mean(),
            "bias_mc_error": errors.sem(),
            "coverage": covers.mean(),
            "coverage_mc_error": covers.sem(),
            "fails": is_biased | covers_too_seldom,
        }
    )


def report(title: str, table: pd.DataFrame) -> None:
    """Print the tables of bias and coverage, and their summary."""
    marks = np.where(table.fails, " *", "")
    bias = table.bias.map("{:+.2f}".format) + table.bias_mc_error.map(" ± {:.2f}".format)
    coverage = (100 * table.coverage).map("{:.1f}".format) + (100 * table.coverage_mc_error).map(" ± {:.1f}".format)
    for measure, texts in {"bias in standard errors": bias, "coverage (%)": coverage}.items():
        show_markdown(f"{title}: {measure}", (texts + marks).unstack(sort=False).reset_index())
    print(
        f"\n{table.fails.sum()} of {len(table)} cells fail. The largest bias is {table.bias.abs().max():.2f} standard "
        f"errors, and the mean coverage is {table.coverage.mean():.1%}."
    )


def main() -> None:
    groups = {"ordinary": list(ORDINARY), "hard": list(HARD)}
    names = ", ".join([*groups, WEIGHT_LOSS, *POPULATIONS])
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("populations", nargs="*", default=[WEIGHT_LOSS, "ordinary"], help=names)
    parser.add_argument("--effects", nargs="+", default=["none", "some"], choices=["none", "some"])
    parser.add_argument("--dropout", nargs="+", default=["even", "uneven"], choices=list(DROPOUT))
    parser.add_argument("--surrogates", nargs="+", default=["spline"], choices=SURROGATES)
    parser.add_argument("--n", type=int, default=150, help="patients in each arm")
    parser.add_argument("--data-sets", type=int, default=100)
    parser.add_argument("--replicates", type=int, default=199)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    sizes = {"n": options.n, "data_sets": options.data_sets, "replicates": options.replicates, "seed": options.seed}
    for surrogate, name in product(options.surrogates, options.populations):
        rows = list(product(groups.get(name, [name]), options.effects, options.dropout))
        found = in_processes(partial(cells, surrogate=surrogate, **sizes), rows)
        table = pd.concat(dict(zip(rows, found, strict=True)), names=["population", "effect", "dropout", "analysis"])
        report(f"{name}, {surrogate}, {options.data_sets} trials with {options.n} an arm", table)


if __name__ == "__main__":
    main()
