# Do pupils take up smoking after their friends have, in a simulated school? SOURCE.txt says how it was made.
# Run it with: alaam fit config.yaml
# For the other school, add: --set attributes.keep.school=B

network: {file: friends.csv, directed: true}
attributes: {file: pupils.csv, id: id, keep: {school: A}, categorical: [wave]}
time: {by: wave}
outcome: smokes_simulated
terms: [lag(outcome), lag(alter_mean(outcome)), lag(no_contacts), wave]
prior: {type: weak}
