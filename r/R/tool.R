# Finding the command-line tool, and installing it.

oldest_tool <- "0.4.0"
checked_tools <- new.env()

private_environment <- function() {
  file.path(tools::R_user_dir("alaam", "data"), "tool")
}

private_program <- function(name) {
  if (.Platform$OS.type == "windows") {
    file.path(private_environment(), "Scripts", paste0(name, ".exe"))
  } else {
    file.path(private_environment(), "bin", name)
  }
}

how_to_install <- paste(
  "Download the project, and call install_alaam() with its folder.",
  "If the tool is installed already, give its path in options(alaam.path = ...)."
)

find_tool <- function() {
  named <- getOption("alaam.path", Sys.getenv("ALAAM_PATH"))
  if (nzchar(named) && !utils::file_test("-f", named)) {
    refuse("There is no program at ", named, ". ", how_to_install)
  }
  candidates <- c(named, private_program("alaam"), Sys.which("alaam"))
  found <- candidates[nzchar(candidates) & file.exists(candidates)]
  if (!length(found)) refuse("The command-line tool `alaam` was not found. ", how_to_install)
  normalizePath(found[[1]])
}

version_of <- function(path) {
  said <- tryCatch(processx::run(path, "--version", timeout = 60)$stdout, error = function(error) "")
  number <- regmatches(said, regexec("^alaam, version ([0-9]+(\\.[0-9]+)+)", said))[[1]][2]
  if (is.na(number)) refuse(path, " is not this project's tool, or does not start. ", how_to_install)
  package_version(number)
}

#' The version of the command-line tool
#'
#' The tool is sought in `options(alaam.path)`, the variable `ALAAM_PATH`, the environment that [install_alaam()]
#' makes, and then the `PATH`. It is an error if there is none, or if it is older than this package needs.
#'
#' @return Its version, with its path as the attribute `path`.
#' @examples
#' try(alaam_version())
#' @export
alaam_version <- function() {
  path <- find_tool()
  key <- paste(path, file.mtime(path))
  if (is.null(checked_tools[[key]])) checked_tools[[key]] <- version_of(path)
  version <- checked_tools[[key]]
  if (version < oldest_tool) {
    refuse(path, " has version ", version, ", and this package needs ", oldest_tool, " or later. ", how_to_install)
  }
  structure(version, path = path)
}

# What pip is asked for. A bare name is refused, since `alaam` on PyPI is not this project.
requirement_for <- function(source) {
  if (!is.character(source) || length(source) != 1 || is.na(source)) refuse("`source` must be one path or URL.")
  is_a_project <- file.exists(file.path(source, "pyproject.toml"))
  is_an_archive <- utils::file_test("-f", source) && grepl("\\.(whl|tar\\.gz|zip)$", source)
  if (is_a_project || is_an_archive) {
    return(paste0(normalizePath(source), "[formats]"))
  }
  if (!grepl("^(git\\+[a-z]+|https?|ssh)://", source)) {
    refuse(
      sQuote(source, FALSE), " is not the project's folder, a wheel or a git URL. Give one of those. ",
      "The name alaam on PyPI is not this project."
    )
  }
  is_direct <- grepl("^git\\+|\\.(whl|tar\\.gz|zip)$", source)
  with_a_host <- sub("file:///", "file://localhost/", source, fixed = TRUE) # which older pips insist on
  paste0("alaam[formats] @ ", if (!is_direct) "git+", with_a_host)
}

is_a_new_python <- function(path) {
  test <- "import sys, venv; sys.exit(sys.version_info < (3, 11))"
  isTRUE(tryCatch(processx::run(path, c("-c", test), timeout = 60)$status == 0, error = function(error) FALSE))
}

# The commands that make the environment and fill it. uv can fetch a Python, where there is none.
install_steps <- function(requirement, python) {
  folder <- private_environment()
  inside <- private_program("python")
  pythons <- or_else(python, Sys.which(c("python3", "python", "py", paste0("python3.", 14:11))))
  python_found <- Find(is_a_new_python, pythons[nzchar(pythons)])
  if (!is.null(python_found)) {
    return(list(c(python_found, "-m", "venv", folder), c(inside, "-m", "pip", "install", "--upgrade", requirement)))
  }
  uv <- Sys.which("uv")
  if (!is.null(python) || !nzchar(uv)) {
    refuse("No Python 3.11 or later was found. Install one, and give its path as `python`; or install uv.")
  }
  list(
    c(uv, "venv", "--seed", "--allow-existing", "--python", "3.13", folder),
    c(uv, "pip", "install", "--reinstall-package", "alaam", "--python", inside, requirement)
  )
}

#' Install the command-line tool
#'
#' It goes into a private Python environment, in `tools::R_user_dir("alaam")`. That needs Python 3.11 or later, or
#' else [uv](https://docs.astral.sh/uv/). The first install takes a few minutes. Call it again to upgrade.
#'
#' @param source The project's folder, a wheel, or a git URL. The bare name is refused: on PyPI it is not this project.
#' @param python The path of the Python to use. By default one is sought.
#' @return The path of the tool, invisibly.
#' @examples
#' \dontrun{
#' install_alaam("~/Downloads/alaam")
#' }
#' @export
install_alaam <- function(source, python = NULL) {
  if (missing(source)) refuse("Say where the tool is: the project's folder, a wheel or a git URL.")
  requirement <- requirement_for(source)
  dir.create(dirname(private_environment()), showWarnings = FALSE, recursive = TRUE)
  for (step in install_steps(requirement, python)) {
    result <- processx::run(step[[1]], step[-1], error_on_status = FALSE, echo = !is_quiet(), stderr_to_stdout = TRUE)
    if (result$status != 0) {
      last_lines <- utils::tail(strsplit(result$stdout, "\n")[[1]], 10)
      refuse("The install failed. It ended with:\n", paste(last_lines, collapse = "\n"))
    }
  }
  path <- private_program("alaam")
  inform("Installed alaam ", version_of(path), ".")
  invisible(path)
}
