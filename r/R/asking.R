# Asking the tool about a study or about fits.

# The tool gives ids as text.
with_ids_as_given <- function(table, people) {
  if (isTRUE(people$are_numbers) && is.character(table[["id"]])) table$id <- as.numeric(table$id)
  table
}

# Runs a command on some fits, and keeps what it adds to their run files. Its `arguments` follow the files.
run_on_fits <- function(fits, command, arguments, shows_notes = TRUE) {
  folders <- vapply(fits, folder_of, "")
  paths <- file.path(folders, run_file)
  on.exit(Map(function(fit, path) take_in(fit$state, path), fits, paths))
  run_tool(c(command, if (length(fits) == 1) run_file else unname(paths), arguments), folders[[1]], shows_notes)
}

ask_fits <- function(fits, command, ...) {
  result <- run_on_fits(fits, command, c(..., as_json))
  raise_what_was_said(result$status, result$said)
  with_ids_as_given(as_table(result), fits[[1]]$study$people)
}

ask_study <- function(x, command, ...) {
  study <- study_of(x)
  folder <- write_files(all_files(study), tempfile("alaam-"))
  on.exit(unlink(folder, recursive = TRUE))
  result <- run_tool(c(command, "config.yaml", ..., as_json), folder)
  raise_what_was_said(result$status, result$said)
  with_ids_as_given(as_table(result), study$people)
}

# Returns the fits in `...`, each named by its argument's name, its config's `name`, or else its expression.
named_fits <- function(...) {
  fits <- list(...)
  if (!length(fits)) refuse("Give at least one fit.")
  if (!all(vapply(fits, inherits, TRUE, "alaam_fit"))) refuse("Each model must be a fit from alaam() or alaam_open().")
  expressions <- as.list(substitute(list(...)))[-1]
  given <- or_else(names(fits), character(length(fits)))
  name_of <- function(place) {
    expression <- if (is.name(expressions[[place]])) as.character(expressions[[place]]) else paste("Model", place)
    if (nzchar(given[[place]])) given[[place]] else or_else(fits[[place]]$study$config$name, expression)
  }
  stats::setNames(fits, make.unique(vapply(seq_along(fits), name_of, "")))
}

# A criterion is then part of what glance() gives.
ask_for_a_criterion <- function(fits, command, ...) {
  table <- ask_fits(fits, command, as_options(name = names(fits)), ...)
  for (fit in fits) fit$state$figures <- figures_of(fit)
  table
}

as_assignments <- function(values, what) {
  if (length(values) && is.null(names(values))) refuse("`", what, "` needs names, as in c(contagion = 0.5).")
  paste0(names(values), "=", vapply(values, as_text, ""), recycle0 = TRUE)
}
