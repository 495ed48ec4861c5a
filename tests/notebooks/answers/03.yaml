1:
  aim: Write Algorithm 1 from its three steps (coursework 4).
  minutes: 45
  good_answer: >-
    Loops over last visits and then later visits. Donors come from the observed data, each draw joins the history, and X
    is left unchanged.
  wrong:
    - |
      def my_complete(X, h, rule, weigh, pick, rng):  # the drawn values do not join the history
          x, T = X.copy(), (~np.isnan(X)).sum(axis=1)
          for t in range(1, 4):
              for s in range(t + 1, 5):
                  pool, j = X[rule(T, t, s)], s - 1
                  x[T == t, j] = pick(weigh(x[T == t, :t], pool[:, :t], h[:t]), pool[:, j], h[j], rng)
          return x
    - |
      def my_complete(X, h, rule, weigh, pick, rng):  # the rule is not given the last visit
          x, T = X.copy(), (~np.isnan(X)).sum(axis=1)
          for t in range(1, 4):
              for s in range(t + 1, 5):
                  pool, j = X[rule(T, s - 1, s)], s - 1
                  x[T == t, j] = pick(weigh(x[T == t, :j], pool[:, :j], h[:j]), pool[:, j], h[j], rng)
          return x
    - |
      def my_complete(X, h, rule, weigh, pick, rng):  # the wrong visit's bandwidth
          x, T = X.copy(), (~np.isnan(X)).sum(axis=1)
          for t in range(1, 4):
              for s in range(t + 1, 5):
                  pool, j = X[rule(T, t, s)], s - 1
                  x[T == t, j] = pick(weigh(x[T == t, :j], pool[:, :j], h[:j]), pool[:, j], h[j - 1], rng)
          return x
    - |
      def my_complete(X, h, rule, weigh, pick, rng):  # it overwrites the data
          x, T = X, (~np.isnan(X)).sum(axis=1)
          for t in range(1, 4):
              for s in range(t + 1, 5):
                  pool, j = X[rule(T, t, s)], s - 1
                  x[T == t, j] = pick(weigh(x[T == t, :j], pool[:, :j], h[:j]), pool[:, j], h[j], rng)
          return x
  right:
    - |
      def my_complete(X, h, rule, weigh, pick, rng):  # one patient at a time
          T, rows = np.isfinite(X).sum(axis=1), X.tolist()
          for row, t in zip(rows, T):
              for j in range(t, len(row)):
                  pool = X[rule(T, t, j + 1)]
                  [row[j]] = pick(weigh(np.array([row[:j]]), pool[:, :j], h[:j]), pool[:, j], h[j], rng)
          return pd.DataFrame(rows)
2:
  aim: Estimate any statistic of the completed rows.
  minutes: 10
  good_answer: >-
    The share is taken among those who start above 0. The statistic knows nothing of missing values, and is passed to
    `estimate`.
  wrong:
    - "def responders(rows): return np.mean(rows[:, 0] - rows[:, 2] >= 0.5)"
    - "def responders(rows): return np.mean((rows[:, 0] > 0) & (rows[:, 0] - rows[:, 2] >= 0.5))"
    - "def responders(rows): return np.mean((rows[:, 2] - rows[:, 0] >= 0.5)[rows[:, 0] > 0])"
    - "def responders(rows): return np.mean((rows[:, 0] - rows[:, 1] >= 0.5)[rows[:, 0] > 0])"
    - "def responders(rows): return np.mean((abs(rows[:, 0] - rows[:, 2]) >= 0.5)[rows[:, 0] > 0])"
  right:
    - "def responders(rows): return np.mean([c <= a - 0.5 for a, b, c in rows if a > 0])"
  explained:
    - "def responders(rows): return 100 * np.mean([c <= a - 0.5 for a, b, c in rows if a > 0])"
3:
  aim: Derive what the kernel's noise does to a variance.
  minutes: 15
  good_answer: >-
    The noise is independent of the donor's value and reaches only missing values. So the variance rises by the missing
    share times the square of the bandwidth of X3.
  wrong:
    - "extra_variance = pair.X3.isna().mean() * silverman(pair)[0] ** 2"
    - "extra_variance = pair.X3.isna().mean() * h[2] ** 2"
    - "extra_variance = pair.X3.isna().mean() * silverman(pair)[1]"
    - "extra_variance = pair.X3.notna().mean() * silverman(pair)[1] ** 2"
    - "extra_variance = silverman(pair)[1] ** 2"
  right:
    - "extra_variance = round(pair.X3.isna().sum() / 50 * pmm.fit(pair).bandwidths.X3 ** 2, 4)"
