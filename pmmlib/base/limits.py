"""Sizes past which pmmlib refuses at once, before it allocates."""

from pmmlib.base.errors import InputError, PythonOnly

MAX_ROWS = 20_000_000
MAX_COLUMNS = 1_000
MAX_CATEGORIES = 1_000
MAX_COVARIATE_CATEGORIES = 300
"""Each replicate of a trial fits regressions, whose cost grows as the cube of a covariate's categories."""
MAX_REPEATS = 10_000_000  # Of draws, and of replicates.
MAX_CELLS = 500_000_000
"""Of a table, or of a completed sample (draws x rows x columns): 4 GB of float64."""


def check_table(rows: int, columns: int, what: str = "The table") -> None:
    """Refuse a table with too many rows, columns or cells."""
    for count, limit, unit in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{what} has {count:,} {unit} and the limit is {limit:,}. Keep only what you analyse.")


def check_completed(draws: int, rows: int, columns: int) -> None:
    """Refuse a completed sample that is too large to hold."""
    if draws * rows * columns > MAX_CELLS:
        raise InputError(
            f"{draws:,} draws of {rows:,} rows and {columns:,} columns make {draws * rows * columns:,} values and the "
            f"limit is {MAX_CELLS:,}. Use at most {MAX_CELLS // (rows * columns):,} draws",
            PythonOnly(", or a built-in mean or moment, which stores no draws"),
            ".",
        )
