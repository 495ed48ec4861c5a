"""Pool the runs of a sweep that differ only in their seed."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from nbformat import NotebookNode
from scipy import stats

from .project import ToolError, tags

Performance = Callable[[pd.DataFrame], pd.DataFrame]


def performance_function(notebook: NotebookNode) -> Performance | None:
    """The function that turns a notebook's repeats into its measures, if it has a cell tagged ``performance``.

    Given the repeats of all seeds, it gives exactly what one long run would, and the measures are defined only once.
    """
    cells = [cell for cell in notebook.cells if "performance" in tags(cell)]
    if not cells:
        return None

    def performance(repeats: pd.DataFrame) -> pd.DataFrame:
        names: dict[str, Any] = {"np": np, "pd": pd}
        try:
            exec("\n".join(cell.source for cell in cells), names)
            return eval("performance(repeats)", names, {"repeats": repeats}).reset_index()
        except NameError as error:
            raise ToolError(
                f"Cannot pool the seeds: {error}. The cells tagged 'performance' must define performance(repeats), "
                "and use no names from other cells but np and pd."
            ) from None

    return performance


def rows_match(tables: Sequence[pd.DataFrame]) -> bool:
    """Whether the tables have the same columns, and the same labels in their first one."""
    first = tables[0]
    return all(list(table) == list(first) and table.iloc[:, 0].equals(first.iloc[:, 0]) for table in tables)


def varying_numbers(groups: Sequence[Sequence[pd.DataFrame]]) -> set[str]:
    """The columns of numbers that change with the seed, within any group of runs. The others are labels."""
    return {
        column
        for tables in groups
        for column in tables[0].select_dtypes(["number", "bool"])
        if not all(table[column].equals(tables[0][column]) for table in tables)
    }


def error_columns(table: pd.DataFrame) -> dict[str, str]:
    """For each measure that has one, the column with its Monte Carlo error over simulated data sets."""
    errors = {}
    for measure in table:
        spellings = [f"{measure}_mc_error", f"{measure}_se", f"se of {measure}"]
        # Beside an estimate these names mean its sampling error, or the draws' noise for one data set.
        if measure in ("bias", "coverage"):
            spellings += ["mc_error", "se", "error"]
        if present := [name for name in spellings if name in table]:
            errors[measure] = present[0]
    return errors


def average(tables: Sequence[pd.DataFrame], varying: set[str]) -> pd.DataFrame:
    """The row-by-row average of runs of equal size, with a column NAME_mc_error after each measure."""
    errors = error_columns(tables[0])
    pooled: dict[str, Any] = {}
    for column in tables[0].columns.drop(list(errors.values())):
        values = _side_by_side(tables, column)
        if column in errors:
            run_errors = _side_by_side(tables, errors[column])
            pooled[column], pooled[f"{column}_mc_error"] = _mean_and_error(column, values, run_errors)
        elif column in varying:
            pooled[column], pooled[f"{column}_mc_error"] = _mean_and_error(column, values, None)
        elif pd.api.types.is_numeric_dtype(tables[0][column]):
            pooled[column] = tables[0][column]
        else:  # A verdict may change with the seed, and then each is named.
            pooled[column] = [" or ".join(map(str, row.dropna().unique())) for _, row in values.iterrows()]
    return pd.DataFrame(pooled)


def _side_by_side(tables: Sequence[pd.DataFrame], column: str) -> pd.DataFrame:
    return pd.concat([table[column] for table in tables], axis=1, ignore_index=True)


def _mean_and_error(measure: str, values: pd.DataFrame, errors: pd.DataFrame | None) -> tuple[pd.Series, pd.Series]:
    """From a column for each seed. A value that one seed lacks stays missing, since the others are then a selection."""
    values = values.astype(float)
    is_root = measure.lower() == "rmse"
    if is_root:  # It is the mean squared errors that average. The delta method carries their errors there and back.
        errors = None if errors is None else 2 * values * errors
        values = values**2
    mean = values.mean(axis=1, skipna=False)
    if errors is None:
        error = values.sem(axis=1, skipna=False)
    else:
        error = np.sqrt((errors**2).sum(axis=1, skipna=False)) / values.shape[1]
    return (np.sqrt(mean), error / (2 * np.sqrt(mean))) if is_root else (mean, error)


def margin(table: pd.DataFrame, measure: str, between_seeds: bool) -> pd.Series:
    """Half the width of a measure's 95% Monte Carlo interval. An error from the spread of a few seeds needs t."""
    quantile = stats.t.ppf(0.975, table["seeds"] - 1) if between_seeds else stats.norm.ppf(0.975)
    return quantile * table[f"{measure}_mc_error"]
