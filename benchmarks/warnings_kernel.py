"""How often each warning fires on null trials and simulated panels, beside how biased the kernel really is there."""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import pmmlib as pmm
from pmmlib.datasets import simulate_panel
from pmmlib.trials.result_checks import after_resampling

from .measure import machine, show
from .simulated import CORRELATION, WEEKS, null_trial

COVARIATES = {"effect": "ancova", "covariates": ["age", "sex", "bmi"]}
Analysis = Callable[[str, int, dict[str, int]], Any]


def scores(n: int, seed: int, dropout: str) -> pd.DataFrame:
    """The null trial, with two more kinds of dropout. "alike": both arms leave when worse. "heavy": 60%, by chance."""
    if dropout == "alike":
        first, second = (null_trial(n, one).query("arm == 'placebo'") for one in (seed, seed + 10**7))
        return pd.concat([first, second.assign(arm="drug")], ignore_index=True)
    if dropout == "heavy":
        return _leaving(null_trial(n, seed, "random"), 0.13, np.random.default_rng([seed, 1]))
    return null_trial(n, seed, dropout)


def binary(n: int, seed: int, dropout: str) -> pd.DataFrame:
    """Whether each score is above its mean. Opposite dropout follows that 0 or 1, so it is still MAR."""
    rng, data = np.random.default_rng([seed, 1]), null_trial(n, seed)
    high = rng.multivariate_normal(np.zeros(len(WEEKS)), CORRELATION, len(data), method="cholesky") > 0
    data[WEEKS] = high.astype(float)
    leaning = np.where(high[:, :-1] == (data[["arm"]] == "placebo").to_numpy(), 1.5, -1.5)
    return _leaving(data, {"opposite": 1 / (1 + np.exp(2.9 - leaning)), "random": 0.085}[dropout], rng)


def three_arms(n: int, seed: int, dropout: str) -> pd.DataFrame:
    third = null_trial(n, seed + 10**7, dropout).query("arm == 'drug'").assign(arm="high dose")
    return pd.concat([null_trial(n, seed, dropout), third], ignore_index=True)


def _leaving(data: pd.DataFrame, hazard: Any, rng: np.random.Generator) -> pd.DataFrame:
    """Each patient leaves before each later visit with this chance."""
    gone = np.logical_or.accumulate(rng.random((len(data), len(WEEKS) - 1)) < hazard, axis=1)
    data[WEEKS[1:]] = data[WEEKS[1:]].mask(gone)
    return data


def trial(dropout: str, seed: int, effort: dict[str, int], simulate: Any = scores, n: int = 150, **options: Any) -> Any:
    options = {"restrictions": "AC"} | effort | options
    return pmm.treatment_effects(simulate(n, seed, dropout), visits=WEEKS, seed=seed, n_jobs=1, **options)


def panel_mean(shape: str, dropout: str, seed: int, effort: dict[str, Any]) -> Any:
    """The six means of a panel of 200, less the last one's true value. Random dropout shuffles who leaves when."""
    data = simulate_panel(shape, 200, seed)
    if dropout == "random":
        seen = np.random.default_rng([seed, 1]).permutation(data.notna().to_numpy())
        data = simulate_panel(shape, 200, seed, dropout=False).where(seen)
    return pmm.bootstrap(pmm.fit(data - _last_mean(shape)), "mean", seed=seed, n_jobs=1, **effort)


@cache
def _last_mean(shape: str) -> float:
    return float(simulate_panel(shape, 10**6, 0, dropout=False)[6].mean())


BOTH = ("opposite", "random")
CASES: dict[str, tuple[Analysis, tuple[str, ...]]] = {
    "age, sex and BMI": (partial(trial, **COVARIATES), (*BOTH, "heavy", "alike")),
    "responder rule": (partial(trial, responder="percent <= -50", **COVARIATES), BOTH),
    "binary outcome": (partial(trial, simulate=binary, **COVARIATES), BOTH),
    "site, 50 an arm": (partial(trial, n=50, effect="ancova", covariates=["site"]), BOTH),
    "all four, 50 an arm": (partial(trial, n=50, effect="ancova", covariates=["age", "sex", "bmi", "site"]), BOTH),
    "no covariates": (partial(trial, effect="ancova"), BOTH),
    "three arms under AC and NC": (
        partial(trial, restrictions=["AC", "NC"], simulate=three_arms, **COVARIATES),
        ("random",),
    ),
    "means of the curved panel": (partial(panel_mean, "curved"), ("selective", "random")),
}


def _percent(flags: Any) -> str:
    share = np.mean(flags)
    return f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / len(flags)):.1f}"


def _last_visit(table: pd.DataFrame) -> pd.Series:
    """The last visit's row: of the first contrast under the first restriction, if the table is a trial's."""
    return table[table["visit"] == WEEKS[-1]].iloc[0] if "visit" in table else table.iloc[-1]


def kernel_warnings(seeds: range, effort: dict[str, int], only: list[str]) -> pd.DataFrame:
    """The bias is the kernel's at the last visit, under the first restriction, in standard errors."""
    rows = []
    for name in only:
        analyse, dropouts = CASES[name]
        for dropout in dropouts:
            warned, last = [], []
            for seed in seeds:
                result = analyse(dropout, seed, effort)
                warned.append(result.kernel_check["biased"].any())
                last.append(_last_visit(result.to_frame()))
            table = pd.DataFrame(last)
            bias = table["estimate"] / table["se"].mean()
            misses = (table["lower"] > 0) | (table["upper"] < 0)
            rows.append(
                {"analysis": name, "dropout": dropout, "bias": f"{bias.mean():+.2f} ± {bias.sem():.2f}"}
                | {"interval misses (%)": _percent(misses), "warns (%)": _percent(warned)}
            )
    return pd.DataFrame(rows)


def skewed(seed: int) -> pd.DataFrame:
    """A sound trial with a log-normal outcome, whose long tail holds patients far from all others."""
    data = null_trial(150, seed, "random")
    data[WEEKS] = np.exp(data[WEEKS] / 10)
    return data


def mistyped(seed: int) -> pd.DataFrame:
    """One dropout's baseline is the code 999."""
    data = null_trial(150, seed, "random")
    data.loc[data[WEEKS[-1]].isna().idxmax(), WEEKS[0]] = 999
    return data


def no_overlap(seed: int) -> pd.DataFrame:
    """Everybody on placebo who scores 18 or more in week 2 is then withdrawn, so no donor is like them."""
    data = null_trial(150, seed, "random")
    data.loc[(data["arm"] == "placebo") & (data[WEEKS[1]] >= 18), WEEKS[2:]] = np.nan
    return data


DATA: dict[str, Callable[[int], pd.DataFrame]] = {
    "random dropout": partial(null_trial, 150, dropout="random"),
    "random dropout, 50 an arm": partial(null_trial, 50, dropout="random"),
    "random dropout, skewed outcome": skewed,
    "opposite dropout": partial(null_trial, 150, dropout="opposite"),
    "a baseline of 999": mistyped,
    "no overlap": no_overlap,
}


def diagnostics(seeds: range) -> pd.DataFrame:
    """How often the diagnostics have each note, and how often each of their warnings fires."""
    rows = []
    for name, simulate in DATA.items():
        found = []
        for seed in seeds:
            effects = pmm.treatment_effects(simulate(seed), "arm", WEEKS, "AC", 2, 1, seed, 1, **COVARIATES)
            with warnings.catch_warnings(record=True, action="always") as heard:
                notes = " ".join(effects.diagnostics().notes)
            warned = " ".join(str(one.message) for one in heard)
            found.append(
                {"far: note": "imputations extrapolate" in notes, "far: warning": "far from" in warned}
                | {"few: note": "have fewer than" in notes, "crowded: warning": "in effect, since" in warned}
            )
        rows.append({"trial": name} | {column: _percent(flags) for column, flags in pd.DataFrame(found).items()})
    return pd.DataFrame(rows)


def _timed(run: Callable[[], Any]) -> tuple[float, Any]:
    """The processor's seconds, and the result."""
    start = time.process_time()
    result = run()
    return time.process_time() - start, result


def cost() -> pd.DataFrame:
    """The check's share of the time of an analysis with the default 1,000 replicates and 100 draws."""
    rows = []
    for name in ("age, sex and BMI", "no covariates"):
        for dropout in BOTH:
            analyse = partial(CASES[name][0], dropout, 0)
            analyse({"replicates": 20})  # Load the compiled code.
            whole, effects = _timed(partial(analyse, {}))
            check = np.median([_timed(partial(after_resampling, effects))[0] for _ in range(3)])
            rows.append({"analysis": name, "dropout": dropout, "seconds": whole, "check (%)": 100 * check / whole})
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--replicates", type=int, default=40)
    parser.add_argument("--draws", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=200_000)
    parser.add_argument("--parts", nargs="+", default=["kernel", "diagnostics", "cost"])
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pmm.DataWarning)
    seeds = range(options.first_seed, options.first_seed + options.trials)
    effort = {"replicates": options.replicates, "draws": options.draws}
    if "kernel" in options.parts:
        show(f"The kernel's warning in {len(seeds)} data sets", kernel_warnings(seeds, effort, options.cases))
    if "diagnostics" in options.parts:
        show("The diagnostics (%) under AC, with covariates", diagnostics(seeds[:50]))
    if "cost" in options.parts:
        show(f"Cost on one thread: {machine()}", cost())


if __name__ == "__main__":
    main()
