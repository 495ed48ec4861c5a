"""The local residual draw, compiled. `surrogates/local_residuals.py` explains the method.

A donor is picked from a pool by Walker's (1977) alias method, in a time that does not grow with the pool. Each donor
has a slot, all slots of a pool are equally likely, and a slot that its own donor does not fill is shared with another.
"""

from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Bools, Floats, Ints, Keys
from pmmlib.compiled.jit import compiled, inlined
from pmmlib.compiled.streams import bits, uniform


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
def _pick_donor(pools: Pools, first: int, last: int, prediction: float, key: np.uint64) -> int:
    """A donor from one of the two pools around the `prediction`, with the chances that match it on average."""
    pool = first
    candidates = last - first + 1
    while candidates > 1:  # A binary search for the last pool that is not above the prediction.
        half = candidates // 2
        pool += half * (pools.prediction[pool + half] <= prediction)
        candidates -= half
    above = min(pool + 1, last)
    gap = pools.prediction[above] - pools.prediction[pool]
    pool = above if uniform(key, 0) * gap < prediction - pools.prediction[pool] else pool

    # The whole part of the position picks a slot, and the fraction one of its two donors.
    position = uniform(key, 1) * (pools.starts[pool + 1] - pools.starts[pool])
    slot = pools.starts[pool] + int(position)
    member = pools.member[slot]
    alias = pools.alias[slot]
    return member if position - int(position) < pools.member_chance[slot] else alias


@inlined
def _on_grid(value: float, limits: Limits, chance: float) -> float:
    """The point of the grid below the value plus `chance` steps. A chance of one half gives the nearest point."""
    if not limits.step:
        return value
    steps = np.floor((value - limits.origin) * (1 / limits.step) + chance)
    return np.rint((limits.origin + steps * limits.step) * limits.precision) / limits.precision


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
    """Draw into `out` (cases, draws). `predictions` and `spreads` have that shape too, or are (cases, 1)."""
    for case in range(out.shape[0]):
        b = replicate[case]
        first = pools.first[b]
        last = pools.first[b + 1] - 1
        least_prediction = pools.least_prediction[b]
        greatest_prediction = pools.greatest_prediction[b]
        for draw in range(out.shape[1]):
            prediction = predictions[case, min(draw, predictions.shape[1] - 1)]
            spread = spreads[case, min(draw, spreads.shape[1] - 1)]
            key = bits(keys[case], draw)
            donor = _pick_donor(pools, first, last, prediction, key)

            # Add the donor's residual to as much of the prediction as the donors' own predictions cover.
            covered = min(max(prediction, least_prediction), greatest_prediction)
            value = _on_grid(covered + spread * donors.error[b, donor], limits, 0.5)

            # Moving between like patients must neither empty a point mass nor add to one on a bound.
            keeps_mass = False
            if donors.on_point_mass[donor] or value <= limits.low or value >= limits.high:
                reach = spread * donors.error_sd[b]
                if donors.on_point_mass[donor]:
                    keeps_mass = abs(prediction - donors.prediction[b, donor]) <= reach
                reaches_bound = value <= limits.low or value >= limits.high
                if keeps_mass or (reaches_bound and abs(covered - donors.prediction[b, donor]) <= reach):
                    value = donors.value[donor]

            # Extrapolate. On a coarse grid the nearest point would undo that, so the rounding is at random.
            if prediction != covered and not keeps_mass:
                value = _on_grid(value + (prediction - covered), limits, uniform(key, 2))
            out[case, draw] = limits.lowest if value <= limits.low else min(value, limits.high)
