"""The paper's surrogate: a kernel density estimate of the observed data (section 3.1).

A step's law is the mixture sum_l W_l(x) K(.; X_l, h), with W_l proportional to the product of donor l's kernels
over the given variables (equations 13 and 14).
"""

import numpy as np

from pmmlib.base.arrays import Floats, Ints
from pmmlib.base.table import Table
from pmmlib.compiled import tree
from pmmlib.compiled.scan import gather, inherit, scan
from pmmlib.compiled.streams import add_normals
from pmmlib.compiled.weights import LARGEST, NEVER
from pmmlib.donors.steps import Step
from pmmlib.surrogates import kernels
from pmmlib.surrogates.conditional import Components, Conditional, History, LastDonors, Purpose, ZeroWeights, normalised


class KernelConditional(Conditional):
    """Pick a donor by its weight, then draw from the kernel around its value."""

    name = "kde"
    product = True

    def __init__(self, table: Table, step: Step, counts: Floats, bandwidths: Floats, tilt: float = 0.0) -> None:
        super().__init__(table, step, counts, bandwidths, tilt)
        self.given = np.array(step.given, np.int64)
        self.z = np.ascontiguousarray(table.values.take(self.donors, axis=0).T[self.given])
        self.metric = kernels.metric(table, self.given, bandwidths)
        values = table.values[self.donors, step.target]
        self.values = self.means = np.tile(values, (len(counts), 1))
        with np.errstate(divide="ignore"):
            self.log_mass = np.log(self.counts)
        if tilt:
            scores = table.scores(step.target, values)
            self.log_mass += tilt * (scores - np.median(scores))
        for j, codes in zip(step.given, self.z, strict=True):
            if table.is_ordered(j):  # Its normalising constant differs from donor to donor.
                own = np.diagonal(kernels.category_kernel(table, j, bandwidths[:, j]), axis1=1, axis2=2)
                self.log_mass += np.log(own)[:, codes.astype(int)]
        self.smoothed = step.target not in table.scales  # Otherwise a draw is the donor's value as it is.
        if not self.smoothed:
            self.means = np.tile(table.scores(step.target, values), (len(counts), 1))
        elif levels := table.levels[step.target]:
            kernel = kernels.category_kernel(table, step.target, bandwidths[:, step.target])
            self.cumulative = kernel.cumsum(axis=2)
            self.means = (kernel @ table.scores(step.target, np.arange(levels))).take(values.astype(int), axis=1)
        self.trees: list[tree.Tree] = []
        self._carry: dict[Step, Ints | None] = {}

    def expect(self, cases: int) -> None:
        if not self.trees and tree.worthwhile(len(self.donors), len(self.given), cases):
            self.trees = [
                tree.build(self.z, metric, mass if np.isfinite(mass).any() else np.zeros_like(mass))
                for metric, mass in zip(self.metric, self.log_mass, strict=True)
            ]
            self.work = 1000

    def draw(self, history: History, out: Floats | None) -> Floats:
        target, replicate, shape = self.step.target, history.replicate, history.shape
        alike = not self.trees and (history.slot[self.given] < 0).all()
        expected = np.empty((shape[0], 1) if alike else shape)
        last = history.last_donors
        carry = None if last is None or self.tilt else self._carry_from(last.step, last.rows)
        if last is None or carry is None:
            donor = np.full(shape, -1)
        else:
            donor = last.picked
            inherit(carry, self.means, replicate, donor, expected)
        known = history.fixed, history.drawn, history.slot
        keys, stuck = history.stream(target, Purpose.DONOR), np.zeros(shape[0], bool)
        if self.trees:
            for b in np.unique(replicate):
                tree.descend(*known, keys, self.given, self.trees[b], np.flatnonzero(replicate == b), donor, stuck)
        else:
            weighing = self.given, self.z, self.metric, self.log_mass, self.means
            scan(*known, replicate, keys, *weighing, out is not None, donor, expected, stuck)
        if stuck.any():
            raise ZeroWeights(stuck)
        if self.trees:
            gather(self.means, replicate, donor, expected)
        may_be_kept = out is not None and self.smoothed and not self.tilt
        history.last_donors = None if not may_be_kept else LastDonors(self.step, self.donors, donor)
        if out is not None:
            gather(self.values, replicate, donor, out)
            if self.smoothed and self.table.levels[target]:
                kernels.smooth_categories(out, history.stream(target, Purpose.NOISE), replicate, self.cumulative)
            elif self.smoothed:
                add_normals(out, history.stream(target, Purpose.NOISE), self.bandwidths[replicate, target])
        return expected

    def _carry_from(self, last: Step, donors: Ints) -> Ints | None:
        """Where each of the last step's donors stands among this step's, if a draw may keep its donor.

        Given all values drawn so far, the last donor is distributed by this step's weights over the last step's
        donors (Bayes' rule). If this step's donors are a subset of those, a donor who is among them is therefore
        already an exact draw, and only the other draws need weights.
        """
        if last not in self._carry:
            step, carry = self.step, None
            if last.arm is step.arm and {*last.given, last.target} == set(step.given):
                place = np.full(len(self.table.values), -1)
                place[self.donors] = np.arange(len(self.donors))
                carry = place[donors]
            self._carry[last] = carry if carry is not None and (carry >= 0).sum() == len(self.donors) else None
        return self._carry[last]

    def costs(self, x: Floats) -> Floats:
        """Minus the log kernel between each point and each donor, less a constant for each point."""
        cost = np.zeros((len(x), len(self.donors)))
        for j, z, (scale, jump, slope) in zip(self.given, self.z, self.metric[0], strict=True):
            own = x[:, j, None]
            if scale > 0:
                own, z = np.clip(own * scale, -LARGEST, LARGEST), np.clip(z * scale, -LARGEST, LARGEST)
                near = np.clip(own, z.min(), z.max())
                cost += (near - z) * (2 * own - near - z)
            else:
                cost += np.where(own == z, 0, np.inf if jump == NEVER else jump + slope * np.abs(own - z))
        return cost

    def components(self, x: Floats) -> Components:
        weights = normalised(self.log_mass[0] - self.costs(x))
        return Components(weights, self.values[:1], self.bandwidths[:1, self.step.target, None])
