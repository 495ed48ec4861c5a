"""Type-I error of 5% tests with few clusters, on null trials with dropout. Each trial is analysed by every method."""

import argparse
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import pmmlib as pmm

from .measure import show

VISITS = [0, 1, 2, 3]
METHODS = ("percentile", "basic", "normal")


class Design(NamedTuple):
    """The clusters' sizes in one arm. Spreads are standard deviations; a patient's own is 1."""

    sizes: list[int]
    spans_arms: bool
    cluster_spread: tuple[float, float] = (0.5, 0.5)  # In the control arm and in the treated arm.
    interaction: float = 0.0  # The spread of the treatment's effect from site to site.


EQUAL, UNEQUAL = [20] * 4, [5, 10, 20, 45]
DESIGNS = {
    "2 an arm": Design([20] * 2, False),
    "4 an arm": Design(EQUAL, False),
    "4 an arm, unequal": Design(UNEQUAL, False),
    "4 an arm, only one arm's clusters differ": Design(EQUAL, False, (0.0, 1.0)),
    "5 an arm": Design([20] * 5, False),
    "10 an arm, unequal": Design([3, 3, 4, 4, 5, 5, 10, 10, 20, 40], False),
    "4 sites": Design(EQUAL, True),
    "4 sites, interaction": Design(EQUAL, True, interaction=0.5),
    "4 sites, unequal, interaction": Design(UNEQUAL, True, interaction=0.5),
    "8 sites, unequal, interaction": Design([3, 3, 5, 5, 10, 10, 20, 40], True, interaction=0.5),
}


def clustered_trial(design: Design, seed: int) -> pd.DataFrame:
    """Two arms with no effect on average over clusters. A fifth of the patients leave at random."""
    rng, count = np.random.default_rng(seed), len(design.sizes)
    cluster, shared = np.repeat(np.arange(count), design.sizes), rng.normal(size=count)
    arms = []
    for treated, name in enumerate(["control", "treated"]):
        level = design.cluster_spread[treated] * (shared if design.spans_arms else rng.normal(size=count))
        y = level[cluster, None] + 0.8 * rng.normal(size=(len(cluster), 1)) + 0.6 * rng.normal(size=(len(cluster), 4))
        y[:, 1:] += treated * design.interaction * rng.normal(size=count)[cluster, None]
        y[:, 1:][np.logical_or.accumulate(rng.random((len(cluster), 3)) < 0.07, axis=1)] = np.nan
        labels = cluster if design.spans_arms else cluster + treated * count
        arms.append(pd.DataFrame(y, columns=VISITS).assign(arm=name, cluster=labels))
    return pd.concat(arms, ignore_index=True)


def rejections(design: Design, replicates: int, draws: int, seed: int) -> dict[str, bool]:
    """Whether each method rejects the true null, at the last visit but for the simultaneous intervals."""
    trial = clustered_trial(design, seed)
    effects = pmm.treatment_effects(
        trial, "arm", VISITS, "AC", replicates, draws, seed, 1, baseline=0, cluster="cluster"
    )
    low, high = np.quantile(effects.replicates.to_numpy()[:, -1], [0.025, 0.975])
    found = {"uncorrected": not low <= 0 <= high}
    found |= {method: effects.summary(method=method).p_value.iloc[-1] < 0.05 for method in METHODS}
    found["simultaneous"] = (effects.summary(simultaneous=True).p_value < 0.05).any()
    control = trial[trial.arm == "control"]
    mean = pmm.bootstrap(pmm.fit(control[VISITS]), pmm.Mean(3), replicates, draws, seed, 1, cluster=control.cluster)
    return found | {"one arm's mean": mean.p_values().item() < 0.05}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--replicates", type=int, default=199)
    parser.add_argument("--draws", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=100_000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pmm.DataWarning)
    rows = []
    for place, (name, design) in enumerate(DESIGNS.items()):
        first, run = options.first_seed + place * options.trials, partial(rejections, design)
        found = [run(options.replicates, options.draws, seed) for seed in range(first, first + options.trials)]
        rows.append({"clusters": name} | dict(100 * pd.DataFrame(found).mean()))
    error = 100 * np.sqrt(0.05 * 0.95 / options.trials)
    show(f"Type-I error (%). Its Monte Carlo error is {error:.1f} at 5%", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
