"""Checks on a kernel method, which fails quietly: how many donors count, and who is far from all of them."""

import warnings
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pmmlib.base.arrays import Floats, blocks_needed
from pmmlib.base.display import Result
from pmmlib.base.errors import DataWarning
from pmmlib.base.patterns import spell
from pmmlib.compiled.scan import LARGEST
from pmmlib.donors.plan import FEW_DONORS
from pmmlib.donors.steps import Chain, Step
from pmmlib.sampling.distribution import components
from pmmlib.sampling.montecarlo import original, stack
from pmmlib.sampling.plots import plot_imputations
from pmmlib.sampling.sampler import Sampler
from pmmlib.surrogates.conditional import Batch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FAR = 3.0
"""A patient is far when the nearest donor is more than this many bandwidths away, as a root mean square."""
_POINTS, _MOST_WEIGHTS = 200, 2**24  # Bounds on how many histories a step's weights are looked at for.


class Diagnostics(Result):
    """`steps` has a row for each pattern and missing variable, and `patients` one for each incomplete patient.

    In `steps`, `effective` is the median of 1 / sum(W^2), the number of equal donors that one draw in effect
    chooses from, and `effective_overall` is the same for the weights averaged over the pattern's patients. The
    regression surrogates fit all their donors, so both equal `donors` there. In `patients`, `distance` is that to
    the nearest donor of the patient's worst step, over the observed continuous variables. `far` lists the flagged.
    """

    def __init__(self, samplers: dict[str, list[Sampler]], n_jobs: int = -1) -> None:
        steps, patients = [], []
        self.settings, self._completed = {"far": f"over {FAR:g} bandwidths", "seed": 0}, {}
        for name, some in samplers.items():
            for sampler in some:
                table, arm = sampler.plan.table, sampler.plan.arm
                batch = original(len(table.values), 0)
                [completed] = stack(sampler, batch, int(np.clip(20_000 // len(arm.rows), 1, 20)), n_jobs)
                self._completed[name, arm.name] = table, arm.rows, completed
                label: dict[str, Hashable] = {"restriction": name} | ({} if arm.name is None else {"arm": arm.name})
                for chain in (chain for chain in sampler.plan.chains if not chain.pattern.all()):
                    draws = completed[:, np.searchsorted(arm.rows, chain.rows)].reshape(len(completed), -1).T
                    draws = draws[np.linspace(0, len(draws) - 1, min(len(draws), _POINTS)).astype(int)]
                    about, distance = label | {"pattern": spell(chain.pattern)}, np.zeros(len(chain.rows))
                    for step in dict.fromkeys(chain.steps()):
                        size = {"variable": table.name(step.target), "patients": len(chain.rows)}
                        steps.append(about | size | _donors(sampler, batch, chain, step, draws))
                        distance = np.maximum(distance, _nearest(sampler, batch, chain, step))
                    patients.append(pd.DataFrame(about | {"distance": distance}, table.index[chain.rows]))
        names = [*label, "pattern", "variable", "patients", "donors", "effective", "effective_overall"]
        self.steps = pd.DataFrame(steps, columns=names)
        self.patients = pd.concat(patients) if patients else pd.DataFrame(columns=[*label, "pattern", "distance"])
        self.patients["far"] = self.patients["distance"] > FAR
        self.far = self.patients[self.patients["far"]]
        self.notes = []
        # One patient has few donors in effect by design. It is many patients sharing them that moves a result.
        thin = self.steps["effective_overall"] < np.minimum(self.steps["patients"] / 2, FEW_DONORS)
        thin |= self.steps["donors"] < FEW_DONORS
        if thin.any():
            each = thin.groupby(self.steps["restriction"], sort=False).sum()
            which = ", ".join(f"{count} under {name}" for name, count in each.items() if count)
            self.notes.append(
                f"{thin.sum()} of {len(steps)} steps lean on fewer than {FEW_DONORS} donors, in number or in effect"
                + (f" ({which})." if len(samplers) > 1 else ".")
            )
        if len(self.far):
            self.notes.append(
                f"{self.far.index.nunique():,} patients are far from every donor of some step, so their imputations "
                "extrapolate. They are listed in `far`."
            )
        for note in self.notes:
            warnings.warn(note, DataWarning, stacklevel=3)

    def plot(self, ax: Any = None, restriction: str | None = None) -> "Figure":
        """Observed against imputed values, a panel for each arm, under one restriction (by default the first)."""
        return plot_imputations(self._completed, restriction, ax)

    def _show(self) -> tuple[str, pd.DataFrame]:
        return "Donors of each step", self.steps


def _donors(sampler: Sampler, batch: Batch, chain: Chain, step: Step, draws: Floats) -> dict[str, Any]:
    count = len(step.donors)
    if not sampler.surrogate.product:
        return {"donors": count, "effective": float(count), "effective_overall": float(count)}
    draws = draws[:: blocks_needed(len(draws) * count, _MOST_WEIGHTS)]
    weights = components(sampler.conditional(step, batch), sampler.adjustment.as_donors_see(chain, step, draws)).weights
    each, overall = 1 / (weights**2).sum(axis=1), 1 / (weights.mean(axis=0) ** 2).sum()
    return {"donors": count, "effective": np.median(each), "effective_overall": overall}


def _nearest(sampler: Sampler, batch: Batch, chain: Chain, step: Step) -> Floats:
    from scipy.spatial import KDTree

    table, h = sampler.plan.table, batch.bandwidths(sampler.bandwidths, step.arm)[0]
    used = chain.pattern & (table.levels == 0) & (h > 0)
    if not used.any():
        return np.zeros(len(chain.rows))
    own = sampler.adjustment.as_donors_see(chain, step, table.values[chain.rows])
    own, donors = (np.clip(x[:, used] / h[used], -LARGEST, LARGEST) for x in (own, table.values[step.donors]))
    return KDTree(donors).query(own)[0] / np.sqrt(used.sum())
