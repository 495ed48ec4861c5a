"""How the text after a flag is read. Each function is a `type` for argparse."""

import csv
import os
import re
from argparse import ArgumentTypeError
from pathlib import Path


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
        raise ArgumentTypeError(f"write a number, ARM=number or ARM:VISIT=number, not {text!r}") from None
