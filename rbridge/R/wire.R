# What crosses to Python. Plain vectors cross as they are, and lose their names. labelled() takes
# anything else apart, and the engine puts it together as an array, a Series or a DataFrame.

pack <- function(x) serialize(x, NULL, xdr = FALSE, version = 2L)

labelled <- function(x, name = "x") {
  if (is.null(x)) return(NULL)
  if (inherits(x, "ftable")) x <- as.table(x)
  if (is.data.frame(x)) return(labelled_frame(x, name))
  if (is.list(x) && !is.object(x)) return(lapply(x, labelled, name))
  labels <- if (is.null(dim(x))) list(names(x)) else dimnames(x)
  if (any(is.factor(x), all(lengths(labels) == 0))) return(labelled_values(x, name))
  titles <- if (is.null(names(labels))) character(length(labels)) else enc2utf8(names(labels))
  axes <- unname(Map(list, titles, lapply(labels, texts)))
  parts("table", values = labelled_values(x, name), axes = axes)
}

labelled_values <- function(x, name) {
  if (is.factor(x)) {
    known <- levels(x)[!is.na(levels(x))]
    codes <- array(match(levels(x), known)[as.integer(x)])
    levels <- as.list(enc2utf8(known))
    return(parts("factor", codes = codes, levels = levels, ordered = is.ordered(x)))
  }
  shape <- if (is.null(dim(x))) length(x) else dim(x)
  values <- if (is.character(x)) enc2utf8(as.vector(x)) else numbers(x, name)
  parts("array", values = array(values, shape), type = typeof(x))
}

labelled_frame <- function(x, name) {
  columns <- Map(function(column, label) {
    if (!is.atomic(column) || length(dim(column)) > 1) {
      refuse("column ", quoted(label), " of ", name, " is a matrix or a list; pass plain columns")
    }
    if (inherits(column, c("Date", "POSIXct"))) column <- factor(column)
    labelled_values(column, paste("column", quoted(label), "of", name))
  }, x, names(x))
  rows <- attr(x, "row.names")
  parts(
    "frame", columns = unname(columns), names = as.list(enc2utf8(names(x))),
    rows = if (is.character(rows)) as.list(enc2utf8(rows)) else length(rows)
  )
}

# Bare doubles with the labels of their cells, which run `along` the first dimension or another.
tally <- function(values, labels, along = NULL) {
  if (is.null(labels)) return(values)
  attr(values, "cells") <- enc2utf8(as.character(labels))
  attr(values, "along") <- along
  values
}

parts <- function(kind, ...) `attr<-`(list(...), "kind", kind)

# A list, so that a single label is no scalar.
texts <- function(labels) if (length(labels)) as.list(enc2utf8(as.character(labels)))
