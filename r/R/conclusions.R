#' Effects in percentage points
#'
#' One person's value in a column is changed. `direct` is the change in their own probability, and `spillover` that in
#' the number of others with the outcome. These effects are the model's. They are causal only if there is no selection
#' or confounding.
#'
#' @param fit A fit.
#' @param of The columns to give. By default all.
#' @param by A column. Each effect is then given for each of its subgroups, with their differences.
#' @param curve Whether to give the probability by the number of contacts with the outcome instead.
#' @inheritParams alaam_gof
#' @inherit alaam_check return
#' @export
alaam_effects <- function(fit, of = NULL, by = NULL, curve = FALSE, draws = NULL, seed = NULL) {
  ask_fits(list(fit), "effects", as_options(of = of, by = by, curve = curve, draws = draws), computing(seed))
}

# A scenario's table names people as the fit's data did.
with_the_fits_ids <- function(table, people) {
  if (!is.data.frame(table)) refuse("A scenario must be a data frame.")
  table <- as.data.frame(table)
  lacks_ids <- identical(people$column, row_ids) && !any(c("id", row_ids) %in% names(table))
  if (lacks_ids) table[[row_ids]] <- row.names(table)
  plain_columns(table)
}

file_of_other_ties <- function(fit, network) {
  study <- fit$study
  if (is.null(study) && is.data.frame(network)) {
    return(csv_bytes(network))
  }
  if (is.null(study)) refuse("For a run that was opened from a file, give the other ties as a data frame.")
  if (!is_one_network(network) && is.null(names(network))) refuse("Name each network of the list by its time.")
  options <- study$config$network[intersect(c("two_mode", "directed", "weight"), names(study$config$network))]
  relation_of(network, "ties", study$people, options, study$config$time, all.vars(study$formula))$files[[1]]
}

#' Predictions and scenarios
#'
#' Gives each person's probability under the model, or the number expected to have the outcome. `newdata`, `hold` and
#' `network` make a scenario, which is set beside the baseline. `alaam_scenarios()` gives those that the fit has kept.
#'
#' @param object,fit A fit.
#' @param newdata A data frame with ids and new values. It needs only the people and the columns that change.
#' @param hold A data frame with ids and a column `outcome`, for people whose outcome is set.
#' @param network Other ties among the same people.
#' @param total Whether to give the expected number with the outcome.
#' @param from Over time: the time from which the study is replayed.
#' @param steps Over time: how many times to forecast past the last.
#' @param name The fit keeps the scenario under this name.
#' @param forget Names of scenarios to drop.
#' @param ... Not used.
#' @inheritParams alaam_gof
#' @inherit alaam_check return
#' @export
predict.alaam_fit <- function(object, newdata = NULL, hold = NULL, network = NULL, total = FALSE, from = NULL,
                              steps = NULL, name = NULL, draws = NULL, seed = NULL, ...) {
  if (...length()) refuse("predict() has no argument ", first_few(names(list(...))), ".")
  tables <- Filter(Negate(is.null), list(attributes = newdata, hold = hold))
  files <- lapply(tables, function(table) csv_bytes(with_the_fits_ids(table, object$study$people)))
  if (!is.null(network)) files$network <- file_of_other_ties(object, network)
  paths <- c(attributes = "newdata.csv", hold = "hold.csv", network = "network.csv")[names(files)]
  write_files(stats::setNames(files, paths), folder_of(object))
  options <- as_options(total = total, from = from, steps = steps, name = name, draws = draws)
  ask_fits(list(object), "predict", do.call(as_options, as.list(paths)), options, computing(seed))
}

#' @rdname predict.alaam_fit
#' @export
alaam_scenarios <- function(fit, forget = NULL) {
  ask_fits(list(fit), "scenarios", as_options(forget = forget))
}

#' Whom should a programme reach?
#'
#' `alaam_target()` compares six strategies for choosing people. `gain` is the expected change in the number with the
#' outcome. `alaam_chosen()` then gives one strategy's people, as [predict()][predict.alaam_fit] takes them.
#'
#' @param fit A fit.
#' @param count How many people to choose.
#' @param to The outcome, or the level, that the chosen are given. By default 1.
#' @param give Instead, a column's new value for them, as in `c(trained = 1)`.
#' @param of With levels or several outcomes, the one to count.
#' @param among A column. Only people with a 1 in it may be chosen.
#' @param each_group Whether `count` is for each group.
#' @param strategy The name of a strategy.
#' @inheritParams predict.alaam_fit
#' @inherit alaam_check return
#' @export
alaam_target <- function(fit, count, to = NULL, give = NULL, of = NULL, among = NULL, each_group = FALSE, from = NULL,
                         steps = NULL, draws = NULL, seed = NULL) {
  treatment <- as_options(to = if (is.logical(to)) as.numeric(to) else to, give = as_assignments(give, "give"), of = of)
  who <- as_options(count = count, among = among, each_group = each_group)
  ask_fits(list(fit), "target", treatment, who, as_options(from = from, steps = steps, draws = draws), computing(seed))
}

#' @rdname alaam_target
#' @export
alaam_chosen <- function(fit, strategy = "model") {
  ask_fits(list(fit), "target", as_options(people = strategy))
}
