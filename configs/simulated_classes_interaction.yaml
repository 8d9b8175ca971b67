# SIMULATED data: a stand-in for a study in Koskinen & Daraganova (2022).
# Plans for further schooling: the paper's model 2, in which contagion differs by type of school.
# in_degree:low_ses is added to it, so that the answer does not depend on which value of the outcome is called 1.
network: {file: ../data/simulated_classes/edges.csv, directed: true}
attributes: {file: ../data/simulated_classes/nodes.csv, id: id}
outcome: proceeds_simulated
terms: [contagion, in_degree, female, family_attitude, marks, top_class, low_ses, contagion:low_ses, in_degree:low_ses]
sampler: {seed: 1}
