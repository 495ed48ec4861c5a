# %% [markdown]
# # 12. How well does a method do, and how sure are we of that?
#
# A **simulation study** draws many data sets from a population whose truth we know, analyses each, and compares the
# results with that truth. It is an experiment, so it needs a plan, and its findings have errors of their own. We follow
# the plan of [Morris, White and Crowther (2019)](../docs/bibliography.md#morris-et-al-2019): aims, populations,
# estimands, methods and measures.
#
# ## Aims
#
# We ask how bias, precision and coverage depend on the restriction and the surrogate. One run answers that for one
# population, sample size and strength of dropout. A [sweep](../docs/reproducing.md#sweeps) then varies those.

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
population = "monotone"  # or nonmonotone; or gaussian, skewed or curved
n = 200  # patients in a data set
dropout_strength = 1.0  # how much leaving depends on the scores; at 0 it does not
dropout_odds = 1.0  # multiplies the odds of leaving; at 0 nobody leaves
restrictions = ["NC", "CC"]
surrogates = ["kde", "spline"]
targets = ["mean", "median"]
bandwidth_scale = 1.0
data_sets = 50
replicates = 79  # bootstrap resamples of each data set
draws = 5  # how often each is completed

# %% tags=["hide-input"]
import warnings
from functools import partial
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pmmlib as pmm
from pmmlib.course import COLOURS, Output, check, key, line, listed, notice, plain_warnings, say, sealed
from pmmlib.datasets import simulate_panel
from pmmlib.populations import Population, monotone, nonmonotone

# %%
notice(
    globals(),
    seed=0,
    population="monotone",
    n=200,
    dropout_strength=1.0,
    dropout_odds=1.0,
    restrictions=["NC", "CC"],
    surrogates=["kde", "spline"],
    targets=["mean", "median"],
    bandwidth_scale=1.0,
    data_sets=50,
    replicates=79,
    draws=5,
)
out = Output(output_dir, "12")
plain_warnings()

# %%
restrictions = listed(restrictions)
surrogates = listed(surrogates)
targets = listed(targets)
if population not in ["monotone", "nonmonotone", "gaussian", "skewed", "curved"]:
    raise ValueError(f"Choose monotone, nonmonotone, gaussian, skewed or curved, not {population!r}.")
if not (restrictions and surrogates and targets) or not set(targets) <= {"mean", "median"}:
    raise ValueError("Give one or more restrictions and surrogates, and as targets mean, median or both.")
if not (0 <= dropout_odds < np.inf and abs(dropout_strength) <= 10):
    raise ValueError("Give dropout_odds of 0 or more, and a dropout_strength from -10 to 10.")

# %% [markdown]
# ## Populations
#
# | population | what it is | the right restriction |
# | --- | --- | --- |
# | monotone | Three visits with dropout, from [notebook 1](01_identification.ipynb) | NC |
# | nonmonotone | Three variables in six patterns | NC |
# | gaussian, skewed, curved | The panels of six visits from [notebook 9](09_smoothing_bias.ipynb) | AC |
#
# The first two are mixtures, with a normal distribution for each pattern. There `dropout_strength` multiplies the
# distances between the patterns' means, and `dropout_odds` multiplies the odds of each incomplete pattern. In a panel,
# a patient whose last score was $x$ leaves with odds of `dropout_odds * exp(dropout_strength * x - 2.2)`.
#
# The right restriction stays right at every setting. At a strength of 0 values are missing completely at random, and
# then all restrictions are right.


# %%
def with_dropout(usual):
    """A mixture like the usual one, with our strength and odds of dropout."""
    weights = pd.Series(usual.shares)
    weights[weights.index != "111"] *= dropout_odds
    shares = weights[weights > 0] / weights.sum()
    means = {pattern: dropout_strength * mean for pattern, mean in usual.means.items()}
    return Population(shares.to_dict(), means, usual.covariances)


def draw_panel(size, s):
    complete = simulate_panel(population, size, s, dropout=False)
    odds = dropout_odds * np.exp(dropout_strength * complete.shift(axis=1) - 2.2)
    uniform = np.random.default_rng([s, 1]).random(complete.shape)
    leaves = odds > uniform / (1 - uniform)
    return complete.mask(leaves.cummax(axis=1))


mixtures = {"monotone": with_dropout(monotone()), "nonmonotone": with_dropout(nonmonotone())}
draw_data = mixtures[population].sample if population in mixtures else draw_panel
print(f"About {draw_data(100_000, 0).iloc[:, -1].isna().mean():.0%} of patients lack the last value.")

# %% [markdown]
# ## Estimands
#
# An **estimand** is the quantity that we want to know. Ours are the mean and the median of the last variable, **in the
# whole population with nothing hidden**. We call these values the truth, and measure every method against them,
# whatever its restriction. So a wrong restriction shows as bias.
#
# A mixture's truth moves with the two dropout settings, since they change its parts. A panel's does not. We compute
# both by numerical integration, so that the truth has no Monte Carlo error. For a panel, we cut the scale into narrow
# bins and carry their probabilities from each visit to the next.


# %%
def truth_of_panel():
    edges = np.linspace(-8, 20, 1401)
    centres = (edges[:-1] + edges[1:]) / 2
    x = centres[:, None]
    next_visit = {
        "gaussian": stats.norm(0.8 * x, 0.6),
        "skewed": stats.expon(0.8 * x - 0.6, 0.6),
        "curved": stats.norm(0.5 * x + 0.8 * abs(x) - 0.7, 0.5),
    }
    transition = np.diff(next_visit[population].cdf(edges))
    mass = np.diff(stats.norm.cdf(edges))
    for _ in range(5):
        mass = mass @ transition
    return {"mean": mass @ centres, "median": np.interp(0.5, mass.cumsum(), edges[1:])}


def estimands_of(law):
    return {"mean": law.mean().X3, "median": law.median().X3}


truth = estimands_of(mixtures[population].law()) if population in mixtures else truth_of_panel()

# %% [markdown]
# For a mixture we can also compute each restriction's own value, which a perfect estimator would reach with unlimited
# data. Its distance from the truth is the part of the bias that no surrogate can be expected to remove.

# %%
values = {"truth": truth}
if population in mixtures:
    for name in restrictions:
        standard_name = pmm.fit(np.eye(3), name).settings["restriction"]  # AC for MAR, say
        values[name] = estimands_of(mixtures[population].law(standard_name))
values = pd.DataFrame(values).T.rename_axis("value").round(4) + 0
out.table(values, "estimands")
values.round(3)

# %% [markdown]
# ## Methods
#
# A method takes a data set and a seed, and returns an estimate, its standard error and the ends of its 95% interval.
# Ours use the percentile bootstrap of [notebook 4](04_bootstrap.ipynb). We try each once on complete data, so that a
# misspelt setting stops the notebook and is not counted as the method's failure.


# %%
def analyse(restriction, surrogate, target, data, s):
    last = data.columns[-1]
    functional = {"mean": pmm.Mean(last), "median": pmm.Quantile(0.5, last)}[target]
    model = pmm.fit(data, restriction, surrogate=surrogate, bandwidth_scale=bandwidth_scale)
    return pmm.bootstrap(model, functional, replicates, draws, s).to_frame().iloc[0].to_dict()


methods = {labels: partial(analyse, *labels) for labels in product(restrictions, surrogates, targets)}
for method in methods.values():
    method(simulate_panel("gaussian", 50, dropout=False), 0)

# %% [markdown]
# All methods get the same data sets, which makes their comparison more precise. A repeat may fail, for instance when a
# small data set has no donors under NC. With `errors="return"`, the study goes on and we keep the error's text. The
# library's warnings are silenced, since we are about to measure what they warn of.


# %%
def one_repeat(draw_data, method, s):
    return method(draw_data(n, s), s)


def run_study(draw_data, methods, truth):
    """A row for each method and data set."""
    seeds = pmm.study(int, data_sets, seed=seed)
    rows = []
    for (restriction, surrogate, target), method in methods.items():
        experiment = partial(one_repeat, draw_data, method)
        with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):
            results = pmm.study(experiment, data_sets, seed=seed, progress=False, errors="return")
        for s, result in zip(seeds, results, strict=True):
            outcome = {"failure": repr(result)} if isinstance(result, Exception) else dict(result)
            labels = {"seed": s, "restriction": restriction, "surrogate": surrogate, "target": target}
            rows.append(labels | {"truth": truth[target]} | outcome)
    table = pd.DataFrame(rows, columns=[*labels, "truth", "estimate", "se", "lower", "upper", "failure"])
    is_finite = np.isfinite(table[["estimate", "se", "lower", "upper"]]).all(axis=1)
    failures = table.failure.astype(object).fillna("No finite estimate or interval")
    return table.assign(failure=failures.mask(is_finite))


repeats = run_study(draw_data, methods, truth)
out.table(repeats, "repeats", digits=6)

# %% [markdown]
# ## Measures
#
# Suppose that $K$ repeats succeed, each with an estimate $\hat\theta$ of the truth $\theta$. Every measure is an
# average over them, or the square root of one.
#
# | measure | definition | what it tells us |
# | --- | --- | --- |
# | `bias` | The average of $\hat\theta - \theta$ | How wrong the method is on average |
# | `empirical_se` | The standard deviation of $\hat\theta$ | How much the estimate really varies |
# | `model_se` | The root of the average squared standard error | How much the method says that it varies |
# | `rmse` | The root of the average of $(\hat\theta - \theta)^2$ | Bias and variation together |
# | `coverage` | The share of intervals that hold $\theta$ | Whether 95% means 95% |
#
# Another seed would give other averages. The **Monte Carlo error** of an average is its terms' standard deviation over
# $\sqrt K$. For a share $p$, that is $\sqrt{p(1-p)/K}$. Do not believe it where $p$ is 0 or 1: the true share may then
# be as much as $3/K$ away. If an average $m$ has the error $e$, its root has the error $e / (2 \sqrt m)$. We use this
# for `empirical_se` too, since the usual formula assumes normal estimates.


# %% tags=["performance"]
def mean_and_error(terms):
    return terms.mean(), terms.sem()


def root_and_error(squares):
    root = np.sqrt(squares.mean())
    return root, squares.sem() / (2 * root)


def measures(successes):
    count = len(successes)
    errors = successes.estimate - successes.truth
    covers = successes.truth.between(successes.lower, successes.upper)
    return {
        "estimate": mean_and_error(successes.estimate),
        "bias": mean_and_error(errors),
        "empirical_se": root_and_error((errors - errors.mean()) ** 2 * count / (count - 1)),
        "model_se": root_and_error(successes.se**2),
        "rmse": root_and_error(errors**2),
        "coverage": (covers.mean(), covers.sem(ddof=0)),
    }


# %% tags=["performance"]
def performance(repeats):
    rows = {}
    for labels, group in repeats.groupby(["restriction", "surrogate", "target"], sort=False):
        row = {"truth": group.truth.iloc[0], "repeats": len(group), "failures": group.failure.count()}
        for name, (value, error) in measures(group[group.failure.isna()]).items():
            row |= {name: value, f"{name}_mc_error": error}
        rows[labels] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["restriction", "surrogate", "target"])


# %% [markdown]
# ## Results
#
# Failures come first. The measures leave them out, and data sets that fail are not a random sample. So a method that
# often fails may look better than it is.

# %%
failed = repeats.dropna(subset="failure")
say(f"{len(failed)} of {len(repeats)} analyses failed.")
for labels, group in failed.groupby(["restriction", "surrogate", "target"], sort=False):
    first = group.iloc[0]
    say(f"{', '.join(labels)}: {len(group)} of {data_sets}, first with seed {first.seed}: {first.failure}")

# %% [markdown]
# Each measure has its Monte Carlo error in brackets. One within two errors of its ideal may owe the gap to chance.


# %%
def with_brackets(table):
    shown = table[["failures"]].copy()
    for name in "bias", "empirical_se", "model_se", "rmse", "coverage":
        shown[name] = table[name].map("{:.3f}".format) + table[f"{name}_mc_error"].map(" ({:.3f})".format)
    return shown


results = performance(repeats)
out.table(results, "performance")
with_brackets(results)

# %% [markdown]
# Under NC, the right restriction, the spline's bias is small beside its standard error. The kernel is too low even
# there, for the reasons of notebook 9. Under CC both are too low, since CC's own value lies below the truth. For the
# mean, the bootstrap's `model_se` is near the `empirical_se`. So CC's intervals have about the right width, and cover
# too rarely because they are in the wrong place.
#
# A **zip plot** shows this. It stacks the intervals, with those whose estimates lie the most standard errors from the
# truth on top. For a sound method the zip is closed up to 95%, and opens to both sides alike. Intervals that are too
# narrow open it early on both sides, and bias opens it on one. The colours mix a little, since percentile intervals are
# not symmetric.

# %% tags=["hide-input"]
columns = min(len(results), 4)
rows = -(-len(results) // columns)
fig, axes = plt.subplots(rows, columns, figsize=(9, 0.6 + 2.7 * rows), sharex=True, sharey=True, squeeze=False)
for ax, (labels, group) in zip(axes.flat, repeats.groupby(results.index.names, sort=False), strict=False):
    kept = group[group.failure.isna()]
    heights = 100 * ((kept.estimate - kept.truth) / kept.se).abs().rank(method="first", na_option="top", pct=True)
    covers = kept.truth.between(kept.lower, kept.upper)
    for chosen, shade, label in (covers, COLOURS[5], "holds the truth"), (~covers, COLOURS[1], "misses it"):
        ax.hlines(heights[chosen], kept.lower[chosen], kept.upper[chosen], color=shade, lw=1, label=label)
    ax.axvline(group.truth.iloc[0], **line("truth", lw=1))
    ax.axhline(95, color="0.3", ls=":", lw=1, label="95%")
    failures = f"\n{len(group) - len(kept)} failed" if len(kept) < len(group) else ""
    ax.set(title=", ".join(labels) + failures, ylim=(0, 102))
for ax in axes.flat[len(results) :]:
    ax.set_visible(False)
for ax in axes[-1]:
    ax.set(xlabel="95% interval")
fig.supylabel("percentile of |error| / standard error", fontsize="medium")
key(fig)
out.figure(fig, "zip", "More intervals miss the truth under CC than under NC, and most of them lie below it.")

# %% [markdown]
# ## A population and a method of your own
#
# Copy this cell and change it. A population is a function of a size and a seed, and you supply its truth. A method has
# three labels, of which the last names its estimand. Here the outcome is skewed, and our own method ignores those who
# left. They had higher baselines, so it comes out too low.


# %%
def my_population(size, s):
    rng = np.random.default_rng(s)
    baseline = rng.normal(size=size)
    outcome = baseline + rng.exponential(size=size)  # Its true mean is 1.
    leaves = baseline + rng.logistic(size=size) > 1
    return pd.DataFrame({"baseline": baseline, "outcome": np.where(leaves, np.nan, outcome)})


def my_method(data, s):
    seen = data.outcome.dropna()
    lower, upper = stats.t.interval(0.95, len(seen) - 1, seen.mean(), seen.sem())
    return {"estimate": seen.mean(), "se": seen.sem(), "lower": lower, "upper": upper}


my_methods = {
    ("none", "completers", "mean"): my_method,
    ("AC", "spline", "mean"): partial(analyse, "AC", "spline", "mean"),
}
my_results = performance(run_study(my_population, my_methods, {"mean": 1.0}))
out.table(my_results, "your_own")
with_brackets(my_results)

# %% [markdown]
# ## A larger study
#
# Fifty data sets show only large faults. Runs with different seeds share no data set, so you can stack their files
# `12_repeats.csv` and call `performance` on the whole. A sweep with `seed` in its grid does that for you, using the two
# cells above that are tagged `performance`. [This grid](../sweeps/coverage_by_n.yaml) is one to start from:
#
# ```sh
# ./reproduce.sh sweep sweeps/coverage_by_n.yaml
# ```
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** You expect a coverage of 95%, and want its Monte Carlo error to be half a percentage point. How many
# data sets do you need?

# %% tags=["starter"]
sets_needed = None

# %% tags=["check"]
check(1, sets_needed, sealed("e41d64db", "a56b54e1", digits=0), "Solve for K in the Monte Carlo error of a share.")

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Suppose that an estimate is normal with a given `bias` and standard error `se`, and that its interval
# reaches 1.96 standard errors to each side. Write a function for its coverage, as a share. What happens to CC's
# coverage as the sample grows?


# %% tags=["starter"]
def predicted_coverage(bias, se):
    return None


# %% tags=["check"]
hint = "The error in standard errors is normal with mean bias / se. When does it lie between -1.96 and 1.96?"
check(2, lambda: [predicted_coverage(bias, 0.1) for bias in (0, -0.1, 0.3)], sealed("5b75a178", digits=2), hint)

# %% [markdown] tags=["solutions"]
# ## Solutions
#
# Each solution runs inside a function, so its names are local and your own answers stay as they are.

# %% [markdown] tags=["solution"]
# **Solution 1.**
# From $\sqrt{p(1-p)/K} = 0.005$ we get $K = p(1-p) / 0.005^2$. To check it, we simulate many studies of that size.


# %% tags=["solution"]
# Solution 1
def solution_1():
    sets_needed = round(0.95 * 0.05 / 0.005**2)
    coverages = np.random.default_rng(seed).binomial(sets_needed, 0.95, 10_000) / sets_needed
    print(f"With {sets_needed} data sets, the coverage has a standard deviation of {coverages.std():.3f}.")


solution_1()

# %% [markdown] tags=["solution"]
# **Solution 2.**
# Only the ratio of the bias to the standard error matters. A larger sample shrinks the standard error and leaves a
# wrong restriction's bias, so the coverage falls towards zero. We set the prediction beside what we measured.


# %% tags=["solution"]
# Solution 2
def solution_2():
    def predicted_coverage(bias, se):
        return stats.norm.cdf(1.96 - bias / se) - stats.norm.cdf(-1.96 - bias / se)

    comparison = results[["coverage", "coverage_mc_error"]]
    print(comparison.assign(predicted=predicted_coverage(results.bias, results.empirical_se)).round(2))


solution_2()
