"""Error and coverage of the surrogates on the three simulated panels. The targets are those of the last visit."""

import argparse
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import stats

import pmmlib as pmm
from pmmlib.datasets import simulate_panel

from . import rivals
from .baselines import Array, least_squares
from .measure import show

SHAPES, TARGETS = ("gaussian", "skewed", "curved"), ("mean", "median", "P(X > 1)")
SURROGATES = {"paper": "kde", "local-linear": "local-linear"}


def targets(last: Array) -> Array:
    return np.array([last.mean(), np.median(last), (last > 1).mean()])


@cache
def truth(shape: str) -> Array:
    """From ten million patients with nothing hidden, so good to about 0.0004."""
    return targets(
        np.concatenate([simulate_panel(shape, 10**6, s, dropout=False)[6] for s in range(10**6, 10**6 + 10)])
    )


def _estimates(shape: str, n: int, seed: int) -> tuple[Array, dict[str, Array]]:
    data = simulate_panel(shape, n, seed)
    completed = {"least squares": least_squares(data.to_numpy(), 50, np.random.default_rng([seed, 1]))}
    completed |= {name: np.asarray(pmm.fit(data, surrogate=s).sample(50, seed)) for name, s in SURROGATES.items()}
    return data.to_numpy(), {name: targets(x[..., -1]) for name, x in completed.items()}


def _ratio(errors: Array, reference: Array) -> str:
    """The ratio of two RMSEs on the same data sets, with its standard error by the delta method."""
    a, b = errors**2, reference[: len(errors)] ** 2
    ratio = np.sqrt(a.mean() / b.mean())
    return f"{ratio:.2f} ± {ratio * stats.sem(a / a.mean() - b / b.mean()) / 2:.2f}"


def accuracy(shape: str, n: int, sets: int, others: dict[str, rivals.Rival], rival_sets: int) -> pd.DataFrame:
    data, found = zip(*pmm.study(partial(_estimates, shape, n), sets), strict=True)
    errors = {name: np.array([one[name] for one in found]) - truth(shape) for name in found[0]}
    for name, rival in others.items():
        errors[name] = np.array([targets(x[..., -1]) for x in rival(list(data[:rival_sets]), 5)[0]]) - truth(shape)
    rows = []
    for k, target in enumerate(TARGETS):
        for name, error in errors.items():
            e = error[:, k]
            rmse = np.sqrt((e**2).mean())
            rows.append(
                {"target": target, "population": shape, "n": n, "method": name, "data sets": len(e)}
                | {
                    "bias": f"{e.mean():+.3f} ± {stats.sem(e):.3f}",
                    "RMSE": f"{rmse:.4f} ± {stats.sem(e**2) / rmse / 2:.4f}",
                }
                | {f"over {other}": _ratio(e, errors[other][:, k]) for other in ("least squares", "paper")}
            )
    return pd.DataFrame(rows)


def _intervals(shape: str, surrogate: str, replicates: int, seed: int) -> Array:
    model = pmm.fit(simulate_panel(shape, 200, seed), surrogate=surrogate)
    boot = pmm.bootstrap(model, lambda frame: targets(frame[6].to_numpy()), replicates, 20, seed)
    return boot.to_frame()[["lower", "upper"]].to_numpy().T


def coverage(shape: str, sets: int, replicates: int) -> pd.DataFrame:
    rows = []
    for name, surrogate in SURROGATES.items():
        lower, upper = np.stack(pmm.study(partial(_intervals, shape, surrogate, replicates), sets), axis=1)
        covered = 100 * ((lower <= truth(shape)) & (truth(shape) <= upper))
        shares = (f"{c.mean():.1f} ± {stats.sem(c):.1f}" for c in covered.T)
        rows.append({"population": shape, "method": name} | dict(zip(TARGETS, shares, strict=True)))
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=1000)
    parser.add_argument("--rival-data-sets", type=int, default=100, help="how many of them the slower rivals get")
    parser.add_argument("--replicates", type=int, default=199)
    options = parser.parse_args()
    others = rivals.installed(rivals.iterative_imputer, rivals.r_mice)
    for shape in SHAPES:
        show(
            "Coverage (%) of the truth by 95% intervals, n = 200",
            coverage(shape, options.data_sets, options.replicates),
        )
        for n in (100, 1000):
            show("Error", accuracy(shape, n, options.data_sets, others, options.rival_data_sets))


if __name__ == "__main__":
    main()
