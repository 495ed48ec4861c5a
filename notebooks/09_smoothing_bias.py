# %% [markdown]
# # 9. Why is the kernel biased, and what cures it?
#
# An estimator is **biased** if it is wrong on average, over all the data sets that we might have drawn. Suppose that
# we have made exactly the right assumption about the missing values. We would hope to be rid of bias then. Yet with six
# visits the paper's kernel estimator still comes out too low, and its 95% intervals miss the truth far too often.
#
# This notebook is a small detective story. We will
#
# 1. measure the bias, in populations where we know the truth;
# 2. question the obvious suspect, the bandwidth, and find it mostly innocent;
# 3. find the real cause: the nearest donor is not near, and usually lies on the same side;
# 4. cure it with a regression that is free to bend, `surrogate="spline"`;
# 5. test the cure, and see where it fails in its turn.
#
# The cure is our extension, and not part of [Chen and Sadinle (2019)](../docs/bibliography.md). The simulations here
# are small, so that they run quickly. [The manual](../docs/surrogates.md) reports larger ones.

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
n = 1000  # patients in a data set
data_sets = 30  # for the errors
bandwidth_scales = [1, 0.25, 0.02]
coverage_n = 200  # patients, for coverage
coverage_sets = 60
replicates = 79  # bootstrap resamples
surrogates = ["kde", "spline"]  # add "local-linear" to compare it

# %% tags=["hide-input"]
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import special, stats

import pmmlib as pmm
from pmmlib import populations, textbook
from pmmlib.course import (
    Output,
    check,
    colour,
    in_words,
    line,
    listed,
    look,
    plain_warnings,
    points,
    prose,
    say,
    sealed,
)
from pmmlib.datasets import simulate_panel

plain_warnings()
out = Output(output_dir, "09")
scales = sorted(set(listed(bandwidth_scales, float)), reverse=True)
if not scales or scales[-1] <= 0:
    raise ValueError("bandwidth_scales needs one or more positive numbers, such as 1,0.25.")
surrogates = listed(surrogates)
if not surrogates:
    raise ValueError("surrogates needs one or more names, such as kde,spline.")


def repeat(experiment, *settings, times=data_sets):
    """A list of experiment(*settings, s) for many seeds s. Every call uses the same seeds, and so the same patients."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pmm.DataWarning)  # The bias that they warn of is what we are measuring.
        return pmm.study(lambda s: experiment(*settings, s), times, seed=seed, progress=False)


# %% [markdown]
# ## Three populations
#
# Each patient has six visits. The first score, $X_1$, is standard normal. Each later score follows from the one before
# it, plus fresh noise $e$, which is standard normal too unless the table says otherwise.
#
# | population | the next score, $X_s$ | what is special |
# | --- | --- | --- |
# | gaussian | $0.8 X_{s-1} + 0.6 e$ | Nothing: a straight line with normal noise |
# | skewed | $0.8 X_{s-1} + 0.6\,(e - 1)$ | The noise $e$ is exponential, with a long right tail |
# | curved | $0.5 X_{s-1} + 0.8 \lvert X_{s-1} \rvert - 0.7 + 0.5 e$ | The line has a bend at zero |
#
# Think of a high score as a bad one. After each visit, a patient with score $x$ leaves for good with probability
# $1 / (1 + \exp(2.2 - x))$. That is 10% at a score of 0, and 45% at a score of 2. Leaving depends only on a score that
# we saw, so the values are missing at random, and the available-case restriction, AC, is exactly right. Whatever bias
# we find is the estimator's own.
#
# We want three features of the last visit: its mean, its median, and the chance of a score above 1.

# %%
SHAPES = ["gaussian", "skewed", "curved"]
TARGETS = ["mean", "median", "P(X > 1)"]


def features(last):
    values = last.mean(), np.median(last), np.mean(last > 1)
    return pd.Series(values, TARGETS)


# %% [markdown]
# A million patients, none of whom leave, give us the true values to two decimals or better.

# %%
truth = {}
for shape in SHAPES:
    everyone = simulate_panel(shape, 10**6, seed + 1, dropout=False)
    truth[shape] = features(everyone[6])
pd.DataFrame(truth).T.round(3)

# %% [markdown]
# ## The obvious suspect: the bandwidth
#
# Recall how the kernel fills in a missing score. It picks a **donor**, a patient who has that score, and favours donors
# whose earlier scores are close to the patient's own. The **bandwidth** says what counts as close. A wide one lets in
# donors who are not really alike, which causes the *smoothing bias* of [notebook 5](05_theory_checks.ipynb).
#
# If that were the whole story, a narrow kernel would cure it. Smoothing bias goes roughly as the square of the
# bandwidth, so a quarter of the bandwidth should leave a sixteenth of the bias. Let us try. In a simulation we can peek
# at the hidden scores, so we compare each estimate with the mean that the same patients really had.


# %%
def error(shape, scale, s):
    data = simulate_panel(shape, n, s)
    hidden = simulate_panel(shape, n, s, dropout=False)
    model = pmm.fit(data, bandwidth_scale=scale)
    estimate = model.estimate(pmm.Mean(6), 4, s).item()
    return estimate - hidden[6].mean()


# %% [markdown]
# The bias is the average of this error over many data sets. A `scale` of 1 is Silverman's rule, the paper's choice.

# %% tags=["hide-input"]
runs = pd.DataFrame({(shape, k): repeat(error, shape, k) for shape in SHAPES for k in scales})
by_scale = pd.DataFrame({"bias": runs.mean(), "se of bias": runs.sem()}).rename_axis(["population", "bandwidth_scale"])
out.table(by_scale, "bandwidths")

fig, axes = plt.subplots(1, 3, figsize=(9, 3.5), sharey=True)
between = np.geomspace(scales[0], scales[-1])
for ax, shape in zip(axes, SHAPES, strict=True):
    bias, se = by_scale.loc[shape].to_numpy().T
    ax.errorbar(scales, bias, 2 * se, **look("kde", label="measured, ± 2 standard errors"))
    ax.plot(between, bias[0] * (between / scales[0]) ** 2, ":", color="0.4", label="if it were all smoothing bias")
    ax.axhline(0, **line("truth", label="no bias", lw=1))
    ax.set(title=shape, xlabel="bandwidth, times Silverman's", xscale="log")
    ax.set_xticks(scales, [f"{k:g}" for k in scales])
    ax.minorticks_off()
    ax.invert_xaxis()
axes[0].set(ylabel="bias of the mean")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
out.figure(fig, "bandwidths")

widest, narrowest = (runs.xs(k, axis=1, level=1).to_numpy().mean() for k in (scales[0], scales[-1]))
prose(
    f"""With {n:,} patients and a scale of {scales[0]:g}, the bias averages {widest:.3f} over the three
    populations.""",
    f"""At a scale of {scales[-1]:g} it is {narrowest:.3f}. So **{narrowest / widest:.0%} of the bias
    remains**, where smoothing alone would leave {(scales[-1] / scales[0]) ** 2:.2%}."""
    if len(scales) > 1
    else "",
)

# %% [markdown]
# The bandwidth has an alibi. As it shrinks to nothing, all the weight goes to the single nearest donor, and no
# smoothing is left. Whatever bias remains must come from that donor.
#
# ## The real cause: the nearest donor is on one side
#
# Let us watch a single step, in the gaussian population. Call the patients who missed only the last visit the
# *leavers*. Their donors are the patients who completed all six.


# %%
def leavers_and_donors(s):
    X = simulate_panel("gaussian", n, s).to_numpy()
    missed = np.isnan(X).sum(axis=1)
    return X[missed == 1], X[missed == 0]


# %% [markdown]
# In this population, visit 6 depends only on visit 5. So a donor is a fair stand-in exactly when the two agree at visit
# 5. For each leaver we compute the **gap**: the donors' weighted average at visit 5, minus the leaver's own score
# there. A negative gap means that the chosen donors were healthier than the patient.
#
# The kernel does not know that only visit 5 matters, and tries to match all five earlier visits. To see what that
# costs, we let it match just the latest few, whose number is `matched`.


# %%
def gaps(matched, scale, s):
    leavers, donors = leavers_and_donors(s)
    used = slice(5 - matched, 5)
    h = scale * textbook.silverman(donors)[used]
    W = textbook.weights(leavers[:, used], donors[:, used], h)
    own = leavers[:, 4]
    return pd.DataFrame({"own": own, "gap": W @ donors[:, 4] - own})


# %% [markdown]
# The left panel below shows where leavers and donors stand at visit 5. The right one shows the gap to the *nearest*
# donor, which we get from a tiny bandwidth, for leavers at each score.

# %% tags=["hide-input"]
leavers, donors = (np.vstack(part) for part in zip(*repeat(leavers_and_donors), strict=True))
edges = np.arange(-3, 3.6, 0.5)

fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6))
left.hist(donors[:, 4], edges, density=True, color="0.8", label="donors")
left.hist(leavers[:, 4], edges, density=True, histtype="step", color="0.2", lw=1.5, label="leavers")
left.set(title="Leavers stand where donors thin out", xlabel="score at visit 5", ylabel="density")
left.legend()
for matched, style in (1, {"ls": ":", "mfc": "white"}), (5, {}):
    found = pd.concat(repeat(gaps, matched, 0.01), ignore_index=True)
    binned = found.groupby(pd.qcut(found.own, 8), observed=True).mean()
    label = "matching visit 5 alone" if matched == 1 else "matching all five visits"
    right.plot(binned.own, binned.gap, color=colour("kde"), marker="o", label=label, **style)
right.axhline(0, **line("truth", label="no gap", lw=1))
right.set(
    title="The nearest donor lies towards the crowd", xlabel="the leaver's score at visit 5", ylabel="average gap"
)
right.legend(loc="lower left")
out.figure(fig, "nearest")

# %% [markdown]
# Two things work together here.
#
# **The nearest donor lies towards the crowd.** If you stand at the edge of a crowd, the person nearest to you is
# probably on the side of its centre. A leaver with a high score finds a donor with a lower one, and a leaver with a low
# score finds a donor with a higher one.
#
# **The leavers are mostly on one edge.** High scores are what made them leave. So their gaps do not cancel. The typical
# donor is healthier than the patient, and passes on a healthier future.
#
# With only one visit to match, this hardly matters, because some donor is very close. Each further visit makes close
# donors rarer, and the nearest must be fetched from deeper in the crowd. Here is the average gap, for each number of
# matched visits and each bandwidth.

# %% tags=["hide-input"]
average_gap = pd.DataFrame(
    {
        scale: {matched: pd.concat(repeat(gaps, matched, scale)).gap.mean() for matched in range(1, 6)}
        for scale in scales
    }
).rename_axis(index="visits matched", columns="bandwidth scale")
average_gap.round(2) + 0

# %% [markdown]
# At the default settings, narrowing the kernel nearly closes the gap in the first row, as the theory of smoothing says
# it should. In the last row it helps very little. No bandwidth can bring a donor closer than the nearest one.
#
# This does not contradict the paper's theorems. They assume that the number of donors within a bandwidth keeps growing,
# which Silverman's rule fails to deliver from five visits on ([notebook 5](05_theory_checks.ipynb)). More patients do
# help in the end, but very slowly. With five visits to match, halving the distance to the nearest donor takes
# $2^5 = 32$ times as many of them.
#
# ## The cure: follow the trend across the gap
#
# We cannot close the gap, but we can see it, and so we can correct for it. If a donor stood half a point below our
# patient at visit 5, we should not copy that donor's next score as it is. We should move it up by whatever half a point
# is worth.
#
# A **regression** tells us what it is worth. Among the donors, fit a trend $\hat m$ that predicts the next score from
# the history. What the trend leaves unexplained in a donor's score is that donor's **residual**. Then let
#
# $$\text{draw} = \underbrace{\hat m(\text{the patient's history})}_{\text{the trend}}
# + \underbrace{\text{the donor's score} - \hat m(\text{the donor's history})}_{\text{the donor's residual}}.$$
#
# The donor no longer has to resemble the patient, because the trend takes care of the difference. Every donor can now
# serve. Here is the idea by hand, with a straight line on visit 5, for a patient who scored 2.5 there. The true average
# of the next score is $0.8 \times 2.5 = 2$.

# %%
_, donors = leavers_and_donors(seed)
past, following = donors[:, 4], donors[:, 5]
trend = np.polynomial.Polynomial.fit(past, following, 1)
residuals = following - trend(past)
possible = trend(2.5) + residuals
print(f"The possible draws average {possible.mean():.2f}.")

# %% [markdown]
# ### A trend that is free to bend
#
# A straight line is an assumption, and in the curved population it is a wrong one. A **spline** is a more supple
# curve, made of cubic pieces that join smoothly at a few points called **knots**. A *natural* spline continues as a
# straight line beyond its outer knots, which keeps it from swinging wildly just where we need it most.
#
# A **surrogate** is a way of turning donors into a draw, and we now have three to compare.
#
# | method | its trend | what it adds to the trend |
# | --- | --- | --- |
# | the paper's kernel | None: it copies a similar donor | Normal noise |
# | least squares | Straight in every earlier visit | Normal noise |
# | spline | Always a natural spline in the latest visit, plus lines in the others | A donor's residual |
#
# Given donors enough, the spline surrogate also lets the other visits bend a little, and lets the size of the residuals
# vary with the history. Least squares is the classical rival, which we write out in the folded cell. The others are
# choices of `surrogate=` in `pmm.fit`. The function `complete` fills in a data set by any of them.


# %% tags=["hide-input"]
def least_squares(data, draws, s):
    """Regress each visit on the earlier ones among those who attended it, and draw with normal noise."""
    rng = np.random.default_rng([s, 1])
    completed = np.tile(data.to_numpy(), (draws, 1, 1))
    for visit in range(1, data.shape[1]):
        seen = data.iloc[:, visit].notna().to_numpy()
        design = np.column_stack([np.ones(seen.sum()), completed[0, seen, :visit]])
        outcome = completed[0, seen, visit]
        slopes = np.linalg.lstsq(design, outcome)[0]
        sd = np.std(outcome - design @ slopes, ddof=visit + 1)
        completed[:, ~seen, visit] = rng.normal(slopes[0] + completed[:, ~seen, :visit] @ slopes[1:], sd)
    return completed


KERNEL = "the paper's kernel"
METHODS = {KERNEL if name == "kde" else name: name for name in ["least squares", *surrogates]}


def complete(data, method, draws, s):
    """The last visit of every patient in each of `draws` completions, as an array (draws, patients)."""
    if method == "least squares":
        return least_squares(data, draws, s)[..., -1]
    return np.asarray(pmm.fit(data, surrogate="kde" if method == KERNEL else method).sample(draws, s))[..., -1]


# %% [markdown]
# To see each method's trend, we invent patients whose five earlier scores all equal some value $x$. We add them to the
# donors of one data set, and ask for their last visit many times.


# %%
def draws_at(x, donors, method, draws):
    invented = pd.DataFrame({visit: x for visit in range(1, 6)})
    data = pd.concat([donors, invented], ignore_index=True)
    return complete(data, method, draws, seed)[:, len(donors) :]


# %% tags=["hide-input"]
x = np.linspace(-2.5, 3, 23)
true_trends = {"gaussian": 0.8 * x, "curved": 0.5 * x + 0.8 * np.abs(x) - 0.7}

fig, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True)
for ax, (shape, true_trend) in zip(axes, true_trends.items(), strict=True):
    completers = simulate_panel(shape, n, seed).dropna()
    ax.plot(completers[5], completers[6], ".", color="0.8", ms=3, label="donors")
    for method, name in METHODS.items():
        ax.plot(x, draws_at(x, completers, method, 400).mean(axis=0), **look(name, label=method, ms=4, markevery=2))
    ax.plot(x, true_trend, **line("truth"))
    ax.set(title=shape, xlabel="x, the score at visit 5")
axes[0].set(ylabel="average draw of visit 6")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=6)
out.figure(fig, "one_step")

# %% [markdown]
# Look at the right-hand side of each panel, where the leavers are. The kernel can only repeat what some donor did, so
# it goes flat once the donors run out. Least squares carries on, but cannot turn the corner in the curved population.
# The spline does both.
#
# Why not bend only when the data clearly call for it? The library's `"local-linear"` surrogate does just that. But the
# evidence for the bend lies among the high scores, and those are the very patients who left. In a small study the bend
# often goes unnoticed, the straight line is kept, and its bias comes back. A spline that is always on pays a little
# extra noise to avoid that. To see the difference, add `"local-linear"` to `surrogates` at the top of this notebook.
#
# ### Why a donor's residual?
#
# Normal noise would do for a mean. A median or a tail also needs the right *shape*, and real residuals have it for
# free. We can check this in the skewed population. For a patient whose scores are all zero, the next score can never be
# below $-0.6$, and it has a long tail to the right.

# %% tags=["hide-input"]
completers = simulate_panel("skewed", n, seed).dropna()
grid, true_law = np.linspace(-1.8, 2.5, 200), stats.expon(-0.6, 0.6)

fig, ax = plt.subplots(figsize=(7, 3.5))
distances = {}
for method in METHODS:
    drawn = draws_at([0.0], completers, method, 2000).ravel()
    ax.plot(grid, (drawn <= grid[:, None]).mean(axis=1), **look(METHODS[method], label=method, ms=4, markevery=15))
    distances[method] = stats.kstest(drawn, true_law.cdf).statistic
ax.plot(grid, true_law.cdf(grid), **line("truth"))
ax.set(xlabel="score at visit 6", ylabel="share of draws at or below the score")
ax.legend()
out.figure(fig, "shape")

each = in_words(f"{distance:.2f} for {method}" for method, distance in distances.items())
prose(f"The greatest vertical distance from the true curve is {each}.")

# %% [markdown]
# Normal noise runs straight through the floor, whether least squares adds it or the kernel does. The residuals respect
# the floor, apart from the error in the fitted trend.
#
# ## Does the cure work?
#
# One picture of one step is not proof. So we complete many whole data sets by each method, and compare the three
# features with their true values.


# %%
def errors_of(shape, method, s):
    data = simulate_panel(shape, n, s)
    last = complete(data, method, 10, s)
    return features(last) - truth[shape]


# %% tags=["hide-input"]
errors = pd.concat(
    {(shape, method): pd.DataFrame(repeat(errors_of, shape, method)) for shape in SHAPES for method in METHODS},
    axis=1,
    names=["population", "method", "target"],
)
rmse = (errors**2).mean() ** 0.5
summary = pd.DataFrame(
    {"bias": errors.mean(), "se of bias": errors.sem(), "RMSE": rmse, "se of RMSE": (errors**2).sem() / rmse / 2}
)
out.table(summary, "errors")

fig, axes = plt.subplots(1, 3, figsize=(9, 3.7))
for ax, target in zip(axes, TARGETS, strict=True):
    for k, (method, name) in enumerate(METHODS.items()):
        rows = summary.xs((method, target), level=["method", "target"])
        at = np.arange(len(SHAPES)) + 0.17 * (k - (len(METHODS) - 1) / 2)
        ax.errorbar(at, rows.bias, 2 * rows["se of bias"], **points(name, label=method, ms=4))
    ax.axhline(0, **line("truth", label="no bias", lw=1, zorder=0))
    ax.set(title=target, xticks=range(len(SHAPES)), xticklabels=SHAPES)
axes[0].set(ylabel="bias ± 2 standard errors")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)
out.figure(fig, "errors")

# %% [markdown]
# Removing a bias is no gain if it brings in more noise than it is worth. The **root mean square error**, or RMSE,
# counts both: square each data set's error, average the squares, and take the root. Here are the numbers for the mean.

# %%
of_mean = summary.xs("mean", level="target")
of_mean.round(3)

# %% tags=["hide-input"]
worst = {method: of_mean.bias.xs(method, level="method").abs().max() for method in METHODS}
each = in_words(f"{size:.3f} for {method}" for method, size in worst.items())
prose(
    f"""Over the three populations, the largest bias of the mean is {each}. Each is uncertain by about
    {of_mean["se of bias"].mean():.3f}."""
)
if "spline" in METHODS:
    cost = of_mean.RMSE.xs("spline", level="method") / of_mean.RMSE.xs("least squares", level="method")
    prose(
        f"""Where a straight line is right, the spline's RMSE is {cost["gaussian"]:.2f} (gaussian) and
        {cost["skewed"]:.2f} (skewed) times that of least squares. Whatever exceeds 1 is the price of being free to
        bend. The reward comes in the curved population, where the ratio is {cost["curved"]:.2f}."""
    )

# %% [markdown]
# ### Do the intervals cover the truth?
#
# An interval's **coverage** is the share of data sets in which it holds the true value. The bootstrap measures noise
# but is blind to bias, since every resample has the same gaps as the data. A biased estimator thus gets an interval of
# about the right width in the wrong place. We test this on smaller studies, of the size of a typical trial.


# %%
def covers(shape, surrogate, s):
    data = simulate_panel(shape, coverage_n, s)
    model = pmm.fit(data, surrogate=surrogate)
    result = pmm.bootstrap(model, pmm.Mean(6), replicates, 4, s)
    ends = result.to_frame().iloc[0]
    return ends.lower <= truth[shape]["mean"] <= ends.upper


# %% tags=["hide-input"]
cases = [(shape, surrogate) for shape in ("skewed", "curved") for surrogate in surrogates]
hits = pd.DataFrame({case: repeat(covers, *case, times=coverage_sets) for case in cases}, dtype=float)
coverage = pd.DataFrame({"coverage": hits.mean(), "se": hits.sem()}).rename_axis(["population", "surrogate"])
out.table(coverage, "coverage")
coverage.round(2)

# %% tags=["hide-input"]
chance = stats.binom.cdf(hits.sum(), coverage_sets, 0.95)
short = [
    f"{surrogate} on the {shape} population" for (shape, surrogate), p in zip(cases, chance, strict=True) if p < 0.01
]
prose(
    f"""These come from {coverage_sets} data sets of {coverage_n:,} patients, enough to reveal only a gross failure. The
    intervals that fall short of 95% by more than chance can explain are: {in_words(short)}."""
)

# %% [markdown]
# ### On your own data
#
# With real data there is no truth to compare with, but the two surrogates can be compared with each other. The kernel
# remains the library's default, because it is the paper's method. So when you bootstrap a mean with it, or analyse a
# trial, the library also computes the spline's estimate, and warns you if the difference looks like this bias.

# %%
data = simulate_panel("curved", n, seed)
for surrogate in "kde", "spline":
    model = pmm.fit(data, surrogate=surrogate)
    result = pmm.bootstrap(model, pmm.Mean(6), 199, 4, seed, progress=False)
    ends = result.to_frame().iloc[0]
    print(f"{surrogate}: {ends.lower:.2f} to {ends.upper:.2f}")
print(f"truth: {truth['curved']['mean']:.2f}")

# %% [markdown]
# One interval may hold the truth by luck, even a biased one. The warning is about the direction in which the kernel
# leans, and the table of coverage shows what that costs in the long run.
#
# ## Where the cure fails
#
# The spline has not made something out of nothing. Where there are no donors, it relies on its trend, and that trend
# has a set form. In an **interaction**, the effect of one visit depends on another. The spline allows for a simple one
# between the latest visit and each of the others, but for none among the earlier visits. So let us build a population
# to defeat it. There are four visits, and the last is the *product* of the first two, plus noise. Its true mean is
# zero, and those with a high sum of the first two tend to leave.


# %%
def with_interaction(s):
    rng = np.random.default_rng(s)
    x1, x2, x3, noise = rng.normal(size=(4, n))
    x4 = x1 * x2 + 0.5 * noise
    risk = special.expit(x1 + x2 - 1.5)
    x4[rng.random(n) < risk] = np.nan
    return pd.DataFrame({1: x1, 2: x2, 3: x3, 4: x4})


# %% tags=["hide-input"]
def mean_with_interaction(method, s):
    return complete(with_interaction(s), method, 10, s).mean()


found = pd.DataFrame({method: repeat(mean_with_interaction, method) for method in METHODS})
interaction = pd.DataFrame({"bias": found.mean(), "se of bias": found.sem()}).rename_axis("method")
out.table(interaction, "interaction")
interaction.round(3)

# %% [markdown]
# At the default settings, the tables have turned. With only three visits to match, the kernel finds donors fairly near,
# and it needs no form at all. The spline follows a wrong trend with confidence. No surrogate is right everywhere, which
# is a reason to compare them, as you compare restrictions. And none can mend a wrong restriction, as exercise 3 shows.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** If the gap is the cause of the bias, it should predict the bias. In the gaussian population, the
# kernel's draws of visit 6 for the leavers are too low on average. Predict their average error from the average gap,
# and call it `predicted`.

# %% tags=["starter"]
gap = pd.concat(repeat(gaps, 5, 1)).gap.mean()
predicted = None

# %% [markdown] tags=["solution"]
# **Solution.**
# On average, visit 6 is 0.8 times visit 5, for donors and leavers alike. A donor who is one point too low at visit 5 is
# therefore 0.8 too low at visit 6. The bias of the whole mean is smaller than this, since only the imputed values carry
# it.

# %% tags=["solution"]
# Solution
predicted = 0.8 * gap
say(f"A gap of {gap:.2f} predicts an error of {predicted:.2f}.")


def leavers_error(s):
    data = simulate_panel("gaussian", n, s)
    wrong_by = complete(data, KERNEL, 4, s).mean(axis=0) - 0.8 * data[5]
    return wrong_by[data[6].isna()].mean()


measured = pd.Series(repeat(leavers_error))
say(f"The library's is {measured.mean():.2f} ± {measured.sem():.2f}.")

# %% tags=["check"]
hint = "How much of a difference at visit 5 reaches visit 6?"
check(1, predicted, lambda p: sealed("1e9d7c27")(round(p / gap, 1)), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** The kernel's noise does not move a mean, but it does inflate a variance. A patient with no history
# gets a random donor's score, plus normal noise with standard deviation $h$. Write the variance of such draws as a
# function of the donors' scores and $h$.


# %% tags=["starter"]
def variance_of_draws(scores, h):
    return None


# %% [markdown] tags=["solution"]
# **Solution.**
# The donor and the noise are independent, so their variances add. This part of the kernel's bias really is due to
# smoothing, and a narrow kernel does cure it. The spline adds no such noise.


# %% tags=["solution"]
# Solution
def variance_of_draws(scores, h):
    return np.var(scores) + h**2


say(f"With h = 0.5, a variance of 1 becomes {variance_of_draws([-1, 1], 0.5)}.")

# %% tags=["check"]
scores = np.linspace(0, 4, 100)
model = pmm.fit(pd.DataFrame({"y": [*scores, np.nan]}), bandwidth=0.7)
drawn = np.asarray(model.sample(20_000, seed))[:, -1, 0]
noise = stats.sem((drawn - drawn.mean()) ** 2)
hint = "A draw is a sum of two independent parts."
check(2, lambda: variance_of_draws(scores, 0.7), drawn.var(), hint, 4 * noise)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** In the population below, from [notebook 1](01_identification.ipynb), AC is the wrong restriction.
# Fit the spline under AC to the large sample. Does its mean of `X3` land near the true mean, `population.law()`, or
# near the mean that AC implies, `population.law("AC")`? Set `lands_near` to `"truth"` or `"AC"`.

# %% tags=["starter"]
population = populations.monotone()
large = population.sample(50_000, seed)
lands_near = None

# %% [markdown] tags=["solution"]
# **Solution.**
# A surrogate only decides how well we learn from the donors. If they are the wrong donors, a better surrogate gives a
# more accurate estimate of the wrong number.

# %% tags=["solution"]
# Solution
model = pmm.fit(large, "AC", surrogate="spline")
say(f"spline: {model.estimate('mean', 5, seed).X3:.2f}")
say(f"AC: {population.law('AC').mean().X3:.2f}")
say(f"truth: {population.law().mean().X3:.2f}")
lands_near = "AC"

# %% tags=["check"]
hint = "Which patients does the spline learn its trend from?"
check(3, lands_near, sealed("f45de51c"), hint)

# %% [markdown]
# ## Key points
#
# - With several visits to match, the kernel is biased even under the right restriction. It leans towards the patients
#   who stayed.
# - Most of that bias is not due to smoothing, and a narrower kernel does not remove it. The nearest donor is far away,
#   and on the side of the crowd.
# - A regression carries the donors' experience across that gap. A spline lets the trend bend, and the donors' residuals
#   keep the shape of the noise.
# - The bootstrap cannot see bias. For estimates and intervals, use `surrogate="spline"`, and take the kernel's warning
#   seriously.
# - The spline assumes a form for the trend, and it takes the restriction on trust. Compare surrogates, and compare
#   restrictions.
