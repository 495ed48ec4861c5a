"""The paper's surrogate: a kernel density estimate of the observed data (section 3.1).

A step's law is the mixture sum_l W_l(x) K(.; X_l, h), with W_l proportional to the product of donor l's kernels
over the given variables (equations 13 and 14). `draw` is the inner loop of Algorithm 1, and `components` is the same
mixture in plain NumPy.

The log of a weight is split in two. A donor's log mass is the part that no history changes, such as how often the
replicate holds that donor. The cost, which is subtracted from it, grows with the distance from the history.
"""

import numpy as np

from pmmlib.base.arrays import Floats, Ints
from pmmlib.compiled import tree
from pmmlib.compiled.scan import NO_CARRY, Histories, Picks, draw_around, weigh_and_pick
from pmmlib.compiled.weights import LARGEST, NEVER, Donors
from pmmlib.donors.steps import Step
from pmmlib.surrogates import kernels
from pmmlib.surrogates.conditional import Components, Conditional, History, LastDonors, Purpose, ZeroWeights, normalised

STANDS_OUT = 2
"""A value is commoner than its neighbours if it leads by this many standard errors, which chance seldom brings."""
WORK_WITH_TREE = 1000
"""A draw from a tree counts as this many weights, since its cost hardly grows with the number of donors."""


class KernelConditional(Conditional):
    """Pick a donor by its weight, then draw from the kernel around its value."""

    name = "kde"
    is_product_kernel = True
    smooths = True
    has_components = True

    def fit(self) -> None:
        table = self.table
        target = self.step.target
        rows = self.rows

        # What the weights W_l need (equation 14).
        self.given = np.array(self.step.given, np.int64)
        self.given_values = np.ascontiguousarray(rows.T[self.given])  # (given columns, donors)
        self.metric = kernels.metric(table, self.given, self.bandwidths)
        self.values = rows[:, target].copy()  # (donors,)
        self.log_mass = self._log_masses()

        # What the kernel around a donor's value needs (equation 13).
        self.h = self.bandwidths[:, target].copy()  # (replicates,)
        self.smoothed = target not in table.scales  # With a declared scale, a draw is the donor's value as it is.
        self.means = np.empty(self.counts.shape)  # (replicates, donors): the mean of a draw from each donor's kernel.
        if self.smoothed and (levels := table.levels[target]):
            chances = kernels.category_kernel(table, target, self.h)
            self.cumulative = chances.cumsum(axis=2)
            mean_by_category = chances @ table.scores(target, np.arange(levels))
            self.means[:] = mean_by_category[:, self.values.astype(int)]
        else:
            self.means[:] = table.scores(target, self.values)

        self.trees: list[tree.Tree] = []
        self._carry: dict[Step, Ints] = {}

    def _log_masses(self) -> Floats:
        """The part of each donor's log weight that no history changes, as (replicates, donors)."""
        table = self.table
        with np.errstate(divide="ignore"):
            log_mass = np.log(self.counts)
        if self.tilt:
            scores = table.scores(self.step.target, self.values)
            log_mass += self.tilt * (scores - np.median(scores))  # Centring changes no weight, and keeps precision.
        for j, codes in zip(self.step.given, self.given_values, strict=True):
            if table.is_ordered(j):  # This kernel's normalising constant differs from donor to donor.
                chances = kernels.category_kernel(table, j, self.bandwidths[:, j])
                peak_by_category = np.diagonal(chances, axis1=1, axis2=2)
                log_mass += np.log(peak_by_category)[:, codes.astype(int)]
        return log_mass

    def keep_point_mass(self, step: float) -> None:
        """Add no noise if rounding to this step would not restore the commonest value's share.

        That is so if the value is a floor or ceiling, or is clearly commoner than its two neighbours on the grid
        together, as with titres or a preference for round numbers.
        """
        points, counts = np.unique(self.values, return_counts=True)
        mode = points[counts.argmax()]
        at_mode = counts.max()
        within_one_step = counts[np.abs(points - mode) <= 1.5 * step].sum()  # The extra half allows for rounding.
        at_neighbours = within_one_step - at_mode
        stands_out = at_mode - at_neighbours > STANDS_OUT * np.sqrt(within_one_step)
        is_floor_or_ceiling = at_mode > 1 and at_mode in (counts[0], counts[-1])
        if stands_out or is_floor_or_ceiling:
            self.smoothed = False

    def prepare(self, cases: int) -> None:
        """With many donors and cases, build a tree for each replicate, so that a draw need not weigh every donor."""
        if self.trees or not tree.worthwhile(len(self.donors), len(self.given), cases):
            return
        trees = []
        for metric, log_mass in zip(self.metric, self.log_mass, strict=True):
            if not np.isfinite(log_mass).any():  # A replicate with no donors is never drawn from, but needs a tree.
                log_mass = np.zeros_like(log_mass)
            trees.append(tree.build(self.given_values, metric, log_mass))
        self.trees = trees
        self.work = WORK_WITH_TREE

    def draw(self, history: History, out: Floats | None) -> Floats:
        picks = self._pick_donors(history, wanted=out is not None)
        if picks.stuck.any():
            raise ZeroWeights(picks.stuck)

        # The argument of `_carry_from` holds only for a value that is drawn from an untilted kernel.
        may_be_kept = out is not None and self.smoothed and not self.tilt
        history.last_donors = LastDonors(self.step, self.donors, picks.donor) if may_be_kept else None

        if out is not None:
            self._draw_from_kernels(history, picks.donor, out)
        return picks.expected

    def _pick_donors(self, history: History, wanted: bool) -> Picks:
        """The mean of each draw's law and, if one is `wanted`, a donor l picked with probability W_l."""
        cases, draws = history.shape

        # Start from the last step's donors, if draws may keep them.
        last = history.last_donors
        carry = NO_CARRY if last is None or self.tilt else self._carry_from(last.step, last.rows)
        donor = last.picked if last is not None and len(carry) else np.empty((cases, draws), np.int64)

        # A case's draws share one mean until a given column has been drawn. A tree finds no mean, only donors.
        draws_differ = bool(self.trees) or (history.slot[self.given] >= 0).any()
        expected = np.empty((cases, draws if draws_differ else 1))
        stuck = np.zeros(cases, bool)
        picks = Picks(wanted, carry, donor, expected, stuck)

        keys = history.stream(self.step.target, Purpose.DONOR)
        histories = Histories(history.fixed, history.drawn, history.slot, history.replicate, keys)
        if self.trees:
            tree.pick(self.trees, histories, self.given, picks)
            expected[:] = self.means[history.replicate[:, None], donor]
        else:
            donors = Donors(self.given, self.given_values, self.metric, self.log_mass, self.means)
            weigh_and_pick(histories, donors, picks)
        return picks

    def _draw_from_kernels(self, history: History, donor: Ints, out: Floats) -> None:
        """Draw from the kernel around the value of each draw's `donor` (cases, draws)."""
        target = self.step.target
        if not self.smoothed:
            self.values.take(donor, out=out, mode="clip")  # No place is out of range, and this mode needs no buffer.
            return
        keys = history.stream(target, Purpose.NOISE)
        if self.table.levels[target]:
            self.values.take(donor, out=out, mode="clip")
            kernels.smooth_categories(out, keys, history.replicate, self.cumulative)
        else:
            draw_around(self.values, self.h, history.replicate, donor, keys, out)

    def _carry_from(self, last_step: Step, last_donors: Ints) -> Ints:
        """Where each of the last step's donors stands among this step's (or -1), if a draw may keep its donor.

        Given all values drawn so far, the last donor is distributed by this step's weights over the last step's
        donors (Bayes' rule). If this step's donors are a subset of those, a donor who is among them is therefore
        already an exact draw, and only the other draws need weights.
        """
        if last_step not in self._carry:
            carry = NO_CARRY
            known_after_last_step = {*last_step.given, last_step.target}
            if last_step.arm is self.step.arm and known_after_last_step == set(self.step.given):
                place_of_row = np.full(len(self.table.values), -1)
                place_of_row[self.donors] = np.arange(len(self.donors))
                carry = place_of_row[last_donors]
            is_subset = np.count_nonzero(carry >= 0) == len(self.donors)
            self._carry[last_step] = carry if is_subset else NO_CARRY
        return self._carry[last_step]

    def costs(self, x: Floats) -> Floats:
        """Minus the log of equation 14's product, as (points, donors), less a constant for each point."""
        cost = np.zeros((len(x), len(self.donors)))
        for j, at_donors, (scale, jump, slope) in zip(self.given, self.given_values, self.metric[0], strict=True):
            at_points = x[:, j, None]
            is_continuous = scale > 0
            if is_continuous:
                at_points = np.clip(at_points * scale, -LARGEST, LARGEST)
                at_donors = np.clip(at_donors * scale, -LARGEST, LARGEST)
                # This is (point - donor)^2 less (point - nearest)^2. An outlier's squares would round to one number.
                nearest = np.clip(at_points, at_donors.min(), at_donors.max())
                cost += (nearest - at_donors) * (2 * at_points - nearest - at_donors)
            else:
                mismatch = np.inf if jump == NEVER else jump + slope * np.abs(at_points - at_donors)
                cost += np.where(at_points == at_donors, 0, mismatch)
        return cost

    def components(self, x: Floats) -> Components:
        weights = normalised(self.log_mass[0] - self.costs(x))
        return Components(weights, self.values[None], self.h[:1, None])
