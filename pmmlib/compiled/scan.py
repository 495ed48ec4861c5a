"""The main loop of Algorithm 1: weigh every donor for every draw, and pick one.

Draws that need weights wait in a queue, and are served `WIDTH` at a time. A draw picks the first donor whose running
total of weights exceeds its threshold, a uniform share of their sum. `draw_around` then adds the kernel's noise,
which completes a draw from equation 13. Start reading at `weigh_and_pick`.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Bools, Floats, Ints, Keys
from pmmlib.compiled.jit import compiled, inlined, unsigned
from pmmlib.compiled.lanes import WIDTH, aligned_rows, at_most, convert, filled, lane_numbers, load, load_at, store_at
from pmmlib.compiled.streams import advanced, normal, uniform
from pmmlib.compiled.weights import FORBIDDEN, Donors, Pool, PoolSize, empty_pool, fill_pool, weigh

_FULL = 512
"""The queue is served when this many wait, so that it stays in the processor's cache."""
_BISECT_FROM = 8
"""With more than this many donors for each draw in the lanes, bisection is the quicker search."""
NO_CARRY = np.zeros(0, np.int64)
"""The `carry` of a step at which no draw keeps its last donor."""


class Histories(NamedTuple):
    """The arrays of a `History`, and each case's random stream for picking donors."""

    fixed: Floats  # (cases, columns)
    drawn: Floats  # (steps, cases, draws)
    slot: Ints  # For each column, its place in `drawn`, or -1 if it is in `fixed`.
    replicate: Ints  # (cases,), sorted.
    keys: Keys  # (cases,)


class Picks(NamedTuple):
    """Where the results go. With `carry`, `donor` comes holding the last step's donors, and a draw keeps its own."""

    wanted: bool  # Whether to pick donors. Otherwise only the means are found.
    carry: Ints  # The place of each of the last step's donors among this step's, or -1. Or else `NO_CARRY`.
    donor: Ints  # (cases, draws)
    expected: Floats  # The weighted means: (cases, draws), or (cases, 1) if no given column was drawn.
    stuck: Bools  # (cases,): whether every weight is zero.


class Queue(NamedTuple):
    """Histories that wait to be weighed, and what is found for them. Each array has space for `WIDTH` more."""

    place: Keys  # Each one's place among all draws of all cases.
    history: Floats  # (columns of the pool, length)
    threshold: Floats  # A uniform.
    mean: Floats  # Of the donors' y.
    least_cost: Floats  # It shows whether every donor is forbidden.
    picked: Ints  # A place in the pool.


def weigh_and_pick(histories: Histories, donors: Donors, picks: Picks) -> None:
    """For each draw, find the weighted mean of the donors' `y`, and pick a donor if one is wanted."""
    queue = _empty_queue(len(donors.given), picks.donor.shape[1])
    pool = empty_pool(*donors.z.shape)
    _weigh_and_pick(queue, histories, donors, pool, picks)


def _empty_queue(columns: int, draws: int) -> Queue:
    """A queue with room for one more case when it is almost full, and for the lanes that spill over its end."""
    blocks = (_FULL + draws) // WIDTH + 2
    length = blocks * WIDTH
    return Queue(
        place=np.empty(length, np.uint64),
        history=aligned_rows(columns * blocks).reshape((columns, length)),
        threshold=np.empty(length),
        mean=np.empty(length),
        least_cost=np.empty(length),
        picked=np.empty(length, np.int64),
    )


@partial(compiled, allocates=False)
def _weigh_and_pick(queue: Queue, histories: Histories, donors: Donors, pool: Pool, picks: Picks) -> None:
    """Take the replicates in turn. For each, fill the pool, and then queue, weigh and report until no case is left."""
    cases = len(picks.donor)
    case = np.intp(0)  # For a literal 0, Numba would compile each helper a second time.
    while case < cases:
        replicate = histories.replicate[case]
        end = case  # This replicate's cases run up to `end`.
        while end < cases and histories.replicate[end] == replicate:
            end += 1

        size = fill_pool(pool, donors, replicate)
        if size.donors == 0:
            for stuck_case in range(case, end):
                picks.stuck[stuck_case] = True
            case = end

        # If no given column was drawn, as at a case's first step, its draws share one history and so their weights.
        same_history = True
        for c in range(size.columns):
            same_history &= histories.slot[pool.column[c]] < 0

        while case < end:
            start = case
            waiting = np.intp(0)
            if same_history:
                waiting = min(end - start, WIDTH)  # type: ignore[arg-type]
                case += waiting
                _queue_cases(queue, histories, pool, size, start, case)
            else:
                while case < end and waiting < _FULL:
                    waiting = _queue_draws(queue, histories, pool, size, picks, donors.y, case, waiting)
                    case += 1
                _fetch_drawn(queue, histories, pool, size, waiting)

            _weigh_queue(queue, pool, size, waiting, picks.wanted and not same_history)

            if same_history:
                _report_cases(queue, histories, pool, size, picks, start, case)
            else:
                _report_draws(queue, pool, size, picks, waiting)


@inlined
def _queue_cases(queue: Queue, histories: Histories, pool: Pool, size: PoolSize, start: int, stop: int) -> None:
    """Queue one history for each of these cases."""
    for c in range(size.columns):
        column = unsigned(pool.column[c])
        for entry in range(stop - start):
            queue.history[c, entry] = histories.fixed[unsigned(start + entry), column]


@inlined
def _queue_draws(
    queue: Queue, histories: Histories, pool: Pool, size: PoolSize, picks: Picks, y: Floats, case: int, before: int
) -> int:
    """Add the draws of a case that need a donor to the `before` that wait. Return how many then do."""
    row = unsigned(case)
    draws = picks.donor.shape[1]
    if len(picks.carry):
        waiting = _keep_donors(queue, picks, y, histories.replicate[row], case, before)
    else:
        waiting = before + draws
        for first in range(0, draws, WIDTH):
            places = lane_numbers() + (case * draws + first)
            store_at(queue.place, before + first, convert(places, np.uint64))

    # The observed values and the thresholds are written in whole lanes. The next case overwrites what spills over.
    for first in range(before, waiting, WIDTH):
        for c in range(size.columns):
            column = unsigned(pool.column[c])
            if histories.slot[column] < 0:
                store_at(queue.history, c * len(queue.place) + first, filled(histories.fixed[row, column]))
        if picks.wanted:
            draw = convert(load_at(queue.place, first), np.int64) - case * draws
            store_at(queue.threshold, first, uniform(histories.keys[row], draw))
    return waiting


@inlined
def _keep_donors(queue: Queue, picks: Picks, y: Floats, replicate: int, case: int, waiting: int) -> int:
    """Let a case's draws keep their last donors if they can, and the others wait. Return how many then do."""
    row = unsigned(case)
    b = unsigned(replicate)
    draws = picks.donor.shape[1]
    for draw in range(draws):
        kept = picks.carry[unsigned(picks.donor[row, draw])]  # -1 if the last donor does not serve this step.
        picks.donor[row, draw] = kept
        picks.expected[row, draw] = y[b, unsigned(max(kept, 0))]
        # Each is written to the queue, and overwritten unless it must wait: a branch could not be predicted.
        queue.place[unsigned(waiting)] = case * draws + draw
        waiting += kept < 0
    return waiting


@inlined
def _fetch_drawn(queue: Queue, histories: Histories, pool: Pool, size: PoolSize, waiting: int) -> None:
    """Complete the waiting histories with the values that earlier steps drew."""
    for c in range(size.columns):
        slot = histories.slot[unsigned(pool.column[c])]
        if slot >= 0:
            drawn = histories.drawn[slot].flat
            for entry in range(waiting):
                queue.history[c, entry] = drawn[queue.place[entry]]


@inlined
def _weigh_queue(queue: Queue, pool: Pool, size: PoolSize, waiting: int, pick: bool) -> None:
    """Find each waiting history's mean and least cost, and with `pick` a donor."""
    for c in range(size.columns):  # Idle lanes repeat the first history, so that they hold no stray numbers.
        store_at(queue.history, c * len(queue.place) + waiting, filled(queue.history[c, 0]))
    for first in range(0, waiting, WIDTH):
        mean, least_cost = weigh(pool, size, queue.history, first)
        store_at(queue.mean, first, mean)
        store_at(queue.least_cost, first, least_cost)
        if pick:
            # The picked donor's place is the number of running totals that the threshold has passed.
            threshold = load_at(queue.threshold, first) * load(pool.total, size.donors - 1)
            passed = filled(0)
            for donor in range(size.donors - 1):
                passed = passed + at_most(load(pool.total, donor), threshold)
            store_at(queue.picked, first, passed)


@inlined
def _report_draws(queue: Queue, pool: Pool, size: PoolSize, picks: Picks, waiting: int) -> None:
    """Send what was found for the waiting draws to their places."""
    expected = picks.expected.flat
    donor = picks.donor.flat
    for entry in range(waiting):
        expected[queue.place[entry]] = queue.mean[entry]
    if picks.wanted:
        for entry in range(waiting):
            donor[queue.place[entry]] = pool.number[unsigned(queue.picked[entry])]
    if size.columns > size.continuous:  # Only categories can forbid a donor.
        for entry in range(waiting):
            if queue.least_cost[entry] > FORBIDDEN:
                case = queue.place[entry] // unsigned(picks.donor.shape[1])
                picks.stuck[case] = True


@inlined
def _report_cases(
    queue: Queue, histories: Histories, pool: Pool, size: PoolSize, picks: Picks, start: int, stop: int
) -> None:
    """Give the cases that were just weighed their means, and pick a donor for each of their draws."""
    draws = picks.donor.shape[1]
    for entry in range(stop - start):
        case = unsigned(start + entry)
        picks.stuck[case] |= queue.least_cost[entry] > FORBIDDEN
        for draw in range(picks.expected.shape[1]):
            picks.expected[case, draw] = queue.mean[entry]
        if picks.wanted:
            _pick_for_one_history(queue, pool.total.T[entry], size.donors, histories.keys[case], draws)
            for draw in range(draws):
                picks.donor[case, draw] = pool.number[unsigned(queue.picked[draw])]


@inlined
def _pick_for_one_history(queue: Queue, totals: Floats, donors: int, key: np.uint64, draws: int) -> None:
    """Pick donors for many draws from the running totals of one history. The results go to `queue.picked`."""
    for first in range(0, draws, WIDTH):
        threshold = uniform(advanced(key, first), lane_numbers()) * totals[unsigned(donors - 1)]
        if donors <= _BISECT_FROM * min(draws, WIDTH):
            passed = filled(0)
            for donor in range(donors - 1):
                passed = passed + at_most(totals[donor], threshold)
            store_at(queue.picked, first, passed)
        else:
            store_at(queue.threshold, first, threshold)
            for draw in range(first, min(first + WIDTH, draws)):
                queue.picked[unsigned(draw)] = bisect(totals, donors, queue.threshold[unsigned(draw)])


@inlined
def bisect(totals: Floats, count: int, threshold: float) -> int:
    """The place of the first of `count` running totals that exceeds a threshold."""
    passed = 0
    span = count  # The answer is among this many places, from `passed` on.
    while span > 1:
        half = span // 2
        passed += half * (totals[unsigned(passed + half - 1)] <= threshold)
        span -= half
    return passed


@compiled
def draw_around(values: Floats, h: Floats, replicate: Ints, donor: Ints, keys: Keys, out: Floats) -> None:
    """Each draw's donor's value, plus normal noise from the case's stream with the replicate's bandwidth h."""
    cases, draws = donor.shape
    noise = np.empty(draws + WIDTH)
    for case in range(cases):
        for first in range(0, draws, WIDTH):
            store_at(noise, first, normal(advanced(keys[case], first), lane_numbers()))
        bandwidth = h[unsigned(replicate[case])]
        for draw in range(draws):
            out[case, draw] = values[unsigned(donor[case, draw])] + bandwidth * noise[draw]
