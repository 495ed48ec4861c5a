"""Pick donors exactly by the weights of equation 14 without weighing them all, by rejection from bounds on a k-d tree.

For one history, a walk down the tree splits the donors into pieces: single donors, with their weights, and whole
nodes, with their mass times the largest kernel value in their box. A piece is chosen by these numbers, a donor within
it by mass, and the donor is accepted with probability (its kernel value) / (that largest value). So a donor is
proposed and accepted with probability proportional to its true weight, however the pieces were cut. The walk only
decides the speed: it keeps a node whole when its bound is nearly attained or is small beside the weight found so far.
"""

import math
from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Floats, Ints, blocks_needed
from pmmlib.compiled.jit import compiled, exp_minus, inlined
from pmmlib.compiled.scan import Histories, Picks, bisect
from pmmlib.compiled.streams import bits, uniform
from pmmlib.compiled.weights import FORBIDDEN, JUMP, LARGEST, SCALE, SLOPE, scaled

_ROOT = 1
_LOW, _HIGH = range(2)  # The sides of a box.
_LEAF = 16
"""The most donors in a leaf. So few are quicker to weigh one by one than to split further."""
_STACK_SIZE = 130
"""The most nodes that a walk can have yet to visit, which is two for each level of the deepest possible tree."""
_TIGHT = 2.0
"""A node stays whole if the costs in its box differ by less than this, as it then needs few proposals."""
_SLIGHT = 1.5
"""So does one whose log bound lies this far below the log of the weight found so far, since it is seldom proposed."""
_LARGEST_JUMP = 100
"""In choosing the column to split, a mismatch costs at most this, since a greater cost leaves no weight either."""
_LEAST_CASES = 200
"""Fewer cases than this do not repay the building of a tree."""
_LEAST_DONORS = 1000
"""With fewer donors than this the vectorised scan is quicker than a walk."""
_DONORS_PER_ORTHANT = 60
"""Bounds loosen as columns are added, so a tree also needs this many donors, doubled for each column."""


def worthwhile(donors: int, columns: int, cases: int) -> bool:
    """Whether a tree beats the full scan."""
    donors_needed = max(_LEAST_DONORS, _DONORS_PER_ORTHANT * 2**columns)
    return columns > 0 and cases >= _LEAST_CASES and donors >= donors_needed


class Tree(NamedTuple):
    """A complete binary tree. Node 1 is the root, node i has children 2i and 2i + 1, and leaf k is node leaves + k."""

    metric: Floats  # (columns, 3), as in weights.py
    boxes: Floats  # (nodes, columns, 2)
    log_mass: Floats  # (nodes,)
    points: Floats  # (leaves, size, columns), scaled.
    point_log_mass: Floats  # (leaves, size)
    donors: Ints  # (leaves, size)


def build(z: Floats, metric: Floats, log_mass: Floats) -> Tree:
    """A tree over one replicate's donors, from `z` (columns, donors)."""
    present = np.flatnonzero(log_mass > -np.inf)
    depth = max(math.ceil(math.log2(len(present) / _LEAF)), 0)
    leaves = 2**depth

    # Some donors are repeated to fill the leaves, and the repeats have no mass.
    donors = np.resize(present, blocks_needed(len(present), leaves) * leaves)
    is_repeat = np.arange(len(donors)) >= len(present)
    point_log_mass = np.where(is_repeat, -np.inf, log_mass[donors])

    scale = metric[:, SCALE, None]
    is_continuous = scale > 0
    with np.errstate(over="ignore"):
        points = np.clip(z[:, donors] * np.where(is_continuous, scale, 1), -LARGEST, LARGEST)
    # Two categories are as far apart as two scaled values that cost as much.
    stretch = np.where(is_continuous, 1, np.sqrt(np.minimum(metric[:, JUMP, None], _LARGEST_JUMP)))
    order, boxes = _halve(points, leaves, stretch)

    point_log_mass = point_log_mass[order].reshape(leaves, -1)
    return Tree(
        metric=metric.copy(),
        boxes=boxes,
        log_mass=_masses_of_nodes(point_log_mass),
        points=points.T[order].reshape(leaves, -1, len(z)),
        point_log_mass=point_log_mass,
        donors=donors[order].reshape(leaves, -1),
    )


def _halve(points: Floats, leaves: int, stretch: Floats) -> tuple[Ints, Floats]:
    """Halve each node at the median of its widest column, level by level. Return the points' order and the boxes."""
    columns, count = points.shape
    order = np.arange(count)
    boxes = np.zeros((2 * leaves, columns, 2))
    nodes = 1  # How many this level has, which is also the number of its first.
    while True:
        by_node = points.reshape(columns, nodes, -1)
        low = by_node.min(axis=2)  # (columns, nodes)
        high = by_node.max(axis=2)
        boxes[nodes : 2 * nodes] = np.stack([low.T, high.T], axis=2)
        if nodes == leaves:
            return order, boxes

        # Once a node's points are sorted, their two halves are its children.
        widest_column = ((high - low) * stretch).argmax(axis=0)
        order_in_node = np.argsort(by_node[widest_column, np.arange(nodes)], axis=1, kind="stable")
        first_of_node = np.arange(0, count, count // nodes)[:, None]
        new_order = (first_of_node + order_in_node).ravel()
        points = points.take(new_order, axis=1)
        order = order[new_order]
        nodes *= 2


def _masses_of_nodes(point_log_mass: Floats) -> Floats:
    """The log mass of every node, added up from the leaves."""
    nodes = len(point_log_mass)
    log_mass = np.zeros(2 * nodes)
    log_mass[nodes:] = np.logaddexp.reduce(point_log_mass, axis=1)
    while nodes > 1:
        siblings = log_mass[nodes : 2 * nodes].reshape(-1, 2)
        log_mass[nodes // 2 : nodes] = np.logaddexp.reduce(siblings, axis=1)
        nodes //= 2
    return log_mass


class Walk(NamedTuple):
    """Working arrays for one history's walk down the tree."""

    near: Floats  # (columns,): the scaled history x, moved into the donors' range,
    far: Floats  # and 2 x - near.
    to_visit: Ints  # A stack of nodes.
    piece: Ints  # A node, or for a single donor -1 less its number.
    bound: Floats  # First the log of a bound on each piece's weight, then the running total of the bounds.
    least_cost: Floats  # In a node's box.


def pick(trees: list[Tree], histories: Histories, given: Ints, picks: Picks) -> None:
    """Pick donors as `scan.weigh_and_pick` does, with a tree for each replicate. No means are found."""
    picks.donor[:] = picks.carry[picks.donor] if len(picks.carry) else -1
    for b in np.unique(histories.replicate):
        cases = np.flatnonzero(histories.replicate == b)
        _descend(trees[b], histories, given, cases, picks)


@compiled
def _descend(tree: Tree, histories: Histories, given: Ints, cases: Ints, picks: Picks) -> None:
    """Pick a donor for each draw of `cases` whose donor is -1."""
    most_pieces = tree.donors.size
    walk = Walk(
        near=np.empty(len(given)),
        far=np.empty(len(given)),
        to_visit=np.empty(_STACK_SIZE, np.int64),
        piece=np.empty(most_pieces, np.int64),
        bound=np.empty(most_pieces),
        least_cost=np.empty(most_pieces),
    )
    same_history = True  # Whether all draws of a case have the same history, so that one walk serves them.
    for column in given:
        same_history &= histories.slot[column] < 0
    for case in cases:
        pieces = np.intp(0)
        for draw in range(picks.donor.shape[1]):
            if picks.donor[case, draw] >= 0:
                continue
            if pieces == 0 or not same_history:
                _start(walk, tree, histories, given, case, draw)
                pieces = _cut_into_pieces(walk, tree)
            if pieces == 0:
                picks.stuck[case] = True
                break
            picks.donor[case, draw] = _propose_until_accepted(walk, tree, pieces, bits(histories.keys[case], draw))


@inlined
def _start(walk: Walk, tree: Tree, histories: Histories, given: Ints, case: int, draw: int) -> None:
    """Set the walk to one draw's history."""
    for j in range(len(given)):
        slot = histories.slot[given[j]]
        value = histories.fixed[case, given[j]] if slot < 0 else histories.drawn[slot, case, draw]
        scale = tree.metric[j, SCALE]
        x = scaled(value, scale)
        near = min(max(x, tree.boxes[_ROOT, j, _LOW]), tree.boxes[_ROOT, j, _HIGH]) if scale > 0 else x
        walk.near[j] = near
        walk.far[j] = x + (x - near)


@inlined
def _cut_into_pieces(walk: Walk, tree: Tree) -> int:
    """Fill the walk's pieces and their bounds, and return their number."""
    leaves, leaf_size = tree.donors.shape
    pieces = 0
    log_weight_found = -np.inf  # The total weight is at least this.
    largest_log_bound = -np.inf
    walk.to_visit[0] = _ROOT
    waiting = 1
    while waiting:
        waiting -= 1
        node = walk.to_visit[waiting]
        least_cost, greatest_cost = _costs_in_box(walk, tree, node)
        log_mass = tree.log_mass[node]
        if least_cost > FORBIDDEN or log_mass == -np.inf:
            continue

        log_bound = log_mass - least_cost
        if greatest_cost - least_cost < _TIGHT or log_bound < log_weight_found - _SLIGHT:  # The node stays whole.
            walk.piece[pieces] = node
            walk.bound[pieces] = log_bound
            walk.least_cost[pieces] = least_cost
            pieces += 1
            log_weight_found = max(log_weight_found, log_mass - greatest_cost)
            largest_log_bound = max(largest_log_bound, log_bound)
        elif node < leaves:  # It is split. The nearer child goes on top, to be visited first.
            nearer = int(_right_is_nearer(walk, tree, node))
            walk.to_visit[waiting] = 2 * node + 1 - nearer
            walk.to_visit[waiting + 1] = 2 * node + nearer
            waiting += 2
        else:  # It is a leaf, and falls into single donors.
            leaf = node - leaves
            for place in range(leaf_size):
                log_weight = tree.point_log_mass[leaf, place] - _cost_of_point(walk, tree, leaf, place)
                if log_weight > -FORBIDDEN:
                    walk.piece[pieces] = -1 - tree.donors[leaf, place]
                    walk.bound[pieces] = log_weight
                    pieces += 1
                    log_weight_found = max(log_weight_found, log_weight)
                    largest_log_bound = max(largest_log_bound, log_weight)

    # The bounds are taken relative to the largest, so that they cannot all round to zero.
    for piece in range(pieces):
        walk.bound[piece] = exp_minus(largest_log_bound - walk.bound[piece])
    for piece in range(1, pieces):
        walk.bound[piece] += walk.bound[piece - 1]
    return pieces


@inlined
def _propose_until_accepted(walk: Walk, tree: Tree, pieces: int, key: np.uint64) -> int:
    """A donor. Each proposal takes three numbers of the stream: for the piece, the donor in it, and the acceptance."""
    used = np.intp(0)
    while True:
        chosen = bisect(walk.bound, pieces, uniform(key, used) * walk.bound[pieces - 1])
        piece = walk.piece[chosen]
        if piece < 0:  # A single donor's bound is its weight, so it is always accepted.
            return -1 - piece  # type: ignore[return-value]
        leaf, place = _point_for(tree, piece, uniform(key, used + 1))
        if place >= 0:
            excess_cost = max(_cost_of_point(walk, tree, leaf, place) - walk.least_cost[chosen], 0.0)
            if uniform(key, used + 2) < exp_minus(excess_cost):
                return tree.donors[leaf, place]
        used += 3


@inlined
def _point_for(tree: Tree, node: int, share: float) -> tuple[int, int]:
    """The leaf, and the place in it, at which this share of a node's mass falls. The place is -1 if rounding misses."""
    leaves, leaf_size = tree.donors.shape
    log_total_mass = tree.log_mass[node]
    while node < leaves:
        left_share = exp_minus(log_total_mass - tree.log_mass[2 * node])
        if share < left_share:
            node = 2 * node
        else:
            node = 2 * node + 1
            share -= left_share
    leaf = node - leaves
    for place in range(leaf_size):
        share -= exp_minus(log_total_mass - tree.point_log_mass[leaf, place])
        if share < 0:
            return leaf, place
    return leaf, -1


@inlined
def _cost(walk: Walk, tree: Tree, j: int, z: float) -> float:
    """Column j's cost for a donor at z, as in weights.py."""
    near = walk.near[j]
    if tree.metric[j, SCALE] > 0:
        return (near - z) * (walk.far[j] - z)  # (x - z)^2 - (x - near)^2
    return tree.metric[j, JUMP] + tree.metric[j, SLOPE] * abs(near - z) if near != z else 0.0


@inlined
def _cost_of_point(walk: Walk, tree: Tree, leaf: int, place: int) -> float:
    """The cost of the donor at this place in a leaf."""
    cost = 0.0
    for j in range(len(walk.near)):
        cost += _cost(walk, tree, j, tree.points[leaf, place, j])
    return cost


@inlined
def _costs_in_box(walk: Walk, tree: Tree, node: int) -> tuple[float, float]:
    """The least and the greatest cost that a donor in this node's box can have."""
    least = greatest = 0.0
    for j in range(len(walk.near)):
        low = tree.boxes[node, j, _LOW]
        high = tree.boxes[node, j, _HIGH]
        nearest = min(max(walk.near[j], low), high)
        least += _cost(walk, tree, j, nearest)
        greatest += max(_cost(walk, tree, j, low), _cost(walk, tree, j, high))
    return least, greatest


@inlined
def _right_is_nearer(walk: Walk, tree: Tree, node: int) -> bool:
    """Whether the box of a node's second child is nearer to the history than that of its first."""
    boxes = tree.boxes
    left = 2 * node
    right = 2 * node + 1
    difference = 0.0  # The squared distance to the left box, less that to the right one.
    for j in range(len(walk.near)):
        x = walk.near[j]
        difference += (x - min(max(x, boxes[left, j, _LOW]), boxes[left, j, _HIGH])) ** 2
        difference -= (x - min(max(x, boxes[right, j, _LOW]), boxes[right, j, _HIGH])) ** 2
    return difference > 0
