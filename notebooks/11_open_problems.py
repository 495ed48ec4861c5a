# %% [markdown]
# # 11. Two open problems
#
# The paper ([Chen and Sadinle 2019](../docs/bibliography.md#chen-and-sadinle-2019)) ends, in its section 7, with two
# problems. Its sampler needs a restriction that is a choice of donors, and some useful restrictions are not. And its
# bootstrap is costly, because every replicate draws every missing value many times. We try answers to both, with ideas
# from other authors, and apply them to the schizophrenia trial. Nothing here is in the paper, and nothing is proved.
# Read notebooks [4](04_bootstrap.ipynb), [8](08_sensitivity.ipynb) and [9](09_smoothing_bias.ipynb) first.

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
tilt = 1.0  # how strongly leaving depends on the missed value
n = 1000  # patients in each continuous sample
repeats = 20  # continuous samples
data_sets = 200  # for the coverage of the intervals
coverage_n = 200  # patients in each, for the one-step interval
bootstrap_sets = 40  # how many of those data sets are also bootstrapped
replicates = 99  # bootstrap resamples
dataset = "auto"  # or "pooled", or "simulated"
tilts = [0, 0.02, 0.05, 0.1]  # for the trial, per point of PANSS

# %% tags=["hide-input"]
import itertools
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import expit, softmax

import pmmlib as pmm
from pmmlib.course import COLOURS, Output, check, colour, line, listed, notice, real_trial, sealed
from pmmlib.datasets import simulate_panel
from pmmlib.textbook import donors, draw, silverman

# %% [markdown]
# The pooled trial of [notebook 6](06_data_analysis.ipynb) holds changes from the baseline. Where it cannot be
# downloaded, a simulated trial stands in.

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
    coverage_n=200,
    bootstrap_sets=40,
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
# neighbour came to visit $s$, draw as under AC. If the neighbour left, draw by (A). We pick with the kernel
# weights of equation 14. The `counts` say how many patients each row of the pool stands for.


# %% tags=["one-step"]
def weights(history, donor_histories, h):
    return softmax(-0.5 * cdist(history / h, donor_histories / h, "sqeuclidean"), axis=1)


def neighbour_left(history, pool, counts, h, rng):
    """For each history, whether a random neighbour from the pool missed the next visit."""
    s = history.shape[1]
    W = weights(history, pool[:, :s], h[:s]) * counts
    return rng.random(len(W)) < W @ np.isnan(pool[:, s]) / W.sum(axis=1)


# %% [markdown]
# To draw, we multiply each donor's weight by $e^{\gamma x_s}$, as in (A). A $\gamma$ of zero gives the paper's draw.


# %%
def borrow(history, pool, counts, gamma, h, rng):
    """For each history, a draw of the next visit from tilted donors."""
    s = history.shape[1]
    W = weights(history, pool[:, :s], h[:s]) * counts * np.exp(np.outer(gamma, pool[:, s]))
    return draw(W / W.sum(axis=1, keepdims=True), pool[:, s], h[s], rng)


# %% [markdown]
# The same loop over the visits serves four rivals, which differ only in who donates and in which draws are tilted.
# "Tilt every visit" is the library's `tilt=`. Python counts from 0, so a patient with `T == s` misses visit `s` first.
# An infinite bandwidth makes the kernel ignore visits more than `memory` steps back.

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
# We need no sample, for we can list every possible observed row with its probability.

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
# The bias is the average difference between a rule's means and those of the full data.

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
for rule, shade in zip(RULES, [COLOURS[1], colour("AC"), colour("NC"), COLOURS[0], "0.4"], strict=True):
    curve = bias.loc[rule]
    ax.errorbar(curve.index, curve.bias, 2 * curve.mc_error, color=shade, lw=3 if rule == "non-future" else 1)
    ax.text(4.06, curve.bias[4], rule, color=shade, va="center")
ax.axhline(0, xmax=0.8, **line("truth", lw=1))
ax.set(xlabel="visit", ylabel="bias of the mean", xticks=[1, 2, 3, 4], xlim=(0.9, 4.8))
out.figure(fig, "continuous", "The bias at each visit under five rules. Non-future dependence stays closest to zero.")

# %% [markdown]
# Non-future dependence is again nearest to the truth. The bars are two Monte Carlo errors. Its remaining bias is the
# kernel's pull towards those who stayed. That grows when the kernel must match the whole history, as in the table's
# last row, because a tilt can then choose only among a few close donors.
#
# ## A bootstrap with two draws
#
# The paper makes 100 draws in each resample, so that their noise is negligible. With $D = 2$ draws in each of $B$
# resamples, [von Hippel and Bartlett (2021)](../docs/bibliography.md#von-hippel-and-bartlett-2021) measure that noise
# and take it out. Compute the statistic on each draw by itself, and let $\text{MSB}$ and $\text{MSW}$ be its mean
# squares between and within the resamples. The interval is the estimate plus or minus $t_\nu$ standard errors, where
#
# $$\text{se}^2 = \frac{\text{MSB} - \text{MSW}}{D}, \qquad
# \nu = \frac{(\text{MSB} - \text{MSW})^2}{\text{MSB}^2 / (B - 1) + \text{MSW}^2 / (B(D - 1))}.$$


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
# We compare four intervals on the same resamples of 100 patients, whose true mean and median are 0. The `loss` is the
# coverage lost against the paper's interval, which is the first. Columns that end in `_se` are Monte Carlo errors.


# %%
def all_and_two_draws(frame):
    last = frame.to_numpy()[:, -1].reshape(100, -1)  # (patients, draws)
    return np.ravel([[statistic(x) for x in (last, last[:, 0], last[:, -1])] for statistic in (np.mean, np.median)])


def four_intervals(s):
    result = pmm.bootstrap(pmm.fit(simulate_panel("gaussian", 100, s, visits=3)), all_and_two_draws, replicates, 100, s)
    for name, column in ("mean", 0), ("median", 3):
        values = np.asarray(result.replicates)[:, column : column + 3]
        centre = result.estimate.iloc[column]
        yield name, "100 draws, percentile", *np.quantile(values[:, 0], [0.025, 0.975], method="weibull")
        yield name, "100 draws, symmetric", *stats.t.interval(0.95, replicates - 1, centre, values[:, 0].std(ddof=1))
        yield name, "2 draws, corrected", *centre + np.array([-1, 1]) * half_width(values[:, 1:])
        yield name, "2 draws, percentile", *np.quantile(values[:, 1:].mean(axis=1), [0.025, 0.975], method="weibull")


# %%
with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):  # Single data sets do not concern us here.
    found = pmm.study(lambda s: list(four_intervals(s)), data_sets, seed=seed, n_jobs=1, progress=False)
intervals = pd.DataFrame(itertools.chain(*found), columns=["parameter", "interval", "lower", "upper"])
intervals["coverage"] = 1.0 * ((intervals.lower <= 0) & (0 <= intervals.upper))
intervals["width"] = intervals.upper - intervals.lower
intervals["loss"] = intervals.coverage.to_numpy()[::4].repeat(4) - intervals.coverage
groups = intervals.groupby(["parameter", "interval"], sort=False)[["coverage", "loss", "width"]]
coverage = groups.mean().join(groups.sem().add_suffix("_se")).sort_index(axis=1)
out.table(coverage, "coverage")
coverage.round(3)

# %% [markdown]
# Even with no correction, two draws lose no coverage that we can detect, and widen the interval by about 3%. The
# corrected interval loses a little for the median. Either way, every resample must still be fitted.
#
# ## An interval without the bootstrap
#
# For the mean of the last visit, we can do without both draws and resamples. Start with **two visits**. Regress $x_2$
# on $x_1$ among the donors, and fill each hole with the prediction $m(x_1)$. If the regression is wrong, those who left
# have residuals that do not average zero. We cannot see these, but the restriction says that they are like those of
# donors with the same $x_1$. So let each patient who left share a weight of 1 among the donors, by the kernel, and let
# $w_i$ be donor $i$'s total. Then $\sum_i w_i \{x_{i2} - m(x_{i1})\}$ estimates the sum of the unseen residuals. Adding
# it gives the **one-step estimator**, which is the average of the contributions
#
# $$\phi_i = m(x_{i1}) \text{ if } i \text{ left}, \qquad
# \phi_i = x_{i2} + w_i \{x_{i2} - m(x_{i1})\} \text{ if } i \text{ is a donor}. \tag{C}$$
#
# If $m$ is right, the residuals average zero under any weights. If the weights are right, they remove any error of $m$.
# So the estimator is **doubly robust** ([Lin, Ding and Han 2023](../docs/bibliography.md#lin-et-al-2023)). For the same
# reason, small errors in either hardly move it, and we may treat the $\phi_i$ as independent. The standard error is
# then their standard deviation over $\sqrt n$.
#
# With **$d$ visits**, go backwards from $m_{d+1} = x_d$. Regressing $m_{s+1}$ on the history $x_{<s}$ among the donors
# of visit $s$ gives $m_s$. Our regression is linear, with a natural cubic spline in the latest visit.


# %% tags=["one-step"]
def spline_terms(history, is_donor):
    latest = history[:, -1]
    knots = np.unique(np.quantile(latest[is_donor], [0.05, 0.35, 0.65, 0.95]))
    cubes = np.maximum(latest[:, None] - knots, 0) ** 3
    bends = np.diff((cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1]))
    if is_donor.sum() <= 1 + history.shape[1] + bends.shape[1]:
        raise ValueError("Too few donors are left to estimate the residuals. Use more patients, or AC.")
    return np.column_stack([np.ones(len(history)), history, bends])


# %% [markdown]
# The weights go forwards. At visit $s$, those who have just left bring a weight of 1, and the donors of visit $s - 1$
# bring the weights that they got. Then (C) becomes $\phi_i = m_{T_i+1} + \sum_s w_{is} (m_{s+1} - m_s)$, at patient
# $i$'s values. Kernel weights cannot reach beyond the donors, and so would hide the noise of extrapolating. We change
# them as little as we can, so that donors and borrowers have the same total of each term of the regression.


# %% tags=["one-step"]
def one_step(X, restriction, h):
    seen = ~np.isnan(X)
    if not seen[:, 0].all() or (seen[:, 1:] > seen[:, :-1]).any():
        raise ValueError("Some patients skip a visit. Hide their later visits, or use the bootstrap.")
    T = seen.sum(axis=1)
    X = np.nan_to_num(X)  # These zeros never get any weight.
    d = X.shape[1]
    pools = {s: donors(seen, np.arange(d) <= s, restriction) for s in range(1, d)}
    terms = {s: spline_terms(X[:, :s], pool) for s, pool in pools.items()}
    m = np.tile(X[:, -1], (d + 1, 1))
    for s, pool in reversed(pools.items()):
        m[s] = terms[s] @ np.linalg.lstsq(terms[s][pool], m[s + 1, pool])[0]
    phi = m[T, np.arange(len(X))]
    w = np.zeros(len(X))
    for s, pool in pools.items():
        brought = w + (T == s)
        w = np.zeros(len(X))
        w[pool] = brought[T >= s] @ weights(X[T >= s, :s], X[pool, :s], h[:s])
        w[pool] += np.linalg.lstsq(terms[s][pool].T, (brought - w) @ terms[s])[0]
        phi += w * (m[s + 1] - m[s])
    estimate = phi.mean()
    se = phi.std(ddof=1) / np.sqrt(len(X))
    return {"estimate": estimate, "se": se, "lower": estimate - 1.96 * se, "upper": estimate + 1.96 * se}


# %% [markdown]
# We compare it with the kernel's and the spline's bootstraps, on notebook 9's four populations and notebook 1's.


# %%
def interaction(size, s):
    rng = np.random.default_rng(s)
    x1, x2, x3, noise = rng.normal(size=(4, size))
    leaves = rng.random(size) < expit(x1 + x2 - 1.5)
    return np.column_stack([x1, x2, x3, np.where(leaves, np.nan, x1 * x2 + 0.5 * noise)])


def by_bootstrap(surrogate, X, restriction, s):
    with warnings.catch_warnings(action="ignore", category=pmm.DataWarning):  # We measure the bias ourselves.
        model = pmm.fit(X, restriction, surrogate=surrogate)
        return pmm.bootstrap(model, pmm.Mean(X.shape[1] - 1), replicates, 2, s, 1).to_frame().iloc[0].to_dict()


methods = {"one-step": lambda X, restriction, s: one_step(X, restriction, silverman(X))}
methods |= {surrogate: partial(by_bootstrap, surrogate) for surrogate in ("kde", "spline")}
populations = {  # Each has a sampler, its right restriction and its true mean.
    "gaussian": (partial(simulate_panel, "gaussian"), "AC", 0),
    "skewed": (partial(simulate_panel, "skewed"), "AC", 0),
    "curved": (partial(simulate_panel, "curved"), "AC", simulate_panel("curved", 10**6, dropout=False)[6].mean()),
    "interaction": (interaction, "AC", 0),
    "NC": (pmm.populations.monotone().sample, "NC", pmm.populations.monotone().law().mean().X3),
}

# %%
seeds = pmm.study(int, data_sets, seed=seed)
runs = []
for (population, (sample, restriction, truth)), name in itertools.product(populations.items(), methods):
    for s in seeds if name == "one-step" else seeds[:bootstrap_sets]:
        result = methods[name](np.asarray(sample(coverage_n, s)), restriction, s)
        runs.append({"population": population, "method": name, "truth": truth} | result)
runs = pd.DataFrame(runs).eval("bias = estimate - truth\nwidth = upper - lower\ncoverage = lower <= truth <= upper")
groups = runs.groupby(["population", "method"], sort=False)
comparison = groups[["bias", "coverage", "width", "se"]].mean().assign(empirical_se=groups.estimate.std())
comparison = comparison.join(groups[["bias", "coverage", "width"]].sem().add_suffix("_mc_error"))
out.table(comparison.assign(data_sets=groups.size()), "one_step")
comparison.drop(columns="width_mc_error").round(3)

# %% [markdown]
# The one-step interval nearly holds its level in four populations, where its average `se` is close to the spline's
# bootstrap standard error. Under the interaction, where the spline covers far too rarely, the weights remove over half
# of the bias. It also helps there that `se` exceeds `empirical_se`, the estimates' real spread.
#
# **It fails on the curved population**, where the spline does better. Those who leave lie beyond the donors, so no
# weights can mend our regression's error. A gap between the one-step estimate and the spline's is thus a sign that the
# spline is wrong, but no proof: the curve also opens a gap, and there the one-step estimate is at fault.
#
# ## On the trial
#
# We estimate how much more risperidone lowers PANSS by week 8 than the pooled control does, first under AC. A few
# patients skip a visit and return, and we treat them as leaving there. We also put the change at the baseline, which is
# 0 for everybody, in front, so that every history has a first value.

# %%
changes = np.column_stack([np.zeros(len(trial)), trial[[1, 2, 4, 6, 8]]])
gone = np.logical_or.accumulate(np.isnan(changes), axis=1)
print(f"{(gone & ~np.isnan(changes)).any(axis=1).sum()} of {len(trial)} patients lose their visits after a skipped one")
changes[gone] = np.nan
drug, control = changes[trial.arm == "risperidone"], changes[trial.arm == "control"]

# %%
h = np.append(1, silverman(changes[:, 1:]))
contrasts = {}
for name, method in (methods | {"one-step": lambda X, *_: one_step(X, "AC", h)}).items():
    arms = pd.DataFrame([method(X, "AC", seed) for X in (drug, control)])
    contrasts[name] = {"estimate": arms.estimate[0] - arms.estimate[1], "se": np.hypot(*arms.se)}
resampled = [[one_step(rng.choice(X, len(X)), "AC", h)["estimate"] for _ in range(replicates)] for X in (drug, control)]
contrasts["one-step, bootstrapped"] = contrasts["one-step"] | {"se": np.subtract(*resampled).std(ddof=1)}
contrasts = pd.DataFrame(contrasts).T.rename_axis("method")
out.table(contrasts, "one_step_trial")
contrasts.round(1)

# %% [markdown]
# The three methods find a benefit of 10 to 12 points, and the spline's gap is small beside the standard error. The
# one-step formula gives nearly the same standard error as a bootstrap of that estimator.
#
# Now suppose that risperidone's patients left because they had got worse since their last visit, while dropout in the
# control arm is MAR. How strong would that have to be to undo the result? A tilt of 0.05 says that each 10 points
# multiply the odds of leaving by $e^{0.5} \approx 1.6$. We bootstrap with two draws, and a count for each patient.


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
# The benefit shrinks as the tilt grows. It is still significant at 0.05, and at 0.1 the interval ends at about zero.
# The last column tilts every missed visit, so the same number is a stronger assumption there.
#
# This control arm pools placebo with haloperidol, so the contrast is not the paper's. And the kernel matches the whole
# history, which understated the tilt in our simulation, so the true tipping point is probably below 0.1.
#
# ## What is shown, and what is not
#
# - We have not proved that our sampler is consistent. The paper's theorems cover only donor sets, so they give neither
#   its rate nor its bootstrap, and we did not measure the coverage of its intervals.
# - Both cheaper intervals rest on our simulations. The one-step interval is only for a mean under dropout, and its
#   weights take time and memory in proportion to $n^2$.
# - No data can tell the tilt, or whether non-future dependence holds.
#
# The page of [open projects](../docs/projects.md) goes on from here.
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
# **Exercise 2.** A real analyst does not know $\gamma$. Give the binary population to `complete_under` with non-future
# dependence, but with $\gamma = 2$ in place of the true 1. What is the mean at the last visit? Use 1,000 draws.

# %% tags=["starter"]
with_wrong_tilt = None

# %% tags=["check"]
hint = "Weigh the rows' completed values by their chances."
check(2, with_wrong_tilt, sealed("a2cffa86", "a2e1874b", "37f253d5", "74fd51f1", "a8db99af", digits=2), hint)

# %% [markdown] tags=["solutions"]
# ## Solutions
#
# Each solution runs inside a function, so its names are local and your own answers stay as they are.

# %% [markdown] tags=["solution"]
# **Solution 1.**
# A tilt multiplies the odds of the value 1 by $e^\gamma$. We check the function against Bayes' rule in the binary
# population, where 70% of these patients have a 1 at the second visit.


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
# The sampler is only as right as its tilt, and the observed data fit every tilt equally well.


# %% tags=["solution"]
# Solution 2
def solution_2():
    completed = complete_under("non-future", rows, 2, np.full(5, 0.001), 1000, rng, chances)
    with_wrong_tilt = chances @ completed[..., -1].mean(axis=1)
    print(f"{with_wrong_tilt:.2f}")


solution_2()
