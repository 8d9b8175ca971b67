options(alaam.quiet = TRUE)

# `make test-r` names the tool, so nothing is skipped there.
needs_the_tool <- function() {
  if (!nzchar(Sys.getenv("ALAAM_PATH"))) skip_if(inherits(try(alaam_version(), silent = TRUE), "try-error"))
}

command_line <- function(folder, ...) {
  processx::run(attr(alaam_version(), "path"), c(...), wd = folder)
}

# The draws that the command line gives for a config, exactly as it prints them.
draws_of_config <- function(folder, config) {
  writeLines(config, file.path(folder, "by_hand.yaml"))
  command_line(folder, "fit", "by_hand.yaml", "--seed=1", "--force")
  printed <- command_line(folder, "summary", "--draws", "--format=json")$stdout
  as.matrix(jsonlite::fromJSON(printed)[-(1:2)], rownames.force = FALSE)
}

example_folder <- function(name, frame = parent.frame()) {
  folder <- withr::local_tempdir(.local_envir = frame)
  command_line(folder, "init", "--example", name)
  folder
}

shuffled <- function(table) {
  table[withr::with_seed(1, sample(nrow(table))), , drop = FALSE]
}

# The same ties as each kind of object. Every one lists its nodes in another order than the data.
each_kind_of_network <- function(edges, ids, directed) {
  graph <- igraph::graph_from_data_frame(edges, directed, shuffled(data.frame(name = ids)))
  matrix <- igraph::as_adjacency_matrix(graph, sparse = FALSE)
  list(
    igraph = graph,
    network = network::network(matrix, directed = directed),
    matrix = matrix[, rev(colnames(matrix))],
    sparse = igraph::as_adjacency_matrix(graph),
    data_frame = shuffled(edges)
  )
}

# These tests' small models lack terms that the tool advises.
without_advice <- function(expression) {
  suppressWarnings(expression, classes = "alaam_warning")
}

quick <- list(ess = 200)

fit_school <- function(formula = smokes_simulated ~ symmetric_contagion + degree + sport, ...) {
  school <- alaam_example("school")
  alaam(formula, school$nodes, school$edges, "id", directed = FALSE, prior = "weak", sampler = quick, ...)
}

ring <- data.frame(from = 1:8, to = c(2:8, 1))
eight <- data.frame(id = 1:8, y = c(1, 1, 0, 1, 0, 0, 1, 0))

observed <- function(formula, data = eight, network = ring, ..., directed = TRUE) {
  study <- alaam_study(formula, data, network, "id", directed = directed, prior = "weak", ...)
  table <- without_advice(alaam_check(study))
  stats::setNames(table$observed, table$term)
}
