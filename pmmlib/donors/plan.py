"""The plan: for each pattern, which variable is drawn when, given what, and from whom.

This is Definition 2 (equations 4 and 5), applied to the patterns that occur. Monotone and nonmonotone data get the same
plan, since dropout (Definition 1) is the case of variables drawn in column order. `Plan._mixtures` is the heart of it.
"""

from bisect import bisect_left
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pmmlib.base import arguments
from pmmlib.base.arrays import Bools, Ints
from pmmlib.base.errors import Argument, InputError, NoDonorsError, Note
from pmmlib.base.patterns import Arm, Patterns, last_seen, pattern_to_str
from pmmlib.base.table import Table
from pmmlib.donors.orders import OrderLike, orders_for
from pmmlib.donors.restrictions import AvailableCase, CompleteCase, DonorQuery, Gaps, NearestCase, Restriction
from pmmlib.donors.steps import Ordering, PatternPlan, Step, StepMixture

FEW_DONORS = 5
"""A step with fewer donors than this gets a warning, since so few values cannot stand for a distribution."""
_COLUMNS_SHOWN = 30
"""An error shows at most this much of a pattern, so that it stays readable with hundreds of columns."""

Given = int | Mapping[Hashable, Hashable | Sequence[Hashable]] | None
"""What a draw is conditioned on: so many of the nearest columns, the columns named for each target, or all known."""


@dataclass(frozen=True)
class Options:
    """What shapes a plan besides the restriction."""

    order: OrderLike = None
    gaps: Gaps = None
    covariates: int = 0  # How many of the first columns are not visits.
    given: Given = None
    always_given: int = 0  # How many of the first columns `given` never leaves out.
    ignored: Callable[[Arm, int], Collection[int]] | None = None  # Complete columns to leave out, by arm and target.

    @property
    def settings(self) -> dict[str, Any]:
        """The options, for the record."""
        return {"order": getattr(self.order, "__name__", self.order), "gaps": self.gaps, "given": self.given}


class Group(NamedTuple):
    """Rows that follow one restriction."""

    rows: Ints
    restriction: Restriction


class Plan:
    """The plans of one arm's patterns, under one restriction for all its rows or one for each group of them."""

    def __init__(self, table: Table, arm: Arm, restriction: Restriction | Sequence[Group], options: Options) -> None:
        arguments.choice("gaps option", options.gaps, [None, "fill", "nearest"])
        if options.gaps == "fill" and options.order is not None:
            raise InputError(
                Argument("gaps", "fill"), " draws the visits in time order, so it cannot go with an order. Drop one."
            )
        self.table = table
        self.arm = arm
        self.options = options

        self._named: dict[int, list[int]] = {}  # The columns that a mapping in `given` names for each target.
        if isinstance(options.given, Mapping):
            self._named = {table.position(target): table.positions(names) for target, names in options.given.items()}
        elif options.given is not None:
            arguments.count("given", options.given, 0)

        self._steps: dict[tuple[Any, ...], Step] = {}  # Those made so far, for other patterns to share.
        self.pattern_plans: list[PatternPlan] = []
        if isinstance(restriction, Restriction):
            self._add_patterns(arm, restriction)
        else:
            for group in restriction:
                self._add_patterns(Patterns(table.values, group.rows), group.restriction)

    def _add_patterns(self, patterns: Patterns, restriction: Restriction) -> None:
        """Plan each of these patterns."""
        for pattern, rows in zip(patterns.observed, patterns.members, strict=True):
            self.pattern_plans.append(self.pattern_plan(pattern, rows, restriction))

    def pattern_plan(self, pattern: Bools, rows: Ints, restriction: Restriction) -> PatternPlan:
        """Plan the draws of some rows with one pattern."""
        orderings = []
        for order, weight in orders_for(self.options.order, pattern, self.table, self.arm).items():
            if restriction.in_time_order and list(order) != sorted(order):
                raise InputError(f"{restriction.name} draws the visits in time order. Leave out the order.")
            mixtures = tuple(self._mixtures(pattern, order, restriction, self.options.gaps))
            ordering = Ordering(mixtures, weight)
            for step in ordering.steps():
                if not len(step.patterns):
                    raise self._no_donors(restriction, pattern, step)
            orderings.append(ordering)
        return PatternPlan(rows, pattern, tuple(orderings), restriction)

    def _mixtures(
        self, pattern: Bools, order: Sequence[int], restriction: Restriction, gaps: Gaps
    ) -> Iterator[StepMixture]:
        """Find each missing variable's donors in turn. They must have it, and all that it is conditioned on."""
        known = pattern
        dropout_time = max(int(last_seen(pattern)), self.options.covariates)
        for target in order:
            donor_arm = restriction.pool(self.arm, target)
            if donor_arm is None:
                continue

            # Choose what the draw is conditioned on. Ignored columns are complete, so they exclude no donor.
            needed = self._given(target, known)
            ignored = self.options.ignored(donor_arm, target) if self.options.ignored else ()
            given = tuple(column for column in np.flatnonzero(needed).tolist() if column not in ignored)

            # A donor needs the target too, and later draws will know it.
            needed[target] = True
            known = known.copy()
            known[target] = True

            # The restriction chooses among the potential donors, the paper's set D.
            candidates = donor_arm.covering(needed)
            candidate_patterns = donor_arm.observed[candidates]
            query = DonorQuery(pattern, known, needed, target, candidate_patterns, self.options.covariates, gaps)
            is_filled_gap = gaps == "fill" and target < dropout_time
            donor_sets = AvailableCase().donors(query) if is_filled_gap else restriction.donors(query)

            weights, masks = zip(*donor_sets, strict=True)
            steps = tuple(self._step(target, given, donor_arm, candidates[mask]) for mask in masks)
            yield StepMixture(steps, weights)

    def _given(self, target: int, known: Bools) -> Bools:
        """The known columns on which a draw is conditioned, as a new mask. In the paper they all are."""
        given = self.options.given
        is_given = np.arange(len(known)) < self.options.always_given
        if target in self._named:
            is_given[self._named[target]] = True
        elif given is None or isinstance(given, Mapping):
            is_given[:] = True
        else:  # The complete columns and the nearest others. Of two that are equally near, the earlier comes first.
            is_given |= self.arm.missing == 0
            others = np.flatnonzero(known & ~is_given)
            nearest_first = others[np.argsort(np.abs(others - target), kind="stable")]
            is_given[nearest_first[:given]] = True
        return is_given & known

    def _step(self, target: int, given: tuple[int, ...], arm: Arm, patterns: Ints) -> Step:
        """The step with these donors. It is made once, however many patterns take it."""
        donors = patterns.astype(np.int32).tobytes()  # The step and its key share this one copy.
        step = Step(target, given, arm, np.frombuffer(donors, np.int32))
        return self._steps.setdefault((target, given, arm, donors), step)

    def incomplete(self) -> list[PatternPlan]:
        """The plans of the patterns that lack a value."""
        return [pattern_plan for pattern_plan in self.pattern_plans if not pattern_plan.pattern.all()]

    def steps(self) -> list[Step]:
        """Every step of the plan, once."""
        return list(dict.fromkeys(step for pattern_plan in self.pattern_plans for step in pattern_plan.steps()))

    def _works(self, restriction: Restriction, gaps: Gaps) -> bool:
        """Whether every step of this arm would have donors."""
        return all(
            len(step.patterns)
            for pattern in self.arm.observed
            for order in orders_for(self.options.order, pattern, self.table, self.arm)
            for mixture in self._mixtures(pattern, order, restriction, gaps)
            for step in mixture.steps
        )

    def _no_donors(self, restriction: Restriction, pattern: Bools, step: Step) -> NoDonorsError:
        """The error for a step that has no donors."""
        shown = pattern_to_str(pattern[:_COLUMNS_SHOWN]) + ("..." if len(pattern) > _COLUMNS_SHOWN else "")
        return NoDonorsError(
            f"Under {restriction.name} there are no donors{step.arm.where} for variable "
            f"{self.table.name(step.target)!r} of pattern {shown} (1 = observed). ",
            restriction.cure or self._what_would_work(restriction),
        )

    def _what_would_work(self, restriction: Restriction) -> Note:
        """The restrictions and options that would find donors where this one does not."""
        gaps = self.options.gaps
        if not self._works(AvailableCase(), gaps):  # AC takes every potential donor.
            return self._why_nothing_works()

        # A wider kNC only adds donors, so the narrowest that works can be found by bisection.
        widths = range(len(self.table.columns))
        narrowest = NearestCase(bisect_left(widths, True, key=lambda k: self._works(NearestCase(k), gaps)))
        names = "AC, CC," if self._works(CompleteCase(), gaps) else "AC"
        cure = Note(f"These would work{self.arm.where}: {names} and {narrowest.name} or any wider kNC.")
        if not isinstance(restriction, NearestCase):
            return cure

        can_fill = self.options.order is None and self._works(restriction, "fill")
        fill = Note(Argument("gaps", "fill"), " (AC for skipped visits) or ") if can_fill else ""
        return Note(cure, " Or choose ", fill, Argument("gaps", "nearest"), " (the nearest patterns that exist).")

    def _why_nothing_works(self) -> Note:
        """The cause and the cure when some step has no potential donors at all."""
        never_observed = self.table.columns[self.arm.missing == len(self.arm.rows)].tolist()
        if never_observed:
            return Note(
                f"No restriction would work, since nobody{self.arm.where} has {never_observed[0]!r}. Leave it out."
            )
        if self.options.given is None:
            cause = "no row is complete, and a row's last draw needs donors that have every variable"
            fewer_columns = 2
        else:
            cause = "no row has both some missing variable and all the columns that it is given"
            fewer_columns = 0 if self.options.given == 1 else 1
        return Note(
            f"No restriction would work, since {cause}. Condition each draw on fewer columns, as with ",
            Argument("given", fewer_columns),
            ", or leave out the columns that are most often missing.",
        )
