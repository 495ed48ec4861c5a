1:
  aim: Compute the power of a simulation's test.
  minutes: 15
  good_answer: >-
    The lowest count that passes, then the binomial probability below it, about 0.21. Such a test catches gross faults
    and usually misses fine ones.
  wrong:
    - power = stats.binom.cdf(475, 500, 0.93)  # any count below 95%
    - power = stats.binom.cdf(500 * (0.95 - 2 * np.sqrt(0.95 * 0.05 / 500)), 500, 0.93)  # two standard errors
    - power = stats.binom.sf(fewest, 500, 0.93)  # the chance of passing
    - power = stats.binom.cdf(461, 500, 0.93)  # the lowest count that passes is included
  right:
    - power = np.mean(np.random.default_rng(1).binomial(500, 0.93, 100_000) < fewest)
    - power = stats.norm.cdf(fewest, 465, np.sqrt(500 * 0.93 * 0.07))
  explained:
    - power = 21.2
2:
  aim: See the kernel's bias at a boundary.
  minutes: 10
  good_answer: >-
    The estimate settles on one half, since half the kernel hangs beyond the data. The bias does not shrink with h, so
    its stated order holds only in the interior.
  wrong:
    - at_edge = 1
    - at_edge = 0
    - at_edge = pmm.fit(even, bandwidth=1).pdf([0])
  right:
    - at_edge = 1 / 2
    - at_edge = pmm.fit(even, bandwidth=0.003).pdf([0])
3:
  aim: Weigh undersmoothing against assumption (H).
  minutes: 20
  good_answer: >-
    The bias asks for a > 1/4 and (H) for a < 1/d. Both can hold only up to three visits, and Silverman's 1/5 never
    meets the first.
  wrong:
    - "meets_both = lambda a, d: a < 1 / d"
    - "meets_both = lambda a, d: a > 1 / 4"
    - "meets_both = lambda a, d: 1 / 2 < a < 1 / d"
    - "meets_both = lambda a, d: 1 / 4 < a and a * (d - 1) < 1"
  right:
    - "meets_both = lambda a, d: np.logical_and(2 * a > 0.5, 1 - a * d > 0)"
    - "meets_both = lambda a, d: int(4 * a > 1 > a * d)"
