expect_the_same_draws <- function(formula, folder, outcome, terms, directed) {
  for (package in c("igraph", "network", "Matrix")) skip_if_not_installed(package)
  expected <- draws_of_config(folder, c(
    sprintf("network: {file: edges.csv, directed: %s}", tolower(directed)), "attributes: {file: nodes.csv, id: id}",
    paste("outcome:", outcome), paste("terms:", terms)
  ))
  nodes <- read.csv(file.path(folder, "nodes.csv"))
  edges <- read.csv(file.path(folder, "edges.csv"))
  reversed <- nodes[rev(seq_len(nrow(nodes))), ]
  for (network in each_kind_of_network(edges, nodes$id, directed)) {
    fit <- without_advice(alaam(formula, reversed, network, "id", directed = directed, seed = 1))
    expect_identical(as.matrix(fit), expected)
  }
}

test_that("each kind of network gives the command line's draws", {
  needs_the_tool()
  formula <- smokes_simulated ~ contagion + degree + sport * age
  expect_the_same_draws(formula, example_folder("school"), "smokes_simulated", "[contagion, degree, sport*age]", FALSE)
})

test_that("so it does on s50, whose ties are directed", {
  needs_the_tool()
  files <- file.path(Sys.getenv("ALAAM_SHARED"), "data", "s50", c("nodes.csv", "edges.csv"))
  skip_if_not(all(file.exists(files)), "the reference networks are not here")
  folder <- withr::local_tempdir()
  file.copy(files, folder)
  formula <- smoke ~ contagion + in_degree + sport
  expect_the_same_draws(formula, folder, "smoke", "[contagion, in_degree, sport]", TRUE)
})

test_that("a panel with gaps and an ordered factor gives the command line's draws", {
  needs_the_tool()
  skip_if_not_installed("igraph")
  seasons <- c("autumn", "winter", "spring")
  answers <- c("never", "sometimes", "often")
  withr::local_seed(1)
  pupils <- expand.grid(id = 1:30, wave = seasons)
  pupils$drinks <- factor(sample(answers, 90, TRUE), answers, ordered = TRUE)
  pupils$money <- rexp(90) / 3
  pupils$answered <- !seq_len(90) %in% c(4, 40, 47, 75)
  pupils[!pupils$answered, c("drinks", "money")] <- NA
  ties <- pupils[rep(which(pupils$answered), 3), ]
  ties <- unique(data.frame(from = ties$id, to = (ties$id + sample(0:6, nrow(ties), TRUE)) %% 30 + 1, wave = ties$wave))

  folder <- withr::local_tempdir()
  write.csv(transform(pupils, money = sprintf("%.17g", money)), file.path(folder, "pupils.csv"), row.names = FALSE)
  write.csv(ties, file.path(folder, "ties.csv"), row.names = FALSE)
  expected <- draws_of_config(folder, c(
    "network: {file: ties.csv, directed: true, answered: answered}",
    "attributes: {file: pupils.csv, id: id, impute: model}", "time: {by: wave, order: [autumn, winter, spring]}",
    "outcome: {column: drinks, levels: [never, sometimes, often]}", "prior: {type: weak}", "sampler: {ess: 200}",
    "terms: [lag(outcome), lag(alter_mean(outcome)), money]"
  ))
  graphs <- lapply(split(ties[1:2], ties$wave), igraph::graph_from_data_frame, vertices = shuffled(data.frame(1:30)))
  for (network in list(rev(graphs), unname(graphs), shuffled(ties))) {
    fit <- alaam(drinks ~ lag(outcome) + lag(alter_mean(outcome)) + money, shuffled(pupils), network, "id",
      time = "wave", directed = TRUE, network_options = list(answered = "answered"),
      attributes = list(impute = "model"), prior = "weak", sampler = quick, seed = 1
    )
    expect_identical(as.matrix(fit), expected)
  }
})
