# %% [markdown]
# # 11. Two open problems
#
# The paper ([Chen and Sadinle 2019](../docs/bibliography.md#chen-and-sadinle-2019)) ends, in its section 7, with two
# problems. Its sampler needs a restriction that is a choice of donors, and some useful restrictions are not. And its
# bootstrap is costly, because every replicate draws every missing value many times. We try an answer to each, with
# ideas from other authors and a few lines on top of [`textbook.py`](../pmmlib/textbook.py). We will:
#
# 1. sample under *non-future dependence*, a restriction with no donor set, and test it where the truth is known;
# 2. run the bootstrap with two draws in place of a hundred, and measure what that costs;
# 3. use both in a sensitivity analysis of the schizophrenia trial.
#
# Nothing here is in the paper, and nothing here is proved. Read notebooks [4](04_bootstrap.ipynb) and
# [8](08_sensitivity.ipynb) first.

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
tilt = 1.0  # how strongly leaving depends on the missed value
n = 1000  # patients in each continuous sample
repeats = 20  # continuous samples
data_sets = 200  # for the coverage of the intervals
replicates = 99  # bootstrap resamples
dataset = "auto"  # or "pooled", or "simulated"
tilts = [0, 0.02, 0.05, 0.1]  # for the trial, per point of PANSS

# %% tags=["hide-input"]
import itertools
import time
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import pmmlib as pmm
from pmmlib import textbook
from pmmlib.course import Output, check, colour, key, line, listed, notice, real_trial, sealed
from pmmlib.textbook import draw, silverman, weights

# %% [markdown]
# The last section needs the pooled trial of [notebook 6](06_data_analysis.ipynb), which has each patient's changes from
# the baseline. We load it now. Where it cannot be downloaded, a simulated trial stands in.

# %%
trial = real_trial(dataset, "pooled", pmm.datasets.load_panss_pooled)
simulated = trial is None
if simulated:
    scores = pmm.datasets.simulate_trial(seed=seed)
    arms = np.where(scores.arm == "risperidone", "risperidone", "control")
    trial = scores[[1, 2, 4, 6, 8]].sub(scores[0], axis=0).assign(arm=arms)

# %%
notice(
    globals(),
    simulated,
    seed=0,
    tilt=1.0,
    n=1000,
    repeats=20,
    data_sets=200,
    replicates=99,
    dataset="auto",
    tilts=[0, 0.02, 0.05, 0.1],
)
out = Output(output_dir, "11", simulated)

# %% [markdown]
# ## A restriction without donors
#
# A patient may stay away from a visit because they feel bad *that day*. It is hard to see how they could stay away
# because of what they will feel next month. **Non-future dependence**
# ([Kenward, Molenberghs and Thijs 2003](../docs/bibliography.md#kenward-et-al-2003)) assumes just that: leaving may
# depend on the past and on the value about to be missed, but on no later value.
#
# As before, $T$ is the last visit attended. The assumption leaves only the first missed visit open, and there we use a
# tilt $\gamma$. Those who leave just before visit $s$ are like those who attend it, reweighted towards high values:
#
# $$f(x_s \mid x_{<s}, T = s - 1) \propto f(x_s \mid x_{<s}, T \ge s)\, e^{\gamma x_s}. \tag{A}$$
#
# This holds when each point of $x_s$ adds $\gamma$ to the log odds of leaving. Kenward and his co-authors show that
# non-future dependence then fixes every later visit:
#
# $$f(x_s \mid x_{<s}, T = t) = f(x_s \mid x_{<s}, T \ge s - 1) \qquad \text{for } t < s - 1. \tag{B}$$
#
# Compare (B) with AC, which has $T \ge s$. The group $T \ge s - 1$ includes the patients who left just before visit
# $s$. They have no value to lend, so this group is not a set of donors, and the paper's Algorithm 1 does not apply.
#
# ### A sampler
#
# Yet (B) is a mixture of two laws that we can sample. Pick a neighbour among those seen at visit $s - 1$. If the
# neighbour came to visit $s$, draw as under AC. If the neighbour left, draw by (A). The first function does the
# picking, with the kernel weights of equation 14. Its `counts` say how many patients each row of the pool stands for.


# %%
def neighbour_left(history, pool, counts, h, rng):
    """For each history, whether a random neighbour from the pool missed the next visit."""
    s = history.shape[1]
    W = weights(history, pool[:, :s], h[:s]) * counts
    return rng.random(len(W)) < W @ np.isnan(pool[:, s]) / W.sum(axis=1)


# %% [markdown]
# The second function draws the next visit. It multiplies each donor's weight by $e^{\gamma x_s}$, as in (A). Each
# history has its own $\gamma$, and a $\gamma$ of zero gives the paper's draw.


# %%
def borrow(history, pool, counts, gamma, h, rng):
    """For each history, a draw of the next visit from tilted donors."""
    s = history.shape[1]
    W = weights(history, pool[:, :s], h[:s]) * counts * np.exp(np.outer(gamma, pool[:, s]))
    return draw(W / W.sum(axis=1, keepdims=True), pool[:, s], h[s], rng)


# %% [markdown]
# Now we go through the visits in turn. The same loop serves four rivals, which differ only in who donates and in which
# draws are tilted. "Tilt every visit" is what the library's `tilt=` does. Python counts the visits from 0, so a patient
# with `T == s` misses visit `s` first. Visits more than `memory` steps back get an infinite bandwidth, so that the
# kernel ignores them. By default it ignores none.

# %%
RULES = ["non-future", "AC", "NC", "tilt first visit", "tilt every visit"]


def complete_under(rule, X, gamma, h, draws, rng, counts, memory=np.inf):
    """Data with dropout, completed. The result is (rows, draws, visits)."""
    x, T = X.repeat(draws, axis=0), (~np.isnan(X)).sum(axis=1)
    for s in range(1, X.shape[1]):
        h = np.where(np.arange(len(h)) < s - memory, np.inf, h)
        gone, first = T.repeat(draws) <= s, T.repeat(draws) == s
        tilted = gone if rule == "tilt every visit" else first & (rule not in ("AC", "NC"))
        if rule == "non-future":
            tilted[gone & ~first] = neighbour_left(x[gone & ~first, :s], X[T >= s], counts[T >= s], h, rng)
        pool = T == s + 1 if rule == "NC" else T > s
        x[gone, s] = borrow(x[gone, :s], X[pool], counts[pool], gamma * tilted[gone], h, rng)
    return x.reshape(len(X), draws, -1)


# %% [markdown]
# ### A population with an exact answer
#
# Take five visits with an outcome of 0 or 1. The first is a fair coin, and each later one repeats the one before with
# probability 0.7. By symmetry, the true mean is exactly 0.5 at every visit. Before each visit, a patient leaves with
# log odds of $-1.5 + \gamma x_s$, so leaving depends on the missed value and on no later one.
#
# There are only 32 possible patients, and each can leave at five times. So we need no sample: we can list the whole
# observed-data law, with the probability of each row.

# %%
law = {}
for x in map(np.array, itertools.product([0, 1], repeat=5)):
    chance = 0.5 * np.where(x[1:] == x[:-1], 0.7, 0.3).prod()
    leaves = np.append(expit(-1.5 + tilt * x[1:]), 1)
    for T in range(1, 6):
        seen = (*x[:T], *[None] * (5 - T))
        law[seen] = law.get(seen, 0) + chance * (1 - leaves[: T - 1]).prod() * leaves[T - 1]
rows, chances = np.array(list(law), float), np.array(list(law.values()))
print(f"{len(rows)} rows, and {chances @ np.isnan(rows[:, -1]):.0%} of patients miss the last visit")

# %% [markdown]
# Each rule gets these rows, their probabilities as the counts, and the true $\gamma$. A tiny bandwidth makes the kernel
# match histories exactly. The only error left is that of the 1,000 draws.

# %%
rng, h = np.random.default_rng(seed), np.full(5, 0.001)
means = {rule: chances @ complete_under(rule, rows, tilt, h, 1000, rng, chances)[..., -1] for rule in RULES}
binary = pd.DataFrame(means).agg(["mean", "sem"]).T.set_axis(["estimate", "mc_error"], axis=1)
out.table(binary.rename_axis("rule").assign(truth=0.5), "binary")
binary.round(3)

# %% [markdown]
# Only non-future dependence finds 0.5. AC and NC ignore the tilt, and fall short. Tilting the first missed visit alone
# still falls short, because some of the neighbours at later visits were leaving too. Tilting every visit overshoots,
# because it treats *all* of them as leaving.
#
# ### Continuous data
#
# With continuous values the kernel must match histories approximately. Here are four normal visits with mean 0, and
# the same way of leaving. Each visit depends only on the one before, so it is enough to match on that one.


# %%
def continuous_sample(rng):
    """The full data, and what is observed of them."""
    full = rng.normal(size=(n, 4))
    for s in range(1, 4):
        full[:, s] = 0.5 * full[:, s - 1] + np.sqrt(0.75) * full[:, s]
    leaves = rng.random((n, 3)) < expit(-1.5 + tilt * full[:, 1:])
    gone = np.column_stack([np.zeros(n, bool), np.logical_or.accumulate(leaves, axis=1)])
    return full, np.where(gone, np.nan, full)


# %% [markdown]
# In each sample we compare each rule's means with those of the full data, before anybody left. The average difference
# is the bias. We also run non-future dependence with the whole history, as the paper's kernel would.

# %%
errors = []
for _ in range(repeats):
    full, X = continuous_sample(rng)
    for rule, memory in [*zip(RULES, itertools.repeat(1)), ("non-future", 3)]:
        completed = complete_under(rule, X, tilt, silverman(X), 1, rng, np.ones(n), memory)
        name = rule if memory == 1 else "non-future, whole history"
        errors += [(name, s + 1, completed[..., s].mean() - full[:, s].mean()) for s in range(4)]
errors = pd.DataFrame(errors, columns=["rule", "visit", "error"])
bias = errors.groupby(["rule", "visit"], sort=False).error.agg(bias="mean", mc_error="sem")
out.table(bias, "continuous")
bias.xs(4, level="visit").round(3)

# %% tags=["hide-input"]
fig, ax = plt.subplots()
colours = ["#004488", colour("AC"), colour("NC"), "#999933", "#44AA99"]
for rule, shade, marker in zip(RULES, colours, "Do^sv", strict=True):
    own, style = bias.loc[rule], {"color": shade, "marker": marker, "lw": 3 if rule == "non-future" else 1}
    ax.errorbar(own.index, own.bias, 2 * own.mc_error, label=rule, **style)
ax.axhline(0, **line("truth", label="no bias"))
ax.set(xlabel="visit", ylabel="bias of the mean", xticks=[1, 2, 3, 4])
key(fig, 3)
out.figure(fig, "continuous", "The bias at each visit under five rules. Non-future dependence stays closest to zero.")

# %% [markdown]
# The rules stand in the same order as before, and non-future dependence is again nearest to the truth. The bars are two
# Monte Carlo errors. What little bias it has left is the kernel's pull towards those who stayed
# ([notebook 9](09_smoothing_bias.ipynb)). That pull grows when the kernel must match the whole history, as the table's
# last row shows: a draw then has few close donors, and a tilt can only choose among those.
#
# ## A cheaper bootstrap
#
# The paper's bootstrap makes 100 draws in each replicate, so that the draws' own noise is negligible. With two draws
# that noise would widen the interval. But we can measure the noise and take it out, as
# [von Hippel and Bartlett (2021)](../docs/bibliography.md#von-hippel-and-bartlett-2021) do for multiple imputation.
#
# Complete each of $B$ resamples $D = 2$ times, and compute the statistic on each completed data set by itself.


# %%
def by_draw(X, statistic, replicates, rng):
    """The statistic on two completions of each resample, as (replicates, 2)."""
    resamples = (X[rng.integers(len(X), size=len(X))] for _ in range(replicates))
    completions = (textbook.complete(resample, "AC", 2, rng.integers(2**63)) for resample in resamples)
    return np.array([[statistic(one) for one in two] for two in completions])


# %% [markdown]
# The values $\hat\theta_{bd}$ vary for two reasons. Those of one resample differ only through the draws, while those of
# different resamples also differ through the patients. A one-way **analysis of variance** separates the two. With
# $\text{MSB}$ and $\text{MSW}$ for the mean squares between and within the resamples,
#
# $$\text{se}^2 = \frac{\text{MSB} - \text{MSW}}{D}, \qquad
# \nu = \frac{(\text{MSB} - \text{MSW})^2}{\text{MSB}^2 / (B - 1) + \text{MSW}^2 / (B(D - 1))}.$$
#
# The first is the variance that unlimited draws would give. The second is Satterthwaite's degrees of freedom, which
# say how well we know it. The interval is the estimate plus or minus $t_\nu$ standard errors. Von Hippel and Bartlett
# centre it on the mean of all the values. We keep the paper's estimate, whose 100 draws are made only once.


# %%
def half_width(values):
    """Half the width of the 95% interval, from values of shape (B, D)."""
    B, D = values.shape
    between, within = D * values.mean(axis=1).var(ddof=1), values.var(axis=1, ddof=1).mean()
    if between <= within:
        raise ValueError("The draws' noise hides the resamples' variance. Use more replicates.")
    freedom = (between - within) ** 2 / (between**2 / (B - 1) + within**2 / (B * (D - 1)))
    return stats.t.ppf(0.975, freedom) * np.sqrt((between - within) / D)


# %% [markdown]
# Let us try it beside the paper's bootstrap, on 100 patients with three visits and dropout that is MAR. We also count
# the processor's time, which will differ on your machine.


# %%
def mean_of_last(rows):
    return rows[:, -1].mean()


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


X = pmm.datasets.simulate_panel("gaussian", 100, seed, visits=3).to_numpy()
values, cheap = timed(by_draw, X, mean_of_last, replicates, rng)
hundred, costly = timed(textbook.replicate, X, mean_of_last, "AC", replicates, 100, seed)
print(f"half-width from 2 draws {half_width(values):.2f}, from 100 draws {1.96 * hundred.std():.2f}")

# %% tags=["nbval-ignore-output"]
model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 1000, seed), surrogate="spline")
model.estimate("median")  # The first call may have to compile.
few, many = (timed(pmm.bootstrap, model, "median", replicates, D, seed, 1)[1] for D in (2, 100))
print(
    f"time for 100 draws over time for 2: textbook {costly / cheap:.0f}, library with 1,000 patients {many / few:.0f}"
)

# %% [markdown]
# The two half-widths agree within the noise of 99 replicates. The cheap bootstrap makes 50 times fewer draws, but it
# saves less time than that, because every resample must still be drawn and fitted. In our runs it was about 3 times as
# fast, both in the textbook's code and in the library.
#
# ### Does it cover?
#
# A coverage study needs many data sets, so we hand the draws to the compiled library. With one seed, it uses the same
# resamples and the same first draw whatever the number of draws. So a run with one draw gives $\hat\theta_{b1}$, and a
# run that averages two gives $(\hat\theta_{b1} + \hat\theta_{b2}) / 2$.


# %%
def mean_and_median(frame):
    last = frame.to_numpy()[:, -1]
    return np.array([last.mean(), np.median(last)])


def three_bootstraps(s):
    """Bootstraps of one data set with 1, 2 and 100 draws."""
    model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 100, s, visits=3))
    return [pmm.bootstrap(model, mean_and_median, replicates, D, s, average=D == 2) for D in (1, 2, 100)]


# %% [markdown]
# We compare four intervals on the same resamples. The paper's is the percentile interval from 100 draws. Ours is
# symmetric, so a symmetric interval from 100 draws shows how much of any difference is due to that alone. The last is
# the percentile interval from two draws, with no correction.


# %%
def four_intervals(s):
    one, two, paper = three_bootstraps(s)
    for k, name in enumerate(["mean", "median"]):
        first, average, full = (np.asarray(run.replicates)[:, k] for run in (one, two, paper))
        centre, ends = paper.estimate.iloc[k], np.array([-1, 1])
        yield name, "100 draws, percentile", *paper.to_frame()[["lower", "upper"]].iloc[k]
        yield name, "100 draws, symmetric", *centre + ends * stats.t.ppf(0.975, replicates - 1) * full.std(ddof=1)
        yield name, "2 draws, corrected", *centre + ends * half_width(np.column_stack([first, 2 * average - first]))
        yield name, "2 draws, percentile", *two.to_frame()[["lower", "upper"]].iloc[k]


# %% [markdown]
# The true mean and median are both 0. Since the intervals share their data sets, we also compute each one's *loss* of
# coverage against the paper's interval, data set by data set. That has a smaller Monte Carlo error than either
# coverage. The columns that end in `_se` are Monte Carlo standard errors.

# %%
with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):  # Single data sets do not concern us here.
    found = pmm.study(lambda s: list(four_intervals(s)), data_sets, seed=seed, n_jobs=1, progress=False)
intervals = pd.DataFrame(itertools.chain(*found), columns=["parameter", "interval", "lower", "upper"])
intervals["coverage"] = 1.0 * ((intervals.lower <= 0) & (0 <= intervals.upper))
intervals["width"] = intervals.upper - intervals.lower
intervals["loss"] = intervals.coverage.to_numpy()[::4].repeat(4) - intervals.coverage

# %%
groups = intervals.groupby(["parameter", "interval"], sort=False)[["coverage", "loss", "width"]]
coverage = groups.mean().join(groups.sem().add_suffix("_se")).sort_index(axis=1)
out.table(coverage, "coverage")
coverage.round(3)

# %% [markdown]
# The correction does what it promises: the corrected interval is about as wide as the symmetric one from 100 draws. But
# 200 data sets can only hint at differences in coverage. So we also ran these cells with `data_sets = 2000`, which
# takes a few minutes. The Monte Carlo errors are then about 0.5 points for a coverage and at most 0.5 for a loss.
#
# | interval | mean: coverage | loss | width | median: coverage | loss | width |
# | --- | --- | --- | --- | --- | --- | --- |
# | 100 draws, percentile | 93.8% | | 0.437 | 95.3% | | 0.536 |
# | 100 draws, symmetric | 93.4% | 0.4 | 0.423 | 94.0% | 1.4 | 0.530 |
# | 2 draws, corrected | 93.3% | 0.5 | 0.423 | 93.2% | 2.2 | 0.518 |
# | 2 draws, percentile | 94.3% | −0.6 | 0.448 | 96.0% | −0.7 | 0.550 |
#
# For the mean, the cheap interval loses no coverage that we can detect. **For the median it loses about two points.**
# More than half of that comes from making the interval symmetric, and not from the draws. The last row is a surprise.
# With no correction at all, two draws lose nothing, and widen the interval by only 3%. Here the draws' noise is small
# beside that of the sample. The correction will matter more where more is missing.
#
# ## Both together, on the trial
#
# Under AC, risperidone lowers PANSS in week 8 by about 10 points more than the pooled control does. Suppose that its
# patients left because they had got worse since their last visit, while dropout in the control arm is MAR. How strong
# would that have to be to undo the result? A tilt of 0.05 says that each 10 points of PANSS multiply the odds of
# leaving by $e^{0.5} \approx 1.6$.
#
# Our sampler is for dropout, and a few patients skip a visit and return. We treat them as leaving at the skipped visit.
# We also put the change at the baseline, which is 0 for everybody, in front, so that every history has a first value.

# %%
changes = np.column_stack([np.zeros(len(trial)), trial[[1, 2, 4, 6, 8]]])
gone = np.logical_or.accumulate(np.isnan(changes), axis=1)
print(f"{(gone & ~np.isnan(changes)).any(axis=1).sum()} of {len(trial)} patients lose their visits after a skipped one")
changes[gone] = np.nan
drug, control = changes[trial.arm == "risperidone"], changes[trial.arm == "control"]

# %% [markdown]
# A resample is now a count for each patient. The next function gives one arm's mean in week 8 for each draw.


# %%
def week_8(rule, X, gamma, draws, counts):
    X, counts = X[counts > 0], counts[counts > 0]
    h = np.append(1, silverman(X[:, 1:].repeat(counts, axis=0)))
    return counts @ complete_under(rule, X, gamma, h, draws, rng, counts)[..., -1] / counts.sum()


def estimate_and_replicates(X, gamma):
    resamples = rng.multinomial(len(X), np.full(len(X), 1 / len(X)), replicates)
    values = np.array([week_8("non-future", X, gamma, 2, counts) for counts in resamples])
    return week_8("non-future", X, gamma, 20, np.ones(len(X), int)).mean(), values


# %%
reference, reference_values = estimate_and_replicates(control, 0)
effects = []
for gamma in listed(tilts, float):
    mean, values = estimate_and_replicates(drug, gamma)
    effect, half = mean - reference, half_width(values - reference_values)
    every_visit = week_8("tilt every visit", drug, gamma, 20, np.ones(len(drug), int)).mean() - reference
    effects.append((gamma, effect, effect - half, effect + half, every_visit))
effects = pd.DataFrame(effects, columns=["tilt", "estimate", "lower", "upper", "tilt every visit"])
out.table(effects, "trial")
effects.round({name: 1 for name in effects.columns[1:]})

# %% [markdown]
# The benefit shrinks as the tilt grows. It is still significant at a tilt of 0.05. At 0.1, where 10 points multiply the
# odds of leaving by 2.7, the interval ends at about zero. The last column tilts every missed visit by the same amount.
# It moves faster, so the same number means a stronger assumption there.
#
# Two cautions apply. This control arm pools placebo with haloperidol, so the contrast is not the paper's. And the
# kernel matches the whole history here, which understated the tilt in our simulation. The true tipping point is
# probably somewhat below 0.1.
#
# ## What is shown, and what is not
#
# - Equations (A) and (B) identify the full-data law. That is Kenward, Molenberghs and Thijs's result.
# - Our sampler recovers the exact answer in a binary population, and comes close with continuous data. We have not
#   proved that it is consistent. The paper's theorems cover only donor sets, so they give neither its rate nor its
#   bootstrap. We did not measure the coverage of the trial's intervals.
# - The analysis of variance is von Hippel and Bartlett's, whose theory is for parametric imputation. With a kernel we
#   have only the simulation above, on one population.
# - No data can tell the tilt, or whether non-future dependence holds.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Check (A) without any draws. In the binary population, take the patients whose first value is 1. Among
# those who attend the second visit, a share $p$ has the value 1 there. Write the function that turns $p$ and $\gamma$
# into the share among those who leave just before that visit.


# %% tags=["starter"]
def share_among_leavers(p, gamma):
    return None


# %% tags=["check"]
hint = "Weigh the value 1 by exp(gamma) and the value 0 by one, and make the two add up to one."
check(1, lambda: [share_among_leavers(0.6, 1), share_among_leavers(0.2, -2)], sealed("188b4718", digits=3), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** With two draws and no correction, the variance of the replicates' means is too large. From an array of
# shape $(B, D)$, compute the share of that variance which comes from the draws. When it is small, the correction hardly
# matters.


# %% tags=["starter"]
def share_from_draws(values):
    return None


# %% tags=["check"]
hint = "A mean of D draws has 1 / D of the variance within a resample. Use ddof=1 for both variances."
trying = np.array([[1.0, 2, 6], [4, 6, 5], [9, 7, 11], [2, 4, 3]])
check(2, lambda: share_from_draws(trying), sealed("26d946c1", digits=3), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** A real analyst does not know $\gamma$. Give the binary population to `complete_under` with non-future
# dependence, but with $\gamma = 2$ in place of the true 1. What is the mean at the last visit? Use 1,000 draws.

# %% tags=["starter"]
with_wrong_tilt = None

# %% tags=["check"]
hint = "Weigh the rows' completed values by their chances."
check(3, with_wrong_tilt, sealed("a2cffa86", "a2e1874b", "37f253d5", "74fd51f1", "a8db99af", digits=2), hint)

# %% [markdown]
# ## Where next?
#
# The page of [open projects](../docs/projects.md) continues both sections.

# %% [markdown] tags=["solutions"]
# ## Solutions
#
# Each solution runs inside a function, so its names are local and your own answers stay as they are.

# %% [markdown] tags=["solution"]
# **Solution 1.**
# A tilt multiplies the odds of the value 1 by $e^\gamma$. In the binary population 70% of these patients have a 1 at
# the second visit, and Bayes' rule gives the shares among those who attend and those who leave. The function takes us
# from the first to the second.


# %% tags=["solution"]
# Solution 1
def solution_1():
    def share_among_leavers(p, gamma):
        return p * np.exp(gamma) / (p * np.exp(gamma) + 1 - p)

    leave = expit(-1.5 + tilt * np.array([0, 1]))
    attending, leaving = [0.3, 0.7] * (1 - leave), [0.3, 0.7] * leave
    print(f"{share_among_leavers(attending[1] / attending.sum(), tilt):.3f} and {leaving[1] / leaving.sum():.3f}")


solution_1()

# %% [markdown] tags=["solution"]
# **Solution 2.**
# The share is MSW over MSB. We try it on the trial's last replicates.


# %% tags=["solution"]
# Solution 2
def solution_2():
    def share_from_draws(values):
        return values.var(axis=1, ddof=1).mean() / values.shape[1] / values.mean(axis=1).var(ddof=1)

    print(f"{share_from_draws(values):.2f}")


solution_2()

# %% [markdown] tags=["solution"]
# **Solution 3.**
# The sampler is only as right as its tilt, and the observed data fit every tilt equally well. That is why the trial's
# analysis tries several.


# %% tags=["solution"]
# Solution 3
def solution_3():
    completed = complete_under("non-future", rows, 2, np.full(5, 0.001), 1000, rng, chances)
    with_wrong_tilt = chances @ completed[..., -1].mean(axis=1)
    print(f"{with_wrong_tilt:.2f}")


solution_3()
