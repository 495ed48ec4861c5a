"""The Gaussian surrogate's inner loops: a normal distribution for each pattern (Little 1993), and draws from a mixture.

The target's conditional distribution among a step's donors is a mixture over their patterns. A pattern's weight is
its count times its density at the history, and its component is its normal regression of the target on the history.

A normal distribution is held by the chain rule. For each variable in turn, one linear function of the terms gives its
standardised residual on the variables before it. The squares of these add up to the distance in the density.
"""

import math
from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Floats, Ints, Keys
from pmmlib.compiled.jit import compiled, exp_minus, inlined
from pmmlib.compiled.least_squares import TINY, moments, sweep
from pmmlib.compiled.streams import normal, uniform
from pmmlib.compiled.terms import Terms, combine, fill, which_vary

_LEAST_VARIANCE = 1e-10
"""A variable has at least this variance given the others, in standard units, so that a constant one has a density."""
_LEAST_SHARE_OF_VARIANCE = 1e-14
"""It also has at least this share of the largest variance, since anything less may be a rounding error."""


class Normals(NamedTuple):
    """Each replicate's normal distribution for each pattern. A linear function has its intercept last."""

    residuals: Floats  # (replicates, patterns, given variables, terms + 1)
    centres: Floats  # (replicates, patterns, terms + 1): the target's regression,
    spreads: Floats  # (replicates, patterns): its errors' standard deviation,
    log_mass: Floats  # and the log of the pattern's count times the constant in its density.


@compiled
def covariances(x: Floats, y: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Each replicate's means and covariances of the rows of x and, last, of y (replicates or 1, donors)."""
    replicates, donors = counts.shape
    variables = len(x) + 1
    means = np.empty((replicates, variables))
    matrices = np.empty((replicates, variables, variables))
    scratch = np.empty(donors)
    for b in range(replicates):
        total_count = moments(x, y[min(b, len(y) - 1)], counts[b], scratch, means[b], matrices[b])
        divisor = max(total_count, TINY)
        for i in range(variables):
            for j in range(variables):
                matrices[b, i, j] /= divisor
    return means, matrices


@compiled
def by_chain_rule(means: Floats, matrices: Floats, terms: int) -> Normals:
    """From `means` and covariance `matrices` (replicates, patterns, ...) of the first terms and, last, the target.

    The matrices are overwritten. Variables are taken from the last term to the first, so the drawn ones come late.
    """
    replicates, patterns, variables = means.shape
    given = target = variables - 1  # The target's place is the number of given variables.
    intercept = terms  # Its place in a linear function.
    residuals = np.zeros((replicates, patterns, given, terms + 1))
    centres = np.zeros((replicates, patterns, terms + 1))
    spreads = np.empty((replicates, patterns))
    log_mass = np.empty((replicates, patterns))
    for b in range(replicates):
        for pattern in range(patterns):
            mean = means[b, pattern]
            matrix = matrices[b, pattern]
            least_variance = _LEAST_VARIANCE
            for k in range(given):
                least_variance = max(least_variance, _LEAST_SHARE_OF_VARIANCE * matrix[k, k])

            # Once the later terms are swept, column k holds variable k's slopes on them and its residual variance.
            log_mass[b, pattern] = 0.0
            for k in range(given - 1, -1, -1):
                residual = residuals[b, pattern, k]
                inverse_sd = 1 / math.sqrt(max(matrix[k, k], least_variance))
                for term in range(k, given):
                    residual[term] = inverse_sd if term == k else -inverse_sd * matrix[term, k]
                    residual[intercept] -= residual[term] * mean[term]
                log_mass[b, pattern] += math.log(inverse_sd)
                sweep(matrix, k, least_variance)

            # With all of them swept, the last column holds the same for the target.
            spreads[b, pattern] = math.sqrt(max(matrix[target, target], 0.0))
            centres[b, pattern, intercept] = mean[target]
            for term in range(given):
                centres[b, pattern, term] = matrix[term, target]
                centres[b, pattern, intercept] -= matrix[term, target] * mean[term]
    return Normals(residuals, centres, spreads, log_mass)


@inlined
def _to_weights(costs: Floats, least: Floats, total: Floats) -> None:
    """Turn costs (patterns, histories), which are minus log weights, into weights that add up to one.

    The last two arguments are scratch space.
    """
    patterns, histories = costs.shape
    # Taking off the least cost changes no weight, and keeps them from all rounding to zero.
    for history in range(histories):
        least[history] = costs[0, history]
        total[history] = 0.0
    for pattern in range(1, patterns):
        for history in range(histories):
            least[history] = min(least[history], costs[pattern, history])
    for pattern in range(patterns):
        for history in range(histories):
            costs[pattern, history] = exp_minus(costs[pattern, history] - least[history])
            total[history] += costs[pattern, history]
    for pattern in range(patterns):
        for history in range(histories):
            costs[pattern, history] /= total[history]


@compiled
def draw_from_mixture(
    terms: Terms,
    normals: Normals,
    tilt: float,
    fixed: Floats,
    drawn: Floats,
    slot: Ints,
    replicate: Ints,
    pattern_keys: Keys,
    noise_keys: Keys,
    out: Floats,
) -> Floats:
    """Draw into `out` (cases, draws or 0), and return the mixture's means as (cases, draws or 1).

    A `tilt` multiplies each pattern's weight by exp(tilt x its centre). The next four arguments are a `History`'s.
    """
    draws = out.shape[1]
    _, patterns, given, _ = normals.residuals.shape
    is_mixture = patterns > 1

    # A case has one history for all its draws, unless a term rests on an earlier draw.
    varies = np.empty(len(terms.kind), np.bool_)
    histories = drawn.shape[2] if which_vary(terms, slot, varies) else 1
    # A variable's residual depends on its own term and the later ones, so past this term it is the same in all draws.
    last_varying = -1
    for term in range(given):
        if varies[term]:
            last_varying = term

    means = np.zeros((len(fixed), histories))
    values = np.empty((len(varies), histories))
    weights = np.empty((patterns, histories))
    centres = np.empty((patterns, histories))
    residual = np.empty(histories)
    shared_residual = np.empty(1)
    scratch = np.empty(histories)
    uniform_left = np.empty(draws)
    spread = np.empty(draws)
    for case in range(len(fixed)):
        b = replicate[case]
        fill(terms, varies, fixed, drawn, slot, case, b, values)
        for pattern in range(patterns):
            combine(normals.centres[b, pattern], varies, values, centres[pattern])

        # Weigh the patterns. Until `_to_weights`, the array holds minus the logs of their weights.
        if is_mixture:
            for pattern in range(patterns):
                shared_cost = -normals.log_mass[b, pattern]
                for k in range(last_varying + 1, given):
                    combine(normals.residuals[b, pattern, k], varies, values, shared_residual)
                    shared_cost += shared_residual[0] * shared_residual[0] / 2
                for history in range(histories):
                    weights[pattern, history] = shared_cost - tilt * (centres[pattern, history] - centres[0, history])
                for k in range(last_varying + 1):
                    combine(normals.residuals[b, pattern, k], varies, values, residual)
                    for history in range(histories):
                        weights[pattern, history] += residual[history] * residual[history] / 2
            _to_weights(weights, residual, scratch)
        for pattern in range(patterns):
            for history in range(histories):
                means[case, history] += centres[pattern, history] * (weights[pattern, history] if is_mixture else 1.0)

        # Pick each draw's pattern: each takes over the draws whose uniform has passed the weights of those before it.
        pattern_key = pattern_keys[case]
        for draw in range(draws):
            uniform_left[draw] = uniform(pattern_key, draw) if is_mixture else 0.0
        for pattern in range(patterns):
            pattern_spread = normals.spreads[b, pattern]
            for draw in range(draws):
                if histories > 1:
                    weight = weights[pattern, draw]
                    centre = centres[pattern, draw]
                else:
                    weight = weights[pattern, 0]
                    centre = centres[pattern, 0]
                takes_over = pattern == 0 or (uniform_left[draw] >= 0) & (weight > 0)
                out[case, draw] = centre if takes_over else out[case, draw]
                spread[draw] = pattern_spread if takes_over else spread[draw]
                uniform_left[draw] -= weight

        # Add that pattern's noise to its centre.
        noise_key = noise_keys[case]
        for draw in range(draws):
            out[case, draw] += spread[draw] * normal(noise_key, draw)
    return means
