"""Add a donor's residual to each prediction, in a time that does not grow with the number of donors.

Donors are drawn by Walker's (1977) alias method. Their weights are repacked into equally likely cells, each of which
holds at most two donors, so that one uniform number picks a cell and a donor within it.
"""

import numpy as np

from pmmlib.base.arrays import Floats, Ints, Keys
from pmmlib.compiled.jit import compiled
from pmmlib.compiled.streams import uniform

OWN, OTHER, SHARE = range(3)
"""What a cell holds: its own donor's residual, another donor's, and the chance of its own."""


@compiled
def pack(weights: Floats, residuals: Floats) -> Floats:
    """The cells (lotteries, donors, 3) for `weights` and `residuals`, both (lotteries, donors)."""
    lotteries, donors = weights.shape
    cells, short, over = np.empty((lotteries, donors, 3)), np.empty(donors, np.int64), np.empty(donors, np.int64)
    for b in range(lotteries):
        total, shorts, overs = 1e-300, 0, 0
        for e in range(donors):
            total += weights[b, e]
        for e in range(donors):
            share = weights[b, e] * (donors / total)
            cells[b, e, OWN], cells[b, e, OTHER], cells[b, e, SHARE] = residuals[b, e], residuals[b, e], share
            short[shorts] = over[overs] = e
            shorts, overs = shorts + (share < 1), overs + (share >= 1)
        while shorts and overs:  # Top up a cell that is short from a donor with weight to spare.
            taker, giver = short[shorts - 1], over[overs - 1]
            cells[b, taker, OTHER] = residuals[b, giver]
            cells[b, giver, SHARE] -= 1 - cells[b, taker, SHARE]
            spent = cells[b, giver, SHARE] < 1
            short[shorts - 1] = giver
            shorts, overs = shorts - 1 + spent, overs - spent
    return cells


@compiled
def add_residuals(cells: Floats, lottery: Ints, keys: Keys, centres: Floats, spreads: Floats, out: Floats) -> None:
    """Put in `out` (cases, draws) each centre plus its spread times a residual, drawn from the case's `lottery`.

    `lottery`, `centres` and `spreads` are each (cases, draws), or (cases, 1) if they are alike in all draws.
    """
    cases, draws = out.shape
    donors, cell, chance = cells.shape[1], np.empty(draws, np.uint32), np.empty(draws)
    each_lottery, each_centre, each_spread = lottery.shape[1] > 1, centres.shape[1] > 1, spreads.shape[1] > 1
    for i in range(cases):
        key = keys[i]
        for v in range(draws):
            place = uniform(key, v) * donors
            cell[v] = min(np.int64(place), donors - 1)
            chance[v] = place - cell[v]
        for v in range(draws):
            b = np.uint64(lottery[i, v if each_lottery else 0])
            chance[v] = cells[b, cell[v], np.uint64(chance[v] >= cells[b, cell[v], SHARE])]
        for v in range(draws):
            out[i, v] = centres[i, v if each_centre else 0] + spreads[i, v if each_spread else 0] * chance[v]
