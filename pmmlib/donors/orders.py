"""The order in which a pattern's missing variables are drawn (section 2.4), and averages over orders (Remark 4)."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import permutations

import numpy as np

from pmmlib.base import arguments
from pmmlib.base.arrays import Bools
from pmmlib.base.errors import Argument, InputError, PythonOnly
from pmmlib.base.patterns import Arm, parse, pattern_to_str
from pmmlib.base.table import Table

MAX_PERMUTED = 5
"""The most missing variables whose orders are all taken: five have 120 orders, and six would have 720."""


class Orders:
    """A weighted average over orders of drawing the missing variables (Remark 4), for the `order` of `fit`.

    Parameters
    ----------
    orders : list
        The orders. Each is a list of columns, or anything else that `order` takes.
    weights : list of float, default=None
        Their probabilities, which add up to one. By default they are equal.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> data = pmm.populations.nonmonotone().sample(300)
    >>> model = pmm.fit(data, order=pmm.Orders([["X1", "X2", "X3"], ["X3", "X2", "X1"]]))
    >>> model.settings["order"].weights
    [0.5, 0.5]
    """

    def __init__(self, orders: Iterable["OrderLike"], weights: Iterable[float] | None = None) -> None:
        self.orders = list(orders)
        self.weights = arguments.shares("An average over orders", weights, len(self.orders))

    def __repr__(self) -> str:
        return f"Orders({self.orders}, {self.weights})"


OrderLike = Sequence[Hashable] | Orders | Mapping[str, "OrderLike"] | Callable[[str], "OrderLike"] | None


WeightedOrders = dict[tuple[int, ...], float]
"""Orders of a pattern's missing columns, each with its probability."""


def orders_for(order: OrderLike, pattern: Bools, table: Table, arm: Arm) -> WeightedOrders:
    """Each order of the pattern's missing columns, with its weight. `order` is the argument of `fit`."""
    missing = tuple(np.flatnonzero(~pattern).tolist())
    if order is None or not missing:
        return {missing: 1.0}
    if isinstance(order, Orders):
        return _averaged(order, pattern, table, arm)
    if isinstance(order, Mapping):
        order_of_pattern = {pattern_to_str(parse(key, len(pattern))): value for key, value in order.items()}
        return orders_for(order_of_pattern.get(pattern_to_str(pattern)), pattern, table, arm)
    if callable(order):
        return orders_for(order(pattern_to_str(pattern)), pattern, table, arm)
    if isinstance(order, str):
        if arguments.choice("order", order, ["all", "fewest missing"]) == "all":
            return _all_orders(missing, pattern)
        fewest_missing_first = sorted(missing, key=lambda column: arm.missing[column])
        return {tuple(fewest_missing_first): 1.0}

    # What is left is a list of columns, which may name observed ones too.
    if isinstance(order, set | frozenset | Iterator):
        raise InputError(f"A {type(order).__name__} does not keep an order. Give the columns as a list.")
    columns = tuple(column for column in table.positions(order) if not pattern[column])
    if tuple(sorted(columns)) != missing:
        raise InputError(
            f"The order {order!r} must name each missing variable of pattern {pattern_to_str(pattern)} once: "
            f"{[table.name(column) for column in missing]}."
        )
    return {columns: 1.0}


def _averaged(average: Orders, pattern: Bools, table: Table, arm: Arm) -> WeightedOrders:
    """The orders of an average. Those that are the same for this pattern's missing columns become one."""
    weights: WeightedOrders = {}
    for order, share in zip(average.orders, average.weights, strict=True):
        for columns, weight in orders_for(order, pattern, table, arm).items():
            weights[columns] = weights.get(columns, 0.0) + share * weight
    return {columns: weight for columns, weight in weights.items() if weight > 0}


def _all_orders(missing: tuple[int, ...], pattern: Bools) -> WeightedOrders:
    """Every order of the missing columns, with equal weights."""
    if len(missing) > MAX_PERMUTED:
        raise InputError(
            f"Pattern {pattern_to_str(pattern)} lacks {len(missing)} variables and ",
            Argument("order", "all"),
            f" handles {MAX_PERMUTED}. Choose one order",
            PythonOnly(", or list some with Orders([...])"),
            ".",
        )
    orders = list(permutations(missing))
    return dict.fromkeys(orders, 1 / len(orders))
