# How often does the 95% interval hold each target, as the bandwidth grows?
# The notebook's coverage experiment uses a bandwidth of 0.5 times bandwidth_scale, times (n / 400)^(-1/5).
# The bars are 95% Monte Carlo intervals. Raise data_sets to shorten them.
notebook: 04_bootstrap
table: 04_coverage.csv
grid:
  bandwidth_scale: [0.25, 0.5, 1.0, 2.0]
fixed:
  data_sets: 100
  coverage_replicates: 79
plot:
  x: bandwidth
  y: coverage
  lower: lower
  upper: upper
  colour: target
  panels: [restriction]
