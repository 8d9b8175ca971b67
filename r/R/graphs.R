# Each kind of network object, as one plain list. Its parts are:
# - ties: a data frame of `from`, `to` and any values. Beside a `size`, the ends are the vertices' numbers.
# - size, names: how many people it lists, and their names if they have any.
# - events: in a two-mode network, their names.
# - directed: NULL where the object does not say.
# - columns: the vertices' attributes.

unknown_tie <- "unknown"

# Numbers the people first, and then the events. A tie goes from a person to an event.
with_two_modes <- function(graph, is_event) {
  ties <- graph$ties
  if (any(is_event[ties$from] == is_event[ties$to])) refuse("In a two-mode network, each tie must join the two modes.")
  place <- ifelse(is_event, cumsum(is_event), cumsum(!is_event))
  person <- ifelse(is_event[ties$from], ties$to, ties$from)
  event <- ties$from + ties$to - person
  graph$ties[c("from", "to")] <- list(place[person], place[event])
  list(
    ties = graph$ties, size = sum(!is_event), names = graph$names[!is_event],
    events = or_else(graph$names[is_event], seq_len(sum(is_event))), columns = graph$columns[!is_event, , drop = FALSE]
  )
}

with_values <- function(ends, values) {
  ties <- data.frame(from = ends[, 1], to = ends[, 2])
  ties[names(values)] <- values
  ties
}

of_igraph <- function(object, id) {
  needs_package("igraph")
  columns <- igraph::vertex_attr(object)
  graph <- list(
    ties = with_values(igraph::as_edgelist(object, names = FALSE), igraph::edge_attr(object)),
    size = igraph::vcount(object), names = or_else(columns[[id]], columns[["name"]]),
    directed = igraph::is_directed(object), columns = list2DF(columns, igraph::vcount(object))
  )
  if (is.logical(columns[["type"]])) with_two_modes(graph, columns[["type"]]) else graph
}

of_statnet <- function(object, id) {
  needs_package("network")
  if (inherits(object, "networkDynamic")) refuse("Give a networkDynamic object as a list with a network for each time.")
  edges <- object$mel[network::valid.eids(object)]
  ends <- cbind(vapply(edges, function(edge) edge$outl[[1]], 0), vapply(edges, function(edge) edge$inl[[1]], 0))
  value_of <- function(name) unlist(lapply(edges, function(edge) or_else(edge$atl[[name]], NA)))
  values <- sapply(setdiff(network::list.edge.attributes(object), "na"), value_of, simplify = FALSE)
  attribute_of <- function(name) network::get.vertex.attribute(object, name)
  columns <- sapply(setdiff(network::list.vertex.attributes(object), "na"), attribute_of, simplify = FALSE)
  size <- network::network.size(object)
  graph <- list(
    ties = with_values(ends, values), size = size, names = or_else(columns[[id]], columns[["vertex.names"]]),
    directed = network::is.directed(object), columns = list2DF(columns[lengths(columns) == size], size)
  )
  graph$ties[[unknown_tie]] <- value_of("na") %in% TRUE
  graph$has_default_names <- is.null(columns[[id]]) && identical(as_text(graph$names), as_text(seq_len(size)))
  people <- network::get.network.attribute(object, "bipartite")
  if (is.numeric(people)) with_two_modes(graph, seq_len(size) > people) else graph
}

# Columns go with rows by their names, if both have the same ones.
in_the_order_of_its_rows <- function(object) {
  rows <- rownames(object)
  columns <- colnames(object)
  if (is.null(rows) || is.null(columns) || identical(rows, columns)) {
    return(object)
  }
  if (setequal(rows, columns)) {
    return(object[, rows])
  }
  if (!identical(columns, make.names(rows)) && !identical(columns, paste0("V", seq_along(rows)))) {
    refuse("The matrix's rows and columns have different names. Give them the same; or say that it is `two_mode`.")
  }
  object
}

of_matrix <- function(object, is_two_mode) {
  if (!is_two_mode && nrow(object) != ncol(object)) {
    refuse(
      "The matrix is not square. If it lists ties, give it as a data frame. ",
      "If its columns are events, add network_options = list(two_mode = TRUE)."
    )
  }
  if (is.character(object)) refuse("The matrix holds text. If it lists ties, give it as a data frame.")
  if (!is_two_mode) object <- in_the_order_of_its_rows(object)
  find <- if (inherits(object, "Matrix")) Matrix::which else which
  ends <- unname(find(is.na(object) | object != 0, arr.ind = TRUE))
  ends <- ends[is_two_mode | ends[, 1] != ends[, 2], , drop = FALSE]
  values <- as.numeric(object[ends])
  ties <- with_values(ends, if (any(values != 1, na.rm = TRUE)) list(value = values))
  ties[[unknown_tie]] <- is.na(values)
  if (is_two_mode) {
    events <- or_else(colnames(object), seq_len(ncol(object)))
    return(list(ties = ties, size = nrow(object), names = rownames(object), events = events))
  }
  names <- or_else(rownames(object), if (!identical(colnames(object)[1], "V1")) colnames(object))
  is_symmetric <- identical(values, as.numeric(object[ends[, 2:1, drop = FALSE]]))
  list(ties = ties, size = nrow(object), names = names, directed = if (!is_symmetric) TRUE, is_symmetric = is_symmetric)
}

of_edge_list <- function(object, options) {
  usual <- list(c("from", "to"), c("source", "target"), c("ego", "alter"), c("sender", "receiver"))
  named <- Find(function(pair) all(pair %in% tolower(names(object))), usual)
  ends <- if (is.null(named)) 1:2 else match(named, tolower(names(object)))
  given <- c(or_else(options$source, names(object)[ends[[1]]]), or_else(options$target, names(object)[ends[[2]]]))
  if (anyNA(given) || !all(given %in% names(object))) refuse("A data frame of ties needs a column for each end.")
  ties <- as.data.frame(object)[c(given, setdiff(names(object), given))]
  list(ties = stats::setNames(ties, c("from", "to", names(ties)[-(1:2)])))
}

is_one_network <- function(object) {
  inherits(object, c("igraph", "network", "Matrix", "matrix", "data.frame"))
}

as_graph <- function(object, id, options = list()) {
  if (inherits(object, "igraph")) {
    of_igraph(object, id)
  } else if (inherits(object, "network")) {
    of_statnet(object, id)
  } else if (is.data.frame(object)) {
    of_edge_list(object, options)
  } else if (is_one_network(object)) {
    of_matrix(object, isTRUE(options$two_mode))
  } else {
    refuse("A network must be an igraph or network object, a matrix, a data frame of ties, or a list of those.")
  }
}

# Returns a list with one graph, or with one for each time.
as_graphs <- function(object, id, options = list()) {
  if (is.array(object) && length(dim(object)) == 3) object <- asplit(object, 3)
  each <- if (is_one_network(object) || !is.list(object)) list(object) else object
  if (!length(each)) refuse("The list of networks is empty.")
  lapply(each, as_graph, id, options)
}
