#' Bayesian auto-logistic actor attribute models
#'
#' Does a person's outcome depend on their contacts' outcomes? [alaam()] fits the model, and the functions that start
#' with `alaam_` ask the later questions. Start with `vignette("alaam")`.
#'
#' The package holds no statistics. It writes your data to files, runs the command-line tool `alaam`, and reads its
#' answers. [install_alaam()] installs that tool. Its manual explains the terms, the keys and the columns.
#'
#' @section Conditions:
#' * Bad input is an error of class `alaam_error`.
#' * A result that failed a check of its computation is returned, with a warning of class `alaam_untrusted`.
#' * The tool's other warnings have the class `alaam_warning`.
#' * Its notes and its progress are messages. `options(alaam.quiet = TRUE)` leaves those out.
#'
#' `options(alaam.jobs = 2)` limits the number of threads.
#'
#' @keywords internal
"_PACKAGE"

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

refuse <- function(...) {
  stop(errorCondition(paste0(...), class = "alaam_error"))
}

is_quiet <- function() {
  isTRUE(getOption("alaam.quiet"))
}

inform <- function(...) {
  if (!is_quiet()) message(...)
}

or_else <- function(value, default) {
  if (is.null(value)) default else value
}

first_few <- function(values) {
  shown <- paste(sQuote(utils::head(values, 5), FALSE), collapse = ", ")
  if (length(values) > 5) paste(shown, "and", length(values) - 5, "more") else shown
}

needs_package <- function(name) {
  if (!requireNamespace(name, quietly = TRUE)) {
    refuse("This needs the package ", name, ". Install it with install.packages(\"", name, "\").")
  }
}
