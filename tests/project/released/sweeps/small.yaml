notebook: 06_data_analysis
table: 06_effects.csv
grid:
  restrictions: [AC, [CC, NC]]
fixed: {dataset: simulated, replicates: 40, draws: 2}
plot: {x: restriction, y: estimate, lower: lower, upper: upper, colour: visit, panels: [treatment, control]}
