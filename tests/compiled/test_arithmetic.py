"""The compiled exponential and random numbers."""

import numba
import numpy as np
from scipy import special, stats

from pmmlib.compiled import jit, lanes, scan, streams

ALPHA = 1e-4  # The chance that one test of a right generator fails.


def test_exp_is_accurate_alone_and_in_lanes():
    @numba.njit
    def both(costs):
        together = costs.copy()
        for row in range(len(costs)):
            lanes.store(together, row, lanes.exp_minus(lanes.load(costs, row)))
        return together.ravel(), np.array([jit.exp_minus(cost) for cost in costs.ravel()])

    costs = np.r_[np.linspace(0, 199.9, 100 * lanes.WIDTH - 3), 710, 1e290, np.inf]
    for found in both(costs.reshape(-1, lanes.WIDTH)):
        np.testing.assert_allclose(found[:-3], np.exp(-costs[:-3]), rtol=3e-9)
        assert not found[-3:].any()


def test_streams_are_uniform_normal_and_unrelated():
    keys = streams.spawn(streams.root(0), np.arange(1000))
    z = np.zeros((1000, 1000))
    scan.draw_around(np.zeros(1), np.ones(1), np.zeros(1000, np.int64), np.zeros(z.shape, np.int64), keys, z)
    for u in (streams.uniforms(keys, 1000), special.ndtr(z)):
        assert stats.kstest(u.ravel(), "uniform").pvalue > ALPHA
        for a, b in ((u[1:], u[:-1]), (u[:, 1:], u[:, :-1])):
            assert stats.pearsonr(a.ravel(), b.ravel()).pvalue > ALPHA
    assert stats.binomtest(int((np.abs(z) > 3.5).sum()), z.size, 2 * stats.norm.sf(3.5)).pvalue > ALPHA
