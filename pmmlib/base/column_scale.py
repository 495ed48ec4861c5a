"""All that is known of the values that one column can take. It is worked out once, and every draw reads it."""

from dataclasses import dataclass

import numpy as np

from pmmlib.base.arrays import Bools, Floats, Ints
from pmmlib.base.scale import Scale, observed_scale

POINT_MASS_EXCESS = 3
"""A value is a point mass if it is commoner than a neighbour on the grid by this many standard errors."""
SEVERAL_ON_BOUND = 5
"""Fewer values than this on the bounds hardly change the shape of the errors."""


@dataclass(frozen=True, eq=False)
class ColumnScale:
    """A column's grid, bounds and point masses."""

    possible: Scale  # As declared, and otherwise as the values show.
    declared: Scale
    is_discrete: bool  # Whether it has a declared scale or tied values.
    rests_on_bound: bool  # Whether several values lie on a floor or ceiling.
    point_masses: Floats  # Values that many share, such as a floor or a round number.
    lowest: float  # What a draw becomes at or below the floor. One that no value reaches may be impossible, as 0 kg is.
    inexact: Floats  # Observed values that differ by rounding error from their point of the grid, as 0.1 + 0.2 does.

    @classmethod
    def of(cls, values: Floats, declared: Scale | None) -> "ColumnScale":
        """The scale of a column with these values, some of which may be missing."""
        points, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        possible = observed_scale(points, counts, declared or Scale())
        floor_is_guessed = declared is None or np.isinf(declared.low)
        on_bound = (points == possible.low) | (points == possible.high)
        return cls(
            possible=possible,
            declared=declared or Scale(),
            is_discrete=declared is not None or bool(counts.max(initial=0) > 1),
            rests_on_bound=bool(counts[on_bound].sum() >= SEVERAL_ON_BOUND),
            point_masses=points[on_bound | _stands_out(points, counts, possible.step)],
            lowest=float(points[0]) if floor_is_guessed and len(points) else possible.low,
            inexact=points[points != possible.nearest(points)],
        )

    @classmethod
    def of_ranks(cls, categories: int) -> "ColumnScale":
        """The scale of the ranks 0, 1, 2, ... of ordered categories."""
        ranks = Scale(0.0, categories - 1.0, 1.0)
        return cls(ranks, ranks, True, True, np.array([ranks.low, ranks.high]), ranks.low, np.zeros(0))

    def on_bound(self, values: Floats) -> Bools:
        """Which values lie on the floor or the ceiling."""
        return (values <= self.possible.low) | (values >= self.possible.high)

    def on_point_mass(self, values: Floats) -> Bools:
        """Which values lie on a point mass."""
        return np.isin(values, self.point_masses)

    def within_declared_bounds(self, means: Floats) -> Floats:
        """Predicted means, stopped at the declared bounds. A guessed bound must not hide a wild extrapolation."""
        if np.isinf(self.declared.low) and np.isinf(self.declared.high):
            return means
        return np.clip(means, self.declared.low, self.declared.high)

    def match_stored_values(self, draws: Floats) -> None:
        """Change draws on the grid into the very numbers that the data hold there, so that they tie with them."""
        if len(self.inexact):
            half_step = self.possible.step / 2
            candidates = self.inexact.take(np.searchsorted(self.inexact, draws - half_step), mode="clip")
            np.copyto(draws, candidates, where=np.abs(candidates - draws) < half_step)


def _stands_out(points: Floats, counts: Ints, step: float) -> Bools:
    """Which points are far commoner than one of their neighbours on the grid. With no grid, those have a count of 0."""
    adjacent = np.diff(points) < 1.5 * step
    count_below = np.append(0, counts[:-1] * adjacent)
    count_above = np.append(counts[1:] * adjacent, 0)
    rarer_neighbour = np.minimum(count_below, count_above)[: len(counts)]
    return counts - rarer_neighbour > POINT_MASS_EXCESS * np.sqrt(counts + rarer_neighbour)
