# %% [markdown]
# # 4. How sure can we be? The bootstrap
#
# Another sample of patients would have given another estimate. The standard deviation of an estimate over such samples
# is its **standard error**. For a plain mean there is a formula. Our estimate ([notebook 3](03_monte_carlo.ipynb))
# comes from smoothing, borrowing and drawing, and it has no handy one. So we let the computer imitate new samples.
#
# We will:
#
# 1. write the bootstrap, which is the last piece of the method, and see why a tempting short cut fails;
# 2. turn its results into intervals, p-values and a band for a density;
# 3. find out what the interval really covers, which is not quite the truth;
# 4. see what happens when a resample has no donors.
#
# This covers sections 4 and 5.4 of the paper ([Chen and Sadinle 2019](../docs/bibliography.md#chen-and-sadinle-2019)).
# We import what the earlier notebooks built from [`textbook.py`](../pmmlib/textbook.py).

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
coverage_replicates = 79  # for each of those

# %% tags=["hide-input"]
# Import the packages.
import warnings
from contextlib import suppress

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import binomtest

import pmmlib as pmm
from pmmlib.course import Output, check, colour, key, line, notice, sealed, three_visits
from pmmlib.textbook import NoDonors, complete, estimate, silverman

# %%
notice(
    globals(),
    seed=0,
    n=400,
    dropout_strength=1.0,
    restriction="NC",
    bandwidth_scale=1.0,
    surrogate="kde",
    replicates=599,
    data_sets=200,
    coverage_replicates=79,
)
out = Output(output_dir, "04")  # saves the figures and tables

# %% [markdown]
# The population is again the one with three visits, in which NC is right. We want the mean at the last visit. Our own
# functions are slow, so they will get only the first 60 patients.

# %%
population = three_visits(dropout_strength)
data = population.sample(n, seed)
X = data.head(60).to_numpy()


def mean_of_last(rows):
    return rows[:, -1].mean()


# %% [markdown]
# ## What is resampled?
#
# We cannot draw new samples from the population, but our own sample is a fair picture of it. The **bootstrap**
# ([Efron 1979](../docs/bibliography.md#efron-1979)) therefore draws as many patients as we have from the sample, *with
# replacement*. Some patients come up twice or more, and about a third do not come up at all.
#
# Each patient is taken whole, holes and all. On this *resample* we repeat the entire analysis: new bandwidths, new
# weights and new draws. One such repeat is a **replicate**, and we make $B$ of them. With a star for what comes from a
# resample, equation 15 becomes
#
# $$\hat\theta^{*(b)} = \theta(\hat F^{*(b)}), \qquad b = 1, \dots, B.$$
#
# A resample may happen to have no donors for some visit. The paper does not say what to do then. We pass over it and
# draw another, and give up only if nearly all of them fail.


# %%
def replicate(X, statistic, restriction, replicates, draws, seed):
    """The estimates from B resamples of the patients."""
    values, rng = [], np.random.default_rng(seed)
    for _attempt in range(20 * replicates):
        resample = X[rng.integers(len(X), size=len(X))]
        with suppress(NoDonors):
            values.append(estimate(resample, statistic, restriction, draws, int(rng.integers(2**63))))
        if len(values) == replicates:
            return np.array(values)
    raise NoDonors(f"Under {restriction}, nearly every resample lacks donors. Try 'AC'.")


# %% [markdown]
# The replicates' standard deviation estimates the standard error. Their middle 95% is the **percentile interval**,
# which is the paper's confidence interval. At the level $1 - \alpha$, it is
#
# $$\big[\hat\Gamma^{-1}(\alpha / 2),\ \hat\Gamma^{-1}(1 - \alpha / 2)\big], \qquad
# \hat\Gamma(u) = \frac1B \sum_{b = 1}^{B} I(\hat\theta^{*(b)} \le u).$$
#
# $\hat\Gamma$ is the CDF of the replicates, so its inverse gives their quantiles. The code rounds the two tails, so
# that an error in their last binary digit cannot pick another replicate.


# %%
def bootstrap(X, statistic, restriction="AC", replicates=1000, draws=100, level=0.95, seed=0):
    """The percentile interval (section 4)."""
    complete(X, restriction, draws=1)  # If the data themselves lack donors, say so at once.
    values = replicate(np.asarray(X, float), statistic, restriction, replicates, draws, seed)
    tails = np.round([(1 - level) / 2, (1 + level) / 2], 12)
    return np.quantile(values, tails, axis=0, method="inverted_cdf")


# %% [markdown]
# With that, you have seen every function in [`textbook.py`](../pmmlib/textbook.py), and so the paper's whole method.
# Let us run it, with 99 replicates of 5 draws each.

# %%
lower, upper = bootstrap(X, mean_of_last, restriction, 99, draws=5, seed=seed)
print(f"estimate {estimate(X, mean_of_last, restriction, seed=seed):.2f}")
print(f"95% interval from {lower:.2f} to {upper:.2f}")

# %% [markdown]
# ## Does the library agree?
#
# `pmm.bootstrap` does the same in compiled code, so it can afford ten times the replicates. It also warns of scarce
# donors and of signs of smoothing bias. This notebook provokes both on purpose, hundreds of times, so we turn the
# warnings off. Leave them on for your own data.

# %%
warnings.filterwarnings("ignore", category=pmm.DataWarning)
quiet = {"seed": seed, "progress": False}
last_mean = pmm.Mean("X3")
fast = pmm.bootstrap(pmm.fit(data.head(60), restriction), last_mean, 999, 5, **quiet)

# %% [markdown]
# The ends of an interval have a Monte Carlo error of their own, from the finite number of replicates. We can see how
# large it is for ours by taking 99 of the library's replicates at random, many times over.

# %%
subsets = np.random.default_rng(seed).choice(fast.replicates.X3, (1000, 99))
ends = pd.DataFrame({"ours": [lower, upper]}, pd.Index(["lower", "upper"], name="end"))
ends["mc_error"] = np.quantile(subsets, [0.025, 0.975], axis=1).std(axis=1)
ends["library"] = fast.to_frame().loc["X3"]
out.table(ends, "agreement")
ends.round(2)

# %% [markdown]
# The two intervals differ by no more than that error can explain. From here on we use the library, with all the
# patients and all your settings. In its table, `se` is the standard error. (The spline and the normal surrogate use no
# bandwidth, so with them `bandwidth_scale` changes only the density band below.)

# %%
options = {"surrogate": surrogate, "bandwidth_scale": bandwidth_scale}
model = pmm.fit(data, restriction, **options)
boot = pmm.bootstrap(model, last_mean, replicates, draws=20, **quiet)
boot.to_frame().round(3)

# %% [markdown]
# The interval holds the true mean, which is 0.322.
#
# All this refitting takes time, and a short cut is tempting. Why not fill the holes once, and use the usual formula
# for the standard error of a mean?

# %%
filled_once = model.sample(1, seed)[0]
mean = boot.to_frame().assign(short_cut=filled_once.X3.sem())
out.table(mean.rename_axis("variable"), "mean")
mean[["se", "short_cut"]].round(3)

# %% [markdown]
# The short cut is about a fifth too small. It treats borrowed values as if they had been measured. It also forgets that
# the donors are only a sample, so that one unusual donor can move many dropouts at once.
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
# There are other ways to turn replicates into an interval
# ([Efron and Tibshirani 1994](../docs/bibliography.md#efron-and-tibshirani-1994)), and the argument `method` chooses
# among them.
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


# %%
def nested(fitted, functional):
    return pmm.bootstrap(fitted, functional, min(replicates, 199), 5, method="t", inner=15, **quiet)


small = pmm.fit(data.head(60), restriction, **options)
cases = {
    f"mean of X3, n = {n}": nested(model, last_mean),
    "variance of X3, n = 60": nested(small, pmm.Variance("X3")),
}

# %% [markdown]
# The same replicates serve for all four kinds.

# %%
methods = ["percentile", "basic", "normal", "t"]
frames = {(case, m): result.to_frame(method=m) for case, result in cases.items() for m in methods}
kinds = pd.concat(frames, names=["case", "method"]).droplevel(-1)
out.table(kinds, "methods")

# %% tags=["hide-input"]
# Draw the figure.
fig, axes = plt.subplots(2, 2, figsize=(8.5, 4.1), sharex="col", sharey="row", height_ratios=[3, 2])
for (top, bottom), (case, result) in zip(axes.T, cases.items(), strict=True):
    top.hist(result.replicates.X3, 25, color="0.8", label="replicates")
    top.set(title=case, ylabel="count")
    bottom.hlines(methods, kinds.lower[case], kinds.upper[case], colour(restriction), lw=3, label="95% interval")
    for ax in (top, bottom):
        ax.axvline(result.estimate.X3, color="0.3", lw=1, label="estimate")
bottom.set(ylim=(3.6, -0.6))
key(fig)
out.figure(fig, "intervals", "The four kinds agree for a mean, but not for a small sample's variance.")

# %% [markdown]
# In a large sample the replicates form a symmetric bell, and the four methods nearly agree. A variance from a small
# sample is harder, because a low estimate comes with a low standard error, and only the t interval allows for that.
# When the methods disagree, take it as a sign that the sample is too small for any of them to be exact.
#
# ## Can we cover a whole density?
#
# An interval at each point of a curve will miss somewhere, simply because there are so many points. A **simultaneous**
# band is wide enough to hold the whole curve at once. To make one, we record each replicate's *largest* distance from
# the estimated density. The distance that 95% of the replicates stay within is the band's half-width (Remark 8, after
# [Chernozhukov et al. 2014](../docs/bibliography.md#chernozhukov-et-al-2014)).
#
# We follow the density along the line $x_1 = x_2 = x_3$. This section always uses the paper's kernels, since the
# regression surrogates have no density.

# %%
along = np.linspace(-2.5, 3, 34)
diagonal = np.column_stack([along, along, along])

# %% [markdown]
# We make the band twice: with Silverman's bandwidths, and with a deliberately wide bandwidth of 0.5, which shrinks with
# $n$ as Silverman's do. Both are multiplied by `bandwidth_scale`. Beside each band we keep the true density, and the
# **smoothed target** of notebook 1, which is the curve that these bandwidths would give with unlimited data.


# %%
def band(bandwidths):
    fitted = pmm.fit(data, restriction, bandwidth=bandwidths)
    curves = pmm.density_band(fitted, diagonal, replicates=99, **quiet).reset_index(drop=True)
    curves["smoothed target"] = population.law(restriction, bandwidths).pdf(diagonal)
    return curves.assign(truth=population.law().pdf(diagonal), x=along)


wide = 0.5 * bandwidth_scale * (n / 400) ** -0.2
bands = {"Silverman's": band(bandwidth_scale * silverman(data)), "wide": band(wide)}
out.table(pd.concat(bands, names=["bandwidths"]).droplevel(-1), "bands")

# %% tags=["hide-input"]
# Draw the figure.
fig, axes = plt.subplots(1, 2, figsize=(8.5, 3.4), sharey=True)
for ax, (name, curves) in zip(axes, bands.items(), strict=True):
    ax.fill_between(along, curves.lower, curves.upper, color=colour(restriction), alpha=0.25, lw=0, label="95% band")
    ax.plot(along, curves.estimate, **line(restriction, label="estimate"))
    for target in ["smoothed target", "truth"]:
        ax.plot(along, curves[target], **line(target, lw=2))
    ax.set(title=f"{name} bandwidths", xlabel="$x_1 = x_2 = x_3$", ylabel="density")
key(fig)
out.figure(fig, "density_band", "With wide kernels the band is narrow, and misses the truth.")

# %% [markdown]
# A wider kernel makes the estimate steadier, so its band is narrower. But the band closes in on the smoothed target,
# and in the right-hand panel it misses the true peak. A narrow band is no promise of being near the truth. The next
# section explains why.
#
# ## What does the bootstrap aim at?
#
# The paper's Figure 2 extends a diagram of [Efron (1994)](../docs/bibliography.md#efron-1994). It shows one recipe
# applied three times: to the population, to our sample, and to a resample. Read each column from the top. We smooth the
# observed-data law $G$, extrapolate under the restriction, attach the result to the *unsmoothed* $G$, and take the
# parameter.

# %% tags=["hide-input"]
# Draw the figure.
worlds = {
    ("population", "smoothed target"): ["G", "G_h", r"\bar F(\cdot|\cdot)", r"\bar F", r"\bar\theta"],
    ("sample", "estimate"): [r"\hat G", r"\hat G_h", r"\hat F(\cdot|\cdot)", r"\hat F", r"\hat\theta"],
    ("resample", "replicate"): [r"\hat G^*", r"\hat G^*_h", r"\hat F^*(\cdot|\cdot)", r"\hat F^*", r"\hat\theta^*"],
}
arrow = {"arrowstyle": "->", "shrinkA": 13, "shrinkB": 13}
fig, ax = plt.subplots(figsize=(8, 4.6))
for x, ((world, outcome), symbols) in enumerate(worlds.items()):
    for y, words in zip([-0.5, 0, 1, 2, 3, 4, 4.5], [world, *(f"${s}$" for s in symbols), outcome], strict=True):
        ax.text(x, y, words, ha="center", va="center", size=13)
    for y in range(4):
        ax.annotate("", (x, y + 1), (x, y), arrowprops=arrow)
    ax.annotate("", (x + 0.05, 3), (x + 0.03, 0), arrowprops=arrow | {"connectionstyle": "arc3,rad=-0.35"})
    ax.text(x + 0.33, 1.5, "keep the\nobserved\nvalues", va="center", color="0.35")
for x in (0, 1):
    ax.annotate("", (x + 1, 0), (x, 0), arrowprops=arrow | {"color": "0.55"})
    ax.text(x + 0.5, -0.1, "draw n patients", ha="center", color="0.35")
for y, move in enumerate(["smooth", "extrapolate", "attach", "take the parameter"]):
    ax.text(-0.1, y + 0.5, move, ha="right", va="center", color="0.35")
ax.set(xlim=(-0.8, 2.7), ylim=(4.7, -0.7), xticks=[], yticks=[], frame_on=False)
out.figure(fig, "diagram", "One recipe leads from population, sample and resample to target, estimate and replicate.")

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
def intervals_under(name):
    def interval(s):
        fitted = pmm.fit(population.sample(n, s), name, bandwidth=wide, surrogate=surrogate)
        values = pmm.bootstrap(fitted, last_mean, coverage_replicates, draws=4, seed=s).replicates.X3
        return np.quantile(values, [0.025, 0.975], method="inverted_cdf")

    return pd.DataFrame(pmm.study(interval, data_sets, **quiet), columns=["lower", "upper"])


# %% [markdown]
# We run the experiment under your restriction and under a rival, so that one of the two is NC, the right one. Each has
# the three targets of notebook 1.


# %%
def targets_under(name):
    laws = {"restriction's value": population.law(name), "truth": population.law()}
    if surrogate == "kde":  # The population knows the smoothed target only for kernels.
        laws = {"smoothed target": population.law(name, wide)} | laws
    return {target: law.mean().X3 for target, law in laws.items()}


names = [restriction, "CC" if restriction == "NC" else "NC"]
found = {name: intervals_under(name) for name in names}
targets = {name: targets_under(name) for name in names}

# %% tags=["hide-input"]
# Draw the figure.
fig, axes = plt.subplots(1, 2, figsize=(8.5, 3.9), sharey=True)
for ax, name in zip(axes, names, strict=True):
    first, truth = found[name].head(50), targets[name]["truth"]
    missed = first[(truth < first.lower) | (first.upper < truth)]
    ax.vlines(first.index, first.lower, first.upper, "0.8", lw=1.2, label="holds the truth")
    ax.vlines(missed.index, missed.lower, missed.upper, colour(name), lw=2.5, label=f"{name} misses it")
    for target, value in pd.Series(targets[name]).round(6).drop_duplicates(keep="last").items():
        ax.axhline(value, **line(target, lw=2))
    ax.set(title=f"{name}: {len(missed)} of {len(first)} miss the truth", xlabel="data set")
axes[0].set(ylabel="95% interval for the mean of X3")
key(fig, 3)
out.figure(fig, "targets", "The intervals centre on the smoothed target, and not on the truth.")

# %% [markdown]
# The figure shows the first 50 intervals. Under NC the restriction's value is the truth, so one line serves for both.
#
# Now we count over all the data sets. We simulated only so many of them, so each coverage has a Monte Carlo `error`,
# and a confidence interval of its own.


# %%
def covered(intervals, value):
    hits = ((intervals.lower <= value) & (value <= intervals.upper)).sum()
    share, limits = hits / data_sets, binomtest(hits, data_sets).proportion_ci(method="wilson")
    return value, share, np.sqrt(share * (1 - share) / data_sets), *limits


rows = {(r, t): covered(found[r], value) for r in names for t, value in targets[r].items()}
coverage = pd.DataFrame(rows, ["value", "coverage", "error", "lower", "upper"]).T
out.table(coverage.assign(bandwidth=wide).rename_axis(["restriction", "target"]), "coverage")
coverage.round(3)

# %% [markdown]
# Under both restrictions, about 95% of the intervals hold the smoothed target. That is all that the bootstrap promises.
# The truth is covered only about 80% of the time under NC, and less than half the time under CC. On the way from the
# smoothed target to the truth, we lose coverage in two ways.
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
# after visit 2. Under NC they are the only donors for that visit.

# %%
left_after_two = data.index[data.count(axis=1) == 2]
scarce = data.drop(left_after_two[2:])
fragile = pmm.fit(scarce, "NC", **options)

# %% [markdown]
# A resample misses one given patient with a probability of about $e^{-1}$, and so it misses both donors about $e^{-2}$
# of the time, or 14%. Like our `replicate`, the library draws such a resample again, and it keeps count.
# It never widens the set of donors unasked.
#
# Another way out is the **Bayesian bootstrap** ([Rubin 1981](../docs/bibliography.md#rubin-1981)), chosen by
# `weights="bayesian"`. It gives every patient a random positive weight in place of a whole-number count, so nobody is
# ever lost.

# %%
rows = {}
for label, kind in {"ordinary": "multinomial", "Bayesian": "bayesian"}.items():
    result = pmm.bootstrap(fragile, last_mean, replicates, 20, weights=kind, **quiet)
    redrawn = result.redrawn / (result.redrawn + replicates)
    rows[label] = result.to_frame().assign(redrawn=redrawn).loc["X3"]
two_donors = pd.DataFrame(rows).T.rename_axis("bootstrap")
out.table(two_donors, "two_donors")
two_donors.round(3)

# %% [markdown]
# The Bayesian standard error is little more than half the ordinary one, but that is no gain in precision. An ordinary
# resample often loses one of the two donors, and then every dropout must follow the other. Positive weights lose
# nobody, and the kernel goes on sending most dropouts to whichever donor is nearer. So those replicates hide much of
# the doubt about the donors.
#
# Neither way makes two donors a sound basis for an interval. Resampling two people cannot show how different a third
# might have been. When the library warns of few donors, choose a restriction with more, such as a kNC.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** *Coursework, part 5: the bootstrap.* Write a bootstrap that returns the two ends of the 90% *basic*
# interval, as described under "Which kind of interval?". It should work for any `estimator`, a function that takes an
# array with holes and returns one number. You may assume that the estimator never fails.


# %% tags=["starter"]
def my_interval(X, estimator, replicates, rng):
    return None


# %% tags=["check"]
toy = np.array([[1, 2, 3]] * 9 + [[1, np.nan, np.nan]] * 6)
given = toy, lambda X: np.isnan(X).any(axis=1).sum() ** 2, 4000, np.random.default_rng(0)
hint = "Resample whole rows. A quantile that lies some way above the estimate gives an end as far below it."
form = {sealed("cd2a9886"): "Give the lower end first."}
check(1, lambda: my_interval(*given), sealed("8a270ab0", digits=6), hint, explain=form)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** *Coursework, part 6: does it work?* Write a coverage study. It draws `data_sets` different samples of
# 100 patients from `three_visits()`, and passes each to `interval` as an array. It returns the share of the intervals
# that hold the true mean of X3. The check tries it on some simple intervals of its own.
#
# Then put your six parts together, and measure the coverage of your own method. Use Silverman's bandwidths, at least 4
# draws, 59 replicates and 50 data sets. With three visits, the restriction of part 1 is the same as NC, so it is right
# for this population. Is the coverage 90%, within its Monte Carlo error? If you doubt it, find out whether the
# estimates are centred on the truth.
#
# If you lack a part, borrow the lesson's from `pmmlib.textbook`: `weights` for part 2, `draw` for part 3, or `complete`
# under NC for parts 1 to 4 together. Without part 5, use `bootstrap` with `level=0.9`.


# %% tags=["starter"]
def my_coverage(interval, data_sets):
    return None


# %% tags=["check"]
simple = [lambda X: (0.32, 0.33), lambda X: (0.33, 9), lambda X: (-9, 0.32), lambda X: (0, len(X) == 100)]
simple.append(lambda X: (-9, 9) if np.isnan(X[0, 2]) else (8, 9))  # holds it half the time
hint = "Give each data set its own seed. Look up the true mean in the population's law, and test both ends."
check(2, lambda: [my_coverage(each, 200) for each in simple], [1, 0, 0, 1, 0.5], hint, tolerance=0.17)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** The bias of smoothing is the smoothed target less the restriction's value. What share of it is left
# when a small bandwidth is halved? Try it with `three_visits().law("NC", bandwidth).mean().X3`, starting from 0.1.

# %% tags=["starter"]
share_left = None

# %% tags=["check"]
hint = "A bandwidth of 0 gives the restriction's value."
check(3, share_left, sealed("a30a0433", "5552c348", digits=2), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 4.** We could avoid losing donors by resampling within each pattern, so that every pattern keeps its size.
# Write that resampling for monotone data. Then use it on `data` to get a standard error for the mean of X1, which is
# never missing, and compare with the usual formula. Why should the two differ?


# %% tags=["starter"]
def resample_within(X, rng):
    return None


# %% tags=["check"]
def keeps_the_patterns(resample):
    """Whether it has whole rows of the toy, about 63% of them, and as many holes in each column."""
    rows, originals = ({tuple(row) for row in np.nan_to_num(table)} for table in (resample, toy))
    holes = [np.isnan(table).sum(axis=0).tolist() for table in (resample, toy)]
    return len(resample) == 2000 and rows <= originals and 1200 < len(rows) < 1330 and holes[0] == holes[1]


toy = three_visits().sample(2000).to_numpy()
hint = "From each pattern, draw as many whole rows as it has, with replacement."
check(4, lambda: resample_within(toy, np.random.default_rng(0)), keeps_the_patterns, hint)

# %% [markdown]
# ## Key points
#
# - Resample whole patients, and repeat the whole analysis each time. Filling in once understates the uncertainty.
# - The percentile interval is the middle of the replicates. A p-value says which interval just reaches the null value.
# - The interval covers the smoothed target. It allows for neither the bias of smoothing nor a wrong restriction.
# - No way of resampling can make up for having very few donors.
#
# You have now built the whole method. To change it, start from a copy of [`textbook.py`](../pmmlib/textbook.py).
# [Notebook 5](05_theory_checks.ipynb) states the paper's theorems and tests them. To see the method at work on a real
# trial, go to [notebook 6](06_data_analysis.ipynb).

# %% [markdown] tags=["solutions"]
# ## Solutions
#
# Each solution runs inside a function, so its names are local and your own answers stay as they are.

# %% [markdown] tags=["solution"]
# **Solution 1.**
# The mirror image of a quantile $q$ about the estimate is $2\hat\theta - q$. So the upper quantile gives the lower end.


# %% tags=["solution"]
# Solution 1
def solution_1():
    def my_interval(X, estimator, replicates, rng):
        resamples = rng.integers(len(X), size=(replicates, len(X)))
        values = [estimator(X[rows]) for rows in resamples]
        return 2 * estimator(X) - np.quantile(values, [0.95, 0.05])

    rng = np.random.default_rng(seed)
    print("the mean of X1:", my_interval(X, lambda X: X[:, 0].mean(), 999, rng).round(2))


solution_1()

# %% [markdown] tags=["solution"]
# **Solution 2.**
# The study is a loop over seeds. Here `my_mean` joins parts 1 to 4 in one estimator, with 4 draws, and
# `basic_interval` repeats part 5. Yours can simply call `my_complete` and `my_interval`.
#
# The coverage falls short of 90%. Fifty data sets measure it only roughly, and with 300 it comes to a little under 80%.
# The reason is in the last line of the output. The true mean is 0.32, so the estimates are too low by about 0.1, which
# is most of a standard error. Only half of that is the cost of smoothing. The other half stays with a twentieth of the
# bandwidth, because even the nearest donor tends to lie on one side ([notebook 9](09_smoothing_bias.ipynb)).


# %% tags=["solution"]
# Solution 2
def solution_2():
    def my_coverage(interval, data_sets):
        truth = three_visits().law().mean().X3
        ends = [interval(three_visits().sample(100, s).to_numpy()) for s in range(data_sets)]
        return np.mean([lower <= truth <= upper for lower, upper in ends])

    def my_mean(X):
        x, h = np.tile(X, (4, 1)), silverman(X)
        T, last = (~np.isnan(X)).sum(axis=1), (~np.isnan(x)).sum(axis=1)
        for t, s in [(1, 2), (1, 3), (2, 3)]:
            pool, j = X[T == s if s == t + 1 else T >= s], s - 1
            distances = sum(abs(x[last == t, k, None] - pool[:, k]) / h[k] for k in range(j))
            running = np.exp(-distances).cumsum(axis=1)  # a quicker way to pick by weight
            picked = (running < rng.uniform(0, running[:, -1:])).sum(axis=1)
            x[last == t, j] = rng.laplace(pool[picked, j], h[j])
        return x[:, 2].mean()

    def basic_interval(X):
        values = [my_mean(X[rows]) for rows in rng.integers(len(X), size=(59, len(X)))]
        return 2 * my_mean(X) - np.quantile(values, [0.95, 0.05])

    rng = np.random.default_rng(seed)
    share = my_coverage(basic_interval, 50)
    print(f"coverage {share:.2f} ± {np.sqrt(share * (1 - share) / 50):.2f}")
    each = pd.Series([my_mean(three_visits().sample(100, s).to_numpy()) for s in range(200)])
    print(f"estimates average {each.mean():.2f} ± {each.sem():.2f}, with a spread of {each.std():.2f}")


solution_2()

# %% [markdown] tags=["solution"]
# **Solution 3.**
# About a quarter is left, because the bias grows as the square of the bandwidth. This holds for the
# smoothed target, which has unlimited donors. In a finite sample, a narrow kernel runs out of them.


# %% tags=["solution"]
# Solution 3
def solution_3():
    means = [three_visits().law("NC", h).mean().X3 for h in (0.1, 0.05, 0)]
    share_left = (means[1] - means[2]) / (means[0] - means[2])
    print(f"{share_left:.3f}")


solution_3()

# %% [markdown] tags=["solution"]
# **Solution 4.**
# The patterns' shares are estimates too, and would differ in another sample. Fixing them leaves out the variance
# between the patterns' means, so the standard error comes out too small. The loss is slight here, and grows with
# `dropout_strength`.


# %% tags=["solution"]
# Solution 4
def solution_4():
    def resample_within(X, rng):
        T = (~np.isnan(X)).sum(axis=1)
        return np.vstack([rng.choice(X[T == t], (T == t).sum()) for t in np.unique(T)])

    rng = np.random.default_rng(seed)
    means = [resample_within(data.to_numpy(), rng)[:, 0].mean() for _ in range(1000)]
    print(f"within patterns {np.std(means):.3f}, usual formula {data.X1.sem():.3f}")


solution_4()
