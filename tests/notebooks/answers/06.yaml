1:
  aim: Choose the donors of NC in a real trial.
  minutes: 10
  good_answer: >-
    The donors were seen up to column s and never after it. At the last visit they are those of AC.
  wrong:
    - 'neighbouring_cases = lambda X, s: X[~np.isnan(X[:, s])]'
    - 'neighbouring_cases = lambda X, s: X[~np.isnan(X).any(axis=1)]'
    - 'neighbouring_cases = lambda X, s: X[(~np.isnan(X)).sum(axis=1) == s]'
  right:
    - 'neighbouring_cases = lambda X, s: X[(~np.isnan(X)).sum(axis=1) == s + 1]'
    - 'neighbouring_cases = lambda X, s: placebo[placebo.count(axis=1) == s + 1]'
2:
  aim: See how often a resample loses a pattern.
  minutes: 15
  good_answer: >-
    About 0.10, by simulation or by summing (1 - m/n)^n over the patterns. The sum is nearly exact, since two patterns
    are seldom lost at once.
  wrong: [share = 3 / 50, share = 4 / 50, share = 10 / 50, share = (1 - 3 / 50) ** 50, share = 0.9]
  right: [share = by_formula, share = 0.1]
  explained: [share = 10.3]
3:
  aim: Turn a standard error into a sample size.
  minutes: 10
  good_answer: >-
    The standard error falls with the root of n, which gives about 530 in each arm. So the extract is far too small to
    settle the question.
  wrong: [needed = 50 * 5.8 / (5 / 2.8), needed = 50 * (1.96 * 5.8 / 5) ** 2, needed = (5.8 / (5 / 2.8)) ** 2]
  right: [needed = 528, needed = 530]
  explained: [needed = 1056]
