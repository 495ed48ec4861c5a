1:
  aim: Write the basic bootstrap interval (coursework 5).
  minutes: 20
  good_answer: >-
    Whole rows are resampled with their holes, and the estimator is run anew. The quantiles are mirrored about the
    estimate, so the upper one gives the lower end.
  wrong:
    - |
      def my_interval(X, estimator, replicates, rng):  # the percentile interval
          return np.quantile([estimator(rng.choice(X, len(X))) for _ in range(replicates)], [0.05, 0.95])
    - |
      def my_interval(X, estimator, replicates, rng):  # the normal interval
          se = np.std([estimator(rng.choice(X, len(X))) for _ in range(replicates)])
          return estimator(X) - 1.645 * se, estimator(X) + 1.645 * se
    - |
      def my_interval(X, estimator, replicates, rng):  # 10% in each tail
          values = [estimator(rng.choice(X, len(X))) for _ in range(replicates)]
          return 2 * estimator(X) - np.quantile(values, [0.9, 0.1])
    - |
      def my_interval(X, estimator, replicates, rng):  # mirrored about the replicates' mean
          values = [estimator(rng.choice(X, len(X))) for _ in range(replicates)]
          return 2 * np.mean(values) - np.quantile(values, [0.95, 0.05])
    - |
      def my_interval(X, estimator, replicates, rng):  # without replacement
          values = [estimator(rng.permutation(X)) for _ in range(replicates)]
          return 2 * estimator(X) - np.quantile(values, [0.95, 0.05])
  right:
    - |
      def my_interval(X, estimator, replicates, rng):
          errors = sorted(estimator(rng.choice(X, len(X))) - estimator(X) for _ in range(replicates))
          return estimator(X) - errors[replicates * 19 // 20], estimator(X) - errors[replicates // 20]
  explained:
    - |
      def my_interval(X, estimator, replicates, rng):
          values = [estimator(rng.choice(X, len(X))) for _ in range(replicates)]
          return 2 * estimator(X) - np.quantile(values, [0.05, 0.95])
2:
  aim: Measure the coverage of one's own method (coursework 6).
  minutes: 60
  good_answer: >-
    A new sample for each data set, the true mean as the target, and the coverage with its Monte Carlo error. It notes
    that 50 data sets are few, and traces a shortfall to estimates that are too low on average.
  wrong:
    - |
      def my_coverage(interval, data_sets):  # the same data set every time
          ends = [interval(three_visits().sample(100).to_numpy()) for _ in range(data_sets)]
          return np.mean([lower <= 0.322 <= upper for lower, upper in ends])
    - |
      def my_coverage(interval, data_sets):  # the smoothed target
          ends = [interval(three_visits().sample(100, s).to_numpy()) for s in range(data_sets)]
          return np.mean([lower <= 0.246 <= upper for lower, upper in ends])
    - |
      def my_coverage(interval, data_sets):  # one end only
          return np.mean([interval(three_visits().sample(100, s).to_numpy())[0] <= 0.322 for s in range(data_sets)])
  right:
    - |
      def my_coverage(interval, data_sets):
          samples = np.split(three_visits().sample(100 * data_sets, 5).to_numpy(), data_sets)
          return sum(lower < 0.322 < upper for lower, upper in map(interval, samples)) / data_sets
3:
  aim: Find the order of the smoothing bias.
  minutes: 10
  good_answer: >-
    The restriction's value is subtracted first. A quarter is left, as the bias grows with the square of the bandwidth.
    This holds for unlimited donors.
  wrong: ["share_left = 0.5", "share_left = 0.75", "share_left = means[1] / means[0]"]
  right: ["share_left = 1 / 4", "share_left = 0.26"]
  explained: ["share_left = 25"]
4:
  aim: See why the patterns' sizes must vary in a bootstrap.
  minutes: 20
  good_answer: >-
    The patterns' shares are estimates too. Fixing them drops the variance between the patterns' means, so the standard
    error is too small, though only slightly here.
  wrong:
    - "def resample_within(X, rng): return rng.choice(X, len(X))"
    - "def resample_within(X, rng): return rng.permutation(X)"
    - |
      def resample_within(X, rng):  # each column by itself
          x = X.copy()
          for column in x.T:
              column[~np.isnan(column)] = rng.choice(column[~np.isnan(column)], (~np.isnan(column)).sum())
          return x
  right:
    - |
      def resample_within(X, rng):
          return pd.DataFrame(X).groupby(np.isnan(X).sum(axis=1)).sample(frac=1, replace=True, random_state=rng)
