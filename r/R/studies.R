#' Questions that need no fit
#'
#' * `alaam_check()` says what was read, and gives each term's observed statistic.
#' * `alaam_describe()` gives a paper's descriptive table. See [alaam_compare()] for writing it to a document.
#' * `alaam_mle()` gives the maximum likelihood estimate.
#' * `alaam_power()` finds what a study on this network could show.
#' * `alaam_simulate()` simulates outcomes at `theta`, or from a fit's posterior.
#'
#' @param x A study from [alaam_study()], or a fit.
#' @param theta Parameters by name, as in `c(contagion = 0.5)`.
#' @param replicates How many studies to simulate.
#' @param draws How many sets of outcomes to simulate.
#' @param statistics Whether to give the terms' statistics, in place of the outcomes.
#' @param file A file to write the table to, which ends in `.html` for Word, or in `.tex`.
#' @param overwrite Whether to replace that file.
#' @param seed Seeds the random numbers.
#' @return A data frame. Its attribute `notes` has what the tool said of it, and `problems` any reason not to trust it.
#' @export
alaam_check <- function(x) {
  ask_study(x, "check")
}

#' @rdname alaam_check
#' @export
alaam_describe <- function(x, file = NULL, overwrite = FALSE) {
  is_a_fit <- inherits(x, "alaam_fit")
  if (!is.null(file)) {
    folder <- if (is_a_fit) folder_of(x) else write_files(all_files(study_of(x)), tempfile("alaam-"))
    write_document(c("describe", if (is_a_fit) run_file else "config.yaml"), folder, file, overwrite)
  }
  if (is_a_fit) ask_fits(list(x), "describe") else ask_study(x, "describe")
}

#' @rdname alaam_check
#' @export
alaam_mle <- function(x, seed = NULL) {
  ask_study(x, "mle", computing(seed))
}

#' @rdname alaam_check
#' @export
alaam_power <- function(x, theta, replicates = NULL, seed = NULL) {
  ask_study(x, "power", as_options(theta = as_assignments(theta, "theta"), replicates = replicates), computing(seed))
}

#' @rdname alaam_check
#' @export
alaam_simulate <- function(x, draws = 100, theta = NULL, statistics = FALSE, seed = NULL) {
  options <- as_options(theta = as_assignments(theta, "theta"), draws = draws, statistics = statistics)
  if (inherits(x, "alaam_fit")) {
    ask_fits(list(x), "simulate", options, computing(seed))
  } else {
    ask_study(x, "simulate", options, computing(seed))
  }
}

#' The terms that a formula can have
#'
#' @param name One term to give. By default all are.
#' @return A data frame, with a row for each term.
#' @export
alaam_terms <- function(name = NULL) {
  result <- run_tool(c("terms", as_json, "--", name), tempdir(), shows_notes = FALSE)
  raise_what_was_said(result$status, result$said)
  as_table(result)
}

#' Example data
#'
#' All are simulated, except Zachary's karate club.
#'
#' @param name Which example.
#' @return A list with a data frame for each of its files.
#' @export
alaam_example <- function(name = c("school", "karate", "waves", "rivals", "habits", "villages")) {
  folder <- write_files(list(), tempfile("alaam-"))
  on.exit(unlink(folder, recursive = TRUE))
  result <- run_tool(c("init", as_options(example = match.arg(name))), folder, shows_notes = FALSE)
  raise_what_was_said(result$status, result$said)
  files <- list.files(folder, "\\.csv$")
  stats::setNames(lapply(file.path(folder, files), utils::read.csv), tools::file_path_sans_ext(files))
}
