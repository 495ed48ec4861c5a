"""What the notebooks share, so that a copy of one runs from any folder. It needs the `notebooks` extra."""

from importlib.util import find_spec

from pmmlib.base.canvas import COLOURS
from pmmlib.course.exercises import check, seal, sealed, verdicts
from pmmlib.course.looks import arm, colour, key, line, look, points
from pmmlib.course.output import STYLE, Output, stamp_simulated
from pmmlib.course.parameters import listed, notice, real_trial, three_visits
from pmmlib.course.words import in_words, plain_warnings, prose, say

__all__ = [
    "COLOURS",
    "STYLE",
    "Output",
    "arm",
    "check",
    "colour",
    "in_words",
    "key",
    "line",
    "listed",
    "look",
    "notice",
    "plain_warnings",
    "points",
    "prose",
    "real_trial",
    "say",
    "seal",
    "sealed",
    "stamp_simulated",
    "three_visits",
    "verdicts",
]

if find_spec("IPython") is None:
    raise ModuleNotFoundError(
        'pmmlib.course needs IPython. Install the notebooks extra: pip install ".[notebooks]" in a clone of pmmlib.',
        name="IPython",
    )
