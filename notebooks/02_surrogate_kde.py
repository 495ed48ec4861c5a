# %% [markdown]
# # 2. From a sample to a full-data distribution
#
# A restriction ([notebook 1](01_identification.ipynb)) says that a dropout goes on like the donors *with the same
# history*. With unlimited data that would be the whole method. In a sample of a few hundred patients, no donor has
# exactly the same history. We must make do with donors who are close, and decide what "close" means.
#
# We will:
#
# 1. turn a sample into a smooth density, by putting a *kernel* on every value;
# 2. use it to weigh the donors of one patient, and count how many of them really matter;
# 3. see what goes wrong when the kernels are too narrow or too wide;
# 4. assemble the estimate of the whole distribution, and check that it still agrees with what was observed.
#
# This covers sections 3.1 and 3.3 of the paper ([Chen and Sadinle 2019](../docs/bibliography.md)). The settings below
# are explained where they are first used.

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"
n = 300  # patients
dropout_strength = 1.0  # 0 is completely at random
restriction = "NC"  # or "AC" or "CC"
bandwidth_scale = 1.0  # multiplies the bandwidths
surrogate = "kde"  # or "gaussian", "local-linear", "spline"
sizes = [100, 1000, 10_000]  # for the test of saturation

# %% tags=["hide-input"]
# Import the packages.
import io

import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.integrate import cumulative_trapezoid
from scipy.stats import norm

import pmmlib as pmm
from pmmlib.course import (
    Output,
    check,
    colour,
    in_words,
    key,
    line,
    listed,
    look,
    plain_warnings,
    points,
    prose,
    sealed,
    three_visits,
)

plain_warnings()
out = Output(output_dir, "02")

# %% [markdown]
# We sample $n$ patients from the population of notebook 1, in which NC is the right restriction. Half of the patients
# leave, and `dropout_strength` sets how much they differ from those who stay. Then we fit the model that the rest of
# this notebook takes apart, and count the patients in each pattern.

# %%
population = three_visits(dropout_strength)
data = population.sample(n, seed)
model = pmm.fit(data, restriction, bandwidth_scale=bandwidth_scale)
model.patterns

# %% [markdown]
# ## What is a kernel?
#
# A sample is a handful of separate points, and we want a smooth curve. So we replace each observed value $X_i$ by a
# small bump centred on it, called a **kernel** and written $K(x; X_i, h)$. For numbers the bump is a normal density.
# Its standard deviation $h$ is the **bandwidth**.
#
# The average of the bumps is a *kernel density estimate* ([Rosenblatt 1956; Parzen 1962](../docs/bibliography.md)).
# Here is one made from just five values, with a bandwidth of 0.5.

# %%
values = np.array([-1.6, -0.3, 0.1, 0.5, 1.9])
x = np.linspace(-3.5, 3.5, 141)
bumps = [norm.pdf(x, value, 0.5) for value in values]
smooth = np.mean(bumps, axis=0)

# %% tags=["hide-input"]
# Draw the figure.
fig, ax = plt.subplots(figsize=(6.5, 2.8))
ax.plot(values, np.zeros(5), **points("observed", clip_on=False, zorder=3, label="value"))
ax.plot(x, np.transpose(bumps) / 5, color="0.6", lw=0.8, label="its kernel, divided by 5")
ax.plot(x, smooth, **line("kde", lw=2, label="their sum: the estimate"))
ax.set(xlabel="x", ylabel="density", ylim=0)
key(fig)
out.figure(fig, "bumps")

# %% [markdown]
# The estimate is high where values crowd together. A patient has several values, so we multiply one kernel for each
# variable that was observed. Adding these products over the patients with pattern $r$ estimates the observed-data law:
#
# $$\hat g(x_r, r) = \frac1n \sum_{i \text{ with pattern } r}\;\; \prod_{j \text{ observed}} K(x_j; X_{ij}, h_j).$$
#
# A hat marks an estimate, and $X_{ij}$ is patient $i$'s value of variable $j$. The paper calls $\hat g$ a
# **surrogate**, because it stands in for the unknown $g$ for one purpose only: to build the extrapolation.
#
# Variables that are not numbers need other kernels, and the library picks one from the type of each column. For
# categories, the kernel keeps the observed category with probability $h$ and spreads the rest evenly
# ([Aitchison and Aitken 1976](../docs/bibliography.md)). For ordered grades, it gives a grade $k$ steps away $h^k / 2$
# times the probability of the observed one ([Wang and van Ryzin 1981](../docs/bibliography.md)).


# %% tags=["hide-input"]
# Draw the figure.
def kernel(column, h, at):
    """The library's kernel, seen by fitting data in which everybody has the same value."""
    return pmm.fit(pd.DataFrame({"x": column}), bandwidth=h).pdf([[place] for place in at])


groups, grades = ["A", "B", "AB", "O"], [1, 2, 3, 4, 5]
fig, axes = plt.subplots(1, 3, figsize=(8.5, 2.8))
axes[0].plot(x, kernel([0.0] * 5, 0.5, x), color=colour("kde"))
axes[1].bar(groups, kernel(pd.Categorical(["B"] * 5, groups), 0.7, groups), color=colour("kde"))
axes[2].bar(grades, kernel(pd.Categorical([2] * 5, grades, ordered=True), 0.4, grades), color=colour("kde"))
axes[0].set(title="a number: at 0, h = 0.5", xlabel="value", ylabel="density or probability")
axes[1].set(title="a category: at B, h = 0.7", xlabel="blood group")
axes[2].set(title="an ordered grade: at 2, h = 0.4", xlabel="grade", xticks=grades)
out.figure(fig, "kernels")

# %% [markdown]
# Take care with the middle one. There $h$ is the chance of *keeping* the category, so $h = 1$ means no smoothing. For
# the other two, no smoothing is $h = 0$.
#
# ## How wide should a kernel be?
#
# The paper uses a rule of thumb from [Silverman (1986)](../docs/bibliography.md). It starts from a column's spread,
# measured by the standard deviation or by the range between the quartiles, whichever suggests less. It then narrows the
# kernel slowly as the number of observed values, $m$, grows:
#
# $$h = 0.9 \times \text{spread} \times m^{-1/5}.$$


# %%
def silverman(column):
    low, high = column.quantile([0.25, 0.75])
    spread = min(column.std(), (high - low) / 1.34)
    return 0.9 * spread * column.count() ** (-1 / 5)


# %% [markdown]
# The library's bandwidths are this rule times `bandwidth_scale`. Each column gets its own.

# %%
h = model.bandwidths
by_hand = bandwidth_scale * data.apply(silverman)
pd.DataFrame({"by hand": by_hand, "library": h}).round(3)

# %% [markdown]
# ## Who donates to one patient?
#
# The restriction needs the density of visit $s$ given the history. To get it, we divide the donors' surrogate for the
# visits up to $s$ by their surrogate for the visits before $s$. The result is simple:
#
# $$\hat g(x_s \mid x_{<s}) = \sum_{i \in \text{donors}} W_i\, K(x_s; X_{is}, h_s), \qquad
# W_i \propto \prod_{j < s} K(x_j; X_{ij}, h_j).$$
#
# Each donor contributes a bump at their own value for visit $s$. The donor's **weight** $W_i$ is large only if their
# history is close to the patient's at *every* earlier visit. The sign $\propto$ says that the weights are scaled to add
# up to one. This is the calculation that we did by hand in the tour.
#
# Let us try it on the patients who left after two visits. Under every restriction, their donors are the completers.

# %%
leavers = data[data.X2.notna() & data.X3.isna()]
donors = data.dropna()


def weights(patient, h):
    first = norm.pdf(patient.X1, donors.X1, h.X1)
    second = norm.pdf(patient.X2, donors.X2, h.X2)
    return first * second / (first * second).sum()


# %% [markdown]
# Many donors get almost no weight, so their total number flatters us. A fairer count is the number of **effective
# donors**, $1 / \sum_i W_i^2$, which survey statisticians call the effective sample size ([Kish
# 1965](../docs/bibliography.md)). It is 10 if ten donors share the weight equally, and 1 if one donor has it all.


# %%
def effective(W):
    return 1 / (W**2).sum()


# %% [markdown]
# Because the data are simulated, we know the true density of each leaver's third value, and can score our estimate of
# it. Our score, the *mismatch*, is the share of the estimate's area that lies above the true curve. It is 0 for a
# perfect estimate and 1 for a hopeless one. The figure shows a typical patient, who is near the median in both mismatch
# and effective donors, and the patient with the worst mismatch.

# %% tags=["hide-input"]
# Draw the figure.
x3, spacing = np.linspace(-6, 8, 281, retstep=True)
truth = population.law()


def next_visit(law, patients):
    """The density of X3 along x3 under a law or a model, with a row for each patient of pattern 110."""
    histories = np.repeat(patients[["X1", "X2"]].to_numpy(), len(x3), axis=0)
    futures = np.column_stack([histories, np.tile(x3, len(patients))])
    return law.extrapolation_pdf(futures, "110").reshape(len(patients), -1)


def mismatch(fitted):
    """Each leaver's mismatch between the estimated and the true density of X3."""
    overlap = np.minimum(next_visit(fitted, leavers), next_visit(truth, leavers)).sum(axis=1) * spacing
    return pd.Series(1 - overlap, leavers.index)


def draw_donors(ax, fitted, label):
    """The donors' histories, with an area for each weight, and the patient's own."""
    W = fitted.donor_weights(label)[donors.index]
    ax.plot(donors.X1, donors.X2, **points("observed", ms=1.5, label="donor"))
    ax.scatter(donors.X1, donors.X2, 900 * W, colour("kde"), alpha=0.5, lw=0)
    ax.plot([], [], **points("kde", ms=10, alpha=0.5, mew=0, label="weight, as area"))
    ax.plot(*data.loc[label, ["X1", "X2"]], "X", color="#CC3311", ms=9, mec="white", label="the patient")
    ax.set(xlabel="X1", ylabel="X2", xmargin=0.1, ymargin=0.1)
    return effective(W)


def draw_next_visit(ax, fitted, label):
    """The estimated and the true density of the patient's third value."""
    [true], [estimated] = next_visit(truth, data.loc[[label]]), next_visit(fitted, data.loc[[label]])
    centre = x3[true.argmax()]
    ax.plot(x3, true, **line("truth"))
    ax.plot(x3, estimated, **line("kde", lw=2, label="estimate"))
    ax.set(xlabel="X3", ylabel="density", xlim=(centre - 3.5, centre + 3.5))


scores = mismatch(model)
counts = pd.Series({label: effective(model.donor_weights(label)) for label in leavers.index})
unusual = (scores.rank(pct=True) - 0.5) ** 2 + (counts.rank(pct=True) - 0.5) ** 2
typical, worst = unusual.idxmin(), scores.idxmax()
fig, axes = plt.subplots(2, 2, figsize=(8.5, 6))
axes[0, 0].sharex(axes[1, 0])
axes[0, 0].sharey(axes[1, 0])
for (left, right), name, label in zip(axes, ["A typical", "The worst"], [typical, worst], strict=True):
    count = draw_donors(left, model, label)
    W = model.donor_weights(label)[donors.index].to_numpy()
    parts = W * norm.pdf(x3[:, None], donors.X3, h.X3)
    right.plot(x3, parts[:, W >= min(0.01, W.max())], color="0.6", lw=0.7, label="one donor's weighted kernel")
    draw_next_visit(right, model, label)
    left.set(title=f"{name} patient: {count:.1f} effective donors")
    right.set(title=f"The third visit: mismatch {scores[label]:.2f}")
key(fig, 3)
out.figure(fig, "donor_weights")

# %% [markdown]
# On the left, the weight goes to the donors who lie near the cross. On the right, their weighted kernels add up to the
# estimate. When only a few donors count, a single odd one makes a bump of its own. Let us confirm that our weights for
# the typical patient are the library's.

# %%
patient = data.loc[typical]
W = weights(patient, h)
library = model.donor_weights(typical)
print(np.allclose(W, library[donors.index]))

# %% tags=["hide-input"]
# Put the result in words.
prose(
    f"""There are {len(donors)} donors, but the median leaver has only {counts.median():.1f} effective ones, and
    {(counts < 3).sum()} of the {len(leavers)} leavers have fewer than three."""
)

# %% [markdown]
# That is with a history of just two visits. With a longer one, fewer donors still are close at every visit, a problem
# known as the *curse of dimensionality*. [Notebook 5](05_theory_checks.ipynb) measures it, and `model.diagnostics()`
# reports the effective donors for your own data.
#
# ## What does the bandwidth change?
#
# A wider kernel would bring in more donors. Here is the typical patient again, with bandwidths of 0.3, 1 and 3 times
# Silverman's. Each panel has its own vertical scale.


# %% tags=["hide-input"]
# Draw the figure.
def scaled(scale):
    return pmm.fit(data, restriction, bandwidth_scale=scale)


fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.1))
for ax, scale in zip(axes, [0.3, 1, 3], strict=True):
    fitted = scaled(scale)
    draw_next_visit(ax, fitted, typical)
    ax.set(title=f"{scale} × Silverman\n{effective(fitted.donor_weights(typical)):.1f} effective donors")
key(fig)
out.figure(fig, "bandwidths")

# %% [markdown]
# A narrow kernel copies a few donors, with all their quirks. A wide one gives a smooth curve, but it listens to donors
# who are unlike the patient, and its own width spreads the curve too far.
#
# If you are running this notebook, the next cell gives you a slider for the bandwidth. On a static page, the three
# panels above stand in for it.

# %% tags=["hide-input"]
# Make the slider.
slider = ipywidgets.FloatLogSlider(1, min=-1, max=1, step=0.05, description="× Silverman", continuous_update=False)
slider.style.description_width = "initial"  # Otherwise the label is cut short.
picture = ipywidgets.Image(format="png", layout={"max_width": "100%"})


def redraw(_change=None):
    fitted, figure, drawn = scaled(slider.value), Figure(figsize=(8.5, 3.4)), io.BytesIO()
    left, right = figure.subplots(1, 2)
    count = draw_donors(left, fitted, typical)
    left.set(title=f"{count:.1f} effective donors")
    draw_next_visit(right, fitted, typical)
    key(figure, 5)
    figure.savefig(drawn, format="png")
    picture.value = drawn.getvalue()


slider.observe(redraw, "value")
redraw()
ipywidgets.VBox([slider, picture])

# %% [markdown]
# One patient can be lucky at any bandwidth, so let us average over all the leavers. We follow their effective donors,
# their mismatch, and the mean that we predict for their third visit.

# %% tags=["hide-input"]
# Draw the figure.
rows = {}
for scale in [0.25, 0.5, 1, 2, 4, 8]:
    fitted = scaled(scale)
    each = [fitted.donor_weights(label) for label in leavers.index]
    rows[scale] = {
        "effective_donors": np.median([effective(W) for W in each]),
        "mismatch": mismatch(fitted).mean(),
        "predicted_mean": np.mean([(W * data.X3).sum() for W in each]),
    }
trade = pd.DataFrame(rows).T.rename_axis("scale")
out.table(trade, "trade_off")

fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.1))
titles = ["median effective donors", "average mismatch", "predicted mean of X3"]
for ax, column, title in zip(axes, trade, titles, strict=True):
    ax.semilogx(trade[column], **look("kde", label="estimate"))
    ax.set(title=title, xlabel="bandwidth, × Silverman")
    ax.set_xticks([0.25, 1, 4], ["1/4", "1", "4"])
    ax.minorticks_off()
true_mean = (next_visit(truth, leavers) @ x3).mean() * spacing
ax.axhline(true_mean, **line("truth"))
ax.axhline(donors.X3.mean(), **line("observed", label="plain mean of all donors"))
key(fig)
out.figure(fig, "trade_off")
prose(
    f"""Of the bandwidths tried, {trade.mismatch.idxmin():g} × Silverman has the least mismatch. The leavers' true
    mean is {true_mean:.2f}. We predict {trade.predicted_mean[1]:.2f} with Silverman's bandwidth, and
    {trade.predicted_mean[8]:.2f} with eight times that. The plain mean of all donors is {donors.X3.mean():.2f}."""
)

# %% [markdown]
# This is the trade between noise and **bias**, the kind of error that does not average away. (With one sample, part of
# the distance from the truth on the right is the luck of the donors.) As the kernel widens, the
# weights become equal, and every prediction ends at the plain mean of all donors. We are then back at the mistake with
# which the tour began.
#
# ## What is the estimated distribution?
#
# We can now assemble the paper's estimator. It keeps every observed value exactly as it is, and attaches the estimated
# extrapolation to each patient who has holes.
#
# The result is easiest to write as a distribution function, or **CDF**, which gives the probability of values at or
# below $x$:
#
# $$\hat F(x, r) = \frac1n \sum_{i \text{ with pattern } r} I(X_{i,r} \le x_r)\; \hat F(x_{\bar r} \mid X_{i,r}, r).$$
#
# The indicator $I$ is 1 if the patient's observed values are within their bounds, and 0 if not. The last factor is the
# estimated chance that the missing values are within theirs. The method `cdf` computes this for one pattern, or summed
# over all. A bound of infinity leaves a variable free, so here is the probability that X2 is at most 1.

# %%
print(f"{model.cdf([np.inf, 1, np.inf]):.3f}")

# %% [markdown]
# The figure shows the whole curve for X2, which pattern 110 has and pattern 100 lacks.


# %% tags=["hide-input"]
# Draw the figure.
def bound_x2(values):
    return [[np.inf, value, np.inf] for value in values]


fine, coarse = np.linspace(-2.5, 3.5, 400), np.linspace(-2.5, 3.5, 25)
panels = {"110": "pattern 110: X2 observed", "100": "pattern 100: X2 missing", None: "everybody"}
fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.1))
for ax, (pattern, title) in zip(axes, panels.items(), strict=True):
    ax.plot(fine, model.cdf(bound_x2(fine), pattern), **line(restriction, lw=2, label=f"estimate under {restriction}"))
    ax.plot(coarse, truth.cdf(bound_x2(coarse), pattern), **line("truth", lw=1.2))
    ax.set(title=title, xlabel="$x_2$")
ax.plot(fine, [(data.X2.dropna() <= bound).mean() for bound in fine], **line("observed", lw=1, label="observed only"))
axes[0].set(ylabel="probability")
key(fig)
out.figure(fig, "cdf")

# %% [markdown]
# Where X2 was observed, the estimate is a staircase with one step for each patient. Where it was missing, the estimate
# is made of kernels and is smooth. Each pattern's curve levels off at that pattern's share of the sample, which differs
# by chance from the population's quarter. The grey curve ignores the dropouts, so it lies too far to the left whenever
# they have the higher values.
#
# ## And the density?
#
# A staircase has no density. If we want one, we must smooth the observed values too, and multiply the surrogate by the
# extrapolation:
#
# $$\hat f(x, r) = \hat g(x_r, r)\; \hat f(x_{\bar r} \mid x_r, r).$$
#
# This is `model.pdf`. A density of three variables is hard to draw, so the figure shows the slice at $x_1 = 0$.

# %% tags=["hide-input"]
# Draw the figure.
across, up = np.meshgrid(np.linspace(-2.5, 3, 56), np.linspace(-2.5, 3, 56))
plane = np.column_stack([np.zeros(across.size), across.ravel(), up.ravel()])
laws = {"truth": truth, "smoothed target": population.law(restriction, h), "estimate": model}
heights = {name: law.pdf(plane).reshape(across.shape) for name, law in laws.items()}
levels = np.linspace(0, max(height.max() for height in heights.values()), 12)

fig, axes = plt.subplots(1, 3, figsize=(8.5, 2.9), sharey=True)
for ax, (name, height) in zip(axes, heights.items(), strict=True):
    filled = ax.contourf(across, up, height, levels, cmap="Greys")
    ax.set(title=name, xlabel="$x_2$")
axes[0].set(ylabel="$x_3$")
fig.colorbar(filled, ax=axes, label="density", format="%.2f")
out.figure(fig, "density")

# %% [markdown]
# The middle panel is what this restriction and these bandwidths would give with unlimited data. Smoothing lowers the
# peak and widens the hill, and that is bias. The lumps that appear from the middle to the right are sampling noise.
#
# ## Does the estimate still fit the observed data?
#
# Notebook 1 praised restrictions for being *saturated*: they leave the observed-data law alone. We would like the same
# of an estimator. Ask it about something that was observed, and it should give back the sample's own answer.
#
# We test both estimators on the share of patients who have $X_1 \le x$ and left before visit 2, a share that we can
# simply count. The table gives each estimator's largest distance from that count, over all $x$, at several sample
# `sizes`.


# %% tags=["hide-input"]
# Make the table.
def saturation_gaps(size):
    """The largest distance from the sample's P(X1 <= x, X2 missing), for the CDF and for the integrated density."""
    two = population.sample(size, seed)[["X1", "X2"]]  # Two visits keep the grid small.
    fitted = pmm.fit(two, bandwidth_scale=bandwidth_scale)
    x1, x2 = np.linspace(-5, 6, 111), np.linspace(-6, 7, 53)
    counted = np.array([((two.X1 <= bound) & two.X2.isna()).mean() for bound in x1])
    from_cdf = fitted.cdf([[bound, np.inf] for bound in x1], "10")
    joint = fitted.pdf([[first, second] for first in x1 for second in x2], "10").reshape(len(x1), -1)
    from_pdf = cumulative_trapezoid(np.trapezoid(joint, x2), x1, initial=0)
    return {"h": fitted.bandwidths.X1, "cdf": abs(from_cdf - counted).max(), "pdf": abs(from_pdf - counted).max()}


sizes = listed(sizes, int)
gaps = pd.DataFrame(map(saturation_gaps, sizes), pd.Index(sizes, name="n")).round(4)
out.table(gaps, "saturation")
gaps

# %% [markdown]
# The CDF's distance is zero at every size, because it never alters an observed value. The paper calls this
# *finite-sample saturation* (Remark 5). The density's distance vanishes only in the limit, as the sample grows and the
# bandwidth shrinks, which is *asymptotic saturation* (Remark 7).
#
# So `pdf` and `cdf` describe slightly different distributions. Means, medians and all other parameters are computed
# from the CDF, which smooths no more than it must.
#
# ## Are there other surrogates?
#
# The restriction chooses the donors, and the surrogate turns them into a distribution. Everything above used the
# paper's kernels, which the library calls `"kde"`. It has three other surrogates. `"gaussian"` fits a normal law to
# each pattern, as [Little (1993)](../docs/bibliography.md) did. `"local-linear"` and `"spline"` predict the next visit
# by regression, and [notebook 9](09_smoothing_bias.ipynb) shows when that is better.
#
# The setting `surrogate` chooses the one for our final estimate of the means.

# %%
final = pmm.fit(
    data,
    restriction,
    surrogate=surrogate,
    bandwidth_scale=bandwidth_scale,
)
estimate = final.estimate("mean", seed=seed)

# %% tags=["hide-input"]
# Put the result in words.
means = pd.DataFrame(
    {
        "estimate": estimate,
        "observed": data.mean(),
        "restriction's value": population.law(restriction).mean(),
        "truth": truth.mean(),
    }
).rename_axis("variable")
out.table(means, "means")
prose(
    f"""With the {surrogate} surrogate and {restriction}, the estimated means of the three visits are
    {in_words(f"{mean:.2f}" for mean in estimate)}. The true means are
    {in_words(f"{mean:.2f}" for mean in means.truth)}. At the last visit, the observed values alone give
    {means.observed.X3:.2f}."""
)

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** The predicted third value of `patient` is the donors' weighted mean. What does it become as the
# bandwidth shrinks to zero, and as it grows without limit? Take the same bandwidth for both earlier visits. Compute the
# two limits from `donors` and `patient`, without any kernel.

# %% tags=["starter"]
narrowest = None
widest = None

# %% [markdown] tags=["solution"]
# **Solution.**
# As the bandwidth shrinks, the nearest donor takes all the weight. As it grows, all the weights become
# equal.

# %% tags=["solution"]
# Solution
apart = donors[["X1", "X2"]] - patient[["X1", "X2"]]
nearest = (apart**2).sum(axis=1).idxmin()
narrowest = donors.X3[nearest]
widest = donors.X3.mean()
print(f"{narrowest:.3f} and {widest:.3f}")

# %% tags=["check"]
fits = [pmm.fit(data, bandwidth=b) for b in (1e-5, 1e5)]
limits = [(f.donor_weights(typical) * data.X3).sum() for f in fits]
hint = "Who has the weight at each extreme?"
check(1, [narrowest, widest], limits, hint, tolerance=0.005)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Compute $\hat F(x, 110)$ at $x = (1, 1, 0.5)$ from its formula, without `model.cdf`. You will need
# `leavers`, the function `weights`, and `norm.cdf` for the area of a kernel below a bound.

# %% tags=["starter"]
probability = None

# %% [markdown] tags=["solution"]
# **Solution.**
# Only the leavers within the first two bounds count. Each adds the weighted area of the donors' kernels
# below 0.5. We divide by all $n$ patients, since this is the joint probability of the values and the pattern.

# %% tags=["solution"]
# Solution
inside = leavers[(leavers.X1 <= 1) & (leavers.X2 <= 1)]
below = norm.cdf(0.5, donors.X3, h.X3)
each = [weights(row, h) @ below for row in inside.itertuples()]
probability = sum(each) / n
print(f"{probability:.4f}")

# %% tags=["check"]
expected = model.cdf([1, 1, 0.5], "110")
hint = "Sum over the leavers within the bounds, then divide by n."
check(2, probability, expected, hint, tolerance=1e-4)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Which surrogate should estimate the leavers' densities better in this population, `"kde"` or
# `"gaussian"`? Think first. Then fit both, and compare the averages of `mismatch(fitted)`, a function from the folded
# cells.

# %% tags=["starter"]
better = None  # "kde" or "gaussian"

# %% [markdown] tags=["solution"]
# **Solution.**
# The normal surrogate should win, because these patterns really are normal, and it lets every donor help
# with a few means and covariances. Where the patterns are not normal, its error stays however large the sample. The
# kernel's noise is the price of assuming no shape.

# %% tags=["solution"]
# Solution
for name in ["kde", "gaussian"]:
    fitted = pmm.fit(data, restriction, surrogate=name)
    print(name, f"{mismatch(fitted).mean():.2f}")
better = "gaussian"

# %% tags=["check"]
hint = "How was this population built? See notebook 1."
check(3, better, sealed("c7c5f144"), hint)

# %% [markdown]
# ## Key points
#
# - A kernel spreads each observed value into a bump, and the bandwidth is the bump's width.
# - A missing value's estimated density is a weighted sum of the donors' kernels. Donors with a similar history weigh
#   more.
# - The effective donors are usually far fewer than the donors. Look at them before you trust a result.
# - Narrow kernels give noise. Wide kernels give bias, towards the plain mean of the donors.
# - The estimated CDF keeps the observed values as they are, and smooths only what is missing.
#
# [Notebook 3](03_monte_carlo.ipynb) shows how to compute a mean, or anything else, from this estimate.
