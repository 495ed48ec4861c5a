# %% [markdown]
# # 4. How sure can we be? The bootstrap
#
# Another sample of patients would have given another estimate. The standard deviation of an estimate over such samples
# is its **standard error**. For a plain mean there is a formula. Our estimate ([notebook 3](03_monte_carlo.ipynb))
# comes from smoothing, borrowing and drawing, and it has no handy one. So we let the computer imitate new samples.
#
# We will:
#
# 1. write the bootstrap by hand, and see why a tempting short cut fails;
# 2. turn its results into intervals, p-values and a band for a density;
# 3. find out what the interval really covers, which is not quite the truth;
# 4. see what happens when a resample has no donors.
#
# This covers sections 4 and 5.4 of the paper ([Chen and Sadinle 2019](../docs/bibliography.md)).

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
n = 400  # patients
dropout_strength = 1.0  # 0 is completely at random
restriction = "NC"  # or "AC" or "CC"
bandwidth_scale = 1.0  # multiplies the bandwidths
surrogate = "kde"  # or "gaussian", "local-linear", "spline"
replicates = 599
data_sets = 200  # for the coverage experiment

# %% tags=["hide-input"]
# Import the packages.
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pmmlib as pmm
from pmmlib.course import Output, check, colour, key, line, plain_warnings, prose, sealed, three_visits

plain_warnings()
out = Output(output_dir, "04")

# %% [markdown]
# The population is again the one with three visits, in which NC is right. We want the mean at the last visit. We will
# fit many models, so we gather the settings that they share. The spline and the normal surrogate use no bandwidth, so
# with them `bandwidth_scale` changes only the density band.

# %%
population = three_visits(dropout_strength)
data = population.sample(n, seed)
options = {
    "surrogate": surrogate,
    "bandwidth_scale": bandwidth_scale,
}
model = pmm.fit(data, restriction, **options)
last_mean = pmm.Mean("X3")

# %% [markdown]
# ## What is resampled?
#
# We cannot draw new samples from the population, but our own sample is a fair picture of it. The **bootstrap** ([Efron
# 1979](../docs/bibliography.md)) therefore draws $n$ patients from the sample, *with replacement*. Some patients come
# up twice or more, and about a third do not come up at all.
#
# Each patient is taken whole, holes and all. On this *resample* we repeat the entire analysis: new bandwidths, new
# weights and new draws. One such repeat is a **replicate**.


# %%
def replicate(s):
    rows = np.random.default_rng(s).integers(n, size=n)
    refit = pmm.fit(data.iloc[rows], restriction, **options)
    return refit.estimate(last_mean, draws=20, seed=s).item()


# %% [markdown]
# As in notebook 3, `pmm.study` calls our function with many seeds. The standard deviation of the replicates estimates
# the standard error. Their middle 95% is the **percentile interval**, which is the paper's confidence interval.

# %%
count = replicates // 3  # by hand is slow
values = pmm.study(replicate, count, seed=seed, progress=False)
lower, upper = np.quantile(values, [0.025, 0.975])
print(f"standard error {np.std(values):.3f}")
print(f"interval from {lower:.3f} to {upper:.3f}")

# %% [markdown]
# The library does the same, faster and with other random numbers. In its table, `se` is the standard error.

# %%
quiet = {"seed": seed, "progress": False}
boot = pmm.bootstrap(model, last_mean, replicates, draws=20, **quiet)
boot.to_frame().round(3)

# %% [markdown]
# If a warning stands above the table, the library has compared the kernel's estimate with the spline's and found them
# some way apart. That is a sign of smoothing bias. We will see below why the interval cannot allow for it.
#
# All this refitting takes time, and a short cut is tempting. Why not fill the holes once, and use the textbook formula
# for the standard error of a mean?

# %%
filled_once = model.sample(1, seed)[0]
short_cut = filled_once.X3.std() / np.sqrt(n)

# %% tags=["hide-input"]
# Put the result in words.
se = boot.to_frame().se.X3
prose(f"The short cut gives {short_cut:.3f}, which is {short_cut / se:.0%} of the bootstrap's {se:.3f}.")

# %% [markdown]
# The short cut treats borrowed values as if they had been measured. It also forgets that the donors are only a sample,
# so that one unusual donor can move many dropouts at once. So it tends to claim more than we know.
#
# ## Is a given value plausible?
#
# Suppose that someone claims that the mean is 0.2. A value that is put to the test like this is called the **null
# value**. If it lies outside the 95% interval, the data speak against it.
#
# The **p-value** grades that verdict. Imagine widening or narrowing the interval until one end just touches the null
# value. If that takes a 97% interval, the p-value is 0.03. So a p-value is below 0.05 exactly when the 95% interval
# leaves the null value out. It is not the probability that the claim is true.

# %%
print(f"{boot.p_values(null=0.2).item():.3f}")

# %% [markdown]
# ## Which kind of interval?
#
# There are other ways to turn replicates into an interval ([Efron and Tibshirani 1994](../docs/bibliography.md)), and
# the argument `method` chooses among them.
#
# | method | the 95% interval is |
# | --- | --- |
# | percentile | the middle 95% of the replicates |
# | basic | the percentile interval, mirrored about the estimate |
# | normal | the estimate, plus and minus 1.96 standard errors |
# | t | like the normal one, but with a multiplier for each side that is learnt from the replicates |
#
# The last is costly, since each replicate needs its own standard error from a bootstrap within the bootstrap. We
# compare the four on an easy problem, our mean, and on a hard one, a variance from only 60 patients.

# %% tags=["hide-input"]
# Draw the figure.
few = data.head(60)
cases = {
    f"mean of X3, n = {n}": (model, last_mean),
    f"variance of X3, n = {len(few)}": (pmm.fit(few, restriction, **options), pmm.Variance("X3")),
}
methods, disagreement = ["percentile", "basic", "normal", "t"], []

fig, axes = plt.subplots(2, 2, figsize=(8.5, 4.1), sharex="col", sharey="row", height_ratios=[3, 2])
for (top, bottom), (title, case) in zip(axes.T, cases.items(), strict=True):
    with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):  # The small sample is meant to be hard.
        nested = pmm.bootstrap(*case, min(replicates, 239), 5, seed, method="t", inner=25, progress=False)
    ends = pd.DataFrame({method: nested.to_frame(method=method).loc["X3", ["lower", "upper"]] for method in methods})
    disagreement.append(np.ptp(ends.to_numpy(), axis=1).max() / nested.to_frame().se.X3)
    top.hist(nested.replicates.X3, 25, color="0.8", label="replicates")
    top.set(title=title)
    bottom.hlines(methods, ends.loc["lower"], ends.loc["upper"], color=colour(restriction), lw=3, label="95% interval")
    for ax in (top, bottom):
        ax.axvline(nested.estimate.X3, color="0.3", lw=1, label="estimate")
axes[0, 0].set(ylabel="count")
bottom.set(ylim=(3.6, -0.6))
key(fig)
out.figure(fig, "intervals")
prose(
    f"""For the mean, the methods' ends differ by at most {disagreement[0]:.1f} standard errors. For the small sample's
    variance they differ by up to {disagreement[1]:.1f}."""
)

# %% [markdown]
# In a large sample the replicates form a symmetric bell, and the four methods agree. A variance from a small sample is
# harder, because a low estimate comes with a low standard error, and only the t interval allows for that. When the
# methods disagree, take it as a sign that the sample is too small for any of them to be exact.
#
# ## Can we cover a whole density?
#
# An interval at each point of a curve will miss somewhere, simply because there are so many points. A **simultaneous**
# band is wide enough to hold the whole curve at once. To make one, we record each replicate's *largest* distance from
# the estimated density. The distance that 95% of the replicates stay within is the band's half-width (Remark 8, after
# [Chernozhukov et al. 2014](../docs/bibliography.md)).
#
# We follow the density along the line $x_1 = x_2 = x_3$. This section always uses the paper's kernels, since the
# regression surrogates have no density.

# %%
along = np.linspace(-2.5, 3, 34)
diagonal = np.column_stack([along, along, along])


def band_for(fitted):
    return pmm.density_band(fitted, diagonal, replicates=199, **quiet)


# %% [markdown]
# We make the band twice: with Silverman's bandwidths, and with a deliberately wide bandwidth of 0.5. Both are
# multiplied by `bandwidth_scale`.

# %%
wide = 0.5 * bandwidth_scale
usual = pmm.fit(data, restriction, bandwidth_scale=bandwidth_scale)
blurred = pmm.fit(data, restriction, bandwidth=wide)

# %% tags=["hide-input"]
# Draw the figure.
fig, axes = plt.subplots(1, 2, figsize=(8.5, 3.4), sharey=True)
sentences = []
for ax, (name, fitted) in zip(axes, {"usual": usual, "wide": blurred}.items(), strict=True):
    band = band_for(fitted)
    ax.fill_between(along, band.lower, band.upper, color=colour(restriction), alpha=0.25, lw=0, label="95% band")
    ax.plot(along, band.estimate, **line(restriction, label="estimate"))
    holds = []
    for target, law in {
        "smoothed target": population.law(restriction, fitted.bandwidths),
        "truth": population.law(),
    }.items():
        curve = law.pdf(diagonal)
        ax.plot(along, curve, **line(target, lw=2))
        holds.append("holds" if ((band.lower <= curve) & (curve <= band.upper)).all() else "misses")
    ax.set(title=f"{name} bandwidths: about {fitted.bandwidths.mean():.2f}", xlabel="$x_1 = x_2 = x_3$")
    sentences.append(f"With the {name} bandwidths, the band {holds[0]} the smoothed target and {holds[1]} the truth.")
axes[0].set(ylabel="density")
key(fig)
out.figure(fig, "density_band")
prose(" ".join(sentences))

# %% [markdown]
# A wider kernel makes the estimate steadier, so its band is narrower. But the band closes in on the **smoothed target**
# of notebook 1, the curve that this bandwidth would give with unlimited data. A narrow band is no promise of being near
# the truth. The next section explains why.
#
# ## What does the bootstrap aim at?
#
# The paper's Figure 2 extends a diagram of [Efron (1994)](../docs/bibliography.md). It shows one recipe applied three
# times: to the population, to our sample, and to a resample. Read each column from the top. We smooth the observed-data
# law $G$, extrapolate under the restriction, attach the result to the *unsmoothed* $G$, and take the parameter.


# %% tags=["hide-input"]
# Draw the figure.
def arrow(start, end, shade="black", bend=0.0):
    shape = {"arrowstyle": "->", "color": shade, "shrinkA": 13, "shrinkB": 13, "connectionstyle": f"arc3,rad={bend}"}
    ax.annotate("", end, start, arrowprops=shape)


worlds = {
    "population": ["G", "G_h", r"\bar F(\cdot|\cdot)", r"\bar F", r"\bar\theta"],
    "sample": [r"\hat G", r"\hat G_h", r"\hat F(\cdot|\cdot)", r"\hat F", r"\hat\theta"],
    "resample": [r"\hat G^*", r"\hat G^*_h", r"\hat F^*(\cdot|\cdot)", r"\hat F^*", r"\hat\theta^*"],
}
results = ["smoothed target", "estimate", "replicate"]
moves = ["smooth", "extrapolate from donors", "attach to what was observed", "take the parameter"]

fig, ax = plt.subplots(figsize=(8, 4.6))
for column, (world, symbols) in enumerate(worlds.items()):
    ax.text(column, -0.45, world, ha="center", weight="bold")
    ax.text(column, 4.5, results[column], ha="center", weight="bold")
    for row, symbol in enumerate(symbols):
        ax.text(column, row, f"${symbol}$", ha="center", va="center", size=13)
    for row in range(4):
        arrow((column, row), (column, row + 1))
    arrow((column + 0.03, 0.05), (column + 0.06, 2.95), bend=-0.4)
for column in (0, 1):
    arrow((column, 0), (column + 1, 0), shade="0.55")
    ax.text(column + 0.5, -0.1, "draw n patients", ha="center", color="0.35")
for row, move in enumerate(moves):
    ax.text(-0.15, row + 0.5, move, ha="right", va="center", color="0.35")
ax.set(xlim=(-1.1, 2.45), ylim=(4.7, -0.7))
ax.axis("off")
out.figure(fig, "diagram")

# %% [markdown]
# The resample stands to the sample as the sample stands to the population. So the replicates scatter around the
# estimate as the estimate scatters around the foot of the left column, and that is the smoothed target.
#
# The truth is nowhere in the picture. Every column smooths, and every column assumes the same restriction, so comparing
# the columns cannot reveal the error of either.
#
# We can watch this happen. We draw many data sets from the population, and compute an interval from each. The share of
# intervals that hold a target is their **coverage** of it, which ought to be 95%. To make the effect of smoothing
# plain, we use the wide bandwidth. To save time, each interval has only 79 replicates of 4 draws.


# %%
def interval(s, name):
    sample = population.sample(n, s)
    fitted = pmm.fit(sample, name, bandwidth=wide, surrogate=surrogate)
    result = pmm.bootstrap(fitted, last_mean, 79, draws=4, seed=s)
    return result.to_frame()


# %% [markdown]
# We run the experiment under your restriction and under a rival, so that one of the two is NC, the right one. The
# figure shows the first intervals beside the three targets of notebook 1.


# %% tags=["hide-input"]
# Draw the figure.
def intervals_under(name):
    # The library's warnings would be repeated for each data set. Here we measure what they warn of.
    with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):
        return pd.concat(pmm.study(lambda s: interval(s, name), data_sets, **quiet), ignore_index=True)


def targets_under(name):
    laws = {"restriction's value": population.law(name), "truth": population.law()}
    if surrogate == "kde":  # The population knows the smoothed target only for kernels.
        laws = {"smoothed target": population.law(name, wide)} | laws
    return {target: law.mean().X3 for target, law in laws.items()}


def holds(intervals, value):
    return (intervals.lower <= value) & (value <= intervals.upper)


names = [restriction, "CC" if restriction == "NC" else "NC"]
found, targets = {name: intervals_under(name) for name in names}, {name: targets_under(name) for name in names}

fig, axes = plt.subplots(1, 2, figsize=(8.5, 3.9), sharey=True)
for ax, name in zip(axes, names, strict=True):
    first = found[name].head(50)
    hit = holds(first, targets[name]["truth"])
    ax.vlines(first.index[hit], first.lower[hit], first.upper[hit], "0.8", lw=1.2, label="holds the truth")
    ax.vlines(first.index[~hit], first.lower[~hit], first.upper[~hit], colour(name), lw=2.5, label=f"{name} misses it")
    for target, value in targets[name].items():
        ax.axhline(value, **line(target, lw=1.5 if target == "truth" else 2.5))
    ax.set(title=f"{name}: {(~hit).sum()} of {len(first)} miss the truth", xlabel="data set")
axes[0].set(ylabel="95% interval for the mean of X3")
key(fig, 3)
out.figure(fig, "targets")

# %% [markdown]
# The table counts over all the data sets. Its column `error` is the Monte Carlo error of the coverage, which comes from
# simulating only so many of them.

# %% tags=["hide-input"]
# Make the table.
rows = []
for name in names:
    for target, value in targets[name].items():
        test = stats.binomtest(int(holds(found[name], value).sum()), data_sets)
        share, limits = test.statistic, test.proportion_ci(method="wilson")
        rows.append((name, target, value, share, np.sqrt(share * (1 - share) / data_sets), *limits, wide))
columns = ["restriction", "target", "value", "coverage", "error", "lower", "upper", "bandwidth"]
coverage = pd.DataFrame(rows, columns=columns).set_index(["restriction", "target"])
out.table(coverage, "coverage")
coverage[["value", "coverage", "error"]].round(3)

# %% tags=["hide-input"]
# Put the result in words.
covered, (one, other) = coverage.coverage, names
if surrogate == "kde":
    opening = f"""With a bandwidth of {wide:g}, the smoothed target is covered in {covered[one, "smoothed target"]:.1%}
    of the data sets under {one}, and in {covered[other, "smoothed target"]:.1%} under {other}."""
else:
    opening = f"The {surrogate} surrogate has a target of its own, which is not computed here."
prose(
    f"""{opening} The truth is covered in {covered[one, "truth"]:.1%} under {one}, and in
    {covered[other, "truth"]:.1%} under {other}."""
)

# %% [markdown]
# The bootstrap promises to cover only the smoothed target. On the way from there to the truth, we can lose coverage in
# two ways.
#
# The step to the restriction's value is the cost of smoothing. A smaller bandwidth reduces it when the history is as
# short as here, as the [grid of coverage against bandwidth](../sweeps/coverage_by_bandwidth.yaml) lets you check.
# [Notebook 9](09_smoothing_bias.ipynb) shows that longer histories need another surrogate.
#
# The step to the truth is the cost of a wrong restriction. Nothing in the data gives that away, which is the reason to
# report several restrictions.
#
# ## What if a replicate has no donors?
#
# NC leans on single patterns, and a pattern can be rare. To see the trouble, we keep only two of the patients who left
# after visit 2. Under NC they are the only donors for that visit, and the library warns us.

# %%
left_after_two = data.index[data.count(axis=1) == 2]
scarce = data.drop(left_after_two[2:])
fragile = pmm.fit(scarce, "NC", **options)

# %% [markdown]
# A resample misses one given patient with a probability of about $e^{-1}$, and so it misses both donors about $e^{-2}$
# of the time, or 14%. The paper does not say what to do then. The library draws such a resample again and keeps count.
# It never widens the set of donors unasked.
#
# Another way out is the **Bayesian bootstrap** ([Rubin 1981](../docs/bibliography.md)), chosen by `weights="bayesian"`.
# It gives every patient a random positive weight in place of a whole-number count, so nobody is ever lost.

# %% tags=["hide-input"]
# Make the table.
rows = {}
for label, weights in {"ordinary": "multinomial", "Bayesian": "bayesian"}.items():
    with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):  # We have had the warning above.
        result = pmm.bootstrap(fragile, last_mean, replicates, 20, seed, weights=weights, progress=False)
    redrawn = result.redrawn / (result.redrawn + replicates)
    rows[label] = result.to_frame().loc["X3"].to_dict() | {"share redrawn": redrawn}
pd.DataFrame(rows).T.rename_axis("bootstrap").round(3)

# %% [markdown]
# Both ways produce an interval, but neither makes two donors a sound basis for one. Resampling two people cannot show
# how different a third might have been. Heed the warning, and choose a restriction with more donors, such as a kNC.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** The replicates of our first bootstrap are in `boot.replicates.X3`. Compute the two ends of the 80%
# percentile interval from them.

# %% tags=["starter"]
ends = [None, None]

# %% [markdown] tags=["solution"]
# **Solution.**
# The middle 80% leaves 10% in each tail. The library's ends may differ in the last digits, since there
# are several conventions for a quantile that falls between two replicates.

# %% tags=["solution"]
# Solution
ends = np.quantile(boot.replicates.X3, [0.1, 0.9])
print(ends.round(3))

# %% tags=["check"]
row = boot.to_frame(level=0.8).loc["X3"]
hint = "How much lies in each tail?"
check(1, ends, [row.lower, row.upper], hint, tolerance=row.se / 8)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** The bias of smoothing is the smoothed target less the restriction's value. What share of it is left
# when a small bandwidth is halved? Try it with `three_visits().law("NC", bandwidth).mean().X3`, starting from 0.1.

# %% tags=["starter"]
share_left = None

# %% [markdown] tags=["solution"]
# **Solution.**
# About a quarter is left, because the bias grows as the square of the bandwidth. This holds for the
# smoothed target, which has unlimited donors. In a finite sample, a narrow kernel runs out of them.

# %% tags=["solution"]
# Solution
law = three_visits().law
means = [law("NC", h).mean().X3 for h in (0.1, 0.05, 0)]
share_left = (means[1] - means[2]) / (means[0] - means[2])
print(f"{share_left:.3f}")

# %% tags=["check"]
is_right = sealed("ef2d127d")
hint = "A bandwidth of 0 gives the restriction's value."
check(2, share_left, lambda x: is_right(round(20 * x)), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** We could avoid losing donors by resampling within each pattern, so that every pattern keeps its size.
# Would the standard error then be "too small", "too large" or "right"? Think of the mean of X1, which is never missing,
# in a population whose patterns have different means.

# %% tags=["starter"]
it_would_be = None

# %% [markdown] tags=["solution"]
# **Solution.**
# It would be too small. The patterns' shares are estimates too, and would differ in another sample.
# Fixing them leaves out the variance between the patterns. For the mean of X1, both standard errors have a formula.

# %% tags=["solution"]
# Solution
pattern_mean = data.X1.groupby(data.count(axis=1)).transform("mean")
print(f"whole sample {data.X1.sem():.4f}")
print(f"within patterns {(data.X1 - pattern_mean).sem():.4f}")
it_would_be = "too small"

# %% tags=["check"]
hint = "What varies between real samples, but not between these?"
check(3, it_would_be, sealed("b4e1b307"), hint)

# %% [markdown]
# ## Key points
#
# - Resample whole patients, and repeat the whole analysis each time. Filling in once understates the uncertainty.
# - The percentile interval is the middle of the replicates. A p-value says which interval just reaches the null value.
# - The interval covers the smoothed target. It allows for neither the bias of smoothing nor a wrong restriction.
# - No way of resampling can make up for having very few donors.
#
# [Notebook 5](05_theory_checks.ipynb) states the paper's theorems and tests them. To see the method at work on a real
# trial, go to [notebook 6](06_data_analysis.ipynb).
