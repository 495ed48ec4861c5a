# How far do the week-8 effects move with the bandwidth and the restriction?
notebook: 06_data_analysis
table: 06_effects.csv
grid:
  bandwidth_scale: [0.5, 1.0, 2.0]
  restrictions: [AC, 3NC, NC]
fixed:
  replicates: 500
plot:
  x: bandwidth_scale
  y: estimate
  lower: lower
  upper: upper
  colour: restriction
  panels: [treatment, control]
  where: {visit: 8}
