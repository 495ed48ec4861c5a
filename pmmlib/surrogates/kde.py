"""The paper's surrogate: a kernel density estimate of the observed data (section 3.1).

A step's law is the mixture sum_l W_l(x) K(.; X_l, h), with W_l proportional to the product of donor l's kernels
over the given variables (equations 13 and 14).
"""

import numpy as np

from pmmlib.base.arrays import Floats, Ints
from pmmlib.compiled import tree
from pmmlib.compiled.scan import NO_CARRY, Histories, Picks, draw_around, weigh_and_pick
from pmmlib.compiled.weights import LARGEST, NEVER, Donors
from pmmlib.donors.steps import Step
from pmmlib.surrogates import kernels
from pmmlib.surrogates.conditional import Components, Conditional, History, LastDonors, Purpose, ZeroWeights, normalised


class KernelConditional(Conditional):
    """Pick a donor by its weight, then draw from the kernel around its value."""

    name = "kde"
    is_product_kernel = True
    smooths = True
    has_components = True

    def fit(self) -> None:
        table, step, rows, bandwidths = self.table, self.step, self.rows, self.bandwidths
        self.given = np.array(step.given, np.int64)
        self.z, self.values = np.ascontiguousarray(rows.T[self.given]), rows[:, step.target].copy()
        self.h = bandwidths[:, step.target].copy()
        self.metric = kernels.metric(table, self.given, bandwidths)
        self.log_mass = self._log_masses()
        self.smoothed = step.target not in table.scales  # Otherwise a draw is the donor's value as it is.
        self.means = np.empty(self.counts.shape)  # Of a draw from each donor's kernel.
        if self.smoothed and (levels := table.levels[step.target]):
            kernel = kernels.category_kernel(table, step.target, self.h)
            self.cumulative = kernel.cumsum(axis=2)
            self.means[:] = (kernel @ table.scores(step.target, np.arange(levels)))[:, self.values.astype(int)]
        else:
            self.means[:] = table.scores(step.target, self.values)
        self.trees: list[tree.Tree] = []
        self._carry: dict[Step, Ints] = {}

    def _log_masses(self) -> Floats:
        """The part of each donor's log weight that no history changes, in each replicate."""
        table = self.table
        with np.errstate(divide="ignore"):
            log_mass = np.log(self.counts)
        if self.tilt:
            scores = table.scores(self.step.target, self.values)
            log_mass += self.tilt * (scores - np.median(scores))
        for j, codes in zip(self.step.given, self.z, strict=True):
            if table.is_ordered(j):  # Its normalising constant differs from donor to donor.
                own = np.diagonal(kernels.category_kernel(table, j, self.bandwidths[:, j]), axis1=1, axis2=2)
                log_mass += np.log(own)[:, codes.astype(int)]
        return log_mass

    def keep_point_mass(self, step: float) -> None:
        """Add no noise if rounding to this step would not restore the commonest value's share.

        That is so if the value is a floor or ceiling, or is commoner than its two neighbours on the grid together, by
        two standard errors, as with titres or a preference for round numbers.
        """
        points, counts = np.unique(self.values, return_counts=True)
        most, with_neighbours = counts.max(), counts[np.abs(points - points[counts.argmax()]) <= 1.5 * step].sum()
        stands_out = most - (with_neighbours - most) > 2 * np.sqrt(with_neighbours)
        self.smoothed &= not (stands_out or max(counts[0], counts[-1]) >= max(most, 2))

    def prepare(self, cases: int) -> None:
        if not self.trees and tree.worthwhile(len(self.donors), len(self.given), cases):
            self.trees = [
                tree.build(self.z, metric, mass if np.isfinite(mass).any() else np.zeros_like(mass))
                for metric, mass in zip(self.metric, self.log_mass, strict=True)
            ]
            self.work = 1000

    def draw(self, history: History, out: Floats | None) -> Floats:
        picks = self._pick_donors(history, wanted=out is not None)
        if picks.stuck.any():
            raise ZeroWeights(picks.stuck)
        may_be_kept = out is not None and self.smoothed and not self.tilt
        history.last_donors = LastDonors(self.step, self.donors, picks.donor) if may_be_kept else None
        if out is not None:
            self._draw_from_kernels(history, picks.donor, out)
        return picks.expected

    def _pick_donors(self, history: History, wanted: bool) -> Picks:
        """The mean of each draw's law and, if one is `wanted`, its donor."""
        (cases, draws), last = history.shape, history.last_donors
        carry = NO_CARRY if last is None or self.tilt else self._carry_from(last.step, last.rows)
        donor = last.picked if last is not None and len(carry) else np.empty((cases, draws), np.int64)
        draws_differ = bool(self.trees) or (history.slot[self.given] >= 0).any()
        picks = Picks(wanted, carry, donor, np.empty((cases, draws if draws_differ else 1)), np.zeros(cases, bool))
        keys = history.stream(self.step.target, Purpose.DONOR)
        known = Histories(history.fixed, history.drawn, history.slot, history.replicate, keys)
        if self.trees:
            tree.pick(self.trees, known, self.given, picks)
            picks.expected[:] = self.means[history.replicate[:, None], donor]
        else:
            weigh_and_pick(known, Donors(self.given, self.z, self.metric, self.log_mass, self.means), picks)
        return picks

    def _draw_from_kernels(self, history: History, donor: Ints, out: Floats) -> None:
        """Draw from the kernel around each donor's value."""
        target = self.step.target
        if not self.smoothed:
            self.values.take(donor, out=out, mode="clip")  # No place is out of range, and this mode needs no buffer.
        elif self.table.levels[target]:
            self.values.take(donor, out=out, mode="clip")
            kernels.smooth_categories(out, history.stream(target, Purpose.NOISE), history.replicate, self.cumulative)
        else:
            draw_around(self.values, self.h, history.replicate, donor, history.stream(target, Purpose.NOISE), out)

    def _carry_from(self, last: Step, donors: Ints) -> Ints:
        """Where each of the last step's donors stands among this step's, if a draw may keep its donor.

        Given all values drawn so far, the last donor is distributed by this step's weights over the last step's
        donors (Bayes' rule). If this step's donors are a subset of those, a donor who is among them is therefore
        already an exact draw, and only the other draws need weights.
        """
        if last not in self._carry:
            step, carry = self.step, NO_CARRY
            if last.arm is step.arm and {*last.given, last.target} == set(step.given):
                place = np.full(len(self.table.values), -1)
                place[self.donors] = np.arange(len(self.donors))
                carry = place[donors]
            is_subset = np.count_nonzero(carry >= 0) == len(self.donors)
            self._carry[last] = carry if is_subset else NO_CARRY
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
        return Components(weights, self.values[None], self.h[:1, None])
