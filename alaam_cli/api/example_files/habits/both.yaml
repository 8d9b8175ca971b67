# Simulated data: see SOURCE.txt.
network: {file: friends.csv, directed: true}
attributes: {file: pupils.csv, id: id}
outcomes:
  drinks: {column: drinking_simulated, levels: [never, sometimes, often]}
  smokes: smokes_simulated
terms: [symmetric_contagion, drinks~older, smokes~drinks, smokes~alter_sum(drinks)]
prior: {type: weak}
