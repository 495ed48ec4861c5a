# %% [markdown]
# # 8. How wrong must MAR be before the conclusion changes?
#
# Most trials' primary analysis assumes that data are *missing at random* (MAR): patients who left would have gone on
# like those of the same arm and history who stayed. No data can check that. We can only move away from it, and see how
# far we get before the conclusion changes.
#
# **This notebook is our extension of [the paper](https://arxiv.org/abs/1904.11085)**, which varies the donors
# ([notebook 6](06_data_analysis.ipynb)) and has none of the methods below. They are familiar from parametric multiple
# imputation. Here they act on the paper's kernel estimator, and need no normal model.

# %% tags=["parameters"]
dataset = "auto"  # "antidepressant", "simulated", or "auto": the real trial where it can be had
draws = 100
replicates = 1000
seed = 0
output_dir = "../figures"

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pmmlib as pmm
from pmmlib.course import Output, plain_warnings, real_trial, say

plain_warnings()
weeks = [0, 1, 2, 4, 6]
trial = real_trial(dataset, "antidepressant", pmm.datasets.load_antidepressant)
simulated = trial is None
if simulated:
    two_arms = pmm.datasets.simulate_trial(seed=seed).query("arm != 'risperidone'")
    trial = two_arms[["arm", *weeks]].replace({"arm": {"haloperidol": "drug"}})
source = "the simulated trial" if simulated else "the real depression trial"
out = Output(output_dir, "08", simulated=simulated)

say(f"This run analyses {source}: {len(trial)} patients. The table counts those seen in each week.")
if simulated:
    say("Every table and figure below is simulated, on another scale, and says nothing about the real drug.")
trial.groupby("arm").count()

# %% [markdown]
# The real trial compares an antidepressant with a placebo (Goldstein et al. 2004). The DIA working group on missing
# data made it public, and the R package [rbmi](https://github.com/insightsengineering/rbmi) 1.5.2 (Apache-2.0) ships
# it. The outcome is the Hamilton depression score, HAMD-17, on which **lower is better**.
#
# Where it cannot be had, a simulated trial stands in, and the line above says so. Outputs always describe the run at
# hand. Paragraphs that start with **In the real trial** describe the real data at the default settings.
#
# ## What does MAR say?
#
# The effect is drug minus placebo in week 6, adjusted for baseline by ANCOVA. For dropout, MAR is the restriction AC:
# each missing score comes from a *donor* of the same arm who was seen that week and has a like history.


# %%
def analyse(restrictions="AC", **changes):
    plan = {"visits": weeks, "control": "placebo", "effect": "ancova", "progress": False}
    plan |= {"draws": draws, "replicates": replicates, "seed": seed}
    return pmm.treatment_effects(trial, restrictions=restrictions, **(plan | changes))


def week_6(effects, columns=("estimate", "se", "lower", "upper", "p_value")):
    return effects.summary().query("visit == 6").set_index("restriction")[list(columns)]


mar = analyse()
week_6(mar).round(3)

# %% [markdown]
# **In the real trial** a quarter of each arm is missing in week 6, all through dropout. Under MAR the drug lowers the
# score by 2.8 points, and the interval excludes zero. That is the conclusion to test.
#
# ## What if those who left the drug did worse?
#
# Add $\delta$ points to the drug arm's imputed scores. There are two ways to do so:
#
# - **added afterwards**: complete the data under MAR, then add $\delta$ to each imputed score;
# - **carried**: add $\delta$ as each score is drawn, so that the next draw starts from a worse history. The shifts pile
#   up for those who left early.
#
# The **tipping point** is the $\delta$ at which the interval first reaches zero. Every $\delta$ uses the same resamples
# and random numbers, so the curves are smooth.

# %%
spread = trial.groupby("arm")[6].std().mean()
step = round(spread / 8)  # the grids span about one standard deviation, whatever the scale
deltas = step * np.arange(0, 9, 2)
ways = {"added afterwards": False, "carried": True}
tipping = {way: pmm.tipping_point(mar, deltas, carry=carry, progress=False) for way, carry in ways.items()}

fig, axes = plt.subplots(1, 2, figsize=(8.5, 3.5), sharey=True)
for ax, (way, found) in zip(axes, tipping.items(), strict=True):
    found.plot(ax)
    ax.set(title=f"δ {way}", xlabel="δ in the drug arm", ylabel="")
    ax.get_legend().set_loc("lower right")
axes[0].set(ylabel="drug − placebo in week 6")
out.figure(fig, "delta")
curves = {way: found.to_frame().set_index("delta") for way, found in tipping.items()}
out.table(pd.concat(curves, names=["way"]), "delta")

# %% [markdown]
# A $\delta$ added afterwards moves the effect by about $\delta$ times the share of the drug arm that is missing. The
# same slope turns the noise in an interval's end, from a finite number of replicates, into noise in the tipping point.

# %%
share = trial.loc[trial.arm == "drug", 6].isna().mean()
end_error = week_6(mar).se.item() * np.sqrt(0.025 * 0.975 / replicates) / stats.norm.pdf(1.96)
say(f"{share:.0%} of the drug arm is missing in week 6. That week's scores have a standard deviation of {spread:.1f}.")
say(f"With {replicates} replicates, that tipping point has a Monte Carlo standard error of {end_error / share:.1f}.")

# %% [markdown]
# **In the real trial** the conclusion tips at about 2 points: a little more if added afterwards, a little less if
# carried. That is about 0.3 standard deviations, and less than the effect itself. What tips is the *evidence*.
# The estimate still favours the drug at $\delta = 8$.
#
# ## What if MAR is wrong in both arms?
#
# Those who left the placebo may have done worse too. Give each arm its own $\delta$, added afterwards.

# %%
grid = step * np.arange(-4, 9, 2)
both = pmm.tipping_point(mar, deltas=grid, control_deltas=grid, progress=False)
out.table(both.to_frame(), "map")
fig = both.plot()
fig.axes[0].set(title="drug − placebo in week 6")
fig.axes[0].axline((0, 0), slope=1, color="k", ls=":", lw=1)
out.figure(fig, "map")

# %% [markdown]
# The thin lines are contours of the effect, the shading is where its interval excludes zero, and the dotted line is
# where both arms have the same $\delta$.
#
# **In the real trial** the border runs nearly parallel to the dotted line, because the arms lose like shares. So MAR
# may be badly wrong and do no harm, if it is equally wrong in both arms. What matters is the *difference* between the
# two shifts.
#
# ## What if we prefer worse donors?
#
# A shift can give scores that nobody had. A **tilt** $\lambda$ keeps to the donors, and favours those with a high score
# at the visit $s$ being drawn:
#
# $$W_i(\lambda) \propto W_i \, e^{\lambda X_{is}}.$$
#
# In the language of selection models, among patients with the same history, each further point multiplies the odds of
# having left by $e^\lambda$. We tilt the drug arm alone.

# %%
tilts = (np.linspace(0, 0.4, 5) / step).round(4)
tilted = pd.concat([week_6(analyse(tilt={"drug": tilt})) for tilt in tilts]).set_axis(pd.Index(tilts, name="tilt"))
out.table(tilted, "tilt")

fig, ax = plt.subplots(figsize=(6.4, 3.3))
ax.plot(tilts, tilted.estimate, label="effect")
ax.fill_between(tilts, tilted.lower, tilted.upper, alpha=0.2, lw=0, label="95% interval")
ax.axhline(0, color="grey", lw=0.8)
tipping_tilt = np.interp(0, tilted.upper.cummax(), tilts) if tilted.upper.max() >= 0 else None
if tipping_tilt is not None:
    ax.axvline(tipping_tilt, color="C1", ls="--", label=f"tipping point {tipping_tilt:.2f}")
ax.set(xlabel="tilt λ in the drug arm", ylabel="drug − placebo in week 6")
fig.legend(loc="outside lower center", ncols=3)
out.figure(fig, "tilt")

# %% [markdown]
# **In the real trial** the conclusion tips at $\lambda \approx 0.16$, where a score 5 points worse goes with a little
# over twice the odds of having left. The curve flattens, because a patient has only so many like donors to pick from.
#
# ## What if leaving means losing the drug?
#
# A $\delta$ or a tilt needs a number from outside the data. **Reference-based** restrictions need none: they take the
# donors for the drug arm's dropouts from the placebo arm. Let $g_j$ be the baseline-adjusted gap between the arms at
# visit $j$ under MAR, and $t$ the patient's last visit.
#
# | restriction | history matched to placebo donors | added to the draws | the benefit so far |
# | --- | --- | --- | --- |
# | CIR, copy increments in reference | $x_j - g_j$ | $g_t$ | is kept, but grows no more |
# | CR, copy reference | $x_j$ | nothing | fades, like a placebo patient's good spell |
# | J2R, jump to reference | $x_j - g_j$ | nothing | is lost at once |
#
# A trial may also know *why* each patient left, and choose a restriction for each reason. **These data hold no
# reasons, so the ones below are hypothetical**, made up to show the method. We say "no effect" if the last score seen
# was no better than the baseline, and "unrelated" otherwise. The first group jumps to reference, and the second is MAR.

# %%
improved = trial[weeks].ffill(axis=1)[6] < trial[0]
trial["reason"] = improved.map({True: "unrelated", False: "no effect"}).where(trial[6].isna())
by_reason = pmm.ByReason("reason", {"no effect": "J2R", "unrelated": "AC"}, name="by hypothetical reason")
pd.crosstab(trial.arm, trial.reason.rename("hypothetical reason"))

# %%
strategies = week_6(analyse(["AC", "CIR", "CR", "J2R", by_reason]))
out.table(strategies, "strategies")

fig, ax = plt.subplots(figsize=(7, 2.5))
ax.hlines(strategies.index, strategies.lower, strategies.upper, lw=2)
ax.plot(strategies.estimate, strategies.index, "o")
ax.axvline(0, color="grey", lw=0.8)
ax.set(xlabel="drug − placebo in week 6, with 95% interval", ylim=(4.6, -0.6))
out.figure(fig, "strategies")
strategies.round(3)

# %% [markdown]
# **The variance here is the frequentist one**: how much the estimate would vary over repeated trials. It *falls* under
# a reference-based restriction, because both arms then lean on the same placebo patients. Rubin's rules give a larger
# variance, close to that under MAR, so say which one your analysis plan means.
#
# **In the real trial** the effect shrinks by up to a quarter, most under J2R, and every interval still excludes zero.
# That owes something to the smaller variance: with AC's standard error, J2R's interval would end at about zero.
# The hypothetical reasons give a result between AC's and J2R's, as a mixture of the two should.
#
# ## Does this agree with established software?
#
# rbmi fits a normal model, so for a like comparison we swap the kernel for the Gaussian surrogate. Its vignette
# *Inference with Conditional Mean Imputation* (Noci, Wolbers and Gower-Page; version 1.5.2) reports J2R on this trial
# as 2.126 for placebo minus drug, with a frequentist standard error of 0.858. We take five times the draws, to keep our
# Monte Carlo error out of the comparison.

# %%
gaussian = week_6(analyse("J2R", surrogate="gaussian", draws=5 * draws), ["estimate", "se", "mc_error"])
rows = {"kernel": strategies.loc["J2R", ["estimate", "se"]], "Gaussian surrogate": gaussian.loc["J2R"]}
if simulated:
    say("rbmi's figure is for the real trial, so it is left out of this simulated run.")
else:
    rows["rbmi, as published"] = pd.Series({"estimate": -2.126, "se": 0.858})
comparison = pd.DataFrame(rows).T[["estimate", "se"]].rename_axis("J2R")
out.table(comparison, "gaussian")
say(f"The Gaussian estimate's Monte Carlo error is {gaussian.mc_error.item():.2f}.")
comparison.round(3)

# %% [markdown]
# **In the real trial** the Gaussian surrogate matches rbmi to about 0.01, in the effect and in its standard error. They
# need not agree exactly: rbmi shares one covariance matrix between the arms, and uses the jackknife. The kernel lands
# close by, so the normal model is not what drives this result.
#
# ## So how wrong must MAR be?

# %%
points = {f"δ {way}": found.delta for way, found in tipping.items()} | {"a tilt": tipping_tilt}
if week_6(mar).upper.item() >= 0:
    say(f"In {source}, the interval does not lie below zero even under MAR, so there is no benefit to overturn.")
else:
    say(f"In {source}, the interval for the drug's benefit reaches zero with:")
    for name, point in points.items():
        say(f"- {name}: " + ("no value on the grid" if point is None else f"{point:.2g}"))
    held = strategies.upper < 0
    say(f"It stays below zero under: {', '.join(held.index[held])}.")
    if not held.all():
        say(f"It does not under: {', '.join(held.index[~held])}.")

# %% [markdown]
# **In the real trial**, then, not very wrong. The benefit survives the loss of the drug at dropout, narrowly. It is no
# longer significant if those who left the drug were 2 to 3 points worse than MAR predicts, while those who left the
# placebo were not. Whether that is plausible is a clinical question, best settled before seeing the data.
#
# ## Exercises
#
# **Exercise 1.** Predict the effect with $\delta = 4$ added afterwards in the drug arm, from `mar` and `share` alone.
#
# <details><summary>Solution</summary>
#
# The arm's mean rises by $4 \times$ `share`. The adjustment for baseline changes that only a little.
#
# ```python
# shifted = week_6(analyse(delta={"drug": 4})).estimate.item()
# assert abs(shifted - (week_6(mar).estimate.item() + 4 * share)) < 0.1
# ```
# </details>
#
# **Exercise 2.** Shift only the week-4 scores. What happens to the week-6 effect, with and without `carry`?
#
# <details><summary>Solution</summary>
#
# Added afterwards, the shift never reaches week 6. Carried, it sends patients to donors who were worse in week 4, and
# most of those are worse in week 6 too.
#
# ```python
# after, carried = (week_6(analyse(delta={"drug": {4: 5}}, carry=carry)).estimate.item() for carry in (False, True))
# assert np.isclose(after, week_6(mar).estimate.item()) and carried > after
# ```
# </details>
#
# **Exercise 3.** A large enough $\delta$ gives any effect you like. Does a large enough tilt?
#
# <details><summary>Solution</summary>
#
# No. In the limit every draw comes from the worst donor, and the effect can go no further.
#
# ```python
# large, larger = (week_6(analyse(tilt={"drug": tilt}, replicates=2)).estimate.item() for tilt in (1e3, 1e4))
# assert abs(large - larger) < 0.01
# ```
# </details>
