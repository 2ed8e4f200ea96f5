# Which cells deviate.

adjustments <- c(
  holm = "holm", hochberg = "simes-hochberg", hommel = "hommel", bonferroni = "bonferroni",
  BH = "fdr_bh", BY = "fdr_by", fdr = "fdr_bh", none = NA
)

cell_tests <- function(test, conf.level = 0.95, adjust = "holm") {
  if (!inherits(test, "htest") || is.null(test$p.method)) {
    refuse("test is not the result of a single test from this package; pass one")
  }
  adjust <- adjustments[[choice(adjust, names(adjustments), "adjust")]]
  request <- attr(test, "request")
  if (is.null(request)) request <- request_for(test)
  options <- request$options
  options$method <- "asymptotic"  # the cells are the same under any method
  options$report$cells <- keywords(conf.level = conf.level, adjust = if (!is.na(adjust)) adjust)
  found <- suppressWarnings(engine(request$name, request$data, options))
  `class<-`(as_cells(found, test$observed), c("exactstats_cells", "data.frame"))
}

# A result without its request was saved by version 0.1.0, made in Python, or called a phi. Its
# counts are enough if its null is a plain one.
request_for <- function(test) {
  if (is.null(test$observed)) refuse("this test has no cells")
  if (startsWith(test$method, "Test of independence")) {
    return(list(name = "independence_test", data = list(labelled(test$observed))))
  }
  if (!startsWith(test$method, "Goodness of fit (") || !is.null(test$estimate)) {
    refuse("test does not hold its model; run it again in R, and pass the new result")
  }
  weights <- if (is.null(test$null.weights)) test$expected else test$null.weights
  list(
    name = "chisquare_exact", data = list(as_vector(numbers(test$observed, "test"))),
    options = list(p = as_vector(numbers(weights, "test")), nan_policy = "omit")
  )
}

# One axis names the rows, and more make columns of their own. Python counts positions from 0.
as_cells <- function(found, observed) {
  labels <- if (length(found$index) == 1) list(labels_of(observed)) else dimnames(observed)
  index <- lapply(seq_along(found$index), function(k) {
    keys <- found$index[[k]]
    known <- if (k <= length(labels)) labels[[k]]
    if (nzchar(found$axes[[k]]) || all(keys %in% known) || !all(grepl("^[0-9]+$", keys))) {
      return(keys)
    }
    if (is.null(known)) paste(as.integer(keys) + 1L) else paste(known)[as.integer(keys) + 1]
  })
  cells <- found$columns
  if (length(index) == 1) return(data.frame(cells, row.names = make.unique(index[[1]])))
  axes <- unlist(found$axes)
  names(index) <- ifelse(nzchar(axes), axes, paste0("Var", seq_along(axes)))
  data.frame(lapply(index, function(keys) factor(keys, unique(keys))), cells, check.names = FALSE)
}
