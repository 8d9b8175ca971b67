# SIMULATED data: a stand-in for a study in Koskinen & Daraganova (2022).
# Masculine attitudes among 106 pupils: the latent network autocorrelation model, for comparison.
network: {file: ../data/simulated_school/edges.csv, directed: true}
attributes: {file: ../data/simulated_school/nodes.csv, id: id}
outcome: masculine_simulated
terms: [out_degree, in_degree, dominant_culture, ses, father, mother]
model: lnam
sampler: {seed: 1}
