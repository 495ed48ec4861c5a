1:
  aim: Carry out a draw with `given` by hand.
  minutes: 20
  good_answer: >-
    The donors need only bilirubin and copper, and not a complete row. The noise averages to zero, which leaves their
    weighted mean on the log scale.
  wrong:
    - expected_copper = liver.copper.mean()
    - expected_copper = by_hand.copper.mean()
    - |
      rows = liver.dropna()
      near = np.exp(-0.5 * ((rows.bili - liver.bili[patient]) / h.bili) ** 2)
      expected_copper = np.average(rows.copper, weights=near)
    - expected_copper = np.average(pool.copper, weights=np.exp(-0.5 * (pool.bili - liver.bili[patient]) ** 2))
  right:
    - expected_copper = round(float(expected_copper), 3)
    - expected_copper = W @ pool.copper.to_numpy()
  explained:
    - expected_copper = np.exp(W[0] @ pool.copper)
2:
  aim: Find columns that apply only to a subgroup.
  minutes: 15
  good_answer: >-
    It counts observed values by category, and keeps a column that is empty in some category but not in all. It tells
    questions put only to women from columns that are empty by chance.
  wrong:
    - 'subgroup_columns = lambda table, group: list(table.columns[table.isna().any()])'
    - |
      def subgroup_columns(table, group):
          counts = table.groupby(group).count()
          return list(counts.columns[counts.min() == 0])
    - |
      def subgroup_columns(table, group):
          counts = table.groupby(group).count()
          return list(counts.columns[(counts > 0).sum() == 1])
  right:
    - |
      def subgroup_columns(table, group):
          seen = table.notna().groupby(table[group]).any()
          return {column for column in seen if seen[column].nunique() == 2}
    - |
      def subgroup_columns(table, group):
          seen = table.groupby(group).count() > 0
          return seen.columns[seen.any() & ~seen.all()]
3:
  aim: Compare the kernel with chained equations on a curved relation.
  minutes: 30
  good_answer: >-
    Each value is transformed back before the mean is taken. The kernel has less bias than straight lines, logarithms do
    best, and the Monte Carlo errors of 8 repeats are reported.
  wrong:
    - on_logs = methods["chained equations"]
    - 'on_logs = lambda table: np.exp(IterativeImputer().fit_transform(np.log(table))[:, -1].mean())'
    - 'on_logs = lambda table: IterativeImputer().fit_transform(np.log(table))[:, -1].mean()'
  right:
    - 'on_logs = lambda table: (10 ** IterativeImputer().fit_transform(np.log10(table))).mean(axis=0)[-1]'
