# The same simulated school, as a study with only the last wave would see it.

network: {file: friends.csv, directed: true, keep: {wave: 4}}
attributes: {file: pupils.csv, id: id, keep: {school: A, wave: 4}}
outcome: smokes_simulated
terms: [symmetric_contagion, degrees]
