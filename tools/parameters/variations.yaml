# How `./reproduce.sh parameters` varies the notebooks. A parameter is found by its name, in whichever notebook has it.

# Sizes that make a run quick.
small:
  cdf_sizes: [100, 200]
  coverage_sets: 2
  data_sets: 4
  draws: 2
  imputations: 2
  pdf_sizes: [400, 800]
  repeats: 12
  replicates: 39
  sizes: [50, 100]

# The first value that differs from the notebook's is tried. Numbers, switches and lists of numbers need no entry.
other:
  dataset: [simulated, auto]
  restriction: [CC, AC]
  restrictions: [[CC, NC, AC]]
  surrogate: [gaussian]
  surrogates: [[kde, gaussian]]
  weights: [bayesian]

# A notebook's own `small` and `other`, and under `given` the settings that a parameter needs in order to matter.
# The CSV files are written by varying.py.
notebooks:
  "05":
    # The data sets are halved between two populations, so one more may change nothing.
    other:
      data_sets: [8]
  "06":
    given:
      arms: {path: weeks.csv}
      reading: {path: weeks.csv}
    other:
      path: [weeks.csv]
      arms: ["haloperidol,placebo,risperidone"]
      reading: [{visits: [week0, week1, week2, week4, week6, week8]}]
  "07":
    given:
      path: &wide {path: wide.csv, visits: "week0,week2,week8"}
      arm: *wide
      baseline: *wide
      visits: *wide
      reading: *wide
      outcome: *wide
      gaps: {path: skipped.csv, visits: "week0,week1,week2,week8", surrogate: kde, restrictions: NC, gaps: fill}
      id: &long {path: long.csv, id: patient, time: time, value: score}
      time: *long
      value: *long
    other:
      path: [skipped.csv]
      arm: [site]
      baseline: [screening]
      visits: ["week0,week8"]
      reading: [{where: {site: north}}]
      gaps: [nearest]
      id: [swapped]
      time: [day]
      value: [half]
      control: [BtheB]
      covariates: [drug]
      outcome: [change]
      bounds: ["-10,70"]
      step: [0.5]
      responder: ["percent < -20"]
      effect: [difference]
      restrictions: ["AC,CC"]
  "08":
    small: {followed: 100}
    other:
      deltas: ["1,3"]
      tilts: ["0.05,0.15"]
  "09":
    # Coverage over a few data sets moves only if the intervals change a lot.
    given:
      replicates: {coverage_sets: 8, n: 200}
    other:
      replicates: [2]
  "10":
    small: {repeats: 2}
    other:
      restrictions: ["AC,2NC"]
      hole_share: [0.15]
      given: [1]
      strength: [0.5]
  "11":
    small: {bootstrap_sets: 2, n: 200}
  "12":
    small: {n: 60}
    other:
      population: [skewed]
      targets: [[median]]
