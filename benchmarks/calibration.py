"""The calibration table: does completing the data give back what was hidden? Figures of docs/evidence.md.

Each population of `outcome_kinds.py` is simulated in full, and then loses patients in a way that makes AC right. A cell
is the average difference between a statistic of the completed data and that of the full data. Its unit is the standard
error of the full data's statistic, so no formula for the truth is needed. A cell fails ("*") if it exceeds LIMIT by
more than two Monte Carlo errors. A warning is no excuse, but "w" marks a cell in which most analyses gave one.

Run it after any change to how values are drawn. `calibration_trials.py` does the same for two arms.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import pmmlib as pmm

from .baselines import Array
from .measure import SURROGATES, in_processes
from .outcome_kinds import DROPOUT, HARD, ORDINARY, POPULATIONS, with_dropout

LIMIT = 0.5
"""A bias of half a standard error lowers a 95% interval's coverage to 92%."""
DRAWS = 4
Statistic = Callable[[pd.DataFrame], float]


def statistics(reference: Array) -> dict[str, tuple[object, Statistic]]:
    """Statistics of the last visit, each as pmmlib is asked for it and in plain pandas.

    The cuts are values that occur in a large `reference` sample.
    """
    low, middle = np.quantile(reference[:, 3], [0.1, 0.5], method="inverted_cdf")
    fall = np.quantile(reference[:, 3] - reference[:, 0], 0.25, method="inverted_cdf") + 1e-9
    least_possible = 0 if reference.min() >= 0 else -np.inf

    def sd_of_change(frame: pd.DataFrame) -> float:
        return (frame[3] - frame[0]).std(ddof=0)

    def responders(frame: pd.DataFrame) -> float:
        return (frame[3] - frame[0] <= fall).mean()

    def impossible(frame: pd.DataFrame) -> float:
        return (frame[3] < least_possible - 1e-9).mean()

    return {
        "mean": (pmm.Mean(3), lambda frame: frame[3].mean()),
        "variance": (pmm.Variance(3), lambda frame: frame[3].var(ddof=0)),
        "low share": (pmm.Proportion(3, at_most=low), lambda frame: (frame[3] <= low).mean()),
        "middle share": (pmm.Proportion(3, at_most=middle), lambda frame: (frame[3] <= middle).mean()),
        "correlation": (pmm.Correlation(2, 3), lambda frame: frame[2].corr(frame[3])),
        "sd of change": (sd_of_change, sd_of_change),
        "responders": (responders, responders),
        "impossible": (impossible, impossible),
    }


def _estimate(model: object, functional: object, seed: int, replicates: int) -> tuple[float, bool]:
    """The estimate, and whether the kernel check marked it."""
    if not replicates:
        return model.estimate(functional, DRAWS, seed, n_jobs=1).item(), False
    result = pmm.bootstrap(model, functional, replicates, DRAWS, seed, n_jobs=1, progress=False)
    is_marked = result.kernel_check is not None and result.kernel_check.biased.any()
    return result.estimate.item(), bool(is_marked)


def _analyse(data: Array, functionals: list, surrogate: str, seed: int, replicates: int) -> list[tuple]:
    """For each functional: its estimate, whether it or the fit warned, and whether the kernel check marked it."""
    outcomes = []
    with warnings.catch_warnings(record=True, action="always") as heard:
        model = pmm.fit(pd.DataFrame(data), surrogate=surrogate)
        from_fit = len(heard)
        for functional in functionals:
            estimate, is_marked = _estimate(model, functional, seed, replicates)
            outcomes.append((estimate, len(heard) > 0, is_marked))
            del heard[from_fit:]
    return outcomes


def cells(
    population: str, dropout: str, surrogate: str, n: int, data_sets: int, replicates: int = 0, seed: int = 0
) -> pd.DataFrame:
    """For each statistic: the bias in standard errors, its Monte Carlo error, how often it warned, and the verdict.

    With `replicates`, each estimate comes from `bootstrap`, which checks a kernel.
    """
    rng, simulate = np.random.default_rng(seed), POPULATIONS[population]
    chosen = statistics(simulate(rng, 200_000))
    functionals, in_pandas = zip(*chosen.values(), strict=True)
    truths, outcomes = [], []
    for data_set in range(data_sets):
        full = simulate(rng, n)
        truths.append([statistic(pd.DataFrame(full)) for statistic in in_pandas])
        outcomes.append(_analyse(with_dropout(rng, full, dropout), functionals, surrogate, data_set, replicates))
    estimates, warned, marked = np.moveaxis(outcomes, -1, 0)  # Each is (data sets, statistics).

    # A share that is always 0 or 1 has no standard error, so it is given that of one patient.
    se = np.std(truths, axis=0, ddof=1)
    unit = np.where(se > 1e-12, se, 1 / n)
    errors = pd.DataFrame((estimates - truths) / unit, columns=list(chosen))
    table = pd.DataFrame({"bias": errors.mean(), "mc_error": errors.sem()})
    table = table.assign(warned=warned.mean(axis=0), marked=marked.mean(axis=0))
    return table.assign(fails=table.bias.abs() > LIMIT + 2 * table.mc_error)


def report(title: str, table: pd.DataFrame) -> None:
    """Print the table and its counts."""
    mostly_warned = table.warned > 0.5
    marks = np.char.add(np.where(table.fails, "*", " "), np.where(mostly_warned, "w", " "))
    print(f"\n{title}")
    print((table.bias.map("{:+.1f}".format) + marks).unstack(sort=False).to_string())
    print(
        f"{table.fails.sum()} of {len(table)} cells fail, {(table.fails & ~mostly_warned).sum()} of them with no "
        f"warning. The largest bias is {table.bias.abs().max():.2f} standard errors."
    )
    kinds = {"fail": table.fails, "are biased by under 0.2": table.bias.abs() < 0.2}
    for kind, belongs in kinds.items():
        if belongs.any():
            rates = table.loc[belongs, ["warned", "marked"]].mean()
            print(
                f"In the {belongs.sum()} cells that {kind}, {rates.warned:.1%} of analyses warn, "
                f"and the kernel check marks {rates.marked:.1%}."
            )


def main() -> None:
    groups = {"ordinary": list(ORDINARY), "hard": list(HARD)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("populations", nargs="*", default=list(groups), help=", ".join([*groups, *POPULATIONS]))
    parser.add_argument("--dropout", nargs="+", default=["by chance", "when high"], choices=list(DROPOUT))
    parser.add_argument("--surrogates", nargs="+", default=["spline"], choices=SURROGATES)
    parser.add_argument("--n", nargs="+", type=int, default=[300])
    parser.add_argument("--data-sets", type=int, default=60)
    parser.add_argument("--replicates", type=int, default=0, help="bootstrap each estimate, which checks a kernel")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for surrogate, n, name in product(options.surrogates, options.n, options.populations):
        rows = list(product(groups.get(name, [name]), options.dropout))
        sizes = {"n": n, "data_sets": options.data_sets, "replicates": options.replicates, "seed": options.seed}
        found = in_processes(partial(cells, surrogate=surrogate, **sizes), rows)
        report(f"{name}: {surrogate}, n = {n}", pd.concat(dict(zip(rows, found, strict=True))))


if __name__ == "__main__":
    main()
