# Simulated data: 40 classes, whose ids start again in each. Does contagion differ between them, and with their size?
network: {file: ../data/simulated_groups/edges.csv, directed: true}
attributes: {file: ../data/simulated_groups/nodes.csv, id: id}
outcome: smokes_simulated
terms: [symmetric_contagion, out_degree, female, symmetric_contagion:class_size]
groups: {by: class, vary: [intercept, symmetric_contagion], file: ../data/simulated_groups/classes.csv}
prior: {type: normal, sd: 2}
sampler: {seed: 1}
