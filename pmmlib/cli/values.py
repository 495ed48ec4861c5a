"""How the text after a flag is read. Each function is a `type` for argparse."""

import csv
import math
import os
import re
from argparse import ArgumentTypeError
from decimal import Decimal
from pathlib import Path

MOST_GRID_POINTS = 201


def name(text: str) -> str:
    """Text as it was typed. Under an ASCII locale, Python holds its other letters as undecoded bytes."""
    if not text.strip():
        raise ArgumentTypeError("it is empty")
    return text.encode(errors="surrogateescape").decode(errors="surrogateescape")


def path(text: str) -> Path:
    """A path, with ~ for the home folder."""
    name(text)
    return Path(os.path.expanduser(text))


def _split(text: str) -> list[str]:
    try:
        return [item.strip() for item in next(csv.reader([text], skipinitialspace=True, strict=True))]
    except csv.Error:
        raise ArgumentTypeError(f"cannot read the list {text!r}; check its quotation marks") from None


def names(text: str) -> list[str]:
    """A,B,C"""
    items = _split(name(text))
    if not all(items):
        raise ArgumentTypeError(f"{text!r} has an empty item; separate items by commas alone")
    return items


def codes(text: str) -> tuple[str | None, list[str]]:
    """[COL=]A,B, as the column and the codes. The = in a code such as <=5 names no column."""
    match = re.fullmatch(r'([^="]*[^="<>])=(.*)', name(text))
    return (match[1].strip(), _split(match[2])) if match else (None, _split(name(text)))


def condition(text: str) -> tuple[str, list[str]]:
    """COL=A,B, where nothing stands for a blank."""
    column, values = codes(text)
    if column is None:
        raise ArgumentTypeError(f"write COL=VALUE, as in PARAMCD=HAMD17, not {text!r}")
    return column, values or [""]


def pairs(text: str) -> list[tuple[str | None, str]]:
    """[KEY=]VALUE,..."""
    parts = (item.rpartition("=") for item in names(text))
    return [(key.strip() or None, value.strip()) for key, _, value in parts]


def amounts(text: str) -> list[tuple[str | None, float]]:
    """[KEY=]NUMBER,..."""
    try:
        return [(key, float(value)) for key, value in pairs(text)]
    except ValueError:
        raise ArgumentTypeError(f"write a number, or name its place as in ARM=number, not {text!r}") from None


def effect(text: str) -> str:
    """An effect's name, in which a hyphen may stand for the space."""
    return re.sub("[-_]", " ", text.lower())


def number(text: str) -> float:
    """A finite number. A whole one stays whole, so that it is shown as it was typed."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is no finite number")
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def bounds(text: str) -> tuple[float | None, float | None]:
    """LO,HI, where nothing stands for no limit."""
    ends = [None if end.lower() in ("", "none", "inf", "-inf") else number(end) for end in _split(name(text))]
    if len(ends) != 2:
        raise ArgumentTypeError(f"write the lowest and the highest value, as in 0,52, or 0, for counts, not {text!r}")
    return ends[0], ends[1]


def grid(text: str) -> list[float]:
    """Numbers, or ranges FROM:TO:STEP, separated by commas."""
    return [point for item in names(text) for point in (_range(item) if ":" in item else [number(item)])]


def _range(text: str) -> list[float]:
    """FROM:TO:STEP, counted in decimals so that 0:0.3:0.1 ends on 0.3."""
    parts = [Decimal(str(number(part))) for part in text.split(":")]
    if len(parts) != 3 or parts[2] == 0:
        raise ArgumentTypeError(f"write a range as FROM:TO:STEP, as in 0:10:2, not {text!r}")
    start, stop, step = parts
    step = step.copy_sign(stop - start)
    count = int((stop - start) / step) + 1
    if count > MOST_GRID_POINTS:
        raise ArgumentTypeError(f"{text!r} has over {MOST_GRID_POINTS} points; take a longer step")
    return [float(start + k * step) for k in range(count)]
