# Zachary's karate club, a real network: see ../data/karate/SOURCE.txt.
network: {file: ../data/karate/edges.csv, directed: false}
attributes: {file: ../data/karate/nodes.csv, id: id}
outcome: officer
terms: [contagion, degree]
