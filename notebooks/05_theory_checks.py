# %% [markdown]
# # 5. Do the theorems hold?
#
# Section 5 of [the paper](https://arxiv.org/abs/1904.11085) makes claims about limits. Each implies a number that a
# simulation can measure, if the population's answer is known. Three laws are involved:
#
# | law | meaning | here |
# | --- | --- | --- |
# | $F$ | the truth | `population.law()` |
# | $F_A$ | what restriction $A$ makes of unlimited data | `population.law("AC")` |
# | $\bar F_{A,h}$ | the same, extrapolating from data smoothed at $h$ | `population.law("AC", h)` |
#
# Our populations have three variables and a normal distribution in each pattern, so all three laws follow from closed
# forms and quadrature, with none of the estimator's code. We use AC throughout. It mixes several donor patterns, and it
# is *wrong* for these populations, so that all three laws differ.
#
# Normal densities are not bounded away from zero, as the paper's assumption (A1) asks. A failure here would therefore
# not refute a theorem by itself. Theorem 4, on the Monte Carlo draws, is checked in [notebook 3](03_monte_carlo.ipynb).

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
repeats = 400  # data sets at each sample size
cdf_sizes = [200, 800, 3200]
pdf_sizes = [2000, 8000, 32_000]
draws = 8
data_sets = 500  # for coverage, as are the next two
n = 200
replicates = 119  # so that the interval's ends, the 3rd and the 117th, cut off exactly 2.5% each

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import special, stats

import pmmlib as pmm
from pmmlib import populations
from pmmlib.course import Output

out = Output(output_dir, "05")
population = populations.monotone()
pd.set_option("display.max_colwidth", 80, "display.width", 120)

# %% [markdown]
# ## The rule
#
# A check **holds** if the measured number is within three standard errors of the predicted one. A true claim fails that
# about once in 370 tries, so among our thirty or so checks a false alarm has a chance of about 8%. Two kinds of slope
# involve no randomness. They get an uncertainty of 0.02, for the higher-order terms that are left at a finite step.
#
# A check that cannot fail proves nothing. So we also try **controls**: false statements that the same rule should
# reject.

# %%
checks, controls = {}, {}


def check(claim, predicted, measured, uncertainty, record=checks, words=("holds", "FAILS")):
    verdict = words[0] if abs(measured - predicted) <= 3 * uncertainty else words[1]
    record[claim] = {"predicted": predicted, "measured": measured, "uncertainty": uncertainty, "verdict": verdict}
    print(f"{verdict}  {claim}: predicted {predicted:.3f}, measured {measured:.3f} ± {uncertainty:.3f}")


def control(claim, *numbers):
    check(f"Control, {claim}", *numbers, record=controls, words=("NOT REJECTED", "rejected"))


def slope(x, y):
    return np.polyfit(np.log(x), np.log(np.abs(y)), 1)[0]


# %% [markdown]
# ## Theorem 1: how does a small change in the data's law move the extrapolation?
#
# The extrapolation density is a product of ratios $g(x_{\le s} \mid \text{donors}) / g(x_{<s} \mid \text{donors})$.
# Write $\delta$ for a relative change. The theorem says that, up to a smaller remainder,
#
# $$\delta f_A = \sum_{s > t} \big\{ \delta g(x_{\le s} \mid \text{donors}) \pm \delta g(x_{<s} \mid \text{donors})
# \big\}.$$
#
# Its statement has a plus there, and its proof a minus. Move each pattern's mean by $\varepsilon$ in a random
# direction. With the right sign, the remainder is of order $\varepsilon^2$.

# %%
rng = np.random.default_rng(seed)
points, directions = rng.uniform(-1, 1, (50, 3)), {r: rng.normal(size=3) for r in population.shares}
DONORS = {2: ["110", "111"], 3: ["111"]}  # for each visit, under AC


def g(p, k, donors):
    """The density of the first k visits among these donors of population p."""
    each = [stats.multivariate_normal(p.means[r][:k], p.covariances[r][:k, :k]).pdf(points[:, :k]) for r in donors]
    return np.average(each, axis=0, weights=[p.shares[r] for r in donors])


def remainder(epsilon, sign):
    means = {r: population.means[r] + epsilon * directions[r] for r in directions}
    moved = populations.Population(population.shares, means, population.covariances)
    new, old = (p.law("AC").extrapolation_pdf(points, "100") for p in (moved, population))
    delta = {(k, s): g(moved, k, DONORS[s]) / g(population, k, DONORS[s]) - 1 for s in DONORS for k in (s, s - 1)}
    return np.abs(new / old - 1 - sum(delta[s, s] + sign * delta[s - 1, s] for s in DONORS)).max()


# %%
epsilons = 0.0005 * 2.0 ** np.arange(5)
fig, ax = plt.subplots(figsize=(6, 3.2))
for name, sign in {"plus (as stated)": 1, "minus (as proved)": -1}.items():
    left_over = [remainder(epsilon, sign) for epsilon in epsilons]
    ax.loglog(epsilons, left_over, "o-", label=name)
    check(f"Theorem 1, order of the remainder with {name}", 2, slope(epsilons, left_over), 0.02)
ax.set(xlabel=r"$\varepsilon$", ylabel="largest remainder")
ax.set_xticks(epsilons, epsilons)
ax.minorticks_off()
ax.legend(loc="lower right")
out.figure(fig, "perturbation")

# %% [markdown]
# The minus is right. With the plus, the remainder is as large as the change that it should explain. It is a misprint:
# the later proofs use the minus.
#
# ## Theorem 2: how fast do the errors shrink?
#
# **Smoothing bias** should be of order $h^2$, for the CDF and for the density. We look at one point, for the patients
# who came once, since they need two steps of extrapolation.

# %%
at_cdf, at_pdf, widths = [np.inf, np.inf, 1.0], [0.3, 0.3, 0.3], 0.005 * 2.0 ** np.arange(5)


def values(h):
    law = population.law("AC", h)
    return pd.Series({"CDF": law.cdf(at_cdf, "100"), "density": law.pdf(at_pdf, "100")})


biases = pd.DataFrame([values(h) - values(0) for h in widths], widths)
for name, bias in biases.items():
    check(f"Theorem 2, order in h of the {name}'s bias", 2, slope(widths, bias), 0.02)

# %% [markdown]
# **Sampling error** should be of order $n^{-1/2}$ for the CDF, whatever the bandwidth, and $(nh^3)^{-1/2}$ for the
# density. Let $h$ shrink as $n^{-1/5}$, which meets the theorem's conditions. The predicted slopes against $n$ are then
# $-0.5$ and $-0.2$.
#
# The first simulation completes each data set and records the CDF of X3, along with three parameters for later. Its few
# draws add some Monte Carlo error, which is of order $n^{-1/2}$ too.

# %%
x3 = np.linspace(-1.5, 3, 19)
bounds, middle = np.column_stack([np.full((len(x3), 2), np.inf), x3]), np.abs(x3 - at_cdf[2]).argmin()
PARAMETERS = {"mean": pmm.Mean("X3"), "median": pmm.Quantile(0.5, "X3"), "correlation": pmm.Correlation("X1", "X3")}


def parameters_of(law):
    return np.array([law.mean()["X3"], law.median()["X3"], law.correlation()["X1, X3"]])


def estimates(size, s):
    """F(x3, 100) and F(x3) along the grid, and the three parameters."""
    data = population.sample(size, s)
    x = np.asarray(pmm.fit(data, "AC", bandwidth=size**-0.2).sample(draws, s))
    first, last, once = x[..., 0].ravel(), x[..., 2].ravel(), x[:, data.X2.isna(), 2].ravel()
    curves = [np.searchsorted(np.sort(some), x3, "right") / len(last) for some in (once, last)]
    return *curves, [last.mean(), np.median(last), np.corrcoef(first, last)[0, 1]]


def simulate(experiment, size, seed=seed):
    """Each of the experiment's results, stacked over independent data sets."""
    runs = pmm.study(lambda s: experiment(size, s), repeats, seed=seed + size, progress=False)
    return [np.array(part) for part in zip(*runs, strict=True)]


# %%
smoothed = {size: population.law("AC", size**-0.2) for size in cdf_sizes}
curve, whole_curve, theta = ({}, {}, {})
for size in cdf_sizes:
    curve[size], whole_curve[size], theta[size] = simulate(estimates, size)
cdf_error = {size: curve[size] - smoothed[size].cdf(bounds, "100") for size in cdf_sizes}

# %% [markdown]
# The second is for the density, which needs larger samples and narrower kernels before its limit applies.
#
# It also tests a step in the theorem's proof, which gives the rate $n^{-1/2}$ to the *conditional* CDF at a fixed past.
# That is a kernel regression, and with two past visits the textbook rate is $(nh^2)^{-1/2}$: a slope of $-0.3$.


# %%
def local_errors(size, s):
    """The errors of the density, and of P(X3 <= 0 | X1 = X2 = 0) for a patient who came twice."""
    data, h = population.sample(size, s), 0.7 * size**-0.2
    density = pmm.fit(data, "AC", bandwidth=h).pdf(at_pdf, "100") - population.law("AC", h).pdf(at_pdf, "100")
    first, second, third = data.to_numpy()[data.X3.notna()].T  # the donors
    conditional = np.average(special.ndtr(-third / h), weights=np.exp(-0.5 * (first**2 + second**2) / h**2))
    return density, conditional - 0.5  # The completers are symmetric about zero.


pdf_error, conditional_error = ({}, {})
for size in pdf_sizes:
    pdf_error[size], conditional_error[size] = simulate(local_errors, size)


# %%
def rate(errors):
    """The slope of the root mean square error against n, and its standard error by the delta method."""
    squares, log_n = np.array(list(errors.values())) ** 2, np.log(list(errors))
    each = stats.sem(squares, axis=1) / squares.mean(axis=1) / 2
    leverage = (log_n - log_n.mean()) / ((log_n - log_n.mean()) ** 2).sum()
    return slope(list(errors), squares.mean(axis=1) ** 0.5), np.linalg.norm(leverage * each)


point_error = {size: error[:, middle] for size, error in cdf_error.items()}
check("Theorem 2, rate of the CDF", -0.5, *rate(point_error))
check("Theorem 2, rate of the density", -0.2, *rate(pdf_error))
check("Theorem 2's proof, rate of the conditional CDF", -0.5, *rate(conditional_error))
check("Kernel regression's rate for the conditional CDF", -0.3, *rate(conditional_error))
control("the density has the CDF's rate", -0.5, *rate(pdf_error))

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.5))
series = {"CDF": (point_error, -0.5), "density": (pdf_error, -0.2), "conditional CDF": (conditional_error, -0.5)}
for k, (name, (errors, power)) in enumerate(series.items()):
    size, rms = np.array(list(errors)), np.array([np.mean(e**2) ** 0.5 for e in errors.values()])
    right.loglog(size, rms, f"C{k}o", label=name)
    right.loglog(size, rms[0] * (size / size[0]) ** power, f"C{k}", lw=1)
for k, bias in enumerate(biases.abs().to_numpy().T):
    left.loglog(widths, bias, f"C{k}o", widths, bias[0] * (widths / widths[0]) ** 2, f"C{k}", lw=1)
left.set(xlabel="h", ylabel="size of the smoothing bias", title="lines: $h^2$")
left.set_xticks(widths, widths)
left.minorticks_off()
right.set(xlabel="n", ylabel="root mean square error", title="lines: the paper's rates")
fig.legend(loc="outside lower center", ncols=3)
out.figure(fig, "rates")

# %% [markdown]
# The biases and the two rates in the theorem are as predicted. **The step in the proof fails:** the conditional CDF
# (green) leaves the paper's line and has kernel regression's rate, since only the donors near one past inform it. The
# theorem's own claim survives. $\hat F$ averages over many patients' pasts, and so draws on all the donors.
#
# **The three-part error.** The whole error is sampling error, plus smoothing bias, plus restriction bias:
#
# $$\hat F - F = (\hat F - \bar F_{A,h}) + (\bar F_{A,h} - F_A) + (F_A - F).$$
#
# The identity cannot fail. What can is its reading, that the first part is only noise: then the *average* whole error
# equals the two biases, which we know without any data.

# %%
truth, assumed = (population.law(A).cdf(at_cdf, "100") for A in (None, "AC"))
parts = pd.DataFrame(
    {
        "sampling error (sd)": {size: error.std() for size, error in point_error.items()},
        "smoothing bias": {size: law.cdf(at_cdf, "100") - assumed for size, law in smoothed.items()},
        "restriction bias": assumed - truth,
        "average whole error": {size: curve[size][:, middle].mean() - truth for size in cdf_sizes},
    }
).rename_axis("n")
parts.round(4)

# %%
largest = cdf_sizes[-1]
noise, smoothing, restriction, whole = 100 * parts.loc[largest]
check("Theorem 2, average error is the two biases (%)", smoothing + restriction, whole, noise / repeats**0.5)
control("it is the smoothing bias alone (%)", smoothing, whole, noise / repeats**0.5)
control("it is the restriction bias alone (%)", restriction, whole, noise / repeats**0.5)

# %% [markdown]
# Both biases are needed to explain the error. More data shrink the first two parts and leave the third as it is.
#
# ## Theorem 3: does the scaled error settle to a Gaussian process?
#
# Take $Z_n(x) = \sqrt n\,\{\hat F(x, r) - \bar F_{A,h}(x, r)\}$. If it has a limit, its paths should look alike at all
# sample sizes.

# %%
Z = {size: np.sqrt(size) * error for size, error in cdf_error.items()}
fig, axes = plt.subplots(1, len(Z), figsize=(8.5, 2.9), sharey=True)
for ax, (size, paths) in zip(axes, Z.items(), strict=True):
    ax.fill_between(x3, *np.quantile(paths, [0.025, 0.975], axis=0), color="0.88")
    ax.plot(x3, paths[:15].T, "C0", lw=0.7)
    ax.set(title=f"n = {size:,}", xlabel="$x_3$")
axes[0].set(ylabel="$Z_n$: 15 paths, and 95% of all")
out.figure(fig, "process")


# %% [markdown]
# They do. (They end away from zero because the pattern's share is random too.) To put a number on it, compare the
# average of $\sup_x |Z_n(x)|$ at the largest and the smallest $n$. For normality, take the skewness and excess kurtosis
# of one value of the path, and of one increment.


# %%
def ratio(top, bottom):
    """The ratio of two independent averages, and its standard error."""
    value = top.mean() / bottom.mean()
    return value, value * np.hypot(stats.sem(top) / top.mean(), stats.sem(bottom) / bottom.mean())


def growth(paths):
    return ratio(*(np.abs(paths[size]).max(axis=1) for size in (largest, cdf_sizes[0])))


def check_normal(claim, z, check=check):
    check(f"{claim}: skewness", 0, stats.skew(z), np.sqrt(6 / len(z)))
    check(f"{claim}: excess kurtosis", 0, stats.kurtosis(z), np.sqrt(24 / len(z)))


check("Theorem 3, growth of the supremum", 1, *growth(Z))
check_normal("Theorem 3, a value", Z[largest][:, middle])
check_normal("Theorem 3, an increment", Z[largest][:, middle + 4] - Z[largest][:, middle - 4])
true_curve = population.law().cdf(bounds, "100")
control("it settles around the truth too", 1, *growth({size: size**0.5 * (curve[size] - true_curve) for size in curve}))

# %% [markdown]
# The error around the smoothed target settles and passes for normal. Around the truth it grows, as it must when a bias
# is multiplied by $\sqrt n$.
#
# The paper calls the limit a Brownian bridge. That is true in the wide sense of a centred Gaussian process. It is not
# the bridge of a fully observed sample, whose variance is $F(1 - F)$. Summed over the patterns:

# %%
p = smoothed[largest].cdf(at_cdf)
squares = largest * (whole_curve[largest][:, middle] - p) ** 2
control("the variance is F (1 - F)", p * (1 - p), squares.mean(), stats.sem(squares))

# %% [markdown]
# Missing data cost precision, so Kolmogorov's tables do not apply. Hence the bootstrap.
#
# ## Corollary 5: are smooth parameters normal?
#
# For the mean and the median of X3 and the correlation of X1 with X3, $\sqrt n(\hat\theta - \bar\theta_{A,h})$ should
# be centred and normal, with a variance that settles as $n$ grows.

# %%
scaled = {size: np.sqrt(size) * (theta[size] - parameters_of(smoothed[size])) for size in (cdf_sizes[0], largest)}
normal_scores = stats.norm.ppf((np.arange(repeats) + 0.5) / repeats)

fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.1))
for k, (ax, name) in enumerate(zip(axes, PARAMETERS, strict=True)):
    for size, z in scaled.items():
        ax.plot(normal_scores, np.sort(z[:, k]), ".", ms=3, label=f"n = {size:,}")
    ax.plot(normal_scores, normal_scores * z[:, k].std(), "k", lw=0.8)
    ax.set(title=name, xlabel="normal quantile")
axes[0].set(ylabel=r"$\sqrt{n}\,(\hat\theta - \bar\theta)$, sorted")
axes[0].legend(markerscale=3)
out.figure(fig, "normality")

# %%
for name, early, z in zip(PARAMETERS, scaled[cdf_sizes[0]].T, scaled[largest].T, strict=True):
    check(f"Corollary 5, {name}: centre", 0, z.mean(), stats.sem(z))
    check(f"Corollary 5, {name}: growth of the mean square", 1, *ratio(z**2, early**2))
    check_normal(f"Corollary 5, {name}", z)

# %% [markdown]
# All three look centred and normal. But with the default settings **one check fails**, narrowly: the median's mean
# square is lower at the largest $n$ than at the smallest. Is that a slow approach to the limit, or a false alarm? A
# real effect would come back in fresh data sets, so draw as many again. The failure stays in the final table either
# way.

# %%
again = {}
for size in scaled:
    medians = simulate(estimates, size, seed + 1)[2][:, 1]
    again[size] = size * (medians - smoothed[size].median()["X3"]) ** 2
check("Corollary 5, median: the same growth in fresh data", 1, *ratio(again[largest], again[cdf_sizes[0]]))

# %% [markdown]
# It does not come back, which points to a false alarm. To look harder, raise `repeats`.
#
# The corollary needs a differentiable parameter. The distance of the mean from its own target has a kink there, and
# should not be normal:

# %%
check_normal("a parameter with a kink", np.abs(scaled[largest][:, 0]), control)

# %% [markdown]
# The skewness gives it away. The excess kurtosis of such a folded normal is 0.87, little more than three standard
# errors, so that control can go either way. With a few hundred data sets, our kurtosis checks catch only gross faults.
#
# ## Theorem 6: does the 95% interval cover 95% of the time?
#
# Draw 500 data sets of 200 patients from the dropout population, and as many from one with skipped visits, for which
# the paper gives no proof. Bootstrap each, and ask whether the percentile interval holds $\bar\theta_{A,h}$. The
# bandwidth is fixed at $n^{-1/5}$, so that all data sets have the same target.

# %%
h = n**-0.2


def coverage_of(source):
    def intervals(s):
        model = pmm.fit(source.sample(n, s), "AC", bandwidth=h)
        boots = [pmm.bootstrap(model, f, replicates, draws, s, progress=False) for f in PARAMETERS.values()]
        return np.vstack([boot.to_frame() for boot in boots]).T

    estimate, se, lower, upper = np.stack(pmm.study(intervals, data_sets, seed=seed, progress=False), axis=1)
    targets = {"smoothed target": parameters_of(source.law("AC", h)), "truth": parameters_of(source.law())}
    covered = {name: ((lower <= value) & (value <= upper)).mean(axis=0) for name, value in targets.items()}
    return pd.DataFrame(covered | {"bootstrap se / actual": se.mean(axis=0) / estimate.std(axis=0)}, list(PARAMETERS))


sources = {"monotone": population, "nonmonotone": populations.nonmonotone()}
coverage = pd.concat({name: coverage_of(source) for name, source in sources.items()}, names=["data", "parameter"])
out.table(coverage, "coverage")
coverage.round(3)

# %%
binomial = np.sqrt(0.95 * 0.05 / data_sets)
labels = [f"{kind} {name}" for kind, name in coverage.index]
for label, share in zip(labels, coverage["smoothed target"], strict=True):
    check(f"Theorem 6, coverage of the {label}", 0.95, share, binomial)
control("it covers the true monotone mean", 0.95, coverage["truth"].iloc[0], binomial)

fig, ax = plt.subplots(figsize=(7, 3.1))
ax.axvspan(0.95 - 3 * binomial, 0.95 + 3 * binomial, color="0.88", label="95% ± 3 standard errors")
ax.plot(coverage["smoothed target"], labels, "o", label="smoothed target")
ax.plot(coverage["truth"], labels, "x", label="truth")
ax.set(xlabel="coverage", ylim=(5.5, -0.5))
fig.legend(loc="outside upper center", ncols=3)
out.figure(fig, "coverage")

# %% [markdown]
# All six intervals cover the smoothed target about 95% of the time, with skipped visits as with dropout. The binomial
# error is one percentage point, and the three parameters share their data sets, so their errors are related. Coverage
# tends to fall just short, and the bootstrap's standard error to be a few per cent too small. At this $n$ there may be
# a slight shortfall, which 500 data sets cannot resolve (exercise 1).
#
# The truth is mostly covered less often, and the monotone mean's far less. The theorem promises nothing there: AC is
# wrong for these populations, and the smoothing adds its own bias.
#
# ## The verdict

# %%
rejected = sum(row["verdict"] == "rejected" for row in controls.values())
print(f"Controls rejected: {rejected} of {len(controls)}")
verdict = pd.DataFrame.from_dict(checks, orient="index").rename_axis("claim")
out.table(verdict, "verdict")
verdict.round(3)

# %% [markdown]
# Theorems 2, 3 and 6 and Corollary 5 stand up in these populations, and so does Theorem 1 once its sign is mended. With
# the default settings three rows fail:
#
# - **Theorem 1 with a plus** is a misprint.
# - **The conditional CDF's rate** is a wrong step in the proof of Theorem 2. The theorem's own rates hold.
# - **The median's mean square** fails narrowly, and not in fresh data. We take it for a false alarm.
#
# The first two miss by more than ten times their uncertainty, so no other seed will rescue them. The one control that
# can slip through is the kurtosis of the kink.
#
# This is evidence and not proof: it comes from one restriction, three variables and smooth populations.
#
# ## Exercises
#
# **Exercise 1.** With 500 data sets, how likely is the coverage check to catch an interval that covers only 90% of the
# time? And one that covers 93%?
#
# <details><summary>Solution</summary>
#
# Nearly 95% and about 20%. The check finds gross errors, not fine ones; for those, raise `data_sets`.
#
# ```python
# fewest = 500 * (0.95 - 3 * np.sqrt(0.95 * 0.05 / 500))
# assert 0.93 < stats.binom.cdf(fewest, 500, 0.90) < 0.96
# assert 0.17 < stats.binom.cdf(fewest, 500, 0.93) < 0.23
# ```
# </details>

# %% [markdown]
# **Exercise 2.** Assumption (A1) keeps the density away from zero, so its support has an edge. Is the density's bias of
# order $h^2$ there? Try a uniform variable.
#
# <details><summary>Solution</summary>
#
# No. Half of each kernel at the edge falls outside, so the estimate tends to half the density however small $h$ is.
# Theorem 2's bias rate is for interior points.
#
# ```python
# uniform = pd.DataFrame({"x": (np.arange(10_000) + 0.5) / 10_000})
# for width in (0.1, 0.01):
#     assert np.allclose(pmm.fit(uniform, bandwidth=width).pdf([[0.0], [0.5]]), [0.5, 1], atol=1e-3)
# ```
# </details>

# %% [markdown]
# **Exercise 3.** Suppose that AC were right. With $h = n^{-1/5}$, would the interval for the mean cover the truth in
# the limit? What about $h = n^{-0.3}$?
#
# <details><summary>Solution</summary>
#
# It needs the bias to be small beside the interval's width: $\sqrt n\, h^2 \to 0$. That fails for the first bandwidth
# and holds for the second, which *undersmooths* and still has $nh^3 / \log n \to \infty$.
#
# ```python
# def scaled_bias(size, power):
#     return size**0.5 * abs(population.law("AC", size**power).mean().X3 - population.law("AC").mean().X3)
#
# assert scaled_bias(10**6, -0.2) > scaled_bias(10**3, -0.2)
# assert scaled_bias(10**6, -0.3) < scaled_bias(10**3, -0.3)
# ```
# </details>
