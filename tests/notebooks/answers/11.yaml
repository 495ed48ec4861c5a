1:
  aim: Derive the tilt for a binary outcome.
  minutes: 10
  good_answer: >-
    The tilt multiplies the odds of a 1 by exp(gamma), and the two weights are then scaled to add up to one.
  wrong:
    - "share_among_leavers = lambda p, gamma: p * np.exp(gamma)"
    - "share_among_leavers = lambda p, gamma: p / (p + (1 - p) * np.exp(gamma))"
    - "share_among_leavers = lambda p, gamma: expit(p + gamma)"
  right:
    - "share_among_leavers = lambda p, gamma: expit(np.log(p / (1 - p)) + gamma)"
2:
  aim: See what a wrong tilt does.
  minutes: 15
  good_answer: >-
    The rows are weighted by their chances, and the mean comes out too high. The observed data fit every tilt equally
    well, so an analysis must try several.
  wrong:
    - "with_wrong_tilt = 0.5"
    - "with_wrong_tilt = binary.estimate['tilt every visit']"
  right:
    - "with_wrong_tilt = np.average(completed[..., -1], axis=0, weights=chances).mean()"
  explained:
    - "with_wrong_tilt = 57"
