# How often does the 95% interval hold the true mean, as the sample grows? NC is right here, and AC is wrong.
# Each point pools 2 seeds of 100 data sets. Add seeds to shorten the bars: the finished runs are kept.
# To draw bias or rmse from the same runs, change y and reference, and run it again.
notebook: 12_simulation_study
table: 12_performance.csv
grid:
  n: [100, 200, 400, 800]
  seed: [0, 1]
fixed:
  restrictions: [NC, AC]
  targets: mean
  data_sets: 100
plot:
  x: n
  y: coverage
  colour: surrogate
  panels: restriction
  reference: 0.95
  log: x
