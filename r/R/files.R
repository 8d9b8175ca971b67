# Data as text, with nothing lost on the way.

# A number gets as many digits as it needs to be read back as itself.
as_text <- function(values) {
  if (!is.double(values) || inherits(values, c("Date", "POSIXt"))) {
    return(enc2utf8(as.character(values)))
  }
  values <- as.vector(unclass(values))
  text <- sprintf("%.15g", values)
  inexact <- which(!is.na(values))
  inexact <- inexact[jsonlite::parse_json(number_list(text[inexact]), simplifyVector = TRUE) != values[inexact]]
  text[inexact] <- sprintf("%.17g", values[inexact])
  is_whole <- which(values == round(values) & abs(values) < 2^63)
  text[is_whole] <- sprintf("%.0f", values[is_whole])
  replace(text, is.na(values), NA)
}

# R's own reading of a number can be off in its last bit, and jsonlite's is not.
number_list <- function(text) {
  paste0("[", paste(sub("Inf", "1e999", text, fixed = TRUE), collapse = ","), "]")
}

quoted_cells <- function(values) {
  text <- as_text(values)
  if (!is.numeric(values)) text <- paste0("\"", gsub("\"", "\"\"", text, fixed = TRUE), "\"", recycle0 = TRUE)
  replace(text, is.na(values), "")
}

# A column that is a list or a matrix has no place in a CSV file.
plain_columns <- function(table) {
  table[vapply(table, function(column) is.atomic(column) && NCOL(column) == 1, TRUE)]
}

# Returns a CSV file's bytes, in UTF-8 whatever the locale.
csv_bytes <- function(table) {
  header <- paste(quoted_cells(names(table)), collapse = ",")
  rows <- do.call(paste, c(unname(lapply(table, quoted_cells)), sep = ","))
  charToRaw(enc2utf8(paste0(c(header, rows), "\n", collapse = "")))
}

csv_layout <- list(delimiter = "comma", decimal = "point", encoding = "utf-8")

# A named vector becomes a mapping, and NA the config's word for an empty cell.
as_config_value <- function(value) {
  if (is.null(value) || is.matrix(value)) {
    return(value)
  }
  is_a_list <- is.list(value) || inherits(value, "AsIs") || length(value) != 1 || !is.null(names(value))
  if (is_a_list) {
    return(lapply(if (inherits(value, "AsIs")) unclass(value) else value, as_config_value))
  }
  if (is.na(value)) {
    "NA"
  } else if (is.numeric(value)) {
    structure(as_text(value), class = "json")
  } else if (is.logical(value)) {
    value
  } else {
    as_text(value)
  }
}

# JSON is YAML too.
config_bytes <- function(config) {
  values <- as_config_value(config)
  text <- jsonlite::toJSON(values, auto_unbox = TRUE, json_verbatim = TRUE, pretty = TRUE, digits = I(17))
  charToRaw(enc2utf8(paste0(text, "\n")))
}

read_bytes <- function(path) {
  readBin(path, "raw", file.size(path))
}

write_files <- function(files, folder) {
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  for (name in names(files)) writeBin(files[[name]], file.path(folder, name))
  invisible(folder)
}

digest_of <- function(files) {
  path <- tempfile()
  on.exit(unlink(path))
  writeBin(unlist(files, use.names = FALSE), path)
  unname(tools::md5sum(path))
}

# normalizePath() leaves a relative path as it is, if the file is not there yet.
absolute <- function(path) {
  dir.create(dirname(path), showWarnings = FALSE, recursive = TRUE)
  file.path(normalizePath(dirname(path)), basename(path))
}
