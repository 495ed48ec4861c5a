"""Identifying restrictions (Definitions 1 and 2). A restriction does one thing: it chooses donor patterns."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pmmlib.base import arguments
from pmmlib.base.arrays import Bools
from pmmlib.base.errors import Argument, InputError, Note, PythonOnly
from pmmlib.base.patterns import Arm, has_gaps, last_seen, parse, pattern_to_str

Gaps = Literal["fill", "nearest"] | None
"""How skipped visits are met: "fill" draws them under AC, and "nearest" widens a kNC that would have no donors."""

DonorSets = list[tuple[float, Bools]]
"""Each set's weight in a mixture (Remark 2), and its patterns as a mask over a request's candidates."""


@dataclass(frozen=True)
class DonorQuery:
    """One missing variable of one pattern, in search of donors."""

    pattern: Bools  # (columns,): what the rows to be completed have observed.
    known: Bools  # The target and all that is known when it is drawn.
    needed: Bools  # What a donor must have. It is all of `known`, unless the option `given` leaves some out.
    target: int  # The column to draw.
    candidates: Bools  # (patterns, columns): the potential donors, which are the patterns with all of `needed`.
    covariates: int = 0  # Leading columns that are not visits.
    gaps: Gaps = None


class Restriction:
    """The base of all restrictions."""

    name: str
    reference: str | None = None  # Only a trial's strategies borrow from a reference arm.
    in_time_order = False  # Whether it refuses any order of drawing but that of the columns.
    note: str | None = None  # What a result that uses it tells its reader.
    cure: str | None = None  # What to do when it finds no donors, if another restriction is not the answer.

    def pool(self, own: Arm, target: int) -> Arm | None:
        """The arm in which a column's donors are sought: in the paper, the row's `own`. None leaves it undrawn."""
        return own

    def donors(self, request: DonorQuery) -> DonorSets:
        """Donor sets, as masks over `request.candidates`, each with its mixing weight."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.name


class CompleteCase(Restriction):
    """CC: only those with nothing missing donate."""

    name = "CC"

    def donors(self, request: DonorQuery) -> DonorSets:
        return [(1.0, np.asarray(request.candidates.all(axis=1)))]


class AvailableCase(Restriction):
    """AC: all who can donate do."""

    name = "AC"

    def donors(self, request: DonorQuery) -> DonorSets:
        return [(1.0, np.ones(len(request.candidates), bool))]


class MissingAtRandom(AvailableCase):
    """AC, asked for by the name that trials use."""

    note = (
        "MAR is run as AC. The two are the same for dropout only: where a patient skips a visit and returns, AC is "
        "another assumption than missing at random."
    )


RESTRICTIONS: dict[str, Callable[[], Restriction]] = {"CC": CompleteCase, "AC": AvailableCase, "MAR": MissingAtRandom}
"""The restrictions that have a fixed name."""


class NearestCase(Restriction):
    """kNC: donors have at most k observed variables beyond the target and those known. NC has k = 0."""

    def __init__(self, k: int) -> None:
        self.k = k
        self.name = f"{k or ''}NC"

    def donors(self, request: DonorQuery) -> DonorSets:
        if request.gaps == "fill":  # Only the dropout time counts, as in section 2.3, whatever a donor skipped.
            distance = last_seen(request.candidates) - last_seen(request.known)
        else:  # The Hamming distance of section 2.4.
            distance = (request.candidates & ~request.known).sum(axis=1)
        greatest_distance = self.k
        if request.gaps == "nearest" and len(distance):
            greatest_distance = max(self.k, distance.min())
        return [(1.0, distance <= greatest_distance)]


class DonorTimes(Restriction):
    """A restriction of your own for dropout, given by the donors' dropout times (Definition 1).

    Parameters
    ----------
    times : callable or mapping
        ``times(t, s)``, or ``times[t, s]``, lists the dropout times of those who donate visit s to a patient last seen
        at visit t. Visits count from 1, and a donor's time lies between s and the number of visits.
    name : str, default="custom"
        What results call the restriction.

    Examples
    --------
    NC for the first missed visit, and CC for the later ones:

    >>> import pmmlib as pmm
    >>> data = pmm.datasets.simulate_panel("gaussian", 200, visits=3)
    >>> restriction = pmm.DonorTimes(lambda t, s: [s] if s == t + 1 else [3], name="NC, then CC")
    >>> pmm.fit(data, restriction).settings["restriction"]
    'NC, then CC'
    """

    def __init__(
        self, times: Callable[[int, int], Iterable[int]] | Mapping[tuple[int, int], Iterable[int]], name: str = "custom"
    ) -> None:
        if not (callable(times) or isinstance(times, Mapping)):
            raise InputError("DonorTimes takes a function or mapping of t and s, as in DonorTimes(lambda t, s: [s]).")
        self.times = times
        self.name = name

    def donors(self, request: DonorQuery) -> DonorSets:
        covariates = request.covariates
        t = max(int(last_seen(request.pattern)) - covariates, 0)  # The last visit seen,
        s = request.target + 1 - covariates  # the visit being drawn,
        d = len(request.needed) - covariates  # and the number of visits.
        if has_gaps(request.known) or s <= t:
            raise InputError(
                f"Donor times describe dropout, with visits drawn in order, and pattern "
                f"{pattern_to_str(request.pattern)} is not drawn so. Use ",
                Argument("gaps", "fill"),
                " for skipped visits, or DonorPatterns.",
            )
        if isinstance(self.times, Mapping) and (t, s) not in self.times:
            raise InputError(f"The donor times have no entry for (t, s) = ({t}, {s}), which these data need. Add one.")
        times = arguments.listed(self.times[t, s] if isinstance(self.times, Mapping) else self.times(t, s))
        if not set(times) <= set(range(s, d + 1)):
            raise InputError(f"The donor times for t = {t}, s = {s} are {times}, but must lie from {s} to {d}.")
        dropout_times = last_seen(request.candidates) - covariates
        return [(1.0, np.isin(dropout_times, times))]


class DonorPatterns(Restriction):
    """A restriction of your own for any missing values, given by the donors' patterns (Definition 2).

    Parameters
    ----------
    patterns : callable
        ``patterns(pattern, needed)`` lists the donor patterns for one step, all as text such as "0101". `needed` marks
        the variable being drawn and those already known, and each donor pattern must have them all. For that reason
        it cannot go with the `given` of `fit`.
    name : str, default="custom"
        What results call the restriction.

    Examples
    --------
    NC, written by hand:

    >>> import pmmlib as pmm
    >>> data = pmm.datasets.simulate_panel("gaussian", 200, visits=3)
    >>> by_hand = pmm.fit(data, pmm.DonorPatterns(lambda pattern, needed: [needed]))
    >>> by_hand.estimate("mean").equals(pmm.fit(data, "NC").estimate("mean"))
    True
    """

    def __init__(self, patterns: Callable[[str, str], Iterable[str]], name: str = "custom") -> None:
        if not callable(patterns):
            raise InputError("DonorPatterns takes a function, as in DonorPatterns(lambda pattern, needed: [needed]).")
        self.patterns = patterns
        self.name = name

    def donors(self, request: DonorQuery) -> DonorSets:
        needed = request.needed
        if (needed != request.known).any():
            raise InputError(
                "DonorPatterns lists donors that have everything known so far, so it cannot go with ",
                Argument("given", ...),
                ". Leave that out, or use AC, CC or a kNC.",
            )
        listed_patterns = self.patterns(pattern_to_str(request.pattern), pattern_to_str(needed))
        donates = np.zeros(len(request.candidates), bool)
        for text in arguments.listed(listed_patterns):
            donor_pattern = parse(text, len(needed))
            if (needed & ~donor_pattern).any():
                raise InputError(
                    f"Pattern {text} cannot donate to a step that needs {pattern_to_str(needed)}. Leave it out."
                )
            donates |= (request.candidates == donor_pattern).all(axis=1)
        return [(1.0, donates)]


class Mixture(Restriction):
    """A restriction that picks one of several at random, anew at every step (Remark 2).

    Parameters
    ----------
    weights : mapping
        Each restriction's probability. They add up to one.
    name : str, default=None
        What results call the restriction. By default, its parts and their weights.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> data = pmm.datasets.simulate_panel("gaussian", 200, visits=3)
    >>> pmm.fit(data, pmm.Mixture({"NC": 0.3, "CC": 0.7})).settings["restriction"]
    '0.3 NC + 0.7 CC'
    """

    def __init__(self, weights: Mapping[str | Restriction, float], name: str | None = None) -> None:
        if not isinstance(weights, Mapping):
            raise InputError("A mixture maps each restriction to its weight, as in Mixture({'NC': 0.3, 'CC': 0.7}).")
        shares = arguments.shares("A mixture", weights.values(), len(weights))
        self.parts = [
            (share, as_restriction(restriction))
            for share, restriction in zip(shares, weights, strict=True)
            if share > 0
        ]
        self.name = name or " + ".join(f"{share:g} {restriction.name}" for share, restriction in self.parts)

    def donors(self, request: DonorQuery) -> DonorSets:
        return [
            (share * weight, donates)
            for share, restriction in self.parts
            for weight, donates in restriction.donors(request)
        ]


def as_restriction(restriction: Any, others: Sequence[str] = ()) -> Restriction:
    """A restriction from its name, or itself. `others` are further names that the caller would have accepted."""
    if isinstance(restriction, Restriction):
        return restriction
    name = restriction.strip().upper() if isinstance(restriction, str) else ""
    if name in RESTRICTIONS:
        return RESTRICTIONS[name]()
    if match := re.fullmatch(r"([0-9]*)NC", name):
        return NearestCase(int(match[1] or 0))

    names = f"{', '.join(map(repr, RESTRICTIONS))}, 'NC' or a kNC such as '3NC'"
    if others:
        names += f"; in a trial, {', '.join(map(repr, others[:-1]))} or {others[-1]!r}"
    about_trials = Note(
        " A trial's strategy cannot be mixed step by step, and usually needs a control arm.",
        PythonOnly(" Use treatment_effects for it."),
    )
    raise InputError(
        f"Unknown restriction {restriction!r}. Use {names}",
        PythonOnly("; or a DonorTimes, DonorPatterns or Mixture object"),
        ".",
        "" if others else about_trials,
    )
