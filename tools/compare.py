"""Whether two figures, tables or printed outputs are the same, allowing for another CPU or font renderer.

- Printed outputs agree exactly, but a decimal of three or more digits may be off by one in its last place.
- Tables agree exactly in their labels and counts, and within `TABLE_TOLERANCE` in their decimals.
- Figures agree in the words and places of their texts. All else is compared by pixels, which forgives a shift of one
  and catches a point that has moved by four. What lies under a text or legend is not compared.
"""

import json
import re
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image
from scipy import ndimage

RESULTS = (".png", ".csv")
PIXEL_LIMITS = {48: 2, 16: 150}
"""How many pixels may be off by more than so many levels of 255: hardly any strongly, a few faintly."""
TEXT_SHIFT = 8
"""How many pixels the edge of a text may move."""
TABLE_TOLERANCE = 1e-3
"""As a share of the largest magnitude in the column."""


def results(folder: Path, prefix: str) -> dict[str, Path]:
    """One notebook's figures and tables in a folder, by name."""
    return {path.name: path for path in sorted(folder.glob(f"{prefix}_*")) if path.suffix in RESULTS}


def difference(new: Path, old: Path) -> str | None:
    """How two figures or two tables differ, or None if they agree."""
    if new.read_bytes() == old.read_bytes():
        return None
    try:
        return _figure_difference(new, old) if new.suffix == ".png" else _table_difference(new, old)
    except (OSError, ValueError) as error:
        return f"it cannot be read ({error})"


def _read_figure(path: Path) -> tuple[np.ndarray, list[tuple[str, list[int]]]]:
    """The pixels, and the texts with their boxes as pmmlib.course.Output records them."""
    with Image.open(path) as image:
        return np.asarray(image.convert("RGB"), dtype=np.float32), json.loads(image.info.get("lettering", "[]"))


def _figure_difference(new: Path, old: Path) -> str | None:
    """Lettering is compared by its words and place, and all else by pixels.

    A pixel is off when, after a slight blur, its colour is outside the range of the other's within one pixel.
    """
    (a, our_texts), (b, their_texts) = _read_figure(new), _read_figure(old)
    if a.shape != b.shape:
        return f"its size is {a.shape[1]} x {a.shape[0]}, not {b.shape[1]} x {b.shape[0]}"
    a, b = (ndimage.gaussian_filter(image, (0.7, 0.7, 0)) for image in (a, b))
    excess = np.zeros(a.shape[:2])
    for one, other in ((a, b), (b, a)):
        low, high = ndimage.minimum_filter(other, (3, 3, 1)), ndimage.maximum_filter(other, (3, 3, 1))
        excess = np.maximum(excess, np.abs(one - one.clip(low, high)).max(axis=2))
    for (ours, here), (theirs, there) in zip_longest(our_texts, their_texts, fillvalue=("", [0, 0, 0, 0])):
        if forgive_rounding(ours, theirs) != theirs:
            return f"it says {ours!r}, not {theirs!r}"
        if np.abs(np.subtract(here, there)).max() > TEXT_SHIFT:
            return f"{ours!r} has moved"
        for box in (here, there):
            left, bottom, right, top = np.add(box, [-2, -2, 2, 2]).clip(0)
            excess[::-1][bottom:top, left:right] = 0
    for level, allowed in PIXEL_LIMITS.items():
        if (count := int((excess > level).sum())) > allowed:
            y, x = np.unravel_index(excess.argmax(), excess.shape)
            return f"{count} pixels differ, most at x = {x}, y = {y}"
    return None


def _table_difference(new: Path, old: Path) -> str | None:
    a, b = pd.read_csv(new), pd.read_csv(old)
    if list(a) != list(b) or len(a) != len(b):
        return f"it has {len(a)} rows of {list(a)}, not {len(b)} rows of {list(b)}"
    for column in a:
        if a[column].dtype.kind == b[column].dtype.kind == "f":
            scale = np.abs(b[column].to_numpy()).max(where=np.isfinite(b[column].to_numpy()), initial=0)
            same = np.isclose(a[column], b[column], rtol=0, atol=TABLE_TOLERANCE * scale + 1e-12, equal_nan=True)
        else:
            same = ((a[column] == b[column]) | (a[column].isna() & b[column].isna())).to_numpy()
        if not same.all():
            row = int(same.argmin())
            return f"{column} in row {row + 1} is {a[column][row]}, not {b[column][row]}"
    return None


def forgive_rounding(new: str, old: str) -> str:
    """``new``, with ``old``'s number wherever a decimal of three or more digits is off by one in its last place."""
    pieces, before = (re.split(r"(\d+\.\d+)", text) for text in (new, old))
    if len(pieces) != len(before):
        return new
    for index in range(1, len(pieces), 2):
        a, b = Decimal(pieces[index]).as_tuple(), Decimal(before[index]).as_tuple()
        x, y = (int("".join(map(str, number.digits))) for number in (a, b))
        if a.exponent == b.exponent and abs(x - y) == 1 and max(x, y) >= 100:
            pieces[index] = before[index]
    return "".join(pieces)
