# Usage: Rscript balaam_groups.R CHECKOUT DATA ITERATIONS. Prints the smallest ESS of the means and variances.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(for (package in c("MASS", "mvtnorm", "coda")) library(package, character.only = TRUE))
source(file.path(arguments[1], "balaam.R"))
nodes <- read.csv(file.path(arguments[2], "nodes.csv"))
edges <- read.csv(file.path(arguments[2], "edges.csv"))
villages <- split(nodes, nodes$village)
networks <- lapply(villages, function(village) {
  ends <- na.omit(cbind(match(edges$source, village$id), match(edges$target, village$id)))
  replace(matrix(0, nrow(village), nrow(village)), ends, 1)
})
covariates <- Map(function(village, ties) cbind(rowSums(ties), village$sons), villages, networks)
iterations <- as.integer(arguments[3])
set.seed(1)
invisible(capture.output(fit <- multiALAAM(
  lapply(villages, `[[`, "adopted"), networks, covariates, directed = TRUE, silent = TRUE, Iterations = iterations
)))
kept <- (iterations %/% 10):iterations
cat(min(effectiveSize(t(rbind(fit$MuPost[, kept], apply(fit$SigmaPost[, , kept], 3, diag))))), "\n")
