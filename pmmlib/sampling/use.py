"""What the draws are for. A functional says so once, and the sampler does no more work than that needs."""

from enum import Enum, auto


class Use(Enum):
    """What a functional needs of each missing value."""

    MEANS = auto()
    """Its expectation. A conditional mean stands in for a draw wherever one is known, with less noise and work."""

    MEANS_OF_DRAWS = auto()
    """The average of its draws. They are needed because a shift, such as a delta, stops at the declared bounds."""

    VALUES = auto()
    """The draws themselves. A regression keeps them on the observed scale, and the kernel is the paper's."""

    RULE = auto()
    """The draws, for a responder rule. The kernel's too are rounded to the observed scale, and shifts stay on it."""

    @property
    def is_linear(self) -> bool:
        """Whether the functional is linear in the missing values, so that only their averages matter."""
        return self in (Use.MEANS, Use.MEANS_OF_DRAWS)
