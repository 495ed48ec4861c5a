"""Strategies: what becomes of a patient from an intercurrent event on. They are extensions of the paper.

The event is a column of the trial's table: the first visit that it affects. Earlier missing values are drawn under AC
in the patient's own arm. For the later ones a strategy says who donates, and on what scale the donors see the history.
`STRATEGIES` lists them by name. CR, J2R and CIR follow Carpenter, Roger and Kenward (2013).
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from pmmlib.base.arrays import Floats, Ints
from pmmlib.base.errors import InputError
from pmmlib.base.patterns import Arm
from pmmlib.base.table import Table
from pmmlib.donors.restrictions import AvailableCase, Restriction, as_restriction

Amounts = float | Mapping[Any, float | Mapping[Any, float]]
"""Deltas or tilts: one number, one for each arm, or one for each arm and visit."""


@dataclass(eq=False)
class DonorPools:
    """The patients who may be asked to donate, besides those of one's own arm who are still on treatment."""

    control: Arm | None
    table: Table
    events: Ints | None  # Each row's event, where events are given apart from dropout. A blank is -1.
    off_treatment: dict[int, int]  # For each visit, the column that marks who was off treatment there. Only RD has any.
    _retrieved: dict[tuple[Arm, int], Arm] = field(default_factory=dict)

    def retrieved(self, arm: Arm, visit: int) -> Arm:
        """An arm's patients whose event had come by this visit, with all that was seen of them."""
        assert self.events is not None
        if (arm, visit) not in self._retrieved:
            on_treatment = (self.events < 0) | (self.events > visit)
            self._retrieved[arm, visit] = Arm(self.table, arm.rows, arm.name, hidden=on_treatment[:, None])
        return self._retrieved[arm, visit]

    def ignored(self, donors: Arm, target: int) -> list[int]:
        """The off-treatment indicators that a draw from these donors is not given.

        Retrieved dropouts differ in when they stopped, so their draws are given the indicators up to the latest event
        among them. No other draw is given any.
        """
        latest_event = next((visit for (_, visit), pool in self._retrieved.items() if pool is donors), 0)
        return [column for visit, column in self.off_treatment.items() if visit >= latest_event]


@dataclass(repr=False, eq=False)
class Strategy(AvailableCase):
    """The base of all strategies. One is made for each group of patients who share an `event`."""

    pools: DonorPools
    event: int
    followed: bool = False  # Whether these patients were seen at or after the event.

    in_time_order = True
    note = (
        "Reference-based restrictions are an extension of the paper. Their variance is the frequentist one, which is "
        "usually smaller than that of Rubin's rules."
    )
    aliases: ClassVar[tuple[str, ...]] = ()
    needs_control: ClassVar[bool] = True
    needs_effect: ClassVar[bool] = False  # Whether `advantage` is given the arm's effect on treatment.
    needs_events: ClassVar[bool] = False  # Whether events must be given apart from dropout.
    counts_as_failure: ClassVar[bool] = False  # Whether a value that it leaves undrawn is a non-response.

    def pool(self, own: Arm, target: int) -> Arm | None:
        """The own arm before the event, and `pool_after` from then on.

        Values seen after the event cannot be shown to donors on treatment unless `advantage` moves them to their
        scale. Where it does not, the patient's earlier skipped visits are drawn from the later pool too.
        """
        history_is_comparable = self.needs_effect or not self.followed
        if target < self.event and history_is_comparable:
            return own
        return self.pool_after(own, target)

    def pool_after(self, own: Arm, target: int) -> Arm | None:
        """Who donates a visit from the event on: by default, the control arm."""
        return self.pools.control

    def advantage(self, effect: Floats) -> Floats:
        """How far these patients' means lie above the control's, from their arm's `effect` (replicates, columns)."""
        return np.zeros_like(effect)


class CopyReference(Strategy):
    """CR (copy reference): patients continue like control patients with the same history."""

    name = "CR"
    reference = name


class JumpToReference(Strategy):
    """J2R (jump to reference): patients lose their arm's advantage over the control at once."""

    name = "J2R"
    reference = name
    aliases = ("JR",)
    needs_effect = True

    def advantage(self, effect: Floats) -> Floats:
        is_before_event = np.arange(effect.shape[1]) < self.event
        return np.where(is_before_event, effect, 0.0)


class CopyIncrements(Strategy):
    """CIR (copy increments in reference): patients keep the advantage that they had just before the event."""

    name = "CIR"
    reference = name
    needs_effect = True

    def advantage(self, effect: Floats) -> Floats:
        is_before_event = np.arange(effect.shape[1]) < self.event
        last_effect = effect[:, [self.event - 1]] if self.event else 0.0
        return np.where(is_before_event, effect, last_effect)


class RetrievedDropouts(Strategy):
    """RD (retrieved dropouts): patients continue like those of their own arm who were seen after their own event."""

    name = "RD"
    needs_control = False
    needs_events = True
    note = (
        "RD takes its donors from the same arm's patients who were seen after their own event. Each draw is also "
        "conditioned on the earlier visits at which the patient was off treatment."
    )
    cure = "RD needs patients of that arm who were seen there after their own event. Use J2R or CR for this reason."

    def pool_after(self, own: Arm, target: int) -> Arm:
        return self.pools.retrieved(own, max(target, self.event))


class NonResponse(Strategy):
    """NRI (non-responder imputation): a missing outcome is a non-response.

    Outside `ByReason`, that holds for skipped visits too.
    """

    name = "NRI"
    needs_control = False
    counts_as_failure = True
    note = "NRI counts a missing outcome as a non-response: as 0, or as failing the responder rule."

    def pool(self, own: Arm, target: int) -> Arm | None:
        return own if target < self.event else None


class Composite(NonResponse):
    """Composite: a patient is a non-responder from the event on, whatever was observed afterwards."""

    name = "composite"
    note = "The composite strategy counts a patient as a non-responder from the event on, whatever was observed."


STRATEGIES: dict[str, type[Strategy]] = {
    "CR": CopyReference,
    "J2R": JumpToReference,
    "CIR": CopyIncrements,
    "RD": RetrievedDropouts,
    "NRI": NonResponse,
    "composite": Composite,
}
"""The strategies that a user can choose, each under its `name`."""

Assumption = Restriction | type[Strategy]
"""What a group of patients can be assumed to follow: one of the paper's restrictions, or a strategy."""


def as_assumption(named: Any) -> Assumption:
    """A restriction or a strategy from its name, or itself."""
    if isinstance(named, ByReason):
        raise InputError("ByReason reads a column of a trial. Pass it in the restrictions of treatment_effects.")
    if isinstance(named, type) and issubclass(named, Strategy):
        return named
    for strategy in STRATEGIES.values():
        if isinstance(named, str) and named.strip().upper() in (strategy.name.upper(), *strategy.aliases):
            return strategy
    return as_restriction(named, others=list(STRATEGIES))


class ByReason:
    """Choose a restriction or strategy for each patient, by the reason for an intercurrent event.

    Pass it among the ``restrictions`` of `treatment_effects`. It is an extension of the paper.

    Parameters
    ----------
    column : hashable or None
        The column that holds each patient's reason. With None, `default` applies to every patient.
    strategies : mapping, default=None
        The restriction or strategy for each reason, such as ``{"adverse event": "J2R", "moved away": "AC"}``. By
        default the column holds the names of the restrictions and strategies themselves. Besides those that
        `treatment_effects` takes, there is "RD" (retrieved dropouts), which needs `at`.
    default : str or Restriction, default=None
        The restriction or strategy for the other reasons. Without it, a dropout whose reason is not listed is an error.
    name : str, default=None
        The label of this analysis in the results. By default it is "by" and the column's name.
    at : hashable, default=None
        A column with the first visit that each patient's event affects, blank where there was no event. Values seen
        from then on do not donate to patients on treatment. They stay in the analysis, except under "composite", which
        counts them as failures. By default the event is the dropout.
    delta : mapping, default=None
        For some reasons, a further amount to add to imputed values, in any form that `treatment_effects` takes.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> wide = pmm.datasets.simulate_trial().assign(reason=["side effect", "moved away", "no benefit"] * 87)
    >>> strategy = pmm.ByReason("reason", {"side effect": "J2R"}, default="AC")
    >>> strategy
    by reason ({'side effect': J2R}, otherwise AC)
    >>> effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], strategy, 50, control="placebo", surrogate="spline")
    >>> effects.to_frame().restriction.unique().tolist()
    ['by reason']
    """

    def __init__(
        self,
        column: Hashable,
        strategies: Mapping[Hashable, str | Restriction] | None = None,
        default: str | Restriction | None = None,
        name: str | None = None,
        *,
        at: Hashable = None,
        delta: Mapping[Hashable, Amounts] | None = None,
    ) -> None:
        for what, given in {"strategies": strategies, "delta": delta}.items():
            if not (given is None or isinstance(given, Mapping)):
                raise InputError(f"ByReason's {what} must be a mapping with the reasons as keys, not {given!r}.")
        if column is None and (default is None or strategies or delta):
            raise InputError("ByReason with no column of reasons takes only a default, as in default='J2R'.")
        self.column = column
        self.at = at
        self.delta = dict(delta or {})
        self.strategies = None
        if strategies is not None:
            self.strategies = {reason: as_assumption(chosen) for reason, chosen in strategies.items()}
        self.default = None if default is None else as_assumption(default)
        usual_name = self.default.name if column is None and self.default else f"by {column}"
        self.name = name or usual_name

    def __repr__(self) -> str:
        listed = ", ".join(f"{reason!r}: {chosen.name}" for reason, chosen in (self.strategies or {}).items())
        parts = ["{" + listed + "}"] if listed else []
        if self.strategies is None and self.column is not None:
            parts.append("as named there")
        if self.default:
            parts.append(f"{'otherwise' if parts else 'all'} {self.default.name}")
        if self.at is not None:
            parts.append(f"from {self.at}")
        if self.delta:
            parts.append(f"delta {self.delta}")
        return f"{self.name} ({', '.join(parts)})"
