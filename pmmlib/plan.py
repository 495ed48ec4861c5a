"""The plan: for each pattern, which variable is drawn when, given what, and from whom.

Monotone and nonmonotone data get the same plan, since dropout is the case of variables drawn in column order.
"""

import warnings
from bisect import bisect_left
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import arguments
from .errors import DataWarning, InputError, NoDonorsError
from .jit import Bools, Ints
from .orders import orders_for
from .patterns import Patterns, last_seen, spell
from .restrictions import AvailableCase, Gaps, NearestCase, Request, Restriction
from .table import Table

FEW_DONORS = 5


class Arm(Patterns):
    """Rows that donate to each other and share bandwidths. One sample is a single arm with no name."""

    def __init__(self, table: Table, rows: Ints | None = None, name: Hashable = None) -> None:
        super().__init__(table.values, np.arange(len(table.values)) if rows is None else rows)
        self.name = name
        self.where = "" if name is None else f" in arm {name!r}"


@dataclass(frozen=True, eq=False)
class Step:
    """One conditional distribution g(x_target | x_given, R in patterns). Patterns that need the same one share it."""

    target: int
    given: tuple[int, ...]
    arm: Arm
    patterns: Ints

    @property
    def donors(self) -> Ints:
        """The donors' rows."""
        return self.arm.rows_of(self.patterns)


Move = tuple[tuple[float, Step], ...]
"""How one variable is drawn: one step, or several with mixing weights (Remark 2)."""
Route = tuple[Move, ...]
"""How all of a pattern's missing variables are drawn, in one order."""


@dataclass(frozen=True, eq=False)
class Chain:
    """Rows with one pattern and one restriction, and their routes: one, or several with weights (Remark 4)."""

    rows: Ints
    pattern: Bools
    routes: tuple[tuple[float, Route], ...]
    reference: str | None = None

    def steps(self) -> Iterator[Step]:
        """Every step that these rows may take."""
        return (step for _, route in self.routes for move in route for _, step in move)


def one_donor_set(route: Route) -> bool:
    """Whether the same donors serve a whole route, as under CC. The kernel surrogate then has closed forms."""
    steps = [step for move in route for _, step in move]
    same = all(step.arm is steps[0].arm and np.array_equal(step.patterns, steps[0].patterns) for step in steps[1:])
    return same and len(steps) == len(route)


@dataclass(frozen=True)
class Options:
    """What shapes a plan besides the restriction."""

    order: Any = None
    gaps: Gaps = None
    covariates: int = 0
    control: Arm | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """The options, for the record."""
        return {"order": getattr(self.order, "__name__", self.order), "gaps": self.gaps}


class Plan:
    """The chains of one arm. `restriction` is one for all rows, or a list of (rows, restriction)."""

    def __init__(
        self, table: Table, arm: Arm, restriction: Restriction | Sequence[tuple[Ints, Restriction]], options: Options
    ) -> None:
        arguments.choice("gaps option", options.gaps, [None, "fill", "nearest"])
        if options.gaps == "fill" and options.order is not None:
            raise InputError("gaps='fill' draws the visits in time order, so it cannot go with an order. Drop one.")
        self.table, self.arm, self.options = table, arm, options
        self._steps: dict[tuple[Any, ...], Step] = {}
        groups: list[tuple[Patterns, Restriction]] = (
            [(arm, restriction)]
            if isinstance(restriction, Restriction)
            else [(Patterns(table.values, rows), own) for rows, own in restriction]
        )
        self.chains = [
            self.chain(pattern, rows, own)
            for group, own in groups
            for pattern, rows in zip(group.observed, group.members, strict=True)
        ]

    def chain(self, pattern: Bools, rows: Ints, restriction: Restriction) -> Chain:
        """Plan the draws of some rows with one pattern."""
        if restriction.reference and self.options.control is None:
            raise InputError(f"{restriction.name} needs a control arm. Use treatment_effects and name the control.")
        routes = []
        for order, weight in orders_for(self.options.order, pattern, self.table).items():
            if restriction.reference and list(order) != sorted(order):
                raise InputError(f"{restriction.name} draws the visits in time order. Leave out the order.")
            route = []
            for arm, own, request, patterns in self._requests(pattern, order, restriction, self.options):
                sets = own.donors(request)
                if not all(mask.any() for _, mask in sets):
                    raise self._no_donors(restriction, arm, request)
                route.append(tuple((share, self._step(arm, request, patterns[mask])) for share, mask in sets))
            routes.append((weight, tuple(route)))
        return Chain(rows, pattern, tuple(routes), restriction.reference)

    def _requests(
        self, pattern: Bools, order: Sequence[int], restriction: Restriction, options: Options
    ) -> Iterator[tuple[Arm, Restriction, Request, Ints]]:
        """For each missing variable: the arm that donates, the restriction that applies, and the candidates."""
        needed = pattern
        dropout = max(int(last_seen(pattern)), options.covariates)
        for target in order:
            needed = needed.copy()
            needed[target] = True
            arm, own = self.arm, restriction
            if target < dropout and (options.gaps == "fill" or restriction.reference):
                own = AvailableCase()
            elif restriction.reference and options.control is not None:
                arm = options.control
            patterns = arm.covering(needed)
            candidates = arm.observed[patterns]
            yield arm, own, Request(pattern, needed, target, candidates, options.covariates, options.gaps), patterns

    def _step(self, arm: Arm, request: Request, patterns: Ints) -> Step:
        given = tuple(j for j in np.flatnonzero(request.needed).tolist() if j != request.target)
        donors = patterns.astype(np.int32).tobytes()
        key = (arm is self.arm, request.target, given, donors)
        if key not in self._steps:
            self._steps[key] = Step(request.target, given, arm, np.frombuffer(donors, np.int32))
        return self._steps[key]

    def scarce(self) -> list[str]:
        """A description of each step that has very few donors, the worst first."""
        few = [(int(step.arm.sizes[step.patterns].sum()), step) for step in self._steps.values()]
        return [
            f"{size} for variable {self.table.name(step.target)!r}{step.arm.where}"
            for size, step in sorted(few, key=lambda pair: pair[0])
            if size < FEW_DONORS
        ]

    def _works(self, restriction: Restriction, gaps: Gaps) -> bool:
        """Whether every step of this arm would have donors."""
        return all(
            mask.any()
            for pattern in self.arm.observed
            for order in orders_for(self.options.order, pattern, self.table)
            for _, own, request, _ in self._requests(pattern, order, restriction, replace(self.options, gaps=gaps))
            for _, mask in own.donors(request)
        )

    def _no_donors(self, restriction: Restriction, arm: Arm, request: Request) -> NoDonorsError:
        gaps = self.options.gaps
        if not self._works(AvailableCase(), gaps):
            cure = "No restriction would work, since nobody has every variable. Leave out a rarely observed one."
        else:
            k = bisect_left(range(len(request.needed)), True, key=lambda k: self._works(NearestCase(k), gaps))
            cure = f"These would work{self.arm.where}: AC, CC, and {NearestCase(k).name} or any wider kNC."
            if isinstance(restriction, NearestCase):
                fill = self.options.order is None and self._works(restriction, "fill")
                other = "gaps='fill' (AC for skipped visits) or " if fill else ""
                cure += f" Or choose {other}gaps='nearest' (the nearest patterns that exist)."
        return NoDonorsError(
            f"Under {restriction.name} there are no donors{arm.where} for variable "
            f"{self.table.name(request.target)!r} of pattern {spell(request.pattern)} (1 = observed). {cure}"
        )


def warn_if_scarce(name: str, plans: Iterable[Plan]) -> list[str]:
    """Warn when a restriction leans on very few donors, and return the warning as a note."""
    scarce = list(dict.fromkeys(text for plan in plans for text in plan.scarce()))
    if not scarce:
        return []
    more = f", and {len(scarce) - 3} more such steps" if len(scarce) > 3 else ""
    note = f"{name} leans on very few donors: {', '.join(scarce[:3])}{more}. See the diagnostics."
    warnings.warn(note, DataWarning, stacklevel=3)
    return [note]
