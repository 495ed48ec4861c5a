# %% [markdown]
# # 2. From a sample to a full-data distribution
#
# A restriction ([notebook 1](01_identification.ipynb)) says that a dropout goes on like the donors *with the same
# history*. With yes/no answers, a `groupby` found those donors. With measurements, no donor has
# exactly the same history. We must make do with donors who are close, and decide what "close" means.
#
# We will:
#
# 1. turn a sample into a smooth density, by putting a *kernel* on every value;
# 2. write three functions, which choose the kernel's width, weigh the donors and draw a missing value;
# 3. see what goes wrong when the kernels are too narrow or too wide;
# 4. assemble the estimate of the whole distribution, and check that it still agrees with what was observed.
#
# This covers sections 3.1 and 3.3 of the paper
# ([Chen and Sadinle 2019](../docs/bibliography.md#chen-and-sadinle-2019)), whose equation numbers we use. We import
# notebook 1's function `donors` from [`textbook.py`](../pmmlib/textbook.py). The settings below are explained where
# they are first used.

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
from scipy.stats import kstest, laplace, norm

import pmmlib as pmm
from pmmlib import course
from pmmlib.course import Output, check, colour, key, line, look, notice, plain_warnings, points, sealed, three_visits
from pmmlib.textbook import donors

# %%
notice(
    globals(),
    seed=0,
    n=300,
    dropout_strength=1.0,
    restriction="NC",
    bandwidth_scale=1.0,
    surrogate="kde",
    sizes=[100, 1000, 10_000],
)
plain_warnings()
out = Output(output_dir, "02")  # saves the figures and tables

# %% [markdown]
# We sample $n$ patients from the population of notebook 1, in which NC is the right restriction. Half of the patients
# leave, and `dropout_strength` sets how much they differ from those who stay. Our own functions work on a plain array
# `X`, with a row for each patient and NaN for a missing value. Python counts from zero, so column 0 is the first visit.

# %%
population = three_visits(dropout_strength)
data = population.sample(n, seed)
X = data.to_numpy()
T = (~np.isnan(X)).sum(axis=1)  # each patient's last visit
print("last seen at visits 1, 2 and 3:", np.bincount(T)[1:])

# %% [markdown]
# ## What is a kernel?
#
# A sample is a handful of separate points, and we want a smooth curve. So we replace each observed value $X_i$ by a
# small bump centred on it, called a **kernel** and written $K(x; X_i, h)$. For numbers the bump is a normal density.
# Its standard deviation $h$ is the **bandwidth**.
#
# The average of the bumps is a *kernel density estimate* ([Rosenblatt 1956](../docs/bibliography.md#rosenblatt-1956);
# [Parzen 1962](../docs/bibliography.md#parzen-1962)). Here is one made from just five values, with a bandwidth of 0.5.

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
out.figure(fig, "bumps", "Five bumps, one on each value, add up to a smooth density.")

# %% [markdown]
# The estimate is high where values crowd together. A patient has several values, so we multiply one kernel for each
# variable that was observed. Adding these products over the patients with pattern $r$ estimates the observed-data law:
#
# $$\hat g(x_r, r) = \frac1n \sum_{i \text{ with pattern } r}\;\; \prod_{j \text{ observed}} K(x_j; X_{ij}, h_j).
# \tag{8}$$
#
# A hat marks an estimate, and $X_{ij}$ is patient $i$'s value of variable $j$. The paper calls $\hat g$ a
# **surrogate**, because it stands in for the unknown $g$ for one purpose only: to build the extrapolation.
#
# ## How wide should a kernel be?
#
# The paper uses a rule of thumb from [Silverman (1986)](../docs/bibliography.md#silverman-1986). It starts from a
# column's spread, measured by the standard deviation or by the interquartile range (IQR), whichever suggests less. It
# then narrows the kernel slowly as the number of observed values, $m$, grows:
#
# $$h = 0.9 \times \min(\text{sd},\ \text{IQR} / 1.34) \times m^{-1/5}.$$
#
# Where ties make the IQR zero, we use the standard deviation. Where a column has no spread at all, we stop with an
# error. We give the error a name of its own, because the bootstrap will need to recognise it.


# %%
class NoDonors(ValueError):
    """A missing value has nobody to borrow from."""


def silverman(X):
    """Each column's bandwidth."""
    columns = [column[~np.isnan(column)] for column in np.asarray(X, float).T]
    if any(len(np.unique(seen)) < 2 for seen in columns):
        raise NoDonors("A column has fewer than two different values, so it has no bandwidth. Leave it out.")
    sd = np.array([seen.std(ddof=1) for seen in columns])
    iqr = np.array([np.ptp(np.percentile(seen, [25, 75])) for seen in columns])
    spread = np.where(iqr > 0, np.minimum(sd, iqr / 1.34), sd)
    return 0.9 * spread * [len(seen) ** -0.2 for seen in columns]


# %% [markdown]
# Each visit gets its own bandwidth. The setting `bandwidth_scale` lets you widen or narrow them all.

# %%
h = bandwidth_scale * silverman(X)
h.round(3)

# %% [markdown]
# ## How much does each donor count?
#
# The restriction needs the density of visit $s$ given the history. To get it, we divide the donors' surrogate for the
# visits up to $s$ by their surrogate for the visits before $s$. The result is a weighted sum, in which each donor
# contributes a bump at their own value for visit $s$:
#
# $$\hat g(x_s \mid x_{<s},\ T \in A_{ts}) = \sum_{i \in \text{donors}} W_i\, K(x_s; X_{is}, h_s), \tag{13}$$
#
# $$W_i \propto \prod_{j < s} K(x_j; X_{ij}, h_j)
# \propto \exp\Big(-\frac12 \sum_{j < s} \Big(\frac{x_j - X_{ij}}{h_j}\Big)^2\Big). \tag{14}$$
#
# The donor's **weight** $W_i$ is large only if their history is close to the patient's at *every* earlier visit. The
# sign $\propto$ says that the weights are scaled to add up to one.
#
# The function takes many histories at once, one in each row. Indexing with `None` adds an axis, so that `distances` has
# an entry for each history, each donor and each visit.


# %%
def weights(history, donor_histories, h):
    """A row for each history, and a column for each donor (equation 14)."""
    distances = (history[:, None, :] - donor_histories) / h
    log_kernel = -0.5 * (distances**2).sum(axis=2)
    # Dividing by the largest kernel changes no weight, and keeps the others from all rounding to zero.
    kernel = np.exp(log_kernel - log_kernel.max(axis=1, keepdims=True))
    return kernel / kernel.sum(axis=1, keepdims=True)


# %% [markdown]
# Let us try it on the patients who left after two visits. They need all three visits of a donor, so under every
# restriction their donors are the completers.

# %%
leavers = X[T == 2, :2]
pool = X[donors(~np.isnan(X), np.array([True, True, True]), restriction)]
W = weights(leavers, pool[:, :2], h[:2])
print(len(leavers), "leavers and", len(pool), "donors")

# %% [markdown]
# Many donors get almost no weight, so their total number flatters us. A fairer count is the number of **effective
# donors**, $1 / \sum_i W_i^2$, which survey statisticians call the effective sample size
# ([Kish 1965](../docs/bibliography.md#kish-1965)). It is 10 if ten donors share the weight equally, and 1 if one donor
# has it all.


# %%
def effective(W):
    return 1 / (W**2).sum(axis=1)


print(f"median {np.median(effective(W)):.1f}, least {effective(W).min():.1f}")

# %% [markdown]
# The median leaver has only about a tenth as many effective donors as donors, with a history of just two visits. With a
# longer one, fewer donors still are close at every visit, a problem known as the *curse of dimensionality*.
# [Notebook 5](05_theory_checks.ipynb) measures it.
#
# Equation 13 is a product of two matrices: the weights, and the donors' kernels along a grid of third values. It gives
# each leaver an estimated density.

# %%
x3, spacing = np.linspace(-6, 8, 281, retstep=True)


def density(h):
    kernels = norm.pdf(x3, pool[:, [2]], h[2])  # a row for each donor
    return weights(leavers, pool[:, :2], h[:2]) @ kernels


# %% [markdown]
# Because the data are simulated, we know each leaver's true density too. We measure the mismatch by the *total
# variation distance*, the share of the estimate's area that lies above the true curve. It is 0 for a perfect estimate
# and 1 for a hopeless one.

# %%
truth = population.law()
futures = [[x1, x2, value] for x1, x2 in leavers for value in x3]
true_density = truth.extrapolation_pdf(futures, "110").reshape(len(leavers), -1)


def mismatch(h):
    return 1 - np.minimum(density(h), true_density).sum(axis=1) * spacing


# %% [markdown]
# The figure shows a typical leaver, who is near the median in both mismatch and effective donors, and the one with the
# worst mismatch.


# %% tags=["hide-input"]
# Define the figure's two kinds of panel.
def plot_donors(ax, i, h):
    W = weights(leavers[[i]], pool[:, :2], h[:2])
    ax.plot(pool[:, 0], pool[:, 1], **points("observed", ms=1.5, label="donor"))
    ax.scatter(pool[:, 0], pool[:, 1], 900 * W[0], colour("kde"), alpha=0.5, lw=0)
    ax.plot([], [], **points("kde", ms=10, alpha=0.5, mew=0, label="weight, as area"))
    ax.plot(*leavers[i], "X", color="#CC3311", ms=9, mec="white", label="the patient")
    ax.set(title=f"{effective(W)[0]:.1f} effective donors", xlabel="X1", ylabel="X2", xmargin=0.1, ymargin=0.1)


def plot_density(ax, i, h):
    ax.plot(x3, true_density[i], **line("truth"))
    ax.plot(x3, density(h)[i], **line("kde", lw=2, label="estimate"))
    ax.set(title=f"The third visit: mismatch {mismatch(h)[i]:.2f}", xlabel="X3", ylabel="density")
    ax.set(xlim=x3[true_density[i].argmax()] + np.array([-3.5, 3.5]))


# %% tags=["hide-input"]
# Draw the figure.
ranks = pd.DataFrame([mismatch(h), effective(W)]).rank(axis=1, pct=True)
typical, worst = ((ranks - 0.5) ** 2).sum().argmin(), mismatch(h).argmax()
fig, axes = plt.subplots(2, 2, figsize=(8.5, 6))
axes[0, 0].sharex(axes[1, 0])
axes[0, 0].sharey(axes[1, 0])
for (left, right), name, i in zip(axes, ["A typical", "The worst"], [typical, worst], strict=True):
    parts = (W[i] * norm.pdf(x3[:, None], pool[:, 2], h[2]))[:, W[i] >= min(0.01, W[i].max())]
    plot_donors(left, i, h)
    right.plot(x3, parts, color="0.6", lw=0.7, label="one donor's weighted kernel")
    plot_density(right, i, h)
    left.set(title=f"{name} patient: {left.get_title()}")
key(fig, 3)
out.figure(fig, "donor_weights", "Two patients' weighted donors, and the densities that they give.")

# %% [markdown]
# On the left, the weight goes to the donors who lie near the cross. On the right, their weighted kernels add up to the
# estimate. When only a few donors count, a single odd one makes a bump of its own.
#
# ## How do we draw a missing value?
#
# To draw from a weighted sum of densities such as equation 13, we first pick one of its terms, and then draw from that
# term. So we pick a donor $\ell$ with probability $W_\ell$, and add the kernel's noise to their value:
#
# $$x_s = X_{\ell s} + h_s Z, \qquad Z \sim N(0, 1).$$
#
# In the code, `multinomial` puts a single 1 in each row, at the donor who was picked, and `argmax` finds it.


# %%
def draw(W, values, h, rng):
    """One value for each row of weights (equation 13)."""
    picked = rng.multinomial(1, W).argmax(axis=1)
    return rng.normal(values[picked], h)


# %% [markdown]
# Here are three leavers, each with three draws of the visit that they missed. The draws differ, because patients with
# the same history differ too.

# %%
rng = np.random.default_rng(seed)
filled = pd.DataFrame(leavers, columns=["X1", "X2"])
for v in [1, 2, 3]:
    filled[f"X3, draw {v}"] = draw(W, pool[:, 2], h[2], rng)
filled.head(3).round(2)

# %% [markdown]
# ## What does the bandwidth change?
#
# A wider kernel would bring in more donors. Here is the typical patient again, with bandwidths of 0.3, 1 and 3 times
# Silverman's. Each panel has its own vertical scale.

# %% tags=["hide-input"]
# Draw the figure.
fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.1))
for ax, scale in zip(axes, [0.3, 1, 3], strict=True):
    scaled = scale * silverman(X)
    count = effective(weights(leavers, pool[:, :2], scaled[:2]))[typical]
    plot_density(ax, typical, scaled)
    ax.set(title=f"{scale} × Silverman\n{count:.1f} effective donors")
key(fig)
out.figure(fig, "bandwidths", "As the kernel widens, the estimate goes from spiky to too flat.")

# %% [markdown]
# A narrow kernel copies a few donors, with all their quirks. A wide one gives a smooth curve, but it listens to donors
# who are unlike the patient, and its own width spreads the curve too far.
#
# If you are running this notebook, the next cell gives you a slider that multiplies Silverman's bandwidths. On a static
# page, the three panels above stand in for it.


# %% tags=["hide-input"]
# Draw the figure whenever the slider moves.
def redraw(_change=None):
    figure, png = plt.Figure(figsize=(8.5, 3.2)), io.BytesIO()
    for ax, plot in zip(figure.subplots(1, 2), [plot_donors, plot_density], strict=True):
        plot(ax, typical, slider.value * silverman(X))
    figure.savefig(png, format="png")
    picture.value = png.getvalue()


slider = ipywidgets.FloatLogSlider(1, min=-1, max=1, step=0.05, description="scale", continuous_update=False)
picture = ipywidgets.Image(format="png", layout={"max_width": "100%"})
slider.observe(redraw, "value")
redraw()
ipywidgets.VBox([slider, picture])

# %% [markdown]
# One patient can be lucky at any bandwidth, so let us average over all the leavers. We follow their effective donors,
# their mismatch, and the mean that we predict for their third visit. The kernel's noise averages to zero, so that
# prediction is the donors' weighted mean.


# %%
def summary(h):
    W = weights(leavers, pool[:, :2], h[:2])
    return np.median(effective(W)), mismatch(h).mean(), (W @ pool[:, 2]).mean()


scales = pd.Index([0.25, 0.5, 1, 2, 4, 8], name="scale")
rows = [summary(scale * silverman(X)) for scale in scales]
trade = pd.DataFrame(rows, scales, ["effective_donors", "mismatch", "predicted_mean"])
out.table(trade, "trade_off")

# %% tags=["hide-input"]
# Draw the figure.
fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.1))
titles = ["median effective donors", "average mismatch", "predicted mean of X3"]
for ax, column, title in zip(axes, trade, titles, strict=True):
    ax.semilogx(trade[column], **look("kde", label="estimate"))
    ax.set(title=title, xlabel="bandwidth, × Silverman", xticks=[0.25, 1, 4], xticklabels=["1/4", "1", "4"])
    ax.minorticks_off()
ax.axhline((true_density @ x3).mean() * spacing, **line("truth"))
ax.axhline(pool[:, 2].mean(), **line("observed", label="plain mean of all donors"))
key(fig)
out.figure(fig, "trade_off", "Wider kernels give more effective donors, and more bias.")

# %% [markdown]
# The mismatch is least at one or two times Silverman's bandwidth. This is the trade between noise and **bias**, the
# kind of error that does not average away. As the kernel widens, the weights become equal, and every prediction ends at
# the plain mean of all donors. We are then back at the mistake with which the tour began. (With one sample, part of the
# distance from the truth on the right is the luck of the donors.)
#
# ## The same in the library
#
# `pmm.fit` does all of this in compiled code, which shares nothing with ours. Its bandwidths and weights should equal
# ours, and they do. For your own data, `model.diagnostics()` reports the effective donors.

# %%
model = pmm.fit(data, restriction, bandwidth_scale=bandwidth_scale)
library = np.array([model.donor_weights(i)[T == 3] for i in data.index[T == 2]])
same = pd.Series({"bandwidths": np.allclose(h, model.bandwidths), "weights": np.allclose(W, library)})
out.table(same.rename("same").rename_axis("quantity"), "agreement")
print(same.to_dict())

# %% [markdown]
# The library also has kernels for variables that are not numbers, and picks one from the type of each column. For
# categories, the kernel keeps the observed category with probability $h$ and spreads the rest evenly
# ([Aitchison and Aitken 1976](../docs/bibliography.md#aitchison-and-aitken-1976)). So there $h = 1$ means no smoothing,
# and brings back the `groupby` of notebook 1. For ordered grades, it gives a grade $k$ steps away $h^k / 2$ times the
# probability of the observed one ([Wang and van Ryzin 1981](../docs/bibliography.md#wang-and-van-ryzin-1981)).
#
# ## What is the estimated distribution?
#
# We can now assemble the paper's estimator. It keeps every observed value exactly as it is, and attaches the estimated
# extrapolation to each patient who has holes.
#
# The result is easiest to write as a distribution function, or **CDF**, which gives the probability of values at or
# below $x$:
#
# $$\hat F(x, r) = \frac1n \sum_{i \text{ with pattern } r} I(X_{i,r} \le x_r)\; \hat F(x_{\bar r} \mid X_{i,r}, r).
# \tag{10}$$
#
# The indicator $I$ is 1 if the patient's observed values are within their bounds, and 0 if not. The last factor is the
# estimated chance that the missing values are within theirs. `model.cdf` computes this for one pattern, or summed
# over all. The figure shows it for X2, which pattern 110 has and pattern 100 lacks.

# %% tags=["hide-input"]
# Draw the figure. A bound of infinity leaves a variable free.
x2 = np.linspace(-2.5, 3.5, 401)
bounds = [[np.inf, value, np.inf] for value in x2]
panels = {"110": "pattern 110: X2 observed", "100": "pattern 100: X2 missing", None: "everybody"}
fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.1))
for ax, (pattern, title) in zip(axes, panels.items(), strict=True):
    ax.plot(x2, model.cdf(bounds, pattern), **line(restriction, lw=2, label=f"estimate under {restriction}"))
    ax.plot(x2[::20], truth.cdf(bounds[::20], pattern), **line("truth", lw=1.2))
    ax.set(title=title, xlabel="$x_2$")
ax.plot(x2, (X[T >= 2, 1] <= x2[:, None]).mean(axis=1), **line("observed", lw=1, label="observed only"))
axes[0].set(ylabel="probability")
key(fig)
out.figure(fig, "cdf", "The CDF is a staircase where X2 was observed, and smooth where it was missing.")

# %% [markdown]
# Where X2 was observed, the estimate is a staircase with one step for each patient. Where it was missing, the estimate
# is made of kernels and is smooth. Each pattern's curve levels off at that pattern's share of the sample, which differs
# by chance from the population's quarter. The grey curve ignores the dropouts, who have the higher values, so it lies
# to the left of the estimate.
#
# A staircase has no density. If we want one, we must smooth the observed values too, and multiply the surrogate by the
# extrapolation. This is `model.pdf`:
#
# $$\hat f(x, r) = \hat g(x_r, r)\; \hat f(x_{\bar r} \mid x_r, r). \tag{17}$$
#
# ## Does the estimate still fit the observed data?
#
# Notebook 1 praised restrictions for being *saturated*: they leave the observed-data law alone. We would like the same
# of an estimator. Ask it about something that was observed, and it should give back the sample's own answer.
#
# We test both estimators on the share of patients who have $X_1 \le x$ and left before visit 2, a share that we can
# simply count. In equation 17 the extrapolation integrates to one, which leaves the area of those patients' kernels
# below $x$.


# %%
def distances_from_count(size):
    two = population.sample(size, seed)[["X1", "X2"]]
    fitted = pmm.fit(two, bandwidth_scale=bandwidth_scale)
    first, h1 = two.X1[two.X2.isna()].to_numpy(), fitted.bandwidths.X1
    x1 = np.linspace(-5, 6, 111)
    counted = (first <= x1[:, None]).sum(axis=1) / size
    from_cdf = fitted.cdf([[bound, np.inf] for bound in x1], "10")
    from_pdf = norm.cdf(x1[:, None], first, h1).sum(axis=1) / size
    return h1, abs(from_cdf - counted).max(), abs(from_pdf - counted).max()


# %% [markdown]
# The table gives the bandwidth, and each estimator's largest distance from the count, at several sample `sizes`.

# %%
tried = pd.Index(course.listed(sizes, int), name="n")
saturation = pd.DataFrame(map(distances_from_count, tried), tried, ["h", "cdf", "pdf"])
out.table(saturation.round(4), "saturation")
saturation.round(4)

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
# each pattern, as [Little (1993)](../docs/bibliography.md#little-1993) did. `"local-linear"` and `"spline"` predict the
# next visit by regression, and [notebook 9](09_smoothing_bias.ipynb) shows when that is better.
#
# The setting `surrogate` chooses the one for our final estimate of the means.

# %%
final = pmm.fit(data, restriction, surrogate=surrogate, bandwidth_scale=bandwidth_scale)
means = pd.DataFrame({"estimate": final.estimate("mean", seed=seed), "observed": data.mean()})
means["restriction's value"] = population.law(restriction).mean()
means["truth"] = truth.mean()
out.table(means.rename_axis("variable"), "means")
means.round(2)

# %% [markdown]
# At the last visit, the observed values alone are about 0.4 too low, and the estimate makes up most of that. At visit 2
# it overshoots. One sample can be off in either direction, and [notebook 4](04_bootstrap.ipynb) measures by how much.
#
# ## Exercises
#
# The coursework that began in notebook 1 goes on with another kernel. The **Laplace kernel** has a sharper peak and
# longer tails than the normal one:
#
# $$K(x; X_i, h) = \frac{1}{2h} \exp\Big(-\frac{|x - X_i|}{h}\Big).$$

# %% [markdown] tags=["exercise"]
# **Exercise 1.** *Coursework, part 2: the weights.* Put the Laplace kernel into the product in equation 14, and write
# its weights. Your function takes and returns arrays of the same shapes as `weights` does.


# %% tags=["starter"]
def my_weights(history, donor_histories, h):
    return None


# %% tags=["check"]
toy = np.array([[0, 1], [2, 0.5]]), np.array([[1, 1], [0.5, 2], [3, -1]]), np.array([0.8, 2])
hint = "Multiply one kernel for each visit, each with its own bandwidth. Every row must add up to one."
form = {lambda W: np.shape(W) != (2, 3): "Return a row for each history and a column for each donor."}
check(1, lambda: my_weights(*toy), sealed("01110924", digits=3), hint, explain=form)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** *Coursework, part 3: a draw.* Write a function that draws from equation 13 when $K$ is the Laplace
# kernel. Like `draw`, it is given the weights, and returns one value for each of their rows. Is $h$ still the standard
# deviation of the noise?


# %% tags=["starter"]
def my_draw(W, values, h, rng):
    return None


# %% tags=["check"]
def has_the_right_law(drawn):
    """Test the draws from the second row of weights against their CDF."""
    test = kstest(drawn[1::2], lambda x: laplace.cdf(x[:, None], [0, 9], 2) @ [0.8, 0.2])
    return len(drawn) == 20_000 and test.pvalue > 1e-6


toy = np.tile([[0.1, 0.9], [0.8, 0.2]], (10_000, 1)), np.array([0.0, 9.0]), 2.0
hint = "Pick a donor for each row by that row's weights. Which of rng's methods gives this noise?"
check(2, lambda: my_draw(*toy, np.random.default_rng(0)), has_the_right_law, hint)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Back with the normal kernel, write equation 10 for pattern 110, without the library. The argument `x`
# holds a bound for each of the three visits. You will need `leavers`, `pool`, `W` and `h`, and `norm.cdf` for the area
# of a kernel below a bound.


# %% tags=["starter"]
def cdf_110(x):
    return None


# %% tags=["check"]
places = np.array([[1, 1, 0.5], [0, 2, 1], [2, 0.5, -0.5]])
hint = "Sum over the leavers within the first two bounds. By what does equation 10 divide?"
check(3, lambda: [cdf_110(x) for x in places], model.cdf(places, "110"), hint, tolerance=1e-6)

# %% [markdown]
# ## Key points
#
# - A kernel spreads each observed value into a bump, and the bandwidth is the bump's width.
# - A missing value's estimated density is a weighted sum of the donors' kernels. Donors with a similar history weigh
#   more.
# - To draw from that density, pick a donor by weight and add the kernel's noise.
# - The effective donors are usually far fewer than the donors. Look at them before you trust a result.
# - Narrow kernels give noise. Wide kernels give bias, towards the plain mean of the donors.
# - The estimated CDF keeps the observed values as they are, and smooths only what is missing.
#
# [Notebook 3](03_monte_carlo.ipynb) puts `donors`, `weights` and `draw` in a loop, and so computes a mean or anything
# else from this estimate.

# %% [markdown] tags=["solutions"]
# ## Solutions
#
# Each solution runs inside a function, so its names are local and your own answers stay as they are.

# %% [markdown] tags=["solution"]
# **Solution 1.**
# The factors $1 / 2h$ are the same for all donors, so they cancel. The exponents add up, which gives the sum of the
# absolute distances. Its longer tails let this kernel listen to more donors at the same bandwidth.


# %% tags=["solution"]
# Solution 1
def solution_1():
    def my_weights(history, donor_histories, h):
        log_kernel = -abs((history[:, None, :] - donor_histories) / h).sum(axis=2)
        kernel = np.exp(log_kernel - log_kernel.max(axis=1, keepdims=True))
        return kernel / kernel.sum(axis=1, keepdims=True)

    for name, weigh in {"normal": weights, "Laplace": my_weights}.items():
        each = effective(weigh(leavers, pool[:, :2], h[:2]))
        print(f"{name}: a median of {np.median(each):.1f} effective donors")


solution_1()

# %% [markdown] tags=["solution"]
# **Solution 2.**
# Picking the donor is as before, and only the noise changes. Its standard deviation is $\sqrt2\,h$, so the same
# bandwidth smooths more than it did.


# %% tags=["solution"]
# Solution 2
def solution_2():
    def my_draw(W, values, h, rng):
        picked = rng.multinomial(1, W).argmax(axis=1)
        return rng.laplace(values[picked], h)

    noise = my_draw(np.ones((10_000, 1)), np.zeros(1), 1, np.random.default_rng(seed))
    print(f"with h = 1, the noise has a standard deviation of {noise.std():.1f}")


solution_2()

# %% [markdown] tags=["solution"]
# **Solution 3.**
# Only the leavers within the first two bounds count. Each adds the weighted area of the donors' kernels
# below the third. We divide by all $n$ patients, since this is the joint probability of the values and the pattern.


# %% tags=["solution"]
# Solution 3
def solution_3():
    def cdf_110(x):
        inside = (leavers <= x[:2]).all(axis=1)
        return (W[inside] @ norm.cdf(x[2], pool[:, 2], h[2])).sum() / n

    print(f"ours {cdf_110([1, 1, 0.5]):.4f}, the library's {model.cdf([1, 1, 0.5], '110'):.4f}")


solution_3()
