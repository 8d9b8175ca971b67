# Did members of Zachary's karate club take the side that their contacts took? SOURCE.txt credits the data.
# Run it with: alaam fit config.yaml
# Paths are relative to this file. Only the first four keys are required.

network: {file: edges.csv, directed: false}  # an edge list, a matrix, or a Pajek, GraphML or GML file
attributes: {file: nodes.csv, id: id}        # says who exists, and is joined to the network by id
outcome: officer                             # 0/1, true/false or yes/no; empty or NA is missing
terms: [contagion, degree]                   # `alaam terms` lists them; any column is a term too

# prior: {type: weak}                        # for data that say little; the default is flat
# missing: {mechanism: mnar, phi: 1.5}       # the default is missing at random
# sampler: {engine: auto, ess: 1000, seed: 1}
# output: run.h5
