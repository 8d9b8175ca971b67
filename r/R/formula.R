# From a formula to the config's outcome and terms. R's own terms() would turn age:age into age.

is_call_to <- function(expression, names) {
  is.call(expression) && is.name(expression[[1]]) && as.character(expression[[1]]) %in% names
}

# Writes one term as a config would.
term_text <- function(expression) {
  if (!is.call(expression)) {
    return(if (is.name(expression)) as.character(expression) else as_text(expression))
  }
  name <- as.character(expression[[1]])[[1]]
  parts <- vapply(as.list(expression)[-1], term_text, "")
  if (name %in% c("(", "factor", "as.factor")) {
    parts[[1]]
  } else if (name == "[") {
    paste0(parts[[1]], "[", parts[[2]], "]")
  } else if (grepl("^[[:alpha:].]", name)) {
    paste0(name, "(", paste(parts, collapse = ", "), ")")
  } else if (length(parts) == 1) {
    paste0(name, parts)
  } else {
    paste(parts, collapse = name)
  }
}

crossed <- function(left, right, mark) {
  paste(rep(left, length(right)), rep(right, each = length(left)), sep = mark)
}

# Returns the texts of the terms.
expand_terms <- function(expression) {
  if (identical(expression, quote(.))) {
    refuse("A . in a formula is only for update(). Name each term.")
  }
  if (identical(expression, 0) || identical(expression, quote(-1))) refuse("The model always has an intercept.")
  if (identical(expression, 1)) {
    return(character())
  }
  if (!is_call_to(expression, c("+", "-", "*", ":", "~", "("))) {
    return(term_text(expression))
  }
  operator <- as.character(expression[[1]])
  if (operator == "-" && identical(expression[[length(expression)]], 1)) refuse("The model always has an intercept.")
  sides <- lapply(as.list(expression)[-1], expand_terms)
  if (length(sides) == 1) {
    return(sides[[1]])
  }
  left <- sides[[1]]
  right <- sides[[2]]
  if (operator == "-" && length(absent <- setdiff(right, left))) {
    refuse("The model has no term ", first_few(absent), " to remove. Its terms are ", first_few(left), ".")
  }
  switch(operator,
    "+" = union(left, right),
    "-" = setdiff(left, right),
    "*" = unique(c(left, right, crossed(left, right, ":"))),
    crossed(left, right, operator)
  )
}

# The columns that the formula wraps in factor().
factors_in <- function(expression) {
  if (is_call_to(expression, c("factor", "as.factor"))) {
    if (length(expression) != 2 || !is.name(expression[[2]])) {
      refuse("In a formula, factor() takes only a column. Make the factor in your data instead.")
    }
    return(as.character(expression[[2]]))
  }
  if (is.call(expression)) unique(unlist(lapply(as.list(expression)[-1], factors_in)))
}

# A factor says what its levels are. With two, the second counts as the outcome, as in glm().
rule_for_column <- function(name, data) {
  if (!name %in% names(data)) refuse("`data` has no column ", sQuote(name, FALSE), ".")
  column <- data[[name]]
  levels <- if (is.factor(column)) levels(droplevels(column))
  if (length(levels) == 2) {
    list(column = name, positive = I(levels[[2]]))
  } else if (length(levels) > 2) {
    c(list(column = name, levels = levels), if (!is.ordered(column)) list(ordered = FALSE))
  } else {
    list(column = name)
  }
}

outcome_rule <- function(expression, data, given = NULL) {
  if (is_call_to(expression, c("I", "("))) {
    return(outcome_rule(expression[[2]], data, given))
  }
  if (is_call_to(expression, ">") && is.name(expression[[2]]) && is.numeric(expression[[3]])) {
    return(list(column = as.character(expression[[2]]), above = expression[[3]]))
  }
  if (!is.name(expression)) {
    refuse("The left of the formula must be a column, a cut such as smoke > 1, or cbind() of those.")
  }
  name <- as.character(expression)
  if (is.null(given)) {
    return(rule_for_column(name, data))
  }
  is_a_date <- any(c("never", "unknown", "undated") %in% names(given))
  utils::modifyList(if (is_a_date) list(adopted_at = name) else list(column = name), as.list(given))
}

# Returns the config's key `outcome`, or `outcomes`.
outcome_keys <- function(formula, data, given) {
  left <- formula[[2]]
  if (!is_call_to(left, "cbind")) {
    return(list(outcome = outcome_rule(left, data, given)))
  }
  if (!is.null(given)) refuse("`outcome` is for one outcome. With several, give each as a factor or as a cut.")
  rules <- lapply(as.list(left)[-1], outcome_rule, data)
  named <- or_else(names(rules), character(length(rules)))
  names(rules) <- ifelse(nzchar(named), named, vapply(rules, `[[`, "", "column"))
  list(outcomes = rules)
}

# Puts the old formula's sides in place of the new one's dots.
with_dots_filled <- function(old, new) {
  filled <- function(side, value) do.call(substitute, list(side, list(. = value)))
  old[[3]] <- filled(new[[length(new)]], call("(", old[[3]]))
  if (length(new) == 3) old[[2]] <- filled(new[[2]], old[[2]])
  old
}
