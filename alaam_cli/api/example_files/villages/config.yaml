# How does a new seed spread, in sixteen simulated villages? SOURCE.txt says how they were made.
# Run it with: alaam fit config.yaml, and then: alaam target --count 2 --each-group

network: {file: advice.csv, directed: true, source: farmer, target: adviser}
attributes: {file: farmers.csv, id: id}
outcome: {adopted_at: adopted_simulated, never: 0}
groups: {by: village, vary: []}
terms: [lag(alter_mean(outcome)), lag(group_mean(outcome)), trained, land, centre(time)]
prior: {type: weak}
