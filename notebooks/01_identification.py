# %% [markdown]
# # 1. What can data with holes tell us?
#
# A trial measures each patient at three visits, and half the patients stop coming. What is the mean at the last visit?
# The [tour](00_tour.ipynb) hinted that no amount of data can settle this. Here we find out exactly which part of the
# problem the data answer, and which part we must assume.
#
# We will:
#
# 1. split the distribution of the data into a part that can be learnt and a part that cannot;
# 2. fill in the second part by choosing *donors*, in the ways called CC, AC and NC;
# 3. see that these choices fit the data equally well, yet give different answers;
# 4. translate each choice into a statement about why patients leave;
# 5. extend the idea to patients who skip a visit and come back.
#
# This is section 2 of the paper ([Chen and Sadinle 2019](../docs/bibliography.md)). We mostly work with whole
# populations, as if we had unlimited data, so that sampling noise cannot distract us. The
# [notation page](../docs/notation.md) lists every symbol.

# %% tags=["parameters"]
seed = 0
output_dir = "../figures"

# %% tags=["hide-input"]
# Import the packages.
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pmmlib as pmm
from pmmlib import populations, textbook
from pmmlib.course import Output, check, colour, key, line, look, plain_warnings, points, prose, sealed

plain_warnings()
out = Output(output_dir, "01")

# %% [markdown]
# ## The words we need
#
# Each patient has $d$ values, $X_1, \dots, X_d$, one for each visit. Here $d = 3$. The values exist whether or not the
# patient turns up to have them measured. Let us draw a few patients from a simulated population.

# %%
population = populations.monotone()
population.sample(6, seed).round(2)

# %% [markdown]
# A patient's **pattern** has a 1 for each value that was observed and a 0 for each that is missing. So a completer has
# the pattern 111, and a patient who came only once has 100.
#
# In this population nobody returns after missing a visit. Such data are called **monotone**, and their patterns can be
# described by one number: the last visit attended, $T$. The patterns 100, 110 and 111 have $T = 1$, $2$ and $3$.
#
# **Law** is a short word for a probability distribution. We describe a law by its *density*, a curve that is high where
# values are common. Since we built this population, we know its law. Within each pattern the three values are normal,
# with a standard deviation of 1. Here are each pattern's true means, hidden values included, and its share of the
# patients.

# %% tags=["hide-input"]
# Make the table.
facts = pd.DataFrame(population.means, population.columns).T
facts.assign(share=population.shares).rename_axis("pattern").round(2)

# %% [markdown]
# Those who leave have higher values than those who stay, so the completers alone would mislead us. But one more fact
# works in our favour. Within a pattern, neighbouring visits have a correlation of 0.7. A patient who is high at one
# visit tends to be high at the next, so the values that we saw carry news of those that we did not. Without that
# correlation, a donor with a similar past would be no better than any other.
#
# ## Which part is unknown?
#
# Write $r$ for a pattern, $x_r$ for the values that it leaves observed, and $x_{\bar r}$ for those that it hides. The
# **full-data law** describes the pattern together with all the values. By the usual rule of conditional probability,
# its density splits into two factors:
#
# $$f(x, r) = \underbrace{g(x_r, r)}_{\text{observed-data law}} \times
# \underbrace{f(x_{\bar r} \mid x_r, r)}_{\text{extrapolation}}.$$
#
# The first factor, the **observed-data law**, says how common each pattern is and what its observed values look like.
# With enough patients we could learn it as precisely as we wished. The letter $g$ always marks something that we can
# learn in this way.
#
# The second factor, the **extrapolation**, says what the hidden values look like, given the pattern and the observed
# values ([Daniels and Hogan 2008](../docs/bibliography.md)). The data say nothing about it. We have never seen the
# second visit of a patient who came only once, and a million more patients would not show us one.
#
# Adding $f(x, r)$ over the patterns gives the law of the values alone, as a mixture of the patterns. Hence the name
# **pattern-mixture model** ([Little 1993](../docs/bibliography.md)).
#
# ## Who lends what is missing?
#
# To go on, we need an assumption that builds the extrapolation out of things that we can learn. Such an assumption is
# called an identifying restriction, or just a **restriction**. Once it is made, the observed-data law fixes the
# full-data law, which is then said to be **identified**.
#
# The paper's restrictions fill in the missing visits one at a time. Suppose that we have reached visit $s$ of a patient
# who was last seen at visit $t$. Write $x_{<s}$ for the **history**, the values at all visits before $s$. We assume
# that visit $s$ follows from the history just as it does among some **donors**, who really were seen at visit $s$:
#
# $$f(x_s \mid x_{<s},\ T = t) = g(x_s \mid x_{<s},\ T \in A_{ts}).$$
#
# This is the paper's Definition 1. The left side is what we want, and the right side can be learnt. The set $A_{ts}$
# names the donors by their own last visit, which must be $s$ or later. A restriction $A$ is nothing more than a choice
# of these sets, and four choices have names.
#
# | restriction | the donors were last seen at | so a dropout goes on like |
# | --- | --- | --- |
# | **CC**, complete cases | the final visit, $d$ | those who stayed to the end |
# | **AC**, available cases | visit $s$ or any later one | everybody who is still in the trial |
# | **NC**, neighbouring cases | visit $s$ exactly | those who are about to leave too |
# | **kNC**, such as 1NC | visits $s$ to $s + k$ | those who will leave within $k$ more visits |
#
# CC is due to [Little (1993)](../docs/bibliography.md), AC to [Molenberghs et al. (1998)](../docs/bibliography.md) and
# NC to [Thijs et al. (2002)](../docs/bibliography.md). The paper adds kNC, which leads from NC to AC as $k$ grows. The
# differences are easier to see in a longer trial, so the picture has five visits.

# %% tags=["hide-input"]
# Draw the figure.
d = 5
donor_times = {"CC": lambda s: [d], "AC": lambda s: range(s, d + 1), "1NC": lambda s: [s, s + 1], "NC": lambda s: [s]}

fig, axes = plt.subplots(1, 4, figsize=(8.5, 2.9), sharey=True)
for ax, (name, times) in zip(axes, donor_times.items(), strict=True):
    for s in range(2, d + 1):
        for T in range(s, d + 1):
            ax.plot(T, s, **points(name, ms=11, mfc=colour(name) if T in times(s) else "white", label=None))
    ax.set(title=name, xlabel="donor's last visit, T", xticks=range(2, d + 1), xlim=(1.5, d + 0.5))
axes[0].set(ylabel="visit to fill in, s", yticks=range(2, d + 1), ylim=(d + 0.5, 1.5))
for face, label in [("0.3", "filled: donates"), ("white", "open: has the value, but is not asked")]:
    ax.plot([], [], "o", ms=9, color="0.3", mfc=face, label=label)
key(fig)
out.figure(fig, "donor_times")

# %% [markdown]
# Read each panel row by row. To fill in visit 2, CC asks only those last seen at visit 5, AC asks all four groups, and
# NC asks only those last seen at visit 2. The lower left is empty because nobody can lend a visit that they missed. In
# the bottom row the restrictions agree, since only completers have the final visit.
#
# ## Can the data choose among restrictions?
#
# Return to three visits. `population.law()` is the true full-data law. Given the name of a restriction, it forgets the
# hidden values and rebuilds them from donors. The result is what an analyst with unlimited data would conclude.

# %%
truth = population.law()
laws = {
    "CC": population.law("CC"),
    "AC": population.law("AC"),
    "NC": population.law("NC"),
}

# %% [markdown]
# Let us see what each law says about the patients who came only once, visit by visit.

# %% tags=["hide-input"]
# Draw the figure.
grid, step = np.linspace(-6, 7, 66, retstep=True)
cube = np.stack(np.meshgrid(grid, grid, grid, indexing="ij"), axis=-1)


def density(law, pattern, keep):
    """f(x, pattern) on the grid, with the variables that are not in `keep` integrated out."""
    others = tuple({0, 1, 2} - set(keep))
    return law.pdf(cube.reshape(-1, 3), pattern).reshape(cube.shape[:3]).sum(axis=others) * step ** len(others)


share = population.shares["100"]
fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.1), sharey=True)
for j, ax in enumerate(axes):
    for offset, (name, law) in enumerate(laws.items()):
        ax.plot(grid, density(law, "100", [j]) / share, **look(name, lw=2, ms=5, markevery=(2 * offset, 6)))
    ax.plot(grid, density(truth, "100", [j]) / share, **line("truth", lw=1.2))
    ax.set(title="missing" if j else "observed", xlabel=f"X{j + 1}", xlim=(-3, 4.5))
axes[0].set(ylabel="density within pattern 100")
key(fig)
out.figure(fig, "one_observed_law")

# %% [markdown]
# In the left panel all four curves coincide. The same holds for every observed value in every pattern, so all four laws
# would produce exactly the same kind of data. No test could tell them apart. Yet they disagree about the missing
# visits, and so about the means of the whole population:

# %% tags=["hide-input"]
# Make the table.
means = pd.DataFrame({name: law.mean() for name, law in {"truth": truth, **laws}.items()})
out.table(means, "means")
means.round(3)

# %% [markdown]
# NC gives the truth here, because we built the population that way. Nobody holding its data could know that, and in
# another population CC or AC would be the right one.
#
# A restriction that leaves the observed-data law untouched is called **saturated**
# ([Robins 1997](../docs/bibliography.md)), and all donor restrictions are. This is what makes them good for a
# **sensitivity analysis**, in which we repeat the analysis under several assumptions. When two answers differ, the
# assumptions are the only reason. It is never that one model fits the data better.
#
# ## Three numbers that are easy to confuse
#
# Write $\theta$ for the number that we want, here the mean of X3. It comes in three versions.
#
# - The **truth**, $\theta_0$, is its value in the real population.
# - The **restriction's value**, $\theta_A$, is what the exact observed-data law gives under our restriction $A$.
# - The **smoothed target**, $\bar\theta_A$, is what we get if we first replace the observed-data law by a model of it.
#
# Why a model? With a finite sample, no donor has exactly a dropout's history, so we must also listen to donors who are
# merely close. That amounts to blurring every value with a little normal noise, whose standard deviation is called the
# *bandwidth*. Here are the three numbers for AC, with a bandwidth of 0.5.

# %%
blurred = population.law("AC", bandwidth=0.5)
targets = {
    "truth": truth.mean().X3,
    "restriction's value": laws["AC"].mean().X3,
    "smoothed target": blurred.mean().X3,
}

# %% tags=["hide-input"]
# Draw the figure.
symbols = [r"\theta_0", r"\theta_A", r"\bar\theta_A"]
values = list(targets.values())
causes = ["the restriction is wrong:\nno data can close this gap", "the model blurs:\nmore data can close this gap"]

fig, ax = plt.subplots(figsize=(7.5, 2.5))
for (name, value), symbol in zip(targets.items(), symbols, strict=True):
    ax.plot(value, 0, **points(name, ms=12))
    ax.text(value, -0.2, f"{name}\n${symbol} = {value:.3f}$", ha="center", va="top")
for start, end, cause in zip(values, values[1:], causes, strict=False):
    ax.annotate("", (end, 0), (start, 0), arrowprops={"arrowstyle": "->", "shrinkA": 10, "shrinkB": 10, "color": "0.4"})
    ax.text((start + end) / 2, 0.2, cause, ha="center", va="bottom", color="0.3")
ax.set(xlabel="mean of X3", xlim=(min(values) - 0.025, max(values) + 0.015), ylim=(-0.9, 0.9), yticks=[])
ax.spines["left"].set_visible(False)
out.figure(fig, "three_parameters")

# %% [markdown]
# This is the message of the paper's Figure 1. The first gap is the price of a wrong assumption, and only knowledge from
# outside the data can reduce it. The second is the price of the model. A rigid model, such as one that insists on
# normal laws, may keep that gap for ever. The paper's model is *nonparametric*: it assumes no shape, and it blurs less
# as the sample grows, so the second gap closes in the end.
#
# ## What does a restriction say about why people leave?
#
# The tour sorted missing data by the reason for leaving, while a restriction speaks of donors. Bayes' rule connects the
# two. Definition 1 holds exactly when the odds
#
# $$\frac{P(T = t \mid x_{<s},\ x_s)}{P(T \in A_{ts} \mid x_{<s},\ x_s)}$$
#
# do not depend on $x_s$ (Remark 1). Imagine a room that holds the dropouts and their donors, all with the same history.
# The restriction says that learning someone's value at visit $s$ would not help you to guess which group they are in.
#
# We can watch this happen. Take the patients whose first value is 0. Each panel shows the odds of leaving after visit 1
# against one possible group of donors, as the second value varies.

# %% tags=["hide-input"]
# Draw the figure.
zero, shown = np.abs(grid).argmin(), np.abs(grid) < 2.1
groups = {"completers": ["111"], "all seen at visit 2": ["110", "111"], "those last seen at visit 2": ["110"]}

fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.2), sharey=True)
for ax, (group, patterns) in zip(axes, groups.items(), strict=True):
    for name, law in laws.items():
        odds = density(law, "100", [0, 1]) / sum(density(law, r, [0, 1]) for r in patterns)
        ax.semilogy(grid[shown], odds[zero, shown], **look(name, ms=5, markevery=4))
    ax.set(title=f"against {group}", xlabel="second value, $x_2$")
axes[0].set(ylabel="odds of leaving after visit 1")
key(fig)
out.figure(fig, "selection_odds")

# %% [markdown]
# Each law is flat against its own donors, and only against them. Two of the panels connect to older ideas.
#
# In the middle panel the rivals are all those who stayed. So under AC, the choice between leaving and staying does not
# depend on the value that would have come next. That is missing at random, and for monotone data **AC is the same
# assumption as MAR** ([Molenberghs et al. 1998](../docs/bibliography.md)). Under CC and NC the curves in that panel
# slope, so both describe data that are missing *not* at random.
#
# The right panel compares two patterns that differ only in whether visit 2 was seen. Under NC, the value at that visit
# does not help to tell them apart. This is the assumption of *itemwise conditionally independent nonresponse* ([Sadinle
# and Reiter 2017](../docs/bibliography.md)): whether a value is missing is unrelated to that value, once we know all
# the other values and which of them are missing. For monotone data it is the same as NC (the paper's Example 3).
#
# ### A check by counting
#
# If AC is MAR, then AC should undo MAR dropout perfectly. We can test that with no sampling error at all. Take 384
# patients who answer yes (1) or no (0) at three visits. Before each later visit, exactly half of those who last said
# yes leave, and exactly a quarter of those who last said no. The folded function `hide` applies such a rule and returns
# the table with holes.

# %% tags=["hide-input"]
# Define the yes/no population, and the function hide.
paths = list(product([0, 1], repeat=3))
counts = 16 * np.array([6, 2, 1, 3, 2, 1, 2, 7])


def hide(share_leaving):
    """The patients' table, after the share share_leaving(last, coming) has left before each of visits 2 and 3."""
    rows = []
    for (first, second, third), count in zip(paths, counts, strict=True):
        early = round(count * share_leaving(first, second))
        late = round((count - early) * share_leaving(second, third))
        rows += [(first, None, None)] * early
        rows += [(first, second, None)] * late
        rows += [(first, second, third)] * (count - early - late)
    return pd.DataFrame(rows, columns=["X1", "X2", "X3"]).astype("category")


# %%
def at_random(last, coming):
    return 1 / 2 if last == 1 else 1 / 4


answers = hide(at_random)

# %% [markdown]
# Now we ask each restriction for the probability of each of the eight possible `paths` of answers. With yes and no,
# donors can match a history exactly, so we need no blurring. For such categories, `bandwidth=1` turns it off.

# %%
rebuilt = {"truth": counts / counts.sum()}
for name in ["AC", "CC", "NC"]:
    model = pmm.fit(answers, name, bandwidth=1)
    rebuilt[name] = model.pdf(paths)
pd.DataFrame(rebuilt, index=paths).round(3)

# %% [markdown]
# The AC column repeats the truth exactly. The CC and NC columns do not.
#
# ## What if patients skip visits?
#
# *If your data have only dropout, you can go straight to the exercises.*
#
# When patients miss a visit and come back, the data are **nonmonotone**, and the holes have no natural order. So we
# choose an order, and again fill one hole at a time. Each step *needs* the variable that is being filled in, and all
# those that are known so far. Any pattern that has all of these could donate, and the restriction picks among them
# (Definition 2).
#
# AC takes all such patterns, and CC only the complete one. NC takes the pattern that has the needed variables and no
# others, while kNC allows up to $k$ others. The function below lists the donors among all 16 patterns of four
# variables. It uses `textbook`, a one-page version of the method that is worth reading.

# %%
patterns = np.array(list(product("01", repeat=4)))


def donors(needed, restriction):
    needs = np.array(list(needed)) == "1"
    able = textbook.donors(patterns == "1", needs, restriction)
    return ["".join(marks) for marks in patterns[able]]


# %% [markdown]
# The paper's example is a patient with the pattern 0100, whose holes are filled in the order X4, X3, X1. The first step
# knows X2 and fills in X4, so it needs 0101.

# %%
donors("0101", "AC")

# %% [markdown]
# After that step X4 counts as known, so the second step needs 0111 and the third needs 1111. The table shows the donors
# of all three steps. Notice how the choice narrows as the history grows.

# %% tags=["hide-input"]
# Make the table.
steps = {"X4": "0101", "X3": "0111", "X1": "1111"}
table = {"needs": steps}
for name in ["AC", "1NC", "NC", "CC"]:
    table[name] = {variable: " ".join(donors(needed, name)) for variable, needed in steps.items()}
pd.DataFrame(table).rename_axis("filling in")

# %% [markdown]
# ### Does the order matter?
#
# Another order would call on other donors, so it might give another answer. Here is a population with three variables
# and six patterns. We fill in its holes forwards and backwards, and compare the means of X2.

# %%
skipping = populations.nonmonotone()
forwards = ["X1", "X2", "X3"]
backwards = ["X3", "X2", "X1"]
for name in ["CC", "AC"]:
    for order in [forwards, backwards]:
        mean = skipping.law(name, order=order).mean().X2
        print(name, order, f"{mean:.3f}")

# %% [markdown]
# Under CC the order makes no difference. The donors are the same at every step, so the steps multiply out to the
# completers' joint law. Under AC the two answers differ. **The order is part of the assumption**, and a report should
# state it.
#
# The odds show what has changed (Remark 3). Take pattern 100. Going backwards, the first step fills in X3 from the
# donors 101 and 111. That assumes that, given X1, the value of X3 does not help to tell pattern 100 from those donors.
# Going forwards, no step makes this assumption, and the figure shows that it fails.

# %% tags=["hide-input"]
# Draw the figure.
fig, ax = plt.subplots(figsize=(6, 3.1))
for way, order, face in [("forwards", forwards, "white"), ("backwards", backwards, colour("AC"))]:
    law = skipping.law("AC", order=order)
    odds = density(law, "100", [0, 2]) / (density(law, "101", [0, 2]) + density(law, "111", [0, 2]))
    ax.plot(grid[shown], odds[zero, shown], **look("AC", mfc=face, markevery=2, label=f"AC, {way}"))
ax.set(xlabel="third value, $x_3$, where $x_1 = 0$", ylabel="odds of pattern 100\nagainst 101 and 111", ylim=0)
key(fig)
out.figure(fig, "order_odds")

# %% [markdown]
# ### Must we choose just one?
#
# We may also hedge. `Mixture` tosses a coin between restrictions at each step (Remark 2), and `Orders` averages over
# several orders (Remark 4). Such blends are still saturated, but they lose the simple reading in terms of odds. Here we
# try both on a sample of 1,000 patients, and estimate the mean of X2.

# %%
sample = skipping.sample(1000, seed)
half_and_half = pmm.Mixture({"AC": 0.5, "CC": 0.5})
both_ways = pmm.Orders([forwards, backwards])
blends = {
    "half AC, half CC": pmm.fit(sample, half_and_half),
    "AC, both orders": pmm.fit(sample, "AC", order=both_ways),
}

# %% tags=["hide-input"]
# Put the result in words.
parts = {
    "CC": pmm.fit(sample, "CC"),
    "AC, forwards": pmm.fit(sample, "AC"),
    "AC, backwards": pmm.fit(sample, "AC", order=backwards),
}
found = {name: model.estimate(pmm.Mean("X2"), 100, seed).item() for name, model in (parts | blends).items()}
prose(
    f"""Going forwards, AC gives {found["AC, forwards"]:.3f} and CC gives {found["CC"]:.3f}. Their even mixture gives
    {found["half AC, half CC"]:.3f}. Going backwards, AC gives {found["AC, backwards"]:.3f}, and the average over both
    orders is {found["AC, both orders"]:.3f}. These come from a sample, so they differ a little from the population's
    values above."""
)

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A trial has six visits and only dropout, and everybody is seen at the first visit. What is the
# smallest $k$ for which kNC is the same as AC?

# %% tags=["starter"]
smallest_k = None

# %% [markdown] tags=["solution"]
# **Solution.**
# The earliest visit that can be missing is $s = 2$. Under AC its donors reach to $T = 6$, so we need
# $2 + k \ge 6$. In general, kNC becomes AC at $k = d - 2$.

# %% tags=["solution"]
# Solution
smallest_k = 6 - 2
print(f"{smallest_k}NC is AC")

# %% tags=["check"]
hint = "Which visit has the most groups of possible donors?"
check(1, smallest_k, sealed("4b227777"), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** In the yes/no population, let leaving depend on the *coming* answer: half of those about to say yes
# leave, and a quarter of the others. Will AC's probability of a yes at visit 3 be "too low" or "too high"? Reason it
# out first, and then compute it with `hide`.

# %% tags=["starter"]
ac_is = None  # "too low" or "too high"

# %% [markdown] tags=["solution"]
# **Solution.**
# If a coming yes makes patients leave, those who stay show too few of them. AC copies those who stay, so
# it is too low. These data are MNAR.


# %% tags=["solution"]
# Solution
def not_at_random(last, coming):
    return 1 / 2 if coming == 1 else 1 / 4


model = pmm.fit(hide(not_at_random), "AC", bandwidth=1)
ends_in_yes = np.array(paths)[:, 2]
print(f"AC {model.pdf(paths) @ ends_in_yes:.3f}")
print(f"truth {rebuilt['truth'] @ ends_in_yes:.3f}")
ac_is = "too low"

# %% tags=["check"]
hint = "Which answers are rarer among those who stay?"
check(2, ac_is, sealed("9bd1ba98"), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** You can give the library a restriction of your own, as `pmm.fit(data, pmm.DonorTimes(rule))`. The rule
# takes a dropout's last visit `t` and the visit to fill in, `s`. It returns the list $A_{ts}$ of the donors' last
# visits. Write the rule for NC.


# %% tags=["starter"]
def rule(t, s):
    return None


# %% [markdown] tags=["solution"]
# **Solution.**
# NC asks only those who were last seen at the visit being filled in, whenever the dropout left. For
# nonmonotone data, `pmm.DonorPatterns` takes a rule in the same way.


# %% tags=["solution"]
# Solution
def rule(t, s):
    return [s]


data = population.sample(300, seed)
for choice in [pmm.DonorTimes(rule), "NC"]:
    print(f"{pmm.fit(data, choice).pdf([0, 1, 1]):.5f}")

# %% tags=["check"]
cases = [(1, 2), (1, 4), (2, 3), (3, 5)]
hint = "Look at the right-hand panel of the first figure."
check(3, lambda: [rule(*c) for c in cases], sealed("a9c54f85"), hint)

# %% [markdown]
# ## Key points
#
# - The full-data law is the observed-data law times an extrapolation. Data teach us only the first.
# - A restriction supplies the extrapolation by naming donors: completers (CC), all who are available (AC), or those
#   about to leave (NC).
# - For monotone data, AC is the same as MAR.
# - All restrictions fit the observed data equally well. Choose by what you know of the trial, and report several.
# - Keep three numbers apart: the truth, the restriction's value and the smoothed target.
# - With skipped visits, the order of filling in is part of the assumption.
#
# So far we have had unlimited data. [Notebook 2](02_surrogate_kde.ipynb) makes do with a sample.
