# %% [markdown]
# # 5. Do the theorems hold?
#
# The first four notebooks built an estimator and an interval. Section 5 of the paper
# ([Chen and Sadinle, 2019](../docs/bibliography.md)) makes six promises about them. This notebook takes the promises
# one at a time. For each, it says what is claimed and under which assumptions, sketches why it should be true, and
# then sets up an experiment that could prove it wrong.
#
# | result | the question that it answers |
# | --- | --- |
# | Theorem 1 | If the data change a little, do the imputations change only a little? |
# | Theorem 2 | How fast do the errors shrink as the sample grows? |
# | Theorem 3 | What does the error of a whole estimated curve look like? |
# | Theorem 4 | Does the sampler draw from the distribution that we meant? |
# | Corollary 5 | Are the estimates of a mean, a median or a correlation normally distributed? |
# | Theorem 6 | Does a 95% interval hold its target 95% of the time? |
#
# After that comes a lesson that matters more in practice than any of the six: with many visits, one of the
# assumptions cannot be met by the usual bandwidth. We end with the questions that the paper leaves open.
#
# This is the most mathematical notebook of the course. You need the central limit theorem and a first derivative. If
# you came for the trials, read "The lesson of dimension" below and go on to [notebook 6](06_data_analysis.ipynb).

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
repeats = 400  # data sets for each sample size
cdf_sizes = [200, 800, 3200]  # two or more
pdf_sizes = [2000, 8000, 32_000]  # likewise
draws = 8  # completions of each patient
data_sets = 500  # for coverage,
n = 200  # with this many patients
replicates = 119  # and this many resamples

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pmmlib as pmm
from pmmlib import populations
from pmmlib.course import Output, check, colour, in_words, line, listed, plain_warnings, points, prose, say, sealed
from pmmlib.datasets import simulate_panel

plain_warnings()
out = Output(output_dir, "05")
pd.set_option("display.max_colwidth", 80, "display.width", 120)

cdf_sizes = sorted(set(listed(cdf_sizes, int)))
pdf_sizes = sorted(set(listed(pdf_sizes, int)))
if min(len(cdf_sizes), len(pdf_sizes)) < 2:
    raise ValueError("A rate is a slope, so cdf_sizes and pdf_sizes each need two or more different sample sizes.")
if repeats < 12:
    raise ValueError("The tests need a spread over data sets. Set repeats to 12 or more.")
smallest, largest = cdf_sizes[0], cdf_sizes[-1]

# %% [markdown]
# ## What the theorems talk about
#
# A **law** is a probability distribution. We describe one by its density $f$, or by its **CDF** $F(x)$, the chance of
# a value at or below $x$. There are $n$ patients and $d$ visits, and $h$ is the kernel's bandwidth. Four laws take
# part, each one step further from the truth:
#
# | law | name | what it is |
# | --- | --- | --- |
# | $F$ | the truth | The law of all $d$ visits, had nobody left |
# | $F_A$ | the restriction's law | What the restriction $A$ would make of unlimited data |
# | $\bar F_{A,h}$ | the smoothed target | The same, if those data were still blurred by a kernel of width $h$ |
# | $\hat F$ | the estimate | What we get from $n$ patients |
#
# In a real study we only ever see the last. To test a theorem we need the other three too, so we use the simulated
# population of [notebook 1](01_identification.ipynb). It has $d = 3$ visits and a normal law within each dropout
# pattern. Its three laws can be worked out by numerical integration, with none of the estimator's code.
#
# We impute under AC, the available-case restriction, which is *wrong* for this population. That is on purpose: it
# keeps all three laws apart. Here is the mean of the last visit under each.

# %%
population = populations.monotone()
laws = {
    "truth": population.law(),
    "AC": population.law("AC"),
    "AC, h = 0.4": population.law("AC", 0.4),
}
for name, law in laws.items():
    print(f"{name}: {law.mean().X3:.3f}")

# %% [markdown]
# Theorems about large samples speak of **orders**. An error is $O(h^2)$, "of order $h^2$", if it is at most some
# constant times $h^2$ once $h$ is small. A random error is $O_P(n^{-1/2})$ if its typical size is at most some
# constant times $n^{-1/2}$. The constants are never given, but the powers can be measured. On logarithmic axes a power
# becomes a straight line, and the exponent is its slope.


# %%
def slope(x, y):
    logs = np.log(x), np.log(np.abs(y))
    return np.polyfit(*logs, deg=1)[0]


# %% [markdown]
# ## The assumptions
#
# The paper proves its results for dropout, with continuous variables and one bandwidth for all visits. It labels four
# assumptions. A fifth, on the bandwidth, has no label there, and we call it (H).
#
# - **(A1), on the population.** In each pattern, the true density has bounded second derivatives, and stays above some
#   positive number wherever data can fall. Blurring a gently curved density changes it little. And we divide by
#   densities, so they must not vanish.
# - **(A2), on the parameter.** It responds smoothly to the law: it is *Hadamard differentiable*. This carries results
#   about $\hat F$ over to means and medians, and we explain it under Corollary 5.
# - **(K1), on the kernel's shape.** The kernel $K$ has a bounded second derivative, and the integrals
#   $\int z^2 K(z)\,dz$ and $\int K(z)^2\,dz$ are finite. The first sets the size of the bias, and the second that of
#   the variance.
# - **(K2), on the kernel's variety.** The shifted and rescaled copies of $K$ form a *VC-type class*. Roughly, each can
#   be matched within $\varepsilon$ from a list whose length is only a power of $1/\varepsilon$. A bound that holds at
#   each point can then be made to hold at all points at once.
# - **(H), on the bandwidth.** As $n$ grows, $h \to 0$ and $\log n / (n h^d) \to 0$. The kernel must narrow, and yet
#   take in more and more patients.
#
# The Gaussian kernel meets (K1) and (K2), so those two need not worry us. Assumption (A1) is stricter than it looks:
# a normal density fades to zero in its tails, so our own population does not meet it. A failed test would therefore
# not refute a theorem by itself, while a passed one shows that the result reaches a little beyond its proof.
#
# Assumption (H) is the one to remember. A cube with sides $h$ has volume $h^d$, so $n h^d$ is roughly the number of
# patients who resemble a given one at every visit. That number has to outgrow $\log n$. Unless we say otherwise, we
# let $h = n^{-1/5}$, which is how Silverman's rule shrinks. With three visits, $n h^3 = n^{2/5}$, and (H) holds.
#
# ## How we judge a claim
#
# Each claim predicts a number, and a simulation measures that number with some standard error. We say that the claim
# **holds** if the two are within three standard errors of each other. A true claim fails this test about once in 370
# tries, so in a notebook with some thirty tests, about one run in thirteen raises a false alarm.
#
# A test that cannot fail tells us nothing. So beside the claims we try **controls**: statements that we know to be
# false, and that the same rule ought to reject. The folded cell defines `claim` and `control`, which apply the rule
# and keep the score, and `repeat`, which runs an experiment on many independent data sets.

# %% tags=["hide-input"]
claims, controls = {}, {}


def judge(record, words, name, predicted, measured, uncertainty):
    verdict = words[0] if abs(measured - predicted) <= 3 * uncertainty else words[1]
    record[name] = {"predicted": predicted, "measured": measured, "uncertainty": uncertainty, "verdict": verdict}
    print(f"{verdict}: {name}\n    predicted {predicted:.3f}, measured {measured:.3f} ± {uncertainty:.3f}")


def claim(name, predicted, measured, uncertainty):
    """Test a statement that should be true."""
    judge(claims, ("holds", "FAILS"), name, predicted, measured, uncertainty)


def control(name, predicted, measured, uncertainty):
    """Test a statement that is known to be false."""
    judge(controls, ("NOT REJECTED", "rejected"), f"Control, {name}", predicted, measured, uncertainty)


def repeat(experiment, size, times=repeats):
    """Call experiment(size, s) for many seeds s. It returns a dict, and each entry is stacked over the seeds."""
    runs = pmm.study(lambda s: experiment(size, s), times, seed=seed + size, progress=False)
    return {name: np.array([run[name] for run in runs]) for name in runs[0]}


def average(values):
    """The mean, and its standard error."""
    return np.mean(values), stats.sem(values)


# %% [markdown]
# ## Theorem 1: small changes stay small
#
# A patient who left after visit $t$ is completed one visit at a time. The density of each step is a ratio of two
# densities among that step's donors: that of visits 1 to $s$, written $g(x_{\le s})$, over that of the visits before
# $s$, written $g(x_{<s})$. Multiplying the steps gives the **extrapolation density**, the law of all that the patient
# missed:
#
# $$f_A = \prod_{s > t} \frac{g(x_{\le s})}{g(x_{<s})}.$$
#
# We never know the $g$'s exactly, so we need to know what an error in them does to $f_A$. Write $\delta$ for a
# relative change, so that $\delta g = 0.01$ means that $g$ grew by 1%.
#
# > **Theorem 1.** Assume (A1). If every $g$ changes by a uniformly small amount, then, apart from a remainder of
# > smaller order,
# >
# > $$\delta f_A = \sum_{s > t} \big\{ \delta g(x_{\le s}) - \delta g(x_{<s}) \big\}.$$
#
# **Why it should be true.** Take logarithms, and the product of ratios becomes a sum of differences. A small change in
# a logarithm is a relative change. What is left over consists of products of two small changes. The theorem is the
# workhorse of the later proofs, because it trades an awkward ratio of kernel estimates for a plain sum of them.
#
# **The test.** The paper prints a plus between the two terms in the theorem, and a minus in its proof. We can let the
# computer decide. Draw one data set, and nudge every score by a random amount of size $\varepsilon$.

# %%
data = population.sample(500, seed)
rng = np.random.default_rng(seed)
nudge = rng.normal(size=data.shape)
places = rng.uniform(-1, 1, (50, 3))

# %% [markdown]
# We evaluate the estimator's densities at those 50 places, for a patient who came only once. Under AC the donors of
# visit $s$ are all who attended it. The function `g` gives the density of their first `k` visits.


# %%
def f_A(data):
    model = pmm.fit(data, "AC", bandwidth=0.5)
    return model.extrapolation_pdf(places, "100")


def g(data, s, k):
    donors = data.iloc[:, :s].dropna()
    model = pmm.fit(donors.iloc[:, :k], bandwidth=0.5)
    return model.pdf(places[:, :k])


# %% [markdown]
# The remainder is the actual change in $f_A$, less the change that the formula predicts.


# %%
def remainder(epsilon, sign):
    moved = data + epsilon * nudge
    left = f_A(moved) / f_A(data) - 1
    for s in 2, 3:
        top = g(moved, s, s) / g(data, s, s) - 1
        bottom = g(moved, s, s - 1) / g(data, s, s - 1) - 1
        left -= top + sign * bottom
    return np.abs(left).max()


# %% [markdown]
# With the right sign, the remainder is of order $\varepsilon^2$, so its slope is 2. No sampling error enters here. We
# allow an uncertainty of 0.02 for the terms of still higher order.

# %%
epsilons = [0.0005, 0.001, 0.002, 0.004, 0.008]
signs = {"plus (as stated)": 1, "minus (as proved)": -1}
left_over = {}
for name, sign in signs.items():
    left_over[name] = [remainder(e, sign) for e in epsilons]
    order = slope(epsilons, left_over[name])
    title = f"Theorem 1, order of the remainder with {name}"
    claim(title, 2, order, 0.02)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 3.2))
for (name, sizes), marker, fill in zip(left_over.items(), "so", ["white", "0.2"], strict=True):
    ax.loglog(epsilons, sizes, marker, color="0.2", mfc=fill, label=f"{name}: slope {slope(epsilons, sizes):.2f}")
for (power, dashes), sizes in zip([(1, ":"), (2, "-")], left_over.values(), strict=True):
    guide = sizes[0] * (np.array(epsilons) / epsilons[0]) ** power
    ax.loglog(epsilons, guide, color="0.6", linestyle=dashes, zorder=0, label=f"a line of slope {power}")
ax.set(xlabel=r"size of the nudge, $\varepsilon$", ylabel="largest remainder")
ax.set_xticks(epsilons, epsilons)
ax.minorticks_off()
fig.legend(loc="outside right center")
out.figure(fig, "perturbation")

# %% [markdown]
# With a plus, the "remainder" shrinks no faster than the nudge itself, so the formula has explained nothing. The minus
# is right, as the logarithm of a ratio told us. The plus is a misprint, and it does no harm, since the later proofs
# use the minus.
#
# ## Theorem 2: how fast the errors shrink
#
# The way from the estimate to the truth passes through the two laws in between, which splits the error in three:
#
# $$\hat F - F = \underbrace{\hat F - \bar F_{A,h}}_{\text{sampling error}}
# + \underbrace{\bar F_{A,h} - F_A}_{\text{smoothing bias}} + \underbrace{F_A - F}_{\text{restriction bias}}.$$
#
# No theorem can help with the last part, which is the price of a wrong assumption about the missing values. Theorem 2
# bounds the other two.
#
# > **Theorem 2.** Assume (A1), (K1), (K2) and (H). The smoothing bias is $O(h^2)$, for the CDF and for the density.
# > The sampling error is $O_P(n^{-1/2})$ for the CDF, and $O_P\big((n h^d)^{-1/2}\big)$ for the density.
#
# **Why it should be true.** A symmetric kernel averages a density over both sides of a point. The slope cancels, and
# the curvature leaves a term in $h^2$. As for noise, a density at a point is learnt from the $n h^d$ or so patients
# near it, whereas a CDF adds up over a whole region, and so draws on a fixed share of all $n$. Theorem 1 passes these
# familiar facts about kernel estimates on to the extrapolation density.
#
# ### The smoothing bias
#
# The theorem is stated pattern by pattern, and so it also holds for the sum over the patterns, which is easier to
# read. We follow two numbers: the CDF of the last visit at 1, that is $P(X_3 \le 1)$, and the joint density at one
# point. First we compute them exactly, for the smoothed target at any bandwidth.

# %%
POINT = [0.3, 0.3, 0.3]


def exact(h):
    law = population.law("AC", h)
    cdf = law.cdf([np.inf, np.inf, 1])
    return pd.Series({"CDF": cdf, "density": law.pdf(POINT)})


# %% [markdown]
# These are facts about the population, and they say nothing yet about the estimator. So we also run the estimator at
# $h = 0.4$, about what Silverman's rule gives for a hundred patients.


# %%
def estimated(size, s):
    data = population.sample(size, s)
    model = pmm.fit(data, "AC", bandwidth=0.4)
    last = np.asarray(model.sample(draws, s))[..., 2]
    return {"CDF": np.mean(last <= 1), "density": model.pdf(POINT)}


# %% [markdown]
# Averaged over many large data sets, its distance from $F_A$ should be the exact smoothing bias. The control says that
# there is no such bias. The numbers are small, so we print them multiplied by 100.

# %%
wide = repeat(estimated, largest, repeats // 4)
predicted = 100 * (exact(0.4) - exact(0))
shifts = {}
for name, values in wide.items():
    shifts[name] = average(100 * (values - exact(0)[name]))
    title = f"the {name}'s smoothing bias (x 100)"
    claim(f"Theorem 2, {title}", predicted[name], *shifts[name])
    control(f"{title} is zero", 0, *shifts[name])

# %% tags=["hide-input"]
widths = 0.025 * 2 ** np.arange(0, 5.5, 0.5)
biases = pd.DataFrame([exact(h) for h in widths], widths) - exact(0)

fig, axes = plt.subplots(1, 2, figsize=(8.5, 3.6))
for ax, (name, bias) in zip(axes, biases.abs().items(), strict=True):
    ax.loglog(widths, bias.iloc[0] * (widths / widths[0]) ** 2, color="0.75", label="a line of slope 2")
    ax.loglog(widths, bias, **line("smoothed target", label="exact bias of the smoothed target", lw=2))
    shift, error = np.abs(shifts[name]) / 100
    ax.errorbar(0.4, shift, 2 * error, **points("AC", label="the estimator, ± 2 standard errors", ms=4))
    ax.set(title=name, xlabel="bandwidth h")
    ax.set_xticks(widths[::2], [f"{h:g}" for h in widths[::2]])
    ax.minorticks_off()
axes[0].set(ylabel="size of the smoothing bias")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
out.figure(fig, "smoothing")

narrow, usual = ([f"{slope(widths[k], bias.iloc[k]):.2f}" for _, bias in biases.items()] for k in ([0, 2], [6, 8]))
prose(
    f"""Between the bandwidths 0.025 and 0.05, the slopes of the two exact curves are {in_words(narrow)}. That is the
    theorem's order 2, but nobody uses so narrow a kernel. Between 0.2 and 0.4, where we do work, they are
    {in_words(usual)}. An order describes a limit. At a practical bandwidth, halving it removes less than the three
    quarters of the bias that order 2 suggests."""
)

# %% [markdown]
# ### The sampling error
#
# Now let $h = n^{-1/5}$ shrink as the sample grows. The theorem predicts a slope against $n$ of $-0.5$ for the CDF.
# For the density, $(n h^3)^{-1/2} = n^{-1/5}$, a slope of only $-0.2$: to halve that error takes 32 times the patients.
#
# One simulation will serve this section and the next two. It draws a data set and completes it.


# %%
def first_and_last(size, s):
    data = population.sample(size, s)
    model = pmm.fit(data, "AC", bandwidth=size**-0.2)
    completed = np.asarray(model.sample(draws, s))
    return completed[..., 0].ravel(), completed[..., 2].ravel()


# %% [markdown]
# From the completed visits we record the CDF of $X_3$ along a grid, and three parameters for later: the mean of $X_3$,
# its median, and its correlation with $X_1$. From each we subtract its value under the smoothed target, which leaves
# the sampling error. The folded cell does this bookkeeping. It stores the results as `errors[size][name]`, with one
# entry for each data set. (Using few draws adds a little noise of its own, which is also of order $n^{-1/2}$.)

# %% tags=["hide-input"]
GRID = np.linspace(-3, 3.5, 27)
AT_ONE = GRID.tolist().index(1)
PARAMETERS = ["mean", "median", "correlation"]


def cdf_of_last(law, values):
    """P(X3 <= value) under a law, for each value."""
    return law.cdf([[np.inf, np.inf, value] for value in values])


def parameters_of(law):
    return {"mean": law.mean().X3, "median": law.median().X3, "correlation": law.correlation()["X1, X3"]}


smoothed = {size: population.law("AC", size**-0.2) for size in cdf_sizes}
targets = {size: parameters_of(law) | {"curve": cdf_of_last(law, GRID)} for size, law in smoothed.items()}


def density_of_last(law, value):
    below, above = cdf_of_last(law, [value - 0.01, value + 0.01])
    return (above - below) / 0.02


def estimates_of(first, last):
    """The three parameters of completed data. The bootstrap calls this very often, so it is written for speed."""
    mean = last.sum() / len(last)
    u, v = first - first.sum() / len(first), last - mean
    return np.array([mean, np.sort(last)[(len(last) - 1) // 2], u @ v / np.sqrt((u @ u) * (v @ v))])


def sampling_errors(size, s):
    first, last = first_and_last(size, s)
    found = dict(zip(PARAMETERS, estimates_of(first, last), strict=True))
    found["curve"] = np.searchsorted(np.sort(last), GRID, "right") / len(last)
    error = {name: value - targets[size][name] for name, value in found.items()}
    error["CDF"] = error["curve"][AT_ONE]
    error["CDF at the median"] = np.mean(last <= targets[size]["median"]) - 0.5
    return error


errors = {size: repeat(sampling_errors, size) for size in cdf_sizes}

# %% [markdown]
# The density needs larger samples and narrower kernels before its limit sets in, so it gets a simulation of its own.
# There we also test one step of the paper's proof. That step gives the fast rate $n^{-1/2}$ to the *conditional* CDF,
# the law of the next visit for one fixed history. This looks too good: only donors near that history can inform it.
# With two past visits there are about $n h^2$ of them, which would mean a slope of $-0.3$.
#
# To find out, we put into row 0 of each data set a patient who scored 0 twice and then left. What is the chance that
# the third score is at most 0? The estimate is a weighted average over the donors, each blurred by the kernel. The
# completers are symmetric about zero, so the right answer is one half.


# %%
def conditional_cdf(model, data, h):
    weights = model.donor_weights(0)
    below_zero = stats.norm.cdf(0, data.X3, h)
    return np.nansum(weights * below_zero)


# %% tags=["hide-input"]
def local_errors(size, s):
    data, h = population.sample(size, s), 0.7 * size**-0.2
    data.iloc[0] = [0, 0, np.nan]
    model = pmm.fit(data, "AC", bandwidth=h)
    density = model.pdf(POINT) - population.law("AC", h).pdf(POINT)
    return {"density": density, "conditional CDF": conditional_cdf(model, data, h) - 0.5}


local = {size: repeat(local_errors, size, repeats // 4) for size in pdf_sizes}
results = {"CDF": errors, "unexplained": errors, "density": local, "conditional CDF": local}


def typical_errors(name):
    """The root mean square error at each sample size."""
    return pd.Series({size: np.mean(found[name] ** 2) ** 0.5 for size, found in results[name].items()})


def rate(name):
    """The slope of the typical error against n, and its standard error by the delta method."""
    typical = typical_errors(name)
    squares = np.array([found[name] ** 2 for found in results[name].values()])
    error_of_log = stats.sem(squares, axis=1) / squares.mean(axis=1) / 2
    centred = np.log(typical.index) - np.log(typical.index).to_numpy().mean()
    return slope(typical.index, typical), np.linalg.norm(centred * error_of_log) / np.dot(centred, centred)


# %% [markdown]
# The function `rate`, folded above, gives the slope of the typical error against $n$, with its standard error. The
# typical error is the **root mean square error**: square the errors, average them, and take the root.

# %%
claim("Theorem 2, rate of the CDF", -0.5, *rate("CDF"))
claim("Theorem 2, rate of the density", -0.2, *rate("density"))
control("the density is as fast", -0.5, *rate("density"))

found = rate("conditional CDF")
claim("Theorem 2's proof, rate of the conditional CDF", -0.5, *found)
claim("Kernel regression's rate for the conditional CDF", -0.3, *found)

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 3, figsize=(9, 3.6))
for ax, (name, power) in zip(axes, {"CDF": -0.5, "density": -0.2, "conditional CDF": -0.5}.items(), strict=True):
    typical = typical_errors(name)
    sizes = typical.index.to_numpy()
    ax.loglog(sizes, typical / typical.iloc[0], **points("AC", label=f"measured: slope {rate(name)[0]:.2f}"))
    ax.loglog(sizes, (sizes / sizes[0]) ** power, color="0.6", zorder=0, label=f"the paper: slope {power}")
    if name == "conditional CDF":
        ax.loglog(sizes, (sizes / sizes[0]) ** -0.3, ":", color="0.3", zorder=0, label="near donors only: -0.3")
    ax.set(title=name, xlabel="patients, n", ylim=(0.55 * min(1, (sizes[-1] / sizes[0]) ** -0.5), 1.1))
    ax.set_xticks(sizes, [f"{size:,}" for size in sizes])
    ax.set_yticks([0.25, 0.5, 1], ["1/4", "1/2", "1"])
    ax.minorticks_off()
    ax.legend(loc="lower left", fontsize="small")
axes[0].set(ylabel="typical error, relative to the first")
out.figure(fig, "rates")

# %% [markdown]
# At the default settings, the two rates in the theorem come out as promised, and **the step in the proof does not**.
# The conditional CDF has the slower rate of a kernel regression, a weighted average of nearby donors. The theorem's
# claim can survive this, because $\hat F$ averages over the histories of many patients. Each of them leans on a few
# donors, but between them they use all the donors, and their errors largely cancel.
#
# ### The three parts together
#
# Here are the three parts of the error in $P(X_3 \le 1)$, in percentage points. The two biases are exact, and the
# other two columns come from the simulation.

# %% tags=["hide-input"]
[true_value], [under_ac] = (cdf_of_last(population.law(A), [1]) for A in (None, "AC"))
rows = {
    size: {
        "sampling error (sd)": errors[size]["CDF"].std(ddof=1),
        "smoothing bias": targets[size]["curve"][AT_ONE] - under_ac,
        "restriction bias": under_ac - true_value,
        "average whole error": errors[size]["CDF"].mean() + targets[size]["curve"][AT_ONE] - true_value,
    }
    for size in cdf_sizes
}
parts = 100 * pd.DataFrame(rows).T.rename_axis("n")
parts.round(2)

# %% [markdown]
# More patients shrink the first two columns and leave the third untouched. That the three parts add up to the whole
# error is mere algebra. But the name "sampling error" suggests something more, that this part is pure noise and
# averages to zero. If so, the average whole error is the sum of the two biases. We test that at the largest $n$.

# %%
noise, smoothing, restriction, whole = parts.loc[largest]
found = whole, noise / np.sqrt(repeats)
title = "Theorem 2, average error is the two biases (%)"
claim(title, smoothing + restriction, *found)
control("it is the smoothing bias alone", smoothing, *found)
control("it is the restriction bias alone", restriction, *found)

# %% [markdown]
# Keep this test in mind. It has three visits and, by default, thousands of patients. With six visits the "sampling
# error" is far from centred, and [notebook 9](09_smoothing_bias.ipynb) is about the consequences.
#
# ## Theorem 3: the error of the whole curve
#
# Theorem 2 looked at the CDF at one point. A median or a mean depends on more than one point, so we need to know how
# the errors along the curve behave together. Magnify the sampling error by $\sqrt n$, so that it neither vanishes nor
# explodes:
#
# $$Z_n(x) = \sqrt n\,\big\{\hat F(x) - \bar F_{A,h}(x)\big\}.$$
#
# Each data set gives one such random curve. A **Gaussian process** is a random curve whose values at any few points
# are jointly normal.
#
# > **Theorem 3.** Assume (A1), (K1), (K2) and (H). As $n$ grows, the law of the whole curve $Z_n$ approaches that of a
# > Gaussian process with mean zero, which the paper calls a Brownian bridge.
#
# **Why it should be true.** Chance enters $\hat F$ twice: through which patients need completing, and through which
# donors are there to complete them. The first is an ordinary average over patients. Theorem 1 turns the second into an
# average over donors, slightly blurred. Averages obey a central limit theorem, blurred ones included
# ([Giné and Nickl, 2008](../docs/bibliography.md)), and the product of the two errors is too small to matter.
#
# **The test.** If there is a limit, the curves should look alike at every sample size.

# %%
Z = {}
for size in cdf_sizes:
    Z[size] = np.sqrt(size) * errors[size]["curve"]

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, len(Z), figsize=(8.5, 3.2), sharey=True)
for ax, (size, paths) in zip(axes, Z.items(), strict=True):
    band = ax.fill_between(GRID, *np.quantile(paths, [0.025, 0.975], axis=0), color="0.88")
    drawn = ax.plot(GRID, paths[:10].T, color=colour("AC"), lw=0.7)
    ax.set(title=f"n = {size:,}", xlabel="score at the last visit, x")
axes[0].set(ylabel="magnified error, $Z_n(x)$")
fig.legend([drawn[0], band], ["one data set", "the middle 95% of all data sets"], loc="outside lower center", ncols=2)
out.figure(fig, "process")

# %% [markdown]
# Every curve is pinned to zero at both ends, where any CDF is 0 or 1. That is why it is called a bridge.
#
# To put a number on "alike", take each curve's greatest distance from zero, and compare its average at the largest and
# the smallest $n$. The function `growth` gives the logarithm of the ratio of two such averages, which should be 0. As
# a control we measure the error from the *truth*. That error includes the biases, and $\sqrt n$ magnifies them.


# %% tags=["hide-input"]
def growth(early, late):
    """The logarithm of the ratio of two independent averages, and its standard error."""
    relative_errors = [stats.sem(values) / values.mean() for values in (early, late)]
    return np.log(late.mean() / early.mean()), np.hypot(*relative_errors)


def height(size):
    return np.abs(Z[size]).max(axis=1)


def height_from_truth(size):
    bias = targets[size]["curve"] - cdf_of_last(population.law(), GRID)
    return np.abs(Z[size] + np.sqrt(size) * bias).max(axis=1)


def non_normality(values):
    """The Shapiro-Wilk test as a standard normal score, and that score's standard deviation."""
    return stats.norm.isf(stats.shapiro(values).pvalue), 1


# %%
found = growth(height(smallest), height(largest))
claim("Theorem 3, growth of the curves", 0, *found)

found = growth(height_from_truth(smallest), height_from_truth(largest))
control("they settle around the truth too", 0, *found)

# %% [markdown]
# Next, is the limit normal? The function `non_normality` applies the test of
# [Shapiro and Wilk (1965)](../docs/bibliography.md), and reports it on a scale where normal data score $0 \pm 1$ and
# other shapes score higher. We try it on the curve's value at one point, and on its rise between two points.

# %%
value = Z[largest][:, AT_ONE]
rise = value - Z[largest][:, AT_ONE - 4]
claim("Theorem 3, a value is normal", 0, *non_normality(value))
claim("Theorem 3, a rise is normal", 0, *non_normality(rise))

# %% [markdown]
# The name "Brownian bridge" is used here in its wide sense. You may know the narrow one, from samples with nothing
# missing, where the variance at a point is $F(1 - F)$. That formula does not carry over, since imputed values hold
# less information than observed ones.

# %%
F = targets[largest]["curve"][AT_ONE]
found = average(value**2)
control("the variance is F (1 - F)", F * (1 - F), *found)

# %% [markdown]
# So we have a normal limit but no handy formula for its variance. This is why the paper turns to the bootstrap.
#
# ## Theorem 4: the sampler draws from the estimate
#
# We have been reading $\hat F$ off completed data sets, as if the two were the same thing. Theorem 4 says that we may.
#
# > **Theorem 4.** Given the data, a patient's completions by Algorithm 1 are independent draws from that patient's
# > estimated extrapolation law. This needs none of the assumptions, and holds at every $n$.
#
# **Why it is true.** For one visit, the estimated law is a mixture with one kernel for each donor. Picking a donor by
# weight and then adding kernel noise is exactly how one draws from a mixture. Each later visit is drawn given all
# before it, so the steps multiply up to the joint density.
#
# **The test.** Under the complete-case restriction, CC, the library can compute $\hat F$ by a formula, with no draws.
# We compare that with the share of draws at or below 1. Draws made under another restriction are the control.
# [Notebook 3](03_monte_carlo.ipynb) makes this comparison along the whole curve.


# %%
def share_drawn(restriction):
    completed = pmm.fit(data, restriction).sample(500, seed)
    last = np.asarray(completed)[..., 2]
    return average(100 * np.mean(last <= 1, axis=1))


# %%
formula = 100 * pmm.fit(data, "CC").cdf([np.inf, np.inf, 1])
claim("Theorem 4, draws follow the CDF (%)", formula, *share_drawn("CC"))
control("so do the draws of NC", formula, *share_drawn("NC"))

# %% [markdown]
# ## Corollary 5: smooth parameters are normal
#
# A **parameter** $\theta$, or functional, is a rule that turns a law into a number. Write $\hat\theta$ for its value
# at the estimate, and $\bar\theta$ for its value at the smoothed target.
#
# > **Corollary 5.** Assume (A1), (A2), (K1), (K2) and (H). Then $\sqrt n\,(\hat\theta - \bar\theta)$ approaches a
# > normal law with mean zero and a fixed variance.
#
# ### What (A2) means: the paper's appendix B
#
# Zoom in on a smooth function, and it looks like a straight line. Assumption (A2) asks the same of a parameter, whose
# input is a whole curve. Push the CDF a small distance $\varepsilon$ in the direction of some curve $\eta$. The
# parameter is **Hadamard differentiable** if
#
# $$\frac{\theta(F + \varepsilon\,\eta_\varepsilon) - \theta(F)}{\varepsilon} \to \dot\theta(\eta)
# \quad\text{whenever } \varepsilon \to 0 \text{ and } \eta_\varepsilon \to \eta,$$
#
# where the derivative $\dot\theta$ is continuous and linear in $\eta$. The direction $\eta_\varepsilon$ is allowed to
# wobble on its way to $\eta$. We need that freedom, because our direction is the random curve $Z_n$, which changes
# with $n$.
#
# **Why the corollary follows.** By the definition of $Z_n$, the estimate is $\bar F_{A,h} + Z_n / \sqrt n$. Take
# $\varepsilon = 1 / \sqrt n$, and the formula reads $\sqrt n\,(\hat\theta - \bar\theta) \approx \dot\theta(Z_n)$. A
# linear function of a Gaussian process is normal. This argument is the **functional delta method**
# ([van der Vaart, 1998](../docs/bibliography.md)).
#
# The median $m$ makes it concrete. If the CDF is too high at $m$, it crosses one half too early. It climbs there at
# the rate $f(m)$, so the median's error should be minus the CDF's error at $m$, divided by $f(m)$. That is a
# prediction for every single data set.

# %%
for size, found in errors.items():
    m = targets[size]["median"]
    f_at_m = density_of_last(smoothed[size], m)
    found["foretold"] = -found["CDF at the median"] / f_at_m
    found["unexplained"] = found["median"] - found["foretold"]

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.5, 3.4))
found = errors[largest]
ax.plot(found["foretold"], found["median"], **points("AC", ms=2.5, label=f"a data set of {largest:,}"))
ax.axline((0, 0), slope=1, color="0.6", zorder=0, label="a perfect prediction")
ax.set(xlabel="error predicted from the CDF at one point", ylabel="actual error of the median")
ax.legend(loc="upper left")
out.figure(fig, "delta_method")

# %% [markdown]
# The prediction is good, though not exact. The method only needs the unexplained part to shrink *faster* than
# $n^{-1/2}$, so that it is lost in the limit. For the median of an ordinary sample it shrinks as $n^{-3/4}$, up to
# logarithms ([Bahadur, 1966](../docs/bibliography.md)), and we try that rate here.

# %%
found = rate("unexplained")
claim("Appendix B, rate of the unexplained part", -0.75, *found)
control("it is as slow as the error itself", -0.5, *found)

# %% [markdown]
# ### Testing the corollary
#
# The corollary makes three claims about each magnified error: it is centred on zero, its spread stops changing with
# $n$, and its shape is normal. We test all three for the mean, the median and the correlation.


# %%
def magnified(name, size):
    return np.sqrt(size) * errors[size][name]


# %%
for name in PARAMETERS:
    z = magnified(name, largest)
    spread = growth(magnified(name, smallest) ** 2, z**2)
    title = f"Corollary 5, {name}"
    claim(f"{title}: centre", 0, *average(z))
    claim(f"{title}: growth of the mean square", 0, *spread)
    claim(f"{title}: normal shape", 0, *non_normality(z))

# %% [markdown]
# For a control we need a parameter that breaks (A2). The *distance* of the mean from its target will do. An absolute
# value has a kink at zero, and no amount of zooming makes a kink look straight.

# %%
kinked = np.abs(magnified("mean", largest))
control("a kinked parameter is normal", 0, *non_normality(kinked))

# %% [markdown]
# A normal quantile plot shows the same thing to the eye. It sets the sorted errors against the values that a sorted
# normal sample would have, so normal errors fall on a straight line.

# %% tags=["hide-input"]
normal_scores = stats.norm.ppf((np.arange(repeats) + 0.5) / repeats)
panels = {name: magnified(name, largest) for name in PARAMETERS} | {"control: a kink": kinked}

fig, axes = plt.subplots(1, 4, figsize=(9, 3.1))
for ax, (name, z) in zip(axes, panels.items(), strict=True):
    ax.plot(normal_scores, np.sort(z), **points("AC", ms=2, label=f"a data set of {largest:,}"))
    ax.plot(normal_scores, z.mean() + z.std() * normal_scores, color="0.6", zorder=0, label="a normal law")
    ax.set(title=name, xlabel="normal quantile")
axes[0].set(ylabel="magnified error, sorted")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2, markerscale=2)
out.figure(fig, "normality")

# %% [markdown]
# ## Theorem 6: the bootstrap interval covers the smoothed target
#
# The **coverage** of an interval is the share of data sets in which it holds its target.
#
# > **Theorem 6.** Assume (A1), (A2) and (H), and through Theorem 3 also (K1) and (K2). In the limit, the bootstrap
# > estimates scatter around $\hat\theta$ just as $\hat\theta$ scatters around $\bar\theta$. So the coverage of
# > $\bar\theta$ by the 95% percentile interval tends to 95%.
#
# **Why it should be true.** Resampling treats the sample as a population, and repeats the whole method inside it. The
# resampled curves then have the same Gaussian limit as $Z_n$, and the delta method takes both to the same normal law.
#
# Notice which target is named. Every resample is smoothed in the same way and completed under the same restriction, so
# the bootstrap can see neither bias. It promises to cover $\bar\theta$, and says nothing about the truth.
#
# **The test.** We draw many data sets and bootstrap each one. The bandwidth is fixed, so that all have the same target.
# With the default 119 resamples, the interval runs from the 3rd to the 117th, which cuts off 2.5% on each side.


# %%
def all_three(completed):
    first, _, last = completed.to_numpy().T
    return estimates_of(first, last)


# %% [markdown]
# The bootstrap accepts any such function of the completed rows, so one run gives intervals for all three parameters.


# %%
def intervals(source, s):
    data = source.sample(n, s)
    model = pmm.fit(data, "AC", bandwidth=n**-0.2)
    result = pmm.bootstrap(model, all_three, replicates, draws, s)
    return result.to_frame()


# %% [markdown]
# The paper expects its theory to extend to patients who skip a visit and return, but gives no proof. So we also try a
# second, "nonmonotone" population with such gaps, on a quarter as many data sets. The last column compares
# the bootstrap's standard error with the actual spread of the estimates, and should be near 1.


# %% tags=["hide-input"]
def coverage_of(source, times):
    runs = pmm.study(lambda s: intervals(source, s), times, seed=seed, progress=False)
    estimate, se, lower, upper = (np.array([run[c] for run in runs]) for c in ("estimate", "se", "lower", "upper"))
    table = pd.DataFrame(index=PARAMETERS)
    for name, law in {"smoothed target": source.law("AC", n**-0.2), "truth": source.law()}.items():
        value = np.array(list(parameters_of(law).values()))
        table[name] = ((lower <= value) & (value <= upper)).mean(axis=0)
    table["bootstrap se / actual"] = se.mean(axis=0) / estimate.std(axis=0, ddof=1)
    return table


sources = {"monotone": population, "nonmonotone": populations.nonmonotone()}
tries = {"monotone": data_sets, "nonmonotone": max(data_sets // 4, 2)}
coverage = pd.concat({kind: coverage_of(sources[kind], tries[kind]) for kind in sources}, names=["data", "parameter"])
out.table(coverage, "coverage")
coverage.round(3)

# %% [markdown]
# A coverage measured on $m$ data sets is a binomial share, with standard error $\sqrt{0.95 \times 0.05 / m}$.

# %%
error = np.sqrt(0.95 * 0.05 / pd.Series(tries))
for (kind, name), row in coverage.iterrows():
    title = f"Theorem 6, coverage of the {kind} {name}"
    claim(title, 0.95, row["smoothed target"], error[kind])

share = coverage.loc[("monotone", "mean"), "truth"]
control("it covers the true mean", 0.95, share, error.monotone)

# %% tags=["hide-input"]
labels = [f"{kind}, {name}" for kind, name in coverage.index]
reach = 3 * error[coverage.index.get_level_values("data")].to_numpy()

fig, ax = plt.subplots(figsize=(7.5, 3.2))
ax.barh(labels, 2 * reach, 1, 0.95 - reach, color="0.9", label="95% ± 3 standard errors")
for name in "smoothed target", "truth":
    ax.plot(coverage[name], labels, **points(name, ms=8))
ax.use_sticky_edges = False
ax.set(xlabel="share of the intervals that hold the target", ylim=(5.5, -0.5))
fig.legend(loc="outside lower center", ncols=3)
out.figure(fig, "coverage")

lowest, highest = coverage.min(), coverage.max()
prose(
    f"""With {n:,} patients, the intervals hold the smoothed target in {lowest["smoothed target"]:.0%} to
    {highest["smoothed target"]:.0%} of the data sets. They hold the truth in {lowest["truth"]:.0%} to
    {highest["truth"]:.0%}. A shortfall there is no fault of the theorem: AC is wrong for these populations, and the
    smoothing adds a bias of its own. Nor can a test of this size tell 95% from 94%, as exercise 1 shows."""
)

# %% [markdown]
# ## The lesson of dimension
#
# So far there were three visits. A real trial has six or ten, and that changes the picture. Go back to assumption (H),
# and put in a bandwidth that shrinks as Silverman's rule does, $h = n^{-1/5}$:
#
# $$\frac{n h^d}{\log n} = \frac{n^{1 - d/5}}{\log n}.$$
#
# This has to grow without bound. For $d \le 4$ it does, though with four visits very slowly. At $d = 5$ the numerator
# is stuck at 1, and beyond that it *falls* as patients are added.

# %%
sizes = np.array([100, 10_000, 1_000_000])
room = pd.DataFrame(index=pd.Index(sizes, name="n"))
for d in range(2, 8):
    room[f"d = {d}"] = sizes ** (1 - d / 5) / np.log(sizes)
room.round(3)

# %% [markdown]
# **With five or more visits, Silverman's rule breaks (H), and the results that need it lapse.** The rule was made
# for one variable at a time, and takes no account of how many must be matched at once. The paper's own analysis uses it
# with seven visits.
#
# What does that look like in a data set? A draw picks a donor with probabilities $W_1, W_2, \dots$ that add up to one.
# Their **effective number** is $1 / \sum_i W_i^2$. It equals 50 if fifty donors share the weight equally, and it is
# near 1 if one donor has nearly all of it.


# %%
def effective(weights):
    return 1 / np.sum(weights**2)


# %% [markdown]
# We simulate studies with $d$ visits, in which patients with high scores tend to leave. In each, we take up to 40
# patients who missed only the last visit, and find the median of their effective numbers of donors.


# %%
def typical_donors(d, size):
    data = simulate_panel("gaussian", size, seed, visits=d)
    model = pmm.fit(data, "AC")
    rows = data.index[data.isna().sum(axis=1) == 1]
    weights = map(model.donor_weights, rows[:40])
    return np.median([effective(w) for w in weights])


# %% tags=["hide-input"]
study_sizes = [200, 1000, 5000, 25_000]
donors = pd.DataFrame(
    [(d, size, typical_donors(d, size)) for d in range(2, 8) for size in study_sizes],
    columns=["visits", "n", "effective donors"],
)
out.table(donors, "dimension")
donors = donors.pivot(index="n", columns="visits", values="effective donors")

fig, ax = plt.subplots(figsize=(7, 3.8))
for d, shade in zip(donors, plt.cm.viridis(np.linspace(0.8, 0, donors.shape[1])), strict=True):
    ax.loglog(donors[d], "o-" if d < 5 else "s--", color=shade, ms=4, label=f"{d} visits")
ax.set(xlabel="patients, n", ylabel="effective donors of the last visit")
ax.set_xticks(study_sizes, [f"{size:,}" for size in study_sizes])
ax.set_yticks([1, 10, 100, 1000], ["1", "10", "100", "1,000"])
ax.minorticks_off()
fig.legend(loc="outside right center", title="solid: (H) holds\ndashed: (H) fails")
out.figure(fig, "dimension")

few, many = donors.iloc[0], donors.iloc[-1]
prose(
    f"""With two visits, a draw chooses among about {few[2]:.0f} donors in a study of 200, and among {many[2]:,.0f} in
    a study of 25,000. With six visits the numbers are {few[6]:.1f} and {many[6]:.1f}. More than a hundred times the
    patients have bought almost nothing."""
)

# %% [markdown]
# The weights match $d - 1$ past visits, so the effective number grows roughly as $n h^{d-1}$, which is flat at six
# visits. It cannot fall below one, since somebody has to donate. The method then amounts to copying from the nearest
# donor or two, however far away they are. This is the **curse of dimensionality**: among many coordinates, nobody has
# a close neighbour.
#
# We could rescue (H) by shrinking $h$ more slowly, but then the smoothing bias fades more slowly too. Exercise 3 shows
# how little room there is between the two demands. [Notebook 9](09_smoothing_bias.ipynb) takes another way out.
#
# ## What the paper leaves open: its section 7
#
# **Other restrictions.** All six results are for restrictions that borrow from donors. To go beyond those, one needs
# two new things: a way to draw the missing values, and a counterpart of Theorem 1. Given the second, the authors
# expect the other proofs to follow the same path. The shifts and reference-based strategies of
# [notebook 8](08_sensitivity.ipynb) are such an extension. The library can draw from them, but the theorems above do
# not cover them, and their intervals rest on simulation.
#
# **The cost of the bootstrap.** Each of $B$ resamples is completed $V$ times, so the work grows as $B \times V$. The
# paper points to two reliefs. The resamples can run in parallel, as they do here. And some parameters have a formula
# that needs no draws, such as the mean under CC in [notebook 3](03_monte_carlo.ipynb).
#
# A third relief is simply to use fewer draws. Their noise then adds to the spread of the resamples, in proportion to
# $1 / V$ on the scale of variances. Here is the bootstrap's standard error of the correlation, for the same resamples
# of one data set.

# %%
model = pmm.fit(data, "AC")
theta = pmm.Correlation("X1", "X3")
for V in 1, 2, 8, 32:
    result = pmm.bootstrap(model, theta, 300, V, seed, progress=False)
    print(f"V = {V}: {result.to_frame().se.item():.4f}")

# %% [markdown]
# A handful of draws gets most of the way, which is why this notebook can afford its hundreds of bootstraps.
#
# ## The verdict
#
# The table gathers every claim that we tested. It is also saved, as `05_verdict.csv`.

# %% tags=["hide-input"]
verdict = pd.DataFrame.from_dict(claims, orient="index").rename_axis("claim")
out.table(verdict, "verdict")
verdict.round(3)

# %% tags=["hide-input"]
SLIPS = {
    "Theorem 1, order of the remainder with plus (as stated)": "the misprinted sign in Theorem 1",
    "Theorem 2's proof, rate of the conditional CDF": "the step in the proof of Theorem 2",
}
failed = verdict.index[verdict.verdict == "FAILS"]
slips = [SLIPS[name] for name in failed if name in SLIPS]
surprises = [f'"{name}"' for name in failed if name not in SLIPS]
missed = [f'"{name}"' for name, row in controls.items() if row["verdict"] != "rejected"]
prose(
    f"""In this run {len(verdict) - len(failed)} of the {len(verdict)} claims hold, and {len(controls) - len(missed)}
    of the {len(controls)} controls are rejected. Of the two slips that we suspected in the paper, the tests expose
    {in_words(slips, "neither")}.""",
    f"""There is also a failure that we did not foresee: {in_words(surprises)}. It may be a false alarm, or the samples
    may be too small for the limit. Run the notebook with another `seed`: a false alarm goes away, and a real effect
    comes back."""
    if surprises
    else "Nothing else fails.",
    f"The run was too small to reject {in_words(missed)}, so the claims beside them count for less." if missed else "",
)

# %% [markdown]
# This is evidence and not proof. It comes from one restriction, three visits and two smooth populations.
# [The manual](../docs/paper.md) lists the paper's slips, none of which changes the estimator.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Suppose that an interval really covers only 93% of the time. How likely is our coverage test to catch
# it with 500 data sets? Set `power` to that probability. The number of intervals that cover is binomial, and
# `stats.binom.cdf` gives its CDF.

# %% tags=["starter"]
power = None

# %% [markdown] tags=["solution"]
# **Solution.**
# The test fails when the count falls more than three standard errors below 95% of 500. It catches gross faults, and
# usually misses fine ones.

# %% tags=["solution"]
# Solution
fewest = 500 * (0.95 - 3 * np.sqrt(0.95 * 0.05 / 500))
power = stats.binom.cdf(fewest, 500, 0.93)
gross = stats.binom.cdf(fewest, 500, 0.90)
say(f"It catches 93% with probability {power:.2f},")
say(f"and 90% with probability {gross:.2f}.")

# %% tags=["check"]
hint = "Find the lowest count that still passes."
check(1, power, lambda p: sealed("44896b09")(round(p, 1)), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Assumption (A1) keeps the density above a positive number, so the density must end at a cliff. Is the
# smoothing bias of order $h^2$ there? The data below are spread evenly between 0 and 1, where the true density is 1.
# Estimate the density at 0 with ever smaller bandwidths, and set `at_edge` to the value that it settles on.

# %% tags=["starter"]
even = pd.DataFrame({"x": np.linspace(0, 1, 10_001)})
at_edge = None

# %% [markdown] tags=["solution"]
# **Solution.**
# At the edge, half of the kernel hangs over ground where there are no data. The estimate is half the true density,
# however small $h$ is. The $h^2$ of Theorem 2 is a statement about points in the interior.

# %% tags=["solution"]
# Solution
for h in 0.1, 0.03, 0.01:
    model = pmm.fit(even, bandwidth=h)
    at_edge, inside = model.pdf([[0], [0.5]])
    say(f"h = {h}: {at_edge:.2f} at the edge, {inside:.2f} inside")

# %% tags=["check"]
hint = "Use pmm.fit(even, bandwidth=h).pdf([0])."
check(2, at_edge, lambda f: sealed("d2cbad71")(round(f, 1)), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Suppose that the restriction is right, and let $h = n^{-a}$. For the interval to cover the *truth* in
# the limit, the smoothing bias, of order $h^2$, must vanish faster than the interval's width, of order $n^{-1/2}$.
# Assumption (H) must hold too. Set `most_visits` to the largest $d$ for which some power $a$ meets both demands.

# %% tags=["starter"]
most_visits = None

# %% [markdown] tags=["solution"]
# **Solution.**
# The bias asks for $2a > 1/2$, that is $a > 1/4$. Choosing so narrow a kernel is called *undersmoothing*. Assumption
# (H) asks for $a < 1/d$. There is room between the two only up to three visits. And Silverman's $a = 1/5$ never
# undersmooths, whatever the number of visits.

# %% tags=["solution"]
# Solution
possible = [d for d in range(1, 11) if 1 / 4 < 1 / d]
most_visits = max(possible)
say(f"Both demands can be met for d = {in_words(possible)}.")

# %% tags=["check"]
hint = "Turn each demand into a bound on a."
check(3, most_visits, sealed("4e074085"), hint)

# %% [markdown]
# ## Key points
#
# - An estimate's error has three parts. More patients shrink the sampling error, a narrower kernel shrinks the
#   smoothing bias, and only a better assumption shrinks the restriction bias.
# - Under the assumptions, the CDF and smooth parameters converge at the usual rate $n^{-1/2}$ and are normal in the
#   limit. The density converges far more slowly.
# - The bootstrap interval covers the smoothed target. It covers the truth only if both biases are small beside its
#   width.
# - The theory needs $n h^d$ to outgrow $\log n$. With Silverman's rule that fails from five visits on, and a draw then
#   rests on a few donors however large the study.
# - A simulation can only support a claim if it could have refuted it. Try every test on something false.
#
# [Notebook 6](06_data_analysis.ipynb) takes the method to a real trial with six visits.
