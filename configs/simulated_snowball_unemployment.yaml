# SIMULATED data: a stand-in for a study in Koskinen & Daraganova (2022).
# Unemployment among 551 adults in a snowball sample, given the 184 of the last wave.
network: {file: ../data/simulated_snowball/edges.csv, directed: false}
attributes: {file: ../data/simulated_snowball/nodes.csv, id: id}
outcome: unemployed_simulated
terms: [contagion, degree, female, age]
snowball: {wave: wave, condition_on: [3]}
sampler: {seed: 1}
