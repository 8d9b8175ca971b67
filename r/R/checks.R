#' Check a model, and compare it with others
#'
#' * `alaam_gof()` asks whether the model reproduces the patterns in the data. Read the column `fit`.
#' * `alaam_loo()` scores how well each outcome is predicted from all the others.
#' * `alaam_dic()` gives the deviance information criterion.
#' * `alaam_evidence()` gives the log marginal likelihood, and Bayes factors.
#'
#' A fit keeps these results, for [glance()], [alaam_compare()], [alaam_methods()] and [alaam_report()].
#'
#' @param ... One or more fits. Name them to choose what the table calls them.
#' @param statistics Further terms to check, as text.
#' @param by Gives a row for each `"group"` or each `"time"`, and each statistic.
#' @param average Whether to check the mixture of the models too.
#' @param nodes Whether to give a row for each person.
#' @param lambda Widths of the scaled prior.
#' @param centre Where that prior is centred: `"zero"` or `"intercept"`.
#' @param method How to compute it. It needs no setting.
#' @param draws How many data sets to simulate.
#' @param seed Seeds the random numbers. By default the fit's own seed does.
#' @inherit alaam_check return
#' @export
alaam_gof <- function(..., statistics = NULL, by = NULL, average = FALSE, lambda = NULL, draws = NULL, seed = NULL) {
  fits <- named_fits(...)
  part <- if (!is.null(by)) paste0("--by-", match.arg(by, c("group", "time")))
  options <- as_options(name = names(fits), stat = statistics, average = average, lambda = lambda, draws = draws)
  ask_fits(fits, "gof", options, part, computing(seed))
}

#' @rdname alaam_gof
#' @export
alaam_loo <- function(..., nodes = FALSE, method = NULL, seed = NULL) {
  ask_for_a_criterion(named_fits(...), "loo", as_options(nodes = nodes, method = method), computing(seed))
}

#' @rdname alaam_gof
#' @export
alaam_dic <- function(..., method = NULL, seed = NULL) {
  ask_for_a_criterion(named_fits(...), "dic", as_options(method = method), computing(seed))
}

#' @rdname alaam_gof
#' @export
alaam_evidence <- function(..., lambda = NULL, centre = NULL, method = NULL, seed = NULL) {
  options <- as_options(lambda = lambda, centre = centre, method = method)
  ask_for_a_criterion(named_fits(...), "evidence", options, computing(seed))
}

#' Is it influence?
#'
#' `alaam_robustness()` fits the model again under three rivals to influence: a missing control, a stable trait that
#' contacts share, and wrong answers. Read the `verdict` in the row `all`. `alaam_sensitivity()` asks what happens if
#' those whose outcome is missing differ from the others.
#'
#' @param fit A fit.
#' @param term The term in question, as text. By default the lagged exposure, or else the first contagion term.
#' @param hidden_trait Whether to give how strong a hidden trait would have to be instead.
#' @param variants Further refits by name, each as changes to the config: `list(girls = "attributes.keep.sex=F")`.
#' @param phi Logs of how much likelier it is to be missing with the outcome.
#' @inheritParams alaam_gof
#' @inherit alaam_check return
#' @export
alaam_robustness <- function(fit, term = NULL, hidden_trait = FALSE, variants = list(), seed = NULL) {
  if (length(variants) && is.null(names(variants))) refuse("`variants` must be a list with a name for each.")
  further <- unlist(Map(function(name, changes) rbind("--variant", name, changes), names(variants), variants))
  ask_fits(list(fit), "robustness", as_options(term = term, hidden_trait = hidden_trait), further, computing(seed))
}

#' @rdname alaam_robustness
#' @export
alaam_sensitivity <- function(fit, phi = NULL, seed = NULL) {
  ask_fits(list(fit), "sensitivity", as_options(phi = phi), computing(seed))
}
