# From network objects to files of ties, and the config's section for them.

# Returns the id of each of a graph's people. `people` has the ids of the data, in the order of its rows.
ids_of_vertices <- function(graph, people) {
  names <- if (!is.null(graph$names)) as_text(graph$names)
  if (!is.null(names) && !people$are_named && !isTRUE(graph$has_default_names) && !setequal(names, people$ids)) {
    refuse("The network's nodes have names. Say which column of `data` holds them, as in id = \"id\".")
  }
  if (isTRUE(graph$has_default_names) && !(people$are_named && all(people$ids %in% names))) names <- NULL
  if (anyDuplicated(names)) refuse("Several of the network's nodes are ", first_few(names[duplicated(names)]), ".")
  if (!is.null(names)) {
    return(names)
  }
  if (graph$size != length(people$ids)) {
    refuse(
      "The network has ", graph$size, " nodes without names, and `data` has ", length(people$ids), " people. ",
      "Give the nodes their ids as names."
    )
  }
  warning(warningCondition(
    "The network's nodes have no names, so they were matched by position: node k is the k-th person in `data`.",
    class = c("alaam_by_position", "alaam_warning")
  ))
  people$ids
}

ties_by_id <- function(graph, people) {
  ties <- graph$ties
  if (is.null(graph$size)) {
    if (!people$are_named) refuse("A data frame of ties names people by id. Name that column of `data` in `id`.")
    return(list(ties = ties))
  }
  ids <- ids_of_vertices(graph, people)
  ties$from <- ids[ties$from]
  ties$to <- as_text(or_else(graph$events, ids))[ties$to]
  list(ties = ties, ids = ids)
}

warn_of_people_without_nodes <- function(listed, people) {
  if (!is.null(listed) && length(absent <- setdiff(people$ids, listed))) {
    text <- paste0("The network has no node for ", first_few(absent), " of `data`. They count as having no ties.")
    warning(warningCondition(text, class = "alaam_warning"))
  }
}

direction_of <- function(graphs, given) {
  stated <- unique(unlist(lapply(graphs, `[[`, "directed")))
  if (length(stated) > 1) refuse("Some of the networks are directed, and some are not. Make them alike.")
  if (isTRUE(stated) && isFALSE(given)) {
    refuse("The network is directed. To drop the directions, add network_options = list(symmetrise = \"either\").")
  }
  if (isFALSE(stated) && isTRUE(given)) refuse("The network object is undirected. Leave out `directed`.")
  if (!is.null(or_else(given, stated))) {
    return(or_else(given, stated))
  }
  if (!all(vapply(graphs, function(graph) isTRUE(graph$is_symmetric), TRUE))) {
    refuse("A data frame does not say whether its ties have a direction. Give directed = TRUE or directed = FALSE.")
  }
  inform("The matrix is symmetric, so its ties are taken as undirected.")
  FALSE
}

# A graph may have many attributes. Only a weight, and those that the study names, are kept.
with_values_in_use <- function(ties, graph, named) {
  if (is.null(graph$size)) {
    return(ties)
  }
  ties[names(ties) %in% c("from", "to", "weight", "value", unknown_tie, named)]
}

# The tool takes an unknown tie as a missing value.
with_unknown_ties_marked <- function(ties, has_any) {
  is_unknown <- or_else(ties[[unknown_tie]], logical(nrow(ties)))
  ties[[unknown_tie]] <- NULL
  if (has_any) {
    column <- c(intersect(c("weight", "value"), names(ties)), "value")[[1]]
    ties[[column]] <- replace(or_else(ties[[column]], rep(1, nrow(ties))), is_unknown, NA)
  }
  ties
}

# A named list goes by its names, which are times. Another goes by its order.
files_of_ties <- function(tables, stem, time) {
  if (length(tables) == 1 && is.null(names(tables))) {
    file <- paste0(stem, ".csv")
    return(list(files = stats::setNames(list(csv_bytes(tables[[1]])), file), keys = list(file = file)))
  }
  if (is.null(time)) refuse("A list of networks is for several times. Say which column holds those, in `time`.")
  if (is.null(names(tables))) {
    inform("The networks are taken to be in the order of the times. To match them by time, name the list.")
    # In letters, since the tool would take a number in a file's name for its time.
    endings <- chartr("0123456789", "abcdefghij", formatC(seq_along(tables), width = 2, flag = "0"))
    files <- paste0(stem, "-", endings, ".csv")
    return(list(files = stats::setNames(lapply(tables, csv_bytes), files), keys = list(file = I(files))))
  }
  timed <- Map(function(ties, label) cbind(ties, time_of_tie = rep(label, nrow(ties))), tables, names(tables))
  one <- files_of_ties(list(do.call(rbind, unname(timed))), stem, time)
  one$keys$time <- "time_of_tie"
  one
}

# Returns the `files` of one relation, and its `keys` in the config. `named` has the words of the study's terms.
relation_of <- function(object, stem, people, options, time = NULL, named = NULL) {
  graphs <- as_graphs(object, people$column, options)
  matched <- once_each(lapply(graphs, ties_by_id, people))
  warn_of_people_without_nodes(unlist(lapply(matched, `[[`, "ids")), people)
  in_use <- c(named, unlist(options$weight), names(options$keep))
  tables <- Map(function(each, graph) with_values_in_use(each$ties, graph, in_use), matched, graphs)
  has_unknown_ties <- any(unlist(lapply(tables, `[[`, unknown_tie)))
  written <- files_of_ties(lapply(tables, with_unknown_ties_marked, has_unknown_ties), stem, time)
  is_two_mode <- isTRUE(options$two_mode) || !is.null(graphs[[1]]$events)
  kind <- if (is_two_mode) list(two_mode = TRUE) else list(directed = direction_of(graphs, options$directed))
  keys <- c(written$keys, kind, list(format = "edgelist", header = TRUE, source = "from", target = "to"), csv_layout)
  if (has_unknown_ties) keys$recode <- list("NA" = "unknown")
  if (is.data.frame(options$events)) options$events <- list(file = options$events)
  if (is.data.frame(options$events$file)) {
    written$files[[paste0(stem, "-events.csv")]] <- csv_bytes(options$events$file)
    options$events$file <- paste0(stem, "-events.csv")
  }
  list(files = written$files, keys = utils::modifyList(keys, options[!names(options) %in% c("source", "target")]))
}

# Evaluates it, and lets each distinct warning through once.
once_each <- function(expression) {
  seen <- character()
  withCallingHandlers(expression, warning = function(condition) {
    if (conditionMessage(condition) %in% seen) invokeRestart("muffleWarning")
    seen <<- c(seen, conditionMessage(condition))
  })
}
