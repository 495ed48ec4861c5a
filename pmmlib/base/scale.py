"""The values that a measurement can take: between two bounds, and on a grid."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Scale:
    """Values from `low` to `high` that lie whole `step`s from `origin`. A step of 0 stands for no grid."""

    low: float = -np.inf
    high: float = np.inf
    step: float = 0.0
    origin: float = 0.0
