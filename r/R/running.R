# Running the tool. Its arguments go to it as they are, and never through a shell.

bad_input <- 2
not_trusted <- 3
stopped <- c(130, 143)
patience <- 60000 # milliseconds, for an interrupted fit to save its state

# Turns named values into options. TRUE is a flag, and several values repeat the option.
as_options <- function(...) {
  given <- Filter(function(value) length(value) && !isFALSE(value), list(...))
  one_option <- function(name, value) {
    flag <- paste0("--", gsub("_", "-", name))
    if (isTRUE(value)) flag else paste0(flag, "=", as_text(value))
  }
  as.character(unlist(Map(one_option, names(given), given), use.names = FALSE))
}

in_words_of_r <- function(text) {
  commands <- "gof|robustness|effects|loo|dic|evidence|report|target|sensitivity"
  gsub(paste0("`alaam (", commands, ")( [^`]*\\.h5'?)?`"), "`alaam_\\1()`", text)
}

# Sorts the tool's lines into what it says of each kind. Notes and progress are shown at once.
listener <- function(shows_notes) {
  prefixes <- c(error = "Error: ", untrusted = "Not to be trusted: ", warning = "Warning: ")
  said <- new.env()
  kind <- "note"
  hear <- function(line) {
    is_an_item <- startsWith(line, "- ") && length(said[[kind]])
    if (is_an_item) {
      last <- length(said[[kind]])
      said[[kind]][last] <- paste0(said[[kind]][last], "\n", line)
    } else {
      kind <<- c(names(prefixes)[startsWith(line, prefixes)], "note")[[1]]
      text <- if (kind == "note") in_words_of_r(line) else substring(line, nchar(prefixes[[kind]]) + 1)
      said[[kind]] <- c(said[[kind]], text)
    }
    if (kind == "note" && shows_notes && !startsWith(line, "Wrote run.")) inform(in_words_of_r(line))
  }
  list(hear = hear, said = said)
}

# The tool has a session of its own, so an interrupt of R must be passed on.
stop_gently <- function(process) {
  if (!process$is_alive()) {
    return(invisible())
  }
  process$interrupt()
  process$wait(patience)
  process$kill()
  inform("Interrupted. The same call continues from where it stopped.")
}

raise_what_was_said <- function(status, said) {
  for (text in said$warning) warning(warningCondition(text, class = "alaam_warning"))
  if (status == bad_input && length(said$error)) refuse(paste(said$error, collapse = "\n"))
  if (status %in% stopped) refuse("The tool was stopped. The same call continues from where it stopped.")
  if (!status %in% c(0, not_trusted)) {
    last_lines <- utils::tail(c(said$note, said$error), 10)
    refuse("The tool ended with the exit code ", status, ". It said:\n", paste(last_lines, collapse = "\n"))
  }
  if (status == not_trusted) {
    reasons <- paste(said$untrusted, collapse = "\n")
    warning(warningCondition(paste("Not to be trusted:", reasons), class = "alaam_untrusted"))
  }
}

# Returns the exit code, the output and what was said. It raises nothing.
run_tool <- function(arguments, folder, shows_notes = TRUE) {
  output <- tempfile()
  on.exit(unlink(output))
  process <- processx::process$new(
    attr(alaam_version(), "path"), enc2utf8(arguments),
    stdout = output, stderr = "|", wd = folder, encoding = "UTF-8", windows_hide_window = TRUE
  )
  on.exit(stop_gently(process), add = TRUE, after = FALSE)
  ear <- listener(shows_notes)
  while (process$is_incomplete_error()) {
    process$poll_io(200)
    for (line in process$read_error_lines()) ear$hear(line)
  }
  process$wait()
  text <- paste(readLines(output, encoding = "UTF-8", warn = FALSE), collapse = "\n")
  list(status = process$get_exit_status(), text = text, said = as.list(ear$said))
}

as_table <- function(result) {
  table <- as.data.frame(if (nzchar(result$text)) jsonlite::parse_json(result$text, simplifyVector = TRUE))
  structure(table, notes = as.character(result$said$note), problems = as.character(result$said$untrusted))
}

# The options of every command that computes.
computing <- function(seed) {
  as_options(seed = seed, jobs = getOption("alaam.jobs"))
}

as_json <- "--format=json"
