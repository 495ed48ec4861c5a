"""The bootstrap's resamples (section 4): patients, or clusters of them, are drawn with replacement within each arm.

A resample is never built as a table. It is a row of counts, which say how often it holds each row of the data.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from pmmlib.base.arrays import Floats, Ints, Keys
from pmmlib.base.errors import Argument, InputError, Note
from pmmlib.base.patterns import Arm
from pmmlib.compiled.streams import root, spawn, uniforms
from pmmlib.sampling.clusters import FEW_CLUSTERS, NO_CORRECTION, Correction, correction_for, fewest_clusters
from pmmlib.surrogates.conditional import Batch

Weights = Literal["multinomial", "bayesian"]

# Labels of random streams that no row uses.
_COUNTS_STREAM = 2**62
_INNER_STREAM = 2**61

_BAYESIAN_CAVEAT = Note(
    "Bayesian weights never remove a donor, so the intervals tend to be too narrow, most of all with few patients. "
    "Use them only as a check on the ordinary bootstrap."
)


class Stratum(NamedTuple):
    """Rows that are resampled together. Its units are its patients, or else its clusters."""

    name: Hashable
    rows: Ints
    unit: Ints  # The number of each row's unit.
    pool: Ints  # The units that are drawn from: each once, except in a nested bootstrap.


@dataclass(frozen=True, eq=False)
class Resampler:
    """Makes replicate b's counts from the seed and b alone."""

    strata: list[Stratum]
    key: Keys
    integer_counts: bool  # Whether the counts are whole numbers. Bayesian weights are not.
    cluster_sizes: Floats | None = None  # Each arm's rows in each cluster, as (arms, clusters).

    @classmethod
    def of(cls, arms: Sequence[Arm], seed: int, weights: str, cluster: pd.Series | None = None) -> "Resampler":
        """Resample within each arm, or across them if some cluster spans arms."""
        _check_weights(weights)
        integer_counts = weights == "multinomial"
        all_rows = np.arange(sum(len(arm.rows) for arm in arms))
        if cluster is None:
            return cls([_stratum(arm.name, arm.rows, all_rows, "row") for arm in arms], root(seed), integer_counts)

        cluster_of_row, labels = pd.factorize(cluster)
        if (cluster_of_row < 0).any():
            row = cluster.index[cluster_of_row < 0].tolist()[0]
            raise InputError(f"Row {row!r} has no cluster. Give every row one.")
        sizes = np.array([np.bincount(cluster_of_row[arm.rows], minlength=len(labels)) for arm in arms], float)
        spans_arms = (np.count_nonzero(sizes, axis=0) > 1).any()
        if spans_arms:
            strata = [_stratum("all arms", all_rows, cluster_of_row, "cluster")]
        else:
            strata = [_stratum(arm.name, arm.rows, cluster_of_row, "cluster") for arm in arms]
        return cls(strata, root(seed), integer_counts, sizes)

    def keys(self, numbers: range) -> Keys:
        """The random streams of the replicates with these numbers. Stream 0 belongs to the data themselves."""
        return spawn(self.key, np.array(numbers) + 1)

    def counts(self, keys: Keys, attempts: Ints) -> Floats:
        """How often each replicate holds each row. `attempts` (replicates, strata) counts the redraws so far."""
        rows = sum(len(stratum.rows) for stratum in self.strata)
        counts = np.empty((len(keys), rows))
        for place, stratum in enumerate(self.strata):
            size = len(stratum.pool)
            stratum_keys = spawn(keys, _COUNTS_STREAM + place)
            chances = uniforms(spawn(stratum_keys, attempts[:, place]), size)  # (replicates, units)
            if self.integer_counts:
                picks = stratum.pool[(chances * size).astype(np.int64)]
                unit_counts = _tally(picks)
            else:  # Rubin's (1981) Bayesian bootstrap: Dirichlet weights with mean one.
                logarithms = np.log(chances)
                unit_counts = logarithms / logarithms.mean(axis=1, keepdims=True)
            counts[:, stratum.rows] = unit_counts[:, stratum.unit]
        return counts

    def within(self, batch: Batch, b: int) -> "Resampler":
        """A resampler of replicate b, for the nested bootstrap."""
        strata = []
        for stratum in self.strata:
            unit_counts = np.zeros(len(stratum.pool), np.int64)
            unit_counts[stratum.unit] = batch.counts[b, stratum.rows]
            strata.append(stratum._replace(pool=np.repeat(stratum.pool, unit_counts)))
        return replace(self, strata=strata, key=spawn(batch.keys[b : b + 1], _INNER_STREAM))

    def stratum_of(self, arm: Arm) -> int:
        """The place of the stratum that holds an arm."""
        if len(self.strata) == 1:
            return 0
        return [stratum.name for stratum in self.strata].index(arm.name)

    @property
    def clusters(self) -> int | None:
        """The number of clusters, if there are any."""
        return None if self.cluster_sizes is None else self.cluster_sizes.shape[1]

    def correction(self, *arms: int) -> Correction:
        """The correction for few clusters of one arm's value, or of the contrast of two. Arms go by their places."""
        if self.cluster_sizes is None:
            return NO_CORRECTION
        sizes = self.cluster_sizes[list(arms)] if arms else self.cluster_sizes
        return correction_for(sizes, bayesian=not self.integer_counts)

    def caveats(self) -> list[Note]:
        """What a result's reader must know about these weights and clusters."""
        notes = [] if self.integer_counts else [_BAYESIAN_CAVEAT]
        if self.cluster_sizes is None:
            return notes
        has_one_arm = len(self.cluster_sizes) == 1
        if has_one_arm:
            how = ""
        elif len(self.strata) > 1:
            how = " within arms"
        else:
            how = " across arms, which some of them span"
        corrected = "Standard errors, intervals and p-values are corrected for their number and sizes."
        notes.append(Note(f"{self.clusters:,} clusters were resampled{how}. {corrected}"))

        fewest = fewest_clusters(self.cluster_sizes)
        if fewest < FEW_CLUSTERS:
            where = "" if has_one_arm else " in an arm"
            text = (
                f"Too few clusters: only {fewest}{where}. With fewer than {FEW_CLUSTERS}, the intervals are very wide "
                "and may still miss too often. To speak of these clusters alone, and not of others like them, "
                "leave out "
            )
            notes.append(Note(text, Argument("cluster", ...), ".", warns=True, summary="too few clusters"))
        return notes


def _check_weights(weights: object) -> None:
    """Refuse anything but the name of a bootstrap. Users may well pass survey weights."""
    if isinstance(weights, str) and weights in ("multinomial", "bayesian"):
        return
    shown = repr(weights) if isinstance(weights, str) else f"of type {type(weights).__name__}"
    raise InputError(
        f"Unknown weights {shown}. Survey weights are not supported: ",
        Argument("weights"),
        " says how the bootstrap resamples, and is 'multinomial' or 'bayesian'.",
    )


def _stratum(name: Hashable, rows: Ints, unit_of_row: Ints, noun: str) -> Stratum:
    """The stratum of these rows, with its units numbered from zero. `noun` says what a unit is."""
    units, unit = np.unique(unit_of_row[rows], return_inverse=True)
    if len(units) < 2:
        where = "" if name is None else f" in {name!r}"
        raise InputError(f"There is only one {noun}{where}, and the bootstrap needs several to resample.")
    return Stratum(name, rows, unit, np.arange(len(units)))


def _tally(picks: Ints) -> Floats:
    """How often each row of `picks` (replicates, size) holds each of the numbers 0 to size - 1."""
    replicates, size = picks.shape
    bins = picks + size * np.arange(replicates)[:, None]  # Each replicate has its own, so that one call counts for all.
    return np.bincount(bins.ravel(), minlength=picks.size).reshape(picks.shape).astype(float)
