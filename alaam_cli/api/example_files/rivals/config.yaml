# Is it influence, in four simulated schools? SOURCE.txt says how they were made.
# Run it with: alaam fit config.yaml, and then: alaam robustness
# For another school, add to the fit: --set attributes.keep.school=B
# The model lacks the usual controls on purpose, to show what they do.

network: {file: friends.csv, directed: true}
attributes: {file: pupils.csv, id: id, keep: {school: A}}
time: {by: wave}
outcome: smokes_simulated
terms: [lag(outcome), lag(alter_mean(outcome))]
prior: {type: weak}
