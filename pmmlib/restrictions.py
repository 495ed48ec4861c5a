"""Identifying restrictions (Definitions 1 and 2). A restriction does one thing: it chooses donor patterns."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from . import arguments
from .errors import InputError
from .jit import Bools
from .patterns import has_gaps, last_seen, parse, spell

Gaps = Literal["fill", "nearest"] | None
DonorSets = list[tuple[float, Bools]]


@dataclass(frozen=True)
class Request:
    """One missing variable of one pattern, in search of donors."""

    pattern: Bools
    needed: Bools  # The target and all that is known when it is drawn.
    target: int
    candidates: Bools  # The patterns in the data that have all of `needed`.
    covariates: int = 0  # Leading columns that are not visits.
    gaps: Gaps = None


class Restriction:
    """The base of all restrictions."""

    name: str
    reference: str | None = None  # Set where dropouts take their donors from the control arm.

    def donors(self, request: Request) -> DonorSets:
        """Donor sets, as masks over `request.candidates`, each with its mixing weight."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.name


class CompleteCase(Restriction):
    """CC: only those with nothing missing donate."""

    name = "CC"

    def donors(self, request: Request) -> DonorSets:
        return [(1.0, np.asarray(request.candidates.all(axis=1)))]


class AvailableCase(Restriction):
    """AC: all who can donate do. The reference-based restrictions are AC within the control arm."""

    def __init__(self, reference: str | None = None) -> None:
        self.name, self.reference = reference or "AC", reference

    def donors(self, request: Request) -> DonorSets:
        return [(1.0, np.ones(len(request.candidates), bool))]


class NearestCase(Restriction):
    """kNC: donors have at most k observed variables beyond those needed. NC has k = 0."""

    def __init__(self, k: int) -> None:
        self.k, self.name = k, f"{k or ''}NC"

    def donors(self, request: Request) -> DonorSets:
        if request.gaps == "fill":
            return [(1.0, last_seen(request.candidates) - last_seen(request.needed) <= self.k)]
        distance = request.candidates.sum(axis=1) - request.needed.sum()
        widen = request.gaps == "nearest" and len(distance)
        return [(1.0, distance <= (max(self.k, distance.min()) if widen else self.k))]


class DonorTimes(Restriction):
    """Your own donor sets for dropout (Definition 1).

    `times(t, s)`, or `times[t, s]`, lists the dropout times of those who donate visit s to a patient last seen at
    visit t. Visits count from 1, and a donor time lies between s and the number of visits.
    """

    def __init__(
        self, times: Callable[[int, int], Iterable[int]] | Mapping[tuple[int, int], Iterable[int]], name: str = "custom"
    ) -> None:
        if not (callable(times) or isinstance(times, Mapping)):
            raise InputError("DonorTimes takes a function or mapping of t and s, as in DonorTimes(lambda t, s: [s]).")
        self.times, self.name = times, name

    def donors(self, request: Request) -> DonorSets:
        skip = request.covariates
        t, s, d = max(int(last_seen(request.pattern)) - skip, 0), request.target + 1 - skip, len(request.needed) - skip
        if has_gaps(request.needed) or s <= t:
            raise InputError(
                f"Donor times describe dropout, with visits drawn in order, and pattern {spell(request.pattern)} is "
                "not drawn so. Use gaps='fill' for skipped visits, or DonorPatterns."
            )
        if isinstance(self.times, Mapping) and (t, s) not in self.times:
            raise InputError(f"The donor times have no entry for (t, s) = ({t}, {s}), which these data need. Add one.")
        times = arguments.listed(self.times[t, s] if isinstance(self.times, Mapping) else self.times(t, s))
        if not set(times) <= set(range(s, d + 1)):
            raise InputError(f"The donor times for t = {t}, s = {s} are {times}, but must lie from {s} to {d}.")
        return [(1.0, np.isin(last_seen(request.candidates) - skip, times))]


class DonorPatterns(Restriction):
    """Your own donor sets for any missingness (Definition 2).

    `patterns(pattern, needed)` lists the donor patterns for one step, all as text such as "0101". `needed` marks
    the variable being drawn and those already known; each donor pattern must have them all.
    """

    def __init__(self, patterns: Callable[[str, str], Iterable[str]], name: str = "custom") -> None:
        if not callable(patterns):
            raise InputError("DonorPatterns takes a function, as in DonorPatterns(lambda pattern, needed: [needed]).")
        self.patterns, self.name = patterns, name

    def donors(self, request: Request) -> DonorSets:
        needed = request.needed
        chosen = np.zeros(len(request.candidates), bool)
        for text in arguments.listed(self.patterns(spell(request.pattern), spell(needed))):
            donor = parse(text, len(needed))
            if (needed & ~donor).any():
                raise InputError(f"Pattern {text} cannot donate to a step that needs {spell(needed)}. Leave it out.")
            chosen |= (request.candidates == donor).all(axis=1)
        return [(1.0, chosen)]


class Mixture(Restriction):
    """Mix donor sets at every step (Remark 2): `Mixture({"NC": 0.3, "CC": 0.7})`."""

    def __init__(self, weights: Mapping[Any, float], name: str | None = None) -> None:
        if not isinstance(weights, Mapping):
            raise InputError("A mixture maps each restriction to its weight, as in Mixture({'NC': 0.3, 'CC': 0.7}).")
        shares = arguments.shares("A mixture", weights.values(), len(weights))
        self.parts = [(share, as_restriction(part)) for share, part in zip(shares, weights, strict=True) if share > 0]
        if any(part.reference for _, part in self.parts):
            raise InputError("CR, J2R and CIR cannot be mixed step by step. Give each patient one with ByReason.")
        self.name = name or " + ".join(f"{share:g} {part.name}" for share, part in self.parts)

    def donors(self, request: Request) -> DonorSets:
        return [(share * weight, mask) for share, part in self.parts for weight, mask in part.donors(request)]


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
        self.strategies = None if strategies is None else {key: as_restriction(r) for key, r in strategies.items()}
        self.default = None if default is None else as_restriction(default)

    def __repr__(self) -> str:
        default = f", otherwise {self.default}" if self.default else ""
        return f"{self.name} ({self.strategies or 'as named there'}{default})"


def as_restriction(restriction: Any) -> Restriction:
    """A restriction from its name, or itself."""
    if isinstance(restriction, Restriction):
        return restriction
    if isinstance(restriction, ByReason):
        raise InputError("ByReason reads a column of a trial. Pass it in the restrictions of treatment_effects.")
    name = restriction.strip().upper() if isinstance(restriction, str) else ""
    if name == "CC":
        return CompleteCase()
    if name in ("AC", "CR", "J2R", "CIR"):
        return AvailableCase(None if name == "AC" else name)
    if match := re.fullmatch(r"([0-9]*)NC", name):
        return NearestCase(int(match[1] or 0))
    raise InputError(
        f"Unknown restriction {restriction!r}. Use 'CC', 'AC', 'NC' or a kNC such as '3NC'; with a control arm, 'CR', "
        "'J2R' or 'CIR'; or a DonorTimes, DonorPatterns or Mixture object."
    )
