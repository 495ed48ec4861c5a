# %% [markdown]
# # 4. How sure can we be? The bootstrap
#
# An estimate ([notebook 3](03_monte_carlo.ipynb)) comes from smoothing, extrapolating and drawing. No handy formula
# gives its variance, so we resample the patients and do it all again. This notebook shows how, and what the resulting
# interval does and does not cover. It follows sections 4 and 5.4 of [the paper](https://arxiv.org/abs/1904.11085).

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
n = 400  # patients
replicates = 599
data_sets = 200  # for the coverage experiment

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pmmlib as pmm
from pmmlib import populations
from pmmlib.course import Output

out = Output(output_dir, "04")
population = populations.monotone()
data = population.sample(n, seed)
model = pmm.fit(data, "NC")
last_mean = pmm.Mean("X3")

# %% [markdown]
# The data are three simulated visits with dropout, for which NC is the right restriction. We want the mean of the last.
#
# ## What is resampled?
#
# Whole patients, holes and all. Each **replicate** draws $n$ of them with replacement, refits, and completes the data
# afresh. The middle 95% of the replicates' estimates is the *percentile interval*.


# %%
def replicate(s):
    resample = data.iloc[np.random.default_rng(s).integers(n, size=n)]
    return pmm.fit(resample, "NC").estimate(last_mean, draws=20, seed=s).item()


by_hand = pmm.study(replicate, replicates, seed=seed, progress=False)
lower, upper = np.quantile(by_hand, [0.025, 0.975], method="inverted_cdf")
print(f"se {np.std(by_hand, ddof=1):.3f}, from {lower:.3f} to {upper:.3f}")

# %%
boot = pmm.bootstrap(model, last_mean, replicates, draws=20, seed=seed, progress=False)
boot.to_frame().round(3)

# %% [markdown]
# The library does the same with other random numbers. It is tempting to skip the refitting, and treat one completed
# sample as if it had been observed:

# %%
print(f"se {model.sample(1, seed)[0].X3.sem():.3f}")

# %% [markdown]
# That is too small. It counts the drawn values as new information, and forgets that the donors are a sample too.
#
# ## Which kind of interval?
#
# With estimate $\hat\theta$, and the replicates' quantiles $q$ and standard deviation $\text{se}$:
#
# | method | 95% interval |
# | --- | --- |
# | percentile (the paper's) | from $q_{0.025}$ to $q_{0.975}$ |
# | basic | from $2\hat\theta - q_{0.975}$ to $2\hat\theta - q_{0.025}$ |
# | normal | $\hat\theta \pm 1.96\,\text{se}$ |
# | t | from $\hat\theta - t_{0.975}\,\text{se}$ to $\hat\theta - t_{0.025}\,\text{se}$ |
#
# In the last, $t$ is a quantile of $(\hat\theta^* - \hat\theta)/\text{se}^*$, and each replicate's own $\text{se}^*$
# comes from a bootstrap within the bootstrap. Compare them for our mean, and for a variance from only 60 patients.

# %%
cases = {
    f"mean of X3, n = {n}": (model, last_mean),
    "variance of X3, n = 60": (pmm.fit(data.head(60), "NC"), pmm.Variance("X3")),
}
methods = ["percentile", "basic", "normal", "t"]

fig, axes = plt.subplots(2, 2, figsize=(8.5, 3.8), sharex="col", sharey="row", height_ratios=[3, 2])
for (top, bottom), (title, case) in zip(axes.T, cases.items(), strict=True):
    nested = pmm.bootstrap(*case, 399, draws=5, seed=seed, method="t", inner=25, progress=False)
    top.hist(nested.replicates.X3, 25, color="0.75")
    top.set(title=title)
    for method in methods:
        bottom.plot(nested.to_frame(method=method).loc["X3", ["lower", "upper"]], [method] * 2, "C0|-", lw=2)
    for ax in (top, bottom):
        ax.axvline(nested.estimate.X3, color="C1")
axes[0, 0].set(ylabel="replicates")
bottom.set(ylim=(3.6, -0.6))
out.figure(fig, "intervals")

# %% [markdown]
# For the mean, the four intervals around the estimate (orange) hardly differ. For the small sample's variance the t
# interval reaches much further up, since it notices that replicates with a low variance also have a low standard
# error. Such disagreement is a warning that the sample is too small for large-sample theory.
#
# ## Can we cover a whole density?
#
# In each replicate, record the *largest* distance $\sup_x |\hat f^*(x) - \hat f(x)|$. A band whose half-width is the
# 95% quantile of those distances covers all points at once (Remark 8). Here the points lie along the line
# $x_1 = x_2 = x_3$, and the density is summed over the patterns; `pattern=` gives the band for just one.

# %%
along = np.linspace(-2.5, 3, 45)
diagonal, h = np.column_stack([along] * 3), 0.5
band = pmm.density_band(pmm.fit(data, "NC", bandwidth=h), diagonal, replicates=300, seed=seed, progress=False)
curves = {"smoothed target": population.law("NC", h).pdf(diagonal), "true density": population.law().pdf(diagonal)}

fig, ax = plt.subplots(figsize=(7, 3.2))
ax.fill_between(along, band.lower, band.upper, color="C0", alpha=0.2, lw=0, label="95% band")
ax.plot(along, band.estimate, label="estimate")
for name, curve in curves.items():
    ax.plot(along, curve, "--", label=name)
    print(f"The band holds the {name}: {((band.lower <= curve) & (curve <= band.upper)).all()}")
ax.set(xlabel="$x_1 = x_2 = x_3$", ylabel="density")
ax.legend()
out.figure(fig, "density_band")

# %% [markdown]
# The band misses the true density by far, though the restriction is right. What it holds is the **smoothed target**:
# what this bandwidth would give with unlimited data.
#
# ## What does the bootstrap aim at?
#
# The paper's Figure 2 explains it. The same recipe is applied three times: to the population, to a sample from it, and
# to a resample of the sample.


# %%
def arrow(start, end, style="-", colour="k", bend=0):
    look = {"arrowstyle": "->", "ls": style, "color": colour, "shrinkA": 13, "shrinkB": 13}
    ax.annotate("", end, start, arrowprops=look | {"connectionstyle": f"arc3,rad={bend}"})


worlds = {
    "population": ["G", "G_h", r"\bar F_{A,h}(\cdot|\cdot)", r"\bar F_{A,h}", r"\bar\theta_{A,h}"],
    "sample": [r"\hat G", r"\hat G_h", r"\hat F_{A,h}(\cdot|\cdot)", r"\hat F_{A,h}", r"\hat\theta_{A,h}"],
    "resample": [r"\hat G^*", r"\hat G^*_h", r"\hat F^*_{A,h}(\cdot|\cdot)", r"\hat F^*_{A,h}", r"\hat\theta^*_{A,h}"],
}
moves = {"smooth": "--", "extrapolate under A": ":", "join to the observed law": "-", "take the parameter": "-."}

# %%
fig, ax = plt.subplots(figsize=(8, 4.6))
for x, (world, symbols) in enumerate(worlds.items()):
    ax.text(x, -0.45, world, ha="center", weight="bold")
    for y, symbol in enumerate(symbols):
        ax.text(x, y, f"${symbol}$", ha="center", va="center", size=13)
    for y, style in enumerate(moves.values()):
        arrow((x, y), (x, y + 1), style)
    arrow((x + 0.03, 0.05), (x + 0.06, 2.95), bend=-0.4)
for x in (0, 1):
    arrow((x, 0), (x + 1, 0), colour="0.55")
    ax.text(x + 0.5, -0.1, "draw n", ha="center", color="0.35")
for y, move in enumerate(moves):
    ax.text(-0.15, y + 0.5, move, ha="right", va="center", color="0.35")
ax.set(xlim=(-1, 2.45), ylim=(4.3, -0.7))
ax.axis("off")
out.figure(fig, "diagram")

# %% [markdown]
# The right column stands to the middle as the middle stands to the left. So $\hat\theta^* - \hat\theta$ imitates
# $\hat\theta - \bar\theta_{A,h}$, and the interval is for $\bar\theta_{A,h}$. The true parameter is nowhere in the
# picture: every column smooths, and every column assumes $A$, so resampling cannot see the error of either.
#
# To watch this happen, analyse many data sets under the right restriction and under a wrong one, with a generous
# bandwidth of 0.5. Count how often the interval holds each of three targets.


# %%
def intervals_under(restriction):
    def one(s):
        fitted = pmm.fit(population.sample(n, s), restriction, bandwidth=h)
        return pmm.bootstrap(fitted, last_mean, 119, draws=4, seed=s, progress=False).to_frame()

    return pd.concat(pmm.study(one, data_sets, seed=seed, progress=False), ignore_index=True)


def targets_under(restriction):
    laws = {"smoothed target": (restriction, h), "restriction's value": (restriction,), "truth": ()}
    return {name: population.law(*how).mean().X3 for name, how in laws.items()}


titles = {"NC": "NC (right)", "CC": "CC (wrong)"}
found, targets = {A: intervals_under(A) for A in titles}, {A: targets_under(A) for A in titles}

# %%
fig, axes = plt.subplots(1, 2, figsize=(8.5, 3.5), sharey=True)
for ax, (A, title) in zip(axes, titles.items(), strict=True):
    first = found[A].head(50)
    ax.vlines(first.index, first.lower, first.upper, color="0.7")
    for (name, value), style in zip(targets[A].items(), ["C0-", "C2-", "k:"], strict=True):
        ax.plot([-1, 50], [value] * 2, style, lw=2, label=name)
    ax.set(title=title, xlabel="the first 50 data sets")
axes[0].set(ylabel="95% interval for the mean of X3")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
out.figure(fig, "targets")

# %%
rows = [
    (A, name, value, ((found[A].lower <= value) & (value <= found[A].upper)).mean())
    for A in titles
    for name, value in targets[A].items()
]
coverage = pd.DataFrame(rows, columns=["restriction", "target", "value", "coverage"]).set_index(
    ["restriction", "target"]
)
coverage["error"] = np.sqrt(coverage.coverage * (1 - coverage.coverage) / data_sets)
out.table(coverage, "coverage")
coverage.round(3)

# %% [markdown]
# Under both restrictions the smoothed target is covered about 95% of the time. Smoothing costs some coverage of the
# restriction's own value, and a smaller bandwidth would win it back. The wrong restriction costs much more, and nothing
# in the data gives that away. That is the reason to report several restrictions.
#
# ## What if a replicate has no donors?
#
# NC leans on single patterns, which can be rare. Keep only two patients who left after visit 2. They are the only
# donors for that visit, and a resample of $m$ patients misses both with probability $(1 - 2/m)^m \approx e^{-2}$.

# %%
scarce = data.drop(data.index[data.X2.notna() & data.X3.isna()][2:])
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", pmm.DataWarning)
    fragile = pmm.fit(scarce, "NC")
print(caught[0].message)


# %%
def resampled(weights):
    result = pmm.bootstrap(fragile, last_mean, replicates, draws=20, seed=seed, weights=weights, progress=False)
    return result.to_frame().loc["X3"].to_dict() | {"share redrawn": result.redrawn / (result.redrawn + replicates)}


lost = (1 - 2 / len(scarce)) ** len(scarce)
print(f"Expected share with no donors: {lost:.3f} ± {stats.binom.std(replicates, lost) / replicates:.3f}")
pd.DataFrame({weights: resampled(weights) for weights in ["multinomial", "bayesian"]}).T.round(3)

# %% [markdown]
# The paper does not say what to do then. The library draws such a resample again and counts it; it never widens the
# donor set unasked. The Bayesian bootstrap gives every patient a random positive weight in place of a count, so it
# loses nobody. The two standard errors disagree, and neither makes two donors a sound basis for an interval: heed the
# warning.
#
# [Notebook 5](05_theory_checks.ipynb) tests the coverage more strictly, along with the rest of the theory.
#
# ## Exercises
#
# **Exercise 1.** Get the 90% percentile interval from `boot.replicates`, and compare it with the library's.
#
# <details><summary>Solution</summary>
#
# ```python
# ends = np.quantile(boot.replicates.X3, [0.05, 0.95], method="inverted_cdf")
# assert np.allclose(ends, boot.to_frame(level=0.9).loc["X3", ["lower", "upper"]])
# ```
# </details>

# %% [markdown]
# **Exercise 2.** Keep halving the bandwidth of 0.5. What happens to the gap between NC's smoothed target and the
# truth?
#
# <details><summary>Solution</summary>
#
# The gap is of order $h^2$, so in the end each halving leaves a quarter of it. The first leaves about a third, as 0.5
# is not yet small.
#
# ```python
# gaps = np.array([population.law("NC", 0.5 / 2**k).mean().X3 - targets["NC"]["truth"] for k in range(5)])
# left = gaps[1:] / gaps[:-1]
# assert np.allclose(left[[0, -1]], [1 / 3, 1 / 4], atol=0.01)
# ```
# </details>

# %% [markdown]
# **Exercise 3.** Why not resample within each pattern, so that no donor group is ever lost? Consider the mean of X1.
#
# <details><summary>Solution</summary>
#
# The patterns' shares are estimates too. Fixing them drops the variance between patterns, so the standard error is too
# small. X1 is never missing, so both bootstrap variances have a formula.
#
# ```python
# within = data.X1 - data.X1.groupby(data.count(axis=1)).transform("mean")
# assert within.var(ddof=0) / n < 0.98 * data.X1.var(ddof=0) / n
# ```
# </details>
