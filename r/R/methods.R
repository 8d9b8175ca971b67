# The methods that R users expect of a model.

print_problems <- function(problems) {
  for (text in problems) writeLines(strwrap(paste("Not to be trusted:", text), exdent = 2))
}

#' Methods for a fit
#'
#' Read a fit as you would a logistic regression. An estimate is a posterior mean, in log odds. Its sd is like a
#' standard error, and its interval is a credible interval.
#'
#' `tidy()` and `glance()` serve modelsummary and texreg. There are no p-values, so `p.value` is NA. Show the
#' intervals instead, as texreg does. `as_draws()` and `as.array()` serve posterior and bayesplot.
#'
#' @param object,x A fit.
#' @param contrasts Sums of parameters to add, as text: `"degree + 0.5*symmetric_contagion"`.
#' @param part With `"groups"`, each group's own parameters. With `"new_group"`, what to expect in another group.
#' @param parm The terms, by name or number. By default all.
#' @param level,conf.level The probability that an interval holds.
#' @param conf.int Whether to give intervals.
#' @param exponentiate Whether to give odds ratios. The variation between groups stays in log odds.
#' @param formula. Changes to the formula, as in `. ~ . + age`.
#' @param nsim How many sets of outcomes to simulate.
#' @param seed Seeds the random numbers.
#' @param digits How many decimals to print.
#' @param ... For `update()`, arguments of [alaam()] to change. For `plot()`, graphical parameters.
#' @return `summary()`, `tidy()`, `glance()` and `simulate()` return data frames. `as.array()` returns the draws by
#'   iteration, chain and term. The others return what they do for [glm()].
#' @export
summary.alaam_fit <- function(object, contrasts = NULL, part = c("terms", "groups", "new_group"), ...) {
  part <- match.arg(part)
  table <- if (part != "terms") {
    ask_fits(list(object), "summary", paste0("--", sub("_", "-", part)), as_options(contrast = contrasts))
  } else if (length(contrasts)) {
    quiet_table(object, "summary", as_options(contrast = contrasts))
  } else {
    object$estimates
  }
  structure(table, problems = object$problems, class = c("alaam_summary", "data.frame"))
}

#' @rdname summary.alaam_fit
#' @export
print.alaam_fit <- function(x, digits = 2, ...) {
  cat("An ALAAM", if (!is.null(x$study)) paste(":", deparse1(x$study$formula)), "\n", sep = "")
  cat("Log odds with 95% intervals, from", stats::nobs(x), "observations:\n")
  table <- as.matrix(x$estimates[c("mean", "q2.5", "q97.5")])
  print(round(`rownames<-`(table, x$estimates$term), digits))
  print_problems(x$problems)
  invisible(x)
}

#' @export
print.alaam_summary <- function(x, digits = 3, ...) {
  shown <- c("group", "term", "mean", "sd", "q2.5", "q97.5", "p_positive", "ess_bulk", "rhat", "prior_influence")
  table <- as.data.frame(x)[intersect(shown, names(x))]
  is_a_number <- vapply(table, is.numeric, TRUE)
  table[is_a_number] <- Map(
    function(values, name) formatC(values, if (name == "ess_bulk") 0 else digits, format = "f"),
    table[is_a_number], names(table)[is_a_number]
  )
  if (!is.null(table$p_positive)) {
    table$p_positive[x$p_positive < 0.0005] <- "<0.001"
    table$p_positive[x$p_positive > 0.9995] <- ">0.999"
    table$p_positive[startsWith(x$term, "sd(")] <- ""
  }
  print(table, row.names = FALSE)
  print_problems(attr(x, "problems"))
  invisible(x)
}

#' @rdname summary.alaam_fit
#' @export
as.array.alaam_fit <- function(x, ...) {
  x$draws
}

#' @rdname summary.alaam_fit
#' @export
as.matrix.alaam_fit <- function(x, ...) {
  matrix(x$draws, ncol = nrow(x$estimates), dimnames = list(NULL, x$estimates$term))
}

#' @rdname summary.alaam_fit
#' @exportS3Method posterior::as_draws
as_draws.alaam_fit <- function(x, ...) { # nolint: object_name_linter.
  posterior::as_draws_array(x$draws)
}

#' @rdname summary.alaam_fit
#' @export
coef.alaam_fit <- function(object, ...) {
  stats::setNames(object$estimates$mean, object$estimates$term)
}

#' @rdname summary.alaam_fit
#' @export
vcov.alaam_fit <- function(object, ...) {
  stats::cov(as.matrix(object))
}

#' @rdname summary.alaam_fit
#' @export
confint.alaam_fit <- function(object, parm = NULL, level = 0.95, ...) {
  tails <- c(1 - level, 1 + level) / 2
  ends <- if (level == 0.95) {
    as.matrix(object$estimates[c("q2.5", "q97.5")])
  } else {
    t(apply(as.matrix(object), 2, stats::quantile, tails))
  }
  dimnames(ends) <- list(object$estimates$term, paste(format(100 * tails, trim = TRUE), "%"))
  ends[or_else(parm, TRUE), , drop = FALSE]
}

#' @rdname summary.alaam_fit
#' @exportS3Method stats::nobs
nobs.alaam_fit <- function(object, ...) { # nolint: object_name_linter.
  as.integer(object$state$figures[["n"]])
}

#' @rdname summary.alaam_fit
#' @exportS3Method stats::simulate
simulate.alaam_fit <- function(object, nsim = 1, seed = NULL, ...) { # nolint: object_name_linter.
  alaam_simulate(object, nsim, seed = or_else(seed, sample.int(.Machine$integer.max, 1)))
}

#' @rdname summary.alaam_fit
#' @export
update.alaam_fit <- function(object, formula. = NULL, ...) { # nolint: object_name_linter.
  call <- object$call
  if (is.null(call)) refuse("update() needs a fit that was made from a formula, by alaam().")
  call$formula <- if (is.null(formula.)) object$study$formula else with_dots_filled(object$study$formula, formula.)
  call$output <- NULL # which holds the old run
  changes <- match.call(expand.dots = FALSE)$...
  for (name in names(changes)) call[[name]] <- changes[[name]]
  eval(call, parent.frame())
}

#' @rdname summary.alaam_fit
#' @export
plot.alaam_fit <- function(x, parm = NULL, ...) {
  terms <- x$estimates$term
  shown <- or_else(parm, if (length(terms) > 1) !grepl("(^|~)intercept$", terms) else TRUE)
  wide <- stats::confint(x, shown)
  narrow <- stats::confint(x, shown, 0.5)
  heights <- rev(seq_len(nrow(wide)))
  margins <- graphics::par("mai")
  margins[[2]] <- max(graphics::strwidth(rownames(wide), "inches")) + 0.4
  before <- graphics::par(mai = margins)
  on.exit(graphics::par(before))
  settings <- list(
    x = stats::coef(x)[rownames(wide)], y = heights, xlim = range(wide, 0), ylim = c(0.5, nrow(wide) + 0.5), pch = 19,
    yaxt = "n", ylab = "", xlab = "Log odds, with 50% and 95% intervals",
    main = if (length(x$problems)) "Not to be trusted"
  )
  do.call(graphics::plot, utils::modifyList(settings, list(...)))
  graphics::abline(v = 0, lty = 3)
  graphics::segments(wide[, 1], heights, wide[, 2])
  graphics::segments(narrow[, 1], heights, narrow[, 2], lwd = 3)
  graphics::axis(2, heights, rownames(wide), las = 1)
  invisible(x)
}

#' @rdname summary.alaam_fit
#' @export
tidy.alaam_fit <- function(x, conf.int = TRUE, conf.level = 0.95, exponentiate = FALSE, ...) { # nolint
  if (length(x$problems)) raise_what_was_said(not_trusted, list(untrusted = x$problems))
  table <- stats::setNames(x$estimates[c("term", "mean", "sd")], c("term", "estimate", "std.error"))
  table$p.value <- NA_real_
  if (conf.int) table[c("conf.low", "conf.high")] <- unname(stats::confint(x, level = conf.level))
  if (exponentiate) {
    if (identical(x$study$config$model, "lnam")) refuse("An LNAM is on the probit scale, so it has no odds ratios.")
    rows <- !grepl("^(sd|cor)\\(", table$term)
    columns <- intersect(c("estimate", "conf.low", "conf.high"), names(table))
    table[rows, columns] <- exp(table[rows, columns])
  }
  table
}

#' @rdname summary.alaam_fit
#' @export
glance.alaam_fit <- function(x, ...) {
  names_in_r <- c(
    n = "nobs", people = "people", events = "events", adoptions = "events", groups = "groups", DIC = "DIC",
    elpd_loo = "elpd", "log evidence" = "log.evidence"
  )
  figures <- x$state$figures[intersect(names(names_in_r), names(x$state$figures))]
  as.data.frame(as.list(stats::setNames(figures, names_in_r[names(figures)])))
}
