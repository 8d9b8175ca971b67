# Simulated data: see SOURCE.txt.
network: {file: friends.csv, directed: true}
attributes: {file: pupils.csv, id: id}
outcome: {column: club_simulated, levels: unordered, reference: none}
terms: [contagion, older]
prior: {type: weak}
