1:
  aim: Choose the number of data sets from the Monte Carlo error wanted.
  minutes: 5
  good_answer: >-
    The error of a share is the root of p(1 - p) / K. Setting it to 0.005 at p = 0.95 gives K = 1,900.
  wrong:
    - sets_needed = 475  # for one percentage point
    - sets_needed = 10_000  # for a coverage of 50%
    - sets_needed = 0.95 * 0.05 / 0.005  # not squared
  right:
    - sets_needed = np.ceil(0.95 * (1 - 0.95) / 0.005**2)
2:
  aim: Derive coverage from bias and standard error.
  minutes: 15
  good_answer: >-
    The standardised error is normal with mean bias / se and variance 1, and must lie within 1.96 of zero. A larger
    sample shrinks se but not a wrong restriction's bias, so the coverage falls towards zero.
  wrong:
    - "predicted_coverage = lambda bias, se: 0.95"
    - "predicted_coverage = lambda bias, se: stats.norm.cdf(1.96 - abs(bias) / se)"  # one tail
    - "predicted_coverage = lambda bias, se: stats.norm.cdf(1.96 - bias) - stats.norm.cdf(-1.96 - bias)"
  right:
    - "predicted_coverage = lambda bias, se: stats.ncx2.cdf(1.96**2, 1, (bias / se) ** 2)"
