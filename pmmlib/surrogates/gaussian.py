"""Little's (1993) parametric surrogate, as in section 5.4: one normal distribution for each pattern.

A step's law is then a mixture of linear regressions, one for each donor pattern, weighted by the pattern's frequency
times its density at the history. Means and covariances are maximum-likelihood estimates. Where a pattern has fewer
than twice as many patients as the step has variables, the shortfall is made up with the covariance of all the step's
donors, and theirs in turn with its own diagonal.
"""

import numpy as np

from pmmlib.base.arrays import Floats, Ints
from pmmlib.base.table import Table
from pmmlib.compiled.streams import add_normals, uniforms
from pmmlib.donors.steps import Step
from pmmlib.surrogates.conditional import Components, Conditional, History, Purpose, choose, normalised


def _fit(x: Floats, counts: Floats, prior: Floats | None = None) -> tuple[Floats, Floats]:
    """Each replicate's mean and covariance of `x` (patients, variables), topped up from `prior` if need be."""
    size, variables = np.count_nonzero(counts, axis=1)[:, None, None], x.shape[1]
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    mean = shares @ x
    centred = x - mean[:, None]
    covariance = (centred * shares[:, :, None]).transpose(0, 2, 1) @ centred
    trust = np.minimum(size / (2 * variables), 1)
    return mean, trust * covariance + (1 - trust) * (covariance * np.eye(variables) if prior is None else prior)


class GaussianConditional(Conditional):
    """Pick a donor pattern, then draw from its regression."""

    name = "gaussian"

    def __init__(self, table: Table, step: Step, counts: Floats, bandwidths: Floats, tilt: float = 0.0) -> None:
        super().__init__(table, step, counts, bandwidths, tilt)
        values = table.values[self.donors]
        x = np.column_stack([r for j in (*step.given, step.target) for r in table.regressors(j, values[:, j])])
        pooled = _fit(x, self.counts)[1] if len(step.patterns) > 1 else None
        ends = np.cumsum(step.arm.sizes[step.patterns])[:-1]
        parts = list(zip(np.split(x, ends), np.split(self.counts, ends, axis=1), strict=True))
        mean, covariance = (np.stack(a) for a in zip(*(_fit(*part, pooled) for part in parts), strict=True))
        # All are (patterns, replicates, ...). `whiten` maps a centred history to independent standard normals.
        sizes, axes = np.linalg.eigh(covariance[..., :-1, :-1])
        sizes = np.maximum(sizes, 1e-10 + 1e-14 * sizes.max(axis=-1, keepdims=True, initial=0))
        self.whiten, self.origin = axes / np.sqrt(sizes[..., None, :]), mean[..., :-1]
        slopes = np.einsum("pbj,pbjk->pbk", covariance[..., -1, :-1], self.whiten)
        unit = table.spreads[step.target]
        self.slopes, self.level = slopes * unit, table.centres[step.target] + mean[..., -1] * unit
        self.spread = unit * np.sqrt(np.maximum(covariance[..., -1, -1] - (slopes**2).sum(axis=-1), 0))
        with np.errstate(divide="ignore"):
            self.log_mass = np.log([weights.sum(axis=1) for _, weights in parts]) - np.log(sizes).sum(axis=-1) / 2
        self.work = 20 * x.shape[1] * len(parts)

    def _mixture(self, columns: list[Floats], replicate: Ints) -> Components:
        """The law at histories whose given `columns` are (cases, draws or 1), as (cases, draws or 1, patterns)."""
        parts = [r for j, x in zip(self.step.given, columns, strict=True) for r in self.table.regressors(j, x)]
        x = np.stack(np.broadcast_arrays(*parts), axis=-1) if parts else np.empty((len(replicate), 1, 0))
        white = (np.clip(x, -1e100, 1e100) - self.origin[:, replicate, None]) @ self.whiten[:, replicate]
        centres = self.level[:, replicate, None] + (white @ self.slopes[:, replicate, :, None])[..., 0]
        log_weights = self.log_mass[:, replicate, None] - np.einsum("pcvk,pcvk->pcv", white, white) / 2
        spreads = self.spread[:, replicate, None]
        if self.tilt:  # Tilting a normal by exp(tilt x) moves it by tilt times its variance.
            log_weights += self.tilt * (centres - self.table.centres[self.step.target] + self.tilt * spreads**2 / 2)
            centres += self.tilt * spreads**2
        log_weights, centres, spreads = (np.moveaxis(a, 0, -1) for a in (log_weights, centres, spreads))
        return Components(normalised(log_weights), centres, spreads)

    def draw(self, history: History, out: Floats | None) -> Floats:
        target = self.step.target
        weights, centres, spreads = self._mixture([history.column(j) for j in self.step.given], history.replicate)
        if out is not None:
            chosen = choose(np.moveaxis(weights, -1, 0), uniforms(history.stream(target, Purpose.DONOR), out.shape[1]))[
                ..., None
            ]
            out[:] = 0
            add_normals(out, history.stream(target, Purpose.NOISE), np.ones(len(out)))
            out *= np.take_along_axis(spreads, chosen, axis=-1)[..., 0]
            out += np.take_along_axis(centres, chosen, axis=-1)[..., 0]
        return (weights * centres).sum(axis=-1)

    def components(self, x: Floats) -> Components:
        mixture = self._mixture([x[:, j, None] for j in self.step.given], np.zeros(len(x), np.int64))
        return Components._make(part[:, 0] for part in mixture)
