"""Error and coverage of the surrogates on simulated panels: figures of docs/evidence.md."""

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import pmmlib as pmm

from . import rivals
from .baselines import Array, least_squares
from .measure import show
from .outcomes import mean_and_error, percent
from .panels import BUILT_IN, PANELS, SHAPES, TARGETS, panel, targets, truth

SEED = 2611  # Not one that the tests use, nor one on which a surrogate's constants were chosen.


def _estimates(shape: str, n: int, surrogates: list[str], seed: int) -> tuple[int, dict[str, Array]]:
    data = panel(shape, n, seed)
    completed = {"least squares": least_squares(data.to_numpy(), 50, np.random.default_rng([seed, 1]))}
    completed |= {s: np.asarray(pmm.fit(data, surrogate=s).sample(50, seed, n_jobs=1)) for s in surrogates}
    return seed, {name: targets(x[..., -1]) for name, x in completed.items()}


def _ratio(errors: Array, reference: Array) -> str:
    """The ratio of two RMSEs on the same data sets, with its standard error by the delta method."""
    a, b = errors**2, reference[: len(errors)] ** 2
    ratio = np.sqrt(a.mean() / b.mean())
    return f"{ratio:.3f} ± {ratio * stats.sem(a / a.mean() - b / b.mean()) / 2:.3f}"


def error(shape: str, n: int, options: Any) -> pd.DataFrame:
    run = partial(_estimates, shape, n, options.surrogates)
    seeds, found = zip(*pmm.study(run, options.data_sets, seed=SEED, n_jobs=options.n_jobs), strict=True)
    errors = {name: np.array([one[name] for one in found]) - truth(shape) for name in found[0]}
    if data := [panel(shape, n, seed).to_numpy() for seed in seeds[: options.rival_data_sets]]:
        for name, rival in rivals.installed(rivals.iterative_imputer, rivals.r_mice).items():
            errors[name] = np.array([targets(x[..., -1]) for x in rival(data, 5)[0]]) - truth(shape)
    rows = []
    for k, target in enumerate(TARGETS):
        for name, each in errors.items():
            own = each[:, k]
            about = {"target": target, "method": name, "data sets": len(own), "bias": mean_and_error(own)}
            ratio = _ratio(own, errors["least squares"][:, k])
            rows.append(about | {"RMSE": f"{np.sqrt(np.mean(own**2)):.4f}", "over least squares": ratio})
    return pd.DataFrame(rows)


def _intervals(shape: str, n: int, surrogate: str, replicates: int, mean_only: bool, seed: int) -> Array:
    data = panel(shape, n, seed)
    model = pmm.fit(data, surrogate=surrogate)
    functional = pmm.Mean(data.columns[-1]) if mean_only else lambda frame: targets(frame.to_numpy()[:, -1])
    boot = pmm.bootstrap(model, functional, replicates, 10 if mean_only else 20, seed, n_jobs=1)
    return boot.to_frame()[["estimate", "lower", "upper"]].to_numpy().T


def coverage(shape: str, n: int, options: Any) -> pd.DataFrame:
    rows = []
    for surrogate in options.surrogates:
        run = partial(_intervals, shape, n, surrogate, options.replicates, options.mean_only)
        found = pmm.study(run, options.data_sets, seed=SEED, n_jobs=options.n_jobs)
        estimates, lower, upper = np.stack(found, axis=1)
        true = truth(shape)[: lower.shape[1]]
        covered = (lower <= true) & (true <= upper)
        shares = dict(zip(TARGETS, map(percent, covered.T), strict=False))
        errors = estimates[:, 0] - true[0]
        bias = {"the mean's bias": mean_and_error(errors), "its standard error": f"{errors.std(ddof=1):.3f}"}
        rows.append({"surrogate": surrogate, "data sets": len(covered)} | shares | bias)
    return pd.DataFrame(rows)


PARTS = {"error": ("Error", error), "coverage": ("Coverage (%) of the truth by 95% intervals", coverage)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"some of {', '.join(PARTS)}")
    parser.add_argument("--shapes", nargs="+", default=BUILT_IN, choices=[*SHAPES, "others"])
    parser.add_argument("--surrogates", nargs="+", default=["spline"], choices=list(pmm.surrogates.SURROGATES))
    parser.add_argument("--n", nargs="+", type=int, default=[200], help="numbers of patients")
    parser.add_argument("--data-sets", type=int, default=1000)
    parser.add_argument("--rival-data-sets", type=int, default=0, help="how many of them mice and scikit-learn get")
    parser.add_argument("--replicates", type=int, default=199)
    parser.add_argument("--mean-only", action="store_true", help="cover only the mean, which is much quicker")
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pmm.DataWarning)
    shapes = [shape for name in options.shapes for shape in (PANELS if name == "others" else [name])]
    for title, part in map(PARTS.__getitem__, options.parts):
        for n in options.n:
            for shape in shapes:
                show(f"{title}: {shape}, n = {n}", part(shape, n, options))


if __name__ == "__main__":
    main()
