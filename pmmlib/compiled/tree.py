"""Pick donors exactly without weighing them all, by rejection from bounds on a k-d tree.

For one history, a walk down the tree splits the donors into pieces: single donors, with their weights, and whole
nodes, with their mass times the largest kernel value in their box. A piece is chosen by these numbers, a donor within
it by mass, and the donor is accepted with probability (its kernel value) / (that largest value). So a donor is
proposed and accepted with probability proportional to its true weight, however the pieces were cut. The walk only
decides the speed: it keeps a node whole when its bound is nearly attained or is small beside the weight found so far.
"""

import math
from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Bools, Floats, Ints, Keys, blocks_needed
from pmmlib.compiled.jit import compiled, exp_minus, inlined
from pmmlib.compiled.streams import bits, uniform
from pmmlib.compiled.weights import LARGEST, NEVER, scaled

_LEAF = 16


def worthwhile(donors: int, columns: int, cases: int) -> bool:
    """Whether a tree beats the full scan. Its bounds loosen as columns are added, and building it has a price."""
    return columns > 0 and cases >= 200 and donors >= max(1000, 60 * 2**columns)


class Tree(NamedTuple):
    """A complete binary tree. Node 1 is the root, and node i has children 2i and 2i + 1."""

    metric: Floats  # (columns, 3), as in scan.py
    boxes: Floats  # (nodes, columns, 2)
    log_mass: Floats  # (nodes,)
    points: Floats  # (leaves, size, columns)
    point_log_mass: Floats  # (leaves, size)
    donors: Ints  # (leaves, size)


def build(z: Floats, metric: Floats, log_mass: Floats) -> Tree:
    """A tree over one replicate's donors, from `z` (columns, donors)."""
    order = np.flatnonzero(log_mass > -np.inf)
    leaves = 2 ** max(math.ceil(math.log2(len(order) / _LEAF)), 0)
    padded = np.resize(
        order, blocks_needed(len(order), leaves) * leaves
    )  # The repeats fill the leaves and have no mass.
    mass = np.where(np.arange(len(padded)) < len(order), log_mass[padded], -np.inf)
    with np.errstate(over="ignore"):
        points = np.clip(z[:, padded] * np.where(metric[:, :1] > 0, metric[:, :1], 1), -LARGEST, LARGEST)
    stretch = np.where(metric[:, :1] > 0, 1, np.sqrt(np.minimum(metric[:, 1:2], 100)))
    place, boxes, nodes = np.arange(len(padded)), np.zeros((2 * leaves, len(z), 2)), 1
    while True:  # Halve every node of a level at the median of its widest column.
        level = points.reshape(len(z), nodes, -1)
        low, high = level.min(axis=2), level.max(axis=2)
        boxes[nodes : 2 * nodes] = np.stack([low.T, high.T], axis=2)
        if nodes == leaves:
            break
        size = level.shape[2]
        widest = level[((high - low) * stretch).argmax(axis=0), np.arange(nodes)]
        moved = (np.argsort(widest, axis=1, kind="stable") + size * np.arange(nodes)[:, None]).ravel()
        points, place, nodes = points.take(moved, axis=1), place[moved], 2 * nodes
    mass, totals = mass[place].reshape(leaves, -1), np.zeros(2 * leaves)
    totals[leaves:] = np.logaddexp.reduce(mass, axis=1)
    while nodes > 1:
        totals[nodes // 2 : nodes] = np.logaddexp.reduce(totals[nodes : 2 * nodes].reshape(-1, 2), axis=1)
        nodes //= 2
    points = np.ascontiguousarray(points.T).reshape(leaves, -1, len(z))
    return Tree(metric.copy(), boxes, totals, points, mass, padded[place].reshape(leaves, -1))


@inlined
def _cost(near: float, far: float, z: float, scale: float, jump: float, slope: float) -> float:
    """A column's cost as in scan.py. `near` is x moved into the donors' range, and far = 2 x - near."""
    if scale > 0:
        return (near - z) * (far - z)  # (x - z)^2 - (x - near)^2
    return jump + slope * abs(near - z) if near != z else 0.0


@compiled
def descend(
    fixed: Floats,
    drawn: Floats,
    slot: Ints,
    keys: Keys,
    given: Ints,
    tree: Tree,
    cases: Ints,
    donor: Ints,
    stuck: Bools,
) -> None:
    """Pick a donor for each draw of `cases` whose `donor` is -1. The arguments are as for `scan`."""
    metric, boxes, log_mass, points, point_log_mass, names = tree
    leaves, size, k = points.shape
    near, far, stack = np.empty(k), np.empty(k), np.empty(130, np.int64)
    piece, bound, floor = np.empty(names.size, np.int64), np.empty(names.size), np.empty(names.size)
    shared = True
    for j in range(k):
        shared &= slot[given[j]] < 0
    for i in cases:
        pieces = 0
        for v in range(donor.shape[1]):
            if donor[i, v] >= 0:
                continue
            if pieces == 0 or not shared:
                for j in range(k):
                    at = slot[given[j]]
                    x = scaled(fixed[i, given[j]] if at < 0 else drawn[at, i, v], metric[j, 0])
                    near[j] = min(max(x, boxes[1, j, 0]), boxes[1, j, 1]) if metric[j, 0] > 0 else x
                    far[j] = x + (x - near[j])
                # Cut the donors into pieces. `found` is the log of a lower bound on the total weight.
                pieces, depth, found, top = 0, 1, -np.inf, -np.inf
                stack[0] = 1
                while depth:
                    depth -= 1
                    node = stack[depth]
                    least = most = 0.0
                    for j in range(k):
                        low, high, a, f = boxes[node, j, 0], boxes[node, j, 1], near[j], far[j]
                        scale, jump, slope = metric[j, 0], metric[j, 1], metric[j, 2]
                        least += _cost(a, f, min(max(a, low), high), scale, jump, slope)
                        most += max(_cost(a, f, low, scale, jump, slope), _cost(a, f, high, scale, jump, slope))
                    if least > NEVER / 2 or log_mass[node] == -np.inf:
                        continue
                    if most - least < 2.0 or log_mass[node] - least < found - 1.5:
                        piece[pieces], bound[pieces], floor[pieces] = node, log_mass[node] - least, least
                        found, top = max(found, log_mass[node] - most), max(top, bound[pieces])
                        pieces += 1
                    elif node < leaves:  # Look first at the child whose box is nearer.
                        nearer = 0.0
                        for j in range(k):
                            nearer += (near[j] - min(max(near[j], boxes[2 * node, j, 0]), boxes[2 * node, j, 1])) ** 2
                            other = min(max(near[j], boxes[2 * node + 1, j, 0]), boxes[2 * node + 1, j, 1])
                            nearer -= (near[j] - other) ** 2
                        stack[depth], stack[depth + 1] = 2 * node + (nearer <= 0), 2 * node + (nearer > 0)
                        depth += 2
                    else:
                        for e in range(size):
                            log_weight = point_log_mass[node - leaves, e]
                            for j in range(k):
                                z = points[node - leaves, e, j]
                                log_weight -= _cost(near[j], far[j], z, metric[j, 0], metric[j, 1], metric[j, 2])
                            if log_weight > -NEVER / 2:
                                piece[pieces], bound[pieces] = -1 - names[node - leaves, e], log_weight
                                found, top = max(found, log_weight), max(top, log_weight)
                                pieces += 1
                if pieces == 0:
                    stuck[i] = True
                    break
                for p in range(pieces):
                    bound[p] = exp_minus(top - bound[p])
                for p in range(1, pieces):
                    bound[p] += bound[p - 1]

            key, used = bits(keys[i], v), 0
            while donor[i, v] < 0:
                goal, p, span = uniform(key, used) * bound[pieces - 1], 0, pieces
                while span > 1:
                    p += span // 2 * (bound[p + span // 2 - 1] <= goal)
                    span -= span // 2
                node = piece[p]
                if node < 0:
                    donor[i, v] = -1 - node
                    break
                whole, goal = log_mass[node], uniform(key, used + 1)
                while node < leaves:
                    left = exp_minus(whole - log_mass[2 * node])
                    node, goal = (2 * node, goal) if goal < left else (2 * node + 1, goal - left)
                for e in range(size):
                    goal -= exp_minus(whole - point_log_mass[node - leaves, e])
                    if goal < 0:
                        cost = 0.0
                        for j in range(k):
                            z = points[node - leaves, e, j]
                            cost += _cost(near[j], far[j], z, metric[j, 0], metric[j, 1], metric[j, 2])
                        if uniform(key, used + 2) < exp_minus(max(cost - floor[p], 0.0)):
                            donor[i, v] = names[node - leaves, e]
                        break
                used += 3
