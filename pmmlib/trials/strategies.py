"""Strategies: what becomes of a patient from an intercurrent event on. They are extensions of the paper.

The event is a column of the trial's table: the first visit that it affects. Earlier missing values are drawn under AC
in the patient's own arm. For the later ones a strategy says who donates, and on what scale the donors see the history.
A subclass of `Strategy` with a `name` can be chosen by that name.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.base.errors import InputError
from pmmlib.donors.arm import Arm
from pmmlib.donors.restrictions import AvailableCase, Restriction, as_restriction

STRATEGIES: dict[str, type["Strategy"]] = {}


@dataclass(frozen=True)
class Pools:
    """The patients outside a patient's own arm who may be asked to donate."""

    control: Arm | None


@dataclass(repr=False, eq=False)
class Strategy(AvailableCase):
    """The base of all strategies. One is made for each group of patients who share an `event`."""

    pools: Pools
    event: int

    in_time_order = True
    needs_control: ClassVar[bool] = True
    needs_gap: ClassVar[bool] = False  # Whether `advantage` is given the gap between the arms.

    def __init_subclass__(cls) -> None:
        STRATEGIES[cls.name] = cls
        cls.reference = cls.name if cls.needs_control else None

    def pool(self, own: Arm, target: int) -> Arm | None:
        """By default the control arm donates from the event on."""
        return own if target < self.event else self.pools.control

    def advantage(self, gap: Floats) -> Floats:
        """How far these patients' means lie above the control's, from their arm's `gap` (replicates, columns)."""
        return np.zeros_like(gap)


class CopyReference(Strategy):
    """CR: patients continue like control patients with the same history."""

    name = "CR"


class JumpToReference(Strategy):
    """J2R: patients lose their arm's advantage over the control at once."""

    name = "J2R"
    needs_gap = True

    def advantage(self, gap: Floats) -> Floats:
        return np.where(np.arange(gap.shape[1]) < self.event, gap, 0.0)


class CopyIncrements(Strategy):
    """CIR: patients keep the advantage that they had at the last visit before the event."""

    name = "CIR"
    needs_gap = True

    def advantage(self, gap: Floats) -> Floats:
        kept = gap[:, [self.event - 1]] if self.event else 0.0
        return np.where(np.arange(gap.shape[1]) < self.event, gap, kept)


Assumption = Restriction | type[Strategy]
"""What a group of patients can be assumed to follow: one of the paper's restrictions, or a strategy."""


def as_assumption(named: Any) -> Assumption:
    """A restriction or a strategy from its name, or itself."""
    if isinstance(named, ByReason):
        raise InputError("ByReason reads a column of a trial. Pass it in the restrictions of treatment_effects.")
    if isinstance(named, type) and issubclass(named, Strategy):
        return named
    if isinstance(named, str) and named.strip().upper() in STRATEGIES:
        return STRATEGIES[named.strip().upper()]
    return as_restriction(named, others=list(STRATEGIES))


class ByReason:
    """A restriction for each patient, by reason for dropout. An extension of the paper, for `treatment_effects`.

    `ByReason("reason", {"adverse event": "J2R", "moved away": "AC"})` reads the column "reason". Every dropout's
    reason must be listed unless there is a `default`. With no mapping, the column holds the restrictions' names.
    """

    def __init__(
        self,
        column: Hashable,
        strategies: Mapping[Any, Any] | None = None,
        default: Any = None,
        name: str | None = None,
    ) -> None:
        self.column, self.name = column, name or f"by {column}"
        self.strategies = None if strategies is None else {key: as_assumption(r) for key, r in strategies.items()}
        self.default = None if default is None else as_assumption(default)

    def __repr__(self) -> str:
        listed = ", ".join(f"{reason!r}: {chosen.name}" for reason, chosen in (self.strategies or {}).items())
        default = f", otherwise {self.default.name}" if self.default else ""
        return f"{self.name} ({'{' + listed + '}' if listed else 'as named there'}{default})"
