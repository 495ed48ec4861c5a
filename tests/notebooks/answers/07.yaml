1:
  aim: See the harm of adjusting for a value measured after treatment began.
  minutes: 15
  good_answer: >-
    The effect all but vanishes. The arms already differ in month 2, and ANCOVA removes that part of the benefit as if
    it were chance.
  wrong:
    - mistaken = right
    - mistaken = pmm.treatment_effects(blues, baseline=False, **options | {"effect":"difference"}).to_frame().estimate.iloc[-1]
  right:
    - mistaken = pmm.treatment_effects(blues, **options).to_frame().estimate.iloc[-1]
2:
  aim: Write Rubin's rules.
  minutes: 15
  good_answer: >-
    The mean of the squared errors, the sample variance of the estimates, and a final square root. The term in B is the
    price of the missing data.
  wrong:
    - 'pool = lambda q, e: (q.mean(), np.sqrt(np.mean(e**2)))'
    - 'pool = lambda q, e: (q.mean(), np.sqrt(np.mean(e**2) + q.var(ddof=1)))'
    - 'pool = lambda q, e: (q.mean(), np.sqrt(np.mean(e**2) + (1 + 1 / len(q)) * q.var()))'
    - 'pool = lambda q, e: (q.mean(), np.sqrt(np.mean(e) ** 2 + (1 + 1 / len(q)) * q.var(ddof=1)))'
    - 'pool = lambda q, e: (np.median(q), np.sqrt(np.mean(e**2) + (1 + 1 / len(q)) * q.var(ddof=1)))'
  right:
    - 'pool = lambda q, e: [sum(q) / len(q), (sum(e**2) / len(e) + (1 + 1 / len(q)) * pd.Series(q).var()) ** 0.5]'
  explained:
    - 'pool = lambda q, e: (np.sqrt(np.mean(e**2) + (1 + 1 / len(q)) * q.var(ddof=1)), q.mean())'
    - 'pool = lambda q, e: (q.mean(), np.mean(e**2) + (1 + 1 / len(q)) * q.var(ddof=1))'
3:
  aim: Tell skipped visits from dropout.
  minutes: 10
  good_answer: >-
    It counts patients with a visit seen after one that was missed, each once, and leaves out plain dropouts.
  wrong:
    - 'count_skippers = lambda wide: wide.isna().any(axis=1).sum()'
    - 'count_skippers = lambda wide: (wide.isna() & wide.astype(float).bfill(axis=1).notna()).sum().sum()'
    - 'count_skippers = lambda wide: (wide.isna().any(axis=1) & wide.iloc[:, -1].notna()).sum()'
  right:
    - 'count_skippers = lambda wide: len([1 for row in wide.notna().to_numpy().tolist() if row != sorted(row)[::-1]])'
