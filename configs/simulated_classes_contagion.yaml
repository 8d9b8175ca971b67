# SIMULATED data: a stand-in for a study in Koskinen & Daraganova (2022).
# Plans for further schooling among 403 pupils in 19 classes, 8% of them missing: the paper's model 1.
network: {file: ../data/simulated_classes/edges.csv, directed: true}
attributes: {file: ../data/simulated_classes/nodes.csv, id: id}
outcome: proceeds_simulated
terms: [contagion, in_degree, female, family_attitude, marks, top_class]
sampler: {seed: 1}
