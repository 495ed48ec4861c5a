1:
  aim: Predict a delta adjustment by hand.
  minutes: 10
  good_answer: >-
    Only imputed scores move, so the effect shifts by 4 times the drug arm's missing share. Adjusting for the baseline
    changes that little.
  wrong: [predicted = under_mar + 4, predicted = under_mar - 4 * share, predicted = under_mar + 4 * (1 - share), predicted = 4 * share]
  right: ['predicted = round(under_mar + 4 * share, 1)', 'predicted = ancova(drug_mar + 4 * imputed, placebo_mar)[-1]']
2:
  aim: Write copy increments in reference (CIR).
  minutes: 25
  good_answer: >-
    Each imputed score is the draw without the drug plus the effect at the last visit seen. Observed scores stay, and
    the result lies between those of MAR and J2R.
  wrong:
    - drug_cir = drug_j2r
    - drug_cir = drug_mar
    - drug_cir = np.where(imputed, without_drug + theta, drug_mar)
    - drug_cir = np.where(imputed, without_drug - theta[last, None], drug_mar)
    - drug_cir = drug_j2r + theta[last, None]
  right:
    - drug_cir = drug_j2r + imputed * theta[last].reshape(-1, 1)
3:
  aim: Find what J2R estimates when it is wrong.
  minutes: 20
  good_answer: >-
    Three groups with their shares and effects, which give -2.0. J2R misses the rebound in those who are not seen, and
    more patients do not mend that.
  wrong: [j2r_finds = -2.4, j2r_finds = -1.2, j2r_finds = -1.6]
  right: [j2r_finds = -2, j2r_finds = -2.4 + 0.4]
  explained: [j2r_finds = 2]
