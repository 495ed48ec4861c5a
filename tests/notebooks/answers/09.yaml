1:
  aim: Predict the kernel's bias from the donors' discrepancy.
  minutes: 10
  good_answer: >-
    Visit 6 has a slope of 0.8 on visit 5, so the error is 0.8 times the discrepancy, with the same sign.
  wrong:
    - "predicted_error = lambda x: x"
    - "predicted_error = lambda x: -0.8 * x"
    - "predicted_error = lambda x: 0.6 * x"
    - "predicted_error = lambda x: x / 0.8"
  right:
    - "predicted_error = lambda x: np.float32(4 * x / 5)"
2:
  aim: Write bias-corrected matching.
  minutes: 15
  good_answer: >-
    The nearest donor's next score, plus the slope times the patient's score less the donor's. The intercept cancels.
  wrong:
    - "corrected_match = lambda x, u, y: y[np.argmin(abs(u - x))]"  # no correction
    - "corrected_match = lambda x, u, y: np.polyval(np.polyfit(u, y, 1), x)"  # no donor
    - |  # the wrong sign
      def corrected_match(x, u, y):
          j = np.argmin(abs(u - x))
          return y[j] + np.polyfit(u, y, 1)[0] * (u[j] - x)
  right:
    - |
      def corrected_match(x, u, y):
          trend, j = np.polynomial.Polynomial.fit(u, y, 1), np.argmin((u - x) ** 2)
          return trend(x) + y[j] - trend(u[j])
3:
  aim: Separate a restriction's bias from a surrogate's.
  minutes: 10
  good_answer: >-
    The error that remains is close to the bias of AC itself. A better surrogate learns better from the donors, but
    cannot make wrong donors right.
  wrong:
    - remaining_error = 0
    - remaining_error = nothing_hidden.X3.mean() - estimate
    - remaining_error = large.X3.mean() - nothing_hidden.X3.mean()
    - remaining_error = estimate
  right:
    - remaining_error = estimate - population.law().mean().X3
