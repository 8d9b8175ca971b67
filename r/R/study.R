# A study: a config and its data, as the files that the tool reads.

# A key may be given as its main value alone, as in time = "wave".
main_keys <- c(time = "by", groups = "by", prior = "type", missing = "mechanism")
row_ids <- "row_id"

with_shorthands_expanded <- function(keys) {
  if (length(keys) && (is.null(names(keys)) || !all(nzchar(names(keys))))) refuse("Name each further argument.")
  for (name in intersect(names(main_keys), names(keys))) {
    if (is.character(keys[[name]])) keys[[name]] <- stats::setNames(list(keys[[name]]), main_keys[[name]])
  }
  Filter(Negate(is.null), keys)
}

data_of_vertices <- function(network, id) {
  graph <- if (inherits(network, c("igraph", "network"))) as_graph(network, id)
  if (is.null(graph)) refuse("Give `data`: a data frame with a row for each person.")
  data <- graph$columns
  data[[id]] <- or_else(graph$names, seq_len(graph$size))
  data
}

# Who is in the data. Without `id`, row names serve if they are words, and else the rows' numbers.
people_of <- function(data, id) {
  if (is.null(id)) {
    return(list(column = row_ids, ids = row.names(data), are_named = is.character(attr(data, "row.names"))))
  }
  if (!id %in% names(data)) refuse("`data` has no column ", sQuote(id, FALSE), ", which `id` names.")
  if (anyNA(data[[id]])) refuse("The id is missing in row ", which(is.na(data[[id]]))[[1]], " of `data`. Fill it in.")
  list(column = id, ids = unique(as_text(data[[id]])), are_named = TRUE, are_numbers = is.numeric(data[[id]]))
}

# Text in a term is a factor, as in lm().
levels_by_column <- function(data, in_terms) {
  is_labelled <- vapply(data, is.factor, TRUE) | (vapply(data, is.character, TRUE) & names(data) %in% in_terms)
  levels <- lapply(data[is_labelled], function(column) I(levels(factor(column))))
  for (name in intersect(in_terms, names(levels))) {
    if (!all(nzchar(trimws(levels[[name]])))) refuse("Column ", sQuote(name, FALSE), " has empty text. Make that NA.")
  }
  Filter(function(labels) length(labels) && all(nzchar(trimws(labels))), levels)
}

table_of_people <- function(data, people, formula, given) {
  if (people$column == row_ids) data[[row_ids]] <- people$ids
  data <- plain_columns(data)
  keys <- c(list(file = "people.csv", id = people$column), csv_layout)
  levels <- levels_by_column(data[names(data) != people$column], all.vars(formula[[3]]))
  if (length(levels)) keys$levels <- levels
  keys <- utils::modifyList(keys, as.list(given))
  keys$categorical <- union(keys$categorical, factors_in(formula[[3]]))
  list(files = list(people.csv = csv_bytes(data)), keys = keys)
}

with_the_order_of_times <- function(time, data) {
  column <- if (!is.null(time$by)) data[[time$by]]
  if (is.factor(column) && is.null(time$order)) time$order <- levels(droplevels(column))
  time
}

#' A study, before it is fitted
#'
#' A study is a model with its data. [alaam()] makes one and fits it. Make one yourself to check or describe the data
#' first, or to write them out for a cluster.
#'
#' @section The formula:
#' Its right side has the terms of the tool's config, as `alaam_terms()` lists them. An example is
#' `smoke ~ symmetric_contagion + degrees + sport * female + alter_mean(age)`. A square is `age:age`. With several
#' outcomes, put a term for one of them in brackets, as in `(smokes ~ age)`.
#'
#' | Its left side | The outcome |
#' |---|---|
#' | A column of 0 and 1, or of TRUE and FALSE | Yes or no |
#' | A factor with two levels | Having the second |
#' | `drinks > 2` | Being above that value |
#' | An ordered factor | Ordered levels |
#' | Another factor | Unordered levels, against the first |
#' | A column of times, with `outcome = list(never = NA)` | When each person adopted |
#' | `cbind(smokes, drinks)` | Several outcomes |
#'
#' @section The network:
#' Nodes are matched to `data` by name. Those are an igraph's `name`, a network's `vertex.names`, a matrix's row names,
#' or a vertex attribute that is called as `id` is. Nodes without names are matched by position, with a warning.
#' An NA in a matrix is an unknown tie, and is imputed.
#'
#' For waves, give a list with a network for each time, and `data` with a row for each person and time. The list goes
#' by its names, which are the times; or else by its order.
#'
#' @param formula The outcome and the terms.
#' @param data A data frame with a row for each person, or each person and time. A factor keeps its order, and its
#'   first level is the reference. By default, the attributes of the network's vertices.
#' @param network An igraph or network object, a matrix, a data frame of ties, or a list of those.
#' @param id The column of `data` that names the people. By default its row names.
#' @param ... Other keys of the config, as lists: `prior`, `time`, `groups`, `missing`, `outcome`, `attributes`,
#'   `snowball`, `fixed`, `sampler`, `labels`, `name` and `model`. `prior = "weak"` is short for `list(type = "weak")`,
#'   and `time = "wave"` for `list(by = "wave")`. `groups` and `missing` have such short forms too.
#' @param directed Whether ties have a direction. A data frame of ties needs it.
#' @param network_options Other keys of the config's `network`, such as `answered`, `weight` or `symmetrise`.
#' @param relations A named list of further networks, for terms such as `contagion@advice`.
#' @param relation_options For each of those, by name, a list such as `network_options`. It may have `directed`.
#' @return An object of class `alaam_study`.
#' @examples
#' school <- data.frame(id = 1:4, smokes = c(1, 1, 0, 0))
#' friends <- data.frame(from = 1:3, to = 2:4)
#' study <- alaam_study(smokes ~ contagion, school, friends, id = "id", directed = FALSE, prior = "weak")
#' list.files(alaam_write(study, tempfile()))
#' @export
alaam_study <- function(formula, data = NULL, network = NULL, id = NULL, ..., directed = NULL,
                        network_options = list(), relations = list(), relation_options = list()) {
  if (!inherits(formula, "formula") || length(formula) != 3) refuse("Give a formula, as in smoke ~ contagion + age.")
  keys <- with_shorthands_expanded(list(...))
  if (is.null(data)) data <- data_of_vertices(network, id <- or_else(id, "name"))
  if (!is.data.frame(data)) refuse("`data` must be a data frame.")
  data <- as.data.frame(data)
  people <- people_of(data, id)
  table <- table_of_people(data, people, formula, keys$attributes)
  config <- c(outcome_keys(formula, data, keys[["outcome"]]), list(terms = I(expand_terms(formula[[3]]))))
  keys$time <- with_the_order_of_times(keys$time, data)
  times <- or_else(keys$time, config$outcome$adopted_at)
  network_options$directed <- or_else(directed, network_options$directed)

  relation <- function(object, stem, options) {
    if (is.null(object) && !is.null(options$coordinates)) {
      return(list(keys = options))
    }
    relation_of(object, stem, people, as.list(options), times, all.vars(formula[[3]]))
  }
  if (length(relations) && is.null(names(relations))) refuse("`relations` must be a list with a name for each.")
  others <- union(names(relations), names(relation_options))
  stems <- paste0("relation-", letters[seq_along(others)], recycle0 = TRUE)
  further <- Map(function(name, stem) relation(relations[[name]], stem, relation_options[[name]]), others, stems)
  main <- relation(network, "ties", network_options)
  files <- c(table$files, main$files, unlist(unname(lapply(further, `[[`, "files")), recursive = FALSE))

  if (is.data.frame(keys$groups$file)) {
    files$groups.csv <- csv_bytes(keys$groups$file)
    keys$groups$file <- "groups.csv"
  }
  if (length(further)) keys$relations <- lapply(further, `[[`, "keys")
  other_keys <- keys[!names(keys) %in% c("attributes", "outcome")]
  config <- c(list(network = main$keys, attributes = table$keys), config, other_keys)
  environment(formula) <- globalenv() # else saveRDS() would save the caller's variables too
  structure(list(formula = formula, config = config, files = files, people = people), class = "alaam_study")
}

all_files <- function(study) {
  c(list(config.yaml = config_bytes(study$config)), study$files)
}

study_of <- function(x) {
  study <- if (inherits(x, "alaam_fit")) x$study else x
  if (!inherits(study, "alaam_study")) refuse("This needs a study from alaam_study(), or a fit from alaam().")
  study
}

#' Write a study's config and data
#'
#' The folder then holds all that the command-line tool needs. On a cluster, run `alaam fit config.yaml` in it.
#' [alaam_open()] reads the run file that this gives.
#'
#' @param x A study from [alaam_study()], or a fit from [alaam()]. A fit's config has its seed.
#' @param folder Where to write them.
#' @param overwrite Whether to replace files that are there.
#' @return The folder, invisibly.
#' @inherit alaam_study examples
#' @export
alaam_write <- function(x, folder, overwrite = FALSE) {
  files <- all_files(study_of(x))
  existing <- names(files)[file.exists(file.path(folder, names(files)))]
  if (length(existing) && !overwrite) {
    refuse(folder, " has ", first_few(existing), " already. Name another folder, or give overwrite = TRUE.")
  }
  write_files(files, folder)
}

#' @export
print.alaam_study <- function(x, ...) {
  cat("An ALAAM study of", length(x$people$ids), "people, not yet fitted:", deparse1(x$formula), "\n")
  invisible(x)
}
