# Times balaam on one case. Arguments: its checkout, the data folder, the outcome, iterations, covariates.
# Prints the smallest effective sample size.
arguments <- commandArgs(trailingOnly = TRUE)
source(file.path(arguments[1], "balaam.R"))
nodes <- read.csv(file.path(arguments[2], "nodes.csv"))
ties <- read.csv(file.path(arguments[2], "edges.csv"))
adjacency <- matrix(0, nrow(nodes), nrow(nodes))
adjacency[cbind(match(ties$source, nodes$id), match(ties$target, nodes$id))] <- 1
covariates <- as.matrix(cbind(in_degree = colSums(adjacency), out_degree = rowSums(adjacency), nodes[arguments[-(1:4)]]))
set.seed(1)
result <- BayesALAAM(
  y = nodes[[arguments[3]]], ADJ = adjacency, directed = TRUE, covariates = covariates,
  Iterations = as.integer(arguments[4]), burnin = 30 * nrow(nodes), silent = TRUE, saveFreq = 1e9
)
cat("\n", min(coda::effectiveSize(result$Thetas)), "\n")
