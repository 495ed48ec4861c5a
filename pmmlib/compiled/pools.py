"""The local residual draw, compiled. `surrogates/local_residuals.py` explains the method.

A donor is picked from a pool by Walker's (1977) alias method, in a time that does not grow with the pool. Each donor
has a slot, all slots of a pool are equally likely, and a slot that its own donor does not fill is shared with another.
"""

from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Bools, Floats, Ints, Keys
from pmmlib.compiled.jit import compiled, inlined, unsigned
from pmmlib.compiled.streams import uniform


class Donors(NamedTuple):
    """What a draw needs to know of one step's donors."""

    value: Floats  # (donors,)
    on_point_mass: Bools  # (donors,)
    prediction: Floats  # (replicates, donors)
    error: Floats  # (replicates, donors): the residual over the donor's own spread.
    error_sd: Floats  # (replicates,)


class Pools(NamedTuple):
    """Groups of donors with similar predictions. The replicates follow one another, each in order of prediction."""

    first: Ints  # Replicate b has the pools from first[b] up to first[b + 1].
    least_prediction: Floats  # Among each replicate's donors.
    greatest_prediction: Floats
    starts: Ints  # Pool k has the slots from starts[k] up to starts[k + 1].
    prediction: Floats  # The mean prediction of each pool.
    member: Ints  # The donor whose slot it is.
    member_chance: Floats  # That donor's share of the slot.
    alias: Ints  # The donor who has the rest of it.


class Limits(NamedTuple):
    """The possible values, as in a `Scale`."""

    low: float
    high: float
    step: float  # 0 if there is no grid.
    origin: float
    precision: float  # A point of the grid is rounded to a whole multiple of one over this.
    lowest: float  # What a draw at or below `low` becomes.


@inlined
def _cut_into_pools(ranks: Ints, present: int, size: int, first_slot: int, pool: int, starts: Ints) -> int:
    """Cut one replicate's sorted donors into pools of about `size`, numbered from `pool`. Return the next number.

    The donors are shared out evenly, so that both ends of the range get pools of the same size. Those with equal
    `ranks` stay together, and no pool has less than half the size.
    """
    wanted = max(present // size, 1)
    starts[pool] = first_slot
    opened = 0
    due = (present + wanted - 1) // wanted
    for place in range(1, present):
        is_large_enough = 2 * min(place - opened, present - place) >= size
        if place >= due and is_large_enough and ranks[place] > ranks[place - 1]:
            pool += 1
            starts[pool] = first_slot + place
            opened = place
            due = ((place * wanted // present + 1) * present + wanted - 1) // wanted
    return pool + 1


@inlined
def _share_slots(pools: Pools, start: int, stop: int, underfull: Ints, overfull: Ints) -> None:
    """Turn weights that average one into a pool's alias table (Vose 1991). The last two arguments are scratch space."""
    chance = pools.member_chance
    underfull_count = 0
    overfull_count = 0
    for slot in range(start, stop):
        pools.alias[slot] = pools.member[slot]
        # The slot is put on both stacks and counted on one, which is quicker than a branch that cannot be foreseen.
        underfull[underfull_count] = slot
        overfull[overfull_count] = slot
        underfull_count += chance[slot] < 1
        overfull_count += chance[slot] >= 1
    # Fill up a slot from a donor with weight to spare, whose own slot may then fall short in turn.
    while underfull_count and overfull_count:
        taker = underfull[underfull_count - 1]
        giver = overfull[overfull_count - 1]
        pools.alias[taker] = pools.member[giver]
        chance[giver] -= 1 - chance[taker]
        falls_short = chance[giver] < 1
        underfull[underfull_count - 1] = giver
        underfull_count -= 1 - falls_short
        overfull_count -= falls_short


@compiled
def build_pools(order: Ints, weights: Floats, predictions: Floats, size: int) -> Pools:
    """Put each replicate's donors in pools of about `size`. A donor with no weight is left out.

    The arrays are (replicates, donors). Each row of `order` is sorted, and holds 2^32 times the rank of a donor's
    prediction plus the donor's number.
    """
    replicates, donors = weights.shape
    slots = replicates * donors
    pools = Pools(
        np.empty(replicates + 1, np.int64),
        np.empty(replicates),
        np.empty(replicates),
        np.empty(slots + 1, np.int64),
        np.empty(slots),
        np.empty(slots, np.int64),
        np.empty(slots),
        np.empty(slots, np.int64),
    )
    ranks = np.empty(donors, np.int64)
    underfull = np.empty(donors, np.int64)
    overfull = np.empty(donors, np.int64)
    pools.first[0] = 0
    first_slot = 0
    for b in range(replicates):
        present = 0
        least = np.inf
        greatest = -np.inf
        for place in range(donors):
            donor = order[b, place] & 0xFFFFFFFF
            pools.member[first_slot + present] = donor
            ranks[present] = order[b, place] >> 32
            present += weights[b, donor] > 0
            least = min(least, predictions[b, donor] if weights[b, donor] > 0 else least)
            greatest = max(greatest, predictions[b, donor] if weights[b, donor] > 0 else greatest)
        pools.least_prediction[b] = least
        pools.greatest_prediction[b] = greatest
        pools.first[b + 1] = pools.first[b]
        if present:
            pools.first[b + 1] = _cut_into_pools(ranks, present, size, first_slot, pools.first[b], pools.starts)
        first_slot += present
        pools.starts[pools.first[b + 1]] = first_slot

        for pool in range(pools.first[b], pools.first[b + 1]):
            start = pools.starts[pool]
            stop = pools.starts[pool + 1]
            total_weight = 0.0
            total_prediction = 0.0
            for slot in range(start, stop):
                weight = weights[b, pools.member[slot]]
                total_weight += weight
                total_prediction += weight * predictions[b, pools.member[slot]]
            pools.prediction[pool] = total_prediction / total_weight
            for slot in range(start, stop):
                pools.member_chance[slot] = weights[b, pools.member[slot]] / total_weight * (stop - start)
            _share_slots(pools, start, stop, underfull, overfull)
    return pools


@inlined
def _second_chance(chance: float) -> float:
    """Another uniform number, from the last 24 bits of this one. They have no say in the choice of a slot."""
    scaled = chance * 2.0**28
    return scaled - np.floor(scaled)


@inlined
def _pick_pools(pools: Pools, first: int, last: int, predictions: Floats, chances: Floats, picked: Ints) -> None:
    """For each prediction, one of the two pools around it, with the chances that match it on average."""
    for draw in range(len(picked)):
        picked[draw] = first
    # A binary search for the last pool that is not above the prediction. All draws take each step together, so that
    # none waits for another.
    candidates = last - first + 1
    while candidates > 1:
        half = candidates // 2
        for draw in range(len(picked)):
            picked[draw] += half * (pools.prediction[unsigned(picked[draw] + half)] <= predictions[draw])
        candidates -= half
    for draw in range(len(picked)):
        below = min(picked[draw], last - 1)
        lower = pools.prediction[unsigned(below)]
        upper = pools.prediction[unsigned(below + 1)]
        picked[draw] = below + (_second_chance(chances[draw]) * (upper - lower) < predictions[draw] - lower)


@inlined
def _pick_from_slots(pools: Pools, start: int, size: int, chance: float) -> int:
    """A donor from the `size` slots that begin at `start`."""
    # The whole part of the position picks a slot, and the fraction one of its two donors.
    position = chance * size
    slot = unsigned(start + int(position))
    member = pools.member[slot]
    alias = pools.alias[slot]
    return alias + (member - alias) * (position - int(position) < pools.member_chance[slot])


@inlined
def _pick_donors(pools: Pools, b: int, predictions: Floats, chances: Floats, picked: Ints) -> None:
    """Fill `picked` with a donor of replicate b for each prediction."""
    first = pools.first[b]
    last = pools.first[b + 1] - 1
    if first == last:
        start = pools.starts[first]
        size = pools.starts[first + 1] - start
        for draw in range(len(picked)):
            picked[draw] = _pick_from_slots(pools, start, size, chances[draw])
        return
    _pick_pools(pools, first, last, predictions, chances, picked)
    for draw in range(len(picked)):
        start = pools.starts[unsigned(picked[draw])]
        size = pools.starts[unsigned(picked[draw] + 1)] - start
        picked[draw] = _pick_from_slots(pools, start, size, chances[draw])


@inlined
def _on_grid(value: float, limits: Limits, chance: float) -> float:
    """The point of the grid below the value plus `chance` steps. A chance of one half gives the nearest point."""
    if not limits.step:
        return value
    steps = np.floor((value - limits.origin) * (1 / limits.step) + chance)
    return np.rint((limits.origin + steps * limits.step) * limits.precision) / limits.precision


@inlined
def _broadcast(values: Floats, case: int, out: Floats) -> None:
    """Copy one case's row of an array that is (cases, draws) or (cases, 1)."""
    if values.shape[1] == 1:
        for draw in range(len(out)):
            out[draw] = values[case, 0]
    else:
        for draw in range(len(out)):
            out[draw] = values[case, draw]


@compiled
def draw_local_residuals(
    donors: Donors,
    pools: Pools,
    limits: Limits,
    predictions: Floats,
    spreads: Floats,
    replicate: Ints,
    keys: Keys,
    out: Floats,
) -> None:
    """Draw into `out` (cases, draws). `predictions` and `spreads` have that shape too, or are (cases, 1).

    Each step of the method is a short loop over one case's draws, which the processor can run several at a time.
    """
    cases, draws = out.shape
    prediction = np.empty(draws)
    spread = np.empty(draws)
    chance = np.empty(draws)
    error = np.empty(draws)
    beyond = np.empty(draws)
    picked = np.empty(draws, np.int64)
    has_point_masses = False
    for donor in range(len(donors.value)):
        has_point_masses |= donors.on_point_mass[donor]

    for case in range(cases):
        b = replicate[case]
        values = out[case]
        _broadcast(predictions, case, prediction)
        _broadcast(spreads, case, spread)
        key = keys[case]
        for draw in range(draws):
            chance[draw] = uniform(key, draw)

        # Pick the donors.
        _pick_donors(pools, b, prediction, chance, picked)
        for draw in range(draws):
            error[draw] = donors.error[b, unsigned(picked[draw])]

        # Add their errors to as much of the prediction as the donors' own predictions cover, and round.
        least = pools.least_prediction[b]
        greatest = pools.greatest_prediction[b]
        reaching_bound = 0
        extrapolated = 0
        for draw in range(draws):
            covered = min(max(prediction[draw], least), greatest)
            beyond[draw] = prediction[draw] - covered
            values[draw] = _on_grid(covered + spread[draw] * error[draw], limits, 0.5)
            reaching_bound += (values[draw] <= limits.low) | (values[draw] >= limits.high)
            extrapolated += beyond[draw] != 0

        # Moving between like patients must neither empty a point mass nor add to one on a bound.
        if has_point_masses or reaching_bound:
            for draw in range(draws):
                donor = picked[draw]
                reach = spread[draw] * donors.error_sd[b]
                distance = prediction[draw] - donors.prediction[b, unsigned(donor)]
                keeps_mass = donors.on_point_mass[unsigned(donor)] & (abs(distance) <= reach)
                on_bound = (values[draw] <= limits.low) | (values[draw] >= limits.high)
                keeps_value = keeps_mass | (on_bound & (abs(distance - beyond[draw]) <= reach))
                donors_value = donors.value[unsigned(donor)]
                values[draw] = donors_value if keeps_value else values[draw]
                beyond[draw] = 0.0 if keeps_mass else beyond[draw]

        # Extrapolate, and stop at the bounds. The nearest point of a coarse grid would undo the extrapolation, so this
        # rounding is at random. Out there the pool was certain, so the chance that would have picked it is unspent.
        if extrapolated or reaching_bound:
            for draw in range(draws):
                moved = _on_grid(values[draw] + beyond[draw], limits, _second_chance(chance[draw]))
                value = moved if beyond[draw] != 0 else values[draw]
                values[draw] = limits.lowest if value <= limits.low else min(value, limits.high)
