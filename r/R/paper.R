document_formats <- c(html = "html", htm = "html", tex = "latex")

write_document <- function(arguments, folder, file, overwrite) {
  format <- document_formats[tolower(tools::file_ext(file))]
  if (is.na(format)) refuse("`file` must end in .html, which Word opens, or in .tex.")
  options <- as_options(format = unname(format), output = absolute(file), force = overwrite)
  result <- run_tool(c(arguments, options), folder, shows_notes = FALSE)
  if (result$status != not_trusted) raise_what_was_said(result$status, result$said["error"])
}

#' A paper's table, methods and figures
#'
#' * `alaam_compare()` sets models side by side. With `file`, it writes the table as a journal would print it.
#' * `alaam_methods()` gives a methods paragraph, with its references.
#' * `alaam_report()` writes one page with all results, and each figure as a file in a folder beside it.
#'
#' @param ... One or more fits. Name them to choose what the table calls them.
#' @param fit A fit.
#' @param scale With `"odds"`, the estimates are odds ratios.
#' @param file The file to write. A table's ends in `.html` for Word, or in `.tex`. The report's ends in `.html`.
#' @param figures The figures' formats: `"png"`, `"pdf"` or `"svg"`.
#' @param overwrite Whether to replace what is there.
#' @return `alaam_compare()` returns a data frame, and `alaam_methods()` the paragraphs as text. `alaam_report()`
#'   returns the file's path, invisibly.
#' @export
alaam_compare <- function(..., scale = c("log-odds", "odds"), file = NULL, overwrite = FALSE) {
  fits <- named_fits(...)
  options <- as_options(name = names(fits), scale = match.arg(scale))
  if (!is.null(file)) {
    write_document(c("compare", file.path(vapply(fits, folder_of, ""), run_file), options), tempdir(), file, overwrite)
  }
  ask_fits(fits, "compare", options)
}

#' @rdname alaam_compare
#' @export
alaam_methods <- function(fit) {
  result <- run_on_fits(list(fit), "methods", NULL)
  raise_what_was_said(result$status, result$said)
  strsplit(result$text, "\n\n", fixed = TRUE)[[1]]
}

#' @rdname alaam_compare
#' @export
alaam_report <- function(..., file, figures = "png", overwrite = FALSE) {
  if (missing(file)) refuse("Name the page to write, as in file = \"report.html\".")
  fits <- named_fits(...)
  options <- as_options(name = names(fits), output = absolute(file), figures = figures, force = overwrite)
  result <- run_on_fits(fits, "report", c(options, computing(NULL)))
  raise_what_was_said(result$status, result$said)
  invisible(file)
}
