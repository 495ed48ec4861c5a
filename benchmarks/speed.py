"""The paper's workload side by side: three arms, AC, 3NC and NC, 100 draws, 1,000 replicates. Then its parts."""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pmmlib as pmm

from . import baselines, rivals
from .measure import in_fresh_process, in_turn, machine, seconds, show

REPLICATES, DRAWS = 1000, 100


def load_trial() -> tuple[str, pd.DataFrame]:
    try:
        return "the PANSS extract", pmm.datasets.load_panss()
    except pmm.datasets.DataUnavailableError:
        return "a SIMULATED trial, as the PANSS extract cannot be had", pmm.datasets.simulate_trial(50).drop(columns=-1)


def analyse(wide: pd.DataFrame, **options: Any) -> None:
    with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):
        pmm.treatment_effects(wide, replicates=REPLICATES, draws=DRAWS, progress=False, **options)


def side_by_side(wide: pd.DataFrame, arms: list[baselines.Array]) -> pd.DataFrame:
    x = -np.random.default_rng(0).exponential(5, 2**14).astype(np.float32)
    calls, out = baselines.count_weights(arms, REPLICATES, DRAWS), np.empty_like(x)

    def floor() -> None:
        for _ in range(calls // x.size):
            np.exp(x, out=out)

    # The baseline's replicates are spread over the rounds.
    times = in_turn(
        {
            "Algorithm 1 as printed": partial(baselines.workload, baselines.as_printed, arms, 1, DRAWS),
            "NumPy baseline": partial(baselines.workload, baselines.vectorised, arms, REPLICATES // 5, DRAWS),
            "pmmlib, one thread": partial(analyse, wide, n_jobs=1),
            "pmmlib, two threads": partial(analyse, wide, n_jobs=2),
            "pmmlib, local-linear, one thread": partial(analyse, wide, n_jobs=1, surrogate="local-linear"),
            "pmmlib, Gaussian, one thread": partial(analyse, wide, n_jobs=1, surrogate="gaussian"),
            f"floor: {calls / 1e9:.2f} billion float32 exp": floor,
        }
    )
    factors, exp = {"Algorithm 1 as printed": REPLICATES, "NumPy baseline": 5}, times.iloc[-1]
    for name, rival in rivals.installed(rivals.r_mice, rivals.statsmodels_mice, rivals.iterative_imputer).items():
        rival(arms[:1], 1)
        times[f"{name} (another model)"] = rival(arms, DRAWS)[1]
        factors[f"{name} (another model)"] = REPLICATES * len(baselines.WIDTHS)
    extrapolated = pd.Series(factors).reindex(times.index, fill_value=1)
    times *= extrapolated
    columns = {
        "seconds": times,
        "extrapolated by": extrapolated,
        "speed over baseline": times["NumPy baseline"] / times,
    }
    return pd.DataFrame(columns | {"time over floor": times / exp}).reset_index(names="implementation")


def variance_saved(arms: list[baselines.Array]) -> pd.DataFrame:
    """The variance over seeds of the last visit's mean: by conditional means, over that from the completed sample."""
    rows = []
    for restriction in ("AC", "3NC", "NC", "CC"):
        variances = np.zeros(2)
        for model in (pmm.fit(data, restriction) for data in arms):
            means = [
                [model.estimate("mean", 10, s).iloc[-1], np.asarray(model.sample(10, s))[..., -1].mean()]
                for s in range(1000)
            ]
            variances += np.var(means, axis=0)
        rows.append({"restriction": restriction, "variance saved (%)": round(100 - 100 * variances[0] / variances[1])})
    return pd.DataFrame(rows)


def cost_of_a_weight() -> pd.DataFrame:
    """Time for each weight that Algorithm 1 asks for, with the same data made nonmonotone or categorical."""
    rng = np.random.default_rng(0)
    monotone = pmm.datasets.simulate_panel("gaussian", 200)
    shuffled = pmm.datasets.simulate_panel("gaussian", 200, dropout=False).mask(rng.permuted(monotone.isna(), axis=1))
    ordered = monotone.apply(lambda column: pd.cut(column, [-9, -1, 0, 1, 9], labels=range(4)))
    unordered = ordered.apply(lambda column: column.cat.as_unordered())
    kinds = {"monotone": monotone, "nonmonotone": shuffled, "ordered": ordered, "unordered": unordered}
    models = {name: pmm.fit(data) for name, data in kinds.items()}
    run = partial(pmm.bootstrap, replicates=250, draws=DRAWS, n_jobs=1, progress=False)
    times = in_turn({name: partial(run, model) for name, model in models.items()})
    weights = pd.Series(
        {name: model.diagnostics().steps.eval("patients * donors").sum() for name, model in models.items()}
    )
    each = 1e9 * times / (weights * 250 * DRAWS)
    return pd.DataFrame({"ns a weight": each, "over monotone": each / each["monotone"]}).reset_index(names="data")


def cost_of_a_callable(data: baselines.Array) -> pd.DataFrame:
    run = partial(pmm.bootstrap, pmm.fit(data), replicates=REPLICATES, draws=DRAWS, n_jobs=1, progress=False)
    functionals = {
        "built-in mean, which stores no draws": "mean",
        "lambda frame: 0.0, which draws and builds the table": lambda frame: 0.0,
        "lambda frame: frame[5].mean()": lambda frame: frame[5].mean(),
        "lambda frame: frame.median()": lambda frame: frame.median(),
    }
    runs = {name: partial(run, functional) for name, functional in functionals.items()}
    stacked = np.zeros((data.shape[1], len(data) * DRAWS))
    runs["building the tables alone"] = lambda: [run.args[0].table.frame(stacked) for _ in range(REPLICATES)] and None
    return in_turn(runs).rename("seconds").rename_axis("functional").reset_index()


_FIRST_USE = "import pmmlib as p; p.treatment_effects(p.datasets.simulate_trial(), restrictions='AC', replicates=2)"
_ALL_USES = f"""{_FIRST_USE}
p.fit(p.datasets.simulate_panel('curved', 4000)).sample(1)
p.fit(p.datasets.simulate_panel('curved', 200), surrogate='local-linear').sample(1)
p.fit(p.datasets.simulate_panel('curved', 200).round().astype('category')).sample(1)"""


def start_up() -> pd.DataFrame:
    def python(code: str, **variables: str) -> None:
        subprocess.run([sys.executable, "-W", "ignore", "-c", code], check=True, env=os.environ | variables)

    times = in_turn({code: partial(python, code) for code in ("import pandas, numba", "import pmmlib")})
    for name, code in {"a small analysis": _FIRST_USE, "every compiled kernel": _ALL_USES}.items():
        with tempfile.TemporaryDirectory() as cache:
            for state in ("compiling", "cached"):
                times[f"{name}, {state}"] = seconds(partial(python, code, NUMBA_CACHE_DIR=cache))
    return pd.DataFrame({"seconds": times, "over the first": times / times.iloc[0]}).reset_index(names="a new process")


def main() -> None:
    warnings.simplefilter("ignore", pmm.DataWarning)
    name, wide = load_trial()
    arms = [rows.drop(columns="arm").to_numpy() for _, rows in wide.groupby("arm")]
    print(machine())
    show(f"The paper's workload on {name}", side_by_side(wide, arms))
    _, memory = in_fresh_process(partial(analyse, wide, n_jobs=1))
    print(f"Peak memory of a process that runs it on one thread: {memory:.0f} MB")
    show("Monte Carlo variance of the last visit's mean", variance_saved(arms))
    show("Other kinds of data: 200 rows, six columns, AC", cost_of_a_weight())
    show("Bootstrapping one arm", cost_of_a_callable(arms[0]))
    show("Starting", start_up())


if __name__ == "__main__":
    main()
