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
# 2. fill in the second part by choosing *donors*, and write the function that chooses them;
# 3. see that the choices fit the data equally well, yet give different answers;
# 4. translate each choice into a statement about why patients leave;
# 5. extend the idea to patients who skip a visit and come back.
#
# This is section 2 of the paper ([Chen and Sadinle 2019](../docs/bibliography.md#chen-and-sadinle-2019)), and the
# equations carry the paper's numbers. The [notation page](../docs/notation.md) lists every symbol.
#
# Notebooks 1 to 4 build the paper's whole method in nine short functions, which are collected in
# [`textbook.py`](../pmmlib/textbook.py). This notebook builds the first of them. We mostly work with whole populations,
# as if we had unlimited data, so that sampling noise cannot distract us.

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
from pmmlib import populations
from pmmlib.course import Output, check, colour, key, line, look, notice, plain_warnings, points, sealed

# %%
notice(globals(), seed=0)
plain_warnings()
out = Output(output_dir, "01")  # saves the figures and tables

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

# %%
facts = pd.DataFrame(population.means, population.columns).T
facts.assign(share=population.shares).round(2)

# %% [markdown]
# Those who leave have higher values than those who stay, so the completers alone would mislead us. But one more fact
# works in our favour. Within a pattern, neighbouring visits have a correlation of 0.7. A patient who is high at one
# visit tends to be high at the next, so the values that we saw carry news of those that we did not.
#
# ## Which part is unknown?
#
# Write $r$ for a pattern, $x_r$ for the values that it leaves observed, and $x_{\bar r}$ for those that it hides. The
# **full-data law** describes the pattern together with all the values. By the usual rule of conditional probability,
# its density splits into two factors:
#
# $$f(x, r) = \underbrace{g(x_r, r)}_{\text{observed-data law}} \times
# \underbrace{f(x_{\bar r} \mid x_r, r)}_{\text{extrapolation}}. \tag{1}$$
#
# The first factor, the **observed-data law**, says how common each pattern is and what its observed values look like.
# With enough patients we could learn it as precisely as we wished. The letter $g$ always marks something that we can
# learn in this way.
#
# The second factor, the **extrapolation**, says what the hidden values look like, given the pattern and the observed
# values ([Daniels and Hogan 2008](../docs/bibliography.md#daniels-and-hogan-2008)). The data say nothing about it. We
# have never seen the second visit of a patient who came only once, and a million more patients would not show us one.
#
# Adding $f(x, r)$ over the patterns gives the law of the values alone, as a mixture of the patterns. Hence the name
# **pattern-mixture model** ([Little 1993](../docs/bibliography.md#little-1993)).
#
# ## Who lends what is missing?
#
# To go on, we need an assumption that builds the extrapolation out of things that we can learn. Such an assumption is
# called an identifying restriction, or just a **restriction**. Once it is made, the observed-data law fixes the
# full-data law, which is then said to be **identified**.
#
# Take a patient who was last seen at visit $t$. Write $x_{<s}$ for the **history** at visit $s$, the values at all the
# visits before it. The extrapolation is a product, with one factor for each missing visit:
#
# $$f(x_{>t} \mid x_{\le t},\ T = t) = \prod_{s = t + 1}^{d} f(x_s \mid x_{<s},\ T = t). \tag{2}$$
#
# So we can fill in one visit at a time. We assume that visit $s$ follows from the history just as it does among some
# **donors**, who really were seen at visit $s$:
#
# $$f(x_s \mid x_{<s},\ T = t) = g(x_s \mid x_{<s},\ T \in A_{ts}). \tag{3}$$
#
# This is the paper's Definition 1. The left side is what we want, and the right side can be learnt. The set $A_{ts}$
# names the donors by their own last visit, which must be $s$ or later. A restriction $A$ is nothing more than a choice
# of these sets, and four choices have names.
#
# | restriction | the donors were last seen at | so a dropout goes on like |
# | --- | --- | --- |
# | **AC**, available cases | visit $s$ or any later one | everybody who is still in the trial |
# | **CC**, complete cases | the final visit, $d$ | those who stayed to the end |
# | **NC**, neighbouring cases | visit $s$ exactly | those who are about to leave too |
# | **kNC**, such as 1NC | visits $s$ to $s + k$ | those who will leave within $k$ more visits |
#
# CC is due to [Little (1993)](../docs/bibliography.md#little-1993), AC to
# [Molenberghs et al. (1998)](../docs/bibliography.md#molenberghs-et-al-1998) and NC to
# [Thijs et al. (2002)](../docs/bibliography.md#thijs-et-al-2002). The paper adds kNC, which leads from NC to AC as $k$
# grows.
#
# Here is that table as code. `observed` has a row for each patient, with True where a value was seen. `needed` marks
# the visits up to $s$, all of which a donor must have. A donor who was last seen at visit $s + k$ has $k$ visits more
# than those.


# %%
def donors(observed, needed, restriction):
    """True for each patient who donates (equations 3 and 5)."""
    available = np.all(observed[:, needed], axis=1)
    if restriction == "AC":
        return available
    if restriction == "CC":
        return np.all(observed, axis=1)
    k = restriction.removesuffix("NC") or "0"  # NC is 0NC.
    if restriction.endswith("NC") and k.isdigit():
        return available & (observed[:, ~needed].sum(axis=1) <= int(k))
    raise ValueError(f"Unknown restriction {restriction!r}. Use 'CC', 'AC', 'NC' or a kNC such as '3NC'.")


# %% [markdown]
# The restrictions differ more in a longer trial, so we try the function on five visits. Take five patients, last seen
# at visits 1 to 5. Which of them lend visit 3 under 1NC?

# %%
visits = np.arange(1, 6)
observed = visits <= visits[:, None]  # a row for each patient
visits[donors(observed, visits <= 3, "1NC")]

# %% [markdown]
# The figure asks the same question of every visit and every restriction.

# %% tags=["hide-input"]
# Draw the figure.
fig, axes = plt.subplots(1, 4, figsize=(8.5, 2.7), sharey=True)
for ax, name in zip(axes, ["CC", "AC", "1NC", "NC"], strict=True):
    for s in visits[1:]:
        for T, asked in zip(visits[s - 1 :], donors(observed, visits <= s, name)[s - 1 :], strict=True):
            ax.plot(T, s, **points(name, ms=11, mfc=colour(name) if asked else "white"))
    ax.set(title=name, xlabel="donor's last visit, T", xticks=visits[1:], xlim=(1.5, 5.5))
axes[0].set(ylabel="visit to fill in, s", yticks=visits[1:], ylim=(5.5, 1.5))
fig.supxlabel("filled: donates;  open: has the value, but is not asked", size="medium")
out.figure(fig, "donor_times", "Who donates each of visits 2 to 5 under each restriction.")

# %% [markdown]
# Read each panel row by row. To fill in visit 2, CC asks only those last seen at visit 5, AC asks all four groups, and
# NC asks only those last seen at visit 2. The lower left is empty because nobody can lend a visit that they missed. In
# the bottom row the restrictions agree, since only completers have the final visit.
#
# ## Definition 1 by counting
#
# When the values are yes (1) and no (0), each side of equation 3 is a share that we can count. Take 384 patients who
# answer a question at three visits. This many give each of the eight possible sequences of answers:

# %%
sequences = product([0, 1], repeat=3)
counts = dict(zip(sequences, [96, 32, 16, 48, 32, 16, 32, 112], strict=True))

# %% [markdown]
# Before visits 2 and 3, an exact share of them leave, so there is no sampling error. That share may depend on the
# answer just given and on the coming one. As the makers of this trial, we keep every answer in the table, beside the
# patient's last visit. An analyst would see only the answers up to that visit.


# %%
def trial(leaving):
    rows = []
    for (x1, x2, x3), count in counts.items():
        early = round(count * leaving(x1, x2))
        late = round((count - early) * leaving(x2, x3))
        for T, patients in {1: early, 2: late, 3: count - early - late}.items():
            rows += [(x1, x2, x3, T)] * patients
    return pd.DataFrame(rows, columns=["X1", "X2", "X3", "last_visit"])


# %% [markdown]
# Equation 3 is now one `groupby`. Keep the patients whose last visit is among some `times`, group them by their
# history, and take the share who say yes at visit $s$.


# %%
def chance_of_yes(table, s, times):
    history = [f"X{j}" for j in range(1, s)]
    return table[table.last_visit.isin(times)].groupby(history)[f"X{s}"].mean()


# %% [markdown]
# Let half of those who have just said yes leave, and a quarter of those who have just said no. Leaving depends only on
# what was seen, so these data are missing at random (MAR). We ask about visit 2 of those who came once. With their own
# time, $T = 1$, the function gives the hidden left side of equation 3. With the donors' times, it gives the right side.

# %%
at_random = trial(lambda given, coming: 1 / 2 if given else 1 / 4)
groups = {"hidden truth": [1], "AC": [2, 3], "CC": [3], "NC": [2]}
sides = pd.DataFrame({name: chance_of_yes(at_random, 2, T) for name, T in groups.items()})
out.table(sides, "yes_no")
sides.round(3)

# %% [markdown]
# For both histories, AC's donors give exactly the hidden truth, and the others do not. We will see below why AC suits
# data that are missing at random. Notice, though, that we could check it only by looking at answers that no analyst
# has.
#
# ## Can the data choose among restrictions?
#
# Return to the normal population. `population.law()` is its true full-data law. Given the name of a restriction, it
# forgets the hidden values and rebuilds them by equations 2 and 3. The result is what an analyst with unlimited data
# would conclude. The figure shows what each law says about the patients who came only once.

# %%
truth = population.law()
laws = {name: population.law(name) for name in ["CC", "AC", "NC"]}

# %% tags=["hide-input"]
# Draw the figure.
grid, step = np.linspace(-6, 7, 66, retstep=True)
cube = np.stack(np.meshgrid(grid, grid, grid, indexing="ij"), axis=-1).reshape(-1, 3)
fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.1), sharey=True)
for offset, (name, law) in enumerate({**laws, "truth": truth}.items()):
    joint = law.pdf(cube, "100").reshape(66, 66, 66) / population.shares["100"]
    style = line(name, lw=1.2) if law is truth else look(name, lw=2, ms=5, markevery=(2 * offset, 6))
    for j, ax in enumerate(axes):
        ax.plot(grid, joint.sum(axis=tuple({0, 1, 2} - {j})) * step**2, **style)
        ax.set(title="missing" if j else "observed", xlabel=f"X{j + 1}", xlim=(-3, 4.5))
axes[0].set(ylabel="density within pattern 100")
key(fig)
out.figure(fig, "one_observed_law", "The laws agree at the observed visit, but not at the missing ones.")

# %% [markdown]
# In the left panel all four curves coincide. The same holds for every observed value in every pattern, so all four laws
# would produce exactly the same kind of data. No test could tell them apart. Yet they disagree about the missing
# visits, and so about the means of the whole population:

# %%
means = pd.DataFrame({name: law.mean() for name, law in {"truth": truth, **laws}.items()})
out.table(means, "means")
means.round(3)

# %% [markdown]
# NC gives the truth here, because we built the population that way. Nobody holding its data could know that, and in
# another population CC or AC would be the right one.
#
# A restriction that leaves the observed-data law untouched is called **saturated**
# ([Robins 1997](../docs/bibliography.md#robins-1997)), and all donor restrictions are. This is what makes them good for
# a **sensitivity analysis**, in which we repeat the analysis under several assumptions. When two answers differ, the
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
versions = {"truth": truth, "restriction's value": laws["AC"], "smoothed target": blurred}
targets = pd.Series({name: law.mean().X3 for name, law in versions.items()}, name="mean")
out.table(targets.rename_axis("target"), "targets")

# %% tags=["hide-input"]
# Draw the figure.
fig, ax = plt.subplots(figsize=(7.5, 2.3))
for (name, value), symbol in zip(targets.items(), [r"\theta_0", r"\theta_A", r"\bar\theta_A"], strict=True):
    ax.plot(value, 0, **points(name, ms=12))
    ax.text(value, -0.2, f"{name}\n${symbol} = {value:.3f}$", ha="center", va="top")
causes = ["the restriction is wrong:\nno data can close this gap", "the model blurs:\nmore data can close this gap"]
for start, end, cause in zip(targets, targets[1:], causes, strict=False):
    ax.annotate("", (end, 0), (start, 0), arrowprops={"arrowstyle": "->", "shrinkA": 10, "shrinkB": 10})
    ax.text((start + end) / 2, 0.2, cause, ha="center", color="0.3")
ax.set(xlabel="mean of X3", xmargin=0.15, ylim=(-0.9, 0.8), yticks=[])
ax.spines["left"].set_visible(False)
out.figure(fig, "three_parameters", "The truth, the restriction's value and the smoothed target on one axis.")

# %% [markdown]
# This is the message of the paper's Figure 1. The first gap is the price of a wrong assumption, and only knowledge from
# outside the data can reduce it. The second is the price of the model. A rigid model, such as one that insists on
# normal laws, may keep that gap for ever. The paper's model is *nonparametric*: it assumes no shape, and it blurs less
# as the sample grows, so the second gap closes in the end.
#
# ## What does a restriction say about why people leave?
#
# The tour sorted missing data by the reason for leaving. A **selection model** starts there: it describes all the
# values, and then the chance of leaving given them. Under MAR that chance is **ignorable**, since a likelihood analysis
# need not model it, provided that the two parts share no parameters. A restriction speaks of donors instead, and Bayes'
# rule connects the two views. Definition 1 holds exactly when the odds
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
x2 = np.linspace(-2, 2, 21)
plane = np.array(list(product([0], x2, grid)))
rivals = {"completers": ["111"], "all seen at visit 2": ["110", "111"], "those last seen at visit 2": ["110"]}
fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.2), sharey=True)
for name, law in laws.items():
    density = {r: law.pdf(plane, r).reshape(len(x2), -1).sum(axis=1) for r in population.shares}
    for ax, (group, members) in zip(axes, rivals.items(), strict=True):
        ax.semilogy(x2, density["100"] / sum(density[r] for r in members), **look(name, ms=5, markevery=4))
        ax.set(title=f"against {group}", xlabel="second value, $x_2$")
axes[0].set(ylabel="odds of leaving after visit 1")
key(fig)
out.figure(fig, "selection_odds", "Each law's odds of leaving are flat only against its own donors.")

# %% [markdown]
# Each law is flat against its own donors, and only against them. Two of the panels connect to older ideas.
#
# In the middle panel the rivals are all those who stayed. So under AC, the choice between leaving and staying does not
# depend on the value that would have come next. That is missing at random, and for monotone data **AC is the same
# assumption as MAR** ([Molenberghs et al. 1998](../docs/bibliography.md#molenberghs-et-al-1998)). This is why AC was
# exact in the yes/no trial. Under CC and NC the curves in that panel slope, so both describe data that are missing
# *not* at random.
#
# The right panel compares two patterns that differ only in whether visit 2 was seen. Under NC, the value at that visit
# does not help to tell them apart. This is the assumption of *itemwise conditionally independent nonresponse*
# ([Sadinle and Reiter 2017](../docs/bibliography.md#sadinle-and-reiter-2017)): whether a value is missing is unrelated
# to that value, once we know all the other values and which of them are missing. For monotone data it is the same as NC
# (the paper's Example 3).
#
# ## What if patients skip visits?
#
# *If your data have only dropout, you can go straight to the exercises.*
#
# When patients miss a visit and come back, the data are **nonmonotone**, and the holes have no natural order. So we
# choose an order, and again fill one hole at a time. Each step *needs* the variable $j$ that is being filled in, and
# all those that are known so far. Any pattern that has all of these could donate, and the restriction picks a set $A$
# of them (Definition 2):
#
# $$f(x_j \mid x_{\text{known}},\ R = r) = g(x_j \mid x_{\text{known}},\ R \in A). \tag{5}$$
#
# Here $R$ is a patient's pattern. AC takes all the patterns that could donate, and CC only the complete one. NC takes
# the pattern that has the needed variables and no others, while kNC allows up to $k$ others. Our function `donors` does
# exactly this already, because it never relied on the needed variables coming first. Let us give it all 16 patterns of
# four variables.

# %%
patterns = np.array(list(product("01", repeat=4)))


def donor_patterns(needed, restriction):
    asked = donors(patterns == "1", np.array(list(needed)) == "1", restriction)
    return " ".join("".join(marks) for marks in patterns[asked])


# %% [markdown]
# The paper's example is a patient with the pattern 0100, whose holes are filled in the order X4, X3, X1. The first step
# knows X2 and fills in X4, so it needs 0101. Then X4 counts as known, so the second step needs 0111 and the third needs
# 1111. Notice how the choice of donors narrows as the history grows.

# %%
steps = pd.DataFrame({"needs": {"X4": "0101", "X3": "0111", "X1": "1111"}})
for name in ["AC", "1NC", "NC", "CC"]:
    steps[name] = [donor_patterns(needed, name) for needed in steps.needs]
steps

# %% [markdown]
# ### Does the order matter?
#
# Another order would call on other donors, so it might give another answer. Here is a population with three variables
# and six patterns. We fill in its holes forwards and backwards, and compare the means of X2.

# %%
skipping = populations.nonmonotone()
orders = {"forwards": ["X1", "X2", "X3"], "backwards": ["X3", "X2", "X1"]}
by_order = pd.DataFrame(index=pd.Index(orders, name="order"))
for name in ["CC", "AC"]:
    by_order[name] = [skipping.law(name, order=way).mean().X2 for way in orders.values()]
out.table(by_order, "orders")
by_order.round(3)

# %% [markdown]
# Under CC the order makes no difference. The donors are the same at every step, so the steps multiply out to the
# completers' joint law. Under AC the two answers differ. **The order is part of the assumption**, and a report should
# state it.
#
# The odds show what has changed (Remark 3). Take pattern 100. Going backwards, the first step fills in X3 from the
# donors 101 and 111. That assumes that, given X1, the value of X3 does not help to tell pattern 100 from those donors.
# Going forwards, no step makes this assumption.
#
# ### Must we choose just one?
#
# We may also hedge. The library's `Mixture` tosses a coin between restrictions at each step (Remark 2), and `Orders`
# averages over several orders (Remark 4). Such blends are still saturated, but they lose the simple reading in terms of
# odds. Here we try both on a sample of 1,000 patients, and estimate the mean of X2. The next two notebooks show how
# such an estimate is made.

# %%
sample = skipping.sample(1000, seed)
models = {
    "CC": pmm.fit(sample, "CC"),
    "half CC, half AC": pmm.fit(sample, pmm.Mixture({"CC": 0.5, "AC": 0.5})),
    "AC, forwards": pmm.fit(sample, "AC"),
    "AC, both orders": pmm.fit(sample, "AC", order=pmm.Orders(list(orders.values()))),
    "AC, backwards": pmm.fit(sample, "AC", order=orders["backwards"]),
}
blends = pd.DataFrame({name: model.estimate("mean", seed=seed) for name, model in models.items()})
out.table(blends.T.rename_axis("restriction"), "blends")
blends.loc[["X2"]].round(3)

# %% [markdown]
# Each blend lies between its two neighbours. You can also give the library donor sets of your own, through
# `pmm.DonorTimes` and `pmm.DonorPatterns`.
#
# ## Exercises
#
# Write each answer in the cell under its question, and run the check that follows.
#
# The first exercise starts a piece of **coursework** in six parts, which runs through notebooks 1 to 4. You will build
# your own version of the method, with another restriction, another kernel and another interval, and then find out by
# simulation whether it works. Each part is checked by itself, so you can go on if one defeats you. Keep your functions
# for the last part.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** *Coursework, part 1: the donors.* None of the named restrictions depends on $t$, but Definition 1
# allows it. Suppose that patients leave during a bad spell, which soon passes. We might then fill in the *first* missed
# visit under NC, and every later one under AC.
#
# Write this restriction. `T` is an array of all the patients' last visits, `t` is the dropout's last visit, and `s` is
# the visit to fill in. Visits count from 1. Return an array with True for each donor and False for everybody else.


# %% tags=["starter"]
def my_donors(T, t, s):
    return None


# %% tags=["check"]
T = np.array([3, 1, 5, 2, 4, 3])
cases = [(1, 2), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4), (3, 5)]
hint = "For which s is the visit the first one missed? Who donates then, and who otherwise?"
form = {lambda found: len(found[0]) != len(T): "Return one True or False for each item of T."}
check(1, lambda: [my_donors(T, t, s) for t, s in cases], sealed("19ca97b5"), hint, explain=form)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** In the yes/no trial, let leaving depend on the *coming* answer: half of those about to say yes leave,
# and a quarter of the others. In truth, a share of 0.54 say yes at visit 3. What share does AC give? Guess whether it
# is too high or too low, and then compute it with `trial`, `chance_of_yes` and equation 2.

# %% tags=["starter"]
ac_share = None

# %% tags=["check"]
hint = "Multiply the chances of X1, of X2 given X1, and of a yes given both. Then add over the histories."
check(2, ac_share, sealed("6d49251b", digits=2), hint)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** A trial has eight visits and only dropout, and everybody is seen at the first visit. What is the
# smallest $k$ for which kNC is the same as AC? Reason it out, and confirm it with `donors`.

# %% tags=["starter"]
smallest_k = None

# %% tags=["check"]
hint = "Which missing visit has the most groups of possible donors?"
form = {lambda k: isinstance(k, str): "Give k alone, as a number."}
check(3, smallest_k, sealed("e7f6c011"), hint, explain=form)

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

# %% [markdown] tags=["solutions"]
# ## Solutions
#
# Each solution runs inside a function, so its names are local and your own answers stay as they are.

# %% [markdown] tags=["solution"]
# **Solution 1.**
# The first missed visit is $s = t + 1$. So $A_{ts}$ holds $s$ alone for that visit, and $s, \dots, d$ for later ones.


# %% tags=["solution"]
# Solution 1
def solution_1():
    def my_donors(T, t, s):
        return T == s if s == t + 1 else T >= s

    for s in [2, 3, 4, 5]:
        print(f"t = 1, s = {s}: donors last seen at", visits[my_donors(visits, 1, s)])


solution_1()

# %% [markdown] tags=["solution"]
# **Solution 2.**
# If a coming yes makes patients leave, those who stay show too few of them. AC copies those who stay, so its share is
# too low. These data are missing not at random. Under AC every patient's visit follows the same donors, so one product
# serves for everybody.


# %% tags=["solution"]
# Solution 2
def solution_2():
    table = trial(lambda given, coming: 1 / 2 if coming else 1 / 4)
    first = table.X1.value_counts(normalize=True)
    second, third = chance_of_yes(table, 2, [2, 3]), chance_of_yes(table, 3, [3])
    ac_share = (first * (second * third[:, 1] + (1 - second) * third[:, 0])).sum()
    print(f"AC {ac_share:.3f}, truth {table.X3.mean():.3f}")


solution_2()

# %% [markdown] tags=["solution"]
# **Solution 3.**
# The earliest visit that can be missing is $s = 2$. Under AC its donors reach to $T = 8$, so we need
# $2 + k \ge 8$. In general, kNC becomes AC at $k = d - 2$.


# %% tags=["solution"]
# Solution 3
def solution_3():
    smallest_k = 8 - 2
    seen, needed = np.tri(8, dtype=bool), np.arange(8) < 2
    for name in [f"{smallest_k - 1}NC", f"{smallest_k}NC", "AC"]:
        print(name, "has", donors(seen, needed, name).sum(), "groups of donors for visit 2")


solution_3()
