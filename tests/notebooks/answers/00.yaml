1:
  aim: Tell MCAR, MAR and MNAR apart.
  minutes: 5
  good_answer: >-
    MCAR, MNAR and MAR, each with what decides the leaving. The doctor acts on a recorded value, so (c) is MAR although
    it is deliberate.
  wrong:
    - kinds = ["MCAR", "MAR", "MAR"]
    - kinds = ["MCAR", "MNAR", "MNAR"]
    - kinds = ["MAR", "MNAR", "MAR"]
  right:
    - kinds = ("mcar", "mnar", "mar")
  explained:
    - kinds = ["MCAR", "NMAR", "MAR"]
2:
  aim: Compute the donors' weighted mean, and see its limit.
  minutes: 10
  good_answer: >-
    The noise averages to zero. The mean levels off at 8, the highest donor's value, so borrowing cannot extrapolate.
  wrong:
    - "average_draw = lambda start: np.average(donors.before, weights=norm.pdf(donors.before, start))"  # wrong column
    - "average_draw = lambda start: np.average(donors.after, weights=norm.pdf(donors.after, start))"  # wrong match
    - "average_draw = lambda start: np.sum(donors.after * norm.pdf(donors.before, start))"  # weights not scaled
    - "average_draw = lambda start: np.average(donors.after, weights=norm.pdf(donors.before, start, 2))"
  right:
    - |
      def average_draw(start):
          closeness = np.exp(-((donors.before - start) ** 2) / 2)
          return closeness @ donors.after / closeness.sum()
3:
  aim: Write inverse probability weighting.
  minutes: 10
  good_answer: >-
    The weights are one over the chance of staying, and are normalised. The mean comes back to about 4, but in a real
    trial the chances must be estimated.
  wrong:
    - "weighted_mean = lambda values, chance: np.average(values, weights=1 / chance)"
    - "weighted_mean = lambda values, chance: np.average(values, weights=chance)"
    - "weighted_mean = lambda values, chance: np.mean(values / (1 - chance))"
  right:
    - "weighted_mean = lambda values, chance: sum(values / (1 - chance)) / sum(1 / (1 - chance))"
