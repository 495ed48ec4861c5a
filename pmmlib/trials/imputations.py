"""A trial's proper multiple imputations, in long form. Each takes the arms' difference from its own resample too."""

import numpy as np
import pandas as pd

from pmmlib.base.arrays import Floats
from pmmlib.trials.trial import Trial


def long_form(trial: Trial, completed: Floats) -> pd.DataFrame:
    """A row for each imputation, patient and visit, from stored values (imputations, patients, columns)."""
    table = trial.table
    visits = list(range(trial.first, len(table.columns)))
    scores = [table.scores(j, completed[..., j]) for j in range(len(table.columns))]  # Each (imputations, patients).
    values = np.stack([_as_given(trial, scores, j) for j in visits], axis=2)  # (imputations, patients, visits)

    # For each row of the result, the positions of its imputation, patient and visit.
    imputation, patient, visit = np.indices(values.shape).reshape(3, -1)
    frame = pd.DataFrame(
        {
            "imputation": imputation + 1,
            "patient": table.index.to_flat_index()[patient] if table.index.is_unique else patient,
            "arm": trial.wide[trial.columns.arm].array[patient],
            "visit": pd.Index(trial.columns.visits, tupleize_cols=False)[visit],
            "value": values.ravel(),
            "imputed": np.isnan(table.values[:, visits])[patient, visit],
        }
    )
    if trial.outcome.responder:
        blank = np.full(values.shape[:2], np.nan)  # The baseline has no response.
        responses = [trial.outcome.measured(scores, j) if j in trial.visits else blank for j in visits]
        frame["responder"] = pd.array(np.stack(responses, axis=2).ravel()).astype("boolean")
    return frame


def _as_given(trial: Trial, scores: list[Floats], j: int) -> np.ndarray:
    """One visit's values (imputations, patients) in the user's own terms: labels, changes or scores."""
    table = trial.table
    if table.is_text(j):
        labels = np.array([*table.categories(j), None], object)
        codes = np.fmax(scores[j], -1).astype(int)  # NaN becomes -1, which picks None.
        return labels[codes]
    if trial.columns.changes and trial.baseline not in (None, j):
        # An observed change is copied, since adding the baseline and taking it off again would round it.
        observed_changes = trial.wide[table.name(j)].to_numpy(float, na_value=np.nan)
        imputed_changes = scores[j] - scores[trial.first]
        return np.where(np.isnan(observed_changes), imputed_changes, observed_changes)
    return scores[j]
