# Does smoking go with friends' smoking, in a simulated school? SOURCE.txt says how it was made.
# Run it with: alaam fit config.yaml

network: {file: edges.csv, directed: false}
attributes: {file: nodes.csv, id: id}
outcome: smokes_simulated
terms: [symmetric_contagion, degree, sport, age]
prior: {type: weak}
