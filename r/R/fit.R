# A fit. It holds its run file's bytes, so that it survives saveRDS(), and makes a copy for the tool to work on.

run_file <- "run.h5"

# Returns the folder that has the fit's run file, and its study's files.
folder_of <- function(fit) {
  if (!inherits(fit, "alaam_fit")) refuse("This needs a fit from alaam() or alaam_open().")
  state <- fit$state
  copy <- file.path(state$folder, run_file)
  if (!identical(state$session, tempdir()) || !identical(unname(tools::md5sum(copy)), state$digest)) {
    state$session <- tempdir()
    state$folder <- tempfile("alaam-")
    write_files(c(if (!is.null(fit$study)) all_files(fit$study), list(run.h5 = state$bytes)), state$folder)
  }
  state$folder
}

# Later commands add their results to the run file.
take_in <- function(state, path) {
  state$bytes <- read_bytes(path)
  state$digest <- unname(tools::md5sum(path))
}

# Asks for a table in silence. The fit has given its warnings already.
quiet_table <- function(fit, ...) {
  result <- run_tool(c(..., run_file, as_json), folder_of(fit), shows_notes = FALSE)
  if (!result$status %in% c(0, not_trusted)) raise_what_was_said(result$status, result$said)
  as_table(result)
}

draws_array <- function(table, terms) {
  chains <- max(table[[1]]) + 1
  names <- list(iteration = NULL, chain = NULL, variable = terms)
  array(as.matrix(table[-(1:2)]), c(nrow(table) / chains, chains, length(terms)), names)
}

# The counts and criteria below a table of models, by their names there.
figures_of <- function(fit) {
  table <- quiet_table(fit, "compare")
  below <- seq_len(nrow(table)) > nrow(fit$estimates)
  stats::setNames(table[[2]][below], table$term[below])
}

new_fit <- function(path, result, study = NULL, call = NULL) {
  estimates <- as_table(result)
  fit <- structure(list(call = call, study = study, state = new.env(parent = emptyenv())), class = "alaam_fit")
  take_in(fit$state, path)
  fit$notes <- attr(estimates, "notes")
  fit$problems <- attr(estimates, "problems")
  fit$estimates <- structure(estimates, notes = NULL, problems = NULL)
  fit$draws <- draws_array(quiet_table(fit, "summary", "--draws"), estimates$term)
  fit$state$figures <- figures_of(fit)
  fit
}

# Without a seed, one comes from R's own generator, so that set.seed() works. An unfinished run keeps its own.
seed_for <- function(folder) {
  record <- file.path(folder, "seed")
  if (!file.exists(record)) writeLines(as_text(sample.int(.Machine$integer.max, 1)), record)
  as.numeric(readLines(record))
}

fit_study <- function(study, seed, output, overwrite, call) {
  study$config$sampler$seed <- or_else(seed, study$config$sampler$seed)
  # The same study gets the same folder, where an interrupted run waits.
  folder <- file.path(tempdir(), paste0("alaam-", digest_of(all_files(study))))
  dir.create(folder, showWarnings = FALSE)
  path <- if (is.null(output)) run_file else absolute(output)
  is_there <- !is.null(output) && file.exists(path) && !overwrite
  if (is.null(study$config$sampler$seed) && !is_there) study$config$sampler$seed <- seed_for(folder)
  write_files(all_files(study), folder)
  arguments <- c("fit", "config.yaml", as_options(output = path, force = overwrite), computing(NULL), as_json)
  result <- run_tool(arguments, folder)
  if (!result$status %in% c(0, not_trusted)) raise_what_was_said(result$status, result$said)
  fit <- new_fit(if (is.null(output)) file.path(folder, run_file) else path, result, study, call)
  is_finished <- !any(grepl("run is unfinished", fit$problems, fixed = TRUE))
  if (is_finished) unlink(folder, recursive = TRUE)
  raise_what_was_said(result$status, result$said)
  fit
}

#' Fit an auto-logistic actor attribute model
#'
#' An ALAAM is a logistic regression for each person, in which their contacts' outcomes are among the predictors. The
#' fit is Bayesian, and there is nothing to tune. If a check of the computation fails, there is a warning.
#'
#' If you interrupt a fit, the same call continues it. To continue after R has been closed, give `output`.
#' The result holds the whole run, so it can be kept with [saveRDS()].
#'
#' @inheritSection alaam_study The formula
#' @inheritSection alaam_study The network
#' @inheritParams alaam_study
#' @param formula The outcome and the terms; or a study from [alaam_study()].
#' @param ... Passed to [alaam_study()]: `directed`, further networks, and the config's other keys, such as
#'   `prior = "weak"` or `time = "wave"`.
#' @param seed Seeds the random numbers. By default it is drawn from R's, so [set.seed()] works.
#' @param output A run file to write, for the command-line tool or for a long fit. A run of the same study that is
#'   there is continued.
#' @param overwrite Whether to replace another run in `output`.
#' @return An object of class `alaam_fit`. See [its methods][summary.alaam_fit], and [alaam_gof()] for what to do next.
#' @examplesIf !inherits(try(alaam_version(), silent = TRUE), "try-error")
#' school <- alaam_example("school")
#' fit <- alaam(smokes_simulated ~ symmetric_contagion + degree + sport + age,
#'   data = school$nodes, network = school$edges, id = "id", directed = FALSE, prior = "weak", seed = 1
#' )
#' summary(fit)
#' alaam_effects(fit, of = "sport")
#' @export
alaam <- function(formula, data = NULL, network = NULL, id = NULL, ..., seed = NULL, output = NULL, overwrite = FALSE) {
  is_a_study <- inherits(formula, "alaam_study")
  if (is_a_study && (...length() || !is.null(data) || !is.null(network))) {
    refuse("A study has its data and its keys already. Give those to alaam_study().")
  }
  study <- if (is_a_study) formula else alaam_study(formula, data, network, id, ...)
  fit_study(study, seed, output, overwrite, if (!is_a_study) match.call())
}

#' Run files
#'
#' `alaam_open()` reads a run file that the command-line tool wrote, and `alaam_save()` writes a fit as one.
#' `alaam_combine()` pools fits of one model to imputed data sets. `alaam_merge()` joins the shards of one run.
#'
#' @param path A run file.
#' @param fit A fit.
#' @param ... Fits, or paths of run files.
#' @param overwrite Whether to replace a file that is there.
#' @return A fit. `alaam_save()` returns the path, invisibly.
#' @export
alaam_open <- function(path) {
  result <- run_tool(c("summary", as_json, "--", normalizePath(path, mustWork = FALSE)), tempdir(), shows_notes = FALSE)
  raise_what_was_said(result$status, result$said)
  new_fit(path, result)
}

#' @rdname alaam_open
#' @export
alaam_save <- function(fit, path, overwrite = FALSE) {
  if (file.exists(path) && !overwrite) refuse(path, " exists. Name another file, or give overwrite = TRUE.")
  writeBin(read_bytes(file.path(folder_of(fit), run_file)), path)
  invisible(path)
}

joined <- function(command, parts) {
  path_of <- function(part) {
    if (is.character(part)) normalizePath(part, mustWork = FALSE) else file.path(folder_of(part), run_file)
  }
  folder <- write_files(list(), tempfile("alaam-"))
  on.exit(unlink(folder, recursive = TRUE))
  result <- run_tool(c(command, as_json, unlist(lapply(parts, path_of))), folder)
  raise_what_was_said(result$status, result$said)
  new_fit(file.path(folder, run_file), result)
}

#' @rdname alaam_open
#' @export
alaam_combine <- function(...) {
  joined("combine", list(...))
}

#' @rdname alaam_open
#' @export
alaam_merge <- function(...) {
  joined("merge", list(...))
}
