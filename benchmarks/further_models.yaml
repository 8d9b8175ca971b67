# More models as articles specify them. They were written after the `article_*` cases were tuned.
# `data` is a folder of the real networks, or the name of a study that further.py simulates.
# The gaps in the columns `by_mean` are filled with their mean. The rest is config.
brazil_farmers:
  data: brazil
  by_mean: [age]
  directed: true
  outcome: coop_member
  terms: [contagion, reciprocal_contagion, indirect_contagion, in_degree, out_degree, age, schooling, owns_radio, village]
brazil_villages:
  data: brazil
  directed: true
  outcome: adopted
  terms: [symmetric_contagion, in_degree, out_degree, schooling, coop_member]
  groups: {by: village, vary: [intercept, symmetric_contagion]}
deezer_structure:
  data: deezer
  outcome: gender
  terms: [contagion, gw_degree, two_star, triangles, transitive_contagion]
deezer_share:
  data: deezer
  outcome: gender
  terms: [mean_contagion, degree, gw_degree]
github_geometric:
  data: github
  outcome: machine_learning
  terms: [contagion, degree, gw_degree]
highschool_classes:
  data: highschool
  directed: true
  outcome: male
  terms: [contagion, reciprocal_contagion, transitive_contagion, gw_in_degree, gw_out_degree, class]
  prior: {type: weak}
highschool_saturating:
  data: highschool
  directed: true
  outcome: bio3
  terms: [log_contagion, in_degree, out_degree, reciprocal_degree]
  prior: {type: weak}
korea_clubs:
  data: korea
  by_mean: [age]
  directed: true
  outcome: club_member
  terms: [contagion, reciprocal_contagion, transitive_contagion, gw_in_degree, gw_out_degree, age, education, alter_sum(owns_radio), village]
  prior: {type: weak}
korea_threshold:
  data: korea
  directed: true
  outcome: ever_used
  terms: [threshold_contagion(2), in_degree, out_degree, sons, education, club_member]
lawyers_coworkers:
  data: lawyers
  ties: edges_cowork.csv
  outcome: corporate
  terms: [contagion, degree, two_star, triangles, transitive_contagion, partner, years, office]
  prior: {type: weak}
lawyers_women:
  data: lawyers
  ties: edges_advice.csv
  directed: true
  outcome: female
  terms: [contagion, reciprocal_contagion, shared_target_contagion, in_degree, out_degree, partner, age]
legislators_race:
  data: legislators
  outcome: white
  terms: [contagion, degree, gw_degree, republican, female, state]
  prior: {type: weak}
legislators_saturating:
  data: legislators
  outcome: republican
  terms: [log_contagion, degree, female, white]
microfinance_leaders:
  data: microfinance
  outcome: loan
  terms: [contagion, gw_degree, leader, alter_mean(leader), rooms, beds, "contagion:leader"]
microfinance_kin:
  data: microfinance
  ties: edges_kin.csv
  outcome: loan
  terms: [contagion, degree, triangles, transitive_contagion, leader, rooms]
physicians_cities:
  data: physicians
  by_mean: [journals]
  directed: true
  outcome: early_adopter
  terms: [contagion, in_degree, out_degree, journals]
  groups: {by: city, vary: [intercept]}
polblogs_paths:
  data: polblogs
  directed: true
  outcome: right
  terms: [contagion, reciprocal_contagion, in_degree, out_degree, in_two_star, out_two_star, transitive_triangles]
stlouis_offenders:
  data: stlouis
  two_mode: true
  outcome: female
  terms: [degree, gw_degree, indirect_ties, indirect_contagion, four_cycles]
  prior: {type: weak}
twitch_mature:
  data: twitch
  outcome: mature
  terms: [contagion, degree, gw_degree, two_star, partner, years, alter_mean(years)]
twitch_saturating:
  data: twitch
  outcome: mature
  terms: [log_contagion, degree, partner, years]
simulated_classes:
  data: classes
  directed: true
  outcome: smokes_simulated
  terms: [contagion, reciprocal_contagion, transitive_contagion, in_degree, out_degree, female]
  groups: {by: class, vary: [intercept]}
simulated_hubs:
  data: hubs
  outcome: y
  terms: [contagion, gw_degree, triangles, age, income, female, alter_mean(age)]
simulated_blocks:
  data: blocks
  outcome: y
  terms: [contagion, degree, two_star, triangles, x]
simulated_small_world:
  data: small_world
  outcome: y
  terms: [contagion, degree, indirect_contagion, transitive_contagion, x]
