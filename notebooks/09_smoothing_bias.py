# %% [markdown]
# # 9. Why is the kernel biased, and what cures it?
#
# An estimator is **biased** if it is wrong on average, over all the data sets that we might have drawn. Suppose that
# we have made exactly the right assumption about the missing values. We would hope to be rid of bias then. Yet with six
# visits the paper's kernel estimator still comes out too low, and its 95% intervals miss the truth far too often.
#
# We will
#
# 1. measure the bias, and find that a narrower bandwidth removes little of it;
# 2. find the real cause: the nearest donor is not near, and usually lies on the same side;
# 3. correct for that with a regression that is free to bend, which we write in a few lines;
# 4. test the library's version, `surrogate="spline"`, and see where it fails in its turn.
#
# The spline is our addition to [Chen and Sadinle (2019)](../docs/bibliography.md#chen-and-sadinle-2019), but its ideas
# are well known from the study of matching.

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
n = 1000  # patients in a data set
data_sets = 30  # for an experiment; the finer ones use a multiple of this
bandwidth_scales = [1, 0.25, 0.02]
coverage_n = 200  # patients, for coverage
coverage_sets = 60  # data sets for coverage, from each population
replicates = 79  # bootstrap resamples
surrogates = ["kde", "spline"]  # add "local-linear" to compare it

# %% tags=["hide-input"]
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import special, stats

import pmmlib as pmm
from pmmlib import populations, textbook
from pmmlib.course import Output, check, colour, key, line, listed, look, notice, plain_warnings, points, sealed
from pmmlib.datasets import simulate_panel

# %%
scales = sorted(set(listed(bandwidth_scales, float)), reverse=True)
surrogates = listed(surrogates)
if not surrogates or min(scales, default=0) <= 0:
    raise ValueError("Give one or more surrogates, such as kde, and positive bandwidth_scales.")
notice(
    globals(),
    seed=0,
    n=1000,
    data_sets=30,
    bandwidth_scales=[1, 0.25, 0.02],
    coverage_n=200,
    coverage_sets=60,
    replicates=79,
    surrogates=["kde", "spline"],
)
out = Output(output_dir, "09")
plain_warnings()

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
# | curved | $0.5 X_{s-1} + 0.8 \lvert X_{s-1} \rvert - 0.7 + 0.5 e$ | The line has a corner at zero |
#
# Think of a high score as a bad one. After each visit, a patient with score $x$ leaves for good with probability
# $1 / (1 + \exp(2.2 - x))$. That is 10% at a score of 0, and 45% at a score of 2. Leaving depends only on a score that
# we saw, so the values are missing at random, and the available-case restriction, AC, is exactly right. Whatever bias
# we find is the estimator's own.
#
# We want three features of the last visit: its mean, its median, and the chance of a score above 1. A million patients,
# none of whom leave, give us the true values to two decimals.

# %%
SHAPES = ["gaussian", "skewed", "curved"]
TARGETS = ["mean", "median", "P(X > 1)"]


def features(last):
    return np.array([last.mean(), np.median(last), np.mean(last > 1)])


truth = {}
for shape in SHAPES:
    truth[shape] = features(simulate_panel(shape, 10**6, seed + 1, dropout=False)[6])
pd.DataFrame(truth, TARGETS).T.round(2) + 0

# %% [markdown]
# A bias is the average error over many data sets, and that average has a **Monte Carlo standard error** of its own. The
# function `repeat` runs an experiment with many seeds, the same ones every time, and `average` sums up the results. We
# silence the library's warnings there, since they are about the very bias that we are measuring.


# %%
def repeat(times, experiment, *settings):
    with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):
        return pmm.study(partial(experiment, *settings), times, seed=seed, progress=False)


def average(results, columns=("bias", "se of bias")):
    """A table with the mean of each set of results, and its standard error."""
    found = {case: [np.mean(x), stats.sem(x)] for case, x in results.items()}
    return pd.DataFrame(found, list(columns)).T


# %% [markdown]
# ## The obvious suspect: the bandwidth
#
# Recall how the kernel fills in a missing score. It picks a **donor**, a patient who has that score, and favours donors
# whose earlier scores are close to the patient's own (equations 13 and 14). The **bandwidth** says what counts as
# close. A wide one lets in donors who are not really alike, which causes the *smoothing bias* of
# [notebook 5](05_theory_checks.ipynb).
#
# Smoothing bias goes roughly as the square of the bandwidth. If it were the whole story, a quarter of the bandwidth
# would leave a sixteenth of the bias. In a simulation we can look at the hidden scores, so we compare each estimate
# with the mean that the same patients really had. A `scale` of 1 is Silverman's rule, the paper's choice. The
# gaussian population has the smallest bias, so it gets three times as many data sets.


# %%
def error_of_mean(shape, scale, s):
    model = pmm.fit(simulate_panel(shape, n, s), bandwidth_scale=scale)
    hidden = simulate_panel(shape, n, s, dropout=False)
    return np.asarray(model.sample(2, s))[..., -1].mean() - hidden[6].mean()


times = {"gaussian": 3 * data_sets, "skewed": data_sets, "curved": data_sets}
runs = {(shape, k): repeat(times[shape], error_of_mean, shape, k) for shape in SHAPES for k in scales}
by_scale = average(runs)
out.table(by_scale.rename_axis(["population", "bandwidth_scale"]), "bandwidths")

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(9, 3.5), sharey=True)
between = np.geomspace(scales[0], scales[-1])
for ax, shape in zip(axes, SHAPES, strict=True):
    bias, se = by_scale.loc[shape].to_numpy().T
    ax.errorbar(scales, bias, 2 * se, **look("kde", label="measured, ± 2 standard errors"))
    smoothing = bias[0] * (between / scales[0]) ** 2
    ax.plot(between, smoothing, ":", color="0.4", label="if it were all smoothing bias")
    ax.axhline(0, **line("truth", label="no bias", lw=1))
    ax.set(title=shape, xlabel="bandwidth, times Silverman's", xscale="log")
    ax.invert_xaxis()
    ax.minorticks_off()
    ax.set_xticks(scales, [f"{k:g}" for k in scales])
axes[0].set(ylabel="bias of the mean")
key(fig)
alt = "In all three populations, most of the bias remains however narrow the kernel is."
out.figure(fig, "bandwidths", alt)

# %% [markdown]
# In every population, most of the bias remains at a fiftieth of the bandwidth. By then all the weight goes to the
# single nearest donor, and no smoothing is left. So the bias must come from that donor.
#
# ## The real cause: the nearest donor is on one side
#
# Let us watch a single step, in the gaussian population. We take the dropouts who missed only the last visit. Their
# donors are the patients who completed all six.
#
# Here visit 6 depends only on visit 5, so a donor is a fair stand-in exactly when the two agree at visit 5. The
# **matching discrepancy** is the donors' weighted average at visit 5, minus the dropout's own score there. The kernel
# does not know that only visit 5 matters, and tries to match all five earlier visits. To see what that costs, we let it
# match just the latest few, whose number is `matched`.


# %%
def dropouts_and_donors(s):
    X = simulate_panel("gaussian", n, s).to_numpy()
    missed = np.isnan(X).sum(axis=1)
    return X[missed == 1], X[missed == 0]


def discrepancies(dropouts, donors, matched, scale):
    used = slice(5 - matched, 5)
    h = scale * textbook.silverman(donors[:, used])
    W = textbook.weights(dropouts[:, used], donors[:, used], h)
    return W @ donors[:, 4] - dropouts[:, 4]


# %% [markdown]
# A tiny bandwidth gives us the discrepancy of the *nearest* donor. We plot it against the dropout's own score.

# %%
studies = repeat(data_sets, dropouts_and_donors)
dropouts, donors = (np.vstack(part) for part in zip(*studies, strict=True))
nearest = pd.DataFrame({"own": dropouts[:, 4]})
for matched in 1, 5:
    nearest[matched] = np.hstack([discrepancies(*study, matched, 0.01) for study in studies])

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6))
edges = np.arange(-3, 3.6, 0.5)
left.hist(donors[:, 4], edges, density=True, color="0.8", label="donors")
left.hist(dropouts[:, 4], edges, density=True, histtype="step", color="0.2", lw=1.5, label="dropouts")
left.set(title="Dropouts stand where donors thin out", xlabel="score at visit 5", ylabel="density")
binned = nearest.groupby(pd.qcut(nearest.own.to_numpy(), 8), observed=True).mean()
right.plot(binned.own, binned[1], "o:", color=colour("kde"), mfc="white", label="matching visit 5 alone")
right.plot(binned.own, binned[5], "o-", color=colour("kde"), label="matching all five visits")
right.axhline(0, color="0.8", lw=1, zorder=0)
right.set(title="The nearest donor lies towards the centre")
right.set(xlabel="the dropout's score at visit 5", ylabel="average discrepancy")
key(fig)
alt = "Dropouts have high scores, and with five visits to match their nearest donors are lower."
out.figure(fig, "nearest", alt)

# %% [markdown]
# Two things work together here. If you stand at the edge of a crowd, the person nearest to you is probably on the side
# of its centre. So a dropout with a high score finds a donor with a lower one, and the other way round. And the
# dropouts are mostly on one edge, since high scores are what made them leave. Their discrepancies do not cancel: the
# typical donor is healthier than the patient, and passes on a healthier future.
#
# Each further visit makes close donors rarer. Here is the average discrepancy, by the number of visits matched.

# %%
runs = {}
for matched in 1, 3, 5:
    for scale in scales:
        runs[matched, scale] = [discrepancies(*study, matched, scale).mean() for study in studies]
discrepancy = average(runs, ["discrepancy", "se"]).rename_axis(["matched", "scale"])
out.table(discrepancy, "discrepancies")
discrepancy.round(3)

# %% [markdown]
# With one visit to match, narrowing the kernel removes most of the discrepancy, as the theory of smoothing says it
# should. With five it helps very little, for no bandwidth can bring a donor closer than the nearest one.
#
# This is the bias of **nearest-neighbour matching**. [Abadie and Imbens
# (2006)](../docs/bibliography.md#abadie-and-imbens-2006) showed that with $k$ matched variables it can shrink as slowly
# as $n^{-1/k}$. With five, halving it may take $2^5 = 32$ times the patients. It affects any **hot-deck imputation**
# that copies from the nearest donors on many variables ([Andridge and Little
# 2010](../docs/bibliography.md#andridge-and-little-2010) review these methods). Nor does it contradict the paper's
# theorems, whose condition on the bandwidth fails with so many visits ([notebook 5](05_theory_checks.ipynb)).
#
# ## The cure: correct the donor's value by regression
#
# We cannot remove the discrepancy, but we can see it. If a donor stood half a point below our patient, we should move
# that donor's next score up by whatever half a point is worth. A regression tells us what it is worth. Among the
# donors, fit a trend $\hat m$ that predicts the next score $y$ from the history $x$. For a patient with history $x$ and
# a donor $j$, let
#
# $$\text{draw} = y_j + \underbrace{\hat m(x) - \hat m(x_j)}_{\text{the correction}}
# = \hat m(x) + \underbrace{y_j - \hat m(x_j)}_{\text{the donor's residual}}.$$
#
# The first form is the **bias-corrected matching** of
# [Abadie and Imbens (2011)](../docs/bibliography.md#abadie-and-imbens-2011). The second shows that the donor need no
# longer resemble the patient, provided that residuals look alike everywhere. So for now we pick the donor at random,
# which we call a **plain draw**.
#
# ### A spline draw by hand
#
# A straight trend would be wrong in the curved population. A **spline** is a curve made of pieces that join at a few
# points $k_1, k_2, \dots$, called **knots**. The simplest has straight pieces, and is fitted by ordinary least squares:
#
# $$\hat m(x) = b_0 + b_1 x + \sum_i c_i \max(x - k_i, 0).$$


# %%
def basis(x, knots):
    return np.column_stack([np.ones(len(x)), x, np.maximum(x[:, None] - knots, 0)])


def spline_draw(x, donor_x, donor_y, rng):
    knots = np.quantile(donor_x, [0.25, 0.5, 0.75])
    coefficients = np.linalg.lstsq(basis(donor_x, knots), donor_y)[0]
    residuals = donor_y - basis(donor_x, knots) @ coefficients
    return basis(x, knots) @ coefficients + rng.choice(residuals, len(x))


# %% [markdown]
# We try it on a gaussian patient who scored 2.5 at visit 5, where donors are scarce. The next score should average
# $0.8 \times 2.5 = 2$. The library's `surrogate="spline"` should agree, when it too is given only visits 5 and 6. (A
# **surrogate** is a way of turning donors into a draw, and the paper's kernel is called `"kde"`.)


# %%
def by_hand(s):
    _, donors = dropouts_and_donors(s)
    rng = np.random.default_rng([s, 1])
    return spline_draw(np.full(200, 2.5), donors[:, 4], donors[:, 5], rng).mean()


def by_library(s):
    _, donors = dropouts_and_donors(s)
    model = pmm.fit(np.vstack([[2.5, np.nan], donors[:, 4:]]), surrogate="spline")
    return np.asarray(model.sample(200, s))[:, 0, 1].mean()


# %%
runs = {"by hand": repeat(10 * data_sets, by_hand), "library": repeat(data_sets, by_library)}
one_step = average(runs, ["average draw", "se"]).rename_axis("spline")
out.table(one_step, "one_step")
one_step.round(2)

# %% [markdown]
# Both give 2, within their Monte Carlo errors.
#
# ### Whose residual?
#
# Residuals do not always look alike everywhere. Low counts vary less than high ones, and cannot fall below zero.
# **Predictive mean matching** ([Little 1988](../docs/bibliography.md#little-1988)) copies $y_j$ from a donor whose
# prediction $\hat m(x_j)$ is near the patient's. That suits counts, but not body weights, which change less between
# visits than they differ between such neighbours.
#
# The **local residual draw** ([Schenker and Taylor 1996](../docs/bibliography.md#schenker-and-taylor-1996);
# [Morris et al. 2014](../docs/bibliography.md#morris-et-al-2014)) picks the donor as matching does, but borrows only
# the residual. Then it rounds to the outcome's `step`, and stops at zero. On a coarse scale that gives back the donor's
# value, and on a fine one the patient keeps their own level.


# %%
def three_draws(x, donor_x, donor_y, step, rng):
    trend = np.poly1d(np.polyfit(donor_x, donor_y, 1))
    residuals = donor_y - trend(donor_x)
    distances = np.abs(trend(x)[:, None] - trend(donor_x))
    distances += rng.uniform(0, 1e-9, distances.shape)  # breaks ties at random
    near = [rng.choice(ten) for ten in np.argsort(distances)[:, :10]]
    drawn = {
        "plain": trend(x) + rng.choice(residuals, len(x)),
        "matching": donor_y[near],
        "local residual": trend(x) + residuals[near],
    }
    return ((pd.DataFrame(drawn) / step).round() * step).clip(lower=0)


# %% [markdown]
# We try all three on 200 patients with two visits, of whom a third miss the second by chance. For the weights we look
# at the change between the visits.


# %%
def draws_and_truth(outcome, s):
    rng = np.random.default_rng(s)
    level = rng.normal(size=200)
    if outcome == "counts":
        x, y = rng.poisson(np.exp(level), (2, 200))
    else:
        x, y = rng.normal(90 + 15 * level, 1, (2, 200)).round(1)
    left = rng.random(200) < 1 / 3
    drawn = three_draws(x[left], x[~left], y[~left], 1 if outcome == "counts" else 0.1, rng).assign(truth=y[left])
    return drawn if outcome == "counts" else drawn.sub(x[left], axis=0)


counts, changes = (pd.concat(repeat(10 * data_sets, draws_and_truth, outcome)) for outcome in ("counts", "weights"))
shares = pd.DataFrame({"count of zero": (counts == 0).mean(), "loss of over 3 kg": (changes < -3.05).mean()})
out.table(shares.rename_axis("draw"), "draws")
shares.round(3)

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5))
looks = {"plain": look("gaussian"), "matching": look("local-linear"), "local residual": look("spline")}
looks["truth"] = line("truth", color="0.8", linestyle="-", lw=7, zorder=0)
for name, style in looks.items():
    style |= {"label": name, "ms": 4}
    left.plot(range(6), [np.mean(counts[name] == k) for k in range(6)], **style)
    right.plot(range(-7, 8), [np.mean(np.abs(changes[name] + 0.05 - k) < 0.5) for k in range(-7, 8)], **style)
left.set(title="Plain draws miss the counts", xlabel="count at the second visit", ylabel="share of dropouts", ylim=0)
right.set(title="Matching exaggerates changes in weight", xlabel="change, to the nearest kg", ylim=0)
key(fig)
out.figure(
    fig, "draws", "Plain draws give too few zeros, matching too many large changes, and local residuals neither."
)

# %% [markdown]
# Plain draws give too few zeros, and matching makes a large loss several times too common. Local residuals do neither.
#
# ### The library's spline, and a rival
#
# The library's spline draws local residuals, rescaled to the patient's own spread. Its pieces are cubic and join
# smoothly, it continues as a straight line beyond the outer knots, and it has terms for the earlier visits.
# [The manual](../docs/surrogates.md) also describes `"local-linear"`, a second opinion that bends only where the data
# clearly call for it ([Speckman 1988](../docs/bibliography.md#speckman-1988)).
#
# The classical rival regresses each visit on the earlier ones with straight lines, and adds normal noise.


# %%
def least_squares(data, draws, s):
    rng = np.random.default_rng([s, 1])
    X = np.tile(data.to_numpy(), (draws, 1, 1))
    for visit in range(1, data.shape[1]):
        seen = ~np.isnan(X[0, :, visit])
        y = X[0, seen, visit]
        design = np.column_stack([np.ones(len(y)), X[0, seen, :visit]])
        b = np.linalg.lstsq(design, y)[0]
        sd = np.std(y - design @ b, ddof=len(b))
        X[:, ~seen, visit] = rng.normal(b[0] + X[:, ~seen, :visit] @ b[1:], sd)
    return X


# %% [markdown]
# The function `last_visit` completes a data set by any of the methods. To see each method's trend, `draws_at` invents
# patients whose five earlier scores all equal some value $x$, and asks for their sixth.

# %%
METHODS = {"least squares": "least squares"}
METHODS |= {"the paper's kernel" if name == "kde" else name: name for name in surrogates}


def last_visit(data, name, draws, s):
    if name == "least squares":
        return least_squares(data, draws, s)[..., -1]
    return np.asarray(pmm.fit(data, surrogate=name).sample(draws, s))[..., -1]


def draws_at(x, donors, name, draws):
    invented = pd.DataFrame({visit: x for visit in range(1, 6)})
    data = pd.concat([donors, invented], ignore_index=True)
    return last_visit(data, name, draws, seed)[:, len(donors) :]


# %% tags=["hide-input"]
x = np.linspace(-2.5, 3, 23)
trends = {"gaussian": 0.8 * x, "curved": 0.5 * x + 0.8 * abs(x) - 0.7}
fig, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True)
for ax, (shape, trend) in zip(axes, trends.items(), strict=True):
    completers = simulate_panel(shape, n, seed).dropna()
    ax.plot(completers[5], completers[6], ".", color="0.8", ms=3, label="donors")
    for label, name in METHODS.items():
        drawn = draws_at(x, completers, name, 400)
        ax.plot(x, drawn.mean(axis=0), **look(name, label=label, ms=4, markevery=2))
    ax.plot(x, trend, **line("truth"))
    ax.set(title=shape, xlabel="x, the score at visit 5")
axes[0].set(ylabel="average draw of visit 6")
key(fig, 6)
alt = "The kernel goes flat beyond the donors, a line misses the corner, and the spline follows."
out.figure(fig, "one_step", alt)

# %% [markdown]
# Look at the right-hand side of each panel, where the dropouts are. The kernel can only repeat what some donor did, so
# it goes flat once the donors run out. Least squares carries on, but cannot turn the corner in the curved population.
# The spline does both.
#
# ## Does the cure work?
#
# Those pictures show one step in one data set. So we now complete many whole data sets by each method. Removing a bias
# is no gain if it brings in more noise than it is worth, so we also compute the **root mean square error**, or RMSE,
# which counts both.


# %%
def errors_of(shape, name, s):
    return features(last_visit(simulate_panel(shape, n, s), name, 5, s)) - truth[shape]


runs = {}
for shape in SHAPES:
    for label, name in METHODS.items():
        found = repeat(2 * data_sets, errors_of, shape, name)
        runs[shape, label] = pd.DataFrame(found, columns=TARGETS)
errors = pd.concat(runs, axis=1, names=["population", "method", "target"])

# %%
summary = average(errors).rename_axis(errors.columns.names)
summary["RMSE"] = (errors**2).mean() ** 0.5
summary["se of RMSE"] = (errors**2).sem() / summary.RMSE / 2
out.table(summary, "errors")
summary.xs("mean", level="target").round(3)

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(9, 3.7))
for ax, target in zip(axes, TARGETS, strict=True):
    for k, (label, name) in enumerate(METHODS.items()):
        bias, se, _, _ = summary.xs((label, target), level=["method", "target"]).to_numpy().T
        at = np.arange(3) + 0.17 * (k - (len(METHODS) - 1) / 2)
        ax.errorbar(at, bias, 2 * se, **points(name, label=label, ms=4))
    ax.axhline(0, **line("truth", label="no bias", lw=1, zorder=0))
    ax.set(title=target, xticks=range(3), xticklabels=SHAPES)
axes[0].set(ylabel="bias ± 2 standard errors")
key(fig, 5)
alt = "The kernel is too low, least squares fails on the curve, and the spline is least biased."
out.figure(fig, "errors", alt)

# %% [markdown]
# The kernel's mean is too low in all three populations, and the spline's has a smaller RMSE in each. Where the trend is
# straight, least squares estimates the mean as well as the spline or a little better. But its normal noise has the
# wrong shape for the skewed median, and on the curved population it is the worst of the three.
#
# **The spline has a bias of its own.** On the curved population its mean is too high by 0.02 to 0.03, which is less
# than half the kernel's bias but well beyond chance. A smooth curve rounds off the sharp corner, and a small error in
# its last slope grows as we follow it out to where the dropouts are.
#
# ## Where the cure fails
#
# Where there are no donors, the spline relies on its trend, and that trend has a set form. In an **interaction**, the
# effect of one visit depends on another. The spline allows for a simple one between the latest visit and each of the
# others, but for none among the earlier visits. So let us build a population to defeat it. There are four visits, and
# the last is the *product* of the first two, plus noise. Its true mean is zero, and those with a high sum of the first
# two tend to leave.


# %%
def with_interaction(size, s):
    rng = np.random.default_rng(s)
    x1, x2, x3, noise = rng.normal(size=(4, size))
    leaves = rng.random(size) < special.expit(x1 + x2 - 1.5)
    return pd.DataFrame({1: x1, 2: x2, 3: x3, 4: np.where(leaves, np.nan, x1 * x2 + 0.5 * noise)})


def mean_with_interaction(name, s):
    return last_visit(with_interaction(n, s), name, 5, s).mean()


runs = {label: repeat(data_sets, mean_with_interaction, name) for label, name in METHODS.items()}
interaction = average(runs).rename_axis("method")
out.table(interaction, "interaction")
interaction.round(3)

# %% [markdown]
# Now the kernel is by far the best. With only three visits to match it finds donors fairly near, and it assumes no form
# at all, while the spline follows a wrong trend.
#
# ## Do the intervals cover the truth?
#
# An interval's **coverage** is the share of data sets in which it holds the true value. The bootstrap is blind to bias,
# since every resample shares it. We test the 95% interval for the mean on 60 studies of a typical trial's size.


# %%
def covers(shape, name, s):
    data = with_interaction(coverage_n, s) if shape == "interaction" else simulate_panel(shape, coverage_n, s)
    true_mean = 0 if shape == "interaction" else truth[shape][0]
    model = pmm.fit(data, surrogate=name)
    ends = pmm.bootstrap(model, pmm.Mean(data.columns[-1]), replicates, 4, s).to_frame().iloc[0]
    return ends.lower <= true_mean <= ends.upper


cases = [(shape, name) for shape in ["skewed", "curved", "interaction"] for name in surrogates]
runs = {case: repeat(coverage_sets, covers, *case) for case in cases}
coverage = average(runs, ["coverage", "se"]).rename_axis(["population", "surrogate"])
out.table(coverage, "coverage")
coverage.round(2)

# %% [markdown]
# So few data sets give only rough figures. In [larger runs](../docs/evidence.md#coverage), the kernel covers 82% on the
# skewed population and 58% on the curved one, where the spline covers 95% and 94%. **With the interaction, the kernel
# covers 91% and the spline only 60%.** More patients narrow the interval around the spline's wrong answer, and with
# 1,000 it covers 8%.
#
# ## Which should you use?
#
# With many visits to match, and dropouts whose scores lie beyond those of most donors, prefer the spline. With only two
# or three visits, the kernel's donors are near and it may well be the better. For a density, or to replicate the paper,
# use the kernel.
#
# Real data give us no truth to compare with, so run both. When you bootstrap with the kernel, the library does this for
# you, and warns of a disagreement. That does not say which answer is right.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** If the discrepancy causes the bias, it should predict the bias. In the gaussian population, take the
# dropouts who missed only visit 6. Write a function that predicts the average error of their draws from their average
# discrepancy at visit 5.


# %% tags=["starter"]
def predicted_error(discrepancy):
    return None


# %% tags=["check"]
hint = "How much of a difference at visit 5 reaches visit 6?"
check(1, lambda: [predicted_error(x) for x in (-0.5, 2)], sealed("d2c2179f", digits=2), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Write bias-corrected matching as Abadie and Imbens do, for one patient with the score `x`. Find the
# nearest donor, and correct that donor's next score by a *straight* line fitted to all the donors, as `np.polyfit`
# gives it. Nothing is random.


# %% tags=["starter"]
def corrected_match(x, donor_x, donor_y):
    return None


# %% tags=["check"]
example = np.array([0.0, 1, 2, 4]), np.array([1.0, 0, 4, 5])
hint = "Add the slope times the patient's score less the donor's."
check(2, lambda: [corrected_match(x, *example) for x in (0.8, 6)], sealed("8530ee61", digits=2), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** In the population of [notebook 1](01_identification.ipynb), AC is the wrong restriction. Can the
# spline make up for that? Fit it under AC to the large sample below. Set `remaining_error` to its estimate of the mean
# of `X3`, minus the mean that the same patients really had.

# %% tags=["starter"]
population = populations.monotone()
large = population.sample(50_000, 0)
nothing_hidden = population.sample(50_000, 0, complete=True)
remaining_error = None

# %% tags=["check"]
hint = 'Use pmm.fit(large, "AC", surrogate="spline"), and subtract the mean of nothing_hidden.X3.'
check(3, remaining_error, sealed("338745e2", "a2a4793e", "a77df445", digits=2), hint)

# %% [markdown]
# ## Key points
#
# - With several visits to match, the kernel is biased even under the right restriction. It leans towards the patients
#   who stayed, and the bootstrap cannot see that.
# - This is mostly the bias of nearest-neighbour matching, which a narrower kernel does not remove.
# - A regression corrects for the discrepancy between patient and donor. A spline lets the trend bend, and the residuals
#   of nearby donors keep the shape of the noise.
# - Where its form is wrong, the spline can be far worse than the kernel. It also takes the restriction on trust.
#   Compare surrogates, and compare restrictions.
#
# [Notebook 10](10_holes_anywhere.ipynb) leaves dropout behind, for tables with holes in any pattern.

# %% [markdown] tags=["solutions"]
# ## Solutions
#
# Each solution runs inside a function, so its names are local and your own answers stay as they are.

# %% [markdown] tags=["solution"]
# **Solution 1.**
# On average, visit 6 is 0.8 times visit 5, for donors and dropouts alike. A donor who is one point too low at visit 5
# is therefore 0.8 too low at visit 6. We compare this prediction with the library's draws.


# %% tags=["solution"]
# Solution 1
def solution_1():
    def predicted_error(discrepancy):
        return 0.8 * discrepancy

    def error_of_draws(s):
        data = simulate_panel("gaussian", n, s)
        wrong_by = last_visit(data, "kde", 4, s).mean(axis=0) - 0.8 * data[5]
        return wrong_by[data[6].isna()].mean()

    predicted = [predicted_error(discrepancies(*study, 5, 1).mean()) for study in studies]
    print(average({"predicted": predicted, "measured": repeat(data_sets, error_of_draws)}).round(3))


solution_1()

# %% [markdown] tags=["solution"]
# **Solution 2.**
# The intercept cancels, so only the slope is needed. The nearest donor supplies the local level, and so a wrong trend
# does less harm than it would with a random donor. The price is noise, since a few donors serve again and again.


# %% tags=["solution"]
# Solution 2
def solution_2():
    def corrected_match(x, donor_x, donor_y):
        slope, _ = np.polyfit(donor_x, donor_y, 1)
        j = np.argmin(np.abs(donor_x - x))
        return donor_y[j] + slope * (x - donor_x[j])

    many = repeat(10 * data_sets, dropouts_and_donors)
    found = [corrected_match(2.5, donors[:, 4], donors[:, 5]) for _, donors in many]
    print(f"For a score of 2.5 it averages {np.mean(found):.2f} ± {stats.sem(found):.2f}.")


solution_2()

# %% [markdown] tags=["solution"]
# **Solution 3.**
# The error is the restriction's own. A surrogate only decides how well we learn from the donors. If they are the wrong
# donors, a better surrogate gives a more accurate estimate of the wrong number.


# %% tags=["solution"]
# Solution 3
def solution_3():
    estimate = pmm.fit(large, "AC", surrogate="spline").estimate("mean", 5, seed).X3
    remaining_error = estimate - nothing_hidden.X3.mean()
    restriction_bias = population.law("AC").mean().X3 - population.law().mean().X3
    print(f"remaining error {remaining_error:.3f}, restriction bias {restriction_bias:.3f}")


solution_3()
