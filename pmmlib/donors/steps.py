"""The parts of a plan, from the smallest up: a step, a mixture of steps, an ordering, and one pattern's plan.

An ordering is the product in equation 4, or under dropout equation 2, and a step is the right side of equation 5 or 3.
Most plans need only the first and the last. A mixture has several steps only under a mixture of restrictions
(Remark 2), and a pattern has several orderings only in an average over orders (Remark 4).
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from pmmlib.base.arrays import Bools, Ints
from pmmlib.base.patterns import Arm
from pmmlib.donors.restrictions import Restriction


@dataclass(frozen=True, eq=False)
class Step:
    """One conditional distribution g(x_target | x_given, R in patterns). Patterns that need the same one share it."""

    target: int  # The column that is drawn.
    given: tuple[int, ...]  # The columns on which it is conditioned.
    arm: Arm  # The rows among which the donors are found.
    patterns: Ints  # The donor patterns, by their places among the arm's.

    @property
    def donors(self) -> Ints:
        """The donors' rows."""
        return self.arm.rows_of(self.patterns)


@dataclass(frozen=True, eq=False)
class StepMixture:
    """How one variable is drawn: by one of `steps`, chosen with `weights`. The steps differ only in their donors."""

    steps: tuple[Step, ...]
    weights: tuple[float, ...] = (1.0,)

    @property
    def target(self) -> int:
        """The column that is drawn."""
        return self.steps[0].target

    @property
    def given(self) -> tuple[int, ...]:
        """The columns on which it is conditioned."""
        return self.steps[0].given

    def options(self) -> Iterator[tuple[float, Step]]:
        """Each weight with its step."""
        return zip(self.weights, self.steps, strict=True)


@dataclass(frozen=True, eq=False)
class Ordering:
    """How all of a pattern's missing variables are drawn, in one order. `weight` is that order's share."""

    mixtures: tuple[StepMixture, ...]
    weight: float = 1.0

    @classmethod
    def through(cls, steps: Iterable[Step]) -> "Ordering":
        """The ordering that takes these steps in turn."""
        return cls(tuple(StepMixture((step,)) for step in steps))

    def steps(self) -> list[Step]:
        """Every step of the ordering."""
        return [step for mixture in self.mixtures for step in mixture.steps]

    def has_one_donor_set(self) -> bool:
        """Whether the same donors serve every variable, each given all those before it, as under CC.

        The kernel surrogate then has closed forms.
        """
        steps = self.steps()
        if len(steps) != len(self.mixtures):  # Some variable is drawn from a mixture of donor sets.
            return False
        return all(
            step.arm is previous.arm
            and np.array_equal(step.patterns, previous.patterns)
            and set(step.given) == {*previous.given, previous.target}
            for previous, step in pairwise(steps)
        )


@dataclass(frozen=True, eq=False)
class PatternPlan:
    """Rows with one pattern and one restriction, and the orderings in which they are completed."""

    rows: Ints
    pattern: Bools
    orderings: tuple[Ordering, ...]
    restriction: Restriction

    def steps(self) -> Iterator[Step]:
        """Every step that these rows may take."""
        return (step for ordering in self.orderings for step in ordering.steps())

    @cached_property
    def fingerprint(self) -> Hashable:
        """The rows, steps and weights, in a form that can be compared between plans."""
        steps = tuple((step.target, step.given, step.arm, step.patterns.tobytes()) for step in self.steps())
        weights = tuple(
            (ordering.weight, *(mixture.weights for mixture in ordering.mixtures)) for ordering in self.orderings
        )
        return self.rows.tobytes(), steps, weights

    def along(self, ordering: Ordering) -> "PatternPlan":
        """The same rows, with this as their only ordering."""
        return replace(self, orderings=(replace(ordering, weight=1.0),))
