# Prints each of balaam's terms with its statistic. Arguments: its checkout, and a folder with ties.txt and nodes.csv.
arguments <- commandArgs(trailingOnly = TRUE)
source(file.path(arguments[1], "balaam.R"))
ties <- unname(as.matrix(read.table(file.path(arguments[2], "ties.txt"))))
nodes <- read.csv(file.path(arguments[2], "nodes.csv"))
nodes$x <- seq_len(nrow(nodes))
directed <- !isSymmetric(ties)
# It has stars, and the higher kinds of contagion, on directed networks only.
stars <- c("twostar", "intwostar", "outtwostar", "twopath", "inthreestar", "outthreestar")
for (term in c(if (directed) c("idegree", "odegree", "recipties", stars) else "degree", "transties", "indirties")) {
  invisible(capture.output(model <- match.alaam.formula(reformulate(c("x", term, "simple"), "y"), nodes, ties)))
  cat(term, sum(nodes$y * model$covariates[, term]), "\n")
}
for (term in c("simple", "indirect", if (directed) c("recip", "closedind", "transitive"))) {
  contagion <- union(if (term == "closedind") c("simple", "indirect") else "simple", term)
  invisible(capture.output({
    model <- prepALAAMdata(y = nodes$y, ADJ = ties, covariates = as.matrix(nodes["x"]), directed = directed, contagion = contagion)
    statistics <- getALAAMstats(model, contagion = contagion)
  }))
  cat(term, statistics[1 + length(contagion)], "\n")
}
