# SIMULATED data: a stand-in for a study in Koskinen & Daraganova (2022).
# Masculine attitudes among 106 pupils: contagion through friends of friends too.
network: {file: ../data/simulated_school/edges.csv, directed: true}
attributes: {file: ../data/simulated_school/nodes.csv, id: id}
outcome: masculine_simulated
terms: [contagion, indirect_contagion, out_degree, in_degree, brokerage, indirect_ties,
        dominant_culture, ses, father, mother]
sampler: {seed: 1}
